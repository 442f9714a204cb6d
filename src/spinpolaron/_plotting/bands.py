"""How a model was read: its unit cell, its bands along a path, and their quantum geometry."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Polygon

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._plotting.answers import Drawn
from spinpolaron._plotting.style import HALO, PAGE, axes, colorbar, mark_stops, set_title, span, with_unit
from spinpolaron._plotting.zones import path_lengths, zone_map
from spinpolaron._support.errors import InputError, require_choice, wrong_type
from spinpolaron._support.units import units_of
from spinpolaron.bands import Band, IdealBand, band_from_spec
from spinpolaron.bands._base import sample_band
from spinpolaron.bands._report import BandPath, GeometryMap, UnitCell

# An excess below this share of the metric is drawn as next to none, so that a nearly ideal band looks so.
_VISIBLE_EXCESS = 0.05
_NEIGHBOURING_LEVELS = 3
_MAPS_HEIGHT, _PATH_HEIGHT = 3.5, 3.3


def _mesh_of(band: Band, grid: str | int | Sequence[int] | None) -> Grid:
    return Grid(band.lattice, grid_shape(band._plot_grid if grid is None else grid))


def _found_on(band: Band, mesh: Grid) -> GeometryMap:
    return GeometryMap.of(band.geometry(mesh.shape), mesh.shape)


def _draw_map(
    ax: Axes, found: GeometryMap, mesh: Grid, length: str, quantity: str, shared: Sequence[str] = ()
) -> Axes:
    """The colour scale also spans the `shared` quantities."""
    trace, curvature = found.metric_trace, found.curvature
    chern = curvature.mean() * mesh.lattice.reciprocal.area / (2 * np.pi)
    maps = {
        # With the sign of C, an ideal band's curvature is the same picture as its metric.
        "curvature": (r"$-\Omega$", -curvature) if chern < -0.5 else (r"$\Omega$", curvature),
        "metric": ("tr $g$", trace),
        "excess": (r"tr $g - |\Omega|$", trace - np.abs(curvature)),
    }
    symbol, values = maps[quantity]
    low, high = span(values, *(maps[name][1] for name in shared), noise=1e-6 * trace.mean())
    if quantity == "excess":
        low, high = min(0.0, values.min()), max(high, _VISIBLE_EXCESS * trace.mean())
    return zone_map(ax, mesh, values, (low, high), with_unit(symbol, length, 2), length)


def _draw_beta(ax: Axes | None, band: Band, mesh: Grid) -> Axes:
    if band._band_count > 1:
        raise InputError("beta is defined for one band, not a group: choose one with band_index.")
    if abs((sample := sample_band(band, mesh)).chern) != 1:
        raise InputError(f"beta is defined for |C| = 1, and this band has C = {sample.chern}.")
    beta = np.round(sample.beta, 12)
    return zone_map(axes(ax), mesh, beta, span(beta), r"$\beta(k)$", units_of(band)["length"])


def geometry(
    band: Band | Ferromagnet | str,
    *,
    quantity: str = "curvature",
    grid: str | int | Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A band's quantum geometry over the zone. For a group of bands, its trace over the group.

    Args:
        band: A band, its text, or a magnet.
        quantity: The Berry "curvature" (times the sign of C), the trace of the "metric", the "excess" of the
            one over the other, or "beta".
        grid: The mesh. The default is smooth to the eye.
    """
    if isinstance(band, Ferromagnet | str):
        band = band_from_spec(band) if isinstance(band, str) else band.band
    elif not isinstance(band, Band):
        raise wrong_type("plot.geometry", "a band, its text, or a magnet", band)
    require_choice("quantity", quantity, ("curvature", "metric", "excess", "beta"))
    mesh = _mesh_of(band, grid)
    if quantity == "beta":
        return _draw_beta(ax, band, mesh)
    found = _found_on(band, mesh)
    return _draw_map(axes(ax), found, mesh, units_of(band)["length"], quantity)


def _draw_geometry(
    figure: Figure | SubFigure, found: GeometryMap, lattice: Lattice, length: str, ideal: IdealBand | None
) -> None:
    """Curvature and metric share one colour scale, so they are the same picture exactly if the band is ideal.

    A third panel shows the norm of an ideal band, or else the distance from ideal, unless that is uniform.
    """
    mesh, compared = Grid(lattice, found.curvature.shape), ("curvature", "metric")
    varying = found.curvature if ideal else found.metric_trace - np.abs(found.curvature)
    has_third = bool(np.ptp(varying) > 1e-6 * found.metric_trace.mean())
    panels = figure.subplots(1, 2 + has_third, sharey=True)
    set_title(_draw_map(panels[0], found, mesh, length, "curvature", compared), "Berry curvature")
    set_title(_draw_map(panels[1], found, mesh, length, "metric", compared), "Quantum metric")
    if has_third and ideal:
        set_title(_draw_beta(panels[2], ideal, mesh), "Logarithm of the norm")
    elif has_third:
        set_title(_draw_map(panels[2], found, mesh, length, "excess"), "Distance from ideal")
    for ax in panels[1:]:
        ax.set_ylabel("")


def geometry_figure(band: Band, grid: str | Sequence[int] | None = None) -> Figure:
    found = _found_on(band, _mesh_of(band, grid))
    figure = plt.figure(figsize=(PAGE, _MAPS_HEIGHT), layout="constrained")
    ideal = band if isinstance(band, IdealBand) else None
    _draw_geometry(figure, found, band.lattice, units_of(band)["length"], ideal)
    if (count := band._band_count) > 1:
        figure.suptitle(f"Traces over a group of {count} bands", fontsize="medium")
    return figure


def _label_orbitals(ax: Axes, cell: UnitCell, lattice: Lattice) -> None:
    """Orbitals that nearly share a centre share a label."""
    distances = np.linalg.norm(cell.centers[:, None] - cell.centers, axis=-1)
    site_of = np.argmax(distances < 0.08 * lattice.spacing, axis=1)
    for site in np.unique(site_of):
        numbers = (np.flatnonzero(site_of == site) + 1).tolist()
        text = ",".join(map(str, numbers if len(numbers) <= 4 else [*numbers[:2], "...", numbers[-1]]))
        ax.annotate(text, tuple(cell.centers[site]), (5, 5), textcoords="offset points", path_effects=HALO)


def _draw_cell(ax: Axes, cell: UnitCell, lattice: Lattice, units: dict[str, str]) -> None:
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) @ lattice.vectors
    ax.add_patch(Polygon(corners, facecolor="0.94", edgecolor="0.6", zorder=0))
    if len(cell.strengths):
        order, strongest = np.argsort(cell.strengths), cell.strengths.max()
        strengths = cell.strengths[order]
        bonds = LineCollection(
            list(cell.bonds[order]),
            array=strengths,
            clim=(0, strongest),
            linewidths=0.7 + 2 * strengths / strongest,
        )
        bonds.set_cmap("viridis_r")
        colorbar(ax, ax.add_collection(bonds), with_unit("hopping $|t|$", units["energy"]))
    images = cell.centers + (integer_box(1, 1) @ lattice.vectors)[:, None]
    ax.plot(*images.reshape(-1, 2).T, "o", ms=4, color="0.7")
    ax.plot(*cell.centers.T, "ko", ms=6)
    _label_orbitals(ax, cell, lattice)
    ax.set(xlabel=with_unit("$x$", units["length"]), ylabel=with_unit("$y$", units["length"]))
    ax.set_aspect("equal", adjustable="datalim")
    set_title(ax, "Orbitals and hoppings" + ("" if cell.centers_known else " (centres estimated)"))


def _draw_path(ax: Axes, path: BandPath, units: dict[str, str]) -> None:
    distance = path_lengths(path.wavevectors)
    near = slice(max(path.chosen[0] - _NEIGHBOURING_LEVELS, 0), path.chosen[-1] + 1 + _NEIGHBOURING_LEVELS)
    ax.plot(distance, path.energies[:, near], color="0.6", lw=1)
    ax.plot(distance, path.energies[:, list(path.chosen)], color="C3", lw=2)
    mark_stops(ax, distance, path.stops)
    ax.set(xlim=(0, distance[-1] or 1), xlabel="momentum", ylabel=with_unit("energy", units["energy"]))
    set_title(ax, "Bands, with the chosen ones in red")


def band_structure_figure(found: Drawn) -> Figure:
    """Each panel is drawn if the model has what it shows."""
    cell, path = found.field("cell", UnitCell), found.field("path", BandPath)
    geometry_map = found.field("geometry_map", GeometryMap)
    heights = [_PATH_HEIGHT] * bool(path) + [_MAPS_HEIGHT] * bool(geometry_map)
    if not heights:
        raise InputError("The calculation was stopped before it had anything to draw. Run it again.")
    figure = plt.figure(figsize=(PAGE, sum(heights)), layout="constrained")
    rows = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    if path:
        panels = rows[0].subplots(1, 1 + bool(cell), squeeze=False)[0]
        _draw_path(panels[-1], path, found.units)
        if cell:
            _draw_cell(panels[0], cell, found.lattice, found.units)
    if geometry_map:
        is_ideal = found.record["inputs"]["magnet"]["band"]["name"] == "ideal"
        ideal = found.field("band") if is_ideal else None
        _draw_geometry(rows[-1], geometry_map, found.lattice, found.units["length"], ideal)
        if found.record["fields"]["group"]:
            rows[-1].suptitle("Traces over the group of bands", fontsize="medium")
    return figure

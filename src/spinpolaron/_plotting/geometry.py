"""A band's Berry curvature and quantum metric over the zone."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._plotting.colors import span
from spinpolaron._plotting.style import axes, with_unit
from spinpolaron._plotting.zones import zone_map
from spinpolaron._support.arguments import wrong_type
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.units import units_of
from spinpolaron.bands import Band, IdealBand, band_from_spec
from spinpolaron.bands._base import sample_band
from spinpolaron.bands._report import GeometryMap

# An excess below this share of the metric is drawn as next to none, so that a nearly ideal band looks so.
_VISIBLE_EXCESS = 0.05
ROW_SIZE = 13.5, 3.7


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


def geometry_row(
    panels: Sequence[Axes], found: GeometryMap, lattice: Lattice, length: str, ideal: IdealBand | None
) -> None:
    """Curvature and metric share one colour scale, so they are the same picture exactly if the band is ideal."""
    mesh, compared = Grid(lattice, found.curvature.shape), ("curvature", "metric")
    _draw_map(panels[0], found, mesh, length, "curvature", compared).set_title("Berry curvature")
    _draw_map(panels[1], found, mesh, length, "metric", compared).set_title("Quantum metric")
    if ideal:
        _draw_beta(panels[2], ideal, mesh).set_title("Logarithm of the norm")
    else:
        _draw_map(panels[2], found, mesh, length, "excess").set_title("Distance from ideal")


def geometry_figure(band: Band, grid: str | Sequence[int] | None = None) -> Figure:
    found = _found_on(band, _mesh_of(band, grid))
    figure, panels = plt.subplots(1, 3, figsize=ROW_SIZE, layout="compressed")
    ideal = band if isinstance(band, IdealBand) else None
    geometry_row(panels, found, band.lattice, units_of(band)["length"], ideal)
    if (count := band._band_count) > 1:
        figure.suptitle(f"Traces over a group of {count} bands")
    return figure

"""How a model was read: its unit cell, its bands along a path, and the chosen band's geometry."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron._plotting.answers.source import Drawn
from spinpolaron._plotting.geometry import ROW_SIZE, geometry_row
from spinpolaron._plotting.style import HALO, colorbar, mark_stops, with_unit
from spinpolaron._plotting.zones import path_lengths
from spinpolaron._support.errors import InputError
from spinpolaron.bands._outline import BandPath, UnitCell
from spinpolaron.bands._report import GeometryMap

_NEIGHBOURING_LEVELS = 3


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
    ax.set_title("Orbitals and strongest hoppings" + ("" if cell.centers_known else " (centres estimated)"))


def _draw_path(ax: Axes, path: BandPath, units: dict[str, str]) -> None:
    distance = path_lengths(path.wavevectors)
    near = slice(max(path.chosen[0] - _NEIGHBOURING_LEVELS, 0), path.chosen[-1] + 1 + _NEIGHBOURING_LEVELS)
    ax.plot(distance, path.energies[:, near], color="0.6", lw=1)
    ax.plot(distance, path.energies[:, list(path.chosen)], color="C3", lw=2)
    mark_stops(ax, distance, path.stops)
    ax.set(xlim=(0, distance[-1] or 1), xlabel="momentum", ylabel=with_unit("energy", units["energy"]))
    ax.set_title("Bands, with the chosen ones in red")


def band_structure_figure(found: Drawn) -> Figure:
    """Each panel is drawn if the model has what it shows."""
    cell, path = found.field("cell", UnitCell), found.field("path", BandPath)
    geometry_map = found.field("geometry_map", GeometryMap)
    if not (count := bool(path) + bool(geometry_map)):
        raise InputError("The calculation was stopped before it had anything to draw. Run it again.")
    figure = plt.figure(figsize=(ROW_SIZE[0], 1.1 * ROW_SIZE[1] * count), layout="constrained")
    rows = figure.subfigures(count, 1, squeeze=False)[:, 0]
    if path:
        panels = rows[0].subplots(1, 1 + bool(cell), squeeze=False)[0]
        _draw_path(panels[-1], path, found.units)
        if cell:
            _draw_cell(panels[0], cell, found.lattice, found.units)
    if geometry_map:
        is_ideal = found.record["inputs"]["magnet"]["band"]["name"] == "ideal"
        ideal = found.field("band") if is_ideal else None
        geometry_row(rows[-1].subplots(1, 3), geometry_map, found.lattice, found.units["length"], ideal)
        if found.record["fields"]["group"]:
            rows[-1].suptitle("Traces over the group of bands")
    return figure

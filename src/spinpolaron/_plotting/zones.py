"""What maps of the Brillouin zone, and paths through it, have in common."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Polygon
from scipy.spatial import HalfspaceIntersection

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron._geometry.zone import named_points
from spinpolaron._plotting.style import (
    HALO,
    colorbar,
    point_text,
    with_unit,
)
from spinpolaron._support.arrays import Array


def _wigner_seitz(lattice: Lattice) -> Array:
    steps = integer_box(1, 1)
    neighbours = steps[steps.any(axis=1)] @ lattice.short_basis @ lattice.vectors / lattice.spacing
    corners = HalfspaceIntersection(
        np.column_stack([neighbours, -(neighbours**2).sum(axis=1) / 2]), np.zeros(2)
    ).intersections
    return lattice.spacing * corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]


def _mark_named_points(ax: Axes, lattice: Lattice) -> None:
    for name, point in named_points(lattice).items():
        place = point @ lattice.reciprocal.vectors
        outwards = place / np.linalg.norm(place) if place.any() else np.array([0.7, 0.7])
        ax.plot(*place, "ko", ms=2, mew=0, path_effects=HALO)
        ax.annotate(
            point_text(name),
            tuple(place),
            10 * outwards,
            textcoords="offset points",
            ha="center",
            va="center",
            path_effects=HALO,
        )


def zone_map(
    ax: Axes, grid: Grid, values: Array, limits: tuple[float, float], text: str, length: str
) -> Axes:
    """One tile for each momentum, cut to the first zone."""
    reciprocal = grid.lattice.reciprocal
    zone, tile = _wigner_seitz(reciprocal), _wigner_seitz(grid.torus.reciprocal)
    images = (grid.centered + (integer_box(1, 1) @ reciprocal.short_basis)[:, None]).reshape(
        -1, 2
    ) @ reciprocal.vectors
    near = (np.abs(images) <= np.abs(zone).max(axis=0) + np.abs(tile).max(axis=0)).all(axis=1)
    tiles = PolyCollection(
        images[near, None] + tile,
        array=np.tile(values.ravel(), 9)[near],
        clim=limits,
        edgecolors="face",
        linewidths=0.3,
        rasterized=True,
    )
    ax.add_collection(tiles)
    tiles.set_clip_path(ax.add_patch(Polygon(zone, fill=False, lw=1)))
    _mark_named_points(ax, grid.lattice)
    width, height = np.abs(zone).max(axis=0) + 0.28 * np.abs(zone).max()
    ax.set(xlim=(-width, width), ylim=(-height, height), aspect="equal")
    ax.set(xlabel=with_unit("$k_x$", length, -1), ylabel=with_unit("$k_y$", length, -1))
    # Maps that stand side by side have no room for bars between them.
    colorbar(ax, tiles, text, below=len(ax.get_shared_y_axes().get_siblings(ax)) > 1)
    return ax


def path_lengths(wavevectors: Array) -> Array:
    """The distance along a path through these points, from the first."""
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(wavevectors, axis=0), axis=1))])

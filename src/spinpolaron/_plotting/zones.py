"""Plots over the Brillouin zone, and along paths through it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Polygon
from scipy.spatial import HalfspaceIntersection

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron._geometry.zone import named_points, zone_path
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of, torus_of
from spinpolaron._plotting.colors import span
from spinpolaron._plotting.style import (
    HALO,
    axes,
    colorbar,
    legend,
    mark_stops,
    point_text,
    with_unit,
)
from spinpolaron._questions.dispersion import Dispersion
from spinpolaron._questions.dispersion import dispersion as find_dispersion
from spinpolaron._questions.magnons import MagnonSpectrum, stops_of
from spinpolaron._questions.magnons import magnons as find_magnons
from spinpolaron._support.arguments import wrong_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.units import units_of
from spinpolaron.bands import Band, band_from_spec
from spinpolaron.bands._base import sample_band, traits_of

# An excess below this share of the metric is drawn as next to none, so that a nearly ideal band looks so.
_VISIBLE_EXCESS = 0.05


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


def _zone_map(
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
    width, height = np.abs(zone).max(axis=0) + 0.2 * np.abs(zone).max()
    ax.set(xlim=(-width, width), ylim=(-height, height), aspect="equal")
    ax.set(xlabel=with_unit("$k_x$", length, -1), ylabel=with_unit("$k_y$", length, -1))
    colorbar(ax, tiles, text)
    return ax


def _distances(wavevectors: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(wavevectors, axis=0), axis=1))])


def dispersion(found: Dispersion | Ferromagnet, *, path: bool = False, ax: Axes | None = None) -> Axes:
    """The polaron's energy over the zone.

    Args:
        found: The result of `dispersion`, or a magnet, for which that of one flip is computed.
        path: Draw the cut along Gamma-M-K-Gamma (Gamma-X-M-Gamma in a rectangular zone) in place of the map.
    """
    if isinstance(found, Ferromagnet):
        found = find_dispersion(found)
    elif not isinstance(found, Dispersion):
        raise wrong_type("plot.dispersion", "the result of dispersion(magnet, flips), or a magnet", found)
    ax, units, grid = axes(ax), units_of(found.magnet.band), torus_of(found.magnet).grid
    charge = f", charge {found.charge}" if found.charge > 1 else ""
    ax.set_title(f"{found.carrier} polaron, $n$ = {found.flips}{charge} ({found.method})")
    text = with_unit(r"$\Delta E$", units["energy"])
    low, high = span(found.delta_e, noise=problem_of(found.magnet).resolution)
    if not path:
        return _zone_map(ax, grid, found.delta_e, (low, high), text, units["length"])
    cut = zone_path(grid)
    distance = _distances(cut.steps @ grid.torus.reciprocal.vectors)
    ax.plot(distance, found.delta_e.ravel()[grid.index(cut.steps)], "o-", ms=4)
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    mark_stops(ax, distance, cut.labels)
    margin = 0.05 * (high - low)
    ax.set(xlabel="total momentum", ylabel=text, ylim=(low - margin, high + margin))
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


class GeometryMaps:
    """A band's geometry on one mesh, computed once for all the panels that show it."""

    def __init__(self, band: Band, grid: str | int | Sequence[int] | None) -> None:
        self._band, self._length = band, units_of(band)["length"]
        self._mesh = Grid(band.lattice, grid_shape(traits_of(band).plot_grid if grid is None else grid))

    @cached_property
    def _maps(self) -> dict[str, tuple[str, Array]]:
        """The curvature takes the sign of C, so that an ideal band's is the same picture as its metric."""
        found = self._band.geometry(self._mesh.shape)
        trace, curvature = np.trace(found.metric, axis1=1, axis2=2), found.curvature
        chern = curvature.mean() * self._mesh.lattice.reciprocal.area / (2 * np.pi)
        return {
            "curvature": (r"$-\Omega$", -curvature) if chern < -0.5 else (r"$\Omega$", curvature),
            "metric": ("tr $g$", trace),
            "excess": (r"tr $g - |\Omega|$", trace - np.abs(curvature)),
        }

    def draw(self, quantity: str, ax: Axes | None, shared: Sequence[str] = ()) -> Axes:
        """The colour scale also spans the `shared` quantities."""
        if quantity == "beta":
            beta = self._beta()
            return _zone_map(axes(ax), self._mesh, beta, span(beta), r"$\beta(k)$", self._length)
        symbol, values = self._maps[quantity]
        metric = float(self._maps["metric"][1].mean())
        low, high = span(values, *(self._maps[name][1] for name in shared), noise=1e-6 * metric)
        if quantity == "excess":
            low, high = min(0.0, values.min()), max(high, _VISIBLE_EXCESS * metric)
        return _zone_map(
            axes(ax), self._mesh, values, (low, high), with_unit(symbol, self._length, 2), self._length
        )

    def _beta(self) -> Array:
        if traits_of(self._band).bands > 1:
            raise InputError("beta is defined for one band, not a group: choose one with band_index.")
        if abs((sample := sample_band(self._band, self._mesh)).chern) != 1:
            raise InputError(f"beta is defined for |C| = 1, and this band has C = {sample.chern}.")
        return np.round(sample.beta, 12)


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
    return GeometryMaps(band, grid).draw(quantity, ax)


def magnons(spectrum: MagnonSpectrum | Ferromagnet, *, ax: Axes | None = None) -> Axes:
    """The magnon levels along their path. `spectrum` is the result of `magnons`, or a magnet to compute it for."""
    if isinstance(spectrum, Ferromagnet):
        spectrum = find_magnons(spectrum)
    elif not isinstance(spectrum, MagnonSpectrum):
        raise wrong_type("plot.magnons", "the result of magnons(magnet), or a magnet", spectrum)
    ax, units, distance = axes(ax), units_of(spectrum.magnet.band), _distances(spectrum.wavevectors)
    ax.plot(distance, spectrum.energies, "o-", ms=3, color="C0")
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    if spectrum.magnon_gap is not None and abs(spectrum.magnon_gap) > problem_of(spectrum.magnet).resolution:
        name = "magnon gap" if spectrum.magnon_gap > 0 else "lowest magnon: unstable"
        ax.axhline(spectrum.magnon_gap, color="C1", ls="--", lw=1, zorder=1, label=name)
    if spectrum.momenta:
        mark_stops(ax, distance, stops_of(spectrum))
    ax.set_xlabel("momentum" if spectrum.momenta else with_unit("$q$", units["length"], -1))
    ax.set_ylabel(with_unit("magnon energy", units["energy"]))
    legend(ax)
    return ax

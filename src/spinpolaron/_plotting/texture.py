"""The polaron in real space."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.quiver import Quiver
from scipy.ndimage import map_coordinates

from spinpolaron._geometry.zone import point_name
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._plotting.style import (
    HALO,
    axes,
    colorbar,
    diverging,
    point_text,
    set_title,
    span,
    unit_text,
    with_unit,
)
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.states.view import Texture
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, one_or_more, require_choice
from spinpolaron._support.units import units_of

_ARROWS = 17
_PIXELS = 301
_RADII_SHOWN = 1.9
# Between the orbitals of a lattice there is no density, and so no direction of spin.
_LEAST_FILLING = 0.02


class _Window:
    """The part of the plane that is drawn, centred on the polaron, and the texture at any point of it."""

    def __init__(self, polaron: Polaron, found: Texture) -> None:
        self._found = found
        self._mesh = np.stack([found.x, found.y], axis=-1) - (found.center or (0, 0))
        self._periods = None
        self.cell: Array | None = None
        """The corners of the torus, if that is shown whole."""
        mean_square = np.average((self._mesh**2).sum(axis=-1), weights=np.abs(found.spin) * found.weights)
        self.reach = np.full(2, _RADII_SHOWN * (polaron.radius or np.sqrt(mean_square)))
        if isinstance(torus := polaron.magnet._problem, Torus):
            self._periods = torus.grid.torus
            sides = self._periods.short_basis @ self._periods.vectors
            if polaron.charge > 1 or found.center is None:
                self.cell = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ sides / 2
                self.reach = np.abs(self.cell).max(axis=0)
            else:
                self.reach = np.minimum(self.reach, np.linalg.norm(sides[1]) / 2)

    def points(self, count: int) -> Array:
        """The middles of near-square tiles, `count` along the longer side: [row, column, (x, y)]."""
        counts = np.maximum(1, np.rint(count * self.reach / self.reach.max())).astype(int)
        sides = (np.linspace(-r, r, 2 * n + 1)[1::2] for r, n in zip(self.reach, counts, strict=True))
        return np.stack(np.meshgrid(*sides), axis=-1)

    def at(self, values: Array, points: Array) -> Array:
        if self._periods is not None:
            places = self._periods.coordinates(points - self._mesh[0, 0]) * values.shape
            return map_coordinates(values, np.moveaxis(places, -1, 0), order=3, mode="grid-wrap")
        # The plane's mesh is polar, [radius, angle], and its last angle is the first again.
        radii, (x, y) = self._mesh[:, 0, 0], np.moveaxis(points, -1, 0)
        rows = np.interp(np.hypot(x, y), radii, np.arange(len(radii)))
        columns = np.arctan2(y, x) / (2 * np.pi) % 1 * (values.shape[1] - 1)
        return map_coordinates(values, [rows, columns], order=1, mode="nearest")

    def place_of(self, position: Array) -> Array:
        """Where a Cartesian point of the sample is drawn. On the plane, the impurity is the origin."""
        if self._periods is None:
            return np.zeros(2)
        offset = self._periods.coordinates(position - (self._found.center or (0, 0)))
        return self._periods.shortest_image(offset) @ self._periods.vectors

    def per_filled(self, values: Array, points: Array) -> Array:
        filled = self.at(self._found.filled, points)
        return self.at(values, points) * np.where(
            filled > _LEAST_FILLING * self._found.filled.max(), 1 / np.maximum(filled, 1e-300), np.nan
        )


def _title(polaron: Polaron, found: Texture) -> str:
    parts = [f"$n$ = {polaron.flips}"] + [f"charge {polaron.charge}"] * (polaron.charge > 1)
    resolved = abs(polaron.delta_e) > polaron.magnet._problem.resolution
    energy = f"{polaron.delta_e if resolved else 0:.4g}".replace("-", "\u2212")
    parts.append(rf"$\Delta E$ = {energy} {unit_text(units_of(polaron.magnet.band)['energy'])}")
    if polaron.momentum is None:
        return ", ".join(parts)
    name = point_name(polaron.magnet._torus.grid, polaron.momentum)
    momentum = point_text(name) if name else "({}, {})".format(*polaron.momentum)
    view = ", as seen from the charge" if found.relative else ""
    return f"{', '.join(parts)}\nmomentum {momentum}{view}"


def _one_polaron(given: Polaron | Sequence[Polaron]) -> Polaron:
    listed = one_or_more(
        "plot.texture", "a result of solve, as in plot.texture(solve(magnet, 4))", given, Polaron
    )
    if len(listed) > 1:
        raise InputError(
            f"plot.texture draws one polaron, not {len(listed)}: choose one, as in polarons[-1]."
        )
    return listed[0]


def texture(
    polaron: Polaron | Sequence[Polaron], *, quantity: str = "polarization", ax: Axes | None = None
) -> Axes:
    """The polaron in real space, with its in-plane spin as arrows. Several charges on a torus show its whole cell.

    A cross marks an impurity.

    Args:
        polaron: A result of `solve`, or a list of one.
        quantity: "polarization" (-1 in the ferromagnet, in units of the filled band's density), "spin" or "charge".
    """
    polaron = _one_polaron(polaron)
    require_choice("quantity", quantity, ("polarization", "spin", "charge"))
    found, length = polaron.texture(), units_of(polaron.magnet.band)["length"]
    ax, window = axes(ax), _Window(polaron, found)
    pixels, (width, height) = window.points(_PIXELS), window.reach
    if quantity == "polarization":
        values, text = 2 * window.per_filled(found.spin, pixels) - 1, "polarization $m_z$"
        colors = diverging("coolwarm", *span(values), least_share=1)
    else:
        values, text = (
            window.at(getattr(found, quantity), pixels),
            with_unit(f"{quantity} density", length, -2),
        )
        colors = diverging("RdBu_r", *span(values), least_share=1)
    image = ax.imshow(values, colors, extent=(-width, width, -height, height), origin="lower")
    image.set_clim(span(values))
    colorbar(ax, image, text)
    has_arrows = found.transverse.any() and not (quantity == "charge" and polaron.magnet._impurity)
    drawn = [image, _arrows(ax, window, found)] if has_arrows else [image]
    if window.cell is not None:
        outline = ax.add_patch(Polygon(window.cell, fill=False, lw=0.8))
        for artist in drawn:
            artist.set_clip_path(outline)
    if impurity := polaron.magnet._impurity:
        place = window.place_of(np.array([impurity.x, impurity.y]) @ polaron.magnet.band.lattice.vectors)
        # On the plane, a polaron that is not pinned lies infinitely far from the impurity.
        if polaron.pinning_energy:
            ax.plot(*place, "k+", ms=11, mew=1.5, path_effects=HALO, label="impurity")
    ax.set(xlim=(-width, width), ylim=(-height, height))
    set_title(ax, _title(polaron, found))
    ax.set(xlabel=with_unit("$x$", length), ylabel=with_unit("$y$", length))
    return ax


def texture_figure(polaron: Polaron) -> Axes | Figure:
    """The texture, and around an impurity also the charge, as a scanning microscope would map them."""
    if not polaron.magnet._problem.potentials:
        return texture(polaron)
    figure, panels = plt.subplots(1, 2, figsize=(10.4, 4.5), layout="compressed")
    for ax, quantity, title in zip(panels, ("polarization", "charge"), ("spin", "charge"), strict=True):
        heading = texture(polaron, quantity=quantity, ax=ax).get_title()
        ax.set_title(title)
    if panels[1].lines:
        panels[1].legend(loc="upper right")
    figure.suptitle(heading)
    return figure


def _arrows(ax: Axes, window: _Window, found: Texture) -> Quiver:
    """A spin that lies wholly in the plane is about as long as the arrows are apart."""
    count = _ARROWS if window.cell is None else 2 * _ARROWS - 1
    places = window.points(count)
    spins = np.ma.masked_invalid(2 * window.per_filled(found.transverse, places))
    return ax.quiver(
        *np.moveaxis(places, -1, 0),
        spins.real,
        spins.imag,
        pivot="middle",
        angles="xy",
        scale_units="xy",
        scale=count / (2.1 * window.reach.max()),
        width=0.085 / count,
    )

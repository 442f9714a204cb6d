"""Several polarons: where they pair, their potential, and their crystals."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting.colors import diverging, span
from spinpolaron._plotting.style import (
    axes,
    dataset_unit,
    label,
    legend,
    literal,
    with_unit,
)
from spinpolaron._questions.charges.crystal import Crystal
from spinpolaron._questions.charges.products import PairPotential
from spinpolaron._studies import pair_map as maps
from spinpolaron._studies.files.edited import tidied
from spinpolaron._support.arguments import one_or_more, require_type
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.units import units_of

_OF_A_CRYSTAL = {
    "polarization": "spin polarization",
    "flips_per_charge": "flips for each charge",
    "energy_per_charge": "energy for each charge",
}


def _map_along(results: xr.Dataset, x: str | None) -> tuple[xr.Dataset, str]:
    found = maps.pair_map(results)
    names = [str(name) for name, size in found.sizes.items() if size > 1 and name != "zeeman"]
    if not names:
        raise InputError("A map needs a swept parameter besides charge and flips. For one system, use pair.")
    require_choice("swept parameter", x := x or names[0], names)
    if others := [name for name in names if name != x]:
        raise InputError(f"Select one value of {' and '.join(others)} first.")
    found = found.squeeze().transpose("zeeman", x)
    return (found.sortby(x) if found[x].dtype.kind in "iuf" else found), x


def pair_map(results: xr.Dataset, x: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The binding of a pair over the parameter `x` and the Zeeman energy, from a sweep that `pair_map` takes."""
    found, x = _map_along(results, x)
    results = tidied(results)
    ax, unit = axes(ax), dataset_unit(results, "delta_e") or ""
    is_numeric = found[x].dtype.kind in "iuf"
    xs, ys = found[x].values if is_numeric else np.arange(found.sizes[x]), found["zeeman"].values
    binding, codes = found["binding"].values, found["doubts"].values.astype(str)
    # Where the ladder ends too soon the two sides are not alike, so no number is shown.
    binding = np.where(np.char.find(codes, "ladder-too-short") < 0, binding, np.nan)
    if np.isnan(binding).all():
        raise InputError(
            "At every Zeeman energy the best state has the most flips of the sweep. Sweep more flips."
        )
    low, high = span(binding)
    # Repulsion is far stronger than any binding, and would leave the pairs no room on the scale.
    top = min(high, -2 * low) if low < 0 else high
    colors = diverging("RdBu_r", low, top)
    image = ax.pcolormesh(
        xs, ys, binding, shading="nearest", cmap=colors, vmin=low, vmax=top, rasterized=True
    )
    extend = "max" if top < high else "neither"
    ax.figure.colorbar(image, ax=ax, label=with_unit("binding", unit), shrink=0.9, extend=extend)
    ax.set_facecolor("0.8")
    ax.plot(xs, found["critical_zeeman"], "ko-", ms=3, label="critical Zeeman energy")
    doubtful = (codes != "") & np.isfinite(binding)
    if doubtful.any():
        marks = np.ma.masked_where(~doubtful, binding)
        hatched = ax.pcolor(xs, ys, marks, shading="nearest", hatch="////", facecolor="none", lw=0)
        hatched.set_edgecolor("0.45")
        ax.fill_between([], [], hatch="////", facecolor="none", edgecolor="0.45", label="in doubt")
    if np.isnan(binding).any():
        ax.fill_between([], [], color="0.8", label="needs more flips")
    if not is_numeric:
        ax.set_xticks(xs, [literal(value) for value in found[x].values])
    ax.set(xlabel=label(x, dataset_unit(results, x)), ylabel=label("zeeman", unit), ylim=(0, ys[-1]))
    ax.set_title(literal(found.attrs["title"]))
    legend(ax)
    return ax


def pair_potential(found: PairPotential, *, ax: Axes | None = None) -> Axes:
    """The result of `pair_potential` against the distance, with one line for each angle."""
    require_type("plot.pair_potential", "the result of pair_potential", found, PairPotential)
    ax, units, order = axes(ax), units_of(found.magnet.band), np.argsort(found.distance)
    distance = found.distance[order]
    for angle, energies in zip(found.angle, found.at_angle, strict=True):
        ax.plot(distance, energies[order], "o-", ms=3, label=f"angle {angle:g}\N{DEGREE SIGN}")
    ax.plot(distance, found.at_fixed_flips[order], "ks", ms=5, mfc="none", label="fixed flips")
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    # Point charges diverge where polarons do not, so they do not set the scale.
    ax.set_ylim(ax.get_ylim())
    if np.isfinite(found.point_charges).any():
        ax.plot(distance, found.point_charges[order], "--", color="0.4", label="point charges")
    ax.set(xlabel=with_unit("distance", units["length"]), ylabel=with_unit("interaction", units["energy"]))
    ax.set_title("Two polarons with {} and {} flips".format(*found.flips))
    legend(ax)
    return ax


def crystal(crystals: Sequence[Crystal], *, quantity: str = "polarization", ax: Axes | None = None) -> Axes:
    """Results of `crystal` against the filling. For the cell of one, use `texture(crystal.polaron)`.

    `quantity` is "polarization", "flips_per_charge" or "energy_per_charge".
    """
    listed = one_or_more("plot.crystal", "one or more results of crystal", crystals, Crystal)
    require_choice("quantity", quantity, _OF_A_CRYSTAL)
    ax, text = axes(ax), _OF_A_CRYSTAL[quantity]
    ordered = sorted(listed, key=lambda c: c.filling)
    fillings = [each.filling for each in ordered]
    if quantity == "energy_per_charge":
        for shape, marker in (("square", "s-"), ("triangular", "^--")):
            ax.plot(fillings, [each.starts[shape] for each in ordered], marker, ms=4, label=f"{shape} start")
        text = with_unit(text, units_of(ordered[0].magnet.band)["energy"])
    else:
        ax.plot(fillings, [getattr(each, quantity) for each in ordered], "o-", ms=4)
    ax.set(xlabel=label("nu"), ylabel=text)
    legend(ax)
    return ax


def crystal_figure(crystals: Sequence[Crystal]) -> Figure:
    figure, panels = plt.subplots(1, len(_OF_A_CRYSTAL), figsize=(12, 3.9), layout="constrained")
    for ax, quantity in zip(panels, _OF_A_CRYSTAL, strict=True):
        crystal(crystals, quantity=quantity, ax=ax)
    return figure

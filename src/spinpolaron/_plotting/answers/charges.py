"""Several polarons: their binding, their potential, and their crystals."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spinpolaron._plotting.answers.source import answers_in, one_answer
from spinpolaron._plotting.marks import error_bars
from spinpolaron._plotting.style import (
    axes,
    label,
    legend,
    with_unit,
    zero_line,
)
from spinpolaron._questions.charges.crystal import Crystal
from spinpolaron._questions.charges.pair import Pairing
from spinpolaron._questions.charges.products import PairPotential
from spinpolaron._support.errors import require_choice
from spinpolaron._support.uncertainty import with_uncertainty

_OF_A_CRYSTAL = {
    "polarization": "spin polarization",
    "flips_per_charge": "flips for each charge",
    "energy_per_charge": "energy for each charge",
}


def pair(found: Pairing | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The binding energy of a cluster against its flips, with error bars, from the result of `pair`."""
    pairing = one_answer("plot.pair", found, "pair", "the result of pair")
    # Where exact levels improve on the method, they are in `best`.
    best = "best_" if "best_binding" in pairing.dataset else ""
    ax, flips, binding = axes(ax), pairing[f"{best}flips"], pairing[f"{best}binding"]
    ax.plot(flips, binding, "o-", ms=4, color="C0")
    error_bars(ax, flips, binding, pairing[f"{best}rows_uncertainty"], "C0")
    zero_line(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(
        xlabel=label("flips"), ylabel=with_unit("binding energy (negative is bound)", pairing.units["energy"])
    )
    verdict = "no bound cluster was found"
    if np.isfinite(critical := float(pairing[f"{best}critical_zeeman"])):
        verdict = f"bound below $E_Z$ = {with_uncertainty(critical, float(pairing[f'{best}uncertainty']), 4)}"
    ax.set_title(f"Charge {pairing['charge']}: {verdict}")
    return ax


def pair_potential(found: PairPotential | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The result of `pair_potential` against the distance, with one line for each angle."""
    potential = one_answer("plot.pair_potential", found, "potential", "the result of pair_potential")
    ax, units, order = axes(ax), potential.units, np.argsort(potential["distance"])
    distance = potential["distance"][order]
    for angle, energies in zip(potential["angle"], potential["at_angle"], strict=True):
        ax.plot(distance, energies[order], "o-", ms=3, label=f"angle {angle:g}\N{DEGREE SIGN}")
    ax.plot(distance, potential["at_fixed_flips"][order], "ks", ms=5, mfc="none", label="fixed flips")
    # One uncertainty holds for all the curves, so one of them shows it.
    error_bars(
        ax, distance, potential["at_fixed_flips"][order], np.full(len(order), potential["uncertainty"]), "k"
    )
    zero_line(ax)
    # Point charges diverge where polarons do not, so they do not set the scale.
    ax.set_ylim(ax.get_ylim())
    if np.isfinite(potential["point_charges"]).any():
        ax.plot(distance, potential["point_charges"][order], "--", color="0.4", label="point charges")
    ax.set(xlabel=with_unit("distance", units["length"]), ylabel=with_unit("interaction", units["energy"]))
    ax.set_title("Two polarons with {} and {} flips".format(*potential["flips"]))
    legend(ax)
    return ax


def crystal(
    crystals: Sequence[Crystal] | xr.Dataset, *, quantity: str = "polarization", ax: Axes | None = None
) -> Axes:
    """Results of `crystal` against the filling. For the cell of one, use `texture(crystal.polaron)`.

    `quantity` is "polarization", "flips_per_charge" or "energy_per_charge".
    """
    listed = answers_in("plot.crystal", crystals, "crystal", "one or more results of crystal")
    require_choice("quantity", quantity, _OF_A_CRYSTAL)
    ax, text = axes(ax), _OF_A_CRYSTAL[quantity]
    ordered = sorted(listed, key=lambda each: each["filling"])

    def values(name: str) -> list[float]:
        return [each[name].item() for each in ordered]

    if quantity == "energy_per_charge":
        for shape, marker in (("square", "s-"), ("triangular", "^--")):
            ax.plot(values("filling"), values(f"starts_{shape}"), marker, ms=4, label=f"{shape} start")
        uncertainties = np.array([each.uncertainty(quantity) for each in ordered])
        error_bars(ax, values("filling"), values(quantity), uncertainties, "0.3")
        text = with_unit(text, ordered[0].units["energy"])
    else:
        ax.plot(values("filling"), values(quantity), "o-", ms=4)
    ax.set(xlabel=label("nu"), ylabel=text)
    legend(ax)
    return ax


def crystal_figure(crystals: Sequence[Crystal] | xr.Dataset) -> Figure:
    figure, panels = plt.subplots(1, len(_OF_A_CRYSTAL), figsize=(12, 3.9), layout="constrained")
    for ax, quantity in zip(panels, _OF_A_CRYSTAL, strict=True):
        crystal(crystals, quantity=quantity, ax=ax)
    return figure

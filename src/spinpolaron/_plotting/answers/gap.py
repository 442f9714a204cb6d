"""The activation gap and the reversed spins against the field."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spinpolaron._plotting.style import axes, label, legend, with_unit
from spinpolaron._questions.charges.gap import GapCurve
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.units import units_of


def _abscissa(curve: GapCurve) -> tuple[Array, str]:
    if np.ptp(curve.field) > 0:
        return curve.field, r"perpendicular field $B_\perp$ (T)"
    if not curve.units.physical:
        return curve.zeeman, label("zeeman", units_of(curve.magnet.band)["energy"])
    held = "" if np.isnan(curve.field[0]) else rf", at $B_\perp$ = {curve.field[0]:g} T"
    return curve.total_field, f"total field $B$ (T){held}"


def gap(curve: GapCurve, *, quantity: str = "gap", ax: Axes | None = None) -> Axes:
    """The result of `activation_gap` against the field. `quantity` is "gap", or "spins" for those reversed."""
    if not isinstance(curve, GapCurve):
        raise InputError(f"plot.gap takes the result of activation_gap, not a {type(curve).__name__}.")
    require_choice("quantity", quantity, ("gap", "spins"))
    ax, (x, text) = axes(ax), _abscissa(curve)
    order = np.argsort(x)
    if quantity == "gap":
        ax.plot(x[order], curve.bare_gap[order], ".--", color="0.5", label="bare carriers")
        ax.plot(x[order], curve.gap[order], "o-", markersize=4, label="polarons")
        ax.set_ylabel(with_unit(r"activation gap $\Delta$", units_of(curve.magnet.band)["energy"]))
        legend(ax)
    else:
        ax.plot(x[order], curve.spins[order], "o", markersize=4)
        ax.set_ylabel("reversed spins $n_h + n_e + 1$")
        ax.set_ylim(0, 1.1 * curve.spins.max() + 0.5)
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.set_xlabel(text)
    return ax


def gap_figure(curve: GapCurve) -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(9, 4.1), layout="constrained")
    for ax, quantity in zip(panels, ("gap", "spins"), strict=True):
        gap(curve, quantity=quantity, ax=ax)
    return figure

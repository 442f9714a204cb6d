"""The activation gap and the reversed spins against the field."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spinpolaron._plotting.answers.source import Drawn, one_answer
from spinpolaron._plotting.marks import error_bars
from spinpolaron._plotting.style import axes, label, legend
from spinpolaron._questions.charges.gap import GapCurve
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import require_choice


def _abscissa(curve: Drawn) -> tuple[Array, str]:
    field = curve["field"]
    if np.ptp(field) > 0:
        return field, label("field", "T")
    if np.isnan(curve["total_field"]).any():
        return curve["zeeman"], label("zeeman", curve.units["energy"])
    held = "" if np.isnan(field[0]) else rf", at $B_\perp$ = {field[0]:g} T"
    return curve["total_field"], label("total_field", "T") + held


def gap(curve: GapCurve | xr.Dataset, *, quantity: str = "gap", ax: Axes | None = None) -> Axes:
    """The result of `activation_gap` against the field. `quantity` is "gap", or "spins" for those reversed."""
    found = one_answer("plot.gap", curve, "gap", "the result of activation_gap")
    require_choice("quantity", quantity, ("gap", "spins"))
    ax, (x, text) = axes(ax), _abscissa(found)
    order = np.argsort(x)
    if quantity == "gap":
        ax.plot(x[order], found["bare_gap"][order], ".--", color="0.5", label="bare carriers")
        ax.plot(x[order], found["best_gap"][order], "o-", ms=4, color="C0", label="polarons")
        error_bars(ax, x, found["best_gap"], found.uncertainty("best_gap"), "C0")
        ax.set_ylabel(label("gap", found.units["energy"]))
        legend(ax)
    else:
        ax.plot(x[order], found["spins"][order], "o", ms=4)
        ax.set_ylabel("reversed spins $n_h + n_e + 1$")
        ax.set_ylim(0, 1.1 * found["spins"].max() + 0.5)
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.set_xlabel(text)
    return ax


def gap_figure(curve: GapCurve | xr.Dataset) -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(9, 4.1), layout="constrained")
    for ax, quantity in zip(panels, ("gap", "spins"), strict=True):
        gap(curve, quantity=quantity, ax=ax)
    return figure

"""How an answer with a tolerance was reached: each sequence of steps with its limit, and the sum of those."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._plotting.answers import Drawn, answers_in
from spinpolaron._plotting.style import panels, set_title, with_unit
from spinpolaron._support.answers import Answer
from spinpolaron._support.answers.convergence import StepRow, TermRow
from spinpolaron._support.errors import InputError
from spinpolaron._support.uncertainty import with_uncertainty

_SUM = "sum"
_PANEL_HEIGHT = 2.7
_TERMS_IN_THAT_HEIGHT = 6


def _value_text(term: TermRow) -> str:
    if term.value is None:
        return "not known"
    text = f"{term.value:.3g}, error not measured"
    if term.uncertainty is not None:
        text = with_uncertainty(term.value, term.uncertainty)
    return text.replace("-", "\N{MINUS SIGN}")


def _draw_sequence(ax: Axes, term: TermRow, steps: Sequence[StepRow], unit: str) -> None:
    """The steps against their inverse size, so that the limit stands at zero."""
    of_bands = len({step.bands for step in steps}) > 1 and all(step.size == step.bands for step in steps)
    places = [1 / (step.size or math.inf) for step in steps]
    ax.plot(places, [step.value for step in steps], "o-", ms=4, color="C0")
    if term.value is not None:
        ax.axhline(term.value, color="C3", ls=":", lw=1, zorder=1)
        face = "w" if term.uncertainty is None else "C3"
        ax.errorbar(0, term.value, term.uncertainty, fmt="s", ms=5, color="C3", mfc=face, capsize=3)
    # Large grids crowd together, so a step too near the last one that was named gets no tick.
    ticks = {0.0: r"$\infty$"}
    for place, step in sorted(zip(places, steps, strict=True), key=lambda pair: pair[0]):
        if place - max(ticks) > (0.06 if of_bands else 0.13) * max(places):
            ticks[place] = str(step.bands) if of_bands else step.grid.replace("x", "\N{MULTIPLICATION SIGN}")
    ax.set_xticks(list(ticks), ticks.values(), fontsize="small")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(
        xlim=(-0.08 * max(places), 1.08 * max(places)),
        xlabel="bands $M$, spaced as $1/M$" if of_bands else "grid of side $N$, spaced as $1/N$",
        ylabel=with_unit("energy", unit),
    )


def _draw_terms(ax: Axes, terms: Sequence[TermRow], names: Sequence[str], unit: str) -> None:
    """One bar for each term, under its name and its value."""
    style: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "fontsize": "small", "va": "bottom"}
    style["bbox"] = {"facecolor": "w", "lw": 0, "pad": 0.5}
    for row, (term, name) in enumerate(zip(terms, names, strict=True)):
        color = "C3" if term.term == _SUM else "C0"
        ax.barh(-row, term.value or 0, 0.28, color=color, alpha=0.55)
        ax.errorbar(term.value or 0, -row, xerr=term.uncertainty, fmt="|", color=color, capsize=2)
        ax.text(0.02, 0.22 - row, f"{name}: {_value_text(term)}", **style)
    ax.axvline(0, color="0.6", lw=0.8, zorder=0)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    ax.set(ylim=(0.6 - len(terms), 0.85), yticks=[], xlabel=with_unit("energy", unit))


def convergence_figure(answers: Sequence[Drawn]) -> Figure:
    """Answers may share an energy, which is drawn once."""
    if not all(each.record["result"].get("terms") for each in answers):
        raise InputError("This answer has no steps to draw. Ask for it with a tolerance.")
    if len({str(each.record["inputs"]["magnet"]) for each in answers}) > 1:
        raise InputError("The convergence is drawn for one system. Select one point of the sweep.")
    steps = list(dict.fromkeys(row for each in answers for row in each.field("steps", StepRow)))
    terms = list(dict.fromkeys(row for each in answers for row in each.field("terms", TermRow)))
    sequences = {}
    for term in terms:
        own = [
            step for step in steps if (step.quantity, step.term) == (term.quantity, term.term) and step.size
        ]
        if len(own) > 1:
            sequences[term] = own
    quantities = [term.quantity for term in terms]
    # The sum of a single term says nothing more than that term.
    summed = [term for term in terms if term.term != _SUM or quantities.count(term.quantity) != 2]
    needs_bars, is_one_energy = summed != list(sequences), len(set(quantities)) == 1

    def name(term: TermRow) -> str:
        return term.term if is_one_energy else f"{term.quantity}, {term.term}"

    height = _PANEL_HEIGHT * needs_bars * len(summed) / _TERMS_IN_THAT_HEIGHT
    figure, drawn = panels(len(sequences) + needs_bars, _PANEL_HEIGHT, last_height=height)
    unit = answers[0].units["energy"]
    for ax, (term, own) in zip(drawn, sequences.items(), strict=False):
        _draw_sequence(ax, term, own, unit)
        set_title(ax, f"{name(term)}: {_value_text(term)}")
    if needs_bars:
        _draw_terms(drawn[-1], summed, list(map(name, summed)), unit)
    heading = quantities[0].capitalize() if is_one_energy else "Steps"
    missed = "" if all(each["reached"] for each in answers) else " (not reached)"
    figure.suptitle(f"{heading}, tolerance {answers[0]['tolerance']:g}{missed}", fontsize="medium")
    return figure


def convergence(found: Answer | Iterable[Answer] | xr.Dataset) -> Figure:
    """How an answer that was asked for with a tolerance converged, as a figure with several panels.

    Each term has a panel with its steps, and with its limit and error in red. The last panel adds the terms up.
    """
    return convergence_figure(answers_in("plot.convergence", found, None, "an answer with a tolerance"))

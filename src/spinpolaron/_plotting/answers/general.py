"""A picture for a question that has none of its own, from the quantities that its answer declares."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spinpolaron._plotting.answers.source import Drawn
from spinpolaron._plotting.marks import error_bars
from spinpolaron._plotting.style import axes, dataset_unit, label, legend, unit_text, zero_line
from spinpolaron._support.errors import InputError


def _comparable_quantities(answer: Drawn) -> list[xr.DataArray]:
    """Those that share the axis and the unit of the main one. Arrays come first, and then energies."""
    reported = [answer.dataset[name] for name in answer.record["result"]["variables"]]
    left_out = {*answer.dataset.dims, *(each.attrs.get("ancillary_variables") for each in reported)}
    numbers = [each for each in reported if each.dtype.kind == "f" and each.name not in left_out]
    numbers = [each for each in numbers if np.isfinite(each).any()]
    if not numbers:
        raise InputError("This answer holds no number to draw. A name that ends in .csv gives its table.")

    def unit(quantity: xr.DataArray) -> str | None:
        return quantity.attrs.get("units")

    main = max(numbers, key=lambda each: (each.ndim > 0, unit(each) == answer.record["units"]["energy"]))
    return [each for each in numbers if (each.dims[:1], unit(each)) == (main.dims[:1], unit(main))]


def _draw_lines(ax: Axes, answer: Drawn, names: list[str], axis: str) -> None:
    x = answer[axis]
    for number, name in enumerate(names):
        # Further axes give further lines: [line, x].
        lines, uncertainties = (
            array.reshape(len(x), -1).T for array in (answer[name], answer.uncertainty(name))
        )
        drawn = ax.plot(x, lines.T, "o-", ms=4, color=f"C{number}")
        drawn[0].set_label(label(name))
        for values, uncertainty in zip(lines, uncertainties, strict=True):
            error_bars(ax, x, values, uncertainty, f"C{number}")
    ax.set_xlabel(label(axis, dataset_unit(answer.dataset, axis)))
    legend(ax)


def _draw_side_by_side(ax: Axes, answer: Drawn, names: list[str]) -> None:
    places, values = range(len(names)), [answer[name].item() for name in names]
    ax.plot(places, values, "o", ms=4, color="C0")
    error_bars(ax, places, values, np.array([answer.uncertainty(name) for name in names]), "C0")
    zero_line(ax)
    ax.set_xticks(places, map(label, names))
    ax.set_xlim(-0.5, len(names) - 0.5)


def general_picture(answer: Drawn) -> Axes:
    chosen = _comparable_quantities(answer)
    ax, names = axes(None), [str(each.name) for each in chosen]
    if chosen[0].dims:
        _draw_lines(ax, answer, names, str(chosen[0].dims[0]))
    else:
        _draw_side_by_side(ax, answer, names)
    ax.set_ylabel(unit_text(dataset_unit(answer.dataset, names[0]) or ""))
    return ax

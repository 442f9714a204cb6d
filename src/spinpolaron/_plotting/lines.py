"""One quantity against one parameter."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spinpolaron._plotting import columns, marks
from spinpolaron._plotting.style import (
    axes,
    dataset_unit,
    label,
    legend,
    literal,
    set_title,
    unit_text,
    zero_line,
)
from spinpolaron._studies.datasets import records_in
from spinpolaron._studies.rows import parameters
from spinpolaron._support.errors import InputError, require_choice

_MOST_LINES = 16
_LONGEST_VALUE = 24
_COLORS = 10
_MOVING: dict[str, Any] = {"ms": 4, "lw": 1, "mfc": "w", "zorder": 1.9}

Line = tuple[dict[str, Any], xr.Dataset]
"""The values that are held along a line, and its points."""


def _with_varied_inputs(dataset: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The inputs that differ within a list of results.

    Tables of hoppings and digests of functions make no labels, so a variable `model` numbers them instead.
    """
    names = ["flips", "charge"]
    for record in filter(None, records_in(dataset)):
        names += [name for name, _, _ in parameters(record["inputs"])]
    texts = {name: dataset[name].values.astype(str).tolist() for name in names if name in dataset.variables}
    varied = [name for name, values in texts.items() if len(set(values)) > 1]
    if not (unreadable := [name for name in varied if max(map(len, texts[name])) > _LONGEST_VALUE]):
        return dataset, varied
    models = list(zip(*(texts[name] for name in unreadable), strict=True))
    numbers = {model: str(number) for number, model in enumerate(dict.fromkeys(models), start=1)}
    dataset = dataset.assign(model=("point", [numbers[model] for model in models]))
    return dataset, [*(name for name in varied if name not in unreadable), "model"]


def _lines_of_list(dataset: xr.Dataset, x: str, varied: list[str]) -> list[Line]:
    """Results that differ in nothing but x share a line. It is named by as few inputs as tell it from the others."""
    held: list[str] = []
    places = [""] * dataset.sizes["point"]
    for name in varied:
        finer = [f"{place} {value}" for place, value in zip(places, dataset[name].values, strict=True)]
        if name != x and len(set(finer)) > len(set(places)):
            held, places = [*held, name], finer
    if len(set(places)) > _MOST_LINES:
        return [({}, dataset)]
    parts = [dataset.isel(point=np.array(places) == place) for place in dict.fromkeys(places)]
    return [({name: part[name].values[0] for name in held}, part) for part in parts]


def _lines_of_sweep(dataset: xr.Dataset, x: str) -> list[Line]:
    others = [name for name in columns.swept(dataset) if name != x]
    if np.prod([dataset.sizes[name] for name in others]) > _MOST_LINES:
        raise InputError(f"That would be over {_MOST_LINES} lines. Select a value of {' or '.join(others)}.")
    choices = (
        dict(zip(others, values, strict=True)) for values in product(*(dataset[n].values for n in others))
    )
    return [
        (held, dataset.sel(held).squeeze([d for d in dataset.dims if d != x and d not in held]))
        for held in choices
    ]


def _held_text(held: dict[str, Any], units: dict[str, str | None]) -> str:
    parts = []
    for name, value in held.items():
        # "spin flips $n$" is just "$n$" here.
        symbol = label(name)[max(0, label(name).find(" $")) :].strip()
        if value == "" or value != value:
            parts.append(f"no {label(name)}")
        elif isinstance(value, str):
            parts.append(f"{symbol} = {literal(value)}")
        else:
            parts.append(f"{symbol} = {value:g} {unit_text(units[name] or '')}".strip())
    return ",\n".join(", ".join(parts[first : first + 2]) for first in range(0, len(parts), 2))


def _draw_lines(ax: Axes, dataset: xr.Dataset, lines: list[Line], x: str, y: str) -> None:
    numeric, names = columns.is_numeric(dataset[x]), list(dict.fromkeys(dataset[x].values.tolist()))
    units = {name: dataset_unit(dataset, name) for name in lines[0][0]}
    moving, crosses = y == "delta_e" and columns.has_moving(dataset), []
    for number, (held, line) in enumerate(lines):
        line = line.sortby(x) if numeric else line
        places = line[x].values if numeric else np.array([names.index(name) for name in line[x].values])
        values = line[y].broadcast_like(line[x]).values
        joined = x != "point" and len(set(places)) == len(places)
        marker, solid = "os"[number // _COLORS], "-" if numeric else ":"
        (drawn,) = ax.plot(
            places, values, marker + solid * joined, ms=4, label=_held_text(held, units) or None
        )
        if moving:
            ax.plot(
                places, line["moving_delta_e"], marker + "--" * joined, color=drawn.get_color(), **_MOVING
            )
        lowest = columns.lowest_energy(line).values if moving else values
        marks.error_bars(ax, places, lowest, marks.uncertainty_of(line, y), drawn.get_color())
        crosses.append(np.stack([places, values])[:, marks.needs_cross(line, y)])
    if moving:
        color = drawn.get_color() if len(lines) == 1 else "0.3"
        ax.plot([], [], "o-", ms=4, color=color, label="localised")
        ax.plot([], [], "o--", color=color, label="moving", **_MOVING)
    places, values = np.hstack(crosses)
    marks.draw_crosses(ax, places, values, behind_markers=True)


def energy(
    results: columns.Results,
    *,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """`y` against `x`, with one line for each value of the other parameters that vary.

    Beside `delta_e`, open marks show `moving_delta_e` where there is one. The error bar is on the lower of the two.

    Args:
        results: Results of `solve` or of another question, or a dataset from `sweep` or `load`.
        x: A parameter that varies. By default the flips, if they do.
        y: Any number that the results hold, such as "radius". By default `delta_e`, or the main
            quantity of the question.
    """
    dataset, y = columns.as_table("plot.energy", results, y)
    along = [str(name) for name in dataset.dims]
    listed = "point" in along
    if listed:
        dataset, varied = _with_varied_inputs(dataset.dropna("point", subset=[y]))
    else:
        varied = columns.swept(dataset)
    choices = dict.fromkeys([*varied, *["flips"] * (listed and "flips" in dataset.variables), *along])
    x = x or ("flips" if "flips" in varied else next(iter(choices)))
    require_choice("parameter for x", x, choices)
    lines = _lines_of_list(dataset, x, varied) if listed and x != "point" else _lines_of_sweep(dataset, x)
    ax = axes(ax)
    _draw_lines(ax, dataset, lines, x, y)
    if y == "delta_e":
        zero_line(ax)
    if not columns.is_numeric(dataset[x]):
        ax.set_xlim(-0.5, len(set(dataset[x].values)) - 0.5)
    elif columns.is_logarithmic(dataset[x].values):
        ax.set_xscale("log")
    columns.set_ticks(ax.xaxis, dataset[x])
    ax.set(xlabel=columns.axis_label(dataset, x), ylabel=columns.axis_label(dataset, y))
    set_title(ax, literal(dataset.attrs.get("title", "")))
    legend(ax)
    return ax

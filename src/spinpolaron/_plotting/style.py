"""Axes, labels, units and colour scales."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator

from spinpolaron._geometry.zone import GAMMA
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import REDUCED, unit_names

_SYMBOLS = {
    "delta_e": r"$\Delta E$",
    "flips": "spin flips $n$",
    "gamma": r"$\gamma$",
    "distance": "gate distance $d$",
    "size": "size $L$",
    "given_size": "size $L$",
    "theta": r"twist $\theta$",
    "epsilon": r"$\epsilon$",
    "nu": r"filling $\nu$",
    "zeeman": "Zeeman energy $E_Z$",
    "moving_delta_e": r"$\Delta E$ when moving",
    "exact_delta_e": r"exact $\Delta E$",
    "tesla": "field $B$",
    "magnetic_length": r"$\ell_B$",
    "w0": "$w_0$",
    "w1": "$w_1$",
    "phi": r"$\phi$",
    "gap": r"activation gap $\Delta$",
    "best_gap": r"activation gap $\Delta$",
    "best_critical_zeeman": "critical Zeeman energy",
    "critical_zeeman": "critical Zeeman energy",
    "stiffness": r"spin stiffness $\rho_s$",
    "at_fixed_flips": "interaction at fixed flips",
    "interaction_distance": "gate distance $d$",
    "field": r"perpendicular field $B_\perp$",
    "total_field": "total field $B$",
    "eta_hole": r"$\eta_h$",
    "eta_electron": r"$\eta_e$",
}
_UNIT_SYMBOLS = {"e^2": "$e^2$", "l_B": r"$\ell_B$", "a": "$a$"}
COLUMN, PAGE = 4.25, 8.75
"""Widths in inches. Shrunk to a journal's column (8.6 cm) or page (17.8 cm), Matplotlib's 10 pt text has 8 pt."""
_TITLE_LETTERS_PER_INCH = 12
_LEGEND_COLUMNS = 5
_LETTERS_PER_INCH = 16
_LETTERS_PER_HANDLE = 7

HALO: list[AbstractPathEffect] = [withStroke(linewidth=2, foreground="w")]
"""Keeps a black mark legible on any colour."""


def literal(text: object) -> str:
    """Text from a user, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, unit: str | None = None) -> str:
    symbol = _SYMBOLS.get(name) or literal(name).replace("_", " ")
    return with_unit(symbol, unit) if unit else symbol


def unit_text(unit: str, power: int = 1) -> str:
    """A unit that `units_of` or `dataset_unit` named, typeset."""
    text = re.sub(r"\b(e\^2|l_B|a)\b", lambda match: _UNIT_SYMBOLS[match[0]], literal(unit))
    if power == 1:
        return text
    if "/" in text and power == -1:
        return "/".join(reversed(text.split("/")))
    if "/" in text:
        return f"[{text}]$^{{{power}}}$"
    return f"{text[:-1]}^{{{power}}}$" if text in _UNIT_SYMBOLS.values() else f"{text}$^{{{power}}}$"


def with_unit(symbol: str, unit: str, power: int = 1) -> str:
    return f"{symbol} ({unit_text(unit, power)})"


def units_in(dataset: xr.Dataset) -> dict[str, str]:
    """The names of the "energy" and the "length" for a reader: with l_B or a, if all the records agree on that."""
    texts = set(dataset["record"].values.ravel()) - {""} if "record" in dataset.variables else ()
    named = [unit_names(each["units"], each["inputs"]["magnet"]["band"]) for each in map(json.loads, texts)]
    return {
        kind: named[0][kind] if len({names[kind] for names in named}) == 1 else unit
        for kind, unit in REDUCED.describe().items()
    }


def dataset_unit(dataset: xr.Dataset, name: str) -> str | None:
    """The unit of a variable, as `units_in` names it."""
    stored = dataset[name].attrs.get("units")
    kind = next((kind for kind, unit in REDUCED.describe().items() if unit == stored), None)
    return stored if kind is None or name == "magnetic_length" else units_in(dataset)[kind]


def axes(ax: Axes | None) -> Axes:
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(
            f"ax must be one Matplotlib Axes, as plt.subplots() gives, not this {type(ax).__name__}."
        )
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(COLUMN, 3.6), layout="compressed")[1]


def panels(count: int, height: float = 3.4, last_height: float = 0.0) -> tuple[Figure, list[Axes]]:
    """One panel in a column's width, or more in rows of two across the page. An odd one out takes a whole row."""
    import matplotlib.pyplot as plt

    rows: Any = [[first, min(first + 1, count - 1)] for first in range(0, count, 2)]
    heights = [height] * (len(rows) - 1) + [max(height, last_height)]
    size = PAGE if count > 1 else COLUMN, sum(heights)
    figure, named = plt.subplot_mosaic(rows, figsize=size, height_ratios=heights, layout="constrained")
    return figure, list(named.values())


def set_title(ax: Axes, text: str) -> None:
    """In the size of the labels, and in lines as wide as the axes unless it holds mathematics."""
    letters = max(20, int(_TITLE_LETTERS_PER_INCH * width_in_inches(ax)))
    ax.set_title(text if re.search(r"(?<!\\)\$", text) else textwrap.fill(text, letters), fontsize="medium")


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)


def colorbar(ax: Axes, image: ScalarMappable, text: str, below: bool = False) -> Colorbar:
    place: dict[str, Any] = {"location": "bottom", "shrink": 0.85, "ticks": MaxNLocator(4)} if below else {}
    bar = ax.figure.colorbar(image, ax=ax, label=text, **place)
    bar.ax.ticklabel_format(axis="x" if below else "y", useOffset=False)
    return bar


def _has_layout(ax: Axes) -> bool:
    """Whether the figure makes room by itself for what stands outside the axes."""
    return isinstance(ax.figure.figure.get_layout_engine(), ConstrainedLayoutEngine | TightLayoutEngine)


def width_in_inches(ax: Axes) -> float:
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def legend(ax: Axes, *twins: Axes) -> None:
    """A legend under the axis label, where it can hide no data. It takes in the entries of twinned axes."""
    handles = [handle for each in (ax, *twins) for handle in each.get_legend_handles_labels()[0]]
    if not handles:
        return
    letters = [len(re.sub(r"\\[A-Za-z]+|[$_^{}]", "", str(handle.get_label()))) for handle in handles]
    room = _LETTERS_PER_INCH * width_in_inches(ax)
    columns = min(len(handles), _LEGEND_COLUMNS)
    while (
        columns > 1
        and sum(part.max() + _LETTERS_PER_HANDLE for part in np.array_split(letters, columns)) > room
    ):
        columns -= 1
    # The pad is in units of the font's size, so it clears the ticks and the label on axes of any height.
    drawn = ax.legend(
        handles=handles,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.4,
        fontsize="small",
        frameon=False,
        columnspacing=1.2,
    )
    if not _has_layout(ax) and (cell := ax.get_subplotspec()):
        whole, now = cell.get_position(ax.figure.figure), ax.get_position()
        room = min(1.2 * drawn.get_window_extent().height / ax.figure.bbox.height, whole.height / 2)
        ax.set_position((now.x0, whole.y0 + room, now.width, whole.height - room))


def point_text(name: str) -> str:
    """A point of the zone, as `_geometry.zone` names it, typeset."""
    return name.replace(GAMMA, r"$\Gamma$").replace("~", r"$\approx\!$").replace("'", "\u2032")


def mark_stops(ax: Axes, distance: Array, stops: Mapping[int, str]) -> None:
    """Name the stops of a path through the zone on the x axis, with a faint line at each."""
    ax.set_xticks(distance[list(stops)], map(point_text, stops.values()))
    ax.grid(axis="x", color="0.85", lw=0.8)
    ax.set_axisbelow(True)


# Where data of one sign stop short of the neutral colour, as a place in a diverging map.
_PALEST = 0.42


def span(*arrays: Array, noise: float = 0.0) -> tuple[float, float]:
    """The range of the data, widened for a constant, which would show its rounding errors in full colour."""
    low, high = float(min(map(np.nanmin, arrays))), float(max(map(np.nanmax, arrays)))
    if high - low > max(noise, 1e-7 * max(abs(low), abs(high))):
        return low, high
    margin = 0.1 * abs(high) if abs(high) > noise else 10 * noise or 0.1
    return low - margin, high + margin


def diverging(name: str, low: float, high: float, least_share: float = 0.2) -> Colormap:
    """The part of a diverging map that puts its neutral colour at zero, for values from `low` to `high`.

    The weaker sign is stretched to full colour, but by no more than 1 / `least_share`.
    """
    values = np.linspace(low, high, 512)
    if high < 0:
        places = np.interp(values, (low, high), (0, max(_PALEST, 0.5 - high / low / 2)))
    elif low > 0:
        places = np.interp(values, (low, high), (min(1 - _PALEST, 0.5 + low / high / 2), 1))
    else:
        least = least_share * max(-low, high)
        places = np.interp(values, (min(low, -least), 0, max(high, least)), (0, 0.5, 1))
    return ListedColormap(colormaps[name](places))

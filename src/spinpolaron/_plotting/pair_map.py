"""Where two polarons bind, over a swept parameter and the Zeeman energy."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from spinpolaron._plotting.marks import draw_crosses, error_bars
from spinpolaron._plotting.style import (
    axes,
    dataset_unit,
    diverging,
    label,
    legend,
    literal,
    set_title,
    span,
    units_in,
    with_unit,
)
from spinpolaron._studies import pair_map as maps
from spinpolaron._studies.datasets import tidied
from spinpolaron._support.errors import InputError, require_choice

_UNKNOWN = "0.8"
_ROWS_PER_CROSS = 8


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
    ax, unit = axes(ax), units_in(results)["energy"]
    is_numeric = found[x].dtype.kind in "iuf"
    xs, ys = found[x].values if is_numeric else np.arange(found.sizes[x]), found["zeeman"].values
    binding, codes = found["binding"].values, found["doubts"].values.astype(str)
    # Where the ladder ends too soon the two sides are not alike, so no number is shown.
    binding = np.where(np.char.find(codes, "ladder-too-short") < 0, binding, np.nan)
    if np.isnan(binding).all():
        raise InputError(
            "At every Zeeman energy the best state has the most flips of the sweep. Sweep more flips."
        )
    is_open = np.isfinite(binding) & (np.char.find(codes, "unresolved") >= 0)
    has_warning = np.isfinite(binding) & (np.char.strip(np.char.replace(codes, "unresolved", "")) != "")
    low, high = span(binding)
    # Repulsion is far stronger than any binding, and would leave the pairs no room on the scale.
    top = min(high, -2 * low) if low < 0 else high
    # A cell whose sign is open is left white, so the boundary runs over a clear ground.
    colors = diverging("RdBu_r", low, top).with_extremes(bad="w")
    mesh: dict[str, Any] = {"shading": "nearest", "rasterized": True}
    image = ax.pcolormesh(xs, ys, np.where(is_open, np.nan, binding), cmap=colors, vmin=low, vmax=top, **mesh)
    ax.figure.colorbar(
        image, ax=ax, label=with_unit("binding", unit), extend="max" if top < high else "neither"
    )
    if np.isnan(binding).any():
        unknown = np.where(np.isnan(binding), 0.0, np.nan)
        ax.pcolormesh(xs, ys, unknown, cmap=ListedColormap([_UNKNOWN]), **mesh)
    ax.plot(xs, found["critical_zeeman"], "ko-", ms=3, lw=1.2, label="critical $E_Z$")
    error_bars(ax, xs, found["critical_zeeman"], found["critical_uncertainty"].values, "k")
    # One cross stands for every so many cells of a column.
    rows, columns = np.nonzero(has_warning & (has_warning.cumsum(axis=0) % _ROWS_PER_CROSS == 1))
    draw_crosses(ax, xs[columns], ys[rows])
    if is_open.any():
        ax.fill_between([], [], facecolor="w", edgecolor="0.4", lw=0.5, label="sign not resolved")
    if np.isnan(binding).any():
        ax.fill_between([], [], color=_UNKNOWN, label="needs more flips")
    if not is_numeric:
        ax.set_xticks(xs, [literal(value) for value in found[x].values])
    ax.set(xlabel=label(x, dataset_unit(results, x)), ylabel=label("zeeman", unit), ylim=(0, ys[-1]))
    set_title(ax, literal(found.attrs["title"]))
    legend(ax)
    return ax

"""A dataset as a CSV table."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spinpolaron._support.files import replacing

# Two runs of one calculation agree to this, whatever their threads.
DIGITS = 5
NOISE = 1e-9
_INCIDENTAL_COLUMNS = {"version", "format_version", "residual", "warnings"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return "" if value != value else value


def _columns(dataset: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Each component of a vector gets a column of its own, as `minimum_1` and `minimum_2`."""
    components = {dim for dim in dataset.dims if str(dim).endswith(("_component", "_part"))}
    axes = [dim for dim in dataset.dims if dim not in components]
    for name in map(str, dict.fromkeys([*axes, *dataset.coords, *dataset.data_vars])):
        array = dataset[name]
        own = [dim for dim in array.dims if dim in components]
        for index in np.ndindex(*(array.sizes[dim] for dim in own)) if name != "record" else ():
            yield name + "".join(f"_{i + 1}" for i in index), array[dict(zip(own, index, strict=True))]


def _rounded(cell: str | None) -> str | None:
    try:
        return "0" if abs(number := float(cell or "")) < NOISE else f"{number:.{DIGITS}g}"
    except ValueError:
        return cell


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _no_row_is_lost(old: Path, new: Path) -> bool:
    """Of two tables. A row that only reports a failure holds no work."""
    try:
        before, now = _rows(old), _rows(new)
    except (OSError, ValueError, csv.Error):
        return False
    if (
        not before
        or not {"energy_unit", "format_version"} <= before[0].keys()
        or any(None in row for row in before)
    ):
        return False
    columns = list(before[0].keys() - _INCIDENTAL_COLUMNS)
    kept = {tuple(_rounded(row.get(name)) for name in columns) for row in now}
    return all(row.get("error") or tuple(_rounded(row[name]) for name in columns) in kept for row in before)


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    """One row for each point, and for each entry of its arrays."""
    named = dict(_columns(dataset))
    names, columns = list(named), [array.values.ravel().tolist() for array in xr.broadcast(*named.values())]
    stamps = [dataset.attrs["version"], dataset.attrs["format_version"]]
    # The byte-order mark tells spreadsheets that the text is UTF-8.
    with (
        replacing(path, _no_row_is_lost) as temporary,
        temporary.open("w", newline="", encoding="utf-8-sig") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_cell, [*names, "version", "format_version"]))
        writer.writerows([*map(_cell, [*row, *stamps])] for row in zip(*columns, strict=True))

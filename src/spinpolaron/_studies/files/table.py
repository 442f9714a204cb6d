"""A dataset as a CSV table."""

import csv
from pathlib import Path
from typing import Any

import xarray as xr

from spinpolaron._studies.files.backups import no_row_is_lost
from spinpolaron._support.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return "" if value != value else value


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    """One row for each point. The byte-order mark tells spreadsheets that the text is UTF-8."""
    names = [str(name) for name in (*dataset.coords, *dataset.data_vars) if name != "record"]
    arrays = xr.broadcast(*(dataset[name] for name in names))
    columns = [array.values.ravel().tolist() for array in arrays]
    stamps = [dataset.attrs["version"], dataset.attrs["format_version"]]
    with (
        replacing(path, no_row_is_lost) as temporary,
        temporary.open("w", newline="", encoding="utf-8-sig") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_cell, [*names, "version", "format_version"]))
        writer.writerows([*map(_cell, [*row, *stamps])] for row in zip(*columns, strict=True))

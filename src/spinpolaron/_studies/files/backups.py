"""Whether a results file may be replaced without a backup."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from spinpolaron._studies.files.records import Record
from spinpolaron._support.arrays import Array

# Two runs of one calculation agree to this, whatever their threads.
_DIGITS = 5
_NOISE = 1e-9
_INCIDENTAL_COLUMNS = {"version", "format_version", "residual", "warnings"}

Solved = Mapping[str, Sequence[tuple[Record, bool]]]
"""By the key of their inputs: the results in a file, and whether each has its state."""


def _numbers(record: Record) -> Array:
    """Those that tell two results of one calculation apart."""
    result = record["result"]
    if "variables" not in result:
        return np.array([result["delta_e"]])
    arrays = (np.ravel(each["data"]) for each in result["variables"].values())
    return np.concatenate([[], *(array for array in arrays if array.dtype.kind in "iuf")])


def _agree(old: Record, new: Record) -> bool:
    before, now = _numbers(old), _numbers(new)
    return before.shape == now.shape and np.allclose(before, now, 10**-_DIGITS, _NOISE, equal_nan=True)


def no_point_is_lost(old: Solved, new: Solved) -> bool:
    return all(
        any(_agree(record, other) and has_state >= had_state for other, has_state in new.get(key, ()))
        for key, entries in old.items()
        for record, had_state in entries
    )


def _rounded(cell: str | None) -> str | None:
    try:
        return "0" if abs(number := float(cell or "")) < _NOISE else f"{number:.{_DIGITS}g}"
    except ValueError:
        return cell


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def no_row_is_lost(old: Path, new: Path) -> bool:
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

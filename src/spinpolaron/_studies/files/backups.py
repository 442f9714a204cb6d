"""Whether a results file may be replaced without a backup."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

# Two runs of one calculation agree to this, whatever their threads.
_DIGITS = 5
_NOISE = 1e-9
_INCIDENTAL_COLUMNS = {"version", "format_version", "residual", "warnings"}

Solved = Mapping[str, Sequence[tuple[float, bool]]]
"""By the key of their inputs: the energies in a file, and whether each has its state."""


def no_point_is_lost(old: Solved, new: Solved) -> bool:
    return all(
        any(
            math.isclose(energy, other, rel_tol=10**-_DIGITS, abs_tol=_NOISE) and has_state >= had_state
            for other, has_state in new.get(key, ())
        )
        for key, entries in old.items()
        for energy, had_state in entries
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
        or not {"delta_e", "format_version"} <= before[0].keys()
        or any(None in row for row in before)
    ):
        return False
    columns = list(before[0].keys() - _INCIDENTAL_COLUMNS)
    kept = {tuple(_rounded(row.get(name)) for name in columns) for row in now}
    return all(row.get("error") or tuple(_rounded(row[name]) for name in columns) in kept for row in before)

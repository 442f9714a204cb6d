"""Numbers as people write them: 4, "2,4,8", "1..8" or "1..8:0.5". A range includes both of its ends."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from spinpolaron._support.errors import InputError, require_finite, require_integer

_MOST_VALUES = 5000
_WHOLE_RANGE = re.compile(r"\s*([-+]?[0-9]{1,9})\s*(?:\.\.\s*([-+]?[0-9]{1,9})\s*)?")
_RANGE_WITH_STEP = re.compile(r"(.+?)\.\.([^:]+)(?::(.+))?")


def whole_range(text: str) -> range:
    """The numbers in "4" or "0..3". For any other text the range is empty."""
    match = _WHOLE_RANGE.fullmatch(text)
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)


def _not_too_many(name: str, given: Any) -> list[Any]:
    is_several = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    values = list(islice(given, _MOST_VALUES + 1)) if is_several else [given]
    if not 0 < len(values) <= _MOST_VALUES:
        raise InputError(f"{name} must hold between 1 and {_MOST_VALUES} values.")
    return [value.tolist() if hasattr(value, "tolist") else value for value in values]


def read_integers(name: str, given: int | str | Iterable[int], minimum: int | None = None) -> list[int]:
    """The whole numbers in 4, "4", "1..8", "2..8:2", "1,2,4" or any iterable."""
    numbers: Any = given
    if isinstance(given, str):
        runs = []
        for part in given.split(","):
            ends, _, step = part.partition(":")
            runs.append(whole_range(ends)[:: int(step or 1)] if re.fullmatch("([1-9][0-9]*)?", step) else ())
        if not all(runs):
            raise InputError(
                f"Cannot read {name} {given!r}: write a whole number, a rising range or a list, as in 4, 1..8 or "
                "1,2,4."
            )
        numbers = (number for run in runs for number in run)
    values = _not_too_many(name, numbers)
    for value in values:
        require_integer(minimum, **{name: value})
    return values


def _read_run(name: str, text: str) -> list[float]:
    match = _RANGE_WITH_STEP.fullmatch(text)
    try:
        if match is None:
            return [float(text)]
        first, last, step = (float(part) for part in match.groups("1"))
        steps = (last - first) / step
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"Cannot read {name} {text!r}: write a number, a list or a range with its step, as in 4, 2,4,8 or "
            "1..8:0.5."
        ) from None
    if not 0 <= steps < _MOST_VALUES or (match[3] is None and abs(steps - round(steps)) > 1e-9):
        raise InputError(
            f"{name} {text!r} needs a step that leads from {first:g} to {last:g} in under {_MOST_VALUES} values, "
            "as in 1..8:0.5."
        )
    # Rounded, so that 0.1 + 0.2 is the 0.3 that another range holds.
    return [float(f"{first + index * step:.12g}") for index in range(int(steps + 1e-9) + 1)]


def read_values(name: str, given: Any) -> list[float]:
    """The numbers in 4, [2, 4], "2,4", "1..8" or "1..8:0.5"."""
    if isinstance(given, str):
        given = (value for part in given.split(",") for value in _read_run(name, part))
    values = _not_too_many(name, given)
    for value in values:
        require_finite(**{name: value})
    return [float(value) for value in values]

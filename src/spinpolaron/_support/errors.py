"""The one exception for bad input, the one warning about results, and checks that raise."""

import difflib
import inspect
import logging
import math
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

from spinpolaron._support.advice import Advice, Advised

T = TypeVar("T")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and any `advice` says how to remove it."""

    def __init__(self, message: str = "", *advice: Advice) -> None:
        super().__init__(Advised(message, *advice) if advice else message)


class ResultWarning(UserWarning):
    """A result that is unconverged, limited by the grid, or outside the theory's assumptions."""


notice = logging.getLogger("spinpolaron").warning
"""Tell the user something at once, on standard error unless logging is set up otherwise."""


def issue_warnings(messages: Iterable[str]) -> None:
    """Issue each distinct message, pointing at the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("spinpolaron", "contextlib"):
        level, frame = level + 1, frame.f_back
    for message in dict.fromkeys(messages):
        warnings.warn(message, ResultWarning, stacklevel=level)


def unknown(kind: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest match."""
    names = list(known)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f" Choose from: {', '.join(names)}." if names else " It takes none."
    return InputError(f"Unknown {kind} {given!r}.{hint}{choices}")


def require_choice(kind: str, given: object, known: Iterable[str]) -> None:
    names = list(known)
    if given not in names:
        raise unknown(kind, given, names)


def require_finite(**values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}.")


def require_positive(**values: float) -> None:
    """Also bounds the magnitude, so that squares and ratios of inputs stay representable."""
    require_finite(**values)
    for name, value in values.items():
        if value <= 0:
            raise InputError(f"{name} must be positive, not {value!r}.")
        if not 1e-30 <= value <= 1e30:
            raise InputError(f"{name} = {value!r} is out of range: choose units that bring it nearer to 1.")


def require_nonnegative(**values: float) -> None:
    require_finite(**values)
    for name, value in values.items():
        if value < 0:
            raise InputError(f"{name} must not be negative, but is {value!r}.")


def require_integer(minimum: int | None = None, **values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        if minimum is not None and int(value) < minimum:
            raise InputError(f"{name} must be at least {minimum}, not {value}.")


def wrong_type(function: str, takes: str, given: object) -> InputError:
    return InputError(f"{function} takes {takes}, not this {type(given).__name__}.")


def require_type(function: str, takes: str, given: object, kind: Any) -> None:
    if not isinstance(given, kind):
        raise wrong_type(function, takes, given)


def one_or_more(function: str, takes: str, given: object, kind: type[T]) -> list[T]:
    """A list, from one object of this kind or from any iterable of them that is not empty."""
    listed: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(item, kind) for item in listed):
        raise wrong_type(function, takes, given)
    return listed

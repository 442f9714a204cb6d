"""Models and numbers as people write them.

A model is `name:key=value,key=value`, whose keys are the fields of a dataclass. Numbers are 4, "2,4,8", "1..8" or
"1..8:0.5", and a range includes both of its ends.
"""

import dataclasses
import hashlib
import re
import types
import typing
import warnings
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from spinpolaron._support.advice import keys_text
from spinpolaron._support.errors import InputError, require_finite, require_integer, unknown

_MOST_VALUES = 5000
_WHOLE_RANGE = re.compile(r"\s*([-+]?[0-9]{1,9})\s*(?:\.\.\s*([-+]?[0-9]{1,9})\s*)?")
_RANGE_WITH_STEP = re.compile(r"(.+?)\.\.([^:]+)(?::(.+))?")

T = TypeVar("T")
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Model:
    """A dataclass of physical parameters, which results record."""

    name: ClassVar[str]

    def describe(self) -> dict[str, Any]:
        """The name and the parameters as plain JSON values. Arrays stand as digests."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {"name": self.name} | {f.name: plain(getattr(self, f.name)) for f in fields if f.init}


def plain(value: Any) -> Any:
    if isinstance(value, Model):
        return value.describe()
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        if value.size <= 16:
            return plain(value.tolist())
        return "sha256:" + hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if callable(value):
        return f"function {getattr(value, '__qualname__', type(value).__name__)}"
    return str(value)


def digest_of_values(samples: Iterable[np.ndarray]) -> str:
    """Stands for a function in a description, given its values at fixed arguments.

    Two functions are then the same if they compute the same, whatever their names. The values are rounded to seven
    digits, so that the last bits of another machine's arithmetic do not count.
    """
    digest = hashlib.sha256()
    for values in samples:
        mantissas, exponents = np.frexp(np.nan_to_num([values.real, values.imag], nan=np.inf, posinf=1e300))
        digest.update((np.ldexp(np.round(mantissas * 2**24), exponents - 24) + 0.0).astype("<f8").tobytes())
    return f"values sha256:{digest.hexdigest()[:32]}"


def values_at(function: Callable[[np.ndarray], Any], arguments: np.ndarray) -> np.ndarray:
    """One number for each of the arguments, and NaN where the function fails, as a table does beyond its range."""

    def attempt(some: np.ndarray) -> np.ndarray:
        try:
            return np.broadcast_to(np.asarray(function(some.copy()), dtype=complex), len(some))
        except Exception:  # If a calculation needs such an argument, it says what is wrong.
            if len(some) == 1:
                return np.array([np.nan])
            return np.concatenate([attempt(half) for half in np.array_split(some, 2)])

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return attempt(arguments)


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    name, _, rest = spec.partition(":")
    return name.strip().lower(), split_parameters(rest, spec)


def split_parameters(text: str, spec: str) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            hint = " Write decimals with a point, not a comma." if key[:1].isdigit() else ""
            raise InputError(f"Cannot read {item.strip()!r} in {spec!r}: expected key=value.{hint}")
        if key in parameters:
            raise InputError(f"The key {key!r} is given twice in {spec!r}.")
        parameters[key] = value
    return parameters


def from_spec(kind: str, registry: Mapping[str, Callable[..., T]], spec: str | Mapping[str, Any]) -> T:
    """Build a model from its text, or from a mapping like the one that `describe` returns."""
    parameters: dict[str, Any]
    if isinstance(spec, str):
        name, parameters = split_spec(spec)
    elif isinstance(spec, Mapping):
        parameters = dict(spec)
        name = parameters.pop("name", "")
    else:
        raise InputError(f"Expected a {kind} or its name, not {spec!r}.")
    if name not in registry:
        raise unknown(kind, name, registry)
    return build(registry[name], name, parameters)


def build(model: Any, name: str, parameters: Mapping[str, Any]) -> Any:
    """Call a dataclass with parameters whose text is converted to the fields' types."""
    fields = {field.name: field for field in dataclasses.fields(model) if field.init}
    for key in parameters:
        if key not in fields:
            raise unknown(f"{name} key", key, fields)
    for key, field in fields.items():
        required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        if required and key not in parameters:
            raise InputError(f"{name} needs {key}: write {name}:{key}=VALUE.")
    hints = typing.get_type_hints(model)
    return model(**{key: _convert(key, value, hints[key]) for key, value in parameters.items()})


def _convert(key: str, value: Any, hint: Any) -> Any:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    allowed = typing.get_args(hint) if is_union else (hint,)
    if not isinstance(value, str) or str in allowed:
        return value
    try:
        if bool in allowed:
            return _BOOLEANS[value.lower()]
        if float in allowed:
            return float(value)
        if int in allowed:
            return int(value)
    except (KeyError, ValueError):
        wanted = "true or false" if bool in allowed else "a number" if float in allowed else "a whole number"
        hint = " Write decimals with a point, not a comma." if "," in value else ""
        raise InputError(f"{key} must be {wanted}, not {value!r}.{hint}") from None
    return value


def model_text(described: Mapping[str, Any] | str) -> str:
    """A band or an interaction as its flag takes it."""
    if not isinstance(described, Mapping):
        return str(described)
    keys = ",".join(
        f"{key}={value:.10g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in described.items()
        if key not in ("name", "contents") and value is not None
    )
    return f"{described['name']}:{keys}" if keys else str(described["name"])


def spec_of(model: Any) -> Any:
    """The shortest text that gives exactly this model. What no text can give, such as a function, stays as it is."""
    if not isinstance(model, Model) or not type(model).__module__.startswith("spinpolaron."):
        return model
    given = {
        field.name: value
        for field in dataclasses.fields(model)  # type: ignore[arg-type]
        if field.init and (value := getattr(model, field.name)) is not None
    }
    if not all(isinstance(value, int | float | str | Path) for value in given.values()):
        return model
    keys = {key: value for key, value in given.items() if value != getattr(type(model), key, None)}
    return f"{model.name}:{keys_text(keys)}" if keys else model.name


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

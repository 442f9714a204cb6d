"""The layout of a study file, and the ranges in it."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spinpolaron._support.errors import InputError, unknown
from spinpolaron._support.text import read_text

MOST_POINTS = 100_000
_Number = Annotated[float, Field(allow_inf_nan=False)]
_Model = str | list[str] | dict[str, Any]
Schema = TypeVar("Schema", bound=BaseModel)


class StudyFile(BaseModel):
    """The models check their own keys and values."""

    model_config = ConfigDict(extra="forbid", strict=True)

    title: str = ""
    question: str = "solve"
    states: bool = False
    together: list[list[str]] = []
    grid: Any = None
    flipped: str | list[str] | None = None
    filled: int | str | list[int | str] | dict[str, Any] | None = None
    chern: int | list[int] | dict[str, Any] | None = None
    band: _Model
    interaction: _Model
    background: _Model = "normal-ordered"
    dispersion: _Model = "band"
    solver: dict[str, Any] = {}


class Range(BaseModel):
    """Both ends are included."""

    model_config = ConfigDict(extra="forbid", strict=True)

    start: _Number
    stop: _Number
    step: _Number | None = None
    count: Annotated[int, Field(ge=1)] | None = None
    log: bool = False

    def values(self, key: str) -> list[float | int]:
        if (self.step is None) == (self.count is None) or (
            self.log and (self.step or min(self.start, self.stop) <= 0)
        ):
            raise InputError(
                f"{key}: give a range either a step or a count. With log = true, it needs a count and positive ends."
            )
        steps = (self.stop - self.start) / (self.step or math.nan) if self.count is None else self.count - 1
        if not steps >= 0:
            raise InputError(f"{key}: the step {self.step} does not lead from {self.start} to {self.stop}.")
        require_few_points(steps + 1, f"{key}: this range")
        if self.step:
            values = self.start + self.step * np.arange(int(steps + 1e-9) + 1)
        else:
            values = (np.geomspace if self.log else np.linspace)(self.start, self.stop, int(steps) + 1)
        if not self.log:
            values[np.abs(values) < 1e-12 * np.abs(values).max()] = 0
        # Rounded, so that a range which is extended later meets the same points.
        rounded = [float(f"{value:.12g}") for value in values]
        return (
            [int(v) for v in rounded]
            if all(v.is_integer() and abs(v) < 1e15 for v in rounded)
            else list(rounded)
        )


@contextmanager
def naming(where: str) -> Iterator[None]:
    """Say in which part of the study file a value was refused."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None
    except (TypeError, AttributeError) as error:
        raise InputError(f"In {where}: a value has the wrong type ({error}).") from None


def require_few_points(count: float, what: str) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"{what} has {min(count, 1e300):.3g} points, and the most is {MOST_POINTS}. Use fewer values."
        )


def validated(schema: type[Schema], content: Mapping[str, Any], prefix: str = "") -> Schema:
    try:
        return schema.model_validate(dict(content))
    except ValidationError as errors:
        error = min(errors.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = str(error["loc"][0])
    if error["type"] == "extra_forbidden":
        raise unknown(f"{prefix.rstrip('.') or 'study'} key", key, schema.model_fields)
    if error["type"] == "missing":
        raise InputError(f"The key {prefix}{key} is missing.")
    hint = (
        " Write decimals with a point, and without quotes."
        if re.fullmatch(r"-?\d+[.,]\d+", str(error["input"]))
        else ""
    )
    raise InputError(f"{prefix}{key}: {error['msg']}, not {error['input']!r}.{hint}")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else text.strip().rpartition("\n")[2]
        hint = ""
        if re.search(r"=\s*-?\d+,\d", line):
            hint = " That is a decimal comma: write decimals with a point."
        elif re.search("[\u201c\u201d\u2018\u2019]", line):
            hint = ' Use straight quotes (").'
        elif "\\" in line:
            hint = " Write a Windows path in single quotes, or with forward slashes."
        raise InputError(f"Cannot read {path}: {error}, in {line[:200]!r}.{hint}") from None

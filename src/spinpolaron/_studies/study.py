"""A study: its file, and the points that the lists and ranges in it span."""

import json
import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from inspect import Parameter
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spinpolaron._geometry.grid import grid_shape
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._studies.point import Point, PointMaker, model_source, naming
from spinpolaron._studies.records import RESOURCES
from spinpolaron._studies.rows import MODELS, parameter_name
from spinpolaron._support.errors import InputError, require_choice, unknown
from spinpolaron._support.progress import progress
from spinpolaron._support.specs import Model, plain, read_integers
from spinpolaron._support.text import read_text
from spinpolaron.bands._base import label_of, read_bands

MOST_POINTS = 100_000
_TOP_LEVEL = ("grid", "flipped", "filled", "chern")
_Number = Annotated[float, Field(allow_inf_nan=False)]
Schema = TypeVar("Schema", bound=BaseModel)


class StudyFile(BaseModel):
    """The models check their own keys and values."""

    model_config = ConfigDict(extra="forbid", strict=True)

    title: str = ""
    question: str = "solve"
    states: bool = False
    units: dict[str, str] = {}
    together: list[list[str]] = []
    grid: Any = None
    flipped: Any = None
    filled: int | str | list[int | str] | dict[str, Any] | None = None
    chern: int | list[int] | dict[str, Any] | None = None
    band: Any
    interaction: Any
    background: Any = "normal-ordered"
    dispersion: Any = "band"
    impurity: Any = None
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


Sections = dict[str, dict[str, Any]]
"""The keys of a study file by their table. Those of its top level are in the section ""."""


@dataclass(frozen=True, eq=False)
class Study:
    points: list[Point]
    axes: dict[str, list[Any]]
    states: bool = False
    attributes: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Of the swept arguments of the user's functions, by their names in the dataset."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of the input. Those of each answer are stored with it."""
        return tuple(dict.fromkeys(text for point in self.points for text in point.warnings))


class _Swept(NamedTuple):
    section: str
    key: str
    values: list[Any]

    def label(self, index: int) -> Any:
        """A value as it stands on the axis. A model or a function from Python stands as its place in the list."""
        value = self.values[index]
        with naming(self.section or self.key):
            if self.key == "grid" and value != "plane":
                return "{}x{}".format(*grid_shape(value))
            if self.key == "band_index":
                return label_of(read_bands(value))
        if isinstance(value, Model) or callable(value):
            return index
        return ",".join(map(str, value)) if isinstance(value, list) else value


def _several_values(where: str, key: str, given: Any) -> list[Any] | None:
    """The values of a list or a range, or None for a single value."""
    if isinstance(given, Mapping):
        return validated(Range, given, f"{where}.").values(where)
    if key in ("flips", "charge") and isinstance(given, str):
        with naming(where):
            return read_integers(key, given)
    if not isinstance(given, list):
        return None
    if not given:
        raise InputError(f"{where} is an empty list. Give it at least one value.")
    is_one_pair = key in ("center", "momentum") and all(isinstance(value, int | float) for value in given)
    return None if is_one_pair else given


def _require_distinct(where: str, values: list[Any]) -> None:
    numbers_alike = (float(value) if isinstance(value, int | float) else value for value in values)
    if len({json.dumps(value, default=id) for value in numbers_alike}) < len(values):
        hint = "One grid is written as text, such as '15x15'."
        if where != "grid":
            hint = "Is a decimal point written as a comma?"
        raise InputError(f"{where} repeats a value: {str(values)[:100]}. {hint}")


def _as_toml_would(value: Any) -> Any:
    """A study that is given from Python may hold arrays, tuples and ranges."""
    if isinstance(value, Mapping):
        return {key: _as_toml_would(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        require_few_points(len(value), "A list")
        return [_as_toml_would(item) for item in value]
    return value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, Path) else value


def _solver_section(file: StudyFile) -> dict[str, Any]:
    """The question's options. Those of which one answer holds several values have their ranges written out."""
    require_choice("question", file.question, QUESTIONS)
    question = QUESTIONS[file.question]
    given, defaults = {**question.in_every_study, **file.solver}, question.options
    for key in given:
        if key in RESOURCES:
            raise InputError(f"{key} is no part of a study. Give it to the sweep itself, as --{key}.")
        require_choice("solver key", key, defaults)
        if key in question.several and isinstance(given[key], Mapping):
            given[key] = _several_values(f"solver.{key}", key, given[key])
    if "tolerance" in given and file.grid is not None:
        raise InputError(
            "With solver.tolerance the program chooses the grids. Leave out either grid or tolerance."
        )
    if isinstance(given.get("time_limit"), list | Mapping):
        raise InputError("solver.time_limit takes one number, which holds for each point.")
    for key, default in defaults.items():
        if default is Parameter.empty and key not in given:
            raise InputError(f"The question {file.question} needs the key solver.{key}.")
    return given


def _swept_parameters(file: StudyFile, sections: Sections, folder: Path) -> dict[str, _Swept]:
    """By their names in the dataset."""
    within_an_answer, arguments = QUESTIONS[file.question].several, {}
    for section in sections.keys() & MODELS:
        given = sections[section]
        first = {"name": names[0]} if isinstance(names := given.get("name"), list) and names else {}
        with naming(section):
            source, keys = model_source(section, given | first, folder)
        arguments[section] = keys if callable(source) else {}
    # Only the first parameter of a group is an axis, so the others may repeat their values.
    followers = {key for group in file.together for key in group[1:]}
    swept = {}
    for section, given in sections.items():
        for key, value in given.items():
            name, where = (
                parameter_name(file.question, arguments, section, key),
                f"{section}.{key}".lstrip("."),
            )
            if section == "solver" and key in within_an_answer:
                continue
            if values := _several_values(where, key, value):
                if followers.isdisjoint((key, name)):
                    _require_distinct(where, values)
                swept[name] = _Swept(section, key, values)
    return swept


def _groups(swept: Mapping[str, _Swept], together: list[list[str]]) -> list[list[str]]:
    """The swept parameters by axis. Those that vary together share the axis of the first."""
    name_of = {each.key: name for name, each in swept.items()}
    joined = [[key if key in swept else name_of.get(key, key) for key in group] for group in together]
    names = [name for group in joined for name in group]
    for name in names:
        require_choice("swept parameter (in together)", name, swept)
    uneven = any(len({len(swept[name].values) for name in group}) != 1 for group in joined)
    if uneven or len(set(names)) < len(names):
        raise InputError(
            "In together, the parameters of a group need equally many values, and each may be named only once."
        )
    leaders = {group[0]: group for group in joined}
    return [leaders.get(name, [name]) for name in swept if name in leaders or name not in names]


def read_study(source: str | PathLike[str] | Mapping[str, Any]) -> Study:
    is_given = isinstance(source, Mapping)
    content = _as_toml_would(source) if is_given else read_toml(Path(source))  # type: ignore[arg-type]
    file = validated(StudyFile, content)
    folder = Path() if is_given else Path(source).parent  # type: ignore[arg-type]
    models = {
        name: model for name in MODELS if (model := getattr(file, name)) is not None or name != "impurity"
    }
    sections: Sections = {
        name: each if isinstance(each, dict) else {"name": each} for name, each in models.items()
    }
    sections[""] = {key: value for key in _TOP_LEVEL if (value := getattr(file, key)) is not None}
    sections["solver"] = _solver_section(file)
    swept = _swept_parameters(file, sections, folder)
    if "geminals" in swept and swept["geminals"].values != [1]:
        # A sum of geminals always has a momentum. The single geminal must move too, or they could not be compared.
        sections["solver"].setdefault("momentum", "best")
    for name in file.units:
        require_choice("swept parameter (in units)", name, swept)
    groups = _groups(swept, file.together)
    lengths = [len(swept[group[0]].values) for group in groups]
    require_few_points(math.prod(lengths), "This study")

    maker = PointMaker(file.question, folder)
    points: list[Point] = []
    for indices in product(*map(range, lengths)):
        progress("checking point %d", len(points) + 1)
        chosen, labels = {section: dict(given) for section, given in sections.items()}, {}
        for group, index in zip(groups, indices, strict=True):
            for name in group:
                section, key, values = swept[name]
                chosen[section][key], labels[name] = values[index], swept[name].label(index)
        points.append(maker.point(chosen, labels))
    axes = {
        group[0]: [swept[group[0]].label(index) for index in range(length)]
        for group, length in zip(groups, lengths, strict=True)
    }
    only_point = {name: [value] for name, value in points[0].labels.items()}
    attributes = {"title": file.title, "study": json.dumps(content, default=plain)}
    return Study(points, axes or only_point, file.states, attributes, file.units)

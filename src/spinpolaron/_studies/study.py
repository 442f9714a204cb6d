"""A study: the points that the lists and ranges of a study file span."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from inspect import Parameter
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._geometry.grid import grid_shape
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._solvers.methods import OPTION_NAMES
from spinpolaron._studies.files.inputs import MODELS, parameter_name
from spinpolaron._studies.files.rows import names_of_quantities
from spinpolaron._studies.point import Point, PointMaker
from spinpolaron._studies.schema import Range, StudyFile, naming, read_toml, require_few_points, validated
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.progress import progress
from spinpolaron._support.ranges import read_integers
from spinpolaron.bands._groups import label_of, read_bands

Sections = dict[str, dict[str, Any]]
"""The keys of a study file by their table. Those of its top level are in the section ""."""


@dataclass(frozen=True, eq=False)
class Study:
    points: list[Point]
    axes: dict[str, list[Any]]
    states: bool = False
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of the input. Those of each answer are stored with it."""
        return tuple(dict.fromkeys(text for point in self.points for text in point.warnings))


class _Swept(NamedTuple):
    section: str
    key: str
    values: list[Any]

    def label(self, index: int) -> Any:
        """A value as it stands on the axis."""
        value = self.values[index]
        with naming(self.section or self.key):
            if self.key == "grid" and value != "plane":
                return "{}x{}".format(*grid_shape(value))
            if self.key == "band_index":
                return label_of(read_bands(value))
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
    if len({str(float(v) if isinstance(v, int | float) else v) for v in values}) < len(values):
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
    question, given = QUESTIONS[file.question], dict(file.solver)
    defaults = question.options
    if file.question == "solve":
        defaults, given = dict.fromkeys(("flips", *OPTION_NAMES, "g_factor")), {"flips": 1} | given
    for key in given:
        require_choice("solver key", key, defaults)
        if key in question.several and isinstance(given[key], Mapping):
            given[key] = _several_values(f"solver.{key}", key, given[key])
    for key, default in defaults.items():
        if default is Parameter.empty and key not in given:
            raise InputError(f"The question {file.question} needs the key solver.{key}.")
    return given


def _swept_parameters(file: StudyFile, sections: Sections) -> dict[str, _Swept]:
    """By their names in the dataset."""
    within_an_answer, taken = QUESTIONS[file.question].several, names_of_quantities(file.question)
    # Only the first parameter of a group is an axis, so the others may repeat their values.
    followers = {key for group in file.together for key in group[1:]}
    swept = {}
    for section, given in sections.items():
        for key, value in given.items():
            name, where = parameter_name(section, key, taken), f"{section}.{key}".lstrip(".")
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
    sections: Sections = {
        name: model if isinstance(model := getattr(file, name), dict) else {"name": model} for name in MODELS
    }
    sections[""] = file.model_dump(include={"grid", "flipped", "filled", "chern"}, exclude_none=True)
    sections["solver"] = _solver_section(file)
    swept = _swept_parameters(file, sections)
    if "geminals" in swept and swept["geminals"].values != [1]:
        # A sum of geminals always has a momentum. The single geminal must move too, or they could not be compared.
        sections["solver"].setdefault("momentum", "best")
    groups = _groups(swept, file.together)
    lengths = [len(swept[group[0]].values) for group in groups]
    require_few_points(math.prod(lengths), "This study")

    maker = PointMaker(file.question, Path() if is_given else Path(source).parent)  # type: ignore[arg-type]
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
    attributes = {"title": file.title, "study": json.dumps(content, default=str)}
    return Study(points, axes or only_point, file.states, attributes)

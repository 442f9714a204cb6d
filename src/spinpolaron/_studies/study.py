"""A study: the points that a study file spans, each checked before any work."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spinpolaron._geometry.grid import grid_shape
from spinpolaron._hamiltonian.bare_dispersion import as_dispersion
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.solve import read_options
from spinpolaron._solvers.methods import OPTION_NAMES
from spinpolaron._solvers.options import Options, read_flips
from spinpolaron._studies.files.dataset import parameter_name
from spinpolaron._studies.files.formats import point_key
from spinpolaron._studies.schema import Range, StudyFile, read_toml, require_few_points, validated
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.progress import progress
from spinpolaron._support.specs import split_spec
from spinpolaron.backgrounds import as_background
from spinpolaron.bands import band_from_spec
from spinpolaron.bands._groups import label_of, read_bands
from spinpolaron.bands._readers.file_spec import FILE_KEYS, existing_file
from spinpolaron.bands._registry import band_parameters
from spinpolaron.interactions import as_interaction

_MODELS = ("band", "interaction", "background", "dispersion")


@dataclass(frozen=True, eq=False)
class Point:
    labels: dict[str, Any]
    """The values of the swept parameters."""
    magnet: Ferromagnet
    options: Options
    inputs: dict[str, Any]
    key: str

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.labels.items())

    def memory(self) -> float:
        return Calculation(self.magnet, self.options).memory(self.inputs["flips"])


@dataclass(frozen=True, eq=False)
class Study:
    points: list[Point]
    axes: dict[str, list[Any]]
    states: bool = False
    attributes: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def _values(section: str, key: str, given: Any, may_repeat: bool) -> list[Any] | None:
    """The values of a list or a range, or None for a single value."""
    where = f"{section}.{key}" if section else key
    if isinstance(given, Mapping):
        values: list[Any] = validated(Range, given, f"{where}.").values(where)
    elif key == "flips":
        values = _naming(where, read_flips, given)
        return values if isinstance(given, list | str) else None
    elif not isinstance(given, list) or (
        key in ("center", "momentum") and all(isinstance(v, int | float) for v in given)
    ):
        return None
    else:
        values = given
    if not values:
        raise InputError(f"{where} is an empty list.")
    if not may_repeat and len({str(float(v) if isinstance(v, int | float) else v) for v in values}) < len(
        values
    ):
        hint = (
            " One grid is written as text, such as '15x15'."
            if key == "grid"
            else " Is a decimal point written as a comma?"
        )
        raise InputError(f"{where} repeats a value: {str(values)[:100]}.{hint}")
    return values


def _naming(where: str, build: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return build(*arguments, **keywords)
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None
    except (TypeError, AttributeError) as error:
        raise InputError(f"In {where}: a value has the wrong type ({error}).") from None


def _model_parameters(section: str, values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`name` may be a whole specification, as on the command line. Files are found from the study's folder."""
    values = dict(values)
    if section != "band":
        name, inline = split_spec(str(values.pop("name", "")))
        return {"name": name} | inline | values
    if "name" in values:
        name = str(values.pop("name"))
        values = band_parameters(name, folder) | values
    values = band_parameters(values)
    for key in FILE_KEYS:
        if isinstance(values.get(key), str) and (key == "path" or existing_file(values[key], folder)):
            values[key] = str(folder / Path(values[key]).expanduser())
    return values


def _as_toml_would(value: Any) -> Any:
    """A study that is given from Python may hold arrays, tuples and ranges."""
    if isinstance(value, Mapping):
        return {key: _as_toml_would(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        require_few_points(len(value), "A list")
        return [_as_toml_would(item) for item in value]
    return value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, Path) else value


def read_study(source: str | PathLike[str] | Mapping[str, Any]) -> Study:
    content, folder = (
        (_as_toml_would(source), Path())
        if isinstance(source, Mapping)
        else (read_toml(Path(source)), Path(source).parent)
    )
    file = validated(StudyFile, content)
    sections = {
        name: model if isinstance(model := getattr(file, name), dict) else {"name": model} for name in _MODELS
    }
    sections |= {
        "": {"grid": file.grid, "flipped": file.flipped, "filled": file.filled},
        "solver": {"flips": 1} | file.solver,
    }
    for key in file.solver:
        require_choice("solver key", key, ("flips", *OPTION_NAMES, "g_factor"))
    # Only the first of a group is an axis.
    followers = {parameter_name("", key) for group in file.together for key in group[1:]}
    swept = {
        parameter_name(section, key): (section, key, values)
        for section, given in sections.items()
        for key in given
        if (values := _values(section, key, given[key], parameter_name(section, key) in followers))
        is not None
    }
    groups = _groups({name: len(values) for name, (_, _, values) in swept.items()}, file.together)
    require_few_points(math.prod(len(swept[group[0]][2]) for group in groups), "This study")

    @cache
    def built_model(section: str, text: str) -> tuple[Any, dict[str, Any]]:
        builders: dict[str, Callable[..., Any]] = dict(
            zip(_MODELS, (band_from_spec, as_interaction, as_background, as_dispersion), strict=True)
        )
        built = _naming(
            section, lambda: builders[section](_model_parameters(section, json.loads(text), folder))
        )
        return built, built.describe()

    points: list[Point] = []
    warnings: dict[str, None] = {}
    for indices in product(*(range(len(swept[group[0]][2])) for group in groups)):
        progress("checking point %d", len(points) + 1)
        chosen, labels = {section: dict(given) for section, given in sections.items()}, {}
        for name, index in (
            (name, index) for group, index in zip(groups, indices, strict=True) for name in group
        ):
            section, key, values = swept[name]
            chosen[section][key], labels[name] = values[index], _label(key, values[index])
        models = {
            section: built_model(section, json.dumps(chosen[section], default=str)) for section in _MODELS
        }
        magnet = _naming(
            "grid, flipped or filled",
            Ferromagnet,
            **chosen[""],
            **{section: pair[0] for section, pair in models.items()},
        )
        (flips,) = _naming("solver.flips", read_flips, [chosen["solver"].pop("flips")])
        options, doubts = _naming("solver", read_options, magnet, chosen["solver"])
        warnings |= dict.fromkeys(doubts)
        described = {section: pair[1] for section, pair in models.items()} | {"grid": problem_of(magnet).name}
        described |= problem_of(magnet).physics.describe_flavours()
        inputs = {"magnet": described, "flips": flips, "options": options.describe()}
        points.append(Point(labels or {"flips": flips}, magnet, options, inputs, point_key(inputs)))
    axes = {group[0]: [_label(swept[group[0]][1], value) for value in swept[group[0]][2]] for group in groups}
    attributes = {"title": file.title, "study": json.dumps(content, default=str)}
    return Study(
        points, axes or {"flips": [points[0].inputs["flips"]]}, file.states, attributes, tuple(warnings)
    )


def _label(key: str, value: Any) -> Any:
    if key == "grid" and value != "plane":
        return "{}x{}".format(*_naming("grid", grid_shape, value))
    if key == "band_index":
        return label_of(_naming("band", read_bands, value))
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _groups(lengths: Mapping[str, int], together: list[list[str]]) -> list[list[str]]:
    """The swept parameters by axis. Those that vary together share the axis of the first."""
    joined = [[parameter_name("", key) for key in group] for group in together]
    names = [name for group in joined for name in group]
    for name in names:
        require_choice("swept parameter (in together)", name, lengths)
    if len(set(names)) < len(names) or any(len({lengths[name] for name in group}) != 1 for group in joined):
        raise InputError(
            "together: the parameters of a group need equally many values, and each may be named once."
        )
    leaders = {group[0]: group for group in joined}
    return [leaders.get(name, [name]) for name in lengths if name in leaders or name not in names]

"""The variables that one record contributes to a dataset: its quantities, its warnings and its inputs."""

import json
from collections.abc import Container, Iterator, Mapping
from dataclasses import is_dataclass
from functools import cache
from typing import Any, NamedTuple

from spinpolaron._questions.table import QUESTIONS
from spinpolaron._studies.records import Record, answer_class, question_in, warnings_in
from spinpolaron._support.answers.quantities import Quantity, descriptions, quantities
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import Model

MODELS = ("band", "interaction", "background", "dispersion", "impurity")
"""The parts of a ferromagnet that have a name and keys of their own."""

# A model declares the units of its own keys. These are of the questions' options, and of the models that do not.
_KEYS_BY_UNIT = {
    "energy": ("zeeman", "tolerance", "t", "t1", "t2", "t3", "l1", "l2"),
    "length": ("size", "distance", "magnetic_length", "orbital_width"),
    "degrees": ("tilt", "angle"),
    "min": ("time_limit",),
    "rad": ("phi",),
    "T": ("field", "total_field", "tesla"),
}
_UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys}
# An option that holds one of these is not the same as the quantity that is found.
_GIVEN_OR_FOUND = ("size", "center", "eta_hole", "eta_electron", "momentum")
_OF_EVERY_DATASET = (*MODELS, "grid", "flipped", "filled", "chern", "warnings", "doubts", "error", "record")


def _descendants(kind: type) -> Iterator[type]:
    children: list[type] = kind.__subclasses__()
    for child in children:
        yield from (child, *_descendants(child))


@cache
def _declared_units(model: str | None) -> dict[str, str]:
    """By the model's name, so that a user's own models count too."""
    kinds = (
        kind for kind in _descendants(Model) if is_dataclass(kind) and vars(kind).get("name", "") == model
    )
    return {key: quantity.unit for kind in kinds for key, quantity in quantities(kind).items()}


def parameter_name(question: str, arguments: Mapping[str, Container[str]], section: str, key: str) -> str:
    """What an input is called in a dataset: its key, with its section in front if that name has another meaning.

    Beside the `distance` between two polarons, the distance of a gate is `interaction_distance`.

    Args:
        question: Its quantities keep their names.
        arguments: By section, those of the user's functions that make models. They come before the models' keys.
        section: One of the `MODELS`, "solver", or "" for the top level of a study.
        key: The input's key there.
    """
    if key == "name":
        return section
    is_taken = key in _names_of_quantities(question)
    if section not in MODELS:
        return f"given_{key}" if is_taken and key in _GIVEN_OR_FOUND else key
    if key in arguments.get(section, ()):
        is_taken |= key in (
            *_OF_EVERY_DATASET,
            *(QUESTIONS[question].options if question in QUESTIONS else ()),
        )
    is_taken |= any(key in keys for other, keys in arguments.items() if other != section)
    return f"{section}_{key}" if is_taken or section == "impurity" else key


def parameters(inputs: Mapping[str, Any]) -> Iterator[tuple[str, Any, str]]:
    """The name, the value and the unit of each input that a record gives. The unit is as a `Quantity` writes it."""
    magnet, arguments = inputs["magnet"], inputs.get("arguments", {})
    sections = {name: magnet[name] | arguments.get(name, {}) for name in MODELS if name in magnet}
    sections["solver"] = inputs["options"]
    sections[""] = {key: value for key, value in magnet.items() if key not in MODELS}
    for section, given in sections.items():
        for key, value in given.items():
            if value is not None and key != "contents":
                unit = _declared_units(given.get("name")).get(key) or _UNITS.get(key, "")
                plain = json.dumps(value) if isinstance(value, list | dict) else value
                # Only the user knows the unit of an argument.
                has_unit = not isinstance(plain, str) and key not in arguments.get(section, ())
                yield parameter_name(inputs["question"], arguments, section, key), plain, unit * has_unit


FLAGS = ("bound", "resolved", "converged")
"""These are False, and not NaN, at a point that failed."""


class Entry(NamedTuple):
    """The value of one variable at one point."""

    value: Any
    attributes: dict[str, str] = {}  # noqa: RUF012
    dims: tuple[str, ...] = ()
    """The axes of an array within one answer, such as the fields of a gap."""


@cache
def _declared(question: str) -> tuple[dict[str, Quantity], dict[str, str]]:
    """The quantities of a question's answer, and their descriptions. A later release's question has none."""
    try:
        kind = answer_class(question)
    except InputError:
        return {}, {}
    return quantities(kind), descriptions(kind)


@cache
def _names_of_quantities(question: str) -> frozenset[str]:
    """The quantities and the axes of a question's answer, from which the names of inputs must differ."""
    declared = {name: each for name, each in _declared(question)[0].items() if each.variable != ()}
    return frozenset(declared).union(*(quantity.along for quantity in declared.values()))


def row_of(record: Record) -> dict[str, Entry]:
    """The answer's quantities, its warnings, its inputs, and the record itself."""
    question, result, units = question_in(record), record.get("result", {}), record["units"]
    declared, described = _declared(question)
    row = {
        name: Entry(each["data"], {"long_name": described.get(name, "")} | each["attrs"], tuple(each["dims"]))
        for name, each in result.get("variables", {}).items()
    }
    row["warnings"] = Entry("\n".join(result.get("warnings", [])))
    row["doubts"] = Entry(" ".join(warning.code for warning in warnings_in(result)))
    row["error"] = Entry(record.get("error", ""))
    for name, value, unit in parameters(record["inputs"]):
        row.setdefault(name, Entry(value, {"units": Quantity(unit).unit_in(units)} if unit else {}))
    for name, quantity in declared.items() if "error" in record else ():
        # Even if every point has failed, the dataset has the answer's numbers, as NaN.
        if (quantity.unit or name in FLAGS) and not quantity.along and quantity.variable is None:
            attributes = {"units": quantity.unit_in(units), "long_name": described[name]}
            row.setdefault(name, Entry(False if name in FLAGS else None, attributes))
    row |= {f"{kind}_unit": Entry(name) for kind, name in units.items()}
    return row | {"record": Entry(json.dumps(record))}

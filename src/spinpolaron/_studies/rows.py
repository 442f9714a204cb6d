"""The variables that one record contributes to a dataset: its quantities, its warnings and its inputs."""

import json
from collections.abc import Container, Iterator, Mapping
from dataclasses import is_dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockState
from spinpolaron._results.polaron import Polaron
from spinpolaron._studies.records import Record, answer_class, question_in, stored_doubts
from spinpolaron._support.answers.quantities import Quantity, descriptions, quantities
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import Model

MODELS = ("band", "interaction", "background", "dispersion")
"""The parts of a ferromagnet that have a name and keys of their own."""

# A model declares the units of its own keys. These are of the questions' options, and of the models that do not.
_KEYS_BY_UNIT = {
    "energy": ("zeeman", "t", "t1", "t2", "t3", "l1", "l2"),
    "length": ("size", "distance", "magnetic_length", "orbital_width"),
    "degrees": ("tilt", "angle"),
    "rad": ("phi",),
    "T": ("field", "total_field", "tesla"),
}
_UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys}
_ALSO_FOUND_BY_SOLVE = (
    "size",
    "center",
    "eta_hole",
    "eta_electron",
    "momentum",
    "radius",
    "overlap",
    "residual",
)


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


def parameter_name(section: str, key: str, taken: Container[str] = ()) -> str:
    """What an input is called in a dataset: its key, unless that names a model or something else in the dataset.

    `taken` holds the names of the answer's own quantities, such as the `distance` between two polarons, beside
    which the distance of a gate is `interaction_distance`.
    """
    if key == "name":
        return section
    if section in MODELS and key in taken:
        return f"{section}_{key}"
    return f"given_{key}" if key in _ALSO_FOUND_BY_SOLVE and not taken else key


def parameters(inputs: Mapping[str, Any], taken: Container[str] = ()) -> Iterator[tuple[str, Any, str]]:
    """The name, the value and the unit of each input that a record gives. The unit is as a `Quantity` writes it."""
    magnet = inputs["magnet"]
    sections = {name: magnet[name] for name in MODELS if name in magnet} | {"solver": inputs["options"]}
    sections[""] = {key: value for key, value in magnet.items() if key not in MODELS}
    for section, given in sections.items():
        for key, value in given.items():
            if value is not None and key != "contents":
                unit = _declared_units(given.get("name")).get(key) or _UNITS.get(key, "")
                plain = json.dumps(value) if isinstance(value, list | dict) else value
                yield parameter_name(section, key, taken), plain, "" if isinstance(plain, str) else unit


# Every file of solve has these, with NaN where one does not apply. Any other quantity is there where it applies.
_ALWAYS_OF_A_POLARON = (
    *("delta_e", "moving_delta_e", "uncertainty", "magnon_gap", "exact_delta_e", "residual", "zeeman"),
    *("carrier_bandwidth", "pair_gap", "radius", "size", "eta_hole", "eta_electron", "spin_squared"),
    *("attached_magnons", "overlap", "stable"),
)
FLAGS = ("bound", "resolved", "converged")
"""These are False, and not NaN, at a point that failed."""
_PAIRS = {"center": ("center_1", "center_2"), "momentum": ("momentum_i", "momentum_j")}


class Entry(NamedTuple):
    """The value of one variable at one point."""

    value: Any
    attributes: dict[str, str] = {}  # noqa: RUF012
    dims: tuple[str, ...] = ()
    """The axes of an array within one answer, such as the fields of a gap."""


@cache
def names_of_quantities(question: str) -> frozenset[str]:
    """The quantities and the axes of a question's answer, from which the names of inputs must differ."""
    try:
        declared = {} if question == "solve" else quantities(answer_class(question))
    except InputError:
        return frozenset()
    return frozenset(declared).union(*(quantity.along for quantity in declared.values()))


def _polaron_values(record: Record) -> Iterator[tuple[str, Any, tuple[type, str]]]:
    """The name and the value of each variable, and the class and the field that declare it.

    Lists, such as the exact levels, stay in the record alone.
    """
    inputs, result = record["inputs"], dict(record.get("result", {}))
    result |= {"flips": inputs["flips"], "charge": inputs["options"].get("charge", 1)}
    result |= {
        name: np.nan if result.get(name) is None else float(result[name]) for name in _ALWAYS_OF_A_POLARON
    }
    result |= {name: result.get(name, False) for name in FLAGS}
    for name in quantities(Polaron):
        value = result.get(name)
        if name in _PAIRS:
            for part, number in zip(_PAIRS[name], value or (np.nan, np.nan), strict=True):
                yield part, float(number), (Polaron, name)
        elif name == "uncertainty_parts":
            yield from (
                (f"uncertainty_{part}", size, (Polaron, name)) for part, size in (value or {}).items()
            )
        elif name == "hartree_fock":
            for key in quantities(HartreeFockState):
                if value and key in value and not isinstance(value[key], list):
                    yield f"{name}_{key}", value[key], (HartreeFockState, key)
        elif isinstance(value, bool | int | float | str):
            yield name, value, (Polaron, name)


@cache
def _attributes(kind: type, name: str, energy: str, length: str) -> dict[str, str]:
    unit = quantities(kind)[name].unit_in({"energy": energy, "length": length})
    return {"units": unit, "long_name": descriptions(kind)[name]}


def row_of(record: Record) -> dict[str, Entry]:
    """The answer's quantities, its warnings, its inputs, and the record itself."""
    question, result, units = question_in(record), record.get("result", {}), record["units"]
    if question == "solve":
        row = {
            name: Entry(value, _attributes(*declared, **units))
            for name, value, declared in _polaron_values(record)
        }
    else:
        stored = result.get("variables", {})
        row = {name: Entry(each["data"], each["attrs"], tuple(each["dims"])) for name, each in stored.items()}
    row["warnings"] = Entry("\n".join(result.get("warnings", [])))
    row["doubts"] = Entry(" ".join(doubt.code for doubt in stored_doubts(result)))
    row["error"] = Entry(record.get("error", ""))
    for name, value, unit in parameters(record["inputs"], names_of_quantities(question)):
        row.setdefault(name, Entry(value, {"units": Quantity(unit).unit_in(units)} if unit else {}))
    row |= {f"{kind}_unit": Entry(name) for kind, name in units.items()}
    return row | {"record": Entry(json.dumps(record))}

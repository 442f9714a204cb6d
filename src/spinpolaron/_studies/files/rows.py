"""The variables that one record contributes to a dataset."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._studies.files.inputs import parameters
from spinpolaron._studies.files.old_warnings import stored_doubts
from spinpolaron._studies.files.records import Record, answer_class, question_in
from spinpolaron._support.answers.quantities import Quantity, quantities
from spinpolaron._support.errors import InputError

# Every file of solve has these, with NaN where one does not apply. Any other number is there where it applies.
_ALWAYS_OF_A_POLARON = {
    "energy": (
        *("delta_e", "moving_delta_e", "uncertainty", "magnon_gap", "exact_delta_e", "residual", "zeeman"),
        *("carrier_bandwidth", "pair_gap"),
    ),
    "length": ("radius", "size"),
    "": ("eta_hole", "eta_electron", "spin_squared", "attached_magnons", "overlap", "stable"),
}
_OTHER_ENERGIES = {
    *("frozen_delta_e", "correlation_energy", "uncertainty_parts"),
    *(f"hartree_fock_{key}" for key in ("energy", "width", "gap", "runner_up_energy", "above_lowest")),
}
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


def _polaron_values(record: Record) -> Iterator[tuple[str, Any, str]]:
    """The name, the value and the kind of unit of each."""
    result = {"bound": False, "converged": False} | record.get("result", {})
    yield "flips", record["inputs"]["flips"], ""
    yield "charge", record["inputs"]["options"].get("charge", 1), ""
    for unit, names in _ALWAYS_OF_A_POLARON.items():
        for name in names:
            value = result.pop(name, None)
            yield name, np.nan if value is None else float(value), unit
    for key, pair in _PAIRS.items():
        for name, value in zip(pair, result.pop(key, None) or (np.nan, np.nan), strict=True):
            yield name, float(value), ""
    for key, value in result.items():
        parts = {f"{key}_{part}": x for part, x in value.items()} if isinstance(value, dict) else {key: value}
        for name, part in parts.items():
            if isinstance(part, bool | int | float) or (isinstance(value, dict) and part is None):
                is_energy = {key, name} & _OTHER_ENERGIES
                yield name.replace("_parts_", "_"), part, "energy" if is_energy else ""


def row_of(record: Record) -> dict[str, Entry]:
    """The answer's quantities, its warnings, its inputs, and the record itself."""

    def entry(value: Any, unit: str) -> Entry:
        return Entry(value, {"units": Quantity(unit).unit_in(record["units"])} if unit else {})

    question, result = question_in(record), record.get("result", {})
    if question == "solve":
        row = {name: entry(value, unit) for name, value, unit in _polaron_values(record)}
    else:
        stored = result.get("variables", {})
        row = {name: Entry(each["data"], each["attrs"], tuple(each["dims"])) for name, each in stored.items()}
    row["warnings"] = Entry("\n".join(result.get("warnings", [])))
    row["doubts"] = Entry(" ".join(doubt.code for doubt in stored_doubts(result)))
    row["error"] = Entry(record.get("error", ""))
    for name, value, unit in parameters(record["inputs"], names_of_quantities(question)):
        row.setdefault(name, entry(value, unit))
    row |= {f"{kind}_unit": Entry(name) for kind, name in record["units"].items()}
    return row | {"record": Entry(json.dumps(record))}

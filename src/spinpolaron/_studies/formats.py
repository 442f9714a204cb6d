"""What identifies a stored point, and how the records of earlier formats are read."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockState
from spinpolaron._results.polaron import Level, Polaron
from spinpolaron._studies.records import FieldWriter, Record, variables_of, warnings_in
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.uncertainty import Uncertainty
from spinpolaron.bands._readers.file_spec import FILE_KEYS

FORMAT_NAME = "spinpolaron results"
FORMAT_VERSION = 4
LATER_VARIABLES = ("doubts", "charge", "moving_delta_e", "magnon_gap", "stable", "uncertainty", "resolved")
"""Those of polarons that the files of formats 1 and 2 may lack."""

# Release 0.1.0 stored a warning's wording alone. That is frozen, so this table never changes.
_FRAGMENTS = {
    "did not converge": DoubtCode.UNCONVERGED,
    "is too large for the torus": DoubtCode.TOO_LARGE,
    "zero-momentum magnons attached": DoubtCode.MAGNONS_ATTACHED,
    "the last flips are not bound": DoubtCode.ABOVE_SMALLER,
    "ran to its upper bound": DoubtCode.PARAMETER_AT_BOUND,
    "ran to a bound": DoubtCode.PARAMETER_AT_BOUND,
    "has little weight": DoubtCode.LITTLE_WEIGHT,
    "ferromagnet is unstable": DoubtCode.UNSTABLE,
    "is larger than the gap": DoubtCode.STRONG_INTERACTION,
    "too coarse": DoubtCode.COARSE_GRID,
    "flat-band limit of one Chern sector": DoubtCode.BANDS_LEFT_OUT,
    "The plane-wave cut": DoubtCode.LOW_CUTOFF,
    "overrides the bare dispersion": DoubtCode.INPUT_IGNORED,
    "they only shape the start": DoubtCode.INPUT_IGNORED,
    "cross the vacuum": DoubtCode.INPUT_ASSUMED,
    "not in the xy plane": DoubtCode.INPUT_ASSUMED,
    "read as a sparse file": DoubtCode.INPUT_ASSUMED,
    "translate_home_cell": DoubtCode.FILES_DISAGREE,
}


class UnreadableResults(InputError):
    """A file that is damaged, or holds no results."""

    def __init__(self, message: str, is_damage: bool = True) -> None:
        super().__init__(message)
        self.is_damage = is_damage


def require_known_format(version: Any, path: str | PathLike[str]) -> None:
    if not isinstance(version, int | np.integer) or version < 1:
        raise UnreadableResults(f"{path} is damaged: it has no format version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this spinpolaron reads up to version "
            f"{FORMAT_VERSION}. Upgrade spinpolaron to open it."
        )


def digest(described: Mapping[str, Any]) -> str:
    """Of a description. A band file counts by its contents and not by its place."""

    def canonical(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                k: canonical(v)
                for k, v in value.items()
                if v is not None and not (k in FILE_KEYS and "contents" in value)
            }
        if isinstance(value, list):
            return [canonical(item) for item in value]
        return float(value) + 0.0 if isinstance(value, int | float) else value

    return hashlib.sha256(json.dumps(canonical(described), sort_keys=True).encode()).hexdigest()[:32]


def point_key(inputs: Mapping[str, Any]) -> str:
    """The name under which a result is stored. One that was cut short is replaced under a longer time limit."""
    options = {key: value for key, value in inputs["options"].items() if key != "time_limit"}
    inputs = dict(inputs, options=options)
    if inputs["question"] == "solve":  # Its points keep the keys that they had in formats 1 to 3.
        del inputs["question"]
        inputs["flips"] = inputs["options"].pop("flips")
    return digest(inputs)


def code_of_wording(text: str) -> DoubtCode:
    return next((code for part, code in _FRAGMENTS.items() if part in text), DoubtCode.OTHER)


def _known_fields(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    names = {item.name for item in fields(kind)}
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items() if key in names}


def _upgraded_polaron(record: Record) -> Record:
    """Formats 1 to 3 stored a polaron as its JSON alone, and did not name its question."""
    magnet, flips, options = (record["inputs"][key] for key in ("magnet", "flips", "options"))
    inputs = {"question": "solve", "magnet": magnet, "options": options | {"flips": flips}}
    if "result" not in record:
        return record | {"inputs": inputs}
    coded = [{"code": code_of_wording(text), "message": text} for text in record["result"]["warnings"]]
    result = {"doubts": coded} | record["result"]
    parent = result.get("hartree_fock")
    values: dict[str, Any] = _known_fields(Polaron, result) | {
        "levels": tuple(Level(**_known_fields(Level, level)) for level in result["levels"]),
        "hartree_fock": parent and HartreeFockState.from_summary(parent),
        "error_budget": Uncertainty.from_summary(result),
        "warnings": warnings_in(result),
        "options": options,
        "magnet": None,  # Building it could take long, or be impossible, and no quantity needs it.
        "state": None,
    }
    polaron = Polaron(**values)
    return record | {
        "inputs": inputs,
        "result": result | {"variables": variables_of(polaron, record["units"])},
        "fields": FieldWriter().fields_of(polaron) | {"magnet": {"magnet": 0}},
        "polarons": [],
        "magnets": [magnet],
    }


def upgraded(record: Record) -> Record:
    """A record of any format in the present one. Its shape tells its format, since a join may mix several."""
    if "question" not in record["inputs"]:
        return _upgraded_polaron(record)
    if record["inputs"]["question"] == "BandStructure":
        return record | {"inputs": record["inputs"] | {"question": "bands"}}
    return record | {"polarons": list(map(upgraded, record["polarons"]))} if "polarons" in record else record

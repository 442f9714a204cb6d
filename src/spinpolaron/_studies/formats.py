"""What identifies a stored point, and how the records of earlier formats are read."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from spinpolaron._studies.records import Record, question_in
from spinpolaron._support.errors import InputError
from spinpolaron.bands._readers.file_spec import FILE_KEYS

FORMAT_NAME = "spinpolaron results"
NEWEST_FORMAT = 3

# What the releases that wrote formats 1 and 2 knew. These tables never change.
_FORMAT_1_INPUTS = {
    *("band", "interaction", "background", "dispersion", "grid"),
    *("method", "carrier", "momentum", "zeeman", "size", "center", "eta_hole", "eta_electron"),
    *("spin", "levels", "compare_exact"),
}
_FORMAT_2_INPUTS = {*_FORMAT_1_INPUTS, "flipped", "filled", "charge", "geminals"}
_FORMAT_2_METHODS = {"torus": ("free", "vortex", "weierstrass", "exact"), "plane": ("free", "vortex")}
_FORMAT_2_LEVEL = {"delta_e", "residual", "spin_squared", "attached_magnons"}


class UnreadableResults(InputError):
    """A file that is damaged, or holds no results."""

    def __init__(self, message: str, is_damage: bool = True) -> None:
        super().__init__(message)
        self.is_damage = is_damage


def _format_of(record: Record) -> int:
    if not record or question_in(record) != "solve":
        return 3
    magnet, options, result = (
        record["inputs"]["magnet"],
        record["inputs"]["options"],
        record.get("result", {}),
    )
    given = {*magnet, *options}
    is_new = (
        not given <= _FORMAT_2_INPUTS
        or options["method"] not in _FORMAT_2_METHODS["plane" if magnet["grid"] == "plane" else "torus"]
        or isinstance(magnet.get("filled"), str)
        or "minima" in (result.get("hartree_fock") or ())
        or any(level.keys() != _FORMAT_2_LEVEL for level in result.get("levels", ()))
    )
    return 3 if is_new else 1 if given <= _FORMAT_1_INPUTS else 2


def format_for(records: Iterable[Record]) -> int:
    """The oldest whose readers understand every record. They would skip an input that they do not know."""
    return max(map(_format_of, records), default=NEWEST_FORMAT)


def require_known_format(version: Any, path: str | PathLike[str]) -> None:
    if not isinstance(version, int | np.integer) or version < 1:
        raise UnreadableResults(f"{path} is damaged: it has no format version.")
    if version > NEWEST_FORMAT:
        raise InputError(
            f"{path} has format version {version}, and this spinpolaron reads up to version "
            f"{NEWEST_FORMAT}. Upgrade spinpolaron to open it."
        )


def point_key(inputs: Mapping[str, Any]) -> str:
    """A digest of what determines a result. A band file counts by its contents and not by its place."""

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

    return hashlib.sha256(json.dumps(canonical(inputs), sort_keys=True).encode()).hexdigest()[:32]

"""Records as an xarray dataset, and as CSV."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import spinpolaron
from spinpolaron._studies.files.old_warnings import stored_doubts
from spinpolaron._studies.files.records import Record

FORMAT_VERSION = 1
FORMAT_NAME = "spinpolaron results"

_ENERGIES = (
    "delta_e",
    "moving_delta_e",
    "magnon_gap",
    "exact_delta_e",
    "residual",
    "zeeman",
    "carrier_bandwidth",
    "pair_gap",
)
_LENGTHS = ("radius", "size")
_PURE_NUMBERS = ("eta_hole", "eta_electron", "spin_squared", "attached_magnons", "overlap")
_PAIRS = {"center": ("center_1", "center_2"), "momentum": ("momentum_i", "momentum_j")}
_ENERGY_KEYS = (
    "w0",
    "w1",
    "delta",
    "gamma0",
    "gamma1",
    "gamma3",
    "gamma4",
    "dimer_energy",
    "u",
    "hopping",
    "layer_step",
)
_LENGTH_KEYS = ("distance", "r0", "magnetic_length", "orbital_width", "given_size", "well_width")
_FIXED_UNITS = {"theta": "degrees", "angle": "degrees", "tesla": "T", "phi": "rad"}
OUTPUTS = frozenset({*_ENERGIES, *_LENGTHS, *_PURE_NUMBERS, *_PAIRS}) - {"zeeman"}
_MODELS = ("band", "interaction", "background", "dispersion")
_HARTREE_FOCK_ENERGIES = tuple(
    f"hartree_fock_{key}" for key in ("energy", "width", "gap", "runner_up_energy")
)
_LATER_VARIABLES = ("doubts", "charge", "moving_delta_e", "magnon_gap", "stable")


def parameter_name(section: str, key: str) -> str:
    """What an input is called in a dataset: its key, unless that names a model or an output."""
    return section if key == "name" else f"given_{key}" if key in OUTPUTS else key


def records_in(dataset: xr.Dataset) -> list[Record]:
    """One for each point, in flat order. That of a point which was masked is empty."""
    texts = dataset["record"].values.ravel() if "record" in dataset.variables else ()
    return [json.loads(text or "{}") for text in texts]


def with_later_variables(dataset: xr.Dataset) -> xr.Dataset:
    """A file of release 0.1.0 lacks some variables, which follow from its records."""
    missing = [name for name in _LATER_VARIABLES if name not in dataset.variables]
    if missing and "record" in dataset.variables:
        records, rows = dataset["record"], [record and _row(record) for record in records_in(dataset)]
        for name in missing:
            dataset[name] = records.dims, column([row.get(name) for row in rows]).reshape(records.shape)
    return dataset


def _row(record: Record) -> dict[str, Any]:
    inputs, result = record["inputs"], record.get("result", {})
    row: dict[str, Any] = {"flips": inputs["flips"]}
    row |= {
        key: np.nan if result.get(key) is None else float(result[key])
        for key in (*_ENERGIES, *_LENGTHS, *_PURE_NUMBERS)
    }
    for key, names in _PAIRS.items():
        row |= dict(zip(names, map(float, result.get(key) or (np.nan, np.nan)), strict=True))
    row |= {"bound": result.get("bound", False), "converged": result.get("converged", False)}
    row |= {"warnings": "\n".join(result.get("warnings", [])), "error": record.get("error", "")}
    row["doubts"] = " ".join(doubt.code for doubt in stored_doubts(result))
    row["charge"] = inputs["options"].get("charge", 1)
    row["stable"] = np.nan if result.get("stable") is None else float(result["stable"])
    parent = result.get("hartree_fock") or {}
    row |= {f"hartree_fock_{key}": json.dumps(x) if isinstance(x, list) else x for key, x in parent.items()}
    magnet = inputs["magnet"]
    sections = {key: magnet[key] for key in _MODELS} | {"solver": inputs["options"]}
    sections[""] = {key: magnet.get(key) for key in ("flipped", "filled")}
    for section, values in sections.items():
        for key, value in values.items():
            if value is not None and key != "contents":
                row[parameter_name(section, key)] = (
                    json.dumps(value) if isinstance(value, list | dict) else value
                )
    units = {f"{kind}_unit": name for kind, name in record["units"].items()}
    return row | {"grid": magnet["grid"]} | units | {"record": json.dumps(record)}


def column(values: Sequence[Any]) -> np.ndarray:
    """Numbers with NaN for gaps, or else text."""
    present = [value for value in values if value is not None]
    if all(isinstance(value, bool | int | float) for value in present):
        return np.array([np.nan if value is None else value for value in values])
    # A file's name may hold bytes that are no text, which NetCDF cannot store.
    texts = (
        "" if value is None else str(value).encode(errors="backslashreplace").decode() for value in values
    )
    return np.array(list(texts), dtype=object)


def dataset_of(
    records: Sequence[Record], axes: Mapping[str, Sequence[Any]], attributes: Mapping[str, str] | None = None
) -> xr.Dataset:
    """`records` fill the product of the `axes`, the last varying fastest."""
    rows, shape = [_row(record) for record in records], [len(values) for values in axes.values()]
    names = [name for name in dict.fromkeys(name for row in rows for name in row) if name not in axes]
    dataset = xr.Dataset(
        {name: (list(axes), column([row.get(name) for row in rows]).reshape(shape)) for name in names},
        coords={name: column(values) for name, values in axes.items()},
        attrs={
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "version": spinpolaron.__version__,
            **(attributes or {}),
        },
    )
    energy, length = (
        " or ".join(dict.fromkeys(row[key] for row in rows)) for key in ("energy_unit", "length_unit")
    )
    units = (
        dict.fromkeys(_ENERGIES + _ENERGY_KEYS + _HARTREE_FOCK_ENERGIES, energy)
        | dict.fromkeys(_LENGTHS + _LENGTH_KEYS, length)
        | _FIXED_UNITS
    )
    for name in units.keys() & dataset.variables.keys():
        dataset[name].attrs["units"] = units[name]
    return dataset

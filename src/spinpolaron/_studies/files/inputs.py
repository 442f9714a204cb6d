"""The inputs of a calculation as variables of a dataset: their names, values and units."""

import json
from collections.abc import Container, Iterator, Mapping
from typing import Any

MODELS = ("band", "interaction", "background", "dispersion")
"""The parts of a ferromagnet that have a name and keys of their own."""

_KEYS_BY_UNIT = {
    "energy": (
        *("t", "t1", "t2", "t3", "l1", "l2", "hopping", "u", "zeeman"),
        *("w0", "w1", "v", "w", "delta", "layer_step", "hbn_mass"),
        *("gamma0", "gamma1", "gamma3", "gamma4", "dimer_energy"),
    ),
    "length": (
        *("distance", "r0", "well_width", "fang_howard_length"),
        *("magnetic_length", "orbital_width", "layer_distance", "size"),
    ),
    "energy length": ("hbar_v",),
    "energy length^2": ("strength",),
    "degrees": ("theta", "angle", "psi", "tilt"),
    "rad": ("phi",),
    "T": ("tesla", "field", "total_field"),
}
_UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys}
_UNITS_BY_MODEL = {("haldane", "mass"): "energy", ("mote2", "mass"): "electron masses"}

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
                unit = _UNITS_BY_MODEL.get((given.get("name"), key)) or _UNITS.get(key, "")
                plain = json.dumps(value) if isinstance(value, list | dict) else value
                yield parameter_name(section, key, taken), plain, "" if isinstance(plain, str) else unit

"""The inputs of a calculation as variables of a dataset: their names, values and units."""

import json
from collections.abc import Container, Iterator, Mapping
from dataclasses import is_dataclass
from functools import cache
from typing import Any

from spinpolaron._support.answers.quantities import quantities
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

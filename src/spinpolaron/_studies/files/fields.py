"""The fields of an answer as JSON, and the way back. A new kind of answer needs no code here.

Anything but a number, a text or None becomes an object with one key, which says what it was. A part that is a
dataclass takes its class from the annotation of its field, so a file names no module of the package.
"""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron
from spinpolaron._studies.files.old_warnings import stored_doubts
from spinpolaron._support.doubts import Doubt, warning_summary
from spinpolaron._support.specs import plain
from spinpolaron.bands import Band


@dataclass
class FieldWriter:
    """Polarons and magnets are often shared between the parts of an answer, so each is listed once."""

    polarons: list[Polaron] = field(default_factory=list)
    magnets: list[Ferromagnet] = field(default_factory=list)

    def write(self, value: Any) -> Any:
        if isinstance(value, Polaron):
            return {"polaron": _place_in(self.polarons, value)}
        if isinstance(value, Ferromagnet):
            return {"magnet": _place_in(self.magnets, value)}
        if isinstance(value, Band):
            return {"band": value.describe()}
        if isinstance(value, Doubt):
            return {"warning": warning_summary([value])["doubts"][0]}
        if is_dataclass(value):
            given = (item.name for item in fields(value) if item.init)
            return {"fields": {name: self.write(getattr(value, name)) for name in given}}
        if isinstance(value, np.ndarray):
            return {"array": value.tolist()}
        if isinstance(value, Mapping):
            return {"mapping": [[self.write(key), self.write(item)] for key, item in value.items()]}
        if isinstance(value, tuple | list):
            return {"tuple" if isinstance(value, tuple) else "list": [self.write(item) for item in value]}
        return plain(value)


def _place_in(known: list[Any], item: Any) -> int:
    """Polarons and magnets compare by identity."""
    if item not in known:
        known.append(item)
    return known.index(item)


def _dataclass_in(annotation: Any) -> Any:
    """The class in an annotation such as `tuple[Binding, ...] | None`."""
    if isinstance(annotation, type) and is_dataclass(annotation):
        return annotation
    return next(filter(None, map(_dataclass_in, typing.get_args(annotation))), None)


@dataclass(frozen=True)
class FieldReader:
    polarons: Sequence[Polaron]
    magnets: Sequence[Ferromagnet]
    band_from: Callable[[dict[str, Any]], Band]

    def read(self, stored: Any, annotation: Any = None) -> Any:
        match stored:
            case {"polaron": place}:
                return self.polarons[place]
            case {"magnet": place}:
                return self.magnets[place]
            case {"band": described}:
                return self.band_from(described)
            case {"warning": warning}:
                return stored_doubts({"doubts": [warning]})[0]
            case {"fields": values}:
                kind = _dataclass_in(annotation)
                # A later release may have stored fields that this one lacks.
                known = {item.name: item.type for item in fields(kind) if item.name in values}
                return kind(**{name: self.read(values[name], hint) for name, hint in known.items()})
            case {"array": values}:
                return np.array(values)
            case {"mapping": pairs}:
                return {self.read(key): self.read(item, annotation) for key, item in pairs}
            case {"tuple": items}:
                return tuple(self.read(item, annotation) for item in items)
            case {"list": items}:
                return [self.read(item, annotation) for item in items]
        return stored

"""An answer as plain values, and its states as plain arrays: what is sent between processes and stored.

One writer and one reader serve every question, so a new answer or a new field needs no code here. A record has:

    inputs      question, magnet and options: all that determines the answer
    units, version
    error       why the point failed, in place of everything below
    result      the answer's JSON, and under `variables` its quantities as a dataset holds them
    fields      the fields of its dataclass, from which the object is made again
    polarons    the records of the polarons in those fields
    magnets     the descriptions of the magnets in them
    system      what a picture needs of the system, which may be impossible to build again
"""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

import spinpolaron
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.table import commands
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.states import VIEWS
from spinpolaron._solvers.methods import METHODS
from spinpolaron._support.advice import Advised
from spinpolaron._support.answers import Answer
from spinpolaron._support.answers.answer import band_of, stored_units, system_of
from spinpolaron._support.answers.quantities import descriptions, quantities
from spinpolaron._support.answers.views import variables
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode, warning_summary
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import plain
from spinpolaron.bands import Band

Record = dict[str, Any]
Arrays = dict[str, Array]
Rebuild = Callable[[dict[str, Any]], Any]
"""From the description of a system, its magnet, or its band if that is all there is."""

RESOURCES = ("workers", "threads", "memory", "scheduler")
"""The options that say where an answer is computed, and not what it is."""
# In a dataset, `error` is the reason why a point failed.
_RENAMED = {"error": "estimated_error"}


def question_in(record: Record) -> str:
    return record["inputs"]["question"]


def question_of(answer: Answer) -> str:
    """An answer that has no command, such as an extrapolation, goes by the public name of its class."""
    asked = (name for name, question in commands().items() if isinstance(answer, question.answer_class))
    return next(asked, type(answer).__name__)


def answer_class(question: str) -> type:
    """The inverse of `question_of`."""
    if question in commands():
        return commands()[question].answer_class
    if isinstance(kind := getattr(spinpolaron, question, None), type) and issubclass(kind, Answer):
        return kind
    raise InputError(
        f"This release does not know the question {question!r}. `load` still gives its numbers as a dataset."
    )


def without_defaults(question: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """They are not recorded, so that a later option changes no stored point's key."""
    defaults = plain(commands()[question].options) if question in commands() else {}
    return {key: value for key, value in plain(options).items() if value != defaults.get(key)}


def warnings_in(result: Mapping[str, Any]) -> tuple[Doubt, ...]:
    """Those of a stored result. A code from a later release reads as OTHER."""
    known = {code.value: code for code in DoubtCode}
    return tuple(
        Doubt(known.get(each["code"], DoubtCode.OTHER), each["message"], remedy=each.get("remedy"))
        for each in result.get("doubts", ())
    )


def is_polaron(record: Record) -> bool:
    """Whether the answer is itself a polaron, which alone has a state."""
    return "state" in record.get("fields", ())


def polaron_records(record: Record) -> list[Record]:
    """The record itself, or those of the polarons behind its answer. A failed or a masked point has none."""
    return [record] if is_polaron(record) else record.get("polarons", [])


def keeps_a_state(method: str) -> bool:
    """Whether the polarons of the method of this name have a wavefunction that can be saved."""
    return any(each.name == method and not each.responds for each in METHODS)


@dataclass
class FieldWriter:
    """Anything but a number, a text or None becomes an object with one key, which says what it was.

    Polarons and magnets are often shared between the parts of an answer, so each is listed once.
    """

    polarons: list[Polaron] = field(default_factory=list)
    magnets: list[Ferromagnet] = field(default_factory=list)

    def fields_of(self, value: Any) -> dict[str, Any]:
        """A `state` is stored apart, as arrays."""
        names = (item.name for item in fields(value) if item.init)
        return {name: None if name == "state" else self.write(getattr(value, name)) for name in names}

    def write(self, value: Any) -> Any:
        if isinstance(value, Polaron):
            return {"polaron": _place_in(self.polarons, value)}
        if isinstance(value, Ferromagnet):
            return {"magnet": _place_in(self.magnets, value)}
        if isinstance(value, Band):
            return {"band": value.describe()}
        if isinstance(value, Doubt):
            return {"warning": warning_summary([value])["doubts"][0]}
        if isinstance(value, Advised):
            return {"advice": str(value), "remedy": value.remedy}
        if is_dataclass(value):
            return {"fields": self.fields_of(value)}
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


def variables_of(answer: Answer, units: Mapping[str, str]) -> dict[str, Any]:
    """Each with its `dims`, `data` and `attrs`, as xarray writes a variable to a dictionary.

    A description that the answer's class gives under the same name is not repeated in every point of a sweep.
    """
    stored: dict[str, Any] = {}
    for name, each in variables(answer, units).items():
        is_declared = descriptions(answer).get(name) == each.description and name not in _RENAMED
        attributes = {"units": each.unit} | ({} if is_declared else {"long_name": each.description})
        stored[name] = {"dims": list(each.dims), "data": each.values.tolist(), "attrs": attributes}
    for name, quantity in quantities(answer).items():
        if (source := quantity.uncertainty) and name in stored:
            if quantity.along and getattr(answer, source) is None:
                continue
            if source not in stored:
                error = np.array(getattr(answer, source), dtype=float).tolist()
                attributes = stored[name]["attrs"] | {"long_name": f"The uncertainty of `{name}`."}
                stored[source := f"{name}_uncertainty"] = stored[name] | {"data": error, "attrs": attributes}
            # This is the attribute by which NetCDF's conventions link a variable to its error.
            stored[name]["attrs"]["ancillary_variables"] = _RENAMED.get(source, source)
    return {_RENAMED.get(name, name): variable for name, variable in stored.items()}


def record_of(answer: Answer) -> Record:
    question, units, writer = question_of(answer), stored_units(answer), FieldWriter()
    if (asked := commands().get(question)) and asked.recorded:
        options = answer.options | {name: getattr(answer, name) for name in asked.in_every_study}
    else:
        options = without_defaults(question, answer.options)
    options = {key: value for key, value in options.items() if key not in RESOURCES}
    system: dict[str, Any] = {"lattice": band_of(answer).lattice.vectors.tolist()}
    if hasattr(answer, "magnet"):
        system["resolution"] = answer.magnet._problem.resolution
    return {
        "inputs": {"question": question, "magnet": system_of(answer), "options": options},
        "units": units,
        "version": spinpolaron.__version__,
        "result": answer.summary() | {"variables": variables_of(answer, units)},
        "fields": writer.fields_of(answer),
        "polarons": [record_of(polaron) for polaron in writer.polarons],
        "magnets": [magnet.describe() for magnet in writer.magnets],
        "system": system,
    }


def state_arrays(answer: Answer) -> Arrays:
    """Those of the polarons behind an answer have their number in front, as in `polaron3.links`."""
    if isinstance(answer, Polaron):
        if keeps_a_state(answer.method):
            answer._require_state()  # Refuses one that was loaded without its state.
        return answer._view.arrays()
    writer = FieldWriter()
    writer.fields_of(answer)
    states = enumerate(map(state_arrays, writer.polarons))
    return {f"polaron{number}.{name}": array for number, state in states for name, array in state.items()}


def _dataclass_in(annotation: Any) -> Any:
    """The class in an annotation such as `tuple[Binding, ...] | None`."""
    if isinstance(annotation, type) and is_dataclass(annotation):
        return annotation
    return next(filter(None, map(_dataclass_in, typing.get_args(annotation))), None)


@dataclass(frozen=True)
class FieldReader:
    """A dataclass takes its class from the annotation of its field, so a file names no module of the package."""

    polarons: Sequence[Polaron]
    magnets: Sequence[Ferromagnet]
    rebuild: Rebuild

    def arguments(self, kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
        """A later release may have stored fields that this one lacks."""
        known = (item for item in fields(kind) if item.name in stored)
        return {item.name: self.read(stored[item.name], item.type) for item in known}

    def read(self, stored: Any, annotation: Any = None) -> Any:
        match stored:
            case {"polaron": place}:
                return self.polarons[place]
            case {"magnet": place}:
                return self.magnets[place]
            case {"band": _}:
                return self.rebuild(stored)
            case {"warning": warning}:
                return warnings_in({"doubts": [warning]})[0]
            case {"advice": text, "remedy": remedy}:
                return Advised(text, remedy=remedy)
            case {"fields": values}:
                kind = _dataclass_in(annotation)
                return kind(**self.arguments(kind, values))
            case {"array": values}:
                return np.array(values)
            case {"mapping": pairs}:
                return {self.read(key): self.read(item, annotation) for key, item in pairs}
            case {"tuple": items}:
                return tuple(self.read(item, annotation) for item in items)
            case {"list": items}:
                return [self.read(item, annotation) for item in items]
        return stored


def _polarons_behind(record: Record, arrays: Arrays, rebuild: Rebuild) -> list[Any]:
    polarons = []
    for number, each in enumerate(record["polarons"]):
        prefix = f"polaron{number}."
        own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        polarons.append(answer_from(each, own, rebuild))
    return polarons


def answer_from(record: Record, arrays: Arrays, rebuild: Rebuild) -> Any:
    """The inverse of `record_of` and `state_arrays`. Nothing is solved again."""
    kind, magnets = answer_class(question_in(record)), list(map(rebuild, record["magnets"]))
    reader = FieldReader(_polarons_behind(record, arrays, rebuild), magnets, rebuild)
    values = reader.arguments(kind, record["fields"])
    if arrays and is_polaron(record):
        # The state comes with a magnet in the gauge in which it was saved.
        restored = next(
            filter(None, (view.restored(arrays, values["magnet"], values) for view in VIEWS)), None
        )
        if restored is None:
            raise InputError(
                "The saved state is of a kind that this release does not know. Upgrade spinpolaron."
            )
        values["state"], values["magnet"] = restored
    return kind(**values)


def polarons_from(record: Record, arrays: Arrays, rebuild: Rebuild) -> list[Polaron]:
    """Those of `polaron_records`."""
    return (
        [answer_from(record, arrays, rebuild)]
        if is_polaron(record)
        else _polarons_behind(record, arrays, rebuild)
    )

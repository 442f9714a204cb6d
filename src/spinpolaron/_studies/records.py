"""An answer as plain values, and its states as plain arrays: what is sent between processes and stored."""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

import spinpolaron
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.table import QUESTIONS, question_of
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.stored import restored_polaron, stored_state
from spinpolaron._support.answers import Answer
from spinpolaron._support.answers.answer import band_of, stored_units, system_of
from spinpolaron._support.answers.quantities import quantities
from spinpolaron._support.answers.views import variables
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode, warning_summary
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import plain
from spinpolaron.bands import Band, band_from_spec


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


Record = dict[str, Any]
"""`inputs`, `units`, `version`, and either `result` or `error`. docs/files.md describes them."""
Arrays = dict[str, Array]

# In a dataset, `error` is the reason why a point failed.
_RENAMED = {"error": "estimated_error"}
_METHODS_WITHOUT_STATE = ("coupled-cluster", "full")


def question_in(record: Record) -> str:
    """The first releases stored only results of solve, which therefore go without a name."""
    return record["inputs"].get("question", "solve")


def inputs_of(question: str, magnet: dict[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """For any question but solve. Defaults are left out, so that a later option changes no stored point's key."""
    defaults = plain(QUESTIONS[question].options) if question in QUESTIONS else {}
    given = {key: value for key, value in plain(options).items() if value != defaults.get(key)}
    return {"question": question, "magnet": magnet, "options": given}


def _variables(answer: Answer, units: Mapping[str, str]) -> dict[str, Any]:
    """Each with its `dims`, `data` and `attrs`, as xarray writes a variable to a dictionary."""
    stored = {
        name: {
            "dims": list(each.dims),
            "data": each.values.tolist(),
            "attrs": {"units": each.unit, "long_name": each.description},
        }
        for name, each in variables(answer, units).items()
    }
    for name, quantity in quantities(answer).items():
        if quantity.uncertainty and name in stored:
            source = quantity.uncertainty
            if source not in stored:
                error = np.array(getattr(answer, source), dtype=float).tolist()
                attributes = {
                    "units": stored[name]["attrs"]["units"],
                    "long_name": f"The uncertainty of `{name}`.",
                }
                stored[source := f"{name}_uncertainty"] = stored[name] | {"data": error, "attrs": attributes}
            # This is the attribute by which NetCDF's conventions link a variable to its error.
            stored[name]["attrs"]["ancillary_variables"] = _RENAMED.get(source, source)
    return {_RENAMED.get(name, name): variable for name, variable in stored.items()}


def _for_pictures(answer: Answer) -> dict[str, Any]:
    """What a picture needs of the system, which may be impossible to build again."""
    known = {"lattice": band_of(answer).lattice.vectors.tolist()}
    return known | ({"resolution": answer.magnet._problem.resolution} if hasattr(answer, "magnet") else {})


def record_of(result: Answer) -> Record:
    units = stored_units(result)
    stamps = {"units": units, "version": spinpolaron.__version__}
    if isinstance(result, Polaron):
        inputs = {"magnet": result.magnet.describe(), "flips": result.flips, "options": result.options}
        return {"inputs": inputs} | stamps | {"result": result.summary()}
    question, writer = question_of(result) or type(result).__name__, FieldWriter()
    return stamps | {
        "inputs": inputs_of(question, system_of(result), result.options),
        "result": {"variables": _variables(result, units)} | warning_summary(result.warnings),
        "system": _for_pictures(result),
        **writer.write(result),
        "polarons": [record_of(polaron) for polaron in writer.polarons],
        "magnets": [magnet.describe() for magnet in writer.magnets],
    }


def polaron_records(record: Record) -> list[Record]:
    """The record itself, or those of the polarons behind its answer. A failed or a masked point has none."""
    return [] if "result" not in record else record.get("polarons", [record])


def keeps_a_state(record: Record) -> bool:
    """Whether there is a wavefunction that could be saved with this result."""
    return any(each["result"]["method"] not in _METHODS_WITHOUT_STATE for each in polaron_records(record))


def _state(polaron: Polaron) -> Arrays:
    if polaron.method not in _METHODS_WITHOUT_STATE:
        polaron._require_state()  # Refuses one that was loaded without its state.
    return stored_state(polaron)


def state_arrays(result: Answer) -> Arrays:
    """Those of the polarons behind an answer have their number in front, as in `polaron3.links`."""
    if isinstance(result, Polaron):
        return _state(result)
    writer = FieldWriter()
    writer.write(result)
    states = enumerate(map(_state, writer.polarons))
    return {f"polaron{number}.{name}": array for number, state in states for name, array in state.items()}


def polaron_from(record: Record, arrays: Arrays | None, magnet: Ferromagnet) -> Polaron:
    result = record["result"]
    return restored_polaron(result, record["inputs"]["options"], arrays, magnet, stored_doubts(result))


def polarons_from(
    record: Record, arrays: Arrays | None, magnet_from: Callable[[dict[str, Any]], Ferromagnet]
) -> list[Polaron]:
    def state(number: int) -> Arrays | None:
        if "polarons" not in record:
            return arrays
        prefix = f"polaron{number}."
        return {name.removeprefix(prefix): x for name, x in (arrays or {}).items() if name.startswith(prefix)}

    return [
        polaron_from(each, state(number), magnet_from(each["inputs"]["magnet"]))
        for number, each in enumerate(polaron_records(record))
    ]


def answer_class(question: str) -> type:
    """An answer that is in no command's table, such as an extrapolation, goes by the public name of its class."""
    if question in QUESTIONS:
        return QUESTIONS[question].answer_class
    for module in (spinpolaron, spinpolaron.bands):
        if isinstance(kind := getattr(module, question, None), type) and issubclass(kind, Answer):
            return kind
    raise InputError(
        f"This release does not know the question {question!r}. `load` still gives its numbers as a dataset."
    )


def result_from(
    record: Record, arrays: Arrays | None, magnet_from: Callable[[dict[str, Any]], Ferromagnet]
) -> Answer:
    """The inverse of `record_of` and `state_arrays`. Nothing is solved again."""
    polarons = polarons_from(record, arrays, magnet_from)
    if question_in(record) == "solve":
        return polarons[0]
    reader = FieldReader(polarons, [magnet_from(each) for each in record["magnets"]], band_from_spec)
    return reader.read({"fields": record["fields"]}, answer_class(question_in(record)))


# That release's wording is frozen, so this table never changes.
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


def stored_doubts(result: Mapping[str, Any]) -> tuple[Doubt, ...]:
    """The warnings of a stored result, each with its code. A code from a later release reads as OTHER."""
    if "doubts" in result:
        known = {code.value: code for code in DoubtCode}
        return tuple(
            Doubt(known.get(each["code"], DoubtCode.OTHER), each["message"], remedy=each.get("remedy"))
            for each in result["doubts"]
        )
    return tuple(
        Doubt(next((code for part, code in _FRAGMENTS.items() if part in text), DoubtCode.OTHER), text)
        for text in result.get("warnings", ())
    )

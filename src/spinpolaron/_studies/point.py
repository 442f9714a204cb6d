"""One point of a study: a question, the ferromagnet that it is asked of, and its options."""

import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from distributed.protocol import pickle

from spinpolaron._hamiltonian.bare_dispersion import as_dispersion
from spinpolaron._hamiltonian.ferromagnet import FLIPPED, Ferromagnet
from spinpolaron._hamiltonian.impurity import as_impurity
from spinpolaron._questions.table import QUESTIONS, resolved
from spinpolaron._studies.formats import point_key
from spinpolaron._studies.records import without_defaults
from spinpolaron._studies.rows import MODELS
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.specs import Model, plain, split_parameters, split_spec
from spinpolaron.backgrounds import as_background
from spinpolaron.bands import Band, band_from_spec
from spinpolaron.bands._readers.file_spec import FILE_KEYS, existing_file
from spinpolaron.bands._registry import BANDS, band_parameters, flipped_from_spec
from spinpolaron.interactions import as_interaction


def _as_band(given: Any) -> Band:
    return given if isinstance(given, Band) else band_from_spec(given)


_BUILDERS: dict[str, Callable[..., Any]] = dict(
    zip(MODELS, (_as_band, as_interaction, as_background, as_dispersion, as_impurity), strict=True)
)


@dataclass(frozen=True, eq=False)
class Point:
    labels: dict[str, Any]
    """The values of the swept parameters."""
    magnet: Ferromagnet
    inputs: dict[str, Any]
    """All that determines the answer, as its record holds it."""
    options: dict[str, Any]
    """Those that the study gives, as the question is asked with them."""
    packed: dict[str, bytes]
    """The models that were made in Python, which a worker cannot build from their descriptions."""
    warnings: tuple[str, ...]

    @cached_property
    def key(self) -> str:
        return point_key(self.inputs)

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.labels.items()) or "the only point"

    def check(self) -> float:
        """Refuse a point that cannot run, and compute nothing. Gives the bytes that it needs, by estimate."""
        return QUESTIONS[self.inputs["question"]].check(self.magnet, **self.options)


@contextmanager
def naming(where: str) -> Iterator[None]:
    """Say in which part of the study file a value was refused."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {where}: {error}") from error.__cause__
    except (TypeError, AttributeError) as error:
        raise InputError(f"In {where}: a value has the wrong type ({error}).") from None


def _packed(model: Any) -> bytes:
    """A model as it is now. What it has worked out is left behind, since its arrays may have been changed since."""
    if not type(model).__module__.startswith("spinpolaron."):
        raise InputError(
            f"A sweep cannot tell whether the code of your class {type(model).__name__} has changed, so it could not "
            "resume safely. Give the model as a TightBinding, a Continuum, BlochVectors or a function."
        )
    bare = copy(model)
    for name in vars(model):
        if isinstance(getattr(type(model), name, None), cached_property):
            del vars(bare)[name]
    try:
        return pickle.dumps(bare)
    except Exception as error:  # pickling raises whatever the user's objects do
        raise InputError(
            f"The model cannot be sent to the workers ({error.__cause__ or error}). Its function must not hold an "
            "open file or the like: read such data into arrays first."
        ) from None


def unpacked(packed: bytes) -> Any:
    """The model, checked afresh, so that its description is of what it computes in this process."""
    model = pickle.loads(packed)
    getattr(model, "__post_init__", lambda: None)()
    return model


def model_source(section: str, given: Mapping[str, Any], folder: Path) -> tuple[Any, dict[str, Any]]:
    """What makes a model, and the keys for that. The source is None for a model that is built from its keys alone.

    `name` may be a whole specification, as on the command line, or from Python a model or a function. Files are
    found from the study's folder.
    """
    keys = dict(given)
    name = keys.pop("function" if callable(keys.get("function")) else "name", None)
    if isinstance(name, Model) or callable(name):
        return name, keys
    if section == "impurity":
        return None, split_parameters(text := str(name or "").removeprefix("impurity:"), text) | keys
    if section != "band":
        name, inline = split_spec(str(name or ""))
        return None, {"name": name} | inline | keys
    keys = band_parameters(keys if name is None else band_parameters(name, folder) | keys)
    if Path(str(keys.get("path"))).suffix.lower() == ".py":
        call = {key: keys.pop(key, None) for key in ("name", "path", "function")}
        call["path"] = str(folder / Path(call["path"]).expanduser())
        return lambda **arguments: band_from_spec(call | arguments), keys
    for key in FILE_KEYS:
        if isinstance(keys.get(key), str) and (key == "path" or existing_file(keys[key], folder)):
            keys[key] = str(folder / Path(keys[key]).expanduser())
    return None, keys


def _called(section: str, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """A function of the user's returns the model, or is itself a function of the momentum with further arguments."""
    if section != "band" and not arguments:
        return function
    name, signature = getattr(function, "__name__", "the function"), inspect.signature(function)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        try:
            signature.bind(*["q"] * (section != "band"), **arguments)
        except TypeError:
            raise InputError(f"The keys do not fit {name}{signature}: {error}.") from None
        return partial(function, **arguments)
    try:
        return function(**arguments)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} failed for {arguments}: {type(error).__name__}: {error}") from error


class _Built(NamedTuple):
    model: Any
    described: dict[str, Any]
    packed: bytes | None = None
    arguments: dict[str, Any] | None = None
    """Of the user's function that made it."""


def _from_python(model: Any, arguments: dict[str, Any] | None = None) -> _Built:
    model = unpacked(packed := _packed(model))
    return _Built(model, model.describe(), packed, arguments)


class PointMaker:
    """Makes the points of one study. Each distinct model is built, and its files are read, only once."""

    def __init__(self, question: str, folder: Path) -> None:
        self._question, self._folder = question, folder
        self._built: dict[str, _Built] = {}

    def _once(self, section: str, build: Callable[..., _Built], *given: Any) -> _Built:
        """The objects among `given` outlive this, and so are known by their identity."""
        if (key := json.dumps([section, given], default=id)) not in self._built:
            with naming(section):
                self._built[key] = build(*given)
        return self._built[key]

    def _model(self, section: str, given: dict[str, Any]) -> _Built:
        source, keys = model_source(section, given, self._folder)
        if source is None:
            return _Built(model := _BUILDERS[section](keys), model.describe())
        if not isinstance(source, Model):
            return _from_python(_BUILDERS[section](_called(section, source, keys)), plain(keys))
        model = _BUILDERS[section](source)
        for key in keys:
            require_choice(f"{model.name} key", key, [item.name for item in fields(model) if item.init])
        return _from_python(replace(model, **keys) if keys else model)

    def _flipped(self, given: Any, band: Band) -> _Built:
        source, keys = model_source("band", {"name": given}, self._folder)
        if source is not None:
            return self._model("band", {"name": given})
        if keys["name"] not in (*BANDS, "file"):
            require_choice("flipped flavour", given, FLIPPED)
        return _Built(flipped := flipped_from_spec(keys, band), flipped.describe())

    def point(self, sections: Mapping[str, dict[str, Any]], labels: dict[str, Any]) -> Point:
        """`sections` holds one value for each key of the study file. Those of its top level are in the section ""."""
        built = {
            name: self._once(name, self._model, name, sections[name]) for name in MODELS if name in sections
        }
        if (flipped := sections[""].get("flipped")) not in (None, *FLIPPED):
            built["flipped"] = self._once("flipped", self._flipped, flipped, built["band"].model)
        with naming("grid, flipped, filled or chern"):
            magnet = Ferromagnet(**sections[""] | {name: each.model for name, each in built.items()})
        options, question, warnings = sections["solver"], QUESTIONS[self._question], ()
        with naming("solver"):
            if question.recorded:
                recorded, warnings = resolved(question.recorded)(magnet, options)
            else:
                recorded = without_defaults(self._question, options)
        # Describing a large model takes time, so that is not left to each magnet.
        described = {name: each.described for name, each in built.items() if name != "flipped"}
        grid = "infinite" if "tolerance" in options else magnet._problem.name
        inputs = {
            "question": self._question,
            "magnet": described | {"grid": grid} | magnet._describe_flavours(),
            "options": recorded,
        }
        if arguments := {name: each.arguments for name, each in built.items() if each.arguments}:
            inputs["arguments"] = arguments
        return Point(
            labels or {name: recorded[name] for name in question.in_every_study},
            magnet,
            inputs,
            {name: recorded[name] for name in options if name in recorded},
            {name: each.packed for name, each in built.items() if each.packed},
            warnings,
        )

"""One point of a study: a question, the ferromagnet that it is asked of, and its options."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from spinpolaron._hamiltonian.bare_dispersion import as_dispersion
from spinpolaron._hamiltonian.ferromagnet import FLIPPED, Ferromagnet
from spinpolaron._questions.table import QUESTIONS, resolved
from spinpolaron._studies.formats import point_key
from spinpolaron._studies.records import without_defaults
from spinpolaron._studies.rows import MODELS
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.specs import split_spec
from spinpolaron.backgrounds import as_background
from spinpolaron.bands import band_from_spec
from spinpolaron.bands._readers.file_spec import FILE_KEYS, existing_file
from spinpolaron.bands._registry import BANDS, band_parameters, flipped_from_spec
from spinpolaron.interactions import as_interaction

_BUILDERS: dict[str, Callable[..., Any]] = dict(
    zip(MODELS, (band_from_spec, as_interaction, as_background, as_dispersion), strict=True)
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
        raise InputError(f"In {where}: {error}") from None
    except (TypeError, AttributeError) as error:
        raise InputError(f"In {where}: a value has the wrong type ({error}).") from None


def _model_parameters(section: str, values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`name` may be a whole specification, as on the command line. Files are found from the study's folder."""
    values = dict(values)
    if section != "band":
        name, inline = split_spec(str(values.pop("name", "")))
        return {"name": name} | inline | values
    if "name" in values:
        name = str(values.pop("name"))
        values = band_parameters(name, folder) | values
    values = band_parameters(values)
    for key in FILE_KEYS:
        if isinstance(values.get(key), str) and (key == "path" or existing_file(values[key], folder)):
            values[key] = str(folder / Path(values[key]).expanduser())
    return values


class PointMaker:
    """Makes the points of one study. Each distinct model is built, and its files are read, only once."""

    def __init__(self, question: str, folder: Path) -> None:
        self._question, self._folder = question, folder
        self._models: dict[tuple[str, str], tuple[Any, dict[str, Any]]] = {}
        self._flipped: dict[tuple[str, int], Any] = {}

    def _model(self, section: str, values: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The model, and its description."""
        if (key := (section, json.dumps(values, default=str))) not in self._models:
            with naming(section):
                model = _BUILDERS[section](_model_parameters(section, json.loads(key[1]), self._folder))
            self._models[key] = model, model.describe()
        return self._models[key]

    def _flipped_flavour(self, given: str | None, band: Any) -> Any:
        if given is None or given in FLIPPED:
            return given
        if (key := (given, id(band))) not in self._flipped:
            with naming("flipped"):
                parameters: Any = _model_parameters("band", {"name": given}, self._folder)
                if parameters["name"] not in (*BANDS, "file"):
                    require_choice("flipped flavour", given, FLIPPED)
                self._flipped[key] = flipped_from_spec(parameters, band)
        return self._flipped[key]

    def point(self, sections: Mapping[str, dict[str, Any]], labels: dict[str, Any]) -> Point:
        """`sections` holds one value for each key of the study file. Those of its top level are in the section ""."""
        built = {section: self._model(section, sections[section]) for section in MODELS}
        models = {section: model for section, (model, _) in built.items()}
        flipped = self._flipped_flavour(sections[""].get("flipped"), models["band"])
        with naming("grid, flipped, filled or chern"):
            magnet = Ferromagnet(**models, **sections[""] | {"flipped": flipped})
        problem, options = magnet._problem, dict(sections["solver"])
        described: dict[str, Any] = {section: description for section, (_, description) in built.items()}
        described |= {"grid": problem.name} | problem.magnet._describe_flavours()
        question, warnings = QUESTIONS[self._question], ()
        with naming("solver"):
            if question.recorded:
                recorded, warnings = resolved(question.recorded)(magnet, options)
            else:
                recorded = without_defaults(self._question, options)
        return Point(
            labels or {name: recorded[name] for name in question.in_every_study},
            magnet,
            {"question": self._question, "magnet": described, "options": recorded},
            {name: recorded[name] for name in options if name in recorded},
            warnings,
        )

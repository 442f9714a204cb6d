"""The system of a record, built again: also after its files have moved, or with the user's own models."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from pathlib import Path, PureWindowsPath
from typing import Any

from spinpolaron._hamiltonian.bare_dispersion import _DISPERSIONS
from spinpolaron._hamiltonian.ferromagnet import FLIPPED, Ferromagnet
from spinpolaron._support.errors import InputError
from spinpolaron.bands import band_from_spec
from spinpolaron.bands._base import read_bands
from spinpolaron.bands._readers.file_spec import FILE_KEYS, existing_file
from spinpolaron.bands._registry import BANDS, band_parameters
from spinpolaron.interactions import _INTERACTIONS

_MOST_ARRANGEMENTS = 30


def _is_from_files(model: Any) -> bool:
    return isinstance(model, Mapping) and "path" in model and "contents" in model


def _places(stored: str, results: Path) -> list[str]:
    """Where a file may lie now: where it was, or at the end of its old path from a folder around the results."""
    parts = PureWindowsPath(stored).parts  # splits at either kind of slash
    tails = [str(Path(*parts[start:])) for start in range(len(parts))]
    folders = [*results.resolve().parents, Path.cwd()]
    found = [existing_file(stored), *(existing_file(tail, folder) for folder in folders for tail in tails)]
    return list(dict.fromkeys(str(path) for path in found if path)) or [stored]


def _arrangements(described: Mapping[str, Any], results: Path | None) -> Iterator[dict[str, Any]]:
    """The description with its files in each of their possible places."""
    places = {
        (section, key): _places(model[key], results)
        for section, model in described.items()
        for key in FILE_KEYS
        if results and _is_from_files(model) and isinstance(model.get(key), str)
    }
    for chosen in islice(product(*places.values()), _MOST_ARRANGEMENTS):
        moved = dict(described)
        for (section, key), path in zip(places, chosen, strict=True):
            moved[section] = moved[section] | {key: path}
        yield moved


def _require_no_code(described: Mapping[str, Any]) -> None:
    """Opening a file must never run a program, as the band `model.py:make` would. No release writes such a record."""
    for section in ("band", "flipped"):
        model = described.get(section)
        path = "" if model in (None, *FLIPPED) else band_parameters(model).get("path")
        if Path(str(path)).suffix.lower() == ".py":
            raise InputError(
                "These results name a Python file as their band. Opening results never runs one."
            )


def _own_parts(described: Mapping[str, Any], given: Ferromagnet) -> dict[str, Any]:
    """The models of `given`, where the description has one that holds the user's arrays or functions."""
    parts = {}
    for section in ("band", "flipped", "interaction", "dispersion", "impurity"):
        saved = described.get(section)
        model: Any = getattr(given, f"_{section}", None)
        if not isinstance(saved, Mapping) or saved["name"] != getattr(model, "name", None):
            continue
        if (
            saved["name"] not in (*BANDS, "file", *_INTERACTIONS, *_DISPERSIONS, "impurity")
            or "potential" in saved
        ):
            # An answer may rest on a wider group of bands than the one that was asked about.
            is_widened = saved.get("band_index") not in (None, model.describe().get("band_index"))
            parts[section] = model._with_bands(read_bands(saved["band_index"])) if is_widened else model
    return parts


def _built(described: Mapping[str, Any]) -> Ferromagnet:
    try:
        return Ferromagnet(**described)
    except InputError as error:
        advice = (
            "Put the band's files beside the results, or pass the system in"
            if _is_from_files(described["band"])
            else "A band or an interaction that was made in Python must be passed in"
        )
        raise InputError(
            f"The saved system cannot be built again. {error} {advice}, as load_polarons(path, magnet). "
            "load(path) gives the numbers without it."
        ) from None


def require_same(magnet: Ferromagnet, described: Mapping[str, Any]) -> Ferromagnet:
    ours = magnet.describe()
    for key, saved in (dict.fromkeys(ours) | dict(described)).items():
        if isinstance(saved, dict) and isinstance(ours.get(key), dict):
            # Keys that a later version added are not in the record, and `contents` stands for the files.
            compared = saved.keys() - (FILE_KEYS if _is_from_files(saved) else ())
            # Formats 1 to 3 hold only the name of a function, which tells nothing.
            compared = {name for name in compared if not str(saved[name]).startswith("function ")}
            same = all(ours[key].get(name) == saved[name] for name in compared)
        else:
            same = ours.get(key) == saved
        if not same:
            raise InputError(
                f"The {key} differs from the one that was saved (has its file changed, or its function?): {saved}"
            )
    return magnet


def system_from(
    described: Mapping[str, Any], given: Sequence[Ferromagnet] = (), *, results: Path | None = None
) -> Any:
    """The magnet that a record describes, or the band of an answer that has no magnet.

    It is one of those `given`, or is built with their own models, as on another grid. With `results`, the file that
    holds the record, band files are also looked for around that. Their contents decide whether they are the right ones.
    """
    _require_no_code(described)
    if "grid" not in described:
        same = (magnet.band for magnet in given if magnet.band.describe() == described["band"])
        try:
            return next(same, None) or band_from_spec(described["band"])
        except InputError as error:
            raise InputError(
                f"The saved band cannot be built again. {error} Pass in a magnet that has it, as "
                "load_answers(path, magnet)."
            ) from None
    errors = []
    for magnet in given:
        try:
            return require_same(magnet, described)
        except InputError as error:
            errors.append(error)
    lent = filter(None, (_own_parts(described, magnet) for magnet in given)) if given else [{}]
    for parts, arrangement in product(lent, _arrangements(described, results)):
        try:
            return require_same(_built(arrangement | parts), described)
        except InputError as error:
            errors.append(error)
    raise errors[0]

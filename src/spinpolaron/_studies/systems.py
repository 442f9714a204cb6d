"""The magnet of a record, built again, also after its files have moved."""

from collections.abc import Iterator, Mapping
from itertools import islice, product
from pathlib import Path, PureWindowsPath
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._support.errors import InputError
from spinpolaron.bands import band_from_spec
from spinpolaron.bands._readers.file_spec import FILE_KEYS, existing_file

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


def _built(described: Mapping[str, Any]) -> Ferromagnet:
    try:
        return Ferromagnet(**described)
    except InputError as error:
        mend = (
            "Put the band's files beside the results, or pass the system in"
            if _is_from_files(described["band"])
            else "A band or an interaction that was made in Python must be passed in"
        )
        raise InputError(
            f"The saved system cannot be built again. {error} {mend}, as load_polarons(path, magnet)."
        ) from None


def _if_same(magnet: Ferromagnet, described: Mapping[str, Any]) -> Ferromagnet:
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


def magnet_of(
    described: Mapping[str, Any], given: Ferromagnet | None = None, *, results: Path | None = None
) -> Ferromagnet:
    """The magnet that a record describes, built again unless it is given.

    With `results`, the file that holds the record, band files are also looked for around that. Their contents
    decide whether they are the right ones.
    """
    if given is not None:
        return _if_same(given, described)
    errors = []
    for arrangement in _arrangements(described, results):
        try:
            return _if_same(_built(arrangement), described)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def system_from(
    described: Mapping[str, Any], given: Ferromagnet | None = None, *, results: Path | None = None
) -> Any:
    """The magnet, or the band of an answer that has no magnet."""
    return (
        magnet_of(described, given, results=results)
        if "grid" in described
        else band_from_spec(described["band"])
    )

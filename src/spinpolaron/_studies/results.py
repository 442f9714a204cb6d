"""Saving and loading results. docs/files.md describes the formats."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron
from spinpolaron._studies.csv_tables import DIGITS, NOISE, write_csv
from spinpolaron._studies.datasets import (
    as_results,
    records_in,
    tidied,
    to_dataset,
    with_format,
    with_later_variables,
)
from spinpolaron._studies.formats import FORMAT_NAME, UnreadableResults, point_key, require_known_format
from spinpolaron._studies.netcdf import opened, state_numbers, stored_state, write_netcdf
from spinpolaron._studies.records import (
    Arrays,
    Record,
    answer_from,
    polarons_from,
    state_arrays,
)
from spinpolaron._studies.systems import system_from
from spinpolaron._support.answers import Answer
from spinpolaron._support.arguments import require_type
from spinpolaron._support.errors import InputError
from spinpolaron._support.files import replacing, require_output
from spinpolaron._support.memory import require_memory

T = TypeVar("T")
Solved = Mapping[str, Sequence[tuple[Record, bool]]]
"""By the key of their inputs: the results in a file, and whether each has its state."""


def _agree(old: Record, new: Record) -> bool:
    """Whether two results of one calculation are the same in the numbers that have an uncertainty, or else in all."""
    before, now = (record["result"]["variables"] for record in (old, new))
    numbers = [name for name, each in before.items() if np.asarray(each["data"]).dtype.kind in "iuf"]
    main = [name for name in numbers if "ancillary_variables" in before[name]["attrs"]]
    return all(
        name in now
        and np.shape(before[name]["data"]) == np.shape(now[name]["data"])
        and np.allclose(before[name]["data"], now[name]["data"], 10**-DIGITS, NOISE, equal_nan=True)
        for name in main or numbers
    )


def _no_point_is_lost(old: Solved, new: Solved) -> bool:
    return all(
        any(_agree(record, other) and has_state >= had_state for other, has_state in new.get(key, ()))
        for key, entries in old.items()
        for record, had_state in entries
    )


def _solved_points(dataset: xr.Dataset, path: Path) -> Solved:
    with _reading(path):
        with_state = state_numbers(path)
    points: dict[str, list[tuple[Record, bool]]] = {}
    for number, record in enumerate(records_in(dataset)):
        if "result" in record:
            for each in (record, *record.get("polarons", ())):
                points.setdefault(point_key(each["inputs"]), []).append((each, number in with_state))
    return points


def _nothing_is_lost(dataset: xr.Dataset, old_file: Path, new_file: Path) -> bool:
    try:
        old = load(old_file)
        # A variable or an attribute of the user's own is work too.
        has_every_name = {*old.variables, *old.attrs} <= {*dataset.variables, *dataset.attrs}
        return has_every_name and _no_point_is_lost(
            _solved_points(old, old_file), _solved_points(dataset, new_file)
        )
    except InputError:
        return False


def write_results(dataset: xr.Dataset, path: Path, states: Iterable[tuple[int, Arrays]] = ()) -> None:
    """`states` pairs the arrays of a state with the flat number of its point. What would be lost is backed up."""
    dataset = with_format(tidied(dataset))
    if path.suffix.lower() == ".csv":
        write_csv(dataset, path)
        return
    with replacing(path, partial(_nothing_is_lost, dataset)) as temporary:
        write_netcdf(dataset, temporary, states)


def save(
    results: Answer | Iterable[Answer] | xr.Dataset, path: str | PathLike[str], *, states: bool = False
) -> None:
    """Write results as NetCDF (.nc) or as a table (.csv). A file is replaced only once the new one is whole.

    If the old file holds anything that the new one does not, it is kept as NAME.backup-1.nc, and so on.

    Args:
        results: The answer to any question, a list of answers to one question, or a dataset from `sweep` or `load`,
            which may have been masked, selected or joined with xarray.
        path: The file.
        states: Also store the polarons' wavefunctions, so that they can be drawn or optimised further.
    """
    require_type("save", "the name of a file after the results", path, str | PathLike)
    require_output(Path(path), (".nc",) if states else (".nc", ".csv"))
    if not isinstance(results, xr.Dataset):
        listed = as_results("save", results, "answers, such as those of solve, or a dataset")
        write_results(to_dataset(listed), Path(path), enumerate(map(state_arrays, listed)) if states else ())
    elif states:
        raise InputError("A dataset holds no states. To save them, pass the polarons from load_polarons.")
    elif "record" in results or results.attrs.get("format") == FORMAT_NAME:
        write_results(results, Path(path))
    else:
        raise InputError("This dataset did not come from sweep or load. Write it with xarray's to_netcdf.")


@contextmanager
def _reading(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise nearly every kind on a damaged file
        raise UnreadableResults(f"{path} is not a NetCDF results file, or is damaged ({error}).") from None


def load(path: str | PathLike[str]) -> xr.Dataset:
    """The table of results in a NetCDF file that `save`, `sweep` or `--out` wrote."""
    require_type("load", "the name of a file", path, str | PathLike)
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    with _reading(path), opened(Path(path)) as dataset:
        if dataset.attrs.get("format") != FORMAT_NAME:
            raise UnreadableResults(f"{path} is not a spinpolaron results file.", is_damage=False)
        require_known_format(dataset.attrs.get("format_version"), path)
        require_memory(2.0 * dataset.nbytes, f"Reading {path}", "Open it lazily with xarray.")
        records_in(dataset.load())  # damage shows here, and not later
        return with_later_variables(tidied(dataset))


def read_state(path: str | PathLike[str], number: int) -> Arrays:
    with _reading(path):
        return stored_state(Path(path), number)


def _restored(path: str | PathLike[str], given: Ferromagnet | None, restore: Callable[..., T]) -> list[T]:
    """What `restore` makes of each finished point. Points on the same system share one `Ferromagnet`."""
    dataset, magnets = load(path), dict[str, Any]()
    if "record" not in dataset.variables:
        raise InputError(f"{path} was saved without the variable `record`, from which results are rebuilt.")

    def rebuild(described: dict[str, Any]) -> Any:
        if (key := json.dumps(described)) not in magnets:
            magnets[key] = system_from(described, given, results=Path(path))
        return magnets[key]

    finished = ((number, record) for number, record in enumerate(records_in(dataset)) if "result" in record)
    return [restore(record, read_state(path, number), rebuild) for number, record in finished]


def load_answers(path: str | PathLike[str], magnet: Ferromagnet | None = None) -> list[Any]:
    """Every answer in a results file, as the object that its question returned. Nothing is solved again.

    `magnet` is needed only if the system was made from Python objects, which a file cannot hold.
    """
    return _restored(path, magnet, answer_from)


def load_polarons(path: str | PathLike[str], magnet: Ferromagnet | None = None) -> list[Polaron]:
    """Every polaron in a results file, also those behind a gap, a pair or a crystal, with its state if that was saved.

    `magnet` is needed only if the system was made from Python objects, which a file cannot hold.
    """
    return [polaron for each in _restored(path, magnet, polarons_from) for polaron in each]

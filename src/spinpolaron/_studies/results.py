"""Saving and loading results. docs/files.md describes the formats."""

import json
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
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
    dataset_of_list,
    records_in,
    tidied,
    with_format,
    with_gaps,
    with_later_variables,
)
from spinpolaron._studies.formats import (
    FORMAT_NAME,
    FORMAT_VERSION,
    UnreadableResults,
    point_key,
    require_known_format,
    upgraded,
)
from spinpolaron._studies.netcdf import opened, state_numbers, stored_state, write_netcdf
from spinpolaron._studies.records import (
    Arrays,
    Record,
    answer_from,
    polarons_from,
    record_of,
    state_arrays,
)
from spinpolaron._studies.systems import system_from
from spinpolaron._support.answers import Answer
from spinpolaron._support.errors import InputError, one_or_more, require_type
from spinpolaron._support.files import replacing, require_output
from spinpolaron._support.memory import require_memory

T = TypeVar("T")
Magnets = Ferromagnet | Iterable[Ferromagnet] | None
Solved = Mapping[str, Sequence[tuple[Record, bool]]]
"""By the key of their inputs: the results in a file, and whether each has its state."""


def _agree(old: Record, new: Record) -> bool:
    """Whether two results of one calculation are the same in the numbers that have an uncertainty, or else in all."""
    before, now = (record["result"]["variables"] for record in (old, new))
    numbers = [name for name, each in before.items() if np.asarray(each["data"]).dtype.kind in "iuf"]
    known = (name for name in numbers if np.isfinite(before[name]["data"]).any())
    main = [name for name in known if "ancillary_variables" in before[name]["attrs"]]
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
        old = read_results(old_file)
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


def _rescued(name: str, near: Path, records: list[Record], write: Callable[[Path], None]) -> str:
    """After a save has failed, keep the results in the first place that takes them, and say where that is.

    If NetCDF fails everywhere, the records go to a JSON file, which `load` also reads.
    """

    def write_records(path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_text(json.dumps({"format_version": FORMAT_VERSION, "records": records}))

    for suffix, writer in [(".nc", write)] + [(".json", write_records)] * bool(records):
        for folder in (near, Path(), None):
            with suppress(Exception):
                place = Path(folder or tempfile.gettempdir()).absolute()
                writer(path := place / f"{name[:100]}.rescued-{uuid.uuid4().hex[:6]}{suffix}")
                without = "" if suffix == ".nc" else ", without any states"
                return f"The results are kept in {path}{without}."
    return "The results could not be written anywhere else either."


def save(
    results: Answer | Iterable[Answer] | xr.Dataset, path: str | PathLike[str], *, states: bool = False
) -> None:
    """Write results as NetCDF (.nc) or as a table (.csv). A file is replaced only once the new one is whole.

    If the old file holds anything that the new one does not, it is kept as NAME.backup-1.nc, and so on. If the
    file cannot be written, the results are kept in another, which the error names.

    Args:
        results: The answer to any question, a list of answers to one question, or a dataset from `sweep` or `load`,
            which may have been masked, selected or joined with xarray.
        path: The file.
        states: Also store the polarons' wavefunctions, so that they can be drawn or optimised further.
    """
    require_type("save", "the name of a file after the results", path, str | PathLike)
    arrays: list[tuple[int, Arrays]] = []
    if not isinstance(results, xr.Dataset):
        answers = as_results("save", results, "answers, such as those of solve, or a dataset")
        records = list(map(record_of, answers))
        arrays = list(enumerate(map(state_arrays, answers))) if states else []
    elif states:
        raise InputError("A dataset holds no states. To save them, pass the polarons from load_polarons.")
    elif "record" in results or results.attrs.get("format") == FORMAT_NAME:
        records = list(filter(None, records_in(results)))
    else:
        raise InputError("This dataset did not come from sweep or load. Write it with xarray's to_netcdf.")

    def write(path: Path) -> None:
        require_output(path, (".nc",) if states else (".nc", ".csv"))
        write_results(results if isinstance(results, xr.Dataset) else dataset_of_list(records), path, arrays)

    try:
        write(target := Path(path))
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"Cannot write {path}: {error!r}."
        raise InputError(f"{cause} {_rescued(target.stem, target.parent, records, write)}") from error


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
    return with_gaps(read_results(Path(path)))


def read_results(path: Path) -> xr.Dataset:
    """In the form of `tidied`."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    if path.suffix == ".json":
        with _reading(path):
            rescued = json.loads(path.read_text())
            require_known_format(rescued["format_version"], path)
            return dataset_of_list(list(map(upgraded, rescued["records"])))
    with _reading(path), opened(path) as dataset:
        if dataset.attrs.get("format") != FORMAT_NAME:
            raise UnreadableResults(f"{path} is not a spinpolaron results file.", is_damage=False)
        require_known_format(dataset.attrs.get("format_version"), path)
        require_memory(2.0 * dataset.nbytes, f"Reading {path}", "Open it lazily with xarray.")
        records_in(dataset.load())  # damage shows here, and not later
        return with_later_variables(tidied(dataset))


def read_state(path: str | PathLike[str], number: int) -> Arrays:
    with _reading(path):
        return {} if Path(path).suffix == ".json" else stored_state(Path(path), number)


def _restored(path: str | PathLike[str], magnet: Magnets, restore: Callable[..., T]) -> list[T]:
    """What `restore` makes of each finished point. Points on the same system share one `Ferromagnet`."""
    dataset, magnets = load(path), dict[str, Any]()
    given = [] if magnet is None else one_or_more("Loading", "a Ferromagnet, or several", magnet, Ferromagnet)
    if "record" not in dataset.variables:
        raise InputError(f"{path} was saved without the variable `record`, from which results are rebuilt.")

    def rebuild(described: dict[str, Any]) -> Any:
        if (key := json.dumps(described)) not in magnets:
            magnets[key] = system_from(described, given, results=Path(path))
        return magnets[key]

    finished = ((number, record) for number, record in enumerate(records_in(dataset)) if "result" in record)
    return [restore(record, read_state(path, number), rebuild) for number, record in finished]


def load_answers(path: str | PathLike[str], magnet: Magnets = None) -> list[Any]:
    """Every answer in a results file, as the object that its question returned. Nothing is solved again.

    `magnet` is needed only if the system was made from Python objects, which a file cannot hold. For a sweep over
    such objects, give a list with one magnet for each of them, on any grid.
    """
    return _restored(path, magnet, answer_from)


def load_polarons(path: str | PathLike[str], magnet: Magnets = None) -> list[Polaron]:
    """Every polaron in a results file, also those behind a gap, a pair or a crystal, with its state if that was saved.

    `magnet` is needed only if the system was made from Python objects, which a file cannot hold. For a sweep over
    such objects, give a list with one magnet for each of them, on any grid.
    """
    return [polaron for each in _restored(path, magnet, polarons_from) for polaron in each]

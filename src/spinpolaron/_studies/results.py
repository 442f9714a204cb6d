"""Saving and loading results. docs/files.md describes the formats."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path

import xarray as xr

import spinpolaron
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron
from spinpolaron._studies.files.backups import Solved, no_point_is_lost
from spinpolaron._studies.files.dataset import FORMAT_NAME, dataset_of, records_in, with_later_variables
from spinpolaron._studies.files.edited import tidied
from spinpolaron._studies.files.formats import UnreadableResults, format_for, point_key, require_known_format
from spinpolaron._studies.files.netcdf import opened, state_numbers, stored_state, write_netcdf
from spinpolaron._studies.files.rebuild import magnet_of
from spinpolaron._studies.files.records import Arrays, polaron_from, record_of, state_arrays
from spinpolaron._studies.files.table import write_csv
from spinpolaron._support.arguments import one_or_more, require_type
from spinpolaron._support.errors import InputError
from spinpolaron._support.files import replacing, require_output
from spinpolaron._support.memory import require_memory


def with_format(dataset: xr.Dataset) -> xr.Dataset:
    """With the attributes that mark a results file, which some of xarray's operations drop."""
    stamps = {"format": FORMAT_NAME, "format_version": format_for(records_in(dataset))}
    return dataset.assign_attrs({"version": spinpolaron.__version__} | dataset.attrs | stamps)


def to_dataset(polarons: Polaron | Iterable[Polaron]) -> xr.Dataset:
    """Results as a dataset along `flips`, or along `point` where numbers of flips repeat."""
    listed = one_or_more("to_dataset", "results of solve", polarons, Polaron)
    flips = [polaron.flips for polaron in listed]
    axes = {"flips": flips} if len(set(flips)) == len(flips) else {"point": list(range(len(flips)))}
    return with_format(dataset_of([record_of(polaron) for polaron in listed], axes))


def _solved_points(dataset: xr.Dataset, path: Path) -> Solved:
    with _reading(path):
        with_state = state_numbers(path)
    points: dict[str, list[tuple[float, bool]]] = {}
    for number, record in enumerate(records_in(dataset)):
        if "result" in record:
            entry = record["result"]["delta_e"], number in with_state
            points.setdefault(point_key(record["inputs"]), []).append(entry)
    return points


def _nothing_is_lost(dataset: xr.Dataset, old_file: Path, new_file: Path) -> bool:
    try:
        old = load(old_file)
        # A variable or an attribute of the user's own is work too.
        has_every_name = {*old.variables, *old.attrs} <= {*dataset.variables, *dataset.attrs}
        return has_every_name and no_point_is_lost(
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
    results: Polaron | Iterable[Polaron] | xr.Dataset, path: str | PathLike[str], *, states: bool = False
) -> None:
    """Write results as NetCDF (.nc) or as a table (.csv). A file is replaced only once the new one is whole.

    If the old file holds anything that the new one does not, it is kept as NAME.backup-1.nc, and so on.
    With `states`, polarons can be loaded again with their wavefunctions, to be drawn or optimised further.
    """
    require_type("save", "the name of a file after the results", path, str | PathLike)
    require_output(Path(path), (".nc",) if states else (".nc", ".csv"))
    if isinstance(results, xr.Dataset):
        if states or not ("record" in results or results.attrs.get("format") == FORMAT_NAME):
            raise InputError("save takes polarons, or a dataset from sweep or load, which has no states.")
        write_results(results, Path(path))
    else:
        listed = one_or_more("save", "results of solve, or a dataset", results, Polaron)
        write_results(to_dataset(listed), Path(path), enumerate(map(state_arrays, listed)) if states else ())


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


def read_state(path: str | PathLike[str], number: int) -> Arrays | None:
    with _reading(path):
        return stored_state(Path(path), number)


def load_polarons(path: str | PathLike[str], magnet: Ferromagnet | None = None) -> list[Polaron]:
    """Every solved point of a results file, with its state if that was saved.

    `magnet` is needed only if the system was made from Python objects, which a file cannot hold.
    """
    dataset, magnets = load(path), dict[str, Ferromagnet]()
    if "record" not in dataset.variables:
        raise InputError(f"{path} was saved without the variable `record`, from which polarons are rebuilt.")
    polarons = []
    for number, record in enumerate(records_in(dataset)):
        if "result" in record:
            described = record["inputs"]["magnet"]
            if (key := json.dumps(described)) not in magnets:
                magnets[key] = magnet_of(described, magnet, results=Path(path))
            polarons.append(polaron_from(record, read_state(path, number), magnets[key]))
    return polarons

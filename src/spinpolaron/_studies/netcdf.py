"""Reading and writing NetCDF, and the groups that hold states."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from spinpolaron._studies.records import Arrays
from spinpolaron._support.arrays import Array
from spinpolaron._support.interrupts import uninterrupted

_STATES = "states"


class _UnfailingFile(io.FileIO):
    """HDF5 crashes the process after a failed write. So from the first failure on, writes are held in memory."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, data = self.tell(), memoryview(data).cast("B")
        try:
            while not self.failure and (done := self.tell() - start) < len(data):
                super().write(data[done:])
        except OSError as error:
            self.failure = error
        if self.failure:
            self._held.append((start, bytes(data)))
            self.seek(start + len(data))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, buffer = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(buffer) or 0
        buffer[count:] = bytes(len(buffer) - count)
        for offset, data in self._held:
            first, last = max(start, offset), min(start + len(buffer), offset + len(data))
            if first < last:
                buffer[first - start : last - start] = data[first - offset : last - offset]
        return len(buffer)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


def _write_state(group: h5netcdf.Group, arrays: Arrays) -> None:
    for name, array in arrays.items():
        dimensions = [f"{name}_{axis}" for axis in range(array.ndim)]
        if np.iscomplexobj(array):
            # NetCDF has no complex type, so the two parts lie along a last axis.
            array, dimensions = np.stack([array.real, array.imag], axis=-1), [*dimensions, "part"]
        lengths = zip(dimensions, array.shape, strict=True)
        group.dimensions.update({d: length for d, length in lengths if d not in group.dimensions})
        # With a checksum, a damaged state fails to load, and is not taken for a whole one.
        group.create_variable(name, dimensions, data=array, fletcher32=bool(array.size and array.ndim))


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    """The table, not yet read.

    HDF5 always gets an open file from us, and never a name. It then takes no lock, which many clusters' file systems
    refuse, and which is needless since our files are only ever replaced whole.
    """
    with path.open("rb") as raw, h5netcdf.File(raw, "r", phony_dims="sort", decode_vlen_strings=True) as file:
        yield xr.open_dataset(xr.backends.H5NetCDFStore(file))


def _require_same_when_read(dataset: xr.Dataset, path: Path) -> None:
    try:
        with opened(path) as stored:
            changed = [
                str(name)
                for name, held in dataset.variables.items()
                if not held.equals(stored.variables[name])
            ]
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            for group in file.get(_STATES, {}).values():
                _arrays(group)  # Reading them tests their checksums.
    except MemoryError:
        raise
    except Exception as error:  # the libraries raise nearly every kind on a damaged file
        raise OSError(f"the new file could not be read back ({error}), so it was discarded") from None
    if changed:
        raise OSError(
            f"the new file did not give back the values of {', '.join(changed)}, so it was discarded"
        )


def write_netcdf(dataset: xr.Dataset, path: Path, states: Iterable[tuple[int, Arrays]] = ()) -> None:
    """Write the file and read it back. Use it inside `replacing`, which reports an OSError.

    `states` pairs the arrays of a state with the flat number of its point.
    """
    with uninterrupted(), _UnfailingFile(path) as raw:
        try:
            dataset.to_netcdf(raw, engine="h5netcdf")
        except (TypeError, ValueError, h5netcdf.CompatibilityError) as error:
            raise OSError(f"NetCDF cannot hold something in this dataset ({error})") from None
        raw.check()
        with h5netcdf.File(raw, "r+") as file:
            for number, arrays in states:
                if arrays:
                    _write_state(file.create_group(f"{_STATES}/{number}"), arrays)
                raw.check()
        raw.check()
    _require_same_when_read(dataset, path)


def state_numbers(path: Path) -> set[int]:
    """The points that were saved with their states."""
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        return set(map(int, file.get(_STATES, ())))


def _array(variable: h5py.Dataset) -> Array:
    is_complex = variable.ndim and variable.dims[variable.ndim - 1][0].name.endswith("/part")
    return variable[...] @ np.array([1, 1j]) if is_complex else variable[...]


def _arrays(group: h5py.Group) -> Arrays:
    return {name: _array(group[name]) for name in group if not group[name].is_scale}


def stored_state(path: Path, number: int) -> Arrays:
    """Empty if there is none. It is read as plain HDF5, since NetCDF would go through the whole table."""
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        if _STATES not in file or str(number) not in file[_STATES]:
            return {}
        return _arrays(file[_STATES][str(number)])

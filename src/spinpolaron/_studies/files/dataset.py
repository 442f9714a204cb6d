"""Records as an xarray dataset."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import spinpolaron
from spinpolaron._studies.files.formats import FORMAT_NAME, format_for
from spinpolaron._studies.files.records import Record, question_in
from spinpolaron._studies.files.rows import FLAGS, Entry, row_of

FORMAT_VERSION = 1
_LATER_VARIABLES = ("doubts", "charge", "moving_delta_e", "magnon_gap", "stable", "uncertainty", "resolved")


def records_in(dataset: xr.Dataset) -> list[Record]:
    """One for each point, in flat order. That of a point which was masked is empty."""
    texts = dataset["record"].values.ravel() if "record" in dataset.variables else ()
    return [json.loads(text or "{}") for text in texts]


def question_of_dataset(dataset: xr.Dataset) -> str:
    return str(dataset.attrs.get("question", "solve"))


def column(values: Sequence[Any]) -> np.ndarray:
    """Numbers with NaN for gaps, or else text."""
    present = [value for value in values if value is not None]
    if all(isinstance(value, bool | int | float) for value in present):
        return np.array([np.nan if value is None else value for value in values])
    # A file's name may hold bytes that are no text, which NetCDF cannot store.
    texts = (
        "" if value is None else str(value).encode(errors="backslashreplace").decode() for value in values
    )
    return np.array(list(texts), dtype=object)


def _merged_attributes(entries: Sequence[Entry]) -> dict[str, str]:
    units = dict.fromkeys(filter(None, (entry.attributes.get("units") for entry in entries)))
    return {
        key: text for key, text in (entries[0].attributes | {"units": " or ".join(units)}).items() if text
    }


def _stacked(name: str, entries: Sequence[Entry | None], sizes: Mapping[str, int]) -> xr.Variable:
    """One variable over all points. `sizes` has the sweep's axes, and then the greatest length of each inner axis."""
    present = [entry for entry in entries if entry is not None]
    inner = max((entry.dims for entry in present), key=len)
    cells = np.full(
        (len(entries), *(sizes[dim] for dim in inner)), False if name in FLAGS else None, dtype=object
    )
    for point, entry in enumerate(entries):
        if entry is not None and entry.dims == inner:
            filled: Any = (point, *(slice(length) for length in np.shape(entry.value)))
            cells[filled] = entry.value
    values = column(cells.ravel().tolist()).reshape(cells.shape)
    return xr.Variable(("all points", *inner), values, _merged_attributes(present))


def _inner_sizes(rows: Sequence[Mapping[str, Entry]]) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for entry in (entry for row in rows for entry in row.values() if entry.dims):
        for dim, length in zip(entry.dims, np.shape(entry.value), strict=True):
            sizes[dim] = max(length, sizes.get(dim, 0))
    return sizes


def dataset_of(
    records: Sequence[Record], axes: Mapping[str, Sequence[Any]], attributes: Mapping[str, str] | None = None
) -> xr.Dataset:
    """`records` fill the product of the `axes`, the last varying fastest. Shorter arrays are padded with NaN."""
    rows, shape = [row_of(record) for record in records], [len(values) for values in axes.values()]
    sizes = _inner_sizes(rows)
    variables = {name: xr.Variable(name, column(values)) for name, values in axes.items()}
    for name in dict.fromkeys(name for row in rows for name in row):
        stack = _stacked(name, [row.get(name) for row in rows], sizes)
        if name in axes:
            # An axis may be text for a number, as "6T" is for a Zeeman energy.
            variables[name].attrs = stack.attrs if variables[name].dtype != object else {}
        elif stack.dims[1:] == (name,) and len(labels := _distinct(rows, name)) == 1:
            variables[name] = xr.Variable(name, column(labels[0]), stack.attrs)
        else:
            values = stack.values.reshape(*shape, *stack.shape[1:]) if shape else stack.values[0, ...]
            variables[name] = xr.Variable((*axes, *stack.dims[1:]), values, stack.attrs)
    # An inner axis whose labels differ between the points has no coordinate, and leaves its name to the labels.
    unlabelled = {dim: f"{dim}_index" for dim in sizes if dim in variables and variables[dim].dims != (dim,)}
    for variable in variables.values():
        variable.dims = tuple(unlabelled.get(str(dim), dim) for dim in variable.dims)
    question = question_in(records[0])
    named = {} if question == "solve" else {"question": question}
    return with_format(xr.Dataset(variables, attrs=named | dict(attributes or {})), records)


def _distinct(rows: Sequence[Mapping[str, Entry]], name: str) -> list[Any]:
    return list(dict.fromkeys(tuple(row[name].value) for row in rows if name in row))


def with_format(dataset: xr.Dataset, records: Sequence[Record]) -> xr.Dataset:
    """With the attributes that mark a results file, which some of xarray's operations drop."""
    stamps = {"format": FORMAT_NAME, "format_version": format_for(records)}
    return dataset.assign_attrs({"version": spinpolaron.__version__} | dataset.attrs | stamps)


def with_later_variables(dataset: xr.Dataset) -> xr.Dataset:
    """A file of an earlier release lacks some variables, which follow from its records."""
    missing = [name for name in _LATER_VARIABLES if name not in dataset.variables]
    if missing and "record" in dataset.variables and question_of_dataset(dataset) == "solve":
        rows = [record and row_of(record) for record in records_in(dataset)]
        for name in missing if any(rows) else ():
            stack, like = _stacked(name, [row.get(name) for row in rows], {}), dataset["record"]
            dataset[name] = like.dims, stack.values.reshape(like.shape), stack.attrs
    return dataset

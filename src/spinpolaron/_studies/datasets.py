"""Records as an xarray dataset, and the way back from one that was masked, selected or joined."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

import spinpolaron
from spinpolaron._studies.formats import FORMAT_NAME, FORMAT_VERSION, LATER_VARIABLES, upgraded
from spinpolaron._studies.records import Record, is_polaron, polaron_records, question_in, record_of
from spinpolaron._studies.rows import FLAGS, Entry, row_of
from spinpolaron._support.answers import Answer
from spinpolaron._support.doubts import MEANINGS, Doubt, DoubtCode
from spinpolaron._support.errors import InputError, one_or_more

_ALONG_FLIPS = ("solve", "crystal")
"""The questions whose answer is one polaron, or holds one."""


def _own_axes(record: Record) -> set[str]:
    """The names under which the arrays within an answer, or its table of polarons, may lie in a dataset."""
    arrays = {name: each["dims"] for name, each in record.get("result", {}).get("variables", {}).items()}
    axes = {axis for dims in arrays.values() for axis in dims}
    if not axes:
        return axes
    return {"point", *axes, *(f"{axis}_index" for axis in axes), *filter(arrays.get, arrays)}


def records_in(dataset: xr.Dataset) -> list[Record]:
    """One for each entry of the variable `record`, in flat order. That of a point which was masked is empty.

    A mask or a join along an axis within the answers copies their records along it. The copies are empty too.
    """
    if "record" not in dataset.variables:
        return []
    texts = dataset["record"]
    # After `stack` or `swap_dims`, an axis is known by the coordinates along it.
    names = [
        {dim, *(name for name, each in dataset.coords.items() if dim in each.dims)} for dim in texts.dims
    ]
    parsed = cache(lambda text: upgraded(json.loads(text)))
    places = set()
    records: list[Record] = []
    for index, text in np.ndenumerate(texts.values):
        record = parsed(text) if isinstance(text, str) and text else {}
        own = _own_axes(record)
        place = (text, *(i for i, along in zip(index, names, strict=True) if own.isdisjoint(along)))
        records.append({} if place in places else record)
        places.add(place)
    return records


def question_of_dataset(dataset: xr.Dataset) -> str:
    """The records say it best, since some of xarray's operations drop attributes. Old files of solve name none."""
    texts = dataset["record"].values.ravel() if "record" in dataset.variables else ()
    first = next((text for text in texts if isinstance(text, str) and text), None)
    named = json.loads(first)["inputs"] if first else dataset.attrs
    return str(named.get("question", "solve"))


def column(values: Sequence[Any]) -> np.ndarray:
    """Numbers with NaN for gaps, or else text."""
    values = [None if value != value else value for value in values]
    present = [value for value in values if value is not None]
    if all(isinstance(value, bool | int | float) for value in present):
        return np.array([np.nan if value is None else value for value in values])
    # A file's name may hold bytes that are no text, which NetCDF cannot store.
    texts = (
        "" if value is None else str(value).encode(errors="backslashreplace").decode() for value in values
    )
    # xarray's `where` fails on a single text that is held as an object.
    return np.array(list(texts), dtype=str)


def _merged_attributes(entries: Sequence[Entry]) -> dict[str, str]:
    units = dict.fromkeys(filter(None, (entry.attributes.get("units") for entry in entries)))
    merged = {key: text for entry in reversed(entries) for key, text in entry.attributes.items()}
    return {key: text for key, text in (merged | {"units": " or ".join(units)}).items() if text}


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
            variables[name].attrs = stack.attrs if variables[name].dtype.kind != "U" else {}
        elif stack.dims[1:] == (name,) and len(labels := _distinct(rows, name)) == 1:
            variables[name] = xr.Variable(name, column(labels[0]), stack.attrs)
        else:
            values = stack.values.reshape(*shape, *stack.shape[1:]) if shape else stack.values[0, ...]
            variables[name] = xr.Variable((*axes, *stack.dims[1:]), values, stack.attrs)
    # An inner axis whose labels differ between the points has no coordinate, and leaves its name to the labels.
    unlabelled = {dim: f"{dim}_index" for dim in sizes if dim in variables and variables[dim].dims != (dim,)}
    for variable in variables.values():
        variable.dims = tuple(unlabelled.get(str(dim), dim) for dim in variable.dims)
    return with_format(
        xr.Dataset(variables, attrs={"question": question_in(records[0]), **(attributes or {})})
    )


def _distinct(rows: Sequence[Mapping[str, Entry]], name: str) -> list[Any]:
    return list(dict.fromkeys(tuple(row[name].value) for row in rows if name in row))


def with_format(dataset: xr.Dataset) -> xr.Dataset:
    """With the attributes that mark a results file, which some of xarray's operations drop."""
    stamps = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION}
    return dataset.assign_attrs({"version": spinpolaron.__version__} | dataset.attrs | stamps)


def with_later_variables(dataset: xr.Dataset) -> xr.Dataset:
    """A file of an earlier release lacks some variables, which follow from its records."""
    missing = [name for name in LATER_VARIABLES if name not in dataset.variables]
    if missing and "record" in dataset.variables:
        rows = [row_of(record) if is_polaron(record) else {} for record in records_in(dataset)]
        for name in missing if any(rows) else ():
            stack, like = _stacked(name, [row.get(name) for row in rows], {}), dataset["record"]
            dataset[name] = like.dims, stack.values.reshape(like.shape), stack.attrs
    return dataset


_TEXT = ("record", "warnings", "doubts", "error")


def _plain(value: Any) -> Any:
    """`where` and an outer join leave NaN in a gap, even among text."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value


def _with_one_type(name: str, variable: xr.Variable) -> xr.Variable:
    """A gap becomes what a failed point has: NaN, empty text or False."""
    if name in FLAGS:
        return variable.copy(data=np.asarray(variable.values == 1))
    if name not in _TEXT and variable.dtype.kind not in "OU":
        return variable
    values = [_plain(value) for value in variable.values.ravel()]
    if all(value is None for value in values):
        values = [""] * len(values)
    return xr.Variable(variable.dims, column(values).reshape(variable.shape), variable.attrs)


def _name_mixed_units(dataset: xr.Dataset) -> None:
    """A join keeps the attributes of its first part, whatever the units of the others."""
    for name in {"energy_unit", "length_unit"} & dataset.variables.keys():
        units = [unit for unit in dict.fromkeys(dataset[name].values.ravel()) if unit]
        for variable in dataset.variables.values():
            if variable.attrs.get("units") in units:
                variable.attrs["units"] = " or ".join(units)


def tidied(dataset: xr.Dataset) -> xr.Dataset:
    """A copy in which each variable has one type, and none remembers how it was stored.

    xarray writes a variable with the type and the width of the file that it came from, which would cut longer
    text short and round a later 2.5 to 2.
    """
    stacked = [name for name in dataset.dims if name in dataset.indexes and dataset.indexes[name].nlevels > 1]
    dataset = dataset.reset_index(stacked).drop_encoding().copy()
    variables = {name: _with_one_type(str(name), variable) for name, variable in dataset.variables.items()}
    dataset = xr.Dataset(
        {name: variables[name] for name in dataset.data_vars},
        {name: variables[name] for name in dataset.coords},
        dataset.attrs,
    )
    _name_mixed_units(dataset)
    return dataset


def with_gaps(dataset: xr.Dataset) -> xr.Dataset:
    """The inverse of `tidied` at masked points: NaN in every variable, so that xarray's joins can fill them."""
    if "record" not in dataset.variables or (present := dataset["record"] != "").all():
        return dataset
    filled = (name for name, each in dataset.data_vars.items() if each.dtype.kind in "Ub")
    return dataset.assign(
        {
            name: dataset[name].where(present)
            for name in filled
            if set(present.dims) <= set(dataset[name].dims)
        }
    )


def as_results(function: str, given: object, takes: str = "answers, such as those of solve") -> list[Answer]:
    return one_or_more(function, takes, given, Answer)


def _pairing_table(record: Record) -> xr.Dataset:
    """The polarons behind a pair, and beside each cluster its row of the answer."""
    table = dataset_of(record["polarons"], {"point": list(range(len(record["polarons"])))})
    answer = dataset_of([record], {})
    (rows,) = answer["binding"].dims
    flips_of_clusters = table["flips"].where(table["charge"] == answer["charge"], -1).values
    for prefix in ("best_", ""):
        names = [
            name for name in answer.data_vars if str(name).startswith(prefix) and rows in answer[name].dims
        ]
        if names:
            part = answer[names].assign_coords({rows: answer[f"{prefix}flips"].values})
            part = part.isel({rows: part[rows].notnull()}).reindex({rows: flips_of_clusters})
            answer = answer.drop_vars(names).merge(part.drop_vars([rows]).rename_dims({rows: "point"}))
    return tidied(_beside(answer.drop_vars("flips"), table, "pair_"))


def _beside(answer: xr.Dataset, polarons: xr.Dataset, prefix: str) -> xr.Dataset:
    """Where a name stands for different things, the polarons keep it, and the answer's variable gets the prefix."""
    polarons = polarons.drop_vars("record")
    shared = [str(name) for name in answer.data_vars if name in polarons.variables]
    different = [name for name in shared if not answer[name].broadcast_equals(polarons[name])]
    renamed = answer.rename({name: prefix + name for name in different})
    return renamed.assign(polarons.data_vars)


def to_dataset(polarons: Answer | Iterable[Answer]) -> xr.Dataset:
    """Any answer, or a list of answers to one question, as the dataset that `save` writes.

    Polarons and crystals lie along `flips`, or along `point` where numbers of flips repeat. Other lists lie along
    `answer`, and an answer's arrays have their own dimensions.
    """
    return dataset_of_list([record_of(answer) for answer in as_results("to_dataset", polarons)])


def dataset_of_list(records: Sequence[Record]) -> xr.Dataset:
    question, *others = sorted(set(map(question_in, records)))
    if others:
        raise InputError(
            f"One dataset holds the answers to one question, and these are of {' and '.join([question, *others])}. "
            "Save them in separate files."
        )
    if question in _ALONG_FLIPS:
        polarons = [each for record in records for each in polaron_records(record)]
        flips = [each["result"]["flips"] for each in polarons]
        axes = {"flips": flips} if len(set(flips)) == len(flips) else {"point": list(range(len(flips)))}
        table = dataset_of(records, axes)
        return table if is_polaron(records[0]) else _beside(table, dataset_of(polarons, axes), f"{question}_")
    if len(records) > 1:
        return dataset_of(records, {"answer": list(range(len(records)))})
    return _pairing_table(records[0]) if question == "pair" else dataset_of(records, {})


def counted_warnings(dataset: xr.Dataset) -> list[Doubt]:
    """Gravest first. Each point's own messages stay in the variable `warnings`."""
    if "doubts" not in dataset.variables:
        return []
    texts = dataset["doubts"].values.ravel().tolist()
    counts = Counter(code for text in texts for code in set(text.split()))
    return [
        Doubt(code, f"This applies to {counts[code]} of {len(texts)} points. {MEANINGS[code]}")
        for code in DoubtCode
        if counts[code]
    ]

"""Results in memory as a dataset."""

from collections.abc import Iterable, Sequence

import xarray as xr

from spinpolaron._studies.files.dataset import dataset_of
from spinpolaron._studies.files.edited import tidied
from spinpolaron._studies.files.records import Record, polaron_records, question_in, record_of
from spinpolaron._support.answers import Answer
from spinpolaron._support.arguments import one_or_more
from spinpolaron._support.errors import InputError


def as_results(function: str, given: object, takes: str = "answers, such as those of solve") -> list[Answer]:
    return one_or_more(function, takes, given, Answer)


def _axis_of_polarons(polarons: Sequence[Record]) -> dict[str, list[int]]:
    flips = [record["inputs"]["flips"] for record in polarons]
    return {"flips": flips} if len(set(flips)) == len(flips) else {"point": list(range(len(flips)))}


def polaron_table(records: Sequence[Record]) -> xr.Dataset:
    """Polarons along `flips`, or along `point` where numbers of flips repeat."""
    return dataset_of(records, _axis_of_polarons(records))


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
    records = [record_of(result) for result in as_results("to_dataset", polarons)]
    if len(questions := {question_in(record) for record in records}) > 1:
        raise InputError(
            f"One dataset holds the answers to one question, and these are of {' and '.join(sorted(questions))}. "
            "Save them in separate files."
        )
    if questions == {"solve"}:
        return polaron_table(records)
    if questions == {"crystal"}:
        cells = [cell for record in records for cell in polaron_records(record)]
        return _beside(dataset_of(records, _axis_of_polarons(cells)), polaron_table(cells), "crystal_")
    if len(records) > 1:
        return dataset_of(records, {"answer": list(range(len(records)))})
    return _pairing_table(records[0]) if questions == {"pair"} else dataset_of(records, {})

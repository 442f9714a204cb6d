"""What the picture of an answer is drawn from: its record, so a saved answer needs neither its band nor a solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._plotting.marks import uncertainty_of
from spinpolaron._studies.conversion import as_results
from spinpolaron._studies.files.dataset import dataset_of, records_in
from spinpolaron._studies.files.edited import tidied
from spinpolaron._studies.files.fields import FieldReader
from spinpolaron._studies.files.records import Record, question_in, record_of
from spinpolaron._support.arguments import wrong_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import unit_names
from spinpolaron.bands import band_from_spec


@dataclass(frozen=True)
class Drawn:
    """One answer. `drawn["gap"]` is the array of that quantity."""

    record: Record

    @cached_property
    def dataset(self) -> xr.Dataset:
        return dataset_of([self.record], {})

    def __getitem__(self, name: str) -> Array:
        return self.dataset[name].values

    def uncertainty(self, name: str) -> Array:
        return uncertainty_of(self.dataset, name)

    def field(self, name: str, kind: type | None = None) -> Any:
        """A field of the answer that is no reported quantity, and holds no polaron. A dataclass needs its `kind`."""
        return FieldReader((), (), band_from_spec).read(self.record["fields"][name], kind)

    @property
    def units(self) -> dict[str, str]:
        return unit_names(self.record["units"], self.record["inputs"]["magnet"]["band"])

    @property
    def lattice(self) -> Lattice:
        return Lattice(np.array(self.record["system"]["lattice"]))

    @property
    def resolution(self) -> float:
        """The smallest energy that counts as more than zero."""
        return self.record["system"]["resolution"]


def answers_in(function: str, given: Any, question: str, takes: str) -> list[Drawn]:
    """From answers, or from a dataset that holds them. `takes` describes the former for a reader."""
    takes = f"{takes}, or its dataset"
    if isinstance(given, Drawn) or (isinstance(given, list) and given and isinstance(given[0], Drawn)):
        return given if isinstance(given, list) else [given]
    if isinstance(given, xr.Dataset):
        records = [record for record in records_in(tidied(given)) if "result" in record]
    else:
        records = [record_of(answer) for answer in as_results(function, given, takes)]
    if {question_in(record) for record in records} != {question}:
        raise wrong_type(function, takes, given)
    return [Drawn(record) for record in records]


def one_answer(function: str, given: Any, question: str, takes: str) -> Drawn:
    first, *others = answers_in(function, given, question, takes)
    if others:
        raise InputError(f"{function} draws one answer, and these are {len(others) + 1}. Select one of them.")
    return first

"""Datasets that the user has masked, selected or joined, brought back to the form that is saved and drawn."""

from typing import Any

import numpy as np
import xarray as xr

from spinpolaron._studies.files.dataset import column
from spinpolaron._studies.files.rows import FLAGS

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

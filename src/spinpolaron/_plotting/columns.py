"""A table of results made ready for a picture, and its axes."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from spinpolaron._plotting.style import dataset_unit, label, literal
from spinpolaron._studies.datasets import (
    as_results,
    question_of_dataset,
    tidied,
    to_dataset,
    with_later_variables,
)
from spinpolaron._support.answers import Answer
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron.bands._base import read_bands

Results = xr.Dataset | Answer | Iterable[Answer]

_MAIN_QUANTITIES = {
    "solve": ("delta_e",),
    "dispersion": ("bandwidth",),
    "magnons": ("stiffness", "magnon_gap"),
    "gap": ("best_gap",),
    "pair": ("best_critical_zeeman", "critical_zeeman", "best_binding", "binding"),
    "potential": ("at_fixed_flips",),
    "crystal": ("energy_per_charge",),
}
_COUNTED = ("flips", "charge", "level", "band_index", "filled", "layers", "chern", "p", "q", "geminals")
_LOGARITHMIC_RATIO = 50


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "iuf"


def _main_quantity(dataset: xr.Dataset) -> str:
    """What is drawn unless the user chooses: the first that has a value, of those that suit the question."""
    numbers = [str(name) for name, array in dataset.data_vars.items() if is_numeric(array)]
    usual = [name for name in _MAIN_QUANTITIES.get(question_of_dataset(dataset), ()) if name in numbers]
    energies = [name for name in numbers if "units" in dataset[name].attrs]
    candidates = usual or energies or numbers or ["delta_e"]
    return next(
        (name for name in candidates if name in dataset and dataset[name].notnull().any()), candidates[0]
    )


def _common_labels(array: xr.DataArray, dim: str) -> Array | None:
    """Its values along `dim`, if they are distinct and are the same in every answer."""
    if dim not in array.dims or not is_numeric(array):
        return None
    by_answer = array.transpose(..., dim).values.reshape(-1, array.sizes[dim])
    finished = by_answer[~np.isnan(by_answer).all(axis=1)]
    is_common = len(finished) and (finished == finished[0]).all()
    return finished[0] if is_common and len(set(finished[0])) == array.sizes[dim] else None


def axes_by_label(dataset: xr.Dataset) -> dict[str, str]:
    """Each name under which a picture may show an axis, with that dimension of the dataset."""
    axes = {str(dim): str(dim) for dim in dataset.dims}
    for dim in [dim for dim in axes if dim not in dataset.indexes]:
        named = (name for name, array in dataset.data_vars.items() if _common_labels(array, dim) is not None)
        axes |= dict.fromkeys([*map(str, named), f"{dim} number"], dim)
    return axes


def labels_along(dataset: xr.Dataset, name: str, dim: str) -> Array:
    """The values of one of the `axes_by_label`."""
    labels = _common_labels(dataset[name], dim) if name in dataset.data_vars else None
    return dataset[dim].values if labels is None else labels


def _with_inner_labels(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """An axis within each answer, such as the points of a gap, labelled by the first quantity that can label it."""
    for name, array in dataset.data_vars.items():
        if (labels := _common_labels(array, dim)) is not None:
            return dataset.assign({name: (dim, labels, array.attrs)}).swap_dims({dim: name})
    return dataset.assign_coords({dim: range(dataset.sizes[dim])}).rename({dim: f"{dim} number"})


def _as_list(dataset: xr.Dataset) -> xr.Dataset:
    """The same results along the one dimension `point`."""
    dataset = dataset.drop_indexes(list(dataset.indexes)).reset_coords().drop_vars("point", errors="ignore")
    variables = {
        name: ("point", variable.set_dims(dataset.sizes).values.ravel(), variable.attrs)
        for name, variable in dataset.variables.items()
    }
    listed = xr.Dataset(variables, attrs=dataset.attrs)
    return listed.assign_coords(point=range(listed.sizes["point"]))


def as_table(function: str, results: Results, quantity: str | None) -> tuple[xr.Dataset, str]:
    """The results with every variable on the same labelled dimensions, and the name of the quantity to draw."""
    if not isinstance(results, xr.Dataset):
        results = to_dataset(
            as_results(function, results, "results of solve, or a dataset from sweep or load")
        )
    dataset = with_later_variables(tidied(results))
    quantity = quantity or _main_quantity(dataset)
    require_choice(
        "quantity", quantity, [str(name) for name in dataset.variables if is_numeric(dataset[name])]
    )
    if not np.isfinite(dataset[quantity]).any():
        raise InputError(f"These results have no value of {quantity} to draw.")
    points = next(dataset[name].dims for name in ("record", "delta_e", quantity) if name in dataset.variables)
    inner = [str(dim) for dim in dataset[quantity].dims if dim not in points]
    dataset = dataset.drop_dims([dim for dim in dataset.dims if dim not in (*points, *inner)])
    for dim in inner:
        if dim not in dataset.indexes:
            dataset = dataset.squeeze(dim) if dataset.sizes[dim] == 1 else _with_inner_labels(dataset, dim)
    (dataset,) = xr.broadcast(dataset)
    # After `concat` or `stack`, the dimensions may fail to tell the points apart.
    is_labelled = bool(dataset.indexes) and all(index.is_unique for index in dataset.indexes.values())
    return (dataset if is_labelled and "answer" not in dataset.dims else _as_list(dataset)), quantity


def swept(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, size in dataset.sizes.items() if size > 1]


def has_moving(dataset: xr.Dataset) -> bool:
    return "moving_delta_e" in dataset.variables and bool(np.isfinite(dataset["moving_delta_e"]).any())


def lowest_energy(dataset: xr.Dataset) -> xr.DataArray:
    """The lower of `delta_e` and `moving_delta_e`."""
    if not has_moving(dataset):
        return dataset["delta_e"]
    return dataset["delta_e"].copy(data=np.fmin(dataset["delta_e"].values, dataset["moving_delta_e"].values))


def is_discrete(array: xr.DataArray) -> bool:
    """Whether nothing lies between the values."""
    return not is_numeric(array) or array.name in _COUNTED or (array.name == "nu" and _is_whole(array))


def _is_whole(array: xr.DataArray) -> bool:
    return not np.nan_to_num(array.values % 1).any()


def is_logarithmic(values: Array) -> bool:
    """Whether numbers span decades, in steps that are nearer to equal ratios than to equal differences."""
    ordered = np.unique(values)
    if len(ordered) < 3 or not 0 < _LOGARITHMIC_RATIO * ordered[0] <= ordered[-1]:
        return False
    ratios, differences = np.diff(np.log(ordered)), np.diff(ordered)
    return bool(ratios.std() / ratios.mean() < differences.std() / differences.mean())


def _band_counts(array: xr.DataArray) -> list[int] | None:
    """For an axis over ever larger groups of bands, their sizes: a tick 0..1 is too easily read as 0.1."""
    if array.name != "band_index" or is_numeric(array):
        return None
    counts = [len(read_bands(str(group))) for group in dict.fromkeys(array.values.ravel())]
    return counts if len(set(counts)) == len(counts) > 1 else None


def axis_label(dataset: xr.Dataset, name: str) -> str:
    return "number of bands" if _band_counts(dataset[name]) else label(name, dataset_unit(dataset, name))


def set_ticks(axis: Axis, array: xr.DataArray) -> None:
    """Names stand at 0, 1, 2 .., and whole numbers only at whole numbers."""
    if not is_numeric(array):
        names = [literal(value) for value in _band_counts(array) or dict.fromkeys(array.values.ravel())]
        axis.set_ticks(range(len(names)), names)
    elif _is_whole(array) and axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))

"""What the plots of a table of results share: its axes, and the marks of doubt."""

import textwrap
from collections.abc import Iterable, Set
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from spinpolaron._plotting.style import HALO, dataset_unit, label, literal, width_in_inches
from spinpolaron._results.polaron import Polaron
from spinpolaron._studies.files.dataset import with_later_variables
from spinpolaron._studies.files.edited import tidied
from spinpolaron._studies.results import to_dataset
from spinpolaron._support.arguments import one_or_more
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.errors import InputError, require_choice

# These say what a number means, or which approximation the model makes. Every other doubt is about the number.
_NOT_CROSSED = {
    DoubtCode.MAGNONS_ATTACHED,
    DoubtCode.ABOVE_SMALLER,
    DoubtCode.MOVING_LOWER,
    DoubtCode.COMPETING_STATE,
    DoubtCode.BANDS_LEFT_OUT,
    DoubtCode.FROZEN_FLAVOUR,
    DoubtCode.INPUT_IGNORED,
    DoubtCode.INPUT_ASSUMED,
}
_COUNTED = ("flips", "charge", "level", "band_index", "filled", "layers", "chern", "p", "q")
_LOGARITHMIC_RATIO = 50
_TITLE_LETTERS_PER_INCH = 11


def _needs_a_list(dataset: xr.Dataset) -> bool:
    """Whether the dimensions fail to tell the points apart, as after `concat` or `stack`, or there are none."""
    labelled = [name for name in dataset["delta_e"].dims if name in dataset.indexes]
    return not labelled or not all(dataset.indexes[name].is_unique for name in labelled)


def _as_list(dataset: xr.Dataset) -> xr.Dataset:
    """The same results along the one dimension `point`."""
    dataset = dataset.drop_indexes(list(dataset.indexes)).reset_coords().drop_vars("point", errors="ignore")
    sizes = dataset["delta_e"].sizes
    variables = {
        name: ("point", variable.set_dims(sizes).values.ravel(), variable.attrs)
        for name, variable in dataset.variables.items()
        if set(variable.dims) <= sizes.keys()
    }
    return xr.Dataset(variables, {"point": np.arange(dataset["delta_e"].size)}, dataset.attrs)


def as_dataset(function: str, results: xr.Dataset | Polaron | Iterable[Polaron]) -> xr.Dataset:
    if isinstance(results, xr.Dataset) and "delta_e" in results.variables:
        dataset = with_later_variables(tidied(results))
        if not dataset["delta_e"].size:
            raise InputError("These results hold no point: the selection is empty.")
        return _as_list(dataset) if _needs_a_list(dataset) else dataset
    return to_dataset(
        one_or_more(function, "results of solve, or a dataset from sweep or load", results, Polaron)
    )


def axis_label(dataset: xr.Dataset, name: str) -> str:
    return label(name, dataset_unit(dataset, name))


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "iuf"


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


def set_ticks(axis: Axis, array: xr.DataArray) -> None:
    """Names stand at 0, 1, 2 .., and whole numbers only at whole numbers."""
    if not is_numeric(array):
        names = [literal(value) for value in dict.fromkeys(array.values.ravel())]
        axis.set_ticks(range(len(names)), names)
    elif _is_whole(array) and axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def require_number(dataset: xr.Dataset, name: str) -> None:
    require_choice(
        "quantity", name, [str(key) for key, array in dataset.variables.items() if array.dtype.kind in "iuf"]
    )
    if not np.isfinite(dataset[name]).any():
        raise InputError(f"These results have no value of {name} to draw.")


def swept(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in dataset["delta_e"].dims if dataset.sizes[name] > 1]


def has_moving(dataset: xr.Dataset) -> bool:
    return "moving_delta_e" in dataset.variables and bool(np.isfinite(dataset["moving_delta_e"]).any())


def has_doubt(dataset: xr.Dataset, codes: Set[str]) -> Array:
    """Whether each point carries one of these codes."""
    if "doubts" not in dataset.variables:
        return np.zeros(dataset["delta_e"].shape, dtype=bool)
    found = [not codes.isdisjoint(text.split()) for text in dataset["doubts"].values.ravel().tolist()]
    return np.reshape(found, dataset["doubts"].shape)


def in_doubt(dataset: xr.Dataset) -> Array:
    """Whether each point's own number is in doubt."""
    return has_doubt(dataset, set(DoubtCode) - _NOT_CROSSED)


def mark_doubts(ax: Axes, x: Array, y: Array, behind_markers: bool = False) -> None:
    """Crosses on points in doubt, so that a picture hides no warning."""
    style: dict[str, Any] = (
        {"ms": 9, "zorder": 1.8} if behind_markers else {"ms": 4, "zorder": 5, "path_effects": HALO}
    )
    if len(x):
        ax.plot(x, y, "kx", mew=0.8, label="in doubt (see warnings)", **style)


def set_title(ax: Axes, dataset: xr.Dataset) -> None:
    """The study's title, wrapped to the width of the axes."""
    letters = max(20, int(_TITLE_LETTERS_PER_INCH * width_in_inches(ax)))
    ax.set_title(literal(textwrap.fill(str(dataset.attrs.get("title", "")), letters)))

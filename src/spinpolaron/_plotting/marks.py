"""Error bars, and crosses for the warnings that error bars do not cover."""

from collections.abc import Set
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spinpolaron._plotting.style import HALO
from spinpolaron._studies.datasets import question_of_dataset
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import DoubtCode

# These say what a number means, or which approximation the model makes. Every other warning is about the number.
_NEVER_CROSSED = {
    DoubtCode.MAGNONS_ATTACHED,
    DoubtCode.UNBOUND,
    DoubtCode.ABOVE_SMALLER,
    DoubtCode.MOVING_LOWER,
    DoubtCode.SKYRMION_CHARGE,
    DoubtCode.COMPETING_STATE,
    DoubtCode.BANDS_LEFT_OUT,
    DoubtCode.HEIGHTS_IGNORED,
    DoubtCode.INPUT_IGNORED,
    DoubtCode.INPUT_ASSUMED,
}
# These are about errors that are parts of an uncertainty, so they are crossed only where none is shown.
_WITHIN_THE_UNCERTAINTY = {
    DoubtCode.TOO_LARGE,
    DoubtCode.COARSE_GRID,
    DoubtCode.MORE_BANDS,
    DoubtCode.FROZEN_FLAVOUR,
    DoubtCode.MOVING_UNKNOWN,
    DoubtCode.PARAMETER_AT_BOUND,
    DoubtCode.LITTLE_WEIGHT,
    DoubtCode.UNRESOLVED,
    DoubtCode.ROUGH_STIFFNESS,
}


def holds_polarons(dataset: xr.Dataset) -> bool:
    """Whether its `delta_e` is a column of polarons' energies, and not an array within one answer."""
    return "delta_e" in dataset.variables and (
        "attached_magnons" in dataset.variables or question_of_dataset(dataset) == "solve"
    )


def uncertainty_of(dataset: xr.Dataset, name: str) -> Array:
    """With NaN where there is none. That of a polaron belongs to the lower of `delta_e` and `moving_delta_e`."""
    source = dataset[name].attrs.get("ancillary_variables")
    if name == "delta_e" and "uncertainty" in dataset.variables and holds_polarons(dataset):
        source = "uncertainty"
    if source not in dataset.variables:
        return np.full(dataset[name].shape, np.nan)
    return dataset[source].broadcast_like(dataset[name]).values.astype(float)


def error_bars(ax: Axes, x: Any, y: Any, uncertainty: Array, color: Any) -> None:
    if (known := np.isfinite(uncertainty)).any():
        x, y = np.asarray(x)[known], np.asarray(y)[known]
        ax.errorbar(x, y, uncertainty[known], fmt="none", ecolor=color, elinewidth=1.2, capsize=0, zorder=1.7)


def has_warning(dataset: xr.Dataset, codes: Set[str]) -> Array:
    """Whether each point of a table carries one of these codes."""
    texts = (
        dataset["doubts"].values
        if "doubts" in dataset.variables
        else np.full(tuple(dataset.sizes.values()), "")
    )
    return np.reshape([not codes.isdisjoint(text.split()) for text in texts.ravel().tolist()], texts.shape)


def needs_cross(dataset: xr.Dataset, name: str) -> Array:
    """Whether each point has a warning about this quantity that its uncertainty does not cover."""
    always = has_warning(dataset, set(DoubtCode) - _NEVER_CROSSED - _WITHIN_THE_UNCERTAINTY)
    return always | (has_warning(dataset, _WITHIN_THE_UNCERTAINTY) & np.isnan(uncertainty_of(dataset, name)))


def draw_crosses(ax: Axes, x: Array, y: Array, behind_markers: bool = False) -> None:
    style: dict[str, Any] = (
        {"ms": 9, "zorder": 1.8} if behind_markers else {"ms": 4, "zorder": 5, "path_effects": HALO}
    )
    if len(x):
        ax.plot(x, y, "kx", mew=0.8, label="see the warnings", **style)

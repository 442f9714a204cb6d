"""One quantity over two parameters, with the boundary of binding."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from spinpolaron._plotting import columns
from spinpolaron._plotting.colors import diverging, span
from spinpolaron._plotting.style import (
    axes,
    colorbar,
    dataset_unit,
    label,
    legend,
    with_unit,
)
from spinpolaron._support.arguments import wrong_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.errors import InputError, require_choice

# The frame stands at most this share of the axis beyond the last point: clear of a cross, but not at d < 0.
_MARGIN = 0.03
_NO_VALUE = "0.75"
_NO_FERROMAGNET = {DoubtCode.UNSTABLE, DoubtCode.METAL}
_BINDING_ENERGIES = ("delta_e", "moving_delta_e", "exact_delta_e")


@dataclass(frozen=True, eq=False)
class _Cells:
    """The cells along one axis."""

    places: Array
    edges: Array
    discrete: bool
    scale: str

    @classmethod
    def of(cls, array: xr.DataArray) -> "_Cells":
        places = array.values if columns.is_numeric(array) else np.arange(array.size)
        logarithmic, discrete = columns.is_logarithmic(places), columns.is_discrete(array)
        drawn = np.log(places) if logarithmic else places
        halves = np.diff(drawn) / 2
        first, last = np.minimum(halves[[0, -1]], np.inf if discrete else _MARGIN * np.ptp(drawn))
        edges = np.concatenate([[drawn[0] - first], drawn[:-1] + halves, [drawn[-1] + last]])
        return cls(
            places, np.exp(edges) if logarithmic else edges, discrete, "log" if logarithmic else "linear"
        )

    def for_contour(self, values: Array, axis: int) -> tuple[Array, Array]:
        """Nothing lies between discrete values, so each holds across its cell, and the boundary runs in steps."""
        if not self.discrete:
            return self.places, values
        inset = 1e-6 * np.diff(self.edges)
        return np.column_stack([self.edges[:-1] + inset, self.edges[1:] - inset]).ravel(), values.repeat(
            2, axis
        )


def _lowest(dataset: xr.Dataset) -> xr.DataArray:
    if not columns.has_moving(dataset):
        return dataset["delta_e"]
    return dataset["delta_e"].copy(data=np.fmin(dataset["delta_e"].values, dataset["moving_delta_e"].values))


def _is_bound(dataset: xr.Dataset) -> Array:
    return (dataset["bound"] if "bound" in dataset.variables else _lowest(dataset) < 0).values


def _continued(energies: Array, bound: Array, cells: _Cells, order: slice) -> Array:
    """At each point, the energy carried on in a straight line from the bound points before it in `order`: [row, place].

    It is kept above zero. Where no line heads for zero, it puts zero halfway; with no bound neighbour, it is NaN.
    """
    if cells.discrete:
        return np.full(energies.shape, np.nan)
    known = np.pad(np.where(bound, energies, np.nan)[:, order], ((0, 0), (2, 0)), constant_values=np.nan)
    near, far = known[:, 1:-1], known[:, :-2]
    steps = np.pad(np.diff(cells.places[order]).astype(float), (2, 0), constant_values=np.nan)
    straight = near + (near - far) * steps[1:] / steps[:-1]
    return np.where(straight > near / 2, np.maximum(straight, -0.1 * near), -near)[:, order]


def _signed_energies(across: _Cells, up: _Cells, energies: Array, bound: Array) -> Array:
    """A polaron that has dissolved sits at zero itself, which says nothing of how far away the boundary is."""
    estimates = []
    for order in (slice(None), slice(None, None, -1)):
        estimates.append(_continued(energies, bound, across, order))
        estimates.append(_continued(energies.T, bound.T, up, order).T)
    estimate = np.nan_to_num(np.fmax.reduce(estimates), nan=-energies[bound].min())
    at_zero = ~bound & (energies < 1e-3 * np.nanmax(np.abs(energies)))
    return np.ma.masked_invalid(np.where(at_zero, estimate, energies))


def _draw_boundary(ax: Axes, across: _Cells, up: _Cells, dataset: xr.Dataset) -> None:
    lost = columns.has_doubt(dataset, _NO_FERROMAGNET)
    energies, bound = np.where(lost, 0, _lowest(dataset).values), _is_bound(dataset) & ~lost
    if not bound.any() or bound[np.isfinite(energies)].all():
        return
    xs, signed = across.for_contour(_signed_energies(across, up, energies, bound), axis=1)
    ys, signed = up.for_contour(signed, axis=0)
    ax.contour(xs, ys, signed, [0], colors="k", linewidths=1.8)
    ax.plot([], [], "k", lw=1.8, label="binding boundary")


def _mark_cells(ax: Axes, across: _Cells, up: _Cells, chosen: Array, text: str, **style: Any) -> None:
    for number, (row, column) in enumerate(np.argwhere(chosen)):
        (left, right), (bottom, top) = across.edges[column : column + 2], up.edges[row : row + 2]
        cell = Rectangle(
            (left, bottom), right - left, top - bottom, lw=0, label=None if number else text, **style
        )
        ax.add_patch(cell)


def _plane_of(dataset: xr.Dataset, x: str, y: str) -> xr.Dataset:
    """The results as [y, x], in rising order."""
    for name in (x, y):
        require_choice("swept parameter", name, columns.swept(dataset))
    if x == y:
        raise InputError("x and y must differ.")
    if "flips" in columns.swept(dataset) and "flips" not in (x, y):
        dataset = dataset.isel(flips=_lowest(dataset).fillna(np.inf).argmin("flips"))
    if others := [name for name in columns.swept(dataset) if name not in (x, y)]:
        raise InputError(f"Select one value of {' and '.join(others)} first.")
    return dataset.squeeze().sortby([n for n in (x, y) if columns.is_numeric(dataset[n])]).transpose(y, x)


def phase_diagram(
    dataset: xr.Dataset, x: str, y: str, *, value: str = "delta_e", ax: Axes | None = None
) -> Axes:
    """`value` over two swept parameters, with the binding boundary as a black line.

    The energy is the lower of `delta_e` and `moving_delta_e`. If the number of flips is swept too, each cell
    shows the number with the lowest energy. Cells with no value, as where a point failed, are grey. Where
    the ferromagnet is unstable or a metal they are hatched, and count as not bound.

    Args:
        dataset: From `sweep` or `load`.
        x: The parameter along x.
        y: The parameter along y.
        value: Any number that the results hold, such as "radius" or "flips".
    """
    if not isinstance(dataset, xr.Dataset):
        raise wrong_type("plot.phase_diagram", "a dataset from sweep or load", dataset)
    dataset = _plane_of(columns.as_dataset("plot.phase_diagram", dataset), x, y)
    columns.require_number(dataset, value)
    ax, across, up = axes(ax), _Cells.of(dataset[x]), _Cells.of(dataset[y])
    shown = _lowest(dataset) if value == "delta_e" else dataset[value].where(dataset["delta_e"].notnull())
    values, text = shown.transpose(y, x).values, columns.axis_label(dataset, value)
    if value == "delta_e" and columns.has_moving(dataset):
        text = with_unit(f"{label(value)}, lower of localised and moving", dataset_unit(dataset, value) or "")
    lost, failed = columns.has_doubt(dataset, _NO_FERROMAGNET), np.isnan(values)
    if value in _BINDING_ENERGIES and not (lost | failed).all():
        values = np.where(lost, np.nan, values)
    low, high = span(values)
    is_energy = dataset[value].attrs.get("units") == dataset["delta_e"].attrs.get("units")
    colors = diverging("RdBu_r", low, high) if value in _BINDING_ENERGIES or (is_energy and low < 0) else None
    image = ax.pcolormesh(across.edges, up.edges, values, cmap=colors, vmin=low, vmax=high, rasterized=True)
    bar = colorbar(ax, image, text)
    if columns.is_discrete(dataset[value]):
        columns.set_ticks(bar.ax.yaxis, dataset[value])
    _draw_boundary(ax, across, up, dataset)
    _mark_cells(ax, across, up, lost, "unstable or metallic", fill=False, hatch="///", color="0.45")
    _mark_cells(ax, across, up, failed, "no value", color=_NO_VALUE)
    in_y, in_x = np.nonzero(columns.in_doubt(dataset) & ~lost)
    columns.mark_doubts(ax, across.places[in_x], up.places[in_y])
    ax.set(xscale=across.scale, yscale=up.scale, xlim=across.edges[[0, -1]], ylim=up.edges[[0, -1]])
    columns.set_ticks(ax.xaxis, dataset[x])
    columns.set_ticks(ax.yaxis, dataset[y])
    ax.set(xlabel=columns.axis_label(dataset, x), ylabel=columns.axis_label(dataset, y))
    columns.set_title(ax, dataset)
    legend(ax)
    return ax

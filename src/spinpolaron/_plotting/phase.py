"""One quantity over two parameters, with the boundary of binding and the band in which it is not resolved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from spinpolaron._plotting import columns, marks
from spinpolaron._plotting.marks import has_warning, uncertainty_of
from spinpolaron._plotting.style import (
    axes,
    colorbar,
    dataset_unit,
    diverging,
    label,
    legend,
    literal,
    set_title,
    span,
    with_unit,
)
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.errors import InputError, require_choice, wrong_type

NO_FERROMAGNET = {DoubtCode.UNSTABLE, DoubtCode.METAL}
# The frame stands at most this share of the axis beyond the last point: clear of a cross, but not at d < 0.
_MARGIN = 0.03
_STEPS_BETWEEN_POINTS = 12
_BAND_COLOR = (0.2, 0.2, 0.2, 0.15)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells along one axis."""

    places: Array
    edges: Array
    discrete: bool
    scale: str

    @classmethod
    def of(cls, array: xr.DataArray) -> "Cells":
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


def _continued(energies: Array, bound: Array, cells: Cells, order: slice) -> Array:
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


def _signed_energies(across: Cells, up: Cells, energies: Array, bound: Array) -> Array:
    """A polaron that has dissolved sits at zero itself, which says nothing of how far away the boundary is."""
    estimates = []
    for order in (slice(None), slice(None, None, -1)):
        estimates.append(_continued(energies, bound, across, order))
        estimates.append(_continued(energies.T, bound.T, up, order).T)
    estimate = np.nan_to_num(np.fmax.reduce(estimates), nan=-energies[bound].min())
    at_zero = ~bound & (energies < 1e-3 * np.nanmax(np.abs(energies)))
    return np.ma.masked_invalid(np.where(at_zero, estimate, energies))


def _refined(places: Array, values: Array, axis: int) -> tuple[Array, Array]:
    """Values interpolated in straight lines on a finer mesh. Each point's own neighbourhood keeps a gap."""
    steps = np.linspace(0, len(places) - 1, _STEPS_BETWEEN_POINTS * (len(places) - 1) + 1)
    indices = np.arange(len(places))
    finer = np.apply_along_axis(lambda line: np.interp(steps, indices, line), axis, values)
    return np.interp(steps, indices, places), finer


def _draw_unresolved_band(ax: Axes, across: Cells, up: Cells, energies: Array, uncertainties: Array) -> None:
    """Shade where the energy lies within its uncertainty of zero. Both are indexed by [y, x]."""
    both = np.stack([np.ma.filled(energies, np.nan), uncertainties], axis=-1)
    xs, both = _refined(*across.for_contour(both, axis=1), axis=1)
    ys, both = _refined(*up.for_contour(both, axis=0), axis=0)
    energies, uncertainties = np.moveaxis(both, -1, 0)
    ratio = np.ma.masked_invalid(energies / np.where(uncertainties > 0, uncertainties, np.nan))
    if ratio.count() and ratio.min() < 1 and ratio.max() > -1:
        ax.contourf(xs, ys, ratio, [-1, 1], colors=[_BAND_COLOR], zorder=1.5)
        ax.contour(xs, ys, ratio, [-1, 1], colors="0.35", linewidths=0.5, linestyles="solid", zorder=1.5)
        ax.fill_between([], [], facecolor=_BAND_COLOR, edgecolor="0.35", lw=0.5, label="sign not resolved")


def draw_boundary(ax: Axes, across: Cells, up: Cells, dataset: xr.Dataset) -> None:
    """A point whose ferromagnet is unstable or a metal counts as not bound."""
    lowest, lost = columns.lowest_energy(dataset), has_warning(dataset, NO_FERROMAGNET)
    energies, bound = np.where(lost, 0, lowest.values), dataset.get("bound", lowest < 0).values & ~lost
    if bound.any() and not bound[np.isfinite(energies)].all():
        energies = _signed_energies(across, up, energies, bound)
        xs, signed = across.for_contour(energies, axis=1)
        ys, signed = up.for_contour(signed, axis=0)
        ax.contour(xs, ys, signed, [0], colors="k", linewidths=1.4)
        ax.plot([], [], "k", lw=1.4, label="binding boundary")
    _draw_unresolved_band(
        ax, across, up, energies, np.where(lost, np.nan, uncertainty_of(dataset, "delta_e"))
    )


_NO_VALUE = "0.75"
_BINDING_ENERGIES = ("delta_e", "moving_delta_e", "exact_delta_e")


def _mark_cells(ax: Axes, across: Cells, up: Cells, chosen: Array, text: str, **style: Any) -> None:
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
    if marks.holds_polarons(dataset) and "flips" in columns.swept(dataset) and "flips" not in (x, y):
        dataset = dataset.isel(flips=columns.lowest_energy(dataset).fillna(np.inf).argmin("flips"))
    if others := [name for name in columns.swept(dataset) if name not in (x, y)]:
        raise InputError(
            f"A phase diagram shows two parameters. Select one value of {' and '.join(others)} first."
        )
    return dataset.squeeze().sortby([n for n in (x, y) if columns.is_numeric(dataset[n])]).transpose(y, x)


def phase_diagram(
    dataset: xr.Dataset, x: str, y: str, *, value: str | None = None, ax: Axes | None = None
) -> Axes:
    """`value` over two swept parameters, with the binding boundary as a black line.

    The energy is the lower of `delta_e` and `moving_delta_e`, and a grey band shows where it lies within its
    uncertainty of zero. If the number of flips is swept too, each cell
    shows the number with the lowest energy. Cells with no value, as where a point failed, are grey. Where
    the ferromagnet is unstable or a metal they are hatched, and count as not bound.

    Args:
        dataset: From `sweep` or `load`.
        x: The parameter along x.
        y: The parameter along y.
        value: Any number that the results hold, such as "radius" or "flips". By default `delta_e`, or
            the main quantity of the question.
    """
    if not isinstance(dataset, xr.Dataset):
        raise wrong_type("plot.phase_diagram", "a dataset from sweep or load", dataset)
    table, value = columns.as_table("plot.phase_diagram", dataset, value)
    dataset = _plane_of(table, x, y)
    if dataset[value].isnull().all():
        raise InputError(f"These results have no value of {value} to draw.")
    ax, across, up = axes(ax), Cells.of(dataset[x]), Cells.of(dataset[y])
    shown = dataset[value]
    if marks.holds_polarons(dataset):
        shown = (
            columns.lowest_energy(dataset)
            if value == "delta_e"
            else shown.where(dataset["delta_e"].notnull())
        )
    values, text = shown.transpose(y, x).values, columns.axis_label(dataset, value)
    if value == "delta_e" and columns.has_moving(dataset):
        text = with_unit(f"lowest {label(value)}", dataset_unit(dataset, value) or "")
    lost, failed = marks.has_warning(dataset, NO_FERROMAGNET), np.isnan(values)
    if value in _BINDING_ENERGIES and not (lost | failed).all():
        values = np.where(lost, np.nan, values)
    low, high = span(values)
    is_signed = value in _BINDING_ENERGIES or ("units" in dataset[value].attrs and low < 0)
    colors = diverging("RdBu_r", low, high) if is_signed else None
    image = ax.pcolormesh(across.edges, up.edges, values, cmap=colors, vmin=low, vmax=high, rasterized=True)
    bar = colorbar(ax, image, text)
    if columns.is_discrete(dataset[value]):
        columns.set_ticks(bar.ax.yaxis, dataset[value])
    if marks.holds_polarons(dataset):
        draw_boundary(ax, across, up, dataset)
    _mark_cells(ax, across, up, lost, "unstable or metallic", fill=False, hatch="///", color="0.45")
    _mark_cells(ax, across, up, failed, "no value", color=_NO_VALUE)
    in_y, in_x = np.nonzero(marks.needs_cross(dataset, value) & ~lost & ~failed)
    marks.draw_crosses(ax, across.places[in_x], up.places[in_y])
    ax.set(xscale=across.scale, yscale=up.scale, xlim=across.edges[[0, -1]], ylim=up.edges[[0, -1]])
    columns.set_ticks(ax.xaxis, dataset[x])
    columns.set_ticks(ax.yaxis, dataset[y])
    ax.set(xlabel=columns.axis_label(dataset, x), ylabel=columns.axis_label(dataset, y))
    set_title(ax, literal(dataset.attrs.get("title", "")))
    legend(ax)
    return ax

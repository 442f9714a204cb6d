"""One quantity over two parameters, with the boundary of binding."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from spinpolaron._plotting import marks
from spinpolaron._plotting.colors import diverging, span
from spinpolaron._plotting.style import (
    axes,
    colorbar,
    dataset_unit,
    label,
    legend,
    with_unit,
)
from spinpolaron._plotting.tables import columns
from spinpolaron._plotting.tables.boundary import NO_FERROMAGNET, Cells, draw_boundary
from spinpolaron._studies.files.dataset import question_of_dataset
from spinpolaron._support.arguments import wrong_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice

_NO_VALUE = "0.75"
_BINDING_ENERGIES = ("delta_e", "moving_delta_e", "exact_delta_e")


def _mark_cells(ax: Axes, across: Cells, up: Cells, chosen: Array, text: str, **style: Any) -> None:
    for number, (row, column) in enumerate(np.argwhere(chosen)):
        (left, right), (bottom, top) = across.edges[column : column + 2], up.edges[row : row + 2]
        cell = Rectangle(
            (left, bottom), right - left, top - bottom, lw=0, label=None if number else text, **style
        )
        ax.add_patch(cell)


def _is_of_polarons(dataset: xr.Dataset) -> bool:
    return question_of_dataset(dataset) == "solve" and "delta_e" in dataset.variables


def _plane_of(dataset: xr.Dataset, x: str, y: str) -> xr.Dataset:
    """The results as [y, x], in rising order."""
    for name in (x, y):
        require_choice("swept parameter", name, columns.swept(dataset))
    if x == y:
        raise InputError("x and y must differ.")
    if _is_of_polarons(dataset) and "flips" in columns.swept(dataset) and "flips" not in (x, y):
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
    if _is_of_polarons(dataset):
        shown = (
            columns.lowest_energy(dataset)
            if value == "delta_e"
            else shown.where(dataset["delta_e"].notnull())
        )
    values, text = shown.transpose(y, x).values, columns.axis_label(dataset, value)
    if value == "delta_e" and columns.has_moving(dataset):
        text = with_unit(f"{label(value)}, lower of localised and moving", dataset_unit(dataset, value) or "")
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
    if _is_of_polarons(dataset):
        draw_boundary(ax, across, up, dataset)
    _mark_cells(ax, across, up, lost, "unstable or metallic", fill=False, hatch="///", color="0.45")
    _mark_cells(ax, across, up, failed, "no value", color=_NO_VALUE)
    in_y, in_x = np.nonzero(marks.needs_cross(dataset, value) & ~lost & ~failed)
    marks.draw_crosses(ax, across.places[in_x], up.places[in_y])
    ax.set(xscale=across.scale, yscale=up.scale, xlim=across.edges[[0, -1]], ylim=up.edges[[0, -1]])
    columns.set_ticks(ax.xaxis, dataset[x])
    columns.set_ticks(ax.yaxis, dataset[y])
    ax.set(xlabel=columns.axis_label(dataset, x), ylabel=columns.axis_label(dataset, y))
    columns.set_title(ax, dataset)
    legend(ax)
    return ax

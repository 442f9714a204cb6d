"""The paper's figures, drawn from its studies."""

from collections.abc import Callable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron import plot
from spinpolaron._paper.studies import (
    GEOMETRY_GAMMAS,
    MAGNETIC_LENGTH,
    extrapolated_share,
    fitted_size,
    shifted_bandwidth,
    skyrmion_share,
)
from spinpolaron._plotting.style import COLUMN, PAGE, label, legend, set_title, with_unit
from spinpolaron._support.units import units_of
from spinpolaron.bands import IdealBand

Data = Mapping[str, xr.Dataset]
_UNITS = units_of(IdealBand(magnetic_length=MAGNETIC_LENGTH))
_LENGTH = _UNITS["length"]


def _grid(dataset: xr.Dataset) -> str:
    return str(dataset["grid"].values.ravel()[0])


def _against_exact(dataset: xr.Dataset, x: np.ndarray, xlabel: str, title: str) -> tuple[Figure, Axes]:
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(COLUMN, 5.0), layout="constrained")
    top.plot(x, dataset["delta_e"], "o-", ms=4, label="weierstrass")
    top.plot(x, dataset["exact_delta_e"], "k--", label="exact")
    top.axhline(0, color="0.6", lw=0.8, zorder=0)
    top.set(ylabel=label("delta_e", _UNITS["energy"]))
    set_title(top, f"{title}, {_grid(dataset)}")
    bottom.plot(x, dataset["overlap"], "o-", ms=4, color="C0")
    bottom.ticklabel_format(axis="y", useOffset=False)
    bottom.set(xlabel=xlabel, ylabel="overlap with exact")
    legend(bottom, top)
    return figure, bottom


def size_scan(data: Data) -> Figure:
    dataset = data["size-scan"]
    return _against_exact(
        dataset, 1 / dataset["size"].values, with_unit("$1/L$", _LENGTH, -1), "Fig. 1a: one flip, $d$ = 10"
    )[0]


def gate_scan(data: Data) -> Figure:
    dataset = data["gate-scan"]
    figure, ax = _against_exact(
        dataset, dataset["distance"].values, label("distance", _LENGTH), "Fig. 1b: one flip, optimal size"
    )
    ax.set_xscale("log")
    return figure


def many_flips(data: Data) -> Figure:
    dataset, optimal = data["many-flips"], data["optimal-sizes"]
    figure, (ax, sizes) = plt.subplots(1, 2, figsize=(PAGE, 3.8), layout="constrained")
    ax.plot(
        dataset["flips"] ** -0.5, 1 + 2 * dataset["delta_e"] / dataset["pair_gap"], "o", label="weierstrass"
    )
    line, fitted = extrapolated_share(dataset)
    ax.plot(
        [0, 0.5],
        line(np.array([0, 0.5])),
        "C0--",
        lw=1,
        label=f"line through $n$ = {fitted[0]}..{fitted[-1]}",
    )
    ax.plot(0, skyrmion_share(), "k*", ms=11, label=r"$4\pi\rho_s$")
    ax.set(
        xlim=(-0.03, 1.05),
        xlabel=r"$1/\sqrt{n}$",
        ylabel="energy / single-particle gap",
        title=f"Fig. 1d: $d$ = 10, {_grid(dataset)}",
    )
    flips = optimal["flips"].values
    sizes.plot(flips, optimal["size"] ** 2, "C1s", ms=3, label=f"optimal size, {_grid(optimal)}")
    sizes.plot(flips, [fitted_size(n) ** 2 for n in flips], "k-", lw=0.8, label="paper's fit")
    sizes.set(xlabel="$n$", ylabel=with_unit("$L^2$", _LENGTH, 2))
    legend(ax)
    legend(sizes)
    return figure


def _figure_of(ax: Axes, title: str, dataset: xr.Dataset) -> Figure:
    set_title(ax, f"{title}, {_grid(dataset)}")
    assert isinstance(ax.figure, Figure)
    return ax.figure


def _bandwidth_boundary(ax: Axes, dataset: xr.Dataset) -> None:
    shifted = shifted_bandwidth(dataset).transpose("distance", "gamma")
    ax.contour(
        shifted["gamma"], shifted["distance"], shifted, [0], colors="k", linestyles="--", linewidths=1.2
    )
    ax.plot([], [], "k--", label=r"bandwidth = binding at $\gamma$ = 0")
    legend(ax)


def binding_map(data: Data) -> Figure:
    dataset = data["binding-map"]
    ax = plot.phase_diagram(dataset, "gamma", "distance")
    _bandwidth_boundary(ax, dataset)
    return _figure_of(ax, "Fig. 2a: four flips, normal-ordered", dataset)


def binding_cuts(data: Data) -> Figure:
    dataset = data["binding-cuts"]
    ax = plot.energy(dataset, x="gamma")
    ax.plot(dataset["gamma"], dataset["carrier_bandwidth"].isel(flips=0), "k--", label="hole bandwidth")
    legend(ax)
    return _figure_of(ax, "Fig. 2b: normal-ordered, $d$ = 10", dataset)


def flat_hole_energies(data: Data) -> Figure:
    dataset = data["flat-hole-cuts"]
    return _figure_of(plot.energy(dataset, x="gamma"), "Fig. 2c: flat hole, $d$ = 10", dataset)


def flat_hole_sizes(data: Data) -> Figure:
    dataset = data["flat-hole-cuts"]
    return _figure_of(plot.energy(dataset, x="gamma", y="size"), "Fig. 2d: flat hole, $d$ = 10", dataset)


def quantum_geometry(data: Data) -> Figure:
    figure, panels = plt.subplots(
        2, len(GEOMETRY_GAMMAS), figsize=(PAGE, 7.0), sharey=True, layout="constrained"
    )
    for column, gamma in zip(panels.T, GEOMETRY_GAMMAS, strict=True):
        for ax, quantity in zip(column, ("curvature", "beta"), strict=True):
            plot.geometry(IdealBand(gamma=gamma, magnetic_length=MAGNETIC_LENGTH), quantity=quantity, ax=ax)
        set_title(column[0], rf"$\gamma$ = {gamma:g}")
    return figure


def bandwidth_maps(data: Data) -> Figure:
    dataset = data["binding-maps"]
    count = dataset.sizes["flips"]
    figure, panels = plt.subplots(count, 2, figsize=(PAGE, 3.3 * count), layout="constrained")
    for (left, right), flips in zip(panels, dataset["flips"].values, strict=True):
        part = dataset.sel(flips=flips)
        plot.phase_diagram(part, "gamma", "distance", ax=left).set_title(f"$n$ = {flips}, {_grid(part)}")
        part = part.assign({"shifted bandwidth": shifted_bandwidth(part).assign_attrs(part["delta_e"].attrs)})
        plot.phase_diagram(part, "gamma", "distance", value="shifted bandwidth", ax=right)
        right.set_title(r"$W(\gamma, d) + \Delta E(0, d)$")
        _bandwidth_boundary(right, part)
    return figure


def flat_hole_maps(data: Data) -> Figure:
    dataset = data["flat-hole-map"]
    figure, panels = plt.subplots(1, 2, figsize=(PAGE, 3.8), layout="constrained")
    for ax, value in zip(panels, ("delta_e", "size"), strict=True):
        _figure_of(
            plot.phase_diagram(dataset, "gamma", "distance", value=value, ax=ax),
            "One flip, flat hole",
            dataset,
        )
    return figure


FIGURES: dict[str, tuple[Callable[[Data], Figure], tuple[str, ...]]] = {
    "1a": (size_scan, ("size-scan",)),
    "1b": (gate_scan, ("gate-scan",)),
    "1d": (many_flips, ("many-flips", "optimal-sizes")),
    "2a": (binding_map, ("binding-map",)),
    "2b": (binding_cuts, ("binding-cuts",)),
    "2c": (flat_hole_energies, ("flat-hole-cuts",)),
    "2d": (flat_hole_sizes, ("flat-hole-cuts",)),
    "geometry": (quantum_geometry, ()),
    "bandwidth": (bandwidth_maps, ("binding-maps",)),
    "flat-hole": (flat_hole_maps, ("flat-hole-map",)),
}
"""Each figure's drawing, and the studies that it needs."""

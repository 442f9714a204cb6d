"""The cells of a phase diagram, the boundary of binding, and the band in which it is not resolved."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spinpolaron._plotting.marks import has_warning, uncertainty_of
from spinpolaron._plotting.tables import columns
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import DoubtCode

NO_FERROMAGNET = {DoubtCode.UNSTABLE, DoubtCode.METAL}
# The frame stands at most this share of the axis beyond the last point: clear of a cross, but not at d < 0.
_MARGIN = 0.03
_STEPS_BETWEEN_POINTS = 12
_BAND_COLOR = (0.2, 0.2, 0.2, 0.28)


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
        ax.fill_between([], [], color=_BAND_COLOR, lw=0, label="sign not resolved")


def draw_boundary(ax: Axes, across: Cells, up: Cells, dataset: xr.Dataset) -> None:
    """A point whose ferromagnet is unstable or a metal counts as not bound."""
    lowest, lost = columns.lowest_energy(dataset), has_warning(dataset, NO_FERROMAGNET)
    energies, bound = np.where(lost, 0, lowest.values), dataset.get("bound", lowest < 0).values & ~lost
    if bound.any() and not bound[np.isfinite(energies)].all():
        energies = _signed_energies(across, up, energies, bound)
        xs, signed = across.for_contour(energies, axis=1)
        ys, signed = up.for_contour(signed, axis=0)
        ax.contour(xs, ys, signed, [0], colors="k", linewidths=1.8)
        ax.plot([], [], "k", lw=1.8, label="binding boundary")
    _draw_unresolved_band(
        ax, across, up, energies, np.where(lost, np.nan, uncertainty_of(dataset, "delta_e"))
    )

"""A band's Berry curvature and quantum metric over the zone."""

from collections.abc import Sequence
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._plotting.colors import span
from spinpolaron._plotting.style import axes, with_unit
from spinpolaron._plotting.zones import zone_map
from spinpolaron._support.arguments import wrong_type
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.units import units_of
from spinpolaron.bands import Band, IdealBand, band_from_spec
from spinpolaron.bands._base import sample_band, traits_of

# An excess below this share of the metric is drawn as next to none, so that a nearly ideal band looks so.
_VISIBLE_EXCESS = 0.05


class _GeometryMaps:
    """A band's geometry on one mesh, computed once for all the panels that show it."""

    def __init__(self, band: Band, grid: str | int | Sequence[int] | None) -> None:
        self._band, self._length = band, units_of(band)["length"]
        self._mesh = Grid(band.lattice, grid_shape(traits_of(band).plot_grid if grid is None else grid))

    @cached_property
    def _maps(self) -> dict[str, tuple[str, Array]]:
        """The curvature takes the sign of C, so that an ideal band's is the same picture as its metric."""
        found = self._band.geometry(self._mesh.shape)
        trace, curvature = np.trace(found.metric, axis1=1, axis2=2), found.curvature
        chern = curvature.mean() * self._mesh.lattice.reciprocal.area / (2 * np.pi)
        return {
            "curvature": (r"$-\Omega$", -curvature) if chern < -0.5 else (r"$\Omega$", curvature),
            "metric": ("tr $g$", trace),
            "excess": (r"tr $g - |\Omega|$", trace - np.abs(curvature)),
        }

    def draw(self, quantity: str, ax: Axes | None, shared: Sequence[str] = ()) -> Axes:
        """The colour scale also spans the `shared` quantities."""
        if quantity == "beta":
            beta = self._beta()
            return zone_map(axes(ax), self._mesh, beta, span(beta), r"$\beta(k)$", self._length)
        symbol, values = self._maps[quantity]
        metric = float(self._maps["metric"][1].mean())
        low, high = span(values, *(self._maps[name][1] for name in shared), noise=1e-6 * metric)
        if quantity == "excess":
            low, high = min(0.0, values.min()), max(high, _VISIBLE_EXCESS * metric)
        return zone_map(
            axes(ax), self._mesh, values, (low, high), with_unit(symbol, self._length, 2), self._length
        )

    def _beta(self) -> Array:
        if traits_of(self._band).bands > 1:
            raise InputError("beta is defined for one band, not a group: choose one with band_index.")
        if abs((sample := sample_band(self._band, self._mesh)).chern) != 1:
            raise InputError(f"beta is defined for |C| = 1, and this band has C = {sample.chern}.")
        return np.round(sample.beta, 12)


def geometry(
    band: Band | Ferromagnet | str,
    *,
    quantity: str = "curvature",
    grid: str | int | Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A band's quantum geometry over the zone. For a group of bands, its trace over the group.

    Args:
        band: A band, its text, or a magnet.
        quantity: The Berry "curvature" (times the sign of C), the trace of the "metric", the "excess" of the
            one over the other, or "beta".
        grid: The mesh. The default is smooth to the eye.
    """
    if isinstance(band, Ferromagnet | str):
        band = band_from_spec(band) if isinstance(band, str) else band.band
    elif not isinstance(band, Band):
        raise wrong_type("plot.geometry", "a band, its text, or a magnet", band)
    require_choice("quantity", quantity, ("curvature", "metric", "excess", "beta"))
    return _GeometryMaps(band, grid).draw(quantity, ax)


def geometry_figure(band: Band, grid: str | Sequence[int] | None = None) -> Figure:
    """Curvature and metric share one colour scale, so they are the same picture exactly if the band is ideal."""
    titles = {"curvature": "Berry curvature", "metric": "Quantum metric"}
    titles |= (
        {"beta": "Logarithm of the norm"}
        if isinstance(band, IdealBand)
        else {"excess": "Distance from ideal"}
    )
    figure, panels = plt.subplots(1, len(titles), figsize=(13.5, 3.7), layout="compressed")
    maps, compared = _GeometryMaps(band, grid), ("curvature", "metric")
    for ax, (quantity, title) in zip(panels, titles.items(), strict=True):
        maps.draw(quantity, ax, shared=compared if quantity in compared else ()).set_title(title)
    if (count := traits_of(band).bands) > 1:
        figure.suptitle(f"Traces over a group of {count} bands")
    return figure

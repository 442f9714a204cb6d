"""What is reported of a band before any interaction is added, and what a picture shows of how it was read."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.answers import Energy, Layout, Quantity
from spinpolaron._support.answers.views import json_view, table_of
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed, html_table, html_warnings
from spinpolaron._support.doubts import warning_summary
from spinpolaron.bands._hoppings import Hoppings

_WEAKEST_BOND = 0.05
_MOST_BONDS_PER_ORBITAL = 12


@displayed("momenta", "curvature", "metric")
@dataclass(frozen=True, eq=False)
class Geometry:
    """Berry curvature and quantum metric at Cartesian `momenta`: shapes (N,), (N, 2, 2) and (N, 2).

    For a group of bands they are traces over the group.
    """

    momenta: Array
    curvature: Array
    metric: Array


@dataclass(frozen=True, eq=False)
class GeometryMap:
    """The Berry curvature and the trace of the quantum metric on a mesh, each of shape (N1, N2)."""

    curvature: Array
    metric_trace: Array

    @classmethod
    def of(cls, geometry: Geometry, shape: tuple[int, int]) -> "GeometryMap":
        trace = np.trace(geometry.metric, axis1=1, axis2=2)
        return cls(geometry.curvature.reshape(shape), trace.reshape(shape))


@dataclass(frozen=True, kw_only=True)
class BandReport:
    """One band, or a group of bands as a whole. A gap is None where there is no band on that side.

    Attributes:
        index: The value of `band_index` that chooses it.
        isolated: Whether a direct gap separates it from the other bands at every momentum.
        chern: The Chern number, which only an isolated band has.
        emin: Its lowest energy.
        emax: Its highest energy.
        direct_gap_below: The smallest distance to the band below at one momentum.
        direct_gap_above: The smallest distance to the band above at one momentum.
        indirect_gap_below: Its minimum less the maximum of the band below.
        indirect_gap_above: The minimum of the band above less its maximum.
        curvature_spread: The standard deviation of the Berry curvature Omega over the zone, in units of 2 pi / (area of
            the zone).
        trace_excess: The integral of (tr g - |Omega|) / 2 pi, where g is the quantum metric. It vanishes for an ideal
            band.
        gap: The smallest direct gap to another band, where one is known.
    """

    layout = Layout(
        shown=(
            *("index", "isolated", "chern", "emin", "emax", "bandwidth"),
            *("direct_gap_below", "direct_gap_above", "indirect_gap_above"),
            *("curvature_spread", "trace_excess"),
        )
    )

    index: Annotated[int | str, Quantity(label="band")]
    isolated: bool
    chern: Annotated[int | None, Quantity(label="Chern")]
    emin: Annotated[float, Quantity("energy", label="min")]
    emax: Annotated[float, Quantity("energy", label="max")]
    direct_gap_below: Annotated[float | None, Quantity("energy", label="direct gap\nbelow")] = None
    direct_gap_above: Annotated[float | None, Quantity("energy", label="direct gap\nabove")] = None
    indirect_gap_below: Energy | None = None
    indirect_gap_above: Annotated[float | None, Quantity("energy", label="indirect gap\nabove")] = None
    curvature_spread: Annotated[float | None, Quantity(label="curvature\nspread")] = None
    trace_excess: Annotated[float | None, Quantity(label="trace\nexcess")] = None
    gap: Energy | None = None

    @property
    def bandwidth(self) -> Annotated[float, Quantity("energy", label="width")]:
        """`emax` less `emin`."""
        return self.emax - self.emin

    def with_geometry(self, geometry: Geometry, lattice: Lattice) -> "BandReport":
        unit = lattice.area / (2 * np.pi)
        excess = np.trace(geometry.metric, axis1=1, axis2=2) - np.abs(geometry.curvature)
        spread = float(geometry.curvature.std() / unit)
        return replace(
            self, curvature_spread=round(spread, 12), trace_excess=round(float(excess.mean() / unit), 12)
        )


@dataclass(frozen=True)
class Survey:
    """The bands of a model, lowest first."""

    bands: tuple[BandReport, ...]
    energy_unit: str
    warnings: tuple[str, ...] = ()
    group: BandReport | None = None
    """The chosen bands together, if they are several."""
    geometry_map: GeometryMap | None = field(default=None, repr=False, compare=False)
    """Of the chosen band or group, if it is isolated and its orbitals' centres are known."""

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values."""
        return {
            "bands": [json_view(band) for band in self.bands],
            "group": self.group and json_view(self.group),
            "units": {"energy": self.energy_unit},
        } | warning_summary(self.warnings)

    def _repr_html_(self) -> str:
        table = table_of([*self.bands, *filter(None, [self.group])])
        caption = f"Bands, with energies in {self.energy_unit}"
        return (
            f"<div>{html_table(table.rows, list(table.columns), caption)}{html_warnings(self.warnings)}</div>"
        )


@dataclass(frozen=True, eq=False)
class BandPath:
    """The levels along a path through the zone."""

    wavevectors: Array
    """Cartesian: [point, 2]."""
    stops: dict[int, str]
    """The names of the points at which the path turns."""
    energies: Array
    """[point, level], in the energy unit of the survey."""
    chosen: tuple[int, ...]
    """The levels that make the chosen band or group."""


@dataclass(frozen=True, eq=False)
class UnitCell:
    """The orbitals of one cell, and the strongest hoppings that start from them."""

    centers: Array
    """Cartesian: [orbital, 2]."""
    bonds: Array
    """The Cartesian start and end of each hopping: [bond, 2, 2]."""
    strengths: Array
    """|t| of each bond, in the energy unit of the survey."""
    centers_known: bool
    """Otherwise they were estimated from the hoppings."""


def unit_cell(hoppings: Hoppings, positions: Array, energy_unit: float) -> UnitCell:
    """`positions` are in lattice coordinates."""
    sizes = np.abs(hoppings.matrices)  # [cell, start, end]
    sizes[~hoppings.cells.any(axis=1)] *= 1 - np.eye(len(positions))
    ranked = np.sort(sizes, axis=None)[::-1]
    last_shown = ranked[: _MOST_BONDS_PER_ORBITAL * len(positions)][-1]
    # Bonds that are equal by symmetry are shown together, although rounding tells them apart.
    cell, start, end = np.nonzero(sizes > 0.99 * max(last_shown, _WEAKEST_BOND * ranked[0]))
    ends = np.stack([positions[start], positions[end] + hoppings.cells[cell]], axis=1)
    vectors = hoppings.lattice.vectors
    return UnitCell(
        centers=positions @ vectors,
        bonds=ends @ vectors,
        strengths=sizes[cell, start, end] / energy_unit,
        centers_known=hoppings.positions is not None,
    )

"""The polaron's energy over the Brillouin zone, and its effective mass."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._questions.request import Plan, question
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.verdict import is_bound
from spinpolaron._solvers.method import TorusMethod
from spinpolaron._solvers.methods import checked_options, method_named
from spinpolaron._solvers.solution import AnySolution
from spinpolaron._support.advice import on_grids, small_grids
from spinpolaron._support.answers import Energy, Estimate, Layout, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import require_integer
from spinpolaron._support.progress import counted
from spinpolaron._support.units import HBAR_SQUARED_OVER_ELECTRON_MASS

# As a share of the binding. A geminal's error varies by about a tenth of this from one momentum to the next.
_SMALLEST_RESOLVED_RISE = 0.03


@dataclass(frozen=True, kw_only=True, eq=False)
class Dispersion(Estimate):
    """The lowest energy with `flips` spin flips at each total momentum.

    Attributes:
        flips: The number of spin flips.
        method: The method that found the energies.
        carrier: Whether the added charge is a hole or an electron.
        charge: How many carriers are added.
        delta_e: The energy at the total momentum (i, j), above the lowest bare carriers. It is NaN where it was not
            computed.
        bandwidth: The highest energy less the lowest.
        minimum: The total momentum (i, j) that has the lowest energy.
        mass: The effective mass hbar^2 / sqrt(det d^2E/dk^2), from the neighbours of the minimum. A flat band has inf.
        mass_in_electron_masses: The same in units of the free electron's mass, if the band has physical units.
        uncertainty: The estimated distance from `lowest_delta_e` to the exact answer of the infinite system.
        converged: Whether the solver converged at every momentum.
    """

    layout = Layout(
        shown=("delta_e", "lowest_delta_e", "minimum", "bandwidth", "mass", "mass_in_electron_masses"),
        settings=("flips", "method", "carrier", "charge"),
    )

    flips: int
    method: str
    carrier: str
    charge: int = 1
    delta_e: Annotated[Array, Quantity("energy", along=("i", "j"))]
    bandwidth: Energy
    minimum: tuple[int, int]
    mass: Annotated[float, Quantity("hbar^2 / (energy length^2)", format=".4g")]
    mass_in_electron_masses: Annotated[float | None, Quantity(format=".4g")]
    uncertainty: Energy | None = None
    converged: bool
    magnet: Ferromagnet = field(repr=False)

    @property
    def lowest_delta_e(
        self,
    ) -> Annotated[float, Quantity("energy", uncertainty="uncertainty", format="z.7g")]:
        """The energy at the minimum."""
        return float(self.delta_e[self.minimum])


def _steps_to_minimum(grid: Grid, neighbours: Array, hessian: Array) -> float:
    """How far a parabola through the lowest point and its neighbours puts the minimum, in grid steps."""
    steps = grid.direction_vectors
    # A fit over all three directions cancels the trigonal warping of a minimum at a zone corner.
    slope = np.linalg.lstsq(steps, (neighbours[0] - neighbours[1]) / 2, rcond=None)[0]
    return float(np.linalg.norm(np.linalg.solve(hessian, slope)) / np.linalg.norm(steps[0]))


def _mass(band: Dispersion) -> tuple[float, list[Doubt]]:
    """The mass from the neighbours of the lowest momentum, and the reasons why it may be rough."""
    torus, energies, lowest = band.magnet._torus, band.delta_e.ravel(), band.lowest_delta_e
    grid, finer, rough = torus.grid, torus.larger_grids(), partial(Doubt, DoubtCode.ROUGH_MASS)
    # [sign, direction]
    neighbours = energies[grid.index(band.minimum + np.array([grid.directions, -grid.directions]))]
    rises = neighbours.sum(axis=0) - 2 * lowest
    if rises.max() < torus.resolution:
        return np.inf, []
    hessian = grid.quadratic_form(rises)
    curvatures = np.linalg.eigvalsh(hessian)
    if not curvatures[0] > 0:
        return np.nan, [rough(f"The grid {grid} does not resolve the minimum, so no mass is given.", *finer)]
    reasons = []
    if band.flips and not is_bound(band.magnet, neighbours.max()):
        text = "The polaron is not bound at every momentum next to its minimum, so the mass may be a bare carrier's."
        reasons.append(rough(text))
    # For one charge and one flip, the variational states are exact or nearly so.
    is_approximate = method_named(band.method).is_variational and band.flips + band.charge > 2
    if is_approximate and rises.min() < _SMALLEST_RESOLVED_RISE * abs(lowest):
        text = "The band is nearly as flat as the variational error over the zone, so the mass is rough."
        reasons.append(rough(text, *small_grids(grid.shape, 36, "Check it with {}.", method="exact")))
    if rises.max() > 1.2 * band.bandwidth:
        reasons.append(
            rough(f"One step of the grid {grid} spans most of the band, so the mass is rough.", *finer)
        )
    if _steps_to_minimum(grid, neighbours, hessian) > 0.25:
        text = f"The minimum lies between the points of the grid {grid}, so the mass is rough."
        sixes = [6 * (side // 6 + 1) for side in grid.shape]
        reasons.append(
            rough(text, *on_grids("{} holds the zone's corners and the middles of its edges.", [sixes]))
        )
    return float(1 / np.sqrt(curvatures.prod())), reasons


@dataclass(frozen=True)
class _Level:
    """What was found at one class of momenta that symmetry makes equivalent."""

    momenta: Array
    energy: float
    converged: bool
    warnings: tuple[str, ...]


class _ZoneScan:
    """The steps of a dispersion. Of the states, it keeps only the lowest."""

    def __init__(self, calculation: Calculation, flips: int) -> None:
        self._calculation, self._flips = calculation, flips
        self._lowest: AnySolution | None = None

    def levels(self) -> Iterator[_Level]:
        method, sector = self._calculation.method, self._calculation.sector(self._flips)
        assert isinstance(method, TorusMethod)
        classes = method.hamiltonian.representatives(sector.charge)
        for first in counted(np.unique(classes), "momentum"):
            members = np.flatnonzero(classes == first)
            found = method.lowest_among(sector, members)
            if self._lowest is None or found.energy < self._lowest.energy:
                self._lowest = found
            yield _Level(members, found.energy, found.converged, tuple(found.warnings))

    def band(self, levels: list[_Level]) -> Dispersion:
        magnet, options = self._calculation.magnet, self._calculation.options
        grid = magnet._torus.grid
        energies = np.full(grid.size, np.nan)
        for level in levels:
            energies[level.momenta] = level.energy
        messages = [text for level in levels for text in level.warnings]
        if not (converged := all(level.converged for level in levels)):
            text = "The solver did not converge at every momentum, so some energies are only upper bounds."
            messages.append(Doubt(DoubtCode.UNCONVERGED, text))
        return Dispersion(
            flips=self._flips,
            method=options.method,
            carrier=options.carrier,
            charge=options.charge,
            delta_e=energies.reshape(grid.shape),
            bandwidth=float(np.nanmax(energies) - np.nanmin(energies)),
            minimum=grid.label(int(np.nanargmin(energies))),
            mass=np.nan,
            mass_in_electron_masses=None,
            converged=converged,
            warnings=tuple(dict.fromkeys(messages)),
            magnet=magnet,
        )

    def with_mass(self, band: Dispersion) -> Dispersion:
        assert self._lowest is not None
        # What spoils the lowest state, such as a small torus, spoils the mass far more.
        polaron = self._calculation.labelled(self._flips, self._lowest)
        mass, reasons = _mass(band)
        messages = [*polaron.warnings, *band.warnings, *reasons]
        return replace(
            band,
            mass=mass,
            mass_in_electron_masses=mass * HBAR_SQUARED_OVER_ELECTRON_MASS
            if band.magnet.units.physical
            else None,
            uncertainty=polaron.uncertainty,
            uncertainty_advice=polaron.error_budget.advice,
            warnings=tuple(dict.fromkeys(messages)),
        )


@question
def dispersion(
    magnet: Ferromagnet,
    flips: int = 1,
    *,
    method: str = "free",
    carrier: str = "hole",
    spin: str = "any",
    charge: int = 1,
) -> Plan[Dispersion]:
    """The polaron's band: what `solve` gives at each total momentum, with its width and the effective mass.

    Momenta that symmetry makes equivalent are computed once. The options are those of `solve`.
    """
    require_integer(0, flips=flips)
    require_magnet(magnet)
    magnet._problem.as_torus()
    options = {"method": method, "carrier": carrier, "spin": spin, "charge": charge, "momentum": "best"}
    calculation = Calculation(magnet, checked_options(options))
    calculation.check(flips)
    scan = _ZoneScan(calculation, int(flips))
    return Plan(scan.levels(), scan.band, complete=scan.with_mass, memory=calculation.memory(flips))

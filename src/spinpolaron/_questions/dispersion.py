"""The polaron's energy over the Brillouin zone, and its effective mass."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of, torus_of
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.verdict import is_bound
from spinpolaron._solvers.method import TorusMethod
from spinpolaron._solvers.methods import checked_options
from spinpolaron._solvers.options import read_flips
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import Doubt, DoubtCode, warning_summary
from spinpolaron._support.errors import issue_warnings
from spinpolaron._support.progress import counted, reporting
from spinpolaron._support.specs import plain
from spinpolaron._support.units import HBAR_SQUARED_OVER_ELECTRON_MASS

# As a share of the binding. A geminal's error varies by about a tenth of this from one momentum to the next.
_SMALLEST_RESOLVED_RISE = 0.03


@displayed(
    "flips",
    "bandwidth:energy",
    "minimum",
    "mass",
    "mass_in_electron_masses",
    more=("method", "carrier", "converged", "delta_e:energy", "magnet"),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class Dispersion:
    """The lowest energy with `flips` flips at each total momentum, measured from the lowest bare carrier."""

    flips: int
    method: str
    carrier: str
    bandwidth: float
    minimum: tuple[int, int]
    mass: float
    """hbar^2 / sqrt(det d^2E/dk^2), in hbar^2 / (energy length^2), from the minimum's nearest neighbours."""
    mass_in_electron_masses: float | None
    converged: bool
    warnings: tuple[str, ...]
    delta_e: Array = field(repr=False)
    """Indexed by (i, j)."""
    magnet: Ferromagnet = field(repr=False)
    charge: int = 1

    def summary(self) -> dict[str, Any]:
        values = {key: plain(value) for key, value in vars(self).items() if key not in ("delta_e", "magnet")}
        return values | {"delta_e": self.delta_e.tolist()} | warning_summary(self.warnings)


def _scan_zone(calculation: Calculation, flips: int) -> tuple[Array, bool, list[str]]:
    """The energies, found once for each class of equivalent momenta; their convergence; and the doubts."""
    method, sector = calculation.method, calculation.sector(flips)
    assert isinstance(method, TorusMethod)
    classes = method.hamiltonian.representatives(sector.charge)
    energies, converged = np.full(len(classes), np.inf), True
    messages: list[str] = []
    for first in counted(np.unique(classes), "momentum"):
        members = np.flatnonzero(classes == first)
        found = method.lowest_among(sector, members)
        converged, messages = converged and found.converged, [*messages, *found.warnings]
        if found.energy < energies.min():
            lowest = found
        energies[members] = found.energy
    # What spoils the lowest state, such as a small torus, spoils the mass far more.
    return (
        energies,
        converged,
        list(dict.fromkeys([*calculation.labelled(flips, lowest).warnings, *messages])),
    )


def _steps_to_minimum(grid: Grid, neighbours: Array, hessian: Array) -> float:
    """How far a parabola through the lowest point and its neighbours puts the minimum, in grid steps."""
    steps = grid.direction_vectors
    # A fit over all three directions cancels the trigonal warping of a minimum at a zone corner.
    slope = np.linalg.lstsq(steps, (neighbours[0] - neighbours[1]) / 2, rcond=None)[0]
    return float(np.linalg.norm(np.linalg.solve(hessian, slope)) / np.linalg.norm(steps[0]))


def _mass_at(
    magnet: Ferromagnet, flips: int, energies: Array, lowest: int, approximate: bool
) -> tuple[float, list[str]]:
    """The mass from the neighbours of the lowest momentum, and the doubts about it."""
    grid = torus_of(magnet).grid
    neighbours = energies[grid.index(grid.pairs[lowest] + [grid.directions, -grid.directions])]
    rises = neighbours.sum(axis=0) - 2 * energies[lowest]
    if rises.max() < problem_of(magnet).resolution:
        return np.inf, []
    hessian = grid.quadratic_form(rises)
    curvatures = np.linalg.eigvalsh(hessian)
    if not curvatures[0] > 0:
        return np.nan, [
            Doubt(DoubtCode.ROUGH_MASS, f"The grid {grid} does not resolve the minimum, so no mass is given.")
        ]
    messages: list[str] = []
    if flips and not is_bound(magnet, neighbours.max()):
        messages.append(
            Doubt(
                DoubtCode.ROUGH_MASS,
                "The polaron is not bound at every momentum next to its minimum, so the mass may be a bare "
                "carrier's.",
            )
        )
    if approximate and rises.min() < _SMALLEST_RESOLVED_RISE * abs(energies[lowest]):
        messages.append(
            Doubt(
                DoubtCode.ROUGH_MASS,
                "The band is nearly as flat as the variational error over the zone, so the mass is rough. Check it "
                "with the method exact.",
            )
        )
    if rises.max() > 1.2 * np.ptp(energies):
        messages.append(
            Doubt(
                DoubtCode.ROUGH_MASS,
                f"One step of the grid {grid} spans most of the band, so the mass is rough. Use a finer grid.",
            )
        )
    if _steps_to_minimum(grid, neighbours, hessian) > 0.25:
        messages.append(
            Doubt(
                DoubtCode.ROUGH_MASS,
                f"The minimum lies between the points of the grid {grid}, so the mass is rough. A zone corner "
                "needs sides that are multiples of 3, and the middle of an edge needs even ones.",
            )
        )
    return float(1 / np.sqrt(curvatures.prod())), messages


@reporting()
def dispersion(
    magnet: Ferromagnet,
    flips: int = 1,
    *,
    method: str = "free",
    carrier: str = "hole",
    spin: str = "any",
    charge: int = 1,
) -> Dispersion:
    """The polaron's band: what `solve` gives at each momentum, with symmetric ones computed once."""
    (flips,), grid = read_flips([flips]), torus_of(magnet).grid
    calculation = Calculation(
        magnet,
        checked_options(
            {"method": method, "carrier": carrier, "spin": spin, "charge": charge, "momentum": "best"}
        ),
    )
    calculation.check(flips)
    energies, converged, messages = _scan_zone(calculation, flips)
    lowest = int(np.argmin(energies))
    # For one flip, free is exact.
    approximate = method != "exact" and flips + charge > 2
    mass, mass_doubts = _mass_at(magnet, flips, energies, lowest, approximate)
    messages += mass_doubts
    if not converged:
        messages.append(
            Doubt(
                DoubtCode.UNCONVERGED,
                "The solver did not converge at every momentum: those energies are only upper bounds.",
            )
        )
    issue_warnings(messages)
    return Dispersion(
        flips=flips,
        method=method,
        carrier=carrier,
        charge=charge,
        bandwidth=float(np.ptp(energies)),
        minimum=grid.label(lowest),
        mass=mass,
        mass_in_electron_masses=mass * HBAR_SQUARED_OVER_ELECTRON_MASS if magnet.units.physical else None,
        converged=converged,
        warnings=tuple(messages),
        delta_e=energies.reshape(grid.shape),
        magnet=magnet,
    )

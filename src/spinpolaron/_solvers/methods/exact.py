"""`exact`: the lowest level of a whole sector, on a torus or at fixed angular momentum on the plane."""

from functools import cached_property

from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.diagonalisation.eigen import Levels
from spinpolaron._solvers.diagonalisation.exact import ExactSolver, exact_memory, require_exact_fits
from spinpolaron._solvers.diagonalisation.plane.lowest import (
    MOST_FLIPS,
    ExactLevel,
    PlaneDiagonalisation,
    plane_exact_memory,
)
from spinpolaron._solvers.method import PlaneMethod, TorusMethod
from spinpolaron._solvers.solution import Sector, Solution
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import memory_budget

# Of the blocks that scatter a pair. One band on 21x21 is within it.
_AFFORDABLE_ENTRIES = 1.1e8
_HEADROOM = 1.3


def lowest_with_one_flip(torus: Torus, carrier: str) -> tuple[int, Levels]:
    """The momentum and the level, which are found once for each torus."""
    key = ("lowest with one flip", carrier)
    return torus.remembered(key, lambda: ExactSolver(torus.hamiltonian(carrier), 1).lowest(1))


class Exact(TorusMethod):
    name = "exact"
    accepts = frozenset({"momentum", "spin", "levels", "charge"})

    @cached_property
    def solver(self) -> ExactSolver:
        return ExactSolver(self.hamiltonian, self.options.charge)

    def check(self, sector: Sector) -> None:
        super().check(sector)
        if self.options.spin == "own" and not self.problem.magnet._has_spin_symmetry:
            raise InputError(
                "Total spin is no symmetry where the two flavours have different bands, so it cannot be held fixed. "
                "Leave the option spin out."
            )
        require_exact_fits(self.space(sector), self.options.levels)

    def memory(self, sector: Sector) -> float:
        return exact_memory(self.space(sector), self.options.levels)

    def affordable_lowest(self, sector: Sector) -> float | None:
        """The lowest level with one flip at any momentum, if that takes little longer than a localised search."""
        space, others = self.space(sector), self.problem.memory(sector.carrier)
        work = space.grid.size**3 * max(space.bands[0] * space.bands[1], space.bands[1] ** 2) ** 2
        if work > _AFFORDABLE_ENTRIES or _HEADROOM * (others + self.memory(sector)) > memory_budget():
            return None
        _, levels = lowest_with_one_flip(self.problem, sector.carrier)
        return float(levels.energies[0])

    def solve(self, sector: Sector) -> Solution[Levels]:
        count, own_spin = self.options.levels, self.options.spin == "own"
        if (momentum := sector.fixed_momentum) is None:
            momentum, levels = self.solver.lowest(sector.flips, count, own_spin)
        else:
            levels = self.solver.levels(sector.flips, momentum, count, own_spin)
        return Solution(levels, float(levels.energies[0]), levels.converged, momentum=momentum)


class PlaneExact(PlaneMethod):
    name = "exact"
    accepts = frozenset({"charge"})

    def check(self, sector: Sector) -> None:
        if sector.flips > MOST_FLIPS.get(sector.charge, -1):
            raise InputError(
                f"On the plane, the method exact takes one charge with up to {MOST_FLIPS[1]} flips, or two charges "
                f"with up to {MOST_FLIPS[2]}. For the charge {sector.charge} with {sector.flips} flips, use the "
                "method free."
            )

    def memory(self, sector: Sector) -> float:
        return plane_exact_memory(sector.charge, sector.flips)

    def solve(self, sector: Sector) -> ExactLevel:
        solver = self.problem.remembered(
            "exact levels", lambda: PlaneDiagonalisation(self.problem.hamiltonian)
        )
        return solver.lowest(sector.charge, sector.flips)

"""`exact`: the lowest level of a whole sector, on a torus or at fixed angular momentum on the plane."""

from dataclasses import replace
from functools import cached_property
from math import sqrt

from spinpolaron._solvers.diagonalisation.eigen import Levels
from spinpolaron._solvers.diagonalisation.exact import ExactSolver, exact_memory, require_exact_fits
from spinpolaron._solvers.diagonalisation.plane_levels import (
    MOST_FLIPS,
    ExactLevel,
    PlaneDiagonalisation,
    plane_exact_memory,
)
from spinpolaron._solvers.method import PlaneMethod, TorusMethod
from spinpolaron._solvers.solution import Freedom, Sector, Solution
from spinpolaron._support.advice import Advice, by_methods
from spinpolaron._support.errors import InputError

# CPU seconds by (charge, flips), with the smaller levels that each is compared with.
_SECONDS_ON_THE_PLANE = {(1, 1): 0.5, (1, 2): 2.5, (1, 3): 10.0, (2, 1): 3.0, (2, 2): 15.0}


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
                "Total spin is no symmetry where the two flavours have different bands, so it cannot be held fixed.",
                Advice("Leave out {}.", {"spin": None}),
            )
        require_exact_fits(self.space(sector), self.options.levels)

    def memory(self, sector: Sector) -> float:
        return exact_memory(self.space(sector), self.options.levels)

    def seconds(self, sector: Sector) -> float:
        space = self.space(sector)
        momenta = self.distinct_momenta if sector.fixed_momentum is None else 1
        electrons, holes = space.bands
        if sector.flips == sector.charge == 1:
            # All momenta share the blocks that scatter a pair, and one pass over them.
            return 0.02 + 1.5e-7 * space.grid.size**3 * (electrons * holes**2) ** 1.7 * (1 + momenta / 20)
        for_each_state = 4e-6 * (sector.flips + sector.charge - 1) * sqrt(electrons * holes)
        return 0.02 + for_each_state * min(space.sector_size, 10**30) * momenta * self.options.levels

    def solve(self, sector: Sector) -> Solution[Levels]:
        count, own_spin = self.options.levels, self.options.spin == "own"
        if (momentum := sector.fixed_momentum) is None:
            # Other methods begin from this level, or compare with it.
            key = ("lowest level", sector.carrier, sector.charge, sector.flips, count, own_spin)
            momentum, levels = self.problem.remembered(
                key, lambda: self.solver.lowest(sector.flips, count, own_spin)
            )
        else:
            levels = self.solver.levels(sector.flips, momentum, count, own_spin)
        energy = float(levels.energies[0])
        return Solution(levels, energy, levels.converged, momentum=momentum, freedom=Freedom.EXACT)


class PlaneExact(PlaneMethod):
    name = "exact"
    accepts = frozenset({"charge"})

    def check(self, sector: Sector) -> None:
        if sector.flips > MOST_FLIPS.get(sector.charge, -1):
            raise InputError(
                f"On the plane, the method exact takes one charge with up to {MOST_FLIPS[1]} flips, or two charges "
                f"with up to {MOST_FLIPS[2]}, and not the charge {sector.charge} with {sector.flips} flips.",
                *by_methods("free"),
            )

    def memory(self, sector: Sector) -> float:
        return plane_exact_memory(sector.charge, sector.flips)

    def seconds(self, sector: Sector) -> float:
        # A higher Landau level has more angular momenta to search.
        sectors = 1 + max(self.problem.band.component_levels)
        return sectors * _SECONDS_ON_THE_PLANE.get((sector.charge, sector.flips), 0.1)

    def solve(self, sector: Sector) -> ExactLevel:
        hamiltonian = self.hamiltonian
        solver = self.problem.remembered(
            ("exact levels", hamiltonian), lambda: PlaneDiagonalisation(hamiltonian)
        )
        return replace(solver.lowest(sector.charge, sector.flips), freedom=Freedom.EXACT)

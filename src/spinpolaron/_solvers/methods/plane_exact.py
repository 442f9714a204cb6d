"""`exact` on the plane: diagonalisation at fixed angular momentum, with the cut-off extrapolated."""

from spinpolaron._solvers.diagonalisation.plane.lowest import (
    MOST_FLIPS,
    ExactLevel,
    PlaneDiagonalisation,
    plane_exact_memory,
)
from spinpolaron._solvers.method import PlaneMethod
from spinpolaron._solvers.solution import Sector
from spinpolaron._support.errors import InputError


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

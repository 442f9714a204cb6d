"""`free` on the plane: every pair amplitude is optimised."""

from dataclasses import replace

from spinpolaron._solvers.methods.free import ONLY_A_START
from spinpolaron._solvers.methods.plane_vortex import PlaneGeminalMethod
from spinpolaron._solvers.solution import Sector, Shape
from spinpolaron._solvers.variational.plane import PlaneOptimum, plane_free


class PlaneFree(PlaneGeminalMethod):
    name = "free"

    def solve(self, sector: Sector) -> PlaneOptimum:
        hamiltonian = self.problem.hamiltonian.with_charge(sector.charge)
        found = plane_free(hamiltonian, sector.flips)
        return replace(found, warnings=(*found.warnings, *[ONLY_A_START] * (self.options.held != Shape())))

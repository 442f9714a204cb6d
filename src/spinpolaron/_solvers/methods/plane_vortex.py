"""`vortex` on the plane: one size."""

from dataclasses import replace

from spinpolaron._solvers.method import SHAPE_OPTIONS, PlaneMethod
from spinpolaron._solvers.solution import Sector, Shape
from spinpolaron._solvers.variational.plane import PlaneOptimum, plane_vortex


class PlaneVortex(PlaneMethod):
    name = "vortex"
    accepts = SHAPE_OPTIONS | {"charge"}

    def solve(self, sector: Sector) -> PlaneOptimum:
        hamiltonian, size = self.problem.hamiltonian.with_charge(sector.charge), self.options.size
        found = plane_vortex(hamiltonian, sector.flips, size and size / hamiltonian.length)
        return replace(
            found, shape=Shape(found.shape.size and (size or found.shape.size * hamiltonian.length))
        )

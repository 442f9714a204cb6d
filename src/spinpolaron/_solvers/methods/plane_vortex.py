"""`vortex` on the plane: one size."""

from dataclasses import replace

from spinpolaron._hamiltonian.plane_orbitals import MOST_CHARGES
from spinpolaron._solvers.method import SHAPE_OPTIONS, PlaneMethod
from spinpolaron._solvers.solution import Sector, Shape
from spinpolaron._solvers.variational.plane import PlaneOptimum, plane_vortex
from spinpolaron._support.errors import InputError


class PlaneGeminalMethod(PlaneMethod):
    accepts = SHAPE_OPTIONS | {"charge"}

    def check(self, sector: Sector) -> None:
        super().check(sector)
        if sector.charge > MOST_CHARGES:
            raise InputError(
                f"The plane takes a charge of up to {MOST_CHARGES}, not {sector.charge}. Use a torus."
            )


class PlaneVortex(PlaneGeminalMethod):
    name = "vortex"

    def solve(self, sector: Sector) -> PlaneOptimum:
        hamiltonian, size = self.problem.hamiltonian.with_charge(sector.charge), self.options.size
        found = plane_vortex(hamiltonian, sector.flips, size and size / hamiltonian.length)
        return replace(
            found, shape=Shape(found.shape.size and (size or found.shape.size * hamiltonian.length))
        )

"""What the variational methods share, and the two whose geminal has a closed form: `vortex` and `weierstrass`.

On a torus they find localised geminals, and project them on a total momentum if asked.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from spinpolaron._hamiltonian.plane_orbitals import MOST_CHARGES
from spinpolaron._solvers.method import SHAPE_OPTIONS, PlaneMethod, TorusMethod
from spinpolaron._solvers.solution import AnySolution, Freedom, Sector, Shape, Variational
from spinpolaron._solvers.variational.free import descent_from, dissolved
from spinpolaron._solvers.variational.moving.projections import Projections, projection_seconds, recentred
from spinpolaron._solvers.variational.moving.sums import written_out_memory
from spinpolaron._solvers.variational.parametric import optimise_closed_form
from spinpolaron._solvers.variational.plane import PlaneOptimum, plane_vortex
from spinpolaron._states.closed_forms import ClosedForm, closed_form
from spinpolaron._states.energy import energy_memory
from spinpolaron._states.projected.translates import FINE, Accuracy, transition_memory
from spinpolaron._support.advice import ON_A_TORUS, by_methods
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron.bands._models.landau import MagneticBand

_OPTIMISER_MATRICES = 40


class GeminalMethod(TorusMethod):
    is_variational = True
    accuracy: ClassVar[Accuracy] = FINE
    """Of the candidates' projections."""

    @abstractmethod
    def localised(self, sector: Sector) -> list[Variational]:
        """The best state without projection, followed by others that are worth projecting."""

    def at_rest(self, sector: Sector) -> Variational:
        """The answer where no momentum is asked for."""
        return self.localised(sector)[0]

    def candidates(self, sector: Sector) -> list[Variational]:
        """The states from which a momentum eigenstate is chosen."""
        return self.localised(sector)

    @cached_property
    def _projections(self) -> dict[int, Projections]:
        return {}

    def projections(self, sector: Sector) -> Projections:
        if sector.flips not in self._projections:
            self._projections.clear()
            self._projections[sector.flips] = Projections(
                self.hamiltonian, self.candidates(sector), self.accuracy
            )
        return self._projections[sector.flips]

    def projects(self, sector: Sector) -> bool:
        """Whether a solution at fixed momentum comes from `projections`."""
        return sector.flips + sector.charge > 1

    def moving(self, sector: Sector) -> AnySolution:
        """The solution at the sector's momentum, or at the best one."""
        return self.projections(sector).at(sector.fixed_momentum)

    def solve(self, sector: Sector) -> AnySolution:
        if sector.flips + sector.charge == 1:
            bare = dissolved(self.hamiltonian, 0, sector.fixed_momentum, at_rest=False)
            return replace(bare, freedom=Freedom.EXACT)
        return self.at_rest(sector) if sector.momentum is None else self.moving(sector)

    def lowest_among(self, sector: Sector, momenta: Array) -> AnySolution:
        best = np.argmin(self.projections(sector).energies[momenta]) if self.projects(sector) else 0
        return self.solve(replace(sector, momentum=int(momenta[best])))

    def gradient_seconds(self, sector: Sector) -> float:
        """For one energy with its gradient: matrix products, and one pass over a group's dense kernels."""
        size, (electrons, holes) = self.problem.grid.size, self.space(sector).bands
        blocks = electrons**4 * (sector.flips > 1) + 2 * (electrons * holes) ** 2 + holes**4
        kernels = 1.5e-9 * size**3 * blocks * (max(electrons, holes) > 1)
        directions = min(sector.flips + 2, 14)
        return directions * (6e-4 + 2.7e-9 * (size * (electrons + holes) / 2) ** 3 + kernels)

    def projection_seconds(self, sector: Sector) -> float:
        return projection_seconds(
            self.problem.grid.size, self.space(sector).bands, sector.flips, sector.charge
        )

    def geminal_memory(self, sector: Sector, gradient: bool, every_entry: bool) -> float:
        """Bytes for one energy and, if every entry of f is a variable, for the optimiser's history."""
        electrons, holes = (self.problem.grid.size * bands for bands in self.space(sector).bands)
        history = COMPLEX_BYTES * electrons * holes * _OPTIMISER_MATRICES * every_entry
        localised = energy_memory(max(electrons, holes), sector.flips, gradient) + history
        if sector.momentum is None or not self.projects(sector):
            return localised
        count = self.options.geminals
        of_a_sum = (count - 1) * history + COMPLEX_BYTES * electrons * holes * 4 * count**2
        written_out = written_out_memory(self.space(sector), count)
        return localised + of_a_sum + written_out + transition_memory(electrons + holes, sector.charge)


class PlaneGeminalMethod(PlaneMethod):
    accepts = SHAPE_OPTIONS | {"charge"}
    is_variational = is_round = True

    def seconds(self, sector: Sector) -> float:
        return 0.1 + 0.02 * sector.flips

    def check(self, sector: Sector) -> None:
        super().check(sector)
        if sector.charge > MOST_CHARGES:
            raise InputError(
                f"The plane takes a charge of up to {MOST_CHARGES}, not {sector.charge}.", *ON_A_TORUS
            )


class ClosedFormMethod(GeminalMethod):
    accepts = SHAPE_OPTIONS | {"momentum", "compare_exact"}

    def form(self) -> ClosedForm:
        return closed_form(self.name, self.problem.sample)

    def check(self, sector: Sector) -> None:
        if not self.problem.magnet._is_one_band:
            raise InputError(
                f"{self.name} is an ansatz for one band with SU(2) spin symmetry, and not for a group of bands or "
                "for flavours that differ.",
                *by_methods("free"),
            )
        super().check(sector)

    def memory(self, sector: Sector) -> float:
        projected = sector.momentum is not None
        return self.geminal_memory(
            sector, projected or bool(np.isnan(self.options.held.vector()).any()), projected
        )

    def check_band(self) -> None:
        self.form()

    def seconds(self, sector: Sector) -> float:
        is_held = not np.isnan(self.options.held.vector()).any()
        gradients = 0.5 if is_held else 7 if self.problem.is_landau_level else 30
        projections = 0 if sector.momentum is None else 5
        return gradients * self.gradient_seconds(sector) + projections * self.projection_seconds(sector)

    def descent_gain(self, found: AnySolution) -> float | None:
        """The step costs a few gradients, which is little only beside a search for the size and the centre."""
        if self.options.size is not None:
            return None
        if max(np.ptp(self.problem.sample.beta), np.ptp(self.hamiltonian.hole) / self.problem.scale) < 1e-9:
            # In a uniform band every centre is alike. As on the plane, a geminal's own error covers the ansatz.
            return 0.0
        if self.options.center is not None:
            return None
        return descent_from(self.hamiltonian, found.state).expected_gain

    def moving(self, sector: Sector) -> AnySolution:
        return replace(super().moving(sector), freedom=Freedom.PROJECTED)

    def solve(self, sector: Sector) -> AnySolution:
        return replace(super().solve(sector), is_ansatz=sector.flips > 0)

    def localised(self, sector: Sector) -> list[Variational]:
        return optimise_closed_form(self.hamiltonian, self.form(), sector.flips, self.options.held)

    def candidates(self, sector: Sector) -> list[Variational]:
        found = self.localised(sector)
        return found if self.options.center else found + recentred(self.form(), found[0])


class Vortex(ClosedFormMethod):
    """The band projection of a cut-off vortex, for any band with |C| = 1."""

    name = "vortex"


class Weierstrass(ClosedFormMethod):
    """The paper's ansatz, for Landau and ideal bands."""

    name = "weierstrass"

    def check(self, sector: Sector) -> None:
        if not isinstance(self.problem.magnet.band, MagneticBand):
            raise InputError("weierstrass is for Landau and ideal bands only.", *by_methods("free"))
        super().check(sector)


class PlaneVortex(PlaneGeminalMethod):
    name = "vortex"

    def descent_gain(self, found: AnySolution) -> float | None:
        return 0.0 if self.options.size is None else None

    def solve(self, sector: Sector) -> PlaneOptimum:
        hamiltonian, size = self.hamiltonian.with_charge(sector.charge), self.options.size
        found = plane_vortex(hamiltonian, sector.flips, size and size / hamiltonian.length)
        return replace(
            found,
            shape=Shape(found.shape.size and (size or found.shape.size * hamiltonian.length)),
            is_ansatz=True,
        )

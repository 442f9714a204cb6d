"""`free`: a geminal with every entry of f and g optimised."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from spinpolaron._solvers.method import SHAPE_OPTIONS
from spinpolaron._solvers.methods.exact import Exact
from spinpolaron._solvers.methods.geminal_method import GeminalMethod, PlaneGeminalMethod
from spinpolaron._solvers.solution import AnySolution, Sector, Shape, Variational
from spinpolaron._solvers.variational.localised import LocalisedSearch
from spinpolaron._solvers.variational.moving.best_projection import best_projection, projection_seconds
from spinpolaron._solvers.variational.moving.projections import one_flip_optimum, recentred
from spinpolaron._solvers.variational.parametric import optimise_closed_form, typical_size
from spinpolaron._solvers.variational.plane import PlaneOptimum, plane_free
from spinpolaron._states.closed_forms import Vortex
from spinpolaron._states.geminal import Geminal
from spinpolaron._states.geminal_sum import as_sum
from spinpolaron._states.projected.translates import ROUGH
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.memory import memory_budget

_AFFORDABLE_SECONDS = 60.0

ONLY_A_START = Doubt(
    DoubtCode.INPUT_IGNORED,
    "With the method free, size, center, eta_hole and eta_electron are not held fixed, and only shape the state from "
    "which the search starts. To hold them, use the method vortex or weierstrass.",
)


class Free(GeminalMethod):
    name = "free"
    accepts = SHAPE_OPTIONS | {"momentum", "compare_exact", "charge", "geminals"}
    takes_start = True
    estimates_motion = True
    accuracy = ROUGH

    @cached_property
    def _start(self) -> tuple[Geminal, ...]:
        """The geminals of `start`, the weightiest first."""
        if self.start is None:
            return ()
        terms = as_sum(self.start)
        return tuple(terms.geminals[i] for i in np.argsort(-np.abs(terms.coefficients)))

    @cached_property
    def _at_rest(self) -> dict[int, Variational]:
        return {}

    @cached_property
    def _search(self) -> LocalisedSearch:
        return LocalisedSearch(self.problem, self.options, next(iter(self._start), None))

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.problem, self.options)

    def _is_linear(self, sector: Sector) -> bool:
        """With one flip, projected geminals span the sector, so the optimum is its lowest eigenvector."""
        return sector.flips == sector.charge == 1 and sector.momentum is not None

    def projects(self, sector: Sector) -> bool:
        return super().projects(sector) and not self._is_linear(sector)

    def check(self, sector: Sector) -> None:
        super().check(sector)
        if self._is_linear(sector):
            self._exact.check(sector)

    def memory(self, sector: Sector) -> float:
        exact = self._exact.memory(sector) if self._is_linear(sector) else 0.0
        return self.geminal_memory(sector, gradient=True, every_entry=True) + exact

    def localised(self, sector: Sector) -> list[Variational]:
        return self._search.optima(sector)

    def at_rest(self, sector: Sector) -> Variational:
        self._at_rest.clear()
        self._at_rest[sector.flips] = self._search.solution(sector)
        return self._at_rest[sector.flips]

    def _compact(self, sector: Sector) -> list[Geminal]:
        """A polaron of the usual size, whether or not it is bound."""
        torus = self.problem
        if not torus.magnet._is_one_band or abs(torus.sample.chern) != 1:
            return self._search.seeds(sector)[:1]
        held = Shape(size=typical_size(sector.flips) * np.sqrt(torus.grid.lattice.area / (2 * np.pi)))
        return [optimise_closed_form(self.hamiltonian, Vortex(torus.sample), sector.flips, held)[0].state]

    def moving_energy(self, sector: Sector) -> float | None:
        if sector.flips == sector.charge == 1:
            return self._exact.affordable_lowest(sector)
        hamiltonian, found = self.hamiltonian, self._at_rest[sector.flips]
        seconds = projection_seconds(hamiltonian.grid.size, hamiltonian.bands, sector.flips, sector.charge)
        needed = self.problem.memory(sector.carrier, sector.flips) + self.memory(
            replace(sector, momentum="best")
        )
        if seconds > _AFFORDABLE_SECONDS or needed > memory_budget():
            return None
        is_compact = (
            found.energy < -self.problem.resolution or sector.charge > 1 or hamiltonian.raising is None
        )
        # A polaron may bind in motion although it dissolves at rest.
        states = [found.state] if is_compact else self._compact(sector)
        return min(found.energy, best_projection(hamiltonian, states)[0])

    def candidates(self, sector: Sector) -> list[Variational]:
        found = self.localised(sector)
        vortices = found[1:]
        unrated = [state for state in self._start if state.flips == sector.flips]
        found += [
            Variational(state, np.inf, False)
            for state in unrated + ([] if vortices else self._search.seeds(sector))
        ]
        if vortices and self.options.center is None:
            found += recentred(Vortex(self.problem.sample), vortices[0])
        return found

    def moving(self, sector: Sector) -> AnySolution:
        if self._is_linear(sector):
            return one_flip_optimum(self.hamiltonian, self._exact.solve(sector))
        rival = [state for state in self._start if state.flips == sector.flips]
        return self.projections(sector).optimised(sector.fixed_momentum, self.options.geminals, rival)

    def solve(self, sector: Sector) -> AnySolution:
        found, count = super().solve(sector), self.options.geminals
        if count > 1 and not found.geminal_energies:
            # The sector was solved exactly.
            found = replace(found, geminal_energies=(found.energy,) * count)
        return replace(found, warnings=(*found.warnings, *[ONLY_A_START] * (self.options.held != Shape())))


class PlaneFree(PlaneGeminalMethod):
    name = "free"

    def solve(self, sector: Sector) -> PlaneOptimum:
        hamiltonian = self.problem.hamiltonian.with_charge(sector.charge)
        found = plane_free(hamiltonian, sector.flips)
        return replace(found, warnings=(*found.warnings, *[ONLY_A_START] * (self.options.held != Shape())))

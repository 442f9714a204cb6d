"""`free`: a geminal with every entry of f and g optimised."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from spinpolaron._solvers.method import SHAPE_OPTIONS
from spinpolaron._solvers.methods.exact import Exact
from spinpolaron._solvers.methods.geminal_method import GeminalMethod, PlaneGeminalMethod
from spinpolaron._solvers.solution import AnySolution, Freedom, Sector, Shape, Solution, Variational
from spinpolaron._solvers.variational.localised import LocalisedSearch
from spinpolaron._solvers.variational.moving.projections import best_projection, one_flip_optimum, recentred
from spinpolaron._solvers.variational.parametric import optimise_closed_form, typical_size
from spinpolaron._solvers.variational.plane import PlaneOptimum, plane_free
from spinpolaron._states.closed_forms import Vortex
from spinpolaron._states.geminal import Geminal, as_sum
from spinpolaron._states.projected.translates import ROUGH, transition_memory
from spinpolaron._support.advice import Advice
from spinpolaron._support.doubts import Doubt, DoubtCode

# Beyond these, the moving energy is left out. They do not depend on the machine, so that no answer does.
_AFFORDABLE_SECONDS = 60.0
# Of the blocks that scatter a pair, with one flip. One band on 21x21 is within it.
_AFFORDABLE_ENTRIES = 1.1e8

ONLY_A_START = Doubt(
    DoubtCode.INPUT_IGNORED,
    "With the method free, size, center, eta_hole and eta_electron are not held fixed, and only shape the state from "
    "which the search starts.",
    Advice("To hold them, use {}.", {"method": "vortex"}),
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

    def seconds(self, sector: Sector) -> float:
        if self._is_linear(sector):
            return self._exact.seconds(sector)
        torus = self.problem
        gradients = 150 if not torus.magnet._is_one_band else 15 if torus.is_landau_level else 80
        projections = 0 if sector.momentum is None else 30 * self.options.geminals**2
        at_rest = gradients * sector.charge * self.gradient_seconds(sector)
        return at_rest + projections * self.projection_seconds(sector)

    def localised(self, sector: Sector) -> list[Variational]:
        return self._search.optima(sector)

    def at_rest(self, sector: Sector) -> Variational:
        return self._search.solution(sector)

    def _compact(self, sector: Sector) -> list[Geminal]:
        """A polaron of the usual size, whether or not it is bound."""
        torus = self.problem
        if not torus.magnet._is_one_band or abs(torus.sample.chern) != 1:
            return self._search.seeds(sector)[:1]
        held = Shape(size=typical_size(sector.flips) * np.sqrt(torus.grid.lattice.area / (2 * np.pi)))
        return [optimise_closed_form(self.hamiltonian, Vortex(torus.sample), sector.flips, held)[0].state]

    def _affords_motion(self, sector: Sector) -> bool:
        if sector.flips == sector.charge == 1:
            electrons, holes = self.space(sector).bands
            return self.problem.grid.size**3 * (max(electrons, holes) * holes) ** 2 <= _AFFORDABLE_ENTRIES
        return self.projection_seconds(sector) <= _AFFORDABLE_SECONDS

    def motion_cost(self, sector: Sector) -> tuple[float, float]:
        is_localised = sector.momentum is None and sector.flips + sector.charge > 1
        if not (self.estimates_motion and is_localised and self._affords_motion(sector)):
            return 0.0, 0.0
        if sector.flips == sector.charge == 1:
            return self._exact.memory(sector), self._exact.seconds(sector)
        states = self.problem.grid.size * sum(self.space(sector).bands)
        return transition_memory(states, sector.charge), self.projection_seconds(sector)

    def in_motion(self, sector: Sector, found: AnySolution) -> AnySolution | None:
        if not self._affords_motion(sector):
            return None
        if sector.flips == sector.charge == 1:
            return self._exact.solve(sector)
        hamiltonian = self.hamiltonian
        is_compact = (
            found.energy < -self.problem.resolution or sector.charge > 1 or hamiltonian.raising is None
        )
        # A polaron may bind in motion although it dissolves at rest.
        states = [found.state] if is_compact else self._compact(sector)
        energy, momentum = best_projection(hamiltonian, states)
        return Solution(None, energy, found.converged, momentum=momentum, freedom=Freedom.PROJECTED)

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
            return replace(
                one_flip_optimum(self.hamiltonian, self._exact.solve(sector)), freedom=Freedom.EXACT
            )
        rival = [state for state in self._start if state.flips == sector.flips]
        found = self.projections(sector).optimised(sector.fixed_momentum, self.options.geminals, rival)
        return replace(found, freedom=Freedom.MOVING)

    def solve(self, sector: Sector) -> AnySolution:
        found, count = super().solve(sector), self.options.geminals
        if count > 1 and not found.geminal_energies:
            # The sector was solved exactly.
            found = replace(found, geminal_energies=(found.energy,) * count)
        return replace(found, warnings=(*found.warnings, *[ONLY_A_START] * (self.options.held != Shape())))


class PlaneFree(PlaneGeminalMethod):
    name = "free"
    # Three exact flips take three times as long as two, and their error is no smaller than that of the step from two.
    exact_flips = 2

    def solve(self, sector: Sector) -> PlaneOptimum:
        hamiltonian = self.hamiltonian.with_charge(sector.charge)
        found = plane_free(hamiltonian, sector.flips)
        return replace(found, warnings=(*found.warnings, *[ONLY_A_START] * (self.options.held != Shape())))

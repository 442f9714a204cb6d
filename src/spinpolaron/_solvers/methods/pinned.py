"""The methods for a carrier in a potential, such as an impurity's. Each also solves the same sector without it."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.pinned import VECTORS, lowest_pinned
from spinpolaron._solvers.method import Method, PlaneMethod, TorusMethod
from spinpolaron._solvers.methods.exact import Exact, PlaneExact
from spinpolaron._solvers.methods.free import Free, PlaneFree
from spinpolaron._solvers.methods.geminal_method import PlaneVortex
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.solution import AnySolution, Freedom, Sector, Solution
from spinpolaron._solvers.variational.free import optimise_free, with_magnons
from spinpolaron._solvers.variational.seeds import BlochMesh, drawn_seeds, localised_seeds
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.advice import ON_A_TORUS, Advice, by_methods
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron._support.uncertainty import FILLED_BAND, TORUS, Uncertainty

# The cut-offs of the plane are sized for a carrier within this many orbitals of its Landau level's number.
_FURTHEST_ORBITAL = 4
_UNSUITED = {
    "momentum": "An impurity breaks translation symmetry, so the total momentum is not conserved.",
    "geminals": "A sum of geminals needs a total momentum, which an impurity does not conserve.",
    "charge": "Only one carrier is pinned.",
    "center": "The polaron is centred on the impurity.",
}
_SCREENING = "A partly filled group screens the impurity, and its frozen bands cannot."


class Pinned(Method[Any]):
    takes_potentials = True
    accepts: ClassVar[frozenset[str]] = frozenset()
    unpinned_kind: ClassVar[type[Method]]

    @cached_property
    def unpinned(self) -> Method:
        return self.unpinned_kind(self.problem, self.options)

    @abstractmethod
    def pinned(self, sector: Sector, unpinned: AnySolution) -> AnySolution: ...

    def _warnings(self) -> list[Doubt]:
        problem, carrier, found = self.problem, self.options.carrier, []
        pinning = problem.pinned(carrier).pinning
        if pinning.energy > -problem.resolution:
            message = (
                f"The impurity repels the {carrier}, or is too weak to hold it, so it pins nothing. In an infinite "
                "sample the polaron moves away, and is the same as without the impurity."
            )
            found.append(Doubt(DoubtCode.NOT_PINNED, message))
        if -pinning.next_energy > problem.gap + problem.resolution:
            message = (
                f"The impurity binds a further carrier by {-pinning.next_energy:.3g} {problem.units.energy}, which is "
                f"more than the gap of {problem.gap:.3g}. It would pull that carrier out of the ferromagnet."
            )
            found.append(Doubt(DoubtCode.UNSTABLE, message))
        if problem.magnet._is_partly_filled:
            message = f"{_SCREENING} The pinning is therefore overstated, by an amount that is not known."
            found.append(Doubt(DoubtCode.UNCERTAINTY_UNKNOWN, message))
        return found

    def solve(self, sector: Sector) -> AnySolution:
        unpinned = self.unpinned.solve(sector)
        found = self.pinned(sector, unpinned)
        return replace(
            found,
            pinning_energy=found.energy
            + self.problem.pinned(sector.carrier).pinning.energy
            - unpinned.energy,
            converged=found.converged and unpinned.converged,
            warnings=(*found.warnings, *self._warnings()),
        )


class PinnedOnThePlane(Pinned, PlaneMethod):
    """The plane's solvers take the potential as it is, since it keeps the angular momentum."""

    @property
    def _pins(self) -> bool:
        return self.problem.pinned(self.options.carrier).pinning.energy < -self.problem.resolution

    def check(self, sector: Sector) -> None:
        self.unpinned.check(sector)
        hamiltonian = self.problem.pinned(sector.carrier)
        orbital = hamiltonian.pinned_orbital if self._pins else 0
        ring = f"This potential holds the carrier on a ring, in the orbital m = {orbital}"
        if orbital > max(hamiltonian.levels) + _FURTHEST_ORBITAL:
            raise InputError(f"{ring}, which is too far out for the plane.", *ON_A_TORUS)
        if orbital and self.is_variational:
            advice = Advice("Use {}.", {"method": "exact"}), *ON_A_TORUS
            raise InputError(f"{ring}, but the trial states of the plane put it in m = 0.", *advice)

    def memory(self, sector: Sector) -> float:
        return 2 * self.unpinned.memory(sector)

    def seconds(self, sector: Sector) -> float:
        return 3 * self.unpinned.seconds(sector)

    def descent_gain(self, found: AnySolution) -> float | None:
        return self.unpinned.descent_gain(found)

    @cached_property
    def _in_the_potential(self) -> Method:
        method: Any = self.unpinned_kind(self.problem, self.options)
        method.hamiltonian = self.problem.pinned(self.options.carrier)
        return method

    def pinned(self, sector: Sector, unpinned: AnySolution) -> AnySolution:
        return self._in_the_potential.solve(sector) if self._pins else unpinned


class PinnedPlaneExact(PinnedOnThePlane):
    name, unpinned_kind = "exact", PlaneExact


class PinnedPlaneFree(PinnedOnThePlane):
    name, unpinned_kind, is_variational = "free", PlaneFree, True


class PinnedPlaneVortex(PinnedOnThePlane):
    name, unpinned_kind, is_variational = "vortex", PlaneVortex, True
    accepts = frozenset({"size"})


class PinnedOnTorus(Pinned, TorusMethod):
    @property
    def hamiltonian(self) -> Hamiltonian:
        return self.problem.pinned(self.options.carrier)

    def check(self, sector: Sector) -> None:
        self.unpinned.check(sector)

    @cached_property
    def orbital(self) -> Array:
        """The one that the lowest pinned hole empties."""
        return np.linalg.eigh(self.hamiltonian.on_holes(np.eye(len(self.hamiltonian.hole))))[1][:, 0]

    def bare_carrier(self, flips: int) -> Solution[Geminal]:
        """With the flips as free magnons, which need SU(2)."""
        return Solution(with_magnons(self.hamiltonian, self.orbital.conj(), flips), 0.0, True)

    def solve(self, sector: Sector) -> AnySolution:
        found = super().solve(sector)
        # The images' potential is a parabola about the impurity, and each flip spreads the charge further into it.
        error = sector.flips * sum((term.image_energy(self.problem) for term in self.problem.potentials), 0.0)
        if self.hamiltonian.pinning.energy > -self.problem.resolution:
            # On a torus the carrier cannot get away from a repulsive impurity.
            error += abs((found.pinning_energy or 0.0) - self.hamiltonian.pinning.energy)
        uncertainty = Uncertainty.of(TORUS, error, "", *self.problem.larger_grids())
        if self.problem.magnet._is_partly_filled:
            uncertainty += Uncertainty.of(FILLED_BAND, None, _SCREENING)
        return replace(found, uncertainty=uncertainty)


class PinnedExact(PinnedOnTorus):
    name, unpinned_kind = "exact", Exact

    def _states(self, sector: Sector) -> float:
        return float(self.space(sector).sector_size * self.problem.grid.size)

    def check(self, sector: Sector) -> None:
        if sector.flips > 1:
            raise InputError(
                "An impurity mixes all total momenta, so on a torus the method exact takes only one flip.",
                Advice("Use {}.", {"grid": "plane"}),
                Advice("Use {}.", {"method": "free"}),
            )
        super().check(sector)

    def memory(self, sector: Sector) -> float:
        return self.unpinned.memory(sector) + COMPLEX_BYTES * VECTORS * self._states(sector)

    def seconds(self, sector: Sector) -> float:
        return self.unpinned.seconds(sector) + 3e-5 * self._states(sector)

    def pinned(self, sector: Sector, unpinned: AnySolution) -> AnySolution:
        return (
            lowest_pinned(self.hamiltonian)
            if sector.flips
            else replace(self.bare_carrier(0), freedom=Freedom.EXACT)
        )


class PinnedFree(PinnedOnTorus):
    name, unpinned_kind, is_variational = "free", Free, True

    def memory(self, sector: Sector) -> float:
        return 1.2 * self.unpinned.memory(sector)

    def seconds(self, sector: Sector) -> float:
        return 2 * self.unpinned.seconds(sector)

    def _moved_into_the_potential(self, state: Geminal) -> Geminal:
        """The translate by a lattice vector that gains most from the potential."""
        hamiltonian, grid = self.hamiltonian, self.problem.grid
        assert hamiltonian.potentials is not None
        # [translation, state]
        phases = [
            np.repeat(np.exp(2j * np.pi * grid.pairs @ grid.reduced.T), n, axis=1) for n in hamiltonian.bands
        ]
        energies = sum(
            np.vecdot(phase, phase @ (potential.T * density)).real
            for phase, potential, density in zip(
                phases, hamiltonian.potentials, state._orbitals.densities(), strict=True
            )
        )
        of_electrons, of_holes = (phase[np.argmin(energies)] for phase in phases)
        return Geminal(
            of_electrons[:, None] * state.f * of_holes.conj(), state.g * of_holes.conj(), state.flips
        )

    @cached_property
    def _center(self) -> Array:
        """Of the pinned carrier in lattice coordinates, from the phases of its density's longest waves."""
        grid, holes = self.problem.grid, self.problem.samples(self.options.carrier)[1]
        orbital = self.orbital.reshape(grid.size, -1)
        waves = [
            np.einsum(
                "ka,kab,kb", orbital.conj(), holes.form_matrices(step), orbital[grid.index(grid.pairs + step)]
            )
            for step in ((1, 0), (0, 1))
        ]
        return -np.angle(waves) / (2 * np.pi) * grid.shape

    @cached_property
    def _mesh(self) -> BlochMesh:
        return BlochMesh(*self.problem.samples(self.options.carrier))

    def pinned(self, sector: Sector, unpinned: AnySolution) -> AnySolution:
        hamiltonian, torus, flips = self.hamiltonian, self.problem, sector.flips
        if flips == 0:
            return replace(self.bare_carrier(0), freedom=Freedom.EXACT)
        if torus.magnet._is_one_band:
            seeds = localised_seeds(hamiltonian, torus.sample, flips, self._center[None])
        else:
            seeds = drawn_seeds(
                hamiltonian, self._mesh, torus.samples(sector.carrier)[1], flips, self._center[None]
            )
        starts = [Geminal(seed.f, self.orbital.conj(), flips) for seed in seeds]
        # A weak potential hardly changes the polaron. One that has dissolved is no start.
        if np.count_nonzero(unpinned.state.g) > 1:
            starts.append(self._moved_into_the_potential(unpinned.state))
        starts.sort(key=lambda start: energy(hamiltonian, start))
        # Where a vortex is known to be the polaron, the starts all lead to one minimum.
        is_vortex = torus.magnet._is_one_band and abs(torus.sample.chern) == 1
        best = optimise_free(hamiltonian, starts[:1] if is_vortex else starts)
        if best.energy > 0 and torus.magnet._has_spin_symmetry:
            return replace(self.bare_carrier(flips), converged=best.converged)
        return best


PINNED_METHODS: list[type[Method]] = [
    PinnedFree,
    PinnedExact,
    PinnedPlaneVortex,
    PinnedPlaneFree,
    PinnedPlaneExact,
]


def require_pinnable(options: Options, methods: list[type[Method]], start: object) -> None:
    """Refuse, with the reason, what none of these pinned methods can do."""
    named = [method for method in methods if method.name == options.method]
    if not named:
        advice = by_methods(*(method.name for method in reversed(methods)))
        raise InputError(
            f"The method {options.method} needs translation symmetry on this grid, so it cannot take an impurity.",
            *advice,
        )
    unsuited = options.given - {"method", "carrier", "zeeman"} - named[0].accepts
    # A sum of geminals implies a momentum.
    for option in sorted(unsuited, key=lambda name: name == "momentum"):
        reason = _UNSUITED.get(option, "The pinned methods do not offer it.")
        raise InputError(
            f"{option} cannot be given with an impurity. {reason}", Advice("Leave out {}.", {option: None})
        )
    if start is not None:
        raise InputError(
            "start cannot be given with an impurity. The search begins from the unpinned polaron."
        )

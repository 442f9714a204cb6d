"""The search for the best localised geminal, or the best crystal of them: where it starts from."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.solution import Sector, Variational
from spinpolaron._solvers.variational.clusters import cluster_seeds, crystal_seed, roughened
from spinpolaron._solvers.variational.free import dissolved, optimise_free, with_magnons
from spinpolaron._solvers.variational.parametric import optimise_closed_form
from spinpolaron._solvers.variational.seeds import BlochMesh, drawn_seeds, localised_seeds
from spinpolaron._states.closed_forms import Vortex
from spinpolaron._states.geminal import Geminal, normalised

# The phonons and the turning spins are soft, so a crystal takes more steps than a polaron.
_ATTEMPTS = 3


class LocalisedSearch:
    """Each number of flips also starts from the last one that was found, and from `start` if there is one."""

    def __init__(self, torus: Torus, options: Options, start: Geminal | None) -> None:
        self.torus, self.options, self.start = torus, options, start
        self.hamiltonian = torus.hamiltonian(options.carrier)
        self._previous: Geminal | None = None
        self._singles: dict[int, list[Geminal]] = {}
        self._seeds: dict[tuple[int, int], list[Geminal]] = {}
        self._bare: Variational | None = None

    @cached_property
    def _mesh(self) -> BlochMesh:
        return BlochMesh(*self.torus.samples(self.options.carrier))

    def _vortices(self, sector: Sector) -> list[Variational]:
        """The local optima of the closed form, where it applies."""
        if self.start is not None or sector.charge > 1:
            return []
        if not self.torus.magnet._is_one_band or abs(self.torus.sample.chern) != 1:
            return []
        return optimise_closed_form(
            self.hamiltonian, Vortex(self.torus.sample), sector.flips, self.options.held
        )

    @cached_property
    def _one_charge(self) -> "LocalisedSearch":
        return LocalisedSearch(self.torus, replace(self.options, charge=1), None)

    def singles(self, sector: Sector) -> list[Geminal]:
        """Polarons with one charge's share of the flips: the best, and a vortex that is compact even if unbound."""
        share = -(-sector.flips // sector.charge)
        if share not in self._singles:
            single, search = replace(sector, charge=1, flips=max(share, 1)), self._one_charge
            compact = search.seeds(single)[-1 if self.torus.magnet._is_one_band else 0]
            self._singles[share] = [search.optima(single)[0].state, compact] if share else [compact]
        return self._singles[share]

    def seeds(self, sector: Sector) -> list[Geminal]:
        """Starts that owe nothing to an earlier result. Those of the last sector are kept."""
        key = sector.flips, sector.charge
        if key not in self._seeds:
            self._seeds = {key: self._new_seeds(sector)}
        return list(self._seeds[key])

    def _new_seeds(self, sector: Sector) -> list[Geminal]:
        if sector.charge > 1:
            return cluster_seeds(self.hamiltonian, self.singles(sector), sector.charge, sector.flips)
        if self.torus.magnet._is_one_band:
            return localised_seeds(self.hamiltonian, self.torus.sample, sector.flips)
        return drawn_seeds(self.hamiltonian, self._mesh, self.torus.samples(sector.carrier)[1], sector.flips)

    def optima(self, sector: Sector) -> list[Variational]:
        """The best state, followed by the closed forms that led to it."""
        vortices, flips = self._vortices(sector), sector.flips
        seeds = [found.state for found in vortices]
        if not vortices and self.start is None:
            if self._previous is None and flips > 1 and sector.charge == 1:
                # One flip is cheap, and finds where in the cell the polaron likes to sit.
                self.optima(replace(sector, flips=1))
            seeds = self.seeds(sector)
        continued = []
        for earlier in filter(None, (self._previous, self.start)):
            # Fresh seeds lend the pair orbitals that a smaller polaron lacks.
            lent = normalised(seeds[0])[0] if seeds else np.eye(*earlier.f.shape)
            f, g = normalised(earlier)
            grown = Geminal(f + 0.05 * lent * (earlier.flips < flips), g.reshape(earlier.g.shape), flips)
            continued.append(grown)
        best = optimise_free(self.hamiltonian, [*seeds, *continued] if vortices else [*continued, *seeds])
        if flips:
            self._previous = best.state
        else:
            self._bare = best
        return [best, *vortices]

    def _unbound(self, sector: Sector) -> Variational:
        """The bare carriers, with every flip as a zero-momentum magnon."""
        if sector.charge == 1:
            return dissolved(self.hamiltonian, sector.flips)
        bare = self._bare or self.optima(replace(sector, flips=0))[0]
        return replace(bare, state=with_magnons(self.hamiltonian, bare.state.g, sector.flips))

    def solution(self, sector: Sector) -> Variational:
        """The best state, or the unbound one if that lies lower."""
        best = self.optima(sector)[0]
        if best.energy <= 0 or sector.flips == 0 or not self.torus.magnet._has_spin_symmetry:
            return best
        unbound = self._unbound(sector)
        # A search that stopped early may have missed a bound state, so its verdict on itself stands.
        return best if best.energy <= unbound.energy else replace(unbound, converged=best.converged)


class CrystalSearch:
    """One charge and one shape of lattice. Each number of flips starts from its nearest neighbour."""

    def __init__(self, singles: LocalisedSearch, sector: Sector, shape: str) -> None:
        self._singles, self._sector, self._shape = singles, sector, shape
        self._solved: dict[int, Variational] = {}

    def _start(self, flips: int) -> Geminal:
        """A neighbour that is solved already serves, if it has at least two thirds of the flips."""
        near = [n for n in self._solved if 3 * n >= 2 * flips > 0]
        if near:
            state = self._solved[min(near, key=lambda n: abs(n - flips))].state
            return roughened(*normalised(state), flips)
        units = self._singles.singles(replace(self._sector, flips=flips))
        return crystal_seed(self._singles.hamiltonian, units, self._sector.charge, flips, self._shape)

    def with_flips(self, flips: int) -> Variational:
        if flips not in self._solved:
            hamiltonian = self._singles.hamiltonian
            found = optimise_free(hamiltonian, [self._start(flips)])
            for _ in range(_ATTEMPTS - 1):
                found = found if found.converged else optimise_free(hamiltonian, [found.state])
            self._solved[flips] = found
        return self._solved[flips]

"""A crystal of polarons that fills the torus, from a square or a triangular start."""

from dataclasses import replace

from spinpolaron._solvers.solution import Sector, Variational
from spinpolaron._solvers.variational.clusters import crystal_seed, roughened
from spinpolaron._solvers.variational.free import optimise_free
from spinpolaron._solvers.variational.localised import LocalisedSearch
from spinpolaron._states.geminal import Geminal, normalised

# The phonons and the turning spins are soft, so a crystal takes more steps than a polaron.
_ATTEMPTS = 3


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

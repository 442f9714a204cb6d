"""The lowest level with one flip in a potential that mixes all total momenta."""

from dataclasses import dataclass

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.eigen import davidson, random_vectors
from spinpolaron._solvers.diagonalisation.one_flip import OneFlipOperator
from spinpolaron._solvers.diagonalisation.sector_operator import LikePairs
from spinpolaron._solvers.solution import Freedom, Solution
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed

# In units of the exchange splitting. The energy errs by the square of the residual.
_RESIDUAL = 1e-6
_SEARCH_SPACE = 10
VECTORS = 2 * _SEARCH_SPACE + 28
"""The memory, in vectors: the search space with its image, the operator's tables, and the state written out."""


@displayed("flips", "electrons", "holes")
@dataclass(frozen=True, kw_only=True, eq=False)
class PinnedLevel:
    """What is kept of an exact level without a total momentum: its one-body density matrices."""

    electrons: Array
    holes: Array
    raising_norm: float | None
    """<S+ S->, where the total spin is conserved."""
    flips = charge = 1


class PinnedOperator:
    """It acts on the vectors of a `OneFlipOperator` at every total momentum, flattened."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._hamiltonian = hamiltonian
        every_momentum = np.arange(hamiltonian.grid.size)
        self._uniform = OneFlipOperator(hamiltonian, LikePairs(hamiltonian.kernels.holes), every_momentum)
        self._shape = len(hamiltonian.electron), len(hamiltonian.hole), len(hamiltonian.hole)
        self.present = self._uniform.present.ravel()
        self._places = np.ravel_multi_index(self._uniform.particles, self._shape).ravel()[self.present]

    def written_out(self, vector: Array) -> Array:
        """psi[e, h, h'] for h < h', and its antisymmetric continuation."""
        amplitudes = np.zeros(self._shape, dtype=complex)
        amplitudes.ravel()[self._places] = vector[self.present]
        return amplitudes - amplitudes.mT

    def __call__(self, vector: Array) -> Array:
        image = self._uniform(vector.reshape(self._uniform.present.shape)).ravel()
        if self._hamiltonian.potentials:
            on_electrons, on_holes = self._hamiltonian.potentials
            amplitudes = self.written_out(vector)
            # Holes see the conjugate matrix elements, so their potential acts from the right.
            moved = (amplitudes.reshape(-1, len(on_holes)) @ on_holes).reshape(self._shape)
            moved = moved - moved.mT + np.tensordot(on_electrons, amplitudes, 1)
            image[self.present] += moved.take(self._places)
        return image

    def rough_inverse(self, vector: Array, energy: float) -> Array:
        """Most states have no hole near the potential, and so lie higher by about the pinning energy."""
        shifted = min(energy, 0.0) - abs(self._hamiltonian.pinning.energy) / 2
        return (
            self._uniform.rough_inverse(vector.reshape(self._uniform.present.shape), shifted).ravel()
            * self.present
        )


def lowest_pinned(hamiltonian: Hamiltonian) -> Solution[PinnedLevel]:
    operator = PinnedOperator(hamiltonian)
    start = operator.rough_inverse(random_vectors(len(operator.present))[0] * operator.present, 0.0)
    level = davidson(
        operator,
        operator.rough_inverse,
        start[None],
        tolerance=_RESIDUAL * hamiltonian.scale,
        label="exact and pinned, n = 1",
        capacity=_SEARCH_SPACE,
    )
    amplitudes = operator.written_out(level.vectors[0])
    by_electron, by_hole = (
        amplitudes.reshape(len(amplitudes), -1),
        amplitudes.reshape(-1, amplitudes.shape[-1]),
    )
    raising_norm = None
    if hamiltonian.raising is not None:
        # S- takes out the electron with a hole of the same momentum, and leaves the other hole.
        size, bands, _ = hamiltonian.raising.shape
        pairs = amplitudes.reshape(size, bands, size, bands, -1)
        raising_norm = float(
            np.linalg.norm(np.einsum("kab,kakbh->h", hamiltonian.raising.conj(), pairs)) ** 2
        )
    state = PinnedLevel(
        electrons=by_electron @ by_electron.conj().T / 2,
        holes=by_hole.conj().T @ by_hole,
        raising_norm=raising_norm,
    )
    return Solution(state, float(level.energies[0]), level.converged, freedom=Freedom.EXACT)

"""The Hamiltonian of one flip and one charge at several total momenta K, and its rough inverse.

A state is held as vectors[K, (k, a, place)]: the electron (k, a), and a place in the table of hole pairs with the
momentum K + k. That is the order of `Basis`, but for the places that pad the table, where a vector is zero.
Seen as a magnon beside a spectator hole, it is pairings[Q, (k, a, b), (K, spectator's band)].
"""

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.sector_operator import LikePairs
from spinpolaron._solvers.diagonalisation.soft_magnons import soft_magnons
from spinpolaron._support.arrays import Array

# In units of the exchange splitting.
_SMALLEST_DETUNING = 0.002


class OneFlipOperator:
    def __init__(self, hamiltonian: Hamiltonian, like: LikePairs, momenta: Array) -> None:
        self._hamiltonian, self._like, self.momenta = hamiltonian, like, momenta
        grid, (electron_bands, hole_bands), count = hamiltonian.grid, hamiltonian.bands, len(momenta)
        self._pair_momenta = grid.plus[momenta]  # [K, k]
        self._electron_momenta = grid.plus[grid.negative[momenta]]  # [K, pair momentum]
        self._pairing_shape = (grid.size, hamiltonian.kernels.pairs.width, count * hole_bands)
        spectators = grid.plus[momenta][:, grid.negative].T  # [Q, K]
        self._spectator_energies = hamiltonian.hole.reshape(grid.size, -1)[spectators].reshape(
            grid.size, 1, -1
        )

        electron = np.arange(len(hamiltonian.electron))[:, None]
        k = electron // electron_bands
        pairs = like.table[self._pair_momenta[:, k[:, 0]]]  # [K, electron, place]
        first, second = np.moveaxis(like.pairs.members[pairs], -1, 0)
        self.particles = np.broadcast_to(electron, first.shape), first, second
        """The electron and the two holes of each amplitude, each as [K, electron, place]."""
        self.present = (pairs >= 0).reshape(count, -1)
        energies = hamiltonian.electron[electron] + hamiltonian.hole[first] + hamiltonian.hole[second]
        self._diagonal = energies.reshape(count, -1)

        def places(partner: Array, spectator: Array) -> Array:
            """Where each amplitude lies among the pairings. The padding goes to one spare place at the end."""
            magnon = grid.plus[grid.negative[k], partner // hole_bands]
            column = np.arange(count)[:, None, None] * hole_bands + spectator % hole_bands
            flat = np.ravel_multi_index(
                (magnon, electron * hole_bands + partner % hole_bands, column), self._pairing_shape
            )
            return np.where(self.present, flat.reshape(count, -1), -1)

        # Either hole may be the electron's partner, and the two differ by a sign.
        self._places = places(first, second), places(second, first)

    def among(self, momenta: Array) -> "OneFlipOperator":
        return OneFlipOperator(self._hamiltonian, self._like, momenta)

    def _as_pairings(self, vectors: Array) -> Array:
        flat = np.zeros(np.prod(self._pairing_shape) + 1, dtype=complex)
        flat[self._places[0]], flat[self._places[1]] = vectors, -vectors
        return flat[:-1].reshape(self._pairing_shape)

    def _from_pairings(self, pairings: Array) -> Array:
        """The transpose of `_as_pairings`."""
        return pairings.take(self._places[0]) - pairings.take(self._places[1])

    def _repulsion(self, vectors: Array) -> Array:
        blocks, rows = self._like.blocks, np.arange(len(vectors))
        by_pair = vectors.reshape(len(rows), len(blocks), -1)[
            rows, self._electron_momenta.T
        ]  # [K + k, K, (a, place)]
        # Holes see the conjugate form factors, so the blocks act from the right.
        scattered = (by_pair.reshape(len(blocks), -1, blocks.shape[1]) @ blocks).reshape(by_pair.shape)
        return scattered[self._pair_momenta, rows[:, None]].reshape(vectors.shape)

    def __call__(self, vectors: Array) -> Array:
        attracted = self._hamiltonian.kernels.pairs.exchange_everywhere(self._as_pairings(vectors))
        return self._diagonal * vectors + self._repulsion(vectors) - self._from_pairings(attracted)

    def rough_inverse(self, vectors: Array, energies: Array | float | None = None) -> Array:
        """About 1 / (H - E), and positive: the diagonal, with soft magnons that ignore the spectator."""
        magnons, scale, count = soft_magnons(self._hamiltonian), self._hamiltonian.scale, len(vectors)
        levels = magnons.energies[..., None] + self._spectator_energies  # [Q, branch, (K, band)]
        threshold = levels.reshape(-1, count, self._hamiltonian.bands[1]).min(axis=(0, 2))
        detuning = _SMALLEST_DETUNING * scale + (0 if energies is None else np.abs(threshold - energies))
        floor = np.minimum(threshold, self._diagonal.min(axis=1)) - detuning
        of_columns = np.repeat(floor, self._hamiltonian.bands[1])
        unbound = magnons.unbound[..., None] + self._spectator_energies
        gains = np.maximum(1 / (levels - of_columns) - 1 / (unbound - of_columns), 0)
        amplitudes = magnons.vectors.conj().mT @ self._as_pairings(vectors)
        soft = self._from_pairings(magnons.vectors @ (gains * amplitudes))
        return vectors * (1 / (self._diagonal - floor[:, None])) + soft

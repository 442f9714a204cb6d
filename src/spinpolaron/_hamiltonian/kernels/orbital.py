"""The interaction in a tight-binding band: exchange is a pointwise product in real space."""

from functools import partial

import numpy as np

from spinpolaron._hamiltonian.kernels.base import BandKernel
from spinpolaron._hamiltonian.kernels.fourier import convolved
from spinpolaron._hamiltonian.kernels.table import Modes, exchange_blocks
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import EVERY
from spinpolaron._support.arrays import Array


def orbital_modes(sample: OrbitalSample, couplings: Array, own: slice = EVERY) -> Modes:
    """The combinations of orbitals that diagonalise the couplings at each Q. `own` are this sample's orbitals."""
    weights, mixing = np.linalg.eigh(couplings)
    return Modes(sample.grid, sample.bands, weights, sample.orbital_overlaps() @ mixing[:, own])


class OrbitalKernel(BandKernel):
    """`couplings[Q, a, b]` = (1/A) sum_G V(q) n_a(q) conj(n_b(q)), with n_a the density of orbital a."""

    def __init__(self, sample: OrbitalSample, couplings: Array) -> None:
        super().__init__(sample.grid)
        self._sample, self._couplings = sample, couplings
        self._real_space = np.fft.ifft2(
            couplings.reshape(*self.grid.shape, -1), axes=(0, 1), norm="forward"
        ).reshape(couplings.shape)
        self._modes: Modes | None = None

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        vectors = self._sample.vectors
        shifted = vectors[self.grid.plus[momenta]]
        result = np.zeros(diagonals.shape, dtype=complex)
        for a, b in np.argwhere(self._couplings.any(axis=0)):
            couple = partial(np.multiply, self._real_space[:, a, b, None])
            result += convolved(diagonals, vectors[:, a].conj() * shifted[..., b], self.grid.shape, couple)
        return result

    def direct(self, momenta: slice, diagonals: Array) -> Array:
        overlaps = self._sample.orbital_overlaps(momenta)
        return overlaps @ (self._couplings[momenta] @ (overlaps.conj().mT @ diagonals))

    def blocks(self, momenta: slice) -> Array:
        if self._modes is None:
            self._modes = orbital_modes(self._sample, self._couplings)
        return exchange_blocks(self._modes, self._modes, momenta)

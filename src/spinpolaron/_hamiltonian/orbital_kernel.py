"""The interaction in a tight-binding band: exchange is a pointwise product in real space."""

import numpy as np

from spinpolaron._hamiltonian.fourier import GridFourier
from spinpolaron._hamiltonian.kernel import Kernel
from spinpolaron._hamiltonian.table_kernel import exchange_blocks
from spinpolaron._typing import Array
from spinpolaron.bands._orbital_sample import OrbitalSample


class OrbitalKernel(Kernel):
    """`couplings[Q, a, b]` = (1/A) sum_G V(q) n_a(q) conj(n_b(q)), with n_a the density of orbital a."""

    def __init__(self, sample: OrbitalSample, couplings: Array) -> None:
        super().__init__(sample.grid)
        self._sample, self._couplings = sample, couplings
        self._fourier = GridFourier(self.grid.shape)
        self._real_space = self.grid.size * self._fourier.inverse(couplings.reshape(1, self.grid.size, -1))[0]
        self._modes: tuple[Array, Array] | None = None

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        vectors = self._sample.vectors
        shifted = vectors[self.grid.plus[momenta]]
        result = np.zeros(diagonals.shape, dtype=complex)
        for pair, (a, b) in enumerate(np.ndindex(self._couplings.shape[1:])):
            if self._couplings[:, a, b].any():
                factors = (vectors[:, a].conj() * shifted[..., b])[..., None]
                spectrum = self._fourier.forward(factors.conj() * diagonals)
                spectrum *= self._real_space[:, pair, None]
                term = self._fourier.inverse(spectrum)
                term *= factors
                result += term
        return result

    def direct(self, momenta: slice, diagonals: Array) -> Array:
        overlaps = self._sample.orbital_overlaps(momenta)
        return overlaps @ (self._couplings[momenta] @ (overlaps.conj().mT @ diagonals))

    def blocks(self, momenta: slice) -> Array:
        if self._modes is None:
            weights, mixing = np.linalg.eigh(self._couplings)
            self._modes = weights, self._sample.orbital_overlaps() @ mixing
        return exchange_blocks(self.grid, *self._modes, momenta)

"""Tight-binding bands on a grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.sample import BYTES_PER_TRANSFER, EVERY, Transfers, VectorSample
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES

_SMALLEST_FORM_FACTOR = 1e-8


def _gaussian_width(lattice: Lattice, orbital_width: float | None) -> float:
    # Point orbitals borrow a width for trial states and pictures. No energy is computed from it.
    return orbital_width or 0.2 * np.sqrt(lattice.area)


def _reach(lattice: Lattice, orbital_width: float | None) -> float:
    """The cut-off on q."""
    reach = np.sqrt(-2 * np.log(_SMALLEST_FORM_FACTOR)) / _gaussian_width(lattice, orbital_width)
    return max(reach, lattice.reciprocal.spacing)


def orbital_tables(orbitals: int) -> float:
    """Arrays over pairs of states: the overlaps of each orbital, and their image in the exchange."""
    return 4 + 2 * orbitals


def orbital_bytes_per_momentum(lattice: Lattice, orbitals: int, orbital_width: float | None) -> float:
    """The transfers, three copies of the orbital factors, and the couplings. Narrow orbitals need many G."""
    reciprocal = lattice.reciprocal
    corner = reciprocal.lengths(reciprocal.short_basis).sum() / 2
    shifts = np.pi * (_reach(lattice, orbital_width) + corner) ** 2 / reciprocal.area
    return shifts * (BYTES_PER_TRANSFER + 3 * COMPLEX_BYTES * orbitals) + 5 * COMPLEX_BYTES * orbitals**2


@dataclass(kw_only=True, eq=False)
class OrbitalSample(VectorSample):
    """lambda_q(k) = exp(-q^2 w^2 / 2) sum_o conj(u_o(k)) u_o(k+q) exp(-i q.tau_o), over the orbitals o."""

    vectors: Array
    """u[state, orbital], the eigenvectors of H(k) = sum_R exp(i k.R) H(R), which is periodic in k."""
    positions: Array
    """Cartesian orbital centres tau[orbital]."""
    orbital_width: float | None
    """w. Point orbitals (None) allow on-site interactions only."""
    sites: Array | None = None
    """A label for each orbital. An on-site interaction couples those with one label, such as two spin partners."""

    @property
    def _width(self) -> float:
        return _gaussian_width(self.grid.lattice, self.orbital_width)

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self.grid, _reach(self.grid.lattice, self.orbital_width))

    def envelope(self, lengths: Array | float) -> Array:
        return np.exp(-0.5 * (lengths * self._width) ** 2)

    def _overlaps(self, targets: Array) -> Array:
        """conj(u_o(k, a)) u_o(targets[..., k], b), [..., k, a, b, o]."""
        vectors = self.basis_components
        return vectors.conj()[:, :, None] * vectors[targets][..., None, :, :]

    def form_matrices(self, step: tuple[int, int]) -> Array:
        q = np.divide(step, self.grid.shape) @ self.grid.lattice.reciprocal.vectors
        overlaps = self._overlaps(self.grid.index(self.grid.pairs + step))
        return self.envelope(float(np.linalg.norm(q))) * overlaps @ np.exp(-1j * self.positions @ q)

    def time_reversed(self) -> Self:
        vectors, energies = self._reversed_states(self.vectors).conj(), self._reversed_states(self.energies)
        return replace(self, vectors=vectors, energies=energies, chern=-self.chern)

    def orbital_factors(self, momenta: slice = EVERY, transfers: Transfers | None = None) -> Array:
        """The Fourier transform of each orbital's density, [Q, G, o], by default at this sample's transfers."""
        transfers = transfers or self.transfers
        envelope = transfers.inside[momenta] * self.envelope(transfers.lengths[momenta])
        angles = self.grid.lattice.reciprocal.vectors @ self.positions.T
        # exp(-i (Q + G).tau) is a product, which saves nearly all the exponentials.
        factors = envelope[..., None] * np.exp(-1j * transfers.shifts @ angles)
        factors *= np.exp(-1j * self.grid.centered[momenta] @ angles)[:, None]
        return factors

    def orbital_overlaps(self, momenta: slice = EVERY) -> Array:
        """conj(u_o(k, a)) u_o(k+Q, b), [Q, (k, a, b), o]."""
        overlaps = self._overlaps(self.grid.plus[momenta])
        return overlaps.reshape(len(overlaps), -1, len(self.positions))

    def project(self, coefficients: Array, momenta: slice = EVERY) -> Array:
        return self.orbital_overlaps(momenta) @ (self.orbital_factors(momenta).mT @ coefficients)

    def density(self, diagonals: Array, momenta: slice = EVERY) -> Array:
        return self.orbital_factors(momenta) @ (self.orbital_overlaps(momenta).mT @ diagonals)

    def amplitudes(self, position: Array) -> Array:
        lattice = self.grid.lattice
        nearest = np.round(lattice.coordinates(position - self.positions))
        reach = 11 * self._width + np.linalg.norm(lattice.vectors, axis=1).sum()
        cells = (nearest[:, None] + lattice.points(reach)) @ lattice.vectors
        offsets = position - self.positions[:, None] - cells
        exponent = -(offsets**2).sum(axis=-1) / (4 * self._width**2)
        gaussian = np.exp(exponent - exponent.max())
        jet = gaussian * np.stack(
            [np.ones_like(gaussian), *np.moveaxis(-offsets / (2 * self._width**2), -1, 0)]
        )
        bloch_sums = np.einsum("dor,ork->dko", jet, np.exp(1j * cells @ self.grid.momenta.T))
        return np.repeat(bloch_sums, self.bands, axis=1) * self.vectors

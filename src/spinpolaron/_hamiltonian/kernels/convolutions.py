"""The kernels that need memory of order N^2 only, since their exchange is a convolution over the grid.

In a tight-binding band it is a pointwise product in real space, for each two orbitals.

In a magnetic band, a diagonal P[k, k+Q] without its pair factor has Fourier components that belong to the magnetic
translations tau_u, u = Q + G. A Landau level multiplies each by a number. An ideal band also couples u to
u - D for reciprocal vectors D, with a strength that falls like exp(-B D^2 / 8):

    S_D(u) = eta_D exp(2 pi i D^Q) sum_p c_D(p) exp(-i pi p^D) exp(2 pi i p^u)
    c_D(p) = F(p) F(p+D) sum_G V(p+G)/A K_G conj(K_{G-D}),     F the level's form factor.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.fft
from scipy.sparse import csr_array

from spinpolaron._geometry.lattice import wedge
from spinpolaron._geometry.weierstrass import parity
from spinpolaron._hamiltonian.kernels.base import BandKernel, FormFactorKernel
from spinpolaron._hamiltonian.kernels.table import Modes, exchange_blocks
from spinpolaron._sampling.landau import LandauSample, level_form_factor
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import EVERY
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory

_WEAKEST_COUPLING = 1e-11


def convolved(
    diagonals: Array, factors: Array, shape: tuple[int, int], couple: Callable[[Array], Array]
) -> Array:
    """factors * inverse_fft(couple(fft(conj(factors) * diagonals))), for factors [Q, k]."""
    on_grid = (len(diagonals), *shape, -1)
    spectrum = scipy.fft.fft2(
        (factors.conj()[..., None] * diagonals).reshape(on_grid), axes=(1, 2), overwrite_x=True
    )
    spectrum = couple(spectrum.reshape(diagonals.shape))
    result = scipy.fft.ifft2(spectrum.reshape(on_grid), axes=(1, 2), overwrite_x=True).reshape(
        diagonals.shape
    )
    result *= factors[..., None]
    return result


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


class LandauKernel(FormFactorKernel):
    sample: LandauSample

    def __init__(self, sample: LandauSample, weights: Array) -> None:
        super().__init__(sample, weights)
        self._tables: dict[tuple[int, int], Array] = {}
        self._shifts, self._couplings = self._couplings_by_shift()
        require_memory(COMPLEX_BYTES * self.half * self.grid.size * len(self._shifts), "The exchange kernel")

    def _couplings_by_shift(self) -> tuple[Array, Array]:
        """One of each pair +-D that matters, and eta_D c_D(p) exp(-i pi p^D) on a box of grid steps p."""
        sample, reciprocal = self.sample, self.grid.lattice.reciprocal
        level, modulation = sample.level_transfers, sample.modulation
        steps = np.rint(level.reduced[level.inside] * self.grid.shape).astype(int)
        reach = np.abs(steps).max(axis=0)
        mixing = modulation.at(sample.transfers.shifts[:, None] - level.shifts)
        radius = 0 if modulation.uniform else 2 * level.lengths[level.inside].max()
        floor = _WEAKEST_COUPLING * sample.norms.min() / sample.norms.max()

        def form_factor(reduced: Array) -> Array:
            return level_form_factor(sample.levels, sample.b * reciprocal.lengths(reduced) ** 2 / 2)

        shifts: list[Array] = []
        boxes: list[Array] = []
        for shift in reciprocal.points(radius):
            # The two form factors peak a distance D apart, which bounds the coupling from above.
            if tuple(shift) < (0, 0) or np.exp(-sample.b * reciprocal.lengths(shift) ** 2 / 8) < floor / 10:
                continue
            partners = modulation.at(sample.transfers.shifts[:, None] - level.shifts - shift)
            screened = self.weights @ (mixing * partners.conj())
            phases = parity(shift) * np.exp(-1j * np.pi * sample.sense * wedge(level.reduced, shift))
            box = np.zeros(2 * reach + 1, dtype=complex)
            values = form_factor(level.reduced) * form_factor(level.reduced + shift) * screened * phases
            box[tuple((steps + reach).T)] = values[level.inside]
            if not boxes or np.abs(box).sum() > floor * np.abs(boxes[0]).sum():
                shifts.append(shift)
                boxes.append(box)
        return np.array(shifts), np.array(boxes)

    def _table(self, momenta: slice) -> Array:
        """S_D / 2 for D = 0 and S_D otherwise, [Q, Fourier index, D]."""
        key = (momenta.start, momenta.stop)
        if key not in self._tables:
            sense, (rows, columns) = self.sample.sense, self.grid.shape
            pairs = self.grid.centered[momenta]

            def transform(axis: int, offset: float) -> Array:
                side, width = self.grid.shape[axis], self._couplings.shape[1 + axis]
                return np.exp(
                    2j * np.pi * np.outer(np.arange(side) + offset, np.arange(width) - width // 2) / side
                )

            table = np.empty((len(pairs), rows, columns, len(self._shifts)), dtype=complex)
            for first in np.unique(pairs[:, 0]):
                halfway = np.ascontiguousarray(
                    np.moveaxis(self._couplings @ transform(1, -sense * first).T, 0, -1)
                )
                for index in np.flatnonzero(pairs[:, 0] == first):
                    table[index] = np.tensordot(transform(0, sense * pairs[index, 1]), halfway, axes=1)
            table *= np.exp(2j * np.pi * sense * wedge(self._shifts, pairs[:, None]))[:, None, None]
            table[..., 0] /= 2
            self._tables[key] = table.reshape(len(pairs), self.grid.size, -1)
        return self._tables[key]

    @cached_property
    def _targets(self) -> Array:
        """Where D takes each Fourier index, for the Q of a whole slab laid end to end."""
        moves = self.sample.sense * self._shifts[:, ::-1] * (-1, 1)
        targets = self.grid.index(self.grid.pairs[:, None] + moves)
        return (
            (self.grid.size * np.arange(self.grid.shape[1])[:, None, None] + targets).astype(np.int32).ravel()
        )

    def _couple(self, table: Array, spectrum: Array) -> Array:
        if len(self._shifts) == 1:
            return np.multiply(spectrum, 2 * table.real, out=spectrum)
        rows = table.shape[0] * table.shape[1]
        starts = np.arange(rows + 1, dtype=np.int32) * np.int32(len(self._shifts))
        stencil = csr_array((table.ravel(), self._targets[: table.size], starts), shape=(rows, rows))
        flat = spectrum.reshape(rows, -1)
        # The table holds half of a Hermitian matrix, transposed.
        return (stencil.T @ flat + (stencil @ flat.conj()).conj()).reshape(spectrum.shape)

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        couple = partial(self._couple, self._table(momenta))
        return convolved(diagonals, self.sample.pair_factors[momenta], self.grid.shape, couple)

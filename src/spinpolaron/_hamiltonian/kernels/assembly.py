"""From a sampled band and an interaction to the fastest kernel that the band's structure allows.

A kernel may keep the dense blocks of another as far as a budget goes, and rebuild the rest.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.special import gammaincc

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._hamiltonian.kernels.base import BandKernel, Kernel
from spinpolaron._hamiltonian.kernels.convolutions import LandauKernel, OrbitalKernel
from spinpolaron._hamiltonian.kernels.modes import density_modes, orbital_couplings, transfer_weights
from spinpolaron._hamiltonian.kernels.table import ModeKernel, Modes, TableKernel
from spinpolaron._sampling.landau import LandauSample
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES, memory_budget
from spinpolaron._support.units import Units
from spinpolaron.interactions import Hubbard, Interaction, potential_of

# On this many momenta, a dense block of the direct term costs as much as the way through the form factors.
LARGEST_DENSE_DIRECT = 200
# A strip then stays in the cache between its two products.
_ROWS_OF_A_STRIP = 64

# Stored blocks cost N per entry, and are the quicker while N is below what a structured kernel costs.
_COST_OF_A_CONVOLUTION = 110
_COST_OF_A_STENCIL = 400
_SHARE_OF_MEMORY_FOR_BLOCKS = 0.5
_SHARE_FOR_ONE_OF_THREE = 0.22
# In pairs of bands.
_WIDEST_WHOLE_BLOCK = 8
# In bytes. A larger kernel leaves the cache, so that its time is that of reading it.
_LARGEST_IN_CACHE = 16e6


class StoredKernel(Kernel):
    """`budget` is in bytes."""

    def __init__(self, source: Kernel, budget: float) -> None:
        super().__init__(source.grid, source.bands, source.mirrored)
        self.source = source
        self._room = int(budget / (COMPLEX_BYTES * self.width**2 * self.grid.shape[1]))
        self._stored: dict[int, Array] = {}
        self._single: dict[tuple[str, int, int], Array] = {}

    def blocks(self, momenta: slice) -> Array:
        row, offset = divmod(momenta.start, self.grid.shape[1])
        if row >= self._room:
            return self.source.blocks(momenta)
        if row not in self._stored:
            self._stored[row] = self.source.blocks(self.slabs[row])
        return self._stored[row][offset : offset + momenta.stop - momenta.start]

    def _product(self, term: str, momenta: slice, blocks: Array, diagonals: Array) -> Array:
        """Diagonals in single precision get a copy of the blocks in theirs, if there is room for both."""
        if diagonals.dtype == np.complex64 and 2 * len(self.slabs) <= self._room:
            if (key := (term, momenta.start, momenta.stop)) not in self._single:
                self._single[key] = blocks.astype(np.complex64)
            blocks = self._single[key]
        return blocks @ diagonals

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        return self._product("exchange", momenta, self.blocks(momenta), diagonals)

    def _repeated_exchange(self, momentum: int) -> Callable[[Array], Array]:
        return self.block(momentum).__matmul__


class StoredBandKernel(StoredKernel, BandKernel):
    source: BandKernel

    def __init__(self, source: BandKernel, budget: float) -> None:
        super().__init__(source, budget)
        self._direct: dict[tuple[int, int], Array] = {}

    def direct(self, momenta: slice, diagonals: Array) -> Array:
        if self.grid.size > LARGEST_DENSE_DIRECT:
            return self.source.direct(momenta, diagonals)
        if (key := (momenta.start, momenta.stop)) not in self._direct:
            self._direct[key] = self.source.direct(momenta, self.identities(momenta))
        return self._product("direct", momenta, self._direct[key], diagonals)


class TriangularKernel(Kernel):
    """For blocks so large that reading them is the main cost. Each is Hermitian, so its upper strips are enough.

    They may be kept in single precision. That changes the interaction by a few parts in 1e8, but leaves it one fixed
    Hermitian operator, since the arithmetic has the precision of the diagonals that it is given.
    """

    def __init__(self, source: Kernel, budget: float, dtype: type = complex) -> None:
        super().__init__(source.grid, source.bands, source.mirrored)
        self.source, self._dtype = source, np.dtype(dtype)
        self.is_single = self._dtype == np.complex64
        self._room = int(budget / (self._dtype.itemsize * self.share(self.width) * self.width**2))
        self._edges = np.linspace(0, self.width, _strip_count(self.width) + 1).astype(int).tolist()
        self._stored: dict[int, list[Array]] = {}

    @staticmethod
    def share(width: int) -> float:
        """Of a block's entries, those that are kept."""
        return (1 + 1 / _strip_count(width)) / 2

    def blocks(self, momenta: slice) -> Array:
        return self.source.blocks(momenta)

    def _strips(self, momentum: int) -> list[Array]:
        if momentum in self._stored:
            return self._stored[momentum]
        block = self.source.block(momentum)
        strips = [block[start:stop, start:].astype(self._dtype) for start, stop in pairwise(self._edges)]
        if momentum < self._room:
            self._stored[momentum] = strips
        return strips

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        dtype = np.result_type(diagonals, self._dtype)
        # BLAS is quicker with the few vectors as rows, [Q, r, (k, a, b)]. The lower triangle acts on their conjugates.
        rows = diagonals.mT.astype(dtype, order="C")
        conjugates, (upper, lower) = rows.conj(), np.zeros((2, *rows.shape), dtype=dtype)
        for index, momentum in enumerate(range(momenta.start, momenta.stop)):
            for (start, stop), stored in zip(pairwise(self._edges), self._strips(momentum), strict=True):
                strip = stored.astype(dtype, copy=False)
                upper[index, :, start:stop] = rows[index, :, start:] @ strip.T
                lower[index, :, stop:] += conjugates[index, :, start:stop] @ strip[:, stop - start :]
        return (upper + lower.conj()).mT


def _strip_count(width: int) -> int:
    return max(1, round(width / _ROWS_OF_A_STRIP))


def _storage(grid: Grid, bands: tuple[int, int], mirrored: bool) -> tuple[type | None, float]:
    """The precision of a kernel's triangles, or None if its blocks are kept whole, and its bytes.

    Only geminals apply a kernel within one flavour. Exact solvers take its blocks afresh, in double precision.
    """
    momenta = (grid.shape[0] // 2 + 1) * grid.shape[1] if mirrored else grid.size
    width = grid.size * bands[0] * bands[1]
    whole = COMPLEX_BYTES * momenta * float(width) ** 2
    if mirrored and whole > _LARGEST_IN_CACHE:
        return np.complex64, whole * TriangularKernel.share(width) / 2
    if bands[0] * bands[1] > _WIDEST_WHOLE_BLOCK:
        return complex, whole * TriangularKernel.share(width)
    return None, whole


def mode_kernel_memory(grid: Grid, bands: tuple[int, int], mirrored: bool) -> float:
    """Bytes for one of three kernels: the blocks that are kept, and a few of them in the making."""
    precision, stored = _storage(grid, bands, mirrored)
    block = COMPLEX_BYTES * float(grid.size * bands[0] * bands[1]) ** 2
    working = 3 * block if precision else 2 * grid.shape[1] * block
    return min(stored, _SHARE_FOR_ONE_OF_THREE * memory_budget()) + working


def assemble_mode_kernel(left: Modes, right: Modes) -> Kernel:
    source, budget = ModeKernel(left, right), _SHARE_FOR_ONE_OF_THREE * memory_budget()
    precision = _storage(source.grid, source.bands, source.mirrored)[0]
    return TriangularKernel(source, budget, precision) if precision else StoredKernel(source, budget)


def stored_block_memory(size: int, structured: bool, orbitals: int) -> float:
    """Bytes that the dense blocks may take. They give way when memory is short."""
    if structured and size >= max(_COST_OF_A_STENCIL, _COST_OF_A_CONVOLUTION * orbitals**2):
        return 0.0
    blocks = 0.6 * 1.5 * COMPLEX_BYTES * size**3  # Over half of the Q, and a copy in single precision.
    return min(blocks, _SHARE_OF_MEMORY_FOR_BLOCKS * memory_budget()) + blocks * (
        size <= LARGEST_DENSE_DIRECT
    )


def assemble_kernel(sample: Sample, interaction: Interaction, units: Units) -> BandKernel:
    budget = _SHARE_OF_MEMORY_FOR_BLOCKS * memory_budget()
    kernel: BandKernel
    if isinstance(sample, LandauSample):
        kernel = LandauKernel(sample, transfer_weights(sample, interaction, units))
        cost = _COST_OF_A_CONVOLUTION if sample.modulation.uniform else _COST_OF_A_STENCIL
    elif isinstance(sample, OrbitalSample):
        couplings = orbital_couplings([sample], interaction, units)
        kernel = OrbitalKernel(sample, couplings)
        cost = _COST_OF_A_CONVOLUTION * int(couplings.any(axis=0).sum())
    else:
        return StoredBandKernel(TableKernel(*density_modes([sample], interaction, units)), budget)
    size = sample.grid.size
    fits = COMPLEX_BYTES * kernel.half * size**2 < budget
    return StoredBandKernel(kernel, budget) if size < cost and fits else kernel


def zero_transfer_energy(grid: Grid, interaction: Interaction, units: Units) -> float:
    """What q = 0 adds to eps_F, chosen so that a charge does not feel its periodic images.

    It is the integral of V minus its sum over the other q (Ewald's construction), under a smooth window.
    It cancels in every binding energy, and matters only for the gap.
    """
    if isinstance(interaction, Hubbard):
        return 0.0
    scale = 14 / grid.torus.spacing

    def windowed(q: Array) -> Array:
        return potential_of(interaction, units)(q) * gammaincc(3, (q / scale) ** 2)

    q, weights = gauss_panels(np.concatenate([[0], 7 * scale * 0.5 ** np.arange(24, -1, -1)]), 20)
    steps = grid.torus.reciprocal
    total = windowed(steps.lengths(steps.points(7 * scale)[1:])).sum() / grid.area
    return float(weights @ (q * windowed(q)) / (2 * np.pi) - total) / 2

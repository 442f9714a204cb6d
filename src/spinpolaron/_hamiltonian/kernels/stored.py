"""Kernels that keep the dense blocks of another as far as a budget goes, and rebuild the rest."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from spinpolaron._hamiltonian.kernels.base import BandKernel, Kernel
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES

# On this many momenta, a dense block of the direct term costs as much as the way through the form factors.
LARGEST_DENSE_DIRECT = 200
# A strip then stays in the cache between its two products.
_ROWS_OF_A_STRIP = 64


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

"""Kernels that keep the dense blocks of another as far as a budget goes, and rebuild the rest."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from spinpolaron._hamiltonian.kernels.base import BandKernel, Kernel
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES

# The direct term has a rank of about this, so beyond it a dense block gains nothing.
_LARGEST_DENSE_DIRECT = 125


class StoredKernel(Kernel):
    """`budget` is in bytes."""

    def __init__(self, source: Kernel, budget: float) -> None:
        super().__init__(source.grid, source.bands, source.mirrored)
        self.source = source
        self._room = int(budget / (COMPLEX_BYTES * self.width**2 * self.grid.shape[1]))
        self._stored: dict[int, Array] = {}

    def blocks(self, momenta: slice) -> Array:
        row, offset = divmod(momenta.start, self.grid.shape[1])
        if row >= self._room:
            return self.source.blocks(momenta)
        if row not in self._stored:
            self._stored[row] = self.source.blocks(self.slabs[row])
        return self._stored[row][offset : offset + momenta.stop - momenta.start]

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        return self.blocks(momenta) @ diagonals

    def _repeated_exchange(self, momentum: int) -> Callable[[Array], Array]:
        return self.block(momentum).__matmul__


class StoredBandKernel(StoredKernel, BandKernel):
    source: BandKernel

    def __init__(self, source: BandKernel, budget: float) -> None:
        super().__init__(source, budget)
        self._direct: dict[tuple[int, int], Array] = {}

    def direct(self, momenta: slice, diagonals: Array) -> Array:
        if self.grid.size > _LARGEST_DENSE_DIRECT:
            return self.source.direct(momenta, diagonals)
        if (key := (momenta.start, momenta.stop)) not in self._direct:
            self._direct[key] = self.source.direct(momenta, self.identities(momenta))
        return self._direct[key] @ diagonals


class TriangularKernel(Kernel):
    """For blocks so wide that they fill the memory. Each is Hermitian, so its upper strips are enough."""

    STRIPS = 12
    SHARE = (STRIPS + 1) / (2 * STRIPS)
    """Of a block's entries, those that are kept."""

    def __init__(self, source: Kernel, budget: float) -> None:
        super().__init__(source.grid, source.bands, source.mirrored)
        self.source = source
        self._room = int(budget / (COMPLEX_BYTES * self.SHARE * self.width**2))
        self._edges = np.linspace(0, self.width, self.STRIPS + 1).astype(int).tolist()
        self._stored: dict[int, list[Array]] = {}

    def blocks(self, momenta: slice) -> Array:
        return self.source.blocks(momenta)

    def _strips(self, momentum: int) -> list[Array]:
        if momentum in self._stored:
            return self._stored[momentum]
        block = self.source.block(momentum)
        strips = [block[start:stop, start:].copy() for start, stop in pairwise(self._edges)]
        if momentum < self._room:
            self._stored[momentum] = strips
        return strips

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        result = np.zeros(diagonals.shape, dtype=complex)
        for momentum, columns, image in zip(
            range(momenta.start, momenta.stop), diagonals, result, strict=True
        ):
            for (start, stop), strip in zip(pairwise(self._edges), self._strips(momentum), strict=True):
                image[start:stop] += strip @ columns[start:]
                image[stop:] += (columns[start:stop].conj().T @ strip[:, stop - start :]).conj().T
        return result

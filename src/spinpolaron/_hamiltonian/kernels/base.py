"""The exchange interaction as a linear map on one-body matrices.

    exchange(P) = (1/A) sum_q V(q) Lambda_q P Lambda'_q^+,        Lambda_q[(k, a), (k+q, b)] = lambda_q(k)[a, b]

The rows of P belong to one flavour and its columns to another, the primed one. The map keeps the diagonals
P[k, k+Q] apart. Within one flavour it also commutes with taking the adjoint, so that half of the Q suffice.
Work goes slab by slab, a slab being the Q of one row of the grid.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.threads import Result, threaded_map

BlockMap = Callable[[slice, Array], Array]
_ENTRIES_WORTH_THREADS = 200_000


def hermitian_gram(products: Array) -> Array:
    """The form on H_0 .. H_{2c-1}, from that on the c matrices H_r + i H_{r+c} followed by their adjoints."""
    hermitian_parts = np.kron([[0.5, -0.5j], [0.5, 0.5j]], np.eye(len(products) // 2))
    return (hermitian_parts.conj().T @ products @ hermitian_parts).real


class Kernel(ABC):
    """`momenta` is a run of Q within one slab, and `diagonals[Q, (k, a, b), r]` holds P_r[(k, a), (k+Q, b)]."""

    is_single = False
    """Whether it is kept in single precision, and so maps diagonals of that precision twice as fast."""

    def __init__(self, grid: Grid, bands: tuple[int, int] = (1, 1), mirrored: bool = True) -> None:
        self.grid, self.bands, self.mirrored = grid, bands, mirrored
        self.width = grid.size * bands[0] * bands[1]
        rows, columns = grid.shape
        kept = rows // 2 + 1 if mirrored else rows
        self.slabs = [slice(row * columns, (row + 1) * columns) for row in range(kept)]
        self.half = self.slabs[-1].stop

    @abstractmethod
    def exchange(self, momenta: slice, diagonals: Array) -> Array: ...

    def blocks(self, momenta: slice) -> Array:
        """The exchange matrices X_Q, [Q, (k, a, b), (k', a', b')]."""
        return self.exchange(momenta, self.identities(momenta))

    def identities(self, momenta: slice) -> Array:
        shape = (momenta.stop - momenta.start, self.width, self.width)
        return np.broadcast_to(np.eye(self.width, dtype=complex), shape)

    def serves_mirror(self, slab: slice) -> bool:
        """Whether the slab also stands for the one that holds its -Q."""
        return self.mirrored and not slab.start <= self.grid.negative[slab.start] < slab.stop

    def entries(self, momenta: slice) -> tuple[Array, Array]:
        """The row and the column of P for each entry of the diagonals: [1, (k, a, b)] and [Q, (k, a, b)]."""
        k, a, b = np.indices((self.grid.size, *self.bands)).reshape(3, -1)
        return (k * self.bands[0] + a)[None], self.grid.plus[momenta][:, k] * self.bands[1] + b

    def _mirror_order(self, momentum: int) -> Array:
        """Where the entry (k, a, b) of the diagonal Q lies in the adjoint's diagonal -Q: at (k+Q, b, a)."""
        places = np.arange(self.width).reshape(-1, *self.bands)
        return places[self.grid.plus[momentum]].mT.ravel()

    def _mirror_block(self, momentum: int, opposite_block: Array) -> Array:
        order = self._mirror_order(momentum)
        return opposite_block[np.ix_(order, order)].conj()

    def block(self, momentum: int) -> Array:
        """X_Q for any one Q."""
        if momentum < self.half:
            return self.blocks(slice(momentum, momentum + 1))[0]
        return self._mirror_block(momentum, self.block(int(self.grid.negative[momentum])))

    def _repeated_exchange(self, momentum: int) -> Callable[[Array], Array]:
        return lambda columns: self.exchange(slice(momentum, momentum + 1), columns[None])[0]

    def exchange_at(self, momentum: int) -> Callable[[Array], Array]:
        """X_Q for any one Q, as a map on columns that is cheap to apply many times."""
        if momentum < self.half:
            return self._repeated_exchange(momentum)
        opposite = int(self.grid.negative[momentum])
        exchange = self._repeated_exchange(opposite)
        there, back = self._mirror_order(opposite), self._mirror_order(momentum)
        return lambda columns: exchange(columns[there].conj())[back].conj()

    def all_blocks(self) -> Iterator[tuple[int, Array]]:
        """Every Q with its X_Q, one at a time."""
        for slab in self.slabs:
            for momentum, block in enumerate(self.blocks(slab), start=slab.start):
                yield momentum, block
                if self.serves_mirror(slab):
                    mirror = int(self.grid.negative[momentum])
                    yield mirror, self._mirror_block(mirror, block)

    def each_slab(self, work: Callable[[slice], Result], entries: int) -> list[Result]:
        """On several threads, if the number of `entries` to be mapped pays for them."""
        return threaded_map(work, self.slabs, entries > _ENTRIES_WORTH_THREADS)

    def exchange_everywhere(self, diagonals: Array) -> Array:
        """`exchange` of diagonals[Q, (k, a, b), r] at every Q of the grid."""
        result, count = np.empty(diagonals.shape, dtype=complex), diagonals.shape[-1]

        def work(slab: slice) -> None:
            if not self.serves_mirror(slab):
                result[slab] = self.exchange(slab, diagonals[slab])
                return
            orders = np.array([self._mirror_order(momentum) for momentum in range(slab.start, slab.stop)])
            mirror = self.grid.negative[slab, None], orders
            mapped = self.exchange(slab, np.concatenate([diagonals[slab], diagonals[mirror].conj()], axis=-1))
            result[slab], result[mirror] = mapped[..., :count], mapped[..., count:].conj()

        self.each_slab(work, diagonals.size)
        return result

    @cached_property
    def _positions(self) -> Array:
        """The flat positions of P[k, k+Q] and, within one flavour, of P[k+Q, k]: [Q, (k, a, b), which]."""
        rows, columns = self.entries(slice(0, self.half))
        side = self.grid.size * self.bands[1]
        return np.stack([rows * side + columns, columns * side + rows][: 1 + self.mirrored], axis=-1)

    def _gather(self, entries: Array, slab: slice, adjoints: bool) -> Array:
        """The diagonals of the matrices entries[flat position, r], followed if wanted by those of their adjoints."""
        places = self._positions[slab, :, : 1 + adjoints]
        # `take` is the quicker, but would first copy entries that are not contiguous.
        diagonals = (
            entries.take(places, axis=0)
            if entries.flags.c_contiguous
            else np.ascontiguousarray(entries[places])
        )
        np.conjugate(diagonals[:, :, 1:], out=diagonals[:, :, 1:])
        return diagonals.reshape(*diagonals.shape[:2], -1)

    def apply(self, term: BlockMap, matrices: Array) -> Array:
        """`exchange`, or another map on diagonals, of each matrix in a stack. Single precision stays single."""
        # With the stack as the last axis, the diagonals are gathered and put back in whole rows.
        flat = matrices.reshape(-1, self.grid.size * self.width)
        entries = flat.T.astype(np.result_type(flat, np.complex64), order="C")
        rows = entries.view((np.void, entries[0].nbytes))[:, 0]

        def map_in_place(slab: slice) -> None:
            places = self._positions[slab, :, : 1 + self.serves_mirror(slab)]
            mapped = term(slab, self._gather(entries, slab, self.serves_mirror(slab)))
            mapped = np.ascontiguousarray(mapped, dtype=entries.dtype).reshape(*places.shape, -1)
            np.conjugate(mapped[:, :, 1:], out=mapped[:, :, 1:])
            rows.put(places, mapped.view(rows.dtype))

        self.each_slab(map_in_place, flat.size)
        return np.ascontiguousarray(entries.T).reshape(matrices.shape)

    def _products(self, term: BlockMap, matrices: Array) -> Array:
        """tr(M_r^+ term(M_s)) over the matrices and, if mirrored, their adjoints. A mirror counts as its slab."""
        flat = matrices.reshape(len(matrices), -1)

        def contribution(slab: slice) -> Array:
            diagonals = self._gather(flat.T, slab, self.mirrored)
            count = diagonals.shape[-1]
            mapped = term(slab, diagonals).reshape(-1, count)
            return (1 + self.serves_mirror(slab)) * (diagonals.reshape(-1, count).conj().T @ mapped)

        return np.sum(self.each_slab(contribution, flat.size), axis=0)

    def gram(self, term: BlockMap, matrices: Array) -> Array:
        """tr(H_r term(H_s)) for matrices[r] = H_r + i H_{r+count} with Hermitian H: a real symmetric matrix."""
        return hermitian_gram(self._products(term, matrices))

    def exchange_gram(self, matrices: Array) -> Array:
        """The real part of tr(M_r^+ exchange(M_s)), for any matrices."""
        products, count = self._products(self.exchange, matrices).real, len(matrices)
        return (products[:count, :count] + products[count:, count:]) / 2 if self.mirrored else products


class BandKernel(Kernel):
    """The kernel of two flavours with the same bands, which knows their direct term too:

    direct(P) = (1/A) sum_q V(q) Lambda_q tr(Lambda_q^+ P).
    """

    @abstractmethod
    def direct(self, momenta: slice, diagonals: Array) -> Array: ...


class FormFactorKernel(BandKernel):
    """A kernel made of one band's form factors and weights[Q, G] = V(Q+G) / A."""

    def __init__(self, sample: Sample, weights: Array) -> None:
        super().__init__(sample.grid)
        self.sample, self.weights = sample, weights

    def direct(self, momenta: slice, diagonals: Array) -> Array:
        densities = self.sample.density(diagonals.conj(), momenta).conj()
        return self.sample.project(self.weights[momenta, :, None] * densities, momenta)

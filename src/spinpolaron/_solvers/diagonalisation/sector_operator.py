"""The Hamiltonian in one sector, without its matrix.

Each two-body term takes a pair out of the state, scatters it by a dense block that depends only on the pair's
momentum, and puts it back. Taking out is a sparse matrix, and putting back is its transpose. What stays behind
is the "rest", and the pair's "share" is its part of the total momentum.
"""

from functools import cached_property
from itertools import product

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import LinearOperator

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._hamiltonian.kernels.base import Kernel
from spinpolaron._states.basis import Basis, Combinations, Space, combinations, grouped
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron._support.threads import threaded_map

_BYTES_PER_REMOVED_PAIR = 80
_STATES_WORTH_THREADS = 20_000


def operator_memory(space: Space) -> int:
    size, (electron_bands, hole_bands) = space.grid.size, space.bands
    unlike = space.count(1, 1) * electron_bands * hole_bands
    like = (space.count(0, 2) * hole_bands**2 + space.count(2, 0) * electron_bands**2) // 2
    widest = max(hole_bands if space.count(0, 2) else 0, electron_bands if space.count(2, 0) else 0)
    return _BYTES_PER_REMOVED_PAIR * size * (unlike + like) + COMPLEX_BYTES * size**3 * widest**4 // 2


class LikePairs:
    """The antisymmetrised interaction of two particles of one flavour, as one block for each total momentum."""

    def __init__(self, kernel: Kernel) -> None:
        grid, bands = kernel.grid, kernel.bands[0]
        self.pairs = combinations(grid, bands, 2)
        self.table, places = grouped(self.pairs.momenta, grid.size)
        first, second = self.pairs.members.T
        place, sign = np.zeros((2, self.pairs.states, self.pairs.states), dtype=int)
        place[first, second] = place[second, first] = places
        sign[first, second], sign[second, first] = 1, -1
        width = self.table.shape[1]
        self.blocks = np.zeros((grid.size, width, width), dtype=complex)
        rows = (self.pairs.momenta * width + places) * width
        first_momenta, (second_momenta, second_bands) = first // bands, np.divmod(second, bands)
        for momentum, exchange in kernel.all_blocks():
            # X_Q[(k, a, b), (k', a', b')] scatters (k' a', k+Q b) to the pair (k a, k'+Q b').
            sources, partners = (
                grid.plus[grid.negative[momentum]][second_momenta],
                grid.plus[momentum][first_momenta],
            )
            for source_band, partner_band in product(range(bands), repeat=2):
                source, partner = sources * bands + source_band, partners * bands + partner_band
                elements = exchange[first * bands + partner_band, source * bands + second_bands]
                self.blocks.ravel()[rows + place[source, partner]] += sign[source, partner] * elements


class PairScattering:
    """The blocks for two holes and for two electrons, which serve every sector. Each is built when needed."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._kernels = hamiltonian.kernels

    @cached_property
    def holes(self) -> LikePairs:
        return LikePairs(self._kernels.holes)

    @cached_property
    def electrons(self) -> LikePairs:
        return (
            self.holes
            if self._kernels.electrons is self._kernels.holes
            else LikePairs(self._kernels.electrons)
        )


def _removal(states: Array, signs: Array, size: int) -> csc_array:
    """By columns, which all hold equally many entries: that makes it and its transpose quick to apply."""
    present = signs.ravel() != 0
    index_type = np.int32 if signs.size < 2**31 else np.int64
    starts = np.concatenate([[0], np.cumsum(present)]).astype(index_type)
    entries = (signs.ravel()[present].astype(np.int8), states.ravel()[present].astype(index_type), starts)
    return csr_array(entries, shape=(signs.size, size)).tocsc().astype(complex)


class SectorOperator(LinearOperator):
    """H + penalty * S+ S-."""

    def __init__(self, hamiltonian: Hamiltonian, scattering: PairScattering, basis: Basis) -> None:
        super().__init__(complex, (len(basis), len(basis)))
        self.basis, self.penalty, space = basis, 0.0, basis.space
        self._kernel, self._raising = hamiltonian.kernels.pairs, hamiltonian.raising
        self.diagonal = basis.total(hamiltonian.electron, hamiltonian.hole) + hamiltonian.charging_energy(
            space.charge
        )
        """The energy of each state without its interactions."""
        self._unlike = self._unlike_removal() if space.flips else None
        self._like: list[tuple[csc_array, Array]] = []
        if space.flips + space.charge > 1:
            # Holes see the conjugate form factors, and the blocks are Hermitian.
            self._like.append((self._hole_removal(scattering.holes), scattering.holes.blocks.mT))
        if space.flips > 1:
            self._like.append((self._electron_removal(scattering.electrons), scattering.electrons.blocks))

    @cached_property
    def lowering(self) -> csr_array:
        assert self._raising is not None
        return self.basis.lowering(self._raising)

    def _rests(self, electrons: Combinations, holes: Combinations) -> tuple[Array, Array, Array]:
        """What a removed pair can leave: the electrons' rank, the holes' rank and a mask, each [share, rest]."""
        grid = self.basis.grid
        with_electrons = grid.plus[self.basis.momentum, electrons.momenta]
        shares = grid.plus[with_electrons[:, None], grid.negative[holes.momenta]]
        table = grouped(shares.ravel(), grid.size)[0]
        return *np.divmod(np.maximum(table, 0), len(holes)), table >= 0

    def _unlike_removal(self) -> tuple[csc_array, list[int]]:
        """Electron-hole pairs, laid out as the kernel's diagonals, and the number of entries in each slab.

        A slab is [Q, (k, a, b), rest], with the rests of its mirror -Q behind its own.
        """
        basis, kernel = self.basis, self._kernel
        electrons, holes = basis.space.electrons(removed=1), basis.space.holes(removed=1)
        rests = self._rests(electrons, holes)

        def completed(shares: Array, electron: Array, hole: Array) -> Array:
            """The basis state that each pair makes with each rest, and its sign: [2, Q, (k, a, b), rest]."""
            rest_electrons, rest_holes, exists = (table[shares, None, :] for table in rests)
            electron_ranks, electron_signs = (
                table[rest_electrons, electron[..., None]] for table in electrons.adding
            )
            hole_ranks, hole_signs = (table[rest_holes, hole[..., None]] for table in holes.adding)
            return np.array([basis.index(electron_ranks, hole_ranks), exists * electron_signs * hole_signs])

        slabs = []
        for slab in kernel.slabs:
            shares, (rows, columns) = np.arange(slab.start, slab.stop), kernel.entries(slab)
            parts = [completed(shares, electron=rows, hole=columns)]
            if kernel.serves_mirror(slab):
                parts.append(completed(basis.grid.negative[shares], electron=columns, hole=rows))
            slabs.append(np.concatenate(parts, axis=-1).reshape(2, -1))
        states, signs = np.concatenate(slabs, axis=1)
        return _removal(states, signs, len(basis)), [slab.shape[1] for slab in slabs]

    @staticmethod
    def _with_pair(
        like: LikePairs, rests: Array, fewer: Combinations, halfway: Combinations
    ) -> tuple[Array, Array]:
        """The rank that each pair makes with each of its own flavour's rests, and its sign: [share, pair, rest]."""
        first, second = np.moveaxis(like.pairs.members[like.table], -1, 0)[..., None]
        with_second, second_signs = (table[rests[:, None], second] for table in fewer.adding)
        ranks, first_signs = (table[with_second, first] for table in halfway.adding)
        return ranks, first_signs * second_signs * (like.table >= 0)[..., None]

    def _hole_removal(self, like: LikePairs) -> csc_array:
        basis, space = self.basis, self.basis.space
        spectators, rests, exists = self._rests(basis.electrons, space.holes(removed=2))
        ranks, signs = self._with_pair(like, rests, space.holes(removed=2), space.holes(removed=1))
        return _removal(basis.index(spectators[:, None], ranks), signs * exists[:, None], len(basis))

    def _electron_removal(self, like: LikePairs) -> csc_array:
        basis, space = self.basis, self.basis.space
        # Two electrons of momentum K have the share -K.
        tables = self._rests(space.electrons(removed=2), basis.holes)
        rests, spectators, exists = (table[basis.grid.negative] for table in tables)
        ranks, signs = self._with_pair(like, rests, space.electrons(removed=2), space.electrons(removed=1))
        return _removal(basis.index(ranks, spectators[:, None]), signs * exists[:, None], len(basis))

    def _attraction(self, vector: Array) -> Array:
        if self._unlike is None:
            return np.zeros_like(vector)
        kernel, (removal, slab_sizes) = self._kernel, self._unlike
        pairs = removal @ vector
        for slab, flat in zip(kernel.slabs, np.split(pairs, np.cumsum(slab_sizes[:-1])), strict=True):
            diagonals = flat.reshape(slab.stop - slab.start, kernel.width, -1)
            columns = diagonals.shape[-1]
            mirrored = diagonals[..., columns // 2 if kernel.serves_mirror(slab) else columns :]
            np.conjugate(mirrored, out=mirrored)
            diagonals[:] = kernel.exchange(slab, diagonals)
            np.conjugate(mirrored, out=mirrored)
        return removal.T @ pairs

    def _repulsion(self, vector: Array) -> Array:
        result = self.diagonal * vector
        for removal, blocks in self._like:
            pairs = (removal @ vector).reshape(*blocks.shape[:2], -1)  # [share, pair, rest]
            result += removal.T @ (blocks @ pairs).ravel()
        if self.penalty:
            result += self.penalty * (self.lowering.T @ (self.lowering @ vector).conj()).conj()
        return result

    def _matvec(self, vector: Array) -> Array:
        vector, terms = np.asarray(vector, dtype=complex).ravel(), (self._repulsion, self._attraction)
        repulsion, attraction = threaded_map(
            lambda term: term(vector), terms, len(vector) > _STATES_WORTH_THREADS
        )
        return repulsion - attraction

    def _adjoint(self) -> "SectorOperator":
        return self

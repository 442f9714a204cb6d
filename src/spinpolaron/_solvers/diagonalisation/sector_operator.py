"""The Hamiltonian in one sector, without its matrix.

Each two-body term takes a pair out of the state, scatters it by a dense block that depends only on the pair's
momentum, and puts it back.
"""

from functools import cached_property
from itertools import product
from math import comb

import numpy as np
from scipy.sparse.linalg import LinearOperator

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._hamiltonian.kernels.base import Kernel
from spinpolaron._solvers.diagonalisation.pair_removal import (
    ENTRIES_IN_A_CHUNK,
    Blocks,
    LikePairRemoval,
    UnlikePairRemoval,
)
from spinpolaron._states.basis import Basis, Space, combinations, grouped
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES

_TABLES_OF_INDICES = 3


def operator_memory(space: Space) -> int:
    """Bytes for the blocks that scatter pairs, and for one application in double precision."""
    size, (electron_bands, hole_bands) = space.grid.size, space.bands
    widest = max(hole_bands if space.count(0, 2) else 0, electron_bands if space.count(2, 0) else 0)
    blocks = size**3 * widest**4 // 2 + 2 * size**3 * (electron_bands * hole_bands) ** 2 * (space.flips > 1)
    without_a_hole = space.count(0, 1) * hole_bands
    unlike = space.count(1, 1) * size * electron_bands * hole_bands
    like = max(space.count(0, 2) * hole_bands**2, space.count(2, 0) * electron_bands**2) * size // 2
    # A chunk holds at least the pairs of one momentum, and with one flip it holds them all.
    chunk = max(unlike // size if space.flips > 1 else unlike, like // size, ENTRIES_IN_A_CHUNK)
    holes = space.flips + space.charge
    tables = _TABLES_OF_INDICES * holes**2 * comb(size * hole_bands, holes)
    states = 2 * without_a_hole + 4 * space.sector_size
    return COMPLEX_BYTES * (blocks + states + 4 * chunk + tables)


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

    @cached_property
    def attraction(self) -> Array:
        """X_Q at every Q. Only sectors with several flips, whose grids are small, ask for it."""
        kernel = self._kernels.pairs
        blocks = np.empty((kernel.grid.size, kernel.width, kernel.width), dtype=complex)
        for momentum, block in kernel.all_blocks():
            blocks[momentum] = block
        return blocks


class SectorOperator(LinearOperator):
    """H + penalty * S+ S-. As a `LinearOperator` it acts on the amplitudes of a `Basis`."""

    def __init__(self, hamiltonian: Hamiltonian, scattering: PairScattering, basis: Basis) -> None:
        super().__init__(complex, (len(basis), len(basis)))
        self.hamiltonian, self._scattering, self.basis, self.penalty = hamiltonian, scattering, basis, 0.0
        self.layout = layout = Blocks(basis)
        flips, charge = basis.space.flips, basis.space.charge
        self.rough_type = np.complex64 if flips > 1 else np.complex128
        """For work that needs six digits. With one flip the blocks outweigh the states, and are not copied."""
        self.unlike = UnlikePairRemoval(layout) if flips else None
        self._holes = (
            LikePairRemoval(layout, layout.holes, scattering.holes.table) if flips + charge > 1 else None
        )
        self._electrons = (
            LikePairRemoval(layout, layout.electrons, scattering.electrons.table) if flips > 1 else None
        )
        self._of_holes = layout.holes.total(hamiltonian.hole) + hamiltonian.charging_energy(charge)
        self._of_electrons = layout.electrons.total(hamiltonian.electron)

    def diagonal(self, dtype: type, shift: float = 0.0) -> Array:
        """The energy of each state without its interactions and less `shift`, as blocks."""
        return (self._of_holes - shift).astype(dtype)[:, :, None] + self._of_electrons.astype(dtype)[:, None]

    @property
    def _raising(self) -> Array:
        """S+ as the amplitudes of a pair with Q = 0."""
        assert self.hamiltonian.raising is not None
        return self.hamiltonian.raising.ravel()

    def _attraction(self, state: Array) -> Array:
        assert self.unlike is not None
        dense = self._scattering.attraction.astype(state.dtype, copy=False) if self._electrons else None

        def scatter(pairs: Array) -> Array:
            images = (
                self.hamiltonian.kernels.pairs.exchange_everywhere(pairs) if dense is None else dense @ pairs
            )
            if self.penalty:
                # S- takes out a pair with Q = 0, and S+ puts it back.
                raising = self._raising
                images[0] -= self.penalty * np.outer(raising, raising.conj() @ pairs[0])
            return images

        return self.unlike.scattered(state, scatter)

    def raising_norm(self, vector: Array) -> float:
        """<S+ S-> for normalised amplitudes of the basis."""
        assert self.unlike is not None
        lowering, parts = self._raising.conj(), []
        self.unlike.taken_out(
            self.layout.from_basis(vector),
            lambda _, pairs: parts.append(np.linalg.norm(lowering @ pairs[0]) ** 2),
        )
        return float(sum(parts))

    def on_blocks(self, state: Array, shift: float = 0.0) -> Array:
        """The same operator less `shift`, on a state in the `layout`, in the state's own precision."""
        result = self.diagonal(state.real.dtype.type, shift) * state
        if self._holes:
            # Holes see the conjugate form factors, and the blocks are Hermitian.
            self._holes.add_scattered(
                self._scattering.holes.blocks.astype(state.dtype, copy=False).mT, state, result
            )
        if self._electrons:
            blocks = self._scattering.electrons.blocks.astype(state.dtype, copy=False)
            self._electrons.add_scattered(blocks, state.mT, result.mT)
        if self.unlike:
            result -= self._attraction(state)
        return result

    def _matvec(self, vector: Array) -> Array:
        return self.layout.to_basis(self.on_blocks(self.layout.from_basis(np.ravel(vector))))

    def _adjoint(self) -> "SectorOperator":
        return self

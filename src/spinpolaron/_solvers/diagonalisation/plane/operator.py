"""The Hamiltonian of a few electrons and holes on the plane, at one angular momentum.

It works as `sector_operator` does on a torus, with angular momentum in place of momentum: a sparse matrix takes a
pair out of the state, a dense block scatters it, and the transposed matrix puts it back. What stays behind is the
"rest". Here the amplitudes are real, and the blocks differ in size.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from spinpolaron._hamiltonian.plane_pairs import OrbitalScattering
from spinpolaron._states.plane_basis import PlaneBasis, matched
from spinpolaron._support.arrays import Array

# Rests whose electrons' sums lie this close share one block, which is cut to what the cut-off leaves them.
_SUMS_PER_BLOCK = 8

Term = tuple[Array, Array, Array]
"""A block [pair, pair], the basis state that each pair makes with each rest [pair, rest], and its sign."""


def _completed(
    basis: PlaneBasis, block: Array, pairs: tuple[Array, Array], rests: tuple[Array, Array]
) -> Term:
    """`pairs` holds the orbitals of the pairs' electrons and holes, and `rests` the ranks of those of the rests."""
    electron_ranks, electron_signs = basis.electrons.completed(rests[0], pairs[0])
    hole_ranks, hole_signs = basis.holes.completed(rests[1], pairs[1])
    return block, basis.index(electron_ranks, hole_ranks), electron_signs * hole_signs


def _like_terms(basis: PlaneBasis, scattering: OrbitalScattering) -> Iterator[Term]:
    electrons, holes, angular_momentum = basis.electrons, basis.holes, basis.angular_momentum
    for total in range(1, holes.largest_sum + 1):
        first = np.arange((total + 1) // 2)
        pair, nothing = np.column_stack([first, total - first]), np.zeros((len(first), 0), dtype=int)
        block = scattering.repulsion(first, total - first)
        if holes.particles > 1:
            rests = matched(electrons, holes.without(2), angular_momentum - total)
            yield _completed(basis, block, (nothing, pair), rests)
        if electrons.particles > 1 and total <= basis.cutoff:
            rests = matched(electrons.without(2), holes, angular_momentum + total)
            yield _completed(basis, block, (pair, nothing), rests)


def _unlike_terms(basis: PlaneBasis, scattering: OrbitalScattering) -> Iterator[Term]:
    electrons, holes, cutoff = basis.electrons.fewer, basis.holes.fewer, basis.cutoff
    for difference in range(-cutoff, basis.holes.largest_sum + 1):
        electron_ranks, hole_ranks = matched(electrons, holes, basis.angular_momentum - difference)
        orbitals = np.arange(max(0, -difference), min(cutoff, basis.holes.largest_sum - difference) + 1)
        block, sums = scattering.attraction(orbitals, orbitals + difference), electrons.sums[electron_ranks]
        for group in np.unique(sums // _SUMS_PER_BLOCK):
            chosen = sums // _SUMS_PER_BLOCK == group
            fitting = orbitals[orbitals <= cutoff - sums[chosen].min(), None]
            pairs, rests = (fitting, fitting + difference), (electron_ranks[chosen], hole_ranks[chosen])
            yield _completed(basis, block[: len(fitting), : len(fitting)], pairs, rests)


class PlaneOperator(LinearOperator):
    """H less the energy of the bare carriers."""

    def __init__(self, scattering: OrbitalScattering, basis: PlaneBasis) -> None:
        super().__init__(float, (len(basis), len(basis)))
        scattering.cover(max(basis.holes.largest_sum, basis.cutoff))
        self._one_body = scattering.one_body(
            basis.electrons.members[basis.electron_ranks], basis.holes.members[basis.hole_ranks]
        )
        terms = [*_like_terms(basis, scattering), *(_unlike_terms(basis, scattering) if basis.flips else [])]
        self._blocks, states, signs = zip(*(term for term in terms if term[2].size), strict=True)
        self._edges = np.cumsum([0, *(part.size for part in signs)]).tolist()
        all_states, all_signs = (np.concatenate(parts, axis=None) for parts in (states, signs))
        present = all_signs != 0
        starts = np.concatenate([[0], np.cumsum(present)], dtype=np.int32)
        entries = (all_signs[present].astype(float), all_states[present].astype(np.int32), starts)
        self._removal = csr_array(entries, shape=(len(present), len(basis))).tocsc()

    def _matvec(self, vector: Array) -> Array:
        vector = vector.ravel()
        pairs = self._removal @ vector
        for block, start, stop in zip(self._blocks, self._edges, self._edges[1:], strict=False):
            amplitudes = pairs[start:stop].reshape(len(block), -1)  # [pair, rest]
            amplitudes[:] = block @ amplitudes
        return self._one_body * vector + self._removal.T @ pairs

    def _adjoint(self) -> "PlaneOperator":
        return self

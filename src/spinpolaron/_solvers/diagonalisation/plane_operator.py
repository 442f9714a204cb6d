"""The Hamiltonian of a few electrons and holes on the plane, at one angular momentum.

It works as `sector_operator` does on a torus, with angular momentum in place of momentum: a sparse matrix takes a
pair out of the state, a dense block scatters it, and the transposed matrix puts it back. What stays behind is the
"rest". Here the amplitudes are real, and the blocks differ in size.

With F_{m', m}(q) the radial part of <m'| exp(iq.R) |m>, every matrix element is an entry of

    T[d, a, b] = int q dq / (2 pi) V(q) |lambda_q|^2 F_{a+d, a}(q) F_{b+d, b}(q).

Two like particles keep the sum of their orbitals, and an electron and a hole keep the difference.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator
from scipy.special import gammaln

from spinpolaron._hamiltonian.plane_orbitals import PlaneHamiltonian, radial_quadrature
from spinpolaron._states.plane_basis import PlaneBasis, matched
from spinpolaron._support.arrays import Array

# A panel of the quadrature resolves the product of two F up to about this orbital.
_ORBITALS_PER_PANEL = 72
_ORBITALS_PER_GROWTH = 72


def _displacements(step: int, count: int, x: Array) -> Array:
    """F_{m+step, m} = sqrt(m! / (m+step)!) x^(step/2) exp(-x/2) L_m^step(x), at x = q^2 / 2: [m, x]."""
    m = np.arange(count)
    norms = np.sqrt(np.arange(count + 1) * (np.arange(count + 1) + step))
    slopes = ((2 * m + 1 + step)[:, None] - x) / norms[1:, None]
    values = np.zeros((count + 1, len(x)))  # The last row stands for m = -1.
    values[0] = np.exp((step * np.log(x) - x - gammaln(step + 1)) / 2)
    for k in range(count - 1):
        values[k + 1] = slopes[k] * values[k] - norms[k] / norms[k + 1] * values[k - 1]
    return values[:count]


class OrbitalScattering:
    """The two-body matrix elements. Their table grows as higher orbitals are asked for."""

    def __init__(self, hamiltonian: PlaneHamiltonian) -> None:
        self._hamiltonian, self._table = hamiltonian, np.zeros((0, 0, 0))
        self.flip_energy = 2 * hamiltonian.fock_energy
        """The exchange energy of an electron and a hole far apart."""

    def one_body(self, electrons: Array, holes: Array) -> Array:
        """The energy of each state [state, particle] without its interactions, from the lowest bare holes."""
        hamiltonian = self._hamiltonian
        energies = hamiltonian.orbital_energies(len(self._table))
        charge = holes.shape[1] - electrons.shape[1]
        external = (
            energies[holes].sum(axis=1)
            - energies[electrons].sum(axis=1)
            - charge * hamiltonian.pinning.energy
        )
        return electrons.shape[1] * self.flip_energy + external

    def cover(self, highest_orbital: int) -> None:
        if highest_orbital < len(self._table):
            return
        orbitals = _ORBITALS_PER_GROWTH * (highest_orbital // _ORBITALS_PER_GROWTH + 1)
        reach = 10 + 2 * np.sqrt(2 * max(self._hamiltonian.levels))
        q, weights = radial_quadrature(reach, int(np.ceil(np.sqrt(orbitals / _ORBITALS_PER_PANEL))))
        weights = weights * q * self._hamiltonian.projected_potential(q)
        table = np.zeros((orbitals,) * 3)
        for step in range(orbitals):
            count = orbitals - step
            displacements = _displacements(step, count, q**2 / 2)
            table[step, :count, :count] = (displacements * weights) @ displacements.T
        self._table = table

    def _elements(self, first: Array, second: Array, new_first: Array, new_second: Array) -> Array:
        """<new_first, new_second| V |first, second>, [new pair, pair]."""
        steps = np.abs(np.subtract.outer(new_first, first))
        return self._table[steps, np.minimum.outer(new_first, first), np.minimum.outer(new_second, second)]

    def repulsion(self, first: Array, second: Array) -> Array:
        """Among pairs of like particles that have one sum of orbitals, with their exchange."""
        return self._elements(first, second, first, second) - self._elements(first, second, second, first)

    def attraction(self, electrons: Array, holes: Array) -> Array:
        """Among electron-hole pairs that have one difference of orbitals."""
        return -self._elements(electrons, holes, electrons, holes)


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

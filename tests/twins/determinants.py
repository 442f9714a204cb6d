"""Coupled cluster and full diagonalisation as they are defined: H and T as matrices over determinants.

It knows nothing of diagrams, intermediates or packed tensors. For tiny grids only.
"""

from functools import cache, cached_property
from itertools import combinations, product

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array, eye_array, kron, vstack

from spinpolaron._hamiltonian.flavours import WholeFlavour
from spinpolaron._support.arrays import Array


@cache
def _determinants(orbitals: int, electrons: int) -> list[tuple[int, ...]]:
    return list(combinations(range(orbitals), electrons)) if electrons >= 0 else []


@cache
def _annihilators(orbitals: int, electrons: int) -> csr_array:
    """c_p for every p, stacked: [(p, determinant after), determinant before]."""
    before = _determinants(orbitals, electrons)
    after = {occupied: row for row, occupied in enumerate(_determinants(orbitals, electrons - 1))}
    matrix = np.zeros((orbitals, len(after), len(before)), dtype=np.int8)
    for column, occupied in enumerate(before):
        for place, p in enumerate(occupied):
            matrix[p, after[occupied[:place] + occupied[place + 1 :]], column] = (-1) ** place
    return csr_array(matrix.reshape(orbitals * len(after), len(before)))


def _operator(coefficients: Array, electrons: int) -> csr_array:
    """sum x[p, r] p+ r, or sum x[p, q, r, s] p+ q+ s r."""
    orbitals, bodies = len(coefficients), coefficients.ndim // 2
    if electrons < bodies:
        return csr_array((len(_determinants(orbitals, electrons)),) * 2, dtype=complex)
    removal = _annihilators(orbitals, electrons)
    if bodies == 2:
        second = _annihilators(orbitals, electrons - 1)
        rows = second.shape[1]
        removal = vstack([second @ removal[r * rows : (r + 1) * rows] for r in range(orbitals)], format="csr")
    matrix = csr_array(coefficients.reshape(orbitals**bodies, -1))
    return removal.T @ kron(matrix, eye_array(removal.shape[0] // orbitals**bodies), format="csr") @ removal


def _exponential(nilpotent: csr_array, vectors: Array) -> Array:
    total, term, order = vectors, vectors, 0
    while term.any():
        order += 1
        term = nilpotent @ term / order
        total = total + term
    return total


def _densities(flavour: WholeFlavour) -> Array:
    """[Q, g, orbital, orbital]."""
    grid, bands = flavour.modes.grid, flavour.modes.bands
    modes = np.moveaxis(flavour.modes.table, -1, 0)
    matrices = np.zeros((grid.size, len(modes), grid.size, bands, grid.size, bands), dtype=complex)
    for transfer, k in product(range(grid.size), repeat=2):
        matrices[transfer, :, k, :, grid.plus[transfer, k]] = modes[:, transfer].reshape(
            -1, grid.size, bands, bands
        )[:, k]
    return matrices.reshape(grid.size, len(modes), grid.size * bands, -1)


class Determinants:
    """A sector is named by the electrons that each flavour gains, and by the momentum that they add."""

    def __init__(self, flipped: WholeFlavour, full: WholeFlavour) -> None:
        self.grid, self._flavours = full.modes.grid, (flipped, full)
        self._orbitals = [self.grid.size * each.modes.bands for each in self._flavours]
        self._electrons = [self.grid.size * each.filled for each in self._flavours]
        self._is_filled = np.arange(self._orbitals[1]) % full.modes.bands < full.filled
        self._densities = [_densities(each) for each in self._flavours]

    def integrals(self, first: int, second: int) -> Array:
        """<pq|rs>, with p and r in the first flavour, and q and s in the second."""
        weights, left, right = (
            self._flavours[0].modes.weights,
            self._densities[first],
            self._densities[second],
        )
        return np.einsum("Qg,Qgpr,Qgsq->pqrs", weights, left, right.conj(), optimize=True)

    def _within(self, flavour: int, electrons: int) -> csr_array:
        one_body = block_diag(*self._flavours[flavour].one_body)
        return _operator(one_body, electrons) + _operator(self.integrals(flavour, flavour) / 2, electrons)

    def _momenta(self, flavour: int, electrons: int) -> Array:
        """Of each determinant, less that of the filled bands: (i, j)."""
        pairs, each = self.grid.pairs, self._flavours[flavour]
        occupied = np.array(_determinants(self._orbitals[flavour], electrons), dtype=int)
        return pairs[occupied // each.modes.bands].sum(axis=1) - each.filled * pairs.sum(axis=0)

    def _excitations(self, electrons: int) -> Array:
        """For each determinant of the full flavour, its electrons outside the filled bands."""
        return (~self._is_filled[np.array(_determinants(self._orbitals[1], electrons), dtype=int)]).sum(
            axis=1
        )

    def _levels(self, full: int, flipped: int, left: Array, right: Array, momenta: Array) -> list[Array]:
        """At each momentum, the eigenvalues of left H right. These two act on the full flavour."""
        ups, downs = self._electrons[0] + flipped, self._electrons[1] + full
        total = self.grid.index(self._momenta(0, ups)[:, None] + momenta).ravel()
        across, within_flipped = self.integrals(0, 1), self._within(0, ups)
        terms = [(within_flipped, left @ right)]
        terms.append((eye_array(within_flipped.shape[0]), left @ (self._within(1, downs) @ right)))
        for p, r in product(range(self._orbitals[0]), repeat=2):
            hop = np.zeros((self._orbitals[0],) * 2)
            hop[p, r] = 1
            terms.append((_operator(hop, ups), left @ (_operator(across[p, :, r], downs) @ right)))
        matrix: csr_array = sum(kron(up, csr_array(down), format="csr") for up, down in terms)
        sectors = [np.flatnonzero(total == momentum) for momentum in range(self.grid.size)]
        return [np.sort_complex(np.linalg.eigvals(matrix[rows][:, rows].toarray())) for rows in sectors]

    def exact_levels(self, full: int, flipped: int) -> list[Array]:
        """The total energies at each momentum."""
        momenta = self._momenta(1, self._electrons[1] + full)
        identity = eye_array(len(momenta), format="csr")
        return [levels.real for levels in self._levels(full, flipped, identity, identity, momenta)]

    @cached_property
    def _cluster(self) -> tuple[Array, Array, complex]:
        """T as the coefficients of a+ i and of a+ b+ j i, and the total energy. It is found by damped iteration."""
        orbitals, electrons = self._orbitals[1], self._electrons[1]
        hamiltonian, excitations = self._within(1, electrons), self._excitations(electrons)
        ferromagnet, filled = (
            (excitations == 0).astype(complex),
            set(np.flatnonzero(self._is_filled).tolist()),
        )
        # Each determinant with one or two excitations has one amplitude.
        rows = np.flatnonzero((excitations == 1) | (excitations == 2))
        occupied = [set(_determinants(orbitals, electrons)[row]) for row in rows]
        places = [(*sorted(each - filled), *sorted(filled - each)) for each in occupied]
        levels = np.einsum("kaa->ka", self._flavours[1].fock).real.ravel()
        costs = np.array(
            [levels[list(each - filled)].sum() - levels[list(filled - each)].sum() for each in occupied]
        )
        in_sector = self.grid.index(self._momenta(1, electrons))[rows] == 0

        def cluster(amplitudes: Array) -> tuple[Array, Array]:
            tensors = {rank: np.zeros((orbitals,) * rank, dtype=complex) for rank in (2, 4)}
            for place, amplitude in zip(places, amplitudes, strict=True):
                tensors[len(place)][place] = amplitude
            return tensors[2], tensors[4]

        signs = (sum(_operator(part, electrons) for part in cluster(1.0 * in_sector)) @ ferromagnet)[rows]
        amplitudes = np.zeros(len(rows), dtype=complex)
        for _ in range(500):
            operator = sum(_operator(part, electrons) for part in cluster(amplitudes))
            image = _exponential(-operator, hamiltonian @ _exponential(operator, ferromagnet))
            if np.abs(image[rows]).max() < 1e-12 * costs.mean():
                return *cluster(amplitudes), np.vdot(ferromagnet, image)
            amplitudes -= 0.8 * signs * image[rows] / costs
        raise ArithmeticError("The amplitudes did not converge.")

    @property
    def coupled_cluster_energy(self) -> float:
        return float(self._cluster[2].real)

    def coupled_cluster_levels(self, full: int, flipped: int) -> list[Array]:
        """At each momentum, the levels of exp(-T) H exp(T) above the ferromagnet. The flipped flavour starts empty."""
        singles, doubles, energy = self._cluster
        electrons = self._electrons[1] + full
        excitations = self._excitations(electrons)
        kept = excitations <= excitations.min() + 1
        operator, states = (
            _operator(singles, electrons) + _operator(doubles, electrons),
            np.eye(len(kept))[:, kept],
        )
        left, right = _exponential(-operator.T, states).T, _exponential(operator, states)
        found = self._levels(full, flipped, left, right, self._momenta(1, electrons)[kept])
        return [levels - energy for levels in found]

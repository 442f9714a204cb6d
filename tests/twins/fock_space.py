"""The Hamiltonian of the paper's Eq. 1 on explicit determinants of real electrons. For tiny grids only."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.hartree_fock.mean_field import complement
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array
from twins.densities import weighted_densities


def annihilators(size: int, count: int) -> Array:
    """c_k from `count` fermions to one fewer: [k, after, before]."""
    after = (
        {occupied: row for row, occupied in enumerate(combinations(range(size), count - 1))} if count else {}
    )
    before = list(combinations(range(size), count))
    matrices = np.zeros((size, len(after), len(before)))
    for column, occupied in enumerate(before):
        for place, k in enumerate(occupied):
            matrices[k, after[occupied[:place] + occupied[place + 1 :]], column] = (-1) ** place
    return matrices


def geminal_vector(state: Geminal) -> Array:
    """Amplitudes [up determinant, down determinant], by applying the operators one by one. Not normalised."""
    (ups, downs), vector = state.f.shape, np.ones((1, 1))
    for removed, row in enumerate(np.atleast_2d(state.g)[::-1]):
        vector = vector @ np.tensordot(row, annihilators(downs, downs - removed), axes=1).T
    for flips in range(state.flips):
        up, down = annihilators(ups, flips + 1), annihilators(downs, downs - state.charge - flips)
        vector = np.einsum("eh,eau,ab,hdb->ud", state.f, up, vector, down, optimize=True)
    return vector


class FockHamiltonian:
    """sum h c+ c + (1/2A) sum V :rho_-q rho_q:, with the given numbers of up and down electrons.

    If the flipped flavour has filled bands, their electrons come on top of `ups`, and `spectrum` keeps them there.
    """

    def __init__(self, magnet: Ferromagnet, ups: int, downs: int) -> None:
        torus = magnet._torus
        size, empty, full = torus.grid.size, torus.flavours.empty, torus.flavours.full
        models, samples = (torus.flipped_sample, torus.sample), [empty.sample, full.sample]
        mixings = [empty.mixing, full.mixing]
        if filled := torus.magnet._flipped_filled:
            mixings[0] = np.concatenate([complement(empty.mixing), empty.mixing], axis=-1)
            samples[0] = models[0].rotated(mixings[0])
        ups, states = ups + filled * size, range(size * samples[0].bands)
        frozen = {state for state in states if state % samples[0].bands < filled}
        self._allowed_ups = np.array([frozen <= set(occupied) for occupied in combinations(states, ups)])
        self._operators = [
            annihilators(size * sample.bands, count)
            for sample, count in zip(samples, (ups, downs), strict=True)
        ]
        self.shape = tuple(operator.shape[2] for operator in self._operators)
        one_body = []
        for blocks, model in zip(mixings, models, strict=True):
            mixing = block_diag(*blocks).astype(complex)
            one_body.append(mixing.conj().T @ np.diag(torus.magnet._dispersion.energies(model)) @ mixing)
        self._densities: list[tuple[Any, ...]] = []
        for weight, densities in weighted_densities(magnet, samples):
            for matrix, density in zip(one_body, densities, strict=True):
                matrix -= weight / 2 * density.conj().T @ density
            self._densities.append((weight / 2, *self._second_quantised(densities)))
        self._one_body = self._second_quantised(one_body)

    def _second_quantised(self, matrices: list[Array]) -> list[Array]:
        return [
            np.tensordot(c, np.tensordot(matrix, c, axes=1), axes=((0, 1), (0, 1)))
            for c, matrix in zip(self._operators, matrices, strict=True)
        ]

    def apply(self, vector: Array) -> Array:
        result = self._one_body[0] @ vector + vector @ self._one_body[1].T
        for weight, up, down in self._densities:
            scattered = up @ vector + vector @ down.T
            result += weight * (up.conj().T @ scattered + scattered @ down.conj())
        return result

    def expectation(self, vector: Array) -> float:
        return float((np.vdot(vector, self.apply(vector)) / np.vdot(vector, vector)).real)

    def spectrum(self) -> Array:
        """The same terms as in `apply`, as one matrix on the product of the two flavours' spaces."""
        weights, up, down = (np.array(part) for part in zip(*self._densities, strict=True))
        squares = [np.einsum("q,qba,qbc->ac", weights, rho.conj(), rho, optimize=True) for rho in (up, down)]
        within = [one_body + square for one_body, square in zip(self._one_body, squares, strict=True)]
        allowed = self._allowed_ups
        within[0], up = within[0][allowed][:, allowed], up[:, allowed][..., allowed]
        across = np.einsum("q,qca,qbd->abcd", weights, up.conj(), down, optimize=True)
        across = across.reshape(len(within[0]) * self.shape[1], -1)
        matrix = np.kron(within[0], np.eye(self.shape[1])) + np.kron(np.eye(len(within[0])), within[1])
        return np.linalg.eigvalsh(matrix + across + across.conj().T)

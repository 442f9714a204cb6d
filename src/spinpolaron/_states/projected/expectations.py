"""Occupations, total spin and density correlations of a projected state, in one pass over its translates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.geminal import Geminals, as_sum
from spinpolaron._states.projected.translates import Accuracy, Translates, translation_phases
from spinpolaron._support.arrays import Array

Transfer = tuple[int, Array, Array]
"""The number of a momentum q, and its form factors [k, a, b] for the electrons and for the holes."""

_ACCURACY = Accuracy(cutoff=1e-5, contour=1e-10)
_SIGNS = (1, -1)


@dataclass(frozen=True, eq=False)
class Expectations:
    occupations: tuple[Array, Array]
    """Of the electrons' states and of the holes'."""
    raising_norm: float | None
    """<S+ S->, where total spin is a symmetry."""
    structure_factors: Array
    """<rho_a(q)^+ rho_b(q)>, [q, a, b], where a and b are the electrons or the holes, each counted positively."""


class _WickTerms:
    """A two-body mean is sum_t first[t] x second[t], and a one-body mean is `single`.

    Each is split into blocks by flavour, [flavour of the rows][flavour of the columns][t, k, a, k', b].
    """

    def __init__(
        self, grid: Grid, flavours: Sequence[slice], first: Array, second: Array, single: Array
    ) -> None:
        def blocks(matrices: Array) -> list[list[Array]]:
            stack = matrices.reshape(-1, *matrices.shape[-2:])
            parts = [[stack[:, rows, columns] for columns in flavours] for rows in flavours]
            return [
                [p.reshape(len(p), grid.size, -1, grid.size, p.shape[-1] // grid.size) for p in row]
                for row in parts
            ]

        self._grid, self._first, self._second = grid, blocks(first), blocks(second)
        self._single = [np.einsum("tkakb->kab", blocks(single)[flavour][flavour]) for flavour in (0, 1)]

    def occupations(self) -> Array:
        """The electrons', followed by the holes'."""
        return np.concatenate(
            [s * np.einsum("kaa->ka", p).ravel() for s, p in zip(_SIGNS, self._single, strict=True)]
        )

    def raising_norm(self, raising: Array) -> complex:
        """S- annihilates a pair, either coherently or an electron and a hole that share an orbital."""
        raised = np.einsum("kab,tkbka->t", raising, self._first[1][0])
        lowered = np.einsum("kab,tkakb->t", raising.conj(), self._second[0][1])
        electrons = np.einsum("kab,tkalc->tkblc", raising.conj(), self._first[0][0])
        holes = np.einsum("lcd,tldkb->tlckb", raising, self._second[1][1])
        return complex(raised @ lowered - np.einsum("tkblc,tlckb->", electrons, holes))

    def structure_factors(self, momentum: int, forms: Sequence[Array]) -> Array:
        """[q, 2, 2] for the q that are one `momentum` of the grid, from each flavour's forms[q, k, a, b]."""
        k, shifted = np.arange(self._grid.size), self._grid.plus[momentum]
        values = np.zeros((len(forms[0]), 2, 2), dtype=complex)
        for one, other in product((0, 1), repeat=2):
            left, right = forms[one].conj(), forms[other]
            direct = np.einsum("qkab,ktab->qt", left, self._first[one][one][:, k, :, shifted])
            direct *= np.einsum("qkab,ktba->qt", right, self._second[other][other][:, shifted, :, k])
            returning = self._second[other][one].take(shifted, axis=1).take(shifted, axis=3)
            loop = np.einsum("tkalc,tldkb->kablcd", self._first[one][other], returning)
            loop = loop.reshape(left[0].size, right[0].size)
            exchange = np.sum((left.reshape(len(left), -1) @ loop) * right.reshape(len(right), -1), axis=1)
            values[:, one, other] = _SIGNS[one] * _SIGNS[other] * (direct.sum(axis=1) - exchange)
        # A particle that is scattered there and back.
        values[:, 0, 0] += np.einsum("qkab,qkac,kcb->q", forms[0].conj(), forms[0], self._single[0][shifted])
        values[:, 1, 1] -= np.einsum("qkab,qkcb,kac->q", forms[1].conj(), forms[1], self._single[1])
        return values


def expectations(
    hamiltonian: Hamiltonian, state: Geminals, momentum: int, transfers: Sequence[Transfer] = ()
) -> Expectations:
    """In the state's normalised part at one total momentum."""
    grid, state, raising = hamiltonian.grid, as_sum(state), hamiltonian.raising
    places = defaultdict(list)
    for place, transfer in enumerate(transfers):
        places[transfer[0]].append(place)
    forms = {q: [np.array([transfers[p][1 + a] for p in places[q]]) for a in (0, 1)] for q in places}

    norm, raising_norm = 0j, 0j
    occupations = np.zeros(len(hamiltonian.electron) + len(hamiltonian.hole), dtype=complex)
    factors = np.zeros((len(transfers), 2, 2), dtype=complex)
    for batch in Translates(hamiltonian, state.geminals, _ACCURACY).outwards(
        lambda batch: batch.transition.overlaps
    ):
        part = batch.transition
        weights = translation_phases(grid, batch.translations)[:, momentum].conj()
        weights *= state.coefficients[batch.bra].conj() * state.coefficients[batch.ket]
        flat = part.densities.reshape(*part.weights.shape, -1)
        partners = ((weights[:, None, None] * part.pair_weights) @ flat).reshape(part.densities.shape)
        terms = _WickTerms(grid, (part.up, part.down), part.densities, partners, partners[:, 0])
        norm += weights @ part.overlaps
        occupations += terms.occupations()
        raising_norm += 0 if raising is None else terms.raising_norm(raising)
        for q, chosen in places.items():
            factors[chosen] += terms.structure_factors(q, forms[q])

    # The translations -R add the adjoint of each.
    electrons, holes = np.split(occupations.real / norm.real, [len(hamiltonian.electron)])
    return Expectations(
        (electrons, holes),
        None if raising is None else raising_norm.real / norm.real,
        (factors + factors.conj().mT) / (2 * norm.real),
    )

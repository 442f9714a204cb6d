"""Every electron of both flavours in every band of the group, at one total momentum.

A state is an antisymmetric tensor with one upper index for each electron, so H acts on it by the same matrix products
as in coupled cluster: take out one or two electrons, scatter them, and put them back.
"""

from collections.abc import Iterable
from functools import cached_property
from math import comb

import numpy as np

from spinpolaron._solvers.correlated.packing import Indices, Signature, joined, opposite, without
from spinpolaron._solvers.correlated.reference import Reference
from spinpolaron._solvers.correlated.spectrum import BEYOND_COUNTING, Change, Found, Search, Spectrum
from spinpolaron._solvers.correlated.tensor import Tensor, Term, act
from spinpolaron._solvers.diagonalisation.eigen import (
    davidson,
    davidson_vectors,
    diagonal_preconditioner,
    random_vectors,
)
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.memory import COMPLEX_BYTES

# In units of the exchange splitting. The error of an energy is of second order in the residual.
_TOLERANCE = 3e-6
_PRECONDITIONER_FLOOR = 0.1
# How many electrons of the flipped and of the full flavour each term of H scatters.
_TERMS = {(1, 0): "VV", (0, 1): "pp", (2, 0): "VVVV", (0, 2): "pppp", (1, 1): "VpVp"}


def _electrons(flipped: int, full: int) -> Signature:
    return joined((Indices("V", True, flipped), Indices("p", True, full)))


class DeterminantOperator:
    """H on the determinants with `electrons` = (flipped, full) and a total momentum."""

    def __init__(self, reference: Reference, electrons: tuple[int, int], momentum: int) -> None:
        self.reference, self.packing, self.momentum = reference, reference.packing, momentum
        self.signature = _electrons(*electrons)
        self.size = self.packing.size(self.signature, momentum)
        self._terms = []
        for numbers, spaces in _TERMS.items():
            if without(self.signature, taken := _electrons(*numbers)) is not None:
                self._terms.append(Term(taken, taken, self._block(spaces).matrices(taken, opposite(taken))))

    def _block(self, spaces: str) -> Tensor:
        if len(spaces) == 4:
            return self.reference.integrals(spaces)
        orbitals = self.reference.flipped if spaces == "VV" else self.reference.full
        return self.reference.one_body(spaces, orbitals.one_body)

    def apply(self, vector: Array) -> Array:
        state = Tensor(self.packing, self.signature, vector, self.momentum)
        return act((self._terms, state))[self.signature].data

    def diagonal(self) -> Array:
        total = np.zeros(2 * self.size + 1)
        for _, taken, matrices in self._terms:
            positions = self.packing.positions(taken, without(self.signature, taken) or (), self.momentum)
            for table, energies in zip(positions, np.einsum("qrr->qr", matrices).real, strict=True):
                np.add.at(total, table.ravel(), np.repeat(energies, table.shape[1]))
        return total[:-1].reshape(2, -1).sum(axis=0)

    def frozen_weight(self, vector: Array) -> float:
        """The weight of the determinants in which each flavour's filled bands are as full as they can be."""
        entries, frozen = self.packing.entries(self.signature, self.momentum), np.ones(self.size, dtype=bool)
        for space, upper, number in self.signature:
            orbitals = self.reference.flipped if space == "V" else self.reference.full
            bands = self.packing.combinations(space, number).members % orbitals.bands
            inside = (bands < orbitals.filled).sum(axis=1)
            frozen &= (inside == inside.max())[entries[space, upper]]
        return float(np.linalg.norm(vector[frozen]) / np.linalg.norm(vector)) ** 2


class FullSpectrum(Spectrum):
    name = "full"

    def _electrons(self, change: Change, size: int) -> tuple[int, int]:
        return size * self.filled[0] + change.flipped, size * self.filled[1] + change.full

    def _ways(self, electrons: Iterable[int], size: int) -> float:
        """To put these many electrons into the flipped and the full flavour, on a grid of `size` momenta."""
        counts = [
            comb(size * bands, n) if n >= 0 else 0 for bands, n in zip(self.bands, electrons, strict=True)
        ]
        return float(min(counts[0] * counts[1], BEYOND_COUNTING))

    def _forms(self, change: Change, size: int) -> tuple[Array, Array]:
        """For each term, the ways to choose the electrons that it scatters, and those that it leaves."""
        electrons = np.array(self._electrons(change, size))
        taken = [self._ways(each, size) for each in _TERMS]
        return np.array(taken), np.array([self._ways((electrons - each).tolist(), size) for each in _TERMS])

    def _memory(self, change: Change, count: int, size: int) -> float:
        determinants, (taken, left) = (
            self._ways(self._electrons(change, size), size),
            self._forms(change, size),
        )
        vectors = COMPLEX_BYTES * (davidson_vectors(count) + 8) * determinants / size
        # Each term keeps a position for every entry of its matrix form, and works on one Q of it at a time.
        entries = taken * left / size
        sorting = 50 * (determinants + left.sum()) + 20 * entries.max()
        integrals = 4 * COMPLEX_BYTES * float(size * max(self.bands)) ** 4 / size
        return float(vectors + 4 * entries.sum() + sorting + integrals)

    def _seconds(self, change: Change) -> tuple[float, float]:
        """The factors are measured by `python calibration/costs.py responding`."""
        size = self.grid.size
        taken, left = self._forms(change, size)
        step = np.sum(taken * left / size * (1e-8 + 2e-10 * taken / size))
        search = 40 * (5e-4 + float(step))
        return search, search

    def _diagonalise(self, search: Search) -> Found:
        """Total energies."""
        change, momentum, label, count, ceiling, accuracy = search
        grid, scale = self.grid, self.torus.scale
        of_ferromagnet = grid.index(sum(self.filled) * grid.pairs.sum(axis=0))
        self.reference.packing.forget()
        operator = DeterminantOperator(
            self.reference, self._electrons(change, grid.size), int(grid.plus[of_ferromagnet, momentum])
        )
        if operator.size == 0:
            return Found([np.inf], 0.0, True, 0.0)
        precondition = diagonal_preconditioner(operator.diagonal(), _PRECONDITIONER_FLOOR * scale)
        starts = random_vectors(operator.size, count)
        for _ in range(4):
            starts = precondition(starts, np.inf)
        levels = davidson(
            operator.apply,
            precondition,
            starts,
            tolerance=max(_TOLERANCE * scale, accuracy),
            label=label,
            count=count,
            ceiling=ceiling,
        )
        weight = operator.frozen_weight(levels.vectors[0])
        residual = float(levels.residuals.max())
        return Found(levels.energies.tolist(), residual, residual < _TOLERANCE * scale, weight)

    @cached_property
    def _ferromagnet(self) -> Found:
        return self._diagonalise(Search(Change(0, 0), 0, "ferromagnet"))

    def _search(self, search: Search) -> Found:
        zero = self._ferromagnet.energies[0]
        found = self._diagonalise(search._replace(ceiling=search.ceiling + zero))
        energies = [energy - zero for energy in found.energies]
        return Found(energies, found.residual, found.converged, found.frozen_weight)

    @property
    def total_correlation_energy(self) -> float:
        return self._ferromagnet.energies[0] - float(self.reference.energy.real)

    @property
    def converged(self) -> bool:
        return self._ferromagnet.converged

    def _warnings(self, lowest: dict[Change, Found]) -> list[Doubt]:
        message = (
            "The ferromagnet's own energy did not converge, so the gaps that count from it may be too small."
        )
        return [] if self.converged else [Doubt(DoubtCode.UNCONVERGED, message)]

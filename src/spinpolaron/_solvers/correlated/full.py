"""Every electron of both flavours in every band of the group, at one total momentum.

A state is an antisymmetric tensor with one upper index for each electron, so H acts on it by the same matrix products
as in coupled cluster: take out one or two electrons, scatter them, and put them back.
"""

from functools import cached_property
from math import comb

import numpy as np

from spinpolaron._solvers.correlated.packing import Indices, Signature, joined, opposite
from spinpolaron._solvers.correlated.reference import Reference
from spinpolaron._solvers.correlated.spectrum import Change, Found, Spectrum
from spinpolaron._solvers.correlated.tensor import Tensor, product
from spinpolaron._solvers.diagonalisation.davidson import (
    davidson,
    davidson_vectors,
    diagonal_preconditioner,
    random_vectors,
)
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES

# In units of the exchange splitting. The error of an energy is of second order in the residual.
_TOLERANCE = 3e-6
_PRECONDITIONER_FLOOR = 0.1
_BEYOND_COUNTING = 10**30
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
        self._terms = [
            (self._block(spaces), _electrons(*taken), _electrons(*np.subtract(electrons, taken).tolist()))
            for taken, spaces in _TERMS.items()
            if taken[0] <= electrons[0] and taken[1] <= electrons[1]
        ]

    def _block(self, spaces: str) -> Tensor:
        if len(spaces) == 4:
            return self.reference.integrals(spaces)
        orbitals = self.reference.flipped if spaces == "VV" else self.reference.full
        return self.reference.one_body(spaces, orbitals.one_body)

    def apply(self, vector: Array) -> Array:
        state, image = Tensor(self.packing, self.signature, vector, self.momentum), np.zeros_like(vector)
        for block, taken, rest in self._terms:
            image += product(block, state, taken, opposite(taken), rest).data
        return image

    def diagonal(self) -> Array:
        total = np.zeros(2 * self.size + 1)
        for block, taken, rest in self._terms:
            energies = np.einsum("qrr->qr", block.matrices(taken, opposite(taken))).real
            for positions, row in zip(
                self.packing.positions(taken, rest, self.momentum), energies, strict=True
            ):
                np.add.at(total, positions.ravel(), np.repeat(row, positions.shape[1]))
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

    def check(self, change: Change, count: int = 1) -> None:
        electrons = self._electrons(self.in_reference(change), self.grid.size)
        if not all(0 <= n <= self.grid.size * bands for n, bands in zip(electrons, self.bands, strict=True)):
            raise InputError(f"The grid {self.grid} has no room for this {change}. Use a larger grid.")
        super().check(change, count)

    def _memory(self, change: Change, count: int, size: int) -> float:
        electrons, orbitals = self._electrons(change, size), [size * bands for bands in self.bands]

        def ways(numbers: tuple[int, int]) -> float:
            counts = [comb(states, n) if n >= 0 else 0 for states, n in zip(orbitals, numbers, strict=True)]
            return float(min(counts[0] * counts[1], _BEYOND_COUNTING))

        def left(taken: tuple[int, int]) -> float:
            return ways((electrons[0] - taken[0], electrons[1] - taken[1]))

        vectors = COMPLEX_BYTES * (davidson_vectors(count) + 8) * ways(electrons) / size
        # Each term keeps a position for every entry of its matrix form, and works on one Q of it at a time.
        forms = [ways(taken) * left(taken) / size for taken in _TERMS]
        sorting = 50 * (ways(electrons) + sum(map(left, _TERMS))) + 20 * max(forms)
        integrals = 4 * COMPLEX_BYTES * float(max(orbitals)) ** 4 / size
        return vectors + 4 * sum(forms) + sorting + integrals

    def _diagonalise(self, change: Change, momentum: int, count: int, ceiling: float, label: str) -> Found:
        """Total energies."""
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
            tolerance=_TOLERANCE * scale,
            label=label,
            count=count,
            ceiling=ceiling,
        )
        weight = operator.frozen_weight(levels.vectors[0])
        return Found(levels.energies.tolist(), float(levels.residuals.max()), levels.converged, weight)

    @cached_property
    def _ferromagnet(self) -> Found:
        return self._diagonalise(Change(0, 0), 0, 1, np.inf, "ferromagnet")

    def _search(self, change: Change, momentum: int, count: int, ceiling: float, label: str) -> Found:
        zero = self._ferromagnet.energies[0]
        found = self._diagonalise(change, momentum, count, ceiling + zero, label)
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

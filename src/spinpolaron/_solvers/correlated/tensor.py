"""Antisymmetric tensors that conserve momentum, and `contract`, the einsum for them.

A letter names the space of its index: i to n the filled bands ("o"), a to f the empty bands of the same flavour
("v"), and A to F the flipped flavour ("V"). A bar parts the upper indices from the lower. Two rules make each term of
an equation one diagram, with no factor 1/2 and no permutation operator P:

- A sum over several indices of one space and side counts each combination once.
- The result is antisymmetrised over the distinct ways of sharing out its indices between the two factors.

So contract("mb|ej, ae|im -> ab|ij", W, t2) is P(ij) P(ab) sum_me W_mbej t_im^ae.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from spinpolaron._solvers.correlated.packing import Indices, Packing, Signature, joined, opposite, slabs
from spinpolaron._support.arrays import Array

_SPACE_OF = dict.fromkeys("ijklmn", "o") | dict.fromkeys("abcdef", "v") | dict.fromkeys("ABCDEF", "V")


@dataclass(frozen=True, eq=False)
class Tensor:
    packing: Packing
    signature: Signature
    data: Array
    """The independent entries, in the order of `Packing.entries`."""
    momentum: int = 0
    """That of the upper indices less that of the lower."""
    _matrices: dict[Signature, Array] = field(default_factory=dict, repr=False)

    @classmethod
    def from_matrices(
        cls, packing: Packing, rows: Signature, columns: Signature, matrices: Array
    ) -> "Tensor":
        """The antisymmetrised sum of matrices[Q, row, column], with no total momentum."""
        total = _Sum(packing, rows, columns, 0)
        total.add(slice(None), matrices)
        return total.tensor()

    def with_data(self, data: Array) -> "Tensor":
        return Tensor(self.packing, self.signature, data, self.momentum)

    def __add__(self, other: "Tensor") -> "Tensor":
        assert (self.signature, self.momentum) == (other.signature, other.momentum)
        return self.with_data(self.data + other.data)

    def __sub__(self, other: "Tensor") -> "Tensor":
        assert (self.signature, self.momentum) == (other.signature, other.momentum)
        return self.with_data(self.data - other.data)

    def __rmul__(self, factor: float) -> "Tensor":
        return self.with_data(factor * self.data)

    def __neg__(self) -> "Tensor":
        return self.with_data(-self.data)

    @cached_property
    def signed(self) -> Array:
        """What `Packing.positions` points into."""
        return np.concatenate([self.data, -self.data, [0]])

    def matrices(self, rows: Signature, columns: Signature) -> Array:
        """[Q, row, column]. It is kept, since an operator is applied many times."""
        if rows not in self._matrices:
            self._matrices[rows] = self.signed.take(self.packing.positions(rows, columns, self.momentum))
            del vars(self)["signed"]
        return self._matrices[rows]


class _Sum:
    """A tensor that is being added up from its matrix form."""

    def __init__(self, packing: Packing, rows: Signature, columns: Signature, momentum: int) -> None:
        self._packing, self._signature, self._momentum = packing, joined(rows, columns), momentum
        self._positions = packing.positions(rows, columns, momentum)
        self._signed = np.zeros(2 * packing.size(self._signature, momentum) + 1, dtype=complex)

    def add(self, slab: slice, matrices: Array) -> None:
        np.add.at(self._signed, self._positions[slab].ravel().astype(np.intp), matrices.ravel())

    def tensor(self, sign: int = 1) -> Tensor:
        plus, minus = np.split(self._signed[:-1], 2)[::sign]
        return Tensor(self._packing, self._signature, plus - minus, self._momentum)


def product(
    operator: Tensor, operand: Tensor, rows: Signature, summed: Signature, columns: Signature, sign: int = 1
) -> Tensor:
    """operator[rows, summed] times operand[summed, columns]. The operator has no total momentum."""
    assert (operator.signature, operator.momentum) == (joined(rows, summed), 0)
    assert operand.signature == joined(opposite(summed), columns)
    packing = operand.packing
    matrices = operator.matrices(rows, summed)
    sources = packing.positions(opposite(summed), columns, operand.momentum)
    total = _Sum(packing, rows, columns, operand.momentum)
    larger = max(sources, packing.positions(rows, columns, operand.momentum), key=np.size)
    for slab in slabs(larger):
        total.add(slab, matrices[slab] @ operand.signed.take(sources[slab]))
    return total.tensor(sign)


_Letter = tuple[str, bool]


def _letters(term: str) -> list[_Letter]:
    upper, lower = term.strip().split("|")
    return [(letter, True) for letter in upper] + [(letter, False) for letter in lower]


def _signature(letters: list[_Letter]) -> Signature:
    return joined(tuple(Indices(_SPACE_OF[letter], upper, 1) for letter, upper in letters))


def signature_of(term: str) -> Signature:
    """Of indices written as "Aa|ijk"."""
    return _signature(_letters(term))


def _parity(written: list[_Letter], reordered: list[_Letter]) -> int:
    """The sign of the permutation, in which only indices of one space and side anticommute."""
    assert sorted(written) == sorted(reordered)
    swaps = sum(
        _signature([first]) == _signature([second]) and reordered.index(first) > reordered.index(second)
        for first, second in combinations(written, 2)
    )
    return (-1) ** swaps


@cache
def _plan(expression: str) -> tuple[Signature, Signature, Signature, int]:
    """The rows, the summed indices, the columns and the sign."""
    first, second, result = map(_letters, expression.replace("->", ",").split(","))
    rows, columns = ([letter for letter in factor if letter in result] for factor in (first, second))
    summed = [letter for letter in first if letter not in result]
    partners = [(letter, not upper) for letter, upper in summed]
    sign = (
        _parity(first, rows + summed) * _parity(second, partners + columns) * _parity(result, rows + columns)
    )
    return _signature(rows), _signature(summed), _signature(columns), sign


def contract(expression: str, operator: Tensor, operand: Tensor) -> Tensor:
    """A sum over the letters that are upper in one factor and lower in the other, as matrix products."""
    return product(operator, operand, *_plan(expression))

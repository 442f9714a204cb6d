"""Antisymmetric tensors that conserve momentum, and `contract`, the einsum for them.

A letter names the space of its index: i to n the filled bands ("o"), a to f the empty bands of the same flavour
("v"), and A to F the flipped flavour ("V"). A bar parts the upper indices from the lower. Two rules make each term of
an equation one diagram, with no factor 1/2 and no permutation operator P:

- A sum over several indices of one space and side counts each combination once.
- The result is antisymmetrised over the distinct ways of sharing out its indices between the two factors.

So contract("mb|ej, ae|im -> ab|ij", W, t2) is P(ij) P(ab) sum_me W_mbej t_im^ae.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from spinpolaron._solvers.correlated.packing import (
    Indices,
    Packing,
    Signature,
    joined,
    opposite,
    slabs,
    without,
)
from spinpolaron._support.arrays import Array
from spinpolaron._support.threads import threaded_shares

_WORTH_THREADS = 100_000
_SPACE_OF = dict.fromkeys("ijklmn", "o") | dict.fromkeys("abcdef", "v") | dict.fromkeys("ABCDEF", "V")


@dataclass(frozen=True, eq=False)
class Tensor:
    packing: Packing
    signature: Signature
    data: Array
    """The independent entries, in the order of `Packing.entries`."""
    momentum: int = 0
    """That of the upper indices less that of the lower."""

    @classmethod
    def from_matrices(
        cls, packing: Packing, rows: Signature, columns: Signature, matrices: Array
    ) -> "Tensor":
        """The antisymmetrised sum of matrices[Q, row, column], with no total momentum."""
        signature = joined(rows, columns)
        signed = np.zeros(2 * packing.size(signature, 0) + 1, dtype=matrices.dtype)
        _scatter(matrices, packing.positions(rows, columns, 0), signed)
        return cls(packing, signature, _unsigned(signed))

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

    def signed(self) -> Array:
        """What `Packing.positions` points into."""
        return np.concatenate([self.data, -self.data, np.zeros(1, self.data.dtype)])

    def matrices(self, rows: Signature, columns: Signature) -> Array:
        """[Q, row, column]."""
        assert self.signature == joined(rows, columns)
        return self.signed().take(self.packing.positions(rows, columns, self.momentum))


def _scatter(matrices: Array, positions: Array, signed: Array) -> None:
    np.add.at(signed, positions.ravel().astype(np.intp), matrices.ravel())


def _unsigned(signed: Array) -> Array:
    size = len(signed) // 2
    return signed[:size] - signed[size:-1]


class Term(NamedTuple):
    """An operator that replaces the indices `taken` of a tensor by `given`, and leaves all others as they are."""

    given: Signature
    taken: Signature
    matrices: Array
    """[Q, given, taken]."""

    @classmethod
    def of(cls, expression: str, operator: Tensor, dtype: DTypeLike = complex) -> "Term":
        """From an expression as for `contract`. The indices that it does not name stand last in both tensors."""
        given, summed, sign = _plan(expression)
        rounded = operator.with_data((sign * operator.data).astype(dtype, copy=False))
        return cls(given, opposite(summed), rounded.matrices(given, summed))


def act(*pairs: tuple[Iterable[Term], Tensor]) -> dict[Signature, Tensor]:
    """The sum of every term's image of its tensor, with one total for each signature that results.

    A term is skipped if its tensor lacks the indices that it takes. The tensors share one momentum and precision.
    """
    first = pairs[0][1]
    packing, momentum, sources = first.packing, first.momentum, [tensor.signed() for _, tensor in pairs]
    # Moving entries to and from matrices costs more than multiplying them, so terms with the same spectators share it.
    groups: dict[Signature, list[tuple[Term, int]]] = {}
    for source, (terms, tensor) in enumerate(pairs):
        for term in terms:
            if (spectators := without(tensor.signature, term.taken)) is not None:
                groups.setdefault(spectators, []).append((term, source))
    positions = {
        (moved, spectators): packing.positions(moved, spectators, momentum)
        for spectators, members in groups.items()
        for term, _ in members
        for moved in (term.taken, term.given)
    }
    results = {joined(term.given, spectators) for spectators in groups for term, _ in groups[spectators]}

    def work_on(share: slice) -> dict[Signature, Array]:
        sums = {each: np.zeros(2 * packing.size(each, momentum) + 1, first.data.dtype) for each in results}
        for spectators, members in groups.items():
            largest = max((table for key, table in positions.items() if key[1] == spectators), key=np.size)
            for slab in slabs(largest, share):
                gathered: dict[tuple[int, Signature], Array] = {}  # each [Q, taken, spectators]
                images: dict[Signature, Array] = {}  # each [Q, given, spectators]
                for (given, taken, matrices), source in members:
                    if (source, taken) not in gathered:
                        gathered[source, taken] = sources[source].take(positions[taken, spectators][slab])
                    multiply = np.matmul if matrices.shape[2] > 1 else np.multiply  # the same, but quicker
                    image = multiply(matrices[slab], gathered[source, taken])
                    images[given] = np.add(image, images[given], out=image) if given in images else image
                for given, image in images.items():
                    _scatter(image, positions[given, spectators][slab], sums[joined(given, spectators)])
        return {signature: _unsigned(signed) for signature, signed in sums.items()}

    shares = threaded_shares(work_on, packing.grid.size, worthwhile=max(map(len, sources)) > _WORTH_THREADS)
    return {
        signature: Tensor(
            packing, signature, reduce(np.add, (share[signature] for share in shares)), momentum
        )
        for signature in results
    }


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
def _plan(expression: str) -> tuple[Signature, Signature, int]:
    """The first factor's free and summed indices, and the sign."""
    first, second, result = map(_letters, expression.replace("->", ",").split(","))
    rows, columns = ([letter for letter in factor if letter in result] for factor in (first, second))
    summed = [letter for letter in first if letter not in result]
    partners = [(letter, not upper) for letter, upper in summed]
    sign = (
        _parity(first, rows + summed) * _parity(second, partners + columns) * _parity(result, rows + columns)
    )
    return _signature(rows), _signature(summed), sign


def contract(expression: str, operator: Tensor, operand: Tensor) -> Tensor:
    """A sum over the letters that are upper in one factor and lower in the other, as matrix products."""
    (result,) = act(([Term.of(expression, operator, operand.data.dtype)], operand)).values()
    return result

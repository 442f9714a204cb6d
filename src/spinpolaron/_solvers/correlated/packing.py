"""Where the entries of an antisymmetric tensor that conserves momentum are stored, and its matrix forms.

A tensor's indices either create a particle (upper) or remove one (lower), and each runs over one space of orbitals.
Indices of one space on one side are antisymmetric, so only their rising combinations are stored, and of those only
the ones with the tensor's total momentum. Any division of the indices into rows and columns makes the tensor a stack
of matrices, one for each momentum Q of the rows. A contraction is then a product of two such stacks.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._states.basis import Combinations, grouped
from spinpolaron._support.arrays import Array
from spinpolaron._support.threads import threaded_map

_ENTRIES_IN_CACHE = 100_000


class Indices(NamedTuple):
    """`count` antisymmetric indices of one space, on one side of a tensor."""

    space: str
    upper: bool
    number: int


Signature = tuple[Indices, ...]


@cache
def joined(*parts: Signature) -> Signature:
    """The signature of a tensor with all these indices, in the order in which it is stored."""
    numbers: dict[tuple[str, bool], int] = {}
    for space, upper, number in (indices for part in parts for indices in part):
        numbers[space, upper] = numbers.get((space, upper), 0) + number
    # Lower case first: the flipped flavour has the most bands, and they should lie side by side in memory.
    order = sorted(numbers, key=lambda kind: (kind[0].swapcase(), kind[1]))
    return tuple(Indices(*kind, numbers[kind]) for kind in order if numbers[kind])


def opposite(signature: Signature) -> Signature:
    """The indices that can be summed against these."""
    return tuple(indices._replace(upper=not indices.upper) for indices in signature)


@cache
def without(signature: Signature, taken: Signature) -> Signature | None:
    """The indices that are left, or None if there are too few to take."""
    left = joined(signature, tuple(indices._replace(number=-indices.number) for indices in taken))
    return left if all(indices.number > 0 for indices in left) else None


def slabs(positions: Array, share: slice) -> Iterator[slice]:
    """Runs of the Q in `share` whose matrices fit in the processor's cache together."""
    step = max(1, _ENTRIES_IN_CACHE // max(1, positions[0].size))
    return (slice(start, min(start + step, share.stop)) for start in range(share.start, share.stop, step))


class Axis:
    """Every value of some indices taken together, sorted by momentum (upper minus lower)."""

    def __init__(self, grid: Grid, signature: Signature, combinations: list[Combinations]) -> None:
        self.shape = tuple(map(len, combinations))
        self.signature = signature
        plus, self.momenta = grid.plus.astype(np.int16), np.zeros(1, dtype=np.int16)
        for indices, each in zip(signature, combinations, strict=True):
            momenta = each.momenta if indices.upper else grid.negative[each.momenta]
            self.momenta = plus[self.momenta[:, None], momenta].ravel()
        # values[Q, j] is the j-th value with momentum Q, or -1 past the last. places[value] is its j.
        self.values, self.places = grouped(self.momenta, grid.size)

    def ranks(self, values: Array) -> dict[tuple[str, bool], Array]:
        """For each space and side, the number of the combination that these values stand for."""
        ranks = {}
        for indices, length in zip(self.signature[::-1], self.shape[::-1], strict=True):
            values, ranks[indices.space, indices.upper] = np.divmod(values, length)
        return ranks


class Packing:
    """The spaces of orbitals on a grid, with the number of bands in each. An orbital is k * bands + band."""

    def __init__(self, grid: Grid, bands: Mapping[str, int]) -> None:
        self.grid, self.bands = grid, bands
        self._combinations: dict[tuple[str, int], Combinations] = {}
        self._axes: dict[Signature, Axis] = {}
        self._starts: dict[tuple[Signature, int], Array] = {}
        self._positions: dict[tuple[Signature, Signature, int], Array] = {}

    def forget(self) -> None:
        """Free the tables of positions, which are several times as large as the tensors themselves."""
        for table in (self._axes, self._starts, self._positions):
            table.clear()

    def combinations(self, space: str, number: int) -> Combinations:
        if (space, number) not in self._combinations:
            self._combinations[space, number] = Combinations(self.grid, self.bands[space], number)
        return self._combinations[space, number]

    def axis(self, signature: Signature) -> Axis:
        if signature not in self._axes:
            combinations = [self.combinations(space, number) for space, _, number in signature]
            self._axes[signature] = Axis(self.grid, signature, combinations)
        return self._axes[signature]

    def _sides(self, signature: Signature) -> tuple[Axis, Axis]:
        lower, upper = (tuple(each for each in signature if each.upper == side) for side in (False, True))
        return self.axis(lower), self.axis(upper)

    def _partner_momenta(self, momenta: Array, total: int) -> Array:
        return self.grid.plus[total, self.grid.negative[momenta]]

    def _run_starts(self, signature: Signature, momentum: int) -> Array:
        """Entries are stored in runs, one for each value of the lower indices. This is where each run begins."""
        if (signature, momentum) not in self._starts:
            lower, upper = self._sides(signature)
            lengths = (upper.values >= 0).sum(axis=1)[self._partner_momenta(lower.momenta, momentum)]
            self._starts[signature, momentum] = np.concatenate([[0], np.cumsum(lengths)])
        return self._starts[signature, momentum]

    def size(self, signature: Signature, momentum: int) -> int:
        return int(self._run_starts(signature, momentum)[-1])

    def entries(self, signature: Signature, momentum: int) -> dict[tuple[str, bool], Array]:
        """For each space and side, the number of the combination at every stored entry."""
        lower, upper = self._sides(signature)
        partners = upper.values[self._partner_momenta(lower.momenta, momentum)]
        runs, places = np.nonzero(partners >= 0)
        return lower.ranks(runs) | upper.ranks(partners[runs, places])

    def _merging(self, space: str, first: int, second: int) -> tuple[Array, Array]:
        """The union of two combinations, and the sign of sorting it (0 if they overlap): [first, second]."""
        ranks = np.arange(len(self.combinations(space, second)))[None]
        signs = np.ones((1, 1), dtype=np.int8)
        for added, orbitals in enumerate(self.combinations(space, first).members.T[::-1, :, None]):
            unions, parities = self.combinations(space, second + added).adding
            ranks, signs = unions[ranks, orbitals], signs * parities[ranks, orbitals].astype(np.int8)
        return ranks, signs

    def positions(self, rows: Signature, columns: Signature, momentum: int) -> Array:
        """Where each entry [Q, row, column] of a matrix form is found in the array (data, -data, 0).

        Within one space and side, the indices of the row come before those of the column.
        """
        if (key := (rows, columns, momentum)) not in self._positions:
            self._positions[key] = self._find_positions(*key)
        return self._positions[key]

    def _find_positions(self, rows: Signature, columns: Signature, momentum: int) -> Array:
        signature, row_axis, column_axis = joined(rows, columns), self.axis(rows), self.axis(columns)
        starts, places = self._run_starts(signature, momentum), self._sides(signature)[1].places
        size = int(starts[-1])
        row_values = row_axis.values[:, :, None]
        column_values = column_axis.values[self._partner_momenta(np.arange(self.grid.size), momentum), None]
        shape = (self.grid.size, row_values.shape[1], column_values.shape[2])
        positions = np.zeros(shape, dtype=np.int32 if size < 2**30 else np.int64)
        if size == 0:
            return positions
        shared = {
            (row.space, row.upper): self._merging(row.space, row.number, column.number)
            for row in rows
            for column in columns
            if row[:2] == column[:2]
        }

        def fill(slab: slice) -> None:
            of_rows, of_columns = row_axis.ranks(row_values[slab]), column_axis.ranks(column_values[slab])
            ranks = of_rows | of_columns
            signs = ((row_values[slab] >= 0) & (column_values[slab] >= 0)).astype(np.int8)
            for kind, (unions, parities) in shared.items():
                pairs = of_rows[kind] * unions.shape[1] + of_columns[kind]
                ranks[kind], signs = unions.take(pairs), signs * parities.take(pairs)
            lower, upper = (_flat_value(side, ranks) for side in self._sides(signature))
            positions[slab] = np.where(
                signs == 0, 2 * size, starts[lower] + places[upper] + size * (signs < 0)
            )

        threaded_map(fill, slabs(positions, slice(0, len(positions))), positions.size > 2 * _ENTRIES_IN_CACHE)
        return positions


def _flat_value(axis: Axis, ranks: Mapping[tuple[str, bool], Array]) -> Array:
    """The inverse of `Axis.ranks`."""
    value = np.zeros((), dtype=int)
    for indices, length in zip(axis.signature, axis.shape, strict=True):
        value = value * length + ranks[indices.space, indices.upper]
    return value

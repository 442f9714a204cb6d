"""Taking pairs of particles out of the states of one sector, and putting them back.

A state is held as blocks[class, holes, electrons]. A class is a total momentum of the electrons, which fixes that of
the holes, and the other two axes list the combinations that have these momenta, padded with zeros. What stays behind
when a pair is taken out is the "rest". The pairs come as pairs[Q, pair, rest], with Q their share of the momentum.

One flavour at a time is changed, so that small tables of indices move whole rows of the other flavour's amplitudes.
The work is split into chunks of classes, which fit in the processor's cache. It keeps the precision of its input.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._states.basis import Basis, Combinations, combinations, grouped
from spinpolaron._support.arrays import Array
from spinpolaron._support.threads import threaded_map

ENTRIES_IN_A_CHUNK = 150_000


class _SignedMap:
    """Row i of the result is signs[i] times row sources[i] of a matrix with `size` rows.

    Every row that is used at all must be used equally often with each sign, as a state is when its particles are
    taken out in turn. Then both directions are copies of rows, which are quicker than a sparse product.
    """

    def __init__(self, sources: Array, signs: Array, size: int) -> None:
        sources, signs = np.broadcast_to(sources, signs.shape).ravel(), signs.ravel()
        self._size = size
        self._sources = np.where(signs == 0, 2 * size, sources + size * (signs < 0))
        self._uses: list[tuple[Array, int]] = []
        for sign in (1, -1):
            if len(chosen := np.flatnonzero(signs == sign)):
                self._uses += [(chosen[use], sign) for use in grouped(sources[chosen], size)[0].T]
        self._unused = np.setdiff1d(np.arange(size), sources[signs != 0])

    def forward(self, values: Array) -> Array:
        signed = np.empty((2 * self._size + 1, values.size // self._size), dtype=values.dtype)
        plus, minus = signed[:-1].reshape(2, *values.shape)
        plus[:], signed[-1] = values, 0
        np.negative(plus.view(plus.real.dtype), out=minus.view(plus.real.dtype))
        return signed.take(self._sources, axis=0)

    def backward(self, values: Array) -> Array:
        """The transpose."""
        rows = values.reshape(len(self._sources), -1)
        result = np.zeros((self._size, rows.shape[1]), dtype=rows.dtype)
        for use, sign in self._uses:
            (np.add if sign > 0 else np.subtract)(result, rows.take(use, axis=0), out=result)
        result[self._unused] = 0
        return result


def _chunks(count: int, entries: int) -> list[slice]:
    """Runs of the `count` classes, whose pairs have this many `entries` in all."""
    length = max(1, ENTRIES_IN_A_CHUNK * count // max(entries, 1))
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


@dataclass(frozen=True, eq=False)
class Flavour:
    """One flavour's axis of the blocks."""

    bands: int
    combinations: Combinations
    momenta: Array
    """Of each class."""
    table: Array
    """The rank of the combination at [class, place], or -1 in the padding."""

    @cached_property
    def rows(self) -> Array:
        """The inverse of the flattened `table`."""
        rows, filled = np.zeros(len(self.combinations), dtype=int), np.flatnonzero(self.table >= 0)
        rows[self.table.ravel()[filled]] = filled
        return rows

    def total(self, values: Array) -> Array:
        """The sum of a one-body quantity over the particles, [class, place]."""
        return values[self.combinations.members].sum(axis=1)[self.table]


class Blocks:
    """The layout of one sector's states."""

    def __init__(self, basis: Basis) -> None:
        self.basis, grid = basis, basis.grid
        classes = np.unique(basis.electrons.momenta)
        self.electrons, self.holes = (
            Flavour(bands, each, momenta, grouped(each.momenta, grid.size)[0][momenta])
            for bands, each, momenta in zip(
                basis.space.bands,
                (basis.electrons, basis.holes),
                (classes, grid.plus[basis.momentum, classes]),
                strict=True,
            )
        )
        self.shape = (*self.holes.table.shape, self.electrons.table.shape[1])

    @cached_property
    def _places(self) -> Array:
        width = self.shape[2]
        return (
            self.holes.rows[self.basis.hole_ranks] * width
            + (self.electrons.rows % width)[self.basis.electron_ranks]
        )

    @property
    def present(self) -> Array:
        """False in the padding."""
        return (self.holes.table >= 0)[:, :, None] & (self.electrons.table >= 0)[:, None]

    def from_basis(self, vector: Array) -> Array:
        blocks = np.zeros(self.shape, dtype=complex)
        blocks.ravel()[self._places] = vector
        return blocks

    def to_basis(self, blocks: Array) -> Array:
        return blocks.ravel()[self._places]


class LikePairRemoval:
    """Two particles of one flavour. `pairs` lists the two-particle combinations at [Q, pair], padded with -1."""

    def __init__(self, layout: Blocks, flavour: Flavour, pairs: Array) -> None:
        grid, count = layout.basis.grid, flavour.combinations.count
        two, fewer, halfway = (combinations(grid, flavour.bands, n) for n in (2, count - 2, count - 1))
        first, second = np.moveaxis(two.members[pairs], -1, 0)[..., None]
        classes, places = flavour.table.shape
        # With no rest, each class is one Q, and all are best scattered at once.
        entries = int(np.prod(layout.shape)) * count * (count - 1) // 2 if count > 2 else 0
        self._chunks = []
        for chunk in _chunks(classes, entries):
            shares = grid.plus[flavour.momenta[chunk]][:, grid.negative[fewer.momenta]]  # [class, rest]
            items = grouped(shares.ravel(), grid.size)[0][:, None]  # [Q, 1, (class, rest)]
            with_second, second_signs = (table[items % len(fewer), second] for table in fewer.adding)
            ranks, first_signs = (table[with_second, first] for table in halfway.adding)
            signs = first_signs * second_signs * (pairs >= 0)[..., None] * (items >= 0)
            sources = flavour.rows[ranks] - chunk.start * places
            self._chunks.append((chunk, _SignedMap(sources, signs, len(shares) * places)))

    def add_scattered(self, scattering: Array, state: Array, result: Array) -> None:
        """`scattering` is [Q, pair, pair]. `state` and `result` are [class, this flavour, the other]."""

        def work(item: tuple[slice, _SignedMap]) -> None:
            chunk, removal = item
            pairs = removal.forward(state[chunk]).reshape(*scattering.shape[:2], -1)
            result[chunk] += removal.backward(scattering @ pairs).reshape(state[chunk].shape)

        threaded_map(work, self._chunks, len(self._chunks) > 1)


@dataclass(frozen=True, eq=False)
class Rests:
    """What electron-hole pairs leave behind in one chunk. Its rests are laid out as [Q, (item, place)]."""

    chunk: slice
    """The total momenta of the holes that stay."""
    items: Array
    """[Q, item]: the holes' momentum times the number of the electrons' combinations, plus their rank. -1 pads."""
    removal: _SignedMap


class UnlikePairRemoval:
    """An electron and a hole, as pairs[Q, (k, a, b), rest]. The hole goes first, and then the electron."""

    def __init__(self, layout: Blocks) -> None:
        self._layout, basis = layout, layout.basis
        grid, space, electrons, holes = basis.grid, basis.space, layout.electrons, layout.holes
        rest_electrons, rest_holes = space.electrons(removed=1), space.holes(removed=1)
        self.hole_table = grouped(rest_holes.momenta, grid.size)[0]
        """The rank of the holes that stay, [their momentum, place], or -1."""
        self._pair_shape = grid.size, grid.size * electrons.bands * holes.bands, -1

        # These are [momentum of the holes that stay, class, band of the hole that goes, place].
        going = grid.plus[grid.negative][:, holes.momenta, None] * holes.bands + np.arange(holes.bands)
        staying = self.hole_table[:, None, None]
        ranks, signs = (table[staying, going[..., None]] for table in rest_holes.adding)
        self._hole_removal = _SignedMap(holes.rows[ranks], signs * (staying >= 0), holes.table.size)
        self._halfway_shape = (grid.size, len(holes.table), -1, layout.shape[2])

        electron, band = np.divmod(np.arange(self._pair_shape[1])[:, None], holes.bands)
        # With one electron, each Q has one rest, and all are best scattered at once.
        entries = space.count(1, 1) * self._pair_shape[1] if space.flips > 1 else 0
        self._rests = []
        for chunk in _chunks(grid.size, entries):
            shares = grid.plus[grid.negative[chunk]][:, grid.plus[basis.momentum, rest_electrons.momenta]]
            items = grouped(shares.ravel(), grid.size)[0]
            momentum, rest = np.divmod(items[:, None], len(rest_electrons))  # [Q, 1, item]
            ranks, signs = (table[rest, electron] for table in rest_electrons.adding)
            sources = (momentum * electrons.table.size + electrons.rows[ranks]) * holes.bands + band
            size = len(shares) * electrons.table.size * holes.bands
            removal = _SignedMap(sources, signs * (items >= 0)[:, None], size)
            offset = chunk.start * len(rest_electrons)
            self._rests.append(Rests(chunk, np.where(items >= 0, items + offset, -1), removal))

    def _without_a_hole(self, state: Array) -> Array:
        """[momentum of the holes that stay, class, (band, place), electrons]."""
        return self._hole_removal.forward(state).reshape(self._halfway_shape)

    def _pairs(self, halfway: Array, rests: Rests) -> Array:
        return rests.removal.forward(halfway[rests.chunk].mT).reshape(self._pair_shape)

    def _put_electron_back(self, halfway: Array, rests: Rests, pairs: Array) -> None:
        target = halfway[rests.chunk].mT
        target[:] = rests.removal.backward(pairs).reshape(target.shape)

    def _put_hole_back(self, halfway: Array) -> Array:
        return self._hole_removal.backward(halfway).reshape(self._layout.shape)

    def scattered(self, state: Array, scatter: Callable[[Array], Array]) -> Array:
        """Take each pair out, `scatter` it, and put it back."""
        halfway = self._without_a_hole(state)

        def work(rests: Rests) -> None:
            self._put_electron_back(halfway, rests, scatter(self._pairs(halfway, rests)))

        threaded_map(work, self._rests, len(self._rests) > 1)
        return self._put_hole_back(halfway)

    def taken_out(self, state: Array, use: Callable[[Rests, Array], None]) -> None:
        """Hand the pairs of each chunk to `use`."""
        halfway = self._without_a_hole(state)
        for rests in self._rests:
            use(rests, self._pairs(halfway, rests))

    def put_back(self, pairs: Callable[[Rests], Array], dtype: type) -> Array:
        """The transpose of `taken_out`."""
        size, classes, _, width = self._halfway_shape
        halfway = np.empty((size, classes, self._layout.holes.bands * self.hole_table.shape[1], width), dtype)
        for rests in self._rests:
            self._put_electron_back(halfway, rests, pairs(rests))
        return self._put_hole_back(halfway)

"""The basis of n electrons and n + charge holes at one total momentum.

A basis state is c+_{e1} .. c+_{en} c_{h1} .. c_{h(n+charge)} |FM>, each kind in rising order.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import comb

import numpy as np
from scipy.sparse import csr_array

from spinpolaron._geometry.grid import Grid
from spinpolaron._support.arrays import Array


class Combinations:
    """Every way to put `count` fermions in `bands` bands on the grid, in colexicographic order."""

    def __init__(self, grid: Grid, bands: int, count: int) -> None:
        self.states, self.count = grid.size * bands, count
        if count == 0:
            self.members = np.zeros((1, 0), dtype=np.int32)
        else:
            fewer = combinations(grid, bands, count - 1).members
            runs = [comb(top, count - 1) for top in range(self.states)]
            tops = np.repeat(np.arange(self.states, dtype=np.int32), runs)
            self.members = np.column_stack([np.concatenate([fewer[:run] for run in runs]), tops])
        self.momenta = grid.index(grid.pairs[self.members // bands].sum(axis=1))

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def adding(self) -> tuple[Array, Array]:
        """Where one more particle takes each combination, and with which sign (0 if taken): [combination, state]."""
        new = np.arange(self.states)
        binomials = np.array([[comb(top, r) for r in range(self.count + 2)] for top in new])
        below = np.zeros((len(self), len(new)), dtype=np.int8)
        ranks, free = np.zeros(below.shape, dtype=np.int64), np.ones(below.shape, dtype=bool)
        for place, member in enumerate(self.members.T[..., None]):
            below += member < new
            free &= member != new
            ranks += binomials[member, place + 1 + (member > new)]
        ranks += binomials[new, below + 1]
        return np.where(free, ranks, 0), free * (1 - 2 * (below % 2))

    @cached_property
    def removing(self) -> Array:
        """The rank of each combination without one of its members, [combination, member]."""
        binomials = np.array([[comb(top, r) for r in range(self.count + 1)] for top in range(self.states)])
        places = np.arange(self.count)
        # A member below the one that goes keeps its place, and one above moves down.
        below, above = binomials[self.members, places + 1], binomials[self.members, places]
        return np.cumsum(below, axis=1) - below + above.sum(axis=1, keepdims=True) - np.cumsum(above, axis=1)


@lru_cache(maxsize=12)
def combinations(grid: Grid, bands: int, count: int) -> Combinations:
    return Combinations(grid, bands, count)


def grouped(keys: Array, groups: int) -> tuple[Array, Array]:
    """A table [key, j] of the items with each key, padded with -1, and each item's j."""
    order, counts = np.argsort(keys, kind="stable"), np.bincount(keys, minlength=groups)
    places = np.empty(len(keys), dtype=np.int64)
    places[order] = np.arange(len(keys)) - np.repeat(np.cumsum(counts) - counts, counts)
    table = np.full((groups, counts.max()), -1)
    table[keys, places] = np.arange(len(keys))
    return table, places


@dataclass(frozen=True, eq=False)
class Space:
    """The states of `flips` electrons and `flips + charge` holes, at every momentum. Counting builds nothing."""

    grid: Grid
    flips: int
    charge: int = 1
    bands: tuple[int, int] = (1, 1)
    """Of the electrons and of the holes."""

    def electrons(self, removed: int = 0) -> Combinations:
        return combinations(self.grid, self.bands[0], self.flips - removed)

    def holes(self, removed: int = 0) -> Combinations:
        return combinations(self.grid, self.bands[1], self.flips + self.charge - removed)

    def count(self, electrons_removed: int = 0, holes_removed: int = 0) -> int:
        """The number of states at all momenta together, with some particles taken out."""
        electrons, holes = self.flips - electrons_removed, self.flips + self.charge - holes_removed
        if min(electrons, holes) < 0:
            return 0
        return comb(self.grid.size * self.bands[0], electrons) * comb(self.grid.size * self.bands[1], holes)

    @property
    def sector_size(self) -> int:
        """The mean number of states at one momentum."""
        return self.count() // self.grid.size

    def with_flips(self, flips: int) -> "Space":
        return replace(self, flips=flips)

    @property
    def own_spin(self) -> float:
        """The total spin of a state that S- annihilates."""
        return (self.grid.size * self.bands[1] - self.charge) / 2 - self.flips

    def spin_squared(self, raising_norm: float) -> float:
        """<S^2> from <S+ S->."""
        return raising_norm + self.own_spin * (self.own_spin + 1)

    def attached_magnons(self, spin_squared: float) -> float:
        """S - S_own, with S (S + 1) = <S^2>."""
        return max(0.0, round(float(np.sqrt(spin_squared + 0.25)) - 0.5 - self.own_spin, 9))


class Basis:
    def __init__(self, space: Space, momentum: int) -> None:
        self.space, self.grid, self.momentum = space, space.grid, momentum
        self.electrons, self.holes = space.electrons(), space.holes()
        table, self._places = grouped(self.holes.momenta, self.grid.size)
        partners = table[self.grid.plus[momentum, self.electrons.momenta]]
        self.electron_ranks, columns = np.nonzero(partners >= 0)
        self.hole_ranks = partners[self.electron_ranks, columns]
        self._starts = np.searchsorted(self.electron_ranks, np.arange(len(self.electrons)))

    def __len__(self) -> int:
        return len(self.hole_ranks)

    def index(self, electron_ranks: Array, hole_ranks: Array) -> Array:
        return self._starts[electron_ranks] + self._places[hole_ranks]

    def configurations(self) -> tuple[Array, Array]:
        """The electrons' and the holes' states, [basis state, particle]."""
        return self.electrons.members[self.electron_ranks], self.holes.members[self.hole_ranks]

    def total(self, electron_values: Array, hole_values: Array) -> Array:
        """The sum of a one-body quantity over the particles of each state."""
        electrons = electron_values[self.electrons.members].sum(axis=1)
        return electrons[self.electron_ranks] + hole_values[self.holes.members].sum(axis=1)[self.hole_ranks]

    def occupations(self, amplitudes: Array) -> tuple[Array, Array]:
        """The mean number of electrons in each of their states, and of holes in theirs."""
        chances = np.abs(amplitudes) ** 2 / np.linalg.norm(amplitudes) ** 2
        electrons, holes = (
            np.bincount(members.ravel(), np.repeat(chances, kind.count), kind.states).astype(float)
            for members, kind in zip(self.configurations(), (self.electrons, self.holes), strict=True)
        )
        return electrons, holes

    def flip_operator(self, transfer: int, amplitudes: Array) -> csr_array:
        """sum amplitudes[k, a, b] c+_{k a, up} c_{k+transfer b, down}, into the basis with one more flip."""
        grid, (electron_bands, hole_bands) = self.grid, self.space.bands
        target = Basis(self.space.with_flips(self.space.flips + 1), int(grid.plus[self.momentum, transfer]))
        k, a, b = np.indices(amplitudes.shape).reshape(3, -1)
        new_electrons, new_holes = k * electron_bands + a, grid.plus[transfer, k] * hole_bands + b
        # Each of these is [basis state, (k, a, b)].
        electrons, electron_signs = (
            table[self.electron_ranks][:, new_electrons] for table in self.electrons.adding
        )
        holes, hole_signs = (table[self.hole_ranks][:, new_holes] for table in self.holes.adding)
        signs = (-1) ** self.space.flips * electron_signs * hole_signs
        sources, terms = allowed = np.nonzero(signs)
        values = signs[allowed] * amplitudes.ravel()[terms].astype(complex)
        targets = target.index(electrons[allowed], holes[allowed])
        return csr_array((values, (targets, sources)), shape=(len(target), len(self)))

    def lowering(self, raising: Array) -> csr_array:
        """S-, into the basis with one flip fewer. `raising` is S+ as [k, a, b]."""
        if self.space.flips == 0:
            return csr_array((0, len(self)))
        fewer = Basis(self.space.with_flips(self.space.flips - 1), self.momentum)
        return fewer.flip_operator(0, raising.conj()).T.tocsr()

"""The states of a few electrons and holes on the plane at one angular momentum, and an exact level among them.

Each particle has a guiding-centre orbital m >= 0, a ring of radius sqrt(2m) l_B. The angular momentum is
L = sum m_hole - sum m_electron, and the cut-off K keeps the states with sum m_electron <= K. That reaches much
further than a limit on each orbital does with as many states, since the flips seldom stray far all at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed


def runs(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """The ranges start .. start + length - 1 end to end: the number of each entry's range, and the entry."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(lengths) + lengths)[owners]


def counts_by_sum(particles: int, largest_sum: int) -> Array:
    """How many sets of `particles` different orbitals have each sum 0 .. largest_sum, without listing them."""
    counts = (np.arange(largest_sum + 1) == particles * (particles - 1) // 2).astype(np.int64)
    for part in range(1, particles + 1):
        for total in range(part, largest_sum + 1):
            counts[total] += counts[total - part]
    return counts


def sector_size(flips: int, charge: int, angular_momentum: int, cutoff: int) -> int:
    holes = counts_by_sum(flips + charge, cutoff + angular_momentum)[angular_momentum:]
    return int(counts_by_sum(flips, cutoff) @ holes)


class OrbitalSets:
    """Every set of `particles` different orbitals with a sum of at most `largest_sum`, in order of the sum."""

    def __init__(self, particles: int, largest_sum: int) -> None:
        self.particles, self.largest_sum = particles, largest_sum
        members = np.zeros((1, 0), dtype=np.int64)
        for left in range(particles, 0, -1):
            lowest = members.max(axis=1, initial=-1) + 1
            highest = (largest_sum - members.sum(axis=1) - left * (left - 1) // 2) // left
            owners, added = runs(lowest, np.maximum(highest - lowest + 1, 0))
            members = np.column_stack([members[owners], added])
        self.members = members[np.argsort(members.sum(axis=1), kind="stable")]
        """[set, particle], each set in rising order."""
        self.sums = self.members.sum(axis=1)
        self.starts = np.searchsorted(self.sums, np.arange(largest_sum + 2))
        """The first set with each sum."""

    @cached_property
    def fewer(self) -> "OrbitalSets":
        return OrbitalSets(self.particles - 1, self.largest_sum)

    def without(self, particles: int) -> "OrbitalSets":
        return self.fewer.without(particles - 1) if particles else self

    def _keys(self, members: Array) -> Array:
        """Numbers that rise in the order of the sets."""
        digits = np.column_stack([members.sum(axis=1), members])
        return np.ravel_multi_index(tuple(digits.T), (self.largest_sum + 1,) * digits.shape[1])

    def ranks(self, members: Array) -> Array:
        return np.searchsorted(self._keys(self.members), self._keys(members))

    def stepped(self, step: int, target: "OrbitalSets") -> Iterator[tuple[Array, Array]]:
        """For each particle in turn, the ladder operator that moves it one orbital up (+1) or down (-1).

        It gives each set's new rank in `target`, and the matrix element, which is 0 where the orbital is taken.
        """
        for moved in np.eye(self.particles, dtype=int):
            members = self.members + step * moved
            is_free = (np.diff(members, prepend=-1) > 0).all(axis=1)
            ranks = target.ranks(np.where(is_free[:, None], members, self.members))
            yield ranks, is_free * np.sqrt(np.maximum(members, self.members) @ moved)

    @cached_property
    def _adding(self) -> tuple[Array, Array]:
        """The set that each orbital makes with each of `fewer`, and its sign (0 if none): [smaller set, orbital]."""
        shape = (len(self.fewer.sums), self.largest_sum + 1)
        ranks, signs = np.zeros(shape, dtype=np.int32), np.zeros(shape, dtype=np.int8)
        for place, orbitals in enumerate(self.members.T):
            rests = self.fewer.ranks(np.delete(self.members, place, axis=1))
            ranks[rests, orbitals], signs[rests, orbitals] = np.arange(len(rests)), (-1) ** place
        return ranks, signs

    def completed(self, rests: Array, added: Array) -> tuple[Array, Array]:
        """The set that the orbitals added[choice, :] make with each smaller set, and its sign: [choice, rest]."""
        if added.shape[1] == 0:
            return rests[None], np.ones((1, len(rests)), dtype=np.int8)
        smaller, earlier_signs = self.fewer.completed(rests, added[:, 1:])
        ranks, signs = (table[smaller, added[:, :1]] for table in self._adding)
        return ranks, signs * earlier_signs


def matched(electrons: OrbitalSets, holes: OrbitalSets, difference: int) -> tuple[Array, Array]:
    """The ranks of the electrons and of the holes in every state whose sums differ by so much."""
    first, last = (
        holes.starts[np.clip(electrons.sums + difference + step, 0, holes.largest_sum + 1)] for step in (0, 1)
    )
    return runs(first, last - first)


class PlaneBasis:
    """The states come in order of the electrons' sum, so a smaller cut-off has the first of them."""

    def __init__(self, flips: int, charge: int, angular_momentum: int, cutoff: int) -> None:
        self.flips, self.charge, self.angular_momentum, self.cutoff = flips, charge, angular_momentum, cutoff
        self.electrons = OrbitalSets(flips, cutoff)
        self.holes = OrbitalSets(flips + charge, cutoff + angular_momentum)
        self.electron_ranks, self.hole_ranks = matched(self.electrons, self.holes, angular_momentum)
        self._offsets = np.zeros(len(self.electrons.sums), dtype=np.int32)
        self._offsets[self.electron_ranks] = np.arange(len(self)) - self.hole_ranks

    def __len__(self) -> int:
        return len(self.hole_ranks)

    def index(self, electron_ranks: Array, hole_ranks: Array) -> Array:
        return self._offsets[electron_ranks] + hole_ranks

    def occupations(self, amplitudes: Array) -> Array:
        """The mean number of electrons and of holes in each orbital, [2, m]."""
        orbitals = self.holes.largest_sum + 1
        return np.array(
            [
                np.bincount(sets.members[ranks].ravel(), np.repeat(amplitudes**2, sets.particles), orbitals)
                for sets, ranks in ((self.electrons, self.electron_ranks), (self.holes, self.hole_ranks))
            ]
        )

    def centre_of_mass_quanta(self, amplitudes: Array) -> float:
        """<P+ P> / charge, where P = sum b_hole - sum b+_electron lowers the orbital of the centre of mass."""
        target = PlaneBasis(self.flips, self.charge, self.angular_momentum - 1, self.cutoff + 1)
        electrons, holes, image = self.electron_ranks, self.hole_ranks, np.zeros(len(target))
        terms = [
            (ranks[electrons], holes, -factors[electrons])
            for ranks, factors in self.electrons.stepped(1, target.electrons)
        ]
        terms += [
            (electrons, ranks[holes], factors[holes])
            for ranks, factors in self.holes.stepped(-1, target.holes)
        ]
        for electron_ranks, hole_ranks, factors in terms:
            states = np.where(factors != 0, target.index(electron_ranks, hole_ranks), 0)
            image += np.bincount(states, factors * amplitudes, len(target))
        return float(image @ image) / self.charge


@displayed("flips", "charge", "angular_momentum", "cutoffs", "energies")
@dataclass(frozen=True, kw_only=True, eq=False)
class PlaneEigenstate:
    """The lowest level of `charge` carriers with `flips` flips, with its centre of mass at the origin."""

    flips: int
    charge: int
    bound_flips: int
    """The other flips have spread over the plane as magnons of zero momentum."""
    angular_momentum: int | None
    """The holes' orbitals less the electrons', summed. None where the charges fly apart."""
    occupations: Array
    """The mean number of bound electrons and holes in each orbital at the largest cut-off, [2, m]."""
    mean_orbital: float
    """The mean m of those particles, extrapolated in the cut-off."""
    cutoffs: Array
    """The limits on the sum of the electrons' orbitals that were solved."""
    energies: Array
    """The level at each of them, which is an upper bound."""

    @property
    def is_apart(self) -> bool:
        return self.angular_momentum is None

    @property
    def last_orbital(self) -> float:
        return self.occupations.shape[1] - 1

    def densities(self, m: Array) -> tuple[Array, Array, Array]:
        """As for `PlaneState`. With a definite number of flips there is no coherence."""
        electrons, holes = np.pad(self.occupations, ((0, 0), (0, 1)))[
            :, np.minimum(m, int(self.last_orbital) + 1)
        ]
        return electrons, holes, np.zeros(len(m))

"""The lowest levels above a ferromagnet whose filled bands respond: the search over momenta, for either method."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.correlated.equation_of_motion import FrozenStates
from spinpolaron._solvers.correlated.reference import Orbitals, Reference
from spinpolaron._solvers.diagonalisation.eigen import (
    davidson,
    diagonal_preconditioner,
    lies_above,
    random_vectors,
)
from spinpolaron._support import checkpoints
from spinpolaron._support.advice import by_methods, smaller_grids
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.progress import counted

# In units of the exchange splitting.
_DEGENERACY, _FROZEN_RESIDUAL = 1e-5, 1e-3
# Copies of the table of modes: two factors in each flavour, and those of the transformation by T1.
_TABLES, _MODES = 9, 150
BEYOND_COUNTING = 10**30


class Change(NamedTuple):
    """How many electrons each flavour gains over the ferromagnet."""

    full: int
    flipped: int

    @classmethod
    def of(cls, carrier: str, charge: int, flips: int) -> "Change":
        return cls(-flips - charge, flips) if carrier == "hole" else cls(-flips, flips + charge)

    @property
    def charge(self) -> int:
        return abs(self.full + self.flipped)

    @property
    def carrier(self) -> str:
        return "electron" if self.full + self.flipped > 0 else "hole"

    @property
    def is_polaron(self) -> bool:
        """Whether it is more than one bare carrier or one magnon."""
        return self.charge > 1 or abs(self.full) + abs(self.flipped) > 2

    def __str__(self) -> str:
        if self.charge == 0:
            return "magnon" if self.flipped else "ferromagnet"
        return f"{self.carrier} polaron" if self.full * self.flipped else f"bare {self.carrier}"


MAGNON = Change(-1, 1)


@dataclass(frozen=True)
class Found:
    """The lowest levels at one momentum."""

    energies: list[float]
    residual: float
    converged: bool
    frozen_weight: float
    """Of the lowest."""

    def settles(self, ceiling: float, accuracy: float) -> bool:
        """Whether a `Search` with these two would have stopped here."""
        return (
            self.converged or self.residual < accuracy or lies_above(self.energies[0], self.residual, ceiling)
        )


class Search(NamedTuple):
    """For the lowest levels at one momentum."""

    change: Change
    """In the particles of the `reference`."""
    momentum: int
    """That which these particles add."""
    label: str
    levels: int = 1
    ceiling: float = np.inf
    """The search may stop once the lowest level is seen to lie above this."""
    accuracy: float = 0.0
    """It may also stop at this residual."""


class Spectrum(ABC):
    """Momenta are numbered as for the frozen methods. Nothing is built before it is needed, and nothing twice."""

    name: ClassVar[str]

    def __init__(self, torus: Torus) -> None:
        self.torus, self.grid = torus, torus.grid
        self._found: dict[tuple[Change, int, int], Found] = {}
        self._frozen_states: dict[Change, FrozenStates] = {}
        self._frozen_levels: dict[tuple[Change, int], float] = {}
        magnet = torus.magnet
        # (flipped, full) of the `reference`.
        self.bands, self.filled = magnet._group_bands, (magnet._flipped_filled, magnet._filled_bands)
        self.conjugated = self.filled[1] == self.bands[1]
        """Whether the reference describes holes, for which a flavour that is all full is an empty one."""
        if self.conjugated:
            self.bands, self.filled = self.bands[::-1], (0, self.bands[0] - self.filled[0])

    @cached_property
    def reference(self) -> Reference:
        reference = Reference.of(*map(Orbitals.of, self.torus.whole_group))
        return reference.conjugated() if self.conjugated else reference

    def in_reference(self, change: Change) -> Change:
        return Change(-change.flipped, -change.full) if self.conjugated else change

    def _added_momentum(self, change: Change, momentum: int) -> int:
        """The number of a momentum counts that of the majority carriers less that of the minority."""
        is_added = (change.carrier == "electron") != self.conjugated
        return momentum if is_added else int(self.grid.negative[momentum])

    def frozen_states(self, change: Change) -> FrozenStates:
        """This and the next take the particles of the `reference`, whose flipped flavour must be empty."""
        if change not in self._frozen_states:
            self._frozen_states[change] = FrozenStates(self.reference, *change)
        return self._frozen_states[change]

    def frozen_level(self, change: Change, momentum: int) -> float:
        """The lowest, to about 1e-4 of the exchange splitting."""
        if (change, momentum) not in self._frozen_levels:
            frozen, scale, energy = self.frozen_states(change), self.torus.scale, np.inf
            if size := len(diagonal := frozen.diagonal(momentum)):
                energy = davidson(
                    partial(frozen.apply, momentum=momentum),
                    diagonal_preconditioner(diagonal, scale / 2),
                    random_vectors(size),
                    tolerance=_FROZEN_RESIDUAL * scale,
                    label="frozen states",
                ).energies[0]
            self._frozen_levels[change, momentum] = float(energy)
        return self._frozen_levels[change, momentum]

    @abstractmethod
    def _search(self, search: Search) -> Found: ...

    @abstractmethod
    def _memory(self, change: Change, count: int, size: int) -> float:
        """Bytes for a search among the particles of the `reference`, on a grid of `size` momenta."""

    @abstractmethod
    def _seconds(self, change: Change) -> tuple[float, float]:
        """CPU time for the ferromagnet, and for one momentum, in the particles of the `reference`."""

    @property
    @abstractmethod
    def total_correlation_energy(self) -> float: ...

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the ferromagnet itself did."""

    @abstractmethod
    def _warnings(self, lowest: dict[Change, Found]) -> list[Doubt]: ...

    def warnings_about(self, changes: Collection[Change]) -> tuple[Doubt, ...]:
        """About the ferromagnet, and about the lowest level of each of these kinds that was found so far."""
        by_falling_energy = sorted(self._found.items(), key=lambda item: -item[1].energies[0])
        return tuple(self._warnings({key[0]: found for key, found in by_falling_energy if key[0] in changes}))

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        return self.warnings_about([change for change, _, _ in self._found])

    @property
    def correlation_energy(self) -> float:
        """For each electron of the flavours that are partly filled."""
        magnet = self.torus.magnet
        bands = magnet._flipped_filled + (0 if self.conjugated else magnet._filled_bands)
        return self.total_correlation_energy / (self.grid.size * bands)

    def memory(self, change: Change, count: int = 1) -> float:
        size = self.grid.size
        tables = COMPLEX_BYTES * _TABLES * _MODES * float(size * max(self.bands)) ** 2
        return tables + self._memory(self.in_reference(change), count, size)

    def seconds(self, *changes: Change, momenta: float | None = None) -> float:
        """About the CPU time for the ferromagnet and the `lowest` of these, beyond `Torus.seconds`. It builds nothing.

        A number of `momenta` stands for as many calls of `at` for each instead.
        """
        if momenta is None:
            # Rotations relate the momenta of a square grid, and a reflection with time reversal may halve them again.
            alike = 4.5 if self.grid.shape[0] == self.grid.shape[1] else 1.5
            momenta = 1 + self.grid.size / alike
            all_alike = [self.torus.is_landau_level and change.charge == 1 for change in changes]
        else:
            all_alike = [False] * len(changes)
        searches = [self._seconds(self.in_reference(change))[1] for change in changes]
        return self._seconds(Change(0, 0))[0] + float(np.dot(searches, np.where(all_alike, 1, momenta)))

    def _no_room(self, change: Change) -> InputError:
        return InputError(f"The grid {self.grid} has no room for this {change}.", *self.torus.larger_grids())

    def check(self, change: Change, count: int = 1) -> None:
        """Refuse what cannot be done, without building anything."""
        gained = self.in_reference(change)[::-1]
        for more, filled, bands in zip(gained, self.filled, self.bands, strict=True):
            if not 0 <= self.grid.size * filled + more <= self.grid.size * bands:
                raise self._no_room(change)
        what = f"The {change} on {self.grid} by the method {self.name}"
        advice = [*smaller_grids(self.grid.shape), *by_methods("coupled-cluster") * (self.name == "full")]
        require_memory(self.memory(change, count), what, "Use fewer bands or flips.", *advice)

    def _bare_changes(self, carrier: str) -> dict[str, Change]:
        """A bare carrier in each flavour, "full" or "flipped", that has room for one."""
        magnet, changes = self.torus.magnet, {}
        if carrier == "hole" or not self.conjugated:
            changes["full"] = Change(-1 if carrier == "hole" else 1, 0)
        if carrier == "electron" or magnet._flipped_filled:
            changes["flipped"] = Change(0, -1 if carrier == "hole" else 1)
        return changes

    def check_carriers(self) -> float:
        """Refuse if some bare carrier does not fit. Gives the bytes that the largest of them needs."""
        changes = [change for carrier in CARRIERS for change in self._bare_changes(carrier).values()]
        for change in changes:
            self.check(change)
        return max(map(self.memory, changes))

    @cached_property
    def _digest(self) -> str:
        """Names the system. Its energies stand for a function among the inputs, and for one of several parents."""
        levels = np.round(self.torus.carrier_energies("hole") / self.torus.scale, 5) + 0.0
        inputs = [self.name, self.torus.name, self.torus.magnet._describe_model(), f"{self.torus.scale:.7g}"]
        text = json.dumps([*inputs, levels.tolist()], sort_keys=True, default=repr)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _key(self, change: Change, momentum: int, count: int) -> str:
        return f"{self._digest} {change.full} {change.flipped} {momentum} {count}"

    def _known(self, change: Change, momentum: int, count: int) -> Found | None:
        """From this run, or from the checkpoint of one that was stopped."""
        if found := self._found.get((change, momentum, count)):
            return found
        kept = checkpoints.recall(self._key(change, momentum, count))
        return Found(**kept) if kept else None

    def at(
        self, change: Change, momentum: int, count: int = 1, ceiling: float = np.inf, accuracy: float = 0.0
    ) -> Found:
        """Energies above the ferromagnet, without the term q = 0. A level above `ceiling` may be left rough.

        With an `accuracy`, a residual below that energy counts as converged. The error is then about a hundredth of
        it, unless a second level lies within a few times the accuracy.
        """
        found = self._known(change, momentum, count)
        if found is None or not found.settles(ceiling, accuracy):
            label = "{} at momentum {},{}".format(change, *self.grid.label(momentum))
            added = self._added_momentum(change, momentum)
            found = self._search(Search(self.in_reference(change), added, label, count, ceiling, accuracy))
            checkpoints.keep(self._key(change, momentum, count), asdict(found))
        self._found[change, momentum, count] = found
        return replace(found, converged=found.settles(np.inf, accuracy))

    def representatives(self, change: Change) -> Array:
        """For each momentum, the first one with the same levels by symmetry."""
        hamiltonian = self.torus.hamiltonian(change.carrier)
        alike = hamiltonian.representatives()
        # The frozen Hamiltonian knows nothing of the bands that it leaves out.
        for flavour in self.torus.whole_group:
            levels = np.linalg.eigvalsh(flavour.fock)
            if np.abs(levels[alike] - levels).max() > _DEGENERACY * self.torus.scale:
                return np.arange(self.grid.size)
        return hamiltonian.representatives(change.charge)

    def _likeliest_first(self, change: Change) -> list[int]:
        """The inequivalent momenta: those already searched by their levels, then the others by their frozen levels."""

        def rising(levels: dict[int, float], margin: float) -> list[int]:
            """Levels within the margin of the lowest keep their order, so that rounding does not choose."""
            floor = min(levels.values(), default=0.0) + margin * self.torus.scale
            return sorted(levels, key=lambda momentum: max(levels[momentum], floor))

        momenta = np.unique(self.representatives(change)).tolist()
        known = {each: found.energies[0] for each in momenta if (found := self._known(change, each, 1))}
        others = [each for each in momenta if each not in known]
        if len(others) > 1 and not self.filled[0]:
            inner = self.in_reference(change)
            frozen = {each: self.frozen_level(inner, self._added_momentum(change, each)) for each in others}
            others = rising(frozen, 10 * _DEGENERACY)
        return rising(known, _DEGENERACY) + others

    def lowest(self, change: Change, accuracy: float = 0.0) -> tuple[int, Found]:
        """The momentum with the lowest level. Of momenta that are degenerate, it is the one that is tried first.

        The response can move the lowest level, so every momentum is searched. Each is followed only until it is seen
        to lie above the best so far.
        """
        momenta, degeneracy = self._likeliest_first(change), _DEGENERACY * self.torus.scale
        best, lowest, decided = 0, Found([np.inf], 0.0, False, 0.0), True
        for momentum in counted(momenta, f"{change}, momentum"):
            ceiling = lowest.energies[0] - degeneracy
            found = self.at(change, momentum, ceiling=ceiling, accuracy=accuracy)
            decided &= found.settles(ceiling, accuracy)
            if found.energies[0] < ceiling:
                best, lowest = momentum, found
        if not np.isfinite(lowest.energies[0]):
            raise self._no_room(change)
        return best, replace(lowest, converged=decided)

    def _cheapest(self, change: Change) -> float:
        return self.lowest(change)[1].energies[0] + self.torus.zero_transfer

    def carrier_energies(self, carrier: str) -> Array:
        """The cost of the cheapest bare hole or flipped electron at each momentum."""
        change = Change.of(carrier, 1, 0)
        firsts, classes = np.unique(self.representatives(change), return_inverse=True)
        found = [self.at(change, momentum) for momentum in counted(firsts.tolist(), f"{change}, momentum")]
        return np.array([each.energies[0] for each in found])[classes] + self.torus.zero_transfer

    def bare_carriers(self, carrier: str) -> dict[str, float]:
        """The cost of the cheapest bare carrier in each flavour that has room for one."""
        return {flavour: self._cheapest(change) for flavour, change in self._bare_changes(carrier).items()}

    @cached_property
    def gap(self) -> float:
        """The cost of a bare hole and a flipped electron far apart."""
        return sum(self._cheapest(Change.of(carrier, 1, 0)) for carrier in CARRIERS)

    @cached_property
    def magnon_gap(self) -> float:
        lowest = self.lowest(MAGNON)[1].energies[0]
        return 0.0 if abs(lowest) < self.torus.resolution else lowest

    def magnon_levels(self, momentum: int, count: int) -> tuple[Array, bool]:
        """Also whether they converged."""
        found = self.at(MAGNON, momentum, count)
        return np.array(found.energies), found.converged

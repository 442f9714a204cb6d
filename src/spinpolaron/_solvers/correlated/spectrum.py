"""The lowest levels above a ferromagnet whose filled bands respond: the search over momenta, for either method."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.correlated.reference import Orbitals, Reference
from spinpolaron._solvers.diagonalisation.davidson import lies_above
from spinpolaron._support import checkpoints
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, memory_budget, require_memory
from spinpolaron._support.progress import counted

# In units of the exchange splitting.
_DEGENERACY = 1e-5
# Copies of the table of modes: two factors in each flavour, and those of the transformation by T1.
_TABLES, _MODES = 9, 150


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


class Spectrum(ABC):
    """Momenta are numbered as for the frozen methods. Nothing is built before it is needed, and nothing twice."""

    name: ClassVar[str]

    def __init__(self, torus: Torus) -> None:
        self.torus, self.grid = torus, torus.grid
        self._found: dict[tuple[Change, int, int], Found] = {}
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

    @abstractmethod
    def _search(self, change: Change, momentum: int, count: int, ceiling: float, label: str) -> Found:
        """For the particles of the `reference`, and the momentum that they add."""

    @abstractmethod
    def _memory(self, change: Change, count: int, size: int) -> float:
        """Bytes for a search among the particles of the `reference`, on a grid of `size` momenta."""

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

    def memory(self, change: Change, count: int = 1, size: int | None = None) -> float:
        size = size or self.grid.size
        tables = COMPLEX_BYTES * _TABLES * _MODES * float(size * max(self.bands)) ** 2
        return tables + self._memory(self.in_reference(change), count, size)

    def check(self, change: Change, count: int = 1) -> None:
        """Refuse what cannot be done, without building anything."""
        if (needed := self.memory(change, count)) > memory_budget():
            shapes = [(side, side + more) for side in range(2, 30) for more in (0, 1)]
            fitting = [s for s in shapes if self.memory(change, count, s[0] * s[1]) < memory_budget()]
            choices = ["the grid {}x{}".format(*shape) for shape in fitting[-1:]] + ["fewer bands"]
            choices += ["the method coupled-cluster"] * (self.name == "full")
            what = f"The {change} on {self.grid} by the method {self.name}"
            require_memory(needed, what, f"Use {', or '.join(choices)}.")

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

    def at(self, change: Change, momentum: int, count: int = 1, ceiling: float = np.inf) -> Found:
        """Energies above the ferromagnet, without the term q = 0. A level above `ceiling` may be left rough."""
        key = f"{self._digest} {change.full} {change.flipped} {momentum} {count}"
        found = self._found.get((change, momentum, count))
        if found is None and (kept := checkpoints.recall(key)):
            found = Found(**kept)
        if found is None or not (found.converged or lies_above(found.energies[0], found.residual, ceiling)):
            # The number of a momentum counts that of the majority carriers less that of the minority.
            inner = self.in_reference(change)
            added = (
                momentum
                if (change.carrier == "electron") != self.conjugated
                else self.grid.negative[momentum]
            )
            label = "{} at momentum {},{}".format(change, *self.grid.label(momentum))
            found = self._search(inner, int(added), count, ceiling, label)
            checkpoints.keep(key, asdict(found))
        self._found[change, momentum, count] = found
        return found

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

    def lowest(self, change: Change, first: int = 0) -> tuple[int, Found]:
        """The momentum with the lowest level. The others are followed only until they are seen to lie higher."""
        representatives, degeneracy = self.representatives(change), _DEGENERACY * self.torus.scale
        momenta = dict.fromkeys([int(representatives[first]), *np.unique(representatives).tolist()])
        best, lowest, decided = 0, Found([np.inf], 0.0, False, 0.0), True
        for momentum in counted(momenta, f"{change}, momentum"):
            ceiling = lowest.energies[0] - degeneracy
            found = self.at(change, momentum, ceiling=ceiling)
            decided &= found.converged or lies_above(found.energies[0], found.residual, ceiling)
            if found.energies[0] < ceiling:
                best, lowest = momentum, found
        if not np.isfinite(lowest.energies[0]):
            raise InputError(f"The grid {self.grid} has no room for this {change}. Use a larger grid.")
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

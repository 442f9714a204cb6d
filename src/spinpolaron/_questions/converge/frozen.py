"""Energies of the infinite system with the filled bands frozen, which for one band is the whole answer.

One flip is solved exactly on growing grids. Several flips take three terms, each on the grids that it can afford:

    a geminal at rest  +  (in motion - at rest)  +  (exact - in motion)
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypeVar

from spinpolaron._questions.converge.ledger import Ledger, Point, Rung
from spinpolaron._questions.converge.limits import Limit, Source, Sum, hidden_binding, most_certain
from spinpolaron._questions.converge.steps import Measurement, Step
from spinpolaron._questions.converge.system import SCOUT_SIDE, Energy, Shape, System, side_of
from spinpolaron._solvers.diagonalisation.plane_levels import MOST_FLIPS
from spinpolaron._support.doubts import DoubtCode, code_of
from spinpolaron._support.errors import InputError
from spinpolaron._support.uncertainty import STATE, TORUS

# The periodic images of a neutral difference of charges act as a quadrupole does. A single carrier, a magnon or an
# unbound flip also feels the spacing of the momenta, through the curvature of a band.
BINDING_POWER, BAND_POWER = 3.0, 2.0
_SMALLEST_EXACT_SIDE = 4

BARE_GAP = Energy(name="bare gap", subject="carriers", power=BAND_POWER)
SKYRMION = Energy(name="large skyrmion", subject="stiffness", power=BAND_POWER)

Method = TypeVar("Method", bound=Callable[..., Any])


def once(method: Method) -> Method:
    """Each energy is entered in the table once, and its sources of error are the same wherever it is used."""

    @wraps(method)
    def remembered(self: Any, *arguments: Any) -> Any:
        known, key = self.known, (method.__qualname__, *arguments)
        if key not in known:
            known[key] = method(self, *arguments)
        return known[key]

    return remembered  # type: ignore[return-value]


def polaron(carrier: str, flips: int, charge: int = 1) -> Energy:
    subject = carrier if charge == 1 else f"{charge} {carrier}s"
    name = f"{subject} with {flips} flip{'' if flips == 1 else 's'}"
    # Charges that keep apart repel across the torus.
    power = BINDING_POWER if charge == 1 else BAND_POWER
    return Energy(name=name, subject="polaron", power=power, carrier=carrier, charge=charge, flips=flips)


def difference(key: str) -> Callable[..., float]:
    return lambda first, second: first.values[key] - second.values[key]


def _with_dip(key: str, found: Measurement) -> float:
    return found.values[key] - found.values.get(f"dip of {key}", 0.0)


def _as_it_stands(sizes: Any, values: Any, power: float) -> Limit:
    """The plane has no size."""
    return Limit(values[-1], 0.0, "no torus") if values else Limit(math.nan, math.inf, "too few steps")


class Frozen:
    """The sums for one system, from the steps in one ledger."""

    def __init__(self, system: System, ledger: Ledger, label: str = "") -> None:
        """`label` tells this system's rows from those of another in the same table."""
        self.system, self.ledger, self.label = system, ledger, label
        self.known: dict[tuple[Any, ...], Any] = {}
        self.largest: dict[Energy, Measurement] = {}
        """For each energy, what its largest grid measured."""

    def title(self, energy: Energy) -> str:
        return energy.name + self.label

    @property
    @once
    def chern(self) -> int | None:
        """|C| of the parent state on the largest grid so far. None before any step."""
        if self.system.is_plane or self.system.mixes_levels:
            return 1
        found = [
            (side_of(step.magnet.grid), each.chern)
            for step, each in self.ledger.done.items()
            if self.system.leaves_parent_open(step) and each.chern is not None
        ]
        return max(found, default=(0, None))[1]

    @property
    def resolution(self) -> float:
        return max((each.values["resolution"] for each in self.largest.values()), default=0.0)

    def _scout(self, energy: Energy) -> Step:
        first = (
            polaron(energy.carrier, 1)
            if energy.subject == "polaron"
            else replace(energy, point=None, levels=1)
        )
        return self.system.step(first, self.system.scout)

    def grids(self, energy: Energy) -> Iterator[Shape] | None:
        """Those of the family that holds the lowest states. None until the first grid has shown which that is."""
        if (found := self.ledger.done.get(self._scout(energy))) is None:
            return None
        if found.failure:
            raise InputError(found.failure)
        period = self.system.family(self.system.place_of(energy) or found.momenta)
        # A texture's area grows with its flips and its charge, and a smaller torus only squeezes it.
        return self.system.grids(max(SCOUT_SIDE, 2 + 2.5 * math.sqrt(energy.flips * energy.charge)), period)

    def rungs(
        self, energy: Energy, shapes: Iterable[Shape | str], *methods: dict[str, Any]
    ) -> Iterator[Rung]:
        """On each grid, the energy by one method, or by the first of two less the second."""
        read = difference(energy.key) if len(methods) == 2 else partial(_with_dip, energy.key)
        for shape in shapes:
            yield Rung(
                side_of(shape), tuple(self.system.step(energy, shape, **each) for each in methods), read
            )

    def _leading_term(self, energy: Energy, name: str, **method: Any) -> tuple[Sum, list[Point]]:
        """The energy itself by one method: on the plane, or as the limit of large grids."""
        title, keywords = self.title(energy), dict[str, Any](before_any=math.nan)
        if self.system.is_plane:
            rungs = self.rungs(energy, ["plane"], method)
            found, points = self.ledger.sequence(title, name, STATE, rungs, 1, rule=_as_it_stands, **keywords)
        elif (shapes := self.grids(energy)) is None:
            return Sum(math.nan, {Source("the first grid", TORUS, math.inf, (self._scout(energy),)): 1.0}), []
        else:
            rungs = self.rungs(energy, shapes, method)
            found, points = self.ledger.sequence(
                title, name, TORUS, rungs, energy.power, chern=self.chern, **keywords
            )
        if points:
            self.largest[energy] = last = points[-1].found[0]
            self.ledger.warnings += [
                text for text in last.warnings if code_of(text) != DoubtCode.FROZEN_FLAVOUR
            ]
        return found, points

    @once
    def energy(self, energy: Energy) -> Sum:
        """Of anything that the method exact gives on large grids."""
        return self._leading_term(energy, "frozen" if self.system.responds else "exact")[0]

    @once
    def binding(self, carrier: str, flips: int, charge: int) -> Sum:
        """delta_e without the Zeeman energy."""
        energy = polaron(carrier, flips, charge)
        if flips + charge == 1:
            return Sum()
        if flips + charge == 2 or (self.system.is_plane and flips <= self._most_exact_flips(charge)):
            return self._exact(energy)
        return self._variational(energy)

    def _most_exact_flips(self, charge: int) -> int:
        """How many flips the method exact reaches on a system that is large enough to compare with."""
        if self.system.is_plane:
            return min(MOST_FLIPS.get(charge, -1), 2)
        return (2 if self.system.moves else 1) + 1 - charge

    def _exact(self, energy: Energy) -> Sum:
        found, _points = self._leading_term(energy, "frozen" if self.system.responds else "exact")
        may_dissolve = self.system.has_free_magnon and energy.charge == 1 and not self.system.is_plane
        if not may_dissolve or not found.is_measured or found.high < -self.resolution:
            return found
        if not self.system.moves:
            return found + self._too_weak_for_the_torus(energy, found, energy.flips)
        # A torus that is too small to bind gives zero, and so does the next. The level above says how near it is.
        above = {"spin": "own"} if self.system.magnet._has_spin_symmetry else {"levels": 2}
        rungs = self.rungs(energy, self.grids(energy) or (), above)
        hidden, _ = self.ledger.sequence(
            self.title(energy), "a level that may yet bind", TORUS, rungs, BAND_POWER, rule=hidden_binding
        )
        return found + hidden

    def _variational(self, energy: Energy) -> Sum:
        title, system = self.title(energy), self.system
        at_rest, in_motion = {"method": "free"}, {"method": "free", "momentum": "best"}
        found = last_term = self._leading_term(energy, "at rest", **at_rest)[0]
        if system.moves and not system.is_plane and (shapes := self.grids(energy)):
            rungs = self.rungs(energy, shapes, in_motion, at_rest)
            last_term, _ = self.ledger.sequence(title, "motion", STATE, rungs, energy.power, chern=self.chern)
            found += last_term
        self.known["variational", energy] = found
        if energy.flips <= self._most_exact_flips(energy.charge):
            shapes = system.grids(_SMALLEST_EXACT_SIDE + energy.charge - 1)
            rungs = self.rungs(energy, shapes, {"method": "exact"}, in_motion if system.moves else at_rest)
            found += self.ledger.sequence(
                title, "beyond one geminal", STATE, rungs, energy.power, chern=self.chern
            )[0]
        else:
            found += self.ledger.term(
                title, "beyond one geminal", self._borrowed(energy, found, last_term), "scaled"
            )
        if system.is_plane and energy.flips <= MOST_FLIPS.get(energy.charge, -1):
            return self._or_exact(energy, found)
        return found + self._unbound_flips(energy, found)

    def _or_exact(self, energy: Energy, variational: Sum) -> Sum:
        """Three exact flips on the plane are slow, so they are offered as a next step."""
        step = self.system.step(energy, "plane")
        if step in self.ledger.done:
            return most_certain(self._exact(replace(energy, name=f"{energy.name}, exact")), variational)
        if not variational.is_measured:
            return variational
        source = Source(f"beyond one geminal ({self.title(energy)})", STATE, variational.error, (step,), 0.5)
        return Sum(variational.value, {source: 1.0})

    def _borrowed(self, energy: Energy, variational: Sum, last_term: Sum) -> Sum:
        """What one geminal misses, where the method exact does not reach. It is measured with fewer flips.

        The estimate lies half way between a miss that stays as it is and one that grows with the binding, or without
        SU(2) with the flips. Its error is its whole size, and so reaches up to the variational bound.
        """
        fewer = self._most_exact_flips(energy.charge)
        if fewer < 1:
            return Sum(0.0, {Source(f"beyond one geminal ({self.title(energy)})", STATE, math.inf): 1.0})
        geminal, missed = self._missed_by_a_geminal(polaron(energy.carrier, fewer, energy.charge))
        growth, unseen = energy.flips / fewer, Sum()
        if self.system.has_free_magnon and energy.charge == 1:
            if geminal.value < -self.resolution:
                growth = min(max(variational.value / geminal.value, 1.0), growth)
            elif last_term.is_measured:
                # The smaller polaron is not bound, and shows nothing. The next term is then no larger than the last.
                size = abs(last_term.value) / 2
                unseen = Sum(-size, {Source(f"beyond one geminal ({self.title(energy)})", STATE, size): 1.0})
        return missed * ((1 + growth) / 2) + unseen

    @once
    def _missed_by_a_geminal(self, energy: Energy) -> tuple[Sum, Sum]:
        """The variational energy, and the exact one less that. Larger polarons share the doubt about carrying it on."""
        exact = self.binding(energy.carrier, energy.flips, energy.charge)
        if (geminal := self.known.get(("variational", energy))) is None:
            one_geminal = replace(energy, name=f"{energy.name}, one geminal")
            geminal, _ = self._leading_term(one_geminal, "at rest", method="free")
        missed = exact - geminal
        size = max(-missed.value, 0.0) if missed.is_measured else 0.0
        source = Source(f"beyond one geminal ({energy.carrier} with more flips{self.label})", STATE, size)
        return geminal, missed.at(-size) + Sum(0.0, {source: 1.0})

    def _unbound_flips(self, energy: Energy, found: Sum) -> Sum:
        """Where the flips beyond the first add nothing on these grids, that is no convergence."""
        system = self.system
        if system.is_plane or not system.has_free_magnon or energy.charge > 1 or not found.is_measured:
            return Sum()
        one = self.binding(energy.carrier, 1, 1)
        if not one.is_measured:
            return one.at(0.0)
        if found.high < one.low:
            return Sum()
        return self._too_weak_for_the_torus(
            energy, found, energy.flips - 1, min(one.value - found.value, 0.0)
        )

    def _too_weak_for_the_torus(self, energy: Energy, found: Sum, flips: int, value: float = 0.0) -> Sum:
        """Each of these flips may bind by less than the cheapest magnon that the largest torus holds."""
        title, name = self.title(energy), "flips that may yet bind"
        size = flips * self.largest[energy].values["first magnon"]
        # The larger grids of the leading term shrink it.
        source = replace(next(iter(found.weights)), name=f"{name} ({title})", error=size)
        return self.ledger.term(title, name, Sum(value, {source: 1.0}), "bound")

    def pinning(self, carrier: str, flips: int) -> Sum:
        """The energy of the pinned polaron less that of the free one, by the method of its leading term."""
        energy = polaron(carrier, flips)
        method = "exact" if flips <= self._most_exact_flips(1) else "free"
        pinning = replace(energy, name=f"pinning of the {energy.name}", key="pinning")
        return self._leading_term(pinning, method, method=method)[0]

    @once
    def far_end(self, carrier: str) -> Sum:
        """delta_e of an infinitely large skyrmion, for each unit of its charge."""
        mean = self.energy(SKYRMION) * (1 / (self.chern or 1)) - self.energy(BARE_GAP) * 0.5
        return mean + self.lean * (1.0 if carrier == "hole" else -1.0)

    @property
    @once
    def lean(self) -> Sum:
        """By how much that lies higher for a hole, and lower for an electron, than the mean of the two."""
        if not self.energy(BARE_GAP).is_measured:
            return Sum()
        values = self.largest[BARE_GAP].values
        source = Source(
            "the shares of hole and electron in a pair of skyrmions", STATE, values["lean spread"]
        )
        return Sum(values["lean"], {source: 1.0})

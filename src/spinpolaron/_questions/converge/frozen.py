"""Energies of the infinite system with the filled bands frozen, which for one band is the whole answer.

One flip is solved exactly on growing grids. Several flips take three terms, each on the grids that it can afford:

    a geminal at rest  +  (in motion - at rest)  +  (exact - in motion)

Where the last two are out of reach, or not yet worth their cost, they are carried over from fewer flips.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypeVar

from spinpolaron._questions.converge.ledger import Ledger, Point, Rung
from spinpolaron._questions.converge.limits import (
    Limit,
    Source,
    Sum,
    hidden_binding,
    limit_of,
    most_certain,
    refined,
)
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
_AT_REST, _IN_MOTION = {"method": "free"}, {"method": "free", "momentum": "best"}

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

    def __init__(self, system: System, ledger: Ledger, label: str = "", warns: bool = True) -> None:
        """`label` tells this system's rows from those of another in the same table. One that only helps to describe
        another does not pass on its warnings."""
        self.system, self.ledger, self.label, self._warns = system, ledger, label, warns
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
        return self.system.grids(max(SCOUT_SIDE, 1 + 2.5 * math.sqrt(energy.flips * energy.charge)), period)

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
            warnings = last.warnings if self._warns else ()
            self.ledger.warnings += [text for text in warnings if code_of(text) != DoubtCode.FROZEN_FLAVOUR]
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
        return self._exact(energy) if self._is_exact(energy) else self._variational(energy)

    def _is_exact(self, energy: Energy) -> bool:
        """Whether the method exact reaches large enough systems by itself. A geminal says little of a pair."""
        if self.system.is_plane:
            return energy.flips <= self._most_exact_flips(energy.charge)
        return energy.flips <= 1 and energy.charge <= 2

    def _most_exact_flips(self, charge: int) -> int:
        """How many flips the method exact reaches on a system that is large enough to compare with."""
        if self.system.is_plane:
            return min(MOST_FLIPS.get(charge, -1), 2)
        return (2 if self.system.moves else 1) + 1 - charge

    def _exact(self, energy: Energy) -> Sum:
        found, _ = self._leading_term(energy, "frozen" if self.system.responds else "exact")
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
        """A geminal at rest, and what it misses. That is first carried over from fewer flips, and then measured."""
        title, system, found = self.title(energy), self.system, self._at_rest(energy)
        most = self._most_exact_flips(energy.charge)
        rough = [self._carried_over(energy, most, False)] if most < energy.flips else []
        if energy.charge == 1 and system.moves and not system.is_plane:
            rough += [self._carried_over(energy, 1, False)]
        missed = most_certain(*rough) if rough else None
        if system.is_plane and energy.flips > MOST_FLIPS.get(energy.charge, -1):
            assert missed is not None
            return found + self.ledger.term(title, "beyond one geminal", missed, "from fewer flips")
        first_term = len(self.ledger.terms)
        measured = self._measured_miss(energy)
        if missed is not None and (missed := refined(missed, measured)) is not measured:
            self.ledger.drop_terms(title, first_term)
            self.ledger.term(title, "beyond one geminal", missed, "from fewer flips")
        found += missed or measured
        return found + self._unbound_flips(energy, found)

    @once
    def _at_rest(self, energy: Energy) -> Sum:
        """Where the method exact gives the answer, the geminal stands in a table of its own."""
        shown = replace(energy, name=f"{energy.name}, as one geminal") if self._is_exact(energy) else energy
        return self._leading_term(shown, "at rest", method="free")[0]

    @once
    def _motion(self, energy: Energy) -> Sum:
        if self.system.is_plane or not self.system.moves or (shapes := self.grids(energy)) is None:
            return Sum()
        rungs = self.rungs(energy, shapes, _IN_MOTION, _AT_REST)
        return self.ledger.sequence(
            self.title(energy), "motion", STATE, rungs, energy.power, chern=self.chern
        )[0]

    @once
    def _measured_miss(self, energy: Energy) -> Sum:
        """The exact energy less that at rest, with the steps that this number of flips allows."""
        system, title, name = self.system, self.title(energy), "beyond one geminal"
        most = self._most_exact_flips(energy.charge)
        if self._is_exact(energy):
            return self.binding(energy.carrier, energy.flips, energy.charge) - self._at_rest(energy)
        motion = self._motion(energy)
        if system.is_plane:
            shapes: Iterable[Shape | str] = ["plane"]
        elif energy.flips <= most:
            shapes = system.grids(_SMALLEST_EXACT_SIDE + energy.charge - 1)
        else:
            return motion + self.ledger.term(
                title, name, self._carried_over(energy, most, True), "from fewer flips"
            )
        rungs = self.rungs(
            energy, shapes, {}, _IN_MOTION if system.moves and not system.is_plane else _AT_REST
        )
        rule = _as_it_stands if system.is_plane else limit_of
        return (
            motion
            + self.ledger.sequence(title, name, STATE, rungs, energy.power, chern=self.chern, rule=rule)[0]
        )

    def _carried_over(self, energy: Energy, fewer: int, after_motion: bool) -> Sum:
        """What a geminal misses, at rest or in motion, from what it misses with `fewer` flips.

        The estimate lies half way between a miss that stays as it is and one that grows with the binding, or without
        SU(2) with the flips. Its error is its whole size, and so reaches up to the variational bound.
        """
        name = f"beyond one geminal ({self.title(energy)})"
        unknown = Sum(0.0, {Source(name, STATE, math.inf): 1.0})
        if fewer < 1:
            return unknown
        smaller = polaron(energy.carrier, fewer, energy.charge)
        missed = self._miss_to_carry(smaller, after_motion)
        with_the_flips = missed * ((1 + energy.flips / fewer) / 2)
        if not (self.system.has_free_magnon and energy.charge == 1 and missed.is_measured):
            return with_the_flips
        motion = [self._motion(each) if after_motion else Sum() for each in (smaller, energy)]
        before, now = self._at_rest(smaller) + motion[0], self._at_rest(energy) + motion[1]
        if before.value < -self.resolution:
            # On a torus most of the miss at rest is the cost of standing still, which falls as the polaron grows.
            may_grow = after_motion or self.system.is_plane or not self.system.moves
            growth = min(max(now.value / before.value, 1.0), energy.flips / fewer) if may_grow else 1.0
            return missed * ((1 + growth) / 2)
        # The smaller geminal is not bound, and says little. A term is then taken to be no larger than the one before.
        if not after_motion and self.system.moves and not self.system.is_plane:
            return unknown
        last = motion[1] if after_motion else now
        if not last.is_measured:
            return last.at(0.0)
        size = abs(last.value) / 2
        return with_the_flips + Sum(-size, {Source(name, STATE, size): 1.0})

    @once
    def _miss_to_carry(self, energy: Energy, after_motion: bool) -> Sum:
        """Larger polarons share the doubt about it, so that it cancels between them."""
        missed = self._measured_miss(energy) - (self._motion(energy) if after_motion else 0.0)
        size = max(-missed.value, 0.0) if missed.is_measured else 0.0
        source = Source(f"beyond one geminal (carried on from the {self.title(energy)})", STATE, size)
        return missed.at(-size) + Sum(0.0, {source: 1.0})

    def _unbound_flips(self, energy: Energy, found: Sum) -> Sum:
        """Where the flips beyond the first add nothing on these grids, that is no convergence."""
        system = self.system
        if system.is_plane or not system.has_free_magnon or energy.charge > 1 or not found.is_measured:
            return Sum()
        one = self.binding(energy.carrier, 1, 1)
        if not one.is_measured:
            return one.at(0.0)
        if min(found.high, self._at_rest(energy).high) < one.low:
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

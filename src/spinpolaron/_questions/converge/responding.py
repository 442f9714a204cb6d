"""What the response of the filled bands adds to a frozen energy. As in quantum chemistry's composite methods,

    frozen, on large grids  +  (coupled cluster - frozen), on small grids  +  (wider group - group), on a smaller one.

The method full, on tiny grids, measures what coupled cluster misses.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, islice, takewhile

from spinpolaron._questions.converge.frozen import BARE_GAP, SKYRMION, Frozen, difference, once, polaron
from spinpolaron._questions.converge.ledger import Ledger, Rule, Rung
from spinpolaron._questions.converge.limits import (
    Limit,
    Source,
    Sum,
    limit_of,
    lowest_of,
    most_certain,
    small_correction,
)
from spinpolaron._questions.converge.steps import Measurement, Step
from spinpolaron._questions.converge.system import ANY_PARENT, Energy, Shape, System, side_of
from spinpolaron._solvers.correlated.landau_mixing import LevelMixing
from spinpolaron._solvers.options import Options
from spinpolaron._support.answers.answer import MORE_BANDS
from spinpolaron._support.doubts import DoubtCode, code_of
from spinpolaron._support.uncertainty import BANDS, FILLED_BAND

_CLUSTER, _SMALLEST_SIDE = "coupled-cluster", 3
# The method full is a check and no term of the sum, so it gets no more time than this, by estimate.
_SECONDS_FOR_A_CHECK = 15.0
# Of the interpolated response. `python calibration/many_flips.py` finds that two flips differ from it by less.
_MISSED_SHARE = 0.5


class Recipe:
    """Any energy of one system, with the response of its filled bands if they have one."""

    def __init__(self, system: System, ledger: Ledger, label: str = "") -> None:
        self.system, self.ledger, self.frozen = system, ledger, Frozen(system, ledger, label)
        self.known = self.frozen.known
        self._last_response: dict[Energy, Sequence[Measurement]] = {}

    def total(self, energy: Energy, found: Sum) -> Sum:
        return self.ledger.term(self.frozen.title(energy), "sum", found)

    @once
    def energy(self, energy: Energy) -> Sum:
        """Of anything but a polaron."""
        if self.system.mixes_levels and energy in (BARE_GAP, SKYRMION):
            return self.total(energy, self._with_mixing(energy))
        frozen = self.frozen.energy(energy)
        return self.total(energy, frozen + self._response(energy)) if self.system.responds else frozen

    @once
    def binding(self, carrier: str, flips: int, charge: int) -> Sum:
        """delta_e without the Zeeman energy."""
        energy = polaron(carrier, flips, charge)
        if flips + charge == 1:
            return Sum()
        if not self.system.responds:
            found = self.frozen.binding(carrier, flips, charge)
        elif flips == 1 or charge > 1:
            found = self.frozen.binding(carrier, flips, charge) + self._response(energy)
        else:
            found = self._many_flips(energy)
        if self.system.has_free_magnon and charge == 1 and found.value > 0:
            # A flip can always leave as a magnon that costs nothing.
            found += self.ledger.term(self.frozen.title(energy), "the flips leave", Sum(-found.value))
        return self.total(energy, found)

    @once
    def apart(self, carrier: str, flips: int, charge: int) -> Sum:
        """The cheapest way for several charges to fall apart into two, with no more flips than they have."""
        return lowest_of(
            self.lowest_level(carrier, first, part) + self.lowest_level(carrier, second, charge - part)
            for part in range(1, charge // 2 + 1)
            for first in range(flips + 1)
            for second in range(flips + 1 - first)
            if first + second == flips or not self.system.has_free_magnon
        )

    @once
    def cluster_binding(self, carrier: str, flips: int, charge: int) -> Sum:
        """By how much several charges lie below their parts. On a torus they repel, but the limit is not positive."""
        return lowest_of([self.binding(carrier, flips, charge) - self.apart(carrier, flips, charge), Sum()])

    def lowest_level(self, carrier: str, flips: int, charge: int) -> Sum:
        """delta_e of the infinite system, in which several charges are free to part."""
        together = self.binding(carrier, flips, charge)
        return together if charge == 1 else lowest_of([together, self.apart(carrier, flips, charge)])

    @once
    def in_other_flavour(self, carrier: str) -> Sum | None:
        """What a bare carrier costs more in its other flavour. None if that has no room for it."""
        magnet, key = self.system.magnet, f"other {carrier}"
        has_room = (
            magnet._flipped_filled if carrier == "hole" else magnet._filled_bands < magnet._group_bands[1]
        )
        if not has_room:
            return None
        return self.energy(replace(BARE_GAP, name=f"bare {carrier} in the other flavour", key=key))

    @once
    def far_end(self, carrier: str) -> Sum:
        """delta_e of an infinitely large skyrmion, for each unit of its charge."""
        mean = self.energy(SKYRMION) * (1 / (self.frozen.chern or 1)) - self.energy(BARE_GAP) * 0.5
        return mean + self._lean * (1.0 if carrier == "hole" else -1.0)

    @cached_property
    def _lean(self) -> Sum:
        """The response moves the middle of the bare gap, and a skyrmion may follow that or not."""
        lean = self._reference.lean
        if not (found := self._last_response.get(BARE_GAP)):
            return lean
        hole, electron = (difference(carrier)(*found[:2]) for carrier in ("hole", "electron"))
        source = Source(
            "the shares of hole and electron in the response", FILLED_BAND, abs(hole - electron) / 2
        )
        return lean + Sum(0.0, {source: 1.0})

    # The three terms of the response.

    def _step(self, energy: Energy, shape: Shape, method: str = _CLUSTER, widening: int = 0) -> Step:
        """Small grids are held to the parent state of the largest."""
        return self.system.step(energy, shape, widening, self.frozen.chern, method=method)

    def _small_grids(self, energy: Energy) -> Iterator[Shape]:
        period = self.system.period_holding(self.system.place_of(energy), (1, 2, 3, 6))
        return self.system.grids(_SMALLEST_SIDE, period or 1)

    def _change(self, energy: Energy, size: float, after: Step, before: Step) -> Rung:
        """How the energy changes from one step to another on the same grid.

        A small grid has no stiffness of its own. There the large grids' one changes as the first magnon does.
        """
        if energy != SKYRMION or self.system.mixes_levels:
            return Rung(size, (after, before), difference(energy.key))
        stiffness, frozen = (
            self.frozen.energy(SKYRMION).value,
            replace(before, options=Options(method="exact")),
        )

        def read(first: Measurement, second: Measurement, third: Measurement) -> float:
            return stiffness * difference("first magnon")(first, second) / third.values["first magnon"]

        return Rung(size, (after, before, frozen), read)

    @once
    def _response(self, energy: Energy) -> Sum:
        if self.frozen.chern is None or (energy == SKYRMION and math.isnan(self.frozen.energy(energy).value)):
            return Sum()
        rungs = (
            self._change(
                energy, side_of(shape), self._step(energy, shape), self._step(energy, shape, "exact")
            )
            for shape in self._small_grids(energy)
        )
        response = self._on_small_grids(energy, "response", rungs, energy.power)
        return response + self._beyond_coupled_cluster(energy, response.value) + self._wider_groups(energy)

    def _on_small_grids(self, energy: Energy, name: str, rungs: Iterator[Rung], power: float) -> Sum:
        found, points = self.ledger.sequence(self.frozen.title(energy), name, FILLED_BAND, rungs, power)
        if points:
            self._last_response[energy] = last = points[-1].found
            self.ledger.warnings += [
                text for text in last[0].warnings if code_of(text) == DoubtCode.STRONG_CORRELATION
            ]
        return found

    def _beyond_coupled_cluster(self, energy: Energy, response: float) -> Sum:
        """The method full on the two largest tiny grids that it can afford. It gives an error and no correction.

        The error is the largest miss, or else the same share of the response as was missed there if that is more. With
        no such grid it is the whole response. These grids are too small for a Chern number, so any parent will do.
        """
        title, name = self.frozen.title(energy), "beyond coupled cluster"

        def step(shape: Shape, method: str) -> Step:
            return self.system.step(energy, shape, chern=ANY_PARENT, method=method)

        tiny = [
            each
            for each in self.system.tiny_grids(energy)
            if step(each, "full").cost[0] < _SECONDS_FOR_A_CHECK
        ]
        # 2x2 is the last resort.
        shapes = [each for each in tiny if each != (2, 2)][-2:] or tiny

        def changes(after: str, before: str) -> Iterator[Rung]:
            for shape in shapes:
                yield self._change(energy, side_of(shape), step(shape, after), step(shape, before))

        (misses, next_miss), (gains, next_gain) = (
            self.ledger.points(changes(*methods), None, is_a_check=True)
            for methods in (("full", _CLUSTER), (_CLUSTER, "exact"))
        )
        self.ledger.list_steps(title, name, misses)
        missed, gained = ([abs(point.value) for point in each] for each in (misses, gains))
        share = min(sum(missed) / sum(gained), 1.0) if missed and sum(gained) else 1.0
        following = next_miss or next_gain
        error = math.inf if following else max([*missed, share * abs(response)])
        source = Source(f"{name} ({title})", FILLED_BAND, error, following.steps if following else ())
        return self.ledger.term(title, name, Sum(0.0, {source: 1.0}), f"{share:.0%} of the response")

    def _wider_groups(self, energy: Energy, rule: Rule = limit_of) -> Sum:
        """Ever more bands on the smallest grid, and then how the first of those changes depends on the grid."""
        system, title = self.system, self.frozen.title(energy)
        if system.group(1) is None:
            return Sum()
        smallest, *larger = islice(self._small_grids(energy), 6)

        def widened(shape: Shape, widening: int, size: float) -> Rung:
            return self._change(
                energy, size, self._step(energy, shape, widening=widening), self._step(energy, shape)
            )

        def up_to_the_last_band(sizes: Sequence[float], values: Sequence[float], power: float) -> Limit:
            if sizes and system.group(len(sizes)) is None and not system.mixes_levels:
                return Limit(values[-1], 0.0, "all bands")
            return rule(sizes, values, power)

        groups = takewhile(lambda group: group is not None, map(system.group, count()))
        rungs = (
            widened(smallest, place, group.band._band_count) for place, group in enumerate(groups) if group
        )
        # In two dimensions the energy of a band grows as its number, and so the tail of a bare carrier falls as 1 / M.
        bands, _ = self.ledger.sequence(
            title, MORE_BANDS, BANDS, rungs, energy.power - 1, rule=up_to_the_last_band
        )

        first = widened(smallest, 1, side_of(smallest))

        def less_the_smallest(shape: Shape) -> Rung:
            size, steps, read = widened(shape, 1, side_of(shape))
            half = len(steps)
            return Rung(size, steps + first.steps, lambda *found: read(*found[:half]) - read(*found[half:]))

        rungs = (less_the_smallest(shape) for shape in (smallest, *larger))
        name = "more bands on larger grids"
        return bands + self.ledger.sequence(title, name, BANDS, rungs, energy.power, rule=small_correction)[0]

    def _with_mixing(self, energy: Energy) -> Sum:
        """Perturbation theory carries each of these steps to the plane, so that they need no frozen term."""
        mixing = self.system.level_mixing
        rungs = (
            Rung(side_of(shape), (self.system.step(energy, shape, chern=1, method=_CLUSTER),), _energy)
            for shape in self._small_grids(energy)
        )
        # What it leaves drifts slowly.
        two_levels = self._on_small_grids(energy, "two levels", rungs, 1.0)
        self._last_response.pop(energy, None)
        response = two_levels.value - self._reference.energy(energy).value
        beyond = self._beyond_coupled_cluster(energy, response if math.isfinite(response) else 0.0)
        return two_levels + beyond + self._wider_groups(energy, _all_levels(mixing))

    # More flips than coupled cluster reaches.

    @cached_property
    def _reference(self) -> Frozen:
        """The frozen energies that the response of many flips is added to. Landau levels have them on the plane."""
        if not self.system.mixes_levels:
            return self.frozen
        return Frozen(self.system.one_level, self.ledger, f", one level{self.frozen.label}", warns=False)

    def _many_flips(self, energy: Energy) -> Sum:
        carrier, title = energy.carrier, self.frozen.title(energy)
        frozen = self._reference.binding(carrier, energy.flips, 1)
        if self._reference is not self.frozen:
            self.ledger.term(title, "one level", frozen)
        of_one = self.binding(carrier, 1, 1) - self._reference.binding(carrier, 1, 1)
        self.ledger.term(title, "response of one flip", of_one)
        if self.system.has_free_magnon and self.frozen.chern == 1:
            further, rule = self._interpolated(energy, of_one), "interpolated"
        else:
            # Each further flip may change the response by as much as the first did.
            size = (energy.flips - 1) * abs(of_one.value) if of_one.is_measured else 0.0
            further, rule = (
                Sum(0.0, {Source(f"response of further flips ({title})", FILLED_BAND, size): 1.0}),
                "bound",
            )
        if energy.flips == 2 and not self.system.mixes_levels and further.is_measured:
            measured = self._second_flip(energy, further)
            further, rule = (measured, "measured") if measured.value != further.value else (measured, rule)
        return frozen + of_one + self.ledger.term(title, "response of further flips", further, rule)

    def _interpolated(self, energy: Energy, of_one: Sum) -> Sum:
        """The response beyond that of one flip, on the way to a large skyrmion, whose response the stiffness gives.

        The way is measured by the frozen energy. Both the difference and the ratio of the responding and the frozen
        cost are interpolated, and a third estimate starts in proportion to the binding. The error is the range of the
        three, and a share of what they predict.
        """
        reference, carrier = self._reference, energy.carrier
        one, many = (reference.binding(carrier, flips, 1).value for flips in (1, energy.flips))
        frozen_gap, gap = reference.energy(BARE_GAP), self.energy(BARE_GAP)
        frozen_skyrmion, skyrmion = reference.energy(SKYRMION), self.energy(SKYRMION)
        of_far_end = (skyrmion - gap * 0.5) - (frozen_skyrmion - frozen_gap * 0.5)
        if not (of_far_end.is_measured and of_one.is_measured and math.isfinite(many)):
            return of_far_end.at(0.0)
        far_end = reference.far_end(carrier).value
        # Where this carrier's skyrmion lies above its polaron, the radius has to measure the way.
        by_radius = (1 - energy.flips**-0.5) * (many < one)
        way = (many - one) / (far_end - one) if far_end < many < one else by_radius
        by_difference = (of_far_end - of_one) * way
        half_gaps = gap.value / 2, frozen_gap.value / 2
        first_ratio = (half_gaps[0] + one + of_one.value) / (half_gaps[1] + one)
        ratio = first_ratio + way * (skyrmion.value / frozen_skyrmion.value - first_ratio)
        by_ratio = ratio * (half_gaps[1] + many) - half_gaps[0] - many - of_one.value
        # Where the response takes most of one flip's binding, it goes on to take the same share of the next.
        further_binding = (many / one - 1) * (1 - way) if many < one < -reference.resolution else 0.0
        in_proportion = min(of_one.value * further_binding, one - many) + way * by_difference.value
        low, *_, high = sorted([by_difference.value, by_ratio, in_proportion])
        mean = (low + high) / 2
        error = _MISSED_SHARE * abs(mean) + high - low
        return by_difference.at(mean) + Sum(0.0, {self._interpolation(carrier): error})

    @once
    def _interpolation(self, carrier: str) -> Source:
        """It errs smoothly with the flips, so all polarons of a carrier share it, each with its error as the weight."""
        return Source(f"response of further flips ({carrier}{self.frozen.label})", FILLED_BAND, 1.0)

    def _second_flip(self, energy: Energy, estimated: Sum) -> Sum:
        """Coupled cluster with two flips, if it has reached three grids and does better than the estimate."""
        title, first = self.frozen.title(energy), polaron(energy.carrier, 1)

        def read(
            two: Measurement, two_frozen: Measurement, one: Measurement, one_frozen: Measurement
        ) -> float:
            gains = [difference("energy")(*each) for each in ((two, one), (two_frozen, one_frozen))]
            # Under SU(2), a torus that does not bind the second flip only repeats the response of the first.
            return (
                math.nan
                if self.system.has_free_magnon and max(gains) > -self.frozen.resolution
                else gains[0] - gains[1]
            )

        shapes = self.system.grids_for_two_flips()
        rungs = [
            Rung(
                side_of(shape),
                tuple(
                    self._step(each, shape, method)
                    for each in (energy, first)
                    for method in (_CLUSTER, "exact")
                ),
                read,
            )
            for shape in shapes
        ]
        scratch = Ledger(self.ledger.done)
        measured, points = scratch.sequence(
            title, "response of further flips", FILLED_BAND, rungs, energy.power
        )
        self.ledger.steps += scratch.steps
        (source,) = measured.weights
        if measured.is_measured and most_certain(measured, estimated) is measured:
            return measured
        # The next grid is on offer for as long as three can still be had.
        remaining = [rung for rung in rungs if any(step not in self.ledger.done for step in rung.steps)]
        if len(points) + len(remaining) < 3:
            return estimated
        return Sum(estimated.value, {replace(source, error=estimated.error, removable=0.2): 1.0})


def _energy(found: Measurement) -> float:
    return found.values["energy"]


def _all_levels(mixing: LevelMixing) -> Rule:
    def rule(levels: Sequence[float], values: Sequence[float], power: float) -> Limit:
        if len(values) < 3:
            return limit_of(levels, values, power)
        return Limit(*mixing.with_all_levels(dict(zip(map(int, levels), values, strict=True))), "all levels")

    return rule

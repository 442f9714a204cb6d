"""`gap` with a tolerance: the cheapest hole and electron, among all numbers of flips.

A number of flips that is not solved has a lower bound, and that bound is a source of error like any other. So the
search for the best number is part of the schedule, and ends as soon as no other number could matter.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._questions.converge.answers import (
    METHOD,
    Report,
    checked_system,
    infinite,
    known_error,
    plan_of,
)
from spinpolaron._questions.converge.frozen import BARE_GAP, SKYRMION
from spinpolaron._questions.converge.ledger import Ledger
from spinpolaron._questions.converge.limits import Source, Sum, lowest_of, way_to_measure
from spinpolaron._questions.converge.responding import Recipe
from spinpolaron._questions.converge.schedule import read_goal
from spinpolaron._questions.gap import CriticalField, GapCurve, GapPoint
from spinpolaron._questions.ladder import USUAL_FLAVOUR, ZeemanLadder
from spinpolaron._questions.request import Plan
from spinpolaron._results.magnetic_field import perpendicular_field, zeeman_per_tesla
from spinpolaron._support.uncertainty import STATE

# Up to here every number of flips is tried in turn, and from here the number doubles.
_DENSE = 3


@dataclass(frozen=True)
class Way:
    """One way to add a carrier, or a lower bound on several that are not solved."""

    energy: Sum
    """From the bare carrier in its usual flavour, with the Zeeman energy."""
    fewest: float
    most: float
    """The numbers of flips that it stands for. A large skyrmion has infinitely many."""
    is_bound: bool = False
    in_other_flavour: bool = False


class Ladder:
    """The binding energies of one carrier that are measured so far, and what is known of the others."""

    def __init__(self, recipe: Recipe, carrier: str, max_flips: int) -> None:
        self._recipe, self.carrier, self._max_flips = recipe, carrier, max_flips
        self.solved = {0: Sum(), 1: recipe.binding(carrier, 1, 1)}
        self._next: dict[int, Sum] = {}
        """Above a number that is solved, the number to try next. Its error is not measured yet."""
        if self.solved[1].is_measured:
            self._fill(1, math.inf)
        self.solved = dict(sorted(self.solved.items()))

    def _fill(self, below: int, above: float) -> None:
        doubled = below + 1 if below < _DENSE else 2 * below
        flips = min(doubled, self._max_flips) if math.isinf(above) else (below + int(above)) // 2
        if flips == below:
            return
        if (found := self._recipe.binding(self.carrier, flips, 1)).is_measured:
            self.solved[flips] = found
            self._fill(below, flips)
            self._fill(flips, above)
        else:
            self._next[below] = found

    @property
    def far_end(self) -> Sum | None:
        """The energy of a large skyrmion, where there is one."""
        recipe = self._recipe
        return recipe.far_end(self.carrier) if recipe.system.has_free_magnon and recipe.frozen.chern else None

    def _slope(self, last: int) -> float:
        """What each flip beyond `last` costs at least, apart from its Zeeman energy.

        Once flips are seen to gain ever less, further ones gain no more than the last. With a magnon gap that holds
        from the first flip on. Under SU(2), larger polarons can bind where small ones do not, and nothing is known.
        """
        flips = [n for n in self.solved if n <= last][-3:]
        slopes = [(self.solved[b].value - self.solved[a].value) / (b - a) for a, b in pairwise(flips)]
        far_end = self.far_end
        is_past_onset = len(slopes) == 2 and slopes[0] < min(slopes[1], 0.0)
        if far_end is None or is_past_onset or far_end.low > self.solved[last].value:
            return slopes[-1]
        return -math.inf

    def _bound(self, below: int, above: float, zeeman: float, best: float) -> Way:
        """On the numbers of flips between two that are solved. None lies below a larger one, Zeeman energy aside."""
        start, slope = self.solved[below], self._slope(below)
        floor = self.far_end if math.isinf(above) else self.solved[int(above)]
        if floor is not None and not floor.is_measured:
            return Way(floor, below + 1, above - 1, is_bound=True)
        has_floor = floor is not None and self.far_end is not None and floor.low <= start.value
        if slope + zeeman >= 0:
            bound = start + slope + (below + 1) * zeeman
        elif floor is not None and has_floor:
            # The energy may fall along the slope until it meets the floor.
            flips = below + max((min(floor.value, start.value) - start.value) / slope, 1)
            bound = floor + flips * zeeman
        else:
            bound = start + ((above - 1 - below) * (slope + zeeman) + below * zeeman)
        if bound.value < best:
            # Only solving another number can close what lies below the best.
            name = f"more flips than {below} ({self.carrier})"
            source = way_to_measure(self._next.get(below, Sum())) or Source(name, STATE, 0.0)
            source = replace(source, name=name, part=STATE, error=best - bound.value, removable=0.5)
            bound = bound.at(best) + Sum(0.0, {source: 1.0})
        return Way(bound, below + 1, above - 1, is_bound=True)

    def ways(self, zeeman: float) -> list[Way]:
        """Those that may be the cheapest, the best first."""
        ways = [Way(energy + n * zeeman, n, n) for n, energy in self.solved.items()]
        if other := self._recipe.in_other_flavour(self.carrier):
            # There it reverses one spin fewer than the usual bare carrier.
            ways.append(Way(other - zeeman, 0, 0, in_other_flavour=True))
        if zeeman == 0 and self._recipe.frozen.chern == 1 and (far_end := self.far_end):
            ways.append(Way(far_end, math.inf, math.inf))
        ways.sort(key=lambda way: math.inf if math.isnan(way.energy.value) else way.energy.value)
        best = ways[0].energy
        for below, above in pairwise([*self.solved, math.inf]) if self.solved[1].is_measured else ():
            if above - below > 1:
                ways.append(self._bound(int(below), above, zeeman, best.value))
        return [way for way in ways if not (way.energy - best).low > 0]

    def critical_fields(self, ladder: ZeemanLadder, field: float | None) -> Iterator[CriticalField]:
        """The errors that two polarons share cancel between them."""
        for step in ladder.transitions(self.carrier):
            error = (self.solved[step.fewer] - self.solved[step.more]).error / (step.more - step.fewer)
            known: dict[str, Any] = vars(step) | {"uncertainty": error if math.isfinite(error) else None}
            yield CriticalField(**known, carrier=self.carrier, field=field)


class Carriers:
    """The hole and the electron of one magnet."""

    def __init__(self, recipe: Recipe, max_flips: int) -> None:
        self.recipe, self.bare_gap = recipe, recipe.energy(BARE_GAP)
        self.hole = Ladder(recipe, "hole", max_flips)
        self.electron = self.hole if recipe.system.is_plane else Ladder(recipe, "electron", max_flips)

    def gap(self, zeeman: float) -> Sum:
        solved, bounds = list[Sum](), list[Sum]()
        for hole, electron in product(self.hole.ways(zeeman), self.electron.ways(zeeman)):
            energy = self.bare_gap + zeeman + hole.energy + electron.energy
            (bounds if hole.is_bound or electron.is_bound else solved).append(energy)
        return lowest_of(solved, bounds)

    @property
    def skyrmion_gap(self) -> Sum | None:
        """The cost of a pair of large skyrmions, where each carries one charge."""
        recipe = self.recipe
        return (
            recipe.energy(SKYRMION) * 2.0
            if recipe.system.has_free_magnon and recipe.frozen.chern == 1
            else None
        )

    def skyrmion_margin(self) -> Sum | None:
        """At zero field, by how much the gap falls if a carrier may be a large skyrmion. It may be negative."""
        if self.skyrmion_gap is None:
            return None
        margins = []
        for ladder in (self.hole, self.electron):
            finite = [*ladder.solved.values(), *filter(None, [self.recipe.in_other_flavour(ladder.carrier)])]
            margins.append(lowest_of(finite) - self.recipe.far_end(ladder.carrier))
        # If both carriers gain, the doubt about how they share the gain cancels.
        margins.append(margins[0] + margins[1])
        gains = [each for each in margins if each.value > 0]
        return max(gains, key=lambda each: each.low) if gains else max(margins, key=lambda each: each.high)

    def zeeman_ladder(self, report: Report, g_factor: float) -> ZeemanLadder:
        ladders = {"hole": self.hole, "electron": self.electron}
        others = {carrier: self.recipe.in_other_flavour(carrier) for carrier in CARRIERS}
        return ZeemanLadder(
            infinite(self.recipe.system.asked),
            {carrier: {n: x.value for n, x in each.solved.items()} for carrier, each in ladders.items()},
            g_factor,
            {
                carrier: {n: report.uncertainty(x) for n, x in each.solved.items()}
                for carrier, each in ladders.items()
            },
            self.bare_gap.value,
            {carrier: other.value for carrier, other in others.items() if other},
        )

    def row(self, point: GapPoint, gap: Sum, critical: Sequence[CriticalField]) -> dict[str, Any]:
        skyrmions, margin = self.skyrmion_gap, self.skyrmion_margin()
        first = max(critical, key=lambda each: each.zeeman, default=None)
        others = filter(None, map(self.recipe.in_other_flavour, CARRIERS))
        row: dict[str, Any] = {
            "field": perpendicular_field(point.magnet),
            "total_field": point.total_field,
            "zeeman": point.zeeman,
            "bare_gap": self.bare_gap.value
            + point.zeeman
            + sum(min(x.value - point.zeeman, 0) for x in others),
            "critical_zeeman": first and first.zeeman,
            "critical_uncertainty": first and first.uncertainty,
            "skyrmion_gap": skyrmions and skyrmions.value,
            "skyrmion_uncertainty": skyrmions and known_error(skyrmions),
            "skyrmions_win": margin is not None and margin.value > 0,
            "skyrmions_resolved": margin is None or abs(margin.value) > margin.error,
        }
        row |= dict.fromkeys(("gap", "best_gap"), gap.value)
        row |= dict.fromkeys(("uncertainty", "best_uncertainty"), known_error(gap))
        for carrier, ladder in (("hole", self.hole), ("electron", self.electron)):
            best, *rivals = ladder.ways(point.zeeman)
            # Ever larger polarons lead to a large skyrmion, and are no rivals of it.
            rivals = [way for way in rivals if not (math.isinf(best.fewest) and math.isinf(way.most))]
            fewest, most = (
                min(way.fewest for way in (best, *rivals)),
                max(way.most for way in (best, *rivals)),
            )
            other = USUAL_FLAVOUR["electron" if carrier == "hole" else "hole"]
            row[f"{carrier}_flavour"] = other if best.in_other_flavour else USUAL_FLAVOUR[carrier]
            row[f"{carrier}_flips"] = best.fewest
            row[f"{carrier}_flips_resolved"] = fewest == most and gap.is_measured
            row[f"{carrier}_flips_range"] = (fewest, most) if gap.is_measured else (0, math.inf)
        return row


def converged_gap(
    magnet: Ferromagnet,
    accuracy: Mapping[str, Any],
    points: Sequence[GapPoint],
    g_factor: float,
    max_flips: int,
) -> Plan[GapCurve]:
    """The tolerance holds for the gap at each point."""
    goal = read_goal(magnet, accuracy)
    systems = {magnet: checked_system(magnet) for magnet in dict.fromkeys(point.magnet for point in points)}
    zeeman_per_tesla(points[0].magnet, g_factor)

    def carriers_in(ledger: Ledger) -> list[Carriers]:
        """For each point."""
        labels = {
            magnet: f" at {perpendicular_field(magnet):g} T" if len(systems) > 1 else "" for magnet in systems
        }
        found = {
            magnet: Carriers(Recipe(each, ledger, labels[magnet]), max_flips)
            for magnet, each in systems.items()
        }
        return [found[point.magnet] for point in points]

    def targets(ledger: Ledger) -> list[Sum]:
        return [each.gap(point.zeeman) for each, point in zip(carriers_in(ledger), points, strict=True)]

    def answer(report: Report) -> GapCurve:
        carriers = carriers_in(report.ledger)
        gaps = [each.gap(point.zeeman) for each, point in zip(carriers, points, strict=True)]
        ladders = {each: each.zeeman_ladder(report, g_factor) for each in carriers}
        critical = {
            each: [
                step
                for own in dict.fromkeys((each.hole, each.electron))
                for step in own.critical_fields(ladder, perpendicular_field(ladder.magnet))
            ]
            for each, ladder in ladders.items()
        }
        rows = [
            each.row(point, gap, critical[each])
            for each, point, gap in zip(carriers, points, gaps, strict=True)
        ]
        columns: Any = {
            name: np.array([np.nan if row[name] is None else row[name] for row in rows]) for name in rows[0]
        }
        fields = report.fields(gaps)
        fields["warnings"] += tuple(text for point in points for text in point.warnings)
        return GapCurve(
            **columns,
            critical_fields=tuple(step for steps in critical.values() for step in steps),
            uncertainty_advice=report.uncertainty(max(gaps, key=lambda each: each.error)).advice,
            method=METHOD,
            ladders=tuple(ladders[each] for each in carriers),
            **fields,
        )

    return plan_of(goal, targets, answer)

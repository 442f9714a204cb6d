"""The limit of a sequence of calculations with its error, and sums of such limits.

Nothing here is fitted. The only input besides the sequence is the slowest power of 1/size with which physics lets it
converge. `python benchmarks/tolerance.py` counts how often the true error lies within the one that is given.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from spinpolaron._questions.converge.steps import Step
from spinpolaron._support.uncertainty import PARTS

FEWEST_POINTS = 3
"""Two grids can agree by chance."""
_SLOWEST_POWER, _FASTEST_POWER = 1.0, 12.0


class Limit(NamedTuple):
    value: float
    error: float
    rule: str
    """How the two were found, in a few words for the table."""


def _tail(sizes: Sequence[float], change: float, last_size: float, power: float) -> float:
    """What c / size^power has yet to change beyond `last_size`, if it changed by `change` between two `sizes`."""
    return change * last_size**-power / (sizes[0] ** -power - sizes[1] ** -power)


def observed_power(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """The p, between 1 and 12, of E + c / size^p through three points. None if they do not move one way."""
    first, last = np.diff(values)
    if first * last <= 0:
        return None

    def mismatch(power: float) -> float:
        early, late = np.diff(np.array(sizes, dtype=float) ** -power)
        return float(late / early - last / first)

    if mismatch(_SLOWEST_POWER) <= 0:
        return _SLOWEST_POWER
    if mismatch(_FASTEST_POWER) >= 0:
        return _FASTEST_POWER
    return float(scipy.optimize.brentq(mismatch, _SLOWEST_POWER, _FASTEST_POWER))


def limit_of(
    sizes: Sequence[float], values: Sequence[float], power: float, extrapolate: bool = True
) -> Limit:
    """From the last three values, which should converge no more slowly than 1 / size^power.

    The error is the whole tail that this power would leave after either of the last two changes, since a quick decay
    can hide a slow one. Values that are seen to converge more slowly get the tail of their own power.
    Values that do not move one way are not extrapolated, and their error is at least their range.
    """
    if len(values) < FEWEST_POINTS:
        return Limit(values[-1] if values else math.nan, math.inf, "too few steps")
    has_turned = len(values) > 3 and observed_power(sizes[-4:-1], values[-4:-1]) is None
    sizes, values = sizes[-3:], values[-3:]
    first, last = np.diff(values)
    error = max(abs(_tail(sizes[:2], first, sizes[2], power)), abs(_tail(sizes[1:], last, sizes[2], power)))
    observed = observed_power(sizes, values)
    if observed is not None and observed < power and has_turned:
        # A slow trend that has only just begun is more likely the scatter of grids that hold different momenta.
        observed = None
    if observed is not None:
        error = max(error, abs(_tail(sizes[1:], last, sizes[2], observed)))
    if observed is None or not extrapolate:
        return Limit(values[-1], float(max(error, np.ptp(values))), "last step")
    used = max(observed, power)
    return Limit(
        float(values[-1] + _tail(sizes[1:], last, sizes[2], used)), float(error), f"power {used:.2g}"
    )


def small_correction(sizes: Sequence[float], values: Sequence[float], power: float) -> Limit:
    """For a correction to a correction, where two steps will do if it is then in doubt by its whole size."""
    if len(values) != 2:
        return limit_of(sizes, values, power)
    change = values[1] - values[0]
    error = max(abs(values[1]), abs(change), abs(_tail(sizes, change, sizes[1], power)))
    return Limit(values[1], error, "last step")


def hidden_binding(sizes: Sequence[float], levels: Sequence[float], power: float) -> Limit:
    """How far a level that lies above the bare carrier on every grid may still fall below it.

    An unbound flip costs its kinetic energy, which falls as 1 / side^2. A level that falls faster is on its way to
    bind, so each pair of grids is extrapolated with that power, and the drift between the two is the margin.
    A level that falls more slowly on both is not attracted enough to bind.
    """
    if len(levels) < FEWEST_POINTS:
        return Limit(0.0, math.inf, "too few steps")
    earlier, later = (
        levels[i] + _tail((sizes[i - 1], sizes[i]), levels[i] - levels[i - 1], sizes[i], power)
        for i in (-2, -1)
    )
    return Limit(0.0, 0.0 if min(earlier, later) >= 0 else max(abs(later - earlier) - later, 0.0), "bound")


@dataclass(frozen=True, eq=False)
class Source:
    """One source of error, with the steps that would shrink it."""

    name: str
    part: str
    """The key in `uncertainty_parts` under which it counts."""
    error: float
    """Infinite as long as it has not been measured."""
    next_steps: tuple[Step, ...] = ()
    removable: float = 0.0
    """The share of the error that those steps are expected to remove."""
    last_steps: tuple[Step, ...] = ()
    """The same steps one size smaller, whose measured time corrects the estimate of theirs."""


@dataclass(frozen=True)
class Sum:
    """An energy with the weight of each source of error in it. A source that two energies share can cancel."""

    value: float = 0.0
    weights: Mapping[Source, float] = field(default_factory=dict)

    @property
    def errors(self) -> dict[Source, float]:
        return {source: abs(weight) * source.error for source, weight in self.weights.items() if weight}

    @property
    def error(self) -> float:
        """The sources are systematic, so they add linearly."""
        return sum(self.errors.values(), 0.0)

    @property
    def parts(self) -> dict[str, float]:
        return {part: sum((x for s, x in self.errors.items() if s.part == part), 0.0) for part in PARTS}

    @property
    def is_measured(self) -> bool:
        return math.isfinite(self.value + self.error)

    @property
    def low(self) -> float:
        return self.value - self.error

    @property
    def high(self) -> float:
        return self.value + self.error

    def at(self, value: float) -> "Sum":
        """Another value with the same errors."""
        return Sum(value, self.weights)

    def __add__(self, other: "Sum | float") -> "Sum":
        other = other if isinstance(other, Sum) else Sum(other)
        sources = {**self.weights, **other.weights}
        weights = {each: self.weights.get(each, 0.0) + other.weights.get(each, 0.0) for each in sources}
        return Sum(self.value + other.value, weights)

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + other * -1.0

    def __mul__(self, other: "Sum | float") -> "Sum":
        """The errors of a product are kept to first order."""
        if isinstance(other, Sum):
            return (self * other.value + other * self.value).at(self.value * other.value)
        # A factor that is not known yet must not hide the sources.
        factor = other if math.isfinite(other) else 1.0
        return Sum(self.value * other, {source: weight * factor for source, weight in self.weights.items()})


def lowest_of(candidates: Iterable[Sum], bounds: Iterable[Sum] = ()) -> Sum:
    """The lowest candidate. Its error grows where a rival, or a lower bound on one, reaches further down."""
    candidates = list(candidates)
    best = min(candidates, key=lambda each: math.inf if math.isnan(each.value) else each.value)
    rivals = [*candidates, *bounds]
    if unmeasured := [each for each in rivals if not each.is_measured]:
        return Sum(best.value, {source: 1.0 for each in (best, *unmeasured) for source in each.errors})
    deepest = min(rivals, key=lambda each: each.low)
    if deepest.low >= best.low:
        return best
    # Both errors matter, so the reach is shared among the sources of the two.
    shared = {
        each: max(best.errors.get(each, 0.0), deepest.errors.get(each, 0.0))
        for each in (best + deepest).weights
    }
    scale = (best.value - deepest.low) / sum(shared.values())
    return Sum(
        best.value, {source: scale * error / source.error for source, error in shared.items() if error}
    )


def most_certain(*estimates: Sum) -> Sum:
    """Of several estimates of one energy, that with the smallest error, or else the last."""
    return min(reversed(estimates), key=lambda each: each.error)


def way_to_measure(energy: Sum) -> Source | None:
    """Of the sources that keep its error unknown, that with the cheapest next steps. None if one has no steps."""
    waiting = [source for source in energy.errors if math.isinf(source.error)]
    if not waiting or not all(source.next_steps for source in waiting):
        return None
    return min(waiting, key=lambda source: sum(step.cost[0] for step in source.next_steps))


def refined(rough: Sum, fine: Sum) -> Sum:
    """The better of two estimates of one energy. Until the fine one is measured, the rough one offers its steps."""
    if not rough.is_measured:
        # Unless it cannot be had at all, the rough one comes first.
        return rough if way_to_measure(rough) else fine
    if most_certain(rough, fine) is fine:
        return fine
    shrinkable = [source for source in fine.errors if source.next_steps]
    offer = way_to_measure(fine)
    if fine.is_measured:
        offer = max(shrinkable, key=fine.errors.__getitem__, default=None)
    if offer is None:
        return rough
    weights = {each if each.next_steps else _offering(each, offer): x for each, x in rough.weights.items()}
    return Sum(rough.value, weights)


def _offering(source: Source, offer: Source) -> Source:
    # It takes several steps before the better estimate takes over, so each is credited with a part of the gain.
    return replace(source, next_steps=offer.next_steps, last_steps=offer.last_steps, removable=0.25)

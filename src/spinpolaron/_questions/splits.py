"""A cluster of charges against every way in which it can fall apart, and whether the difference is resolved."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from spinpolaron._hamiltonian.problem import Problem
from spinpolaron._solvers.methods import method_named
from spinpolaron._solvers.scales import attraction_across
from spinpolaron._support.advice import Advice, prefixed, squarer_grids, to_a_tolerance
from spinpolaron._support.answers import Energy, Layout, Quantity
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of
from spinpolaron._support.uncertainty import STATE, Uncertainty, verdict_word

ROUND_ONLY = Doubt(
    DoubtCode.UNRESOLVED,
    "The variational states on the plane are round clusters. Polarons side by side, which a torus can hold, may bind "
    "more strongly and up to a higher Zeeman energy.",
)
# A binding under this many times the attraction across the torus is pointed out. It decides no verdict.
_NOTABLE = 10
_LESS_EXACTLY = Advice("{} goes further, less exactly.", {"method": "free"})

# In shares of the magnet's energies: what counts as no binding, and what is only the last digits of a sum.
_ROUNDING, _LAST_DIGITS = 1e-7, 1e-12


@dataclass(frozen=True, kw_only=True)
class SolvedState:
    """One or more charges with their flips, without the Zeeman energy. By default, a bare carrier."""

    charge: int = 1
    flips: int = 0
    energy: float = 0.0
    method: str = "free"
    error: Uncertainty = field(default_factory=Uncertainty)
    scale: float = 0.0
    """An energy of the magnet, against which rounding errors are judged."""
    is_spread: bool = False
    """Whether several charges were seen to form no cluster."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        result: Mapping[str, Any],
        warnings: Sequence[str],
        is_finite: bool,
        error: Uncertainty | None = None,
    ) -> "SolvedState":
        """From a `Polaron.summary()`. Its `error_budget`, where that is at hand, has advice that can still be tried."""
        charge, flips, moving = result.get("charge", 1), result["flips"], result.get("moving_delta_e")
        energy, error = (
            result["delta_e"] - flips * result["zeeman"],
            error or Uncertainty.from_summary(result),
        )
        scale = max(abs(result["pair_gap"] or 0.0), result["carrier_bandwidth"], abs(energy))
        if moving is not None:
            advice = Advice("Compare moving states, with {}.", {"momentum": "best"})
            error += Uncertainty.of(STATE, result["delta_e"] - moving, "", advice)
        if is_finite:
            is_spread = result["momentum"] is None and result["radius"] is None
        else:
            is_spread = (
                not method_named(result["method"]).is_variational and result["angular_momentum"] is None
            )
        return cls(
            charge=charge,
            flips=flips,
            energy=energy if abs(energy) > _LAST_DIGITS * scale else 0.0,
            method=result["method"],
            error=error if flips + charge > 1 else Uncertainty(),
            scale=scale,
            is_spread=charge > 1 and is_spread,
            warnings=tuple(warnings),
        )

    @property
    def is_variational(self) -> bool:
        return method_named(self.method).is_variational

    @property
    def missed(self) -> float:
        """The part of the error that has a known sign: a variational state lies above the exact one."""
        return (self.is_variational and self.error.parts.get(STATE)) or 0.0


Parts = tuple[SolvedState, ...]


def _energy(parts: Parts, zeeman: float = 0.0) -> float:
    return sum(part.energy + part.flips * zeeman for part in parts)


def _flips(parts: Parts) -> int:
    return sum(part.flips for part in parts)


def _error(parts: Parts) -> Uncertainty:
    return sum((part.error for part in parts), Uncertainty())


def parts_text(row: "Binding") -> str:
    return " + ".join(str(n) if charge == 1 else f"{n} (charge {charge})" for charge, n in row.parts)


def verdict_text(row: "Binding") -> str:
    return verdict_word(row.bound, row.resolved) + " (spread)" * row.spread


@dataclass(frozen=True, kw_only=True)
class Binding:
    """A cluster against the cheapest way of falling apart.

    Attributes:
        flips: The number of spin flips in the cluster.
        method: The method by which both the cluster and its parts were solved.
        delta_e: The energy of the cluster, measured from as many bare carriers.
        apart: The `delta_e` of the parts together, infinitely far from one another.
        parts: The charge and the flips of each part.
        binding: `delta_e` less `apart`. The cluster is bound if this is negative.
        uncertainty: The estimated error of `binding`.
        resolution: The part of that error which could change the sign of `binding`. It is NaN if the error is not
            known.
        bound: Whether the cluster lies below its parts.
        resolved: Whether `binding` exceeds `resolution`, so that `bound` can be trusted.
        spread: Whether the charges keep as far apart as they can. On a torus, `binding` is then their interaction
            across it.
        below_zeeman: Above this Zeeman energy, separate polarons with fewer flips lie lower. None if some always lie
            lower.
    """

    layout = Layout(
        shown=("flips", "method", "delta_e", "apart", "parts", "binding", "bound", "below_zeeman")
    )

    flips: int
    method: str = "free"
    delta_e: Energy
    apart: Energy
    parts: Annotated[tuple[tuple[int, int], ...], Quantity(label="as", text=parts_text)]
    binding: Annotated[float, Quantity("energy", uncertainty="uncertainty")]
    uncertainty: Energy | None = None
    resolution: Energy
    bound: Annotated[bool, Quantity(text=verdict_text)]
    resolved: bool
    spread: bool
    below_zeeman: Energy | None


class _Sides(NamedTuple):
    cluster: SolvedState
    delta_e: float
    parts: Parts
    apart: float


class Splits:
    """States of one magnet, method and carrier. Those with the largest charge are the clusters."""

    def __init__(self, states: Iterable[SolvedState], magnon_gap: float = 0.0) -> None:
        self.ladders: dict[int, dict[int, SolvedState]] = {1: {0: SolvedState()}}
        for state in sorted(states, key=lambda state: (state.charge, state.flips, -state.energy)):
            self.ladders.setdefault(state.charge, {})[state.flips] = state
        self.states = [state for ladder in self.ladders.values() for state in ladder.values()]
        self.charge, self._magnon_gap = max(self.ladders), magnon_gap
        self._tolerance = _ROUNDING * max(state.scale for state in self.states)

    @cached_property
    def _ways(self) -> list[Parts]:
        """The cheapest way of falling apart for each total number of flips, the fewest flips first."""
        cheapest: list[dict[int, Parts]] = [{0: ()}]  # [total charge][total flips]
        for charge in range(1, self.charge + 1):
            ways = [
                (state, *rest)
                for state in self.states
                if state.charge <= min(charge, self.charge - 1)
                for rest in cheapest[charge - state.charge].values()
            ]
            cheapest.append({_flips(way): way for way in sorted(ways, key=_energy, reverse=True)})
        return sorted(cheapest[-1].values(), key=_flips)

    def ground(self, charge: int, zeeman: float) -> SolvedState:
        """Of states with equal energies, the one with the fewest flips."""
        return min(self.ladders[charge].values(), key=lambda p: _energy((p,), zeeman + self._tolerance))

    def cheapest(self, zeeman: float) -> Parts:
        return min(self._ways, key=lambda way: _energy(way, zeeman + self._tolerance))

    def _below_zeeman(self, cluster: SolvedState) -> float | None:
        """Each way of falling apart bounds the Zeeman energy: from above if it has fewer flips, else from below."""
        lowest, highest = 0.0, np.inf
        for way in self._ways:
            margin, extra = _energy(way) - cluster.energy - self._tolerance, cluster.flips - _flips(way)
            if extra > 0:
                highest = min(highest, margin / extra)
            elif margin <= 0:
                lowest = max(lowest, margin / extra if extra else np.inf)
        return highest if lowest < highest else None

    @cached_property
    def _corrected(self) -> "Splits":
        """With every energy lowered by what it is thought to miss. Other states may then be the lowest."""
        lowered = (replace(state, energy=state.energy - state.missed) for state in self.states)
        return Splits(lowered, self._magnon_gap)

    def _binding(self, sides: _Sides, corrected: _Sides) -> Binding:
        cluster, delta_e, parts, apart = sides
        binding, both = delta_e - apart, (cluster, *parts)
        bound = binding < -self._tolerance
        # Of what variational states miss, only the losing side's share can turn the verdict.
        missed = apart - corrected.apart if bound else delta_e - corrected.delta_e
        total, uncertainty = _error(both).total, (cluster.error - _error(parts)).total
        resolution = np.nan if total is None else missed + total - sum(state.missed for state in both)
        if cluster.is_spread and not cluster.is_variational and total is not None:
            # On the plane such a "cluster" is its parts, whose errors then cancel.
            resolution = uncertainty = max(total - 2 * (_error(parts).total or 0.0), 0.0)
        return Binding(
            flips=cluster.flips,
            method=cluster.method,
            delta_e=delta_e,
            apart=apart,
            parts=tuple(sorted(((part.charge, part.flips) for part in parts), reverse=True)),
            binding=binding,
            uncertainty=uncertainty,
            resolution=resolution,
            bound=bound,
            resolved=abs(binding) + self._tolerance >= resolution and not (bound and cluster.is_spread),
            spread=cluster.is_spread,
            below_zeeman=self._below_zeeman(cluster),
        )

    def sides_with(self, flips: int) -> _Sides:
        def with_magnons(way: Parts) -> float:
            return _energy(way) + (flips - _flips(way)) * self._magnon_gap

        cluster = self.ladders[self.charge][flips]
        parts = min((way for way in self._ways if _flips(way) <= flips), key=with_magnons)
        return _Sides(cluster, cluster.energy, parts, with_magnons(parts))

    def sides_at(self, zeeman: float) -> _Sides:
        cluster, parts = self.ground(self.charge, zeeman), self.cheapest(zeeman)
        return _Sides(cluster, _energy((cluster,), zeeman), parts, _energy(parts, zeeman))

    def with_flips(self, flips: int) -> Binding:
        """At a fixed total spin, where the Zeeman energy drops out. Flips that no part binds leave as magnons."""
        return self._binding(self.sides_with(flips), self._corrected.sides_with(flips))

    def at(self, zeeman: float) -> Binding:
        """Each side with the flips that suit it best."""
        return self._binding(self.sides_at(zeeman), self._corrected.sides_at(zeeman))

    @cached_property
    def rows(self) -> tuple[Binding, ...]:
        return tuple(map(self.with_flips, self.ladders[self.charge]))

    @property
    def onset(self) -> Binding | None:
        """The cluster that binds up to the highest Zeeman energy."""
        bound = [row for row in self.rows if row.below_zeeman is not None]
        return max(bound, key=lambda row: row.below_zeeman or 0.0, default=None)

    @property
    def critical_zeeman(self) -> float | None:
        return None if self.onset is None else self.onset.below_zeeman

    @property
    def critical_error(self) -> Uncertainty:
        """That of the two energies which cross at `critical_zeeman`, over the difference of their slopes."""
        if self.onset is None or not np.isfinite(critical := self.onset.below_zeeman or 0.0):
            return Uncertainty()
        cluster, parts = self.ladders[self.charge][self.onset.flips], self.cheapest(critical)
        return (cluster.error - _error(parts)) * (1 / max(cluster.flips - _flips(parts), 1))

    def deciding_zeeman_energies(self, zeeman: float | None) -> list[float]:
        """Where the ground states decide the answer. Bare carriers that attract have no critical energy."""
        return [z for z in (self.critical_zeeman, zeeman) if z is not None and np.isfinite(z)]

    def cut_short(self, zeeman: float) -> list[SolvedState]:
        """The ground states, on either side, that have the most flips which were solved."""
        states = (self.ground(self.charge, zeeman), *self.cheapest(zeeman))
        return [state for state in states if state.flips == max(self.ladders[state.charge])]

    def warnings_of_states(self, zeeman: float) -> list[str]:
        """Why the energies of the ground states may be off, beyond what `resolution` covers."""
        return [
            prefixed(f"With the charge {state.charge}:", text)
            for state in (self.ground(self.charge, zeeman), *self.cheapest(zeeman))
            for text in state.warnings
            if code_of(text) in (DoubtCode.UNCONVERGED, DoubtCode.PARAMETER_AT_BOUND, DoubtCode.MORE_BANDS)
        ]


def _unresolved(found: Binding, where: str) -> Doubt:
    if found.spread and found.bound:
        reason = "the charges are spread over the torus, so this may be an effect of the torus alone"
    elif np.isnan(found.resolution):
        reason = "its uncertainty is not known"
    else:
        reason = f"its uncertainty of {found.resolution:.2g} could change its sign"
    text = f"{where} the energy together less that apart is {found.binding:.2g}, but {reason}."
    size = max(abs(found.binding), found.uncertainty or 0.0)
    return Doubt(DoubtCode.UNRESOLVED, text, *[to_a_tolerance(size)] if 0 < size < np.inf else [])


def _of_ground_states(splits: Splits, zeeman: float, more_flips: Sequence[Advice]) -> Iterator[str]:
    yield from splits.warnings_of_states(zeeman)
    for state in splits.cut_short(zeeman)[:1]:
        yield Doubt(
            DoubtCode.LADDER_TOO_SHORT,
            f"At the Zeeman energy {zeeman:.3g}, the lowest state of charge {state.charge} has n = {state.flips}. "
            f"That is the most that the method {state.method} solved, so more flips may lie lower.",
            *[_LESS_EXACTLY] * (not state.is_variational),
            *more_flips,
        )


def onset_warnings(splits: Splits, problem: Problem, more_flips: Sequence[Advice]) -> Iterator[str]:
    """Of the critical Zeeman energy, or of there being none."""
    onset, last = splits.onset, splits.rows[-1]
    if onset is None:
        text = f"No cluster with up to {last.flips} flips is bound, but a larger one may be."
        yield Doubt(DoubtCode.LADDER_TOO_SHORT, text, *more_flips)
        if close := [row for row in splits.rows if not row.resolved]:
            yield _unresolved(close[-1], f"With n = {close[-1].flips}")
        # Exact levels that are spread are those of the plane, where the charges are then infinitely far apart.
        if last.spread and splits.ladders[splits.charge][last.flips].is_variational:
            yield Doubt(
                DoubtCode.UNRESOLVED,
                "The charges spread over the torus, where they still repel. This does not rule out a cluster that "
                "is wider than the torus, or more weakly bound than that repulsion.",
                *problem.larger_grids(),
            )
    elif not onset.resolved:
        yield _unresolved(onset, f"With n = {onset.flips}, which sets the critical Zeeman energy,")
    attraction = attraction_across(problem)
    if any(row.bound and -row.binding < _NOTABLE * (attraction.total or 0.0) for row in splits.rows):
        yield Doubt(
            DoubtCode.TOO_LARGE,
            f"The torus {problem.name} is so thin that two distant charges gain {attraction.total:.2g} "
            f"{problem.units.energy} from their periodic images. That looks like binding, and is none.",
            *squarer_grids(problem.as_torus().grid.shape),
        )
    for critical in splits.deciding_zeeman_energies(None):
        yield from _of_ground_states(splits, critical, more_flips)


def zeeman_warnings(splits: Splits, zeeman: float, more_flips: Sequence[Advice]) -> Iterator[str]:
    """Of the verdict at one Zeeman energy."""
    if not (found := splits.at(zeeman)).resolved:
        yield _unresolved(found, f"At the Zeeman energy {zeeman:g}")
    yield from _of_ground_states(splits, zeeman, more_flips)

"""Reading the finished steps: each sequence of them gives one term, and a line in the table that a referee checks."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spinpolaron._questions.converge.limits import Limit, Source, Sum, limit_of
from spinpolaron._questions.converge.steps import Measurement, Step
from spinpolaron._support.advice import Advice
from spinpolaron._support.answers.convergence import StepRow, TermRow
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of

_NO_FERROMAGNET = frozenset({DoubtCode.UNSTABLE, DoubtCode.METAL})
_INVALID = _NO_FERROMAGNET | {DoubtCode.UNCONVERGED}
# A sequence ends after this many steps in a row that gave nothing.
_MOST_FAILURES = 3


class Rung(NamedTuple):
    """One point of a sequence."""

    size: float
    """The side of the torus, or the number of bands."""
    steps: tuple[Step, ...]
    """The first is the one that is shown."""
    read: Callable[..., float]
    """From the measurements of those steps to the value. NaN if they show that this point says nothing."""


class Point(NamedTuple):
    rung: Rung
    value: float
    found: tuple[Measurement, ...]


Rule = Callable[[Sequence[float], Sequence[float], float], Limit]


class Ledger:
    """One pass over the steps that are `done`. It collects the rows of the tables and the warnings."""

    def __init__(self, done: Mapping[Step, Measurement]) -> None:
        self.done = done
        self.steps: list[StepRow] = []
        self.terms: list[TermRow] = []
        self.warnings: list[str] = []
        self.is_unstable = False
        """Whether there is no ferromagnet to add a charge to, so that further steps are useless."""

    def term(self, quantity: str, name: str, energy: Sum, rule: str = "") -> Sum:
        """Enter a term in the table, and hand it back."""
        value, error = (x if math.isfinite(x) else None for x in (energy.value, energy.error))
        self.terms.append(TermRow(quantity=quantity, term=name, value=value, uncertainty=error, rule=rule))
        return energy

    def drop_terms(self, quantity: str, first: int) -> None:
        """Take back those that were entered for this quantity from the place `first` on."""
        self.terms[first:] = [term for term in self.terms[first:] if term.quantity != quantity]

    def points(
        self, rungs: Iterable[Rung], chern: int | None, is_a_check: bool = False
    ) -> tuple[list[Point], Rung | None]:
        """The rungs that are finished and usable, and the next one. Those of another parent state are left out.

        A check runs on grids too small to say anything of the ferromagnet, so an instability does not count there.
        """
        points: list[Point] = []
        failures: list[Measurement] = []
        invalid = _INVALID - _NO_FERROMAGNET if is_a_check else _INVALID
        for rung in rungs:
            if not all(step in self.done for step in rung.steps):
                # An instability on the latest grid puts the smaller ones in doubt too.
                return ([] if self._instabilities(failures) else points), rung
            found = tuple(self.done[step] for step in rung.steps)
            if failed := [
                each for each in found if each.failure or invalid & set(map(code_of, each.warnings))
            ]:
                failures += [] if is_a_check else failed[:1]
                if len(failures) == _MOST_FAILURES:
                    break
            elif chern not in (None, found[0].chern):
                self.warnings.append(_other_parent(rung.steps[0], found[0].chern, chern))
            elif not math.isnan(value := rung.read(*found)):
                points.append(Point(rung, value, found))
                failures = []
        for last in failures[-1:]:
            self.warnings += [text for text in last.warnings if code_of(text) in _INVALID]
            self.warnings += [Doubt(DoubtCode.UNCONVERGED, last.failure)] if last.failure else []
        unstable = self._instabilities(failures)
        self.is_unstable |= unstable == _MOST_FAILURES
        return ([] if unstable else points), None

    @staticmethod
    def _instabilities(failures: list[Measurement]) -> int:
        return sum(bool(_NO_FERROMAGNET & set(map(code_of, each.warnings))) for each in failures)

    def sequence(
        self,
        quantity: str,
        name: str,
        part: str,
        rungs: Iterable[Rung],
        power: float,
        *,
        chern: int | None = None,
        rule: Rule = limit_of,
        before_any: float = 0.0,
    ) -> tuple[Sum, list[Point]]:
        """The limit of a sequence as a term, and the points behind it.

        Args:
            quantity, name: What the term belongs to, and what it is called there.
            part: The part of the uncertainty under which its error counts.
            rungs: The sequence, which may be endless.
            power: It converges no more slowly than 1 / size^power.
            chern: The |C| of the parent state, if that can vary.
            rule: Finds the limit and its error.
            before_any: Its value as long as no point is known.
        """
        points, following = self.points(rungs, chern)
        sizes, values = [point.rung.size for point in points], [point.value for point in points]
        limit = rule(sizes, values, power)
        if rule is limit_of and (jump := _jump_in_momentum(points[-3:])):
            limit = limit_of(sizes, values, power, extrapolate=False)
            self.warnings.append(Doubt(DoubtCode.ROUGH_LIMIT, f"For the {quantity}, {jump}"))
        self.list_steps(quantity, name, points)
        # What a grid misses between its momenta cancels in a difference, but the plane's own error does not.
        is_whole = bool(points) and (len(points[-1].found) == 1 or math.isinf(sizes[-1]))
        of_solver = points[-1].found[0].values.get("error", 0.0) if is_whole else 0.0
        source = Source(
            f"{name} ({quantity})",
            part,
            limit.error + of_solver,
            next_steps=following.steps if following else (),
            removable=1 - (sizes[-1] / following.size) ** power if following and points else 1.0,
            last_steps=points[-1].rung.steps if points else (),
        )
        value = limit.value if points else before_any
        return self.term(quantity, name, Sum(value, {source: 1.0}), limit.rule), points

    def list_steps(self, quantity: str, name: str, points: Iterable[Point]) -> None:
        for rung, value, found in points:
            first, *others = rung.steps
            self.steps.append(
                StepRow(
                    quantity=quantity,
                    term=name,
                    grid=first.magnet._problem.name,
                    bands=first.magnet.band._band_count,
                    method=" - ".join(dict.fromkeys(step.label for step in (first, *others[:1]))),
                    size=rung.size if math.isfinite(rung.size) else None,
                    value=value,
                    seconds=sum(each.seconds for each in found),
                )
            )


def _other_parent(step: Step, chern: int | None, on_the_largest: int | None) -> Doubt:
    return Doubt(
        DoubtCode.COMPETING_STATE,
        f"The parent state changes with the grid: it has |C| = {chern} on {step.magnet._problem.name}, and "
        f"{on_the_largest} on the largest grid. Only the grids with |C| = {on_the_largest} were used.",
        Advice("To hold one state on every grid, use {}.", {"chern": on_the_largest}),
    )


def _jump_in_momentum(points: Sequence[Point]) -> str | None:
    """Says so if the lowest state moves further from one grid to the next than the coarser grid can explain."""
    for before, after in itertools.pairwise(points):
        steps = [point.rung.steps[0] for point in (before, after)]
        places = [point.found[0].momenta[-1:] for point in (before, after)]
        if all(places) and steps[0].subject == "polaron" and len(before.found) == 1:
            grid = steps[0].magnet._torus.grid
            # The distance from the zone's centre is the same for momenta that are equivalent by symmetry.
            distances = grid.lattice.reciprocal.lengths(np.concatenate(places))
            if np.ptp(distances) > np.linalg.norm(grid.direction_vectors[0]) * 1.01:
                return (
                    f"the lowest state moves to another momentum between the grids {grid} and "
                    f"{steps[1].magnet._problem.name}. The energies were not extrapolated across that change."
                )
    return None

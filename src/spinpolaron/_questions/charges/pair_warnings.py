"""What limits the verdict on a pair."""

from collections.abc import Iterator, Sequence

import numpy as np

from spinpolaron._hamiltonian.problem import Problem
from spinpolaron._questions.charges.splits import Binding, Splits
from spinpolaron._solvers.scales import attraction_across
from spinpolaron._support.advice import Advice, squarer_grids, to_a_tolerance
from spinpolaron._support.doubts import Doubt, DoubtCode

ROUND_ONLY = Doubt(
    DoubtCode.UNRESOLVED,
    "The variational states on the plane are round clusters. Polarons side by side, which a torus can hold, may bind "
    "more strongly and up to a higher Zeeman energy.",
)
# A binding under this many times the attraction across the torus is pointed out. It decides no verdict.
_NOTABLE = 10
_LESS_EXACTLY = Advice("{} goes further, less exactly.", {"method": "free"})


def _unresolved(found: Binding, where: str) -> Doubt:
    if found.spread and found.bound:
        reason = "the charges are spread over the torus, so this may be an effect of the torus alone"
    elif np.isnan(found.resolution):
        reason = "its uncertainty is not known"
    else:
        reason = f"its uncertainty of {found.resolution:.2g} could change its sign"
    text = f"{where} the binding energy is {found.binding:.2g}, but {reason}."
    size = max(abs(found.binding), found.uncertainty or 0.0)
    return Doubt(DoubtCode.UNRESOLVED, text, *[to_a_tolerance(size)] if size else [])


def _of_ground_states(splits: Splits, zeeman: float, more_flips: Sequence[Advice]) -> Iterator[str]:
    yield from splits.doubts_of_states(zeeman)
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
        if last.spread and problem.is_finite:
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

"""Growing a sum of geminals at one momentum, by one geminal at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.solution import Solution
from spinpolaron._solvers.variational.geminal_descent import GeminalDescent
from spinpolaron._solvers.variational.moving.search import MovingSearch, Projected
from spinpolaron._solvers.variational.moving.written_out import WrittenOutSector, written_out_memory
from spinpolaron._states.basis import Space
from spinpolaron._states.geminal import Geminal, Geminals, GeminalSum, as_sum, normalised, pair_orbitals
from spinpolaron._states.projected.projection import Mixture
from spinpolaron._support.descent import Stall

_COPIES, _PERTURBATION, _PERTURBED_ORBITALS = 4, 0.3, 8
# A sum that is to grow further need not come to rest, since its geminals move again afterwards.
_MOST_STEPS, _STEPS_ON_THE_WAY = 300, 25
# In units of the binding energy.
_STALL = Stall(10, 5e-4)
_SMALLEST_GAIN = 1e-7


def _perturbed_copies(geminals: Sequence[Geminal]) -> Iterator[Geminal]:
    """Copies of the geminals, changed at random among their leading pair orbitals, where it costs little energy."""
    random = np.random.default_rng(len(geminals))
    for copy in range(_COPIES):
        state = geminals[copy % len(geminals)]
        orbitals, (f, g) = pair_orbitals(state), normalised(state)
        count = min(_PERTURBED_ORBITALS + state.flips, *f.shape)
        roots = np.sqrt(orbitals.s[:count])
        noise = random.normal(size=(count, 2 * count)).view(complex) * _PERTURBATION / np.sqrt(2 * count)
        change = (orbitals.up[:, :count] * roots) @ noise @ (orbitals.down[:, :count] * roots).conj().T
        if state.flips == 0:
            g = g + _PERTURBATION * g * random.normal(size=(len(g), 2 * g.shape[1])).view(complex)
        yield Geminal(f + change, g.reshape(state.g.shape), state.flips)


def _trials(
    state: Geminals, others: Sequence[Geminal], rival: Sequence[Geminal]
) -> list[tuple[Geminal, ...]]:
    """The sums with one geminal more from which the next descent may start."""
    kept = as_sum(state).geminals
    trials = [(*kept, new) for new in (*others, *_perturbed_copies(kept))]
    return trials + [tuple(rival[: len(kept) + 1])] * (len(rival) > len(kept))


def _padded(state: Geminals) -> GeminalSum:
    """The same state, with one geminal more that has no weight."""
    terms = as_sum(state)
    return GeminalSum((*terms.geminals, terms.geminals[0]), np.append(terms.coefficients, 0))


def _best_trial(sector: WrittenOutSector, trials: Sequence[tuple[Geminal, ...]]) -> tuple[Geminal, ...]:
    shared = {geminal: sector.written(geminal) for geminal in trials[0][:-1]}

    def energy(trial: tuple[Geminal, ...]) -> float:
        return sector.mixture([shared.get(each) or sector.written(each) for each in trial], False).energy

    return min(trials, key=energy)


def _optimised(
    search: MovingSearch, sector: WrittenOutSector, start: Sequence[Geminal], steps: int
) -> Solution[Geminals]:
    def objective(geminals: Sequence[Geminal]) -> Mixture:
        return sector.mixture([sector.written(geminal) for geminal in geminals])

    descent, at_rest = GeminalDescent(search.hamiltonian, objective, start, search.label(start)), False
    for _ in range(steps):
        descent.advance()
        at_rest = (
            descent.is_flat(_SMALLEST_GAIN) or descent.gain(_STALL.steps) < _STALL.gain * descent.binding
        )
        if at_rest or descent.is_stuck:
            break
    # The descent works in single precision, and what is reported does not.
    final = sector.mixture([sector.written(geminal, complex) for geminal in descent.geminals], False)
    state = GeminalSum(descent.geminals, final.coefficients)
    return Solution(state, final.energy, at_rest, momentum=search.momentum)


def growing_sums(
    search: MovingSearch, first: Projected, length: int, others: Sequence[Geminal], rival: Sequence[Geminal]
) -> Iterator[Solution[Geminals]]:
    """The best sums of 1, 2, .. `length` geminals. Each new one begins as one of `others`, or as a perturbed copy.

    `rival` holds the geminals of a whole sum to begin from, if it is the better.
    """
    hamiltonian, momentum = search.hamiltonian, search.momentum
    space = Space(hamiltonian.grid, first.state.flips, first.state.charge, hamiltonian.bands)
    sector, projected = None, first
    if written_out_memory(space, length):
        sector = WrittenOutSector(ExactSolver(hamiltonian, space.charge).operator(space.flips, momentum))
    best = Solution(first.state, search.energy(first), first.converged, momentum=momentum)
    yield best
    for count in range(2, length + 1):
        trials = _trials(best.state, others, rival)
        if sector:
            steps = _MOST_STEPS if count == length else _STEPS_ON_THE_WAY
            found = _optimised(search, sector, _best_trial(sector, trials), steps)
        else:
            longer = search.extended(projected, trials)
            found = Solution(longer.state, search.energy(longer), longer.converged, momentum=momentum)
            projected = min(longer, projected, key=search.energy)
        best = (
            found
            if found.energy <= best.energy
            else replace(found, state=_padded(best.state), energy=best.energy)
        )
        yield best

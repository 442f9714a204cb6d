"""Optimising every entry of one geminal, or of a sum of them, at a fixed total momentum.

A step uses only the matrix elements with nearby translates. An energy from those alone is not an upper bound, and a
descent can exploit what is left out. So each round of steps ends with a "checked" energy, which takes translations
until the rest are negligible. Only that decides what is kept and reported.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.variational.geminal_descent import GeminalDescent
from spinpolaron._states.geminal import Geminal, Geminals, GeminalSum, as_sum
from spinpolaron._states.projected.projection import Mixture, Sectors, best_mixture, sectors
from spinpolaron._states.projected.translates import QUICK, Accuracy
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import Stall

_TRIAL_STEPS = 8
_ROUNDS = (30, 40, 60, 80)
# A new geminal moves far at first, so the translations that matter are soon found again.
_SUM_ROUNDS = (12, 30, 40, 60)

_CHECKED = Accuracy(cutoff=3e-7, contour=1e-9)
_CHECKED_QUICKLY = replace(QUICK, cutoff=_CHECKED.cutoff)
# For steps with the near translations alone, whose sum errs by more than this anyway.
_STEERING = replace(QUICK, contour=1e-3, gradient_type=np.complex64)

# In units of the energy scale.
_WEAKEST_BINDING = 0.005

# In units of the binding energy. The near sum's error costs about a quarter of itself in the state's energy.
_OMITTED = 0.03
"""What the omitted matrix elements may add up to."""
_MISLED = 8e-3
"""How far the near sum may then be off. Beyond it, `_WIDENING` times less is omitted."""
_WIDENING = 5
_SMALLEST_GAIN, _RUNAWAY_GAIN = 1e-6, 0.05
_WHOLE_STALL, _NEAR_STALL, _SUM_STALL = Stall(6, 2e-5), Stall(3, 9e-4), Stall(10, 5e-4)
"""What ends a descent: with all translations, with the near ones, and for a sum."""


@dataclass(frozen=True, eq=False)
class Projected:
    """A state, with what it holds at every momentum."""

    state: Geminals
    sectors: Sectors
    converged: bool = False


class MovingSearch:
    """With `omitted` = 0, every step takes all translations that the checked sum does."""

    def __init__(self, hamiltonian: Hamiltonian, momentum: int, omitted: float = _OMITTED) -> None:
        self.hamiltonian, self.momentum = hamiltonian, momentum
        self._omitted = omitted

    def energy(self, found: Projected) -> float:
        return float(found.sectors.energies[self.momentum])

    def label(self, geminals: Sequence[Geminal]) -> str:
        """For the progress bar."""
        label = "free, n = {}, momentum {},{}".format(
            geminals[0].flips, *self.hamiltonian.grid.label(self.momentum)
        )
        return label + f", {len(geminals)} geminals" * (len(geminals) > 1)

    def _binding(self, found: Projected) -> float:
        """The energy against which errors are measured."""
        return max(abs(self.energy(found)), _WEAKEST_BINDING * self.hamiltonian.scale)

    def _share(self, found: Projected) -> float:
        """The state's weight in this sector, in units of an even one."""
        return float(found.sectors.weights[self.momentum]) * self.hamiltonian.grid.size

    def _near(self, found: Projected) -> Array:
        """A mask of the translations that matter. On a small torus it holds them all."""
        sizes = found.sectors.sizes
        allowed = self._omitted * min(self._share(found), 1) * self._binding(found) / self.hamiltonian.scale
        rising = np.sort(sizes)
        # The factor keeps together the translations that are equal by symmetry.
        near = sizes >= 0.9 * rising[np.searchsorted(np.cumsum(rising), allowed).clip(max=len(sizes) - 1)]
        return near if near.mean() < 0.5 else np.ones_like(near)

    def _descend(
        self, start: Geminals, near: Array, steps: int, binding: float
    ) -> tuple[Geminals, float, bool]:
        """The state that one round reaches, its energy by the near sum, and whether it has come to rest."""
        hamiltonian, geminals = self.hamiltonian, as_sum(start).geminals
        accuracy = QUICK if near.all() or len(geminals) > 1 else _STEERING

        def objective(geminals: Sequence[Geminal]) -> Mixture:
            return best_mixture(hamiltonian, geminals, self.momentum, near, accuracy=accuracy)

        descent = GeminalDescent(hamiltonian, objective, geminals, self.label(geminals))
        stall = _SUM_STALL if len(geminals) > 1 else _WHOLE_STALL if near.all() else _NEAR_STALL
        # A descent that gains ever more has spread the state beyond the near translations, whose sum has no minimum.
        runaway = np.inf if near.all() else max(4 * descent.expected_gain, _RUNAWAY_GAIN * binding)
        reached, at_rest = (_state_of(descent), descent.energy), False
        for _ in range(steps):
            descent.advance()
            if descent.gain(1) > runaway:
                self._omitted /= _WIDENING
                break
            reached = _state_of(descent), descent.energy
            at_rest = descent.is_flat(_SMALLEST_GAIN) or descent.gain(stall.steps) < stall.gain * binding
            if at_rest or descent.is_stuck:
                break
        return *reached, at_rest

    def trial_descent(self, start: Projected) -> tuple[Geminals, float]:
        """A few steps, and the energy by the near sum: enough to choose among momenta."""
        return self._descend(start.state, self._near(start), _TRIAL_STEPS, self._binding(start))[:2]

    def checked(self, state: Geminals, accuracy: Accuracy = _CHECKED) -> Projected:
        return Projected(state, sectors(self.hamiltonian, state, accuracy))

    def optimised(self, start: Projected, head_start: Geminals | None = None) -> Projected:
        """The nearest minimum. The first round may begin at a state that has already descended from `start`."""
        best = start
        for steps in _SUM_ROUNDS if isinstance(start.state, GeminalSum) else _ROUNDS:
            near, binding = self._near(best), self._binding(best)
            state, estimate, at_rest = self._descend(head_start or best.state, near, steps, binding)
            accuracy = _CHECKED if near.all() else _CHECKED_QUICKLY
            # The error of the energy grows as the sector's share of the state shrinks.
            accuracy = replace(accuracy, contour=accuracy.contour * min(10 * self._share(best), 1))
            reached, head_start = self.checked(state, accuracy), None
            misled = not near.all() and not abs(self.energy(reached) - estimate) < _MISLED * binding
            best = min(reached, best, key=self.energy)
            if misled:
                self._omitted /= _WIDENING
            elif at_rest:
                return replace(best, converged=True)
        return best

    def extended(self, found: Projected, trials: Sequence[tuple[Geminal, ...]]) -> Projected:
        """The minimum that is reached from the best of some sums, which each have one geminal more than `found`."""
        near = self._near(found)
        mixtures = [best_mixture(self.hamiltonian, trial, self.momentum, near, False) for trial in trials]
        # With near translations alone, a trial that reaches further may look better than it is.
        for index in np.argsort([mixture.energy for mixture in mixtures]):
            start = self.checked(GeminalSum(trials[index], mixtures[index].coefficients), QUICK)
            if self.energy(start) < self.energy(found) + _MISLED * self._binding(found):
                break
        return self.optimised(start)


def _state_of(descent: GeminalDescent) -> Geminals:
    geminals = descent.geminals
    return GeminalSum(geminals, descent.mixture.coefficients) if len(geminals) > 1 else geminals[0]

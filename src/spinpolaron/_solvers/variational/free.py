"""Optimising every entry of f and g."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.linalg

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.solution import Variational
from spinpolaron._solvers.variational.geminal_descent import GeminalDescent
from spinpolaron._states.energy import energy_and_gradient
from spinpolaron._states.geminal import Geminal
from spinpolaron._states.projected.projection import Mixture
from spinpolaron._support.arrays import Array

_TRIAL_STEPS = 14
_ROUNDS = (100, 200, 300)
# As shares of the binding. A descent crosses a saddle with steps that gain as little as 1e-5.
_SMALLEST_GAIN = 2e-8
_WORTH_A_TRIAL = 1e-4
# Single precision rounds the energy by about a tenth of this.
_SMALLEST_ROUGH_GAIN = 1e-6


def _objective(hamiltonian: Hamiltonian, dtype: type, geminals: Sequence[Geminal]) -> Mixture:
    energy, f_gradient, g_gradient = energy_and_gradient(hamiltonian, geminals[0], dtype)
    return Mixture(energy, np.ones(1), [(f_gradient, g_gradient)])


def descent_from(hamiltonian: Hamiltonian, start: Geminal, dtype: type = complex) -> GeminalDescent:
    """The descent of a localised geminal, before its first step."""
    return GeminalDescent(
        hamiltonian, partial(_objective, hamiltonian, dtype), [start], f"free, n = {start.flips}"
    )


def _has_ended(descent: GeminalDescent) -> bool:
    return descent.is_stuck or descent.is_flat(_SMALLEST_GAIN)


def _best_of(hamiltonian: Hamiltonian, starts: Sequence[Geminal], dtype: type) -> GeminalDescent:
    """Each start descends for a few steps, and is dropped once it could not take the lead even at its present pace."""
    leader = None
    for start in starts:
        rival = descent_from(hamiltonian, start, dtype)
        for left in range(_TRIAL_STEPS, 0, -1):
            reach = left * max(rival.gain(2) / 2, rival.expected_gain)
            if _has_ended(rival) or (
                leader and rival.energy - reach > leader.energy - _WORTH_A_TRIAL * leader.binding
            ):
                break
            rival.advance()
        leader = rival if leader is None or rival.energy < leader.energy else leader
    assert leader is not None
    return leader


def optimise_free(hamiltonian: Hamiltonian, starts: Sequence[Geminal]) -> Variational:
    """Take the best of the starts to convergence. It is quickest with the likeliest start first."""
    # Where reading a large kernel takes most of the time, all but the last steps are taken in single precision.
    kernels = hamiltonian.kernels
    is_rough = starts[0].flips > 1 and (kernels.electrons.is_single or kernels.holes.is_single)
    descent = _best_of(hamiltonian, starts, np.complex64 if is_rough else complex)
    if is_rough:
        while not (
            descent.is_stuck or descent.is_flat(_SMALLEST_ROUGH_GAIN) or len(descent.energies) > _ROUNDS[0]
        ):
            descent.advance()
        descent.refine(partial(_objective, hamiltonian, complex))
    for steps in _ROUNDS:
        for _ in range(steps):
            if _has_ended(descent):
                break
            descent.advance()
        if _has_ended(descent):
            break
        descent.forget()
    return Variational(descent.geminals[0], descent.energy, descent.is_flat(_SMALLEST_GAIN))


def with_magnons(hamiltonian: Hamiltonian, g: Array, flips: int) -> Geminal:
    """The bare carriers g beside zero-momentum magnons, which cost nothing."""
    if flips == 0:
        return Geminal(np.zeros((len(hamiltonian.electron), len(hamiltonian.hole))), g, 0)
    assert hamiltonian.raising is not None
    return Geminal(scipy.linalg.block_diag(*hamiltonian.raising), g, flips)


def dissolved(
    hamiltonian: Hamiltonian, flips: int, momentum: int | None = None, at_rest: bool = True
) -> Variational:
    """The bare carrier with zero-momentum magnons, which is what is left where nothing binds.

    Without a `momentum` it takes the lowest, and names it unless it stands for a state `at_rest`.
    """
    bands = hamiltonian.bands[1]
    lowest = int(np.argmin(hamiltonian.hole)) if momentum is None else momentum * bands
    state = with_magnons(hamiltonian, np.eye(1, len(hamiltonian.hole), lowest)[0], flips)
    named = None if momentum is None and at_rest else lowest // bands
    return Variational(state, float(hamiltonian.hole[lowest]), True, momentum=named)

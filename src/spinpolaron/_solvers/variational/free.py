"""Optimising every entry of f and g."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.solution import Variational
from spinpolaron._solvers.variational.coordinates import Coordinates
from spinpolaron._states.energy import energy_and_gradient
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import descend

_TRIAL_STEPS = _HEAT = 20
_ROUNDS = (40, 80, 160, 320)
_SLOPE = 1e-5


def _improve(hamiltonian: Hamiltonian, start: Geminal, steps: int) -> Variational:
    coordinates = Coordinates(hamiltonian, start)

    def objective(point: Array) -> tuple[float, Array]:
        value, *gradients = energy_and_gradient(hamiltonian, coordinates.state_at(point))
        return value, coordinates.gradient(*gradients)

    label, origin = f"free, n = {start.flips}", np.zeros(coordinates.dimension)
    found = descend(objective, origin, scale=hamiltonian.scale, steps=steps, label=label, slope=_SLOPE)
    return Variational(coordinates.state_at(found.point), found.energy, found.converged)


def optimise_free(hamiltonian: Hamiltonian, starts: Sequence[Geminal]) -> Variational:
    """Give each start a few trial steps, and take the winner to convergence."""
    best = min(
        (_improve(hamiltonian, start, min(_TRIAL_STEPS, _HEAT)) for start in starts),
        key=lambda result: result.energy,
    )
    for steps in _ROUNDS:
        if best.converged:
            break
        best = _improve(hamiltonian, best.state, steps)
    return best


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

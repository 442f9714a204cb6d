"""L-BFGS, with one meaning of "converged" for Hartree-Fock and every variational method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress
from spinpolaron._support.threads import serial_scipy

# In units of the energy scale. A stall counts as convergence only where the slope is small too.
_SMALLEST_GAIN = 1e-11
_STALLED_SLOPE = 3e-4
_WALL = 1e3


class UndefinedEnergyError(Exception):
    """An objective raises it at a point that has no energy, and the descent then takes a shorter step."""


@dataclass(frozen=True, eq=False)
class Descent:
    point: Array
    energy: float
    converged: bool


@dataclass(frozen=True)
class Stall:
    """A descent has come to rest once this many steps together gain less energy than this."""

    steps: int
    gain: float


def descend(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    *,
    scale: float,
    steps: int,
    label: str | None,
    slope: float = 1e-6,
    bounds: Sequence[tuple[float, float]] | None = None,
    stall: Stall | None = None,
    norm: float = 2,
    smallest_gain: float = _SMALLEST_GAIN,
    remembered_steps: int = 12,
) -> Descent:
    """Minimise until the gradient's norm falls under `slope * scale`, or a `stall`. The best point is returned.

    With `norm=np.inf` the gradient's largest entry counts. A step that gains under `smallest_gain * scale` also
    ends the descent. Without a `label`, no progress is shown.
    """
    history: list[float] = []
    best_point, best_energy, best_slope = start, np.inf, np.inf
    lower, upper = np.array(bounds).T if bounds else (-np.inf, np.inf)

    def scaled(point: Array) -> tuple[float, Array]:
        nonlocal best_point, best_energy, best_slope
        try:
            energy, gradient = objective(point)
        except UndefinedEnergyError:
            energy = np.inf
        if not np.isfinite(energy):
            return min(best_energy, 0) / scale + _WALL, np.zeros_like(point)
        gradient = gradient / scale
        if energy <= best_energy:
            blocked = ((point <= lower) & (gradient > 0)) | ((point >= upper) & (gradient < 0))
            best_point, best_energy = point.copy(), energy
            best_slope = float(np.linalg.norm(np.where(blocked, 0, gradient), norm))
        if label:
            progress("%s, energy %.8g", label, best_energy)
        return energy / scale, gradient

    def has_stalled() -> bool:
        return bool(
            stall and len(history) > stall.steps and history[-1 - stall.steps] - best_energy < stall.gain
        )

    def stop_when_flat(intermediate_result: object) -> None:
        history.append(best_energy)
        if best_slope < slope or has_stalled():
            raise StopIteration

    options = {
        "maxiter": steps,
        "maxfun": 2 * steps + 10,
        "ftol": smallest_gain,
        "gtol": 1e-14,
        "maxcor": remembered_steps,
    }
    with serial_scipy():
        result = scipy.optimize.minimize(
            scaled,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=stop_when_flat,
            options=options,
        )
    out_of_steps = result.status == 1
    is_flat = best_slope < (slope if out_of_steps else max(slope, _STALLED_SLOPE))
    return Descent(best_point, best_energy, is_flat or has_stalled())

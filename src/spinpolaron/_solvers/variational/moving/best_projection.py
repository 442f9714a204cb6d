"""What a localised state gains by moving, without optimising it again."""

from collections.abc import Iterable

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.geminal import Geminal
from spinpolaron._states.projected.projection import sectors
from spinpolaron._states.projected.translates import QUICK

_TRANSLATIONS_FOR_ONE_CHARGE = 19
# Seconds on one core: for each N^3 of the matrix products, for each N^2 of the mean field, and for each entry of a
# group's dense kernels. `calibration/costs.py projections` holds them against measurements.
_PRODUCTS, _MEAN_FIELD, _KERNEL_ENTRY = 1e-9, 8e-7, 5e-10


def best_projection(hamiltonian: Hamiltonian, states: Iterable[Geminal]) -> tuple[float, int]:
    """The lowest energy of any of the states on any total momentum, which is an upper bound, and that momentum."""
    energies = np.min([sectors(hamiltonian, state, QUICK).energies for state in states], axis=0)
    return float(energies.min()), int(np.argmin(energies))


def projection_seconds(size: int, bands: tuple[int, int], flips: int, charge: int = 1) -> float:
    """About how long `best_projection` takes for one compact state on `size` momenta, to a factor of two."""
    translations = min(size // 2 + 1, _TRANSLATIONS_FOR_ONE_CHARGE * charge)
    states = size * np.mean(bands)
    electrons, holes = bands
    entries = (
        size**3 * (electrons**4 * (flips > 1) + 2 * (electrons * holes) ** 2 + holes**4) * (max(bands) > 1)
    )
    one_point = _PRODUCTS * states**3 + (_MEAN_FIELD * states**2 + _KERNEL_ENTRY * entries) * charge
    return float(translations * (flips + (charge > 1)) * one_point)

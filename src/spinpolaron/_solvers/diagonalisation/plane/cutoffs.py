"""The lowest level of one angular momentum on the plane, at rising cut-offs and in their limit.

The cut-off K is a hard wall at the radius R = sqrt(2K) l_B. Far from the charge, a bound flip is a magnon with one
unit of angular momentum and the amplitude K_1(kappa r). The wall raises the level by A K_1(kappa R) / I_1(kappa R),
which falls as exp(-2 kappa R), or as 1 / K if the flip is not bound. Three cut-offs fix A, kappa and the limit.

A plain exponential through the same three levels misses that slow fall, and ends too high. The error that we quote is
the distance between the two limits, or the change that the last cut-off made to the limit if that is more.
benchmarks/plane.py holds it against far larger cut-offs.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.special import ive, kve

from spinpolaron._hamiltonian.plane_pairs import OrbitalScattering
from spinpolaron._solvers.diagonalisation.plane.operator import PlaneOperator
from spinpolaron._states.plane_basis import PlaneBasis, sector_size
from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress
from spinpolaron._support.threads import serial_scipy

# Evenly spaced in R. One flip is cheap, and takes longer steps, which magnify rounding less.
_ONE_FLIP_CUTOFFS = tuple(root**2 for root in range(5, 14))
_CUTOFFS = tuple(root**2 // 4 for root in range(7, 27))
_LARGEST_DENSE = 200
# In units of the cost of a flip: the residual of a level, and what that leaves open of its limit.
_RESIDUAL, _ROUNDING = 2e-5, 1e-7
_SLOWEST_DECAY, _FASTEST_DECAY = 1e-3, 5.0


def _hard_wall(x: Array) -> Array:
    return kve(1, x) / ive(1, x) * np.exp(-2 * x)


def _exponential(x: Array) -> Array:
    return np.exp(-2 * x)


def _limit(radii: Array, energies: Array, excess: Callable[[Array], Array]) -> float:
    """The limit of three levels that lie A excess(kappa R) above it."""
    first_gain, last_gain = -np.diff(energies)
    if min(first_gain, last_gain) <= 0:
        return float(energies[-1])

    def mismatch(kappa: float) -> float:
        first_fall, last_fall = -np.diff(excess(kappa * radii))
        return float(last_gain / first_gain - last_fall / first_fall)

    if mismatch(_FASTEST_DECAY) <= 0:
        return float(energies[-1])
    kappa = _SLOWEST_DECAY
    if mismatch(kappa) < 0:
        kappa = scipy.optimize.brentq(mismatch, kappa, _FASTEST_DECAY)
    before, last = excess(kappa * radii[1:])
    return float(energies[-1] - last_gain * last / (before - last))


class CutoffSeries:
    """It starts with the three smallest cut-offs. Each level is an upper bound on the limit."""

    def __init__(self, scattering: OrbitalScattering, flips: int, charge: int, angular_momentum: int) -> None:
        self._scattering, self._sector = scattering, (flips, charge, angular_momentum)
        self.angular_momentum = angular_momentum
        self._planned = list(_ONE_FLIP_CUTOFFS if flips < 2 else _CUTOFFS)
        self._vector = np.zeros(0)
        self._mean_sums: list[float] = []
        self.cutoffs: list[int] = []
        self.energies: list[float] = []
        for _ in range(3):
            self._solve_next()
        self.limit = self.energies[-1]
        self._extrapolate()

    def _lowest(self, operator: PlaneOperator) -> tuple[float, Array]:
        size, shift = operator.shape[0], self._scattering.flip_energy
        if size <= _LARGEST_DENSE:
            energies, vectors = np.linalg.eigh(operator @ np.eye(size))
            return float(energies[0]), vectors[:, 0]
        label = "exact on the plane, n = {}, charge {}, L = {}".format(*self._sector)

        def shifted(vector: Array) -> Array:
            progress("%s, %d states", label, size)
            # ARPACK's tolerance is relative to the level, which may lie at zero.
            return operator @ vector / shift - vector

        start = np.pad(self._vector, (0, size - len(self._vector)))
        if not start.any():
            start = np.random.default_rng(0).normal(size=size)
        with serial_scipy():
            problem = LinearOperator(operator.shape, shifted, dtype=float)
            energies, vectors = eigsh(problem, 1, which="SA", v0=start, tol=_RESIDUAL)
        return float(energies[0] + 1) * shift, vectors[:, 0]

    def _solve_next(self) -> None:
        self._basis = basis = PlaneBasis(*self._sector, self._planned.pop(0))
        energy, self._vector = self._lowest(PlaneOperator(self._scattering, basis))
        self._mean_sums.append(float(basis.electrons.sums[basis.electron_ranks] @ self._vector**2))
        self.cutoffs.append(basis.cutoff)
        self.energies.append(energy)

    @property
    def _radii(self) -> Array:
        return np.sqrt(2 * np.array(self.cutoffs[-3:]))

    def _extrapolate(self) -> None:
        energies, earlier_limit = np.array(self.energies[-3:]), self.limit
        self.limit = _limit(self._radii, energies, _hard_wall)
        rivals = (_limit(self._radii, energies, _exponential), earlier_limit)
        self.error = (
            max(abs(self.limit - rival) for rival in rivals) + _ROUNDING * self._scattering.flip_energy
        )

    def grow(self, most_states: int) -> bool:
        """Solve at the next cut-off. False if there is none with so few states."""
        if not self._planned or sector_size(*self._sector, self._planned[0]) > most_states:
            return False
        self._solve_next()
        self._extrapolate()
        return True

    @property
    def at_most(self) -> float:
        return min(self.energies[-1], self.limit + self.error)

    @property
    def centre_of_mass_quanta(self) -> int:
        """By how much L exceeds that of the state of which the level is a copy. The cut-off blurs it upwards."""
        return int(self._basis.centre_of_mass_quanta(self._vector) + 0.2)

    @property
    def occupations(self) -> Array:
        """Of the electrons and the holes at the last cut-off, [2, m]."""
        return self._basis.occupations(self._vector)

    @property
    def mean_sum(self) -> float:
        """The limit of <sum m_electron>, which is a derivative of the energy, and so errs by (a + bR) times as much."""
        excess = np.array(self.energies[-3:]) - self.limit
        if excess[-1] <= 0:
            return self._mean_sums[-1]
        terms = np.column_stack([np.ones(3), excess / excess[0], self._radii * excess / excess[0]])
        return max(float(np.linalg.lstsq(terms, self._mean_sums[-3:])[0][0]), self._mean_sums[-1])

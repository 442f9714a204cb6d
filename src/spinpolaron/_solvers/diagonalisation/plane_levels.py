"""The lowest exact level on the plane: which angular momentum it has, and whether it is bound at all.

A sector of angular momentum L also holds every state of smaller L, with its centre of mass excited. Finding such a
copy is no reason to stop: in a higher Landau level the orbits are rings, and the particles of a polaron fit best
when about a diameter apart. So the search covers that reach, and goes on until it is well past the last L that gave
a lower level. The sectors that gave one compete at rising cut-offs, with one another and with the threshold at which
the state falls apart. An external potential holds the centre of mass, so there are no copies, and every L competes.

The cut-off K is a hard wall at the radius R = sqrt(2K) l_B. Far from the charge, a bound flip is a magnon with one
unit of angular momentum and the amplitude K_1(kappa r). The wall raises the level by A K_1(kappa R) / I_1(kappa R),
which falls as exp(-2 kappa R), or as 1 / K if the flip is not bound. Three cut-offs fix A, kappa and the limit.

A plain exponential through the same three levels misses that slow fall, and ends too high. The error that we quote is
the distance between the two limits, or the change that the last cut-off made to the limit if that is more.
calibration/plane_cutoffs.py holds it against far larger cut-offs.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy
from scipy.special import ive, kve

from spinpolaron._hamiltonian.plane_orbitals import PlaneHamiltonian
from spinpolaron._solvers.diagonalisation.eigen import lowest_levels
from spinpolaron._solvers.diagonalisation.plane_operator import OrbitalScattering, PlaneOperator
from spinpolaron._solvers.solution import Solution
from spinpolaron._solvers.variational.plane import plane_free
from spinpolaron._states.plane_basis import PlaneBasis, PlaneEigenstate, sector_size
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.uncertainty import STATE, Uncertainty

# Evenly spaced in R. One flip is cheap, and takes longer steps, which magnify rounding less.
_ONE_FLIP_CUTOFFS = tuple(root**2 for root in range(5, 14))
_CUTOFFS = tuple(root**2 // 4 for root in range(7, 27))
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
        self.converged = True
        for _ in range(3):
            self._solve_next()
        self.limit = self.energies[-1]
        self._extrapolate()

    def _lowest(self, operator: PlaneOperator) -> tuple[float, Array]:
        label = "exact on the plane, n = {}, charge {}, L = {}".format(*self._sector)
        start = np.pad(self._vector, (0, operator.shape[0] - len(self._vector)))
        scale, starts = self._scattering.flip_energy, start[None] if start.any() else None
        level = lowest_levels(operator, 1, scale, label, _RESIDUAL, starts)
        self.converged &= level.converged
        return float(level.energies[0]), level.vectors[0]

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
        self.last_change = abs(self.limit - earlier_limit)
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


MOST_FLIPS = {1: 3, 2: 2}
"""For each charge."""
# By (charge, flips), the largest basis. It sets the time, not the method.
_MOST_STATES = {
    (1, 1): 20_000,
    (1, 2): 120_000,
    (1, 3): 300_000,
    (2, 0): 100,
    (2, 1): 60_000,
    (2, 2): 300_000,
}
# How far beyond its reach the search follows a level that keeps falling, as that of two repelling charges does.
_FURTHEST = {(1, 1): 40, (1, 2): 20, (1, 3): 12, (2, 0): 8, (2, 1): 20, (2, 2): 8}
_BYTES_PER_STATE, _BYTES_OF_THE_TABLE = 1500, 2e8
# In units of the cost of a flip.
_TOLERANCE = 1e-6
_NOTE = "It comes from extrapolating the cut-off in angular momentum, which is already the largest that is affordable."

ExactLevel = Solution[PlaneEigenstate]


def plane_exact_memory(charge: int, flips: int) -> float:
    return _BYTES_OF_THE_TABLE + _BYTES_PER_STATE * _MOST_STATES.get((charge, flips), 0)


def _bare_hole(orbital: int = 0) -> PlaneEigenstate:
    return PlaneEigenstate(
        flips=0,
        charge=1,
        bound_flips=0,
        angular_momentum=orbital,
        occupations=np.outer([0.0, 1.0], np.arange(orbital + 1) == orbital),
        mean_orbital=float(orbital),
        cutoffs=np.array([0]),
        energies=np.array([0.0]),
    )


def _round(charge: int, flips: int) -> int:
    """The angular momentum of a round cluster, in which each flip moves an electron by `charge` orbitals."""
    return charge * flips + charge * (charge - 1) // 2


def _error(level: ExactLevel) -> float:
    return level.uncertainty.total or 0.0


def _cut_off(error: float) -> Uncertainty:
    return Uncertainty.of(STATE, error, _NOTE)


class PlaneDiagonalisation:
    """It remembers each level, since the smaller ones are the thresholds of the larger."""

    def __init__(self, hamiltonian: PlaneHamiltonian) -> None:
        self._hamiltonian, self._scattering = hamiltonian, OrbitalScattering(hamiltonian)
        self._tolerance = _TOLERANCE * self._scattering.flip_energy
        self._levels = {
            (1, 0): ExactLevel(_bare_hole(hamiltonian.pinned_orbital), 0.0, True, uncertainty=_cut_off(0.0))
        }
        self._searched: list[CutoffSeries] = []
        """Every sector that was tried for the level in hand."""

    def lowest(self, charge: int, flips: int) -> ExactLevel:
        if (charge, flips) not in self._levels:
            self._levels[charge, flips] = self._solved(charge, flips)
        return self._levels[charge, flips]

    def _with_magnon(self, charge: int, flips: int) -> ExactLevel:
        smaller = self.lowest(charge, flips - 1)
        bound = smaller.state.bound_flips
        text = (
            f"Only {bound} of the {flips} flips are bound. The others spread over the plane as magnons of zero "
            f"momentum, which cost nothing, so delta_e is that of n = {bound}."
        )
        state = replace(smaller.state, flips=flips)
        return replace(smaller, state=state, warnings=(Doubt(DoubtCode.MAGNONS_ATTACHED, text),))

    def _apart(self, flips: int, first_flips: int) -> ExactLevel:
        first, second = self.lowest(1, first_flips), self.lowest(1, flips - first_flips)
        text = (
            f"With n = {flips} the two charges do not bind in any angular momentum up to {self._widest(2, flips)}. "
            f"delta_e is that of two polarons far apart, with {first_flips} and {flips - first_flips} flips."
        )
        bound = first.state.bound_flips + second.state.bound_flips
        return ExactLevel(
            replace(_bare_hole(), charge=2, flips=flips, bound_flips=bound, angular_momentum=None),
            first.energy + second.energy,
            first.converged and second.converged,
            warnings=(Doubt(DoubtCode.UNBOUND, text),),
            uncertainty=_cut_off(_error(first) + _error(second)),
        )

    def _threshold(self, charge: int, flips: int) -> ExactLevel:
        """The cheapest way of falling apart, where the continuum of levels begins."""
        ways = [self._apart(flips, flips - n) for n in range(flips // 2 + 1)] if charge == 2 else []
        ways += [self._with_magnon(charge, flips)] if flips else []
        cheapest = min(ways, key=lambda way: way.energy)
        return replace(cheapest, converged=all(way.converged for way in ways))

    def _series(self, flips: int, charge: int, angular_momentum: int) -> CutoffSeries:
        self._searched.append(CutoffSeries(self._scattering, flips, charge, angular_momentum))
        return self._searched[-1]

    def _reach(self, charge: int, flips: int) -> int:
        """Up to this L the interaction has structure. In level N, one flip was seen to prefer L = 4 N + 1 at most."""
        return _round(charge, flips) + (4 * max(self._hamiltonian.levels) + 2) * min(flips, 2)

    def _widest(self, charge: int, flips: int) -> int:
        return self._reach(charge, flips) + _FURTHEST[charge, flips]

    def _candidates(self, charge: int, flips: int, threshold: float) -> list[CutoffSeries]:
        """The sectors whose lowest level is no copy, by rising L from the round state on."""
        first, reach, widest = _round(charge, flips), self._reach(charge, flips), self._widest(charge, flips)
        found = [self._series(flips, charge, first)]
        # An even step skips nothing, since each sector holds those below it.
        for angular_momentum in range(first + 2, widest + 1, 2):
            last = found[-1]
            if angular_momentum > max(reach, 1.5 * last.angular_momentum + 3):
                break
            series = self._series(flips, charge, angular_momentum)
            if series.centre_of_mass_quanta == 1:
                series = self._series(flips, charge, angular_momentum - 1)
            if series.centre_of_mass_quanta == 0:
                found.append(series)
                # Beyond the reach, the gains shrink as the charges move apart.
                gain, steps_left = last.limit - series.limit, (widest - angular_momentum) // 2
                is_hopeless = gain > 0 and series.limit - series.error - steps_left * gain > threshold
                if is_hopeless and angular_momentum >= reach:
                    break
        return found

    def _pinned_candidates(self, flips: int) -> list[CutoffSeries]:
        """Every sector from L = 0 until the level has clearly turned upwards, but for those that are seen to lose."""
        found: list[CutoffSeries] = []
        for angular_momentum in range(self._widest(1, flips) + 1):
            found.append(self._series(flips, 1, angular_momentum))
            best = min(found, key=lambda series: series.energies[-1]).angular_momentum
            if angular_momentum >= max(self._reach(1, flips) + self._hamiltonian.pinned_orbital, best + 2):
                break
        # A state that merely circles the potential's centre, and lies higher for it, cannot overtake its original.
        circling = [
            series
            for before, series in pairwise(found)
            if series.energies[-1] > before.energies[-1] and series.centre_of_mass_quanta
        ]
        return [series for series in found if series not in circling]

    def _lowest_sector(self, charge: int, flips: int, threshold: float) -> tuple[CutoffSeries, float]:
        """The winner, and the error of its limit with what its rivals leave open."""
        is_pinned, most_states = self._hamiltonian.external.any(), _MOST_STATES[charge, flips]
        candidates = (
            self._pinned_candidates(flips) if is_pinned else self._candidates(charge, flips, threshold)
        )

        def at_least(series: CutoffSeries) -> float:
            # Most pinned sectors bind nothing. Their error is wide, but reaches upwards, to the exponential's limit.
            return series.limit - (series.last_change if is_pinned else series.error)

        rivals, has_grown = candidates, True
        while has_grown:
            at_most = min(threshold, *(series.at_most for series in candidates))
            rivals = [series for series in rivals if at_least(series) <= at_most]
            has_grown = sum(each.grow(most_states) for each in rivals if each.error > self._tolerance) > 0
        best = min(rivals or candidates, key=lambda series: series.at_most)
        may_be_a_copy = not is_pinned and best is not candidates[0] and best.at_most < threshold
        if may_be_a_copy and (quanta := best.centre_of_mass_quanta):
            # A wide state may show only at a large cut-off that it is a copy. Its original converges sooner.
            best = self._series(flips, charge, best.angular_momentum - quanta)
            while best.error > self._tolerance and best.grow(most_states):
                pass
        error = max(best.error, best.limit - min(map(at_least, (best, *rivals))))
        if best.angular_momentum >= self._widest(charge, flips) - 1 and len(candidates) > 1:
            error += abs(candidates[-2].limit - best.limit)
        return best, error

    def _solved(self, charge: int, flips: int) -> ExactLevel:
        threshold = self._threshold(charge, flips)
        series, error = self._lowest_sector(charge, flips, threshold.energy)
        # A sector that lost, or a threshold, may hide the lowest level if its search stopped short.
        converged = threshold.converged and all(each.converged for each in self._searched)
        self._searched.clear()
        energy, at_most = series.limit, series.at_most
        state = PlaneEigenstate(
            flips=flips,
            charge=charge,
            bound_flips=flips,
            angular_momentum=series.angular_momentum,
            occupations=series.occupations,
            mean_orbital=(2 * series.mean_sum + series.angular_momentum) / (2 * flips + charge),
            cutoffs=np.array(series.cutoffs),
            energies=np.array(series.energies),
        )
        if flips and series.error > self._tolerance and energy - error < threshold.energy:
            # Under a very short-ranged interaction the polaron outgrows any cut-off, and a geminal is nearly exact.
            geminal = plane_free(self._hamiltonian.with_charge(charge), flips)
            at_most = min(at_most, geminal.energy)
            if geminal.energy < energy:
                energy, size = geminal.energy, geminal.state.mean_orbital
                state = replace(state, mean_orbital=size, angular_momentum=_round(charge, flips))
        if at_most < threshold.energy - _error(threshold) - self._tolerance:
            return ExactLevel(state, energy, converged, uncertainty=_cut_off(error))
        may_hide = max(threshold.energy - energy + series.error, 0.0)
        return replace(threshold, converged=converged, uncertainty=_cut_off(_error(threshold) + may_hide))

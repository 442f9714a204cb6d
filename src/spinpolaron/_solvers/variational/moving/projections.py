"""Variational states at fixed total momentum: projected as they stand, or optimised there."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.eigen import Levels
from spinpolaron._solvers.solution import Shape, Solution, Variational
from spinpolaron._solvers.variational.free import dissolved
from spinpolaron._solvers.variational.moving.search import MovingSearch, Projected
from spinpolaron._solvers.variational.moving.sums import growing_sums
from spinpolaron._states.basis import Basis, Space
from spinpolaron._states.closed_forms import ClosedForm
from spinpolaron._states.geminal import Geminal, Geminals, as_sum
from spinpolaron._states.projected.projection import THIN_SHARE, sectors
from spinpolaron._states.projected.translates import QUICK, Accuracy
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError

_TRANSLATIONS_FOR_ONE_CHARGE = 19
# Seconds on one core: for each N^3 of the matrix products, for each N^2 of the mean field, and for each entry of a
# group's dense kernels. `calibration/costs.py projections` holds them against measurements.
_PRODUCTS, _MEAN_FIELD, _KERNEL_ENTRY = 1e-9, 8e-7, 5e-10

# A polaron at xi has no weight at one momentum, which moves with xi. Three centres cover the zone.
_CENTER_SHIFTS = ((1 / 3, 1 / 3), (2 / 3, 2 / 3))
_SECTORS_PURSUED = 3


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


def recentred(form: ClosedForm, found: Variational) -> list[Variational]:
    """The same ansatz about other centres."""
    assert found.shape.center is not None
    shapes: list[Shape] = [
        replace(found.shape, center=((found.shape.center[0] + x) % 1, (found.shape.center[1] + y) % 1))
        for x, y in _CENTER_SHIFTS
    ]
    return [
        replace(found, state=form.build(shape.vector(), found.state.flips)[0], shape=shape)
        for shape in shapes
    ]


class Projections:
    """Several states of one polaron, each projected on every momentum."""

    def __init__(
        self, hamiltonian: Hamiltonian, candidates: Sequence[Variational], accuracy: Accuracy
    ) -> None:
        self._hamiltonian, self._candidates = hamiltonian, list(candidates)
        self._sectors = [sectors(hamiltonian, candidate.state, accuracy) for candidate in candidates]
        self._optima: dict[Geminal, Projected] = {}

    @property
    def _table(self) -> Array:
        return np.array([found.energies for found in self._sectors])

    @property
    def energies(self) -> Array:
        return self._table.min(axis=0)

    def at(self, momentum: int | None) -> Variational:
        """The lowest projection at one momentum, or for None at any."""
        momentum = int(np.argmin(self.energies)) if momentum is None else momentum
        if np.isinf(self.energies[momentum]):
            raise InputError(
                "This state has no weight at the momentum {},{}, because the Bloch function of that momentum vanishes "
                "at the state's centre. Give another center, or leave it out.".format(
                    *self._hamiltonian.grid.label(momentum)
                )
            )
        best = int(np.argmin(self._table[:, momentum]))
        candidate = self._candidates[best]
        if self._sectors[best].weights[momentum] * len(self.energies) < THIN_SHARE:
            thin = Doubt(
                DoubtCode.LITTLE_WEIGHT,
                "The state has little weight at this momentum, because the Bloch function of that momentum nearly "
                "vanishes at the state's centre. So delta_e may be far too high. Give another center, or leave it out.",
            )
            candidate = replace(candidate, warnings=(*candidate.warnings, thin))
        return replace(candidate, energy=float(self.energies[momentum]), momentum=momentum)

    def _promising(self) -> list[int]:
        """The inequivalent momenta with the lowest projections."""
        order = np.argsort(self.energies)[: np.isfinite(self.energies).sum()]
        classes = self._hamiltonian.representatives(self._candidates[0].state.charge)
        return order[np.sort(np.unique(classes[order], return_index=True)[1])[:_SECTORS_PURSUED]].tolist()

    def _start(self, search: MovingSearch) -> Projected:
        """The lowest projection at the search's momentum. An earlier optimum was projected finely enough already."""
        state = self.at(search.momentum).state
        return self._optima.get(state) or search.checked(state, QUICK)

    def _one_geminal(self, momenta: Sequence[int]) -> tuple[MovingSearch, Projected]:
        """Give each momentum a few trial steps, and take the winner to convergence."""
        searches = [MovingSearch(self._hamiltonian, momentum) for momentum in momenta]
        starts = [self._start(search) for search in searches]
        if len(momenta) == 1:
            return searches[0], searches[0].optimised(starts[0])
        states, energies = zip(*map(MovingSearch.trial_descent, searches, starts), strict=True)
        best = int(np.argmin(energies))
        return searches[best], searches[best].optimised(starts[best], states[best])

    def optimised(
        self, momentum: int | None, geminals: int = 1, rival: Sequence[Geminal] = ()
    ) -> Solution[Geminals]:
        """The free optimum at one momentum, or for None at the best. A sum may begin from `rival`'s geminals."""
        hamiltonian, others = self._hamiltonian, [candidate.state for candidate in self._candidates]
        search, found = self._one_geminal(self._promising() if momentum is None else [momentum])
        (first,) = as_sum(found.state).geminals
        # It is the best start for the momenta around it.
        self._candidates.append(Variational(first, search.energy(found), found.converged))
        self._sectors.append(found.sectors)
        self._optima[first] = Projected(first, found.sectors)
        sums = list(growing_sums(search, found, geminals, others, rival))
        best, energies = sums[-1], [each.energy for each in sums]
        if hamiltonian.raising is not None and first.charge == 1:
            unbound = dissolved(hamiltonian, first.flips, momentum, at_rest=False)
            energies = [min(energy, unbound.energy) for energy in energies]
            best = min(best, replace(unbound, converged=best.converged), key=lambda result: result.energy)
        return replace(best, geminal_energies=tuple(energies) if geminals > 1 else ())


def one_flip_optimum(hamiltonian: Hamiltonian, exact: Solution[Levels]) -> Solution[Geminal | Levels]:
    """The exact level with one flip and one charge, written as a geminal where one is enough.

    The momenta of the electron and of one hole fix that of the other hole. So if the holes have one band, f
    can hold every amplitude. With more it takes one geminal for each band, and the level is returned as it is.
    """
    if hamiltonian.bands[1] > 1:
        return exact
    assert exact.momentum is not None
    electrons, holes = Basis(
        Space(hamiltonian.grid, 1, 1, hamiltonian.bands), exact.momentum
    ).configurations()
    f, amplitudes = (
        np.zeros((len(hamiltonian.electron), len(hamiltonian.hole)), dtype=complex),
        exact.state.vectors[0],
    )
    f[electrons[:, 0], holes[:, 0]], f[electrons[:, 0], holes[:, 1]] = amplitudes, -amplitudes
    state = Geminal(f, np.ones(len(hamiltonian.hole)), 1)
    return Variational(state, exact.energy, exact.converged, momentum=exact.momentum)

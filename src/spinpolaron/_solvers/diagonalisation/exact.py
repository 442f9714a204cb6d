"""Exact levels of n electrons and n + charge holes."""

from dataclasses import replace
from math import isqrt

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.eigen import TOLERANCE, Levels, krylov_vectors, lowest_levels
from spinpolaron._solvers.diagonalisation.one_flip import lowest_one_flip, search_memory
from spinpolaron._solvers.diagonalisation.sector_operator import (
    PairScattering,
    SectorOperator,
    operator_memory,
)
from spinpolaron._states.basis import Basis, Space
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, memory_budget, require_memory

_MOST_PARTICLES = 41
_BEYOND_COUNTING = 1e30
# Below this many momenta a sector with one flip is small enough to be diagonalised whole.
_SMALLEST_SEARCHED_GRID = 16
_DEGENERACY = 1e-9
_SCREENING_TOLERANCE = 1e-4


def exact_memory(space: Space, levels: int = 1) -> float:
    if space.flips + space.charge == 1:
        return 0.0
    if space.flips + space.charge > _MOST_PARTICLES:
        return _BEYOND_COUNTING
    vectors = COMPLEX_BYTES * space.sector_size * (krylov_vectors(1) + 12 + 4 * levels)
    if space.flips == space.charge == 1:
        vectors = max(vectors, int(search_memory(space)))
    return float(min(operator_memory(space) + vectors, _BEYOND_COUNTING))


def require_exact_fits(space: Space, levels: int = 1) -> None:
    """Count the sector, and if it is too large say what would fit."""
    budget, needed, size = memory_budget(), exact_memory(space, levels), space.grid.size
    if needed <= budget:
        return

    def fits(smaller: Space) -> bool:
        return smaller.own_spin >= 0 and exact_memory(smaller, levels) < budget

    grids = [Grid(space.grid.lattice, (side, side)) for side in range(2, isqrt(size) + 1)]
    choices = [f"the grid {grid}" for grid in grids if fits(replace(space, grid=grid))][-1:]
    fewer = range(1, min(space.flips, _MOST_PARTICLES))
    choices += [f"n = {n} on this grid" for n in fewer if fits(space.with_flips(n))][-1:]
    states = f"{space.sector_size:.3g}" if needed < _BEYOND_COUNTING else "over 1e25"
    charge = f" and charge {space.charge}" if space.charge > 1 else ""
    require_memory(
        needed,
        f"The exact sector with n = {space.flips}{charge} on {size} momenta has {states} states, and",
        f"What would fit: {', or '.join([*choices, 'the method free'])}.",
    )


class ExactSolver:
    def __init__(self, hamiltonian: Hamiltonian, charge: int = 1) -> None:
        self.hamiltonian, self.charge = hamiltonian, charge
        self._scattering = PairScattering(hamiltonian)

    def operator(self, flips: int, momentum: int) -> SectorOperator:
        space = Space(self.hamiltonian.grid, flips, self.charge, self.hamiltonian.bands)
        return SectorOperator(self.hamiltonian, self._scattering, Basis(space, momentum))

    def _has_quick_search(self, flips: int, own_spin: bool) -> bool:
        return (
            flips == self.charge == 1
            and not own_spin
            and self.hamiltonian.grid.size >= _SMALLEST_SEARCHED_GRID
        )

    def _one_flip(self, momenta: list[int]) -> tuple[int, Levels]:
        return lowest_one_flip(self.hamiltonian, self._scattering.holes, momenta)

    def levels(
        self, flips: int, momentum: int, count: int = 1, own_spin: bool = False, tolerance: float = TOLERANCE
    ) -> Levels:
        """With `own_spin`, only states that S- annihilates."""
        if count == 1 and self._has_quick_search(flips, own_spin):
            return self._one_flip([momentum])[1]
        grid, scale = self.hamiltonian.grid, self.hamiltonian.scale
        operator = self.operator(flips, momentum)
        if operator.shape[0] == 0:
            raise InputError(
                "No state has the momentum {},{}: {} is too small.".format(*grid.label(momentum), grid)
            )
        label = "exact, n = {}, momentum {},{}".format(flips, *grid.label(momentum))
        if not own_spin or flips == 0:
            return lowest_levels(operator, count, scale, label, tolerance)
        lowering = operator.lowering
        count = min(count, lowering.shape[1] - lowering.shape[0])
        if count < 1:
            raise InputError(f"No state of this sector has the polaron's own spin: {grid} is too small.")
        # S+ S- is at least 2 S_own + 2 on every other multiplet, so this lifts them by about the scale.
        operator.penalty = scale / (2 * operator.basis.space.own_spin + 1)
        while True:
            levels = lowest_levels(operator, count, scale, label, tolerance)
            if np.linalg.norm(lowering @ levels.vectors.T, axis=0).max() < 0.1 or not levels.converged:
                return levels
            operator.penalty *= 4

    def lowest(self, flips: int, count: int = 1, own_spin: bool = False) -> tuple[int, Levels]:
        """The momentum with the lowest level, and `count` levels there."""
        momenta = np.unique(self.hamiltonian.representatives(self.charge)).tolist()
        if flips == 0:
            # On a tiny grid, a few carriers cannot reach every momentum.
            reached = Space(self.hamiltonian.grid, 0, self.charge, self.hamiltonian.bands).holes().momenta
            momenta = np.intersect1d(momenta, reached).tolist()
        if self._has_quick_search(flips, own_spin):
            momentum, levels = self._one_flip(momenta)
            return momentum, levels if count == 1 else self.levels(flips, momentum, count)
        if len(momenta) > 2 and flips > 0:
            # A rough level lies within its residual of the true one, which rules out most momenta cheaply.
            rough = [self.levels(flips, momentum, 1, own_spin, _SCREENING_TOLERANCE) for momentum in momenta]
            ceiling = min(levels.energies[0] for levels in rough) + _DEGENERACY * self.hamiltonian.scale
            floors = [levels.energies[0] - 10 * levels.residuals[0] for levels in rough]
            momenta = [momentum for momentum, floor in zip(momenta, floors, strict=True) if floor <= ceiling]
        best, converged = None, True
        for momentum in momenta:
            levels = self.levels(flips, momentum, count if len(momenta) == 1 else 1, own_spin)
            converged &= levels.converged
            if (
                best is None
                or levels.energies[0] < best[1].energies[0] - _DEGENERACY * self.hamiltonian.scale
            ):
                best = momentum, levels
        assert best is not None
        momentum, levels = best
        if count > 1 and len(momenta) > 1:
            levels = self.levels(flips, momentum, count, own_spin)
        return momentum, Levels(
            levels.energies, levels.vectors, levels.residuals, converged and levels.converged
        )

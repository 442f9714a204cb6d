"""Exact levels of n electrons and n + charge holes on a torus: the search within one sector, and over the momenta.

Most of the work is in single precision.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.eigen import (
    TOLERANCE,
    Levels,
    davidson,
    davidson_vectors,
    lowest_levels,
    plain_capacity,
)
from spinpolaron._solvers.diagonalisation.one_flip import first_guesses, lowest_one_flip, search_memory
from spinpolaron._solvers.diagonalisation.sector_operator import (
    PairScattering,
    SectorOperator,
    operator_memory,
)
from spinpolaron._states.basis import Basis, Space
from spinpolaron._support.advice import by_methods, larger_grids, smaller_grids
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, memory_budget, require_memory
from spinpolaron._support.progress import progress

SEARCH_SPACE = 8
# A lower level escapes the test only if a random vector has under this share of its usual weight on it.
ESCAPE_CHANCE = 1e-4
_MOST_STEPS = 3000
# In units of the exchange splitting. Single precision reaches this residual with room to spare.
_ROUGH_RESIDUAL = 3e-5


def _conjugate_gradients(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    residual: Array,
    shrink: float,
    label: str,
) -> tuple[Array, bool]:
    """The x with apply(x) = residual, once the squared residual has fallen by the factor `shrink`, and True.

    If a direction turns up along which `apply` is not positive, that direction and False. `residual` is used up.
    """
    solution, direction = np.zeros_like(residual), precondition(residual)
    size = float(np.vdot(residual, direction).real)
    target = size * shrink
    for step in range(_MOST_STEPS):
        progress("%s, step %d", label, step + 1)
        image = apply(direction)
        if (curvature := float(np.vdot(direction, image).real)) <= 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        smoothed = precondition(residual)
        before, size = size, float(np.vdot(residual, smoothed).real)
        if size < target:
            return solution, True
        direction *= size / before
        direction += smoothed
    return direction, False


class GroundLevelSearch:
    """Its vectors are the operator's blocks, flattened."""

    def __init__(self, operator: SectorOperator, label: str) -> None:
        self._operator, self._label, self._scale = operator, label, operator.hamiltonian.scale
        self._type = operator.rough_type
        # The inverse of the energy without interactions, which matters where bands lie far apart.
        diagonal = operator.diagonal(np.float32).ravel()
        self._inverse = 1 / (diagonal - diagonal.min() + np.float32(self._scale))

    def _apply(self, vector: Array, shift: float = 0.0) -> Array:
        """H - shift."""
        return self._operator.on_blocks(vector.reshape(self._operator.layout.shape), shift).ravel()

    def _davidson(self, start: Array, residual: float) -> Levels:
        return davidson(
            self._apply,
            lambda vector, _: vector * self._inverse,
            start[None],
            tolerance=residual * self._scale,
            label=self._label,
            capacity=SEARCH_SPACE,
        )

    def noise(self) -> Array:
        """A vector with a part in every symmetry sector, the same on every run."""
        present = self._operator.layout.present.ravel()
        noise = (
            np.random.default_rng(0).standard_normal(2 * len(present), dtype=np.float32).view(np.complex64)
        )
        return (noise * present).astype(self._type, copy=False)

    def rough(self, start: Array) -> Levels:
        """The lowest level, with its energy to about six digits of the scale."""
        return self._davidson(start, _ROUGH_RESIDUAL)

    def _energy_and_error(self, vector: Array) -> tuple[float, Array]:
        error = self._apply(vector)
        energy = float(np.vdot(vector, error).real)
        error -= energy * vector
        return energy, error

    def _corrected(self, vector: Array) -> Array:
        """One Newton step towards an eigenvector. It is so small that its rounding in single precision is harmless."""
        energy, error = self._energy_and_error(vector)
        wanted, residual = 0.7 * TOLERANCE * self._scale, float(np.linalg.norm(error))
        if residual < wanted:
            return vector
        rough = vector.astype(self._type)

        def orthogonal(other: Array) -> Array:
            other -= np.vdot(rough, other) * rough
            return other

        step, solved = _conjugate_gradients(
            lambda each: orthogonal(self._apply(each, energy)),
            lambda each: orthogonal(each * self._inverse),
            error.astype(self._type),
            (wanted / residual) ** 2,
            self._label,
        )
        corrected = vector - step if solved else vector
        return corrected / np.linalg.norm(corrected)

    def refined(self, start: Array) -> Levels:
        """The level that `start` roughly is, in double precision and in the amplitudes of the basis."""
        vector = start.astype(complex)
        vector = self._corrected(vector / np.linalg.norm(vector))
        energy, error = self._energy_and_error(vector)
        if np.linalg.norm(error) > 2 * TOLERANCE * self._scale:
            # Another level lies too close for Newton's method.
            vector = self._davidson(vector, TOLERANCE).vectors[0]
            energy, error = self._energy_and_error(vector)
        residual = np.linalg.norm(error)
        converged = bool(residual < 100 * TOLERANCE * (self._scale + abs(energy)))
        amplitudes = self._operator.layout.to_basis(vector)
        return Levels(np.array([energy]), amplitudes[None], np.array([residual]), converged)

    def vector_below(self, energy: float) -> Array | None:
        """None if no level lies below `energy`. Otherwise a start from which to look for it.

        Conjugate gradients solve (H - energy) x = noise. As long as they meet no direction that lies below `energy`,
        they cannot shrink the part of the noise along a level there. So a small residual rules such a level out.
        """
        direction, solved = _conjugate_gradients(
            lambda each: self._apply(each, energy),
            lambda each: each * self._inverse,
            self.noise(),
            ESCAPE_CHANCE / len(self._inverse),
            f"{self._label}, ruling it out",
        )
        return None if solved else direction


_MOST_PARTICLES = 41
_BEYOND_COUNTING = 1e30
# Below this many momenta a sector with one flip is small enough to be diagonalised whole.
_SMALLEST_SEARCHED_GRID = 16
_DEGENERACY = 1e-9
# A momentum whose lowest level may lie within this much of the best, in units of the scale, is solved in full.
_CLOSE = 1e-5
# Below this many states a plain search is as quick.
_SMALLEST_SEARCHED_SECTOR = 500


def exact_memory(space: Space, levels: int = 1) -> float:
    if space.flips + space.charge == 1:
        return 0.0
    if space.flips + space.charge > _MOST_PARTICLES:
        return _BEYOND_COUNTING
    searched = 2 * SEARCH_SPACE + 10 if levels == 1 else davidson_vectors(levels, plain_capacity(levels))
    vectors = COMPLEX_BYTES * space.sector_size * searched
    if space.flips == space.charge == 1:
        vectors = max(vectors, int(search_memory(space)))
    return float(min(operator_memory(space) + vectors, _BEYOND_COUNTING))


def require_exact_fits(space: Space, levels: int = 1) -> None:
    """Count the sector, and refuse one that is too large."""
    needed, size = exact_memory(space, levels), space.grid.size
    if needed <= memory_budget():
        return
    states = f"{space.sector_size:.3g}" if needed < _BEYOND_COUNTING else "over 1e25"
    charge = f" and charge {space.charge}" if space.charge > 1 else ""
    require_memory(
        needed,
        f"The exact sector with n = {space.flips}{charge} on {size} momenta has {states} states, and",
        "Ask for fewer flips, or allow more memory.",
        *smaller_grids(space.grid.shape),
        *by_methods("free"),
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

    def _label(self, flips: int, momentum: int) -> str:
        return "exact, n = {}, momentum {},{}".format(flips, *self.hamiltonian.grid.label(momentum))

    def _lifted_operator(self, flips: int, momentum: int, lift: float) -> SectorOperator:
        """States with magnons attached are raised by at least `lift` times the scale."""
        grid, operator = self.hamiltonian.grid, self.operator(flips, momentum)
        if operator.shape[0] == 0:
            raise InputError(
                "No state has the momentum {},{}, since the grid {} is too small.".format(
                    *grid.label(momentum), grid
                )
            )
        if lift and self._own_states(operator) < 1:
            raise InputError(
                f"Every state of this sector has zero-momentum magnons attached, since the grid {grid} is too small.",
                *larger_grids(grid.shape),
            )
        # S+ S- is at least 2 S + 2 on those states, where S is the spin of the polaron itself.
        operator.penalty = (
            lift * self.hamiltonian.scale / (2 * operator.basis.space.own_spin + 1) if lift else 0.0
        )
        return operator

    @staticmethod
    def _own_states(operator: SectorOperator) -> int:
        """How many states S- annihilates."""
        basis = operator.basis
        return len(basis) - len(Basis(basis.space.with_flips(basis.space.flips - 1), basis.momentum))

    def _search(self, flips: int, momentum: int, lift: float) -> GroundLevelSearch:
        return GroundLevelSearch(self._lifted_operator(flips, momentum, lift), self._label(flips, momentum))

    def _levels_at(self, flips: int, momentum: int, count: int, lift: float) -> Levels:
        operator = self._lifted_operator(flips, momentum, lift)
        count = min(count, self._own_states(operator)) if lift else count
        return lowest_levels(operator, count, self.hamiltonian.scale, self._label(flips, momentum))

    def _contenders(
        self, flips: int, momenta: list[int], lift: float, ceiling: float = np.inf
    ) -> dict[int, Levels]:
        """The lowest level at each momentum that may be the lowest, if it lies under `ceiling`."""
        rough: dict[int, Levels] = {}
        for momentum in dict.fromkeys([*first_guesses(self.hamiltonian, momenta), *momenta]):
            search = self._search(flips, momentum, lift)
            if (start := search.vector_below(ceiling) if ceiling < np.inf else search.noise()) is not None:
                rough[momentum] = search.rough(start)
                ceiling = min(ceiling, float(rough[momentum].energies[0]) + _CLOSE * self.hamiltonian.scale)
                # A rough level can hide a lower one, so one that has lost must pass the test too.
                for beaten in [each for each, level in rough.items() if level.energies[0] > ceiling]:
                    if self._search(flips, beaten, lift).vector_below(ceiling) is None:
                        del rough[beaten]
        return {
            each: self._search(flips, each, lift).refined(rough.pop(each).vectors[0]) for each in list(rough)
        }

    def _contenders_of_any_spin(self, flips: int, momenta: list[int]) -> dict[int, Levels]:
        """With SU(2), the sector is that of one flip fewer with a magnon attached, and the states that S- annihilates.

        Many low levels are of the first kind. Lifted out of the way, they no longer slow the search for the second.
        """
        momentum, fewer = self._solved(flips - 1, momenta, 1, False)
        energy = float(fewer.energies[0])
        found = self._contenders(flips, momenta, 1.0, energy + _CLOSE * self.hamiltonian.scale)
        if not any(level.energies[0] < energy for level in found.values()):
            operator = self.operator(flips, momentum)
            assert self.hamiltonian.raising is not None
            raised = operator.basis.lowering(self.hamiltonian.raising.conj()).T @ fewer.vectors[0]
            search = GroundLevelSearch(operator, self._label(flips, momentum))
            level = search.refined(operator.layout.from_basis(raised).ravel())
            found[momentum] = replace(level, converged=level.converged and fewer.converged)
        return found

    def _lowest_among(self, flips: int, momenta: list[int], count: int, lift: float) -> tuple[int, Levels]:
        space = Space(self.hamiltonian.grid, flips, self.charge, self.hamiltonian.bands)
        if len(momenta) == 1 and count > 1:
            return momenta[0], self._levels_at(flips, momenta[0], count, lift)
        if space.sector_size < _SMALLEST_SEARCHED_SECTOR:
            found = {momentum: self._levels_at(flips, momentum, 1, lift) for momentum in momenta}
        elif flips and not lift and self.hamiltonian.raising is not None:
            found = self._contenders_of_any_spin(flips, momenta)
        else:
            found = self._contenders(flips, momenta, lift)
        # Of momenta that are degenerate the first is taken, so that rounding does not choose.
        lowest = min(level.energies[0] for level in found.values()) + _DEGENERACY * self.hamiltonian.scale
        momentum = min(each for each, level in found.items() if level.energies[0] <= lowest)
        levels = found[momentum] if count == 1 else self._levels_at(flips, momentum, count, lift)
        return momentum, replace(levels, converged=all(each.converged for each in (levels, *found.values())))

    def _solved(self, flips: int, momenta: list[int], count: int, own_spin: bool) -> tuple[int, Levels]:
        if self._has_quick_search(flips, own_spin) and (count == 1 or len(momenta) > 1):
            momentum, levels = lowest_one_flip(self.hamiltonian, self._scattering.holes, momenta)
            return momentum, levels if count == 1 else self._levels_at(flips, momentum, count, 0.0)
        lift = 1.0 if own_spin and flips else 0.0
        while True:
            momentum, levels = self._lowest_among(flips, momenta, count, lift)
            if not lift or not levels.converged:
                return momentum, levels
            if max(map(self.operator(flips, momentum).raising_norm, levels.vectors)) < 0.01:
                return momentum, levels
            lift *= 4

    def levels(self, flips: int, momentum: int, count: int = 1, own_spin: bool = False) -> Levels:
        """With `own_spin`, only states that S- annihilates."""
        return self._solved(flips, [momentum], count, own_spin)[1]

    def lowest(self, flips: int, count: int = 1, own_spin: bool = False) -> tuple[int, Levels]:
        """The momentum with the lowest level, and `count` levels there."""
        momenta = np.unique(self.hamiltonian.representatives(self.charge)).tolist()
        if flips == 0:
            # On a tiny grid, a few carriers cannot reach every momentum.
            reached = Space(self.hamiltonian.grid, 0, self.charge, self.hamiltonian.bands).holes().momenta
            momenta = np.intersect1d(momenta, reached).tolist()
        return self._solved(flips, momenta, count, own_spin)

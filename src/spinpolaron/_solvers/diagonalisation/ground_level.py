"""The lowest level of one sector, and the test that rules a sector out. Most of the work is in single precision."""

from collections.abc import Callable

import numpy as np

from spinpolaron._solvers.diagonalisation.eigen import TOLERANCE, Levels, davidson
from spinpolaron._solvers.diagonalisation.sector_operator import SectorOperator
from spinpolaron._support.arrays import Array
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

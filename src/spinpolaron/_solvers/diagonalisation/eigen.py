"""The lowest levels of an operator, Hermitian or not, by Davidson's method. They are the same on every run."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress

Preconditioner = Callable[[Array, float], Array]
"""From a vector and an energy E, roughly (H - E)^-1 times that vector. It must be positive definite."""

# Of a residual, in units of a typical energy.
TOLERANCE = 1e-8
_LARGEST_DENSE = 200
_MOST_STEPS = 3000
# A level that lies this many residuals below the estimate has under 1% of the estimate's weight.
_MARGIN = 10
_DEPENDENT = 1e-8


@dataclass(frozen=True, eq=False)
class Levels:
    energies: Array
    vectors: Array
    """One level in each row."""
    residuals: Array
    """|H v - E v|, which bounds the error of each energy."""
    converged: bool


def _capacity(count: int) -> int:
    return 14 + 6 * count


def davidson_vectors(count: int = 1, capacity: int | None = None) -> int:
    """How many vectors are in memory at once: the search space, its image, and those of a restart."""
    return 2 * (capacity or _capacity(count)) + 4 + 5 * count


def diagonal_preconditioner(diagonal: Array, floor: float) -> Preconditioner:
    """Division by diagonal - E, with E held at least `floor` below every entry.

    An E among the entries would steer the search to the level nearest to it, which need not be the lowest.
    """
    highest = float(diagonal.min()) - floor
    return lambda vector, energy: vector / (diagonal - min(float(energy), highest))


def random_vectors(size: int, count: int = 1) -> Array:
    """Starts that have a part in every symmetry sector, [count, size]. They are the same on every run."""
    return np.random.default_rng(0).standard_normal((count, 2 * size)).view(complex)


def lies_above(energy: float, residual: float, ceiling: float) -> bool:
    """Whether an estimate is good enough to show that its level lies above `ceiling`."""
    return energy - _MARGIN * residual > ceiling


class _SearchSpace:
    """Orthonormal vectors (in rows), their images under H, and H between them."""

    def __init__(self, apply: Callable[[Array], Array], size: int, capacity: int, dtype: np.dtype) -> None:
        self._apply, self.used = apply, 0
        self._vectors, self._images = np.empty((2, capacity, size), dtype=dtype)
        self._matrix = np.zeros((capacity, capacity), dtype=np.result_type(dtype, float))

    def add(self, vector: Array) -> bool:
        """False, and nothing is added, if the space holds the vector already."""
        new, known = self.used, self._vectors[: self.used]
        if not (length := np.linalg.norm(vector)) > 0:
            return False
        vector = vector / length
        for _ in range(2):  # the second pass removes the rounding errors of the first
            vector = vector - (known @ vector.conj()).conj() @ known
            if (length := np.linalg.norm(vector)) < _DEPENDENT:
                return False
            vector /= length
            if length > 0.5:
                break
        self._vectors[new], self._images[new] = vector, self._apply(vector)
        self._matrix[new, : new + 1] = self._images[: new + 1] @ vector.conj()
        self._matrix[:new, new] = (known @ self._images[new].conj()).conj()
        self.used += 1
        return True

    def estimates(self, hermitian: bool) -> tuple[Array, Array]:
        """The eigenvalues within the space by rising real part, and their coefficients [level, vector]."""
        matrix = self._matrix[: self.used, : self.used]
        values, columns = np.linalg.eigh(matrix) if hermitian else np.linalg.eig(matrix)
        order = np.argsort(values.real)
        return values[order], columns.T[order]

    def combine(self, coefficients: Array) -> tuple[Array, Array]:
        coefficients = coefficients.astype(self._vectors.dtype)
        return coefficients @ self._vectors[: self.used], coefficients @ self._images[: self.used]

    def shrink(self, coefficients: Array) -> Array:
        """Keep only the span of these combinations. Returns the new vectors in terms of the old."""
        kept, count = np.linalg.qr(coefficients.T)[0].T, len(coefficients)
        for rows in (self._vectors, self._images):
            rows[:count] = kept.astype(rows.dtype) @ rows[: self.used]
        self._matrix[:count, :count] = kept.conj() @ self._matrix[: self.used, : self.used] @ kept.T
        self.used = count
        return kept


def davidson(
    apply: Callable[[Array], Array],
    precondition: Preconditioner,
    starts: Array,
    *,
    tolerance: float,
    label: str,
    count: int = 1,
    hermitian: bool = True,
    ceiling: float = np.inf,
    capacity: int | None = None,
) -> Levels:
    """The `count` levels with the lowest real part, to a residual |H v - E v| below `tolerance`.

    A symmetry that the starts [at least count, size] and the preconditioner share would hide the levels of other
    symmetries, so the starts should come from `random_vectors`. The search is given up, unconverged, as soon as
    the lowest level `lies_above` the `ceiling`. Of a complex level, the real part is returned.

    The search keeps the type of the starts, which may be real only if H is symmetric. A small `capacity`, the most
    vectors in its space, suits an operator that costs little more than reading them.
    """
    size = starts.shape[1]
    count, capacity = min(count, size), max(capacity or _capacity(count), len(starts))
    space = _SearchSpace(apply, size, capacity, starts.dtype)
    for start in starts:
        space.add(start)
    previous = np.zeros((0, 0))
    for step in range(1, _MOST_STEPS + 1):
        values, coefficients = space.estimates(hermitian)
        energies, current = values[:count].real, coefficients[:count]
        vectors, errors = space.combine(current)
        errors -= values[:count, None].astype(vectors.dtype) * vectors
        residuals = np.linalg.norm(errors, axis=1)
        progress("%s, Davidson step %d, residual %.1e", label, step, residuals.max())
        if residuals.max() < tolerance or lies_above(energies[0], residuals[0], ceiling):
            break
        if space.used + count > capacity:
            # With the estimates of the step before, a restart costs almost no steps.
            before = np.pad(previous, ((0, 0), (0, space.used - previous.shape[1])))
            current = (
                current
                @ space.shrink(np.vstack([coefficients[: count + min(3, capacity // 6)], before])).conj().T
            )
        previous, grown = current, False
        for error, energy, residual in zip(errors, energies, residuals, strict=True):
            if residual >= tolerance:
                grown |= space.add(precondition(error, energy)) or space.add(error)
        if not grown:
            break
    return Levels(energies, vectors, residuals, bool(residuals.max() < tolerance))


def plain_capacity(count: int) -> int:
    """Of `lowest_levels`, whose operators are cheap."""
    return 4 + 4 * count


def lowest_levels(
    operator: LinearOperator,
    count: int,
    scale: float,
    label: str,
    tolerance: float = TOLERANCE,
    starts: Array | None = None,
) -> Levels:
    """Of a Hermitian operator with no preconditioner. `tolerance` bounds the residuals in units of `scale`."""
    size = operator.shape[0]
    if size <= max(_LARGEST_DENSE, plain_capacity(count)):
        matrix = operator @ np.eye(size, dtype=operator.dtype)
        energies, columns = (each[..., :count] for each in np.linalg.eigh(matrix))
        residuals = np.linalg.norm(matrix @ columns - energies * columns, axis=0)
        return Levels(energies, columns.T, residuals, True)
    if starts is None:
        starts = random_vectors(size, count)
    levels = davidson(
        operator.matvec,
        lambda vector, _: vector,
        starts if np.issubdtype(operator.dtype, complex) else starts.real,
        tolerance=tolerance * scale,
        label=label,
        count=count,
        capacity=plain_capacity(count),
    )
    # Rounding can keep the residual of a wide spectrum a little above the tolerance.
    enough = 100 * tolerance * (scale + np.abs(levels.energies).max())
    return replace(levels, converged=bool(levels.residuals.max() < enough))

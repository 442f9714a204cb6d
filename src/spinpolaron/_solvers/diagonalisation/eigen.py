"""The lowest levels of a Hermitian operator, the same on every run."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress
from spinpolaron._support.threads import serial_scipy

_LARGEST_DENSE = 160
TOLERANCE = 1e-8
_RESTARTS = 3000


def krylov_vectors(levels: int) -> int:
    return 2 * levels + 22


@dataclass(frozen=True, eq=False)
class Levels:
    energies: Array
    vectors: Array
    """One level in each row."""
    residuals: Array
    """|H v - E v|, which bounds the error of each energy."""
    converged: bool


def lowest_levels(
    operator: LinearOperator, count: int, scale: float, label: str, tolerance: float = TOLERANCE
) -> Levels:
    """`scale` is a typical energy, in units of which `tolerance` bounds the residuals."""
    size = operator.shape[0]
    count = min(count, size)
    if size <= max(_LARGEST_DENSE, krylov_vectors(count)):
        vectors = scipy.linalg.eigh(operator @ np.eye(size, dtype=complex), subset_by_index=(0, count - 1))[
            1
        ].T
    else:
        vectors = _one_by_one(operator, count, scale, label, tolerance)
    images = np.array([operator @ vector for vector in vectors])
    energies = np.vecdot(vectors, images).real
    residuals = np.linalg.norm(images - energies[:, None] * vectors, axis=1)
    order = np.argsort(energies)
    converged = bool(residuals.max() < 100 * tolerance * (scale + np.abs(energies).max()))
    return Levels(energies[order], vectors[order], residuals[order], converged)


def _one_by_one(operator: LinearOperator, count: int, scale: float, label: str, tolerance: float) -> Array:
    """A Krylov space holds one copy of a degenerate level. Lifting each level found uncovers the others."""
    size, random = operator.shape[0], np.random.default_rng(0)
    found, steps = np.zeros((0, size), dtype=complex), 0
    offset = lift = scale

    def shifted(vector: Array) -> Array:
        nonlocal steps
        steps += 1
        progress("%s, Lanczos step %d", label, steps)
        # ARPACK's tolerance is relative to the level, which may lie at zero.
        image = operator @ vector - offset * vector
        return image + lift * (np.vecdot(found, vector) @ found) if len(found) else image

    for _ in range(count):
        start = random.normal(size=2 * size).view(complex)
        # The mean of the spectrum lies above every low level.
        lift = 2 * (scale + abs(np.vdot(start, operator @ start) / np.vdot(start, start)))
        offset = lift / 2
        options = {"which": "SA", "v0": start, "ncv": krylov_vectors(1), "maxiter": _RESTARTS}
        problem = LinearOperator(operator.shape, shifted, dtype=complex)
        with serial_scipy():
            try:
                vector = eigsh(problem, 1, tol=tolerance * scale / offset, **options)[1][:, 0]
            except ArpackNoConvergence:
                vector = eigsh(problem, 1, tol=1e-3, **options)[1][:, 0]
        found = np.vstack([found, vector])
    return found

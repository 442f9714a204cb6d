"""The lowest levels of a Hermitian operator, the same on every run."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.progress import progress
from spinpolaron._support.threads import serial_scipy

_LARGEST_DENSE = 160
TOLERANCE = 1e-8
_RESTARTS = 3000
_ROUGH_TOLERANCE = 1e-3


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
        found = np.vstack([found, _lanczos(problem, options, tolerance * scale / offset, label)])
    return found


def _lanczos(problem: LinearOperator, options: dict[str, object], tolerance: float, label: str) -> Array:
    """The lowest eigenvector, or failing that a rough one, whose residual then marks it as unconverged."""
    for attempt in (tolerance, _ROUGH_TOLERANCE):
        with serial_scipy(), suppress(ArpackError):
            return eigsh(problem, 1, tol=attempt, **options)[1][:, 0]
    raise InputError(
        f"The eigensolver found no level, not even a rough one ({label}). This can happen when the energies of "
        "the bands span many orders of magnitude. Check the model's parameters and units, or use fewer bands."
    )

"""One spin flip: the Hamiltonian diag(E_electron(k) + E_hole(k+Q)) - X_Q."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.polynomial import polyfit
from scipy.sparse.linalg import LinearOperator

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._hamiltonian.kernels.interaction import Kernels
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._sampling.sample import Sample
from spinpolaron._solvers.diagonalisation.eigen import lowest_levels
from spinpolaron._support.arrays import Array
from spinpolaron.interactions import Contact, Coulomb

_SURVEY_STEPS = 30
_LARGEST_DENSE = 400
# Bands that lie far apart slow Lanczos down.
_LARGEST_DENSE_IN_A_GROUP = 1000


def magnon_levels(hamiltonian: Hamiltonian, momentum: int, count: int) -> tuple[Array, bool]:
    """The lowest levels of sum psi(k,a,b) c+_{k a, up} c_{k+Q b, down} |FM>. Also whether they converged."""
    kernel, diagonal = hamiltonian.kernels.pairs, hamiltonian.pair_energies(slice(momentum, momentum + 1))[0]
    if kernel.width <= (_LARGEST_DENSE if kernel.bands == (1, 1) else _LARGEST_DENSE_IN_A_GROUP):
        return np.linalg.eigvalsh(np.diag(diagonal) - kernel.block(momentum))[:count], True
    exchange = kernel.exchange_at(momentum)

    def apply(vector: Array) -> Array:
        column = vector.reshape(-1, 1)
        return diagonal[:, None] * column - exchange(column)

    operator = LinearOperator((kernel.width, kernel.width), apply, dtype=complex)
    label = "magnons at {},{}".format(*kernel.grid.label(momentum))
    levels = lowest_levels(operator, count, hamiltonian.scale, label)
    return levels.energies, levels.converged


def survey_magnons(hamiltonian: Hamiltonian, sample: Sample, is_plane_wave: bool = False) -> Array:
    """An upper bound on the lowest magnon at every Q, close where it is isolated. For one band with SU(2).

    A short Lanczos run advances all Q together, so that it costs about as much as a few geminal energies. If the
    lowest magnon is known to be a plane wave, its energy is all that is needed.
    """
    grid, kernel = hamiltonian.grid, hamiltonian.kernels.pairs
    # -Q has the same exchange, with the roles of the electron and the hole swapped.
    mirrored = replace(hamiltonian, electron=hamiltonian.hole, hole=hamiltonian.electron)
    steps, noise = (1, 0.0) if is_plane_wave else (min(_SURVEY_STEPS, grid.size), 0.1)
    random = np.random.default_rng(0)
    lowest = np.empty(grid.size)
    for slab in kernel.slabs:
        diagonal = np.stack([h.pair_energies(slab) for h in (hamiltonian, mirrored)], axis=-1)
        plane_wave = sample.project(
            np.eye(len(sample.transfers.shifts), 1) * np.ones((len(diagonal), 1, 1)), slab
        )
        vector = plane_wave + noise * np.exp(2j * np.pi * random.random(diagonal.shape))
        vector /= np.linalg.norm(vector, axis=1, keepdims=True)
        previous = np.zeros_like(vector)
        tridiagonal = np.zeros((len(diagonal), 2, steps + 1, steps + 1))
        for step in range(steps):
            image = diagonal * vector - kernel.exchange(slab, vector)
            image -= previous * tridiagonal[:, None, :, step, step - 1]
            tridiagonal[..., step, step] = (vector.conj() * image).sum(axis=1).real
            image -= vector * tridiagonal[:, None, :, step, step]
            tridiagonal[..., step + 1, step] = norms = np.linalg.norm(image, axis=1)
            previous, vector = vector, image / np.maximum(norms, 1e-300)[:, None]
        levels = np.linalg.eigvalsh(tridiagonal[..., :steps, :steps])[..., 0]
        lowest[grid.negative[slab]], lowest[slab] = levels[:, 1], levels[:, 0]
    return lowest


def lowest_magnons(problem: Torus | Plane) -> Array:
    """The lowest magnon at every Q of a torus, or along a ray on the plane. Q = 0 comes first."""

    def compute() -> Array:
        if isinstance(problem, Plane):
            return problem.hamiltonian.magnon_energy(np.linspace(0, 10, 201) / problem.hamiltonian.length)
        hamiltonian = problem.hamiltonian()
        if problem.magnet._is_one_band:
            # The magnons of the lowest Landau level are plane waves, and under a repulsion the longest is the lowest.
            repels = isinstance(problem.magnet.interaction, Coulomb | Contact)
            is_lowest_level = problem.is_landau_level and getattr(problem.sample, "levels", None) == (0,)
            return survey_magnons(hamiltonian, problem.sample, is_plane_wave=repels and is_lowest_level)
        firsts, classes = np.unique(hamiltonian.representatives(charge=0), return_inverse=True)
        return np.array([magnon_levels(hamiltonian, int(first), 1)[0][0] for first in firsts])[classes]

    return problem.remembered("lowest magnons", compute)


def magnon_gap(problem: Torus | Plane) -> float | None:
    """The cheapest flip. None with SU(2), where it is free by symmetry."""
    if problem.magnet._has_spin_symmetry:
        return None
    lowest = float(lowest_magnons(problem).min())
    return 0.0 if abs(lowest) < problem.resolution else lowest


def spin_stiffness(grid: Grid, lowest_at: Callable[[int], float]) -> tuple[float, float]:
    """rho_s from omega = 2 rho_s A_cell q^2, and its error from the extrapolation to q = 0.

    `lowest_at` gives omega at a momentum. An anisotropic stiffness gives the geometric mean, which sets the skyrmion's
    energy. It is NaN where the magnons curve downwards.
    """
    multiples = np.arange(1, np.clip(min(grid.shape) // 3, 2, 4) + 1)
    levels = np.array(
        [
            [lowest_at(int(grid.index(sign * m * step))) for sign in (1, -1)]
            for m in multiples
            for step in grid.directions
        ]
    )
    curvatures = levels.mean(axis=1).reshape(len(multiples), 3) / multiples[:, None] ** 2

    def extrapolated(points: int) -> float:
        at_zero, *_ = polyfit(multiples[:points] ** 2, curvatures[:points], points - 1)
        principal = np.linalg.eigvalsh(grid.quadratic_form(at_zero))
        return float(np.sqrt(principal.prod()) / (2 * grid.lattice.area)) if principal[0] > 0 else np.nan

    stiffness = extrapolated(len(multiples))
    return stiffness, abs(stiffness - extrapolated(len(multiples) - 1))


BRANCHES = 8
_POWER_STEPS = 5


@dataclass(frozen=True, eq=False)
class SoftMagnons:
    """They only steer a search, so their errors move no result."""

    energies: Array
    """[Q, branch]."""
    unbound: Array
    """The same without the attraction."""
    vectors: Array
    """[Q, (k, a, b), branch], orthonormal."""


_KNOWN: WeakKeyDictionary[Kernels, dict[bytes, SoftMagnons]] = WeakKeyDictionary()


def soft_magnons(hamiltonian: Hamiltonian) -> SoftMagnons:
    """Found once for each interaction and dispersion. They ignore a potential."""
    known = _KNOWN.setdefault(hamiltonian.kernels, {})
    if (key := hamiltonian.electron.tobytes() + hamiltonian.hole.tobytes()) not in known:
        kernel, pairs = hamiltonian.kernels.pairs, hamiltonian.pair_energies(slice(None))[..., None]
        heights = pairs - pairs.min() + hamiltonian.scale
        shape = (*pairs.shape[:2], 2 * min(BRANCHES, kernel.width))
        attracted = np.random.default_rng(0).normal(size=shape).view(complex)
        for _ in range(_POWER_STEPS):
            # A soft magnon is nearly a fixed point of X / (E_electron + E_hole).
            vectors = np.linalg.qr(attracted / heights)[0]
            attracted = kernel.exchange_everywhere(vectors)
        energies, mixing = np.linalg.eigh(vectors.conj().mT @ (pairs * vectors - attracted))
        vectors = vectors @ mixing
        known[key] = SoftMagnons(energies, (pairs * np.abs(vectors) ** 2).sum(axis=1), vectors)
    return known[key]

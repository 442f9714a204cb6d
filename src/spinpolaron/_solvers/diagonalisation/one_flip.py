"""The lowest level with one flip and one charge, searched at many total momenta at once.

The blocks that scatter a pair do not depend on the total momentum K. Advancing several K together therefore turns
products of a matrix and a vector, which wait on memory, into products of matrices.

A descent (LOBPCG) finds a low level quickly, but may settle on a bare carrier with a magnon while a bound state hides
in its vector. So the search alternates: descend at a few K, then test every K for a level below the best so far, and
descend again where the test turns one up. It ends only when every K has passed.

A state is held as vectors[K, (k, a, place)]: the electron (k, a), and a place in the table of hole pairs with the
momentum K + k. That is the order of `Basis`, but for the places that pad the table, where a vector is zero.
Seen as a magnon beside a spectator hole, it is pairings[Q, (k, a, b), (K, spectator's band)].
"""

from dataclasses import dataclass

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.eigen import TOLERANCE, Levels
from spinpolaron._solvers.diagonalisation.magnons import soft_magnons
from spinpolaron._solvers.diagonalisation.sector_operator import LikePairs
from spinpolaron._states.basis import Space
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES, memory_budget
from spinpolaron._support.progress import progress

# In units of the exchange splitting.
_SMALLEST_DETUNING = 0.002


class OneFlipOperator:
    def __init__(self, hamiltonian: Hamiltonian, like: LikePairs, momenta: Array) -> None:
        self._hamiltonian, self._like, self.momenta = hamiltonian, like, momenta
        grid, (electron_bands, hole_bands), count = hamiltonian.grid, hamiltonian.bands, len(momenta)
        self._pair_momenta = grid.plus[momenta]  # [K, k]
        self._electron_momenta = grid.plus[grid.negative[momenta]]  # [K, pair momentum]
        self._pairing_shape = (grid.size, hamiltonian.kernels.pairs.width, count * hole_bands)
        spectators = grid.plus[momenta][:, grid.negative].T  # [Q, K]
        self._spectator_energies = hamiltonian.hole.reshape(grid.size, -1)[spectators].reshape(
            grid.size, 1, -1
        )

        electron = np.arange(len(hamiltonian.electron))[:, None]
        k = electron // electron_bands
        pairs = like.table[self._pair_momenta[:, k[:, 0]]]  # [K, electron, place]
        first, second = np.moveaxis(like.pairs.members[pairs], -1, 0)
        self.particles = np.broadcast_to(electron, first.shape), first, second
        """The electron and the two holes of each amplitude, each as [K, electron, place]."""
        self.present = (pairs >= 0).reshape(count, -1)
        energies = hamiltonian.electron[electron] + hamiltonian.hole[first] + hamiltonian.hole[second]
        self._diagonal = energies.reshape(count, -1)

        def places(partner: Array, spectator: Array) -> Array:
            """Where each amplitude lies among the pairings. The padding goes to one spare place at the end."""
            magnon = grid.plus[grid.negative[k], partner // hole_bands]
            column = np.arange(count)[:, None, None] * hole_bands + spectator % hole_bands
            flat = np.ravel_multi_index(
                (magnon, electron * hole_bands + partner % hole_bands, column), self._pairing_shape
            )
            return np.where(self.present, flat.reshape(count, -1), -1)

        # Either hole may be the electron's partner, and the two differ by a sign.
        self._places = places(first, second), places(second, first)

    def among(self, momenta: Array) -> "OneFlipOperator":
        return OneFlipOperator(self._hamiltonian, self._like, momenta)

    def _as_pairings(self, vectors: Array) -> Array:
        flat = np.zeros(np.prod(self._pairing_shape) + 1, dtype=complex)
        flat[self._places[0]], flat[self._places[1]] = vectors, -vectors
        return flat[:-1].reshape(self._pairing_shape)

    def _from_pairings(self, pairings: Array) -> Array:
        """The transpose of `_as_pairings`."""
        return pairings.take(self._places[0]) - pairings.take(self._places[1])

    def _repulsion(self, vectors: Array) -> Array:
        blocks, rows = self._like.blocks, np.arange(len(vectors))
        by_pair = vectors.reshape(len(rows), len(blocks), -1)[
            rows, self._electron_momenta.T
        ]  # [K + k, K, (a, place)]
        # Holes see the conjugate form factors, so the blocks act from the right.
        scattered = (by_pair.reshape(len(blocks), -1, blocks.shape[1]) @ blocks).reshape(by_pair.shape)
        return scattered[self._pair_momenta, rows[:, None]].reshape(vectors.shape)

    def __call__(self, vectors: Array) -> Array:
        attracted = self._hamiltonian.kernels.pairs.exchange_everywhere(self._as_pairings(vectors))
        return self._diagonal * vectors + self._repulsion(vectors) - self._from_pairings(attracted)

    def rough_inverse(self, vectors: Array, energies: Array | float | None = None) -> Array:
        """About 1 / (H - E), and positive: the diagonal, with soft magnons that ignore the spectator."""
        magnons, scale, count = soft_magnons(self._hamiltonian), self._hamiltonian.scale, len(vectors)
        levels = magnons.energies[..., None] + self._spectator_energies  # [Q, branch, (K, band)]
        threshold = levels.reshape(-1, count, self._hamiltonian.bands[1]).min(axis=(0, 2))
        detuning = _SMALLEST_DETUNING * scale + (0 if energies is None else np.abs(threshold - energies))
        floor = np.minimum(threshold, self._diagonal.min(axis=1)) - detuning
        of_columns = np.repeat(floor, self._hamiltonian.bands[1])
        unbound = magnons.unbound[..., None] + self._spectator_energies
        gains = np.maximum(1 / (levels - of_columns) - 1 / (unbound - of_columns), 0)
        amplitudes = magnons.vectors.conj().mT @ self._as_pairings(vectors)
        soft = self._from_pairings(magnons.vectors @ (gains * amplitudes))
        return vectors * (1 / (self._diagonal - floor[:, None])) + soft


_ENTRIES_IN_A_BATCH = 1_500_000
_FEWEST_IN_A_BATCH = 8
_SHARE_OF_MEMORY = 0.2
_VECTORS_IN_FLIGHT = 16
_MOST_STEPS = 3000
_FIRST_GUESSES = 3
# A descent leaves a K whose estimate lies this many residuals above the best. The test has the last word on it.
_MARGIN = 2
# A hidden level escapes the test only if a random vector has under this share of its usual weight on it.
_ESCAPE_CHANCE = 1e-4
# The rest are in units of the exchange splitting.
_ROUGH_RESIDUAL = 1e-5
_DEGENERACY = 1e-7


def _batch_size(space: Space) -> int:
    """It gives way when memory is short, which changes only the time."""
    entries = min(
        _ENTRIES_IN_A_BATCH, _SHARE_OF_MEMORY * memory_budget() / (COMPLEX_BYTES * _VECTORS_IN_FLIGHT)
    )
    return max(_FEWEST_IN_A_BATCH, int(entries) // (2 * space.sector_size))


def search_memory(space: Space) -> float:
    batch = min(_batch_size(space), space.grid.size)
    return COMPLEX_BYTES * float(space.sector_size) * batch * _VECTORS_IN_FLIGHT


@dataclass(frozen=True, eq=False)
class _Level:
    momentum: int
    energy: float
    vector: Array


def _lowest_combination(vectors: Array, images: Array) -> Array:
    """The Rayleigh-Ritz step at each K: coefficients [K, j] of vectors[K, j], which may be nearly dependent."""
    adjoints = vectors.conj()
    overlaps, energies = adjoints @ vectors.mT, adjoints @ images.mT
    lengths = np.sqrt(np.maximum(np.einsum("kjj->kj", overlaps).real, 1e-300))
    weights, axes = np.linalg.eigh(overlaps / lengths[:, :, None] / lengths[:, None])
    independent = weights > 1e-12
    axes = axes / lengths[:, :, None] * (independent / np.sqrt(np.abs(weights) + 1e-300))[:, None]
    reduced = axes.conj().mT @ energies @ axes
    out_of_the_way = 2 * np.abs(reduced).sum(axis=(1, 2))[:, None] * ~independent
    reduced += out_of_the_way[:, :, None] * np.eye(len(weights[0]))
    return (axes @ np.linalg.eigh(reduced)[1][:, :, :1])[..., 0]


def _descend(operator: OneFlipOperator, start: Array, residual: float) -> _Level:
    """The lowest level that is reached from start[K] at any of the operator's momenta."""
    # For each K: the estimate, its preconditioned residual, and the last step.
    vectors, images = np.zeros((2, len(start), 3, start.shape[1]), dtype=complex)
    vectors[:, 0] = start / np.linalg.norm(start, axis=1, keepdims=True)
    images[:, 0] = operator(vectors[:, 0])
    for step in range(_MOST_STEPS):
        energies = np.vecdot(vectors[:, 0], images[:, 0]).real
        errors = images[:, 0] - energies[:, None] * vectors[:, 0]
        residuals, best = np.sqrt(np.vecdot(errors, errors).real), np.argmin(energies)
        progress("exact, n = 1, energy %.8g", energies[best])
        if residuals[best] < residual or step == _MOST_STEPS - 1:
            break
        if not (going := energies - _MARGIN * residuals <= energies[best]).all():
            operator, energies = operator.among(operator.momenta[going]), energies[going]
            vectors, images, errors = vectors[going], images[going], errors[going]
        vectors[:, 1] = operator.rough_inverse(errors, energies)
        images[:, 1] = operator(vectors[:, 1])
        coefficients = _lowest_combination(vectors, images)
        # The new estimate, and the step that led to it.
        mixing = np.stack([coefficients, coefficients * (0, 1, 1)], axis=1)
        vectors[:, ::2], images[:, ::2] = mixing @ vectors, mixing @ images
    return _Level(int(operator.momenta[best]), float(energies[best]), vectors[best, 0].copy())


def _random_vectors(operator: OneFlipOperator, random: np.random.Generator) -> Array:
    count, length = operator.present.shape
    return operator.present * (random.random((count, 2 * length)) - 0.5).view(complex)


def _vectors_below(operator: OneFlipOperator, energy: float, noise: Array) -> tuple[dict[int, Array], bool]:
    """For each K with a level below `energy`, a vector that lies below it. Also whether every K was decided.

    Conjugate gradients solve (H - energy) x = noise. As long as they meet no direction that lies below `energy`,
    they cannot shrink the part of the noise along a level there. So a small residual rules such a level out.
    """
    found, residuals = dict[int, Array](), noise
    directions = operator.rough_inverse(residuals, energy)
    sizes = np.vecdot(residuals, directions).real
    targets = sizes * _ESCAPE_CHANCE / noise.shape[1]
    for _ in range(_MOST_STEPS):
        progress("exact, n = 1, %d momenta left to rule out", len(sizes))
        images = operator(directions) - energy * directions
        curvatures = np.vecdot(directions, images).real
        below = curvatures <= 0
        found |= dict(zip(operator.momenta[below].tolist(), directions[below], strict=True))
        residuals = residuals - (sizes / np.where(below, np.inf, curvatures))[:, None] * images
        smoothed = operator.rough_inverse(residuals, energy)
        before, sizes = sizes, np.vecdot(residuals, smoothed).real
        directions = smoothed + (sizes / before)[:, None] * directions
        going = ~below & (sizes > targets)
        if not going.any():
            return found, True
        if not going.all():
            operator = operator.among(operator.momenta[going])
            residuals, directions, sizes, targets = (
                a[going] for a in (residuals, directions, sizes, targets)
            )
    return found, False


def first_guesses(hamiltonian: Hamiltonian, momenta: list[int]) -> list[int]:
    """Where the bare carrier is lowest, and the most symmetric momenta, at which a minimum usually lies."""
    carrier = hamiltonian.hole.reshape(hamiltonian.grid.size, -1)[momenta, 0]
    equivalents = np.bincount(hamiltonian.representatives(), minlength=hamiltonian.grid.size)[momenta]
    chosen = [np.argmin(carrier), *np.lexsort((carrier, equivalents))]
    return list(dict.fromkeys(momenta[index] for index in chosen))[:_FIRST_GUESSES]


def lowest_one_flip(hamiltonian: Hamiltonian, like: LikePairs, momenta: list[int]) -> tuple[int, Levels]:
    """Of these momenta, the one whose lowest level is lowest, and that level."""
    scale, random = hamiltonian.scale, np.random.default_rng(0)
    batch = _batch_size(Space(hamiltonian.grid, 1, 1, hamiltonian.bands))
    guesses = momenta if len(momenta) == 1 else first_guesses(hamiltonian, momenta)
    operator = OneFlipOperator(hamiltonian, like, np.array(guesses))
    best = _descend(
        operator, operator.rough_inverse(_random_vectors(operator, random)), _ROUGH_RESIDUAL * scale
    )

    waiting, decided = list(dict.fromkeys([*guesses, *momenta])), True
    while waiting:
        operator = operator.among(np.array(waiting[:batch]))
        ceiling = best.energy - _DEGENERACY * scale
        lower, finished = _vectors_below(operator, ceiling, _random_vectors(operator, random))
        waiting, decided = [*lower, *waiting[batch:]], decided and finished
        if lower:
            starts = np.array(list(lower.values()))
            best = _descend(operator.among(np.array(list(lower))), starts, _ROUGH_RESIDUAL * scale)

    operator = operator.among(np.array([best.momentum]))
    vector = _descend(operator, best.vector[None], TOLERANCE * scale).vector
    vector /= np.linalg.norm(vector)
    image = operator(vector[None])[0]
    energy = np.vdot(vector, image).real
    residual = np.linalg.norm(image - energy * vector)
    converged = decided and bool(residual < 100 * TOLERANCE * (scale + abs(energy)))
    return best.momentum, Levels(
        np.array([energy]), vector[operator.present[0]][None], np.array([residual]), converged
    )

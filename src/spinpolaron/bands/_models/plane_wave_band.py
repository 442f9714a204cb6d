"""Bands of a Hamiltonian in a basis of plane waves, of which only a few consecutive levels are solved for."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.plane_wave import (
    PlaneWaveSample,
    on_grid,
    tables_within,
)
from spinpolaron._sampling.sample import BYTES_PER_TRANSFER
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron.bands._bloch import BlochBand, downhill_minimum

SLOPE_STEP = 1e-6
"""In reduced momentum, for the derivative of H(k)."""
_SMALLEST_SPARSE = 200
_RESIDUAL = 1e-11
"""Bloch vectors are differentiated with a step of 1e-6, and so need this many digits."""
_STEPS_BETWEEN_CHECKS = 6


class Sizes(NamedTuple):
    """What memory is estimated from, before the band is sampled."""

    rows: float
    """Of H."""
    entries: float
    """Of one Bloch vector."""
    levels: int
    """In the window."""
    reach: float
    """The longest q with a form factor that matters."""


class PlaneWaveBand(BlochBand):
    """Bloch vectors are indexed [wave, component], flattened. H(k) is asked for near the first zone only."""

    _structured = False
    _polished_minima = 2

    @property
    @abstractmethod
    def _waves(self) -> Array:
        """Integer coordinates of the G."""

    @abstractmethod
    def _slopes(self, momentum: Array) -> tuple[Array, Array]:
        """The levels at one reduced momentum, and their derivatives <u|dH/dk|u>, [direction, level]."""

    def _minimum_near(self, start: Array, weights: Array) -> tuple[float, Array]:
        def with_gradient(momentum: Array) -> tuple[float, Array]:
            energies, slopes = self._slopes(self.lattice.reciprocal.shortest_image(momentum))
            return float(energies @ weights), slopes @ weights

        value = float(self._energies(start[None])[0] @ weights)
        return downhill_minimum(with_gradient, start, value, 1 / self._mesh_side, is_gap=weights.sum() == 0)

    @property
    @abstractmethod
    def _expected_sizes(self) -> Sizes: ...

    @property
    def _tables(self) -> float:
        return tables_within(self._expected_sizes.reach, self.lattice)

    @property
    def _working_memory(self) -> float:
        """The vectors on the search mesh, with copies of them, and one dense H with its own."""
        rows, entries, levels, _ = self._expected_sizes
        return COMPLEX_BYTES * (2.5 * entries * levels * (self._mesh_side + 1) ** 2 + 6 * rows**2)

    @property
    def _bytes_per_momentum(self) -> float:
        _, entries, levels, _ = self._expected_sizes
        return (
            COMPLEX_BYTES * entries * (2 * levels + 6 * self._band_count) + BYTES_PER_TRANSFER * self._tables
        )

    @property
    def _mesh_side(self) -> int:
        return 12

    @property
    def _plot_grid(self) -> tuple[int, int]:
        return 24, 24

    def _cutoff_warnings(self, vectors: Array) -> Sequence[str]:
        """Whether the sampled vectors [state, wave, component] show that there are too few waves."""
        return ()

    def _sample(self, grid: Grid) -> PlaneWaveSample:
        chosen = self._chosen
        energies, states = self._eigensystem(grid.centered, True)
        vectors = self._frame(states, self._bands).mT.reshape(
            grid.size * self._band_count, len(self._waves), -1
        )
        fields: dict[str, Any] = chosen | {"notes": (*chosen["notes"], *self._cutoff_warnings(vectors))}
        vectors, waves = on_grid(vectors, self._waves, grid.centered - grid.reduced)
        return PlaneWaveSample(
            grid=grid, energies=self._dispersion(energies), vectors=vectors, waves=waves, **fields
        )


def window(matrix: Array, first: int, last: int, vectors: bool) -> tuple[Array, Array]:
    found = scipy.linalg.eigh(
        matrix, subset_by_index=(first, last), eigvals_only=not vectors, check_finite=False
    )
    return found if vectors else (found, np.empty(0))


def sparse_window(matrix: csc_array, first: int, last: int, shift: float) -> tuple[Array, Array]:
    """The same with vectors, quickly if the energy `shift` lies among the levels. It does not affect the answer.

    The matrix must store its whole diagonal, zeros included.
    """
    found = shift_inverted(matrix, first, last, shift) if matrix.shape[0] >= _SMALLEST_SPARSE else None
    return found or window(matrix.toarray(), first, last, True)


def shift_inverted(matrix: csc_array, first: int, last: int, shift: float) -> tuple[Array, Array] | None:
    """Lanczos on 1 / (H - shift), or None unless the levels are proved to be the right ones.

    ARPACK finds the levels nearest to a shift, but cannot be asked for so many on each side of it.
    """
    factors, count = _factorised(matrix, shift)
    if factors is None:
        return None
    lowest, highest = min(first, count), max(last, count - 1)
    vectors = _lanczos(factors, count - lowest, highest + 1 - count)
    if vectors is None:
        return None
    images = matrix @ vectors
    energies, mixing = np.linalg.eigh(vectors.conj().T @ images)
    vectors, spread = vectors @ mixing, np.abs(matrix.data).max()
    if np.abs(images @ mixing - vectors * energies).max() > _RESIDUAL * spread:
        return None
    # Lanczos overlooks the second copy of a degenerate level. Counting from both ends shows that.
    for energy in (energies[0] + 1e-8 * spread, energies[-1] - 1e-8 * spread):
        if _factorised(matrix, energy)[1] != lowest + (energies < energy).sum():
            return None
    wanted = slice(first - lowest, last + 1 - lowest)
    return energies[wanted], vectors[:, wanted]


def _factorised(matrix: csc_array, shift: float) -> tuple[SuperLU | None, int]:
    """H - shift = L D L+, and the number of levels below the shift: that of negative D, by Sylvester's law."""
    shifted = matrix.copy()
    shifted.setdiag(matrix.diagonal() - shift)
    try:
        factors = splu(
            shifted,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # exactly singular
        return None, -1
    if (factors.perm_r != factors.perm_c).any():
        return None, -1
    return factors, int((factors.U.diagonal().real < 0).sum())


def _lanczos(factors: SuperLU, below: int, above: int) -> Array | None:
    """Eigenvectors [entry, level] at the two ends of the inverse's spectrum, which lie next to the shift."""
    size, wanted = factors.shape[0], below + above
    limit = min(size // 2, 60 + 10 * wanted)
    basis = np.empty((limit + 1, size), dtype=complex)
    diagonal, beside = np.empty(limit), np.empty(limit)
    basis[0] = np.random.default_rng(0).normal(size=2 * size).view(complex)
    basis[0] /= np.linalg.norm(basis[0])
    for steps in range(1, limit + 1):
        known, image = basis[:steps], factors.solve(basis[steps - 1])
        diagonal[steps - 1] = np.vdot(known[-1], image).real
        # Only the last two overlaps are large. The second pass removes what rounding leaves.
        for recent in (known[-2:], known):
            image -= (recent @ image.conj()).conj() @ recent
        beside[steps - 1] = np.sqrt(np.vdot(image, image).real)
        if not beside[steps - 1] > 0:
            return None
        basis[steps] = image / beside[steps - 1]
        if steps >= 24 + 2 * wanted and steps % _STEPS_BETWEEN_CHECKS == 0:
            values, ritz = scipy.linalg.eigh_tridiagonal(
                diagonal[:steps], beside[: steps - 1], check_finite=False
            )
            ends = np.r_[:below, steps - above : steps]
            if (beside[steps - 1] * np.abs(ritz[-1, ends]) < _RESIDUAL * np.abs(values[ends])).all():
                return known.T @ ritz[:, ends]
    return None

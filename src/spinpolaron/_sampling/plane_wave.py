"""Continuum bands on a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from spinpolaron._geometry.lattice import Lattice, as_complex
from spinpolaron._sampling.sample import EVERY, Transfers, VectorSample, rotated_table
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.progress import progress

# Energies are quadratic in the form factors, so this leaves a relative error near 1e-9.
_SMALLEST_FORM_FACTOR = 2e-5
_PROBED_MOMENTA = 48
_TABLES_BESIDE_THE_COLUMNS = 12


def on_grid(vectors: Array, waves: Array, offsets: Array) -> tuple[Array, Array]:
    """Relabel vectors[state] that were given at k + offsets[k], for whole offsets, as vectors at k."""
    offsets = np.repeat(offsets, len(vectors) // len(offsets), axis=0)
    shifted = waves + np.rint(offsets).astype(int)[:, None]
    union, places = np.unique(shifted.reshape(-1, 2), axis=0, return_inverse=True)
    moved = np.zeros((len(vectors), len(union), vectors.shape[2]), dtype=complex)
    moved[np.arange(len(vectors))[:, None], places.reshape(shifted.shape[:2])] = vectors
    used = moved.any(axis=(0, 2))
    return moved[:, used], union[used]


def _meeting(waves: Array, shift: Array) -> tuple[Array, ...]:
    """The numbers of G and of G + shift, wherever both are among the waves."""
    return np.nonzero(as_complex(waves + shift)[:, None] == as_complex(waves))


def _overlaps(vectors: Array, waves: Array, shift: Array) -> Array:
    """sum_G conj(u[k, G]) u[k', G + shift], as a matrix over the states at k and k'. That of -shift is its adjoint."""
    left, right = _meeting(waves, shift)
    count = len(vectors)
    return vectors[:, left].reshape(count, -1).conj() @ vectors[:, right].reshape(count, -1).T


def _one_of_each_sign(shifts: Array) -> list[Array]:
    return [shift for shift in shifts if tuple(shift) >= (0, 0)]


def form_factor_reach(vectors: Array, waves: Array, momenta: Array, lattice: Lattice) -> float:
    """The longest q with a form factor that matters, among vectors[state, wave, component] at momenta[state]."""
    reciprocal = lattice.reciprocal
    differences = momenta - momenta[:, None]
    reach, slack = reciprocal.spacing, reciprocal.lengths(differences).max()
    shifts = reciprocal.points(2 * reciprocal.lengths(waves - waves.mean(axis=0)).max())
    # From the outside in, since few waves meet under a long shift.
    for shift in _one_of_each_sign(shifts[::-1]):
        if reciprocal.lengths(shift) + slack <= reach:
            break
        matters = np.abs(_overlaps(vectors, waves, shift)) > _SMALLEST_FORM_FACTOR
        reach = reciprocal.lengths(differences[matters] + shift).max(initial=reach)
    return reach


def tables_within(reach: float, lattice: Lattice) -> float:
    """About how many arrays over pairs of states the form factors take, if they vanish beyond `reach`."""
    reciprocal = lattice.reciprocal
    corner = reciprocal.lengths(reciprocal.short_basis).sum() / 2
    return np.pi * (reach + 0.75 * corner) ** 2 / reciprocal.area + _TABLES_BESIDE_THE_COLUMNS


class FormFactorBatch(NamedTuple):
    """lambda_{Q+G}(k) for several pairs of Q and k, at one G."""

    momenta: Array
    """The number of Q in each pair."""
    k: Array
    shift: int
    """The number of G among the transfers."""
    values: Array
    """[pair, a, b, layer]."""


@dataclass(kw_only=True, eq=False)
class PlaneWaveSample(VectorSample):
    """Bloch functions psi_k(r) = sum_G u[k, G, :] exp(i (k+G).r), with k = `grid.momenta`."""

    vectors: Array
    """u[state, G, component], orthonormal at each k."""
    waves: Array
    """Integer coordinates of the G, shape (waves, 2)."""

    @property
    def _by_momentum(self) -> Array:
        """u[k, band, G, component]."""
        return self.vectors.reshape(self.grid.size, self.bands, *self.vectors.shape[1:])

    @cached_property
    def reach(self) -> float:
        """The cut-off on q."""
        chosen = np.unique(np.linspace(0, self.grid.size - 1, _PROBED_MOMENTA).astype(int))
        vectors = self._by_momentum[chosen].reshape(-1, *self.vectors.shape[1:])
        momenta = np.repeat(self.grid.reduced[chosen], self.bands, axis=0)
        # The margin keeps the edge off the shells of the grid, where rounding would break symmetries.
        return 1.0123 * form_factor_reach(vectors, self.waves, momenta, self.grid.lattice)

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self.grid, self.reach)

    def form_factors_by_layer(self, members: Sequence[Array | slice]) -> Iterator[FormFactorBatch]:
        """Every form factor within the cut-off, once. `members` holds the components of each layer."""
        grid, bands, inside = self.grid, self.bands, self.transfers.inside
        layers = [self.vectors[:, :, components] for components in members]
        # k + Q + G = k' + (G + wrap), and only a few wraps occur.
        wraps = np.rint(grid.reduced + grid.centered[:, None] - grid.reduced[grid.plus]).astype(int)
        distinct, kind = np.unique(wraps.reshape(-1, 2), axis=0, return_inverse=True)
        with_wrap = [np.divmod(np.flatnonzero(kind == number), grid.size) for number in range(len(distinct))]
        column = {tuple(shift): number for number, shift in enumerate(self.transfers.shifts)}

        def places(shift: Array) -> Iterator[tuple[Array, Array, int]]:
            """The Q, the k and the one G of each set of form factors that this shift of the waves gives."""
            for wrap, (momenta, k) in zip(distinct, with_wrap, strict=True):
                number = column.get(tuple(shift - wrap))
                if number is not None and (wanted := inside[momenta, number]).any():
                    yield momenta[wanted], k[wanted], number

        needed = (self.transfers.shifts[:, None] + distinct).reshape(-1, 2)
        for shift in _one_of_each_sign(np.unique(np.vstack([needed, -needed]), axis=0)):
            forward, backward = list(places(shift)), list(places(-shift)) if shift.any() else []
            if not forward and not backward:
                continue
            overlaps = np.stack([_overlaps(layer, self.waves, shift) for layer in layers], axis=-1)
            overlaps = overlaps.reshape(grid.size, bands, grid.size, bands, len(layers))
            for momenta, k, number in forward:
                yield FormFactorBatch(momenta, k, number, overlaps[k, :, grid.plus[momenta, k]])
            for momenta, k, number in backward:
                adjoints = overlaps[grid.plus[momenta, k], :, k].conj().swapaxes(1, 2)
                yield FormFactorBatch(momenta, k, number, adjoints)

    @cached_property
    def table(self) -> Array:
        """Every form factor, [Q, (k, a, b), G]."""
        grid, bands, count = self.grid, self.bands, len(self.transfers.shifts)
        require_memory(COMPLEX_BYTES * (grid.size * bands) ** 2 * (count + 8), f"The form factors on {grid}")
        progress("form factors on %s", grid)
        table: Array = np.zeros((grid.size, grid.size, bands, bands, count), dtype=complex)
        for momenta, k, number, values in self.form_factors_by_layer([EVERY]):
            table[momenta, k, :, :, number] = values[..., 0]
        return table.reshape(grid.size, -1, count)

    def build_form_factors(self) -> None:
        self.table  # noqa: B018

    def form_matrices(self, step: tuple[int, int]) -> Array:
        grid, vectors = self.grid, self._by_momentum
        targets = grid.index(grid.pairs + step)
        shifts = (grid.pairs + step) // grid.shape
        values = np.empty((grid.size, self.bands, self.bands), dtype=complex)
        for shift in np.unique(shifts, axis=0):
            k = np.flatnonzero((shifts == shift).all(axis=1))
            left, right = _meeting(self.waves, shift)
            bra, ket = vectors[k][:, :, left], vectors[targets[k]][:, :, right]
            values[k] = np.einsum("kagc,kbgc->kab", bra.conj(), ket)
        return values

    def time_reversed(self) -> Self:
        grid = self.grid
        # The conjugate of the state numbered -k lies at k less a reciprocal vector.
        offsets = -grid.reduced[grid.negative] - grid.reduced
        vectors, waves = on_grid(self._reversed_states(self.vectors).conj(), -self.waves, offsets)
        energies = self._reversed_states(self.energies)
        return self._with_transfers(vectors=vectors, waves=waves, energies=energies, chern=-self.chern)

    def rotated(self, mixing: Array) -> Self:
        turned = self._with_transfers(**self._rotated_fields(mixing))
        if "table" in vars(self):
            # Turning the table is far quicker than summing over the plane waves again.
            turned.table = rotated_table(self.table, self.grid, mixing)
        return turned

    def _with_transfers(self, **changes: Any) -> Self:
        """A relative whose form factors reach no farther than this one's, and which shares its cut-off."""
        relative = replace(self, **changes)
        relative.reach, relative.transfers = self.reach, self.transfers
        return relative

    def project(self, coefficients: Array, momenta: slice = EVERY) -> Array:
        return self.table[momenta] @ coefficients

    def density(self, diagonals: Array, momenta: slice = EVERY) -> Array:
        return self.table[momenta].mT @ diagonals

    def amplitudes(self, position: Array) -> Array:
        momenta = self.grid.momenta[:, None] + self.waves @ self.grid.lattice.reciprocal.vectors
        phases = np.exp(1j * momenta @ position)
        jet = np.stack([phases, 1j * momenta[..., 0] * phases, 1j * momenta[..., 1] * phases])
        return np.einsum("dkg,kagc->dkac", jet, self._by_momentum).reshape(3, len(self.vectors), -1)

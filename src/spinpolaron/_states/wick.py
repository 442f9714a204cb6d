"""The few one-body matrices that carry every average on the contour: step 3 of docs/derivation.md."""

from dataclasses import dataclass

import numpy as np

from spinpolaron._states.contour import Contour
from spinpolaron._states.pair_orbitals import PairOrbitals
from spinpolaron._support.arrays import Array

_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Expansion:
    """values[z, i] = sum_r coefficients[z, r] directions[r, i], as far as the averages can tell."""

    directions: Array
    coefficients: Array

    @classmethod
    def of(cls, values: Array, partners: Array, contour: Contour) -> "Expansion":
        """Keep the directions that appear in the moments <values_i partners_j>."""
        basis = np.linalg.qr(np.concatenate([values.real, values.imag]).T)[0]
        directions, strengths, _ = np.linalg.svd(
            contour.moments(values @ basis, partners), full_matrices=False
        )
        rank = max(1, np.count_nonzero(strengths > _RANK_TOLERANCE * strengths[0]))
        directions = (basis @ directions[:, :rank]).T
        return cls(directions, values @ directions.T)

    def paired(self) -> "Expansion":
        """With an even number of directions, so that two Hermitian matrices can share a complex one."""
        extra = len(self.directions) % 2
        return Expansion(
            np.pad(self.directions, ((0, extra), (0, 0))), np.pad(self.coefficients, ((0, 0), (0, extra)))
        )

    def form(self, gram: Array) -> Array:
        """A quadratic form at each z, from its values on the directions."""
        return ((self.coefficients @ gram) * self.coefficients).sum(axis=1)


def _sums_of_outer_products(left: Array, weights: Array, right: Array, dtype: type) -> Array:
    """sum_i weights[r, i] left_i right_i^+ for each r."""
    adjoint: Array = right.conj().T.astype(dtype, copy=False)
    matrices: Array = np.empty((len(weights), len(left), len(right)), dtype=dtype)
    for matrix, row in zip(matrices, weights, strict=True):
        np.matmul(np.multiply(left, row, dtype=dtype), adjoint, out=matrix)
    return matrices


class Wick:
    """rho_e(z), rho_h(z) and kappa(z) as short sums of fixed matrices.

    The orbitals of the charges are empty at every z. Together they take place 0 of the occupations, ahead of
    the pair orbitals. With `slopes`, the expansions are long enough for the gradient too.
    """

    def __init__(self, orbitals: PairOrbitals, contour: Contour, slopes: bool, dtype: type = complex) -> None:
        # Where one flavour has more states, those that find no partner are all alike, and one stands for them.
        self.kept = kept = slice(min(len(orbitals.up), len(orbitals.down)) + 1)
        up, down = orbitals.up[:, kept], orbitals.down[:, kept]
        z, resolvent = contour.z[:, None], contour.resolvent[:, kept]
        self.occupations = np.column_stack([np.ones_like(z), 1 - resolvent])  # a[z, 1 + i]
        amplitudes = orbitals.s[kept] * resolvent  # b[z, i]
        if slopes:
            # The gradient holds divided differences of the moments, which become slopes where two x_i meet.
            beside_occupations = np.column_stack([self.occupations, z * amplitudes * resolvent])
            beside_amplitudes = z * np.hstack([resolvent, amplitudes * resolvent])
        else:
            beside_occupations, beside_amplitudes = self.occupations, z * amplitudes
        self.densities = Expansion.of(self.occupations, beside_occupations, contour).paired()
        self.flips = Expansion.of(amplitudes, beside_amplitudes, contour)

        # Direction r and direction r + count share one complex matrix, as its Hermitian and anti-Hermitian parts.
        first, second = np.split(self.densities.directions, 2)
        of_charges, of_pairs = np.split(first + 1j * second, [1], axis=1)
        every_hole = np.column_stack([orbitals.hole, down])
        of_every_hole = np.column_stack([np.repeat(of_charges, orbitals.hole.shape[1], axis=1), of_pairs])
        self.rho_e = _sums_of_outer_products(up, of_pairs, up, dtype)
        self.rho_h = _sums_of_outer_products(every_hole, of_every_hole, every_hole, dtype)
        self.kappa = _sums_of_outer_products(up, self.flips.directions, down, dtype)

"""The energy of a geminal state and its gradient: steps 3 to 5 of docs/derivation.md.

At each point z of the contour the state has electron and hole densities and a spin-flip amplitude

    rho_e = sum a_i u_i u_i^+,    rho_h = hole hole^+ + sum a_i v_i v_i^+,    kappa = sum b_i u_i v_i^+,

with a = z x / (1 + z x) and b = sqrt(x) / (1 + z x), and the energy

    E(z) = tr(E_e rho_e) + tr(E_h rho_h) + [D(rho_e - rho_h) - X(rho_e) - X(rho_h)] / 2 - z X(kappa).

The averages see a(z) and b(z) only through a few directions in the space of pair orbitals. So the direct
and exchange forms D and X are evaluated on a few matrices, once for all z.
"""

from dataclasses import dataclass

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.contour import Contour
from spinpolaron._states.geminal import Geminal, PairOrbitals, pulled_back
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES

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


def energy_memory(size: int, flips: int, gradient: bool) -> float:
    """Bytes for one energy, with or without its gradient, with `size` states in the larger flavour."""
    directions = min(flips + 2, 14)
    return COMPLEX_BYTES * float(size) ** 2 * (20 + 6 * directions if gradient else 10 + 2.5 * directions)


def _energies_on_contour(
    hamiltonian: Hamiltonian, orbitals: PairOrbitals, contour: Contour, wick: Wick, grams: tuple[Array, Array]
) -> Array:
    """E(z), from the two-body forms between the directions of the densities, and between those of kappa."""
    of_charges = np.vdot(orbitals.hole, hamiltonian.on_holes(orbitals.hole)).real
    of_electrons = np.vecdot(orbitals.up.T, hamiltonian.on_electrons(orbitals.up).T).real
    of_pairs = of_electrons + np.vecdot(orbitals.down.T, hamiltonian.on_holes(orbitals.down).T).real
    one_body = wick.occupations @ np.concatenate([[of_charges], of_pairs[wick.kept]])
    two_body = wick.densities.form(grams[0]) / 2 - contour.z * wick.flips.form(grams[1])
    return one_body + two_body + hamiltonian.charging_energy(orbitals.hole.shape[1])


def energy(hamiltonian: Hamiltonian, state: Geminal, points: int | None = None) -> float:
    """<H>, measured from the bare carriers. `points` overrides the number of contour points."""
    if state.flips == 0 and state.charge == 1:
        hole = state.g.reshape(-1, 1).conj()
        return float(np.vdot(hole, hamiltonian.on_holes(hole)).real / np.vdot(hole, hole).real)
    orbitals, kernels = state._orbitals, hamiltonian.kernels.among(state.flips)
    contour = Contour.around(orbitals.s**2, state.flips, points)
    wick = Wick(orbitals, contour, slopes=False)
    grams = kernels.density_gram(wick.rho_e, wick.rho_h), kernels.pairs.exchange_gram(wick.kappa)
    return float(contour.mean(_energies_on_contour(hamiltonian, orbitals, contour, wick, grams)))


def _in_pair_basis(matrices: Array, left: Array, right: Array) -> Array:
    """left^+ M right, written over each M where it fits. The columns that pad a smaller flavour give zeros."""
    count, dtype = left.shape[1], matrices.dtype
    adjoint = left[:, : len(left)].conj().T.astype(dtype, copy=False)
    right = right[:, : len(right)].astype(dtype, copy=False)
    fits = count <= min(matrices.shape[1:])
    results = matrices[:, :count, :count] if fits else np.zeros((len(matrices), count, count), dtype=dtype)
    for result, matrix in zip(results, matrices, strict=True):
        result[: len(adjoint), : right.shape[1]] = adjoint @ (matrix @ right)
    return results


def _unpacked(packed: Array, index: int, rows: slice, columns: slice) -> Array:
    """A block of H_index, where packed[r] = H_r + i H_{r+count}."""
    part, which = divmod(index, len(packed))
    matrix, factor = packed[which], -0.5j if part else 0.5
    return factor * matrix[rows, columns] + (factor * matrix[columns, rows]).conj().T


class _FockMatrices:
    """The mean field that belongs to each direction r, between the pair orbitals i, j and the charges c."""

    def __init__(self, hamiltonian: Hamiltonian, orbitals: PairOrbitals, wick: Wick) -> None:
        up, down, hole = orbitals.up, orbitals.down, orbitals.hole
        kernels = hamiltonian.kernels.among(orbitals.flips)
        fock_e, fock_h = kernels.mean_fields(wick.rho_e, wick.rho_h)
        attraction = kernels.pairs.apply(kernels.pairs.exchange, wick.kappa)

        packed, packed_adjoint = hole.conj().T @ fock_h, (fock_h @ hole).conj().mT
        on_charges = np.concatenate([packed + packed_adjoint, -1j * (packed - packed_adjoint)]) / 2
        self.among_charges = np.trace(on_charges @ hole, axis1=1, axis2=2).real  # [r]
        self.charge_to_hole = on_charges @ down  # [r, c, j]
        self.charge_to_electron = (attraction @ hole).conj().mT @ up  # [r, c, i]
        self.electrons = _in_pair_basis(fock_e, up, up)  # [r, i, j], packed in twos
        self.holes = _in_pair_basis(fock_h, down, down)  # likewise
        self.attraction = _in_pair_basis(attraction, up, down)  # [r, i, j]

    def grams(self, wick: Wick) -> tuple[Array, Array]:
        """The two-body forms, tr(rho_r F_s) and tr(kappa_r^+ K_s), which need only the diagonals."""
        packed = (np.einsum("rii->ri", self.electrons) + np.einsum("rii->ri", self.holes))[:, wick.kept]
        diagonals = np.column_stack([self.among_charges, np.concatenate([packed.real, packed.imag])])
        attraction = np.einsum("rii->ri", self.attraction)[:, wick.kept].real
        return wick.densities.directions @ diagonals.T, wick.flips.directions @ attraction.T


def _pairing_gradient(
    hamiltonian: Hamiltonian, orbitals: PairOrbitals, wick: Wick, fock: _FockMatrices, excess: Array
) -> Array:
    """dE / d conj(f) in the pair basis, [i, j]. `excess` is E(z) - <E>."""
    contour, up, s, down = orbitals.contour, orbitals.up, orbitals.s, orbitals.down
    z, resolvent = contour.z[:, None], contour.resolvent
    # The orbitals that only pad the smaller flavour are left out.
    i, j = slice(len(up)), slice(len(down))

    def weights(coefficient: Array | float) -> Array:
        """<z coefficient(z) r_i r_j>, with r_i = 1 / (1 + z x_i)."""
        return contour.moments(z * coefficient * resolvent[:, i], resolvent[:, j])

    def scattered(on_electrons: Array, on_holes: Array) -> Array:
        """F_e s + s F_h: a field moves either partner of a pair."""
        return on_electrons * s[j] + s[i, None] * on_holes

    reweighting = s * contour.mean(excess[:, None] * z * resolvent)
    of_electrons = up[:, i].conj().T @ hamiltonian.on_electrons(up[:, j])
    of_holes = down[:, i].conj().T @ hamiltonian.on_holes(down[:, j])
    gradient = np.diag(reweighting)[i, j] + weights(1.0) * scattered(of_electrons, of_holes)
    for r, coefficient in enumerate(wick.densities.coefficients.T[..., None]):
        fields = _unpacked(fock.electrons, r, i, j), _unpacked(fock.holes, r, i, j)
        gradient += weights(coefficient) * scattered(*fields)
    for attraction, coefficient in zip(fock.attraction, wick.flips.coefficients.T[..., None], strict=True):
        # The attraction adds a pair, and its adjoint takes one away between two others.
        gradient -= weights(coefficient) * attraction[i, j]
        gradient += weights(z * coefficient) * np.outer(s[i], s[j]) * attraction[j, i].conj().T
    return gradient


def _charge_gradient(
    hamiltonian: Hamiltonian, orbitals: PairOrbitals, wick: Wick, fock: _FockMatrices
) -> Array:
    """dE / d conj(g) in the pair basis, [c, j]."""
    contour, resolvent = orbitals.contour, orbitals.contour.resolvent
    dispersion = hamiltonian.on_holes(orbitals.hole).conj().T @ orbitals.down * contour.mean(resolvent)
    density_weights = contour.moments(wick.densities.coefficients, resolvent)  # [r, j]
    flip_weights = orbitals.s * contour.moments(contour.z[:, None] * wick.flips.coefficients, resolvent)
    mean_field = np.einsum("rcj,rj->cj", fock.charge_to_hole, density_weights)
    return dispersion + mean_field + np.einsum("rcj,rj->cj", fock.charge_to_electron, flip_weights)


def energy_and_gradient(
    hamiltonian: Hamiltonian, state: Geminal, dtype: type = complex
) -> tuple[float, Array, Array]:
    """<H> and its derivatives with respect to conj(f) and conj(g). The mean fields take the precision `dtype`."""
    orbitals = state._orbitals
    contour, down, hole = orbitals.contour, orbitals.down, orbitals.hole
    wick = Wick(orbitals, contour, slopes=True, dtype=dtype)
    fock = _FockMatrices(hamiltonian, orbitals, wick)
    energies = _energies_on_contour(hamiltonian, orbitals, contour, wick, fock.grams(wick))
    value = float(contour.mean(energies))

    pairing = _pairing_gradient(hamiltonian, orbitals, wick, fock, energies - value)
    charges = _charge_gradient(hamiltonian, orbitals, wick, fock)
    # A step along an orbital that is empty already changes nothing.
    to_free_holes = down.conj().T - down.conj().T @ hole @ hole.conj().T  # [j, hole state]
    along_f = orbitals.up[:, : len(pairing)] @ pairing @ to_free_holes[: pairing.shape[1]]
    return value, *pulled_back(state, along_f, charges @ to_free_holes)

"""Geminals projected on a total momentum Q = sum k_hole - sum k_electron.

The projector is the mean of exp(-i Q.R) T_R over the lattice translations R, so every quantity is a Fourier
transform of matrix elements between a state and its translates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.geminal import Geminal, Geminals, as_sum, pulled_back
from spinpolaron._states.projected.translates import (
    FINE,
    QUICK,
    Accuracy,
    Batch,
    Translates,
    translation_phases,
)
from spinpolaron._support.arrays import Array

SMALLEST_SHARE = 1e-4
"""A sector with less than this share of an even weight 1/N is too empty for its energy to be trusted."""

THIN_SHARE = 0.25
"""Under this share, a sector holds mostly a state's imperfections, and not the polaron itself."""


@dataclass(frozen=True, eq=False)
class Sectors:
    """What a state holds at each total momentum."""

    weights: Array
    energies: Array
    """Upper bounds, which allow for the translations that were left out. Infinite where a sector is too empty."""
    sizes: Array
    """Of the matrix elements at each translation, with energies in units of the scale. 0 where it was left out."""


def sectors(hamiltonian: Hamiltonian, state: Geminals, accuracy: Accuracy = FINE) -> Sectors:
    grid, state = hamiltonian.grid, as_sum(state)
    translates = Translates(hamiltonian, state.geminals, accuracy)

    def elements(batch: Batch) -> Array:
        coefficient = state.coefficients[batch.bra].conj() * state.coefficients[batch.ket]
        return coefficient * np.column_stack(
            [batch.transition.overlaps, batch.transition.energies / hamiltonian.scale]
        )

    table = np.zeros((grid.size, 2), dtype=complex)  # [R, overlap or energy]
    for batch in translates.outwards(elements):
        np.add.at(table, batch.translations, elements(batch))
    table += table[grid.negative].conj()
    shares, weighted = np.fft.fft2(table.T.reshape(2, *grid.shape)).real.reshape(2, -1)
    filled = shares > SMALLEST_SHARE
    divisors = np.where(filled, shares, 1)
    energies = weighted / divisors
    # The elements fall quickly, so that all that were left out together weigh less than the outermost ones.
    overlaps_outermost, energies_outermost = table[translates.outermost].T
    outermost = np.abs(energies_outermost - energies[:, None] * overlaps_outermost).sum(axis=1)
    margins = (outermost + accuracy.contour) / divisors
    bounds = np.where(filled, hamiltonian.scale * (energies + margins), np.inf)
    return Sectors(shares / grid.size, bounds, translates.sizes)


def projected_overlaps(hamiltonian: Hamiltonian, states: Sequence[Geminals], momentum: int) -> Array:
    """N times <a|b> within one sector, for each two of the states."""
    sums = [as_sum(state) for state in states]
    geminals = [geminal for state in sums for geminal in state.geminals]
    overlaps = np.zeros((len(geminals), len(geminals)), dtype=complex)
    for batch in Translates(hamiltonian, geminals, FINE).outwards(lambda batch: batch.transition.overlaps):
        phases = translation_phases(hamiltonian.grid, batch.translations)[:, momentum].conj()
        overlaps[batch.bra, batch.ket] += phases @ batch.transition.overlaps
    coefficients = scipy.linalg.block_diag(*(state.coefficients for state in sums))  # [state, geminal]
    return coefficients.conj() @ (overlaps + overlaps.conj().T) @ coefficients.T


@dataclass(frozen=True, eq=False)
class Mixture:
    """The best sum of some geminals in one sector. Its energy is infinite if the sector is too empty."""

    energy: float
    coefficients: Array
    """For a sum with an even share of the weight, 1/N, in this sector."""
    gradients: list[tuple[Array, Array]]
    """Along conj(f) and conj(g) of each geminal, if they were asked for."""


def lowest_mixture(overlaps: Array, energies: Array) -> tuple[float, Array]:
    """The generalised eigenproblem, without the combinations that are too empty."""
    shares, directions = np.linalg.eigh(overlaps)
    basis = directions[:, shares > SMALLEST_SHARE] / np.sqrt(shares[shares > SMALLEST_SHARE])
    if not basis.size:
        return np.inf, np.zeros(len(shares))
    levels, vectors = np.linalg.eigh(basis.conj().T @ energies @ basis)
    return float(levels[0]), basis @ vectors[:, 0]


def best_mixture(
    hamiltonian: Hamiltonian,
    geminals: Sequence[Geminal],
    momentum: int,
    near: Array,
    gradients: bool = True,
    accuracy: Accuracy = QUICK,
) -> Mixture:
    """With the translations in the mask `near` alone. Unless that holds all that matter, the energy is no bound."""
    count, (electrons, holes) = len(geminals), geminals[0].f.shape
    matrices = np.zeros((2, count, count), dtype=complex)  # [overlap or energy, bra, ket]
    # The derivative of an element along the conjugate of its bra's rows, [overlap or energy, bra, ket, row, h].
    slopes = np.zeros((*matrices.shape, (electrons + geminals[0].charge) * gradients, holes), dtype=complex)
    for batch in Translates(hamiltonian, geminals, accuracy).at(near):
        bra, ket, transition = batch.bra, batch.ket, batch.transition
        phases = translation_phases(hamiltonian.grid, batch.translations)[:, momentum].conj()
        if gradients:
            for part, (along_bra, along_ket) in zip(
                slopes,
                (transition.overlap_gradients(), transition.energy_gradients(accuracy.gradient_type)),
                strict=True,
            ):
                part[bra, ket] += np.tensordot(phases, along_bra, axes=1)
                # At -R the ket is the bra.
                part[ket, bra] += np.tensordot(phases, batch.factors * along_ket, axes=1).conj()
        matrices[:, bra, ket] += np.array([transition.overlaps, transition.energies]) @ phases
    energy, coefficients = lowest_mixture(*(matrices + matrices.conj().mT))
    if not gradients:
        return Mixture(energy, coefficients, [])
    # The coefficients are optimal, so their own change does not count.
    excess = slopes[1] - energy * slopes[0] if np.isfinite(energy) else slopes[0]
    along_rows = np.einsum("i,j,ijrh->irh", coefficients.conj(), coefficients, excess)
    return Mixture(
        energy,
        coefficients,
        [
            pulled_back(geminal, rows[:electrons], rows[electrons:])
            for geminal, rows in zip(geminals, along_rows, strict=True)
        ],
    )

"""The paper's product states: polarons side by side, each a geminal of charge 1.

With the pair operators S_j, the geminal of f = sum_j exp(i phi_j) f_j is (sum_j exp(i phi_j) S_j)^n on all the
charges. The S_j commute, so the product of the S_j^(n_j) is one Fourier component of it in the angles phi_j.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal, GeminalSum, VanishingStateError, normalised
from spinpolaron._states.projected.translates import FINE, Translates
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

_MOST_TERMS = 64
_NEGLIGIBLE = 1e-12


def at_angles(units: Sequence[Geminal], angles: Array) -> Geminal:
    """Each polaron's in-plane spins are turned by its angle, in radians. Only the total flips are then fixed."""
    fs, gs = zip(*map(normalised, units), strict=True)
    return Geminal(np.tensordot(np.exp(1j * angles), fs, 1), np.vstack(gs), sum(u.flips for u in units))


def with_own_flips(units: Sequence[Geminal]) -> GeminalSum:
    """Each polaron keeps its own flips, and so has no angle."""
    flips = np.array([unit.flips for unit in units])
    # m angles confuse n_j with n_j + m and n_j - m. The total fixes the largest n_j, and a bare carrier has no f.
    counts = np.where(flips > 0, np.maximum(flips, flips.sum() - flips) + 1, 1)
    counts[np.argmax(flips)] = 1
    if (terms := prod(counts.tolist())) > _MOST_TERMS:
        raise InputError(
            f"With fixed flips this product is a sum of {terms} geminals, and the most is {_MOST_TERMS}. "
            "Give angles, which make it one."
        )
    angles = 2 * np.pi * np.indices(counts.tolist()).reshape(len(units), -1).T / counts
    geminals = [at_angles(units, row) for row in angles]
    # A sum normalises its terms, so their norms go into the coefficients.
    log_norms = np.array(
        [
            orbitals.contour.log_norm / 2 - flips.sum() * np.log(orbitals.scale or 1.0)
            for orbitals in (geminal._orbitals for geminal in geminals)
        ]
    )
    return GeminalSum(tuple(geminals), np.exp(log_norms - log_norms.max() - 1j * angles @ flips))


def energy_of_sum(hamiltonian: Hamiltonian, state: GeminalSum) -> float:
    """<H> of a sum as it stands, with no projection on a momentum."""
    if len(state.geminals) == 1:
        return energy(hamiltonian, state.geminals[0])
    value = norm = 0.0
    for batch in Translates(hamiltonian, state.geminals, FINE).at(np.arange(hamiltonian.grid.size) == 0):
        weight = state.coefficients[batch.bra].conj() * state.coefficients[batch.ket]
        value += (weight * batch.transition.energies.sum()).real
        norm += (weight * batch.transition.overlaps.sum()).real
    if norm < 1e6 * FINE.contour * np.sum(np.abs(state.coefficients) ** 2):
        raise VanishingStateError(
            "This product vanishes: the grid has no room for these polarons side by side."
        )
    return value / norm


def energy_far_apart(hamiltonian: Hamiltonian, units: Sequence[Geminal]) -> float:
    """What `at_angles` tends to at large distances: the flips are shared out at random among the polarons."""
    total = sum(unit.flips for unit in units)

    def weights_of(unit: Geminal) -> Array:
        """The squared norm with 0 .. total flips, which is e_n(x)."""
        weights = np.eye(1, total + 1)[0]
        for x in unit._orbitals.s**2:
            weights = (weights + x * np.concatenate([[0], weights[:-1]])) / (1 + x)
        return weights

    weights, mean = [weights_of(unit) for unit in units], 0.0
    for j, unit in enumerate(units):
        of_others = reduce(np.convolve, weights[:j] + weights[j + 1 :], np.eye(1, total + 1)[0])
        chances = weights[j] * of_others[total::-1]
        chances /= chances.sum()
        for flips in np.flatnonzero(chances > _NEGLIGIBLE).tolist():
            mean += chances[flips] * energy(hamiltonian, Geminal(unit.f, unit.g, flips))
    return mean

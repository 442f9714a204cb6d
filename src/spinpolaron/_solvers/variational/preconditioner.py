"""The rough inverse of the energy's curvature around a geminal, which turns a gradient into a step.

A change of f adds an electron-hole pair. Most pairs cost the exchange splitting or more, but a long spin wave costs
almost nothing, and a plain descent would crawl along those. So each part of the gradient is divided by its cost in
the ferromagnet, and by how much it changes the state.
"""

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.magnons import soft_magnons
from spinpolaron._states.geminal import Geminal, pair_orbitals
from spinpolaron._support.arrays import Array

_LARGEST_STRETCH, _SMALLEST_STRETCH = 30.0, 1.01
# In units of the exchange splitting: the least that it costs to change a pair, or a charge, in a compact polaron.
# Both shrink with the occupation of the leading pair orbital, as a polaron spreads out.
_SOFTEST_PAIR, _SOFTEST_CHARGE = 0.07, 0.4
_LEAST_COMPACT = 0.1


class _Stretch:
    """It lengthens a step along each orbital by 1 / sqrt(room), where the Pauli principle leaves it little room."""

    def __init__(self, orbitals: Array, room: Array) -> None:
        stretch = 1 / np.sqrt(np.clip(room, _LARGEST_STRETCH**-2, 1))
        crowded = stretch > _SMALLEST_STRETCH
        self._orbitals = orbitals[:, crowded]
        self._excess = (self._orbitals * (stretch[crowded] - 1)).conj().T

    def of_rows(self, matrix: Array) -> Array:
        return matrix + self._orbitals @ (self._excess @ matrix)

    def of_columns(self, matrix: Array) -> Array:
        return matrix + (matrix @ self._orbitals) @ self._excess


def _inverse_magnon_energy(hamiltonian: Hamiltonian, matrix: Array, softest: float) -> Array:
    """About 1 / (magnon Hamiltonian - its lowest level + softest), applied to pair amplitudes [e, h]."""
    grid, magnons = hamiltonian.grid, soft_magnons(hamiltonian)
    zero = magnons.energies.min() - softest

    def inverse(energies: Array) -> Array:
        return 1 / np.maximum(energies - zero, softest)

    diagonals = grid.diagonals(matrix)  # [Q, (k, a, b)]
    amplitudes = (diagonals[:, None].conj() @ magnons.vectors)[:, 0].conj()  # [Q, branch]
    gains = np.maximum(inverse(magnons.energies) - inverse(magnons.unbound), 0)
    soft = (magnons.vectors @ (gains * amplitudes)[..., None])[..., 0]
    unbound = diagonals * inverse(hamiltonian.pair_energies(slice(None)))
    return grid.from_diagonals(unbound + soft, hamiltonian.bands)


def preconditioned(
    hamiltonian: Hamiltonian, state: Geminal, f_gradient: Array, g_gradient: Array
) -> tuple[Array, Array]:
    """The changes of f and of g[charge, h] that would cause these gradients. `state` is in its normal form."""
    orbitals = pair_orbitals(state)
    contour = orbitals.contour
    compactness = max(contour.mean(contour.occupation).max(), _LEAST_COMPACT) if state.flips else 1.0
    unit = compactness * hamiltonian.scale

    of_charges = _Stretch(orbitals.down, contour.mean(contour.resolvent))
    g_step = of_charges.of_columns(
        of_charges.of_columns(g_gradient) / (hamiltonian.hole + _SOFTEST_CHARGE * unit)
    )
    if state.flips == 0:
        return np.zeros_like(f_gradient), g_step

    # A new pair in the orbitals i and j has the squared norm <z r_i r_j>, which is taken to factorise.
    squared_norm = contour.mean(contour.z)
    room = contour.mean(contour.z[:, None] * contour.resolvent) / squared_norm
    of_electrons, of_holes = _Stretch(orbitals.up, room), _Stretch(orbitals.down, room)

    def stretched(matrix: Array) -> Array:
        return of_electrons.of_rows(of_holes.of_columns(matrix))

    f_step = stretched(_inverse_magnon_energy(hamiltonian, stretched(f_gradient), _SOFTEST_PAIR * unit))
    return f_step / squared_norm, g_step

"""How two particles of a Landau level scatter between guiding-centre orbitals on the plane.

With F_{m', m}(q) the radial part of <m'| exp(iq.R) |m>, every matrix element is an entry of

    T[d, a, b] = int q dq / (2 pi) V(q) |lambda_q|^2 F_{a+d, a}(q) F_{b+d, b}(q).

Two like particles keep the sum of their orbitals, and an electron and a hole keep the difference.
"""

import numpy as np
from scipy.special import gammaln

from spinpolaron._hamiltonian.plane_orbitals import PlaneHamiltonian, radial_quadrature
from spinpolaron._support.arrays import Array

# A panel of the quadrature resolves the product of two F up to about this orbital.
_ORBITALS_PER_PANEL = 72
_ORBITALS_PER_GROWTH = 72


def _displacements(step: int, count: int, x: Array) -> Array:
    """F_{m+step, m} = sqrt(m! / (m+step)!) x^(step/2) exp(-x/2) L_m^step(x), at x = q^2 / 2: [m, x]."""
    m = np.arange(count)
    norms = np.sqrt(np.arange(count + 1) * (np.arange(count + 1) + step))
    slopes = ((2 * m + 1 + step)[:, None] - x) / norms[1:, None]
    values = np.zeros((count + 1, len(x)))  # The last row stands for m = -1.
    values[0] = np.exp((step * np.log(x) - x - gammaln(step + 1)) / 2)
    for k in range(count - 1):
        values[k + 1] = slopes[k] * values[k] - norms[k] / norms[k + 1] * values[k - 1]
    return values[:count]


class OrbitalScattering:
    """The two-body matrix elements. Their table grows as higher orbitals are asked for."""

    def __init__(self, hamiltonian: PlaneHamiltonian) -> None:
        self._hamiltonian, self._table = hamiltonian, np.zeros((0, 0, 0))
        self.flip_energy = 2 * hamiltonian.fock_energy
        """The exchange energy of an electron and a hole far apart."""

    def one_body(self, electrons: Array, holes: Array) -> Array:
        """The energy of each state [state, particle] without its interactions, from the lowest bare holes."""
        hamiltonian = self._hamiltonian
        energies = hamiltonian.orbital_energies(len(self._table))
        charge = holes.shape[1] - electrons.shape[1]
        external = (
            energies[holes].sum(axis=1)
            - energies[electrons].sum(axis=1)
            - charge * hamiltonian.pinning.energy
        )
        return electrons.shape[1] * self.flip_energy + external

    def cover(self, highest_orbital: int) -> None:
        if highest_orbital < len(self._table):
            return
        orbitals = _ORBITALS_PER_GROWTH * (highest_orbital // _ORBITALS_PER_GROWTH + 1)
        reach = 10 + 2 * np.sqrt(2 * max(self._hamiltonian.levels))
        q, weights = radial_quadrature(reach, int(np.ceil(np.sqrt(orbitals / _ORBITALS_PER_PANEL))))
        weights = weights * q * self._hamiltonian.projected_potential(q)
        table = np.zeros((orbitals,) * 3)
        for step in range(orbitals):
            count = orbitals - step
            displacements = _displacements(step, count, q**2 / 2)
            table[step, :count, :count] = (displacements * weights) @ displacements.T
        self._table = table

    def _elements(self, first: Array, second: Array, new_first: Array, new_second: Array) -> Array:
        """<new_first, new_second| V |first, second>, [new pair, pair]."""
        steps = np.abs(np.subtract.outer(new_first, first))
        return self._table[steps, np.minimum.outer(new_first, first), np.minimum.outer(new_second, second)]

    def repulsion(self, first: Array, second: Array) -> Array:
        """Among pairs of like particles that have one sum of orbitals, with their exchange."""
        return self._elements(first, second, first, second) - self._elements(first, second, second, first)

    def attraction(self, electrons: Array, holes: Array) -> Array:
        """Among electron-hole pairs that have one difference of orbitals."""
        return -self._elements(electrons, holes, electrons, holes)

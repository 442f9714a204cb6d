"""A geminal state on the infinite plane, with its energy and gradient."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import binom

from spinpolaron._hamiltonian.plane_orbitals import Orbitals, PlaneHamiltonian, interpolate
from spinpolaron._states.contour import Contour, balancing_scale
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed

# The amplitudes of a vortex of size L have fallen by exp(-20) at this many L^2 / B orbitals.
_ORBITALS_PER_SQUARED_SIZE = 40


def vortex_amplitudes(pairs: Array, sizes: Array, charge: int = 1) -> Array:
    """s_m = (1 + 1 / 2L^2)^-m sqrt((m - 1)! / (m - 1 + C)!), scaled to s_1 = 1, [m, size]. L is in units of l_B."""
    decay = np.exp(-np.outer(pairs - 1, np.log1p(0.5 / sizes**2)))
    return decay / np.sqrt(binom(pairs - 1 + charge, charge))[:, None]


def orbitals_for(hamiltonian: PlaneHamiltonian, size: float, flips: int) -> Orbitals:
    return hamiltonian.orbitals(_ORBITALS_PER_SQUARED_SIZE * size**2 + 2 * flips + 32)


@displayed("flips", "charge", "amplitudes")
@dataclass(frozen=True, eq=False)
class PlaneState:
    """(sum_m s_m c+_{m-1,up} c_{m-1+C,down})^flips c_{0,down} .. c_{C-1,down} |FM>, with C the `charge`.

    s is given on the nodes of `orbitals`. Where it is 0 throughout, the flips have spread over the whole plane.
    """

    orbitals: Orbitals
    amplitudes: Array
    flips: int
    charge: int = 1

    @property
    def dissolved(self) -> bool:
        return not self.amplitudes.any()

    @property
    def bound_flips(self) -> int:
        return 0 if self.dissolved else self.flips

    @cached_property
    def _scale(self) -> float:
        return float(np.sqrt(balancing_scale(self.amplitudes**2, self.bound_flips, self.orbitals.counts)))

    @property
    def balanced(self) -> Array:
        return self._scale * self.amplitudes

    @cached_property
    def _contour(self) -> Contour:
        return Contour.around(self.balanced**2, self.bound_flips, counts=self.orbitals.counts)

    @cached_property
    def occupations(self) -> Array:
        """Of each pair, on the nodes."""
        return self._contour.mean(self._contour.occupation)

    @property
    def mean_orbital(self) -> float:
        """The mean m of the bound electrons and holes."""
        orbitals, charge = self.orbitals, self.charge
        of_pairs = orbitals.counts @ (self.occupations * (2 * (orbitals.nodes - 1) + charge))
        return float(charge * (charge - 1) / 2 + of_pairs) / (2 * self.bound_flips + charge)

    @property
    def last_orbital(self) -> float:
        return float(self.orbitals.nodes[-1] + self.charge - 1)

    def densities(self, m: Array) -> tuple[Array, Array, Array]:
        """The electrons and the holes in the orbitals m, and the coherence between up m and down m + charge."""
        holes = interpolate(self.occupations, np.maximum(m + 1 - self.charge, 1))
        coherence = self.balanced / (1 + self.balanced**2)
        return (
            interpolate(self.occupations, m + 1),
            np.where(m < self.charge, 1.0, holes),
            interpolate(coherence, m + 1),
        )

    def direct_energy(self, hamiltonian: PlaneHamiltonian) -> float:
        """The Hartree energy of the mean charge density."""
        hamiltonian = hamiltonian.with_charge(self.charge)
        charge = hamiltonian.holes + self.occupations @ (self.orbitals.down - self.orbitals.up)
        return float(hamiltonian.direct @ charge**2 / 2)

    def energy_and_gradient(self, hamiltonian: PlaneHamiltonian) -> tuple[float, Array]:
        """The energy from the bare carriers, and its derivatives along the amplitudes.

        Parseval's identity cancels the self-energies against the uniform part of the exchange. What is left
        is weighted by the magnon energy, and has no large terms that cancel.
        """
        hamiltonian = hamiltonian.with_charge(self.charge)
        orbitals, contour, s = self.orbitals, self._contour, self.balanced
        z, resolvent = contour.z[:, None], contour.resolvent
        electrons = _transform(contour.occupation, orbitals.up)
        holes = _transform(contour.occupation, orbitals.down) + hamiltonian.holes
        flips = _transform(s * resolvent, orbitals.flip)
        direct, exchange = hamiltonian.direct, hamiltonian.exchange
        twice = (holes - electrons) ** 2 @ direct + (electrons**2 + holes**2 + 2 * z * flips**2) @ exchange
        energies = twice / 2 - self.charge * hamiltonian.bare_carrier
        energies += (holes - electrons) @ hamiltonian.external - self.charge * hamiltonian.pinning.energy
        value = float(contour.mean(energies))

        hartree = direct * (holes - electrons) + hamiltonian.external
        by_occupation = _transform(exchange * electrons - hartree, orbitals.up.T)
        by_occupation += _transform(exchange * holes + hartree, orbitals.down.T)
        by_flip = 2 * z * _transform(exchange * flips, orbitals.flip.T)
        gradient = (
            2
            * z
            * s
            * resolvent
            * ((energies - value)[:, None] * orbitals.counts + by_occupation * resolvent)
        )
        gradient += by_flip * resolvent * (2 * resolvent - 1)
        return value, self._scale * contour.mean(gradient)

    def quadrature_error(self, hamiltonian: PlaneHamiltonian) -> float:
        """How far the radial quadrature misses Parseval's identity for this state, relative to the flips."""
        values = self.balanced / (1 + self.balanced**2)
        radial = hamiltonian.with_charge(self.charge).measure @ (values @ self.orbitals.flip) ** 2
        return float(abs(radial - self.orbitals.counts @ values**2)) / max(self.flips, 1)


def dissolved_state(hamiltonian: PlaneHamiltonian, flips: int) -> PlaneState:
    orbitals = hamiltonian.orbitals(1)
    return PlaneState(orbitals, np.zeros(len(orbitals.nodes)), flips, hamiltonian.charge)


def restored_state(
    hamiltonian: PlaneHamiltonian, arrays: Mapping[str, Array], flips: int, charge: int = 1
) -> PlaneState:
    """The state that was stored as its `amplitudes` on the nodes `orbitals`."""
    orbitals = hamiltonian.with_charge(charge).orbitals(arrays["orbitals"][-1])
    return PlaneState(orbitals, arrays["amplitudes"], flips, charge)


def _transform(values: Array, table: Array) -> Array:
    return values.real @ table + 1j * (values.imag @ table)

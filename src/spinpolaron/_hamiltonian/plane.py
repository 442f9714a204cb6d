"""A Landau level on the infinite plane."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spinpolaron._hamiltonian.plane_orbitals import PlaneHamiltonian
from spinpolaron._hamiltonian.problem import Problem
from spinpolaron._hamiltonian.validity import mixing_warnings
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands import LandauLevel
from spinpolaron.interactions import potential_of

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet


class Plane(Problem):
    name = "plane"

    def __init__(self, magnet: "Ferromagnet") -> None:
        if not magnet._is_one_band:
            raise InputError(
                "The plane is for one band with SU(2). For a group, flipped or filled, use a grid such as 6x6."
            )
        if not isinstance(magnet.band, LandauLevel) or magnet._dispersion.name not in ("band", "flat"):
            raise InputError("The plane is for a Landau level without dispersion. Use a grid such as 15x15.")
        super().__init__(magnet)
        self.band = magnet.band
        magnet._require_chern(self.band.chern)

    @property
    def length(self) -> float:
        """The magnetic length."""
        return float(np.sqrt(self.band.lattice.area / (2 * np.pi)))

    @cached_property
    def hamiltonian(self) -> PlaneHamiltonian:
        return PlaneHamiltonian(
            potential_of(self.magnet.interaction, self.units), self.length, self.band.component_levels
        )

    def pinned(self, carrier: str) -> PlaneHamiltonian:
        """With the potentials, centred on the origin."""

        def on_the_carrier(q: Array) -> Array:
            on_electrons = np.sum([term.fourier(q) for term in self.potentials], axis=0)
            return -on_electrons if carrier == "hole" else on_electrons

        interaction, levels = potential_of(self.magnet.interaction, self.units), self.band.component_levels
        return self.remembered(
            ("pinned", carrier),
            lambda: PlaneHamiltonian(interaction, self.length, levels, external=on_the_carrier),
        )

    @property
    def carriers_are_alike(self) -> bool:
        return not self.potentials

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(mixing_warnings(self.magnet))

    @property
    def scale(self) -> float:
        return self.gap

    @property
    def gap(self) -> float:
        return 2 * self.hamiltonian.fock_energy

    @property
    def skyrmion_binding(self) -> float:
        """delta_e of an infinitely large skyrmion, 4 pi rho_s - eps_F."""
        return 4 * np.pi * self.hamiltonian.stiffness - self.hamiltonian.fock_energy

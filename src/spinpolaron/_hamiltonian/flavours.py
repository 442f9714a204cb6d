"""The empty and the full flavour, each in the bands that diagonalise the energy of its carrier.

With X the exchange and H the Hartree potential of the full flavour, a normal-ordered interaction gives

    E_electron = h_empty + H_empty,        E_hole = -h_full - H_full + X_full,

as matrices at each k. Another background changes E_hole, and E_electron by the opposite amount.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.mean_field import MeanField
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState, lowest_state
from spinpolaron._hamiltonian.kernels.assembly import assemble_mode_kernel, density_modes
from spinpolaron._hamiltonian.kernels.base import BandKernel
from spinpolaron._hamiltonian.kernels.interaction import Kernels, SharedKernels, UnlikeKernels
from spinpolaron._hamiltonian.physics import Physics
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron.backgrounds import hole_energy, normal_ordered
from spinpolaron.bands._base import traits_of


@dataclass(frozen=True, eq=False)
class Flavour:
    sample: Sample
    energies: Array
    """The cost of its carrier in each state, without the term q = 0."""
    mixing: Array
    """Its bands in terms of the model's, [k, model's band, band]."""


@dataclass(frozen=True, eq=False)
class Bases:
    """The `mixing` of both flavours, and the state that it stands for. This is what is saved with a polaron."""

    empty: Array
    full: Array
    hartree_fock: HartreeFockState | None


class Flavours(ABC):
    empty: Flavour
    full: Flavour
    scale: float
    hartree_fock: HartreeFockState | None = None
    symmetry_tolerance = 1e-8

    def roles(self, carrier: str) -> tuple[Flavour, Flavour]:
        """The flavours of the minority and of the majority carriers."""
        return (self.empty, self.full) if carrier == "hole" else (self.full, self.empty)

    @abstractmethod
    def kernels(self, carrier: str) -> Kernels: ...


def _as_matrices(energies: Array, bands: int) -> Array:
    return energies.reshape(-1, bands, 1) * np.eye(bands)


class OneBand(Flavours):
    """One band with SU(2), which has the fast kernels."""

    def __init__(self, physics: Physics, sample: Sample, kernel: BandKernel) -> None:
        ones = np.ones((sample.grid.size, 1, 1))
        filled = (slice(0, 1), ones.reshape(1, -1, 1).astype(complex))
        exchange, hartree = (
            term(*filled).real.reshape(ones.shape) for term in (kernel.exchange, kernel.direct)
        )
        bare = _as_matrices(physics.dispersion.energies(sample), 1)
        hole = hole_energy(physics.background, bare, exchange / 2, hartree, 1)
        self.empty, self.full = (
            Flavour(sample, (exchange - hole).ravel(), ones),
            Flavour(sample, hole.ravel(), ones),
        )
        self.scale, self._kernels = float(np.abs(exchange).mean()), SharedKernels(kernel)

    def kernels(self, carrier: str) -> Kernels:
        return self._kernels


def _flavour(sample: Sample, energy: Array, mixing: Array) -> Flavour:
    energies = np.einsum("kac,kab,kbc->kc", mixing.conj(), energy, mixing).real.ravel()
    return Flavour(
        sample if sample.bands == 1 and np.allclose(mixing, 1) else sample.rotated(mixing), energies, mixing
    )


class SeveralBands(Flavours):
    """Any two groups of bands. `full` may be partly filled. With `bases`, nothing is solved for."""

    # A self-consistent state has its symmetries only as far as it has converged.
    symmetry_tolerance = 1e-6

    def __init__(
        self, physics: Physics, empty: Sample, full: Sample, zero_transfer: float, bases: Bases | None = None
    ) -> None:
        self._physics = physics
        background, bands, filled = physics.background, full.bands, physics.filled_bands
        modes = density_modes([empty, full], physics.interaction, physics.band.units)
        bare = [_as_matrices(physics.dispersion.energies(sample), sample.bands) for sample in (empty, full)]
        if physics.flipped == "time-reversed":
            bare[0] = bare[1][full.grid.negative]
        occupied = np.tile(np.eye(bands, dtype=complex), (full.grid.size, 1, 1))
        exchange = [each.self_energy() for each in modes]
        hartree = [each.hartree(modes[1].uniform_density(occupied)) for each in modes]
        self.scale = float(np.abs(np.einsum("kaa->ka", exchange[1])).mean())

        if filled == bands:
            as_if_full, hole = (
                hole_energy(background, bare[s], exchange[s] / 2, hartree[s], bands) for s in range(2)
            )
            electron = exchange[0] - as_if_full
        else:
            fock = [each / 2 + zero_transfer * np.eye(each.shape[-1]) for each in exchange]
            bare = [normal_ordered(background, bare[s], fock[s], hartree[s], bands, filled) for s in range(2)]
            unit_chern = filled == 1 and traits_of(physics.band).spurious_states is not None
            field = MeanField(modes[1], bare[1], zero_transfer)
            occupied, self.hartree_fock = (
                (bases.full, bases.hartree_fock) if bases else lowest_state(field, full, filled, unit_chern)
            )
            hole = -field.fock(occupied)
            electron = bare[0] + modes[0].hartree(modes[1].uniform_density(occupied @ occupied.conj().mT))

        if bases is None:
            holes = occupied @ np.linalg.eigh(occupied.conj().mT @ hole @ occupied)[1]
            bases = Bases(np.linalg.eigh(electron)[1], holes, self.hartree_fock)
        self.empty, self.full = _flavour(empty, electron, bases.empty), _flavour(full, hole, bases.full)
        if self.hartree_fock:
            self.full.sample.chern, self.full.sample.isolated = self.hartree_fock.chern, True

    @cached_property
    def _kernels(self) -> dict[str, Kernels]:
        """Both carriers share the kernels within a flavour. No block is built before it is used."""
        physics = self._physics
        modes = density_modes([self.empty.sample, self.full.sample], physics.interaction, physics.band.units)
        within = [assemble_mode_kernel(each, each) for each in modes]
        return {
            carrier: UnlikeKernels(
                electron_modes=modes[minority],
                hole_modes=modes[majority],
                electrons=within[minority],
                holes=within[majority],
                pairs=assemble_mode_kernel(modes[minority], modes[majority]),
            )
            for carrier, minority, majority in (("hole", 0, 1), ("electron", 1, 0))
        }

    def kernels(self, carrier: str) -> Kernels:
        return self._kernels[carrier]

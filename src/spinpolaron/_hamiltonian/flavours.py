"""The empty and the full flavour, each in the bands that diagonalise the energy of its carrier.

With X the exchange and H the Hartree potential of the full flavour, a normal-ordered interaction gives

    E_electron = h_empty + H_empty,        E_hole = -h_full - H_full + X_full,

as matrices at each k. Another background changes E_hole, and E_electron by the opposite amount. In a partly filled
group they are the Fock matrices, within the empty bands of the flipped flavour and the filled bands of the full one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.mean_field import (
    FlavourTerms,
    MeanField,
    Vectors,
    complement,
    levels_within,
)
from spinpolaron._hamiltonian.hartree_fock.search import lowest_state
from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockState
from spinpolaron._hamiltonian.kernels.assembly import assemble_mode_kernel
from spinpolaron._hamiltonian.kernels.base import BandKernel
from spinpolaron._hamiltonian.kernels.interaction import Kernels, SharedKernels, UnlikeKernels
from spinpolaron._hamiltonian.kernels.modes import density_modes
from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._hamiltonian.relaxation import hole_relaxation
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet


@dataclass(frozen=True, eq=False)
class WholeFlavour:
    """One flavour's part of H = sum one_body c+ c + (1/2) sum weights :rho+ rho:, in its Hartree-Fock bands.

    The filled bands come first. The uniform term q = 0 is left out.
    """

    filled: int
    rotation: Array
    """Its bands in terms of the model's, [k, model's band, band]."""
    one_body: Array
    """[k, a, b], with the background."""
    fock: Array
    """[k, a, b]. It is diagonal as far as Hartree-Fock has converged."""
    modes: Modes

    @classmethod
    def of(cls, terms: FlavourTerms, fock: Array, filled: Array, empty: Array) -> "WholeFlavour":
        """From matrices in the model's bands, and the vectors [k, a, band] of the filled and the empty bands."""
        rotation = np.concatenate([filled, empty], axis=-1)
        one_body, fock = (rotation.conj().mT @ matrix @ rotation for matrix in (terms.one_body, fock))
        return cls(terms.filled, rotation, one_body, fock, terms.modes.rotated(rotation))


@dataclass(frozen=True, eq=False)
class Flavour:
    sample: Sample
    energies: Array
    """The cost of its carrier in each state, without the term q = 0."""
    mixing: Array
    """Its bands in terms of the model's, [k, model's band, band]."""
    kinetic: Array
    """The part of `energies` that is the bare dispersion."""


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

    @property
    def chern(self) -> int:
        """Of all the filled bands."""
        return self.hartree_fock.chern if self.hartree_fock else self.full.sample.chern

    def in_other_flavour(self, carrier: str) -> Array:
        """The costs of an electron in the full flavour's empty bands, or of a hole in the flipped one's filled bands.

        No polaron is built on these carriers. The term q = 0 is left out.
        """
        return np.empty(0)

    @cached_property
    def relaxation(self) -> float:
        """What a bare carrier would gain if the partly filled flavours responded to it."""
        return 0.0

    def roles(self, carrier: str) -> tuple[Flavour, Flavour]:
        """The flavours of the minority and of the majority carriers."""
        return (self.empty, self.full) if carrier == "hole" else (self.full, self.empty)

    @abstractmethod
    def kernels(self, carrier: str) -> Kernels: ...


def _as_matrices(energies: Array, bands: int) -> Array:
    return energies.reshape(-1, bands, 1) * np.eye(bands)


class OneBand(Flavours):
    """One band with SU(2), which has the fast kernels."""

    def __init__(self, magnet: "Ferromagnet", sample: Sample, kernel: BandKernel) -> None:
        ones = np.ones((sample.grid.size, 1, 1))
        filled = (slice(0, 1), ones.reshape(1, -1, 1).astype(complex))
        exchange, hartree = (
            term(*filled).real.reshape(ones.shape) for term in (kernel.exchange, kernel.direct)
        )
        bare = _as_matrices(magnet._dispersion.energies(sample), 1)
        hole = magnet.background._hole_energy(bare, exchange / 2, hartree, 1)
        self.empty, self.full = (
            Flavour(sample, (exchange - hole).ravel(), ones, bare.ravel()),
            Flavour(sample, hole.ravel(), ones, -bare.ravel()),
        )
        self.scale, self._kernels = float(np.abs(exchange).mean()), SharedKernels(kernel)

    def kernels(self, carrier: str) -> Kernels:
        return self._kernels


def _flavour(sample: Sample, energy: Array, bare: Array, mixing: Array) -> Flavour:
    energies, kinetic = (
        np.einsum("kac,kab,kbc->kc", mixing.conj(), matrices, mixing).real.ravel()
        for matrices in (energy, bare)
    )
    is_unchanged = sample.bands == 1 and np.allclose(mixing, 1)
    return Flavour(sample if is_unchanged else sample.rotated(mixing), energies, mixing, kinetic)


def _eigenvectors_within(matrices: Array, vectors: Array) -> Array:
    return vectors @ np.linalg.eigh(vectors.conj().mT @ matrices @ vectors)[1]


class SeveralBands(Flavours):
    """Any two groups of bands, which may be partly filled. With `bases`, nothing is solved for.

    Lists hold the flipped flavour first, and then the full one.
    """

    # A self-consistent state has its symmetries only as far as it has converged.
    symmetry_tolerance = 1e-6

    def __init__(
        self,
        magnet: "Ferromagnet",
        empty: Sample,
        full: Sample,
        zero_transfer: float,
        bases: Bases | None = None,
    ) -> None:
        self._magnet, self._samples, self._zero_transfer = magnet, (empty, full), zero_transfer
        self._modes = modes = density_modes(self._samples, magnet.interaction, magnet.band.units)
        bare = [_as_matrices(magnet._dispersion.energies(sample), sample.bands) for sample in self._samples]
        if magnet._flipped == "time-reversed":
            bare[0] = bare[1][full.grid.negative]
        every_band = np.tile(np.eye(full.bands, dtype=complex), (full.grid.size, 1, 1))
        exchange = [each.self_energy() for each in modes]
        hartree = [each.hartree(modes[1].uniform_density(every_band)) for each in modes]
        self.scale = float(np.abs(np.einsum("kaa->ka", exchange[1])).mean())

        counts, background = (magnet._flipped_filled, magnet._filled_bands), magnet.background
        self._terms = []
        for s, count in enumerate(counts):
            if magnet._is_partly_filled:
                fock = exchange[s] / 2 + zero_transfer * np.eye(exchange[s].shape[-1])
                one_body = background._normal_ordered(bare[s], fock, hartree[s], full.bands, sum(counts))
            else:
                # The normal-ordered dispersion that gives the holes of a full flavour the background's energy.
                hole = background._hole_energy(bare[s], exchange[s] / 2, hartree[s], full.bands)
                one_body = exchange[s] - hartree[s] - hole
            self._terms.append(FlavourTerms(self._samples[s], modes[s], one_body, count))

        if magnet._is_partly_filled:
            self._filled, self._fock = self._self_consistent(bases)
        else:
            self._filled = [np.zeros((full.grid.size, empty.bands, 0)), every_band]
            self._fock = [
                self._terms[0].one_body + hartree[0],
                self._terms[1].one_body + hartree[1] - exchange[1],
            ]
        electron, hole = self._fock[0], -self._fock[1]
        if bases is None:
            electrons = _eigenvectors_within(electron, complement(self._filled[0]))
            bases = Bases(electrons, _eigenvectors_within(hole, self._filled[1]), self.hartree_fock)
        self.empty = _flavour(empty, electron, bare[0], bases.empty)
        self.full = _flavour(full, hole, -bare[1], bases.full)
        for model, flavour in zip(self._samples, (self.empty, self.full), strict=True):
            if flavour.sample.bands < model.bands:
                flavour.sample.chern, flavour.sample.isolated = model.chern_of(flavour.mixing), True

    def _self_consistent(self, bases: Bases | None) -> tuple[Vectors, list[Array]]:
        """The filled vectors and the Fock matrices. The description of the state is kept in `hartree_fock`."""
        # On copies, so that the exchange blocks of the search are freed when it ends.
        field = MeanField([replace(terms) for terms in self._terms], self.scale, self._zero_transfer)
        filled: Vectors
        if bases:
            filled, self.hartree_fock = (complement(bases.empty), bases.full), bases.hartree_fock
        else:
            magnet = self._magnet
            filled, self.hartree_fock = lowest_state(
                field, magnet._preferred_chern, magnet._chern is not None
            )
        return filled, field.fock(filled)

    def in_other_flavour(self, carrier: str) -> Array:
        if carrier == "hole":
            return -levels_within(self._fock[0], self._filled[0]).ravel()
        return levels_within(self._fock[1], complement(self._filled[1])).ravel()

    @cached_property
    def relaxation(self) -> float:
        total = 0.0
        # The full flavour takes holes, and the flipped one electrons.
        for terms, fock, vectors, sign in zip(self._terms, self._fock, self._filled, (-1, 1), strict=True):
            if terms.is_partly_filled:
                bands = [_eigenvectors_within(fock, each) for each in (vectors, complement(vectors))]
                inner, outer = bands[::sign]
                total += hole_relaxation(terms.modes, sign * fock, inner, outer, self.scale)
        return total

    def whole_group(self) -> tuple[WholeFlavour, WholeFlavour]:
        (flipped, full), (flipped_fock, full_fock) = self._terms, self._fock
        flipped_filled = _eigenvectors_within(flipped_fock, self._filled[0])
        full_empty = _eigenvectors_within(full_fock, complement(self._filled[1]))
        return (
            WholeFlavour.of(flipped, flipped_fock, flipped_filled, self.empty.mixing),
            WholeFlavour.of(full, full_fock, self.full.mixing, full_empty),
        )

    def _carrier_modes(self) -> list[Modes]:
        """The modes in the bands of the electrons and of the holes."""
        flavours, magnet = (self.empty, self.full), self._magnet
        if magnet._layers:
            return [modes.rotated(each.mixing) for modes, each in zip(self._modes, flavours, strict=True)]
        # Without layers the modes are the samples' own form factors, and share their memory.
        return density_modes([each.sample for each in flavours], magnet.interaction, magnet.band.units)

    @cached_property
    def _kernels(self) -> dict[str, Kernels]:
        """Both carriers share the kernels within a flavour. No block is built before it is used."""
        modes = self._carrier_modes()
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

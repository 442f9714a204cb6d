"""The whole interaction among electrons and holes: three exchange kernels, and the direct term."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from spinpolaron._hamiltonian.kernels.base import BandKernel, Kernel, hermitian_gram
from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._support.arrays import Array


class Kernels(ABC):
    """With D the direct form and X the exchange forms, densities rho_e, rho_h and a flip amplitude kappa cost

        [D(rho_e - rho_h) - X_e(rho_e) - X_h(rho_h)] / 2 - X_pairs(kappa).

    Both densities are stacks of matrices. rho_h is that of the particles which are missing.
    """

    electrons: Kernel
    holes: Kernel
    pairs: Kernel

    @abstractmethod
    def mean_fields(self, rho_e: Array, rho_h: Array) -> tuple[Array, Array]:
        """The Fock matrices of the electrons and of the holes. The densities need not be Hermitian."""

    @abstractmethod
    def density_gram(self, rho_e: Array, rho_h: Array) -> Array:
        """D - X_e - X_h between Hermitian densities, which are packed in twos as for `Kernel.gram`."""

    def among(self, flips: int) -> "Kernels":
        """Kernels that act like these on every state with this number of flips, and may be cheaper."""
        return self


class SharedKernels(Kernels):
    """Both flavours have the same bands in the same basis, so that one kernel serves for all."""

    def __init__(self, kernel: BandKernel) -> None:
        self.electrons = self.holes = self.pairs = self._kernel = kernel

    def mean_fields(self, rho_e: Array, rho_h: Array) -> tuple[Array, Array]:
        kernel = self._kernel

        def both_terms(slab: slice, diagonals: Array) -> Array:
            by_flavour = (*diagonals.shape[:2], -1, 2, len(rho_e))  # [Q, k, matrix or adjoint, flavour, r]
            fields, densities = (
                -kernel.exchange(slab, diagonals).reshape(by_flavour),
                diagonals.reshape(by_flavour),
            )
            charges = densities[..., 0, :] - densities[..., 1, :]
            hartree = kernel.direct(slab, charges.reshape(*by_flavour[:2], -1)).reshape(charges.shape)
            fields[..., 0, :] += hartree
            fields[..., 1, :] -= hartree
            return fields

        fock_e, fock_h = kernel.apply(both_terms, np.stack([rho_e, rho_h]))
        return fock_e, fock_h

    def density_gram(self, rho_e: Array, rho_h: Array) -> Array:
        kernel = self._kernel
        direct = kernel.gram(kernel.direct, rho_e - rho_h)
        return direct - kernel.gram(kernel.exchange, rho_e) - kernel.gram(kernel.exchange, rho_h)


@dataclass(frozen=True, kw_only=True, eq=False)
class UnlikeKernels(Kernels):
    electron_modes: Modes
    hole_modes: Modes
    electrons: Kernel
    holes: Kernel
    pairs: Kernel
    lone_electron: bool = False
    """One electron does not repel itself, which spares the largest kernel."""

    def among(self, flips: int) -> "UnlikeKernels":
        return replace(self, lone_electron=flips < 2)

    def mean_fields(self, rho_e: Array, rho_h: Array) -> tuple[Array, Array]:
        electrons, holes = self.electron_modes.densities(rho_e), self.hole_modes.densities(rho_h)
        fock_h = self.hole_modes.fields(holes - electrons) - self.holes.apply(self.holes.exchange, rho_h)
        if self.lone_electron:
            return self.electron_modes.fields(-holes), fock_h
        exchange = self.electrons.apply(self.electrons.exchange, rho_e)
        return self.electron_modes.fields(electrons - holes) - exchange, fock_h

    def _direct_gram(self, densities: Array) -> Array:
        flat = densities.reshape(-1, densities.shape[-1])
        return hermitian_gram(flat.conj().T @ (self.hole_modes.weights.reshape(-1, 1) * flat))

    def density_gram(self, rho_e: Array, rho_h: Array) -> Array:
        electrons = self.electron_modes.densities(np.concatenate([rho_e, rho_e.conj().mT]))
        holes = self.hole_modes.densities(np.concatenate([rho_h, rho_h.conj().mT]))
        gram = self._direct_gram(electrons - holes) - self.holes.gram(self.holes.exchange, rho_h)
        if self.lone_electron:
            return gram - self._direct_gram(electrons)
        return gram - self.electrons.gram(self.electrons.exchange, rho_e)

"""Backgrounds: how the filled bands shape the dispersion of a hole.

SU(2) symmetry forces E_electron(k) + E_hole(k) = 2 eps_F(k), so E_hole fixes the Hamiltonian.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_finite
from spinpolaron._support.specs import Model, from_spec

__all__ = ["Background", "Filling", "FlatHole", "HartreeFock", "NormalOrdered"]


class Background(Model, ABC):
    """Base of the backgrounds."""

    @abstractmethod
    def _hole_energy(self, bare: Array, fock: Array, hartree: Array, bands: int) -> Array:
        """For a flavour whose `bands` bands are all full. Each term is a matrix [k, a, b]."""

    def _normal_ordered(self, bare: Array, fock: Array, hartree: Array, bands: int, filled: int) -> Array:
        """The dispersion that has this background's effect, once the interaction is normal-ordered."""
        raise InputError(
            f"The background {self.name} fixes the holes' energy, which Hartree-Fock is to find. With filled, "
            "use normal-ordered or filling."
        )


def _uniform(fock: Array) -> Array:
    return np.broadcast_to(np.einsum("kaa->ka", fock).real.mean() * np.eye(fock.shape[-1]), fock.shape)


@dataclass(frozen=True)
class NormalOrdered(Background):
    """E_hole = -eps + 2 eps_F - eps_H: the interaction is normal-ordered on the empty band."""

    name = "normal-ordered"

    def _hole_energy(self, bare: Array, fock: Array, hartree: Array, bands: int) -> Array:
        return -bare + 2 * fock - hartree

    def _normal_ordered(self, bare: Array, fock: Array, hartree: Array, bands: int, filled: int) -> Array:
        return bare


@dataclass(frozen=True)
class FlatHole(Background):
    """E_hole is constant, whatever the bare dispersion."""

    name = "flat-hole"

    def _hole_energy(self, bare: Array, fock: Array, hartree: Array, bands: int) -> Array:
        return _uniform(fock)


@dataclass(frozen=True, kw_only=True)
class Filling(Background):
    """E_hole = -eps + eps_F - nu eps_H, with `nu` filled bands counted from neutrality (moire graphene).

    In a group of M bands, each counts with nu / M.
    """

    name = "filling"
    nu: float

    def __post_init__(self) -> None:
        require_finite(nu=self.nu)

    def _hole_energy(self, bare: Array, fock: Array, hartree: Array, bands: int) -> Array:
        return -bare + fock - self.nu / bands * hartree

    def _normal_ordered(self, bare: Array, fock: Array, hartree: Array, bands: int, filled: int) -> Array:
        return bare + fock + (self.nu - filled) / bands * hartree


@dataclass(frozen=True)
class HartreeFock(Background):
    """E_hole = -eps + a constant: the band's energies already hold the self-energy of the filled flavour."""

    name = "hartree-fock"

    def _hole_energy(self, bare: Array, fock: Array, hartree: Array, bands: int) -> Array:
        return -bare + _uniform(fock)


_BACKGROUNDS: dict[str, type[Background]] = {
    model.name: model for model in (NormalOrdered, FlatHole, Filling, HartreeFock)
}


def as_background(given: Background | str | Mapping[str, Any]) -> Background:
    return given if isinstance(given, Background) else from_spec("background", _BACKGROUNDS, given)

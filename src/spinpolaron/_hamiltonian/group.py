"""Every band of a flavour, filled or empty, for the methods that let the filled bands respond."""

from dataclasses import dataclass

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.mean_field import FlavourTerms
from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._support.arrays import Array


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

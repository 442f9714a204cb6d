"""Rough forms of the lowest magnon branches, from which the searches build their preconditioners."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._support.arrays import Array

BRANCHES = 8
_POWER_STEPS = 5


@dataclass(frozen=True, eq=False)
class SoftMagnons:
    """They only steer a search, so their errors move no result."""

    energies: Array
    """[Q, branch]."""
    unbound: Array
    """The same without the attraction."""
    vectors: Array
    """[Q, (k, a, b), branch], orthonormal."""


_KNOWN: WeakKeyDictionary[Hamiltonian, SoftMagnons] = WeakKeyDictionary()


def soft_magnons(hamiltonian: Hamiltonian) -> SoftMagnons:
    """Found once for each Hamiltonian."""
    if hamiltonian not in _KNOWN:
        kernel, pairs = hamiltonian.kernels.pairs, hamiltonian.pair_energies(slice(None))[..., None]
        heights = pairs - pairs.min() + hamiltonian.scale
        shape = (*pairs.shape[:2], 2 * min(BRANCHES, kernel.width))
        attracted = np.random.default_rng(0).normal(size=shape).view(complex)
        for _ in range(_POWER_STEPS):
            # A soft magnon is nearly a fixed point of X / (E_electron + E_hole).
            vectors = np.linalg.qr(attracted / heights)[0]
            attracted = kernel.exchange_everywhere(vectors)
        energies, mixing = np.linalg.eigh(vectors.conj().mT @ (pairs * vectors - attracted))
        vectors = vectors @ mixing
        _KNOWN[hamiltonian] = SoftMagnons(energies, (pairs * np.abs(vectors) ** 2).sum(axis=1), vectors)
    return _KNOWN[hamiltonian]

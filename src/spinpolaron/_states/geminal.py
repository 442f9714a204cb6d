"""The geminal state and its pair orbitals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from spinpolaron._errors import InputError, require_integer
from spinpolaron._states.contour import Contour, balancing_scale
from spinpolaron._typing import Array

_SMALLEST_SINGULAR_VALUE = 1e-13


class VanishingStateError(InputError):
    """The geminal has fewer pair orbitals than flips."""


@dataclass(frozen=True, eq=False)
class PairOrbitals:
    """scale * f (1 - hole hole^+) = up diag(s) down^+, where `scale` makes the mean number of flips n."""

    up: Array
    s: Array
    down: Array
    hole: Array
    scale: float


@dataclass(frozen=True, eq=False)
class Geminal:
    """(sum f[e,h] c+_{e,up} c_{h,down})^flips (sum g[h] c_{h,down}) |FM>, momenta numbered i * N2 + j."""

    f: Array
    g: Array
    flips: int

    def __post_init__(self) -> None:
        require_integer(0, flips=self.flips)
        f, g = np.asarray(self.f, dtype=complex), np.asarray(self.g, dtype=complex)
        if g.ndim != 1 or f.shape != (len(g), len(g)):
            raise InputError(f"f must have shape (N, N) and g shape (N,), not {f.shape} and {g.shape}.")
        if not (np.isfinite(f).all() and np.isfinite(g).all() and g.any()):
            raise InputError("f and g must be finite, and g must not be zero.")
        object.__setattr__(self, "f", f)
        object.__setattr__(self, "g", g)

    @cached_property
    def _hole(self) -> Array:
        """The orbital that g empties."""
        return self.g.conj() / np.linalg.norm(self.g)

    @property
    def _pairing(self) -> Array:
        """f without the part that the Pauli principle removes."""
        return self.f - np.outer(self.f @ self._hole, self._hole.conj())

    @cached_property
    def _orbitals(self) -> PairOrbitals:
        pairing = self._pairing
        try:
            up, s, down = np.linalg.svd(pairing)
        except np.linalg.LinAlgError:
            up, s, down = scipy.linalg.svd(pairing, lapack_driver="gesvd")
        return self._balanced(up, s, down.conj().T)

    def _balanced(self, up: Array, s: Array, down: Array) -> PairOrbitals:
        rank = np.count_nonzero(s > _SMALLEST_SINGULAR_VALUE * np.linalg.norm(self.f))
        if rank < self.flips:
            raise VanishingStateError(f"This state vanishes: f has {rank} pair orbitals for {self.flips} flips.")
        scale = np.sqrt(balancing_scale(s[:rank] ** 2, self.flips))
        return PairOrbitals(up, scale * s, down, self._hole, scale)

    @cached_property
    def _contour(self) -> Contour:
        return Contour.around(self._orbitals.s**2, self.flips)

    @property
    def _normalised(self) -> tuple[Array, Array]:
        """f and g of the same state, scaled so that `_contour.log_norm` is the logarithm of its norm."""
        return self._orbitals.scale * self._pairing, self._hole.conj()

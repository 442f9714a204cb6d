"""What the equations of motion share: exp(-T) H exp(T) among the states R1 and R2 above the ferromagnet.

R1 holds the frozen states, and R2 those with one more pair a+ i. Their signs are fixed by writing that pair first:
the hole polaron has r1[A|ij] A+ i j and r2[Aa|ijk] A+ (a+ i) j k. The two flavours' operators are taken to commute.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from spinpolaron._solvers.correlated.coupled_cluster.intermediates import Intermediates
from spinpolaron._solvers.correlated.tensor import Tensor, signature_of
from spinpolaron._solvers.diagonalisation.davidson import (
    Preconditioner,
    diagonal_preconditioner,
    random_vectors,
)
from spinpolaron._support.arrays import Array

_PRECONDITIONER_FLOOR = 0.05


class EquationOfMotion(ABC):
    """At one momentum, that of the electrons less that of the holes. Energies count from the ferromagnet's."""

    indices: ClassVar[tuple[str, str]]
    """Of r1 and of r2."""

    def __init__(self, H: Intermediates, momentum: int) -> None:
        self.H, self.momentum = H, momentum
        self.signatures = [signature_of(each) for each in self.indices]
        self.sizes = [H.dressed.packing.size(each, momentum) for each in self.signatures]

    @abstractmethod
    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        """The image of (r1, r2)."""

    def tensors(self, vector: Array) -> list[Tensor]:
        parts = zip(self.signatures, np.split(vector, self.sizes[:1]), strict=True)
        return [Tensor(self.H.dressed.packing, signature, part, self.momentum) for signature, part in parts]

    def apply(self, vector: Array) -> Array:
        return np.concatenate([each.data for each in self.sigma(*self.tensors(vector))])

    def preconditioner(self, scale: float) -> Preconditioner:
        """From the orbital energies. `scale` is the exchange splitting."""
        diagonal = [self.H.dressed.orbital_energies(each, self.momentum) for each in self.signatures]
        return diagonal_preconditioner(np.concatenate(diagonal), _PRECONDITIONER_FLOOR * scale)

    def starts(self, count: int, precondition: Preconditioner) -> Array:
        """Random, so that no symmetry is left out, and mostly among the low frozen states."""
        starts = random_vectors(sum(self.sizes), count)
        starts[:, self.sizes[0] :] *= 0.1 * np.sqrt(self.sizes[0] / max(self.sizes[1], 1))
        return np.array([precondition(start, np.inf) for start in starts])

    def frozen_weight(self, vector: Array) -> float:
        return float(np.linalg.norm(vector[: self.sizes[0]]) / np.linalg.norm(vector)) ** 2

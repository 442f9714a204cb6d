"""What is kept of an exact level on the plane."""

from dataclasses import dataclass

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed


@displayed("flips", "charge", "angular_momentum", "cutoffs", "energies")
@dataclass(frozen=True, kw_only=True, eq=False)
class PlaneEigenstate:
    """The lowest level of `charge` carriers with `flips` flips, with its centre of mass at the origin."""

    flips: int
    charge: int
    bound_flips: int
    """The other flips have spread over the plane as magnons of zero momentum."""
    angular_momentum: int | None
    """The holes' orbitals less the electrons', summed. None where the charges fly apart."""
    occupations: Array
    """The mean number of bound electrons and holes in each orbital at the largest cut-off, [2, m]."""
    mean_orbital: float
    """The mean m of those particles, extrapolated in the cut-off."""
    cutoffs: Array
    """The limits on the sum of the electrons' orbitals that were solved."""
    energies: Array
    """The level at each of them, which is an upper bound."""

    @property
    def is_apart(self) -> bool:
        return self.angular_momentum is None

    @property
    def last_orbital(self) -> float:
        return self.occupations.shape[1] - 1

    def densities(self, m: Array) -> tuple[Array, Array, Array]:
        """As for `PlaneState`. With a definite number of flips there is no coherence."""
        electrons, holes = np.pad(self.occupations, ((0, 0), (0, 1)))[
            :, np.minimum(m, int(self.last_orbital) + 1)
        ]
        return electrons, holes, np.zeros(len(m))

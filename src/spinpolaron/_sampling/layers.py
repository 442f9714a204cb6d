"""The layers of a sample that has a thickness."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinpolaron._support.arrays import Array

# Heights that agree to this many decimals of the length unit are one layer.
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Layers:
    heights: Array
    """Of each layer, ascending, from the middle of the stack."""
    numbers: list[Array]
    """For each flavour, the layer of each orbital, or of each component of a plane wave."""

    @classmethod
    def of(cls, heights: Sequence[Array | None]) -> "Layers | None":
        """From the heights of each flavour's orbitals or components. None if they all lie in one plane."""
        given = [np.round(each, _DECIMALS) for each in heights if each is not None]
        if not given or len(distinct := np.unique(np.concatenate(given))) == 1:
            return None
        middle = (distinct[0] + distinct[-1]) / 2
        return cls(distinct - middle, [np.searchsorted(distinct, each) for each in given])

    @property
    def count(self) -> int:
        return len(self.heights)

    def members(self, flavour: int) -> list[Array]:
        """The orbitals or components of one flavour that lie in each layer."""
        return [np.flatnonzero(self.numbers[flavour] == layer) for layer in range(self.count)]

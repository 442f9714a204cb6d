"""What every band model offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

from spinpolaron._lattice import Grid, Lattice
from spinpolaron._specs import Model
from spinpolaron._units import REDUCED, Units
from spinpolaron.bands._sample import Sample


class Band(Model, ABC):
    """One isolated band of one flavour, apart from any momentum grid."""

    _structured: ClassVar[bool] = True
    """Whether the exchange can be applied without its dense blocks."""

    @property
    @abstractmethod
    def lattice(self) -> Lattice:
        """The Bravais lattice, in the length unit of `units`."""

    @property
    def units(self) -> Units:
        return REDUCED

    @property
    def _tables(self) -> float:
        """About how many N x N complex arrays the sampled band and its kernel take."""
        return 4

    @abstractmethod
    def _sample(self, grid: Grid) -> Sample:
        """The band on a grid. Raises InputError where it touches another band."""

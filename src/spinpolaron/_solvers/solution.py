"""What a method is asked, and what it answers."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import numpy as np

from spinpolaron._solvers.diagonalisation.eigen import Levels
from spinpolaron._states.geminal import Geminal
from spinpolaron._states.geminal_sum import GeminalSum
from spinpolaron._states.plane_state import PlaneState
from spinpolaron._support.arrays import Array

State = TypeVar("State", covariant=True)


@dataclass(frozen=True, kw_only=True)
class Sector:
    carrier: str
    charge: int
    flips: int
    momentum: int | Literal["best"] | None
    """The number of a momentum of the grid. None leaves it open, so that a variational state is localised."""

    @property
    def fixed_momentum(self) -> int | None:
        return self.momentum if isinstance(self.momentum, int) else None


@dataclass(frozen=True)
class Shape:
    """The parameters of a closed form. As an input, None means that a parameter is optimised."""

    size: float | None = None
    center: tuple[float, float] | None = None
    eta_hole: float | None = None
    eta_electron: float | None = None

    def vector(self) -> Array:
        """As `ClosedForm` takes them, with NaN for None."""
        center = self.center or (None, None)
        return np.array(
            [self.size and np.log(self.size), *center, self.eta_hole, self.eta_electron], dtype=float
        )


@dataclass(frozen=True, eq=False)
class Solution(Generic[State]):
    state: State
    """A geminal stands before its projection on `momentum`."""
    energy: float
    """From the bare carriers, without the Zeeman energy."""
    converged: bool
    shape: Shape = Shape()
    momentum: int | None = None
    warnings: tuple[str, ...] = ()
    geminal_energies: tuple[float, ...] = ()
    """For a sum of K geminals, the energy that was reached with 1, 2, .. K of them."""


Variational = Solution[Geminal]
AnySolution = Solution[Geminal | GeminalSum | Levels | PlaneState]

"""What a method is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array
from spinpolaron._support.uncertainty import Uncertainty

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
    """A geminal stands before its projection on `momentum`. None if the method keeps no state."""
    energy: float
    """From the bare carriers, without the Zeeman energy."""
    converged: bool
    shape: Shape = Shape()
    momentum: int | None = None
    warnings: tuple[str, ...] = ()
    geminal_energies: tuple[float, ...] = ()
    """For a sum of K geminals, the energy that was reached with 1, 2, .. K of them."""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    """The parts that the method has measured itself. The others are estimated from the result."""
    frozen_energy: float | None = None
    """Where the filled bands respond: `energy` with them frozen. The next three are as in `Polaron`."""
    correlation_energy: float | None = None
    frozen_weight: float | None = None
    angular_momentum: int | None = None


Variational = Solution[Geminal]
AnySolution = Solution[Any]

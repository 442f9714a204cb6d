"""What a method is asked, and what it answers."""

from dataclasses import dataclass, field
from enum import StrEnum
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


class Freedom(StrEnum):
    """How much of its sector a state could explore."""

    AT_REST = "at rest"
    PROJECTED = "projected"
    """Optimised at rest, and then projected on a total momentum."""
    MOVING = "moving"
    """Optimised at a total momentum."""
    EXACT = "exact"


@dataclass(frozen=True, kw_only=True)
class Response:
    """What a method adds if it lets the filled bands respond."""

    frozen_energy: float
    """Of the same sector by the method exact, measured as `Solution.energy` is."""
    correlation_energy: float
    """Of the ferromagnet, for each particle of the filled bands."""
    frozen_weight: float
    """The share of the state in which the filled bands stay as they are."""
    error: float
    """The estimated error of the method itself."""
    magnon_gap: float | None
    """This and the next two replace the values with frozen bands."""
    carrier_bandwidth: float
    pair_gap: float | None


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
    response: Response | None = None
    freedom: Freedom = Freedom.AT_REST
    is_ansatz: bool = False
    """Whether only a few parameters were optimised, or none."""
    frozen: "Solution[Any] | None" = None
    """Where the filled bands respond, the solution with frozen bands that this one began from."""
    pinning_energy: float | None = None
    """In a potential: the total energy, less that of the same method's solution without the potential."""


Variational = Solution[Geminal]
AnySolution = Solution[Any]

"""What every kind of state offers, so that no caller asks which kind it has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Self, TypeVar

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._solvers.solution import AnySolution, Sector
from spinpolaron._support.answers import Layout, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import Units


@displayed("center", "charge", "spin", more=("transverse", "filled", "x", "y", "weights", "units.length"))
@dataclass(frozen=True, eq=False)
class Texture:
    """Densities per unit area on a mesh of points (x, y), each of which stands for the area `weights`."""

    x: Array
    y: Array
    weights: Array
    charge: Array
    """Holes minus electrons (the reverse for an electron polaron). It integrates to the charge."""
    spin: Array
    """S_z above the ferromagnet's. It integrates to n + charge/2."""
    transverse: Array
    """S_x + i S_y of the Slater determinant whose n-flip part the state is. At fixed n its mean vanishes."""
    filled: Array
    """The density of the filled band, against which the others can be read."""
    center: tuple[float, float] | None
    """The polaron's Cartesian position. A momentum eigenstate has none, nor have charges spread over the torus."""
    units: Units
    relative: bool = False
    """Whether positions are measured from the charge, as for a momentum eigenstate."""


State = TypeVar("State")


@dataclass(frozen=True)
class Level:
    """One exact level on a torus.

    Attributes:
        delta_e: Its energy above the lowest bare carriers.
        residual: The norm |H v - E v|, which bounds the eigensolver's error.
        spin_squared: The mean of the squared total spin, where that is conserved.
        attached_magnons: How many of its flips are free magnons of zero momentum.
    """

    layout = Layout(shown=("delta_e", "attached_magnons", "residual"))

    delta_e: Annotated[float, Quantity("energy", format="z.9g")]
    residual: Annotated[float, Quantity("energy", format=".2g")]
    spin_squared: float | None
    attached_magnons: Annotated[float, Quantity(format="z.2f")]


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """The fields of a `Polaron` that are read off its state."""

    radius: float | None = None
    spin_squared: float | None = None
    attached_magnons: float = 0.0
    residual: float | None = None
    levels: tuple[Level, ...] = ()
    angular_momentum: int | None = None


@dataclass(frozen=True, eq=False)
class StateView(Generic[State]):
    """A state together with what gives it a meaning: its magnet, its carrier and its total momentum.

    Each kind of state has a subclass, which overrides what that kind can do. This class stands for no state at all.
    """

    magnet: Ferromagnet
    carrier: str
    momentum: tuple[int, int] | None
    state: State

    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        """Whether this is the class for such a state."""
        return state is None

    @classmethod
    def of_solution(
        cls, magnet: Ferromagnet, sector: Sector, momentum: tuple[int, int] | None, state: Any
    ) -> Self:
        """From the `state` of a `Solution`, which for most kinds is kept as it is."""
        return cls(magnet, sector.carrier, momentum, state)

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        """`found` is the solution that this state came from."""
        return Readings()

    def texture(self, relative: bool) -> Texture:
        raise self.lacks("texture")

    def occupations(self) -> tuple[Array, Array]:
        """The mean numbers of minority and of majority carriers in each of their states."""
        raise self.lacks("occupations")

    def charge_spread(self) -> float:
        """How far the charge's second moment exceeds a bare carrier's, in units of 2 l_B^2. Zero if it is not known."""
        return 0.0

    def arrays(self) -> dict[str, Array]:
        """The stored form. Its names tell the kind, and are part of the file format."""
        return {}

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        """The state that `arrays` stored, and the magnet that it belongs to. None if they store another kind.

        `result` has the other fields of the `Polaron`.
        """
        return None

    def lacks(self, what: str) -> InputError:
        return InputError(
            f"This polaron has no {what}. If it was saved without its state, solve again "
            "and save with --states. The methods coupled-cluster and full keep no state: use exact or free."
        )

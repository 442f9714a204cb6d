"""The interface of a method: what it accepts, what it will cost, and its solution."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.plane_orbitals import PlaneHamiltonian
from spinpolaron._hamiltonian.problem import Problem
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.diagonalisation.magnons import magnon_gap
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.scales import Scales, torus_scales
from spinpolaron._solvers.solution import AnySolution, Freedom, Sector
from spinpolaron._states.basis import Space
from spinpolaron._states.geminal import Geminals
from spinpolaron._support.advice import Advice, by_methods, small_grids
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

Setting = TypeVar("Setting", bound=Torus | Plane)

SHAPE_OPTIONS = frozenset({"size", "center", "eta_hole", "eta_electron"})
MOST_FLIPS_ON_THE_PLANE = 2000


class Method(ABC, Generic[Setting]):
    """One problem and one set of options. Successive sectors may start from one another."""

    name: ClassVar[str]
    setting: ClassVar[type[Problem]]
    accepts: ClassVar[frozenset[str]]
    """The options that it takes besides `carrier` and `zeeman`."""
    takes_potentials: ClassVar[bool] = False
    """Whether it is for a problem whose terms break translation symmetry, and for no other."""
    takes_start: ClassVar[bool] = False
    estimates_motion: ClassVar[bool] = False
    """Whether a localised solution is worth following up with `in_motion`."""
    is_variational: ClassVar[bool] = False
    """Whether it optimises a trial state. The others diagonalise."""
    is_round: ClassVar[bool] = False
    """Whether its trial states are round, so that it cannot put two polarons side by side."""
    exact_flips: ClassVar[int] = 0
    """Up to this many flips, exact levels cost so little that a gap or a pair is also found from those."""
    responds: ClassVar[bool] = False
    """Whether it lets the filled bands respond. Such a method keeps no state."""

    def __init__(self, problem: Setting, options: Options, start: Geminals | None = None) -> None:
        self.problem, self.options, self.start = problem, options, start

    @abstractmethod
    def check(self, sector: Sector) -> None:
        """Refuse what this method cannot do here, without building anything."""

    def memory(self, sector: Sector) -> float:
        """Bytes beyond those of the problem itself, by estimate."""
        return 0.0

    def seconds(self, sector: Sector) -> float:
        """CPU seconds beyond those of the problem itself, to a factor of two or three. Nothing is built."""
        return 0.0

    @abstractmethod
    def solve(self, sector: Sector) -> AnySolution: ...

    def check_band(self) -> None:
        """Refuse a band that only its sample shows to be unsuitable."""

    def motion_cost(self, sector: Sector) -> tuple[float, float]:
        """The bytes and the seconds that `in_motion` adds."""
        return 0.0, 0.0

    def in_motion(self, sector: Sector, found: AnySolution) -> "AnySolution | None":
        """What a localised solution reaches at its best momentum. None if that would take too long."""
        return None

    def descent_gain(self, found: AnySolution) -> float | None:
        """What an ansatz would gain from one step of the method free. None if that was not measured."""
        return 0.0

    @abstractmethod
    def better_states(self, found: AnySolution) -> list[Advice]:
        """The ways to give an optimised state more freedom, best first."""

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    def magnon_gap(self) -> float | None:
        """The cheapest flip, in the same approximation as the polaron. None where total spin is a symmetry."""
        return magnon_gap(self.problem)

    def carrier_bandwidth(self) -> float:
        """The width of the bare carrier's lowest band."""
        return 0.0


class PlaneMethod(Method[Plane]):
    setting = Plane

    @cached_property
    def hamiltonian(self) -> PlaneHamiltonian:
        return self.problem.hamiltonian

    def better_states(self, found: AnySolution) -> list[Advice]:
        return [*by_methods("exact"), Advice("No method does better with this many flips.")]

    @property
    def scales(self) -> Scales:
        return Scales(skyrmion_binding=max(-self.problem.skyrmion_binding, 0.0))

    def check(self, sector: Sector) -> None:
        if sector.flips > MOST_FLIPS_ON_THE_PLANE:
            raise InputError(f"The plane takes up to {MOST_FLIPS_ON_THE_PLANE} flips, not {sector.flips}.")


class TorusMethod(Method[Torus]):
    setting = Torus

    @property
    def hamiltonian(self) -> Hamiltonian:
        return self.problem.hamiltonian(self.options.carrier)

    def better_states(self, found: AnySolution) -> list[Advice]:
        moves = found.freedom == Freedom.MOVING
        return [
            Advice("Use {}.", {"geminals": self.options.geminals + 1} if moves else {"momentum": "best"}),
            *small_grids(self.problem.grid.shape, 36, "Compare with {}.", method="exact", geminals=None),
        ]

    @cached_property
    def scales(self) -> Scales:
        return torus_scales(self.problem, self.options.carrier)

    @property
    def distinct_momenta(self) -> float:
        """About how many total momenta symmetry leaves to be searched, without building anything."""
        return 1.0 if self.problem.is_landau_level else 1 + self.problem.grid.size / 7

    def carrier_bandwidth(self) -> float:
        return float(self.hamiltonian.hole.reshape(self.problem.grid.size, -1)[:, 0].max())

    def space(self, sector: Sector) -> Space:
        return Space(self.problem.grid, sector.flips, sector.charge, self.problem.bands(sector.carrier))

    def check(self, sector: Sector) -> None:
        space, grid = self.space(sector), self.problem.grid
        room = grid.size * space.bands[1]
        if sector.charge > room:
            raise InputError(
                f"The charge {sector.charge} does not fit the grid {grid}, which has {room} states for it.",
                *self.problem.larger_grids(),
            )
        most = min((room - sector.charge) // 2, grid.size * space.bands[0])
        if sector.flips > most:
            with_charge = f" with charge {sector.charge}" if sector.charge > 1 else ""
            raise InputError(
                f"The grid {grid} holds at most {most} flips{with_charge}, not {sector.flips}: with more, the "
                "polaron's total spin would be negative.",
                *self.problem.larger_grids(),
            )

    def lowest_among(self, sector: Sector, momenta: Array) -> AnySolution:
        """The solution at one of several momenta that are equivalent by symmetry."""
        return self.solve(replace(sector, momentum=int(momenta[0])))

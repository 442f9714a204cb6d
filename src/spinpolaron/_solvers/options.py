"""The options of `solve`, each checked by itself. Whether they suit a method is the method's to say."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from spinpolaron._geometry.zone import point_index
from spinpolaron._hamiltonian.problem import CARRIERS, Problem
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.solution import Sector, Shape
from spinpolaron._support.errors import (
    InputError,
    require_choice,
    require_finite,
    require_integer,
    require_nonnegative,
    require_positive,
)
from spinpolaron._support.specs import plain, read_integers

_LATER = ("charge", "geminals")
_MOST_GEMINALS = 32


def read_flips(given: int | str | Iterable[int]) -> list[int]:
    """The numbers of flips in 4, "4", "1..8", "1,2,4" or any iterable."""
    return read_integers("flips", given, 0)


def read_pair(name: str, given: str | Sequence[Any], kind: type) -> tuple[Any, Any]:
    """Two integers or two numbers, from "1,2" or from a sequence."""
    try:
        values: Any = map(kind, given.split(",")) if isinstance(given, str) else given
        first, second = values
    except (TypeError, ValueError):
        example = "whole numbers, such as 0,1" if kind is int else "numbers, such as 0.3,0.1"
        raise InputError(f"{name} must be two {example}, not {given!r}.") from None
    for value in (first, second):
        require_finite(**{name: value})
        if kind is int:
            require_integer(None, **{name: value})
        if abs(value) > 1e6:
            raise InputError(f"{name} = {value} is out of range: it is measured in steps of a lattice.")
    return kind(first), kind(second)


def _read_momentum(given: str | Sequence[Any] | None) -> str | tuple[int, int]:
    """A pair (i, j), "best", or the name of a point, which only the lattice can check."""
    if given is None:
        return "best"
    if isinstance(given, str) and given.strip()[:1].isalpha() and "," not in given:
        return "best" if given.strip().lower() == "best" else given.strip()
    return read_pair("momentum (unless it is 'best', or a name such as K)", given, int)


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `solve` for their meaning."""

    method: str = "free"
    carrier: str = "hole"
    momentum: Any = None
    zeeman: float = 0.0
    size: float | None = None
    center: Any = None
    eta_hole: float | None = None
    eta_electron: float | None = None
    spin: str = "any"
    levels: int = 1
    compare_exact: bool = False
    charge: int = 1
    geminals: int = 1

    def __post_init__(self) -> None:
        require_choice("carrier", self.carrier, CARRIERS)
        require_choice("spin", self.spin, ("any", "own"))
        require_nonnegative(zeeman=self.zeeman)
        require_integer(1, levels=self.levels, charge=self.charge, geminals=self.geminals)
        if self.geminals > _MOST_GEMINALS:
            raise InputError(
                f"geminals is at most {_MOST_GEMINALS}, not {self.geminals}: the cost grows as its square."
            )
        if self.size is not None:
            require_positive(size=self.size)
        require_finite(
            **{
                name: value
                for name in ("eta_hole", "eta_electron")
                if (value := getattr(self, name)) is not None
            }
        )
        if self.center is not None:
            object.__setattr__(self, "center", read_pair("center", self.center, float))
        if self.momentum is not None or self.geminals > 1:
            object.__setattr__(self, "momentum", _read_momentum(self.momentum))

    @property
    def fixes_momentum(self) -> bool:
        """Whether one momentum is asked for, as a pair or by name."""
        return self.momentum not in (None, "best")

    @property
    def held(self) -> Shape:
        return Shape(self.size, self.center, self.eta_hole, self.eta_electron)

    @property
    def given(self) -> set[str]:
        """The options that differ from their defaults."""
        return {item.name for item in fields(self) if getattr(self, item.name) != item.default}

    def describe(self) -> dict[str, Any]:
        """As plain values. A stored point is known by these, so later options stand only where they are given."""
        return {
            key: plain(value) for key, value in vars(self).items() if key not in _LATER or key in self.given
        }

    def sector(self, problem: Problem, flips: int) -> Sector:
        momentum = self.momentum
        if self.fixes_momentum and isinstance(problem, Torus):
            pair = point_index(problem.grid, momentum) if isinstance(momentum, str) else momentum
            momentum = int(problem.grid.index(pair))
        return Sector(carrier=self.carrier, charge=self.charge, flips=flips, momentum=momentum)

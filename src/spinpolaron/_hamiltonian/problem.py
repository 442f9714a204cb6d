"""What a torus and the plane have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from spinpolaron._hamiltonian.terms import Background, Interaction, Kinetic, Potential, Term
from spinpolaron._support.advice import LARGER_GRID, ON_A_TORUS, Advice
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import Units

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
    from spinpolaron._hamiltonian.torus import Torus

CARRIERS = ("hole", "electron")
Value = TypeVar("Value")
# Energies within this share of the exchange splitting count as zero.
_RESOLUTION = 1e-7


class Problem(ABC):
    """The physics in discrete form. Nothing large is built before it is needed, and nothing twice.

    The defaults are those of the infinite plane, which has no momenta and nothing to build in advance.
    """

    is_finite: ClassVar[bool] = False
    """Whether a polaron can feel the size of the system."""

    def __init__(self, magnet: "Ferromagnet") -> None:
        self.magnet = magnet
        self.terms: list[Term] = [Kinetic(), Background(), Interaction()]
        self._remembered: dict[Hashable, Any] = {}

    @property
    def potentials(self) -> list[Potential]:
        """The terms that break translation symmetry."""
        return [term for term in self.terms if isinstance(term, Potential)]

    @property
    def units(self) -> Units:
        return self.magnet.band.units

    @property
    @abstractmethod
    def name(self) -> str:
        """The grid as `--grid` takes it."""

    @property
    def shape(self) -> tuple[int, int] | str:
        """The grid as `Ferromagnet` takes it."""
        return self.name

    def require_uniform(self, purpose: str) -> None:
        """Refuse a potential, for a `purpose` that has a meaning only without one."""
        if self.potentials:
            raise InputError(
                f"{purpose} is about carriers that move freely in a uniform sample, and an impurity breaks that "
                "translation symmetry. Only solve takes one.",
                Advice("Leave out {}.", {"impurity": None}),
            )

    def as_torus(self, purpose: str = "This") -> "Torus":
        """Itself, for a `purpose` that needs momenta. The plane refuses."""
        raise InputError(f"{purpose} needs the momenta of a torus, and the plane has none.", *ON_A_TORUS)

    @property
    @abstractmethod
    def scale(self) -> float:
        """The exchange splitting, against which tolerances are set."""

    @property
    @abstractmethod
    def gap(self) -> float:
        """The cost of a bare hole and a bare electron far apart."""

    @property
    @abstractmethod
    def carriers_are_alike(self) -> bool:
        """Whether a hole and an electron bind the same polarons."""

    @property
    def doubts(self) -> tuple[str, ...]:
        """The warnings about this form of the physics."""
        return ()

    @property
    def skyrmion_binding(self) -> float | None:
        """delta_e of an infinitely large skyrmion, where there is room for one."""
        return None

    def larger_grids(self, sentence: str = LARGER_GRID) -> list[Advice]:
        """The advice that shrinks an error of the finite size."""
        return []

    @property
    def resolution(self) -> float:
        """The smallest energy that counts as more than zero."""
        return _RESOLUTION * self.scale

    def memory(self, carrier: str = "hole", flips: int = 1) -> float:
        """Bytes for what these particles need built, by estimate and without building it."""
        return 0.0

    def seconds(self) -> float:
        """CPU seconds to sample the bands, find the ferromagnet and its magnons, to a factor of two or three."""
        return 0.0

    def check(self) -> None:  # noqa: B027
        """Raises what only the sampled bands can show, without running Hartree-Fock."""

    def reuse(self, built: "Problem") -> None:  # noqa: B027
        """Take the stages that another problem has built, as far as the two describe the same."""

    def build_bands(self) -> None:  # noqa: B027
        """The stage that depends only on the band and the grid, so that others can `reuse` it."""

    def build_kernel(self) -> None:  # noqa: B027
        """The stage that depends on the interaction too."""

    def remembered(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """A result of the solvers or questions that depends on this problem alone, computed once."""
        if key not in self._remembered:
            self._remembered[key] = compute()
        return self._remembered[key]


class Infinite(Problem):
    """The limit of large grids, to which a converged answer belongs. No method works on it directly."""

    name = "infinite"
    scale = 0.0
    carriers_are_alike = False

    def as_torus(self, purpose: str = "This") -> "Torus":
        raise InputError(
            f"{purpose} needs one grid, and an answer with a tolerance comes from many. Give a grid such as 12x12, "
            "which in Python is magnet.with_grid(12)."
        )

    @property
    def gap(self) -> float:
        return self.as_torus("The gap").gap

"""The result of a calculation."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, torus_of
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState
from spinpolaron._results.states import view_for
from spinpolaron._results.states.view import Level, StateView
from spinpolaron._results.texture import Texture
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import DoubtCode, code_of, warning_summary
from spinpolaron._support.progress import reporting
from spinpolaron._support.specs import plain
from spinpolaron._support.uncertainty import NOT_ESTIMATED, Uncertainty
from spinpolaron._support.units import Units


@displayed(
    "flips",
    "delta_e:energy",
    "moving_delta_e:energy",
    "uncertainty:energy",
    "bound",
    "method",
    "carrier",
    "charge",
    "momentum",
    more=(
        "converged",
        "radius:length",
        "size:length",
        "magnon_gap:energy",
        "stable",
        "exact_delta_e:energy",
        "overlap",
        "frozen_delta_e:energy",
        "correlation_energy:energy",
        "frozen_weight",
        "angular_momentum",
        "pair_gap:energy",
        "zeeman:energy",
        "hartree_fock",
        "magnet",
    ),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class Polaron:
    """`charge` carriers with `flips` spin flips. Energies and lengths are in `units`; None means "does not apply"."""

    flips: int
    delta_e: float
    """The energy above the lowest bare carriers, with flips * zeeman. Negative means bound."""
    bound: bool
    """Whether `lowest_delta_e` lies below the bare carriers."""
    converged: bool
    method: str
    carrier: str
    charge: int = 1
    zeeman: float = 0.0
    moving_delta_e: float | None = None
    """For a localised state of the method free: the energy that it reaches at its best total momentum."""
    magnon_gap: float | None = None
    """Where total spin is no symmetry: the cost of the cheapest magnon, without the Zeeman energy."""
    stable: bool | None = None
    """Likewise: whether it lies below every smaller polaron with such magnons beside it."""
    hartree_fock: HartreeFockState | None = None
    """The filled bands, if they were found by Hartree-Fock."""
    carrier_bandwidth: float = 0.0
    """The width of the bare carrier's dispersion."""
    pair_gap: float | None
    """The cost of a bare hole and a bare electron. The method full leaves it out."""
    momentum: tuple[int, int] | None = None
    """(i, j) of the total momentum, or None for a state that is localised."""
    size: float | None = None
    center: tuple[float, float] | None = None
    eta_hole: float | None = None
    eta_electron: float | None = None
    radius: float | None = None
    """The root-mean-square radius of the spin density: about its centre, or at fixed momentum from the charge."""
    spin_squared: float | None = None
    attached_magnons: float = 0.0
    """S - S_own: 0 for a true polaron, r for a smaller one with r zero-momentum magnons, and 0 without SU(2)."""
    residual: float | None = None
    levels: tuple[Level, ...] = ()
    geminal_energies: tuple[float, ...] = ()
    """With `geminals`: delta_e after each geminal that was added."""
    exact_delta_e: float | None = None
    overlap: float | None = None
    """With `compare_exact`, the overlap with the exact polaron, whose energy is `exact_delta_e`."""
    frozen_delta_e: float | None = None
    """Where the filled bands respond: `delta_e` of the method exact, in which they are frozen."""
    correlation_energy: float | None = None
    """Likewise: how far the ferromagnet lies below its Hartree-Fock energy, for each of its electrons."""
    frozen_weight: float | None = None
    """Likewise: the share of the polaron that lies among the states of the method exact."""
    angular_momentum: int | None = None
    """For an exact level on the plane: the holes' orbital numbers less the electrons'."""
    warnings: tuple[str, ...] = ()
    error_budget: Uncertainty = field(default=NOT_ESTIMATED, repr=False)
    """The `parts` of `uncertainty`, and `advice` on how to shrink the largest."""
    options: dict[str, Any] = field(repr=False)
    """The keyword arguments of `solve`, which tell held parameters from optimised ones."""
    magnet: Ferromagnet = field(repr=False)
    state: Any = field(repr=False)
    """A `Geminal` (before its projection on `momentum`), a `GeminalSum`, a `FewBodyState`, or a state of the plane.

    None if it was loaded without its state, or if its method keeps none.
    """

    @property
    def units(self) -> Units:
        return self.magnet.units

    @property
    def lowest_delta_e(self) -> float:
        """The lower of `delta_e` and `moving_delta_e`: the best bound on the true energy."""
        return self.delta_e if self.moving_delta_e is None else min(self.delta_e, self.moving_delta_e)

    @property
    def uncertainty(self) -> float | None:
        """The estimated distance from `lowest_delta_e` to the exact answer of the infinite system.

        None if a part of it cannot be estimated.
        """
        return self.error_budget.total

    @property
    def resolved(self) -> bool:
        """Whether `lowest_delta_e` lies at least `uncertainty` from zero, so that `bound` can be trusted."""
        return self.error_budget.resolves(self.lowest_delta_e)

    @property
    def doubts(self) -> tuple[DoubtCode, ...]:
        """The code of each of the `warnings`."""
        return tuple(map(code_of, self.warnings))

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        values = {item.name: plain(getattr(self, item.name)) for item in fields(self) if item.repr}
        return (
            values
            | {"hartree_fock": self.hartree_fock and self.hartree_fock.summary()}
            | {"levels": [vars(level).copy() for level in self.levels]}
            | self.error_budget.summary()
            | {"resolved": self.resolved}
            | warning_summary(self.warnings)
        )

    def occupations(self) -> tuple[Array, Array]:
        """The mean numbers of up electrons and of down holes at each momentum, indexed by (i, j)."""
        of_states, shape = view_of(self).occupations(), torus_of(self.magnet).grid.shape
        minority, majority = (kind.reshape(*shape, -1).sum(axis=-1) for kind in of_states)
        return (minority, majority) if self.carrier == "hole" else (majority, minority)

    @reporting()
    def texture(self, *, relative: bool = True) -> Texture:
        """Charge and spin in real space.

        A momentum eigenstate has no position, and is shown as seen from its charge. With `relative=False` it gives
        its own densities, which are periodic.
        """
        texture = view_of(self).texture(relative)
        return texture if self.carrier == "hole" else replace(texture, transverse=texture.transverse.conj())


def view_of(polaron: Polaron) -> StateView:
    """The polaron's state, with the methods of its kind."""
    view = view_for(polaron.state, polaron.momentum)
    return view(polaron.magnet, polaron.carrier, polaron.momentum, polaron.state)


def state_of(polaron: Polaron) -> Any:
    if polaron.state is None:
        raise view_of(polaron).lacks("state")
    return polaron.state

"""The result of a calculation."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, plane_of, torus_of
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState
from spinpolaron._results.correlation import Eigenstate, relative_texture
from spinpolaron._results.plane_texture import plane_texture
from spinpolaron._results.texture import Texture, torus_texture
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal import Geminal, pair_orbitals
from spinpolaron._states.geminal_sum import Geminals
from spinpolaron._states.plane_state import PlaneState
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import DoubtCode, code_of, warning_summary
from spinpolaron._support.errors import InputError
from spinpolaron._support.progress import reporting
from spinpolaron._support.specs import plain
from spinpolaron._support.units import Units


@dataclass(frozen=True)
class Level:
    """One exact level. `residual` is |H v - E v|, which bounds the error of `delta_e`."""

    delta_e: float
    residual: float
    spin_squared: float | None
    attached_magnons: float


@displayed(
    "flips",
    "delta_e:energy",
    "moving_delta_e:energy",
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
    pair_gap: float
    """The cost of a bare hole and a bare electron."""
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
    warnings: tuple[str, ...] = ()
    options: dict[str, Any] = field(repr=False)
    """The keyword arguments of `solve`, which tell held parameters from optimised ones."""
    magnet: Ferromagnet = field(repr=False)
    state: Geminals | FewBodyState | PlaneState | None = field(repr=False)
    """A geminal stands before its projection on `momentum`. None if it was loaded without its state."""

    @property
    def units(self) -> Units:
        return self.magnet.units

    @property
    def lowest_delta_e(self) -> float:
        """The lower of `delta_e` and `moving_delta_e`: the best bound on the true energy."""
        return self.delta_e if self.moving_delta_e is None else min(self.delta_e, self.moving_delta_e)

    @property
    def doubts(self) -> tuple[DoubtCode, ...]:
        """The code of each of the `warnings`."""
        return tuple(map(code_of, self.warnings))

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        values = {item.name: plain(getattr(self, item.name)) for item in fields(self) if item.repr}
        return (
            values
            | {"hartree_fock": self.hartree_fock and vars(self.hartree_fock).copy()}
            | {"levels": [vars(level).copy() for level in self.levels]}
            | warning_summary(self.warnings)
        )

    def occupations(self) -> tuple[Array, Array]:
        """The mean numbers of up electrons and of down holes at each momentum, indexed by (i, j)."""
        shape = torus_of(self.magnet).grid.shape
        minority, majority = (kind.reshape(*shape, -1).sum(axis=-1) for kind in state_occupations(self))
        return (minority, majority) if self.carrier == "hole" else (majority, minority)

    @reporting()
    def texture(self, *, relative: bool = True) -> Texture:
        """Charge and spin in real space.

        A momentum eigenstate has no position, and is shown as seen from its charge. With `relative=False` it gives
        its own densities, which are periodic.
        """
        state, magnet = state_of(self), self.magnet
        if isinstance(state, PlaneState):
            texture = plane_texture(state, plane_of(magnet))
        elif self.momentum is None:
            assert isinstance(state, Geminal)
            texture = torus_texture(torus_of(magnet), self.carrier, state)
        elif relative:
            texture = relative_texture(Eigenstate(magnet, self.carrier, self.momentum, state))
        elif torus_of(magnet).bands(self.carrier) == (1, 1):
            texture = torus_texture(torus_of(magnet), self.carrier, state_occupations(self))
        else:
            raise InputError("The periodic densities of a momentum eigenstate are given for one band only.")
        return texture if self.carrier == "hole" else replace(texture, transverse=texture.transverse.conj())


def state_occupations(polaron: Polaron) -> tuple[Array, Array]:
    """The mean numbers of minority and of majority carriers in each of their states."""
    state = state_of(polaron)
    if isinstance(state, PlaneState):
        raise InputError(
            "Occupations are of the momenta of a torus: use a grid such as 15x15 in place of the plane."
        )
    if polaron.momentum is not None:
        return Eigenstate(polaron.magnet, polaron.carrier, polaron.momentum, state).means().occupations
    assert isinstance(state, Geminal)
    minority, majority = pair_orbitals(state).densities()
    return minority.diagonal().real, majority.diagonal().real


def state_of(polaron: Polaron) -> Geminals | FewBodyState | PlaneState:
    if polaron.state is None:
        raise InputError("This polaron was saved without its state. Solve again, and save with --states.")
    return polaron.state

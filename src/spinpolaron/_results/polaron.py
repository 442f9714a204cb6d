"""The result of a calculation, and the words in and under its table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState
from spinpolaron._results.states import view_for
from spinpolaron._results.states.view import Level, StateView, Texture
from spinpolaron._support.advice import remedy_of, tolerance_first
from spinpolaron._support.answers import Convergent, Energy, Layout, Length, Quantity
from spinpolaron._support.answers.answer import bands_not_included, omission
from spinpolaron._support.answers.views import MISSING, Table, table_of
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.progress import reporting
from spinpolaron._support.uncertainty import NOT_ESTIMATED, Uncertainty
from spinpolaron._support.units import Units

_PARTLY = "partly"


def _partly_bound(polaron: "Polaron") -> str | None:
    """One flip that lies below the bare carrier is bound itself, whatever its state at rest."""
    sheds = polaron.attached_magnons > 0.5 or DoubtCode.ABOVE_SMALLER in polaron.doubts
    if polaron.bound and sheds and polaron.flips + polaron.charge > 2:
        return _PARTLY if polaron.resolved else f"{_PARTLY}?"
    return None


def _magnons_text(polaron: "Polaron") -> str:
    count = round(polaron.attached_magnons, 2)
    return f"{count:g}" if count else MISSING


def _details(polaron: "Polaron") -> Iterator[Table]:
    """A table if it has several levels, and one if it is a sum of geminals."""
    if len(polaron.levels) > 1:
        yield table_of(polaron.levels, f"Levels for n = {polaron.flips}")
    if energies := polaron.geminal_energies:
        columns = {
            "geminals": [str(count + 1) for count in range(len(energies))],
            "delta_e": [f"{energy:z.7g}" for energy in energies],
            "gain": [MISSING, *(f"{before - after:z.2g}" for before, after in pairwise(energies))],
        }
        yield Table(columns, title=f"Sums of geminals for n = {polaron.flips}")


def _remarks(polarons: Sequence["Polaron"]) -> Iterator[str]:
    if any(map(_partly_bound, polarons)):
        yield f"{_PARTLY}: a smaller polaron is bound, and the other flips are free magnons."
    if any(polaron.charge > 1 for polaron in polarons):
        yield (
            "bound compares the charges with bare carriers, and the uncertainty is that of one cluster. To learn "
            "whether they stay together, run spinpolaron pair."
        )
    # Of several grids, only the largest is worth improving.
    last = [polaron for polaron in polarons if polaron.magnet.grid == polarons[-1].magnet.grid]
    estimated = [polaron for polaron in last if polaron.uncertainty is not None] or last
    if advice := max(estimated, key=lambda polaron: polaron.uncertainty or 0).uncertainty_advice:
        yield advice
    if left_out := polarons[0].not_included:
        yield omission(left_out)


@dataclass(frozen=True, kw_only=True, eq=False)
class Polaron(Convergent):
    """`charge` carriers with `flips` spin flips. Energies and lengths are in `units`; None means "does not apply".

    Attributes:
        flips: The number n of flipped spins.
        delta_e: The energy above the lowest bare carriers, including the Zeeman energy of the flips. Negative means
            bound. With an impurity, it is measured from the lowest pinned bare carrier.
        bound: Whether the lower of `delta_e` and `moving_delta_e` is negative.
        converged: Whether the optimisation or the eigensolver converged.
        method: The method that found the state.
        carrier: Whether the added charge is a hole or an electron.
        charge: The number of added carriers.
        zeeman: The Zeeman energy of one flip.
        moving_delta_e: The energy that a localised state of the method free reaches at its best total momentum.
        magnon_gap: The energy of the lowest magnon, without its Zeeman energy. It is given where total spin is not
            conserved.
        stable: Whether the polaron lies below every smaller one with free magnons beside it. It comes with
            `magnon_gap`.
        hartree_fock: The filled bands, if they were found by Hartree-Fock.
        carrier_bandwidth: The width of the bare carrier's lowest band.
        pair_gap: The charge gap without flips: the cost of a bare hole and a bare electron far apart.
        momentum: The indices (i, j) of the total momentum on the grid. A localised state has none.
        size: The length L at which the texture of an ansatz is cut off.
        center: The centre of an ansatz, in lattice coordinates.
        eta_hole: The exponent with which an ansatz weights its holes by the Berry curvature's potential.
        eta_electron: The exponent with which an ansatz weights its electrons by the Berry curvature's potential.
        radius: The root-mean-square radius of the spin density: about its centre, or at fixed momentum about the
            charge.
        spin_squared: The mean of the squared total spin, where that is conserved.
        attached_magnons: How many of the flips are free magnons of zero momentum. It is 0 for a polaron that binds them
            all.
        residual: For an exact level, the norm |H v - E v|, which bounds the eigensolver's error.
        levels: For the method exact, the lowest levels of the sector.
        geminal_energies: For a sum of geminals, `delta_e` after each geminal that was added.
        exact_delta_e: With `compare_exact`, the energy of the exact polaron on the same grid.
        overlap: With `compare_exact`, the overlap with the exact polaron.
        frozen_delta_e: Where the filled bands respond, `delta_e` of the method exact, in which they are frozen.
        correlation_energy: Where the filled bands respond, the ferromagnet's energy less its Hartree-Fock energy, for
            each particle.
        frozen_weight: Where the filled bands respond, the share of the state in which they stay as they are.
        angular_momentum: For an exact level on the plane, the holes' orbital numbers less the electrons'.
        pinning_energy: With an impurity: the energy of the pinned polaron, less that of the same polaron without the
            impurity.
        uncertainty_remedy: The whole command line that follows `uncertainty_advice`, if there is one.
        not_included: The bands of the model that were left out. The uncertainty does not cover them.
        error_budget: `uncertainty` with its parts, in a form that carries through sums and differences.
        state: A `Geminal` (before its projection on `momentum`), a `GeminalSum`, a `FewBodyState`, or a state of the
            plane. None if it was loaded without its state, or if its method keeps none.
    """

    layout = Layout(
        shown=(
            *(
                "flips",
                "delta_e",
                "moving_delta_e",
                "frozen_delta_e",
                "pinning_energy",
                "bound",
                "stable",
                "magnon_gap",
                "radius",
            ),
            *(
                "size",
                "center",
                "eta_hole",
                "eta_electron",
                "momentum",
                "angular_momentum",
                "attached_magnons",
            ),
            *("exact_delta_e", "overlap", "frozen_weight", "correlation_energy", "converged", "reached"),
        ),
        settings=("method", "carrier", "charge"),
    )

    flips: int
    delta_e: Annotated[float, Quantity("energy", uncertainty="_uncertainty_of_delta_e", format="z.6g")]
    bound: Annotated[bool, Quantity(resolved="resolved", text=_partly_bound)]
    converged: bool
    method: str
    carrier: str
    charge: int = 1
    zeeman: Energy = 0.0
    moving_delta_e: Annotated[float | None, Quantity("energy", uncertainty="uncertainty", format="z.6g")] = (
        None
    )
    magnon_gap: Energy | None = None
    stable: bool | None = None
    hartree_fock: HartreeFockState | None = None
    carrier_bandwidth: Energy = 0.0
    pair_gap: Energy | None
    momentum: Annotated[tuple[int, int] | None, Quantity(variable=("momentum_i", "momentum_j"))] = None
    size: Length | None = None
    center: Annotated[
        tuple[float, float] | None, Quantity(format="z.3f", variable=("center_1", "center_2"))
    ] = None
    eta_hole: float | None = None
    eta_electron: float | None = None
    radius: Length | None = None
    spin_squared: float | None = None
    attached_magnons: Annotated[float, Quantity(text=_magnons_text)] = 0.0
    residual: Energy | None = None
    levels: Annotated[tuple[Level, ...], Quantity(variable=())] = ()
    geminal_energies: Annotated[tuple[float, ...], Quantity("energy", variable=())] = ()
    exact_delta_e: Annotated[float | None, Quantity("energy", format="z.6g")] = None
    overlap: float | None = None
    frozen_delta_e: Energy | None = None
    correlation_energy: Energy | None = None
    frozen_weight: Annotated[float | None, Quantity(format="z.3f")] = None
    angular_momentum: int | None = None
    pinning_energy: Annotated[float | None, Quantity("energy", format="z.4g")] = None
    uncertainty_remedy: str | None = None
    not_included: str | None = None
    error_budget: Uncertainty = field(default=NOT_ESTIMATED, repr=False)
    magnet: Ferromagnet = field(repr=False)
    state: Any = field(repr=False)

    @property
    def units(self) -> Units:
        return self.magnet.units

    @property
    def lowest_delta_e(self) -> float:
        """The lower of `delta_e` and `moving_delta_e`: the best estimate of the true energy."""
        return self.delta_e if self.moving_delta_e is None else min(self.delta_e, self.moving_delta_e)

    @property
    def uncertainty(self) -> Energy | None:
        """The estimated distance from the lower of `delta_e` and `moving_delta_e` to the exact answer of the
        infinite system. It is missing if one of its parts cannot be estimated."""
        return self.error_budget.total

    @property
    def uncertainty_parts(
        self,
    ) -> Annotated[dict[str, float | None], Quantity("energy", variable="uncertainty")]:
        """The parts that add up to `uncertainty`: `torus`, `state`, `bands` and `filled_band`. `bands` has no
        number if they are `not_included`."""
        return self.error_budget.reported_parts(self.not_included)

    @property
    def uncertainty_advice(self) -> Annotated[str, Quantity()]:
        """Which part of the uncertainty is the largest and how to shrink it, or why there is no estimate."""
        return str(self.error_budget.advice)

    @property
    def resolved(self) -> Annotated[bool, Quantity()]:
        """Whether the energy lies at least `uncertainty` from zero, so that `bound` can be trusted."""
        return self.error_budget.resolves(self.lowest_delta_e)

    @property
    def _uncertainty_of_delta_e(self) -> float | None:
        return self.uncertainty if self.moving_delta_e is None else None

    @cached_property
    def _view(self) -> StateView:
        """The state, with the methods of its kind."""
        return view_for(self.state, self.momentum)(self.magnet, self.carrier, self.momentum, self.state)

    def _require_state(self) -> None:
        if self.state is None:
            raise self._view.lacks("state")

    @classmethod
    def remarks_on(cls, answers: Sequence[Self]) -> Iterable[str]:
        return _remarks(answers)

    def _with_advice(self, checked: Callable[[str], str]) -> Self:
        error = self.uncertainty if (self.uncertainty or 0) > self.magnet._problem.resolution else None
        budget = self.error_budget.with_advice(lambda note: checked(tolerance_first(note, error)))
        return replace(
            super()._with_advice(checked),
            error_budget=budget,
            uncertainty_remedy=remedy_of(budget.advice),
            not_included=bands_not_included(self),
        )

    def _tables(self) -> list[Table]:
        return list(_details(self))

    def occupations(self) -> tuple[Array, Array]:
        """The mean numbers of up electrons and of down holes at each momentum, indexed by (i, j)."""
        of_states, shape = self._view.occupations(), self.magnet._torus.grid.shape
        minority, majority = (kind.reshape(*shape, -1).sum(axis=-1) for kind in of_states)
        return (minority, majority) if self.carrier == "hole" else (majority, minority)

    @reporting()
    def texture(self, *, relative: bool = True) -> Texture:
        """Charge and spin in real space.

        A momentum eigenstate has no position, and is shown as seen from its charge. With `relative=False` it gives
        its own densities, which are periodic.
        """
        texture = self._view.texture(relative)
        return texture if self.carrier == "hole" else replace(texture, transverse=texture.transverse.conj())


def binding_of_the_flips(polaron: Polaron) -> float:
    """How far its lowest energy lies below the bare carriers with every flip as a free magnon."""
    return polaron.flips * ((polaron.magnon_gap or 0.0) + polaron.zeeman) - polaron.lowest_delta_e

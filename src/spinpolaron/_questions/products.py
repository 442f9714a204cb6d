"""Polarons at given centres, and the interaction of two against their distance and angle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._questions.request import Plan, question
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.overlap import state_on
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.methods import checked_options, method_named
from spinpolaron._solvers.options import read_pair
from spinpolaron._solvers.scales import point_charges
from spinpolaron._solvers.solution import Shape
from spinpolaron._solvers.variational.clusters import translated
from spinpolaron._states.closed_forms import closed_form, leading_amplitude
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal, GeminalSum
from spinpolaron._states.products import at_angles, energy_far_apart, energy_of_sum, with_own_flips
from spinpolaron._states.projected.translates import transition_memory
from spinpolaron._support.advice import ON_A_TORUS, Advice
from spinpolaron._support.answers import Estimate, Layout, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.errors import InputError, issue_warnings
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import counted, reporting
from spinpolaron._support.specs import read_integers, read_values

_DISTANCES = 12
_SIDE_BY_SIDE = "A state of polarons side by side"
# In lattice vectors.
_SAME_PLACE = 1e-3
# A localised charge overlaps its nearest copy by about 0.2, and one that fills the torus by 1.
_SAME_ORBITAL = 0.98


@displayed("flips", "delta_e:energy", "interaction:energy", more=("apart:energy", "magnet"))
@dataclass(frozen=True, kw_only=True, eq=False)
class ProductState:
    """Polarons side by side, each with the shape that it has alone."""

    magnet: Ferromagnet
    flips: int
    delta_e: float
    """From the bare carriers, without the Zeeman energy."""
    apart: float
    """The same state's energy at infinite distances."""
    state: Geminal | GeminalSum
    warnings: tuple[str, ...]

    @property
    def interaction(self) -> float:
        return self.delta_e - self.apart


def _require_whole_cells(torus: Torus, step: Array) -> None:
    if np.abs(step - np.rint(step)).max() > _SAME_PLACE:
        raise InputError(
            f"A polaron of the method free moves by whole lattice vectors only, and {step[0]:.4g},{step[1]:.4g} is "
            f"none. The shortest has the length {torus.grid.lattice.spacing:.6g}.",
            Advice("A polaron of {} goes anywhere.", {"method": "vortex"}),
        )


def _placed(magnet: Ferromagnet, polaron: Polaron, center: Array) -> Geminal:
    """A closed form is built anew at the centre. Any other state can only be moved by whole cells."""
    torus = magnet._torus
    hamiltonian = torus.hamiltonian(polaron.carrier)
    if polaron.flips == 0:
        g = leading_amplitude(torus.samples(polaron.carrier)[1], center @ torus.grid.lattice.vectors)[0]
        return Geminal(np.zeros((len(hamiltonian.electron), len(g))), g, 0)
    if polaron.size is not None:
        shape = Shape(polaron.size, tuple(center), polaron.eta_hole, polaron.eta_electron)
        return closed_form(polaron.method, torus.sample).build(shape.vector(), polaron.flips)[0]
    _require_whole_cells(torus, center)
    state = state_on(magnet, polaron)
    assert isinstance(state, Geminal)
    return translated(hamiltonian, state, np.rint(center))


def _repeats_itself(polaron: Polaron) -> bool:
    """Whether some lattice translation leaves the orbital of its charge nearly as it is."""
    if not isinstance(polaron.state, Geminal):
        return False
    grid = polaron.magnet._torus.grid
    weights = (np.abs(polaron.state.g) ** 2).reshape(*grid.shape, -1).sum(axis=-1)
    own, *with_copies = np.abs(np.fft.fft2(weights)).ravel()
    return max(with_copies, default=own) > _SAME_ORBITAL * own


def _require_localised(polarons: Sequence[Polaron]) -> None:
    first = polarons[0]
    for polaron in polarons:
        if not isinstance(polaron, Polaron):
            raise InputError(f"A product is made of results of solve, not of a {type(polaron).__name__}.")
        polaron.magnet._problem.require_uniform("A product of polarons")
        if (polaron.magnet.describe(), polaron.carrier) != (first.magnet.describe(), first.carrier):
            raise InputError("The polarons of a product must share their Ferromagnet and their carrier.")
        if polaron.charge > 1 or (polaron.flips and polaron.momentum is not None):
            raise InputError("A product takes localised polarons of charge 1: leave out momentum and charge.")
        if polaron.flips and (polaron.radius is None or _repeats_itself(polaron)):
            raise InputError(
                f"The lowest state with n = {polaron.flips} is not localised: it fills the torus "
                f"{polaron.magnet._torus.name}. Two such polarons have no distance, and cancel when their spins "
                "are opposite.",
                *polaron.magnet._problem.larger_grids(),
                Advice("Give product_state a vortex of a held size."),
            )


def _product(polarons: Sequence[Polaron], centers: Array, angles: Array | None) -> ProductState:
    magnet = polarons[0].magnet
    torus = magnet._problem.as_torus(_SIDE_BY_SIDE)
    hamiltonian, periods = torus.hamiltonian(polarons[0].carrier), torus.grid.torus
    gaps = periods.lengths(periods.shortest_image((centers[:, None] - centers) / torus.grid.shape))
    if np.count_nonzero(gaps < _SAME_PLACE * torus.grid.lattice.spacing) > len(centers):
        raise InputError("Two polarons cannot share a centre. For a compact pair, solve with charge=2.")
    units = [_placed(magnet, polaron, center) for polaron, center in zip(polarons, centers, strict=True)]
    state: Geminal | GeminalSum
    if angles is None:
        states = len(hamiltonian.electron) + len(hamiltonian.hole)
        require_memory(transition_memory(states, len(units)), f"A product with fixed flips on {torus.name}")
        state = with_own_flips(units)
        value, apart = energy_of_sum(hamiltonian, state), sum(energy(hamiltonian, unit) for unit in units)
    else:
        state = at_angles(units, np.radians(angles))
        value, apart = energy(hamiltonian, state), energy_far_apart(hamiltonian, units)
    messages = tuple(dict.fromkeys(text for polaron in polarons for text in polaron.warnings))
    return ProductState(
        magnet=magnet,
        flips=state.flips,
        delta_e=float(value),
        apart=float(apart),
        state=state,
        warnings=messages,
    )


@reporting()
def product_state(
    polarons: Polaron | Sequence[Polaron],
    centers: Sequence[Sequence[float]],
    angles: Sequence[float] | None = None,
) -> ProductState:
    """The product of polaron operators at several centres, and its energy.

    Args:
        polarons: A localised result of `solve` for each centre, or one for all.
        centers: In lattice coordinates. A closed form is built there. A state of "free" is moved from its own
            place by that much, which must be whole cells.
        angles: In degrees, by which each polaron's in-plane spins are turned. Only the total of the flips is then
            fixed. Without them each polaron keeps its own flips.
    """
    if not np.iterable(centers) or not (
        places := [read_pair("each centre", each, float) for each in centers]
    ):
        raise InputError(
            f"centers must list one pair of numbers or more, such as [(0, 0), (3, 0)], not {centers!r}."
        )
    listed = list(polarons) if np.iterable(polarons) else [polarons] * len(places)
    turns = None if angles is None else np.array(read_values("angles", angles))
    if len(listed) != len(places) or (turns is not None and len(turns) != len(places)):
        raise InputError(
            f"There are {len(places)} centres: give as many angles, and as many polarons or one."
        )
    _require_localised(listed)
    found = _product(listed, np.array(places), turns)
    issue_warnings(found.warnings)
    return found


@dataclass(frozen=True, kw_only=True, eq=False)
class PairPotential(Estimate):
    """The energy of two rigid polarons, less that of the same state at an infinite distance.

    Attributes:
        method: The method that gave the polarons their shape.
        carrier: Whether they are holes or electrons.
        flips: The number of spin flips in each polaron.
        distance: The distance between their centres.
        angle: The angle between their in-plane spins.
        at_angle: The interaction at each angle, where only the total number of flips is fixed.
        at_fixed_flips: The interaction where each polaron keeps its own flips, and so has no angle.
        point_charges: The interaction V(r) of two point charges, with what the torus's periodic images add to it.
        uncertainty: The error of the two polarons' own energies. Overlapping polarons also gain by changing shape,
            which it omits.
    """

    layout = Layout(
        shown=("distance", "at_angle", "at_fixed_flips", "point_charges", "uncertainty"),
        settings=("method", "carrier", "flips"),
        row_axis="distance",
    )

    magnet: Ferromagnet = field(repr=False)
    method: str
    carrier: str = "hole"
    flips: tuple[int, int]
    distance: Annotated[Array, Quantity("length", along=("distance",))]
    angle: Annotated[Array, Quantity("degrees", along=("angle",))]
    at_angle: Annotated[Array, Quantity("energy", along=("angle", "distance"))]
    at_fixed_flips: Annotated[Array, Quantity("energy", along=("distance",), label="fixed flips")]
    point_charges: Annotated[Array, Quantity("energy", along=("distance",), label="point charges")]
    uncertainty: Annotated[float, Quantity("energy", format=".1g")] | None = None


def _default_distances(torus: Torus, in_whole_cells: bool) -> Array:
    step, farthest = torus.grid.lattice.spacing, torus.grid.torus.spacing / 2
    if in_whole_cells:
        return step * np.arange(1, int(farthest / step + _SAME_PLACE) + 1)
    return farthest * np.arange(1, _DISTANCES + 1) / _DISTANCES


class _Row(NamedTuple):
    polarons: tuple[Polaron, Polaron]
    distance: float
    at_angle: list[float]
    at_fixed_flips: float
    point_charges: float


def _row(polarons: tuple[Polaron, Polaron], distance: float, angles: Array) -> _Row:
    torus = polarons[0].magnet._torus
    lattice, origin = torus.grid.lattice, np.array(max(polarons, key=lambda p: p.flips).center or (0.0, 0.0))
    step = distance * lattice.short_basis[0] / lattice.spacing
    fixed, *at_angle = (
        _product(polarons, np.array([origin, origin + step]), turns).interaction
        for turns in (None, *np.outer(angles, (0, 1)))
    )
    return _Row(polarons, distance, at_angle, fixed, point_charges(torus, step @ lattice.vectors))


def _potential(rows: list[_Row], angles: Array) -> PairPotential:
    first, second = rows[0].polarons
    error = first.error_budget + second.error_budget
    return PairPotential(
        magnet=first.magnet,
        method=first.method,
        carrier=first.carrier,
        flips=(first.flips, second.flips),
        distance=np.array([row.distance for row in rows]),
        angle=angles,
        at_angle=np.transpose([row.at_angle for row in rows]),
        at_fixed_flips=np.array([row.at_fixed_flips for row in rows]),
        point_charges=np.array([row.point_charges for row in rows]),
        uncertainty=error.total,
        uncertainty_advice=error.advice,
        warnings=tuple(dict.fromkeys([*first.warnings, *second.warnings])),
    )


@question
def pair_potential(
    magnet: Ferromagnet,
    flips: int | str | Sequence[int] = 1,
    *,
    distance: ArrayLike | None = None,
    angle: ArrayLike = (0, 90, 180),
    method: str | None = None,
    carrier: str = "hole",
) -> Plan[PairPotential]:
    """The interaction of two polarons along the shortest lattice vector, from their product states.

    Args:
        magnet: The system, on a torus.
        flips: Of each polaron: one number, or two.
        distance: Lengths, or a text such as "2..12:0.5". Default: up to half way around the torus.
        angle: Between the in-plane spins, in degrees.
        method: The polarons' shape. Default "vortex" where that applies, and otherwise "free", which allows only
            multiples of the lattice vector as distances.
        carrier: As in `solve`.
    """
    require_magnet(magnet)
    torus, numbers = magnet._problem.as_torus(_SIDE_BY_SIDE), read_integers("flips", flips, 0)
    if len(numbers) > 2:
        raise InputError(
            f"flips is the number in each polaron, so give one or two values, not {len(numbers)}."
        )
    angles, farthest = np.array(read_values("angle", angle)), torus.grid.torus.spacing / 2
    distances = None if distance is None else np.array(read_values("distance", distance))
    if distances is not None and not 0 < distances.min() <= distances.max() <= farthest * (1 + _SAME_PLACE):
        raise InputError(
            f"distance must be positive and at most {farthest:.4g}, which is half way around the torus {torus.name}."
        )
    if min(torus.grid.shape) < 2:
        raise InputError(f"The torus {torus.name} is too narrow for two polarons.", *ON_A_TORUS)
    if method is not None and not method_named(method).is_variational:
        raise InputError(
            f"A polaron needs a centre here, which a level of the method {method} has not.",
            Advice("Leave out {}.", {"method": None}),
        )
    of_both = Calculation(magnet, checked_options({"carrier": carrier, "charge": 2}))
    of_both.check(total := numbers[0] + numbers[-1])

    def calculation_by(name: str) -> Calculation:
        calculation = Calculation(magnet, checked_options({"method": name, "carrier": carrier}))
        calculation.check(max(numbers))
        return calculation

    # The default needs the Chern number, and so has to wait until the band is sampled.
    given = calculation_by(method) if method else None

    def steps() -> Iterator[_Row]:
        has_vortex = magnet._is_one_band and abs(torus.sample.chern) == 1
        calculation = given or calculation_by("vortex" if has_vortex else "free")
        # A state that can go on from any start is no closed form, which could be built anywhere.
        in_whole_cells = calculation.method.takes_start
        places = _default_distances(torus, in_whole_cells) if distances is None else distances
        if in_whole_cells and numbers[-1]:
            for each in places:
                _require_whole_cells(
                    torus, each * torus.grid.lattice.short_basis[0] / torus.grid.lattice.spacing
                )
        solved = {n: calculation.polaron(n) for n in sorted(set(numbers))}
        _require_localised(polarons := (solved[numbers[0]], solved[numbers[-1]]))
        for each in counted(places, "distance"):
            yield _row(polarons, each, angles)

    return Plan(steps(), lambda rows: _potential(rows, angles), memory=of_both.memory(total))

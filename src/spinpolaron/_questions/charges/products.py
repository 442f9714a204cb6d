"""Polarons at given centres, and the interaction of two against their distance and angle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._questions.charges.gap_points import read_values
from spinpolaron._questions.charges.placing import SAME_PLACE, placed, point_charges, require_localised
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.methods import checked_options
from spinpolaron._solvers.options import read_flips, read_pair
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal
from spinpolaron._states.geminal_sum import GeminalSum
from spinpolaron._states.products import at_angles, energy_far_apart, energy_of_sum, with_own_flips
from spinpolaron._states.translates import transition_memory
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import DoubtCode, code_of, warning_summary
from spinpolaron._support.errors import InputError, issue_warnings
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import counted, reporting

_DISTANCES = 12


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


def _torus(magnet: Ferromagnet) -> Torus:
    if not isinstance(problem := problem_of(magnet), Torus):
        raise InputError(
            "The plane holds round states only. For polarons side by side, use a grid such as 12x12."
        )
    return problem


def _product(polarons: Sequence[Polaron], centers: Array, angles: Array | None) -> ProductState:
    magnet = polarons[0].magnet
    torus = _torus(magnet)
    hamiltonian, periods = torus.hamiltonian(polarons[0].carrier), torus.grid.torus
    gaps = periods.lengths(periods.shortest_image((centers[:, None] - centers) / torus.grid.shape))
    if np.count_nonzero(gaps < SAME_PLACE * torus.grid.lattice.spacing) > len(centers):
        raise InputError("Two polarons cannot share a centre. For a compact pair, solve with charge=2.")
    units = [placed(magnet, polaron, center) for polaron, center in zip(polarons, centers, strict=True)]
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
    require_localised(listed)
    found = _product(listed, np.array(places), turns)
    issue_warnings(found.warnings)
    return found


@displayed(
    "flips",
    "distance:length",
    "angle",
    more=("at_angle:energy", "magnet"),
    columns=("distance:length", "at_fixed_flips:energy", "point_charges:energy"),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class PairPotential:
    """The energy of two rigid polarons, less that of the same state at an infinite distance."""

    magnet: Ferromagnet
    method: str
    flips: tuple[int, int]
    distance: Array
    angle: Array
    """Between their in-plane spins, in degrees."""
    at_angle: Array
    """[angle, distance]."""
    at_fixed_flips: Array
    """[distance]. Each polaron keeps its own flips, and so has no angle."""
    point_charges: Array
    """[distance]: V(r), with what the torus's periodic images add to it."""
    warnings: tuple[str, ...]

    @property
    def doubts(self) -> tuple[DoubtCode, ...]:
        return tuple(map(code_of, self.warnings))

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        names = ("distance", "at_fixed_flips", "point_charges")
        columns = {name: getattr(self, name).tolist() for name in names} | {
            "at_angle": self.at_angle.T.tolist()
        }
        results = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        described = {"flips": list(self.flips), "angle": self.angle.tolist(), "results": results}
        return described | warning_summary(self.warnings)


@reporting()
def pair_potential(
    magnet: Ferromagnet,
    flips: int | str | Sequence[int] = 1,
    *,
    distance: ArrayLike | None = None,
    angle: ArrayLike = (0, 90, 180),
    method: str | None = None,
    carrier: str = "hole",
) -> PairPotential:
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
    torus, numbers, angles = _torus(magnet), read_flips(flips), np.array(read_values("angle", angle))
    if len(numbers) > 2:
        raise InputError(f"flips is that of each polaron: one number or two, not {len(numbers)}.")
    distances = None if distance is None else np.array(read_values("distance", distance))
    lattice, farthest = torus.grid.lattice, torus.grid.torus.spacing / 2
    if distances is not None and not 0 < distances.min() <= distances.max() <= farthest * (1 + SAME_PLACE):
        raise InputError(
            f"distance must be positive, and at most {farthest:.4g}: half way around the torus {torus.name}."
        )
    method = method or ("vortex" if torus.physics.is_one_band and abs(torus.sample.chern) == 1 else "free")
    if method == "exact":
        raise InputError("An exact state has no centre. Use the method vortex, weierstrass or free.")
    calculation = Calculation(magnet, checked_options({"method": method, "carrier": carrier}))
    Calculation(magnet, checked_options({"carrier": carrier, "charge": 2})).check(numbers[0] + numbers[-1])
    solved = {n: calculation.polaron(n) for n in sorted(set(numbers))}
    polarons = [solved[numbers[0]], solved[numbers[-1]]]
    require_localised(polarons)
    if distances is None and method == "free":
        distances = lattice.spacing * np.arange(1, int(farthest / lattice.spacing + SAME_PLACE) + 1)
    elif distances is None:
        distances = farthest * np.arange(1, _DISTANCES + 1) / _DISTANCES
    origin = np.array(solved[max(numbers)].center or (0.0, 0.0))
    steps = distances[:, None] * lattice.short_basis[0] / lattice.spacing
    rows = [
        [
            _product(polarons, np.array([origin, origin + step]), turns).interaction
            for turns in (None, *np.outer(angles, (0, 1)))
        ]
        for step in counted(steps, "distance")
    ]
    found = PairPotential(
        magnet=magnet,
        method=method,
        flips=(numbers[0], numbers[-1]),
        distance=distances,
        angle=angles,
        at_angle=np.transpose(rows)[1:],
        at_fixed_flips=np.transpose(rows)[0],
        point_charges=np.array([point_charges(torus, step @ lattice.vectors) for step in steps]),
        warnings=tuple(dict.fromkeys(text for polaron in polarons for text in polaron.warnings)),
    )
    issue_warnings(found.warnings)
    return found

"""The measured numbers from which the uncertainty of one result is estimated. They cost little beside the solve."""

from dataclasses import dataclass

import numpy as np

from spinpolaron._results.polaron import Polaron, binding_of_the_flips
from spinpolaron._results.states import view_of_solution
from spinpolaron._results.states.view import StateView
from spinpolaron._solvers.method import Method
from spinpolaron._solvers.scales import Scales
from spinpolaron._solvers.solution import AnySolution, Freedom, Sector


@dataclass(frozen=True, kw_only=True)
class Evidence(Scales):
    """Every float but `charge_spread` and `relative_radius` is an energy. What does not apply is zero."""

    flips: int
    charge: int
    binding: float
    """How far the result lies below the bare carriers and free magnons."""
    conserves_spin: bool
    can_dissolve: bool
    """Whether the exact answer is known to be no higher than one bare carrier, as it is with SU(2)."""
    is_pinned: bool = False
    magnon_is_gapped: bool

    freedom: Freedom
    is_ansatz: bool
    descent_gain: float | None
    """For an ansatz: what one step of the method free would gain. None if that was not measured."""
    motion_gain: float
    geminals: int
    last_geminal_gain: float

    charge_spread: float
    """The second moment of the charge beyond a bare carrier's, in units of 2 l_B^2, where the state can tell it."""
    relative_radius: float | None
    """In periods of the torus. None if the state fills it."""
    outer_bands_gain: float


def _outer_bands_gain(view: StateView) -> float:
    """The energy that the flipped spins gain from the upper half of their bands, if the next may matter as much.

    To second order, mixing in a band that lies higher by E, with the weight w, lowers the energy by w E. The last band
    alone is a poor guide, since symmetry can keep one band from mixing while the next one does.
    """
    # One band alone is taken as the whole model.
    if view.magnet._empty_bands == 1:
        return 0.0
    torus = view.magnet._torus
    if torus.flavours.empty.sample.gap > torus.scale + 2 * torus.zero_transfer:
        return 0.0
    occupations = view.occupations()[view.carrier == "electron"].reshape(torus.grid.size, -1)
    energies = torus.flavours.empty.energies.reshape(occupations.shape)
    gains = occupations * (energies - np.average(energies, weights=occupations))  # [k, band]
    return max(float(gains[:, -(gains.shape[1] // 2) :].sum()), 0.0)


def gather(
    polaron: Polaron,
    method: Method,
    sector: Sector,
    found: AnySolution,
    view: StateView,
    moving: AnySolution | None,
) -> Evidence:
    """`view` shows the state of `found`, and `moving` is what that reaches in motion."""
    magnet, scales, sums, lowest = polaron.magnet, method.scales, found.geminal_energies, moving or found
    charge_spread = outer_bands_gain = 0.0
    if sector.flips:
        if sector.charge == 1 and lowest.freedom == Freedom.EXACT:
            charge_spread = (view_of_solution(magnet, sector, moving) if moving else view).charge_spread()
        # A method that keeps no state cannot tell what its outermost band holds. The frozen polaron can.
        outer_bands_gain = _outer_bands_gain(
            view_of_solution(magnet, sector, found.frozen) if found.frozen else view
        )
    return Evidence(
        **vars(scales),
        flips=sector.flips,
        charge=sector.charge,
        binding=binding_of_the_flips(polaron),
        conserves_spin=magnet._has_spin_symmetry,
        can_dissolve=sector.charge == 1 and magnet._has_spin_symmetry and sector.fixed_momentum is None,
        is_pinned=bool(found.pinning_energy),
        magnon_is_gapped=bool(polaron.magnon_gap),
        freedom=lowest.freedom,
        is_ansatz=found.is_ansatz,
        descent_gain=method.descent_gain(found) if found.is_ansatz else 0.0,
        motion_gain=polaron.delta_e - polaron.lowest_delta_e,
        geminals=max(len(sums), 1),
        last_geminal_gain=sums[-2] - sums[-1] if len(sums) > 1 else 0.0,
        charge_spread=charge_spread,
        relative_radius=polaron.radius and polaron.radius / scales.period,
        outer_bands_gain=outer_bands_gain,
    )

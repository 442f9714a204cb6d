"""The measured numbers from which the uncertainty of one result is estimated. They cost little beside the solve."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.special import gammaincc

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.polaron import Polaron, binding_of_the_flips, view_of
from spinpolaron._results.states.torus import ExactLevel
from spinpolaron._results.uncertainty.bands import outer_bands_gain
from spinpolaron._solvers.correlated import RESPONDING_METHODS
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons
from spinpolaron._solvers.methods.exact import lowest_with_one_flip
from spinpolaron._solvers.solution import Sector
from spinpolaron._solvers.variational.free import descent_from
from spinpolaron._support.arrays import Array
from spinpolaron.interactions import Hubbard, potential_of

_DIAGONALISING = ("exact", *RESPONDING_METHODS)
# A mesh this much finer than any grid holds the zone's corners and the middles of its edges.
_REFINEMENT = 6


class Freedom(StrEnum):
    """How much of its sector a state could explore."""

    AT_REST = "at rest"
    PROJECTED = "projected"
    """Optimised at rest, and then projected on a total momentum."""
    MOVING = "moving"
    """Optimised at a total momentum."""
    EXACT = "exact"


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Every float but `charge_spread` and `relative_radius` is an energy. What does not apply is zero."""

    flips: int
    charge: int
    binding: float
    """How far the result lies below the bare carriers and free magnons."""
    conserves_spin: bool
    can_dissolve: bool
    """Whether the exact answer is known to be no higher than one bare carrier, as it is with SU(2)."""
    skyrmion_binding: float
    """eps_F - 4 pi rho_s: what an infinitely large skyrmion would gain in a flat band."""

    freedom: Freedom
    is_ansatz: bool
    """Whether only a few parameters were optimised, or none."""
    descent_gain: float | None = 0.0
    """For an ansatz: what one step of the method free would gain. None if the parameters are held, on the plane."""
    motion_gain: float = 0.0
    geminals: int = 1
    last_geminal_gain: float = 0.0

    magnon_step: float = 0.0
    """What the lowest magnon costs one step of the grid from its minimum. It falls as 1 / side^2."""
    carrier_step: float = 0.0
    """The same for the bare carrier."""
    magnon_is_gapped: bool = False
    image_energy: float = 0.0
    """What the periodic images of a charge add to its energy, if it is spread over one magnetic length."""
    charge_spread: float = 0.0
    """The second moment of the charge beyond a bare carrier's, in units of 2 l_B^2, where the state can tell it."""
    missed_minimum: float = 0.0
    """How far the bare carrier's band dips below its lowest value on the grid."""
    mean_kinetic_energy: float = 0.0
    """What it costs to localise the bare carrier: the mean of its band, from the minimum."""
    relative_radius: float | None = 0.0
    """In periods of the torus. None if the state fills it."""

    outer_bands_gain: float = 0.0


def _steps(grid: Grid, band: Array, lowest: int) -> Array:
    """How far a band rises in one step from the momentum `lowest`, along the grid's two shortest directions."""
    forwards, backwards = (
        band[grid.index(grid.pairs[lowest] + sign * grid.directions[:2])] for sign in (1, -1)
    )
    # The mean of the two sides measures the curvature even if the minimum lies between two momenta.
    return np.maximum((forwards + backwards) / 2 - band[lowest], 0)


def _magnon_steps(torus: Torus) -> Array:
    magnons = lowest_magnons(torus)
    return _steps(torus.grid, magnons, 0 if torus.magnet._has_spin_symmetry else int(np.argmin(magnons)))


def _skyrmion_binding(torus: Torus, magnon_steps: Array) -> float:
    """The stiffness follows from omega = 2 rho_s A_cell q^2, and a skyrmion carries the charge |C|."""
    grid, charge = torus.grid, max(abs(torus.flavours.full.sample.chern), 1)
    squared_steps = np.sum(grid.direction_vectors[:2] ** 2, axis=1)
    stiffness = np.mean(magnon_steps / squared_steps) / (2 * grid.lattice.area)
    return max(float(torus.scale / 2 + torus.zero_transfer - 4 * np.pi * stiffness / charge), 0.0)


def _image_energy(torus: Torus) -> float:
    """l_B^2 times the Laplacian of the images' potential: the sum of q^2 V(q) less its integral (Ewald's method)."""
    if isinstance(torus.magnet.interaction, Hubbard):
        return 0.0
    grid, potential = torus.grid, potential_of(torus.magnet.interaction, torus.units)
    width, waves = 14 / grid.torus.spacing, grid.torus.reciprocal

    def windowed(q: Array) -> Array:
        return q**2 * potential(q) * gammaincc(3, (q / width) ** 2)

    q, weights = gauss_panels(np.concatenate([[0], 7 * width * 0.5 ** np.arange(24, -1, -1)]), 20)
    integral = weights @ (q * windowed(q)) / (2 * np.pi)
    total = windowed(waves.lengths(waves.points(7 * width)[1:])).sum() / grid.area
    return float(abs(total - integral) * grid.lattice.area / (2 * np.pi))


def missed_minimum(grid: Grid, energies: Array) -> float:
    """How far the Fourier interpolation of a band, given at each momentum of the grid, dips below those values."""
    hoppings = np.fft.fft2(energies.reshape(grid.shape), norm="forward").ravel()
    cells = np.rint(grid.torus.shortest_image(grid.reduced) * grid.shape).astype(int)
    padded = np.zeros(_REFINEMENT * np.array(grid.shape), dtype=complex)
    padded[cells[:, 0], cells[:, 1]] = hoppings
    return max(float(energies.min() - np.fft.ifft2(padded, norm="forward").real.min()), 0.0)


def _charge_spread(torus: Torus, polaron: Polaron) -> float:
    """Of the state that has the lowest energy, if that is an exact level of one carrier."""
    if polaron.charge > 1 or polaron.flips == 0 or _freedom(polaron) != Freedom.EXACT:
        return 0.0
    if polaron.moving_delta_e is None:
        return view_of(polaron).charge_spread()
    index, levels = lowest_with_one_flip(torus, polaron.carrier)
    sector = Sector(carrier=polaron.carrier, charge=1, flips=1, momentum=index)
    return ExactLevel.of_solution(polaron.magnet, sector, torus.grid.label(index), levels).charge_spread()


def _freedom(polaron: Polaron) -> Freedom:
    moves = polaron.momentum is not None or polaron.moving_delta_e is not None
    if polaron.method in _DIAGONALISING or polaron.flips + polaron.charge == 1:
        return Freedom.EXACT
    if not moves:
        return Freedom.AT_REST
    # With one flip and one charge, a moving geminal spans the whole sector.
    if polaron.method == "free" and polaron.flips == polaron.charge == 1:
        return Freedom.EXACT
    return Freedom.MOVING if polaron.method == "free" and polaron.momentum else Freedom.PROJECTED


def _on_a_torus(common: Evidence, torus: Torus, polaron: Polaron, frozen: Polaron) -> Evidence:
    hamiltonian, grid, steps = torus.hamiltonian(polaron.carrier), torus.grid, _magnon_steps(torus)
    band = hamiltonian.hole.reshape(grid.size, -1)[:, 0]
    return replace(
        common,
        skyrmion_binding=_skyrmion_binding(torus, steps),
        descent_gain=descent_from(hamiltonian, polaron.state).expected_gain if common.is_ansatz else 0.0,
        magnon_step=float(steps.mean()),
        carrier_step=float(_steps(grid, band, int(np.argmin(band))).mean()),
        magnon_is_gapped=bool(polaron.magnon_gap),
        image_energy=torus.remembered("image energy", lambda: _image_energy(torus)),
        charge_spread=_charge_spread(torus, polaron),
        missed_minimum=missed_minimum(grid, band),
        mean_kinetic_energy=float(band.mean()),
        relative_radius=polaron.radius and polaron.radius / grid.torus.spacing,
        outer_bands_gain=outer_bands_gain(frozen),
    )


def gather(polaron: Polaron, frozen: Polaron | None = None) -> Evidence:
    """`frozen` is the same polaron by the method exact, if this one lets the filled bands respond."""
    problem, freedom, sums = polaron.magnet._problem, _freedom(polaron), polaron.geminal_energies
    common = Evidence(
        flips=polaron.flips,
        charge=polaron.charge,
        binding=binding_of_the_flips(polaron),
        conserves_spin=problem.magnet._has_spin_symmetry,
        can_dissolve=polaron.charge == 1
        and problem.magnet._has_spin_symmetry
        and polaron.options.get("momentum") in (None, "best"),
        skyrmion_binding=0.0,
        freedom=freedom,
        is_ansatz=freedom != Freedom.EXACT and polaron.method != "free",
        motion_gain=polaron.delta_e - polaron.lowest_delta_e,
        geminals=max(len(sums), 1),
        last_geminal_gain=sums[-2] - sums[-1] if len(sums) > 1 else 0.0,
    )
    if not isinstance(problem, Plane):
        return _on_a_torus(common, problem, polaron, frozen or polaron)
    is_held = common.is_ansatz and polaron.options.get("size") is not None
    return replace(
        common, skyrmion_binding=max(-problem.skyrmion_binding, 0.0), descent_gain=None if is_held else 0.0
    )

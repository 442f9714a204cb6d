"""The energies that tell how strongly a polaron feels the size of its system. They need no polaron."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.problem import CARRIERS, Problem
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons
from spinpolaron._support.advice import Advice, squarer_grids
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import memory_budget
from spinpolaron._support.uncertainty import FILLED_BAND, TORUS, Uncertainty
from spinpolaron.interactions import Hubbard, potential_of

# A mesh this much finer than any grid holds the zone's corners and the middles of its edges.
_REFINEMENT = 6
# Below this side, a bare gap is compared with finer grids. From here on those cost too much, and coarser ones serve.
_FINEST_COMPARED_SIDE = 24


@dataclass(frozen=True, kw_only=True)
class Scales:
    """The defaults are those of the infinite plane."""

    skyrmion_binding: float
    """eps_F - 4 pi rho_s: what an infinitely large skyrmion would gain in a flat band."""
    period: float = np.inf
    """The distance to the nearest periodic image."""
    magnon_step: float = 0.0
    """What the lowest magnon costs one step of the grid from its minimum. It falls as 1 / side^2."""
    carrier_step: float = 0.0
    """The same for the bare carrier."""
    image_energy: float = 0.0
    """What the periodic images of a charge add to its energy, if it is spread over one magnetic length."""
    missed_minimum: float = 0.0
    """How far the bare carrier's band dips below its lowest value on the grid."""
    mean_kinetic_energy: float = 0.0
    """What it costs to localise the bare carrier: the mean of its band, from the minimum."""


def _steps(grid: Grid, band: Array, lowest: int) -> Array:
    """How far a band rises in one step from the momentum `lowest`, along the grid's two shortest directions."""
    forwards, backwards = (
        band[grid.index(grid.pairs[lowest] + sign * grid.directions[:2])] for sign in (1, -1)
    )
    # The mean of the two sides measures the curvature even if the minimum lies between two momenta.
    return np.maximum((forwards + backwards) / 2 - band[lowest], 0)


def _image_energy(torus: Torus) -> float:
    """l_B^2 times the Laplacian of the images' potential."""
    if isinstance(torus.magnet.interaction, Hubbard):
        return 0.0
    grid, potential = torus.grid, potential_of(torus.magnet.interaction, torus.units)
    return abs(grid.images_of(lambda q: q**2 * potential(q))) * grid.lattice.area / (2 * np.pi)


def missed_minimum(grid: Grid, energies: Array) -> float:
    """How far the Fourier interpolation of a band, given at each momentum of the grid, dips below those values."""
    hoppings = np.fft.fft2(energies.reshape(grid.shape), norm="forward").ravel()
    cells = np.rint(grid.torus.shortest_image(grid.reduced) * grid.shape).astype(int)
    padded = np.zeros(_REFINEMENT * np.array(grid.shape), dtype=complex)
    padded[cells[:, 0], cells[:, 1]] = hoppings
    return max(float(energies.min() - np.fft.ifft2(padded, norm="forward").real.min()), 0.0)


def torus_scales(torus: Torus, carrier: str) -> Scales:
    grid, magnons = torus.grid, lowest_magnons(torus)
    band = torus.hamiltonian(carrier).hole.reshape(grid.size, -1)[:, 0]
    magnon_steps = _steps(grid, magnons, 0 if torus.magnet._has_spin_symmetry else int(np.argmin(magnons)))
    # The stiffness follows from omega = 2 rho_s A_cell q^2, and a skyrmion carries the charge |C|.
    squared_steps = np.sum(grid.direction_vectors[:2] ** 2, axis=1)
    stiffness = np.mean(magnon_steps / squared_steps) / (2 * grid.lattice.area)
    skyrmion = 4 * np.pi * stiffness / max(abs(torus.flavours.full.sample.chern), 1)
    return Scales(
        skyrmion_binding=max(float(torus.scale / 2 + torus.zero_transfer - skyrmion), 0.0),
        period=grid.torus.spacing,
        magnon_step=float(magnon_steps.mean()),
        carrier_step=float(_steps(grid, band, int(np.argmin(band))).mean()),
        image_energy=_image_energy(torus),
        missed_minimum=missed_minimum(grid, band),
        mean_kinetic_energy=float(band.mean()),
    )


def point_charges(torus: Torus, offset: Array) -> float:
    """The energy of two point charges. A window that is flat to the sixth order makes the sum converge."""
    periods, interaction = torus.grid.torus, torus.magnet.interaction
    distance = float(periods.lengths(periods.shortest_image(periods.coordinates(offset))))
    if isinstance(interaction, Hubbard) or distance < periods.spacing / 60:
        return np.nan
    scale = 14 / distance
    q = periods.reciprocal.points(5 * scale)[1:] @ periods.reciprocal.vectors
    lengths = np.linalg.norm(q, axis=1)
    windowed = potential_of(interaction, torus.units)(lengths) * gammaincc(3, (lengths / scale) ** 2)
    return float(windowed @ np.cos(q @ offset) / torus.grid.area + 2 * torus.zero_transfer)


def attraction_across(problem: Problem) -> Uncertainty:
    """How far the periodic images let two distant charges sink below their energy at an infinite distance.

    On a thin torus each charge is a line of its images, and two lines gain without limit by moving apart. That looks
    like binding.
    """
    if not isinstance(problem, Torus):
        return Uncertainty()
    periods = problem.grid.torus
    corners = np.array([(0.5, 0), (0, 0.5), (0.5, 0.5)]) @ periods.short_basis @ periods.vectors
    energies = problem.remembered(
        "distant charges", lambda: [point_charges(problem, each) for each in corners]
    )
    return Uncertainty.of(TORUS, np.nanmin([*energies, 0.0]), "", *squarer_grids(problem.grid.shape))


def _comparable_grids(torus: Torus) -> Iterator[tuple[int, ...]]:
    """The most telling first. Multiples of 6 hold the zone's corners and the middles of its edges."""
    shape = np.array(torus.grid.shape)
    if shape.max() < _FINEST_COMPARED_SIDE:
        yield from (tuple(6 * (shape // 6 + step)) for step in (1, 2))
        # Bloch vectors from a file allow only the grids that divide their own.
        yield from (tuple(factor * shape) for factor in (2, 3))
    yield from (tuple(coarser) for coarser in (3 * shape // 4, shape // 2, shape // 3) if coarser.min() > 1)


def _interpolated_gap(torus: Torus) -> tuple[float, float, float]:
    """The period, the bare gap with each band's minimum sought between the momenta too, and what that gains."""
    bands = (torus.carrier_energies(carrier).reshape(torus.grid.size, -1).min(axis=1) for carrier in CARRIERS)
    dip = sum(missed_minimum(torus.grid, band) for band in bands)
    return torus.grid.size**0.5, torus.gap - dip, dip


def bare_gap_error(problem: Problem) -> Uncertainty:
    """Of the cost of a bare hole and a bare electron, which is no part of a polaron's own uncertainty.

    Two grids agree by chance if they miss a band's minimum alike, so this is measured against the interpolated gaps of
    two others. What the finest has yet to gain is taken to fall as 1 / side, which is the slowest that it can.
    """
    if not isinstance(problem, Torus):
        return Uncertainty()
    if problem.magnet._is_partly_filled:
        note = (
            "The bare gap of a partly filled group changes with the method, the grid and the number of bands."
        )
        return Uncertainty.of(FILLED_BAND, None, note, Advice("Vary them."))
    gaps = {problem.grid.shape: _interpolated_gap(problem)}
    for shape in _comparable_grids(problem):
        if len(gaps) < 3 and shape not in gaps:
            with suppress(InputError):
                other = problem.magnet.with_grid(shape)._torus
                if other.memory() > memory_budget():
                    return Uncertainty.of(
                        TORUS, None, "The grids that it is measured on do not fit in memory."
                    )
                gaps[other.grid.shape] = _interpolated_gap(other)
    if len(gaps) < 2:
        return Uncertainty.of(TORUS, None, "This band allows no second grid to compare the bare gap with.")
    (coarse_side, coarse, _), (fine_side, fine, dip) = sorted(gaps.values())[-2:]
    remainder = abs(fine - coarse) * coarse_side / (fine_side - coarse_side)
    error = abs(problem.gap - fine) + remainder + dip
    return Uncertainty.of(TORUS, error, "The bare gap changes with the grid.", *problem.larger_grids())

"""The energies that tell how strongly a polaron feels the size of its system. They need no polaron."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons
from spinpolaron._support.arrays import Array
from spinpolaron.interactions import Hubbard, potential_of

# A mesh this much finer than any grid holds the zone's corners and the middles of its edges.
_REFINEMENT = 6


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

"""Charge and spin in real space, on the infinite plane."""

import numpy as np
from scipy.special import eval_genlaguerre, gammaln, xlogy

from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._results.texture import Texture
from spinpolaron._states.plane_eigenstate import PlaneEigenstate
from spinpolaron._states.plane_state import PlaneState
from spinpolaron._support.arrays import Array


def plane_radius(state: PlaneState | PlaneEigenstate, plane: Plane) -> float:
    """Orbital m of a Landau level has the mean squared radius 2 (m + level + 1) l_B^2."""
    return plane.length * float(np.sqrt(2 * (state.mean_orbital + np.mean(plane.band.component_levels) + 1)))


def _orbital_amplitudes(level: int, m: Array, x: float) -> Array:
    """The radial part of guiding-centre orbital m in a Landau level, at x = r^2 / 2 l_B^2."""
    lower, excess = np.minimum(m, level), np.abs(m - level)
    logs = gammaln(lower + 1) - gammaln(lower + excess + 1) + xlogy(excess, x) - x
    return (-1.0) ** (level - lower) * np.exp(logs / 2) * eval_genlaguerre(lower, excess, x)


def _profiles(state: PlaneState | PlaneEigenstate, level: int, radii: Array) -> Array:
    """The electrons, the holes and the transverse spin in one level, as shares of a full band: [3, radius]."""
    profiles, charge = np.zeros((3, len(radii))), state.charge
    for index, x in enumerate(radii**2 / 2):
        spread = (8 + 2 * np.sqrt(level)) * np.sqrt(x + level) + 29 + charge
        m = np.arange(max(0, int(x - spread)), int(x + spread))
        here, partner = _orbital_amplitudes(level, m, x), _orbital_amplitudes(level, m + charge, x)
        electrons, holes, coherence = state.densities(m)
        profiles[:, index] = electrons @ here**2, holes @ here**2, coherence @ (here * partner)
    return profiles


def plane_texture(state: PlaneState | PlaneEigenstate, plane: Plane) -> Texture:
    """On a polar mesh that is fine at the core and reaches the last orbital."""
    length, levels, charge = plane.length, plane.band.component_levels, state.charge
    reach, points, angles = (
        np.arcsinh(np.sqrt(2 * state.last_orbital + 4 * max(levels)) / 4 + 3),
        600,
        np.linspace(0, 2 * np.pi, 73),
    )
    stretched = np.linspace(0, reach, points)
    radii = 4 * np.sinh(stretched)
    # The trapezoid rule in the stretched radius, with its end correction at the origin.
    ring_areas = 2 * np.pi * length**2 * radii * 4 * np.cosh(stretched) * stretched[1]
    ring_areas[0] = 2 * np.pi * (4 * length * stretched[1]) ** 2 / 12
    profiles = np.mean([_profiles(state, level, radii) for level in levels], axis=0)
    filled = 1 / (2 * np.pi * length**2)
    electrons, holes, transverse = filled * profiles[..., None] * np.ones(len(angles))
    sector_shares = np.concatenate([[0.5], np.ones(len(angles) - 2), [0.5]]) / (len(angles) - 1)
    return Texture(
        x=length * np.outer(radii, np.cos(angles)),
        y=length * np.outer(radii, np.sin(angles)),
        weights=np.outer(ring_areas, sector_shares),
        charge=holes - electrons,
        spin=(holes + electrons) / 2,
        transverse=transverse * np.exp(-1j * plane.band.chern * charge * angles),
        filled=np.full(holes.shape, filled),
        center=(0.0, 0.0),
        units=plane.units,
    )

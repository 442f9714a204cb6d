"""Charge and spin in real space, on the infinite plane."""

import numpy as np
from scipy.special import eval_genlaguerre, gammaln, xlogy

from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.plane_orbitals import interpolate
from spinpolaron._results.texture import Texture
from spinpolaron._states.plane_state import PlaneState
from spinpolaron._support.arrays import Array


def plane_radius(state: PlaneState, plane: Plane) -> float | None:
    """Orbital m of a Landau level has the mean squared radius 2 (m + level + 1) l_B^2."""
    if state.dissolved:
        return None
    orbitals, length, level = state.orbitals, plane.length, np.mean(plane.band.component_levels)
    charge = state.charge
    total = charge * (charge + 1) / 2 + orbitals.counts @ (state.occupations * (2 * orbitals.nodes + charge))
    return length * float(np.sqrt(2 * total / (2 * state.flips + charge) + 2 * level))


def _orbital_amplitudes(level: int, m: Array, x: float) -> Array:
    """The radial part of guiding-centre orbital m in a Landau level, at x = r^2 / 2 l_B^2."""
    lower, excess = np.minimum(m, level), np.abs(m - level)
    logs = gammaln(lower + 1) - gammaln(lower + excess + 1) + xlogy(excess, x) - x
    return (-1.0) ** (level - lower) * np.exp(logs / 2) * eval_genlaguerre(lower, excess, x)


def _profiles(state: PlaneState, level: int, radii: Array) -> Array:
    """The electrons, the holes and the transverse spin in one level, as shares of a full band: [3, radius]."""
    profiles, charge = np.zeros((3, len(radii))), state.charge
    pair_occupations, coherence = state.occupations, state.balanced / (1 + state.balanced**2)
    for index, x in enumerate(radii**2 / 2):
        spread = (8 + 2 * np.sqrt(level)) * np.sqrt(x + level) + 29 + charge
        m = np.arange(max(1, int(x - spread)), int(x + spread))
        up, down = _orbital_amplitudes(level, m - 1, x), _orbital_amplitudes(level, m - 1 + charge, x)
        occupations = interpolate(pair_occupations, m)
        core = np.sum(_orbital_amplitudes(level, np.arange(charge), x) ** 2)
        profiles[:, index] = (
            occupations @ up**2,
            occupations @ down**2 + core,
            interpolate(coherence, m) @ (up * down),
        )
    return profiles


def plane_texture(state: PlaneState, plane: Plane) -> Texture:
    """On a polar mesh that is fine at the core and reaches the last orbital."""
    length, levels, charge = plane.length, plane.band.component_levels, state.charge
    last = state.orbitals.nodes[-1] + charge - 1
    reach, points, angles = (
        np.arcsinh(np.sqrt(2 * last + 4 * max(levels)) / 4 + 3),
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

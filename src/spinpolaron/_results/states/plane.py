"""The kinds of state on the infinite plane, with their charge and spin in real space."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import eval_genlaguerre, gammaln, xlogy

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._results.states.view import Readings, StateView, Texture
from spinpolaron._solvers.solution import AnySolution
from spinpolaron._states.plane_basis import PlaneEigenstate
from spinpolaron._states.plane_state import PlaneState, restored_state
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError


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


State = TypeVar("State", PlaneState, PlaneEigenstate)


class _OnThePlane(StateView[State]):
    @property
    def _has_a_radius(self) -> bool:
        return self.state.bound_flips == self.state.flips

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        return Readings(
            radius=plane_radius(self.state, self.magnet._plane) if self._has_a_radius else None,
            attached_magnons=float(self.state.flips - self.state.bound_flips),
        )

    def texture(self, relative: bool) -> Texture:
        return plane_texture(self.state, self.magnet._plane)

    def occupations(self) -> tuple[Array, Array]:
        raise InputError(
            "Occupations belong to the momenta of a torus. Use a grid such as 15x15 in place of the plane."
        )


class PlaneGeminal(_OnThePlane[PlaneState]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, PlaneState)

    def arrays(self) -> dict[str, Array]:
        return {"amplitudes": self.state.amplitudes, "orbitals": self.state.orbitals.nodes}

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        if "orbitals" not in arrays:
            return None
        return restored_state(magnet._plane.hamiltonian, arrays, result["flips"], result["charge"]), magnet


class PlaneLevel(_OnThePlane[PlaneEigenstate]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, PlaneEigenstate)

    @property
    def _has_a_radius(self) -> bool:
        return super()._has_a_radius and not self.state.is_apart

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        return replace(super().readings(found, zeeman), angular_momentum=self.state.angular_momentum)

    def texture(self, relative: bool) -> Texture:
        if self.state.is_apart:
            raise InputError(
                "The two charges fly apart, so there is no texture to show. Solve for one charge."
            )
        return super().texture(relative)

    def arrays(self) -> dict[str, Array]:
        state = self.state
        return {
            "orbital_occupations": state.occupations,
            "mean_orbital": np.array([state.mean_orbital]),
            "cutoffs": state.cutoffs,
            "cutoff_energies": state.energies,
        }

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        if "orbital_occupations" not in arrays:
            return None
        state = PlaneEigenstate(
            flips=result["flips"],
            charge=result["charge"],
            bound_flips=result["flips"] - round(result["attached_magnons"]),
            angular_momentum=result["angular_momentum"],
            occupations=arrays["orbital_occupations"],
            mean_orbital=float(arrays["mean_orbital"][0]),
            cutoffs=arrays["cutoffs"],
            energies=arrays["cutoff_energies"],
        )
        return state, magnet


PLANE_VIEWS: tuple[type[StateView], ...] = (PlaneGeminal, PlaneLevel)

"""The kinds of state on the infinite plane."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.states.plane_texture import plane_radius, plane_texture
from spinpolaron._results.states.view import Readings, StateView
from spinpolaron._results.texture import Texture
from spinpolaron._solvers.solution import AnySolution
from spinpolaron._states.plane_eigenstate import PlaneEigenstate
from spinpolaron._states.plane_state import PlaneState, restored_state
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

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

"""The kinds of state on the infinite plane."""

from collections.abc import Mapping
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, plane_of
from spinpolaron._results.states.plane_texture import plane_radius, plane_texture
from spinpolaron._results.states.view import Readings, StateView
from spinpolaron._results.texture import Texture
from spinpolaron._solvers.solution import AnySolution
from spinpolaron._states.plane_state import PlaneState, restored_state
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError


class PlaneGeminal(StateView[PlaneState]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, PlaneState)

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        return Readings(
            radius=plane_radius(self.state, plane_of(self.magnet)),
            attached_magnons=float(self.state.flips - self.state.bound_flips),
        )

    def texture(self, relative: bool) -> Texture:
        return plane_texture(self.state, plane_of(self.magnet))

    def occupations(self) -> tuple[Array, Array]:
        raise InputError(
            "Occupations belong to the momenta of a torus. Use a grid such as 15x15 in place of the plane."
        )

    def arrays(self) -> dict[str, Array]:
        return {"amplitudes": self.state.amplitudes, "orbitals": self.state.orbitals.nodes}

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        if "orbitals" not in arrays:
            return None
        return restored_state(plane_of(magnet).hamiltonian, arrays, result["flips"], result["charge"]), magnet


PLANE_VIEWS: tuple[type[StateView], ...] = (PlaneGeminal,)

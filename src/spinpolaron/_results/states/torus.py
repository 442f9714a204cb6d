"""The kinds of state on a torus: a localised geminal, geminals at one total momentum, and exact levels."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.states.gauge import from_recorded_gauge, gauge_record, in_recorded_gauge
from spinpolaron._results.states.torus_texture import (
    Eigenstate,
    charge_spread,
    relative_radius,
    relative_texture,
    torus_radius,
    torus_texture,
)
from spinpolaron._results.states.view import Level, Readings, State, StateView, Texture
from spinpolaron._solvers.diagonalisation.eigen import Levels
from spinpolaron._solvers.diagonalisation.pinned import PinnedLevel
from spinpolaron._solvers.solution import AnySolution, Sector
from spinpolaron._states.basis import Space
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal import Geminal, Geminals, geminal_arrays, restored_geminals
from spinpolaron._states.projected.expectations import Expectations
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError


class _OnTorus(StateView[State]):
    state: Any

    @property
    def torus(self) -> Torus:
        return self.magnet._torus

    def _attached(self, spin_squared: float | None) -> float:
        return 0.0 if spin_squared is None else self._space.attached_magnons(spin_squared)

    @cached_property
    def _space(self) -> Space:
        return Space(self.torus.grid, self.state.flips, self.state.charge, self.torus.bands(self.carrier))

    def _spin(self, raising_norm: float | None) -> Readings:
        spin = None if raising_norm is None else self._space.spin_squared(raising_norm)
        return Readings(spin_squared=spin, attached_magnons=self._attached(spin))

    def arrays(self) -> dict[str, Array]:
        """A state means nothing without its gauge, which another eigensolver would choose differently."""
        return geminal_arrays(self.state) | gauge_record(self.magnet)

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        if "f" not in arrays:
            return None
        magnet = in_recorded_gauge(magnet, arrays, result["hartree_fock"])
        return from_recorded_gauge(restored_geminals(arrays, result["flips"]), arrays, magnet), magnet


class LocalisedGeminal(_OnTorus[Geminal]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, Geminal) and momentum is None

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        raising = self.torus.hamiltonian(self.carrier).raising
        readings = self._spin(None if raising is None else self.state._orbitals.raising_norm(raising))
        # A dissolved polaron fills the torus, and has no radius of its own.
        is_pinned_beside_magnons = found.pinning_energy is not None and readings.attached_magnons >= 0.5
        if np.count_nonzero(self.state.g) <= self.state.charge or is_pinned_beside_magnons:
            return readings
        return replace(readings, radius=torus_radius(self.torus.grid, self.texture(relative=False)))

    def texture(self, relative: bool) -> Texture:
        return torus_texture(self.torus, self.carrier, self.state)

    def occupations(self) -> tuple[Array, Array]:
        minority, majority = self.state._orbitals.densities()
        return minority.diagonal().real, majority.diagonal().real


class PinnedExactLevel(_OnTorus[PinnedLevel]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, PinnedLevel)

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        readings = self._spin(self.state.raising_norm)
        if readings.attached_magnons >= 0.5:
            return readings
        return replace(readings, radius=torus_radius(self.torus.grid, self.texture(relative=False)))

    def texture(self, relative: bool) -> Texture:
        return torus_texture(self.torus, self.carrier, (self.state.electrons, self.state.holes))

    def occupations(self) -> tuple[Array, Array]:
        return self.state.electrons.diagonal().real, self.state.holes.diagonal().real

    def arrays(self) -> dict[str, Array]:
        densities = {"electron_density": self.state.electrons, "hole_density": self.state.holes}
        return densities | gauge_record(self.magnet)

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        if "hole_density" not in arrays:
            return None
        magnet = in_recorded_gauge(magnet, arrays, result["hartree_fock"])
        state = PinnedLevel(
            electrons=arrays["electron_density"], holes=arrays["hole_density"], raising_norm=None
        )
        return from_recorded_gauge(state, arrays, magnet), magnet


class _AtMomentum(_OnTorus[State]):
    @property
    def _eigenstate(self) -> Eigenstate:
        assert self.momentum is not None
        return Eigenstate(self.magnet, self.carrier, self.momentum, self.state)

    @cached_property
    def _means(self) -> Expectations:
        return self._eigenstate.means(self.torus.grid.directions)

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        readings = self._spin(self._means.raising_norm)
        if self.state.flips == 0 or readings.attached_magnons >= 0.5:
            return readings
        return replace(readings, radius=relative_radius(self.torus.grid, self._means))

    def texture(self, relative: bool) -> Texture:
        if relative:
            return relative_texture(self._eigenstate)
        if self.torus.bands(self.carrier) != (1, 1):
            raise InputError(
                "For a momentum eigenstate of several bands, only the texture relative to the charge is "
                "available. Leave out relative=False."
            )
        electrons, holes = map(np.diag, self.occupations())
        return torus_texture(self.torus, self.carrier, (electrons, holes), is_localised=False)

    def occupations(self) -> tuple[Array, Array]:
        return self._means.occupations

    def charge_spread(self) -> float:
        _, holes = self.torus.samples(self.carrier)
        return charge_spread(holes, self._means)


class ProjectedGeminals(_AtMomentum[Geminals]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, Geminals) and momentum is not None


class ExactLevel(_AtMomentum[FewBodyState]):
    @classmethod
    def shows(cls, state: object, momentum: tuple[int, int] | None) -> bool:
        return isinstance(state, FewBodyState | Levels) and momentum is not None

    @classmethod
    def of_solution(
        cls, magnet: Ferromagnet, sector: Sector, momentum: tuple[int, int] | None, state: Levels
    ) -> Self:
        assert momentum is not None
        lowest = FewBodyState(magnet, sector.flips, momentum, state.vectors[0], sector.charge, sector.carrier)
        return cls(magnet, sector.carrier, momentum, lowest)

    def readings(self, found: AnySolution, zeeman: float) -> Readings:
        readings, solved = super().readings(found, zeeman), found.state
        spins = [readings.spin_squared] + [
            None if readings.spin_squared is None else replace(self.state, amplitudes=vector).spin_squared
            for vector in solved.vectors[1:]
        ]
        levels = tuple(
            Level(float(energy + self.state.flips * zeeman), float(residual), spin, self._attached(spin))
            for energy, residual, spin in zip(solved.energies, solved.residuals, spins, strict=True)
        )
        return replace(readings, residual=levels[0].residual, levels=levels)

    def arrays(self) -> dict[str, Array]:
        return {"amplitudes": self.state.amplitudes} | gauge_record(self.magnet)

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], magnet: Ferromagnet, result: Mapping[str, Any]
    ) -> tuple[Any, Ferromagnet] | None:
        if "amplitudes" not in arrays:
            return None
        magnet = in_recorded_gauge(magnet, arrays, result["hartree_fock"])
        flips, momentum, charge, carrier = (result[key] for key in ("flips", "momentum", "charge", "carrier"))
        state = FewBodyState(magnet, flips, momentum, arrays["amplitudes"], charge, carrier)
        return from_recorded_gauge(state, arrays, magnet), magnet

"""What is read off the state of a solution: its spin and its size."""

from dataclasses import dataclass, replace

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, plane_of, torus_of
from spinpolaron._results.correlation import Eigenstate, relative_radius
from spinpolaron._results.plane_texture import plane_radius
from spinpolaron._results.polaron import Level
from spinpolaron._results.texture import torus_radius, torus_texture
from spinpolaron._solvers.diagonalisation.eigen import Levels
from spinpolaron._solvers.solution import AnySolution, Sector
from spinpolaron._states.basis import Space
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal import Geminal, pair_orbitals
from spinpolaron._states.geminal_sum import Geminals
from spinpolaron._states.plane_state import PlaneState


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """Fields of a `Polaron`."""

    state: Geminals | FewBodyState | PlaneState
    momentum: tuple[int, int] | None = None
    radius: float | None = None
    spin_squared: float | None = None
    attached_magnons: float = 0.0
    carrier_bandwidth: float = 0.0
    residual: float | None = None
    levels: tuple[Level, ...] = ()


class _OnTorus:
    def __init__(self, magnet: Ferromagnet, sector: Sector) -> None:
        self.magnet, self.sector, self.torus = magnet, sector, torus_of(magnet)
        self.hamiltonian = self.torus.hamiltonian(sector.carrier)
        self.space = Space(self.torus.grid, sector.flips, sector.charge, self.hamiltonian.bands)

    def _attached(self, spin_squared: float | None) -> float:
        return 0.0 if spin_squared is None else self.space.attached_magnons(spin_squared)

    def _readings(self, state: Geminals | FewBodyState, raising_norm: float | None) -> Readings:
        spin = None if raising_norm is None else self.space.spin_squared(raising_norm)
        lowest_band = self.hamiltonian.hole.reshape(self.torus.grid.size, -1)[:, 0]
        return Readings(
            state=state,
            spin_squared=spin,
            attached_magnons=self._attached(spin),
            carrier_bandwidth=float(lowest_band.max()),
        )

    def localised(self, state: Geminal) -> Readings:
        raising = self.hamiltonian.raising
        readings = self._readings(
            state, None if raising is None else pair_orbitals(state).raising_norm(raising)
        )
        # A dissolved polaron fills the torus, and has no radius of its own.
        if np.count_nonzero(state.g) <= state.charge:
            return readings
        texture = torus_texture(self.torus, self.sector.carrier, state)
        return replace(readings, radius=torus_radius(self.torus.grid, texture))

    def eigenstate(self, state: Geminals | FewBodyState, momentum: int) -> Readings:
        grid = self.torus.grid
        means = Eigenstate(self.magnet, self.sector.carrier, grid.label(momentum), state).means(
            grid.directions
        )
        readings = replace(self._readings(state, means.raising_norm), momentum=grid.label(momentum))
        holds_its_flips = self.sector.flips > 0 and readings.attached_magnons < 0.5
        return replace(readings, radius=relative_radius(grid, means)) if holds_its_flips else readings

    def exact(self, found: Levels, momentum: int, zeeman: float) -> Readings:
        sector, label = self.sector, self.torus.grid.label(momentum)
        lowest, *higher = (
            FewBodyState(self.magnet, sector.flips, label, vector, sector.charge, sector.carrier)
            for vector in found.vectors
        )
        readings = self.eigenstate(lowest, momentum)
        spins = [readings.spin_squared]
        spins += [None if readings.spin_squared is None else state.spin_squared for state in higher]
        levels = tuple(
            Level(float(energy + sector.flips * zeeman), float(residual), spin, self._attached(spin))
            for energy, residual, spin in zip(found.energies, found.residuals, spins, strict=True)
        )
        return replace(readings, residual=levels[0].residual, levels=levels)


def read_off(magnet: Ferromagnet, sector: Sector, found: AnySolution, zeeman: float) -> Readings:
    if isinstance(found.state, PlaneState):
        return Readings(
            state=found.state,
            radius=plane_radius(found.state, plane_of(magnet)),
            attached_magnons=float(found.state.flips - found.state.bound_flips),
        )
    reader = _OnTorus(magnet, sector)
    if found.momentum is None:
        assert isinstance(found.state, Geminal)
        return reader.localised(found.state)
    if isinstance(found.state, Levels):
        return reader.exact(found.state, found.momentum, zeeman)
    return reader.eigenstate(found.state, found.momentum)

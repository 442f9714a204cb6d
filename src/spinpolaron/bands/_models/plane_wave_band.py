"""Bands of a Hamiltonian in a basis of plane waves."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.plane_wave import (
    PlaneWaveSample,
    edge_warnings,
    on_grid,
    tables_within,
)
from spinpolaron._sampling.sample import BYTES_PER_TRANSFER
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron.bands._bloch import BlochBand
from spinpolaron.bands._zone_search import downhill_minimum

SLOPE_STEP = 1e-6
"""In reduced momentum, for the derivative of H(k)."""


class Sizes(NamedTuple):
    """What memory is estimated from, before the band is sampled."""

    rows: float
    """Of H."""
    entries: float
    """Of one Bloch vector."""
    levels: int
    """In the window."""
    reach: float
    """The longest q with a form factor that matters."""


class PlaneWaveBand(BlochBand):
    """Bloch vectors are indexed [wave, component], flattened. H(k) is asked for near the first zone only."""

    _structured = False
    _polished_minima = 2

    @property
    @abstractmethod
    def _waves(self) -> Array:
        """Integer coordinates of the G."""

    @abstractmethod
    def _slopes(self, momentum: Array) -> tuple[Array, Array]:
        """The levels at one reduced momentum, and their derivatives <u|dH/dk|u>, [direction, level]."""

    def _minimum_near(self, start: Array, weights: Array) -> tuple[float, Array]:
        def with_gradient(momentum: Array) -> tuple[float, Array]:
            energies, slopes = self._slopes(self.lattice.reciprocal.shortest_image(momentum))
            return float(energies @ weights), slopes @ weights

        value = float(self._energies(start[None])[0] @ weights)
        return downhill_minimum(with_gradient, start, value, 1 / self._mesh_side, is_gap=weights.sum() == 0)

    @property
    @abstractmethod
    def _expected_sizes(self) -> Sizes: ...

    @property
    def _tables(self) -> float:
        return tables_within(self._expected_sizes.reach, self.lattice)

    @property
    def _working_memory(self) -> float:
        """The vectors on the search mesh, with copies of them, and one dense H with its own."""
        rows, entries, levels, _ = self._expected_sizes
        return COMPLEX_BYTES * (2.5 * entries * levels * (self._mesh_side + 1) ** 2 + 6 * rows**2)

    @property
    def _bytes_per_momentum(self) -> float:
        _, entries, levels, _ = self._expected_sizes
        return (
            COMPLEX_BYTES * entries * (2 * levels + 6 * self._band_count) + BYTES_PER_TRANSFER * self._tables
        )

    @property
    def _mesh_side(self) -> int:
        return 12

    @property
    def _plot_grid(self) -> tuple[int, int]:
        return 24, 24

    def _cutoff_doubts(self, vectors: Array) -> Sequence[str]:
        return edge_warnings(vectors, self._waves, self.lattice)

    def _sample(self, grid: Grid) -> PlaneWaveSample:
        chosen = self._chosen
        energies, states = self._eigensystem(grid.centered, True)
        vectors = self._frame(states, self._bands).mT.reshape(
            grid.size * self._band_count, len(self._waves), -1
        )
        fields: dict[str, Any] = chosen | {"notes": (*chosen["notes"], *self._cutoff_doubts(vectors))}
        vectors, waves = on_grid(vectors, self._waves, grid.centered - grid.reduced)
        return PlaneWaveSample(
            grid=grid, energies=self._dispersion(energies), vectors=vectors, waves=waves, **fields
        )

"""Bands of hoppings between orbitals on a lattice."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.orbital import OrbitalSample, orbital_bytes_per_momentum, orbital_tables
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import require_positive
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron.bands._bloch import BlochBand
from spinpolaron.bands._checks.centers import width_doubts
from spinpolaron.bands._groups import BandIndex
from spinpolaron.bands._hoppings import Hoppings, bloch_sum
from spinpolaron.bands._outline import UnitCell, unit_cell


@dataclass(frozen=True, kw_only=True)
class LatticeBand(BlochBand):
    """Band `band_index`, counted from the lowest, or a group such as "0..1", of H(k) = sum_R exp(i k.R) H(R).

    `orbital_width` is the standard deviation w of each orbital's Gaussian density, in the units of results.
    Every interaction but the Hubbard one needs it, and results depend on it.
    """

    band_index: BandIndex = 0
    orbital_width: float | None = None

    def __post_init__(self) -> None:
        if self.orbital_width is not None:
            require_positive(orbital_width=self.orbital_width)
        self._check_index()

    @property
    @abstractmethod
    def _hoppings(self) -> Hoppings: ...

    @property
    def lattice(self) -> Lattice:
        return self._hoppings.lattice

    @property
    def _indices(self) -> Sequence[int]:
        return range(self._hoppings.matrices.shape[1])

    @property
    def _mesh_side(self) -> int:
        return 60 if len(self._indices) <= 24 else 24

    @property
    def _has_geometry(self) -> bool:
        return self._hoppings.positions is not None

    @property
    def _orbital_count(self) -> int:
        return self._hoppings.matrices.shape[1]

    @property
    def _bytes_to_diagonalise(self) -> float:
        """At one momentum."""
        return COMPLEX_BYTES * 4.0 * self._orbital_count**2

    @property
    def _working_memory(self) -> float:
        return (self._mesh_side + 1) ** 2 * self._bytes_to_diagonalise

    @property
    def _bytes_per_momentum(self) -> float:
        sampled = orbital_bytes_per_momentum(self.lattice, self._orbital_count, self.orbital_width)
        return self._bytes_to_diagonalise + sampled

    @property
    def _tables(self) -> float:
        return orbital_tables(self._orbital_count)

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        return () if on_site else width_doubts(self.orbital_width, self.lattice, self.units.length)

    @property
    def _positions(self) -> Array:
        """Lattice coordinates of the centres."""
        assert self._hoppings.positions is not None
        return self._hoppings.positions

    @property
    def _sites(self) -> Array | None:
        """A label that each orbital shares with its partner of the other spin, if the model holds both."""
        return None

    def _unit_cell(self) -> UnitCell:
        return unit_cell(self._hoppings, self._positions, self._report_unit[1])

    def _periodic_eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        hoppings = self._hoppings
        if len(momenta) > 1:
            needed = len(momenta) * self._bytes_to_diagonalise
            require_memory(needed, f"Diagonalising {len(self._indices)} orbitals", "Keep fewer orbitals.")
        matrices = bloch_sum(momenta, hoppings.cells, hoppings.matrices)
        return np.linalg.eigh(matrices) if vectors else (np.linalg.eigvalsh(matrices), np.empty(0))

    def _energies(self, momenta: Array) -> Array:
        return self._periodic_eigensystem(momenta, False)[0]

    def _eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        energies, states = self._periodic_eigensystem(momenta, vectors)
        if vectors and (positions := self._hoppings.positions) is not None:
            states = states * np.exp(-2j * np.pi * momenta @ positions.T)[..., None]
        return energies, states

    def _sample(self, grid: Grid) -> OrbitalSample:
        energies, vectors = self._periodic_eigensystem(grid.reduced, True)
        return OrbitalSample(
            grid=grid,
            energies=self._dispersion(energies),
            vectors=self._frame(vectors, self._bands).mT.reshape(-1, vectors.shape[1]).copy(),
            positions=self._positions @ self.lattice.vectors,
            orbital_width=self.orbital_width,
            sites=self._sites,
            **self._chosen,
        )

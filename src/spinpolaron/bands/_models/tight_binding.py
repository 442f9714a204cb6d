"""Tight-binding bands."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.orbital import OrbitalSample, orbital_bytes_per_momentum, orbital_tables
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import model_repr
from spinpolaron._support.errors import InputError, require_choice, require_positive
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.units import UNIT_SYSTEMS, Units
from spinpolaron.bands._base import finite_array
from spinpolaron.bands._bloch import BlochBand
from spinpolaron.bands._checks.centers import geometry_doubts
from spinpolaron.bands._groups import BandIndex
from spinpolaron.bands._hoppings import Hoppings, hermitian_hoppings
from spinpolaron.bands._readers.peers import read_pythtb, read_tbmodels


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
        return COMPLEX_BYTES * (4.0 * self._orbital_count**2 + 2 * len(self._hoppings.cells))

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

    def _periodic_eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        hoppings = self._hoppings
        if len(momenta) > 1:
            needed = len(momenta) * self._bytes_to_diagonalise
            require_memory(needed, f"Diagonalising {len(self._indices)} orbitals", "Keep fewer orbitals.")
        matrices = np.tensordot(np.exp(2j * np.pi * momenta @ hoppings.cells.T), hoppings.matrices, axes=1)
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
        assert self._hoppings.positions is not None
        return OrbitalSample(
            grid=grid,
            energies=self._dispersion(energies),
            vectors=self._frame(vectors, self._bands).mT.reshape(-1, vectors.shape[1]).copy(),
            positions=self._hoppings.positions @ self.lattice.vectors,
            orbital_width=self.orbital_width,
            **self._chosen,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class TightBinding(LatticeBand):
    """Your own lattice model.

    Args:
        vectors: The rows a1 and a2, of either handedness.
        positions: The orbital centres in lattice coordinates, in any cell.
        hoppings: {(R1, R2): matrix} with matrix[m, n] = <m, 0|H|n, R>. A missing -R is filled in as the adjoint.
        unit_system: "reduced" (e^2 = 1), "meV-nm" or "eV-angstrom". The last two give results in meV and nm.
    """

    name = "tight-binding"
    __repr__ = model_repr
    __eq__, __hash__ = object.__eq__, object.__hash__

    vectors: ArrayLike
    positions: ArrayLike
    hoppings: Mapping[tuple[int, int], ArrayLike]
    unit_system: str = "reduced"

    @property
    def units(self) -> Units:
        return UNIT_SYSTEMS[self.unit_system][0]

    @cached_property
    def _hoppings(self) -> Hoppings:
        require_choice("unit_system", self.unit_system, UNIT_SYSTEMS)
        _, energy, length = UNIT_SYSTEMS[self.unit_system]
        positions = finite_array("positions", self.positions, float, None, 2)
        if not isinstance(self.hoppings, Mapping):
            raise InputError("hoppings must be a dictionary {(R1, R2): matrix}.")
        cells = finite_array("The keys of hoppings", list(self.hoppings), int, None, 2)
        count = len(positions)
        matrices = finite_array(
            "The matrices of hoppings", list(self.hoppings.values()), complex, None, count, count
        )
        lone = np.array([tuple(-cell) not in self.hoppings for cell in cells])
        cells, matrices = (
            np.concatenate([cells, -cells[lone]]),
            np.concatenate([matrices, matrices[lone].conj().mT]),
        )
        cells, matrices = hermitian_hoppings(cells, matrices, 1e-9 * np.abs(matrices).max(), "The model")
        return Hoppings(Lattice(Lattice(self.vectors).vectors * length), positions, cells, energy * matrices)

    @property
    def _notes(self) -> tuple[str, ...]:
        return geometry_doubts(self._hoppings)

    @classmethod
    def from_pythtb(cls, model: Any, **options: Any) -> "TightBinding":
        """From a two-dimensional PythTB model, version 1.8 or 2. `options` are the other fields."""
        return cls(**read_pythtb(model), **options)

    @classmethod
    def from_tbmodels(cls, model: Any, **options: Any) -> "TightBinding":
        """From a two-dimensional TBmodels model. `options` are the other fields."""
        return cls(**read_tbmodels(model), **options)

"""Bands of hoppings between orbitals, and the built-in models of that kind, whose lengths are in lattice constants."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.orbital import OrbitalSample, orbital_bytes_per_momentum, orbital_tables
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_finite, require_integer, require_positive
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron.bands._base import BandIndex
from spinpolaron.bands._bloch import BlochBand
from spinpolaron.bands._checks.centers import length_warnings
from spinpolaron.bands._hoppings import Hoppings, bloch_sum, merged
from spinpolaron.bands._report import UnitCell, unit_cell

_TRIANGULAR = np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
_LARGEST_DENOMINATOR = 64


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
        return () if on_site else length_warnings(self.orbital_width, self.lattice, self.units)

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


def _from_bonds(
    vectors: ArrayLike, positions: ArrayLike, bonds: Iterable[tuple[int, int, ArrayLike, complex]]
) -> Hoppings:
    """A bond is (m, n, the step from m to n in lattice coordinates, <m|H|n>). Its reverse is added."""
    sites = np.array(positions, dtype=float)
    cells, matrices = [], []
    for m, n, step, amplitude in bonds:
        cell, matrix = (
            np.rint(np.add(step, sites[m] - sites[n])).astype(int),
            np.zeros((len(sites),) * 2, complex),
        )
        matrix[m, n] = amplitude
        cells += [cell, -cell]
        matrices += [matrix, matrix.conj().T]
    return Hoppings(Lattice(vectors), sites, *merged(np.array(cells), np.array(matrices)))


@dataclass(frozen=True, kw_only=True)
class Haldane(LatticeBand):
    """The honeycomb lattice with hoppings t and t2 exp(+-i phi), and the energies +-mass on A and B."""

    name = "haldane"
    t: float = 1.0
    t2: float = 0.3155
    phi: float = 0.656
    mass: float = 0.0

    @cached_property
    def _hoppings(self) -> Hoppings:
        require_finite(t=self.t, t2=self.t2, phi=self.phi, mass=self.mass)
        bonds: list[tuple[int, int, ArrayLike, complex]]
        bonds = [(0, 1, np.add(cell, 1 / 3), self.t) for cell in ((0, 0), (-1, 0), (0, -1))]
        for site, sign in enumerate((1, -1)):
            bonds += [
                (site, site, step, self.t2 * np.exp(1j * sign * self.phi))
                for step in ((1, 0), (-1, 1), (0, -1))
            ]
            bonds.append((site, site, (0, 0), sign * self.mass / 2))
        return _from_bonds(_TRIANGULAR, [(0, 0), (1 / 3, 1 / 3)], bonds)


@dataclass(frozen=True, kw_only=True)
class Checkerboard(LatticeBand):
    """Two square sublattices, with hoppings t exp(+-i phi) between them and +-t2 and t3 within each."""

    name = "checkerboard"
    t: float = 1.0
    t2: float = 1 / (2 + math.sqrt(2))
    t3: float = 1 / (2 + 2 * math.sqrt(2))
    phi: float = math.pi / 4

    @cached_property
    def _hoppings(self) -> Hoppings:
        require_finite(t=self.t, t2=self.t2, t3=self.t3, phi=self.phi)
        bonds: list[tuple[int, int, ArrayLike, complex]]
        bonds = [
            (0, 1, (x / 2, y / 2), self.t * np.exp(-1j * x * y * self.phi)) for x in (1, -1) for y in (1, -1)
        ]
        for site, sign in enumerate((1, -1)):
            steps = {(1, 0): sign * self.t2, (0, 1): -sign * self.t2, (1, 1): self.t3, (1, -1): self.t3}
            bonds += [(site, site, step, amplitude) for step, amplitude in steps.items()]
        return _from_bonds(np.eye(2), [(0, 0), (0.5, 0.5)], bonds)


@dataclass(frozen=True, kw_only=True)
class Kagome(LatticeBand):
    """The kagome lattice with hoppings -(t1 + i l1) to first and -(t2 - i l2) to second neighbours."""

    name = "kagome"
    t1: float = 1.0
    t2: float = -0.3
    l1: float = 0.28
    l2: float = 0.2

    @cached_property
    def _hoppings(self) -> Hoppings:
        require_finite(t1=self.t1, t2=self.t2, l1=self.l1, l2=self.l2)
        a, b = complex(self.t1, self.l1), complex(self.t2, -self.l2)
        cosines = [
            (0, 1, (0.5, 0), a),
            (0, 1, (0.5, -1), b),
            (0, 2, (0, 0.5), a.conjugate()),
            (0, 2, (1, -0.5), b.conjugate()),
            (1, 2, (0.5, -0.5), a),
            (1, 2, (0.5, 0.5), b),
        ]
        bonds = [(m, n, np.multiply(sign, step), -value) for m, n, step, value in cosines for sign in (1, -1)]
        return _from_bonds(_TRIANGULAR, [(0, 0), (0.5, 0), (0, 0.5)], bonds)


@dataclass(frozen=True, kw_only=True)
class Hofstadter(LatticeBand):
    """The square lattice with hopping -t and flux p/q through each plaquette. The cell is q sites along x."""

    name = "hofstadter"
    p: int = 1
    q: int = 4
    t: float = 1.0

    @property
    def _default_grid(self) -> tuple[int, int]:
        side = max(2, round(12 / math.sqrt(self.q)))
        return side, side * self.q

    @cached_property
    def _hoppings(self) -> Hoppings:
        require_integer(None, p=self.p)
        require_integer(2, q=self.q)
        require_finite(t=self.t)
        if math.gcd(self.p, self.q) != 1 or self.q > _LARGEST_DENOMINATOR:
            raise InputError(
                f"The flux p/q = {self.p}/{self.q} must be in lowest terms, with q at most "
                f"{_LARGEST_DENOMINATOR}."
            )
        bonds: list[tuple[int, int, ArrayLike, complex]] = []
        for x in range(self.q):
            bonds.append((x, (x + 1) % self.q, (1 / self.q, 0), -self.t))
            bonds.append((x, x, (0, 1), -self.t * np.exp(2j * np.pi * (x * self.p % self.q) / self.q)))
        return _from_bonds([[self.q, 0], [0, 1]], [(x / self.q, 0) for x in range(self.q)], bonds)

"""Lattice models with a nearly flat Chern band. Lengths are in lattice constants."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.errors import InputError, require_finite, require_integer
from spinpolaron.bands._hoppings import Hoppings, merged
from spinpolaron.bands._models.lattice_band import LatticeBand

_TRIANGULAR = np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
_LARGEST_DENOMINATOR = 64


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

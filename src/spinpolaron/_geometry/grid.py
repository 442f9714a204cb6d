"""The momentum grid of a torus."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_integer


def grid_shape(grid: str | int | Sequence[int]) -> tuple[int, int]:
    """(N1, N2) from "15x15", 15 or (15, 15)."""
    sides: tuple[Any, ...]
    if isinstance(grid, str):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[xX\u00d7]\s*([0-9]{1,9})\s*)?", grid)
        if not match:
            raise InputError(f"Cannot read the grid {grid!r}: write it as N1xN2, such as 15x15.")
        sides = (int(match[1]), int(match[2] or match[1]))
    else:
        sides = tuple(grid) if np.iterable(grid) else (grid, grid)
    if len(sides) != 2:
        raise InputError(f"A grid has two sides, such as (15, 15), not {grid!r}.")
    for side in sides:
        require_integer(2, **{"each side of the grid": side})
    return int(sides[0]), int(sides[1])


@dataclass(frozen=True, eq=False)
class Grid:
    """The momenta k = (i/N1) b1 + (j/N2) b2 of a torus, numbered i * N2 + j."""

    lattice: Lattice
    shape: tuple[int, int]

    def __str__(self) -> str:
        return f"{self.shape[0]}x{self.shape[1]}"

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def area(self) -> float:
        return self.size * self.lattice.area

    @cached_property
    def torus(self) -> Lattice:
        """The periods of the system in real space."""
        return Lattice(self.lattice.vectors * np.array(self.shape)[:, None])

    @cached_property
    def pairs(self) -> Array:
        """(i, j) of every momentum, shape (N, 2)."""
        return np.indices(self.shape).reshape(2, -1).T

    @cached_property
    def reduced(self) -> Array:
        """(i/N1, j/N2) of every momentum."""
        return self.pairs / self.shape

    @cached_property
    def momenta(self) -> Array:
        """Cartesian momenta, shape (N, 2)."""
        return self.reduced @ self.lattice.reciprocal.vectors

    @cached_property
    def centered(self) -> Array:
        """Reduced coordinates of each momentum's image in the first Brillouin zone."""
        return self.lattice.reciprocal.shortest_image(self.reduced)

    def index(self, pairs: ArrayLike) -> Array:
        """The numbers of the momenta with these integer coordinates, taken modulo the grid."""
        pairs = np.asarray(pairs)
        return pairs[..., 0] % self.shape[0] * self.shape[1] + pairs[..., 1] % self.shape[1]

    def label(self, number: Array | int) -> tuple[int, int]:
        """(i, j) of one momentum."""
        return divmod(int(number), self.shape[1])

    @cached_property
    def plus(self) -> Array:
        """plus[p, k] is the number of p + k."""
        first, second = (np.add.outer(np.arange(n), np.arange(n)) % n for n in self.shape)
        table = first[:, None, :, None] * self.shape[1] + second[None, :, None, :]
        return table.reshape(self.size, self.size)

    @cached_property
    def negative(self) -> Array:
        return self.index(-self.pairs)

    @cached_property
    def directions(self) -> Array:
        """The three shortest steps of the grid that are not parallel."""
        steps = self.torus.reciprocal
        first, second = steps.short_basis
        return np.array(
            [first, second, min(first + second, first - second, key=lambda step: float(steps.lengths(step)))]
        )

    @property
    def direction_vectors(self) -> Array:
        """The `directions` as Cartesian wavevectors."""
        return self.directions @ self.torus.reciprocal.vectors

    def quadratic_form(self, values: Array) -> Array:
        """The symmetric M with q.M.q = values[d] along each of the `directions`: (..., 2, 2)."""
        x, y = self.direction_vectors.T
        xx, xy, yy = np.linalg.solve(np.column_stack([x * x, 2 * x * y, y * y]), values)
        return np.moveaxis(np.array([[xx, xy], [xy, yy]]), (0, 1), (-2, -1))

    def diagonals(self, matrix: Array) -> Array:
        """d[Q, (k, a, b)] = matrix[(k, a), (k + Q, b)], where a and b number the bands at each momentum."""
        blocks = matrix.reshape(self.size, -1, self.size, matrix.shape[1] // self.size)
        return blocks[np.arange(self.size), :, self.plus].reshape(self.size, -1)

    def images_of(self, fourier: Callable[[Array], Array]) -> float:
        """What the periodic images of a round function add at its centre, less its term q = 0.

        That is the sum of its transform over the other q of the torus, less the integral (Ewald's construction). Only
        long waves reach an image, so both are taken under a window that is flat to the sixth order.
        """
        width, waves = 14 / self.torus.spacing, self.torus.reciprocal

        def windowed(q: Array) -> Array:
            return fourier(q) * gammaincc(3, (q / width) ** 2)

        q, weights = gauss_panels(np.concatenate([[0], 7 * width * 0.5 ** np.arange(24, -1, -1)]), 20)
        total = windowed(waves.lengths(waves.points(7 * width)[1:])).sum() / self.area
        return float(total - weights @ (q * windowed(q)) / (2 * np.pi))

    def from_diagonals(self, diagonals: Array, bands: tuple[int, int] = (1, 1)) -> Array:
        """The inverse of `diagonals`."""
        blocks = np.empty((self.size, bands[0], self.size, bands[1]), dtype=diagonals.dtype)
        blocks[np.arange(self.size), :, self.plus] = diagonals.reshape(self.size, self.size, *bands)
        return blocks.reshape(self.size * bands[0], -1)

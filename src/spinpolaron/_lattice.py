"""Bravais lattices of any shape and handedness, and momentum grids on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._errors import InputError, require_integer
from spinpolaron._resources import require_memory
from spinpolaron._typing import Array


def wedge(u: Array, v: Array) -> Array:
    """u_x v_y - u_y v_x over the last axis."""
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def as_complex(vectors: Array) -> Array:
    return vectors[..., 0] + 1j * vectors[..., 1]


def integer_box(half1: int, half2: int) -> Array:
    """All integer pairs with |m1| <= half1 and |m2| <= half2."""
    return np.mgrid[-half1 : half1 + 1, -half2 : half2 + 1].reshape(2, -1).T


class Lattice:
    """A two-dimensional Bravais lattice. The rows of `vectors` are a1 and a2."""

    def __init__(self, vectors: ArrayLike) -> None:
        try:
            self.vectors: Array = np.array(vectors, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"A lattice is two rows of two numbers, not {vectors!r}.") from None
        if self.vectors.shape != (2, 2) or not np.isfinite(self.vectors).all():
            raise InputError(f"A lattice is two rows of two finite numbers, not {self.vectors.tolist()}.")
        signed_area = float(wedge(*self.vectors))
        if abs(signed_area) <= 1e-6 * np.linalg.norm(self.vectors, axis=1).prod():
            raise InputError(f"The lattice vectors {self.vectors.tolist()} are parallel or zero.")
        self.area = abs(signed_area)
        self.handedness = 1 if signed_area > 0 else -1

    def __repr__(self) -> str:
        return f"Lattice({self.vectors.tolist()})"

    @cached_property
    def reciprocal(self) -> "Lattice":
        """The lattice of b1 and b2, with a_i . b_j = 2 pi delta_ij."""
        return Lattice(2 * np.pi * np.linalg.inv(self.vectors).T)

    @cached_property
    def short_basis(self) -> Array:
        """Integer coordinates of a right-handed basis of shortest vectors (Gauss reduction)."""
        basis = np.eye(2, dtype=int)
        while True:
            basis = basis[np.argsort(self.lengths(basis), kind="stable")]
            first, second = basis @ self.vectors
            ratio = first @ second / (first @ first)
            if abs(ratio) <= 0.5 + 1e-9:
                return basis * np.array([[1], [1 if wedge(first, second) > 0 else -1]])
            basis[1] -= round(ratio) * basis[0]

    @property
    def spacing(self) -> float:
        """Length of the shortest lattice vector."""
        return float(self.lengths(self.short_basis[0]))

    def lengths(self, coordinates: Array) -> Array:
        return np.linalg.norm(coordinates @ self.vectors, axis=-1)

    def coordinates(self, cartesian: Array) -> Array:
        return cartesian @ np.linalg.inv(self.vectors)

    def points(self, radius: float) -> Array:
        """Integer coordinates of the lattice points within `radius` of the origin, nearest first."""
        reach = radius * np.linalg.norm(self.reciprocal.vectors, axis=1) / (2 * np.pi)
        require_memory(256 * np.prod(reach + 1), "The list of lattice vectors", "Lower the cut-off.")
        box = integer_box(int(reach[0]) + 1, int(reach[1]) + 1)
        lengths = self.lengths(box)
        order = np.argsort(lengths, kind="stable")
        return box[order[lengths[order] <= radius * (1 + 1e-9)]]

    def shortest_image(self, coordinates: Array) -> Array:
        """Each point moved by a lattice vector into the Wigner-Seitz cell, in lattice coordinates."""
        basis = self.short_basis
        near = coordinates - np.round(coordinates @ np.linalg.inv(basis)) @ basis
        best, best_length = near, self.lengths(near)
        for step in integer_box(1, 1) @ basis:
            length = self.lengths(near + step)
            closer = length < best_length - 1e-12 * self.spacing
            best = np.where(closer[..., None], near + step, best)
            best_length = np.where(closer, length, best_length)
        return best

    def point_group(self) -> list[Array]:
        """Integer matrices S for which `coordinates @ S` is a rotation or a reflection."""
        basis = self.short_basis
        metric = self.vectors @ self.vectors.T
        steps = integer_box(1, 1)
        candidates = (
            np.rint(np.linalg.inv(basis) @ np.array([first, second]) @ basis).astype(int)
            for first in steps
            for second in steps
        )
        return [s for s in candidates if np.abs(s @ metric @ s.T - metric).max() < 1e-6 * metric.max()]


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
        """d[Q, k] = matrix[k, k + Q]."""
        return matrix[np.arange(self.size), self.plus]

    def from_diagonals(self, diagonals: Array) -> Array:
        matrix = np.empty_like(diagonals)
        matrix[np.arange(self.size), self.plus] = diagonals
        return matrix

"""Hopping matrices, and their reduction from three dimensions to a plane."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

_OUT_OF_PLANE_SHARE = 1e-3
_PHASES_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class Hoppings:
    """matrices[r, m, n] = <m, 0|H|n, cells[r]>. `positions` are in lattice coordinates, None if unknown."""

    lattice: Lattice
    positions: Array | None
    cells: Array
    matrices: Array
    heights: Array | None = None
    """Of the centres above the plane, if they are known."""


def bloch_sum(momenta: Array, cells: Array, matrices: Array) -> Array:
    """sum_R exp(i k.R) matrices[R] at reduced momenta, as [k, m, n]. The phases are made a few momenta at a time."""
    total = np.empty((len(momenta), *matrices.shape[1:]), dtype=complex)
    chunk = max(1, _PHASES_AT_ONCE // len(cells))
    for start in range(0, len(momenta), chunk):
        phases = np.exp(2j * np.pi * (momenta[start : start + chunk] @ cells.T))
        total[start : start + chunk] = np.tensordot(phases, matrices, axes=1)
    return total


def merged(cells: Array, matrices: Array) -> tuple[Array, Array]:
    """One matrix for each distinct cell, in sorted order."""
    distinct, which = np.unique(cells, axis=0, return_inverse=True)
    total = np.zeros((len(distinct), *matrices.shape[1:]), dtype=complex)
    np.add.at(total, which.ravel(), matrices)
    return distinct, total


def hermitian_hoppings(
    cells: Array, matrices: Array, tolerance: float, source: str, hint: str = ""
) -> tuple[Array, Array]:
    """Average H(R) with the adjoint of H(-R), and refuse a difference above rounding."""
    cells, matrices = merged(np.concatenate([cells, -cells]), np.concatenate([matrices, 0 * matrices]))
    adjoints = matrices[::-1].conj().mT
    differences = np.abs(matrices - adjoints)
    if differences.max() > tolerance:
        r, m, n = np.unravel_index(np.argmax(differences), differences.shape)
        raise InputError(
            f"{source} is not Hermitian: between orbitals {m + 1} and {n + 1} (counted from 1), the hopping "
            f"at R = {tuple(cells[r].tolist())} differs from the conjugate of its reverse by "
            f"{differences.max():.3g}.{hint}"
        )
    return cells, (matrices + adjoints) / 2


def strongest_tree(weights: Array) -> list[tuple[int, int]]:
    """Links (parent, child) that join the orbitals by their largest weights, with parents listed first."""
    count = len(weights)
    joined, best, parents = np.zeros(count, dtype=bool), np.zeros(count), np.zeros(count, dtype=int)
    links = []
    for _ in range(count):
        child = int(np.argmax(np.where(joined, -1, best)))
        if best[child] > 0:
            links.append((int(parents[child]), child))
        joined[child] = True
        better = weights[child] > best
        best[better], parents[better] = weights[child, better], child
    return links


class Layer(NamedTuple):
    """How a two-dimensional model lies in a three-dimensional cell."""

    axes: list[int]
    vacuum: int
    leak: float
    """A bound on the dispersion along the vacuum axis."""
    lifts: Array
    """The cells along the vacuum axis by which each orbital must move to join the others."""


def _across(steps: Array, matrices: Array, strengths: Array) -> tuple[float, Array]:
    """The hopping along one axis that no choice of the orbitals' cells removes, and that choice.

    A layer that straddles the cell's face has steps along the vacuum axis, yet nothing disperses along it.
    """
    plain, lifts = float(strengths @ (steps != 0)), np.zeros(matrices.shape[1], dtype=int)
    if plain == 0:
        return plain, lifts
    sizes = np.abs(matrices)
    for parent, child in strongest_tree(sizes.max(axis=0)):
        lifts[child] = lifts[parent] + steps[np.argmax(sizes[:, parent, child])]
    if not lifts.any():
        return plain, lifts
    crossing = steps[:, None, None] != lifts - lifts[:, None]
    lifted = float(np.linalg.norm(matrices * crossing, ord=2, axis=(1, 2)).sum())
    return (lifted, lifts) if lifted < plain / 2 else (plain, 0 * lifts)


def find_layer(cells: Array, matrices: Array, source: str) -> Layer:
    """The two axes along which a slab hops. A model that hops along all three is refused."""
    strengths = np.linalg.norm(matrices, ord=2, axis=(1, 2))
    found = [_across(steps, matrices, strengths) for steps in cells.T]
    along = np.array([hopping for hopping, _ in found])
    vacuum = 2 - int(np.argmin(along[::-1]))
    strongest = (strengths @ (cells != 0)).max()
    if along[vacuum] > _OUT_OF_PLANE_SHARE * strongest:
        raise InputError(
            f"{source} is a three-dimensional (3D) model: even along its weakest axis, a{vacuum + 1}, the "
            f"hopping is {along[vacuum] / strongest:.1%} of the strongest. The theory needs a "
            "two-dimensional band."
        )
    return Layer([axis for axis in range(3) if axis != vacuum], vacuum, *found[vacuum])


def plane_frame(first: Array, second: Array) -> Array:
    """Two Cartesian unit vectors that span a plane, seen from the positive side of the nearest axis."""
    normal = np.cross(first, second)
    if not normal.any():
        raise InputError("The two periodic lattice vectors are parallel or zero.")
    axis = 2 - int(np.argmax(np.abs(normal)[::-1]))
    normal = normal / np.linalg.norm(normal) * np.sign(normal[axis])
    across = np.eye(3)[(axis + 1) % 3]
    across -= normal * (across @ normal)
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(normal, across)])

"""A model's hoppings as bonds between its centres, and the measures of how well the two fit."""

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron.bands._hoppings import Hoppings

EQUAL = 2e-3
"""Hoppings this close in size are taken to be related by symmetry."""
_WEAK = 0.01
"""Hoppings under this share of the strongest are no evidence."""
_STRONG = 0.1
"""Among hoppings weaker than this share of the strongest, some are equal by accident."""
_MOST_SHELLS = 6


def hopping_sizes(hoppings: Hoppings) -> Array:
    """|H(R)[m, n]|, as [R, m, n], without the on-site energies."""
    on_site = (np.abs(hoppings.cells).sum(axis=1) == 0)[:, None, None] & np.eye(
        hoppings.matrices.shape[1], dtype=bool
    )
    return np.where(on_site, 0, np.abs(hoppings.matrices))


def bond_vectors(hoppings: Hoppings, bonds: Array) -> Array:
    """The Cartesian step from m to n, for each row (R, m, n) of `bonds`."""
    assert hoppings.positions is not None
    cell, m, n = bonds.T
    return (hoppings.cells[cell] + hoppings.positions[n] - hoppings.positions[m]) @ hoppings.lattice.vectors


def equal_bonds(hoppings: Hoppings) -> list[Array]:
    """The strongest sets of hoppings of one size, each as rows (R, m, n)."""
    sizes = hopping_sizes(hoppings)
    sizes[sizes < _STRONG * sizes.max()] = 0
    shells: list[Array] = []
    while sizes.any() and len(shells) < _MOST_SHELLS:
        members = sizes > (1 - EQUAL) * sizes.max()
        shells.append(np.argwhere(members))
        sizes[members] = 0
    return shells


class Bonds:
    """The hoppings between different orbitals, each weighted by its squared size. Lengths are Cartesian."""

    def __init__(self, hoppings: Hoppings) -> None:
        self.lattice = hoppings.lattice
        self.steps = hoppings.cells @ self.lattice.vectors
        sizes = hopping_sizes(hoppings)
        count = sizes.shape[1]
        known = hoppings.positions
        self.centers = np.zeros((count, 2)) if known is None else known @ self.lattice.vectors
        self.sizes = sizes * (sizes > _WEAK * sizes.max()) * ~np.eye(count, dtype=bool)
        squares = self.sizes**2
        self.weights = squares.sum(axis=0)  # [m, n]
        self.step_sums = np.tensordot(self.steps.T, squares, axes=1)  # [xy, m, n]
        self.square_steps = float((self.steps**2).sum(axis=1) @ squares.sum(axis=(1, 2)))

    @staticmethod
    def _separations(centers: Array) -> Array:
        return centers.T[:, None, :] - centers.T[:, :, None]

    def sums(self, centers: Array) -> Array:
        """The weighted sum of the bond vectors from m to n, as [xy, m, n]."""
        return self.step_sums + self.weights * self._separations(centers)

    def spread(self, centers: Array) -> float:
        """The weighted sum of all squared bond lengths."""
        return self.square_steps + float(
            (self._separations(centers) * (self.step_sums + self.sums(centers))).sum()
        )

    def best_centers(self) -> Array:
        """The Cartesian centres that make the spread least."""
        laplacian = np.diag(self.weights.sum(axis=1)) - self.weights
        return np.linalg.lstsq(laplacian, self.step_sums.sum(axis=2).T, rcond=None)[0]


def bond_spread(hoppings: Hoppings) -> float:
    """The lower, the better the centres fit the hoppings."""
    bonds = Bonds(hoppings)
    return bonds.spread(bonds.centers)

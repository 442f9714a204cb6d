"""Whether a model's centres and lattice fit its hoppings.

Energies and Chern numbers do not depend on the centres, but form factors do, so wrong centres give a wrong
binding energy and no other sign. The evidence used here is that strong hoppings join near neighbours.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron.bands._hoppings import Hoppings, strongest_tree

_WEAK = 0.01
"""Hoppings under this share of the strongest are no evidence."""
_EQUAL = 2e-3
"""Hoppings this close in size are taken to be related by symmetry."""
_SHORTER = 0.25
"""A move must lower the bonds' mean square length by this, in squared lattice spacings. A wrong cell gives 1."""
_LOPSIDED = 0.2
"""The share of the bonds' mean square length that moving coincident centres apart must remove.

It is near 0.5 for honeycomb, checkerboard and kagome models, and 0.14 for the d orbitals of one atom in MoS2.
"""
_UNEQUAL = 1.3
"""The ratio of lengths beyond which equal hoppings are suspect."""
_MOST_MOVES = 24
_STAKE = "Form factors and binding energies depend on this."


def hopping_sizes(hoppings: Hoppings) -> Array:
    """|H(R)[m, n]|, as [R, m, n], without the on-site energies."""
    on_site = (hoppings.lattice.lengths(hoppings.cells) == 0)[:, None, None] & np.eye(
        hoppings.matrices.shape[1], dtype=bool
    )
    return np.where(on_site, 0, np.abs(hoppings.matrices))


class _Bonds:
    """The hoppings between different orbitals, each weighted by its squared size. Lengths are Cartesian."""

    def __init__(self, hoppings: Hoppings) -> None:
        assert hoppings.positions is not None
        self.lattice = hoppings.lattice
        self.steps = hoppings.cells @ self.lattice.vectors
        self.centers = hoppings.positions @ self.lattice.vectors
        sizes = hopping_sizes(hoppings)
        self.sizes = sizes * (sizes > _WEAK * sizes.max()) * ~np.eye(len(self.centers), dtype=bool)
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


def bond_spread(hoppings: Hoppings) -> float:
    """The lower, the better the centres fit the hoppings."""
    bonds = _Bonds(hoppings)
    return bonds.spread(bonds.centers)


def centers_coincide(hoppings: Hoppings) -> bool:
    assert hoppings.positions is not None
    return bool(np.ptp(hoppings.positions, axis=0).max() < 1e-6)


def geometry_doubts(
    hoppings: Hoppings,
    centers_from: str = "",
    lattice_from: str = "",
    numbers: Sequence[int] | None = None,
) -> tuple[Doubt, ...]:
    """At most one doubt, the likeliest cause. `numbers` are what the user calls the orbitals."""
    lattice = f"the lattice from {lattice_from}" if lattice_from else "the lattice"
    centers = f"centres from {centers_from}" if centers_from else "centres"
    problem = _skewed_lattice(hoppings, lattice)
    if problem is None and hoppings.positions is not None and (bonds := _Bonds(hoppings)).weights.any():
        labels = np.arange(1, len(bonds.centers) + 1) if numbers is None else np.asarray(numbers)
        problem = (
            (_lopsided(bonds, centers) if centers_coincide(hoppings) else None)
            or _other_cell(bonds, centers, labels)
            or _unequal_bonds(bonds, f"{centers} and {lattice}", labels)
        )
    return (Doubt(DoubtCode.INPUT_SUSPECT, f"{problem} {_STAKE}"),) if problem else ()


def _skewed_lattice(hoppings: Hoppings, lattice: str) -> str | None:
    """Equal hoppings around a triangle mean a hexagonal lattice, whose 60 and 120 degree cells are confused."""
    own = np.linalg.norm(np.diagonal(hopping_sizes(hoppings), axis1=1, axis2=2), axis=1)
    cells = hoppings.cells[own > (1 - _EQUAL) * own.max()]
    if len(cells) != 6 or all(np.sum(three, axis=0).any() for three in combinations(cells, 3)):
        return None
    lengths = hoppings.lattice.lengths(cells)
    if lengths.max() < _UNEQUAL * lengths.min():
        return None
    short, long = (tuple(cells[index].tolist()) for index in (lengths.argmin(), lengths.argmax()))
    return (
        f"The hoppings have hexagonal symmetry, which does not fit {lattice}: those to the cells {short} and "
        f"{long} are equal, yet one reaches {lengths.max() / lengths.min():.2f} times as far. Check the angle "
        "between the lattice vectors, and the centres with it."
    )


def _lopsided(bonds: _Bonds, centers: str) -> str | None:
    """Orbitals of one site hop evenly to all sides, as in a model whose centres really coincide."""
    laplacian = np.diag(bonds.weights.sum(axis=1)) - bonds.weights
    best = np.linalg.lstsq(laplacian, bonds.step_sums.sum(axis=2).T, rcond=None)[0]
    if bonds.spread(best) >= (1 - _LOPSIDED) * bonds.spread(bonds.centers):
        return None
    return (
        f"All {centers} lie at one point, but the hoppings are those of orbitals on different sites. The true "
        "centres seem to be missing: give them, as from Wannier90's _centres.xyz."
    )


def _other_cell(bonds: _Bonds, centers: str, labels: Array) -> str | None:
    """Move single centres, or strongly bound groups, by lattice vectors as long as that shortens the bonds."""
    lattice, count = bonds.lattice, len(labels)
    branches = np.eye(count)
    for parent, child in reversed(strongest_tree(bonds.weights)):
        branches[parent] += branches[child]
    groups = np.concatenate([np.eye(count), branches])  # [group, orbital], 1 for members

    def leaving(pairs: Array) -> Array:
        return ((groups @ pairs) * (1 - groups)).sum(axis=-1)

    weights, moves = leaving(bonds.weights), np.zeros((count, 2))
    groups, weights = groups[weights > 0], weights[weights > 0]
    for _ in range(_MOST_MOVES):
        sums = bonds.sums(bonds.centers + moves @ lattice.vectors)
        mean_bonds = lattice.coordinates((leaving(sums) / weights).T)
        shortest = lattice.shortest_image(mean_bonds)
        gains = lattice.lengths(mean_bonds) ** 2 - lattice.lengths(shortest) ** 2
        if gains.max() < _SHORTER * lattice.spacing**2:
            break
        best = np.argmax(weights * gains * (gains >= _SHORTER * lattice.spacing**2))
        moves += np.outer(groups[best], np.rint(mean_bonds - shortest)[best])
    # Only relative moves matter, so the largest set that moves alike stays, or else the first orbital.
    _, which, sizes = np.unique(moves.astype(int), axis=0, return_inverse=True, return_counts=True)
    moves = (moves - moves[np.argmax(sizes[which.ravel()])]).astype(int)
    moved = np.flatnonzero(moves.any(axis=1))
    if not len(moved):
        return None
    listed = ", ".join(f"centre {labels[m]} by {tuple(moves[m].tolist())}" for m in moved[:6])
    return (
        f"The {centers} seem to lie in other cells than the hoppings assume, as after a program has moved "
        "orbitals into the home cell. Strong hoppings get shorter on moving, in lattice vectors, "
        f"{listed}{' and more' if len(moved) > 6 else ''}. If that is right, give the moved centres."
    )


def _unequal_bonds(bonds: _Bonds, sources: str, labels: Array) -> str | None:
    """Equal hoppings between two orbitals should span equal distances, or else lie evenly around them."""
    peaks = bonds.sizes.max(axis=0)
    equal = bonds.sizes > (1 - _EQUAL) * peaks
    for m, n in np.argwhere(np.triu((peaks > peaks.max() / 2) & (equal.sum(axis=0) > 1))):
        vectors = bonds.steps[equal[:, m, n]] + bonds.centers[n] - bonds.centers[m]
        lengths = np.linalg.norm(vectors, axis=1)
        off_centre = np.linalg.norm(vectors.mean(axis=0)) > 0.1 * lengths.max()
        if off_centre and lengths.max() > _UNEQUAL * lengths.min() > 0:
            return (
                f"The {sources} do not fit the hoppings: orbitals {labels[m]} and {labels[n]} are joined by "
                f"equal hoppings, one of which reaches {lengths.max() / lengths.min():.3g} times as far as "
                "another. Check the centres' order, their unit, and whether they are Cartesian."
            )
    return None

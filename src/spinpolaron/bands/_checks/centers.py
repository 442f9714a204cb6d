"""Whether a model's centres and lattice fit its hoppings.

Energies and Chern numbers do not depend on the centres, but form factors do, so wrong centres give a wrong
binding energy and no other sign. The evidence used here is that strong hoppings join near neighbours.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron.bands._checks.bonds import EQUAL, Bonds, bond_spread, hopping_sizes
from spinpolaron.bands._checks.misreadings import likely_misreading
from spinpolaron.bands._hoppings import Hoppings, strongest_tree

_SHORTER = 0.25
"""A move must lower the bonds' mean square length by this, in squared lattice spacings. A wrong cell gives 1."""
_LOPSIDED = 0.2
"""The share of the bonds' mean square length that moving coincident centres apart must remove.

It is near 0.5 for honeycomb, checkerboard and kagome models, and 0.14 for the d orbitals of one atom in MoS2.
"""
_UNEQUAL = 1.3
"""The ratio of lengths beyond which equal hoppings are suspect."""
_MOST_MOVES = 24
_WIDEST_ORBITAL = 0.75
"""In lattice spacings. Wannier functions have 0.1 to 0.45."""
_STAKE = "Band energies do not depend on this, but binding energies do."


def width_doubts(orbital_width: float | None, lattice: Lattice, unit: str) -> tuple[Doubt, ...]:
    """Orbitals wider than the cell would be far from orthogonal. A width in angstrom comes out ten times too large."""
    if orbital_width is None or orbital_width < _WIDEST_ORBITAL * lattice.spacing:
        return ()
    mend = (
        f"It is in nm, whatever the model's own unit: for {orbital_width:g} angstrom, write {orbital_width / 10:g}."
        if unit == "nm"
        else "It has the unit of the lattice vectors."
    )
    message = (
        f"orbital_width = {orbital_width:g} is {orbital_width / lattice.spacing:.2g} times the lattice spacing, "
        f"which smears out the interaction and leaves little binding. {mend}"
    )
    return (Doubt(DoubtCode.INPUT_SUSPECT, message),)


def centers_coincide(hoppings: Hoppings) -> bool:
    assert hoppings.positions is not None
    return bool(np.ptp(hoppings.positions, axis=0).max() < 1e-6)


def geometry_doubts(
    hoppings: Hoppings,
    centers_from: str = "",
    lattice_from: str = "",
    numbers: Sequence[int] | None = None,
    length_unit: float = 1.0,
) -> tuple[Doubt, ...]:
    """At most one doubt, the likeliest cause.

    `numbers` are what the user calls the orbitals, and `length_unit` is the size of the user's unit of length.
    """
    lattice = f"the lattice from {lattice_from}" if lattice_from else "the lattice"
    centers = f"centres from {centers_from}" if centers_from else "centres"
    problem = _skewed_lattice(hoppings, lattice)
    if problem is None and hoppings.positions is not None and (bonds := Bonds(hoppings)).weights.any():
        labels = np.arange(1, len(bonds.centers) + 1) if numbers is None else np.asarray(numbers)
        problem = (
            (_lopsided(bonds, centers) if centers_coincide(hoppings) else None)
            or _misplaced(hoppings, bonds, centers, labels, length_unit)
            or _unequal_bonds(bonds, f"{centers} and {lattice}", labels)
        )
    return (Doubt(DoubtCode.INPUT_SUSPECT, f"{problem} {_STAKE}"),) if problem else ()


def _skewed_lattice(hoppings: Hoppings, lattice: str) -> str | None:
    """Equal hoppings around a triangle mean a hexagonal lattice, whose 60 and 120 degree cells are confused."""
    own = np.linalg.norm(np.diagonal(hopping_sizes(hoppings), axis1=1, axis2=2), axis=1)
    cells = hoppings.cells[own > (1 - EQUAL) * own.max()]
    if len(cells) != 6 or all(np.sum(three, axis=0).any() for three in combinations(cells, 3)):
        return None
    lengths = hoppings.lattice.lengths(cells)
    if lengths.max() < _UNEQUAL * lengths.min():
        return None
    short, long = (tuple(cells[index].tolist()) for index in (lengths.argmin(), lengths.argmax()))
    return (
        f"The hoppings have hexagonal symmetry, which does not fit {lattice}: those to the cells {short} and "
        f"{long} are equal, yet one reaches {lengths.max() / lengths.min():.2f} times as far. Check the angle "
        "between the lattice vectors, that they are the rows of their array, and the centres with them."
    )


def _lopsided(bonds: Bonds, centers: str) -> str | None:
    """Orbitals of one site hop evenly to all sides, as in a model whose centres really coincide."""
    if bonds.spread(bonds.best_centers()) >= (1 - _LOPSIDED) * bonds.spread(bonds.centers):
        return None
    return (
        f"All {centers} lie at one point, but the hoppings are those of orbitals on different sites. The true "
        "centres seem to be missing: give them, as from Wannier90's _centres.xyz."
    )


def _misplaced(
    hoppings: Hoppings, bonds: Bonds, centers: str, labels: Array, length_unit: float
) -> str | None:
    """Centres in other cells, or a misreading, whichever leaves the shorter bonds. On some lattices they are alike."""
    misreading, moves = likely_misreading(hoppings, length_unit), _shortening_moves(bonds)
    if misreading is None:
        return _other_cell(moves, centers, labels) if moves.any() else None
    gain = bonds.spread(bonds.centers + moves @ bonds.lattice.vectors) / bond_spread(misreading.mended)
    if moves.any() and gain < 1.02:
        return _other_cell(moves, centers, labels) + f" Or else {misreading.cause}." * (gain > 0.98)
    return (
        f"The {centers} do not fit the hoppings, since equal hoppings should span equal distances and strong "
        f"ones short distances. They do fit if {misreading.cause}."
    )


def _shortening_moves(bonds: Bonds) -> Array:
    """Move single centres, or strongly bound groups, by lattice vectors as long as that shortens the bonds."""
    lattice, count = bonds.lattice, len(bonds.centers)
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
    return (moves - moves[np.argmax(sizes[which.ravel()])]).astype(int)


def _other_cell(moves: Array, centers: str, labels: Array) -> str:
    moved = np.flatnonzero(moves.any(axis=1))
    listed = ", ".join(f"centre {labels[m]} by {tuple(moves[m].tolist())}" for m in moved[:6])
    return (
        f"The {centers} seem to lie in other cells than the hoppings assume, as after a program has moved "
        "orbitals into the home cell. Strong hoppings get shorter on moving, in lattice vectors, "
        f"{listed}{' and more' if len(moved) > 6 else ''}. If that is right, give the moved centres."
    )


def _unequal_bonds(bonds: Bonds, sources: str, labels: Array) -> str | None:
    """Equal hoppings between two orbitals should span equal distances, or else lie evenly around them."""
    peaks = bonds.sizes.max(axis=0)
    equal = bonds.sizes > (1 - EQUAL) * peaks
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

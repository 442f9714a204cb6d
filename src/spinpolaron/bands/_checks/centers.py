"""Whether a model's centres and lattice fit its hoppings.

Energies and Chern numbers do not depend on the centres, but form factors do, so wrong centres give a wrong
binding energy and no other sign. The evidence used here is that strong hoppings join near neighbours.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from spinpolaron._geometry.lattice import Lattice, as_complex
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import BOHR, Units
from spinpolaron.bands._hoppings import Hoppings, strongest_tree

EQUAL = 2e-3
"""Hoppings this close in size are taken to be related by symmetry."""
_WEAK = 0.01
"""Hoppings under this share of the strongest are no evidence."""
_STRONG = 0.1
"""Among hoppings weaker than this share of the strongest, some are equal by accident."""
_MOST_SHELLS = 6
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
_SMALLEST_SPACING = 0.05
"""In nm, about one bohr. Graphene has 0.246, and a moire lattice in micrometres 0.01."""
_STAKE = "Band energies do not depend on this, but binding energies do."
_EVEN, _UNEVEN = 0.01, 0.05
"""How much the lengths of equal hoppings may differ, and from where on they clearly do."""
_BEYOND_STRAIN = 0.25
"""Strain, too, gives equal hoppings unequal lengths. A cell of 90 degrees in place of 60 gives 0.29 or more."""
_FAR_SHORTER = 0.5
"""A share of the bonds' mean square length.

The other sign of R leaves 0.2 on a honeycomb. Two neighbours that have changed places leave their own bonds 0.43
to 0.46 on the honeycomb, square, kagome and triangular lattices.
"""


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
    """The lower, the better the centres fit the hoppings. It is in units of the cell's area."""
    bonds = Bonds(hoppings)
    return bonds.spread(bonds.centers) / hoppings.lattice.area


def length_warnings(orbital_width: float | None, lattice: Lattice, units: Units) -> tuple[Doubt, ...]:
    """Lengths that no crystal has, which matter to any interaction but Hubbard's. Absurd ones raise InputError."""
    spacing, in_nm = lattice.spacing, units.physical
    lattice_unit = (
        f"The lattice spacing is {spacing:.3g}{' nm' * in_nm}, so the lattice vectors seem to be in metres or in "
        "another length unit than that of unit_system. Give them in nm or angstrom, and name that in unit_system."
    )
    if spacing < (_SMALLEST_SPACING / 50 if in_nm else 1e-6):
        raise InputError(lattice_unit)
    if in_nm and spacing < _SMALLEST_SPACING:
        return (Doubt(DoubtCode.INPUT_SUSPECT, lattice_unit),)
    if orbital_width is None:
        return ()
    ratio = f"orbital_width = {orbital_width:g} is {orbital_width / spacing:.2g} times the lattice spacing"
    unit = "It is in nm, whatever the model's own unit" if in_nm else "It has the unit of the lattice vectors"
    if orbital_width < 1e-6 * spacing:
        raise InputError(f"{ratio}, as if it were in metres. {unit}.")
    if orbital_width < _WIDEST_ORBITAL * spacing:
        return ()
    example = f": for {orbital_width:g} angstrom, write {orbital_width / 10:g}" * in_nm
    message = f"{ratio}, which smears out the interaction and leaves little binding. {unit}{example}."
    return (Doubt(DoubtCode.INPUT_SUSPECT, message),)


def centers_coincide(hoppings: Hoppings) -> bool:
    assert hoppings.positions is not None
    return bool(np.ptp(hoppings.positions, axis=0).max() < 1e-6)


def geometry_warnings(
    hoppings: Hoppings,
    centers_from: str = "",
    lattice_from: str = "",
    numbers: Sequence[int] | None = None,
    length_unit: float = 1.0,
) -> tuple[Doubt, ...]:
    """At most one warning, the likeliest cause.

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
    assert hoppings.positions is not None
    gain = bond_spread(replace(hoppings, positions=hoppings.positions + moves)) / bond_spread(
        misreading.corrected
    )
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


class Misreading(NamedTuple):
    """A usual mistake in giving centres and lattice. It is named if undoing it gives equal hoppings equal lengths."""

    cause: str
    corrected: Hoppings
    fewest_bonds: int = 3
    """That must come to have one length. After a change of the unit, two may do so by accident."""
    least_uneven: float = _UNEVEN
    """How much their lengths must have differed."""
    far_shorter: bool = False
    """Whether the bonds get so much shorter that no equal hoppings are needed, as a strained model has none."""


def _misreadings(hoppings: Hoppings, length_unit: float) -> Iterator[Misreading]:
    """The likeliest first."""
    lattice, positions = hoppings.lattice, hoppings.positions
    assert positions is not None

    def moved(cause: str, to: Array) -> Misreading:
        return Misreading(cause, replace(hoppings, positions=to))

    other_sign = replace(hoppings, positions=-positions)
    cause = (
        "the model is written with the opposite sign of R, or with its matrices transposed. If so, add "
        "sign_of_r=-1, and note that a transpose also reverses the Chern numbers"
    )
    yield Misreading(
        cause, other_sign, far_shorter=bond_spread(other_sign) < _FAR_SHORTER * bond_spread(hoppings)
    )
    yield _other_order(hoppings)
    for unit in (length_unit, np.linalg.norm(lattice.vectors[0]), lattice.spacing):
        cause = "the positions are Cartesian. Give them in lattice coordinates, as multiples of a1 and a2"
        yield moved(cause, lattice.coordinates(unit * positions))
    cause = "the centres are in lattice coordinates. Give them in Cartesian angstrom"
    yield moved(cause, positions @ lattice.vectors / length_unit)
    for factor, units in ((BOHR, "bohr and angstrom"), (0.1, "angstrom and nm")):
        cause = f"{units} are confused between the centres and the lattice. Give both in one unit"
        yield from (moved(cause, scale * positions) for scale in (factor, 1 / factor))

    columns = replace(hoppings, lattice=Lattice(lattice.vectors.T))
    yield Misreading("the lattice vectors were given as columns. Give them as rows", columns)
    exchanged = replace(hoppings, lattice=Lattice(lattice.vectors[::-1]))
    yield Misreading(
        "the lattice vectors are in the other order. Exchange them", exchanged, 3, _BEYOND_STRAIN
    )
    first, second = as_complex(lattice.vectors)
    given = abs(np.angle(second / first, deg=True))
    for angle in (180 - given, 60, 90, 120):
        vectors = (
            np.array([abs(first), abs(second) * np.exp(1j * np.radians(angle))]).view(float).reshape(2, 2)
        )
        cause = f"the angle between the lattice vectors is {angle:.4g} degrees, and not {given:.4g}"
        yield Misreading(cause, replace(hoppings, lattice=Lattice(vectors)), 2, _BEYOND_STRAIN)


def _other_order(hoppings: Hoppings) -> Misreading:
    """Each orbital takes the given centre that lies nearest to where its hoppings would put it."""
    assert hoppings.positions is not None
    bonds = Bonds(hoppings)
    squares = ((bonds.best_centers()[:, None] - bonds.centers) ** 2).sum(axis=-1)  # [orbital, centre]
    staying = 1e-6 * hoppings.lattice.area * np.eye(len(squares))
    order = scipy.optimize.linear_sum_assignment(squares - staying)[1]
    moved = (bonds.centers[order] != bonds.centers).any(axis=1)
    # In a large cell, two centres that have changed places are lost in the sum over all bonds.
    own = replace(hoppings, matrices=hoppings.matrices * moved[:, None])
    before, after = (
        bond_spread(replace(own, positions=hoppings.positions[at])) for at in (slice(None), order)
    )
    listed = ", ".join(str(number + 1) for number in order[:24]) + ", ..." * (len(order) > 24)
    return Misreading(
        f"the positions are listed in another order than the rows of H. The rows belong to the positions {listed}",
        replace(hoppings, positions=hoppings.positions[order]),
        fewest_bonds=2,
        far_shorter=after < _FAR_SHORTER * before,
    )


def _unevenness(hoppings: Hoppings, shells: list[Array]) -> Array:
    """For each set of equal hoppings, the range of their lengths over the longest."""
    lengths = [np.linalg.norm(bond_vectors(hoppings, shell), axis=1) for shell in shells]
    return np.array([np.ptp(each) / max(each.max(), 1e-3 * hoppings.lattice.spacing) for each in lengths])


def likely_misreading(hoppings: Hoppings, length_unit: float) -> Misreading | None:
    """`length_unit` is the size of the unit in which the model was given, in that of its lattice."""
    shells, spread = equal_bonds(hoppings), bond_spread(hoppings)
    before = _unevenness(hoppings, shells)
    found = []
    for misreading in _misreadings(hoppings, length_unit) if spread > 0 else ():
        corrected = misreading.corrected
        after, shorter = _unevenness(corrected, shells), bond_spread(corrected) / spread
        if shorter > 1 or ((before < _EVEN) & (after > _UNEVEN)).any():
            continue
        evened = np.flatnonzero((before > misreading.least_uneven) & (after < _EVEN))
        steps = [np.round(bond_vectors(corrected, shells[n]) / corrected.lattice.spacing, 2) for n in evened]
        # Each bond is there in both directions.
        if misreading.far_shorter or any(
            len(np.unique(s, axis=0)) >= 2 * misreading.fewest_bonds for s in steps
        ):
            found.append((round(shorter, 3), misreading))
    if not found:
        return None
    # Some mistakes look alike, as the other sign of R and the other order do for two sites.
    least = min(shorter for shorter, _ in found)
    best = [misreading for shorter, misreading in found if shorter == least]
    causes = list(dict.fromkeys(misreading.cause for misreading in best))
    return best[0]._replace(cause=". Or else ".join(causes[:3]))

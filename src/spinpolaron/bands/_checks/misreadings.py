"""The usual mistakes in giving centres and lattice. One is named if undoing it gives equal hoppings equal lengths."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.units import BOHR
from spinpolaron.bands._checks.bonds import bond_spread, bond_vectors, equal_bonds
from spinpolaron.bands._hoppings import Hoppings

_EVEN, _UNEVEN = 0.01, 0.05
"""How much the lengths of equal hoppings may differ, and from where on they clearly do."""
_FEWEST_DIRECTIONS = 6
"""Three bonds and their reverses. Two may come to have one length by accident."""
_FAR_SHORTER = 0.5
"""A share of the bonds' mean square length. The other sign of R leaves 0.2 on a honeycomb."""

OTHER_SIGN = (
    "the model is written with the opposite sign of R, or with its matrices transposed. If so, add "
    "sign_of_r=-1, and note that a transpose also reverses the Chern numbers"
)


class Misreading(NamedTuple):
    cause: str
    mended: Hoppings


def _misreadings(hoppings: Hoppings, length_unit: float) -> Iterator[Misreading]:
    lattice, positions = hoppings.lattice, hoppings.positions
    assert positions is not None

    def moved(cause: str, to: Array) -> Misreading:
        return Misreading(cause, replace(hoppings, positions=to))

    yield moved(OTHER_SIGN, -positions)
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


def _unevenness(hoppings: Hoppings, shells: list[Array]) -> Array:
    """For each set of equal hoppings, the range of their lengths over the longest."""
    lengths = [np.linalg.norm(bond_vectors(hoppings, shell), axis=1) for shell in shells]
    return np.array([np.ptp(each) / max(each.max(), 1e-3 * hoppings.lattice.spacing) for each in lengths])


def _direction_count(hoppings: Hoppings, shell: Array) -> int:
    return len(np.unique(np.round(bond_vectors(hoppings, shell) / hoppings.lattice.spacing, 2), axis=0))


def likely_misreading(hoppings: Hoppings, length_unit: float) -> Misreading | None:
    """`length_unit` is the size of the unit in which the model was given, in that of its lattice."""
    shells, spread = equal_bonds(hoppings), bond_spread(hoppings)
    before = _unevenness(hoppings, shells)

    def explains(misreading: Misreading) -> bool:
        after, shorter = _unevenness(misreading.mended, shells), bond_spread(misreading.mended) / spread
        if shorter > 1 or ((before < _EVEN) & (after > _UNEVEN)).any():
            return False
        if misreading.cause == OTHER_SIGN and shorter < _FAR_SHORTER:
            return True
        evened = np.flatnonzero((before > _UNEVEN) & (after < _EVEN))
        return any(_direction_count(misreading.mended, shells[n]) >= _FEWEST_DIRECTIONS for n in evened)

    found = filter(explains, _misreadings(hoppings, length_unit)) if spread > 0 else ()
    # Rounding must not choose among equals, which are listed with the likeliest first.
    return min(found, key=lambda misreading: round(bond_spread(misreading.mended) / spread, 3), default=None)

"""What a picture of a model shows, so that its user can see how it was read."""

from dataclasses import dataclass

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron.bands._hoppings import Hoppings

_WEAKEST_BOND = 0.05
_MOST_BONDS_PER_ORBITAL = 12


@dataclass(frozen=True, eq=False)
class BandPath:
    """The levels along a path through the zone."""

    wavevectors: Array
    """Cartesian: [point, 2]."""
    stops: dict[int, str]
    """The names of the points at which the path turns."""
    energies: Array
    """[point, level], in the energy unit of the survey."""
    chosen: tuple[int, ...]
    """The levels that make the chosen band or group."""


@dataclass(frozen=True, eq=False)
class UnitCell:
    """The orbitals of one cell, and the strongest hoppings that start from them."""

    centers: Array
    """Cartesian: [orbital, 2]."""
    bonds: Array
    """The Cartesian start and end of each hopping: [bond, 2, 2]."""
    strengths: Array
    """|t| of each bond, in the energy unit of the survey."""
    centers_known: bool
    """Otherwise they were estimated from the hoppings."""


def unit_cell(hoppings: Hoppings, positions: Array, energy_unit: float) -> UnitCell:
    """`positions` are in lattice coordinates."""
    sizes = np.abs(hoppings.matrices)  # [cell, start, end]
    sizes[~hoppings.cells.any(axis=1)] *= 1 - np.eye(len(positions))
    ranked = np.sort(sizes, axis=None)[::-1]
    last_shown = ranked[: _MOST_BONDS_PER_ORBITAL * len(positions)][-1]
    # Bonds that are equal by symmetry are shown together, although rounding tells them apart.
    cell, start, end = np.nonzero(sizes > 0.99 * max(last_shown, _WEAKEST_BOND * ranked[0]))
    ends = np.stack([positions[start], positions[end] + hoppings.cells[cell]], axis=1)
    vectors = hoppings.lattice.vectors
    return UnitCell(
        centers=positions @ vectors,
        bonds=ends @ vectors,
        strengths=sizes[cell, start, end] / energy_unit,
        centers_known=hoppings.positions is not None,
    )

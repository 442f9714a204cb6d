"""Charge and spin in real space."""

from dataclasses import dataclass

from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.units import Units


@displayed("center", "charge", "spin", more=("transverse", "filled", "x", "y", "weights", "units.length"))
@dataclass(frozen=True, eq=False)
class Texture:
    """Densities per unit area on a mesh of points (x, y), each of which stands for the area `weights`."""

    x: Array
    y: Array
    weights: Array
    charge: Array
    """Holes minus electrons (the reverse for an electron polaron). It integrates to the charge."""
    spin: Array
    """S_z above the ferromagnet's. It integrates to n + charge/2."""
    transverse: Array
    """S_x + i S_y of the Slater determinant whose n-flip part the state is. At fixed n its mean vanishes."""
    filled: Array
    """The density of the filled band, against which the others can be read."""
    center: tuple[float, float] | None
    """The polaron's Cartesian position. A momentum eigenstate has none, nor have charges spread over the torus."""
    units: Units
    relative: bool = False
    """Whether positions are measured from the charge, as for a momentum eigenstate."""

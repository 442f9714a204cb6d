"""spinpolaron potential, and spinpolaron crystal"""

import spinpolaron as sp
from spinpolaron._cli.flags import Flag
from spinpolaron._cli.serve import command

_TORUS = Flag(
    "N1xN2", "The grid of momenta, which is a torus of N1 by N2 unit cells. [default: 12x12 for most bands]"
)


@command(
    grid=_TORUS,
    flips=Flag("N|N1,N2", "The number of spin flips in each polaron."),
    distance=Flag(
        "R", "The distances, as in 4, 4,6,8 or 2..12:0.5. [default: up to half way around the torus]"
    ),
    angle=Flag("DEGREES", "The angles between the in-plane spins of the two polarons."),
    method="What gives the polarons their shape: vortex, weierstrass or free. [default: vortex where it applies]",
)
def potential(
    magnet: "sp.Ferromagnet",
    flips: str = "1",
    distance: str | None = None,
    angle: str = "0,90,180",
    method: str | None = None,
    carrier: str = "hole",
) -> "sp.PairPotential":
    """Find the interaction of two polarons against their distance and the angle between their spins.

    \b
    Examples:
      spinpolaron potential --interaction dual-gate:distance=2 --flips 2 --plot potential.png
      spinpolaron potential --flips 1,2 --distance 4..14:2 --angle 0..180:45
    """
    return sp.pair_potential(magnet, flips, distance=distance, angle=angle, method=method, carrier=carrier)


@command(
    grid=_TORUS,
    charge="The number of carriers in the torus, as in 4, 2..8 or 2,4,8.",
    flips="The number of spin flips in the whole torus. [default: the best at --zeeman]",
    keeps_states=True,
)
def crystal(
    magnet: "sp.Ferromagnet",
    charge: str = "4",
    flips: int | None = None,
    zeeman: str = "0",
    g_factor: float = 2.0,
    carrier: str = "hole",
) -> "list[sp.Crystal]":
    """Find crystals of polarons, with their energy, flips and spin polarization against the filling.

    The torus is the crystal's cell. --plot draws the texture of one crystal, or the curves of several.

    \b
    Examples:
      spinpolaron crystal --grid 8x8 --charge 4 --flips 8 --plot crystal.png
      spinpolaron crystal --grid 8x8 --charge 2,4,6,8 --zeeman 0.015
    """
    return sp.crystal(magnet, charge, flips, zeeman=zeeman, carrier=carrier, g_factor=g_factor)

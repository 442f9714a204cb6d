"""spinpolaron magnons, and spinpolaron dispersion"""

import spinpolaron as sp
from spinpolaron._cli.flags import Flag
from spinpolaron._cli.serve import command


@command(
    momentum=Flag(
        "I,J|NAME",
        "A point of the grid, or a named point such as Gamma, M or K. The flag may be repeated. [default: a path "
        "through the zone]",
    ),
    method="exact keeps the filled bands frozen, while coupled-cluster and full let them respond.",
)
def magnons(
    magnet: "sp.Ferromagnet", momentum: list[str] | None = None, levels: int = 2, method: str = "exact"
) -> "sp.MagnonSpectrum":
    """Find the magnon spectrum, the spin stiffness and the energy of a large skyrmion.

    \b
    Examples:
      spinpolaron magnons --interaction dual-gate:distance=10 --grid 18x18 --plot magnons.png
      spinpolaron magnons --band haldane --interaction hubbard:u=1.2 --grid 24x24 --momentum 12,0
    """
    return sp.magnons(magnet, momentum or None, levels=levels, method=method)


@command(
    pictures={"path": "dispersion-path"},
    path=Flag(None, "With --plot, draw a cut through Gamma, M and K instead of the whole zone."),
)
def dispersion(
    magnet: "sp.Ferromagnet",
    flips: int = 1,
    method: str = "free",
    carrier: str = "hole",
    charge: int = 1,
    spin: str = "any",
    path: bool = False,
) -> "sp.Dispersion":
    """Find the polaron's energy at every total momentum, its bandwidth and its effective mass.

    \b
    Example:
      spinpolaron dispersion --band ideal:gamma=1 --background flat-hole --grid 9x9 --plot dispersion.png
    """
    return sp.dispersion(magnet, flips, method=method, carrier=carrier, spin=spin, charge=charge)

"""spinpolaron pair"""

import spinpolaron as sp
from spinpolaron._cli.flags import Flag
from spinpolaron._cli.gap import GRID_OR_PLANE
from spinpolaron._cli.serve import command, on_the_plane_if_possible


@command(
    grid=GRID_OR_PLANE,
    zeeman="Also give a verdict at this Zeeman energy, or at a total field as in 2T.",
    charge="The number of carriers in the cluster.",
    max_flips="The most flips that the search tries. [default: 64 on the plane, 8 on a torus, 2 for exact]",
    method="free, exact, or on the plane vortex. On the plane, free also solves up to two flips exactly.",
    momentum=Flag("best", "Compare moving states, each at its best total momentum."),
)
def pair(
    magnet: "sp.Ferromagnet",
    grid: str | None = None,
    zeeman: str | None = None,
    g_factor: float = 2.0,
    charge: int = 2,
    max_flips: int | None = None,
    method: str = "free",
    momentum: str | None = None,
    carrier: str = "hole",
) -> "sp.Pairing":
    """Find whether two polarons bind, with how many flips, and below which Zeeman energy.

    Each row compares a cluster with the cheapest way of falling apart that has as many flips. A negative binding
    energy means that it is bound. A question mark means that the uncertainty could change the answer.

    \b
    Examples:
      spinpolaron pair --interaction dual-gate:distance=1
      spinpolaron pair --interaction dual-gate:distance=1 --grid 10x10 --zeeman 0.01
      spinpolaron pair --band landau:tesla=5 --interaction dual-gate:distance=10,epsilon=5 --zeeman 5T
    """
    if grid is None and method in ("free", "vortex") and momentum is None:
        magnet = on_the_plane_if_possible(magnet)
    return sp.pair(
        magnet,
        zeeman,
        charge=charge,
        max_flips=max_flips,
        method=method,
        carrier=carrier,
        momentum=momentum,
        g_factor=g_factor,
    )

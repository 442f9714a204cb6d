"""spinpolaron gap"""

import spinpolaron as sp
from spinpolaron._cli.flags import Flag
from spinpolaron._cli.serve import command, on_the_plane_if_possible

GRID_OR_PLANE = (
    "The grid of momenta, which is a torus of N1 by N2 unit cells, or the infinite plane. [default: the plane for a "
    "Landau level with the method free or vortex, and otherwise 12x12 for most bands]"
)


@command(
    grid=GRID_OR_PLANE,
    field=Flag("B", "The perpendicular field of a Landau level, in tesla, as in 4, 2,4,8 or 1..8:0.5."),
    tilt=Flag("DEGREES", "The angle of the field from the normal. [default: 0]"),
    total_field=Flag("B", "The total field in tesla, in place of the tilt. It sets only the Zeeman energy."),
    zeeman="The cost of one flip, in place of the tilt or the total field. A value such as 6T is a total field.",
)
def gap(
    magnet: "sp.Ferromagnet",
    grid: str | None = None,
    field: str | None = None,
    tilt: str | None = None,
    total_field: str | None = None,
    zeeman: str | None = None,
    g_factor: float = 2.0,
    method: str = "free",
    max_flips: int = 256,
) -> "sp.GapCurve":
    """Find the activation gap and the number of spin flips against the magnetic field.

    The gap is the cost of one hole and one electron far apart, each added in the cheapest way.

    \b
    Examples:
      spinpolaron gap --interaction coulomb:epsilon=12.9,well_width=20 --g-factor 0.44 --field 2..12:2
      spinpolaron gap --interaction coulomb:epsilon=12.9 --g-factor 0.44 --field 4 --tilt 0..80:5 --plot gap.png
      spinpolaron gap --band graphene-landau:level=1 --zeeman 0.005..0.04:0.005
    """
    if grid is None and method in ("free", "vortex"):
        magnet = on_the_plane_if_possible(magnet)
    return sp.activation_gap(
        magnet,
        field,
        tilt=tilt,
        total_field=total_field,
        zeeman=zeeman,
        g_factor=g_factor,
        method=method,
        max_flips=max_flips,
    )

"""spinpolaron bands"""

import spinpolaron as sp
from spinpolaron._cli.flags import Flag
from spinpolaron._cli.serve import command


@command(
    band_index="Report only this band, counted from 0, or this group of bands.",
    grid=Flag("N1xN2", "The mesh of momenta on which the Berry curvature and the quantum metric are found."),
    closest_ideal=Flag(None, "Also fit an ideal band to the Berry curvature of the chosen band."),
)
def bands(
    band: str = "landau", band_index: str | None = None, grid: str | None = None, closest_ideal: bool = False
) -> "sp.BandStructure":
    """Report a model's bands: their widths, gaps, Chern numbers and quantum geometry.

    The curvature spread is the standard deviation of the Berry curvature over its uniform value for |C| = 1.
    The trace excess is the integral of (tr g - |Omega|) / 2 pi, which vanishes for an ideal band.
    A group of bands gets a last row, with its Chern number and its gaps to the other bands.

    The picture shows how the model was read: its unit cell with the orbitals and the strongest hoppings, its
    bands along a path with the chosen ones marked, and their geometry over the zone.

    \b
    Examples:
      spinpolaron bands --band haldane:t2=0.2 --plot haldane.png
      spinpolaron bands --band tbg:band_index=0..1
      spinpolaron bands --band model_hr.dat --json
    """
    model = sp.bands.band_from_spec(band, band_index)
    return sp.band_structure(
        model, only_chosen=band_index is not None, grid=grid, closest_ideal=closest_ideal
    )

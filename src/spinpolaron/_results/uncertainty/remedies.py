"""For each part of the uncertainty, the command that shrinks it."""

import math

from spinpolaron._results.polaron import Polaron
from spinpolaron._results.uncertainty.evidence import Evidence, Freedom
from spinpolaron.bands import LandauLevel

MORE_BANDS = "Add bands to the group with a wider band_index."


def larger_grid(polaron: Polaron) -> str:
    """About half as large again, with sides that are multiples of 3 so that it holds the zone's corners."""
    torus = polaron.magnet._torus
    grid = "x".join(str(3 * math.ceil(side / 2)) for side in torus.grid.shape)
    magnet = torus.magnet
    suits_the_plane = (
        isinstance(magnet.band, LandauLevel)
        and magnet._is_one_band
        and magnet._dispersion.name in ("band", "flat")
    )
    return f"Use a larger grid, such as --grid {grid}{', or --grid plane' * suits_the_plane}."


def better_state(polaron: Polaron, seen: Evidence) -> str:
    if seen.is_ansatz:
        return "Use --method free."
    if not polaron.magnet._problem.is_finite:
        if polaron.flips + polaron.charge <= 4 and polaron.charge <= 2:
            return "Use --method exact."
        return "No method does better with this many flips."
    if seen.freedom == Freedom.MOVING:
        return f"Use --geminals {seen.geminals + 1}, or --method exact on a small grid."
    return "Use --momentum best, or --method exact on a small grid."


def responding_band(polaron: Polaron) -> str:
    if polaron.frozen_delta_e is None and polaron.flips == polaron.charge == 1:
        return "Use --method coupled-cluster on a small grid, such as --grid 4x4."
    return "Compare with --method full on a very small grid, such as --grid 2x3."

"""Whether the error of an exact level on the plane covers its distance from a far larger cut-off.

    python calibration/plane_cutoffs.py

It takes a few minutes.
"""

from harness import chosen_groups, pick

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation.plane_levels import CutoffSeries
from spinpolaron._solvers.diagonalisation.plane_operator import OrbitalScattering

GATES = "dual-gate:distance=1"


def errors():
    """The quoted error at each smaller cut-off, against the distance to the limit from the largest."""
    ratios = []
    cases = (
        ("landau", "coulomb", (1, 1, 1)),
        ("landau", "coulomb", (2, 1, 2)),
        ("landau", "coulomb:well_width=3", (2, 1, 2)),
        ("landau", "dual-gate:distance=0.4", (1, 1, 1)),
        ("landau", "dual-gate:distance=2", (2, 1, 2)),
        ("landau", GATES, (1, 2, 7)),
        ("graphene-landau:level=1", "keldysh:r0=1", (1, 1, 1)),
        ("graphene-landau:level=1", "coulomb", (2, 1, 2)),
    )
    for band, interaction, sector in pick(cases, cases[:1]):
        hamiltonian = sp.Ferromagnet(band, interaction, "plane")._plane.hamiltonian
        series = CutoffSeries(OrbitalScattering(hamiltonian), *sector)
        estimates = [(series.limit, series.error)]
        while series.grow(pick(500_000, 2000)):
            estimates.append((series.limit, series.error))
        # Only those against which the last is accurate enough to judge.
        judged = [
            abs(limit - series.limit) / error for limit, error in estimates if error > 10 * series.error
        ]
        print(f"{band}, {interaction}, n = {sector[0]}, true / quoted:", *(f"{each:.2f}" for each in judged))
        ratios += judged
    print(f"The quoted error covers {sum(ratio <= 1 for ratio in ratios)} of {len(ratios)}.")


if __name__ == "__main__":
    for group in chosen_groups(__doc__, errors):
        group()

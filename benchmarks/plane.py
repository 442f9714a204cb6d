"""The figures of docs/exact-plane.md. Times are CPU seconds on one thread.

    python benchmarks/plane.py [GROUP...]

`errors` takes a few minutes.
"""

from harness import chosen_groups, cpu_timed
from threadpoolctl import threadpool_limits

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation.plane_levels import CutoffSeries
from spinpolaron._solvers.diagonalisation.plane_operator import OrbitalScattering

GATES = "dual-gate:distance=1"


def levels():
    """Each level and its time, which leaves out the smaller levels. Goal: two flips in under 120 s."""
    for interaction, charge, most in (("coulomb", 1, 3), (GATES, 1, 2), (GATES, 2, 2)):
        magnet = sp.Ferromagnet("landau", interaction, "plane")
        for flips in range(1, most + 1):
            options = {"magnet": magnet, "flips": flips, "charge": charge}
            seconds, exact = cpu_timed(lambda options=options: sp.solve(**options, method="exact"))
            print(
                f"{interaction}, charge {charge}, n = {flips}: {exact.delta_e:.7f} +- {exact.uncertainty:.1e}, "
                f"L = {exact.angular_momentum}, free {sp.solve(**options).delta_e:.6f}, {seconds:.1f} s"
            )


def errors():
    """The quoted error at each smaller cut-off, against the distance to the limit from the largest."""
    ratios = []
    for band, interaction, sector in (
        ("landau", "coulomb", (1, 1, 1)),
        ("landau", "coulomb", (2, 1, 2)),
        ("landau", "coulomb:well_width=3", (2, 1, 2)),
        ("landau", "dual-gate:distance=0.4", (1, 1, 1)),
        ("landau", "dual-gate:distance=2", (2, 1, 2)),
        ("landau", GATES, (1, 2, 7)),
        ("graphene-landau:level=1", "keldysh:r0=1", (1, 1, 1)),
        ("graphene-landau:level=1", "coulomb", (2, 1, 2)),
    ):
        hamiltonian = sp.Ferromagnet(band, interaction, "plane")._plane.hamiltonian
        series = CutoffSeries(OrbitalScattering(hamiltonian), *sector)
        estimates = [(series.limit, series.error)]
        while series.grow(500_000):
            estimates.append((series.limit, series.error))
        # Only those against which the last is accurate enough to judge.
        judged = [
            abs(limit - series.limit) / error for limit, error in estimates if error > 10 * series.error
        ]
        print(f"{band}, {interaction}, n = {sector[0]}, true / quoted:", *(f"{each:.2f}" for each in judged))
        ratios += judged
    print(f"The quoted error covers {sum(ratio <= 1 for ratio in ratios)} of {len(ratios)}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        for group in chosen_groups(__doc__, levels, errors):
            print(f"\n{group.__name__}: {group.__doc__}")
            group()

"""What a fixed momentum costs, in localised solves on the same magnet, and what near translations lose.

    python benchmarks/moving.py [GROUP...]

Times are CPU times, which count every thread: set OMP_NUM_THREADS=1 for the ratios in the docs.
"""

from harness import TABLE_HEAD, chosen_groups, cpu_timed, report

import spinpolaron as sp
from spinpolaron._results.calculation import Calculation
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.variational.moving.search import MovingSearch

GATES = "dual-gate:distance=10"
BANDS = {"Landau level": "landau:magnetic_length=1.555120302", "ideal, gamma = 0.25": "ideal:gamma=0.25"}


def localised(magnet, flips):
    """The seconds of the search alone, without the band, the kernel, the moving energy and the readings."""
    sp.solve(magnet, 1, method="vortex", size=3.0, center=(0.1, 0.2), eta_hole=0, eta_electron=0)
    calculation = Calculation(magnet, Options())
    seconds, found = cpu_timed(lambda: calculation.method.solve(calculation.sector(flips)))
    return seconds, calculation, found


def against_localised(name, side, flips, goal):
    magnet = sp.Ferromagnet(BANDS[name], GATES, side)
    unit, calculation, found = localised(magnet, flips)
    estimate, lowest = cpu_timed(
        lambda: calculation.method.in_motion(calculation.sector(flips), found).energy
    )
    seconds, polaron = cpu_timed(lambda: sp.solve(magnet, flips, momentum=(0, 0)))
    where = f"{name}, n = {flips}, {side}x{side}"
    report(f"{where}: moving_delta_e", f"{estimate / unit:.1f} solves, {lowest:.6f}")
    measured = f"{seconds / unit:.1f} solves ({seconds:.0f} s), {polaron.delta_e:.6f}"
    report(f"{where}: momentum 0,0", measured + ", not converged" * (not polaron.converged), goal)


def small():
    for name in BANDS:
        against_localised(name, 12, 2, "15 solves")


def large():
    for name in BANDS:
        against_localised(name, 18, 2, "15 solves")


def four():
    against_localised("Landau level", 15, 4, "600 s")


def loss():
    """The descent is taken further with every translation."""
    for name, band in BANDS.items():
        magnet = sp.Ferromagnet(band, GATES, 8)
        near = sp.solve(magnet, 2, momentum=(0, 0))
        search = MovingSearch(magnet._torus.hamiltonian(), 0, omitted=0)
        full = search.energy(search.optimised(search.checked(near.state)))
        report(f"{name}, n = 2, 8x8: lost against all translations", f"{1 - near.delta_e / full:.2%}", "0.2%")


def dispersion():
    magnet = sp.Ferromagnet(BANDS["ideal, gamma = 0.25"], GATES, 12)
    unit, *_ = localised(magnet, 2)
    seconds, found = cpu_timed(lambda: sp.dispersion(magnet, 2))
    measured = f"{seconds / unit:.0f} solves ({seconds:.0f} s), bandwidth {found.bandwidth:.6f}"
    report(
        "ideal, gamma = 0.25, n = 2, 12x12: dispersion", measured + ", not converged" * (not found.converged)
    )


if __name__ == "__main__":
    groups = chosen_groups(__doc__, small, large, four, loss, dispersion)
    print(TABLE_HEAD, flush=True)
    for group in groups:
        group()

"""What the parts of a calculation cost, as ratios within one run.

python benchmarks/overheads.py [GROUP...]
"""

import cProfile
import pstats
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
from harness import best_of, cpu_timed, pick, report, run_groups, timed

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron._results.calculation import Calculation
from spinpolaron._solvers.diagonalisation.eigen import lowest_levels
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.options import Options
from spinpolaron.bands._models.moire import MoireBand
from spinpolaron.bands._models.plane_wave_band import window

GATES, FILM = "dual-gate:distance=10", "dual-gate:distance=20,epsilon=10"
LENGTH = "magnetic_length=1.555120302"


def motion():
    """A fixed momentum, in searches for the localised state. The band and the kernel are built beforehand."""
    cases = [(band, side, 2) for band in (f"landau:{LENGTH}", "ideal:gamma=0.25") for side in (12, 18)]
    for band, side, flips in pick([*cases, (f"landau:{LENGTH}", 15, 4)], [("landau", 4, 2)]):
        motion_of(sp.Ferromagnet(band, GATES, side), flips)


def motion_of(magnet, flips):
    sp.solve(magnet, 1, method="vortex", size=3.0, center=(0.1, 0.2), eta_hole=0, eta_electron=0)
    calculation = Calculation(magnet, Options())
    method, sector = calculation.method, calculation.sector(flips)
    unit, found = cpu_timed(lambda: method.solve(sector))
    estimate, projected = cpu_timed(lambda: method.in_motion(sector, found))
    seconds, polaron = cpu_timed(lambda: sp.solve(magnet, flips, momentum=(0, 0)))
    where = "{}, n = {}, {}x{}".format(magnet.band.name, flips, *magnet.grid)
    report(f"{where}: moving_delta_e", f"{estimate / unit:.1f} searches, {projected.energy:.6f}")
    report(
        f"{where}: momentum 0,0", f"{seconds / unit:.1f} searches ({seconds:.0f} s), {polaron.delta_e:.6f}"
    )


def momenta():
    """The search for the lowest momentum of one flip, against a rough Lanczos run at each one."""
    for band, interaction in pick(
        [("tdbg", FILM), ("ideal:gamma=0.18", GATES)], [("ideal:gamma=0.18", GATES)]
    ):
        hamiltonian = sp.Ferromagnet(band, interaction, pick(12, 4))._torus.hamiltonian()
        solver, scale, distinct = (
            ExactSolver(hamiltonian),
            hamiltonian.scale,
            np.unique(hamiltonian.representatives()),
        )
        runs = (lowest_levels(solver.operator(1, int(q)), 1, scale, "", 1e-4).energies[0] for q in distinct)
        slow, lowest = cpu_timed(lambda runs=runs: min(runs))
        fast, (_, found) = cpu_timed(lambda h=hamiltonian: ExactSolver(h).lowest(1))
        assert abs(found.energies[0] - lowest) < 1e-5 * scale
        report(
            f"{band}, {len(distinct)} momenta, against cold runs", f"{slow / fast:.1f}x ({fast:.1f} s)", "5x"
        )


def uncertainty():
    """The share of a whole solve that goes into its uncertainty."""
    held = {"method": "vortex", "size": 4.4, "center": (0.3, 0.1), "eta_hole": 0, "eta_electron": 0}
    cases = [
        ("landau", "coulomb", 4, 1, {}),
        ("landau", "coulomb", 15, 4, {}),
        ("landau", "dual-gate:distance=6", 32, 4, held),
        ("ideal:gamma=0.1", GATES, 12, 2, {"method": "vortex"}),
        ("rhombohedral", "dual-gate:distance=10,epsilon=5", 9, 1, {"method": "exact"}),
    ]
    for band, interaction, side, flips, options in pick(cases, cases[:1]):
        profile = cProfile.Profile()
        profile.runcall(sp.solve, sp.Ferromagnet(band, interaction, side), flips, **options)
        seconds = {name: entry[3] for (_, _, name), entry in pstats.Stats(profile).stats.items()}
        added = seconds["estimate_uncertainty"] + seconds.get("hole_relaxation", 0)
        share = added / (pstats.Stats(profile).total_tt - added)
        report(f"The uncertainty for {band}, {side}x{side}, n = {flips}", f"adds {share:.1%}", "30%")


class Dense(MoireBand):
    """Put before a model, it diagonalises the whole H at every momentum."""

    def _eigensystem(self, momenta, vectors):
        matrices = (self._hamiltonian(momentum, self._converged[0])[0].toarray() for momentum in momenta)
        levels = [window(matrix, *self._window_within(len(matrix)), True)[0] for matrix in matrices]
        return np.array(levels), None


def timed_levels(band):
    momenta = Grid(band.lattice, pick((12, 12), (2, 2))).momenta
    band.energies(momenta[0])  # This finds the cut-off.
    return cpu_timed(lambda: band.energies(momenta))


def bands():
    """The levels of the moire models by the sparse solver, at one momentum of each star."""
    for spec in pick(("tbg:band_index=0..1", "tdbg", "tmbg", "rhombohedral", "mote2"), ["tbg:theta=2"]):
        band = sp.bands.band_from_spec(spec)
        slow, expected = timed_levels(type("Slow", (Dense, type(band)), {})(**asdict(band)))
        fast, found = timed_levels(band)
        np.testing.assert_allclose(found, expected, atol=1e-8)
        report(f"The levels of {spec}, against dense diagonalisation", f"{slow / fast:.0f}x ({fast:.1f} s)")


def sweep():
    study = {
        "grid": pick(13, 3),
        "band": {"name": f"ideal:{LENGTH}", "gamma": pick([0.25, 0.5, 0.75, 1, 1.25], [0.25])},
        "interaction": {"name": "dual-gate", "distance": [5, 10]},
        "background": "flat-hole",
        "solver": {"method": "vortex", "flips": pick("1..4", 1)},
    }
    run_study = sp.sweep  # Imports Dask, which would otherwise count against the first run.
    with tempfile.TemporaryDirectory() as folder:
        two, one = (
            timed(lambda n=n: run_study(study, Path(folder) / f"{n}.nc", workers=n))[0]
            for n in pick((2, 1), (1, 1))
        )
    report("A sweep of 40 points, two workers against one", f"{one / two:.2f}x faster ({two:.0f} s)", "1.8x")


def reading():
    """A Wannier90 file of ten orbitals, and one with nine times the rows."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for reach in pick((7, 22), (1, 4)):
            cells = [(i, j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)]
            rows = (f"{i} {j} 0 {m + 1} {n + 1} 0.01 0.0\n" for i, j in cells for m, n in np.ndindex(10, 10))
            path = Path(folder) / f"model{reach}_hr.dat"
            path.write_text(f"title\n10\n{len(cells)}\n{'1 ' * len(cells)}\n{''.join(rows)}")
            seconds += list(best_of(2, lambda path=path: sp.bands.Wannier90(path=path)))
    report(
        "Reading 202,500 Wannier90 rows, against 22,500",
        f"{seconds[1] / seconds[0]:.1f}x ({seconds[1]:.1f} s)",
        "about 9x",
    )


def start():
    command = [sys.executable, "-m", "spinpolaron", "--help"]
    seconds = min(timed(lambda: subprocess.check_output(command))[0] for _ in range(pick(5, 1)))
    report("spinpolaron --help", f"{seconds:.2f} s", "under 0.5 s")


if __name__ == "__main__":
    run_groups(__doc__, motion, momenta, uncertainty, bands, sweep, reading, start)

"""Speed and memory, as ratios measured within one run.

    python benchmarks/run.py [GROUP...]

Each group runs in a fresh process, so that its peak memory is its own. `quspin` needs the `peers` extra.
"""

import importlib.util
import os
import platform
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse.linalg
from harness import TABLE_HEAD, best_of, chosen_groups, in_fresh_process, peak_gigabytes, report, timed

import spinpolaron as sp
from spinpolaron._slow.diagrams import diagram_energy, half_of_the_transfers
from spinpolaron._states.closed_forms import closed_form
from spinpolaron._states.energy import energy, energy_and_gradient

LENGTH = "magnetic_length=1.555120302"
SYSTEMS = {
    "Landau": (f"landau:{LENGTH}", "dual-gate:distance=10"),
    "ideal, gamma = 1": (f"ideal:gamma=1,{LENGTH}", "dual-gate:distance=10"),
    "Haldane": ("haldane:orbital_width=0.2", "dual-gate:distance=5"),
}
SAMPLED_TRANSFERS = 40


def vortex(system, side, flips):
    """A magnet, and a state of about the optimal size. `replace` drops the state's cached decomposition."""
    magnet = sp.Ferromagnet(*SYSTEMS[system], side)
    size = np.sqrt((3.15 + 4.07 * flips) * magnet.band.lattice.area / (2 * np.pi))
    state = closed_form("vortex", magnet._torus.sample).build(
        np.array([np.log(size), 0.37, 0.21, 0, 0]), flips
    )[0]
    return magnet, state


def one_energy(system, flips, goal):
    magnet, state = vortex(system, 23, flips)
    hamiltonian = magnet._torus.hamiltonian()
    matrix = np.random.default_rng(0).normal(size=(529, 2 * 529)).view(complex)
    svd, alone, with_gradient = best_of(
        6,
        lambda: np.linalg.svd(matrix),
        lambda: energy(hamiltonian, replace(state)),
        lambda: energy_and_gradient(hamiltonian, replace(state)),
    )
    name = f"{system}, 23x23, n = {flips}"
    report(f"One energy, {name}, against one SVD", f"{alone / svd:.1f}x ({alone:.2f} s)", f"at most {goal}x")
    report(f"Energy with gradient, {name}, against energy", f"{with_gradient / alone:.1f}x", "at most 3x")
    return magnet, state, alone


def energies():
    magnet, state, fast = one_energy("Landau", 4, 5)
    transfers = half_of_the_transfers(magnet)
    sample = transfers[:: len(transfers) // SAMPLED_TRANSFERS]
    some, none = best_of(2, *(lambda q=q: diagram_energy(magnet, state, q) for q in (sample, [])))
    slow = (some - none) * len(transfers) / len(sample)
    work = f"The paper's method for that energy (timed on {len(sample)} of {len(transfers)} pairs +-q)"
    report(work, f"{slow / fast:.0f}x slower ({slow:.0f} s)", "1000x")
    for system, flips in (("Landau", 20), ("ideal, gamma = 1", 4), ("Haldane", 4)):
        one_energy(system, flips, 10)


def energy_at_scale(system, side):
    set_up, (magnet, state) = timed(lambda: vortex(system, side, 4))
    first = timed(lambda: energy(magnet._torus.hamiltonian(), replace(state)))[0]
    (again,) = best_of(1 if side > 30 else 3, lambda: energy(magnet._torus.hamiltonian(), replace(state)))
    return max(0, set_up + first - again), again, peak_gigabytes()


def scaling():
    for system in SYSTEMS:
        seconds = {}
        for side in (15, 23, 32, 48):
            set_up, seconds[side], memory = in_fresh_process(energy_at_scale, system, side)
            goal = f"under {3 if system == 'Landau' else 6} GB" if side == 48 else ""
            report(
                f"One energy, {system}, {side}x{side}, n = 4",
                f"{seconds[side]:.2f} s after {set_up:.1f} s of set-up, {memory:.2f} GB",
                goal,
            )
        report(
            f"Growth of that time, {system}",
            f"N^{np.log(seconds[48] / seconds[15]) / np.log(48**2 / 15**2):.2f}",
            "at most N^3",
        )


def solved(band, interaction, grid, flips, options, background="normal-ordered"):
    seconds = timed(
        lambda: sp.solve(sp.Ferromagnet(band, interaction, grid, background=background), flips, **options)
    )[0]
    return f"{seconds:.1f} s, {peak_gigabytes():.2f} GB"


def reach():
    plane = sp.Ferromagnet(*SYSTEMS["Landau"], "plane")
    first, again = (timed(lambda L=L: sp.solve(plane, 256, method="vortex", size=L))[0] for L in (80, 79))
    report(
        "One energy on the plane, n = 256",
        f"{again:.2f} s after {first - again:.1f} s of set-up",
        "under 1 s",
    )
    exact = {"method": "exact"}
    for work, grid, flips, options, goal in (
        ("weierstrass, 15x15, n = 1..8", 15, "1..8", {"method": "weierstrass"}, "under 60 s"),
        ("free, 15x15, n = 4", 15, 4, {}, "under 60 s"),
        ("free on the plane, n = 1000", "plane", 1000, {}, ""),
        ("exact, 19x19, n = 1", 19, 1, exact, "under 20 s"),
        ("exact, 8x8, n = 2", 8, 2, exact, "under 600 s"),
        ("exact, 5x5, n = 3", 5, 3, exact, ""),
    ):
        report(f"Landau, {work}", in_fresh_process(solved, *SYSTEMS["Landau"], grid, flips, options), goal)


def tbg():
    system = ("tbg:theta=1.08,w0=70", "dual-gate:distance=20,epsilon=10", 24, 1, {}, "filling:nu=1")
    report("tbg, free, 24x24, n = 1", solved(*system), "under 4 GB")


def quspin():
    if importlib.util.find_spec("quspin") is None:
        report("Exact, 4x4, n = 2, against QuSpin", "not measured: QuSpin is not installed", "100x")
        return
    from spinpolaron._slow.quspin_peer import quspin_hamiltonian

    def ours():
        magnet = sp.Ferromagnet(*SYSTEMS["Landau"], 4)
        return sp.solve(magnet, 2, method="exact").delta_e

    def theirs():
        magnet = sp.Ferromagnet(*SYSTEMS["Landau"], 4)
        lowest = scipy.sparse.linalg.eigsh(quspin_hamiltonian(magnet, 2).tocsr(), 1, which="SA", tol=1e-8)[0][
            0
        ]
        return lowest - np.linalg.eigvalsh(quspin_hamiltonian(magnet, 0).toarray())[0]

    def every_sector():
        magnet = sp.Ferromagnet(*SYSTEMS["Landau"], 4)
        return [sp.solve(magnet, 2, method="exact", momentum=momentum) for momentum in np.ndindex(4, 4)]

    slow, expected = timed(theirs)
    fast, without_symmetry = best_of(3, ours, every_sector)
    assert abs(ours() - expected) < 1e-8
    report(
        "Exact, 4x4, n = 2, all momenta, against QuSpin", f"{slow / fast:.0f}x faster ({fast:.2f} s)", "100x"
    )
    report("The same, solving all 16 equivalent momenta", f"{slow / without_symmetry:.0f}x faster")


def sweep():
    study = {
        "grid": 13,
        "band": {"name": f"ideal:{LENGTH}", "gamma": [0.25, 0.5, 0.75, 1, 1.25]},
        "interaction": {"name": "dual-gate", "distance": [5, 10]},
        "background": "flat-hole",
        "solver": {"method": "vortex", "flips": "1..4"},
    }
    run_study = sp.sweep  # Imports Dask, which would otherwise count against the first run.
    with tempfile.TemporaryDirectory() as folder:
        two, one = (
            timed(lambda n=n: run_study(study, Path(folder) / f"{n}.nc", workers=n))[0] for n in (2, 1)
        )
    report("A sweep of 40 points, two workers against one", f"{one / two:.2f}x faster ({two:.0f} s)", "1.8x")


def reading():
    """A Wannier90 file of ten orbitals, and one with nine times the rows."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for reach in (7, 22):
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
    (seconds,) = best_of(5, lambda: subprocess.check_output([sys.executable, "-m", "spinpolaron", "--help"]))
    report("spinpolaron --help", f"{seconds:.2f} s", "under 0.5 s")


if __name__ == "__main__":
    groups = chosen_groups(__doc__, energies, scaling, reach, tbg, quspin, sweep, reading, start)
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(
        f"{machine}, Python {platform.python_version()}, NumPy {np.__version__}\n\n{TABLE_HEAD}", flush=True
    )
    for group in groups:
        in_fresh_process(group)

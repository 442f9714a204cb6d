"""CPU time, energy and memory of whole calculations, against release 0.2.0 in the same run.

    python benchmarks/speed.py [ROW...]

Each side of a row runs in a fresh process on one thread. The release's source comes from `git archive`. All rows take
about two hours, of which the release's groups on 12x12 take half. If py-spy is installed, it samples this version's
time in BLAS, LAPACK and FFT. The row `costs` checks the constants by which the solvers choose their way.
"""

import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from harness import chosen_names, cpu_timed, peak_gigabytes

import spinpolaron as sp

RELEASE = "23cf02f"
ROOT = Path(__file__).resolve().parents[1]

PENTALAYER = "rhombohedral", "dual-gate:distance=10,epsilon=5", "normal-ordered"
TBG = (
    "tbg:theta=1.08,w0=40,hbar_v=594.4,rotate_cones=false,band_index=0..1",
    "dual-gate:distance=20,epsilon=10",
    "filling:nu=2",
)
IDEAL = "ideal:gamma=0.25", "dual-gate:distance=10", "normal-ordered"
HARD_IDEAL = "ideal:gamma=0.23", "dual-gate:distance=6", "normal-ordered"
LANDAU = "landau", "coulomb", "normal-ordered"
EXACT = {"method": "exact"}

# The system, the side of the grid, the flips, the options, and how many times faster the row should be.
ROWS = {
    "pentalayer-7": (PENTALAYER, 7, 4, {}, 5),
    "pentalayer-12": (PENTALAYER, 12, 4, {}, 5),
    "tbg-7": (TBG, 7, 4, {}, 5),
    "tbg-12": (TBG, 12, 4, {}, 5),
    "sum-6": (IDEAL, 6, 2, {"geminals": 3}, 5),
    "sum-7": (HARD_IDEAL, 7, 2, {"geminals": 4, "momentum": (0, 0)}, 5),
    "two-flips-6": (IDEAL, 6, 2, EXACT, 3),
    "two-flips-8": (IDEAL, 8, 2, EXACT, 3),
    "three-flips-4": (LANDAU, 4, 3, EXACT, 4),
    "three-flips-5": (LANDAU, 5, 3, EXACT, 4),
    "dispersion-12": (IDEAL, 12, 2, {"momentum": "best"}, 3),
    "start-up": (LANDAU, 4, 1, {}, 2),
}
COST_CASES = (IDEAL, 7, 2), (IDEAL, 12, 2), (LANDAU, 15, 4), (LANDAU, 20, 2), (PENTALAYER, 6, 2)
HEAD = (
    "| Row | Release | Now | Faster (goal) | Energy: release, now | Largest rise | Peak GB: release, now, estimate "
    "| In BLAS and FFT |\n" + "|---" * 8 + "|"
)


def magnet_of(system, side):
    return sp.Ferromagnet(*system[:2], side, background=system[2])


def calculate(name):
    """In the child process, with whichever version is on its path."""
    system, side, flips, options, _ = ROWS[name]
    magnet = magnet_of(system, side)
    if name.startswith("dispersion"):
        seconds, found = cpu_timed(lambda: sp.dispersion(magnet, flips))
    else:
        seconds, found = cpu_timed(lambda: sp.solve(magnet, flips, **options))
    energies = np.ravel(found.delta_e).tolist()
    return {"seconds": seconds, "energies": energies, "converged": found.converged, "peak": peak_gigabytes()}


def environment(source):
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    return os.environ | one_thread | {"PYTHONPATH": str(source), "SPINPOLARON_PROGRESS": "0"}


def share_in_libraries(profile):
    """From py-spy's stacks, each of which is followed by its number of samples."""
    stacks = [line.rpartition(" ") for line in profile.read_text().splitlines() if "calculate (" in line]
    inside = sum(int(count) for stack, _, count in stacks if "openblas" in stack or "pocketfft" in stack)
    return inside / sum(int(count) for _, _, count in stacks)


def measured(name, source, scratch, sampled):
    result, profile = scratch / "result.json", scratch / "profile.txt"
    result.unlink(missing_ok=True)
    command = [sys.executable, __file__, "--child", name, str(result)]
    if sampled := sampled and shutil.which("py-spy"):
        command = [
            "py-spy",
            "record",
            "--native",
            "--rate",
            "20",
            "--format",
            "raw",
            "-o",
            profile,
            "--",
            *command,
        ]
    # py-spy may report an error after its child has ended well.
    subprocess.run(command, env=environment(source), check=not sampled, stdout=subprocess.DEVNULL)
    return json.loads(result.read_text()) | {"share": share_in_libraries(profile) if sampled else None}


def one_command(source):
    command = [sys.executable, "-m", "spinpolaron", "solve", "--grid", "4x4", "--json"]
    child = subprocess.Popen(
        command, env=environment(source), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    with child:
        (found,) = json.load(child.stdout)["results"]
        usage = os.wait4(child.pid, 0)[2]
    return {
        "seconds": usage.ru_utime + usage.ru_stime,
        "energies": [found["delta_e"]],
        "converged": found["converged"],
        "peak": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "share": None,
    }


def start_up(source):
    """The whole command, as the best of five."""
    return min((one_command(source) for _ in range(5)), key=lambda run: run["seconds"])


def estimate(name):
    """In GB."""
    from spinpolaron._results.calculation import Calculation
    from spinpolaron._solvers.methods import checked_options

    system, side, flips, options, _ = ROWS[name]
    return Calculation(magnet_of(system, side), checked_options(options)).memory(flips) / 1e9


def compare(name, released, scratch):
    sources = released, ROOT / "src"
    if name == "start-up":
        old, new = map(start_up, sources)
    else:
        old, new = (measured(name, source, scratch, sampled=source != released) for source in sources)
    before, after = np.array(old["energies"]), np.array(new["energies"])
    rise = np.max((after - before) / np.maximum(np.abs(before), 1e-6))
    cells = [
        name + ", not converged" * (not new["converged"]),
        f"{old['seconds']:.3g} s",
        f"{new['seconds']:.3g} s",
        f"{old['seconds'] / new['seconds']:.1f} ({ROWS[name][-1]})",
        f"{before.min():.7g}, {after.min():.7g}",
        f"{rise:z.3%}",
        f"{old['peak']:.2f}, {new['peak']:.2f}, {estimate(name):.2f}",
        "" if new["share"] is None else f"{new['share']:.0%}",
    ]
    print("|", " | ".join(cells), "|", flush=True)


def check_costs(system, side, flips):
    """Measured seconds beside the estimates of `best_projection.py` and `written_out.py`."""
    from spinpolaron._results.calculation import Calculation
    from spinpolaron._solvers.diagonalisation.exact import ExactSolver
    from spinpolaron._solvers.options import Options
    from spinpolaron._solvers.variational.moving.best_projection import best_projection, projection_seconds
    from spinpolaron._solvers.variational.moving.written_out import WrittenOutSector, step_seconds
    from spinpolaron._states.projected.projection import best_mixture

    def show(what, work, expected):
        print(
            f"{system[0]}, {side}x{side}, n = {flips}, {what}: {cpu_timed(work)[0]:.2g} s of {expected:.2g} s"
        )

    calculation = Calculation(magnet_of(system, side), Options())
    hamiltonian, state = (
        calculation.method.hamiltonian,
        calculation.method.solve(calculation.sector(flips)).state,
    )
    expected = projection_seconds(side**2, hamiltonian.bands, flips)
    show("projection", lambda: best_projection(hamiltonian, [state]), expected)
    if side == 7:
        operator = ExactSolver(hamiltonian).operator(flips, 0)
        sector, (written, translated) = WrittenOutSector(operator), step_seconds(operator.basis.space, 1)
        show("a step written out", lambda: sector.mixture([sector.written(state)]), written)
        show(
            "a step by translates",
            lambda: best_mixture(hamiltonian, [state], 0, np.ones(49, bool)),
            translated,
        )


def main():
    names = chosen_names(__doc__, [*ROWS, "costs"])
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        archive = subprocess.run(
            ["git", "archive", RELEASE, "src"], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(scratch, filter="data")
        # An installed package comes compiled, and start-up would otherwise time the compiler.
        for source in (scratch, ROOT):
            compileall.compile_dir(source / "src", quiet=1)
        print(HEAD, flush=True)
        for name in names:
            if name in ROWS:
                compare(name, scratch / "src", scratch)
            else:
                for case in COST_CASES:
                    check_costs(*case)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        Path(sys.argv[3]).write_text(json.dumps(calculate(sys.argv[2])))
    else:
        main()

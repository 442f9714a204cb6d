"""CPU time, peak memory and energy of whole commands, each on one thread and against the size of its grid.

    python benchmarks/speed.py [ROW[:SIDE,SIDE]...]

Only the command line is used, so PYTHONPATH chooses the version that is timed. All rows take about two hours.
"""

import json
import os
import subprocess
import sys

from harness import SMALLEST, chosen_names, peak_gigabytes

IDEAL = "--band ideal:gamma=0.25 --interaction dual-gate:distance=10"
# These three are the samples of examples/materials.
TBG = (
    "--band tbg:theta=1.08,w0=60,band_index=0..1,layer_distance=0.335,hbn_mass=15 --filled 1 "
    "--interaction dual-gate:distance=20,epsilon=10 --background filling:nu=1"
)
MOTE2 = "--band mote2:theta=3.7,band_index=0..2,layer_distance=0.73 --interaction dual-gate:distance=30,epsilon=10"
LAYERS = "--band rhombohedral:layer_distance=0.333 --chern 1 --interaction dual-gate:distance=10,epsilon=5"
PENTALAYER = "--band rhombohedral --interaction dual-gate:distance=10,epsilon=5"
HELD = "--size 4.4 --center 0.3,0.1 --eta-hole 0 --eta-electron 0"

# A command, and the sides of its grids. Without --band it is a Landau level.
ROWS = {
    "start-up": ("solve", [4]),
    "one-energy": (
        f"solve --interaction dual-gate:distance=6 --flips 4 --method vortex {HELD}",
        [16, 32, 48],
    ),
    "free": ("solve --flips 4", [9, 15, 21]),
    "free-plane": ("solve --flips 1000", ["plane"]),
    "exact-one": ("solve --method exact", [9, 15, 19]),
    "exact-two": ("solve --method exact --flips 2", [5, 6, 8]),
    "exact-three": ("solve --method exact --flips 3", [4, 5]),
    "exact-plane": ("solve --method exact --flips 1..3", ["plane"]),
    "dispersion": (f"dispersion {IDEAL} --flips 2", [6, 9, 12]),
    "geminals": (f"solve {IDEAL} --flips 2 --geminals 3", [6]),
    "crystal": ("crystal --charge 8 --flips 24", [15]),
    "tbg-exact": (f"solve {TBG} --method exact", [6, 9, 12]),
    "tbg-free": (f"solve {TBG} --flips 4", [6, 9, 12]),
    "tbg-ladder": (f"solve {TBG} --flips 2..8", [6, 9]),
    "pentalayer-exact": (f"solve {PENTALAYER} --method exact", [6, 9, 12]),
    "pentalayer-free": (f"solve {PENTALAYER} --flips 4", [5, 7, 9, 12]),
    "tbg-cluster": (f"solve {TBG} --method coupled-cluster", [4, 5, 6]),
    "mote2-cluster": (f"solve {MOTE2} --method coupled-cluster", [4, 5, 6]),
    "pentalayer-cluster": (f"solve {LAYERS} --method coupled-cluster", [4, 5, 6]),
}
# The diagonalisations that docs/performance.md holds against DiagHam.
ROWS["diagham-three"] = ("solve --band landau:angle=90 --method exact --flips 3", [4])
ROWS["diagham-two"] = ("solve --band landau:angle=90 --method exact --flips 2", [5])


def measure(name, side):
    command = [sys.executable, "-m", "spinpolaron", *ROWS[name][0].split(), "--grid", str(side), "--json"]
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with subprocess.Popen(
        command, env=os.environ | one_thread, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    answer = json.loads(output)
    last = answer.get("results", [answer])[-1]
    energy = f"{last.get('lowest_delta_e', last['delta_e']):.7g}" + ", not converged" * (
        not last["converged"]
    )
    seconds = usage.ru_utime + usage.ru_stime
    print(f"| {name} | {side} | {seconds:.3g} s | {peak_gigabytes(usage):.2f} GB | {energy} |", flush=True)


if __name__ == "__main__":
    given = [argument.partition(":") for argument in sys.argv]
    sys.argv, sides = (
        [name for name, _, _ in given],
        {name: text.split(",") for name, _, text in given if text},
    )
    names = chosen_names(__doc__, ROWS)
    print("| Row | Side | CPU time | Peak memory | Energy |\n" + "|---" * 5 + "|")
    for name in ["one-energy", "dispersion"] if SMALLEST else names:
        for side in [3] if SMALLEST else sides.get(name, ROWS[name][1]):
            measure(name, side)

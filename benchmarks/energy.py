"""The time of one geminal's energy, against the one SVD that it cannot do without.

python benchmarks/energy.py [floor] [scaling]
"""

from dataclasses import replace

import numpy as np
from harness import best_of, cpu_timed, in_fresh_process, peak_gigabytes, pick, report, run_groups
from twins.diagrams import diagram_energy, half_of_the_transfers

import spinpolaron as sp
from spinpolaron._states.closed_forms import closed_form
from spinpolaron._states.energy import energy, energy_and_gradient

LENGTH = "magnetic_length=1.555120302"
SYSTEMS = {
    "Landau": (f"landau:{LENGTH}", "dual-gate:distance=10"),
    "ideal, gamma = 1": (f"ideal:gamma=1,{LENGTH}", "dual-gate:distance=10"),
    "Haldane": ("haldane:orbital_width=0.2", "dual-gate:distance=5"),
}
SAMPLED_TRANSFERS, SIDE, SIDES = 40, pick(23, 6), pick((15, 23, 32, 48), (4, 6))


def vortex(system, side, flips):
    """A magnet, and a state of about the optimal size. `replace` drops the state's cached decomposition."""
    magnet = sp.Ferromagnet(*SYSTEMS[system], side)
    size = np.sqrt((3.15 + 4.07 * flips) * magnet.band.lattice.area / (2 * np.pi))
    state = closed_form("vortex", magnet._torus.sample).build(
        np.array([np.log(size), 0.37, 0.21, 0, 0]), flips
    )[0]
    return magnet, state


def one_energy(system, flips, goal):
    magnet, state = vortex(system, SIDE, flips)
    hamiltonian = magnet._torus.hamiltonian()
    matrix = np.random.default_rng(0).normal(size=(SIDE**2, 2 * SIDE**2)).view(complex)
    svd, alone, with_gradient = best_of(
        6,
        lambda: np.linalg.svd(matrix),
        lambda: energy(hamiltonian, replace(state)),
        lambda: energy_and_gradient(hamiltonian, replace(state)),
    )
    name = f"{system}, {SIDE}x{SIDE}, n = {flips}"
    report(f"One energy, {name}, against one SVD", f"{alone / svd:.1f}x ({alone:.2f} s)", f"at most {goal}x")
    report(f"Energy with gradient, {name}, against energy", f"{with_gradient / alone:.1f}x", "at most 3x")
    return magnet, state, alone


def floor():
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
    set_up, (magnet, state) = cpu_timed(lambda: vortex(system, side, 4))
    first = cpu_timed(lambda: energy(magnet._torus.hamiltonian(), replace(state)))[0]
    (again,) = best_of(1 if side > 30 else 3, lambda: energy(magnet._torus.hamiltonian(), replace(state)))
    return max(0, set_up + first - again), again, peak_gigabytes()


def scaling():
    for system in pick(SYSTEMS, ["Landau"]):
        seconds = {}
        for side in SIDES:
            set_up, seconds[side], memory = in_fresh_process(energy_at_scale, system, side)
            goal = f"under {3 if system == 'Landau' else 6} GB" if side == 48 else ""
            report(
                f"One energy, {system}, {side}x{side}, n = 4",
                f"{seconds[side]:.2f} s after {set_up:.1f} s of set-up, {memory:.2f} GB",
                goal,
            )
        report(
            f"Growth of that time, {system}",
            f"N^{np.log(seconds[SIDES[-1]] / seconds[SIDES[0]]) / np.log(SIDES[-1] ** 2 / SIDES[0] ** 2):.2f}",
            "at most N^3",
        )


if __name__ == "__main__":
    run_groups(__doc__, floor, scaling)

"""Checks of pairs and crystals (docs/pairs.md). Times are CPU seconds on one thread.

    python benchmarks/pairs.py [GROUP...]

`exact` and `coulomb` take minutes each.
"""

import numpy as np
from harness import chosen_groups, cpu_timed, pick

import spinpolaron as sp
from spinpolaron._solvers.variational.clusters import crystal_seed
from spinpolaron._states.closed_forms import Vortex
from spinpolaron._states.energy import energy, energy_and_gradient

CLOSE_GATES = "dual-gate:distance=1"


def clocked(work, *arguments, **options):
    return cpu_timed(lambda: work(*arguments, **options))[::-1]


def landau(interaction, grid):
    return sp.Ferromagnet("landau", interaction, grid)


def cost():
    """One energy with two charges against one, at equal flips. Goal: 1.3 or less."""
    for band in ("landau", "haldane:orbital_width=0.2"):
        torus = sp.Ferromagnet(band, "dual-gate:distance=5", pick(15, 5))._torus
        hamiltonian, size = torus.hamiltonian(), 1.7 * torus.grid.lattice.spacing
        one = Vortex(torus.sample).build(np.array([np.log(size), 0.37, 0.21, 0, 0]), 4)[0]
        two = crystal_seed(hamiltonian, [one], 2, 4, "square")
        for work in (energy, energy_and_gradient):
            # Interleaved, and each time from a state that has not been decomposed.
            seconds = np.min(
                [
                    [clocked(work, hamiltonian, sp.Geminal(s.f, s.g, 4))[1] for s in (one, two)]
                    for _ in range(5)
                ],
                axis=0,
            )
            print(
                f"{band}, 15x15, 4 flips, {work.__name__}: {seconds[1] / seconds[0]:.2f} of {seconds[0]:.3f} s"
            )


def exact():
    """One exact sector of two charges. Goal: under 600 s."""
    found, seconds = clocked(
        sp.solve, landau(CLOSE_GATES, pick(6, 3)), 2, charge=2, method="exact", momentum=(0, 0)
    )
    print(
        f"charge 2, 2 flips, 6x6, one momentum: {found.delta_e:.7f}, converged {found.converged}, {seconds:.0f} s"
    )


def accuracy():
    """The share of the exact gain from the flips that `free` reaches, at rest and moving. Never above 100%."""
    for interaction in pick((CLOSE_GATES, "coulomb"), ["coulomb"]):
        magnet = landau(interaction, pick(5, 3))
        bare, *exacts = sp.solve(magnet, range(3), charge=2, method="exact")
        for true, free in zip(exacts, sp.solve(magnet, (1, 2), charge=2), strict=True):
            rest, moving = (
                (value - bare.delta_e) / (true.delta_e - bare.delta_e)
                for value in (free.delta_e, free.lowest_delta_e)
            )
            print(f"{interaction}, 5x5, n = {true.flips}: exact {true.delta_e:.6f}, {rest:.1%}, {moving:.1%}")


def plane():
    """E(charge 2, 2n flips) - 2 E(charge 1, n flips), for n = 1, 2, 4, 8."""
    for interaction in pick(("coulomb", "dual-gate:distance=5", CLOSE_GATES), ["coulomb"]):
        magnet = landau(interaction, "plane")
        pairs, singles = sp.solve(magnet, (2, 4, 8, 16), charge=2), sp.solve(magnet, (1, 2, 4, 8))
        print(interaction, *(f"{a.delta_e - 2 * b.delta_e:.4f}" for a, b in zip(pairs, singles, strict=True)))


def limit():
    """A compact pair on a growing torus."""
    for grid in pick((6, 8, 10, 12, "plane"), [4]):
        print(f"charge 2, 6 flips, {grid}: {sp.solve(landau(CLOSE_GATES, grid), 6, charge=2).delta_e:.6f}")


def distant():
    """Two polarons with one flip each: their interaction, and that of two point charges."""
    for interaction in ("coulomb", "dual-gate:distance=10"):
        found = sp.pair_potential(
            landau(interaction, pick(15, 5)), 1, distance=pick((12, 16, 20), 5), angle=0
        )
        for row in zip(found.distance, found.at_fixed_flips, found.point_charges, strict=True):
            print("{}, 15x15, r = {:g}: {:.5f} against {:.5f}".format(interaction, *row))


def coulomb():
    """The field theory of Lilliehook et al. has 9e-5."""
    found, seconds = clocked(sp.pair, landau("coulomb", "plane"), max_flips=1536)
    print(
        f"pairs bind below {found.critical_zeeman:.3g}, with {found.critical_flips} flips ({seconds:.0f} s)"
    )


if __name__ == "__main__":
    groups = cost, accuracy, plane, limit, distant, exact, *pick([coulomb], [])
    for group in chosen_groups(__doc__, *groups):
        print(f"\n{group.__doc__}", flush=True)
        group()

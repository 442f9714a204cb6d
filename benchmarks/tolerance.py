"""How often the true error of a converged answer lies within its uncertainty.

The systems were fixed before the method was run on any of them. If the method is changed because of what this script
prints, they are no longer a fair test: replace them.

The true values come from `solve` on single grids that are larger than the converged answer needs, or from the other
geometry, and so owe nothing to the rule for the error. Each tolerance is a share of the exchange splitting.
"""

import time
from typing import NamedTuple

import numpy as np
from harness import SMALLEST, chosen_groups, pick

import spinpolaron as sp


class Case(NamedTuple):
    band: str
    interaction: str
    carrier: str = "hole"
    more: tuple = ()
    """Further arguments of the Ferromagnet, as pairs."""
    sides: tuple = (15, 21)
    """The grids of the true value."""

    def magnet(self, grid=None):
        return sp.Ferromagnet(self.band, self.interaction, grid, **dict(self.more))

    @property
    def scale(self):
        return self.magnet(6)._problem.scale

    def __str__(self):
        return ", ".join([self.band, self.interaction, self.carrier, *(f"{k}={v}" for k, v in self.more)])


FLAT, REVERSED = ("background", "flat-hole"), ("flipped", "time-reversed")
EVEN, MOIRE = (14, 20), "dual-gate:distance=15,epsilon=8"

ONE_FLIP = [
    # Landau levels are converged on the plane, and judged on a torus.
    Case("graphene-landau:level=1", "keldysh:r0=1", sides=(18, 27)),
    Case("graphene-landau:level=2", "dual-gate:distance=3", sides=(18, 27)),
    Case("landau:level=1", "keldysh:r0=4", sides=(18, 27)),
    Case("landau", "single-gate:distance=1.5", sides=(18, 27)),
    Case("landau", "dual-gate:distance=0.6", sides=(18, 27)),
    Case("landau", "coulomb:well_width=3", sides=(18, 27)),
    # Ideal bands, from well bound through the threshold to unbound.
    Case("ideal:gamma=0.08", "keldysh:r0=2"),
    Case("ideal:gamma=0.15", "single-gate:distance=3", "electron"),
    Case("ideal:gamma=0.23", "dual-gate:distance=7"),
    Case("ideal:gamma=0.3", "coulomb", "electron"),
    Case("ideal:gamma=0.7", "dual-gate:distance=4"),
    Case("ideal:gamma=1.3", "dual-gate:distance=3", more=(FLAT,)),
    Case("ideal:gamma=0.4", "dual-gate:distance=0.9", more=(FLAT,)),
    Case("ideal:gamma=0.3,aspect=1.3,angle=75", "dual-gate:distance=5", more=(FLAT,)),
    # Lattice bands.
    Case("haldane:orbital_width=0.3", "dual-gate:distance=2", more=(FLAT,)),
    Case("haldane:orbital_width=0.25", "dual-gate:distance=4,epsilon=0.3", "electron"),
    Case("haldane:orbital_width=0.3", "keldysh:r0=1", more=(FLAT, REVERSED)),
    Case("haldane", "hubbard:u=2.5"),
    Case("checkerboard:orbital_width=0.25", "coulomb", sides=EVEN),
    Case("checkerboard:orbital_width=0.3", "dual-gate:distance=1.5", "electron", sides=EVEN),
    Case("kagome:orbital_width=0.2", "dual-gate:distance=3"),
    Case("kagome:orbital_width=0.3", "single-gate:distance=2", "electron", more=(FLAT,)),
    # Moire bands.
    Case("tdbg", MOIRE, more=(FLAT,), sides=(12, 18)),
    Case("tdbg", MOIRE, "electron", more=(("background", "filling:nu=1"),), sides=(12, 18)),
    Case("tbg:w0=0", MOIRE, more=(("background", "filling:nu=1"),), sides=(12, 18)),
    Case("tbg:w0=50", MOIRE, "electron", more=(("background", "filling:nu=-1"),), sides=(12, 18)),
    Case("mote2:theta=3.5", "dual-gate:distance=20,epsilon=25", sides=(12, 18)),
]
# An ideal band with gamma = 0 is a Landau level that is converged on tori, and the exact plane judges it.
UNIFORM = "ideal:gamma=0,magnetic_length=1"
TWO_FLIPS = [
    Case(UNIFORM, "dual-gate:distance=4"),
    Case(UNIFORM, "keldysh:r0=0.5"),
    Case(UNIFORM, "single-gate:distance=1"),
    Case(UNIFORM, "coulomb:well_width=1.5"),
]
# With the Zeeman energy as a share of the exchange splitting.
GAPS = [
    (Case(UNIFORM, "dual-gate:distance=5"), 0.035),
    (Case(UNIFORM, "keldysh:r0=1"), 0.07),
    (Case("checkerboard:orbital_width=0.25", "dual-gate:distance=2", more=(REVERSED,), sides=EVEN), 0.01),
    (Case("kagome:orbital_width=0.25", "coulomb", more=(REVERSED,)), 0.01),
    (Case("haldane", "hubbard:u=3", more=(REVERSED,)), 0.02),
    (Case("mote2:theta=3.9", "dual-gate:distance=20,epsilon=15", sides=(12, 18)), 0.005),
]
ONE_FILLED = ("filled", 1)
GROUPS = [
    Case("haldane:orbital_width=0.3,band_index=0..1", "dual-gate:distance=2,epsilon=0.4", more=(ONE_FILLED,)),
    Case(
        "checkerboard:orbital_width=0.3,band_index=0..1",
        "dual-gate:distance=3,epsilon=0.5",
        "electron",
        (ONE_FILLED,),
    ),
    Case(
        "haldane:orbital_width=0.3,band_index=0..1",
        "single-gate:distance=2,epsilon=0.6",
        more=(ONE_FILLED, REVERSED),
    ),
]


def on_large_grids(case, energy_of, sides=None):
    """From two grids, carried on as 1 / side^3."""
    sides = pick(sides or case.sides, (3, 4))
    first, last = (energy_of(case.magnet(side)) for side in sides)
    return last + (last - first) / ((sides[1] / sides[0]) ** 3 - 1)


def one_exact_flip(case, carrier=None, sides=None):
    energy = on_large_grids(
        case, lambda magnet: sp.solve(magnet, method="exact", carrier=carrier or case.carrier).delta_e, sides
    )
    return energy if REVERSED in case.more or case.band.startswith("mote2") else min(energy, 0.0)


def converged(case, share, ask):
    start = time.process_time()
    found = ask(case.magnet(), tolerance=pick(share, 100) * case.scale, workers=1)
    return found, time.process_time() - start


def polaron_row(case, flips, share, true):
    found, seconds = converged(
        case, share, lambda magnet, **goal: sp.solve(magnet, flips, carrier=case.carrier, **goal)
    )
    return f"{case}, n = {flips}", found.delta_e, found.uncertainty, found.reached, seconds, true


def one_flip():
    for case in pick(ONE_FLIP, ONE_FLIP[3:4]):
        yield polaron_row(case, 1, 0.001, one_exact_flip(case))


def two_flips():
    for case in pick(TWO_FLIPS, []):
        plane = sp.Ferromagnet("landau", case.interaction, "plane")
        yield polaron_row(case, 2, 0.002, sp.solve(plane, 2, method="exact").delta_e)


def gaps():
    for case, share in pick(GAPS, []):
        zeeman = share * case.scale
        if case.band == UNIFORM:
            plane = sp.Ferromagnet("landau", case.interaction, "plane")
            costs = [each.delta_e for each in sp.solve(plane, "0..3", method="exact", zeeman=zeeman)]
            true = plane.gap + zeeman + 2 * min(costs)
        else:
            # A dense mesh holds the bands' minima. These systems have a magnon gap, and bind one flip at most.
            true = case.magnet(2 * case.sides[0] + 6).gap + zeeman
            true += sum(
                min(one_exact_flip(case, each, (9, 12)) + zeeman, 0.0) for each in ("hole", "electron")
            )
        found, seconds = converged(
            case,
            0.005,
            lambda magnet, zeeman=zeeman, **goal: sp.activation_gap(magnet, zeeman=zeeman, **goal),
        )
        yield f"gap of {case}", found.best_gap[0], found.best_uncertainty[0], found.reached, seconds, true


def groups():
    """The true value is coupled cluster on 7x7, so what that method misses is not tested here."""
    for case in pick(GROUPS, []):
        cluster = sp.solve(case.magnet(7), method="coupled-cluster", carrier=case.carrier)
        true = one_exact_flip(case, sides=(12, 16 if "checkerboard" in case.band else 15))
        true += cluster.delta_e - cluster.frozen_delta_e
        yield polaron_row(case, 1, 0.005, true if REVERSED in case.more else min(true, 0.0))


if __name__ == "__main__":
    print("| System | Answer | Uncertainty | True error | Reached | CPU s |\n|---|---|---|---|---|---|")
    ratios, reached = [], []
    for group in chosen_groups(__doc__, one_flip, two_flips, gaps, groups):
        for name, value, uncertainty, is_reached, seconds, true in group():
            error, uncertainty = abs(value - true), np.nan if uncertainty is None else uncertainty
            cells = f"{value:.6g} | {uncertainty:.2g} | {error:.2g} | {is_reached} | {seconds:.0f}"
            print(f"| {name} | {cells} |", flush=True)
            # Rounding is no error.
            ratios.append(0.0 if error < 1e-9 else error / uncertainty if uncertainty else np.inf)
            reached.append(is_reached)
    if not SMALLEST:
        covered = np.count_nonzero(np.array(ratios) <= 1)
        print(
            f"\nOf {len(ratios)}, {covered} lie within their uncertainty, and {sum(reached)} reached the tolerance."
        )
        print(f"The median of the true error over the uncertainty is {np.nanmedian(ratios):.2f}.")

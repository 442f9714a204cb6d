"""How often the true error of a converged answer lies within its uncertainty.

The systems were fixed before the method was run on any of them. If the method is changed because of what this script
prints, they are no longer a fair test: replace them.

The true values come from `solve` on a grid three to six cells wider than any that the converged answer used, or from
the other geometry, and so owe nothing to the rule for the error. Each has an error of its own, which is what is left
to extrapolate. Where that is the larger of the two, the answer is only checked against it, and counted apart.
Each tolerance is a share of the exchange splitting.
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

    def magnet(self, grid=None):
        return sp.Ferromagnet(self.band, self.interaction, grid, **dict(self.more))

    @property
    def scale(self):
        return self.magnet(6)._problem.scale

    def __str__(self):
        return ", ".join([self.band, self.interaction, self.carrier, *(f"{k}={v}" for k, v in self.more)])


FLAT, REVERSED = ("background", "flat-hole"), ("flipped", "time-reversed")
MOIRE = "dual-gate:distance=15,epsilon=8"

ONE_FLIP = [
    # Landau levels are converged on the plane, and judged on a torus.
    Case("graphene-landau:level=1", "keldysh:r0=1"),
    Case("graphene-landau:level=2", "dual-gate:distance=3"),
    Case("landau:level=1", "keldysh:r0=4"),
    Case("landau", "single-gate:distance=1.5"),
    Case("landau", "dual-gate:distance=0.6"),
    Case("landau", "coulomb:well_width=3"),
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
    Case("checkerboard:orbital_width=0.25", "coulomb"),
    Case("checkerboard:orbital_width=0.3", "dual-gate:distance=1.5", "electron"),
    Case("kagome:orbital_width=0.2", "dual-gate:distance=3"),
    Case("kagome:orbital_width=0.3", "single-gate:distance=2", "electron", more=(FLAT,)),
    # Moire bands.
    Case("tdbg", MOIRE, more=(FLAT,)),
    Case("tdbg", MOIRE, "electron", more=(("background", "filling:nu=1"),)),
    Case("tbg:w0=0", MOIRE, more=(("background", "filling:nu=1"),)),
    Case("tbg:w0=50", MOIRE, "electron", more=(("background", "filling:nu=-1"),)),
    Case("mote2:theta=3.5", "dual-gate:distance=20,epsilon=25"),
]
# An ideal band with gamma = 0 is a Landau level that is converged on tori, and the exact plane judges it.
UNIFORM = "ideal:gamma=0,magnetic_length=1"
TWO_FLIPS = [
    Case(UNIFORM, "dual-gate:distance=4"),
    Case(UNIFORM, "keldysh:r0=0.5"),
    Case(UNIFORM, "single-gate:distance=1"),
    Case(UNIFORM, "coulomb:well_width=1.5"),
    Case(UNIFORM, "dual-gate:distance=1.2"),
    Case(UNIFORM, "keldysh:r0=6", "electron"),
    Case(UNIFORM + ",angle=90", "single-gate:distance=4"),
]
# With the Zeeman energy as a share of the exchange splitting.
GAPS = [
    (Case(UNIFORM, "dual-gate:distance=5"), 0.035),
    (Case(UNIFORM, "keldysh:r0=1"), 0.07),
    (Case(UNIFORM, "single-gate:distance=2"), 0.028),
    (Case(UNIFORM, "coulomb:well_width=2"), 0.045),
    (Case("checkerboard:orbital_width=0.25", "dual-gate:distance=2", more=(REVERSED,)), 0.01),
    (Case("kagome:orbital_width=0.25", "coulomb", more=(REVERSED,)), 0.01),
    (Case("haldane", "hubbard:u=3", more=(REVERSED,)), 0.02),
    (Case("mote2:theta=3.9", "dual-gate:distance=20,epsilon=15"), 0.005),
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


def exact_flip(case, found, carrier):
    """One flip on two grids, carried on as 1 / side^3, and how far that carries it."""
    used = [
        step.size for step in found.steps if step.size and step.method == "exact" and "flip" in step.quantity
    ]
    side = round(max(used, default=15))
    # The cost grows as the sixth power of the side.
    wider = 6 if side < 18 else 4 if "checkerboard" in case.band else 3
    sides = pick((side + wider - 6, side + wider), (3, 4))
    first, last = (sp.solve(case.magnet(each), method="exact", carrier=carrier).delta_e for each in sides)
    remainder = (last - first) / ((sides[1] / sides[0]) ** 3 - 1)
    return last + remainder, abs(remainder)


def converged(case, share, ask, **options):
    start = time.process_time()
    found = ask(case.magnet(), tolerance=pick(share, 100) * case.scale, workers=1, **options)
    return found, time.process_time() - start


def polaron_row(case, found, seconds, true, true_error):
    true = min(true, 0.0) if case.magnet()._flipped == "same" else true
    return (
        f"{case}, n = {found.flips}",
        found.delta_e,
        found.uncertainty,
        found.reached,
        seconds,
        true,
        true_error,
    )


def one_flip():
    for case in pick(ONE_FLIP, ONE_FLIP[3:4]):
        found, seconds = converged(case, 0.001, sp.solve, carrier=case.carrier)
        yield polaron_row(case, found, seconds, *exact_flip(case, found, case.carrier))


def two_flips():
    for case in pick(TWO_FLIPS, []):
        found, seconds = converged(case, 0.002, sp.solve, flips=2)
        true = sp.solve(sp.Ferromagnet("landau", case.interaction, "plane"), 2, method="exact")
        yield polaron_row(case, found, seconds, true.delta_e, true.uncertainty)


def gaps():
    for case, share in pick(GAPS, []):
        zeeman = share * case.scale
        found, seconds = converged(case, 0.005, sp.activation_gap, zeeman=zeeman)
        if case.band == UNIFORM:
            plane = sp.Ferromagnet("landau", case.interaction, "plane")
            best = min(sp.solve(plane, "0..3", method="exact", zeeman=zeeman), key=lambda each: each.delta_e)
            true, true_error = plane.gap + zeeman + 2 * best.delta_e, 2 * best.uncertainty
        else:
            # These systems have a magnon gap, and bind one flip at most. Where 12x12 is far from binding, it will do.
            coarse, fine = (case.magnet(side).gap for side in (24, 30))
            true, true_error = fine + zeeman, abs(fine - coarse)
            for carrier in ("hole", "electron"):
                if found.ladders[0].binding[carrier][1] < 0.01 * case.scale:
                    energy, error = exact_flip(case, found, carrier)
                    true, true_error = true + min(energy + zeeman, 0.0), true_error + error
        value, uncertainty = found.best_gap[0], found.best_uncertainty[0]
        yield f"gap of {case}", value, uncertainty, found.reached, seconds, true, true_error


def groups():
    """The true response is that of coupled cluster on the next grid, so what that method misses is not tested here."""
    for case in pick(GROUPS, []):
        found, seconds = converged(case, 0.005, sp.solve, carrier=case.carrier)
        side = 1 + round(max(step.size for step in found.steps if step.term == "response"))
        cluster = sp.solve(case.magnet(side), method="coupled-cluster", carrier=case.carrier)
        frozen, error = exact_flip(case, found, case.carrier)
        yield polaron_row(case, found, seconds, frozen + cluster.delta_e - cluster.frozen_delta_e, error)


if __name__ == "__main__":
    print("| System | Answer | Uncertainty | Distance to the true value | Its own error | Reached | CPU s |")
    ratios, against_rougher, reached = [], [], []
    for group in chosen_groups(__doc__, one_flip, two_flips, gaps, groups):
        for name, value, uncertainty, is_reached, seconds, true, true_error in group():
            error, uncertainty = abs(value - true), np.nan if uncertainty is None else uncertainty
            cells = f"{value:.6g} | {uncertainty:.2g} | {error:.2g} | {true_error:.2g} | {is_reached} | {seconds:.0f}"
            print(f"| {name} | {cells} |", flush=True)
            reached.append(is_reached)
            if error < 1e-9:  # Rounding is no error.
                ratios.append(0.0)
            elif true_error > uncertainty:
                against_rougher.append(error <= true_error + uncertainty)
            else:
                ratios.append(error / uncertainty if uncertainty else np.inf)
    if not SMALLEST:
        print(f"\nOf {len(ratios)}, {np.count_nonzero(np.array(ratios) <= 1)} lie within their uncertainty.")
        print(f"The median of the true error over the uncertainty is {np.nanmedian(ratios):.2f}.")
        print(f"Of {len(against_rougher)} with a rougher true value, {sum(against_rougher)} agree with it.")
        print(f"Of all {len(reached)}, {sum(reached)} reached the tolerance.")

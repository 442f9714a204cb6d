"""Derive the constants of the uncertainty, and hold it against systems that took no part in that.

    python calibration/uncertainty.py [fit] [check]

`fit` prints the `Constants` of `_results/uncertainty.py`. Its solves, and the converged answers of `check`, take a
quarter of an hour, and are kept in uncertainty.json: delete that file after a change to the solvers or the evidence.
The part of the filled band is derived and checked by `filled_band.py accuracy`.
"""

import json
from collections import defaultdict
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import uncertainty_cases as cases
from harness import SMALLEST, pick, report, run_groups
from scipy.optimize import minimize
from uncertainty_cases import Case

import spinpolaron as sp
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.evidence import Evidence
from spinpolaron._results.uncertainty import Constants, state_error, torus_error
from spinpolaron._solvers.options import Options

STORE = Path(__file__).with_suffix(".json")
KEPT = json.loads(STORE.read_text()) if STORE.exists() and not SMALLEST else {}
# The share of the errors that each part is fitted to cover. Other systems are covered a little less often.
COVERAGE = 0.97
# Smaller errors, as a share of the binding, are lost in those of the references.
SMALLEST_ERROR = 3e-4
ZERO = 1e-7


def solve(case):
    return sp.solve(case.system.magnet(case.grid), case.flips, method=case.method, **case.options)


def kept(case):
    """The energies of a solve and its evidence, from the store if it is there."""
    if str(case) not in KEPT:
        calculation = Calculation(case.system.magnet(case.grid), Options(method=case.method, **case.options))
        polaron = calculation.polaron(case.flips)
        KEPT[str(case)] = {
            "energy": polaron.lowest_delta_e,
            "at_rest": polaron.delta_e,
            "momentum": polaron.momentum,
            "evidence": vars(calculation.evidence()),
        }
        lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in KEPT.items())
        if not SMALLEST:
            STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return KEPT[str(case)]


def energy(case):
    return kept(case)["energy"]


def limit(system):
    """The exact energy of one flip in the infinite system."""
    if "landau" in system.band:
        return energy(Case(system, "plane"))
    smaller = kept(Case(system, 12))
    if abs(smaller["evidence"]["binding"]) < ZERO:
        return energy(Case(system, 15))
    i, j = smaller["momentum"]
    momentum = {} if i % 2 or j % 2 else {"momentum": (3 * i // 2, 3 * j // 2)}
    larger = energy(Case(system, 18, options=momentum))
    # What is left falls no more slowly than 1 / side^3.
    return larger + (larger - smaller["energy"]) / (1.5**3 - 1)


class Sample(NamedTuple):
    """One part of one result's error."""

    case: Case
    error: float

    @property
    def evidence(self):
        return Evidence(**kept(self.case)["evidence"])


def against(case, reference):
    return Sample(case, energy(case) - reference)


def at_rest_against(case, grid):
    return Sample(case, kept(case)["at_rest"] - kept(replace(case, grid=grid))["at_rest"])


def torus_samples():
    """Each against the same method on the plane, or on a much larger grid."""
    for system in cases.LANDAU_LEVELS:
        yield from (against(Case(system, grid), limit(system)) for grid in (3, 4, 5, 6, 8, 10, 12))
    for system in cases.BANDS:
        yield from (against(Case(system, grid), limit(system)) for grid in range(3, 11))
    for system in cases.LANDAU_LEVELS[:5]:
        yield from (against(Case(system, grid, 2), energy(Case(system, "plane", 2))) for grid in (4, 5))
        yield from (at_rest_against(Case(system, grid, 2, "free"), "plane") for grid in (5, 7, 10, 14))
    for system in cases.LANDAU_LEVELS[:3]:
        for flips in (4, 10):
            yield from (at_rest_against(Case(system, grid, flips, "free"), "plane") for grid in (7, 10, 14))
    for system in cases.BANDS[:7]:
        yield at_rest_against(Case(system, 6, 2, "free"), 12)
    for system in cases.FROZEN:
        yield from (against(Case(system, grid), energy(Case(system, 9))) for grid in (3, 4, 6))


def cluster_torus_samples():
    pair = {"charge": 2}
    for system in cases.PAIRING:
        # With fewer flips the state on a torus is not round, so it is not the plane's.
        for flips in (3, 4):
            yield from (at_rest_against(Case(system, grid, flips, "free", pair), "plane") for grid in (6, 9))
    for system in cases.PAIRING:
        exact = energy(Case(system, "plane", 1, "exact", pair))
        yield from (against(Case(system, grid, 1, "exact", pair), exact) for grid in (4, 5))


def state_samples():
    """Each against the exact level on the same grid."""
    for system in filter(cases.has_round_polarons, cases.LANDAU_LEVELS):
        for flips in (1, 2):
            exact = energy(Case(system, "plane", flips))
            yield from (against(Case(system, "plane", flips, method), exact) for method in ("free", "vortex"))
    for system in cases.LANDAU_LEVELS[:3]:
        yield against(Case(system, "plane", 3, "free"), energy(Case(system, "plane", 3)))
    for system in cases.LANDAU_LEVELS[:5]:
        yield against(Case(system, 5, 2, "free"), energy(Case(system, 5, 2)))
    for system in filter(cases.takes_vortex, cases.BANDS):
        yield from (against(Case(system, grid, 1, "vortex"), energy(Case(system, grid))) for grid in (6, 9))
        if system.band.startswith("ideal"):
            yield against(Case(system, 6, 1, "weierstrass"), energy(Case(system, 6)))
    for system in cases.BANDS[:7]:
        moving = Case(system, 6, 2, "free", {"momentum": "best"})
        there = {"momentum": tuple(kept(moving)["momentum"])}
        tried = [Case(system, 6, 2, "free"), moving, Case(system, 6, 2, "free", there | {"geminals": 2})]
        if cases.takes_vortex(system):
            tried += [Case(system, 6, 2, "vortex"), replace(moving, method="vortex")]
        yield from (against(case, energy(Case(system, 6, 2, "exact", there))) for case in tried)
    for system in cases.FROZEN:
        for options in ({}, {"momentum": "best"}):
            yield against(Case(system, 4, 2, "free", options), energy(Case(system, 4, 2)))


def cluster_state_samples():
    for system in cases.PAIRING:
        for flips in (1, 2):
            case = Case(system, "plane", flips, "free", {"charge": 2})
            yield against(case, energy(replace(case, method="exact")))


def fitted(constants, names, formula, samples):
    """Quantile regression on logarithms: an error that is not covered costs far more than one covered too well."""
    pairs = [(sample.evidence, abs(sample.error)) for sample in samples]
    # The error of a result that is not bound is set by `deepest`.
    pairs = [(seen, error) for seen, error in pairs if seen.binding > ZERO or not seen.can_dissolve]
    errors = np.array([max(error, SMALLEST_ERROR * abs(seen.binding), ZERO) for seen, error in pairs])

    def trial(logarithms):
        return constants._replace(**dict(zip(names, np.exp(logarithms), strict=True)))

    def ratios(fit):
        return np.array([max(formula(seen, fit), ZERO) for seen, _ in pairs]) / errors

    def loss(logarithms):
        excess = np.log(ratios(trial(logarithms)))
        # A weak pull towards 1 keeps a constant that the data hardly fix from running away.
        return np.maximum((1 - COVERAGE) * excess, -COVERAGE * excess).sum() + 0.003 * logarithms @ logarithms

    best = np.log(np.full(len(names), 0.5))
    for method in ("Powell", "Nelder-Mead") * pick(3, 1):
        best = minimize(loss, best, method=method).x
    fit = constants._replace(**{name: rounded_up(getattr(trial(best), name)) for name in names})
    report(f"Fit of {names[0]} and {len(names) - 1} more", summary(ratios(fit)))
    return fit


def rounded_up(value):
    step = 10.0 ** (np.floor(np.log10(value)) - 2)
    return float(f"{np.ceil(value / step) * step:.3g}")


def deepest_share():
    """The largest share of a skyrmion's gain that one flip binds, as any grid sees it, and a fifth more."""
    shares = []
    for system in pick(cases.LANDAU_LEVELS + cases.BANDS, cases.LANDAU_LEVELS[:1]):
        for seen in (Sample(Case(system, grid), 0).evidence for grid in pick((4, 6, 8, 10), [4])):
            if seen.can_dissolve and limit(system) < -ZERO:
                shares.append((seen.mean_kinetic_energy - limit(system)) / seen.skyrmion_binding)
    return rounded_up(1.2 * max(shares))


def summary(ratios):
    return f"{np.mean(ratios >= 1):.0%} of {len(ratios)} covered, median ratio {np.median(ratios):.1f}"


def derive():
    constants = Constants(deepest=deepest_share())
    for names, formula, samples in (
        (
            "tail tail_power tail_decay gapped gapped_decay images_power missed_minimum",
            torus_error,
            torus_samples(),
        ),
        ("cluster_tail cluster_tail_power", torus_error, cluster_torus_samples()),
        (
            "geminal broken_spin kinetic projected moving last_geminal descent",
            state_error,
            state_samples(),
        ),
        ("cluster_state cluster_state_power", state_error, cluster_state_samples()),
    ):
        constants = fitted(constants, names.split(), formula, list(islice(samples, pick(None, 2))))
        if SMALLEST:
            break
    return constants


def fit():
    print("", *(f"    {name}: float = {value}" for name, value in derive()._asdict().items()), sep="\n")


def held_out_cases():
    """Each with the exact energy of the infinite system."""
    for system in cases.HELD_OUT_LANDAU_LEVELS:
        one, two = (energy(Case(system, "plane", flips)) for flips in (1, 2))
        for method, grid in (("exact", 4), ("exact", 6), ("exact", 9), ("free", 12), ("vortex", 8)):
            yield Case(system, grid, 1, method), one
        for method, grid in (("exact", 5), ("free", 7), ("free", 12), ("vortex", 9), ("free", "plane")):
            yield Case(system, grid, 2, method), two
        yield Case(system, "plane", 1, "vortex"), one
    for system in cases.HELD_OUT_BANDS:
        tried = [("exact", 4), ("exact", 6), ("free", 9)] + [("vortex", 9)] * cases.takes_vortex(system)
        tried += [("weierstrass", 6)] * system.band.startswith("ideal")
        yield from ((Case(system, grid, 1, method), limit(system)) for method, grid in tried)


def ratio(estimate, error):
    """An error that the reference cannot resolve counts as the least that it can."""
    return max(estimate, ZERO) / max(abs(error), ZERO)


def check():
    ratios = defaultdict(list)
    for case, exact in islice(held_out_cases(), pick(None, 1)):
        polaron = solve(case)
        if polaron.uncertainty is None:
            report(str(case), polaron.uncertainty_advice)
            continue
        found = ratio(polaron.uncertainty, polaron.lowest_delta_e - exact)
        if found < 1:
            report(str(case), f"{polaron.lowest_delta_e:.5f} +- {polaron.uncertainty:.5f} misses {exact:.5f}")
        # Zero is the exact answer of a polaron that is not bound, and is too easily met to count.
        kind = "Not bound" if abs(exact) < ZERO else "Bound"
        for name in [kind, *[case.method, f"n = {case.flips}"] * (kind == "Bound")]:
            ratios[name].append(found)
    for system, lasts in pick(cases.HELD_OUT_GROUPS, []):
        *narrow, wide = (Case(replace(system, band=system.band.format(last)), 4) for last in lasts)
        for case in narrow:
            part = solve(case).uncertainty_parts["bands"]
            ratios["The bands left out"].append(ratio(part, energy(case) - energy(wide)))
    for name, found in ratios.items():
        report(name, summary(np.array(found)), "90% covered, ratio 4" * (name == "Bound"))


if __name__ == "__main__":
    run_groups(__doc__, fit, check)

"""The error of frozen bands and of coupled cluster, against `full`.

    python calibration/filled_band.py [accuracy] [breakdown]

`accuracy` derives the shares by which the errors of a frozen and of a coupled-cluster energy are estimated, and holds
them against systems that took no part in that. `breakdown` shows where coupled cluster starts to warn.
"""

from typing import NamedTuple

import numpy as np
from harness import TABLE_HEAD, chosen_groups, pick, report

import spinpolaron as sp
from spinpolaron._solvers.correlated import responding_spectrum


def mote2(theta, epsilon, bands=2, layers=True):
    band = f"mote2:theta={theta},band_index=0..{bands - 1}" + ",layer_distance=0.73" * layers
    label = f"MoTe2, {theta}°, ε = {epsilon}, {bands} bands" + ", no heights" * (not layers)
    return label, (band, f"dual-gate:distance=30,epsilon={epsilon}"), {}


def tbg(w0, nu=1, hbn=0):
    band = f"tbg:theta=1.08,w0={w0},hbar_v=594.4,rotate_cones=false,band_index=0..1,hbn_mass={hbn}"
    label = f"TBG, w0 = {w0}, filling {nu}" + ", hBN" * bool(hbn)
    return label, (band, "dual-gate:distance=20,epsilon=10"), {"background": f"filling:nu={nu}", "filled": 1}


def pentalayer(step=36, epsilon=5, **keys):
    band = f"rhombohedral:layer_step={step},band_index=0..3"
    return f"Pentalayer, step {step}, ε = {epsilon}", (band, f"dual-gate:distance=10,epsilon={epsilon}"), keys


def lattice(name, epsilon, flipped="same"):
    label = f"{name.capitalize()}, ε = {epsilon}" + ", time-reversed" * (flipped != "same")
    inputs = f"{name}:orbital_width=0.25,band_index=0..1", f"dual-gate:distance=3,epsilon={epsilon}"
    return label, inputs, {"filled": 1, "flipped": flipped}


def magnet_of(system, grid):
    _, inputs, keys = system
    return sp.Ferromagnet(*inputs, grid, **keys)


# Each is a system, a grid and a carrier. The two lists were drawn up before any fit.
CALIBRATION = [
    (lattice("haldane", 0.5, "time-reversed"), "3x3", "hole"),
    (lattice("haldane", 0.3), "2x4", "hole"),
    (lattice("checkerboard", 0.4, "time-reversed"), "2x4", "electron"),
    (mote2(3.7, 10), "3x3", "hole"),
    (mote2(3.89, 20, layers=False), "3x3", "hole"),
    (mote2(3.7, 10, bands=3), "2x3", "hole"),
    (mote2(3.2, 15), "2x4", "hole"),
    (mote2(3.7, 15), "2x3", "electron"),
    (tbg(40), "3x3", "hole"),
    (tbg(70, hbn=15), "2x4", "hole"),
    (tbg(60, nu=-1), "2x3", "electron"),
    (pentalayer(), "2x3", "hole"),
]
HELD_OUT = [
    (lattice("checkerboard", 0.25, "time-reversed"), "3x3", "hole"),
    (lattice("haldane", 0.25, "time-reversed"), "2x3", "electron"),
    (lattice("checkerboard", 0.6), "2x4", "hole"),
    (mote2(3.0, 12), "3x3", "hole"),
    (mote2(4.2, 8), "2x4", "hole"),
    (mote2(3.4, 20, bands=3), "2x3", "hole"),
    (mote2(3.9, 12, bands=4), "2x3", "hole"),
    (mote2(3.3, 10), "2x4", "electron"),
    (tbg(60, hbn=15), "3x3", "hole"),
    (tbg(20), "2x4", "hole"),
    (pentalayer(30, 6), "2x3", "hole"),
    (pentalayer(42, 5), "2x3", "hole"),
]
COLUMNS = "System", "Grid", "Flips", "Relaxation", "Frozen", "Coupled cluster", "`full`", "Warnings"
# Such results carry no uncertainty.
FAILURES = {"unstable", "metal", "unconverged"}


class Comparison(NamedTuple):
    relaxation: float
    """For all the flips."""
    frozen: sp.Polaron
    cluster: sp.Polaron
    exact: float


def compared(system, grid, carrier, flips=1):
    """It also prints a row of the table."""
    magnet = magnet_of(system, grid)
    frozen, full = (sp.solve(magnet, flips, method=method, carrier=carrier) for method in ("exact", "full"))
    cluster = sp.solve(magnet, flips, method="coupled-cluster", carrier=carrier)
    relaxation = magnet._torus.flavours.relaxation
    cells = [f"{system[0]}, {carrier}", grid, flips, f"{relaxation:.2f}"]
    cells += [f"{each.delta_e:+z.3f}" for each in (frozen, cluster, full)]
    cells.append(", ".join(sorted({*FAILURES, "strong-correlation"} & set(cluster.doubts))))
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return Comparison(flips * relaxation, frozen, cluster, full.delta_e)


def derive_shares(rows):
    """The least shares of the relaxation that cover every row."""
    errors, bindings, relaxations = np.transpose(
        [(abs(row.frozen.delta_e - row.exact), max(-row.frozen.delta_e, 0), row.relaxation) for row in rows]
    )
    shift = np.max((errors - bindings) / relaxations)
    cluster = max(
        abs(row.cluster.delta_e - row.exact) / (row.relaxation * (1 - row.cluster.frozen_weight))
        for row in rows
        if row.cluster.flips == 1 and not FAILURES & set(row.cluster.doubts)
    )
    at_risk = np.max(errors / relaxations) - shift
    print(f"_FROZEN_SHIFT, _BINDING_AT_RISK, _CLUSTER_ERROR = {shift:.3f}, {at_risk:.3f}, {cluster:.3f}")


def check_shares(rows):
    for method in ("frozen", "cluster"):
        estimated = [(getattr(row, method), row.exact) for row in rows]
        ratios = np.array(
            [
                polaron.uncertainty_parts["filled_band"] / abs(polaron.delta_e - exact)
                for polaron, exact in estimated
                if polaron.uncertainty is not None
            ]
        )
        print(
            f"{method}: {np.sum(ratios >= 1)} of {len(ratios)} covered, median ratio {np.median(ratios):.1f}"
        )


def accuracy():
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    calibration, held_out = (
        [compared(*case) for case in cases]
        + [compared(*case, 2) for case in [each for each in cases if each[1] == "2x3"][:2]]
        for cases in pick((CALIBRATION, HELD_OUT), [[(CALIBRATION[0][0], "2x3", "hole")]] * 2)
    )
    derive_shares(calibration)
    check_shares(held_out)


def breakdown():
    """A stronger interaction mixes the bands more, until coupled cluster fails."""
    systems = [mote2(3.7, epsilon, bands=3) for epsilon in (30, 10, 5, 3)]
    systems += [pentalayer(epsilon=epsilon) for epsilon in (12, 8, 5, 3)]
    print(TABLE_HEAD)
    for system in pick(systems, [lattice("haldane", 0.5)]):
        magnet = magnet_of(system, "2x3")
        cluster, full = (sp.solve(magnet, method=method) for method in ("coupled-cluster", "full"))
        excited = responding_spectrum(magnet._torus, "coupled-cluster").amplitudes.excited_share
        report(
            f"{system[0]}: {excited:.1%} excited, frozen weight {cluster.frozen_weight:.2f}",
            f"off by {cluster.delta_e - full.delta_e:.3f}, and the frozen energy by "
            f"{full.frozen_delta_e - full.delta_e:.3f}",
        )


if __name__ == "__main__":
    for group in chosen_groups(__doc__, accuracy, breakdown):
        group()

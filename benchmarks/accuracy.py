"""The share of the exact binding that each variational method reaches.

    python benchmarks/accuracy.py [FLIPS...]

The exact level is the lowest one with the polaron's own total spin, over all momenta.
"""

import sys
import warnings

import spinpolaron as sp

LENGTH, GATES = "magnetic_length=1.555120302", "dual-gate:distance=10"
CHIRAL_TBG = "tbg:theta=1.05,w0=0,w1=110,hbar_v=594.4,rotate_cones=false"
SYSTEMS = {
    "Landau level": (f"landau:{LENGTH}", GATES, "normal-ordered"),
    "ideal, gamma = 0.1, normal-ordered": (f"ideal:gamma=0.1,{LENGTH}", GATES, "normal-ordered"),
    "ideal, gamma = 2, flat hole": (f"ideal:gamma=2,{LENGTH}", GATES, "flat-hole"),
    "Haldane, flat hole": ("haldane:orbital_width=0.2", "dual-gate:distance=5", "flat-hole"),
    "chiral TBG, nu = 1": (CHIRAL_TBG, "dual-gate:distance=5,epsilon=6", "filling:nu=1"),
}
GRIDS = {1: 9, 2: 6, 3: 5}
METHODS = (
    {"method": "weierstrass"},
    {"method": "vortex"},
    {"method": "free"},
    {"method": "free", "momentum": "best"},
)


def row(name, flips):
    band, interaction, background = SYSTEMS[name]
    magnet = sp.Ferromagnet(band, interaction, GRIDS[flips], background=background)
    exact = sp.solve(magnet, flips, method="exact", spin="own").delta_e
    shares = [
        f"{sp.solve(magnet, flips, **options).delta_e / exact:.1%}"
        for options in METHODS[not band.endswith(LENGTH) :]
    ]
    return [
        name,
        f"{flips}",
        "{}x{}".format(*magnet.grid),
        f"{exact:.6f}",
        *[""] * (len(METHODS) - len(shares)),
        *shares,
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sp.ResultWarning)
    print(
        "| Band | n | Grid | Exact | weierstrass | vortex | free | free, best momentum |\n" + "|---" * 8 + "|"
    )
    for flips in map(int, sys.argv[1:] or GRIDS):
        for name in list(SYSTEMS)[: 1 if flips == 3 else None]:
            print("|", " | ".join(row(name, flips)), "|", flush=True)

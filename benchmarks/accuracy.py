"""The variational methods against exact levels.

python benchmarks/accuracy.py [shares] [groups] [translations] [verdicts] [plane]
"""

from harness import cpu_timed, pick, report, run_groups

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation.eigen import lowest_levels
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.variational.moving.search import MovingSearch

LENGTH, GATES = "magnetic_length=1.555120302", "dual-gate:distance=10"
CHIRAL_TBG = "tbg:theta=1.05,w0=0,w1=110,hbar_v=594.4,rotate_cones=false"
SYSTEMS = {
    "Landau level": (f"landau:{LENGTH}", GATES, "normal-ordered"),
    "ideal, gamma = 0.1, normal-ordered": (f"ideal:gamma=0.1,{LENGTH}", GATES, "normal-ordered"),
    "ideal, gamma = 0.25, normal-ordered": ("ideal:gamma=0.25", GATES, "normal-ordered"),
    "ideal, gamma = 2, flat hole": (f"ideal:gamma=2,{LENGTH}", GATES, "flat-hole"),
    "Haldane, flat hole": ("haldane:orbital_width=0.2", "dual-gate:distance=5", "flat-hole"),
    "chiral TBG, nu = 1": (CHIRAL_TBG, "dual-gate:distance=5,epsilon=6", "filling:nu=1"),
}
MATERIAL = "dual-gate:distance=20,epsilon=10"
LATTICES = ("haldane", "checkerboard", "kagome")
GALLERY = [
    *((f"landau:level={level}", "coulomb", "normal-ordered") for level in (0, 1)),
    ("graphene-landau:level=1", "coulomb", "normal-ordered"),
    *(
        (f"ideal:gamma={gamma}", GATES, "normal-ordered")
        for gamma in (-0.2, -0.1, 0.1, 0.18, 0.22, 0.25, 0.3, 0.5)
    ),
    *((f"ideal:gamma={gamma}", GATES, "flat-hole") for gamma in (-1, 1, 2, 3)),
    *(
        (f"{band}:orbital_width=0.2", interaction, background)
        for band in LATTICES
        for interaction, background in (("coulomb", "flat-hole"), ("coulomb:epsilon=0.5", "normal-ordered"))
    ),
    *((band, "hubbard:u=1.2", "normal-ordered") for band in LATTICES),
    *((f"tbg:theta=1.08,w0={w0}", MATERIAL, f"filling:nu={nu}") for w0 in (0, 60) for nu in (0, 1, 2)),
    *(
        (band, MATERIAL, background)
        for band in ("tdbg", "tmbg")
        for background in ("flat-hole", "normal-ordered")
    ),
    ("mote2", "dual-gate:distance=30,epsilon=10", "normal-ordered"),
    ("mote2:band_index=0..1", "dual-gate:distance=30,epsilon=10", "normal-ordered"),
]


def shares():
    """Of the exact binding with the polaron's own spin: the ansatzes, free, and moving sums of geminals."""
    cases = [(name, flips, side) for flips, side in ((1, 9), (2, 6)) for name in SYSTEMS]
    cases += [("Landau level", 3, 5), ("Haldane, flat hole", 3, 5)]
    for name, flips, side in pick(cases, [("Landau level", 2, 3)]):
        band, interaction, background = SYSTEMS[name]
        magnet = sp.Ferromagnet(band, interaction, side, background=background)
        exact = sp.solve(magnet, flips, method="exact", spin="own").delta_e
        methods = ["weierstrass"] * band.startswith(("landau", "ideal")) + ["vortex", "free"]
        energies = {method: [sp.solve(magnet, flips, method=method).delta_e] for method in methods}
        moving = sp.solve(magnet, flips, momentum="best", geminals=pick(3, 2) if flips > 1 else 1)
        energies["moving"] = moving.geminal_energies or [moving.delta_e]
        cells = (
            f"{key} " + ", ".join(f"{each / exact:.1%}" for each in found) for key, found in energies.items()
        )
        report(f"{name}, n = {flips}, {side}x{side}: exact {exact:.6f}", "; ".join(cells))


def groups():
    """Of the exact gain from two flips, which is measured from the bare carrier with two free magnons."""
    bilayer = "tbg:theta=1.08,w0=40,hbar_v=594.4,rotate_cones=false,band_index=0..1"
    cases = [
        (bilayer, MATERIAL, 5, {"background": "filling:nu=1", "filled": 1}),
        ("rhombohedral", "dual-gate:distance=10,epsilon=5", 4, {}),
        ("mote2:band_index=0..1", "dual-gate:distance=30,epsilon=10", 5, {}),
        ("haldane:orbital_width=0.25", "dual-gate:distance=3", pick(5, 3), {"flipped": "time-reversed"}),
    ]
    for band, interaction, side, keywords in pick(cases, cases[-1:]):
        magnet = sp.Ferromagnet(band, interaction, side, **keywords)
        exact = sp.solve(magnet, 2, method="exact")
        at_rest, moving = sp.solve(magnet, 2), sp.solve(magnet, 2, momentum="best")
        unbound = 2 * exact.magnon_gap
        reached = (
            f"{(each.delta_e - unbound) / (exact.delta_e - unbound):.1%}" for each in (at_rest, moving)
        )
        report(f"{band}, {side}x{side}: exact {exact.delta_e:.4f}; at rest, moving", ", ".join(reached))


def translations():
    """What a moving state loses by steering with its near translates. The descent is taken further with them all."""
    for band in pick((f"landau:{LENGTH}", "ideal:gamma=0.25"), ["landau"]):
        magnet = sp.Ferromagnet(band, GATES, pick(8, 4))
        near = sp.solve(magnet, 2, momentum=(0, 0))
        search = MovingSearch(magnet._torus.hamiltonian(), 0, omitted=0)
        full = search.energy(search.optimised(search.checked(near.state)))
        report(f"{band}, n = 2: lost against all translations", f"{1 - near.delta_e / full:.2%}", "0.2%")


def verdicts():
    """Of the default command for one flip, against a cold Lanczos run at every momentum."""
    systems, side = pick((GALLERY, 6), (GALLERY[:1], 3))
    agreeing = bound = unbound_at_rest = 0
    largest_error = 0.0
    for band, interaction, background in systems:
        magnet = sp.Ferromagnet(band, interaction, side, background=background)
        polaron, torus = sp.solve(magnet), magnet._torus
        operators = (ExactSolver(torus.hamiltonian()).operator(1, q) for q in range(side**2))
        exact = min(lowest_levels(each, 1, torus.scale, "", 1e-8).energies[0] for each in operators)
        is_bound = exact < -torus.resolution
        agreeing, bound = agreeing + (polaron.bound == is_bound), bound + is_bound
        unbound_at_rest += is_bound and polaron.delta_e >= -torus.resolution
        largest_error = max(
            largest_error, abs(polaron.moving_delta_e - exact) / max(abs(exact), 1e-3 * torus.scale)
        )
    report(
        f"Verdicts that agree with exact, on {side}x{side} ({bound} bound)",
        f"{agreeing} of {len(systems)}",
        "all",
    )
    report("Of the bound ones, not bound at rest", unbound_at_rest)
    report("Largest relative error of moving_delta_e", f"{largest_error:.1g}", "1%")


def plane():
    """Each exact level on the plane beside the geminal's. Its time leaves out the smaller levels."""
    cases = [("coulomb", 1, 3), ("dual-gate:distance=1", 1, 2), ("dual-gate:distance=1", 2, 2)]
    for interaction, charge, most in pick(cases, [("coulomb", 1, 1)]):
        magnet = sp.Ferromagnet("landau", interaction, "plane")
        for flips in range(1, most + 1):
            options = {"magnet": magnet, "flips": flips, "charge": charge}
            seconds, exact = cpu_timed(lambda options=options: sp.solve(**options, method="exact"))
            report(
                f"{interaction}, charge {charge}, n = {flips}",
                f"{exact.delta_e:.7f} +- {exact.uncertainty:.1e}, L = {exact.angular_momentum}, "
                f"free {sp.solve(**options).delta_e:.6f}, {seconds:.1f} s",
            )


if __name__ == "__main__":
    run_groups(__doc__, shares, groups, translations, verdicts, plane)

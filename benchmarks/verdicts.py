"""The default command's verdict for one flip against exact levels, and the speed of the search over momenta.

    python benchmarks/verdicts.py [scan] [search]

The exact level here comes from a cold Lanczos run at every momentum, which shares no step with the search.
"""

import numpy as np
from harness import TABLE_HEAD, chosen_groups, report, timed

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation.eigen import lowest_levels
from spinpolaron._solvers.diagonalisation.exact import ExactSolver

GATES, MATERIAL = "dual-gate:distance=10", "dual-gate:distance=20,epsilon=10"
LATTICES = ("haldane", "checkerboard", "kagome")
SYSTEMS = [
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


def cold_levels(solver, momenta, tolerance):
    scale = solver.hamiltonian.scale
    return [lowest_levels(solver.operator(1, int(q)), 1, scale, "", tolerance).energies[0] for q in momenta]


def scan():
    agreeing = bound = unbound_at_rest = 0
    largest_error = 0.0
    for band, interaction, background in SYSTEMS:
        magnet = sp.Ferromagnet(band, interaction, 6, background=background)
        polaron, torus = sp.solve(magnet), magnet._torus
        exact = min(cold_levels(ExactSolver(torus.hamiltonian()), range(36), 1e-8))
        is_bound = exact < -torus.resolution
        agreeing, bound = agreeing + (polaron.bound == is_bound), bound + is_bound
        unbound_at_rest += is_bound and polaron.delta_e >= -torus.resolution
        largest_error = max(
            largest_error, abs(polaron.moving_delta_e - exact) / max(abs(exact), 1e-3 * torus.scale)
        )
    report(f"Verdicts that agree with exact, on 6x6 ({bound} bound)", f"{agreeing} of {len(SYSTEMS)}", "all")
    report("Of the bound ones, not bound at rest", unbound_at_rest)
    report("Largest relative error of moving_delta_e", f"{largest_error:.1g}", "1%")


def search():
    """The cold runs stop at 1e-4, as a screening would. Both sides start from a built kernel."""
    for band, interaction in (("tdbg", MATERIAL), ("ideal:gamma=0.18", GATES)):
        hamiltonian = sp.Ferromagnet(band, interaction, 12)._torus.hamiltonian()
        momenta = np.unique(hamiltonian.representatives())
        slow, levels = timed(lambda h=hamiltonian, q=momenta: cold_levels(ExactSolver(h), q, 1e-4))
        fast, (_, found) = timed(lambda h=hamiltonian: ExactSolver(h).lowest(1))
        assert abs(found.energies[0] - min(levels)) < 1e-5 * hamiltonian.scale
        report(
            f"{band}, 12x12, {len(momenta)} momenta, against cold runs",
            f"{slow / fast:.1f}x ({fast:.1f} s)",
            "5x",
        )


if __name__ == "__main__":
    groups = chosen_groups(__doc__, scan, search)
    print(TABLE_HEAD, flush=True)
    for group in groups:
        group()

"""Measured seconds and memory beside the estimates by which the solvers choose their way.

python calibration/costs.py [projections] [methods] [responding]
"""

import numpy as np
from harness import cpu_timed, in_fresh_process, peak_gigabytes, pick, report, run_groups

import spinpolaron as sp
from spinpolaron._results.calculation import Calculation
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.variational.moving.projections import best_projection, projection_seconds
from spinpolaron._solvers.variational.moving.sums import WrittenOutSector, step_seconds
from spinpolaron._states.projected.projection import best_mixture

LANDAU, IDEAL = ("landau", "coulomb"), ("ideal:gamma=0.25", "dual-gate:distance=10")
LEVELS = "landau:band_index=0..1,cyclotron_energy=1", "coulomb"
MOTE2 = "mote2:theta=3.7,band_index=0..2,layer_distance=0.73", "dual-gate:distance=30,epsilon=10"
PENTALAYER = "rhombohedral", "dual-gate:distance=10,epsilon=5"


def projection_costs(system, side, flips):
    def show(what, work, expected):
        report(
            f"{system[0]}, {side}x{side}, n = {flips}, {what}",
            f"{cpu_timed(work)[0]:.2g} s",
            f"{expected:.2g} s",
        )

    calculation = Calculation(sp.Ferromagnet(*system, side), Options())
    hamiltonian, state = (
        calculation.method.hamiltonian,
        calculation.method.solve(calculation.sector(flips)).state,
    )
    show(
        "projection",
        lambda: best_projection(hamiltonian, [state]),
        projection_seconds(side**2, hamiltonian.bands, flips),
    )
    if system == IDEAL and side <= 7:
        operator, everywhere = ExactSolver(hamiltonian).operator(flips, 0), np.ones(side**2, bool)
        sector, (written, translated) = WrittenOutSector(operator), step_seconds(operator.basis.space, 1)
        show("a step written out", lambda: sector.mixture([sector.written(state)]), written)
        show("a step by translates", lambda: best_mixture(hamiltonian, [state], 0, everywhere), translated)


def projections():
    """For `projection_seconds` and `step_seconds`."""
    cases = (IDEAL, 7, 2), (IDEAL, 12, 2), (LANDAU, 15, 4), (LANDAU, 20, 2), (PENTALAYER, 6, 2)
    for case in pick(cases, [(IDEAL, 4, 2)]):
        projection_costs(*case)


def whole_solve(system, side, flips, method):
    calculation = Calculation(sp.Ferromagnet(*system, side), Options(method=method))
    expected = f"{calculation.seconds(flips):.2g} s, {calculation.memory(flips) / 1e9:.2f} GB"
    seconds, _ = cpu_timed(lambda: calculation.polaron(flips))
    report(
        f"{system[0]}, {side}x{side}, n = {flips}, {method}",
        f"{seconds:.2g} s, {peak_gigabytes():.2f} GB",
        expected,
    )


def methods():
    """For the `seconds` and the `memory` of the methods with frozen bands."""
    cases = [
        (LANDAU, 15, 4, "free"),
        (PENTALAYER, 7, 4, "free"),
        (IDEAL, 6, 2, "exact"),
        (PENTALAYER, 9, 1, "exact"),
    ]
    for case in pick(cases, [(LANDAU, 3, 1, "exact")]):
        in_fresh_process(whole_solve, *case)


def responding():
    """The same for coupled cluster and `full`."""
    cases = [(system, side, 1, "coupled-cluster") for system in (MOTE2, PENTALAYER) for side in (4, 5)]
    for case in pick([*cases, (LEVELS, 3, 1, "full")], [(LEVELS, 2, 1, "coupled-cluster")]):
        in_fresh_process(whole_solve, *case)


if __name__ == "__main__":
    run_groups(__doc__, projections, methods, responding)

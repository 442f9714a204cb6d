"""Our solvers against general programs on the same Hamiltonian. It needs the `peers` extra.

python benchmarks/peers.py [quspin] [pyscf]
"""

import numpy as np
import scipy.sparse.linalg
from harness import best_of, cpu_timed, pick, report, run_groups
from twins.pyscf_peer import PyscfPeer
from twins.quspin_peer import quspin_hamiltonian

import spinpolaron as sp
from spinpolaron._solvers.correlated import responding_spectrum

SIDE = pick(4, 2)


def quspin():
    """Two flips in a Landau level, over all momenta."""

    def magnet():
        return sp.Ferromagnet(
            "landau:magnetic_length=1.555120302", "dual-gate:distance=10", (SIDE, pick(4, 3))
        )

    def ours():
        return sp.solve(magnet(), 2, method="exact").delta_e

    def theirs():
        shared = magnet()
        (lowest,), _ = scipy.sparse.linalg.eigsh(
            quspin_hamiltonian(shared, 2).tocsr(), 1, which="SA", tol=1e-8
        )
        return lowest - np.linalg.eigvalsh(quspin_hamiltonian(shared, 0).toarray())[0]

    def every_sector():
        shared = magnet()
        return [
            sp.solve(shared, 2, method="exact", momentum=momentum) for momentum in np.ndindex(shared.grid)
        ]

    slow, expected = cpu_timed(theirs)
    fast, without_symmetry = best_of(3, ours, every_sector)
    assert abs(ours() - expected) < 1e-8
    report("Exact, n = 2, all momenta, against QuSpin", f"{slow / fast:.0f}x faster ({fast:.2f} s)", "100x")
    report("The same, solving the equivalent momenta too", f"{slow / without_symmetry:.0f}x faster")


def pyscf():
    """The amplitudes of coupled cluster, and the bare hole at every momentum."""
    mote2 = "mote2:theta=3.7,band_index=0..2,layer_distance=0.73", "dual-gate:distance=30,epsilon=10", None
    pentalayer = "rhombohedral:layer_step=36,band_index=0..3", "dual-gate:distance=10,epsilon=5", 1
    levels = "landau:band_index=0..1,cyclotron_energy=1", "coulomb", None
    for band, interaction, chern in pick([mote2, pentalayer], [levels]):
        magnet = sp.Ferromagnet(band, interaction, SIDE, chern=chern)
        torus, peer = magnet._torus, PyscfPeer(magnet)
        spectrum = responding_spectrum(torus, "coupled-cluster")
        ours, holes = cpu_timed(lambda spectrum=spectrum: spectrum.carrier_energies("hole"))
        theirs, (correlation, their_holes) = cpu_timed(peer.solve)
        differences = (
            spectrum.total_correlation_energy - correlation,
            holes.min() - torus.zero_transfer - their_holes[0],
        )
        report(
            f"{magnet.band.name}, {SIDE}x{SIDE}: off by {differences[0]:.0e} (CCSD), {differences[1]:.0e} (hole)",
            f"{ours:.2g} s against {theirs:.3g} s: {theirs / ours:.0f} times faster",
            "30 times",
        )


if __name__ == "__main__":
    run_groups(__doc__, quspin, pyscf)

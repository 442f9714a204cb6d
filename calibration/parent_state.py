"""The figures behind the constants that judge a parent state.

    python calibration/parent_state.py [GROUP...]

modes    the error from dropping weak modes of the layers, for SMALLEST_MODE_SHARE
heights  how far heights move delta_e, against the weakening of V(q) that NOTABLE_WEAKENING judges
rivals   how far the grid moves two Hartree-Fock minima against each other, for CLOSE_ENERGY
"""

from harness import pick, report, run_groups

import spinpolaron as sp
from spinpolaron._hamiltonian.kernels import modes as density_modes
from spinpolaron._hamiltonian.validity import weakening_by_heights

PENTALAYER = "rhombohedral:", "dual-gate:distance=10,epsilon=5", {"chern": 1}
MOTE2 = "mote2:band_index=0..1,", "dual-gate:distance=30,epsilon=15", {}
BILAYER = (
    "tbg:theta=1.08,w0=40,band_index=0..1,",
    "dual-gate:distance=20,epsilon=10",
    {"filled": 1, "background": "filling:nu=1"},
)
DOUBLE_BILAYER = "tdbg:", "dual-gate:distance=20,epsilon=10", {}


def magnet_of(system, grid, layer_distance=None):
    band, interaction, keywords = system
    layers = "" if layer_distance is None else f"layer_distance={layer_distance}"
    return sp.Ferromagnet(band + layers, interaction, grid, **keywords)


def one_flip(magnet):
    return sp.solve(magnet, method="exact").delta_e


def modes():
    usual, reference = density_modes.SMALLEST_MODE_SHARE, None
    for density_modes.SMALLEST_MODE_SHARE in (0, usual, 100 * usual):
        magnet = magnet_of(*pick((PENTALAYER, 4, 0.333), (MOTE2, 2, 0.73)))
        torus, delta_e = magnet._torus, one_flip(magnet)
        reference = reference or (delta_e, torus.scale)
        count = torus.whole_group[1].modes.weights.shape[1]
        shift, loss = abs(delta_e - reference[0]), 1 - torus.scale / reference[1]
        errors = f"delta_e moves by {shift:.0e} meV, the exchange by {loss:.0e} of itself"
        report(f"Smallest share {density_modes.SMALLEST_MODE_SHARE:g}: {count} modes", errors)
    density_modes.SMALLEST_MODE_SHARE = usual


def heights():
    cases = (BILAYER, 0.333), (DOUBLE_BILAYER, 0.333), (PENTALAYER, 0.333), (MOTE2, 0.73)
    for system, distance in pick(cases, cases[-1:]):
        flat = magnet_of(system, pick(6, 2))
        torus = flat._torus
        weakening = weakening_by_heights(torus.magnet, torus.flavours.full.sample)
        layered = magnet_of(system, flat.grid, distance)
        report(
            f"{flat.band.name}: V is weakened by {weakening:.1%}",
            f"delta_e {one_flip(flat):.3f} to {one_flip(layered):.3f} meV, gap {flat.gap:.1f} to {layered.gap:.1f}",
        )


def rivals():
    cases = (
        (PENTALAYER, 0.333),
        (("mote2:theta=3.7,band_index=0..1,", "dual-gate:distance=30,epsilon=10", {}), 0.73),
    )
    for system, distance in pick(cases, cases[-1:]):
        for side in pick((6, 9), [3]):
            magnet = magnet_of(system, side, distance)
            lowest = {abs(each.chern): each.energy for each in reversed(magnet.hartree_fock.minima)}
            excess = (lowest[1] - lowest.get(0, float("inf"))) / magnet._torus.scale
            report(
                f"{magnet.band.name} on {side}x{side}",
                f"|C| = 1 lies {excess:+.1e} exchange energies above C = 0",
            )


if __name__ == "__main__":
    run_groups(__doc__, modes, heights, rivals)

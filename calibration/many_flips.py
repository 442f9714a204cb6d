"""Whether the response of a second flip follows from interpolating between one flip and a large skyrmion.

On one small grid, the interpolation of `--tolerance` is held against coupled cluster and the method full with two
flips. The far end is that grid's own: its first magnon gives the stiffness. A grid must bind the second flip to say
anything, which under SU(2) takes 4x4, so full is compared with coupled cluster on what fits it.
"""

import numpy as np
from harness import chosen_groups, pick

import spinpolaron as sp

SYSTEMS = [
    ("landau:band_index=0..1,cyclotron_energy=1", "coulomb", "hole"),
    ("landau:band_index=0..1,cyclotron_energy=2", "dual-gate:distance=5", "hole"),
    ("checkerboard:orbital_width=0.3,band_index=0..1", "dual-gate:distance=5,epsilon=0.7", "hole"),
]


def ends(magnet, method):
    """Half the bare gap, and the cost of a large skyrmion from the magnon at the smallest momentum."""
    found = sp.magnons(magnet, [(0, 1)], levels=1, method=method)
    wavenumber = np.linalg.norm(found.wavevectors[0])
    return found.carrier_gap, 2 * np.pi * found.energies[0, 0] / (magnet.band.lattice.area * wavenumber**2)


def interpolation():
    print(
        "| System | Frozen, n = 1, 2 | Response of one | Of the second | By difference | By ratio | In proportion |"
    )
    for band, interaction, carrier in pick(SYSTEMS, SYSTEMS[:1]):
        magnet = sp.Ferromagnet(band, interaction, pick(4, (2, 3)), filled=1)
        one, two = sp.solve(magnet, [1, 2], method="coupled-cluster", carrier=carrier)
        (frozen_gap, frozen_skyrmion), (gap, skyrmion) = (
            ends(magnet, x) for x in ("exact", "coupled-cluster")
        )
        first = one.delta_e - one.frozen_delta_e
        way = (two.frozen_delta_e - one.frozen_delta_e) / (frozen_skyrmion - frozen_gap - one.frozen_delta_e)
        by_difference = way * (skyrmion - gap - (frozen_skyrmion - frozen_gap) - first)
        first_ratio = (gap + one.delta_e) / (frozen_gap + one.frozen_delta_e)
        ratio = first_ratio + way * (skyrmion / frozen_skyrmion - first_ratio)
        by_ratio = ratio * (frozen_gap + two.frozen_delta_e) - gap - two.frozen_delta_e - first
        in_proportion = first * (two.frozen_delta_e / one.frozen_delta_e - 1)
        second = two.delta_e - two.frozen_delta_e - first
        cells = " | ".join(f"{x:.4f}" for x in (first, second, by_difference, by_ratio, in_proportion))
        print(
            f"| {band}, {interaction}, {carrier} | {one.frozen_delta_e:.4f}, {two.frozen_delta_e:.4f} | {cells} |",
            flush=True,
        )


def against_full():
    print("| System | Second flip, frozen | By coupled cluster | By full |")
    for band, interaction, carrier in pick(SYSTEMS[:1], []):
        magnet = sp.Ferromagnet(band, interaction, 3, filled=1)
        methods = ("exact", "coupled-cluster", "full")
        gains = [
            np.diff([x.delta_e for x in sp.solve(magnet, [1, 2], method=m, carrier=carrier)])[0]
            for m in methods
        ]
        print(f"| {band}, {interaction}, {carrier} | {' | '.join(f'{x:.4f}' for x in gains)} |", flush=True)


if __name__ == "__main__":
    for group in chosen_groups(__doc__, interpolation, against_full):
        group()

"""How the gap and the stiffness of mixed Landau levels settle, and where one level alone earns a warning.

    python calibration/landau_mixing.py [settling] [threshold]

Energies are in e^2 / (epsilon l_B), for GaAs near 4 T. The well is 30 nm wide.
"""

import numpy as np
from harness import pick, report, run_groups

import spinpolaron as sp
from spinpolaron._solvers.correlated.landau_mixing import LevelMixing


def on_the_plane(mixing, magnet):
    """The bare gap, and the cost 8 pi rho_s of two large skyrmions."""
    torus = magnet._torus
    found = sp.magnons(magnet, [torus.grid.directions[0].tolist()], levels=1, method="coupled-cluster")
    return mixing.gap(torus, 2 * found.carrier_gap), 8 * np.pi * mixing.stiffness(torus, found.energies[0, 0])


def group(interaction, kappa, levels, side):
    return sp.Ferromagnet(
        sp.bands.LandauLevel(band_index=range(levels), cyclotron_energy=1 / kappa), interaction, side
    )


def settling():
    for interaction, kappa in pick([("coulomb", 1.3), ("coulomb:well_width=2.34", 1.26)], [("coulomb", 1.3)]):
        mixing, by_levels = LevelMixing(group(interaction, kappa, 2, 3)), {}
        for levels in pick(range(2, 7), (2, 3)):
            by_levels[levels] = on_the_plane(mixing, group(interaction, kappa, levels, pick(3, 2)))
            cells = ["{:.4f}, {:.4f}".format(*by_levels[levels])]
            for which in (0, 1) if levels > 2 else ():
                limit = mixing.with_all_levels({count: pair[which] for count, pair in by_levels.items()})
                cells.append("towards {:.4f} +- {:.4f}".format(*limit))
            report(f"{interaction}, {levels} levels on 3x3", "; ".join(cells))
        for side in pick((4, 5, 6), ()):
            found = on_the_plane(mixing, group(interaction, kappa, 3, side))
            report(f"{interaction}, 3 levels on {side}x{side}", "{:.4f}, {:.4f}".format(*found))


def threshold():
    """For _NOTABLE_KAPPA."""
    for kappa in pick((0.1, 0.3, 0.6), (0.3,)):
        magnets = {levels: group("coulomb", kappa, levels, pick(4, 2)) for levels in pick((2, 3, 4), (2, 3))}
        mixing = LevelMixing(magnets[2])
        gap, _ = mixing.with_all_levels(
            {count: on_the_plane(mixing, each)[0] for count, each in magnets.items()}
        )
        report(f"kappa = {kappa}", f"the gap falls by {1 - gap / np.sqrt(np.pi / 2):.1%}")


if __name__ == "__main__":
    run_groups(__doc__, settling, threshold)

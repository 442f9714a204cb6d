"""Whether a group holds enough bands for its polaron."""

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import problem_of
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.polaron import Polaron, view_of
from spinpolaron._support.doubts import Doubt, DoubtCode

_NOTABLE_SHARE = 0.05


def _outermost_band(torus: Torus, polaron: Polaron) -> tuple[float, float]:
    """The number of flipped-flavour particles in that flavour's highest band, and the energy that they gain.

    To second order, mixing in a band that lies higher by E, with the weight w, lowers the energy by w E.
    """
    empty = torus.flavours.empty
    occupations = view_of(polaron).occupations()[polaron.carrier == "electron"].reshape(torus.grid.size, -1)
    energies = empty.energies.reshape(occupations.shape)
    heights = energies[:, -1] - np.average(energies, weights=occupations)
    return float(occupations[:, -1].sum()), float(occupations[:, -1] @ heights)


def group_doubts(polaron: Polaron) -> list[Doubt]:
    """The next band is taken to matter about as much as the last one did, unless a wide gap lies between them."""
    torus = problem_of(polaron.magnet)
    if (
        not isinstance(torus, Torus)
        or torus.physics.empty_bands == 1
        or polaron.flips == 0
        or polaron.state is None
    ):
        return []
    if torus.flavours.empty.sample.gap > torus.scale + 2 * torus.zero_transfer:
        return []
    weight, gain = _outermost_band(torus, polaron)
    if gain < max(_NOTABLE_SHARE * abs(polaron.delta_e - polaron.flips * polaron.zeeman), torus.resolution):
        return []
    particles = polaron.flips + polaron.charge * (polaron.carrier == "electron")
    message = (
        f"n = {polaron.flips} may need more bands: the outermost of the {torus.physics.empty_bands} holds "
        f"{weight / particles:.1%} of the flipped flavour, and is worth about {gain:.2g} {torus.units.energy}. "
        "Widen band_index until delta_e settles."
    )
    return [Doubt(DoubtCode.MORE_BANDS, message)]

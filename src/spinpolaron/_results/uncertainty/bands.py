"""Whether a group holds enough bands for its polaron."""

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron, view_of


def has_bands_nearby(magnet: Ferromagnet) -> bool:
    """Whether a group's next band lies within the exchange energy. One band alone is taken as the whole model."""
    if magnet._empty_bands == 1:
        return False
    torus = magnet._torus
    return bool(torus.flavours.empty.sample.gap <= torus.scale + 2 * torus.zero_transfer)


def outer_bands_gain(polaron: Polaron) -> float:
    """The energy that the flipped spins gain from the upper half of their bands, if the next may matter as much.

    To second order, mixing in a band that lies higher by E, with the weight w, lowers the energy by w E. The last band
    alone is a poor guide, since symmetry can keep one band from mixing while the next one does.
    """
    if polaron.flips == 0 or not has_bands_nearby(polaron.magnet):
        return 0.0
    torus = polaron.magnet._torus
    occupations = view_of(polaron).occupations()[polaron.carrier == "electron"].reshape(torus.grid.size, -1)
    energies = torus.flavours.empty.energies.reshape(occupations.shape)
    gains = occupations * (energies - np.average(energies, weights=occupations))  # [k, band]
    return max(float(gains[:, -(gains.shape[1] // 2) :].sum()), 0.0)

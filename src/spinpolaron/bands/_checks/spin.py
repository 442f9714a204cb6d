"""A flavour holds one spin. These are the signs that a model holds two, and the pairing of its orbitals if so."""

import numpy as np
import scipy

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array

INVARIANT_MOMENTA = np.array([(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)])
"""Where time reversal takes k to itself."""
KRAMERS = "its bands meet in pairs at the four momenta that time reversal keeps, as Kramers pairs do"
TWO_BLOCKS = "its orbitals fall into two sets that share their sites and do not hop to each other"

_UNCOUPLED = 1e-4
"""As a share of the strongest coupling. Printed digits leave about this much."""
_SAME_SITE = 0.15
"""As a share of the mean distance between orbitals."""


def in_kramers_pairs(levels: Array, resolution: float) -> bool:
    """Whether levels[k, band] at the `INVARIANT_MOMENTA` are all doubly degenerate."""
    levels = np.sort(levels, axis=1)
    return levels.shape[1] % 2 == 0 and bool((levels[:, 1::2] - levels[:, ::2]).max() < resolution)


def site_tolerance(lattice: Lattice, orbitals: int) -> float:
    """The distance within which two centres count as one site."""
    return _SAME_SITE * float(np.sqrt(lattice.area / orbitals))


def blocks_of(couplings: Array) -> list[Array]:
    """The sets of orbitals that the sizes couplings[m, n] join, the largest first."""
    between = couplings * ~np.eye(len(couplings), dtype=bool)
    count, block = scipy.sparse.csgraph.connected_components(
        between > _UNCOUPLED * between.max(), directed=False
    )
    return sorted((np.flatnonzero(block == number) for number in range(count)), key=len, reverse=True)


def _matched(first: Array, second: Array, centers: Array, tolerance: float) -> Array | None:
    """`second` in the order that puts each orbital on the site of one in `first`, if there is such an order."""
    if len(first) != len(second):
        return None
    apart = np.linalg.norm(centers[first, None] - centers[second], axis=-1) > tolerance
    # Within a site, both spins list their orbitals in the same order.
    places = np.arange(len(first)) / len(first)
    rows, columns = scipy.optimize.linear_sum_assignment(apart * len(first) + (places[:, None] - places) ** 2)
    return None if apart[rows, columns].any() else second[columns]


def twin_blocks(couplings: Array, centers: Array, tolerance: float) -> Array | None:
    """For each orbital the lower of its number and its twin's, if the model is two uncoupled sets on the same sites.

    Either set may fall into smaller blocks, as under a mirror symmetry. `centers` are Cartesian.
    """
    everything = labels = np.arange(len(couplings))
    largest, *others = waiting = blocks_of(couplings)
    if (
        others
        and (twin := _matched(largest, np.setdiff1d(everything, largest), centers, tolerance)) is not None
    ):
        labels[largest] = labels[twin] = np.minimum(largest, twin)
        return labels
    while waiting:
        block = waiting.pop(0)
        twins = (_matched(block, other, centers, tolerance) for other in waiting)
        number, twin = next(((n, found) for n, found in enumerate(twins) if found is not None), (0, None))
        if twin is None:
            return None
        labels[block] = labels[twin] = np.minimum(block, twin)
        del waiting[number]
    return labels


def spinor_pairs(centers: Array) -> Array | None:
    """The same labels where the spins are mixed: they alternate, or follow each other, whichever shares the sites."""
    count = len(centers)
    if count % 2:
        return None
    alternating, following = np.arange(count) // 2 * 2, np.arange(count) % (count // 2)
    apart_if_alternating = np.linalg.norm(centers[::2] - centers[1::2], axis=1).sum()
    apart_if_following = np.linalg.norm(centers[: count // 2] - centers[count // 2 :], axis=1).sum()
    return following if apart_if_following < apart_if_alternating / 2 else alternating

"""Searches over the Brillouin zone that look between the points of a mesh. Momenta are reduced."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
import scipy

from spinpolaron._support.arrays import Array

_MOST_EVALUATIONS = 40
_DEEPEST = 14
_LARGEST_FLUX = 0.7
_SMALLEST_LINK = 0.85


def patch(corner: Array, width: float, cells: int) -> Array:
    """The corners of cells x cells plaquettes, shape (cells + 1, cells + 1, 2)."""
    return corner + width / cells * np.moveaxis(np.indices((cells + 1, cells + 1)), 0, -1)


def lowest_minima(points: Array, values: Array, count: int) -> Array:
    """The places of the lowest local minima of a periodic mesh, one for each distinct value."""
    local = values == scipy.ndimage.minimum_filter(values, size=3, mode="wrap")
    order = np.argsort(values[local])
    distinct = np.diff(values[local][order], prepend=-np.inf) > 1e-6 * np.ptp(values)
    return points[local][order[distinct][:count]]


def simplex_minimum(function: Callable[[Array], float], start: Array, step: float) -> tuple[float, Array]:
    """The value and place of a minimum near a point of a mesh, for a function that is cheap."""
    simplex = start + step * np.array([[0, 0], [0.5, 0.1], [0.1, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 1e-6 * step, "fatol": np.inf, "maxfev": 250}
    result = scipy.optimize.minimize(function, start, method="Nelder-Mead", options=options)
    return float(result.fun), result.x


def downhill_minimum(
    function: Callable[[Array], tuple[float, Array]], start: Array, value: float, step: float, is_gap: bool
) -> tuple[float, Array]:
    """The same in far fewer evaluations, for a function that also gives its gradient, and is `value` there."""
    # A symmetric point has no slope even if it is a maximum on a finer scale, so begin beside it.
    visited = [(value, start)]
    beside = np.array([0.3, 0.11])

    @cache
    def smooth(*offset: float) -> tuple[float, Array]:
        value, slope = function(place := start + step * np.array(offset))
        visited.append((value, place))
        # The square of a gap stays smooth where two bands meet in a cone.
        return (value**2, 2 * value * step * slope) if is_gap else (value, step * slope)

    # In these units the curvature is near 1, as the first step assumes.
    scale = float(np.linalg.norm(smooth(*beside)[1]) / np.linalg.norm(beside))

    def scaled(offset: Array) -> tuple[float, Array]:
        if len(visited) > _MOST_EVALUATIONS:
            raise StopIteration
        value, slope = smooth(*offset)
        return value / scale, slope / scale

    if scale > 0:
        with suppress(StopIteration):
            scipy.optimize.minimize(
                scaled, beside, jac=True, method="SLSQP", options={"ftol": 1e-8 if is_gap else 1e-6}
            )
    return min(visited, key=lambda pair: pair[0])


def _links(here: Array, there: Array) -> Array:
    return np.linalg.det(here.conj().mT @ there)


def total_flux(
    states: Callable[[Array], Array], points: Array, vectors: Array, suspects: Array, depth: int = 0
) -> float:
    """The Berry flux through a patch, halving plaquettes until each is plain to read.

    `vectors[i, j, entry, band]` are the `states` on the patch's `points`. A row (k1, k2, size) of `suspects` is
    a minimum of a gap. A wider plaquette around it is halved anyway, since a whole flux quantum could hide inside.
    """
    first, second = _links(vectors[:-1], vectors[1:]), _links(vectors[:, :-1], vectors[:, 1:])
    links = np.array([first[:, :-1], second[1:], first[:, 1:].conj(), second[:-1].conj()])
    flux = -np.angle(links.prod(axis=0))
    width = points[1, 0, 0] - points[0, 0, 0]
    unclear = (np.abs(flux) > _LARGEST_FLUX) | (np.abs(links).min(axis=0) < _SMALLEST_LINK)
    narrow = suspects[suspects[:, 2] < width, :2]
    unclear |= ((narrow - points[:-1, :-1, None]) % 1 <= width).all(axis=-1).any(axis=-1)
    if depth < _DEEPEST:
        for cell in zip(*np.nonzero(unclear), strict=True):
            finer = patch(points[cell], width, 2)
            flux[cell] = total_flux(states, finer, states(finer), suspects, depth + 1)
    return float(flux.sum())

"""Checks of Bloch vectors that are given as arrays, and what can be read off their overlaps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron.bands._base import finite_array
from spinpolaron.bands._report import Geometry

_WEAKEST_OVERLAP = 0.3


def with_all_axes(name: str, given: Any, kind: type, shape: tuple[int | None, ...], required: int) -> Array:
    """A checked array whose axes after the first `required` may be left out, and then have length 1."""
    try:
        axes = min(max(np.ndim(given), required), len(shape))
    except ValueError:  # rows of unequal length, which the check names
        axes = required
    return np.expand_dims(finite_array(name, given, kind, *shape[:axes]), tuple(range(axes, len(shape))))


def orthonormal(frames: Array) -> Array:
    """frames[i, j, row, band], with their rounding removed."""
    weights, axes = np.linalg.eigh(frames.conj().mT @ frames)
    norms = np.sqrt(np.abs(weights))
    if np.abs(norms - 1).max() > 1e-3:
        raise InputError(
            f"Each state must have norm 1, and be orthogonal to the others at its momentum, but the norms run "
            f"from {norms.min():.4g} to {norms.max():.4g}. Several bands of plane waves need all five axes, "
            "[i, j, wave, component, band]."
        )
    return frames @ ((axes / norms[..., None, :]) @ axes.conj().mT)


def overlap_doubts(sample: Sample, among_bands: Callable[..., Array]) -> tuple[str, ...]:
    """Whether the bands change abruptly between neighbours: all of them (`np.max`), or any (`np.min`)."""
    overlaps = np.linalg.svd([sample.form_matrices(step) for step in ((1, 0), (0, 1))], compute_uv=False)
    weakest = among_bands(overlaps, axis=-1).min()
    message = (
        f"Two neighbouring Bloch vectors overlap by only {weakest:.2g}: the band touches another, the mesh is "
        "too coarse, or the vectors do not follow the stated convention. The Chern number is in doubt."
    )
    return (Doubt(DoubtCode.COARSE_GRID, message),) if weakest < _WEAKEST_OVERLAP else ()


def geometry_from_overlaps(sample: Sample) -> Geometry:
    """From neighbours on the sample's grid, and so only as fine as that is."""
    grid, steps = sample.grid, sample.grid.directions
    corners = ((0, 0), (1, 0), (0, 1), (1, 1))
    flux = np.mean([np.roll(sample.plaquette_flux, corner, axis=(0, 1)) for corner in corners], axis=0)
    overlaps = np.abs(
        [sample.form_factors(tuple(step)) * sample.form_factors(tuple(-step)) for step in steps]
    )
    if isinstance(sample, OrbitalSample):
        envelope = sample.envelope(grid.torus.reciprocal.lengths(steps))
        overlaps /= envelope[:, None] ** (2 * sample.bands)
    metric = grid.quadratic_form(-np.log(np.maximum(overlaps, 1e-12)))
    return Geometry(grid.momenta, flux.ravel() / grid.torus.reciprocal.area, metric)

"""Bloch vectors on a mesh of momenta, in the order that the rest of the package expects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron.bands._base import finite_array
from spinpolaron.bands._report import Geometry

_PRINTED = 2e-4
"""Reduced momenta may have as few as four digits."""
_WEAKEST_OVERLAP = 0.3


@dataclass(frozen=True, eq=False)
class Mesh:
    """The state (i, j) lies at the reduced momentum (i/N1, j/N2) + offsets[i, j], up to one common shift."""

    states: Array
    """[i, j, row, band]"""
    energies: Array
    """[i, j, band]"""
    offsets: Array
    """Whole numbers, [i, j, 2]."""
    notes: tuple[Doubt, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.states.shape[0], self.states.shape[1]

    @property
    def nominal(self) -> Array:
        """(i/N1, j/N2), as [i, j, 2]."""
        return np.moveaxis(np.indices(self.shape), 0, -1) / self.shape

    def noting(self, code: DoubtCode, message: str) -> "Mesh":
        return replace(self, notes=(*self.notes, Doubt(code, message)))

    def without_last(self, axes: list[int]) -> "Mesh":
        """Without the last row along these axes, which repeats the first."""
        if not axes:
            return self
        kept = tuple(slice(-1 if axis in axes else None) for axis in (0, 1))
        cut = replace(
            self, states=self.states[kept], energies=self.energies[kept], offsets=self.offsets[kept]
        )
        return cut.noting(
            DoubtCode.INPUT_ASSUMED,
            "The mesh holds both edges of the zone: its last row of states repeats the first. That row was left "
            "out, so the mesh is {}x{}. To make it so, use numpy.linspace with endpoint=False.".format(
                *cut.shape
            ),
        )

    def reflected(self) -> "Mesh":
        """With the state that was given for k at -k, for states that are periodic in k."""
        opposite = np.ix_(*(-np.arange(side) for side in self.shape))
        offsets = np.rint(-(self.nominal + self.offsets)[opposite] - self.nominal)
        return replace(self, states=self.states[opposite], energies=self.energies[opposite], offsets=offsets)

    def leaves_the_zone(self, axis: int) -> Array:
        """Whether the next state along the axis was computed on the far side of the zone, [i, j]."""
        momenta = self.nominal + self.offsets
        return np.abs(np.roll(momenta, -1, axis=axis) - momenta).max(axis=-1) > 0.5

    def foldings(self, lattice: Lattice) -> list["Mesh"]:
        """The same states, if they were computed in one of the usual zones around k = 0."""
        nominal = self.nominal
        nearest = np.rint(lattice.reciprocal.shortest_image(nominal) - nominal)
        return [
            replace(self, offsets=offsets)
            for offsets in (-1.0 * (nominal >= 0.5), -1.0 * (nominal > 0.5), nearest)
        ]


def mesh_at(momenta: Array, states: Array, energies: Array, reciprocal: Array) -> Mesh:
    """Put each state where its momentum belongs, whatever their order. A repeated momentum is taken once.

    The momenta may be reduced, or Cartesian in the unit of `reciprocal`, whose rows are b1 and b2.
    """
    steps = (momenta - momenta[0, 0]).reshape(-1, 2)
    for reduced in (steps, steps @ np.linalg.inv(reciprocal)):
        if (shape := _mesh_shape(reduced, max(momenta.shape[:2]))) is None:
            continue
        whole_steps = np.rint(reduced * shape).astype(int)
        places, first = np.unique(np.ravel_multi_index(whole_steps.T, shape, mode="wrap"), return_index=True)
        if len(places) == shape[0] * shape[1]:
            given = np.unravel_index(first.reshape(shape), momenta.shape[:2])
            return Mesh(states[given], energies[given], whole_steps[first].reshape(*shape, 2) // shape)
    raise InputError(
        "momenta must fill a mesh (i/N1, j/N2) over the whole zone, in units of b1 and b2. Each may differ from "
        "that by whole numbers, and all by one common shift."
    )


def _mesh_shape(reduced: Array, largest: int) -> tuple[int, int] | None:
    """The coarsest mesh that holds these momenta."""
    sides = np.arange(1, largest + 1)[:, None, None]
    fits = np.abs(reduced - np.rint(reduced * sides) / sides).max(axis=1) < _PRINTED  # [side, axis]
    return (int(fits[:, 0].argmax()) + 1, int(fits[:, 1].argmax()) + 1) if fits.any(axis=0).all() else None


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


def overlap_warnings(sample: Sample, among_bands: Callable[..., Array]) -> tuple[str, ...]:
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

"""Bloch vectors on a mesh of momenta, in the order that the rest of the package expects."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron.bands._base import finite_array

_PRINTED = 2e-4
"""Reduced momenta may have as few as four digits."""
_NORM = 2e-3
"""How far the overlaps of states at one momentum may be from 0 and 1."""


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
    is_complete: bool = False
    """Whether the states are all those of their orbitals. With their energies they then give back H(k)."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.states.shape[0], self.states.shape[1]

    @property
    def nominal(self) -> Array:
        """(i/N1, j/N2), as [i, j, 2]."""
        return np.moveaxis(np.indices(self.shape), 0, -1) / self.shape

    def only(self, bands: range) -> "Mesh":
        energies = self.energies[..., bands]
        states = orthonormal(self.states[..., bands], energies)
        return replace(self, states=states, energies=energies, is_complete=False)

    def completed(self) -> "Mesh | None":
        """The same with `is_complete`, if that holds. The projector on such states is the same at every momentum."""
        try:
            states = orthonormal(self.states, self.energies)
        except InputError:  # Only the chosen bands have to be sound.
            return None
        weights = (np.abs(states) ** 2).sum(axis=-1)
        if np.abs(weights - np.rint(weights[0, 0])).max() > _NORM or not np.ptp(self.energies, axis=-1).any():
            return None
        return replace(self, states=states, is_complete=True)

    def matrices(self, rows: Array | slice = slice(None)) -> Array:
        """What the states say in any gauge, as [i, j, m, n]: H(k), scaled to a width of 1, or else their projector."""
        states, levels = self.states[:, :, rows], self.energies
        weights = (levels - levels.mean())[..., None, :] / np.ptp(levels) if self.is_complete else 1
        return (states * weights) @ states.conj().mT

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


def rows_and_bands(given: Any, orbitals: int, waves: int) -> tuple[Array, bool]:
    """The user's states as [i, j, row, band], and whether their band axis came before the rows.

    The rows are so many `orbitals` if there are no `waves`. Otherwise they may be spread over any number of axes.
    """
    states = finite_array("states", given, complex, *[None] * max(axes_of(given), 3))
    mesh, rest = states.shape[:2], states.shape[2:]
    if not waves:
        if len(rest) == 2 and rest[0] != orbitals == rest[1]:
            return states.mT, True
        return finite_array("states", states, complex, None, None, *(orbitals, None)[: len(rest)]).reshape(
            *mesh, orbitals, -1
        ), False
    # Each band adds 1 to the squared norm.
    bands = (
        rest[-1]
        if len(rest) == 3 and rest[0] == waves
        else round(np.vdot(states, states).real / math.prod(mesh))
    )
    if len(rest) == 1 or bands not in (rest[0], rest[-1]):
        return states.reshape(*mesh, -1, 1), False
    last, first = states.reshape(*mesh, -1, bands), states.reshape(*mesh, bands, -1).mT
    if bands == rest[0] == rest[-1]:
        misfits = [np.abs(frames.conj().mT @ frames - np.eye(bands)).max() for frames in (last, first)]
        return (first, True) if misfits[0] > _NORM > misfits[1] else (last, False)
    return (last, False) if bands == rest[-1] else (first, True)


def axes_of(given: Any) -> int:
    try:
        return np.ndim(given)
    except ValueError:  # rows of unequal length, which `finite_array` names
        return 0


def orthonormal(frames: Array, energies: Array) -> Array:
    """frames[i, j, row, band], with their rounding removed. Within a degenerate level they may be oblique."""
    overlaps = frames.conj().mT @ frames
    weights, axes = np.linalg.eigh(overlaps)
    norms = np.sqrt(np.abs(weights))
    # That is how numpy.linalg.eig leaves them.
    degenerate = np.abs(energies[..., None] - energies[..., None, :]) < 1e-9 * np.ptp(energies)
    identity = np.eye(frames.shape[-1], dtype=bool)
    if np.abs((overlaps - identity) * (identity | ~degenerate)).max() > _NORM or norms.min() < _NORM:
        raise InputError(
            f"Each state must have norm 1, and be orthogonal to the others at its momentum, but the norms run "
            f"from {norms.min():.4g} to {norms.max():.4g}. Several bands need an axis of their own, the last one."
        )
    return frames @ ((axes / norms[..., None, :]) @ axes.conj().mT)


def _turning(frames: Array) -> float:
    """How far the span of frames[i, j, row, band] turns from one momentum to the next, summed over the mesh."""
    overlaps = np.array([frames.conj().mT @ np.roll(frames, 1, axis=axis) for axis in (0, 1)])
    return float((frames.shape[-1] - (np.abs(overlaps) ** 2).sum(axis=(-2, -1))).sum())


def in_rising_order(mesh: Mesh, bands: range) -> Mesh:
    """With the levels sorted, if their order changes over the mesh and that makes the chosen `bands` jump."""
    order = np.argsort(mesh.energies, axis=-1, kind="stable")
    rising = np.take_along_axis(mesh.energies, order, axis=-1)
    chosen = np.sort(mesh.energies[..., bands])
    if np.abs(chosen - rising[..., bands]).max() <= 1e-6 * np.ptp(rising):
        return mesh
    states = np.take_along_axis(mesh.states, order[..., None, :], axis=-1)
    ranks = np.sort(np.argsort(order)[..., bands])
    # Bands that were followed through their crossings, or listed from the top, are smooth as they are.
    if (ranks == ranks[0, 0]).all() or _turning(mesh.states[..., bands]) < _turning(states[..., bands]) + 0.5:
        return mesh.noting(
            DoubtCode.INPUT_ASSUMED,
            "The energies are not in ascending order, and band_index counts the bands as they are given. Sort them "
            "if it should count from the lowest.",
        )
    return replace(mesh, states=states, energies=rising).noting(
        DoubtCode.INPUT_ASSUMED,
        "The order of the levels changes from one momentum to the next, as it does from numpy.linalg.eig. They were "
        "sorted by energy. Give them in ascending order, as numpy.linalg.eigh does, to confirm it.",
    )

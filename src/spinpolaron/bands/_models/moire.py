"""Moire models with a threefold axis, in one valley, in meV and nm. The moire Gamma point is k = 0.

A model is a few sheets (a layer, or an untwisted stack), each with its own valley centre, and couplings between
their plane waves. Momenta in the plane are complex here: p = px + i py, measured from a sheet's centre.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple, get_type_hints

import numpy as np
from scipy.sparse import csc_array

from spinpolaron._geometry.lattice import Lattice, as_complex
from spinpolaron._support.advice import Advice
from spinpolaron._support.answers.quantities import Length, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_finite, require_nonnegative
from spinpolaron._support.progress import progress
from spinpolaron._support.units import MEV_NM, Units
from spinpolaron.bands._base import BandIndex
from spinpolaron.bands._models.plane_wave_band import SLOPE_STEP, PlaneWaveBand, Sizes, sparse_window, window

THIRD_TURN = np.exp(2j * np.pi / 3)
_SAME_MOMENTUM = 9 * 2**32
"""Reduced momenta count as equal if they round to the same multiple of its inverse."""
GRAPHENE_CONSTANT = 0.246  # nm
GRAPHENE_LAYER_DISTANCE = 0.333  # nm
_THICKEST_LAYER = 2.0  # nm
_CUTOFF_TOLERANCE = 1e-3  # meV
# No shell of plane waves at a symmetric momentum lies near these radii.
_CUTOFFS = [2.8137 + 0.5 * step for step in range(15)]
_PROBES = np.array([(0, 0), (1 / 3, -1 / 3), (1 / 2, 0), (0.13, 0.31)])
_REMEMBERED_BYTES = 24e6

Degrees = Annotated[float, Quantity("degrees")]


class Sheet(NamedTuple):
    center: complex
    """A threefold point of the moire zone."""
    angular_momenta: Sequence[int]
    """Turning every p by 120 degrees multiplies H[a, b] by THIRD_TURN ** (m[a] - m[b]), for components a and b."""


class Coupling(NamedTuple):
    """<p + transfer, target|H|p, source> = matrix, over the components of two sheets. The adjoint is implied."""

    target: int
    source: int
    transfer: complex
    matrix: Array


class Levels(NamedTuple):
    """The window of levels at one momentum, with each sheet's p[wave] and vectors[wave, component, level]."""

    energies: Array
    momenta: list[Array]
    vectors: list[Array]


class Star(NamedTuple):
    """Momenta that are images of each other, by a reciprocal vector or by a third of a turn."""

    label: tuple[int, ...]
    momentum: Array
    """The one to solve at, reduced."""
    members: list[tuple[int, int]]
    """The number of each, and how many thirds of a turn lead to it."""


def matrices(rows: Sequence[Sequence[Array | complex]]) -> Array:
    """A stack of matrices from entries that are numbers or arrays."""
    entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.stack(entries, axis=-1).reshape(-1, len(rows), len(rows))


def assemble(
    momenta: Sequence[Array], blocks: Sequence[Array], couplings: Sequence[Coupling]
) -> tuple[csc_array, list[Array]]:
    """H from each sheet's p[wave] and blocks[wave, component, component], and each sheet's rows[wave, component]."""
    ends = np.cumsum([len(block) * block.shape[1] for block in blocks])
    places = [
        np.arange(end - block[..., 0].size, end).reshape(len(block), -1)
        for block, end in zip(blocks, ends, strict=True)
    ]
    parts = list(zip(blocks, places, places, strict=True))
    for target, source, transfer, matrix in couplings:
        misses = momenta[target][:, None] - momenta[source] - transfer
        there, here = np.nonzero(np.abs(misses) < 1e-6 * abs(transfer))
        rows, columns = places[target][there], places[source][here]
        parts += [(matrix, rows, columns), (matrix.conj().T, columns, rows)]
    triples = [
        np.broadcast_arrays(block, rows[:, :, None], columns[:, None]) for block, rows, columns in parts
    ]
    values, rows, columns = (np.concatenate(arrays, axis=None) for arrays in zip(*triples, strict=True))
    stored = (values != 0) | (rows == columns)
    return csc_array((values[stored], (rows[stored], columns[stored])), dtype=complex), places


def _reduced(momenta: Array, reciprocal: Lattice) -> Array:
    return reciprocal.coordinates(np.stack([momenta.real, momenta.imag], axis=-1))


def stars_of(momenta: Array, reciprocal: Lattice) -> list[Star]:
    cartesian = as_complex(momenta @ reciprocal.vectors)
    turned_back = _reduced(cartesian[:, None] / THIRD_TURN ** np.arange(3), reciprocal)  # [k, turns, 2]
    labels = np.rint(turned_back * _SAME_MOMENTUM).astype(int) % _SAME_MOMENTUM
    stars: dict[tuple[int, ...], Star] = {}
    for number, images in enumerate(labels.tolist()):
        turns = images.index(min(images))
        label, image = tuple(images[turns]), turned_back[number, turns]
        stars.setdefault(label, Star(label, image - np.rint(image), [])).members.append((number, turns))
    return list(stars.values())


def turned_vectors(
    levels: Levels, turns: int, momentum: Array, sheets: Sequence[Sheet], waves: Array, reciprocal: Lattice
) -> Array:
    """The levels, turned so many times, as Bloch vectors [wave, component, level] at a reduced momentum."""
    # The place of G = (m1, m2) among the waves. Negative indices wrap, and a missing G is out of range.
    numbers = np.full(2 * np.abs(waves).max(axis=0) + 1, len(waves))
    numbers[*waves.T] = np.arange(len(waves))
    turn, parts = THIRD_TURN**turns, []
    for sheet, relative, vectors in zip(sheets, levels.momenta, levels.vectors, strict=True):
        present = np.rint(_reduced(turn * relative + sheet.center, reciprocal) - momentum).astype(int)
        parts.append(np.zeros((len(waves), *vectors.shape[1:]), dtype=complex))
        parts[-1][numbers[*present.T]] = turn ** np.array(sheet.angular_momenta)[:, None] * vectors
    return np.concatenate(parts, axis=1)


@dataclass(frozen=True, kw_only=True)
class MoireBand(PlaneWaveBand):
    """`cutoff` is the radius of the plane waves around each sheet's centre, in units of the shortest G.

    By default it grows until the levels near the chosen bands move by under 0.001 meV. The circle moves with k,
    which keeps the bands exactly periodic and symmetric.

    `layer_distance` is the distance between neighbouring layers in nm. The interaction then depends on the layers
    of the two charges. Without it, all layers lie in one plane.
    """

    _usual: ClassVar[range]
    """The bands that are converged and reported, whichever are chosen."""
    _angles: ClassVar[tuple[float, float]]
    """The limits of theta."""
    _usual_layer_distance: ClassVar[float] = GRAPHENE_LAYER_DISTANCE
    _components_in_a_layer: ClassVar[int] = 2
    """The components of a plane wave run through the layers from the bottom up."""

    theta: Degrees
    cutoff: float | None = None
    band_index: BandIndex = 0
    layer_distance: Length | None = None

    def __post_init__(self) -> None:
        for key, kind in get_type_hints(type(self)).items():
            if kind is float or (kind == float | None and getattr(self, key) is not None):
                require_finite(**{key: getattr(self, key)})
        if self.layer_distance is not None:
            require_nonnegative(layer_distance=self.layer_distance)
        if not self._angles[0] <= self.theta <= self._angles[1]:
            raise InputError(
                "theta must lie between {} and {} degrees, not {}.".format(*self._angles, self.theta)
            )
        if self.cutoff is not None and not 1.5 <= self.cutoff <= _CUTOFFS[-1]:
            raise InputError(
                f"cutoff must lie between 1.5 and {_CUTOFFS[-1]:.1f}, in units of the shortest G."
            )
        self._check_index()

    @property
    @abstractmethod
    def _sheets(self) -> Sequence[Sheet]: ...

    @property
    @abstractmethod
    def _couplings(self) -> Sequence[Coupling]: ...

    @abstractmethod
    def _blocks(self, *momenta: Array) -> Sequence[Array]:
        """Each sheet's own Hamiltonians [wave, component, component], at its momenta p[wave]."""

    def _band_zero(self, levels: int) -> int:
        """Which of all the levels is band 0: by default the first above charge neutrality."""
        return levels // 2

    @property
    def units(self) -> Units:
        return MEV_NM

    @property
    def _layer_numbers(self) -> Array:
        return np.arange(self._components) // self._components_in_a_layer

    @property
    def _heights(self) -> Array | None:
        return None if self.layer_distance is None else self.layer_distance * self._layer_numbers

    @property
    def _unused_heights(self) -> tuple[Array, str] | None:
        if self.layer_distance is not None:
            return None
        return (
            self._usual_layer_distance * self._layer_numbers,
            f"layer_distance={self._usual_layer_distance}",
        )

    @property
    def _indices(self) -> Sequence[int]:
        return range(-12, 12)

    @property
    def _converged_bands(self) -> range:
        return range(min(self._usual[0], self._bands[0]), max(self._usual[-1], self._bands[-1]) + 1)

    @property
    def _reported(self) -> Sequence[int]:
        return self._converged_bands

    @property
    def _first_level(self) -> int:
        return self._converged_bands[0] - 1

    def _hamiltonian(self, momentum: Array, cutoff: float) -> tuple[csc_array, list[Array], list[Array]]:
        """H at a reduced momentum, with each sheet's p[wave] and its rows of H, [wave, component]."""
        reciprocal = self.lattice.reciprocal
        shell = as_complex((momentum + self._shell(cutoff)) @ reciprocal.vectors)
        relative = [shell - sheet.center for sheet in self._sheets]
        momenta = [p[np.abs(p) < cutoff * reciprocal.spacing] for p in relative]
        matrix, places = assemble(momenta, self._blocks(*momenta), self._couplings)
        return matrix, momenta, places

    def _window_within(self, size: int) -> tuple[int, int]:
        """The first and the last level of the window, among `size`."""
        zero = self._band_zero(size)
        first, last = zero + self._first_level, zero + self._converged_bands[-1] + 1
        if first < 0 or last >= size:
            raise InputError(f"The cutoff {self.cutoff} holds too few plane waves for these bands. Raise it.")
        return first, last

    @cached_property
    def _shift(self) -> float:
        """An energy among the window's levels, from a small basis at a momentum without symmetry."""
        matrix = self._hamiltonian(_PROBES[-1], 2.3)[0]
        levels = window(matrix.toarray(), *self._window_within(matrix.shape[0]), False)[0]
        return float(0.51 * levels[0] + 0.49 * levels[-1])

    def _solve(self, momentum: Array, cutoff: float) -> Levels:
        matrix, momenta, places = self._hamiltonian(momentum, cutoff)
        energies, vectors = sparse_window(matrix, *self._window_within(matrix.shape[0]), self._shift)
        return Levels(energies, momenta, [vectors[place] for place in places])

    def _slopes(self, momentum: Array) -> tuple[Array, Array]:
        """Only the sheets' own blocks depend on k."""
        levels = self._solve(momentum, self._converged[0])
        steps = SLOPE_STEP * np.append(as_complex(self.lattice.reciprocal.vectors), 0)
        means = np.zeros((len(steps), len(levels.energies)))  # <u|blocks(k + step)|u>
        moved = self._blocks(*((p + steps[:, None]).ravel() for p in levels.momenta))
        for blocks, vectors in zip(moved, levels.vectors, strict=True):
            images = blocks.reshape(len(steps), -1, *blocks.shape[1:]) @ vectors
            means += (vectors.conj() * images).real.sum(axis=(1, 2))
        return levels.energies, (means[:2] - means[2]) / SLOPE_STEP

    @cached_property
    def _shells(self) -> dict[float, Array]:
        return {}

    def _shell(self, cutoff: float) -> Array:
        """Enough waves to hold the circle around any sheet's centre, for any k that is asked for."""
        if cutoff not in self._shells:
            self._shells[cutoff] = self.lattice.reciprocal.points(
                (cutoff + 1.6) * self.lattice.reciprocal.spacing
            )
        return self._shells[cutoff]

    @cached_property
    def _converged(self) -> tuple[float, float]:
        """The cut-off in use, and how far the levels move when it grows by one."""
        watched = slice(self._converged_bands[0] - self._first_level, -1)
        probed: dict[float, Array] = {}

        def levels(cutoff: float) -> Array:
            if (key := round(cutoff, 6)) not in probed:
                progress("trying the plane-wave cutoff %.2f", cutoff)
                probed[key] = np.array([self._solve(k, cutoff).energies[watched] for k in _PROBES])
            return probed[key]

        for cutoff in _CUTOFFS if self.cutoff is None else [self.cutoff + 1e-4]:
            if (error := float(np.abs(levels(cutoff) - levels(cutoff + 1)).max())) < _CUTOFF_TOLERANCE:
                break
        return cutoff, error

    @cached_property
    def _expected_sizes(self) -> Sizes:
        """Without the search for the cut-off, which ends two shells after the kinetic energy takes over."""
        reciprocal = self.lattice.reciprocal
        if (cutoff := self.cutoff) is None:
            radii = np.linspace(0.7, _CUTOFFS[-1] - 2.1, 50)
            blocks = self._blocks(*[radii * complex(reciprocal.spacing)] * len(self._sheets))
            kinetic = np.min([np.abs(np.linalg.eigvalsh(block)).min(axis=1) for block in blocks], axis=0)
            couplings = sum(np.linalg.norm(coupling.matrix, 2) for coupling in self._couplings)
            cutoff = 2.1 + np.max(radii, where=kinetic < 0.7 * couplings, initial=radii[0])
            cutoff += 0.04 * self._band_count
        radius = cutoff * reciprocal.spacing
        return Sizes(
            rows=np.pi * radius**2 / reciprocal.area * self._components,
            entries=len(self._shell(cutoff)) * self._components,
            levels=self._level_count,
            reach=(1.7 if self.cutoff is None else 2) * radius,
        )

    @property
    def _working_memory(self) -> float:
        return super()._working_memory + _REMEMBERED_BYTES

    @property
    def _components(self) -> int:
        return sum(len(sheet.angular_momenta) for sheet in self._sheets)

    @property
    def _level_count(self) -> int:
        return self._converged_bands[-1] + 2 - self._first_level

    @property
    def _waves(self) -> Array:
        return self._shell(self._converged[0])

    @cached_property
    def _remembered(self) -> dict[tuple[int, ...], Levels]:
        """The first levels that were solved for. Grids, the geometry and each Chern number ask for them again."""
        return {}

    def _eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        reciprocal, cutoff = self.lattice.reciprocal, self._converged[0]
        entries, stars = len(self._waves) * self._components, stars_of(momenta, reciprocal)
        energies = np.empty((len(momenta), self._level_count))
        states = np.empty((len(momenta) * vectors, entries, self._level_count), dtype=complex)
        for done, star in enumerate(stars, start=1):
            if len(stars) > 20:
                progress("band structure, momentum %d of %d", done, len(stars))
            levels = self._remembered.get(star.label) or self._solve(star.momentum, cutoff)
            if len(self._remembered) * sum(part.nbytes for part in levels.vectors) < _REMEMBERED_BYTES:
                self._remembered[star.label] = levels
            for number, turns in star.members:
                energies[number] = levels.energies
                if vectors:
                    turned = turned_vectors(
                        levels, turns, momenta[number], self._sheets, self._waves, reciprocal
                    )
                    states[number] = turned.reshape(entries, -1)
        return energies, states

    @property
    def _derivative_directions(self) -> Array:
        """Three that turn into each other, so that symmetry serves the displaced momenta too."""
        return (THIRD_TURN ** np.arange(3)).view(float).reshape(3, 2)

    @property
    def _notes(self) -> tuple[str, ...]:
        (cutoff, error), notes = self._converged, []
        if error > 10 * _CUTOFF_TOLERANCE:
            message = (
                f"The cutoff {cutoff:.2f} is not converged: more plane waves move levels by {error:.2g} meV."
            )
            notes.append(
                Doubt(
                    DoubtCode.LOW_CUTOFF,
                    message,
                    Advice("Raise it, with {}.", {"band": {"cutoff": int(cutoff) + 2}}),
                    Advice("Raise it, or leave it out."),
                )
            )
        if (self.layer_distance or 0) > _THICKEST_LAYER:
            message = (
                f"layer_distance = {self.layer_distance:g} is in nm, but looks like a length in angstrom. The "
                f"layers of this material are {self._usual_layer_distance} nm apart."
            )
            notes.append(Doubt(DoubtCode.INPUT_SUSPECT, message))
        return tuple(notes)

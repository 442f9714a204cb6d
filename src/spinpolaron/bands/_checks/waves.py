"""Which plane wave each row of a matrix or a vector stands for.

The row of the wave G at k + b is the same function as the row of G + b at k. So H(k + b) is H(k) with its waves
shifted, and that tells how the rows are really laid out.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, product
from typing import Any

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_positive
from spinpolaron.bands._base import finite_array

_EXACT = 1e-6
_FITS = 1e-2
"""Another reading of the rows must remove the mismatch to this share. A wrong one leaves about all of it."""
_HARMLESS, _FATAL = 1e-3, 0.1
"""The mismatch that the chosen bands feel, up to which nothing is said and beyond which the model is refused."""
_OFF_SYMMETRY = np.array([0.0313, 0.0171])
_WHOLE = 5e-3
"""A corner of the zone may be typed as 0.333."""
_LARGEST_EDGE_WEIGHT = 1e-4
_GAUSSIAN_REACH = 3.3
"""In units of 1 / width. An orbital's amplitude has fallen to 2e-5 there."""
_ORBITALS_NEED = "If H has orbitals beside the plane waves, give their positions and orbital_width."


@dataclass(frozen=True, eq=False)
class Orbitals:
    """Gaussian orbitals beside the plane waves. Each is a component of its own, and is expanded in plane waves."""

    positions: Array
    """In lattice coordinates."""
    width: float
    lattice: Lattice

    @classmethod
    def given(cls, positions: Any, width: float | None, lattice: Lattice) -> "Orbitals | None":
        if positions is None:
            return None
        if width is None:
            raise InputError(
                "Orbitals beside plane waves need orbital_width, the standard deviation of their density."
            )
        require_positive(orbital_width=width)
        return cls(finite_array("positions", positions, float, None, 2), width, lattice)

    @property
    def waves(self) -> Array:
        """Enough for a momentum in any zone that touches k = 0."""
        reciprocal = self.lattice.reciprocal
        return reciprocal.points(
            _GAUSSIAN_REACH / self.width + reciprocal.lengths(np.array([(1, 1), (1, -1)])).max()
        )

    def amplitudes(self, momenta: Array, waves: Array) -> Array:
        """The normalised Bloch sums over exp(i k.R), as [..., wave, orbital], at reduced momenta [..., 2]."""
        reduced = momenta[..., None, :] + waves
        sizes = self.width * self.lattice.reciprocal.lengths(reduced)
        gaussian = np.exp(-(sizes**2)) * (sizes < max(_GAUSSIAN_REACH, 1.001 * sizes.min(axis=-1).max()))
        gaussian /= np.linalg.norm(gaussian, axis=-1, keepdims=True)
        return gaussian[..., None] * np.exp(-2j * np.pi * reduced @ self.positions.T)


@dataclass(frozen=True, eq=False)
class WaveBasis:
    """Row r is the component `components[r]` of the plane wave `listed[r] @ change`, or else an orbital."""

    listed: Array
    components: Array
    is_orbital: Array
    orbitals: Orbitals | None = None
    change: Array = field(default_factory=lambda: np.eye(2, dtype=int))
    order: str = ""
    """How the rows are ordered, if the list of waves does not say so."""

    @cached_property
    def _numbered(self) -> tuple[Array, Array]:
        """The distinct waves in the order in which they first come, and each row's number among them."""
        needed = np.vstack([self.listed @ self.change, *([self.orbitals.waves] if self.orbitals else [])])
        _, first, which = np.unique(needed, axis=0, return_index=True, return_inverse=True)
        return needed[np.sort(first)], np.argsort(np.argsort(first))[which.ravel()][: len(self.listed)]

    @property
    def waves(self) -> Array:
        return self._numbered[0]

    @property
    def component_count(self) -> int:
        return int(self.components.max()) + 1

    def notes(self, subject: str) -> tuple[Doubt, ...]:
        """What was assumed of the rows of `subject`. Raises InputError if some of them must be orbitals."""
        sizes = np.bincount(self.components[~self.is_orbital])
        if 1 in sizes and sizes.max() > 1:
            raise InputError(
                f"A wave is listed more often than any other, so that {(sizes == 1).sum()} rows of {subject} have no "
                f"partner in the next zone. List each wave once, or once for every row. {_ORBITALS_NEED}"
            )
        messages = []
        if (self.change != np.eye(2)).any():
            waves = "-waves" if (self.change == -np.eye(2)).all() else f"waves @ {self.change.tolist()}"
            messages.append(
                f"The list of waves does not match the rows of {subject}, which are periodic in k only as {waves}. "
                "They were read that way. Give those waves to confirm it, and check the sign of the Chern number."
            )
        if self.order:
            messages.append(
                f"The rows of {subject} are periodic in k only if they are {self.order}. They were read that way. To "
                "confirm it, list the wave of every row."
            )
        return tuple(Doubt(DoubtCode.INPUT_ASSUMED, message) for message in messages)

    def arranged(self, vectors: Array, momenta: Array) -> Array:
        """vectors[..., row, band] at reduced momenta[..., 2] as [..., wave, component, band]."""
        shape = (*vectors.shape[:-2], len(self.waves), self.component_count, vectors.shape[-1])
        arranged = np.zeros(shape, dtype=complex)
        arranged[..., self._numbered[1], self.components, :] = vectors
        if self.orbitals:
            amplitudes = self.orbitals.amplitudes(momenta, self.waves)[..., None]
            arranged[..., self.components[self.is_orbital], :] = (
                amplitudes * vectors[..., None, self.is_orbital, :]
            )
        return arranged

    def meeting(self, step: Array) -> tuple[Array, Array]:
        """The rows of G and of G + step, wherever a component has both. An orbital meets itself."""
        labels = np.column_stack([self.listed @ self.change, self.components])
        row_of = {tuple(label): row for row, label in enumerate(labels.tolist())}
        moved = labels + np.outer(~self.is_orbital, np.append(step, 0))
        targets = np.array([row_of.get(tuple(label), -1) for label in moved.tolist()])
        return np.flatnonzero(targets >= 0), targets[targets >= 0]

    def heights(self, given: Any) -> Array:
        """Of each component, from those of the components or of the rows."""
        heights = finite_array("heights", given, float, None)
        if len(heights) != len(self.components):
            return finite_array("heights", heights, float, self.component_count)
        of_components = heights[np.unique(self.components, return_index=True)[1]]
        if (of_components[self.components] != heights).any():
            raise InputError("heights must be the same for all the plane waves of one component.")
        return of_components

    def cutoff_warnings(self, arranged: Array, lattice: Lattice) -> tuple[Doubt, ...]:
        """Bloch vectors [state, wave, component] that reach the edge of their basis are not converged."""
        steps = lattice.reciprocal.short_basis
        neighbours = np.concatenate([self.meeting(step)[0] for step in (*steps, *-steps)])
        edge = np.bincount(neighbours, minlength=len(self.listed)) < 4
        weight = (np.abs(arranged[:, self._numbered[1][edge], self.components[edge]]) ** 2).sum(axis=1).max()
        message = (
            f"The plane-wave cut-off is too low: the outermost waves hold {weight:.1e} of a state. Add waves."
        )
        return (Doubt(DoubtCode.LOW_CUTOFF, message),) if weight > _LARGEST_EDGE_WEIGHT else ()


def _split_by_corner(waves: Array) -> tuple[Array, Array] | None:
    """Each wave as a whole G plus one of a few offsets: the G, and the offset's number. None if they are not so.

    An offset is a phase exp(i offset.r) on all of one layer, which no density feels.
    """
    whole, corners = np.zeros(waves.shape, dtype=int), np.full(len(waves), -1)
    while (corners < 0).any():
        first = waves[corners < 0][0]
        offset = first - np.rint(first)
        alike = np.abs(waves - offset - np.rint(waves - offset)).max(axis=1) < _WHOLE
        if alike.sum() < 3 and offset.any():
            return None
        whole[alike], corners[alike] = np.rint(waves[alike] - offset), corners.max() + 1
    return whole, corners


def _copies(waves: Array, corners: Array) -> Iterator[Array]:
    """Where a wave is listed for each layer or for each row, the ways to tell which copy each entry is."""
    entries = list(zip(corners.tolist(), map(tuple, waves.tolist()), strict=True))
    counts: Counter[tuple] = Counter()
    by_count = []
    for entry in entries:
        by_count.append((entry[0], counts[entry]))
        counts[entry] += 1
    # Layers that have different waves follow each other, so a new one begins where a wave comes again.
    by_layer, layer, present = [], 0, set[tuple]()
    for entry, repeats in groupby(entries):
        if entry in present:
            layer, present = layer + 1, set()
        present.add(entry)
        by_layer += [(entry[0], layer, number) for number, _ in enumerate(repeats)]
    # That comes late if a layer opens with waves of its own. Layers that symmetry relates are equally long.
    in_equal_parts = [(*label[::2], at * (layer + 1) // len(entries)) for at, label in enumerate(by_layer)]
    numberings = []
    for labels in (by_count, by_layer, in_equal_parts):
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        if len(set(zip(entries, labels, strict=True))) == len(entries):
            numberings.append(tuple(numbers[label] for label in labels))
    yield from map(np.array, dict.fromkeys(numberings))


def layouts(given: Any, rows: int, reciprocal: Lattice, orbitals: Orbitals | None) -> list[WaveBasis]:
    """The ways in which so many rows can be laid out over the `given` waves. The documented one comes first.

    The waves are in units of b1 and b2, or else Cartesian in the unit of `reciprocal`.
    """
    listed = finite_array("waves", given, float, None, 2)
    splits = [split for split in map(_split_by_corner, (listed, reciprocal.coordinates(listed))) if split]
    if not splits:
        raise InputError(
            "waves must be whole numbers (m1, m2) for G = m1 b1 + m2 b2, to which each layer may add one offset, such "
            "as its corner of the zone. Check that vectors holds the lattice for which they were made."
        )
    waves, corners = min(splits, key=lambda split: split[1].max())
    extra = len(orbitals.positions) if orbitals else 0
    count, remainder = divmod(rows - extra, len(waves))
    if remainder or count < 1:
        beside = f", beside {extra} for the orbitals." if extra else f". {_ORBITALS_NEED}"
        raise InputError(
            f"The model has {rows} rows, and must have a multiple of {len(waves)} (the waves){beside}"
        )

    found = []
    for copies, inner in product(_copies(waves, corners), [n for n in range(count, 0, -1) if count % n == 0]):
        block, entry, within = np.unravel_index(np.arange(rows - extra), (count // inner, len(waves), inner))
        components = copies[entry] * count + block * inner + within
        order = f"{count // inner} blocks, such as layers, that each run through all the waves" * (
            inner < count
        )
        # The orbitals come last, or else first.
        for ahead in dict.fromkeys((0, extra)):
            padding = (ahead, extra - ahead)
            is_orbital = np.pad(np.zeros(len(entry), dtype=bool), padding, constant_values=True)
            numbers = np.pad(components + ahead, padding)
            numbers[is_orbital] = np.arange(extra) + (0 if ahead else components.max() + 1)
            found.append(
                WaveBasis(np.pad(waves[entry], (padding, (0, 0))), numbers, is_orbital, orbitals, order=order)
            )
    return found


def _in_other_bases(bases: list[WaveBasis]) -> Iterator[WaveBasis]:
    """Each layout, with the waves as listed, negated, and then in every nearby basis of the reciprocal lattice."""
    entries = (np.reshape(four, (2, 2)) for four in product((1, 0, -1), repeat=4))
    changes = [change for change in entries if abs(round(np.linalg.det(change))) == 1]
    changes.sort(key=lambda change: not np.array_equal(change, change[0, 0] * np.eye(2)))
    for change, layout in product(changes, bases):
        yield replace(layout, change=change)


class _Crossing:
    """H on two opposite edges of the zone, which the reciprocal vector `step` joins."""

    def __init__(self, matrix: Callable[[Array], Array], step: Array, vectors: Array) -> None:
        self.step = step
        self.before, self.after = (matrix((_OFF_SYMMETRY + side * step) @ vectors) for side in (-0.5, 0.5))
        self.change = self.after - self.before

    def _difference(self, basis: WaveBasis) -> tuple[Array, Array]:
        rows, shifted = basis.meeting(self.step)
        return self.after[np.ix_(rows, rows)] - self.before[np.ix_(shifted, shifted)], rows

    def mismatch(self, basis: WaveBasis) -> float:
        """What shifting the waves leaves of the change in H, as a share of it."""
        difference, rows = self._difference(basis)
        change = np.linalg.norm(self.change[np.ix_(rows, rows)])
        return float(np.linalg.norm(difference) / change) if change else np.inf

    def felt_mismatch(self, basis: WaveBasis, bands: range) -> float:
        """The same as the chosen bands feel it, since a model may treat its outermost waves roughly."""
        difference, rows = self._difference(basis)
        states = np.linalg.eigh(self.after)[1][:, bands]
        change = np.linalg.norm(self.change @ states)
        return float(np.linalg.norm(difference @ states[rows]) / change) if change and len(rows) else np.inf


def _crossings(matrix: Callable[[Array], Array], lattice: Lattice, vectors: Array) -> list[_Crossing]:
    return [_Crossing(matrix, step, vectors) for step in lattice.reciprocal.short_basis]


def _fits(basis: WaveBasis, crossings: list[_Crossing], tolerance: float = _FITS) -> bool:
    return all(crossing.mismatch(basis) < tolerance for crossing in crossings)


def _traced(crossings: list[_Crossing]) -> WaveBasis:
    """The basis that H itself shows, whatever the order of its rows.

    The terms of a row that depend on k are a function of k + G. They come back in the row of G + b one zone earlier.
    """
    count = len(crossings[0].change)
    scale = max(np.abs(crossing.change).max() for crossing in crossings)
    depends_on_k = np.any([np.abs(crossing.change) > _EXACT * scale for crossing in crossings], axis=0)
    neighbours: list[list[tuple[int, Array]]] = [[] for _ in range(count)]
    for crossing in crossings:
        after, before = (
            (h * depends_on_k).sum(axis=1) + 0.7j * h.diagonal() for h in (crossing.after, crossing.before)
        )
        for row, mark in enumerate(after):
            # Components that are alike, such as two spins, are paired in their order.
            for partner in np.flatnonzero(np.abs(before - mark) < _EXACT * scale)[:1]:
                before[partner] = np.inf
                neighbours[row].append((partner, crossing.step))
                neighbours[partner].append((row, -crossing.step))
    waves, components = np.zeros((count, 2), dtype=int), np.full(count, -1)
    while (components < 0).any():
        members = [int(np.argmax(components < 0))]
        components[members] = components.max() + 1
        for row in members:
            for partner, step in neighbours[row]:
                if components[partner] < 0:
                    waves[partner], components[partner] = waves[row] + step, components[row]
                    members.append(partner)
        waves[members] -= np.rint(waves[members].mean(axis=0)).astype(int)
    order = "in an order that the list of waves does not give, and that was traced from H itself"
    return WaveBasis(waves, components, np.zeros(count, dtype=bool), order=order)


def basis_of_hamiltonian(
    matrix: Callable[[Array], Array],
    bases: list[WaveBasis],
    lattice: Lattice,
    length_unit: float,
    bands: range,
) -> tuple[WaveBasis, tuple[Doubt, ...]]:
    """The reading of the rows under which `matrix(k)` is periodic. Raises InputError if there is none.

    `bases` are the `layouts`. `length_unit` is the size of the model's own unit, in that of `lattice` and of k.
    """
    crossings = _crossings(matrix, lattice, lattice.reciprocal.vectors)
    if _fits(bases[0], crossings, _EXACT):
        return bases[0], bases[0].notes("H(k)")
    basis = next((basis for basis in _in_other_bases(bases) if _fits(basis, crossings)), None)
    if basis is None:
        traced = _traced(crossings)
        # More components would mean that the model's cell is larger than the one in `vectors`.
        is_whole = traced.component_count <= max(layout.component_count for layout in bases)
        basis = traced if is_whole and _fits(traced, crossings) else bases[0]
    notes = list(basis.notes("H(k)"))
    felt = max(crossing.felt_mismatch(basis, bands) for crossing in crossings)
    problem = (
        "H(k) is not periodic: for a reciprocal lattice vector b, H(k + b) must be H(k) with each wave G "
        "replaced by G + b"
    )
    if felt > _FATAL:
        raise InputError(f"{problem}. {_likely_cause(matrix, bases, lattice, length_unit, crossings)}")
    if felt > _HARMLESS:
        message = (
            f"{problem}, and for the chosen bands they differ by {felt:.1%} of the change in H. Check that "
            "vectors holds the model's lattice to all its digits, and that k enters H only as k + G."
        )
        notes.append(Doubt(DoubtCode.INPUT_SUSPECT, message))
    return basis, tuple(notes)


def _likely_cause(
    matrix: Callable[[Array], Array],
    bases: list[WaveBasis],
    lattice: Lattice,
    length_unit: float,
    crossings: list[_Crossing],
) -> str:
    if all(np.allclose(crossing.before, crossing.after) for crossing in crossings):
        return "Here H(k + b) equals H(k), as in a lattice model: use TightBinding for that."
    reciprocal = lattice.reciprocal.vectors
    other_unit = "H takes k in another length unit than that of vectors: both must be in that of unit_system."
    # Each is the reciprocal lattice that H would have after one mistake.
    mistakes = [
        (np.eye(2) / length_unit, "H seems to take a reduced k, but is called with the Cartesian (kx, ky)."),
        (
            Lattice(lattice.vectors.T).reciprocal.vectors,
            "vectors seems to hold a1 and a2 as columns, not rows.",
        ),
        (lattice.vectors / length_unit**2, "vectors seems to hold b1 and b2, in place of a1 and a2."),
        (reciprocal / (2 * np.pi), "H seems to use reciprocal vectors without the factor 2 pi."),
        (10 * reciprocal, other_unit),
        (reciprocal / 10, other_unit),
        *(
            (reciprocal / size, f"{other_unit} One seems to be in metres.")
            for size in (1e9, 1e10, 1e-9, 1e-10)
        ),
    ]
    for vectors, cause in mistakes:
        tried = _crossings(matrix, lattice, vectors)
        if any(_fits(basis, tried) for basis in bases):
            return cause
    return (
        "Check that waves matches the rows of H, in units of b1 and b2, and that vectors holds the lattice for which "
        "H is written."
        + " The orbitals' phases must be exp(i k.R), without their positions."
        * bool(bases[0].orbitals)
    )


def kinetic_sign(matrix: Array, basis: WaveBasis, lattice: Lattice) -> int:
    """1 if all levels of H rise at large G, -1 if all fall as in a valence band, and 0 for a Dirac-like model."""
    lengths = lattice.reciprocal.lengths(basis.listed @ basis.change)
    lengths[basis.is_orbital] = np.nan
    inner, outer = (
        np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])
        for rows in (lengths < 1.001 * np.nanmin(lengths) + 1e-12, lengths > 0.999 * np.nanmax(lengths))
    )
    return int(outer.min() > inner.max()) - int(outer.max() < inner.min())

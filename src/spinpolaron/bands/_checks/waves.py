"""Which plane wave each row of a matrix or a vector stands for.

The row of the wave G at k + b is the same function as the row of G + b at k. So H(k + b) is H(k) with its waves
shifted, and that tells how the rows are really laid out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError

_EXACT = 1e-6
_FITS = 1e-2
"""Another reading of the rows must remove the mismatch to this share. A wrong one leaves about all of it."""
_HARMLESS, _FATAL = 1e-3, 0.1
"""The mismatch that the chosen bands feel, up to which nothing is said and beyond which the model is refused."""
_OFF_SYMMETRY = np.array([0.0313, 0.0171])


@dataclass(frozen=True, eq=False)
class WaveBasis:
    """Row r is the component `components[r]` of the plane wave `listed[r] @ change`."""

    listed: Array
    components: Array
    change: Array

    @cached_property
    def _numbered(self) -> tuple[Array, Array]:
        """The distinct waves in the order in which they first come, and each row's number among them."""
        _, first, which = np.unique(self.listed, axis=0, return_index=True, return_inverse=True)
        return self.listed[np.sort(first)] @ self.change, np.argsort(np.argsort(first))[which.ravel()]

    @property
    def waves(self) -> Array:
        return self._numbered[0]

    @property
    def component_count(self) -> int:
        return int(self.components.max()) + 1

    @property
    def is_as_listed(self) -> bool:
        return bool((self.change == np.eye(2)).all())

    @property
    def as_written(self) -> str:
        """The waves that the rows stand for, as the user would write them."""
        return "-waves" if (self.change == -np.eye(2)).all() else f"waves @ {self.change.tolist()}"

    def arranged(self, vectors: Array) -> Array:
        """vectors[..., row, band] as [..., wave, component, band], with zeros where a component lacks a wave."""
        shape = (*vectors.shape[:-2], len(self.waves), self.component_count, vectors.shape[-1])
        arranged = np.zeros(shape, dtype=complex)
        arranged[..., self._numbered[1], self.components, :] = vectors
        return arranged

    def meeting(self, step: Array) -> tuple[Array, Array]:
        """The rows of G and of G + step, wherever a component has both."""
        labels = np.column_stack([self.listed @ self.change, self.components])
        row_of = {tuple(label): row for row, label in enumerate(labels.tolist())}
        targets = np.array([row_of.get(tuple(label), -1) for label in (labels + np.append(step, 0)).tolist()])
        return np.flatnonzero(targets >= 0), targets[targets >= 0]


def _copies(waves: Array) -> Iterator[Array]:
    """Where a wave is listed once for each layer, the layer of each entry: by count, or in runs without a repeat."""
    counts: dict[tuple[int, ...], int] = {}
    by_count, by_run = [], []
    run: set[tuple[int, ...]] = set()
    layer = 0
    for wave in map(tuple, waves.tolist()):
        counts[wave] = counts.get(wave, -1) + 1
        if wave in run:
            run, layer = set(), layer + 1
        run.add(wave)
        by_count.append(counts[wave])
        by_run.append(layer)
    yield np.array(by_count)
    if by_run != by_count:
        yield np.array(by_run)


def layouts(waves: Array, rows: int) -> list[WaveBasis]:
    """The ways in which so many rows can be laid out over the waves. The documented one comes first."""
    inner, found = rows // len(waves), []
    by_wave = np.divmod(np.arange(rows), inner)
    by_component = np.divmod(np.arange(rows), len(waves))[::-1]
    for copies, (entry, component) in product(_copies(waves), [by_wave, by_component][: 1 + (inner > 1)]):
        found.append(WaveBasis(waves[entry], copies[entry] * inner + component, np.eye(2, dtype=int)))
    return found


def readings(waves: Array, rows: int) -> Iterator[WaveBasis]:
    """Each layout, with the waves as listed, negated, and then in every nearby basis of the reciprocal lattice."""
    entries = (np.reshape(four, (2, 2)) for four in product((1, 0, -1), repeat=4))
    changes = [change for change in entries if abs(round(np.linalg.det(change))) == 1]
    changes.sort(key=lambda change: not np.array_equal(change, change[0, 0] * np.eye(2)))
    for change, layout in product(changes, layouts(waves, rows)):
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


def basis_of_hamiltonian(
    matrix: Callable[[Array], Array], waves: Array, lattice: Lattice, length_unit: float, bands: range
) -> tuple[WaveBasis, tuple[Doubt, ...]]:
    """The reading of the rows under which `matrix(k)` is periodic. Raises InputError if there is none.

    `length_unit` is the size of the model's own unit, in that of `lattice` and of k.
    """
    crossings = _crossings(matrix, lattice, lattice.reciprocal.vectors)
    rows = len(crossings[0].change)
    documented = layouts(waves, rows)[0]
    if _fits(documented, crossings, _EXACT):
        return documented, ()
    basis = next((basis for basis in readings(waves, rows) if _fits(basis, crossings)), documented)
    notes = []
    if not basis.is_as_listed:
        message = (
            f"The list of waves does not match the rows of H(k), which are periodic in k only as {basis.as_written}. "
            "They were read that way. Give those waves to confirm it."
        )
        notes.append(Doubt(DoubtCode.INPUT_ASSUMED, message))
    felt = max(crossing.felt_mismatch(basis, bands) for crossing in crossings)
    problem = (
        "H(k) is not periodic: for a reciprocal lattice vector b, H(k + b) must be H(k) with each wave G "
        "replaced by G + b"
    )
    if felt > _FATAL:
        raise InputError(f"{problem}. {_likely_cause(matrix, waves, lattice, length_unit, crossings)}")
    if felt > _HARMLESS:
        message = (
            f"{problem}, and for the chosen bands they differ by {felt:.1%} of the change in H. Check that "
            "vectors holds the model's lattice to all its digits, and that k enters H only as k + G."
        )
        notes.append(Doubt(DoubtCode.INPUT_SUSPECT, message))
    return basis, tuple(notes)


def _likely_cause(
    matrix: Callable[[Array], Array],
    waves: Array,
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
    ]
    bases = layouts(waves, len(crossings[0].change))
    for vectors, cause in mistakes:
        tried = _crossings(matrix, lattice, vectors)
        if any(_fits(basis, tried) for basis in bases):
            return cause
    repeats = len(np.unique(waves, axis=0)) < len(waves)
    return (
        "Check that waves matches the rows of H, which are numbered wave * components + component, and that "
        "vectors holds the lattice for which H is written."
        + " Some waves are listed twice: list each once, or once for every row."
        * repeats
    )


def kinetic_sign(matrix: Array, basis: WaveBasis, lattice: Lattice) -> int:
    """1 if all levels of H rise at large G, -1 if all fall as in a valence band, and 0 for a Dirac-like model."""
    lengths = lattice.reciprocal.lengths(basis.listed @ basis.change)
    inner, outer = (
        np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])
        for rows in (lengths < 1.001 * lengths.min() + 1e-12, lengths > 0.999 * lengths.max())
    )
    return int(outer.min() > inner.max()) - int(outer.max() < inner.min())

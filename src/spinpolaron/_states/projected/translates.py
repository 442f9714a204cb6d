"""Transitions between a geminal and the lattice translates of another: which ones, and at which points z.

A geminal is the n-flip part of a determinant with z f in place of f, so its matrix elements are averages over a
circle of z. A translation R has the number of the momentum with the same (i, j).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.contour import contour_points
from spinpolaron._states.geminal import Geminal, normalised
from spinpolaron._states.projected.transition import BareTransition, Transition
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron._support.progress import progress

_ROUNDING = {complex: 5e-16, np.complex64: 5e-8}
_RADII = 0.8 ** np.arange(60)
# In steps of the circle. No symmetry puts a zero of the overlap at an irrational angle.
_OFFSET = (3 - np.sqrt(5)) / 2
_ENTRIES_IN_A_BATCH = 350_000


@dataclass(frozen=True)
class Accuracy:
    cutoff: float
    """The sum over translations ends with a ring of matrix elements that all lie below this."""
    contour: float
    """The error of one matrix element."""
    only_energies: bool = False
    """Without densities, the term with no flips can be subtracted, which may spare one point z."""
    gradient_type: type = complex
    """Single precision needs a larger circle, which lets in a trace of more flips, but no noise in the energy."""


FINE = Accuracy(cutoff=1e-7, contour=1e-10)
QUICK = Accuracy(cutoff=1e-4, contour=5e-8, only_energies=True)
ROUGH = Accuracy(cutoff=1e-2, contour=1e-7, only_energies=True)


def transition_memory(states: int, charge: int) -> float:
    """Bytes for one batch with its gradients, for `states` states of both flavours together."""
    return COMPLEX_BYTES * max(float(states) ** 2, _ENTRIES_IN_A_BATCH) * (12 + 4 * charge)


def _flip_weights(state: Geminal) -> Array:
    """The squared norm of each number of flips in the determinant, relative to that of the state's own."""
    weights = np.eye(1, state.flips + 2 * contour_points(state.flips))[0]
    for x in state._orbitals.s**2:
        weights = (weights + x * np.concatenate([[0], weights[:-1]])) / (1 + x)
    return weights / weights[state.flips]


def _subtracts_bare_term(state: Geminal, accuracy: Accuracy, points: int) -> bool:
    return accuracy.only_energies and state.charge == 1 and points == state.flips


def small_contour(bra: Geminal, ket: Geminal, accuracy: Accuracy) -> Array:
    """The fewest points z that separate n flips.

    m points confuse n with n + m and n - m. A smaller circle damps the first, but amplifies rounding errors.
    """
    bounds = np.sqrt(_flip_weights(bra) * _flip_weights(ket))
    excess, rounding = np.arange(len(bounds)) - bra.flips, _ROUNDING[accuracy.gradient_type]
    with np.errstate(divide="ignore"):
        terms = np.exp(np.minimum(np.log(bounds) + np.log(_RADII)[:, None] * excess, 100))  # [radius, flips]
    for points in range(1, contour_points(bra.flips) + 1):
        confused = (excess % points == 0) & (excess != 0)
        confused[0] &= not _subtracts_bare_term(bra, accuracy, points)
        errors = terms @ (rounding + confused)
        if errors.min() < accuracy.contour:
            break
    return _RADII[np.argmin(errors)] * np.exp(2j * np.pi * (np.arange(points) + _OFFSET) / points)


def translation_phases(grid: Grid, translations: Array) -> Array:
    """exp(i k.R), [R, k]."""
    return np.exp(2j * np.pi * grid.pairs[translations] @ grid.reduced.T)


def one_of_each_pair(grid: Grid, chosen: Array) -> Array:
    """The translations in a mask that holds -R with R, each pair once."""
    return np.flatnonzero(chosen & (np.arange(grid.size) <= grid.negative))


@dataclass(frozen=True, eq=False)
class Batch:
    """Terms of <geminals[bra]| .. T_R |geminals[ket]>. Those of -R are the adjoints, so R = -R counts by half."""

    bra: int
    ket: int
    translations: Array
    """The R of each term."""
    factors: Array
    """What turned the ket's rows into those of each term, [b, e + i, h]."""
    transition: Transition


class Translates:
    """The transitions among some normalised geminals with the same flips and charge."""

    def __init__(self, hamiltonian: Hamiltonian, geminals: Sequence[Geminal], accuracy: Accuracy) -> None:
        self._hamiltonian, self._geminals, self._accuracy = hamiltonian, geminals, accuracy
        self._rows = [np.vstack(normalised(state)) for state in geminals]
        self._contours = {
            (bra, ket): small_contour(geminals[bra], geminals[ket], accuracy)
            for bra, ket in product(range(len(geminals)), repeat=2)
        }
        self.visited = np.zeros(hamiltonian.grid.size, dtype=bool)
        self.sizes = np.zeros(hamiltonian.grid.size)
        """Of the matrix elements at each translation that `outwards` has visited."""

    def _batch(self, bra: int, ket: int, translations: Array, z: Array, bare: bool = False) -> Batch:
        """If `bare`, minus the term with no flips, as the whole contour through z counts it."""
        hamiltonian, grid, state = self._hamiltonian, self._hamiltonian.grid, self._geminals[bra]
        phases = translation_phases(grid, translations)
        of_electrons, of_holes = (np.repeat(phases, bands, axis=1) for bands in hamiltonian.bands)
        of_rows = np.hstack([z[:, None] * of_electrons.conj(), np.ones((len(z), state.charge))])
        factors = of_rows[:, :, None] * of_holes[:, None]
        log_norm = sum(self._geminals[i]._orbitals.contour.log_norm for i in (bra, ket)) / 2
        points = 1 if bare else len(self._contours[bra, ket])
        shared_by = points * (1 + (grid.negative[translations] == translations))
        log_weights = -log_norm - state.flips * np.log(z) - np.log(shared_by)
        rows = self._rows[bra], factors * self._rows[ket]
        transition = (
            BareTransition(hamiltonian, *rows, log_weights + 1j * np.pi)
            if bare
            else Transition(hamiltonian, state.flips, *rows, log_weights)
        )
        return Batch(bra, ket, translations, factors, transition)

    def at(self, chosen: Array) -> Iterator[Batch]:
        """The terms of the translations in a mask."""
        hamiltonian = self._hamiltonian
        half = one_of_each_pair(hamiltonian.grid, chosen)
        count = max(1, _ENTRIES_IN_A_BATCH // (len(hamiltonian.electron) + len(hamiltonian.hole)) ** 2)
        for (bra, ket), contour in self._contours.items():
            passes = [(contour, False)]
            if _subtracts_bare_term(self._geminals[bra], self._accuracy, len(contour)):
                passes.append((contour[:1], True))
            for points, bare in passes:
                translations, z = np.repeat(half, len(points)), np.tile(points, len(half))
                for part in (slice(start, start + count) for start in range(0, len(z), count)):
                    yield self._batch(bra, ket, translations[part], z[part], bare)

    def _beside(self, chosen: Array) -> Array:
        """The translations that are next to one in a mask."""
        grid = self._hamiltonian.grid
        first, second = grid.lattice.short_basis
        third = min(first + second, first - second, key=lambda step: float(grid.lattice.lengths(step)))
        steps = grid.index([first, second, third, -first, -second, -third])
        return np.logical_or.reduce(chosen[grid.plus[steps]])

    def _charge_overlaps(self) -> Array:
        """|det(g' T_R g^+)|, [bra, ket, R]: a cheap sign of where the geminals overlap."""
        grid, charge = self._hamiltonian.grid, self._geminals[0].charge
        holes = np.array([rows[-charge:] for rows in self._rows]).reshape(
            len(self._rows), charge, *grid.shape, -1
        )
        overlaps = np.fft.fft2(np.einsum("mixya,njxya->mnijxy", holes, holes.conj()))
        return np.abs(np.linalg.det(np.moveaxis(overlaps, (2, 3), (4, 5)))).reshape(
            len(holes), len(holes), -1
        )

    def outwards(self, watched: Callable[[Batch], Array]) -> Iterator[Batch]:
        """The terms of ever more distant translations, until the `watched` elements [b, any] are negligible."""
        grid, cutoff = self._hamiltonian.grid, self._accuracy.cutoff
        # Charges that lie apart can meet again, far from R = 0.
        wanted = self._charge_overlaps().max(axis=(0, 1)) > cutoff
        wanted[0] = True
        while (fresh := (wanted | wanted[grid.negative]) & ~self.visited).any():
            sums: dict[tuple[int, int, int], Array] = {}
            for batch in self.at(fresh):
                progress("momentum projection, translation %d,%d", *grid.label(batch.translations[0]))
                yield batch
                for translation, values in zip(batch.translations, watched(batch), strict=True):
                    key = (translation, batch.bra, batch.ket)
                    sums[key] = sums.get(key, 0) + values
            for (translation, _, _), values in sums.items():
                both = [translation, grid.negative[translation]]
                self.sizes[both] = np.maximum(
                    self.sizes[both], np.abs(values).max() * (1 + (both[0] == both[1]))
                )
            self.visited |= fresh
            wanted = self._beside(self.sizes > cutoff)

    @property
    def outermost(self) -> Array:
        """The visited translations that are next to one which was left out."""
        return self.visited & self._beside(~self.visited)

"""Growing a sum of geminals at one momentum, by one geminal at a time.

Between translates, the matrix elements of a sum cost the square of its length. So in a small sector every amplitude
is written out, as a determinant of rows of f and g. Each geminal then costs one application of the Hamiltonian, and
no translation is left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.diagonalisation.pair_removal import Rests
from spinpolaron._solvers.diagonalisation.sector_operator import SectorOperator, operator_memory
from spinpolaron._solvers.solution import Solution
from spinpolaron._solvers.variational.geminal_descent import GeminalDescent
from spinpolaron._solvers.variational.moving.search import MovingSearch, Projected
from spinpolaron._states.basis import Space, combinations
from spinpolaron._states.geminal import (
    Geminal,
    Geminals,
    GeminalSum,
    as_sum,
    normalised,
    pulled_back,
)
from spinpolaron._states.projected.projection import Mixture, lowest_mixture
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import Stall
from spinpolaron._support.memory import COMPLEX_BYTES

# Seconds on one core: for each electron-hole pair of the written-out states, and for each entry of one transition
# density. Only their ratio matters, which `calibration/costs.py projections` measures.
_PAIR, _ENTRY = 3e-8, 3e-7
_USUAL_TRANSLATIONS = 19
# It does not depend on the machine, since the two ways may end at different minima.
_MOST_BYTES = 2e9
_MOST_HOLES = 8

_COPIES, _PERTURBATION, _PERTURBED_ORBITALS = 4, 0.3, 8
# A sum that is to grow further need not come to rest, since its geminals move again afterwards.
_MOST_STEPS, _STEPS_ON_THE_WAY = 300, 25
# In units of the binding energy.
_STALL = Stall(10, 5e-4)
_SMALLEST_GAIN = 1e-7


def step_seconds(space: Space, geminals: int) -> tuple[float, float]:
    """About how long one step of a sum takes: written out, and by matrix elements between translates."""
    size = space.grid.size
    pairs = space.count(1, 1) * size * space.bands[0] * space.bands[1]
    transitions = geminals**2 * min(size // 2 + 1, _USUAL_TRANSLATIONS * space.charge) * space.flips
    return _PAIR * geminals * pairs, _ENTRY * transitions * (size * sum(space.bands)) ** 2


def written_out_memory(space: Space, geminals: int) -> float:
    """Bytes for a sum of this length, or 0 where matrix elements between translates are the better way."""
    if geminals < 2 or space.flips == 0 or space.flips + space.charge > _MOST_HOLES:
        return 0.0
    written_out, between_translates = step_seconds(space, geminals)
    if written_out > between_translates:
        return 0.0
    vectors = (geminals + 3) * space.sector_size + (2 * geminals + 3) * space.count(1, 1)
    needed = operator_memory(space) + COMPLEX_BYTES * vectors
    return needed if needed < _MOST_BYTES else 0.0


def _minors(grid: Grid, bands: tuple[int, int], f: Array, g: Array, flips: int) -> Array:
    """The determinant of `flips` rows of f and all rows of g, for every choice of [electrons, holes].

    Rows are added from the last to the first, each by Laplace's expansion.
    """
    minors = np.ones((1, 1), dtype=f.dtype)
    for count in range(1, len(g) + flips + 1):
        if count <= len(g):
            rows = g[None, -count]
        else:
            electrons = combinations(grid, bands[0], count - len(g))
            rows, minors = f[electrons.members[:, 0]], minors[electrons.removing[:, 0]]
        holes = combinations(grid, bands[1], count)
        fewer, minors = minors, np.zeros((len(rows), len(holes)), dtype=f.dtype)
        for place in range(count):
            minors += ((-1) ** place * rows).take(holes.members[:, place], 1) * fewer.take(
                holes.removing[:, place], 1
            )
    return minors


class Written(NamedTuple):
    """One geminal's part in the sector. Its squared norm is the sector's share, in units of an even one."""

    geminal: Geminal
    f: Array
    g: Array
    """Normalised, and with the state's factor in its first row."""
    factor: float
    rest: Array
    """The state with one flip fewer, [electrons, holes], at every momentum."""
    state: Array
    image: Array
    """H times the state."""


class WrittenOutSector:
    def __init__(self, operator: SectorOperator) -> None:
        assert operator.unlike is not None
        self._operator, self._removal, self._space = operator, operator.unlike, operator.basis.space

    def _ranks(self, rests: Rests) -> tuple[Array, Array, Array]:
        """The electrons and the holes of each rest, and a mask of those that exist: [Q, item, place]."""
        momenta, electrons = np.divmod(rests.items, len(self._space.electrons(removed=1)))
        holes = self._removal.hole_table[momenta]
        return electrons[..., None], holes, (rests.items >= 0)[..., None] & (holes >= 0)

    def _on_rests(self, minors: Array, rests: Rests) -> Array:
        """[Q, rest]."""
        electrons, holes, exists = self._ranks(rests)
        return (minors[electrons, holes] * exists).reshape(len(holes), -1)

    def written(self, geminal: Geminal, dtype: type | None = None) -> Written:
        space, dtype = self._space, dtype or self._operator.rough_type
        stacked: Array = np.vstack(normalised(geminal)).astype(dtype)
        f, g = np.split(stacked, [len(geminal.f)])
        factor = float(np.sqrt(space.grid.size) * np.exp(-geminal._orbitals.contour.log_norm / 2))
        g[0] *= factor
        rest = _minors(space.grid, space.bands, f, g, space.flips - 1)
        # Any of the electrons may be the one that is added last.
        pairs = space.grid.diagonals(f)[:, :, None] / space.flips
        state = self._removal.put_back(lambda rests: pairs * self._on_rests(rest, rests)[:, None], dtype)
        return Written(geminal, f, g, factor, rest, state, self._operator.on_blocks(state))

    def _charge_gradient(self, term: Written, along_rest: Array) -> Array:
        """Along conj(g), from the derivative along the conjugate of `term.rest`."""
        space, gradient = self._space, np.zeros(term.g.shape, dtype=complex)
        holes = space.holes(removed=1)
        for row, result in enumerate(gradient):
            others = _minors(space.grid, space.bands, term.f, np.delete(term.g, row, axis=0), space.flips - 1)
            for place in range(holes.count):
                cofactors = np.einsum("eh,eh->h", others.take(holes.removing[:, place], 1).conj(), along_rest)
                np.add.at(
                    result, holes.members[:, place], (-1) ** (space.flips - 1 + row + place) * cofactors
                )
        gradient[0] *= term.factor
        return gradient

    def _gradients(self, terms: Sequence[Written], residual: Array) -> list[tuple[Array, Array]]:
        """The derivatives of <term|residual> along conj(f) and conj(g) of each normalised geminal."""
        space = self._space
        f_adjoints = np.stack(
            [space.grid.diagonals(term.f) for term in terms], axis=1
        ).conj()  # [Q, term, pair]
        along_f = np.zeros(f_adjoints.mT.shape, dtype=complex)
        along_rests = np.zeros((len(terms), terms[0].rest.size + 1), dtype=residual.dtype)

        def collect(rests: Rests, pairs: Array) -> None:
            along_f[:] += (
                pairs @ np.stack([self._on_rests(term.rest, rests) for term in terms], axis=-1).conj()
            )
            electrons, holes, exists = self._ranks(rests)
            # The padding goes to one spare place at the end.
            places = np.where(exists, electrons * terms[0].rest.shape[1] + holes, -1).reshape(len(pairs), -1)
            along_rests[:, places] = np.moveaxis(f_adjoints @ pairs, 1, 0) / space.flips

        self._removal.taken_out(residual, collect)
        return [
            (
                space.grid.from_diagonals(along_f[..., index], space.bands),
                self._charge_gradient(term, along_rests[index, :-1].reshape(term.rest.shape)),
            )
            for index, term in enumerate(terms)
        ]

    def mixture(self, terms: Sequence[Written], gradients: bool = True) -> Mixture:
        """The best sum of these terms."""
        overlaps, energies = np.zeros((2, len(terms), len(terms)), dtype=complex)
        for index in range(len(terms[0].state)):
            # The geminals may be nearly alike, so these sums take double precision.
            states = np.array([term.state[index].ravel() for term in terms], dtype=complex)
            images = np.array([term.image[index].ravel() for term in terms], dtype=complex)
            adjoints = states.conj()
            overlaps += adjoints @ states.T
            energies += adjoints @ images.T
        energy, coefficients = lowest_mixture(overlaps, (energies + energies.conj().T) / 2)
        if not gradients:
            return Mixture(energy, coefficients, [])
        residual = np.zeros_like(terms[0].state)
        for coefficient, term in zip(
            coefficients.tolist(), terms if np.isfinite(energy) else (), strict=False
        ):
            residual += coefficient * (term.image - energy * term.state)
        slopes = zip(terms, coefficients.conj(), self._gradients(terms, residual), strict=True)
        return Mixture(
            energy, coefficients, [pulled_back(term.geminal, c * f, c * g) for term, c, (f, g) in slopes]
        )


def _perturbed_copies(geminals: Sequence[Geminal]) -> Iterator[Geminal]:
    """Copies of the geminals, changed at random among their leading pair orbitals, where it costs little energy."""
    random = np.random.default_rng(len(geminals))
    for copy in range(_COPIES):
        state = geminals[copy % len(geminals)]
        orbitals, (f, g) = state._orbitals, normalised(state)
        count = min(_PERTURBED_ORBITALS + state.flips, *f.shape)
        roots = np.sqrt(orbitals.s[:count])
        noise = random.normal(size=(count, 2 * count)).view(complex) * _PERTURBATION / np.sqrt(2 * count)
        change = (orbitals.up[:, :count] * roots) @ noise @ (orbitals.down[:, :count] * roots).conj().T
        if state.flips == 0:
            g = g + _PERTURBATION * g * random.normal(size=(len(g), 2 * g.shape[1])).view(complex)
        yield Geminal(f + change, g.reshape(state.g.shape), state.flips)


def _trials(
    state: Geminals, others: Sequence[Geminal], rival: Sequence[Geminal]
) -> list[tuple[Geminal, ...]]:
    """The sums with one geminal more from which the next descent may start."""
    kept = as_sum(state).geminals
    trials = [(*kept, new) for new in (*others, *_perturbed_copies(kept))]
    return trials + [tuple(rival[: len(kept) + 1])] * (len(rival) > len(kept))


def _padded(state: Geminals) -> GeminalSum:
    """The same state, with one geminal more that has no weight."""
    terms = as_sum(state)
    return GeminalSum((*terms.geminals, terms.geminals[0]), np.append(terms.coefficients, 0))


def _best_trial(sector: WrittenOutSector, trials: Sequence[tuple[Geminal, ...]]) -> tuple[Geminal, ...]:
    shared = {geminal: sector.written(geminal) for geminal in trials[0][:-1]}

    def energy(trial: tuple[Geminal, ...]) -> float:
        return sector.mixture([shared.get(each) or sector.written(each) for each in trial], False).energy

    return min(trials, key=energy)


def _optimised(
    search: MovingSearch, sector: WrittenOutSector, start: Sequence[Geminal], steps: int
) -> Solution[Geminals]:
    def objective(geminals: Sequence[Geminal]) -> Mixture:
        return sector.mixture([sector.written(geminal) for geminal in geminals])

    descent, at_rest = GeminalDescent(search.hamiltonian, objective, start, search.label(start)), False
    for _ in range(steps):
        descent.advance()
        at_rest = (
            descent.is_flat(_SMALLEST_GAIN) or descent.gain(_STALL.steps) < _STALL.gain * descent.binding
        )
        if at_rest or descent.is_stuck:
            break
    # The descent works in single precision, and what is reported does not.
    final = sector.mixture([sector.written(geminal, complex) for geminal in descent.geminals], False)
    state = GeminalSum(descent.geminals, final.coefficients)
    return Solution(state, final.energy, at_rest, momentum=search.momentum)


def growing_sums(
    search: MovingSearch, first: Projected, length: int, others: Sequence[Geminal], rival: Sequence[Geminal]
) -> Iterator[Solution[Geminals]]:
    """The best sums of 1, 2, .. `length` geminals. Each new one begins as one of `others`, or as a perturbed copy.

    `rival` holds the geminals of a whole sum to begin from, if it is the better.
    """
    hamiltonian, momentum = search.hamiltonian, search.momentum
    space = Space(hamiltonian.grid, first.state.flips, first.state.charge, hamiltonian.bands)
    sector, projected = None, first
    if written_out_memory(space, length):
        sector = WrittenOutSector(ExactSolver(hamiltonian, space.charge).operator(space.flips, momentum))
    best = Solution(first.state, search.energy(first), first.converged, momentum=momentum)
    yield best
    for count in range(2, length + 1):
        trials = _trials(best.state, others, rival)
        if sector:
            steps = _MOST_STEPS if count == length else _STEPS_ON_THE_WAY
            found = _optimised(search, sector, _best_trial(sector, trials), steps)
        else:
            longer = search.extended(projected, trials)
            found = Solution(longer.state, search.energy(longer), longer.converged, momentum=momentum)
            projected = min(longer, projected, key=search.energy)
        best = (
            found
            if found.energy <= best.energy
            else replace(found, state=_padded(best.state), energy=best.energy)
        )
        yield best

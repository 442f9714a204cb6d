"""Sums of geminals in a sector that is small enough to hold every amplitude.

Between translates, the matrix elements of a sum cost the square of its length. Written out, each geminal costs one
application of the Hamiltonian, and no translation is left out. An amplitude is a determinant of rows of f and g.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._solvers.diagonalisation.pair_removal import Rests
from spinpolaron._solvers.diagonalisation.sector_operator import SectorOperator, operator_memory
from spinpolaron._states.basis import Space, combinations
from spinpolaron._states.geminal import Geminal, normalised, pair_orbitals, pulled_back
from spinpolaron._states.projected.projection import Mixture, lowest_mixture
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES

# Seconds on one core: for each electron-hole pair of the written-out states, and for each entry of one transition
# density. Only their ratio matters, which `calibration/costs.py projections` measures.
_PAIR, _ENTRY = 3e-8, 3e-7
_USUAL_TRANSLATIONS = 19
# It does not depend on the machine, since the two ways may end at different minima.
_MOST_BYTES = 2e9
_MOST_HOLES = 8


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
        factor = float(np.sqrt(space.grid.size) * np.exp(-pair_orbitals(geminal).contour.log_norm / 2))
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

"""A Landau level or an ideal band on a grid, through the magnetic translations tau_q.

In reduced coordinates and the periodic gauge, the lowest level has lambda_q = exp(-B q^2 / 4) tau_q, with

    tau_{Q+G}(k) = tau_Q(k) * eta_G exp(-i pi G^Q) * exp(-2 pi i G^k).

An ideal band has lambda_q(k) = sum_G K_G lambda^LLL_{q-G}(k) / sqrt(K(k) K(k+q)). Between the levels a and b
of a group, lambda_q = F_ab(q) tau_q, where F is the form factor of the cyclotron motion.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import eval_genlaguerre, eval_laguerre, gammaln

from spinpolaron._geometry.lattice import Lattice, as_complex, wedge
from spinpolaron._geometry.weierstrass import Weierstrass, parity
from spinpolaron._sampling.sample import EVERY, Sample, Transfers, VectorSample
from spinpolaron._support.arrays import Array

_SMALLEST_FORM_FACTOR = 1e-10

Levels = tuple[int, ...]
"""The oscillator level of each component of a state, all of equal weight. Graphene's spinor has two."""
LOWEST_LEVEL: Levels = (0,)


def level_form_factor(levels: Levels, x: Array) -> Array:
    """The mean of L_level(x) exp(-x/2) over the components, with x = B q^2 / 2."""
    return sum(eval_laguerre(level, x) for level in levels) / len(levels) * np.exp(-x / 2)


def cyclotron_form_factors(count: int, q: Array) -> Array:
    """F[..., a, b] = <a| exp(-i q.eta) |b> among the lowest `count` levels, at q = (qx + i qy) l_B for C = -1."""
    a, b = np.indices((count, count))
    lower, steps, q = np.minimum(a, b), np.abs(a - b), q[..., None, None]
    x, norm = np.abs(q) ** 2 / 2, np.exp((gammaln(lower + 1) - gammaln(lower + steps + 1)) / 2)
    winding = (-1j * np.where(a > b, q, q.conj()) / np.sqrt(2)) ** steps
    return norm * winding * eval_genlaguerre(lower, steps, x) * np.exp(-x / 2)


def level_cutoff(levels: Levels, smallest: float = _SMALLEST_FORM_FACTOR) -> float:
    """The q l_B beyond which a Landau level's form factor stays below `smallest`."""
    q = np.arange(0.0, 15 + 3 * np.sqrt(max(levels)), 0.01)
    return float(q[np.abs(level_form_factor(levels, q**2 / 2)) > smallest].max()) + 0.0123


def lowest_level_functions(lattice: Lattice, momenta: Array, position: Array) -> Array:
    """phi_k(r) at Cartesian momenta, and its x and y derivatives, up to one constant: (3, ...)."""
    b = lattice.area / (2 * np.pi)
    functions = Weierstrass(lattice, as_complex(position) + 1j * b * as_complex(momenta))
    slopes = functions.damped_sigma_gradient + 0.5j * np.moveaxis(momenta, -1, 0) * functions.damped_sigma
    return np.exp(0.5j * (momenta * position).sum(axis=-1)) * np.stack([functions.damped_sigma, *slopes])


@dataclass(frozen=True, eq=False)
class Modulation:
    """The weight K(r) = exp(Q(r)/2) = sum_G K_G exp(i G.r) that turns the lowest level into an ideal band."""

    lattice: Lattice
    waves: Array
    """Integer coordinates of the G."""
    coefficients: Array

    @property
    def uniform(self) -> bool:
        return len(self.waves) == 1

    def at(self, waves: Array) -> Array:
        """K_G for any integer coordinates."""
        reach = np.abs(self.waves).max() + 1
        table = np.zeros((2 * reach + 1, 2 * reach + 1), dtype=complex)
        table[tuple((self.waves + reach).T)] = self.coefficients
        return table[tuple(np.moveaxis(np.clip(waves, -reach, reach) + reach, -1, 0))]

    def norm(self, reduced: Array) -> Array:
        """K(k) and its derivatives along kx and ky, then its Laplacian: (4, ...)."""
        b = self.lattice.area / (2 * np.pi)
        vectors = self.waves @ self.lattice.reciprocal.vectors
        squared = (vectors**2).sum(axis=1)
        kept = b * squared / 4 < 45
        terms = (parity(self.waves) * self.coefficients * np.exp(-b * squared / 4))[kept]
        factors = np.stack(
            [squared * 0 + 1, -1j * b * vectors[:, 1], 1j * b * vectors[:, 0], -(b**2) * squared]
        )
        phases = np.exp(2j * np.pi * wedge(self.waves[kept], reduced[..., None, :]))
        return np.moveaxis((phases @ (terms * factors[:, kept]).T).real, -1, 0)


@dataclass(kw_only=True, eq=False)
class LandauSample(Sample):
    """A Landau level, or the lowest one under a periodic modulation. The lattice is right-handed.

    With `chern` = +1 the band is the time-reversed one, whose state at k is conj(phi_{-k}).
    """

    modulation: Modulation
    levels: Levels = LOWEST_LEVEL

    @cached_property
    def b(self) -> float:
        """B = l_B^2."""
        return self.grid.lattice.area / (2 * np.pi)

    @cached_property
    def sense(self) -> int:
        """+1 for the paper's chirality, -1 for its time reverse."""
        return -self.chern

    @cached_property
    def norms(self) -> Array:
        """K(k)."""
        return self.modulation.norm(self.sense * self.grid.reduced)[0]

    @cached_property
    def beta(self) -> Array:
        return np.log(self.norms) - np.log(self.norms).mean()

    @cached_property
    def level_transfers(self) -> Transfers:
        """The transfers that the unmodulated level supports."""
        smallest = _SMALLEST_FORM_FACTOR * self.norms.min() / self.norms.max()
        return Transfers(self.grid, level_cutoff(self.levels, smallest) / np.sqrt(self.b))

    @cached_property
    def transfers(self) -> Transfers:
        if self.modulation.uniform:
            return self.level_transfers
        weights = np.abs(self.modulation.coefficients) / self.norms.min()
        kept = weights > _SMALLEST_FORM_FACTOR
        lengths = self.grid.lattice.reciprocal.lengths(self.modulation.waves[kept])
        reach = lengths + np.sqrt(4 * np.log(weights[kept] / _SMALLEST_FORM_FACTOR) / self.b)
        return Transfers(self.grid, reach.max())

    @property
    def for_closed_forms(self) -> "LandauSample":
        # A higher level differs from the lowest by its interaction alone: the guiding centres are the same.
        return self if self.levels == LOWEST_LEVEL else replace(self, levels=LOWEST_LEVEL)

    def time_reversed(self) -> Self:
        return replace(self, chern=-self.chern, energies=self._reversed_states(self.energies))

    @cached_property
    def pair_factors(self) -> Array:
        """tau_Q(k) / sqrt(K(k) K(k+Q)), [Q, k]."""
        grid = self.grid
        factors = np.empty((grid.size, grid.size), dtype=complex)
        for row, (momentum, targets) in enumerate(zip(grid.centered, grid.plus, strict=True)):
            landing = grid.reduced[targets]
            wrap = np.rint(grid.reduced + momentum - landing)
            angle = -np.pi * self.sense * (wedge(momentum, grid.reduced) + wedge(wrap, landing))
            factors[row] = parity(wrap) * np.exp(1j * angle) / np.sqrt(self.norms * self.norms[targets])
        return factors

    @property
    def _shift_phases(self) -> Array:
        """eta_G exp(-i pi G^Q), or zero beyond the cut-off: [Q, G]."""
        transfers = self.level_transfers
        phases = np.exp(-1j * np.pi * self.sense * wedge(transfers.shifts, self.grid.centered[:, None]))
        return transfers.inside * parity(transfers.shifts) * phases

    @cached_property
    def _level_factors(self) -> Array:
        """The part of lambda^level_{Q+G}(k) that does not depend on k, [Q, G, 1]."""
        envelope = level_form_factor(self.levels, self.b * self.level_transfers.lengths**2 / 2)
        return (self._shift_phases * envelope)[..., None]

    @cached_property
    def _waves(self) -> Array:
        """exp(-2 pi i G^k), [k, G]."""
        return np.exp(
            -2j * np.pi * self.sense * wedge(self.level_transfers.shifts, self.grid.reduced[:, None])
        )

    @cached_property
    def _mixing(self) -> Array:
        """K_{G - G'}, [G, G']."""
        return self.modulation.at(self.transfers.shifts[:, None] - self.level_transfers.shifts)

    def project(self, coefficients: Array, momenta: slice = EVERY) -> Array:
        if not self.modulation.uniform:
            coefficients = self._mixing.T @ (self.transfers.inside[momenta, :, None] * coefficients)
        return self.pair_factors[momenta, :, None] * (
            self._waves @ (self._level_factors[momenta] * coefficients)
        )

    def density(self, diagonals: Array, momenta: slice = EVERY) -> Array:
        values = self._level_factors[momenta] * (
            self._waves.T @ (self.pair_factors[momenta, :, None] * diagonals)
        )
        if self.modulation.uniform:
            return values
        return self.transfers.inside[momenta, :, None] * (self._mixing @ values)

    def amplitudes(self, position: Array) -> Array:
        # The factor exp(Q(r)/4) is common to every k, and is left out.
        values = lowest_level_functions(self.grid.lattice, self.sense * self.grid.momenta, position)
        return ((values if self.sense > 0 else values.conj()) / np.sqrt(self.norms))[..., None]


@dataclass(kw_only=True, eq=False)
class LevelGroupSample(VectorSample):
    """The lowest few Landau levels of a parabolic band, or combinations of them at each k."""

    highest: LandauSample
    """The highest level. It has the magnetic translations of them all, and the form factor that reaches farthest."""
    vectors: Array
    """Each state's amplitude in each level, [(k, a), level]."""

    @property
    def transfers(self) -> Transfers:
        return self.highest.transfers

    def time_reversed(self) -> Self:
        vectors, energies = self._reversed_states(self.vectors).conj(), self._reversed_states(self.energies)
        highest = self.highest.time_reversed()
        return replace(self, highest=highest, vectors=vectors, energies=energies, chern=-self.chern)

    @cached_property
    def _between_levels(self) -> Array:
        """The part of lambda_{Q+G}(k) between two levels that does not depend on k, [Q, G, level, level]."""
        level = self.highest
        q = as_complex(self.transfers.vectors * (1, level.sense)) * np.sqrt(level.b)
        return level._shift_phases[..., None, None] * cyclotron_form_factors(self.vectors.shape[1], q)

    def _form_factors(self, momentum: int) -> Array:
        """lambda_{Q+G}(k)[a, b] at one Q, [(k, a, b), G]."""
        level, vectors = self.highest, self.basis_components
        left, right = vectors.conj()[:, :, None, :, None], vectors[self.grid.plus[momentum], None, :, None]
        pairs = (left * right).reshape(self.grid.size, self.bands**2, -1)  # [k, (a, b), (level, level)]
        cyclotron = pairs @ self._between_levels[momentum].reshape(-1, pairs.shape[-1]).T  # [k, (a, b), G]
        translations = level.pair_factors[momentum, :, None] * level._waves  # [k, G]
        return (translations[:, None] * cyclotron).reshape(-1, cyclotron.shape[-1])

    def project(self, coefficients: Array, momenta: slice = EVERY) -> Array:
        chosen = zip(range(self.grid.size)[momenta], coefficients, strict=True)
        return np.array([self._form_factors(momentum) @ columns for momentum, columns in chosen])

    def density(self, diagonals: Array, momenta: slice = EVERY) -> Array:
        chosen = zip(range(self.grid.size)[momenta], diagonals, strict=True)
        return np.array([self._form_factors(momentum).T @ columns for momentum, columns in chosen])

    def amplitudes(self, position: Array) -> Array:
        # conj(phi_{0,p}) phi_{n,p+Q} = sum_G lambda_q(p)[0, n] exp(i q.r), with the p whose phi_{0,p}(r) is largest.
        level, q = self.highest, self.transfers.vectors
        lowest = level.amplitudes(position)[..., 0].conj()  # [value or derivative, k]
        p = np.argmax(np.abs(lowest[0]))
        waves = level.pair_factors[:, p, None] * level._waves[p] * np.exp(1j * q @ position)  # [Q, G]
        jet = np.stack([waves, 1j * q[..., 0] * waves, 1j * q[..., 1] * waves])
        values = np.einsum("dqg,qgn->dqn", jet, self._between_levels[:, :, 0]) / lowest[0, p]
        values[1:] -= (lowest[1:, p] / lowest[0, p])[:, None, None] * values[0]
        by_momentum = values[:, self.grid.plus[self.grid.negative[p]]]  # [value or derivative, k, level]
        return np.einsum("kan,dkn->dka", self.basis_components, by_momentum).reshape(3, -1, 1)

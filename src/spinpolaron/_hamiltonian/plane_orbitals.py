"""A Landau level on the infinite plane, for states that keep angular momentum.

With the charge C, holes sit in orbitals 0 .. C - 1, and pair m >= 1 joins up orbital m - 1 to down orbital
m - 1 + C. Every energy is a radial integral over Laguerre transforms of functions of m. Those functions are
smooth, so beyond the first orbitals they are carried by a few nodes in each octave of m, and the sums over all
orbitals are done once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from scipy.special import binom, j0

from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._hamiltonian.few_body import Pinning
from spinpolaron._sampling.landau import Levels, level_form_factor
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.progress import progress

_EXPLICIT_ORBITALS = 128
_NODES_PER_OCTAVE = 24
_CHUNK = 128
MOST_ORBITALS = 2**25
MOST_CHARGES = 32


@dataclass(frozen=True, eq=False)
class Orbitals:
    """Nodes in m. `sum_m F(m) = counts @ F(nodes)`, and the transforms of F are `F(nodes) @ table`."""

    nodes: Array
    counts: Array
    up: Array
    """<m-1| tau_q |m-1>, [node, q]."""
    down: Array
    """<m-1+C| tau_q |m-1+C>."""
    flip: Array
    """|<m-1| tau_q |m-1+C>|, with its sign."""


def _octave(start: int) -> tuple[Array, Callable[[Array], Array]]:
    """The nodes for start < m <= 2 start, and the matrix that interpolates from them to any m there."""
    points = np.polynomial.chebyshev.chebpts1(_NODES_PER_OCTAVE)
    to_coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(points, _NODES_PER_OCTAVE - 1))

    def interpolation(m: Array) -> Array:
        return np.polynomial.chebyshev.chebvander(2 * m / start - 3, _NODES_PER_OCTAVE - 1) @ to_coefficients

    return start * (points + 3) / 2, interpolation


def interpolate(values: Array, m: Array) -> Array:
    """A function given on the nodes of `Orbitals`, at whole m >= 1. It is zero past the last octave."""
    result = np.zeros(len(m))
    explicit = m <= _EXPLICIT_ORBITALS
    result[explicit] = values[m[explicit] - 1]
    for octave, part in enumerate(values[_EXPLICIT_ORBITALS:].reshape(-1, _NODES_PER_OCTAVE)):
        start = _EXPLICIT_ORBITALS * 2**octave
        if (inside := (start < m) & (m <= 2 * start)).any():
            result[inside] = _octave(start)[1](m[inside]) @ part
    return result


class _Laguerre:
    """exp(-x/2) L_k^order(x) and exp(-x/2) L_k^(order+1)(x), both over binom(k + order, k), for rising k."""

    def __init__(self, x: Array, order: int) -> None:
        self._x, self._order, self._degree = x, order, 0
        self._plain, self._associated = np.exp(-x / 2), np.zeros_like(x)

    def next(self, count: int) -> tuple[Array, Array]:
        """The first function at k + 1 and the second at k, for the next `count` degrees k: [k, x]."""
        # In this difference form the recurrence keeps its digits at tiny x and millions of steps.
        plain, associated = (np.empty((count + 1, len(self._x))) for _ in range(2))
        plain[0], associated[0] = self._plain, self._associated
        degrees = self._degree + np.arange(count)
        rates = self._x / (degrees[:, None] + 1 + self._order)
        for k, rate, before, after, lower, upper in zip(
            degrees.tolist(), rates, plain[:-1], plain[1:], associated[:-1], associated[1:], strict=True
        ):
            np.add(lower * (k / (k + self._order)) if self._order else lower, before, upper)
            np.multiply(rate, upper, rate)
            np.subtract(before, rate, after)
        self._plain, self._associated, self._degree = plain[-1], associated[-1], self._degree + count
        return plain[1:], associated[1:]


def radial_quadrature(reach: float, pieces: int) -> tuple[Array, Array]:
    """Nodes and weights for 0 < q < reach. They crowd towards 0, and each unit of q has `pieces` panels."""
    edges = np.concatenate([[0], 0.5 ** np.arange(15, 0, -1), np.arange(1.0, reach)])
    places = np.arange(pieces * (len(edges) - 1) + 1) / pieces
    return gauss_panels(np.interp(places, np.arange(len(edges)), edges), 16)


class PlaneHamiltonian:
    """Radial quadrature weights for the direct and exchange energies. Here q is in units of 1 / l_B.

    `external` is the transform of a round potential on the holes. The electrons feel its opposite.
    """

    def __init__(
        self,
        potential: Callable[[Array], Array],
        length: float,
        levels: Levels,
        charge: int = 1,
        external: Callable[[Array], Array] = np.zeros_like,
    ) -> None:
        self.length, self.levels, self.charge = length, levels, charge
        self._potential = potential
        self._other_charges: dict[int, PlaneHamiltonian] = {}
        # Several charges fill a disc, whose transform oscillates faster and reaches further.
        q, weights = radial_quadrature(18 + max(levels) + 3 * np.sqrt(charge // 4), 1 + charge // 6)
        self._q, self._x = q, q**2 / 2
        self.measure = weights * q
        self.direct = self.measure * self.projected_potential(q)
        self.fock_energy = float(self.direct.sum() / 2)
        self.stiffness = float(self.direct @ q**2 / (16 * np.pi))
        self.exchange = self.measure * self.magnon_energy(q / length)
        self.external = self.measure * external(q / length) * level_form_factor(levels, self._x)
        self.external /= 2 * np.pi * length**2
        self._diagonal = _Laguerre(self._x, 0)
        self._off_diagonal = _Laguerre(self._x, charge - 1) if charge > 1 else None
        # The down orbitals run C ahead of the up ones, so the last C rows wait for the next chunk.
        self._waiting = np.vstack([np.exp(-self._x / 2), self._diagonal.next(charge - 1)[0]])
        self.holes = self._waiting.sum(axis=0)
        self.bare_carrier = float((self.direct + self.exchange) @ self._waiting[0] ** 2 / 2)
        self.bare_energy = 0.0
        """Of the holes alone, side by side, above as many single ones."""
        if charge > 1:
            self.bare_energy = float(
                (self.direct + self.exchange) @ self.holes**2 / 2 - charge * self.bare_carrier
            )
        self._reached = _EXPLICIT_ORBITALS
        first = np.arange(1.0, _EXPLICIT_ORBITALS + 1)
        self._parts: list[tuple[Array, ...]] = [
            (first, np.ones(len(first)), *self._advance(first, np.eye(len(first))))
        ]

    def projected_potential(self, q: Array) -> Array:
        """V(q) |lambda_q|^2 / (2 pi l_B^2): the interaction between guiding centres."""
        form_factor = level_form_factor(self.levels, q**2 / 2)
        return self._potential(q / self.length) * form_factor**2 / (2 * np.pi * self.length**2)

    def orbital_energies(self, count: int) -> Array:
        """Of a hole in each of the first orbitals, in the external potential."""
        if not self.external.any():
            return np.zeros(count)
        transforms = np.vstack([np.exp(-self._x / 2), _Laguerre(self._x, 0).next(count - 1)[0]])  # [m, q]
        return transforms @ self.external

    @cached_property
    def pinned_orbital(self) -> int:
        """That of the lowest bare hole."""
        return int(np.argmin(self.orbital_energies(_EXPLICIT_ORBITALS)))

    @cached_property
    def pinning(self) -> Pinning:
        """A carrier can also stay far away, where it has the energy 0."""
        first, second, *_, highest = np.sort(self.orbital_energies(_EXPLICIT_ORBITALS)).tolist()
        return Pinning(min(first, 0.0), min(second, -highest, 0.0))

    def with_charge(self, charge: int) -> "PlaneHamiltonian":
        """The same Hamiltonian, with the tables of another charge."""
        if charge == self.charge:
            return self
        if charge not in self._other_charges:
            self._other_charges[charge] = PlaneHamiltonian(self._potential, self.length, self.levels, charge)
        return self._other_charges[charge]

    def magnon_energy(self, momenta: Array) -> Array:
        return (1 - j0(np.multiply.outer(momenta * self.length, self._q))) @ self.direct

    def _advance(self, pairs: Array, interpolation: Array) -> tuple[Array, Array, Array]:
        """Carry the recurrences through the next pairs, and sum their tables on to the nodes."""
        count, charge = len(pairs), self.charge
        down, associated = self._diagonal.next(count)
        if self._off_diagonal:
            associated = self._off_diagonal.next(count)[1]
        up = interpolation[:charge].T @ self._waiting + interpolation[charge:].T @ down[:-charge]
        self._waiting = down[-charge:]
        # sqrt(k! / (k + C)!) for k = m - 1, times the binomial that the recurrence leaves out.
        norms = np.sqrt(binom(pairs + charge - 2, charge - 1) / factorial(charge - 1) / (pairs + charge - 1))
        flip = (interpolation.T * norms) @ associated * self._x ** (charge / 2)
        return up, interpolation.T @ down, flip

    def orbitals(self, count: float) -> Orbitals:
        """Nodes that cover at least the first `count` orbitals."""
        if count > MOST_ORBITALS:
            raise InputError(
                f"This polaron covers over {MOST_ORBITALS} orbitals: use fewer flips or a smaller size."
            )
        while self._reached < count:
            nodes, interpolation = _octave(self._reached)
            counts, tables = np.zeros(len(nodes)), np.zeros((3, len(nodes), len(self._x)))
            for start in range(self._reached, 2 * self._reached, _CHUNK):
                progress("orbital %d", start)
                orbitals = np.arange(start + 1.0, start + _CHUNK + 1)
                matrix = interpolation(orbitals)
                counts += matrix.sum(axis=0)
                tables += self._advance(orbitals, matrix)
            self._parts.append((nodes, counts, *tables))
            self._reached *= 2
        used = 1 + max(0, int(np.ceil(np.log2(count / _EXPLICIT_ORBITALS))))
        return Orbitals(*map(np.concatenate, zip(*self._parts[:used], strict=True)))

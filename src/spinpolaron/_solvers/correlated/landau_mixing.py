"""From a few Landau levels on a small torus to all levels on the plane, guided by perturbation theory.

To second order, two electrons of the lowest level gain n cyclotron quanta between them, with the amplitude

    u_n(q) = V(q) (qx + i qy)^n exp(-q^2 / 2) / sqrt(n!),        q in units of 1 / l_B,

of which the share C(n, a) / 2^n belongs to the levels a and n - a. A magnon of momentum Q is the filled level with one
electron moved by Q l_B^2 against the others, so each transfer p to that electron takes the weight w_p = cos(p^Q) - 1.
Far apart, its two halves are the bare hole and electron, and every w is -1. With `both` the share in which both
electrons leave the level, and `one` = 2^-n that in which a given one does, the energy is

    (1 / cyclotron energy) sum_n (1/n) { both X[w_{q-q'}]
        + one (2 D[w_q] + X[w_{q-q'} - w_q - w_q'] - Z[w_{q-q'} + w_q + w_q']) }.

On N cells of total area A, D = (N / A^2) sum |u_n(q)|^2 and Z = (1 / A^2) sum u_n(q) conj(u_n(q')), and X is Z with the
phase exp(i q^q'). At the mixing of real samples this overshoots severalfold. So it only supplies what is long in range,
and the variable in which coupled cluster is extrapolated. `calibration/landau_mixing.py` measures how both settle.
"""

from collections.abc import Mapping
from functools import cached_property
from math import comb, factorial
from typing import NamedTuple

import numpy as np
import scipy

from spinpolaron._geometry.lattice import as_complex
from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands import LandauLevel
from spinpolaron.interactions import potential_of

# Beyond these quanta the terms follow V(q)^2 / n at q^2 = n. For the Coulomb interaction the sum is then off by 1e-4.
_QUANTA = 40
# u_n peaks at q^2 = n, and this far away it has fallen by exp(-20).
_HALF_WIDTH = 4.5
# Panels of q that crowd near zero, where distant gates act.
_FROM_ZERO = np.concatenate([[0], 0.5 ** np.arange(9, 0, -1), [1, 2, 3.5, 5, 7, 10]])


class Orders(NamedTuple):
    """Of one energy: its value in the lowest level alone, and what mixing adds to second order."""

    first: float
    second: float


def _radial_quadrature(edges: Array = _FROM_ZERO) -> tuple[Array, Array]:
    """Nodes q and weights for the integral of d^2q / (2 pi)^2."""
    q, weights = gauss_panels(edges, 12)
    return q, weights * q / (2 * np.pi)


def _shares(quanta: int, levels: int | None) -> tuple[float, float]:
    """`one` and `both` within a group of levels, or with None within them all."""
    levels = levels or quanta + 1
    both = sum(comb(quanta, a) for a in range(1, levels) if 0 < quanta - a < levels)
    return (quanta < levels) / 2**quanta, both / 2**quanta


class LevelMixing:
    """For the band and the interaction of a magnet whose cyclotron energy is known. Its grid and group do not count."""

    def __init__(self, magnet: Ferromagnet) -> None:
        if not isinstance(band := magnet.band, LandauLevel) or band.level or band._spacing is None:
            raise InputError("Mixing needs the lowest Landau level, with its cyclotron_energy or its mass.")
        self._spacing, self._length = band._spacing, float(np.sqrt(band.lattice.area / (2 * np.pi)))
        self._physical_potential = potential_of(magnet.interaction, magnet.units)

    def _potential(self, q: Array) -> Array:
        """V(q) / l_B^2."""
        return self._physical_potential(q / self._length) / self._length**2

    def _amplitude(self, quanta: int, q: Array) -> Array:
        """|u_n|."""
        return self._potential(q) * q**quanta * np.exp(-(q**2) / 2) / np.sqrt(float(factorial(quanta)))

    def _screening(self, q: Array, levels: int) -> Array:
        """What static screening by the group adds to the exchange at each q, beyond the second order."""
        quanta, x = np.arange(1, levels)[:, None], q**2 / 2
        excited = x**quanta * np.exp(-x) / scipy.special.factorial(quanta)
        loop = self._potential(q) * (excited / quanta).sum(axis=0) / (np.pi * self._spacing)
        return self._potential(q) * np.exp(-x) * loop**2 / (1 + loop)

    @cached_property
    def _plane_terms(self) -> Array:
        """The factors of `one` and of `both`, [n - 1, gap or magnon / Q^2, share]. The angles give Bessel functions."""
        terms = []
        for n in range(1, _QUANTA + 1):
            around_peak = np.linspace(max(np.sqrt(n) - _HALF_WIDTH, 0), np.sqrt(n) + _HALF_WIDTH, 6)
            q, measure = _radial_quadrature(around_peak if n > 2 else _FROM_ZERO)
            u = self._amplitude(n, q)
            direct = measure * u**2 / (2 * np.pi)
            exchange = measure * u * (scipy.special.jv(n, np.outer(q, q)) @ (measure * u))
            # At small Q, w_p = -p^2 Q^2 / 4. The weight q.q' multiplies X by n, and leaves of Z only n = 1.
            dipole = (measure @ (q * u)) ** 2 / 2 if n == 1 else 0.0
            gap = exchange.sum() - 2 * direct.sum(), -exchange.sum()
            magnon = n * exchange.sum() - direct @ q**2 - dipole, exchange @ (n - q**2)
            terms.append(np.array([gap, np.divide(magnon, 2)]) / (n * self._spacing))
        return np.array(terms)

    @cached_property
    def _tail(self) -> float:
        """The terms beyond `_QUANTA` together, in units of the last one before them."""
        log_quanta, weights = gauss_panels(np.log(_QUANTA + 0.5) + np.arange(25), 8)
        last = self._potential(np.sqrt([_QUANTA]))[0] ** 2
        strengths = self._potential(np.exp(log_quanta / 2)) ** 2
        if strengths[-1] > 1e-4 * last:
            raise InputError(
                "The mixing of all Landau levels diverges for an interaction that does not fall at large q, such as "
                "contact. Use a group of levels, as in band_index=0..2."
            )
        return float(_QUANTA * (weights @ strengths) / last) if last else 0.0

    def on_the_plane(self, levels: int | None = None) -> tuple[Orders, Orders]:
        """The bare gap and the spin stiffness, with a group of levels or with them all."""
        shares = np.array([_shares(n, levels) for n in range(1, _QUANTA + 1)])
        terms = np.einsum("nes,ns->ne", self._plane_terms, shares)
        gap, curvature = terms.sum(axis=0) + (0 if levels else self._tail * terms[-1])
        q, measure = _radial_quadrature()
        exchange = measure * self._potential(q) * np.exp(-(q**2) / 2)
        # omega = 4 pi rho_s (Q l_B)^2.
        return Orders(exchange.sum(), gap), Orders(exchange @ q**2 / (16 * np.pi), curvature / (4 * np.pi))

    def _transfers(self, torus: Torus) -> Array:
        """The q of a torus that its group can feel, as complex numbers, without q = 0."""
        steps, reach = torus.grid.torus.reciprocal, np.sqrt(2 * torus.sample.bands - 2) + _HALF_WIDTH
        return as_complex(steps.points(reach / self._length)[1:] @ steps.vectors) * self._length

    def on_the_torus(self, torus: Torus) -> tuple[Orders, Orders]:
        """The bare gap, and the magnon at the momentum `grid.directions[0]`, with this torus's group of levels."""
        size, levels, q = torus.grid.size, torus.sample.bands, self._transfers(torus)
        area, phases = 2 * np.pi * size, np.exp(1j * (q.conj()[:, None] * q).imag)
        exchange = self._potential(np.abs(q)) * np.exp(-(np.abs(q) ** 2) / 2) / area
        quanta = np.arange(1, 2 * levels - 1)
        u = np.array([self._amplitude(n, np.abs(q)) * (q / np.abs(q)) ** n for n in quanta.tolist()]) / area
        one, both = np.transpose([_shares(n, levels) for n in quanta.tolist()]) / (quanta * self._spacing)

        def form(kernel: Array) -> Array:
            return ((u @ kernel) * u.conj()).sum(axis=1).real

        def second_order(w: Array, w_between: Array | float) -> float:
            w_each = w[:, None] + w
            alone = 2 * size * np.abs(u) ** 2 @ w + form(phases * (w_between - w_each) - w_between - w_each)
            return float(one @ alone + both @ form(phases * w_between))

        angles = (q.conj() * as_complex(torus.grid.direction_vectors[0])).imag * self._length
        w, w_between = np.cos(angles) - 1, np.cos(angles[:, None] - angles) - 1
        gap = Orders(exchange.sum() + 2 * torus.zero_transfer, second_order(-np.ones(len(q)), -1.0))
        return gap, Orders(-exchange @ w, second_order(w, w_between))

    def gap(self, torus: Torus, on_torus: float) -> float:
        """The bare gap on the plane, with the same levels, from the one that a responding method finds on a torus.

        The torus lacks the term q = 0, which is about kappa / N. Screening near q = 0 adds one in kappa^2 / N^(3/2).
        """
        levels, (q, measure) = torus.sample.bands, _radial_quadrature()
        screened = measure @ self._screening(q, levels)
        screened -= self._screening(np.abs(self._transfers(torus)), levels).sum() / (
            2 * np.pi * torus.grid.size
        )
        return float(
            on_torus + sum(self.on_the_plane(levels)[0]) - sum(self.on_the_torus(torus)[0]) + screened
        )

    def stiffness(self, torus: Torus, magnon: float) -> float:
        """rho_s on the plane, with the same levels, from a responding magnon at the momentum `grid.directions[0]`.

        Mixing adds to the inverse of the stiffness as screening does, so it is the inverse that is corrected.
        """
        plane, finite = self.on_the_plane(torus.sample.bands)[1], self.on_the_torus(torus)[1]
        softening = finite.first / magnon + finite.second / finite.first - plane.second / plane.first
        return float(plane.first / softening)

    def with_all_levels(self, values: Mapping[int, float]) -> tuple[float, float]:
        """Any energy that is known for two or more numbers of levels on one grid: its limit, and the error of that.

        The variable is the second-order gap that the group misses, which falls as 1 / levels. The limit is that of a
        parabola through the three widest groups, and its error the distance from that of a line through the last two.
        With two groups it is the line's limit, and the error is all that the line adds.
        """
        widest, whole = sorted(values)[-3:], self.on_the_plane()[0].second
        missed = [self.on_the_plane(levels)[0].second / whole - 1 for levels in widest]
        energies = [values[levels] for levels in widest]
        lower, limit = (
            np.polynomial.polynomial.polyfit(missed[-count:], energies[-count:], count - 1)[0]
            for count in (len(widest) - 1, len(widest))
        )
        return float(limit), float(abs(limit - lower))

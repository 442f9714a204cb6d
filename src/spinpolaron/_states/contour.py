"""Projection on n flips, as an average over a circle.

The geminal power is the n-flip part of a Slater determinant. With x_i the squared pair amplitudes, Wick's
theorem holds at each point z, and the points are averaged with the weight z^-n prod(1 + z x_i).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from spinpolaron._support.arrays import Array

# A mean just under n works as well as n itself, and can be met when there are only n pair orbitals.
_SLACK = 0.1
_POLE_DISTANCE = 0.55
# By how much the smaller circle may amplify rounding errors.
_LARGEST_GROWTH = 100.0


def balancing_scale(x: Array, flips: int, counts: Array | float = 1.0) -> float:
    """The factor on x that centres the determinant's distribution of flips on `flips`."""
    if flips == 0:
        return 0.0
    logs = np.log(np.maximum(x, 1e-300))

    def excess(shift: float) -> float:
        return float(np.sum(counts * scipy.special.expit(logs + shift))) - flips + _SLACK

    return float(np.exp(scipy.optimize.brentq(excess, -750, 750, xtol=1e-6)))


def contour_points(flips: int) -> int:
    """Odd, to avoid z = -1, and many standard deviations of the number of flips."""
    return 2 * int(20 + 6 * np.sqrt(flips)) + 1


@dataclass(frozen=True, eq=False)
class Contour:
    """The upper half of the circle. The lower half is its conjugate, so averages take a real part."""

    z: Array
    weights: Array
    resolvent: Array
    """1 / (1 + z x_i), [z, i]."""
    log_norm: float
    """ln e_n(x), the elementary symmetric polynomial."""

    @classmethod
    def around(
        cls, x: Array, flips: int, points: int | None = None, counts: Array | float = 1.0
    ) -> "Contour":
        """The unit circle, or a smaller one inside every pole -1/x_i where that costs few digits.

        With no pole enclosed the moments have rank n at most, which halves the work for a few flips.
        """
        points, radius = points or contour_points(flips), _POLE_DISTANCE / max(x.max(), _POLE_DISTANCE)
        growth = np.sum(counts * (np.log1p(radius * x) - np.log1p(x))) - flips * np.log(radius)
        radius = radius if growth < np.log(_LARGEST_GROWTH) else 1.0
        angles = 2 * np.pi * np.arange((points + 1) // 2) / points
        z = radius * np.exp(1j * angles)
        factors = 1 + z[:, None] * x
        logs = (counts * np.log(factors)).sum(axis=1) - flips * np.log(z)
        weights = np.exp(logs - logs[0].real) * np.where(angles > 0, 2, 1)
        total = weights.sum().real
        return cls(z, weights / total, 1 / factors, float(logs[0].real + np.log(total / points)))

    @property
    def occupation(self) -> Array:
        """a_i = z x_i / (1 + z x_i), [z, i]."""
        return 1 - self.resolvent

    def mean(self, values: Array) -> Array:
        """<values>, with z on the first axis."""
        return (self.weights @ values).real

    def moments(self, left: Array, right: Array) -> Array:
        """<left_i right_j>."""
        weighted = self.weights[:, None] * left
        return np.concatenate([weighted.real, -weighted.imag]).T @ np.concatenate([right.real, right.imag])

"""The ideal band that is closest to a given Berry curvature."""

import warnings
from collections.abc import Callable
from itertools import product
from typing import Protocol, TypeVar

import numpy as np
import scipy

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.landau import Modulation
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, ResultWarning
from spinpolaron._support.units import HBAR_OVER_E


class _Curved(Protocol):
    @property
    def lattice(self) -> Lattice: ...

    def berry_curvature(self, momenta: Array) -> Array: ...


Ideal = TypeVar("Ideal", bound=_Curved)

# Harmonic G of the weight reaches the curvature damped by exp(-B G^2 / 4). Past this exponent it is unseen.
_DAMPING_REACH = 13.0
_RIDGES = (1e-2, 1e-4, 1e-6, 1e-8)


def fit_ideal_band(
    model: Callable[..., Ideal],
    modulation_of: Callable[[Ideal], Modulation],
    curvature: Array,
    lattice: Lattice,
    physical: bool,
) -> Ideal:
    if curvature.ndim != 2 or not np.isfinite(curvature).all():
        raise InputError("curvature must be a finite array of shape (N1, N2).")
    if lattice.handedness < 0:
        lattice, curvature = Lattice(lattice.vectors[::-1]), curvature.T
    b = lattice.area / (2 * np.pi)
    chern = curvature.mean() / b
    if abs(abs(chern) - 1) > 0.05:
        raise InputError(f"The curvature integrates to C = {chern:.3g}, but an ideal band has |C| = 1.")
    first, second = np.linalg.norm(lattice.vectors, axis=1)
    fixed = {
        "aspect": float(second / first),
        "angle": float(np.degrees(np.arccos(lattice.vectors[0] @ lattice.vectors[1] / (first * second)))),
        "chern": round(chern),
    } | ({"tesla": HBAR_OVER_E / b} if physical else {"magnetic_length": float(np.sqrt(b))})
    shells = lattice.reciprocal.points(np.sqrt(4 * _DAMPING_REACH / b)).tolist()
    waves = [(m1, m2) for m1, m2 in shells if (m1, m2) > (0, 0)]
    momenta = Grid(model(**fixed).lattice, grid_shape(curvature.shape)).momenta

    def band(parameters: Array) -> Ideal:
        return model(**fixed, harmonics=dict(zip(waves, parameters.view(complex).tolist(), strict=True)))

    def misfit(parameters: Array, ridge: float) -> Array:
        difference = (band(parameters).berry_curvature(momenta) - curvature.ravel()) / b
        return np.concatenate([difference / np.sqrt(curvature.size), ridge * parameters])

    def jacobian(parameters: Array, ridge: float) -> Array:
        # A harmonic of Q multiplies the weight by half of itself, and the norm K(k) is linear in the weight.
        trial = band(parameters)
        modulation, near = modulation_of(trial), lattice.reciprocal.points(np.sqrt(120 / b))
        reduced = -round(chern) * trial.lattice.reciprocal.coordinates(momenta)
        norm, *slopes, laplacian = modulation.norm(reduced)
        squared, columns = np.sum(np.square(slopes), axis=0), []
        for wave, unit in product(waves, (0.5, 0.5j)):
            change = unit * modulation.at(near - wave) + np.conj(unit) * modulation.at(near + wave)
            d_norm, *d_slopes, d_laplacian = Modulation(trial.lattice, near, change).norm(reduced)
            cross = np.sum(np.multiply(slopes, d_slopes), axis=0)
            columns.append(
                d_laplacian / norm
                - (laplacian * d_norm + 2 * cross) / norm**2
                + 2 * squared * d_norm / norm**3
            )
        scale = round(chern) / (2 * b * np.sqrt(curvature.size))
        return np.vstack([scale * np.transpose(columns), ridge * np.eye(len(columns))])

    # Among bands that fit about equally well, prefer the weakest modulation. The penalty on it is lowered only
    # while that improves the fit, so that noise is not explained by large harmonics that hardly show.
    parameters, error = np.zeros(2 * len(waves)), np.inf
    for ridge in _RIDGES:
        fit = scipy.optimize.least_squares(
            misfit, parameters, jacobian, bounds=(-6, 6), args=(ridge,), gtol=None, ftol=1e-2
        )
        if (smaller := float(np.linalg.norm(fit.fun[: curvature.size]))) > error / 2:
            break
        parameters, error = fit.x, smaller
    if error > 0.01:
        message = f"No ideal band has this curvature: the closest misses it by {error:.1%} of its mean (rms)."
        warnings.warn(message, ResultWarning, stacklevel=3)
    return band(np.round(parameters, 8) + 0.0)

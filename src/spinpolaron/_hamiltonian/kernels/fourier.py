"""Convolution over the grid, on the middle axis of arrays indexed [Q, k, r]."""

from collections.abc import Callable

import scipy.fft

from spinpolaron._support.arrays import Array


def convolved(
    diagonals: Array, factors: Array, shape: tuple[int, int], couple: Callable[[Array], Array]
) -> Array:
    """factors * inverse_fft(couple(fft(conj(factors) * diagonals))), for factors [Q, k]."""
    on_grid = (len(diagonals), *shape, -1)
    spectrum = scipy.fft.fft2(
        (factors.conj()[..., None] * diagonals).reshape(on_grid), axes=(1, 2), overwrite_x=True
    )
    spectrum = couple(spectrum.reshape(diagonals.shape))
    result = scipy.fft.ifft2(spectrum.reshape(on_grid), axes=(1, 2), overwrite_x=True).reshape(
        diagonals.shape
    )
    result *= factors[..., None]
    return result

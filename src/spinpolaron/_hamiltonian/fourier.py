"""Fourier transforms over the grid, on the middle axis of arrays indexed [Q, k, r]."""

import numpy as np
import scipy.fft

from spinpolaron._typing import Array


class GridFourier:
    """On sides this short, and often prime, two matrix products are the fastest way to the transform."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._forward = [scipy.fft.fft(np.eye(side)) for side in shape]
        self._inverse = [scipy.fft.ifft(np.eye(side)) for side in shape]

    def forward(self, values: Array) -> Array:
        return _along_both_sides(values, *self._forward)

    def inverse(self, values: Array) -> Array:
        return _along_both_sides(values, *self._inverse)


def _along_both_sides(values: Array, first: Array, second: Array) -> Array:
    count, _, columns = values.shape
    halfway = first @ values.reshape(count, len(first), -1)
    return (second @ halfway.reshape(-1, len(second), columns)).reshape(values.shape)

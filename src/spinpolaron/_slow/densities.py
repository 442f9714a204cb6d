"""The projected densities, one q at a time."""

from collections.abc import Iterator

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, torus_of
from spinpolaron._hamiltonian.kernels.assembly import transfer_weights
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array


def weighted_transfers(magnet: Ferromagnet) -> Iterator[tuple[tuple[int, int], float]]:
    """Each q other than 0 within the cut-off, in steps of the grid, with V(q) / A."""
    sample = torus_of(magnet).sample
    weights = transfer_weights(sample, magnet.interaction, magnet.units)
    steps = np.rint(sample.transfers.reduced * sample.grid.shape).astype(int)
    for (first, second), weight in zip(steps[weights != 0].tolist(), weights[weights != 0], strict=True):
        yield (first, second), float(weight)


def density_matrix(sample: Sample, step: tuple[int, int]) -> Array:
    """Lambda_q[(k, a), (k+q, b)] = lambda_q(k)[a, b]."""
    grid = sample.grid
    matrix = np.zeros((grid.size, sample.bands, grid.size, sample.bands), dtype=complex)
    matrix[np.arange(grid.size), :, grid.index(grid.pairs + step)] = sample.form_matrices(step)
    return matrix.reshape(grid.size * sample.bands, -1)


def exchange_and_direct(magnet: Ferromagnet, matrix: Array) -> tuple[Array, Array]:
    """The kernel's two maps, from their definition."""
    exchange, direct = np.zeros((2, *matrix.shape), dtype=complex)
    for step, weight in weighted_transfers(magnet):
        density = density_matrix(torus_of(magnet).sample, step)
        exchange += weight * density @ matrix @ density.conj().T
        direct += weight * density * np.vdot(density, matrix)
    return exchange, direct

"""The projected densities, one q at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.kernels.modes import transfer_weights
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron.interactions import layer_potential


def weighted_transfers(magnet: Ferromagnet) -> Iterator[tuple[tuple[int, int], float]]:
    """Each q other than 0 within the cut-off, in steps of the grid, with V(q) / A."""
    sample = magnet._torus.sample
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


def _in_layer(sample: Any, present: Array) -> Sample:
    """A lattice or continuum sample whose vectors vanish outside some orbitals or components."""
    return replace(sample, vectors=sample.vectors * present)


def weighted_densities(
    magnet: Ferromagnet, flavours: Sequence[Sample]
) -> Iterator[tuple[float, list[Array]]]:
    """The terms of (1/A) sum_q V :rho_-q rho_q:, each as its weight and as the density in both flavours.

    With layers, each q has one term for every eigenvector of V(q; z, z'), and q = 0 is among them.
    """
    torus = magnet._torus
    if (layers := torus.magnet._layers) is None:
        for step, weight in weighted_transfers(magnet):
            yield weight, [density_matrix(sample, step) for sample in flavours]
        return
    parts = [
        [_in_layer(sample, numbers == layer) for layer in range(layers.count)]
        for sample, numbers in zip(flavours, layers.numbers, strict=True)
    ]
    for step in [(0, 0), *(step for step, _ in weighted_transfers(magnet))]:
        length = np.array(torus.grid.torus.reciprocal.lengths(np.array(step)))
        weights, profiles = np.linalg.eigh(
            layer_potential(magnet.interaction, magnet.units, length, layers.heights)
        )
        by_layer = [np.array([density_matrix(part, step) for part in flavour]) for flavour in parts]
        for weight, profile in zip(weights, profiles.T, strict=True):
            yield weight / torus.grid.area, [np.tensordot(profile, each, axes=1) for each in by_layer]


def exchange_and_direct(magnet: Ferromagnet, matrix: Array) -> tuple[Array, Array]:
    """The kernel's two maps, from their definition."""
    exchange, direct = np.zeros((2, *matrix.shape), dtype=complex)
    for step, weight in weighted_transfers(magnet):
        density = density_matrix(magnet._torus.sample, step)
        exchange += weight * density @ matrix @ density.conj().T
        direct += weight * density * np.vdot(density, matrix)
    return exchange, direct

"""A band's own part of the memory estimate, against what sampling it and building its tables allocate."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers import skew_continuum

from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron.bands import BlochVectors, TightBinding, band_from_spec
from spinpolaron.bands._base import sample_band

NARROW_ORBITALS = {"states": np.full((8, 8, 4), 0.5), "positions": np.eye(4, 2) / 2, "orbital_width": 0.03}


@pytest.mark.parametrize(
    ("make", "side"),
    [
        (lambda: band_from_spec("hofstadter:q=8,orbital_width=0.1"), 6),
        (lambda: band_from_spec("kagome:band_index=0..1,orbital_width=0.3"), 18),
        (lambda: band_from_spec("tbg:cutoff=1.8"), 6),
        (lambda: band_from_spec("mote2:band_index=0..1"), 6),
        (lambda: replace(skew_continuum()), 6),
        (lambda: BlochVectors(vectors=np.eye(2), **NARROW_ORBITALS), 8),
    ],
    ids=["narrow orbitals", "lattice group", "tbg", "moire group", "continuum", "vectors"],
)
def test_the_estimate_covers_the_peak(make, side):
    band = make()
    grid = Grid(band.lattice, (side, side))
    tables = 16 * (grid.size * band._band_count) ** 2 * band._tables
    estimate = band._working_memory + band._bytes_per_momentum * grid.size + tables
    tracemalloc.start()
    try:
        sample = sample_band(band, grid)
        densities = sample.density(np.ones((grid.size, grid.size * band._band_count**2, 1)))
        if isinstance(sample, OrbitalSample):
            # As the couplings of a long-range interaction are summed.
            factors = sample.orbital_factors()
            (factors * densities).mT @ factors.conj()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < estimate < 3e7 + 3 * peak


def test_memory_does_not_grow_with_cells_times_momenta(monkeypatch):
    monkeypatch.setenv("SPINPOLARON_MEMORY_GB", "0.4")
    cells = np.mgrid[-32:33, -32:33].reshape(2, -1).T
    decay = 0.5 ** np.abs(cells).sum(axis=1)
    hoppings = {tuple(cell): t * np.diag([1, -1]) for cell, t in zip(cells.tolist(), decay, strict=True)}
    band = TightBinding(vectors=np.eye(2), positions=np.zeros((2, 2)), hoppings=hoppings)
    momenta = np.random.default_rng(0).random((600, 2)) * 2 * np.pi
    tracemalloc.start()
    try:
        upper = band.energies(momenta)[:, 1]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The sum of 2^-|n| exp(ikn) is the Poisson kernel.
    np.testing.assert_allclose(upper, np.prod(3 / (5 - 4 * np.cos(momenta)), axis=1), atol=1e-7)
    assert peak < 4e6 and band._working_memory < 4e6  # All the phases would take 41 MB here.

"""How quickly the moire bands are built, in CPU seconds on one thread.

    python benchmarks/bands.py [BAND...]

The last column is a ratio within this run: the levels on a 12x12 grid by a dense diagonalisation at every
momentum, against the sparse solver at one momentum of each star.
"""

import sys
from dataclasses import asdict

import numpy as np
from harness import cpu_timed
from threadpoolctl import threadpool_limits

from spinpolaron._geometry.grid import Grid
from spinpolaron.bands import band_from_spec
from spinpolaron.bands._base import sample_band
from spinpolaron.bands._models.moire import MoireBand
from spinpolaron.bands._models.plane_wave_band import window

BANDS = ("tbg:band_index=0..1", "tdbg", "tmbg", "rhombohedral", "mote2")
SHAPE = (12, 12)


class Dense(MoireBand):
    """Put before a model, it diagonalises the whole H at every momentum."""

    def _eigensystem(self, momenta, vectors):
        matrices = (self._hamiltonian(momentum, self._converged[0])[0].toarray() for momentum in momenta)
        levels = [window(matrix, *self._window_within(len(matrix)), True)[0] for matrix in matrices]
        return np.array(levels), None


def timed_levels(band):
    momenta = Grid(band.lattice, SHAPE).momenta
    band.energies(momenta[0])  # finds the cut-off
    return cpu_timed(lambda: band.energies(momenta))


def gain_over_dense(spec):
    band = band_from_spec(spec)
    slow, expected = timed_levels(type("Slow", (Dense, type(band)), {})(**asdict(band)))
    fast, found = timed_levels(band)
    np.testing.assert_allclose(found, expected, atol=1e-8)
    return slow / fast


def row(spec):
    survey, _ = cpu_timed(band_from_spec(spec).survey)
    band = band_from_spec(spec)
    sampling, sample = cpu_timed(lambda: sample_band(band, Grid(band.lattice, SHAPE)))
    table, _ = cpu_timed(lambda: sample.table)
    return [
        f"`{spec}`",
        *(f"{seconds:.1f} s" for seconds in (survey, sampling, table)),
        f"{gain_over_dense(spec):.0f}x",
    ]


if __name__ == "__main__":
    print("| Band | `bands` | Sampling on 12x12 | Form factors | Against dense |\n" + "|---" * 5 + "|")
    with threadpool_limits(1):
        for spec in sys.argv[1:] or BANDS:
            print("|", " | ".join(row(spec)), "|", flush=True)

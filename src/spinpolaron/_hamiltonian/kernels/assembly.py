"""From a sampled band and an interaction to the fastest kernel that the band's structure allows."""

import numpy as np
from scipy.special import gammaincc

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.quadrature import gauss_panels
from spinpolaron._hamiltonian.kernels.base import BandKernel, Kernel
from spinpolaron._hamiltonian.kernels.landau import LandauKernel
from spinpolaron._hamiltonian.kernels.modes import density_modes, orbital_couplings, transfer_weights
from spinpolaron._hamiltonian.kernels.orbital import OrbitalKernel
from spinpolaron._hamiltonian.kernels.stored import (
    LARGEST_DENSE_DIRECT,
    StoredBandKernel,
    StoredKernel,
    TriangularKernel,
)
from spinpolaron._hamiltonian.kernels.table import ModeKernel, Modes, TableKernel
from spinpolaron._sampling.landau import LandauSample
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import COMPLEX_BYTES, memory_budget
from spinpolaron._support.units import Units
from spinpolaron.interactions import Hubbard, Interaction, potential_of

# Stored blocks cost N per entry, and are the quicker while N is below what a structured kernel costs.
_COST_OF_A_CONVOLUTION = 110
_COST_OF_A_STENCIL = 400
_SHARE_OF_MEMORY_FOR_BLOCKS = 0.5
_SHARE_FOR_ONE_OF_THREE = 0.22
# In pairs of bands.
_WIDEST_WHOLE_BLOCK = 8
# In bytes. A larger kernel leaves the cache, so that its time is that of reading it.
_LARGEST_IN_CACHE = 16e6


def _storage(grid: Grid, bands: tuple[int, int], mirrored: bool) -> tuple[type | None, float]:
    """The precision of a kernel's triangles, or None if its blocks are kept whole, and its bytes.

    Only geminals apply a kernel within one flavour. Exact solvers take its blocks afresh, in double precision.
    """
    momenta = (grid.shape[0] // 2 + 1) * grid.shape[1] if mirrored else grid.size
    width = grid.size * bands[0] * bands[1]
    whole = COMPLEX_BYTES * momenta * float(width) ** 2
    if mirrored and whole > _LARGEST_IN_CACHE:
        return np.complex64, whole * TriangularKernel.share(width) / 2
    if bands[0] * bands[1] > _WIDEST_WHOLE_BLOCK:
        return complex, whole * TriangularKernel.share(width)
    return None, whole


def mode_kernel_memory(grid: Grid, bands: tuple[int, int], mirrored: bool) -> float:
    """Bytes for one of three kernels: the blocks that are kept, and a few of them in the making."""
    precision, stored = _storage(grid, bands, mirrored)
    block = COMPLEX_BYTES * float(grid.size * bands[0] * bands[1]) ** 2
    working = 3 * block if precision else 2 * grid.shape[1] * block
    return min(stored, _SHARE_FOR_ONE_OF_THREE * memory_budget()) + working


def assemble_mode_kernel(left: Modes, right: Modes) -> Kernel:
    source, budget = ModeKernel(left, right), _SHARE_FOR_ONE_OF_THREE * memory_budget()
    precision = _storage(source.grid, source.bands, source.mirrored)[0]
    return TriangularKernel(source, budget, precision) if precision else StoredKernel(source, budget)


def stored_block_memory(size: int, structured: bool, orbitals: int) -> float:
    """Bytes that the dense blocks may take. They give way when memory is short."""
    if structured and size >= max(_COST_OF_A_STENCIL, _COST_OF_A_CONVOLUTION * orbitals**2):
        return 0.0
    blocks = 0.6 * 1.5 * COMPLEX_BYTES * size**3  # Over half of the Q, and a copy in single precision.
    return min(blocks, _SHARE_OF_MEMORY_FOR_BLOCKS * memory_budget()) + blocks * (
        size <= LARGEST_DENSE_DIRECT
    )


def assemble_kernel(sample: Sample, interaction: Interaction, units: Units) -> BandKernel:
    budget = _SHARE_OF_MEMORY_FOR_BLOCKS * memory_budget()
    kernel: BandKernel
    if isinstance(sample, LandauSample):
        kernel = LandauKernel(sample, transfer_weights(sample, interaction, units))
        cost = _COST_OF_A_CONVOLUTION if sample.modulation.uniform else _COST_OF_A_STENCIL
    elif isinstance(sample, OrbitalSample):
        couplings = orbital_couplings([sample], interaction, units)
        kernel = OrbitalKernel(sample, couplings)
        cost = _COST_OF_A_CONVOLUTION * int(couplings.any(axis=0).sum())
    else:
        return StoredBandKernel(TableKernel(*density_modes([sample], interaction, units)), budget)
    size = sample.grid.size
    fits = COMPLEX_BYTES * kernel.half * size**2 < budget
    return StoredBandKernel(kernel, budget) if size < cost and fits else kernel


def zero_transfer_energy(grid: Grid, interaction: Interaction, units: Units) -> float:
    """What q = 0 adds to eps_F, chosen so that a charge does not feel its periodic images.

    It is the integral of V minus its sum over the other q (Ewald's construction), under a smooth window.
    It cancels in every binding energy, and matters only for the gap.
    """
    if isinstance(interaction, Hubbard):
        return 0.0
    scale = 14 / grid.torus.spacing

    def windowed(q: Array) -> Array:
        return potential_of(interaction, units)(q) * gammaincc(3, (q / scale) ** 2)

    q, weights = gauss_panels(np.concatenate([[0], 7 * scale * 0.5 ** np.arange(24, -1, -1)]), 20)
    steps = grid.torus.reciprocal
    total = windowed(steps.lengths(steps.points(7 * scale)[1:])).sum() / grid.area
    return float(weights @ (q * windowed(q)) / (2 * np.pi) - total) / 2

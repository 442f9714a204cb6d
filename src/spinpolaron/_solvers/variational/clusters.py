"""Starts for several charges: copies of one polaron, moved by lattice vectors and turned about the spin axis."""

from collections.abc import Sequence

import numpy as np

from spinpolaron._geometry.arrangements import SHAPES, cluster, nearest_cells, superlattices
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal, normalised, rephased
from spinpolaron._support.arrays import Array

# It lets a search leave a symmetric saddle, and keeps the copies independent however densely they stand.
_NOISE = 0.01


def translated(hamiltonian: Hamiltonian, state: Geminal, cell: Array) -> Geminal:
    phases = np.exp(2j * np.pi * hamiltonian.grid.reduced @ cell)
    return rephased(state, *(np.repeat(phases, bands) for bands in hamiltonian.bands))


def roughened(f: Array, g: Array, flips: int) -> Geminal:
    random = np.random.default_rng(0)

    def rough(values: Array) -> Array:
        noise = random.normal(size=(*values.shape, 2)) @ (1, 1j)
        return values + _NOISE * noise * np.linalg.norm(values) / np.linalg.norm(noise)

    return Geminal(rough(f), rough(g), flips)


def best_copies(
    hamiltonian: Hamiltonian, units: Sequence[Geminal], cells: Array, patterns: Array, flips: int
) -> Geminal:
    """One of the `units` on every cell, with the in-plane spins of one of the `patterns`: the lowest such state."""

    def arranged(unit: Geminal, spins: Array) -> Geminal:
        balanced = Geminal(*normalised(unit), unit.flips)
        copies = [translated(hamiltonian, balanced, cell) for cell in cells]
        f = sum(spin * copy.f for spin, copy in zip(spins, copies, strict=True))
        return roughened(np.asarray(f), np.vstack([copy.g for copy in copies]), flips)

    states = (arranged(unit, spins) for unit in units for spins in (patterns if flips else patterns[:1]))
    return min(states, key=lambda state: energy(hamiltonian, state))


def crystal_seed(
    hamiltonian: Hamiltonian, units: Sequence[Geminal], count: int, flips: int, shape: str
) -> Geminal:
    """`count` units, as nearly on a lattice of this shape as the torus allows."""
    grid = hamiltonian.grid
    seeds = (
        best_copies(hamiltonian, units, nearest_cells(grid, lattice.sites), lattice.spirals, flips)
        for lattice in superlattices(grid, count, shape)
    )
    return min(seeds, key=lambda state: energy(hamiltonian, state))


def cluster_seeds(
    hamiltonian: Hamiltonian, singles: Sequence[Geminal], charge: int, flips: int
) -> list[Geminal]:
    """A compact cluster of each single polaron, crystals of them and of pairs, and a sea of bare carriers."""
    grid = hamiltonian.grid
    seeds = [best_copies(hamiltonian, [single], *cluster(grid, charge), flips) for single in singles]
    shapes = {tuple(superlattices(grid, charge, shape)[0].wavevectors.flat): shape for shape in SHAPES}
    seeds += [crystal_seed(hamiltonian, singles, charge, flips, shape) for shape in shapes.values()]
    if charge > 2 and charge % 2 == 0:
        pair = best_copies(hamiltonian, singles, *cluster(grid, 2), max(2 * flips // charge, 1))
        seeds.append(crystal_seed(hamiltonian, [pair], charge // 2, flips, "triangular"))
    if flips == 0 or np.ptp(hamiltonian.hole) > 1e-6 * hamiltonian.scale:
        sea = np.eye(len(hamiltonian.hole))[np.argsort(hamiltonian.hole, kind="stable")[:charge]]
        seeds.append(roughened(seeds[0].f, sea, flips))
    return seeds

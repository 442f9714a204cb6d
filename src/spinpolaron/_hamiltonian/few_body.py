"""The Hamiltonian of a few electrons and holes above the ferromagnet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.kernels.interaction import Kernels
from spinpolaron._support.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Hamiltonian:
    """Dispersions plus the interaction, normal-ordered on the ferromagnet.

    "Hole" always means the majority carrier. An electron polaron has the two flavours swapped, and the complex
    conjugate of the wavefunction that is solved for. The lowest `hole` energy is 0, so that every energy is
    measured from the bare carriers. Each flavour's bands are those that diagonalise its carrier's energy.
    """

    kernels: Kernels
    electron: Array
    """The energy of each state (k, a), numbered k * bands + a."""
    hole: Array
    scale: float
    """The exchange splitting, against which tolerances are set."""
    image_energy: float = 0.0
    """The term q = 0 for one pair of charges: V(0)/A less the interaction with the periodic images."""
    raising: Array | None = None
    """S+ = sum raising[k, a, b] c+_{k a} c_{k b}. None where total spin is no symmetry."""
    symmetry_tolerance: float = 1e-8
    """In units of the scale."""

    @property
    def grid(self) -> Grid:
        return self.kernels.pairs.grid

    @property
    def bands(self) -> tuple[int, int]:
        """Of the electrons and of the holes."""
        return self.kernels.pairs.bands

    def charging_energy(self, charge: int) -> float:
        """The constant that the kernels leave out."""
        return self.image_energy * charge * (charge - 1) / 2

    def pair_energies(self, momenta: slice) -> Array:
        """E_electron(k, a) + E_hole(k+Q, b), [Q, (k, a, b)]."""
        electrons, holes = self.kernels.pairs.entries(momenta)
        return self.electron[electrons] + self.hole[holes]

    @cached_property
    def symmetries(self) -> list[Array]:
        """The maps k -> image[k] that are symmetries: shifts of the zone, and operations of the point group."""
        grid = self.grid
        images = [grid.index(grid.pairs + step) for step in ((1, 0), (0, 1))]
        for rotation in grid.lattice.reciprocal.point_group():
            turned = grid.reduced @ rotation * grid.shape
            if np.allclose(turned, np.rint(turned)):
                images.append(grid.index(np.rint(turned).astype(int)))
        return list(filter(self._is_symmetry, images))

    def representatives(self, charge: int = 1) -> Array:
        """For each total momentum, the first one whose sector has the same spectrum by symmetry."""
        grid = self.grid
        # Each added charge carries the shift of the zone once.
        moved = [
            grid.index(grid.pairs[image] + (charge - 1) * grid.pairs[image[0]]) for image in self.symmetries
        ]
        sources = np.tile(np.arange(grid.size), len(moved) + 1)
        targets = np.concatenate([np.arange(grid.size), *moved])
        _, orbits = scipy.sparse.csgraph.connected_components(
            scipy.sparse.coo_array((np.ones(len(sources)), (sources, targets))), directed=False
        )
        return np.unique(orbits, return_index=True)[1][orbits]

    def _is_symmetry(self, image: Array) -> bool:
        """Whether k -> image[k] keeps both dispersions and the moduli of the exchange, in any gauge."""
        grid, tolerance = self.grid, self.symmetry_tolerance * self.scale
        for energies in (self.hole.reshape(grid.size, -1), self.electron.reshape(grid.size, -1)):
            if np.abs(energies[image] - energies).max() > tolerance:
                return False
        for momentum in grid.index([(0, 0), (0, 1), (1, 0), (1, 2), (2, -3)]).tolist():
            turned = int(grid.plus[image[momentum], grid.negative[image[0]]])
            difference = self._exchange_moduli(turned)[np.ix_(image, image)] - self._exchange_moduli(momentum)
            if np.abs(difference).max() > tolerance:
                return False
        return True

    def _exchange_moduli(self, momentum: int) -> Array:
        """The norm of X_Q over the bands, [k, k']."""
        block, size = self.kernels.pairs.block(momentum), self.grid.size
        return np.linalg.norm(block.reshape(size, -1, size, len(block) // size), axis=(1, 3))

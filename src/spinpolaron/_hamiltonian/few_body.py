"""The Hamiltonian of a few electrons and holes above the ferromagnet."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.kernels.interaction import Kernels
from spinpolaron._support.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Operator:
    """What one term adds to a `Hamiltonian`, whose fields these are."""

    electron: Array | float = 0.0
    hole: Array | float = 0.0
    kernels: Kernels | None = None
    potentials: tuple[Array, Array] | None = None


class Pinning(NamedTuple):
    """What a potential does to bare carriers. Each is measured from the bottom of that carrier's own band."""

    energy: float = 0.0
    """Of the lowest majority carrier. It is negative if the potential pins it."""
    next_energy: float = 0.0
    """Of the lowest other state, in either flavour."""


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
    potentials: tuple[Array, Array] | None = None
    """On the electrons and on the holes, as matrices over the states. Only the pinned methods take them.

    They are shifted by opposite constants, so that the lowest pinned hole has the energy 0.
    """
    pinning: Pinning = field(default_factory=Pinning)

    @classmethod
    def sum_of(cls, operators: Sequence[Operator], **fields: Any) -> "Hamiltonian":
        """Exactly one of the operators is the interaction."""
        (kernels,) = (each.kernels for each in operators if each.kernels)
        electron, hole = (np.zeros(kernels.pairs.grid.size * count) for count in kernels.pairs.bands)
        for each in operators:
            electron += each.electron
            hole += each.hole
        uniform = cls(kernels=kernels, electron=electron + hole.min(), hole=hole - hole.min(), **fields)
        potentials = [each.potentials for each in operators if each.potentials]
        if not potentials:
            return uniform
        on_electrons, on_holes = (np.sum(matrices, axis=0) for matrices in zip(*potentials, strict=True))
        first, second = np.linalg.eigvalsh(np.diag(uniform.hole) + on_holes)[:2]
        trapped_electron = np.linalg.eigvalsh(np.diag(electron - electron.min()) + on_electrons)[0]
        shifted = on_electrons + first * np.eye(len(electron)), on_holes - first * np.eye(len(hole))
        return replace(
            uniform, potentials=shifted, pinning=Pinning(float(first), float(min(second, trapped_electron)))
        )

    def on_electrons(self, orbitals: Array) -> Array:
        """The one-body part, applied to orbitals [state, i]."""
        kinetic = self.electron[:, None] * orbitals
        return kinetic + self.potentials[0] @ orbitals if self.potentials else kinetic

    def on_holes(self, orbitals: Array) -> Array:
        """The same for the orbitals that are emptied."""
        kinetic = self.hole[:, None] * orbitals
        return kinetic + self.potentials[1] @ orbitals if self.potentials else kinetic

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

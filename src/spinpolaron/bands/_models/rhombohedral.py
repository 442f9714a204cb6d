"""Rhombohedral graphene aligned with hexagonal boron nitride, after arXiv:2311.12920 and 2312.11617."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.answers.quantities import Energy
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_integer
from spinpolaron.bands._base import BandIndex
from spinpolaron.bands._models.moire import (
    GRAPHENE_CONSTANT,
    THIRD_TURN,
    Coupling,
    Degrees,
    MoireBand,
    Sheet,
    matrices,
)

_HBN_OVER_GRAPHENE = 1.01673
_V, _V3, _V4 = 542.1, 34.0, 34.0  # meV nm
_T1, _T2 = 355.16, -7.0
_OUTER_POTENTIAL = 16.65
"""meV for each layer away from the middle of the stack."""
_PHASES = {0: -136.55, 1: 16.55}
"""psi in degrees, by stacking."""
_POTENTIALS = {
    0: {3: (6.13, 5.95), 4: (7.16, 6.65), 5: (7.19, 7.49), 6: (7.12, 7.16), 7: (7.00, 7.37)},
    1: {3: (0.0, 5.54), 4: (1.44, 6.91), 5: (1.50, 7.37), 6: (1.56, 7.80), 7: (1.47, 7.93)},
}
"""(V0, V1) in meV, by stacking and number of layers."""


@dataclass(frozen=True, kw_only=True)
class Rhombohedral(MoireBand):
    """`layers` of ABC-stacked graphene on hBN that is turned by `theta` degrees.

    The potential rises by `layer_step` meV from each layer to the next, away from the hBN. `stacking` (0 or 1)
    picks one of the two orientations of the hBN, which differ by 180 degrees. Band 0 is the first conduction
    band. None is isolated before Hartree-Fock, so the default is a group of four, of which one is filled.
    """

    name = "rhombohedral"
    _usual = range(2)
    _angles = (-5, 5)
    theta: Degrees = 0.77
    layers: int = 5
    layer_step: Energy = 36.0
    stacking: int = 1
    band_index: BandIndex = "0..3"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer(None, layers=self.layers, stacking=self.stacking)
        if self.stacking not in _POTENTIALS:
            raise InputError(f"stacking must be 0 or 1, the orientation of the hBN, not {self.stacking}.")
        if self.layers not in _POTENTIALS[self.stacking]:
            raise InputError(
                f"layers must lie between 3 and 7, for which the moire potential is known, not {self.layers}."
            )

    @property
    def _default_filled(self) -> int:
        return 1

    @property
    def _touching(self) -> float:
        """The weak moire potential opens gaps of a fraction of a meV along whole lines, which isolate nothing."""
        return 1.0

    @property
    def _default_grid(self) -> tuple[int, int]:
        return 9, 9

    @cached_property
    def _harmonics(self) -> Array:
        """g1, g2 and g3, which are 120 degrees apart."""
        dirac_point = 4 * math.pi / (3 * GRAPHENE_CONSTANT)
        mismatch = dirac_point * (1 - cmath.exp(-1j * math.radians(self.theta)) / _HBN_OVER_GRAPHENE)
        return mismatch * (THIRD_TURN - THIRD_TURN**2) * THIRD_TURN ** np.arange(3)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice([(g.real, g.imag) for g in self._harmonics[:2]]).reciprocal

    @cached_property
    def _sheets(self) -> Sequence[Sheet]:
        return [Sheet(0, [layer + sublattice for layer in range(self.layers) for sublattice in (0, 1)])]

    @cached_property
    def _couplings(self) -> Sequence[Coupling]:
        strength = _POTENTIALS[self.stacking][self.layers][1] * cmath.exp(
            1j * math.radians(_PHASES[self.stacking])
        )
        couplings = []
        for j, harmonic in enumerate(self._harmonics, start=1):
            on_first_layer = strength * THIRD_TURN ** np.array([[0, -j], [j + 1, 1]])
            couplings.append(Coupling(0, 0, harmonic, np.pad(on_first_layer, (0, 2 * self.layers - 2))))
        return couplings

    def _blocks(self, *momenta: Array) -> Sequence[Array]:
        (p,), layers = momenta, self.layers
        heights = np.arange(layers) - (layers - 1) / 2
        potentials = _OUTER_POTENTIAL * np.abs(heights) + self.layer_step * heights
        potentials[0] += _POTENTIALS[self.stacking][layers][0]
        # The lower triangle: within a layer, to the next, and to the one after that.
        hops = (
            matrices([[0, 0], [_V * p, 0]]),
            matrices([[-_V4 * p, _T1], [-_V3 * p.conj(), -_V4 * p]]),
            matrices([[0, 0], [_T2, 0]]),
        )
        lower = sum(np.kron(np.eye(layers, k=-distance), hop) for distance, hop in enumerate(hops))
        return [lower + np.conj(lower).mT + np.diag(np.repeat(potentials, 2))]

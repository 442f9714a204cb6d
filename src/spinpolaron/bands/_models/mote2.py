"""Twisted bilayer MoTe2, with the parameters of arXiv:2304.11864."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.advice import Advice, Advised
from spinpolaron._support.answers.quantities import Energy
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import require_positive
from spinpolaron.bands._models.moire import Coupling, Degrees, MoireBand, Sheet

_LATTICE_CONSTANT = 0.352  # nm
_HBAR_SQUARED_OVER_2M = 38.09982  # meV nm^2, for the free electron


@dataclass(frozen=True, kw_only=True)
class TwistedMoTe2(MoireBand):
    """The valence bands of one valley, as bands of holes: energies are negated, and band 0 is the top one.

    The layers feel the potentials 2 `v` sum_j cos(g_j.r +- `psi`), with psi in degrees, and tunnel by `w`.
    `mass` is in electron masses. Spin is locked to the valley, so the other flavour is the time reverse.
    A displacement field adds -`layer_step`/2 to the energy of a hole in the lower layer, and +`layer_step`/2 in
    the upper one. The layers of a real sample have `layer_distance` = 0.73.
    """

    name = "mote2"
    _usual = range(3)
    _angles = (0.5, 10)
    _spurious_states = Advised(
        "Without layer_distance the interaction charges nothing for moving every hole into one layer, which favours "
        "that state.",
        Advice("For a fair comparison, add {}.", {"band": {"layer_distance": 0.73}}),
    )
    _usual_layer_distance = 0.73
    _components_in_a_layer = 1
    theta: Degrees = 3.89
    v: Energy = 20.8
    psi: Degrees = -107.7
    w: Energy = -23.8
    mass: float = 0.6
    layer_step: Energy | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(mass=self.mass)

    @property
    def _default_flipped(self) -> str:
        return "time-reversed"

    @property
    def _default_filled(self) -> int:
        return 1

    @property
    def _indices(self) -> Sequence[int]:
        return range(12)

    @property
    def _first_level(self) -> int:
        return 0

    def _band_zero(self, levels: int) -> int:
        return 0

    @cached_property
    def _harmonics(self) -> Array:
        """g1 to g6, which are 60 degrees apart."""
        period = _LATTICE_CONSTANT / (2 * math.sin(math.radians(self.theta) / 2))
        return 4 * math.pi / (math.sqrt(3) * period) * np.exp(1j * np.pi * np.arange(6) / 3)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice([(g.real, g.imag) for g in self._harmonics[:2]]).reciprocal

    @cached_property
    def _sheets(self) -> Sequence[Sheet]:
        g1, g2 = self._harmonics[:2]
        return [Sheet((2 * g1 - g2) / 3, [0]), Sheet((g1 + g2) / 3, [0])]

    @cached_property
    def _couplings(self) -> Sequence[Coupling]:
        g, offset = self._harmonics, self._sheets[1].center - self._sheets[0].center
        potentials = [
            Coupling(
                layer, layer, harmonic, np.array([[-self.v * cmath.exp(1j * sign * math.radians(self.psi))]])
            )
            for layer, sign in enumerate((1, -1))
            for harmonic in g[::2]
        ]
        return potentials + [
            Coupling(0, 1, offset - shift, np.array([[-self.w]])) for shift in (0, g[1], g[2])
        ]

    def _blocks(self, *momenta: Array) -> Sequence[Array]:
        kinetic = [_HBAR_SQUARED_OVER_2M / self.mass * np.abs(p[:, None, None]) ** 2 for p in momenta]
        step = self.layer_step or 0.0
        return [kinetic[0] - step / 2, kinetic[1] + step / 2]

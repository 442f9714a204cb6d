"""Twisted stacks of graphene in one valley, in meV and nm. The moire Gamma point is k = 0."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.advice import Advice
from spinpolaron._support.answers.quantities import Energy, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_choice, require_positive
from spinpolaron.bands._models.moire import (
    GRAPHENE_CONSTANT,
    THIRD_TURN,
    Coupling,
    Degrees,
    MoireBand,
    Sheet,
    matrices,
)

_FLAT_BANDS = range(2)
_FLAVOURS = 4

Velocity = Annotated[float, Quantity("energy length")]
"""hbar v."""


def _velocity(hopping: float) -> float:
    """hbar v of a hopping between neighbouring sites."""
    return math.sqrt(3) / 2 * GRAPHENE_CONSTANT * hopping


@dataclass(frozen=True, kw_only=True)
class TwistedStack(MoireBand):
    """Two untwisted stacks, turned by -+theta/2 (degrees), whose facing layers couple through

        T_j = w0 + w1 (sigma_x cos(2 pi j/3) + sigma_y sin(2 pi j/3)).

    `band_index` counts from charge neutrality: 0 is the first band above it and -1 the first below.
    """

    _dirac_side: ClassVar[int] = 1
    """Whether the model's source puts the Dirac point on the +x or the -x axis. With -x, its velocity is -v."""

    _usual = range(-2, 2)
    _angles = (0.3, 10)

    w0: Energy
    w1: Energy
    rotate_cones: bool = True

    @abstractmethod
    def _stacks(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Each stack's Hamiltonians, at momenta kx + i ky from its Dirac point, layers in spatial order."""

    @property
    @abstractmethod
    def _angular_momenta(self) -> tuple[Sequence[int], Sequence[int]]:
        """Of each stack's components, as in `Sheet`. The facing layers have (0, 1)."""

    @cached_property
    def lattice(self) -> Lattice:
        period = GRAPHENE_CONSTANT / (2 * math.sin(math.radians(self.theta) / 2))
        return Lattice(period / 2 * np.array([[math.sqrt(3), -1], [math.sqrt(3), 1]]))

    @property
    def _first_transfer(self) -> complex:
        return -1j * self._dirac_side * self.lattice.reciprocal.spacing / math.sqrt(3)

    @cached_property
    def _sheets(self) -> Sequence[Sheet]:
        first, second = self._angular_momenta
        return [Sheet(-self._first_transfer, first), Sheet(self._first_transfer, second)]

    @cached_property
    def _couplings(self) -> Sequence[Coupling]:
        first, second = map(len, self._angular_momenta)
        couplings = []
        for phase in THIRD_TURN ** np.arange(3):
            tunnelling = np.zeros((second, first), dtype=complex)
            tunnelling[:2, -2:] = [[self.w0, self.w1 / phase], [self.w1 * phase, self.w0]]
            couplings.append(Coupling(1, 0, self._first_transfer * phase, tunnelling))
        return couplings

    def _blocks(self, *momenta: Array) -> Sequence[Array]:
        turn = np.exp(0.5j * math.radians(self.theta) * self.rotate_cones)
        return self._stacks(momenta[0] * turn, momenta[1] / turn)

    @property
    def _flat_bands_below(self) -> int:
        """How many of a flavour's two flat bands lie below the group. It is negative if the group starts lower."""
        return self._bands[0] + 1

    def _possible_fillings(self, filled: tuple[int, int]) -> range:
        """The nu at which the two flavours that are left out hold between none and all of their flat bands."""
        own = sum(self._flat_bands_below + count for count in filled)
        return range(own - _FLAVOURS, own + 1)

    def _filling_advice(self, nu: float, filled: tuple[int, int]) -> tuple[str, ...]:
        def possible(counts: tuple[int, int]) -> bool:
            fillings = self._possible_fillings(counts)
            return fillings[0] <= nu <= fillings[-1]

        def text(counts: tuple[int, int]) -> str:
            return ",".join(map(str, counts if counts[1] else counts[:1]))

        if possible(filled):
            return ()
        pairs = [(full, flipped) for full in range(1, self._band_count + 1) for flipped in range(full)]
        below = self._flat_bands_below
        choices = [
            pair
            for pair in pairs
            if possible(pair) and below + pair[1] >= 0 and below + pair[0] <= len(_FLAT_BANDS)
        ]
        # The two flavours that are left out usually hold equally many bands.
        natural = [pair for pair in choices if (sum(pair) - nu) % 2 == 0] or choices
        advice = [Advice("Use {}.", {"filled": text(pair)}) for pair in natural]
        advice = advice or [Advice("No choice of filled in these bands has it: change nu or band_index.")]
        fillings = self._possible_fillings(filled)
        message = (
            f"No state at the filling nu = {nu:g} has filled = {text(filled)}. Whatever the other flavours hold, those "
            f"filled bands give a filling between {fillings[0]} and {fillings[-1]}."
        )
        return (Doubt(DoubtCode.IMPOSSIBLE_FILLING, message, *advice),)


@dataclass(frozen=True, kw_only=True)
class TwistedBilayer(TwistedStack):
    """The Bistritzer-MacDonald model.

    `band_index` = "0..1" is both flat bands with their kinetic energy, and "-1..2" adds the remote band on each
    side. One band is the flat-band limit of one Chern sector: the combination of the two that is polarised on
    sublattice A (0) or B (1), with no dispersion. Results state how much that leaves out.

    `hbn_mass` = m adds m sigma_z to the lower layer, as an aligned substrate of hexagonal boron nitride does.
    """

    name = "tbg"
    _usual = range(-1, 3)
    theta: Degrees = 1.05
    w0: Energy = 80.0
    w1: Energy = 110.0
    hbar_v: Velocity = 9905 * 3 * GRAPHENE_CONSTANT / (4 * math.pi)
    hbn_mass: Energy | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(hbar_v=self.hbar_v)
        if sum(band in self._bands for band in _FLAT_BANDS) < min(2, self._band_count):
            raise InputError(
                "band_index must be 0 or 1 (one Chern sector), or a group that holds both flat bands, such as "
                f"0..1 or -1..2, not {self.band_index}."
            )

    def _stacks(self, first: Array, second: Array) -> tuple[Array, Array]:
        lower, upper = (self.hbar_v * matrices([[0, p.conj()], [p, 0]]) for p in (first, second))
        return lower + (self.hbn_mass or 0.0) * np.diag([1, -1]), upper

    @property
    def _angular_momenta(self) -> tuple[Sequence[int], Sequence[int]]:
        return (0, 1), (0, 1)

    @property
    def _flat_bands_below(self) -> int:
        return 0 if self._one_sector else self._bands[0]

    def _possible_fillings(self, filled: tuple[int, int]) -> range:
        """One Chern sector leaves out six of the eight flat bands."""
        return range(-3, 4) if self._one_sector else super()._possible_fillings(filled)

    def _band_zero(self, levels: int) -> int:
        return levels // 2 - 1

    @property
    def _one_sector(self) -> bool:
        return self._band_count == 1

    @property
    def _left_out(self) -> str:
        return "the other Chern sector, the kinetic energy and " * self._one_sector + self._beyond_widening

    @property
    def _beyond_widening(self) -> str:
        farther = "" if self._band_count <= len(_FLAT_BANDS) else "farther "
        return f"the {farther}remote bands of twisted bilayer graphene"

    def _widened(self, up_to_a_gap: bool = True) -> "TwistedBilayer | None":
        """The remote bands are not offered, since the filling background counts only the flat ones."""
        return self._with_bands(_FLAT_BANDS) if self._one_sector else None

    @property
    def _reported(self) -> Sequence[int]:
        return _FLAT_BANDS if self._one_sector else self._bands

    @property
    def _mesh_side(self) -> int:
        return 18

    def _levels(self, bands: range) -> slice:
        return super()._levels(_FLAT_BANDS if self._one_sector else bands)

    def _frame(self, vectors: Array, bands: range) -> Array:
        frame = super()._frame(vectors, bands)
        if not self._one_sector:
            return frame
        sublattice = np.resize([-1, 1], frame.shape[-2])[:, None]
        polarised = np.linalg.eigh(frame.conj().mT @ (sublattice * frame))[1]
        return frame @ polarised[..., bands]

    def _dispersion(self, energies: Array) -> Array:
        return np.zeros(len(energies)) if self._one_sector else super()._dispersion(energies)

    @property
    def _notes(self) -> tuple[str, ...]:
        notes = list(super()._notes)
        if 0 < abs(self.w0) <= 1.5 and abs(self.w1) > 15:
            message = (
                f"w0 = {self.w0:g} is in meV, but looks like the ratio w0/w1. If it is, write "
                f"w0={self.w0 * self.w1:.4g}."
            )
            notes.append(Doubt(DoubtCode.INPUT_SUSPECT, message))
        return (*notes, *(self._left_out_of_one_sector() if self._one_sector else ()))

    def _left_out_of_one_sector(self) -> tuple[str, ...]:
        _, energies, states = self._scan
        width = np.ptp(energies[..., self._levels(self._bands)])
        first, second = self._frame(states, _FLAT_BANDS).reshape(-1, states.shape[2], 2).T
        mixing = np.abs(first.conj().T @ second).max()
        message = Doubt(
            DoubtCode.BANDS_LEFT_OUT,
            "This is the flat-band limit of one Chern sector. It leaves out the kinetic energy (the flat "
            f"bands span {width:.3g} meV) and the form factors between the two sectors (up to {mixing:.2f}, "
            "against 1 within).",
            Advice(
                "If only one flat band of the flavour is full, use {}.",
                {"filled": 1, "band": {"band_index": "0..1"}},
            ),
        )
        return (message,) if width > 0.01 or self.w0 else ()

    def _advice(self, background: str, filled: int) -> tuple[str, ...]:
        if background == "filling":
            return ()
        message = (
            f"With the {background} background, the flat bands of tbg do not feel the other flavours or the "
            "filled sea as they do in twisted graphene. Use --background filling:nu=NU, with the filling "
            "counted from neutrality."
        )
        return (*super()._advice(background, filled), Doubt(DoubtCode.INPUT_SUSPECT, message))


@dataclass(frozen=True, kw_only=True)
class TwistedDoubleBilayer(TwistedStack):
    """Two Bernal bilayers (Koshino, PRB 99, 235406), with layer potentials (3/2, 1/2, -1/2, -3/2) `delta`."""

    name = "tdbg"
    _dirac_side = -1
    theta: Degrees = 1.33
    w0: Energy = 79.7
    w1: Energy = 97.5
    delta: Energy = 20.0
    stacking: str = "AB-AB"
    hbar_v: Velocity = 2135.4 * GRAPHENE_CONSTANT
    gamma1: Energy = 400.0
    gamma3: Energy = 320.0
    gamma4: Energy = 44.0
    dimer_energy: Energy = 50.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("stacking", self.stacking.upper(), ("AB-AB", "AB-BA"))

    @property
    def _angular_momenta(self) -> tuple[Sequence[int], Sequence[int]]:
        return (-1, 0, 0, 1), (0, 1, -1, 0) if self.stacking.upper() == "AB-BA" else (0, 1, 1, 2)

    def _bilayer(self, p: Array, potential: float, reverse: bool) -> Array:
        v, v3, v4, dimer = self.hbar_v, _velocity(self.gamma3), _velocity(self.gamma4), self.dimer_energy
        outer, inner = (
            matrices([[0, -v * p.conj()], [-v * p, dimer]]),
            matrices([[dimer, -v * p.conj()], [-v * p, 0]]),
        )
        hop = matrices([[v4 * p, self.gamma1], [v3 * p.conj(), v4 * p]])
        rows = [[inner, hop], [hop.conj().mT, outer]] if reverse else [[outer, hop.conj().mT], [hop, inner]]
        return np.block(rows) + np.diag(potential + self.delta * np.array([0.5, 0.5, -0.5, -0.5]))

    def _stacks(self, first: Array, second: Array) -> tuple[Array, Array]:
        return self._bilayer(first, self.delta, False), self._bilayer(
            second, -self.delta, self.stacking.upper() == "AB-BA"
        )


@dataclass(frozen=True, kw_only=True)
class TwistedMonoBilayer(TwistedStack):
    """A monolayer on a Bernal bilayer (Polshyn et al. 2020), with layer potentials (-1, 0, 1) `delta`."""

    name = "tmbg"
    theta: Degrees = 1.25
    w0: Energy = 0.7 * 117
    w1: Energy = 117.0
    delta: Energy = -33.0
    gamma0: Energy = 2610.0
    gamma1: Energy = 361.0
    gamma3: Energy = 283.0
    gamma4: Energy = 138.0

    @property
    def _angular_momenta(self) -> tuple[Sequence[int], Sequence[int]]:
        return (1, 2, 0, 1), (0, 1)

    def _stacks(self, first: Array, second: Array) -> tuple[Array, Array]:
        v, v3, v4 = map(_velocity, (self.gamma0, self.gamma3, self.gamma4))
        lower, upper = (v * matrices([[0, p.conj()], [p, 0]]) for p in (first, second))
        hop = matrices([[-v4 * first, self.gamma1], [-v3 * first.conj(), -v4 * first]])
        potential = self.delta * np.eye(2)
        return np.block([[lower - potential, hop], [hop.conj().mT, lower]]), upper + potential

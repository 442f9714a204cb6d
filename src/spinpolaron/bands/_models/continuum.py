"""Plane-wave models of the user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.plane_wave import (
    form_factor_reach,
)
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import model_repr
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.progress import progress
from spinpolaron._support.specs import digest_of_values
from spinpolaron._support.units import UNIT_SYSTEMS, Units
from spinpolaron.bands._base import BandIndex, OwnBand, finite_array, from_either_end
from spinpolaron.bands._checks import spin
from spinpolaron.bands._checks.centers import length_warnings
from spinpolaron.bands._checks.waves import Orbitals, WaveBasis, basis_of_hamiltonian, kinetic_sign, layouts
from spinpolaron.bands._models.plane_wave_band import SLOPE_STEP, PlaneWaveBand, Sizes, window

_GENERIC = np.array([0.13, 0.31])
_ROUNDING = 1e-6
"""Single precision leaves H this far from Hermitian, as a share of its largest element."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Continuum(OwnBand, PlaneWaveBand):
    """Your own plane-wave model.

    Args:
        vectors: The rows a1 and a2.
        waves: The (m1, m2) of the plane waves exp(i (k+G).r), centred on G = 0, as `Continuum.shell` lists them.
            They may be listed for each layer or for each row of H, and each layer may add its corner of the zone.
        hamiltonian: A function from a Cartesian k to the matrix H(k), indexed wave * components + component. Any
            other order of the rows is found from H.
        band_index: The band, counted from the lowest level of H, or a group such as "0..1". The highest is -1.
        unit_system: As for `TightBinding`.
        heights: The height of each component, or of each row, in the unit of `vectors`. By default all are zero.
        positions: The centres, in lattice coordinates, of any orbitals that take the last or the first rows of H.
        orbital_width: The standard deviation of those orbitals' Gaussian density, in nm or in reduced units.
        holes: Whether the particles are the holes of a valence band. H is still written for electrons.
        spinors: Whether the components carry both spins. By default that is judged from H.
    """

    name = "continuum"
    __repr__ = model_repr

    vectors: ArrayLike
    waves: ArrayLike
    hamiltonian: Callable[[Array], ArrayLike]
    band_index: BandIndex = 0
    unit_system: str = "reduced"
    heights: ArrayLike | None = None
    positions: ArrayLike | None = None
    orbital_width: float | None = None

    def __post_init__(self) -> None:
        require_choice("unit_system", self.unit_system, UNIT_SYSTEMS)
        if not callable(self.hamiltonian):
            raise InputError("hamiltonian must be a function from a momentum (kx, ky) to a matrix.")
        self._check_flags()
        if self.positions is None and self.orbital_width is not None:
            raise InputError(
                "orbital_width is for orbitals beside the plane waves: give their positions too."
            )
        object.__setattr__(self, "band_index", from_either_end(self._bands, len(self._indices)))
        self._check_index()
        self._heights  # noqa: B018  (checks them, and that H is periodic)
        self._digest  # noqa: B018  (taken now, since H may read a variable that changes later)

    @cached_property
    def _digest(self) -> str:
        """Of H(k) at eight momenta, without what is only rounding error."""
        momenta = (np.arange(8)[:, None] * _GENERIC + 0.5) % 1 - 0.5
        matrices = map(self._matrix, momenta @ self.lattice.reciprocal.vectors)
        parts = (np.array([matrix.real, matrix.imag]) for matrix in matrices)
        return digest_of_values(part * (np.abs(part) > 1e-11 * np.abs(part).max()) for part in parts)

    def describe(self) -> dict[str, Any]:
        described = super().describe() | {"hamiltonian": self._digest}
        if self.positions is None:
            del described["positions"], described["orbital_width"]
        return described

    @staticmethod
    def shell(vectors: ArrayLike, radius: float) -> Array:
        """The (m1, m2) with |G| up to `radius` times the shortest G."""
        reciprocal = Lattice(vectors).reciprocal
        return reciprocal.points(radius * reciprocal.spacing)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(Lattice(self.vectors).vectors * UNIT_SYSTEMS[self.unit_system][2])

    @property
    def units(self) -> Units:
        return UNIT_SYSTEMS[self.unit_system][0]

    @cached_property
    def _reading(self) -> tuple[WaveBasis, tuple[Doubt, ...]]:
        length = UNIT_SYSTEMS[self.unit_system][2]
        orbitals = Orbitals.given(self.positions, self.orbital_width, self.lattice)
        bases = layouts(self.waves, len(self._indices), Lattice(self.vectors).reciprocal, orbitals)
        return basis_of_hamiltonian(self._matrix, bases, self.lattice, length, self._bands)

    @property
    def _basis(self) -> WaveBasis:
        return self._reading[0]

    @property
    def _waves(self) -> Array:
        return self._basis.waves

    @property
    def _heights(self) -> Array | None:
        basis, length = self._basis, UNIT_SYSTEMS[self.unit_system][2]
        return None if self.heights is None else length * basis.heights(self.heights)

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        lengths = length_warnings(self.orbital_width, self.lattice, self.units)
        return (*lengths, *super()._usage_advice(on_site, copied))

    def _cutoff_warnings(self, vectors: Array) -> Sequence[str]:
        return self._basis.cutoff_warnings(vectors, self.lattice)

    @cached_property
    def _notes(self) -> tuple[str, ...]:
        sign = kinetic_sign(self._matrix(np.zeros(2)), self._basis, self.lattice)
        return (*self._reading[1], *_carrier_warnings(sign, self.holes, self._bands[0] / len(self._indices)))

    @property
    def _sign_of_both_spins(self) -> str | None:
        members = np.eye(self._basis.component_count)[self._basis.components]  # [row, component]
        couplings = members.T @ np.abs(self._matrix(_GENERIC @ self.lattice.reciprocal.vectors)) @ members
        layers = np.zeros(len(couplings)) if self._heights is None else self._heights
        if spin.twin_blocks(couplings, layers[:, None], 0) is not None:
            return "its components fall into two equal sets that H does not couple"
        levels = self._energies(spin.INVARIANT_MOMENTA)[:, self._levels(self._bands)]
        return spin.KRAMERS if spin.in_kramers_pairs(levels, 1e-4 * np.ptp(levels)) else None

    def _matrix(self, momentum: Array) -> Array:
        _, energy, length = UNIT_SYSTEMS[self.unit_system]
        matrix = finite_array("H(k)", self.hamiltonian(momentum * length), complex, None, None)
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"H(k) must be square, not {matrix.shape}.")
        if np.abs(matrix - matrix.conj().T).max() > _ROUNDING * np.abs(matrix).max():
            raise InputError(
                f"H(k) is not Hermitian at k = {(momentum * length).tolist()}. Add the adjoint of each coupling."
            )
        return energy * matrix

    @cached_property
    def _indices(self) -> Sequence[int]:
        size = len(self._matrix(np.zeros(2)))
        require_memory(8.0 * COMPLEX_BYTES * size**2, "H(k)", "Use fewer plane waves.")
        return range(size)

    @property
    def _reported(self) -> Sequence[int]:
        return self._indices[max(0, self._bands[0] - 1) : self._bands[-1] + 2]

    @property
    def _first_level(self) -> int:
        return max(0, self._reported[0] - 1)

    def _window(self, momentum: Array, vectors: bool) -> tuple[Array, Array]:
        """At a Cartesian momentum, with the vectors in the rows of H."""
        last = min(self._reported[-1] + 1, self._indices[-1])
        return window(self._matrix(momentum), self._first_level, last, vectors)

    def _eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        results = []
        for number, momentum in enumerate(momenta @ self.lattice.reciprocal.vectors, start=1):
            results.append(self._window(momentum, vectors))
            if len(momenta) > 20:
                progress("band structure, momentum %d of %d", number, len(momenta))
        energies, states = map(np.array, zip(*results, strict=True))
        if vectors:
            states = self._basis.arranged(states, momenta).reshape(len(momenta), -1, energies.shape[1])
        return energies, states

    def _slopes(self, momentum: Array) -> tuple[Array, Array]:
        energies, states = self._window(momentum @ self.lattice.reciprocal.vectors, True)
        moved = (momentum + SLOPE_STEP * np.eye(2)) @ self.lattice.reciprocal.vectors
        means = np.array([np.vecdot(states.T, (self._matrix(k) @ states).T).real for k in moved])
        return energies, (means - energies) / SLOPE_STEP

    @cached_property
    def _expected_sizes(self) -> Sizes:
        momenta = self.lattice.reciprocal.shortest_image(np.array([(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)]))
        states = self._eigensystem(momenta, True)[1]
        vectors = self._frame(states, self._bands).mT.reshape(
            len(momenta) * self._band_count, len(self._waves), -1
        )
        reach = form_factor_reach(
            vectors, self._waves, np.repeat(momenta, self._band_count, axis=0), self.lattice
        )
        _, entries, levels = states.shape
        # Other momenta may reach a little farther.
        return Sizes(len(self._indices), entries, levels, reach + 0.5 * self.lattice.reciprocal.spacing)


def _carrier_warnings(kinetic_sign: int, holes: bool | None, place: float) -> tuple[Doubt, ...]:
    """Whether the right kind of particle fills the band. Its `place` in the spectrum runs from 0 to 1."""
    if kinetic_sign < 0 and holes is None:
        message = (
            "The levels of H fall without bound, so this is a valence band, whose carriers are holes. It was "
            "filled with electrons. Add holes=True to fill it with holes, with band_index=-1 for the highest "
            "band, or holes=False to keep the electrons."
        )
    elif kinetic_sign < 0 and place < 0.5:
        message = (
            "The levels of H fall without bound, and band_index counts from the lowest, which only the cut-off "
            "sets. The highest valence band is band_index=-1."
        )
    elif kinetic_sign > 0 and holes:
        message = (
            "holes=True negates H, but its levels already rise without bound. If H is written for the holes "
            "themselves, leave holes out."
        )
    else:
        return ()
    return (Doubt(DoubtCode.INPUT_SUSPECT, message),)

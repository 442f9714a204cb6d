"""Lattice models of the user's."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import model_repr
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.units import UNIT_SYSTEMS, Units
from spinpolaron.bands._base import OwnBand, finite_array, require_sign
from spinpolaron.bands._checks import spin
from spinpolaron.bands._checks.centers import geometry_warnings
from spinpolaron.bands._hoppings import Hoppings, hermitian_hoppings, merged
from spinpolaron.bands._models.lattice_band import LatticeBand
from spinpolaron.bands._readers.peers import (
    PeerModel,
    read_kwant,
    read_pybinding,
    read_pythtb,
    read_sisl,
    read_tbmodels,
)

_ROUNDING, _COARSE_ROUNDING = 1e-4, 1e-2
"""How far a table may be from Hermitian, as a share of its largest hopping: in silence, and at all."""


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnLatticeBand(OwnBand, LatticeBand):
    """What hoppings from arrays and from files share."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    sign_of_r: int | None = None

    def __post_init__(self) -> None:
        self._check_flags()
        require_sign(self.sign_of_r)
        super().__post_init__()

    @property
    def _declared_spinors(self) -> str | None:
        """Where the model's source says that its orbitals carry both spins, as the end of a sentence."""
        return None

    @property
    def _centers_in_space(self) -> Array:
        """Cartesian, with the heights where they are known. All zero if the centres are not."""
        hoppings = self._hoppings
        centers = np.zeros((self._orbital_count, 3))
        if hoppings.positions is not None:
            centers[:, :2] = hoppings.positions @ self.lattice.vectors
        if hoppings.heights is not None:
            centers[:, 2] = hoppings.heights
        return centers

    @cached_property
    def _twins(self) -> Array | None:
        couplings = np.abs(self._hoppings.matrices).max(axis=0)
        tolerance = spin.site_tolerance(self.lattice, self._orbital_count)
        return spin.twin_blocks(couplings, self._centers_in_space, tolerance)

    @property
    def _has_kramers_pairs(self) -> bool:
        return spin.in_kramers_pairs(self._energies(spin.INVARIANT_MOMENTA), self._touching)

    @property
    def _sign_of_both_spins(self) -> str | None:
        if self._is_whole and self._declared_spinors:
            return self._declared_spinors
        if self._twins is not None:
            return spin.TWO_BLOCKS
        return spin.KRAMERS if self._has_kramers_pairs else None

    @property
    def _sites(self) -> Array | None:
        if self.spinors is False:
            return None
        if self._twins is None and self._is_whole and (self.spinors or self._declared_spinors):
            return spin.spinor_pairs(self._centers_in_space)
        return self._twins


@dataclass(frozen=True, kw_only=True, eq=False)
class TightBinding(OwnLatticeBand):
    """Your own lattice model.

    Args:
        vectors: The rows a1 and a2, of either handedness.
        positions: The orbital centres in lattice coordinates, in any cell.
        hoppings: {(R1, R2): matrix} with matrix[m, n] = <m, 0|H|n, R>. A missing -R is filled in as the adjoint.
        unit_system: "reduced" (e^2 = 1), or "meV-nm", "eV-nm", "meV-angstrom", "eV-angstrom" or "hartree-bohr",
            which all give results in meV and nm.
        orbital_width: The standard deviation of each orbital's Gaussian density, in nm or in reduced units.
        heights: The height of each orbital above the plane, in the unit of `vectors`. By default all lie in it.
        holes: Whether the particles are the holes of a valence band.
        spinors: Whether the orbitals carry both spins. By default that is judged from the hoppings.
        sign_of_r: -1 if matrix[m, n] is <m, R|H|n, 0>.
    """

    name = "tight-binding"
    __repr__ = model_repr

    vectors: ArrayLike
    positions: ArrayLike
    hoppings: Mapping[tuple[int, int], ArrayLike]
    unit_system: str = "reduced"
    heights: ArrayLike | None = None

    @property
    def units(self) -> Units:
        return UNIT_SYSTEMS[self.unit_system][0]

    @property
    def _length_unit(self) -> float:
        return UNIT_SYSTEMS[self.unit_system][2]

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The cells and matrices as they were given, with the missing -R filled in."""
        if not isinstance(self.hoppings, Mapping):
            raise InputError("hoppings must be a dictionary {(R1, R2): matrix}.")
        count = len(finite_array("positions", self.positions, float, None, 2))
        cells = finite_array("The keys of hoppings", list(self.hoppings), int, None, 2)
        matrices = finite_array(
            "The matrices of hoppings", list(self.hoppings.values()), complex, None, count, count
        )
        lone = np.array([tuple(-cell) not in self.hoppings for cell in cells])
        cells = (self.sign_of_r or 1) * np.concatenate([cells, -cells[lone]])
        return merged(cells, np.concatenate([matrices, matrices[lone].conj().mT]))

    @property
    def _largest_hopping(self) -> float:
        """Without the energies on the sites, whose zero is arbitrary, unless there is nothing else."""
        cells, matrices = self._table
        return float(np.abs(matrices[cells.any(axis=1)]).max(initial=0) or np.abs(matrices).max())

    @cached_property
    def _hoppings(self) -> Hoppings:
        require_choice("unit_system", self.unit_system, UNIT_SYSTEMS)
        _, energy, length = UNIT_SYSTEMS[self.unit_system]
        hint = " The matrix at R = (0, 0) needs both its triangles. For any other R, give -R in full or not at all."
        cells, matrices = hermitian_hoppings(
            *self._table, _COARSE_ROUNDING * self._largest_hopping, "The model", hint
        )
        heights = self._heights if self._heights is not None else self._peer_heights
        lattice = Lattice(Lattice(self.vectors).vectors * length)
        return Hoppings(lattice, np.array(self.positions, dtype=float), cells, energy * matrices, heights)

    @property
    def _heights(self) -> Array | None:
        if self.heights is None:
            return None
        return self._length_unit * finite_array("heights", self.heights, float, self._table[1].shape[1])

    @property
    def _peer(self) -> PeerModel | None:
        """The other library's model from which this one was made."""
        return vars(self).get("_made_from")

    @property
    def _peer_heights(self) -> Array | None:
        peer = self._peer
        return None if peer is None or peer.heights is None else self._length_unit * peer.heights

    @property
    def _unused_heights(self) -> tuple[Array, str] | None:
        known = self._peer_heights if self.heights is None else None
        return None if known is None else (known, "heights=True")

    @property
    def _declared_spinors(self) -> str | None:
        return self._peer.spinors if self._peer else None

    @cached_property
    def _notes(self) -> tuple[str, ...]:
        matrices = self._table[1]
        misfit = np.abs(matrices - matrices[::-1].conj().mT).max()
        notes = geometry_warnings(self._hoppings, length_unit=self._length_unit)
        if misfit <= _ROUNDING * self._largest_hopping:
            return notes
        message = (
            f"The hoppings are Hermitian only to {misfit / self._largest_hopping:.2%} of the largest, as after "
            "rounding. Each was averaged with the conjugate of its reverse. Give more digits if that matters."
        )
        return (*notes, Doubt(DoubtCode.INPUT_ASSUMED, message))

    @classmethod
    def _from_peer(cls, peer: PeerModel, options: dict[str, Any]) -> "TightBinding":
        if isinstance(asked := options.get("heights"), bool):
            if asked and peer.heights is None:
                raise InputError("heights=True needs a model whose orbitals have three coordinates.")
            options = options | {"heights": peer.heights if asked else None}
            peer = peer._replace(heights=None)
        band = cls(vectors=peer.vectors, positions=peer.positions, hoppings=peer.hoppings, **options)
        return band._remembering(peer)

    def _remembering(self, peer: PeerModel | None) -> Self:
        vars(self)["_made_from"] = peer
        del vars(self)["_hoppings"]  # They were built before the heights were known.
        return self

    def _with_bands(self, bands: range) -> Self:
        return super()._with_bands(bands)._remembering(self._peer)

    @classmethod
    def from_pythtb(cls, model: Any, **options: Any) -> "TightBinding":
        """From a two-dimensional PythTB model, version 1.8 or 2.

        `options` are the other fields. `heights=True` takes the heights from the model's orbitals.
        """
        return cls._from_peer(read_pythtb(model), options)

    @classmethod
    def from_tbmodels(cls, model: Any, **options: Any) -> "TightBinding":
        """From a two-dimensional TBmodels model. `options` are as for `from_pythtb`."""
        return cls._from_peer(read_tbmodels(model), options)

    @classmethod
    def from_kwant(
        cls, builder: Any, params: Mapping[str, Any] | None = None, **options: Any
    ) -> "TightBinding":
        """From a `kwant.Builder` with two periods, before `wraparound`. `params` go to its value functions.

        The orbitals are those of `sorted(builder.sites())`. `options` are as for `from_pythtb`.
        """
        return cls._from_peer(read_kwant(builder, params or {}), options)

    @classmethod
    def from_sisl(cls, hamiltonian: Any, spin: int | None = None, **options: Any) -> "TightBinding":
        """From an orthogonal `sisl.Hamiltonian`, in its eV and angstrom. A polarised one needs `spin`, 0 or 1.

        `options` are as for `from_pythtb`.
        """
        return cls._from_peer(read_sisl(hamiltonian, spin), {"unit_system": "eV-angstrom"} | options)

    @classmethod
    def from_pybinding(cls, lattice: Any, **options: Any) -> "TightBinding":
        """From a `pybinding.Lattice`, in its eV and nm. `options` are as for `from_pythtb`."""
        return cls._from_peer(read_pybinding(lattice), {"unit_system": "eV-nm"} | options)

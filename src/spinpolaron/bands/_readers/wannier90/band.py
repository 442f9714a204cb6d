"""A band from Wannier90's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_choice
from spinpolaron._support.specs import plain
from spinpolaron._support.units import UNIT_SYSTEMS, Units
from spinpolaron.bands._checks.centers import Bonds
from spinpolaron.bands._checks.spin import KRAMERS, spinor_pairs
from spinpolaron.bands._hoppings import Hoppings
from spinpolaron.bands._models.tight_binding import OwnLatticeBand
from spinpolaron.bands._readers.file_spec import FILE_KEYS, existing_file
from spinpolaron.bands._readers.wannier90.folder import Folder, Reading
from spinpolaron.bands._readers.wannier90.sector import Sector, read_sector
from spinpolaron.bands._report import Geometry, Survey

_UNITS, _EV, _ = UNIT_SYSTEMS["eV-angstrom"]
# Six printed decimals open gaps of up to this many eV where bands really touch.
_ROUNDING_GAP = 2e-4


@dataclass(frozen=True, kw_only=True)
class _SectorSurvey(Survey):
    commutator: float
    """The largest norm of [H(k), O(k)] over the zone, in eV, with the operator scaled to norm 1."""

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"commutator": self.commutator}


@dataclass(frozen=True, kw_only=True, eq=False)
class Wannier90(OwnLatticeBand):
    """A band of a two-dimensional model in an _hr.dat, _tb.dat or OpenMX .HWR file. Results are in meV and nm.

    The files beside it that hold a lattice, centres or shifts are used, and checked against each other.

    Args:
        path: The Hamiltonian's file.
        cell: The lattice in angstrom, in place of those files: rows, "x y z; x y z; x y z", or a file.
        centers: The Wannier centres in Cartesian angstrom, likewise.
        orbitals: A decoupled block to keep, such as one spin: orbitals counted from 1, as [1, 2] or "1-2 5".
        operator: A file like the Hamiltonian's, with an operator that commutes with it, such as the valley.
        eigenvalue: The operator's eigenvalue whose bands are kept.
        orbital_width: The standard deviation of each orbital's Gaussian density, in nm.
        heights: Whether the interaction uses the heights of the centres. By default all lie in one plane.
        holes: Whether the particles are the holes of a valence band.
        spinors: Whether the orbitals carry both spins. By default the files and the hoppings tell.
        sign_of_r: -1 if the file's rows are <m, R|H|n, 0>.
        energy_unit: "eV" or "hartree", for an _hr.dat. It is eV unless WannierTools has the file from OpenMX.
    """

    name = "wannier90"
    __eq__, __hash__ = object.__eq__, object.__hash__

    path: str | PathLike[str]
    cell: str | ArrayLike | None = None
    centers: str | ArrayLike | None = None
    orbitals: str | Sequence[int] | None = None
    operator: str | PathLike[str] | None = None
    eigenvalue: float | None = None
    heights: bool | None = None
    energy_unit: str | None = None

    def __post_init__(self) -> None:
        self._check_flags("heights")
        if self.energy_unit is not None:
            require_choice("energy_unit", self.energy_unit, ("eV", "hartree"))
        super().__post_init__()
        if self.heights:
            self._require_centers()

    @property
    def units(self) -> Units:
        return _UNITS

    @property
    def _report_unit(self) -> tuple[str, float]:
        return "eV", _EV

    @property
    def _touching(self) -> float:
        return max(super()._touching, _ROUNDING_GAP * _EV)

    @cached_property
    def _files(self) -> dict[str, Path]:
        """The keys that name files, with absolute paths. A companion may be named from the Hamiltonian's folder."""
        path = Path(self.path).expanduser()
        files = {"path": path}
        for key in FILE_KEYS[1:]:
            if isinstance(value := getattr(self, key), str | PathLike) and (
                found := existing_file(Path(value)) or existing_file(Path(value), path.parent)
            ):
                files[key] = found
        # A link keeps its own name and folder, since its companions lie there.
        return {key: file.parent.resolve() / file.name for key, file in files.items()}

    @cached_property
    def _reading(self) -> Reading:
        def given(key: str) -> object:
            value = getattr(self, key)
            return self._files.get(key, str(value) if isinstance(value, PathLike) else value)

        folder = Folder(self._files["path"], given("cell"), given("centers"))
        return folder.read(self.orbitals, self.sign_of_r or 1, self.energy_unit)

    @cached_property
    def _projection(self) -> tuple[Sector | None, tuple[str, ...]]:
        if self.operator is None:
            if self.eigenvalue is not None:
                raise InputError("eigenvalue needs operator=FILE, the operator whose eigenvalue it is.")
            return None, ()
        reading = self._reading
        if "operator" not in self._files:
            raise InputError(f"operator must be a file that exists, not {str(self.operator)!r}.")
        return read_sector(self._files["operator"], self.eigenvalue, reading, self.sign_of_r or 1)

    @property
    def _hoppings(self) -> Hoppings:
        return self._reading.hoppings

    @property
    def _notes(self) -> tuple[str, ...]:
        return (*self._reading.notes, *self._projection[1])

    @property
    def _heights(self) -> Array | None:
        return self._hoppings.heights if self.heights else None

    @property
    def _unused_heights(self) -> tuple[Array, str] | None:
        known = self._hoppings.heights if self.heights is None else None
        return None if known is None else (known, "heights=true")

    @property
    def _is_whole(self) -> bool:
        return self.operator is None and len(self._reading.kept) == self._reading.orbitals

    @property
    def _declared_spinors(self) -> str | None:
        return self._reading.spinors

    @property
    def _sign_of_both_spins(self) -> str | None:
        if self.operator is None:
            return super()._sign_of_both_spins
        return KRAMERS if self._has_kramers_pairs else None

    @property
    def _how_to_keep_one_spin(self) -> str:
        return (
            "Keep one spin with orbitals= or with operator= and eigenvalue=, and give the other in the same way "
            "with --flipped FILE. If spin-orbit coupling mixes them, give --flipped the same file with the "
            "band_index of the other spin's band."
        )

    @property
    def _sites(self) -> Array | None:
        sector = self._projection[0]
        if sector is None or self.spinors is False:
            return super()._sites
        for labels in (sector.orbital_pairs, self._twins):
            if labels is not None:
                return labels
        return spinor_pairs(self._centers_in_space) if self.spinors or self._declared_spinors else None

    @property
    def _positions(self) -> Array:
        """Without centres, those that suit the hoppings best. They serve trial states and pictures only."""
        known = self._hoppings.positions
        return self.lattice.coordinates(Bonds(self._hoppings).best_centers()) if known is None else known

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        if not on_site:
            self._require_centers()
        advice = super()._usage_advice(on_site, copied)
        message = (
            "No Wannier centres were found, so they were estimated from the hoppings. Exact energies under "
            "hubbard do not depend on them, but sizes and textures do."
        )
        return advice if self._has_geometry else (*advice, Doubt(DoubtCode.INPUT_ASSUMED, message))

    @property
    def _indices(self) -> Sequence[int]:
        sector = self._projection[0]
        return range(len(sector.levels)) if sector else super()._indices

    def _periodic_eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        sector = self._projection[0]
        return (
            sector.eigensystem(momenta, vectors)
            if sector
            else super()._periodic_eigensystem(momenta, vectors)
        )

    def _survey(self, only_chosen: bool, grid: Grid | None) -> Survey:
        survey, sector = super()._survey(only_chosen, grid), self._projection[0]
        return _SectorSurvey(**vars(survey), commutator=sector.commutator / _EV) if sector else survey

    def describe(self) -> dict[str, Any]:
        hoppings, sector = self._hoppings, self._projection[0]
        arrays = [hoppings.lattice.vectors, hoppings.positions, hoppings.cells, hoppings.matrices]
        arrays.append(self._heights)
        described = super().describe()
        if sector:
            arrays += [sector.cells, sector.matrices]
        else:
            del described["operator"], described["eigenvalue"]
        flat = np.concatenate([np.zeros(17), *(np.ravel(array) for array in arrays if array is not None)])
        given = {
            key: np.asarray(value).tolist()
            for key in ("cell", "centers")
            if (value := getattr(self, key)) is not None
        }
        return (
            described
            | given
            | {key: str(file) for key, file in self._files.items()}
            | {"contents": plain(flat)}
        )

    def _require_centers(self) -> None:
        if self._hoppings.positions is None:
            remedy = (
                f"This needs the lattice and the Wannier centres of {self.path}. Put its .win and "
                "_centres.xyz (write_xyz = true), or its wt.in, beside it. Or name files or numbers in angstrom, "
                "as in 'FILE:centers=0 0 0; 1.2 0.7 0' and 'cell=x y z; x y z; x y z'."
            )
            raise InputError(" ".join([remedy, *self._notes]))

    def _sample(self, grid: Grid) -> OrbitalSample:
        sample = super()._sample(grid)
        if not self._has_geometry:
            sample.orbital_width = None  # Point orbitals allow on-site interactions only.
        return sample

    def _geometry(self, grid: Grid) -> Geometry:
        self._require_centers()
        return super()._geometry(grid)

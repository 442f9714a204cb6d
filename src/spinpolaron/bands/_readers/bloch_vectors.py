"""Bands given as arrays of Bloch vectors, such as the output of another code, and their .npz files."""

import math
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._geometry.zone import zone_path
from spinpolaron._sampling.orbital import OrbitalSample, orbital_bytes_per_momentum, orbital_tables
from spinpolaron._sampling.plane_wave import PlaneWaveSample, tables_within
from spinpolaron._sampling.sample import BYTES_PER_TRANSFER, Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import model_repr
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, require_choice, require_nonnegative, require_positive
from spinpolaron._support.files import never_expendable, replacing, require_output
from spinpolaron._support.memory import require_memory
from spinpolaron._support.specs import build
from spinpolaron._support.units import UNIT_SYSTEMS, Units
from spinpolaron.bands._base import (
    BandIndex,
    OwnBand,
    bands_left_out,
    finite_array,
    label_of,
    lone_band_advice,
    read_bands,
    require_sign,
    require_within,
    wider_groups,
)
from spinpolaron.bands._checks import spin
from spinpolaron.bands._checks.centers import length_warnings
from spinpolaron.bands._checks.waves import Orbitals, WaveBasis, layouts
from spinpolaron.bands._checks.zone_edge import (
    CERTAIN,
    SUSPECT,
    arranged_states,
    hopping_warnings,
    jump_warnings,
    link_distances,
    overlap_warnings,
    plane_wave_sample,
    read_orbitals,
    read_plane_waves,
    roughness,
)
from spinpolaron.bands._readers.mesh import Mesh, axes_of, in_rising_order, mesh_at, rows_and_bands
from spinpolaron.bands._report import BandPath, BandReport, Geometry, GeometryMap, Survey

ONE_BAND_FORMAT, GROUP_FORMAT = 1, 2
_COPIES_WHILE_READING = 9.0


@dataclass(frozen=True, kw_only=True, eq=False)
class BlochVectors(OwnBand):
    """A band or a group of bands on an N1 x N2 mesh, in any gauge, for that grid or one that divides it.

    Args:
        vectors: The rows a1 and a2.
        states: [i, j, wave, component] for psi_k = sum_G states exp(i (k+G).r), together with `waves`; or
            [i, j, orbital] for the eigenvectors of H(k) = sum_R exp(i k.R) H(R), together with `positions`.
            Several bands add a last axis, as `numpy.linalg.eigh` gives them.
        waves: As for `Continuum`. The states may have their rows on one axis or on several, in any order.
        positions: Orbital centres in lattice coordinates. Beside `waves`, they are as for `Continuum`.
        momenta: [i, j, 2], reduced, if the states were not computed at (i/N1, j/N2) itself but at its images,
            in another order, or on a mesh that is shifted as a whole.
        energies: [i, j], or [i, j, band]. Flat by default.
        gap: The smallest direct gap to a band that is not given, against which the interaction is checked.
            It is 0 for a group that touches one.
        orbital_width: As for lattice models.
        unit_system: As for `TightBinding`.
        band_index: The band or the group to use, counted from 0. All by default.
        convention: For orbitals: "cells" if the phases of H(k) are exp(i k.R), or "positions" if they are
            exp(i k.(R + tau_n - tau_m)), as in PythTB. By default the vectors tell, where they can.
        sign_of_r: -1 if those phases have the opposite sign.
        heights: The height of each orbital or component above the plane, in the unit of `vectors`.
        holes: Whether the particles are the holes of a valence band.
        spinors: Whether the basis carries both spins. By default that is judged from the states.
    """

    name = "bloch-vectors"
    __repr__ = model_repr
    _structured = False

    vectors: ArrayLike
    states: ArrayLike
    waves: ArrayLike | None = None
    positions: ArrayLike | None = None
    momenta: ArrayLike | None = None
    energies: ArrayLike | None = None
    gap: float | None = None
    orbital_width: float | None = None
    unit_system: str = "reduced"
    band_index: BandIndex | None = None
    convention: str | None = None
    sign_of_r: int | None = None
    heights: ArrayLike | None = None

    def __post_init__(self) -> None:
        require_choice("unit_system", self.unit_system, UNIT_SYSTEMS)
        if self.orbital_width is not None:
            require_positive(orbital_width=self.orbital_width)
        if self.waves is None and self.positions is None:
            raise InputError("Give waves (for plane waves) or positions (for orbitals) with the states.")
        self._check_flags()
        require_sign(self.sign_of_r)
        if self.convention is not None:
            require_choice("convention", self.convention, ("cells", "positions"))
        if self.waves is not None and (self.convention or self.sign_of_r):
            raise InputError("convention and sign_of_r are for orbitals, and these states are plane waves.")
        given = self._states.shape[-1]
        if self.gap is not None:
            (require_positive if given == 1 else require_nonnegative)(gap=self.gap)
        require_within(self._bands, range(given))
        object.__setattr__(self, "band_index", None if len(self._bands) == given else label_of(self._bands))
        self._whole, self._heights  # noqa: B018  (checks the arrays)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(Lattice(self.vectors).vectors * UNIT_SYSTEMS[self.unit_system][2])

    @property
    def units(self) -> Units:
        return UNIT_SYSTEMS[self.unit_system][0]

    @property
    def _tables(self) -> float:
        if isinstance(whole := self._whole, OrbitalSample):
            return orbital_tables(len(whole.positions))
        return tables_within(whole.reach, self.lattice)

    @property
    def _bytes_per_momentum(self) -> float:
        whole = self._whole
        copies = 4 * whole.vectors.nbytes / whole.grid.size
        if isinstance(whole, OrbitalSample):
            return copies + orbital_bytes_per_momentum(self.lattice, len(whole.positions), self.orbital_width)
        return copies + BYTES_PER_TRANSFER * self._tables

    @property
    def _default_grid(self) -> tuple[int, int]:
        return self._whole.grid.shape

    @property
    def _grids(self) -> tuple[tuple[int, int], ...]:
        first, second = ([n for n in range(2, side + 1) if side % n == 0] for side in self._whole.grid.shape)
        return tuple(sorted(product(first, second), key=math.prod))

    @property
    def _left_out(self) -> str | None:
        *_, rows, given = self._states.shape
        if given < rows:
            return "the bands that are not among the chosen Bloch vectors"
        return bands_left_out(self._bands, range(given))

    @property
    def _beyond_widening(self) -> str | None:
        *_, rows, given = self._states.shape
        filled_side = bands_left_out(
            self._bands, range(given), below=not self._of_holes, above=self._of_holes
        )
        not_given = "the bands whose Bloch vectors were not given" if given < rows else None
        return " and ".join(filter(None, [filled_side, not_given])) or None

    def _widened(self, up_to_a_gap: bool = True) -> Self | None:
        groups = wider_groups(self._bands, range(self._states.shape[-1]), self._of_holes)
        if self.energies is None or not groups:
            return None
        isolated = (wider for wider in map(self._with_bands, groups) if up_to_a_gap and wider._whole.isolated)
        return next(isolated, None) or self._with_bands(groups[0])

    def _with_bands(self, bands: range) -> Self:
        band = super()._with_bands(bands)
        if origin := vars(self).get("_origin"):
            vars(band)["_origin"] = origin | {"band_index": label_of(bands)}
        return band

    @property
    def _bands(self) -> range:
        return range(self._states.shape[-1]) if self.band_index is None else read_bands(self.band_index)

    @property
    def _band_count(self) -> int:
        return len(self._bands)

    def _advice(self, background: str, filled: int) -> tuple[str, ...]:
        if self._band_count == 1:
            return lone_band_advice(1, background)
        return self._chern_warnings if filled == self._band_count else ()

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        lengths = () if on_site else length_warnings(self.orbital_width, self.lattice, self.units)
        return (*lengths, *super()._usage_advice(on_site, copied))

    @property
    def _heights(self) -> Array | None:
        if self.heights is None:
            return None
        whole, basis = self._reading
        heights = basis.heights(self.heights) if basis else self.heights
        return UNIT_SYSTEMS[self.unit_system][2] * finite_array(
            "heights", heights, float, whole.vectors.shape[-1]
        )

    def _twins(self, states: Array, centers: Array) -> Array | None:
        """Labels that pair the orbitals of states[state, orbital], if those form two uncoupled sets."""
        heights = np.zeros(len(centers)) if self.heights is None else np.asarray(self.heights)
        if heights.shape != (len(centers),):
            return None
        places = np.column_stack([centers, UNIT_SYSTEMS[self.unit_system][2] * heights])
        couplings = np.abs(states).T @ np.abs(states)
        return spin.twin_blocks(couplings, places, spin.site_tolerance(self.lattice, len(centers)))

    @property
    def _sign_of_both_spins(self) -> str | None:
        whole = self._whole
        if isinstance(whole, OrbitalSample) and self._twins(whole.vectors, whole.positions) is not None:
            return spin.TWO_BLOCKS
        if np.remainder(whole.grid.shape, 2).any():
            return None
        momenta = whole.grid.index(np.rint(spin.INVARIANT_MOMENTA * whole.grid.shape).astype(int))
        levels = whole.energies.reshape(-1, whole.bands)
        return spin.KRAMERS if spin.in_kramers_pairs(levels[momenta], 1e-4 * np.ptp(levels)) else None

    @cached_property
    def _given_states(self) -> tuple[Array, bool]:
        """[i, j, row, band], and whether the user had those last two axes the other way round."""
        orbitals, waves = (
            0 if value is None else len(finite_array(key, value, float, None, 2))
            for key, value in (("positions", self.positions), ("waves", self.waves))
        )
        return rows_and_bands(self.states, orbitals, waves)

    @property
    def _states(self) -> Array:
        return self._given_states[0]

    def _given_mesh(self, states: Array) -> Mesh:
        """With every band that was given, and energies in the units of results."""
        shape, count = grid_shape(states.shape[:2]), states.shape[-1]
        energies = np.zeros((*shape, count))
        if self.energies is not None:
            axes = shape if count == 1 and axes_of(self.energies) < 3 else energies.shape
            given = finite_array("energies", self.energies, complex, *axes)  # as from numpy.linalg.eig
            if np.abs(given.imag).max() > 1e-6 * np.abs(given).max():
                raise InputError("energies must be finite real numbers.")
            energies = UNIT_SYSTEMS[self.unit_system][1] * given.real.reshape(energies.shape)
        if self.momenta is None:
            return in_rising_order(Mesh(states, energies, np.zeros((*shape, 2))), self._bands)
        momenta = finite_array("momenta", self.momenta, float, *shape, 2)
        return in_rising_order(
            mesh_at(momenta, states, energies, Lattice(self.vectors).reciprocal.vectors), self._bands
        )

    def _gap(self, energies: Array) -> float:
        """The one that was given, or the smallest on the mesh to a given band that is not chosen."""
        gap = np.inf if self.gap is None else UNIT_SYSTEMS[self.unit_system][1] * self.gap
        if self.band_index is None:
            return gap
        if self.energies is None:
            return np.inf
        chosen, others = energies[..., self._bands], np.delete(energies, self._bands, axis=-1)
        within = float(np.abs(chosen[..., None] - others[..., None, :]).min())
        # The given gap is taken to lie above the given bands.
        return min(within, gap) if self._bands[-1] == energies.shape[-1] - 1 else within

    def _of_orbitals(self, given: Mesh) -> tuple[OrbitalSample, None, float]:
        """The sample, no basis of plane waves, and how rough the states are."""
        positions, lattice = np.asarray(self.positions, dtype=float), self.lattice
        evidence = given.completed() or given.only(self._bands)
        evidence = read_orbitals(
            evidence, positions, lattice, self.convention, self.sign_of_r, self.momenta is not None
        )
        mesh = evidence.only(self._bands) if evidence.is_complete else evidence
        sample = OrbitalSample(
            grid=Grid(lattice, mesh.shape),
            energies=mesh.energies.ravel(),
            chern=0,
            bands=self._band_count,
            vectors=mesh.states.mT.reshape(-1, len(positions)),
            positions=positions @ lattice.vectors,
            orbital_width=self.orbital_width,
            notes=mesh.notes,
        )
        if self.spinors:
            sample.sites = spin.spinor_pairs(sample.positions)
        if self.spinors is not False and (twins := self._twins(sample.vectors, sample.positions)) is not None:
            sample.sites = twins
        if not any(note.code == DoubtCode.INPUT_SUSPECT for note in mesh.notes):
            length = UNIT_SYSTEMS[self.unit_system][2]
            # A band may turn sharply at the edge of the zone, but H(k) shows whether it truly jumps.
            jumps = () if evidence.is_complete else jump_warnings(sample, mesh)
            sample.notes += jumps or hopping_warnings(evidence, positions, lattice, length)
        return sample, None, roughness(evidence, positions)

    def _of_plane_waves(self, given: Mesh) -> tuple[PlaneWaveSample, WaveBasis, float]:
        """The sample, what its rows stand for, and how rough the states are."""
        lattice, orbitals = self.lattice, Orbitals.given(self.positions, self.orbital_width, self.lattice)
        possible = layouts(self.waves, given.states.shape[2], Lattice(self.vectors).reciprocal, orbitals)
        mesh, basis = read_plane_waves(given.only(self._bands), possible, lattice, self.momenta is not None)
        sample = plane_wave_sample(mesh, basis, lattice)
        at_the_cutoff = basis.cutoff_warnings(arranged_states(mesh, basis), lattice)
        sample.notes = (*mesh.notes, *basis.notes("the states"), *at_the_cutoff, *jump_warnings(sample, mesh))
        return sample, basis, float(sum(along.sum() for along in link_distances(sample)))

    @cached_property
    def _reading(self) -> tuple[OrbitalSample | PlaneWaveSample, WaveBasis | None]:
        """The sample on the mesh that was given, and what its rows stand for if they are plane waves."""
        read = self._of_orbitals if self.waves is None else self._of_plane_waves
        states, swapped = self._given_states
        sample, basis, rough = read(mesh := self._given_mesh(states))
        # With as many bands as rows, only their smoothness tells which axis is which.
        if states.shape[-1] == states.shape[-2] > 1:
            with suppress(InputError):
                other, its_basis, its_roughness = read(other_mesh := self._given_mesh(states.mT))
                if swapped := rough > CERTAIN * its_roughness:
                    sample, basis, mesh = other, its_basis, other_mesh
                elif rough > SUSPECT * its_roughness:
                    message = (
                        f"The states are {rough / its_roughness:.2g} times smoother with their axes of bands and "
                        "orbitals swapped. They were not read so, and the result is wrong if the eigenvectors are rows."
                    )
                    sample.notes += (Doubt(DoubtCode.INPUT_SUSPECT, message),)
        if swapped:
            message = (
                "The states have their axes of bands and orbitals swapped: the eigenvectors are rows, as in sisl. They "
                "were read so. Put the band's axis last to confirm it."
            )
            sample.notes += (Doubt(DoubtCode.INPUT_ASSUMED, message),)
        sample.gap = self._gap(mesh.energies)
        sample.isolated = bool(sample.gap > (0 if self.band_index is None else 1e-4 * np.ptp(mesh.energies)))
        if self._band_count == 1 and not sample.isolated:
            raise InputError(
                f"Band {self.band_index} touches another, and the theory needs an isolated band. Choose another "
                "with band_index, or a group that holds the bands that touch, such as band_index=0..1."
            )
        sample.chern = sample.counted_chern if sample.isolated else 0
        # The edge of a group may change abruptly, which matters only if it is filled: see `_advice`.
        sample.notes += overlap_warnings(sample, np.max)
        return sample, basis

    @property
    def _whole(self) -> OrbitalSample | PlaneWaveSample:
        return self._reading[0]

    @property
    def _chern_warnings(self) -> tuple[str, ...]:
        whole = self._whole
        return (
            () if overlap_warnings(whole, np.max) or not whole.isolated else overlap_warnings(whole, np.min)
        )

    def _momenta_of(self, grid: Grid) -> Array:
        """Their numbers on the given mesh."""
        mesh = self._whole.grid
        strides, remainders = np.divmod(mesh.shape, grid.shape)
        if remainders.any():
            cut = " once the last row, which repeats the first, is left out" * (
                mesh.shape != self._states.shape[:2]
            )
            raise InputError(
                f"These Bloch vectors are given on {mesh}{cut}: use that grid or one that divides it, not {grid}."
            )
        return mesh.index(grid.pairs * strides)

    def _sample(self, grid: Grid) -> Sample:
        whole = self._whole
        states = np.ravel(self._momenta_of(grid)[:, None] * whole.bands + np.arange(whole.bands))
        return replace(whole, grid=grid, energies=whole.energies[states], vectors=whole.vectors[states])

    def _geometry(self, grid: Grid) -> Geometry:
        if not self._whole.isolated:
            raise InputError(
                "This group touches another band, and so has no geometry. Choose an isolated one."
            )
        chosen, on_the_mesh = self._momenta_of(grid), _geometry_from_overlaps(self._whole)
        return Geometry(grid.momenta, on_the_mesh.curvature[chosen], on_the_mesh.metric[chosen])

    def _survey(self, only_chosen: bool, grid: Grid | None) -> Survey:
        whole = self._whole
        report = BandReport(
            index=label_of(self._bands),
            isolated=whole.isolated,
            chern=whole.chern if whole.isolated else None,
            emin=float(whole.energies.min()),
            emax=float(whole.energies.max()),
            gap=whole.gap if np.isfinite(whole.gap) else None,
        )
        geometry_map = None
        if whole.isolated:
            geometry = self._geometry(grid := grid or whole.grid)
            report = report.with_geometry(geometry, self.lattice)
            geometry_map = GeometryMap.of(geometry, grid.shape)
        if whole.bands == 1:
            return Survey((report,), self.units.energy, whole.notes, geometry_map=geometry_map)
        # Single members mean nothing in a gauge that may mix them.
        notes = (*whole.notes, *self._chern_warnings)
        return Survey((), self.units.energy, notes, report, geometry_map)

    def _band_path(self) -> BandPath:
        grid = self._whole.grid
        path = zone_path(grid)
        energies = self._whole.energies.reshape(grid.size, -1)[grid.index(path.steps)]
        wavevectors = path.steps @ grid.torus.reciprocal.vectors
        return BandPath(wavevectors, path.labels, energies, tuple(range(self._whole.bands)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write an .npz file that `--band FILE` reads: one array for each field that is set."""
        arrays: dict[str, Any] = {
            f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None
        }
        one_band = self._states.shape[-1] == 1
        # One band is written without a band axis, so that version 0.1.0 reads it.
        if one_band and np.shape(arrays["states"])[(3 if self.waves is None else 4) :] == (1,):
            arrays["states"] = np.squeeze(arrays["states"], -1)
        if one_band and "energies" in arrays:
            arrays["energies"] = np.reshape(arrays["energies"], self._states.shape[:2])
        require_output(Path(path), (".npz",))
        with replacing(Path(path), never_expendable) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, format_version=ONE_BAND_FORMAT if one_band else GROUP_FORMAT, **arrays)

    @classmethod
    def load(cls, path: str | PathLike[str], **overrides: Any) -> "BlochVectors":
        """Read an .npz file. Nothing in it is unpickled. `overrides` replace or add fields."""
        values = read_arrays(Path(path))
        band = build(cls, Path(path).name, values | overrides)
        # Choosing the only band, or all of them, is no choice to record.
        if "band_index" in overrides:
            overrides["band_index"] = band.band_index
            if band.band_index is None and "band_index" not in values:
                del overrides["band_index"]
        object.__setattr__(band, "_origin", {"name": "file", "path": str(Path(path).resolve()), **overrides})
        return band

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        if self.band_index is None:
            del described["band_index"]
        origin = getattr(self, "_origin", None)
        return described if origin is None else origin | {"contents": described}


def read_arrays(path: Path) -> dict[str, Any]:
    """The arrays of a known format, with scalars as plain values. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(item.file_size for item in archive.infolist())
        require_memory(_COPIES_WHILE_READING * size, f"Reading {path}", "Use a coarser mesh.")
        with np.load(path, allow_pickle=False) as archive:
            arrays = {key: np.asarray(archive[key]) for key in archive.files}
    except InputError:
        raise
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} as an .npz file of plain numeric arrays: {error}") from None
    values = {key: array.item() if array.ndim == 0 else array for key, array in arrays.items()}
    version = values.pop("format_version", ONE_BAND_FORMAT)
    if not any(np.array_equal(version, known) for known in (ONE_BAND_FORMAT, GROUP_FORMAT)):
        raise InputError(
            f"{path} has format {version}, and this version reads formats up to {GROUP_FORMAT}. Upgrade "
            "spinpolaron."
        )
    return values


def _geometry_from_overlaps(sample: Sample) -> Geometry:
    """From neighbours on the sample's grid, and so only as fine as that is."""
    grid, steps = sample.grid, sample.grid.directions
    corners = ((0, 0), (1, 0), (0, 1), (1, 1))
    flux = np.mean([np.roll(sample.plaquette_flux, corner, axis=(0, 1)) for corner in corners], axis=0)
    overlaps = np.abs(
        [sample.form_factors(tuple(step)) * sample.form_factors(tuple(-step)) for step in steps]
    )
    if isinstance(sample, OrbitalSample):
        envelope = sample.envelope(grid.torus.reciprocal.lengths(steps))
        overlaps /= envelope[:, None] ** (2 * sample.bands)
    metric = grid.quadratic_form(-np.log(np.maximum(overlaps, 1e-12)))
    return Geometry(grid.momenta, flux.ravel() / grid.torus.reciprocal.area, metric)

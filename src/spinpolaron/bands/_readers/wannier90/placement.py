"""Placing a model's orbitals in space: one lattice and one set of centres, checked against every other."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import UNIT_SYSTEMS
from spinpolaron.bands._checks.centers import bond_spread, centers_coincide, geometry_warnings
from spinpolaron.bands._hoppings import Hoppings, Layer, plane_frame
from spinpolaron.bands._readers.wannier90.hamiltonian import Model
from spinpolaron.bands._readers.wannier90.sources import Poscar, Source, TbFile, Wout, WtIn

T = TypeVar("T")
_ANGSTROM = UNIT_SYSTEMS["eV-angstrom"][2]
_SAME_LATTICE = 1e-3
_SAME_CENTER = 0.02
"""In lattice spacings."""
_VACUUM = 5.0
"""A gap of this many angstrom between centres can be the vacuum."""
_WIDEST_SPACER = 8.0
"""In angstrom. Centres that come this close across the face of the cell belong to one slab."""
_LOWEST_SLAB = -0.13
"""As a share of the cell's height. No slab is usually put here, so both spins' runs get the same copy of it."""


def _read_each(
    sources: Sequence[Source],
    read: Callable[[Source], T | None],
    notes: list[str],
    named: Source | None,
    optional: tuple[type[Source], ...],
) -> list[tuple[Source, T]]:
    """A damaged file is refused if it would have been used. A second opinion or an `optional` kind gives a warning."""
    found: list[tuple[Source, T]] = []
    for source in sources:
        try:
            value = read(source)
        except InputError as error:
            if source is named or not (found or isinstance(source, optional)):
                raise
            notes.append(Doubt(DoubtCode.FILES_DISAGREE, f"{error} That part of {source.name} is not used."))
            continue
        if value is not None:
            found.append((source, value))
    return found


class Cell:
    """The lattice as `source` gives it, and the plane of the layer."""

    def __init__(self, source: Source, vectors: Array, layer: Layer) -> None:
        if len(vectors) not in (2, 3):
            raise InputError("cell must have two or three rows.")
        self.source, self.vectors, self._layer = source, vectors, layer
        self.periodic = vectors[layer.axes] if len(vectors) == 3 else vectors
        try:
            self._frame = plane_frame(*self.periodic)
        except InputError as error:
            raise InputError(f"{error} They are from {source.name}.") from None
        self.normal = np.cross(*self._frame)
        self.lattice = Lattice(_ANGSTROM * self.periodic @ self._frame.T)

    def positions(self, centers: Array) -> Array:
        """Lattice coordinates in the plane, of the centres of all orbitals."""
        return self.lattice.coordinates(_ANGSTROM * self._gathered(centers) @ self._frame.T)

    def heights(self, centers: Array) -> Array:
        """Their heights above the plane, in nm."""
        heights = self._gathered(centers) @ self.normal
        if period := abs(self._across @ self.normal):
            heights -= period * np.floor(heights.mean() / period - _LOWEST_SLAB)
        return _ANGSTROM * heights

    @property
    def _across(self) -> Array:
        """The lattice vector across the vacuum, or zero if there is none."""
        across = self.vectors[self._layer.vacuum] if len(self.vectors) == 3 else np.zeros(3)
        return across * (abs(across @ self.normal) > 1e-6)

    def _gathered(self, centers: Array) -> Array:
        """The centres in one copy of the slab, which may straddle the face of the cell."""
        if not (period := self._across @ self.normal):
            return centers
        lifts = self._layer.lifts[: len(centers)]
        # Where the hoppings do not tell, a slab that is compact across the face does.
        heights = centers @ self.normal / period
        ordered = np.sort(heights % 1)
        gaps = np.diff(ordered, append=ordered[0] + 1)
        if (
            np.sort(gaps)[:-1].max(initial=0) * abs(period) < _WIDEST_SPACER
            and gaps.max() * abs(period) > _VACUUM
        ):
            lifts = -np.floor(heights - ordered[gaps.argmax()] - gaps.max() / 2)
        return centers + np.outer(lifts - lifts[0], self._across)


def choose_cell(
    sources: Sequence[Source], named: Source | None, layer: Layer, notes: list[str]
) -> Cell | None:
    """The first lattice among the sources."""
    found = _read_each(sources, lambda source: source.lattice(), notes, named, optional=(Poscar, TbFile))
    if named and (not found or found[0][0] is not named):
        raise InputError(f"{named.path} holds no lattice.")
    if not found:
        return None
    cell = Cell(*found[0], layer)
    differences = {source: np.abs(vectors[layer.axes] - cell.periodic).max() for source, vectors in found[1:]}
    alike = [s for s, value in differences.items() if value <= _SAME_LATTICE * np.abs(cell.periodic).max()]
    # After a relaxation POSCAR and CONTCAR differ, and the run used one of them.
    is_vasp_cell = any(isinstance(source, Poscar) for source in (*alike, named))
    for source, difference in differences.items():
        if source in alike or (isinstance(source, Poscar) and is_vasp_cell):
            continue
        both = f"{cell.source.name} and {source.name} give different lattices"
        if not named and isinstance(source, WtIn) and isinstance(cell.source, WtIn):
            raise InputError(f"{both}. Name the right one with cell=FILE.")
        notes.append(
            Doubt(
                DoubtCode.FILES_DISAGREE,
                f"{both}, by up to {difference:.3g} angstrom. That from {cell.source.name} is used: check that "
                "it is the cell of the hoppings and the centres.",
            )
        )
    if abs(cell.normal[2]) < 0.5:
        notes.append(
            Doubt(
                DoubtCode.INPUT_ASSUMED,
                "The layer is not in the xy plane. Chern numbers are as seen from "
                f"{np.round(cell.normal, 3).tolist()}.",
            )
        )
    return cell


class Placed(NamedTuple):
    """The hoppings with the centres of one source, and how those fit."""

    source: Source | None
    hoppings: Hoppings
    misfits: tuple[Doubt, ...]


def choose_centers(
    sources: Sequence[Source],
    named: Source | None,
    cell: Cell,
    bare: Hoppings,
    kept: Array,
    model: Model,
    notes: list[str],
    wrapped: Source | None,
) -> Placed:
    """The named centres, or else the first that fit the hoppings.

    `bare` holds the orbitals `kept` of the `model`. `wrapped` is known to lie in the home cell.
    """

    def listed(source: Source) -> list[Array]:
        """Where the file holds two spins one after the other, they may share one list of centres."""
        if model.spins > 1:
            with suppress(InputError):
                return [np.tile(one, (2, 1)) for one in source.centers(model.orbitals // 2, cell.vectors)]
        return source.centers(model.orbitals, cell.vectors)

    def place(source: Source) -> Placed | None:
        readings = [
            replace(bare, positions=cell.positions(centers)[kept], heights=cell.heights(centers)[kept])
            for centers in listed(source)
        ]
        if not readings:
            return None
        # The order of the spins is not recorded. Only a clearly better fit overrules the likeliest.
        best = min(
            readings, key=lambda reading: bond_spread(reading) * (0.9 if reading is readings[0] else 1)
        )
        misfits = geometry_warnings(best, source.name, cell.source.name, (kept + 1).tolist(), _ANGSTROM)
        return Placed(source, best, misfits)

    found = [placed for _, placed in _read_each(sources, place, notes, named, optional=(Wout, WtIn, TbFile))]
    if named and (not found or found[0].source is not named):
        raise InputError(f"{named.path} holds no centres.")
    if not found:
        return Placed(None, bare, geometry_warnings(bare, lattice_from=cell.source.name))
    # Atoms only stand in for centres, so they neither replace true centres nor contradict them.
    true = [placed for placed in found if not _from_atoms(placed)]
    if not all(centers_coincide(placed.hoppings) and placed.misfits for placed in true):
        found = found[:1] + [placed for placed in true if placed is not found[0]]
    chosen = found[0] if named else min(found, key=lambda p: (bool(p.misfits), centers_coincide(p.hoppings)))
    for other in found:
        overruled_by_user = named and (other.misfits or centers_coincide(other.hoppings))
        if other is not chosen and not overruled_by_user:
            notes += _disagreement(chosen, other, any_cell=other.source is wrapped)
    return chosen


def _from_atoms(placed: Placed) -> bool:
    return isinstance(placed.source, WtIn) and not placed.source.lists_centers


def _disagreement(chosen: Placed, other: Placed, any_cell: bool) -> list[Doubt]:
    lattice, ours, theirs = chosen.hoppings.lattice, chosen.hoppings.positions, other.hoppings.positions
    assert chosen.source and other.source and ours is not None and theirs is not None
    offsets = (theirs - theirs[0]) - (ours - ours[0])  # Moving all centres alike changes nothing.
    distance = lattice.lengths(lattice.shortest_image(offsets) if any_cell else offsets).max()
    if distance <= _SAME_CENTER * lattice.spacing:
        return []
    how = (
        f"those in {other.source.name} all lie at one point"
        if centers_coincide(other.hoppings)
        else f"they differ by up to {distance / _ANGSTROM:.3g} angstrom"
    )
    return [
        Doubt(
            DoubtCode.FILES_DISAGREE,
            f"{chosen.source.name} and {other.source.name} give different centres: {how}. Those from "
            f"{chosen.source.name} are used; centers=FILE chooses.",
        )
    ]

"""Reading a Hamiltonian together with the files that are found beside it or named."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import whole_range
from spinpolaron._support.text import NotTextError, read_text, unpacked_name
from spinpolaron._support.units import HARTREE, UNIT_SYSTEMS
from spinpolaron.bands._base import finite_array
from spinpolaron.bands._hoppings import Hoppings, find_layer, merged
from spinpolaron.bands._readers.wannier90 import settings
from spinpolaron.bands._readers.wannier90.hamiltonian import Model, is_openmx, read_model, read_openmx
from spinpolaron.bands._readers.wannier90.placement import choose_cell, choose_centers
from spinpolaron.bands._readers.wannier90.sources import (
    Numbers,
    Poscar,
    Source,
    Table,
    TbFile,
    Win,
    Wout,
    WtIn,
    Xyz,
)

_SUFFIX = re.compile(r"[_.]?(hr|tb)\.dat.*$|\.[^.]*$")
# VASP writes seed.up and seed.dn, or seed.1 and seed.2, from one seed.win.
_SPIN = re.compile(r"[._-](up|dn|down|dw)$|\.[12]$")
_EV = UNIT_SYSTEMS["eV-angstrom"][1]
DECOUPLED = 1e-4
_FROM_HWR = re.compile(r".*transformed\s+from\s+HWR", re.IGNORECASE)


def seed_of(path: str | Path) -> str:
    return _SUFFIX.sub("", unpacked_name(path).lower())


class Companions:
    """The files beside a Hamiltonian, in any letter case, compressed or not."""

    def __init__(self, hamiltonian: Path) -> None:
        # Sorted backwards, so that a plain file replaces its compressed copy.
        listed = sorted(hamiltonian.parent.iterdir(), reverse=True)
        self._files = {unpacked_name(path).lower(): path for path in listed if path.is_file()}
        self.seed = seed_of(hamiltonian)
        both_spins = _SPIN.sub("", self.seed)

        self.shifts = self._first(f"{self.seed}_wsvec.dat")
        win = self._first(f"{self.seed}.win", f"{both_spins}.win")
        xyz = self._first(
            *(f"{seed}_{end}.xyz" for seed in (self.seed, both_spins) for end in ("centres", "centers"))
        )
        wout, tb = self._first(f"{self.seed}.wout"), self._first(f"{self.seed}_tb.dat")
        self.win = Win(win) if win else None
        self.xyz = Xyz(xyz) if xyz else None
        self.wout = Wout(wout) if wout else None
        self.tb = TbFile(tb) if tb else None
        # A run that stopped early leaves an empty CONTCAR.
        poscars = [Poscar(self._files[name]) for name in ("poscar", "contcar") if name in self._files]
        self.poscars = [poscar for poscar in poscars if _is_text(poscar)]

    def _first(self, *names: str) -> Path | None:
        return next((self._files[name] for name in names if name in self._files), None)

    def is_for_another(self, wt_in: WtIn) -> bool:
        named = wt_in.setting("hrfile")
        return bool(named) and seed_of(str(named)) != self.seed

    def wt_ins(self, needed: bool) -> list[WtIn]:
        """wt.in, or else its copies such as wt.in-bands. One for another Hamiltonian serves only if `needed`."""
        found = [
            WtIn(path) for name, path in sorted(self._files.items()) if re.match(r"wt\.in(?![a-z])", name)
        ]
        found = [wt_in for wt_in in found if _is_text(wt_in)]
        found = [wt_in for wt_in in found if not self.is_for_another(wt_in)] or (found if needed else [])
        exact = [wt_in for wt_in in found if unpacked_name(wt_in.path).lower() == "wt.in"]
        return exact or (found if needed else [])


def _is_text(source: Source) -> bool:
    try:
        return bool(source.lines)
    except NotTextError:
        return False


def named_source(path: Path, key: str) -> Source:
    """The file given as cell= or centers=, known by its contents."""
    plain = Source(path)
    if _is_text(plain):
        if re.search(r"_tb\.dat", path.name.lower()):
            return TbFile(path)
        if plain.after("beginunit_cell_cart") is not None and key == "cell":
            return Win(path)
        if (poscar := Poscar(path)).is_plausible:
            return poscar
        if (wt_in := WtIn(path)).after("lattice", "wannier_centres", "wannier_centers", "projectors"):
            return wt_in
        if key == "centers" and plain.after("finalstate") is not None:
            return Wout(path)
        if key == "centers" and any(line.words[0].upper() == "X" for line in plain.lines):
            return Xyz(path)
        if (table := Table(path)).rows is not None:
            return table
    read = {
        "cell": "a .win with unit_cell_cart, a wt.in with a LATTICE card, a POSCAR, a _tb.dat or rows x y z",
        "centers": "a _centres.xyz with rows labelled X, a .wout, a wt.in, a _tb.dat, a POSCAR or rows x y z",
    }
    raise InputError(f"{path} is not in a supported format for {key}=, which takes {read[key]}, or numbers.")


@dataclass(frozen=True)
class Reading:
    """`hoppings` are in meV and nm, and hold the file's orbitals `kept` and its periodic `axes`."""

    hoppings: Hoppings
    notes: tuple[str, ...]
    orbitals: int
    kept: Array
    axes: list[int]
    spinors: str | None
    """Which file says that the orbitals carry both spins, as the end of a sentence."""


def _given(key: str, value: object) -> Source | None:
    """A file, an array, or rows of two or three numbers written as "x y z; x y z"."""
    if value is None:
        return None
    if isinstance(value, Path):
        return named_source(value, key)
    if isinstance(value, str):
        try:
            value = [[float(word) for word in row.split()] for row in value.split(";")]
        except ValueError:
            raise InputError(
                f"{key} must be a file that exists, or numbers such as '0 0 0; 1.2 0.7 0', not {value!r}."
            ) from None
    rows = finite_array(key, value, float, None, None)
    if rows.shape[1] not in (2, 3):
        raise InputError(f"Each row of {key} must have two or three numbers.")
    return Numbers(key, np.pad(rows, ((0, 0), (0, 3 - rows.shape[1]))))


def _kept_orbitals(orbitals: str | Sequence[int] | None, matrices: Array) -> Array:
    count = matrices.shape[1]
    if orbitals is None:
        return np.arange(count)
    text = orbitals if isinstance(orbitals, str) else " ".join(map(str, np.ravel(orbitals)))
    runs = [whole_range(word.replace("-", "..")) for word in re.split(r"[\s;+]+", text.strip())]
    kept = np.unique([number - 1 for run in runs for number in run[: count + 1]])
    if not all(runs) or not len(kept) or kept[0] < 0 or kept[-1] >= count:
        raise InputError(
            f"orbitals must list numbers from 1 to {count}, such as '1-2' or '1 3', not {orbitals!r}."
        )
    if (leak := np.abs(np.delete(matrices[:, kept], kept, axis=2)).max(initial=0)) > DECOUPLED:
        raise InputError(
            f"The orbitals {text} are not a decoupled block: they hop to the others by {leak:.3g} eV."
        )
    return kept


def _read_any_layout(path: Path) -> Model:
    try:
        return read_model(path)
    except InputError:
        if not is_openmx(path):
            raise
    return read_openmx(path)


def _distinct(*sources: Source | None) -> list[Source]:
    """Those that are there, each file once."""
    files: dict[object, Source] = {}
    for source in filter(None, sources):
        files.setdefault(source if isinstance(source, Numbers) else source.path.resolve(), source)
    return list(files.values())


class Folder:
    """A Hamiltonian's file and its companions. `cell` and `centers` are Paths if they name files."""

    def __init__(self, path: Path, cell: object, centers: object) -> None:
        self.path = path
        self.model = _read_any_layout(path)
        self.found = found = Companions(path)
        self.cell, self.centers = _given("cell", cell), _given("centers", centers)
        self.own = TbFile(path, self.model)
        # A named input file brings its settings along, as one that is found does.
        self.wins = [source for source in _distinct(self.cell, found.win) if isinstance(source, Win)]
        self.win = min(self.wins, key=lambda win: win.flag("use_ws_distance") is None, default=None)
        named = [source for source in (self.cell, self.centers) if isinstance(source, WtIn)]
        has_lattice = bool(self.cell or self.win) or self.model.vectors is not None
        self.wt_ins = named or found.wt_ins(needed=not has_lattice)
        # A _tb.dat of the same run is large, so it is read only if nothing else gives centres.
        self.tb = None if self.centers or found.xyz or self.wt_ins else found.tb
        self.seed = path.name[: len(found.seed)]
        self.notes: list[str] = list(self.model.notes)

    @property
    def _spinors(self) -> str | None:
        if self.model.spinors or self.model.spins > 1:
            return f"the header of {self.path.name} says so"
        in_win = [f"{win.name} sets spinors = true" for win in self.wins if win.flag("spinors")]
        in_wt = [f"{wt.name} sets SOC = 1" for wt in self.wt_ins[:1] if wt.setting("soc") == "1"]
        return next(iter(in_win + in_wt), None)

    def read(self, orbitals: str | Sequence[int] | None, sign_of_r: int, energy_unit: str | None) -> Reading:
        model, found, win, notes = self.model, self.found, self.win, self.notes
        self._check_inputs()
        if self._is_in_hartree(energy_unit):
            model.elements = {key: HARTREE * value for key, value in model.elements.items()}
        notes += settings.use_shifts(model, found.shifts, win, self.seed)
        cells, matrices = model.hoppings(self.path)
        cells = sign_of_r * cells
        layer, kept = find_layer(cells, matrices, str(self.path)), _kept_orbitals(orbitals, matrices)
        if layer.leak > DECOUPLED:
            self._assume(
                f"Hoppings of up to {layer.leak:.2g} eV cross the vacuum. The slice at zero momentum across it "
                "is used."
            )
        cells, matrices = merged(cells[:, layer.axes], _EV * matrices[:, kept][:, :, kept])

        sources = _distinct(self.cell, self.own, *self.wins, *self.wt_ins, self.tb, *found.poscars)
        cell = choose_cell(sources, self.cell, layer, notes)
        if cell is None:
            self._assume(
                "No lattice was found (.win, wt.in, POSCAR or cell=). The sign of each Chern number assumes "
                "right-handed axes."
            )
            hoppings = Hoppings(Lattice(np.eye(2)), None, cells, matrices)
            return Reading(hoppings, tuple(notes), model.orbitals, kept, layer.axes, self._spinors)

        sources, wrapped = self._center_sources()
        bare = Hoppings(cell.lattice, None, cells, matrices)
        placed = choose_centers(sources, self.centers, cell, bare, kept, model, notes, wrapped)
        if isinstance(placed.source, Xyz):
            self._check_xyz(placed.source, cell.vectors, wrapped)
        notes += placed.misfits
        if win and not found.shifts:
            notes += settings.default_shift_warnings(win, model, placed.hoppings, layer.axes, self.seed)
        return Reading(placed.hoppings, tuple(notes), model.orbitals, kept, layer.axes, self._spinors)

    def _assume(self, message: str) -> None:
        self.notes.append(Doubt(DoubtCode.INPUT_ASSUMED, message))

    def _is_in_hartree(self, energy_unit: str | None) -> bool:
        """WannierTools has two files with the layout of an _hr.dat that are not in eV."""
        if energy_unit and self.model.vectors is not None:
            raise InputError(f"energy_unit is for an _hr.dat. The format of {self.path.name} fixes its unit.")
        if energy_unit:
            return energy_unit == "hartree"
        from_openmx = [
            wt_in
            for wt_in in self.wt_ins or self.found.wt_ins(needed=True)
            if (wt_in.setting("package") or "").upper() == "OPENMX" and not self.found.is_for_another(wt_in)
        ]
        if self.model.counted and from_openmx:
            reason = f"WannierTools takes a sparse file so if Package = 'OPENMX', as in {from_openmx[0].name}"
        elif _FROM_HWR.match(read_text(self.path)):
            reason = "its title says that WannierTools wrote it from an OpenMX .HWR file"
        else:
            return False
        self._assume(
            f"The energies in {self.path.name} are read as hartree, since {reason}. Add energy_unit=hartree to "
            "confirm it, or energy_unit=eV if they are in eV."
        )
        return True

    def _center_sources(self) -> tuple[list[Source], Source | None]:
        """In the order of trust, and the one among them that translate_home_cell has moved."""
        xyz, wout = self.found.xyz, self.found.wout
        moved = any(win.flag("translate_home_cell") for win in self.wins)
        order = (wout, xyz) if moved else (xyz, wout)
        tb = self.cell if isinstance(self.cell, TbFile) else self.tb
        sources = _distinct(self.centers, self.own, *order, tb, *self.wt_ins[:1])
        # A second .xyz, named by the user, is the remedy and not the fault.
        return sources, next((s for s in reversed(sources) if moved and isinstance(s, Xyz)), None)

    def _check_inputs(self) -> None:
        for win in self.wins:
            self.notes += settings.run_warnings(win, self.model, self.path.name)
        for wt_in in self.wt_ins[:1]:
            if self.found.is_for_another(wt_in):
                self.notes.append(
                    settings.disagree(
                        f"{wt_in.name} is for Hrfile = {wt_in.setting('hrfile')}, not for {self.path.name}. Its "
                        "lattice and centres may be those of another model."
                    )
                )
            elif (wt_in.setting("orthogonal_basis") or "t").lower().strip(".").startswith("f"):
                raise InputError(
                    f"{wt_in.path} sets Orthogonal_Basis = F, and an overlap matrix is not supported. "
                    "Orthogonalise the orbitals first."
                )

    def _check_xyz(self, xyz: Xyz, vectors: Array, wrapped: Source | None) -> None:
        if wrapped and [line.words for line in xyz.lines] == [line.words for line in wrapped.lines]:
            self.notes.append(
                settings.disagree(
                    f"translate_home_cell moved the centres in {xyz.name} but not the hoppings, so form factors "
                    "and binding energies may be wrong. Run Wannier90 without it, or give the unmoved centres "
                    "with centers=, as from the .wout file."
                )
            )
        if xyz is self.found.xyz and not xyz.name.lower().startswith(f"{self.found.seed}_"):
            self._assume(f"There is no {self.seed}_centres.xyz, so the centres in {xyz.name} are used.")
        if self.win and len(vectors) == 3:
            self.notes += settings.atom_warnings(self.win, xyz, vectors)

"""Finding the files that belong to a Hamiltonian, and telling what a named file is."""

import re
from pathlib import Path

from spinpolaron._support.errors import InputError
from spinpolaron._support.text import NotTextError, unpacked_name
from spinpolaron.bands._readers.formats.sources import Source, Table, TbFile, Win, Wout, Xyz
from spinpolaron.bands._readers.formats.vasp import Poscar
from spinpolaron.bands._readers.formats.wanniertools import WtIn

_SUFFIX = re.compile(r"[_.]?(hr|tb)\.dat.*$|\.[^.]*$")
# VASP writes seed.up and seed.dn, or seed.1 and seed.2, from one seed.win.
_SPIN = re.compile(r"[._-](up|dn|down|dw)$|\.[12]$")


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

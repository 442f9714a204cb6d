"""The files that can hold a lattice or centres, in Cartesian angstrom. Wannier90's and VASP's are here."""

import re
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands._readers.formats.hamiltonian import Model, read_model
from spinpolaron.bands._readers.formats.lines import Line, read_lines, real

_BOHR = 0.529177210903


class Source:
    """A file that says nothing of lattice and centres. Subclasses say what they know."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name

    @cached_property
    def lines(self) -> list[Line]:
        return read_lines(self.path)[0]

    def lattice(self) -> Array | None:
        return None

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        """Each way to read the centres, as [orbital, xyz], the likeliest first. `vectors` is the lattice in use."""
        return []

    def after(self, *titles: str) -> list[Line] | None:
        """The lines that follow the first line with one of these titles."""
        start = next((i for i, line in enumerate(self.lines) if "".join(line.fields) in titles), None)
        return None if start is None else self.lines[start + 1 :]

    def vectors_in(self, rows: list[Line]) -> Array:
        if len(rows) < 3:
            raise InputError(
                f"{self.path} is truncated: it ends at line {self.lines[-1].number}, before the third lattice "
                "vector."
            )
        for row in rows[:3]:
            if len(row.fields) < 3 or real("".join(row.fields[3:4])) is not None:
                raise row.error(
                    f"a lattice vector is three numbers with decimal points, not {row.text.strip()[:60]!r}."
                )
        return np.array([row.reals(row.fields[:3]) for row in rows[:3]])

    def counted(self, rows: list[list[float]], orbitals: int, what: str) -> Array:
        if len(rows) != orbitals:
            raise InputError(
                f"{self.path} ends at line {self.lines[-1].number if self.lines else 1} with {len(rows)} "
                f"complete centres ({what}) for {orbitals} orbitals: it is truncated, or from another run."
            )
        return np.array(rows)


def length_unit(rows: list[Line]) -> tuple[float, list[Line]]:
    """The unit that may open a block, in angstrom, and the rows after it."""
    if not rows or not (unit := "".join(rows[0].fields)).isalpha():
        return 1.0, rows
    if not unit.startswith(("ang", "bohr")):
        raise rows[0].error(f"the length unit must be ang or bohr, not {unit!r}.")
    return _BOHR if unit.startswith("bohr") else 1.0, rows[1:]


def point(line: Line, skip: int = 0) -> list[float]:
    """Three coordinates, after `skip` labels."""
    if len(words := line.fields[skip : skip + 3]) < 3:
        raise line.error(f"expected three coordinates, not {line.text.strip()[:60]!r}.")
    return line.reals(words)


class Numbers(Source):
    """What was given as numbers, in place of a file."""

    def __init__(self, key: str, rows: Array) -> None:
        self.name, self.rows = f"{key}=", rows

    def lattice(self) -> Array:
        return self.rows

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        return [self.rows]


class TbFile(Source):
    """seedname_tb.dat. Give its `model` if that has been read already."""

    def __init__(self, path: Path, model: Model | None = None) -> None:
        super().__init__(path)
        self._given = model

    @cached_property
    def model(self) -> Model:
        return self._given or read_model(self.path)

    def lattice(self) -> Array | None:
        return self.model.vectors

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        if self.model.centers is not None and self.model.orbitals != orbitals:
            raise InputError(f"{self.path} has {self.model.orbitals} centres, for {orbitals} orbitals.")
        return [] if self.model.centers is None else [self.model.centers]


class Win(Source):
    """seedname.win."""

    def setting(self, key: str) -> list[str]:
        return next((line.fields[1:] for line in self.lines if line.fields[:1] == [key]), [])

    def flag(self, key: str) -> bool | None:
        return words[0].strip(".").startswith("t") if (words := self.setting(key)) else None

    def whole_numbers(self, key: str, count: int) -> list[int] | None:
        words = self.setting(key)[:count]
        usable = len(words) == count and all(re.fullmatch(r"0*[1-9][0-9]{0,5}", word) for word in words)
        return [int(word) for word in words] if usable else None

    def lattice(self) -> Array | None:
        if (block := self.after("beginunit_cell_cart")) is None:
            return None
        unit, rows = length_unit(block)
        return unit * self.vectors_in(rows)

    def atoms(self, vectors: Array) -> Array:
        fractional = self.after("beginatoms_frac")
        unit, rows = length_unit(fractional or self.after("beginatoms_cart") or [])
        end = next((i for i, row in enumerate(rows) if "".join(row.fields).startswith("end")), 0)
        places = np.reshape([point(row, skip=1) for row in rows[:end]], (-1, 3))
        return places @ vectors if fractional else unit * places


class Xyz(Source):
    """seedname_centres.xyz. The rows labelled X are centres, and the others atoms."""

    def _rows(self, centers: bool) -> list[list[float]]:
        return [
            line.reals(line.words[1:4])
            for line in self.lines
            if line.number > 2 and len(line.words) >= 4 and (line.words[0].upper() == "X") == centers
        ]

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        return [self.counted(self._rows(centers=True), orbitals, "rows labelled X")]

    def atoms(self) -> Array:
        return np.reshape(self._rows(centers=False), (-1, 3))


class Wout(Source):
    """seedname.wout, whose last "Final State" has the centres as they were before any translate_home_cell."""

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        starts = [i for i, line in enumerate(self.lines) if line.fields == ["final", "state"]]
        if not starts:
            return []
        rows = []
        for line in self.lines[starts[-1] + 1 :]:
            if not (
                found := re.search(r"WF centre and spread.*\((.*),(.*),(.*)\)", line.text, re.IGNORECASE)
            ):
                break
            rows.append(line.reals([word.strip() for word in found.groups()]))
        in_bohr = any(line.fields == ["lattice", "vectors", "(bohr)"] for line in self.lines)
        return [(_BOHR if in_bohr else 1.0) * self.counted(rows, orbitals, "under Final State")]


class Poscar(Source):
    """VASP's POSCAR or CONTCAR. Its atoms are not centres."""

    @cached_property
    def lines(self) -> list[Line]:
        return [line for line in read_lines(self.path)[0] if line.number > 1]

    @property
    def _factors(self) -> list[float]:
        words = list(takewhile(real, self.lines[0].words)) if self.lines else []
        return self.lines[0].reals(words) if words else []

    @property
    def is_plausible(self) -> bool:
        rows = self.lines[1:4]
        return len(self._factors) in (1, 3) and len(rows) == 3 and all(len(row.words) >= 3 for row in rows)

    def lattice(self) -> Array:
        """Line 2 holds one factor, one for each Cartesian axis, or minus the cell's volume."""
        factors = self._factors
        if len(factors) not in (1, 3) or (len(factors) == 3 and min(factors) < 0):
            raise InputError(
                f"{self.path}, line 2: expected a scale factor, three of them, or minus the volume."
            )
        vectors = self.vectors_in(self.lines[1:])
        if not (volume := abs(np.linalg.det(vectors))):
            raise InputError(f"The lattice vectors in {self.path} enclose no volume.")
        return vectors * (np.cbrt(-factors[0] / volume) if factors[0] < 0 else np.array(factors))

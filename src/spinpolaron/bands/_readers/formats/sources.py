"""The files that can hold a lattice or centres, in Cartesian angstrom. Wannier90's are here."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import BOHR
from spinpolaron.bands._readers.formats.hamiltonian import Model, read_model
from spinpolaron.bands._readers.formats.lines import Line, read_lines, real

_COMMA = re.compile(r"[0-9],[0-9]")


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
            # Fortran ignores whatever follows the third number, but "1,5 0,0 0,0" has decimal commas.
            if len(row.fields) < 3 or (
                real("".join(row.fields[3:4])) is not None and _COMMA.search(row.text)
            ):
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

    def for_each_spin(self, places: Array, orbitals: int, what: str) -> list[Array]:
        """The places as centres. If they are half as many as the orbitals, each serves both spins, in either order."""
        if len(places) == orbitals:
            return [places]
        if 2 * len(places) == orbitals:
            return [np.repeat(places, 2, axis=0), np.tile(places, (2, 1))]
        raise InputError(
            f"{self.path} lists {len(places)} {what}, and the Hamiltonian has {orbitals} orbitals. List one "
            "position for each orbital, in the orbitals' order."
        )


def length_unit(rows: list[Line]) -> tuple[float, list[Line]]:
    """The unit that may open a block, in angstrom, and the rows after it. A remark may follow the unit."""
    words = rows[0].fields if rows else []
    is_row = len(words) > 2 and real(words[1]) is not None and real(words[2]) is not None
    if not words or is_row or not (unit := words[0].strip("'\"([{"))[:1].isalpha():
        return 1.0, rows
    if not unit.startswith(("ang", "bohr")):
        raise rows[0].error(f"the length unit must be ang or bohr, not {unit!r}.")
    return BOHR if unit.startswith("bohr") else 1.0, rows[1:]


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
        if len(self.rows) != orbitals:
            raise InputError(
                f"centers lists {len(self.rows)} positions, and the Hamiltonian has {orbitals} orbitals."
            )
        return [self.rows]


class Table(Source):
    """A file of nothing but rows "x y z", each perhaps after a label, as in an .xyz file of atoms."""

    @cached_property
    def rows(self) -> Array | None:
        """None if the file holds anything else."""
        is_xyz = len(self.lines) > 1 and self.lines[0].number == 1 and len(self.lines[0].words) == 1
        rows = [line.fields for line in self.lines if line.number > 2 * is_xyz]
        numbers = [
            [real(word) for word in (row[1:] if row[:1] and row[0][0].isalpha() else row)] for row in rows
        ]
        usable = numbers and all(len(row) == 3 and None not in row for row in numbers)
        return np.array(numbers) if usable else None

    def lattice(self) -> Array | None:
        return self.rows

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        return [] if self.rows is None else self.for_each_spin(self.rows, orbitals, "positions")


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
        return [(BOHR if in_bohr else 1.0) * self.counted(rows, orbitals, "under Final State")]

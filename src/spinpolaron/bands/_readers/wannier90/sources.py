"""The files of Wannier90, VASP and WannierTools that can hold a lattice or centres, read into Cartesian angstrom."""

import re
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.units import BOHR
from spinpolaron.bands._readers.wannier90.hamiltonian import Model, read_model
from spinpolaron.bands._readers.wannier90.lines import Line, read_lines, real

_COMMA = re.compile(r"[0-9],[0-9]")
# With these values of Package, the two spins of an orbital are neighbours in the Hamiltonian.
_ALTERNATING_SPINS = re.compile(r"qe|quantum-?espresso|pwscf|vasp6", re.IGNORECASE)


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


class Poscar(Source):
    """VASP's POSCAR or CONTCAR. Its atoms stand for centres only if it is named as centers=."""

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
        has_lattice = len(rows) == 3 and all(
            len(row.words) >= 3 and real(row.words[0]) is not None for row in rows
        )
        # Three scale factors look like a fourth row of a table, so the atoms must follow then.
        has_names = any(real(line.words[0]) is None for line in self.lines[4:7])
        return has_lattice and (len(self._factors) == 1 or (len(self._factors) == 3 and has_names))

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

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        """One atom for each orbital, or for each pair of spinors."""
        own, rest = self.lattice(), self.lines[4:]
        if rest and not rest[0].words[0].isdigit():
            rest = rest[1:]  # the names of the elements, which VASP 4 leaves out
        count = sum(int(word) for line in rest[:1] for word in takewhile(str.isdecimal, line.words))
        rest = rest[1:]
        if rest and rest[0].text.strip()[0] in "sS":
            rest = rest[1:]  # "Selective dynamics"
        if not 0 < count < len(rest):
            raise InputError(f"{self.path} is truncated: it ends before the positions of all its atoms.")
        places = np.array([point(row) for row in rest[1 : count + 1]])
        if rest[0].text.strip()[0] in "cCkK":
            places = places @ np.linalg.inv(
                self.vectors_in(self.lines[1:])
            )  # The scale factors apply to them too.
        return self.for_each_spin(places @ own, orbitals, "atoms")


def _continued(rows: list[Line], width: int) -> list[Line]:
    """Fortran goes on to the next line until it has `width` values, so a short row takes the numbers after it."""
    joined: list[Line] = []
    for row in rows:
        fields = row.fields
        fits = joined and len(joined[-1].fields) + len(fields) <= width
        if fits and all(real(word) is not None for word in fields):
            joined[-1] = joined[-1]._replace(text=f"{joined[-1].text} {row.text}")
        else:
            joined.append(row)
    return joined


class WtIn(Source):
    """WannierTools' input file, wt.in."""

    def setting(self, key: str) -> str | None:
        """A value from any of the namelists."""
        pattern = re.compile(rf"""\b{key}\s*=\s*(?:'([^']*)'|"([^"]*)"|([^\s,]+))""", re.IGNORECASE)
        found = next((match for line in self.lines if (match := pattern.search(line.text))), None)
        return found and "".join(found.groups("")).strip()

    def after(self, *titles: str) -> list[Line] | None:
        """WannierTools reads only the first word of a card's title, in capitals, so a remark may follow it."""
        if (card := super().after(*titles)) is not None:
            return card
        opening = [
            number
            for number, line in enumerate(self.lines)
            if "".join(line.fields[:1]) in titles and not re.match(r"\s*\w+\s*=", line.text)
        ]
        start = min(opening, key=lambda number: not self.lines[number].words[0].isupper(), default=None)
        return None if start is None else self.lines[start + 1 :]

    def vectors_in(self, rows: list[Line]) -> Array:
        return super().vectors_in(_continued(rows, 3))

    def lattice(self) -> Array | None:
        if (card := self.after("lattice")) is None:
            return None
        unit, rows = length_unit(card)
        return unit * self.vectors_in(rows)

    @property
    def lists_centers(self) -> bool:
        return self._center_card is not None

    @property
    def _center_card(self) -> list[Line] | None:
        return self.after("wannier_centres", "wannier_centers")

    def centers(self, orbitals: int, vectors: Array) -> list[Array]:
        """The WANNIER_CENTRES card, or else each projector at its atom, as in WannierTools itself."""
        if (card := self._center_card) is not None:
            rows = list(takewhile(lambda line: real("".join(line.fields[:1])) is not None, card[1:]))
            places, what = self._cartesian(card[:1], _continued(rows, 3), 0, vectors), "WANNIER_CENTRES"
        elif (atoms := self.after("atom_positions")) and (
            projectors := self.after("projectors", "projector")
        ):
            places, what = self._projectors(atoms, projectors, vectors), "PROJECTORS"
        else:
            return []
        alternating = bool(_ALTERNATING_SPINS.search(self.setting("package") or ""))
        if len(places) == orbitals:
            if not (alternating and self.lists_centers) or orbitals % 2:
                return [places]
            # WannierTools wants the card with one spin after the other, but it is often pasted unsorted.
            return [places, places.reshape(2, -1, 3).swapaxes(0, 1).reshape(-1, 3)]
        if 2 * len(places) == orbitals and self.setting("soc") != "0":
            orders = [np.tile(places, (2, 1)), np.repeat(places, 2, axis=0)]
            return orders[::-1] if alternating else orders
        raise InputError(
            f"The {what} card of {self.path} gives {len(places)} centres, and the Hamiltonian has {orbitals} "
            "orbitals. Is SOC set rightly, and are both files from one run?"
        )

    def _projectors(self, atoms: list[Line], projectors: list[Line], vectors: Array) -> Array:
        (count,) = atoms[0].integers(atoms[0].fields[:1] or [""])
        places = self._cartesian(atoms[1:2], _continued(atoms[2:], 4)[: max(count, 0)], 1, vectors)
        per_atom: list[int] = []
        for word in (word for line in projectors for word in line.fields):
            if len(per_atom) >= count or not re.fullmatch(r"[0-9]{1,4}", word):
                break
            per_atom.append(int(word))
        if not len(places) == len(per_atom) == count:
            raise projectors[0].error(f"PROJECTORS must open with a count for each of the {count} atoms.")
        return np.repeat(places, per_atom, axis=0)

    def _cartesian(self, heading: list[Line], rows: list[Line], labels: int, vectors: Array) -> Array:
        """Rows under the word Direct or Cartesian. Cartesian ones have the unit of the LATTICE card."""
        kind = heading[0].text.strip(" \t'\"").lower() if heading else ""
        if not kind.startswith(("d", "c")):
            raise (heading or self.lines[-1:])[0].error("expected Direct or Cartesian before the positions.")
        places = np.reshape([point(row, skip=labels) for row in rows], (-1, 3))
        if kind.startswith("c"):
            return length_unit(self.after("lattice") or [])[0] * places
        own = vectors if len(vectors) == 3 else self.lattice()
        if own is None:
            raise InputError(f"The Direct positions in {self.path} need three lattice vectors.")
        return places @ own

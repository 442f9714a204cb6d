"""OpenMX's seedname.HWR: a lattice in bohr, and for each spin and each R a block of hoppings in hartree."""

import re
from pathlib import Path

import numpy as np

from spinpolaron._support.errors import InputError
from spinpolaron._support.text import read_text
from spinpolaron._support.units import BOHR, HARTREE
from spinpolaron.bands._readers.formats.cursor import Cursor
from spinpolaron.bands._readers.formats.hamiltonian import Model, store_element
from spinpolaron.bands._readers.formats.lines import Line, read_lines

_OPENING = re.compile(r"number\s+of\s+wannier\s+function", re.IGNORECASE)


def is_openmx(path: Path) -> bool:
    try:
        return bool(_OPENING.search(read_text(path)[:2000]))
    except InputError:
        return False


def _heading(cursor: Cursor, words: str) -> Line:
    line = cursor.take(f"the line with {words!r}")
    if words not in " ".join(line.fields):
        raise line.error(f"expected {words!r} in an OpenMX file, not {line.text.strip()[:60]!r}.")
    return line


def _count(line: Line) -> int:
    (value,) = line.integers(line.fields[-1:])
    if value < 1:
        raise line.error(f"expected a positive number, not {value}.")
    return value


def read_openmx(path: Path) -> Model:
    """With two collinear spins, the orbitals of the second follow those of the first."""
    lines, ends_with_break = read_lines(path)
    start = next((number for number, line in enumerate(lines) if _OPENING.search(line.text)), 0)
    cursor = Cursor(path, lines[start:], ends_with_break)
    orbitals = _count(_heading(cursor, "number of wannier function"))
    cells = _count(_heading(cursor, "wigner-seitz"))
    unit = 1.0 if "ang" in _heading(cursor, "lattice vector").text.lower() else BOHR
    rows = [cursor.take("the lattice vectors", 3) for _ in range(3)]
    kind = _heading(cursor, "spinsize")
    _heading(cursor, "fermi level")
    if (spins := _count(kind)) > 2:
        raise kind.error(f"spinsize must be 1 or 2, not {spins}.")

    model = Model(spins * orbitals, spins=spins, spinors=kind.fields[0].startswith("non"))
    model.vectors = unit * np.array([row.reals(row.words) for row in rows])
    for spin in range(spins):
        for _ in range(cells):
            _read_block(cursor, model, spin * orbitals, orbitals)
    if line := cursor.peek():
        raise line.error(
            f"the header promises {cells} R vectors for each spin, and the file goes on after them."
        )
    return model


def _read_block(cursor: Cursor, model: Model, offset: int, orbitals: int) -> None:
    line = cursor.take("the next R vector")
    words = re.sub(r"[()]", " ", line.text).split()
    if len(words) != 5 or words[0].upper() != "R":
        raise line.error(f"expected 'R ( R1 R2 R3 ) degeneracy', not {line.text.strip()[:60]!r}.")
    *cell, degeneracy = line.integers(words[1:])
    if degeneracy < 1:
        raise line.error(f"the degeneracy must be positive, not {degeneracy}.")
    for _ in range(orbitals**2):
        line = cursor.take("a row m n Re Im", 4)
        m, n = line.integers(line.words[:2])
        store_element(model, line, key := (*cell, m + offset, n + offset), line.words[2:])
        model.elements[key] *= HARTREE / degeneracy

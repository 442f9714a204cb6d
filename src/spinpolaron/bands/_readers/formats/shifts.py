"""seedname_wsvec.dat: the periodic images among which each hopping is shared."""

import re
from pathlib import Path

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.text import read_text
from spinpolaron.bands._readers.formats.cursor import Cursor
from spinpolaron.bands._readers.formats.hamiltonian import Key, Model
from spinpolaron.bands._readers.formats.lines import read_lines


def says_applied(path: Path) -> bool:
    """Whether the file's title says that the Hamiltonian holds the shifts already."""
    title = read_text(path).lstrip().partition("\n")[0]
    return bool(re.search(r"ndegen_applied\s*[=:]?\s*\.?t", title, re.IGNORECASE))


def apply_shifts(model: Model, path: Path) -> Array:
    """Share each element equally among the images R + T that the file lists. Returns the distinct T."""
    cursor = Cursor(path, *read_lines(path, skip_title=True))
    pending, seen, shifts = dict(model.elements), set(), set()
    shared: dict[Key, complex] = {}
    while cursor.peek():
        line = cursor.take("a row R1 R2 R3 m n", 5)
        key = tuple(line.integers(line.words))
        if key in seen or (key not in pending and not model.sparse):
            raise line.error(f"{key} is repeated, or is not in the Hamiltonian. Are both files from one run?")
        if not 1 <= min(key[3:]) <= max(key[3:]) <= model.orbitals:
            raise line.error(f"the Hamiltonian has {model.orbitals} orbitals. Are both files from one run?")
        seen.add(key)
        value, count = pending.pop(key, 0), cursor.count("the number of shifts")
        for _ in range(count):
            line = cursor.take("a shift", 3)
            shifts.add(shift := tuple(line.integers(line.words)))
            target = (*(r + t for r, t in zip(key, shift, strict=False)), *key[3:])
            shared[target] = shared.get(target, 0) + value / count
    if pending:
        raise cursor.truncated(f"the shifts of {next(iter(pending))}, unless it is from another run")
    model.elements = shared
    return np.array(list(shifts))

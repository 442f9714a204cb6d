"""The files of hoppings: _hr.dat, full or sparse, _tb.dat and OpenMX's .HWR, read into eV and angstrom."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise, takewhile
from pathlib import Path

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES, require_memory
from spinpolaron._support.text import NotTextError, read_text, unpacked_name
from spinpolaron._support.units import BOHR, HARTREE
from spinpolaron.bands._hoppings import hermitian_hoppings
from spinpolaron.bands._readers.wannier90.lines import Cursor, Line, read_lines, real

_ROUNDING = 1e-4
_HR_COLUMNS = (0, 5, 10, 15, 20, 25, 37, 49)
Key = tuple[int, ...]
"""(R1, R2, R3, m, n), with the orbitals counted from 1."""
_READ = (
    "The formats that are read are Wannier90's seedname_hr.dat and seedname_tb.dat, WannierTools' sparse "
    "_hr.dat, OpenMX's .HWR (each may be compressed), and Bloch vectors in .npz. In Python, "
    "TightBinding takes the models of PythTB, TBmodels, Kwant, sisl and pybinding."
)
_BY_NAME = {
    r"\.win$": "Wannier90's input, which is found by itself beside the Hamiltonian",
    r"^wt\.in": "WannierTools' input, which is found by itself beside the Hamiltonian",
    r"\.xyz$": "a list of centres or atoms",
    r"_wsvec\.dat$": "Wannier90's list of shifts, which is found by itself beside the Hamiltonian",
    r"_r\.dat$": "Wannier90's position operator",
    r"\.(wout|chk|chk\.fmt|mmn|amn|eig|nnkp)$|_u(_dis)?\.mat$|_band\.(dat|kpt)$": (
        "another of Wannier90's files (write_hr = true makes it write the Hamiltonian)"
    ),
    r"^(poscar|contcar)|\.(vasp|cif)$": "a crystal structure",
    r"\.(h5|hdf5|nc)$": "an HDF5 or netCDF file",
    r"\.(zip|tar|tgz|7z|zst)$": "an archive, which must be unpacked first",
}
_NUMBER_START = re.compile(r"[-+\u2212.\d*]")
_OPENING = re.compile(r"number\s+of\s+wannier\s+function", re.IGNORECASE)


@dataclass
class Model:
    orbitals: int
    elements: dict[Key, complex] = field(default_factory=dict)
    vectors: Array | None = None
    centers: Array | None = None
    notes: list[str] = field(default_factory=list)
    sparse: bool = False
    counted: bool = False
    """Whether the file has WannierTools' sparse layout, whose header counts its rows."""
    degeneracies: list[int] = field(default_factory=list)
    spins: int = 1
    """2 if the file lists its orbitals once for each collinear spin."""
    spinors: bool = False
    """Whether the file says that its orbitals are spinors."""

    def hoppings(self, source: Path) -> tuple[Array, Array]:
        """Cells and matrices, made exactly Hermitian."""
        keys = np.array(list(self.elements))
        cells, which = np.unique(keys[:, :3], axis=0, return_inverse=True)
        require_memory(
            10.0 * COMPLEX_BYTES * len(cells) * self.orbitals**2,
            f"The model in {source}",
            "Check its header.",
        )
        matrices = np.zeros((len(cells), self.orbitals, self.orbitals), dtype=complex)
        matrices[which.ravel(), keys[:, 3] - 1, keys[:, 4] - 1] = list(self.elements.values())
        hint = " It also has fewer rows than a full file, so it may be truncated." if self.sparse else ""
        return hermitian_hoppings(cells, matrices, _ROUNDING, str(source), hint)


def read_model(path: Path, is_operator: bool = False) -> Model:
    """A Hamiltonian, or an operator in one of a Hamiltonian's layouts."""
    cursor = open_hamiltonian(path)
    first = cursor.lines[0]
    has_lattice = len(first.words) == 3 and not first.words[1][0].isalpha()
    rows = [cursor.take("the lattice vectors", 3) for _ in range(3 if has_lattice else 0)]
    if not has_lattice and (model := _read_counted_rows(cursor)):
        return model
    model = Model(cursor.count("the number of orbitals"))
    cells = cursor.count("the number of R vectors")
    degeneracies = _degeneracies(cursor, cells, has_lattice)
    if has_lattice:
        model.vectors = np.array([row.reals(row.words) for row in rows])
        _read_blocks(cursor, model, cells)
    else:
        _read_rows(cursor, model)
        _check_row_count(cursor, model, cells, degeneracies, is_operator)
    model.degeneracies = degeneracies[:cells]
    weights = dict(zip(dict.fromkeys(key[:3] for key in model.elements), degeneracies, strict=False))
    model.elements = {key: value / weights.get(key[:3], 1) for key, value in model.elements.items()}
    return model


def _read_counted_rows(cursor: Cursor) -> Model | None:
    """WannierTools' sparse layout, or None if the file has another.

    It opens with the numbers of rows and of orbitals. The number of R vectors may follow, with or without
    degeneracies. Nothing marks it, so the orbitals in its rows must tell it from Wannier90's layout.
    """
    header = list(takewhile(_holds_counts, cursor.lines))
    rows = cursor.lines[len(header) :]
    if len(header) < 2 or not rows:
        return None
    promised, orbitals = (int(line.words[0]) for line in header[:2])
    more = [int(word) for line in header[2:] for word in takewhile(_is_count, line.words)]
    if len(more) > 1 and len(more) != 1 + more[0]:
        return None
    highest = max((int(word) for row in rows for word in row.words[3:5] if _is_count(word)), default=0)
    counted = len(rows) == promised and len(more) < orbitals
    if not 0 < highest <= orbitals or not (highest < promised or counted):
        return None
    if set(more[1:]) - {1}:
        raise header[3].error("the degeneracies of a sparse file must all be 1.")
    cursor.place, model = len(header), Model(orbitals, sparse=True, counted=True)
    _read_rows(cursor, model)
    if len(rows) < promised:
        raise cursor.truncated(f"row {len(rows) + 1} of the {promised} that its header promises")
    if len(rows) > promised:
        raise rows[promised].error(f"the header of this sparse file promises only {promised} rows.")
    return model


def _holds_counts(line: Line) -> bool:
    """Positive whole numbers, perhaps with a remark after them."""
    rest = list(dropwhile(_is_count, line.words))
    return _is_count(line.words[0]) and (not rest or real(rest[0]) is None)


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 19 and int(word) > 0


def _degeneracies(cursor: Cursor, cells: int, blocks: bool) -> list[int]:
    """Some writers print too many, so they end where the first hopping begins."""
    values: list[int] = []
    while (line := cursor.peek()) and line.is_whole_numbers and min(numbers := line.integers(line.words)) > 0:
        following = cursor.peek(1)
        if blocks and len(numbers) == 3 and following and len(following.words) == 4 and len(values) >= cells:
            break
        values += numbers
        cursor.place += 1
    if line is None:
        raise cursor.truncated("the first hopping")
    if len(values) < cells and (blocks or set(values) != {1}):
        raise line.error(f"expected {cells} positive degeneracies before this line, and found {len(values)}.")
    return values


def store_element(model: Model, line: Line, key: Key, words: list[str]) -> None:
    if not (1 <= key[3] <= model.orbitals and 1 <= key[4] <= model.orbitals):
        raise line.error(f"the orbitals {key[3]} and {key[4]} are not both between 1 and {model.orbitals}.")
    if key in model.elements:
        raise line.error(f"the element R = {key[:3]}, m = {key[3]}, n = {key[4]} is given twice.")
    model.elements[key] = complex(*line.reals(words))


def _read_rows(cursor: Cursor, model: Model) -> None:
    while line := cursor.peek():
        words = line.words
        if len(words) < 7 and len(line.text) == _HR_COLUMNS[-1]:
            # Wide numbers touch in Wannier90's own columns.
            words = [line.text[start:stop].strip() for start, stop in pairwise(_HR_COLUMNS)]
            cursor.place += 1
        else:
            cursor.take("a row R1 R2 R3 m n Re Im", 7)
        store_element(model, line, tuple(line.integers(words[:5])), words[5:])


def _check_row_count(
    cursor: Cursor, model: Model, cells: int, degeneracies: list[int], is_operator: bool
) -> None:
    counts, full = list(Counter(key[:3] for key in model.elements).values()), model.orbitals**2
    if counts == [full] * cells:
        return
    rows, unweighted = len(model.elements), set(degeneracies) == {1}
    if is_operator and unweighted and len(counts) == cells and all(model.elements.values()):
        # A full file of an operator is mostly zeros, so this one left them out and was not cut.
        model.sparse = True
        return
    if rows < full * cells and len(counts) <= cells and (set(counts[:-1]) <= {full} or not unweighted):
        raise cursor.truncated(f"row {rows + 1} of the {full * cells} that its header promises")
    if not unweighted:
        raise InputError(
            f"{cursor.path} has {len(counts)} R vectors and its header says {cells}, so the degeneracies "
            "cannot be assigned."
        )
    model.sparse = rows < full * max(cells, len(counts))
    model.notes.append(
        Doubt(
            DoubtCode.INPUT_ASSUMED,
            f"{cursor.path.name} has {rows} rows where its header promises {full * cells}. It is read as a "
            "sparse file, with missing elements zero; a truncated file can look the same.",
        )
    )


def _read_blocks(cursor: Cursor, model: Model, cells: int) -> None:
    for _ in range(cells):
        line = cursor.take("the next R vector", 3)
        cell = line.integers(line.words)
        for _ in range(model.orbitals**2):
            line = cursor.take("a row m n Re Im", 4)
            store_element(model, line, (*cell, *line.integers(line.words[:2])), line.words[2:])
    if cursor.peek() is None:
        return
    centers = np.full((model.orbitals, 3), np.nan)
    for _ in range(cells):
        line = cursor.take("the next R vector of the position operator", 3)
        at_origin = not any(line.integers(line.words))
        for _ in range(model.orbitals**2):
            line = cursor.take("a row of the position operator", 8)
            m, n = line.integers(line.words[:2])
            if at_origin and m == n and 1 <= m <= model.orbitals:
                centers[m - 1] = line.reals(line.words[2::2])
    if np.isfinite(centers).all():
        model.centers = centers


def _kind(path: Path) -> str | None:
    name = unpacked_name(path).lower()
    return next((kind for pattern, kind in _BY_NAME.items() if re.search(pattern, name)), None)


def _refusal(path: Path, evidence: str) -> InputError:
    cause = f"it seems to be {kind}" if (kind := _kind(path)) else evidence
    return InputError(f"{path} is not in a supported format: {cause}. {_READ}")


def _numbers(line: Line) -> list[str]:
    """The words before any remark."""
    return list(takewhile(_NUMBER_START.match, line.words))


def _misfit(lines: list[Line]) -> Line | None:
    """The first line that rules out every layout. Lesser faults are left to the reader, which names them."""
    has_lattice = len(_numbers(lines[0])) == 3
    widths = (3, 3, 3, 1, 1) if has_lattice else (1, 1)
    # The last line may be cut anywhere.
    for line, width in zip(lines, widths, strict=False):
        words = _numbers(line)
        fits = len(words) == width and (width == 3 or words[0].lstrip("+-").isdigit())
        if not (fits or (words and line is lines[-1])):
            return line
    # The first line after the counts that holds more than whole numbers may be a fault of its own.
    rows = [line for line in lines[len(widths) : -1] if not line.is_whole_numbers][1:20]
    columns = (4,) if has_lattice else (5, 6, 7)
    return rows[0] if len(rows) > 1 and all(len(row.words) not in columns for row in rows) else None


def open_hamiltonian(path: Path) -> Cursor:
    if path.is_dir():
        inside = [*path.glob("*hr.dat*"), *path.glob("*_tb.dat*")]
        raise _refusal(path, "it is a folder" + (f", so name a file such as {min(inside)}" if inside else ""))
    try:
        lines, ends_with_break = read_lines(path, skip_title=True)
    except NotTextError:
        raise _refusal(path, "it is not a text file") from None
    if not lines:
        if _kind(path):
            raise _refusal(path, "")
        raise InputError(
            f"{path} is empty, truncated or in another format: it holds no numbers after line 1. {_READ}"
        )
    if line := _misfit(lines[:400]):
        raise _refusal(path, f"line {line.number} reads {line.text.strip()[:40]!r}")
    return Cursor(path, lines, ends_with_break)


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
    """The file is in bohr and hartree. With two collinear spins, the second one's orbitals come last."""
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

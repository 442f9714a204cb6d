"""Refusing a file that holds no Hamiltonian that we read, with what it seems to be."""

import re
from itertools import takewhile
from pathlib import Path

from spinpolaron._support.errors import InputError
from spinpolaron._support.text import NotTextError, unpacked_name
from spinpolaron.bands._readers.formats.cursor import Cursor
from spinpolaron.bands._readers.formats.lines import Line, read_lines

_READ = (
    "The formats that are read are Wannier90's seedname_hr.dat and seedname_tb.dat, WannierTools' sparse "
    "_hr.dat, OpenMX's .HWR (each may be compressed), and Bloch vectors in .npz. In Python, "
    "TightBinding.from_tbmodels and from_pythtb take those libraries' models."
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

"""Whether a .win is that of the run that wrote the other files, and the shifts in _wsvec.dat that it governs."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from spinpolaron._geometry.lattice import Lattice
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.text import read_text
from spinpolaron.bands._checks.centers import hopping_sizes
from spinpolaron.bands._hoppings import Hoppings
from spinpolaron.bands._readers.wannier90.hamiltonian import Key, Model
from spinpolaron.bands._readers.wannier90.lines import Cursor, read_lines
from spinpolaron.bands._readers.wannier90.sources import Win, Xyz

_NEGLIGIBLE = 1e-3
"""As a share of the strongest hopping."""
_SAME_ATOM = 0.02
"""In angstrom."""


def disagree(message: str) -> Doubt:
    return Doubt(DoubtCode.FILES_DISAGREE, message)


def _mesh_points(model: Model) -> int | None:
    """The number of k points behind a file that Wannier90 wrote: the sum of the inverse degeneracies."""
    total = sum(1 / degeneracy for degeneracy in model.degeneracies)
    return round(total) if total and abs(total - round(total)) < 1e-6 else None


def _is_folded(model: Model) -> bool:
    return max(model.degeneracies, default=1) > 1


def run_warnings(win: Win, model: Model, name: str) -> Iterator[Doubt]:
    if (count := win.whole_numbers("num_wann", 1)) and count[0] != model.orbitals:
        yield disagree(
            f"{win.name} has num_wann = {count[0]}, and {name} has {model.orbitals} orbitals. If they are from "
            "different runs, the lattice may be wrong too."
        )
    mesh, points = win.whole_numbers("mp_grid", 3), _mesh_points(model)
    if mesh and points and _is_folded(model) and points != np.prod(mesh):
        yield disagree(
            f"The mp_grid of {win.name} has {np.prod(mesh)} points, and the degeneracies of {name} stand for "
            f"{points}. If they are from different runs, the lattice may be wrong too."
        )


def use_shifts(model: Model, path: Path | None, win: Win | None, seed: str) -> list[Doubt]:
    """Apply the _wsvec.dat file at `path`, unless the Hamiltonian holds its shifts already."""
    asked = win.flag("use_ws_distance") if win else None
    applied_by_win = bool(win and win.flag("write_ndegen_applied")) and not _is_folded(model)
    if path is None:
        if not (win and asked) or applied_by_win:
            return []
        return [
            disagree(
                f"{win.name} sets use_ws_distance, but {seed}_wsvec.dat is not beside the Hamiltonian. Without "
                "it, the bands between the points of mp_grid are not Wannier90's. Copy it from that run."
            )
        ]
    if says_applied(path):
        if not _is_folded(model):
            return []
        return [
            disagree(
                f"{path.name} says write_ndegen_applied, but the Hamiltonian has degeneracies above 1, so they "
                "are from different runs. The shifts are not used."
            )
        ]
    if win and applied_by_win:
        return [
            disagree(
                f"{win.name} sets write_ndegen_applied, and the title of {path.name} does not. The shifts are "
                "taken to be in the Hamiltonian already."
            )
        ]
    shifts = apply_shifts(model, path)
    if win is None:
        return []
    if asked is False and shifts.any():
        problem = "turns use_ws_distance off, but there are shifts in"
    elif (mesh := win.whole_numbers("mp_grid", 3)) and (shifts % mesh).any():
        problem = "has an mp_grid that does not fit the shifts in"
    else:
        return []
    return [
        disagree(f"{win.name} {problem} {path.name}. They are used: remove it if it is from another run.")
    ]


def default_shift_warnings(
    win: Win, model: Model, hoppings: Hoppings, axes: list[int], seed: str
) -> list[Doubt]:
    """For a folder with no _wsvec.dat, whose .win leaves use_ws_distance at a default that depends on the version."""
    mesh = win.whole_numbers("mp_grid", 3)
    silent = win.flag("use_ws_distance") is None and not win.flag("write_ndegen_applied")
    if not (silent and mesh and _mesh_points(model) == np.prod(mesh)) or hoppings.positions is None:
        return []
    sizes = hopping_sizes(hoppings)
    cell, m, n = np.nonzero(sizes > _NEGLIGIBLE * sizes.max())
    periods = np.array(mesh)[axes]
    supercell = Lattice(periods[:, None] * hoppings.lattice.vectors)
    bonds = (hoppings.cells[cell] + hoppings.positions[n] - hoppings.positions[m]) / periods
    excess = supercell.lengths(bonds) - supercell.lengths(supercell.shortest_image(bonds))
    misplaced = sizes[cell, m, n][excess > 1e-3 * hoppings.lattice.spacing]
    if not len(misplaced):
        return []
    return [
        Doubt(
            DoubtCode.INPUT_ASSUMED,
            f"There is no {seed}_wsvec.dat, which Wannier90 writes by default since version 3.0. It would move "
            f"hoppings of up to {misplaced.max():.2g} meV to nearer images. Copy it, or write use_ws_distance = "
            f"false in {win.name} if the run had none.",
        )
    ]


def atom_warnings(win: Win, xyz: Xyz, vectors: Array) -> list[Doubt]:
    """Wannier90 copies the atoms into _centres.xyz, so they show whether it was written in this cell."""
    # Atoms are needed for nothing else, so a block that cannot be read is no fault here.
    with suppress(InputError, np.linalg.LinAlgError):
        ours, theirs = win.atoms(vectors), xyz.atoms()
        if len(ours) == len(theirs) > 0:
            offsets = (ours[:, None] - theirs) @ np.linalg.inv(vectors)
            distance = np.linalg.norm((offsets - np.rint(offsets)) @ vectors, axis=-1).min(axis=1).max()
            if distance > _SAME_ATOM:
                return [
                    disagree(
                        f"The atoms in {xyz.name} are up to {distance:.2g} angstrom from those in {win.name}, so "
                        "its centres may be from another run."
                    )
                ]
    return []


def says_applied(path: Path) -> bool:
    """Whether the file's title says that the Hamiltonian holds the shifts already."""
    title = read_text(path).lstrip().partition("\n")[0]
    return bool(re.search(r"ndegen_applied\s*[=:]?\s*\.?t", title, re.IGNORECASE))


def apply_shifts(model: Model, path: Path) -> Array:
    """Share each element equally among the images R + T that the file lists. Returns the distinct T."""
    cursor = Cursor(path, *read_lines(path, skip_title=True))
    pending, listed, shifts = dict(model.elements), set(), set()
    shared: dict[Key, complex] = {}
    while cursor.peek():
        line = cursor.take("a row R1 R2 R3 m n", 5)
        key = tuple(line.integers(line.words))
        if key in listed or (key not in pending and not model.sparse):
            raise line.error(f"{key} is repeated, or is not in the Hamiltonian. Are both files from one run?")
        if not 1 <= min(key[3:]) <= max(key[3:]) <= model.orbitals:
            raise line.error(f"the Hamiltonian has {model.orbitals} orbitals. Are both files from one run?")
        listed.add(key)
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

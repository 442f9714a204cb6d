"""VASP's POSCAR or CONTCAR."""

from functools import cached_property
from itertools import takewhile

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands._readers.formats.lines import Line, read_lines, real
from spinpolaron.bands._readers.formats.sources import Source, point


class Poscar(Source):
    """Its atoms stand for centres only if it is named as centers=."""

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

"""WannierTools' input file, wt.in."""

import re
from itertools import takewhile

import numpy as np

from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron.bands._readers.formats.lines import Line, real
from spinpolaron.bands._readers.formats.sources import Source, length_unit, point

# With these values of Package, the two spins of an orbital are neighbours in the Hamiltonian.
_ALTERNATING_SPINS = re.compile(r"qe|quantum-?espresso|pwscf|vasp6", re.IGNORECASE)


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

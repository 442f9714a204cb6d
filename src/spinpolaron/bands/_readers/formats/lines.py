"""The numbered lines of a Fortran program's text file."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from spinpolaron._support.errors import InputError
from spinpolaron._support.text import read_text

# Fortran writes 1.0d-3, and drops the letter from an exponent of three digits.
_EXPONENT = re.compile(r"(?<=[0-9.])(?:[dDqQ]|(?=[+-][0-9]{3}$))")
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_REPEAT = re.compile(r"([1-9][0-9]{0,4})\*([-+.0-9]\S*)")
_COMMENT = re.compile(r"[!#]")


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()

    @property
    def fields(self) -> list[str]:
        """The words of an input file, in lower case, as Fortran reads a list: "2*0" is "0 0".

        "=", ":" and "," separate too.
        """
        words = re.sub(r"[=:,]", " ", self.text).lower().split()
        repeats = [_REPEAT.fullmatch(word) for word in words]
        return [
            each
            for word, repeat in zip(words, repeats, strict=True)
            for each in ([repeat[2]] * int(repeat[1]) if repeat else [word])
        ]

    @property
    def is_whole_numbers(self) -> bool:
        return all(_WHOLE.fullmatch(word) for word in self.words)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def integers(self, words: list[str]) -> list[int]:
        for word in words:
            if not _WHOLE.fullmatch(word):
                raise self.error(f"expected a whole number, not {word[:40]!r}.")
        return [int(word) for word in words]

    def reals(self, words: list[str]) -> list[float]:
        return [self._real(word) for word in words]

    def _real(self, word: str) -> float:
        value = real(word)
        if value is not None:
            return value
        if "*" in word:
            raise self.error(
                "asterisks stand for a number that overflowed its column. Write the file with wider columns."
            )
        hint = " Write decimals with a point, not a comma." if "," in word else ""
        raise self.error(f"expected a finite number, not {word[:40]!r}.{hint}")


def real(word: str) -> float | None:
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(_EXPONENT.sub("e", word.replace("\u2212", "-"), count=1))
        except ValueError:
            return None
    return value if math.isfinite(value) else None


def read_lines(path: Path, skip_title: bool = False) -> tuple[list[Line], bool]:
    """The lines that hold more than a comment, and whether the file ends with a line break."""
    texts = read_text(path).split("\n")
    lines = (
        Line(path, number, _COMMENT.split(text, 1)[0].rstrip()) for number, text in enumerate(texts, start=1)
    )
    kept = [line for line in lines if line.text.strip() and not (skip_title and line.number == 1)]
    while skip_title and kept and real(kept[0].words[0]) is None and kept[0].number < 6:
        del kept[0]
    return kept, not texts[-1].strip()

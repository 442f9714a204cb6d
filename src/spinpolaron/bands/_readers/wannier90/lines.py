"""The numbered lines of a Fortran program's text file, and reading them from top to bottom."""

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


class Cursor:
    """Takes the lines after a file's title one by one, and names what a truncated file lacks."""

    def __init__(self, path: Path, lines: list[Line], ends_with_break: bool) -> None:
        self.path, self.lines, self.place = path, lines, 0
        if not self.lines:
            raise InputError(f"{path} is empty or truncated: it holds no numbers after line 1.")
        if not ends_with_break and self._last_number_is_cut():
            raise self.truncated("its last number is complete")

    def _last_number_is_cut(self) -> bool:
        """It cannot be read, or it is shorter than the column that the rows before it fill."""
        *before, last = self.lines[-6:]
        alike = [line for line in before if len(line.words) == len(last.words)]
        widths = {len(line.text) for line in alike}
        decimals = [len(line.words[-1].partition(".")[2]) for line in (*alike[-1:], last)]
        return real(last.words[-1]) is None or (
            len(widths) == 1 and len(last.text) < min(widths) and decimals[1] < decimals[0]
        )

    def peek(self, ahead: int = 0) -> Line | None:
        return self.lines[self.place + ahead] if self.place + ahead < len(self.lines) else None

    def truncated(self, missing: str) -> InputError:
        return InputError(
            f"{self.path} is truncated: it ends at line {self.lines[-1].number}, before {missing}."
        )

    def take(self, what: str, columns: int | None = None) -> Line:
        line = self.peek()
        if line is None or (columns and len(line.words) < columns and self.peek(1) is None):
            raise self.truncated(what)
        if columns and len(line.words) != columns:
            raise line.error(f"expected {columns} columns for {what}, not {len(line.words)}.")
        self.place += 1
        return line

    def count(self, what: str) -> int:
        line = self.take(what)
        if self.peek() is None:
            raise self.truncated(f"what follows {what}")
        (value,) = line.integers(line.words[:1])
        if value < 1:
            raise line.error(f"{what} must be positive, not {value}.")
        if value > max(10_000, 15 * len(self.lines)):
            raise line.error(
                f"{what} is given as {value}, an absurd size for a file of {len(self.lines)} lines."
            )
        return value

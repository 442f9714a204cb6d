"""Reading a file of numbers from top to bottom."""

from pathlib import Path

from spinpolaron._support.errors import InputError
from spinpolaron.bands._readers.formats.lines import Line, real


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

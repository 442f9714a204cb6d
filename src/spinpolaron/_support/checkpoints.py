"""The finished momenta of a long search, kept on disk so that the search can resume.

The file has one line of JSON for each: {"key": text, "values": {name: number}}. The first word of a key names the
system, so several calculations can share a file. The steps of a tolerance are kept in the same way in FILE.steps.
They serve a later run with a smaller tolerance, so that file is `lasting`, and is never removed.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spinpolaron._support.errors import InputError, notice
from spinpolaron._support.files import replacing

_START_OF_A_LINE = '{"key": "'


@dataclass
class _Checkpoint:
    path: Path
    used: set[str] = field(default_factory=set)
    """The keys that this calculation has read or written."""
    is_writable: bool = True

    def lines(self) -> list[str]:
        try:
            # A crash can leave zero bytes in place of the text.
            return list(filter(None, self.path.read_text(errors="replace").replace("\0", "").splitlines()))
        except OSError:
            return []

    def entries(self) -> dict[str, dict[str, Any]]:
        entries = {}
        for line in self.lines():
            with suppress(ValueError, TypeError, KeyError):  # a crash can leave half a line
                entry = json.loads(line)
                entries[str(entry["key"])] = dict(entry["values"])
        return entries

    def holds_something_else(self) -> bool:
        starts = [line[: len(_START_OF_A_LINE)] for line in self.lines()]
        return not (self.entries() or all(map(_START_OF_A_LINE.startswith, starts)))

    def drop_used(self) -> None:
        """A system with entries that were not used belongs to an unfinished calculation, and stays whole."""
        entries = self.entries()
        unfinished = {key.partition(" ")[0] for key in entries.keys() - self.used}
        left = [_line(key, values) for key, values in entries.items() if key.partition(" ")[0] in unfinished]
        if not left:
            self.path.unlink(missing_ok=True)
        elif len(left) < len(entries):
            with replacing(self.path) as temporary:
                temporary.write_text("".join(left))


_files: ContextVar[tuple[_Checkpoint, _Checkpoint] | None] = ContextVar("momenta and steps", default=None)


def _line(key: str, values: dict[str, Any]) -> str:
    """It starts a new line, in case the last was cut off."""
    return "\n" + json.dumps({"key": key, "values": values})


@contextmanager
def momenta_kept_in(path: str | Path) -> Iterator[None]:
    """Within this block, searches read and extend the file. Their entries are removed once it has run to its end."""
    momenta = _Checkpoint(Path(path))
    token = _files.set((momenta, _Checkpoint(momenta.path.with_suffix(".steps"))))
    try:
        yield
    except BaseException as error:
        if momenta.used & momenta.entries().keys():
            error.add_note(f"The finished momenta are kept in {path}. The same command resumes from them.")
        raise
    else:
        if momenta.used and not momenta.holds_something_else():
            with suppress(OSError, InputError):  # Tidying up must not cost the finished answer.
                momenta.drop_used()
    finally:
        _files.reset(token)


def recall(key: str, lasting: bool = False) -> dict[str, Any] | None:
    """What was last kept under this key."""
    if (files := _files.get()) is None:
        return None
    files[lasting].used.add(key)
    return files[lasting].entries().get(key)


def keep(key: str, values: dict[str, Any], lasting: bool = False) -> None:
    if (files := _files.get()) is None or not (checkpoint := files[lasting]).is_writable:
        return
    checkpoint.used.add(key)
    try:
        if checkpoint.holds_something_else():
            raise FileExistsError(0, "it holds something else")
        with checkpoint.path.open("a") as file:
            file.write(_line(key, values))
    except OSError as error:
        notice(
            f"Finished work cannot be kept in {checkpoint.path}: {error.strerror}. The calculation goes on."
        )
        checkpoint.is_writable = False

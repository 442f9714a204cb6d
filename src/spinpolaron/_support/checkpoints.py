"""The finished momenta of a long search, kept on disk so that the search can resume.

The file has one line of JSON for each: {"key": text, "values": {name: number}}. A key names the system as well as
the momentum, so lines from another calculation do no harm.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from spinpolaron._support.errors import notice

_file: ContextVar[Path | None] = ContextVar("checkpoint file", default=None)


@contextmanager
def momenta_kept_in(path: str | Path) -> Iterator[None]:
    """Within this block, searches read and extend the file. It is removed once the block has run to its end."""
    path = Path(path)
    token = _file.set(path)
    try:
        yield
    except BaseException as error:
        if _read(path):
            error.add_note(f"The finished momenta are kept in {path}. The same command resumes from them.")
        raise
    else:
        # A file of that name with other contents is somebody else's.
        if _read(path):
            path.unlink(missing_ok=True)
    finally:
        _file.reset(token)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _read(path: Path) -> dict[str, dict[str, Any]]:
    entries = {}
    for line in _lines(path):
        with suppress(ValueError, TypeError, KeyError):  # a crash can leave half a line
            entry = json.loads(line)
            entries[entry["key"]] = dict(entry["values"])
    return entries


def _path(lasting: bool) -> Path | None:
    """The steps of a tolerance serve a later run with a smaller one, so their file, FILE.steps, is never removed."""
    path = _file.get()
    return path.with_suffix(".steps") if path and lasting else path


def recall(key: str, lasting: bool = False) -> dict[str, Any] | None:
    """What was last kept under this key."""
    path = _path(lasting)
    return None if path is None else _read(path).get(key)


def keep(key: str, values: dict[str, Any], lasting: bool = False) -> None:
    if (path := _path(lasting)) is None:
        return
    try:
        if any(_lines(path)) and not _read(path):
            raise FileExistsError(0, "it holds something else")
        with path.open("a") as file:
            file.write("\n" + json.dumps({"key": key, "values": values}))
    except OSError as error:
        notice(f"Finished momenta cannot be kept in {path}: {error.strerror}. The calculation goes on.")
        _file.set(None)

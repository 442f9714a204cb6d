"""Writing files so that a crash, or a second writer, never leaves half of one, and no earlier work is lost."""

import filecmp
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from spinpolaron._support.errors import InputError, notice

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_WRITE_BITS = 0o222

Expendable = Callable[[Path, Path], bool]
"""Of an old file and a new one: whether the new one holds all that is of worth in the old."""


def require_output(path: Path, suffixes: Sequence[str]) -> None:
    """Refuse a bad destination before the work, and not after it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The name {path} must end in {' or '.join(suffixes)}.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist or is read-only.")


def never_expendable(old: Path, new: Path) -> bool:
    return False


def _backed_up(path: Path, move: bool) -> Path:
    """The file under a second name, with its suffix so that it still opens. An equal backup serves again."""
    for number in count(1):
        backup = path.with_name(f"{path.stem}.backup-{number}{path.suffix}")
        if not os.path.lexists(backup):
            try:
                (os.rename if move else os.link)(path, backup)
            except FileExistsError:  # another writer was quicker
                continue
            except OSError:  # this file system has no hard links
                path.rename(backup)
            break
        if not move and backup.is_file() and filecmp.cmp(path, backup, shallow=False):
            break
    return backup


def _keep_what_would_be_lost(path: Path, new: Path, expendable: Expendable | None) -> None:
    if not path.is_file():
        return
    status = path.stat()
    # Windows cannot replace a read-only file, but it can move one out of the way.
    if read_only := not (status.st_mode & _WRITE_BITS and os.access(path, os.W_OK)):
        reason = "was read-only"
    elif (
        expendable
        and status.st_size
        and not filecmp.cmp(path, new, shallow=False)
        and not expendable(path, new)
    ):
        reason = "held something that the new file does not"
    else:
        return
    notice(f"{path} {reason}, so it is kept as {_backed_up(path, move=read_only)}.")


@contextmanager
def replacing(path: Path, expendable: Expendable | None = None) -> Iterator[Path]:
    """Yield a temporary name, and move that file on to `path` once it is whole and on disk.

    A different file that is there already is kept as a backup, unless `expendable` says that nothing in it would
    be lost. Without `expendable`, only a read-only file is kept.
    """
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        _keep_what_would_be_lost(path, temporary, expendable)
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)

"""Telling a band's file, with its keys, from a band's name."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from spinpolaron._support.errors import InputError
from spinpolaron._support.specs import split_parameters

FILE_KEYS = ("path", "cell", "centers", "operator")
"""Every key of a band that can hold a file's path. `cell` and `centers` may hold numbers instead."""

_COLON_BEFORE_KEY = re.compile(r"(?<=.):(?=\s*\w+\s*=)")
_PYTHON_CALL = re.compile(r"(?P<path>.+\.py):\s*(?P<function>\w+)\s*(?:[,:](?P<keys>.*))?", re.IGNORECASE)
_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")


def existing_file(text: str | Path, folder: Path = Path()) -> Path | None:
    """The file that a text names, if there is one. Any text is safe, also one too long for a path."""
    try:
        path = folder / Path(text).expanduser()
        return path if path.is_file() else None
    except (OSError, RuntimeError, ValueError):
        return None


def file_parameters(text: str, names: Collection[str] = (), folder: Path = Path()) -> dict[str, Any] | None:
    """The path and the keys in "FILE:key=value" or "FILE.py:function,key=value", or None if the text names no file.

    A folder's name may hold a colon, so a file that exists in `folder` settles where the path ends. The
    `names` of bands are never paths.
    """
    if call := _PYTHON_CALL.fullmatch(text):
        keys: dict[str, Any] = split_parameters(call["keys"] or "", text)
        if taken := keys.keys() & {"name", "path", "function"}:
            raise InputError(
                f"The key {min(taken)!r} cannot be passed to {call['function']}: rename that argument."
            )
        return {"name": "file", "path": call["path"], "function": call["function"]} | keys
    ends = [*(colon.start() for colon in _COLON_BEFORE_KEY.finditer(text)), len(text)]
    paths = [text[:end] for end in ends]
    is_name = paths[0].strip().lower() in names
    path = next((path for path in paths[is_name:][::-1] if existing_file(path, folder)), None)
    if path is None:
        path = next((path for path in paths if _EXTENSION.search(path)), paths[0])
        if is_name or not _looks_like_path(path):
            return None
    return {"name": "file", "path": path} | split_parameters(text[len(path) + 1 :], text)


def _looks_like_path(text: str) -> bool:
    """A mistyped name such as "ideal:0.5" or "hofstadter:1/3" does not."""
    head, _, rest = text.partition(":")
    return bool(re.search(r"[/\\.]", head) or _EXTENSION.search(rest) or text[1:2] == ":")

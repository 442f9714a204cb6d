"""Results go to standard output; progress and warnings go to standard error."""

import gc
import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from spinpolaron._cli.flags import FLAGS
from spinpolaron._support.errors import ResultWarning
from spinpolaron._support.progress import reporting

Json = Annotated[bool, typer.Option("--json", help=FLAGS["json"].help)]


@contextmanager
def working() -> Iterator[None]:
    """Show progress. Result warnings are muted here, since commands print those that results carry."""
    if not gc.isenabled():  # See `main`.
        gc.freeze()
        gc.enable()
    with reporting(), warnings.catch_warnings(action="ignore", category=ResultWarning):
        yield


def print_json(content: dict[str, Any]) -> None:
    typer.echo(json.dumps(_without_nan(content), indent=2, allow_nan=False))


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: bool = False) -> None:
    """Print a table at its full width, so that no digit is cut. Columns with no value are left out."""
    from spinpolaron._support.answers.tables import cell_text

    height = max(header.count("\n") for header in headers) + 1
    columns = []
    for header, *values in zip(headers, *rows, strict=True):
        if any(value is not None for value in values):
            heading = ([""] * height + header.split("\n"))[-height:]
            cells = [*heading, *map(cell_text, values)]
            columns.append([f"{cell:{'<' if left else '>'}{max(map(len, cells))}}" for cell in cells])
    lines = ["  ".join(cells) for cells in zip(*columns, strict=True)]
    is_unicode = (getattr(sys.stdout, "encoding", None) or "").lower().startswith("utf")
    lines.insert(height, ("\u2500" if is_unicode else "-") * max(map(len, lines), default=0))
    typer.echo("\n".join(line.rstrip() for line in lines))

"""Results go to standard output; progress and warnings go to standard error."""

import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from spinpolaron._cli.warnings import print_warnings as print_warnings
from spinpolaron._support.errors import ResultWarning
from spinpolaron._support.progress import reporting

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


@contextmanager
def working() -> Iterator[None]:
    """Show progress. Result warnings are muted here, since commands print those that results carry."""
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
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    shown = [i for i in range(len(headers)) if any(row[i] is not None for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i in shown:
        table.add_column(Text(headers[i]), justify="left" if left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(cell_text(row[i])) for i in shown))
    Console(width=400).print(table)


def cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}" if math.isfinite(value) else "-"
    if isinstance(value, list | tuple):
        return ",".join(map(cell_text, value))
    return "-" if value is None else str(value)

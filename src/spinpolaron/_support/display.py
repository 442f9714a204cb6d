"""Short reprs, and tables for notebooks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from html import escape
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from spinpolaron._support.specs import Model
from spinpolaron._support.units import units_of

T = TypeVar("T")

_LONGEST_LISTED = 6
_LONGEST_TEXT = 300
_LONGEST_MAPPING = 60
_MOST_ROWS = 24


def displayed(*names: str, more: Sequence[str] = ()) -> Callable[[T], T]:
    """Give a class a one-line repr and an HTML table. It goes above @dataclass.

    Each name is an attribute or a dotted path, with ":energy" or ":length" after it if it has that unit, which is
    read from the object's `magnet` or `band`. Attributes that are None are left out, and `warnings` are added.

    Args:
        names: What both show.
        more: What only the table adds.
    """

    def short(self: Any) -> str:
        parts = [f"{name}={brief(value)}" for name, value, _ in _entries(self, names)]
        if count := len(getattr(self, "warnings", ())):
            parts.append(f"{count} warning{'s' * (count > 1)}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def html(self: Any) -> str:
        rows = [
            (name, f"{_cell(value)} {unit}".strip()) for name, value, unit in _entries(self, (*names, *more))
        ]
        table = html_table(rows, caption=type(self).__name__)
        return f"<div>{table}{html_warnings(getattr(self, 'warnings', ()))}</div>"

    def decorate(cls: Any) -> Any:
        cls.__repr__, cls._repr_html_ = short, html
        return cls

    return decorate


def _entries(owner: Any, names: Iterable[str]) -> list[tuple[str, Any, str]]:
    """The name, value and unit of each attribute that applies."""
    band = getattr(getattr(owner, "magnet", owner), "band", None)
    units: Mapping[str, str] = {} if band is None else units_of(band)
    parts = (name.partition(":") for name in names)
    entries = (
        (name.rpartition(".")[2], attrgetter(name)(owner), units.get(kind, "")) for name, _, kind in parts
    )
    return [entry for entry in entries if entry[1] is not None]


def brief(value: Any) -> str:
    """A value in a few characters: six digits of a number, and only the shape of a large array."""
    if isinstance(value, np.ndarray) and value.size > _LONGEST_LISTED:
        return f"<array {'x'.join(map(str, value.shape))}>"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, list | tuple):
        shown = [brief(item) for item in value[:_LONGEST_LISTED]]
        if len(value) > _LONGEST_LISTED:
            shown[-2:] = ["...", brief(value[-1])]
        return ("({})" if isinstance(value, tuple) else "[{}]").format(", ".join(shown))
    if isinstance(value, Mapping):
        text = "{" + ", ".join(f"{brief(key)}: {brief(item)}" for key, item in value.items()) + "}"
        return text if len(text) <= _LONGEST_MAPPING else f"<{len(value)} entries>"
    if isinstance(value, Model):
        return model_repr(value)
    text = getattr(value, "__name__", None) or repr(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."


def model_repr(model: Any) -> str:
    """A band, an interaction or a background, with the parameters that are not at their defaults."""
    given = [(field, getattr(model, field.name)) for field in fields(model) if field.init and field.repr]
    parts = [
        f"{field.name}={brief(value)}"
        for field, value in given
        if not (isinstance(value, int | float | str | None) and value == field.default)
    ]
    return f"{type(model).__name__}({', '.join(parts)})"


def _cell(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else brief(value)


def html_table(rows: Iterable[Sequence[Any]], headers: Sequence[str] = (), caption: str = "") -> str:
    """A table whose text is escaped. Of a long one, the first and the last rows."""

    def line(tag: str, cells: Iterable[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(_cell(cell))}</{tag}>" for cell in cells) + "</tr>"

    listed = list(rows)
    if len(listed) > _MOST_ROWS:
        listed[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * len(listed[0])]
    title = f"<caption><b>{escape(caption)}</b></caption>" if caption else ""
    head = f"<thead>{line('th', headers)}</thead>" if headers else ""
    return f"<table>{title}{head}<tbody>{''.join(line('td', row) for row in listed)}</tbody></table>"


def html_warnings(warnings: Iterable[str]) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings)

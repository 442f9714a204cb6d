"""A result's quantities as JSON, as the variables of a dataset, and as tables of text."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._support.answers.quantities import Quantity, descriptions, layout_of, quantities
from spinpolaron._support.arrays import Array
from spinpolaron._support.specs import Model, plain
from spinpolaron._support.uncertainty import with_uncertainty

MISSING = "-"
# An uncertainty below this is rounding error.
_NEGLIGIBLE = 1e-12


def is_result(value: Any) -> bool:
    """Whether it has quantities of its own, as an answer does, or one row of one."""
    return is_dataclass(value) and not isinstance(value, Model)


def is_rows(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(map(is_result, value))


def by_row(value: Any, quantity: Quantity, axis: str) -> Sequence[Any] | None:
    """The value with this axis first."""
    if value is None or quantity.along[0] == axis:
        return value
    return np.moveaxis(value, quantity.along.index(axis), 0)


def _json_value(value: Any) -> Any:
    if is_result(value):
        return value.summary() if hasattr(value, "summary") else json_view(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _json_value(item) for key, item in value.items()}
    return [_json_value(item) for item in value] if isinstance(value, list | tuple) else plain(value)


def json_view(result: Any) -> dict[str, Any]:
    """Plain values by key. Those along the layout's `row_axis` are gathered into one object for each row."""
    layout, view, columns = layout_of(result), {}, {}
    for name, quantity in quantities(result).items():
        value, key = getattr(result, name), quantity.key or name
        if layout.row_axis in quantity.along:
            columns[key] = _json_value(by_row(value, quantity, layout.row_axis))
        else:
            view[key] = _json_value(value)
    if not columns:
        return view
    count = max(len(column or ()) for column in columns.values())
    rows = [{key: column and column[row] for key, column in columns.items()} for row in range(count)]
    # An array marks "does not apply" with NaN, and everything else with None.
    return {layout.rows_key: [{key: None if x != x else x for key, x in row.items()} for row in rows]} | view


class Variable(NamedTuple):
    """One variable of a dataset. Its values are numbers with NaN for None, booleans, or text."""

    dims: tuple[str, ...]
    values: Array
    unit: str
    description: str


def _as_array(value: Any) -> Array:
    entries = np.array(value, dtype=object)
    flat = [np.nan if entry is None else plain(entry) for entry in entries.ravel()]
    if all(isinstance(entry, bool | int | float) for entry in flat):
        return np.array(flat).reshape(entries.shape)
    texts = ["" if x != x else x if isinstance(x, str) else json.dumps(x) for x in flat]
    return np.array(texts, dtype=object).reshape(entries.shape)


def _columns(rows: Sequence[Any], axis: str, units: Mapping[str, str]) -> Iterator[tuple[str, Variable]]:
    """One variable for each quantity of the rows. An entry that is no single value becomes JSON text."""
    for name, quantity in quantities(rows[0]).items():
        entries = np.fromiter((_json_value(getattr(row, name)) for row in rows), dtype=object)
        description = descriptions(rows[0])[name]
        yield name, Variable((axis,), _as_array(entries), quantity.unit_in(units), description)


def variables(result: Any, units: Mapping[str, str]) -> dict[str, Variable]:
    """Every quantity as an array with named axes. Those of a part are named after it, as in `at_zeeman_binding`."""
    found: dict[str, Variable] = {}
    declared = quantities(result)
    for name, quantity in declared.items():
        value, unit = getattr(result, name), quantity.unit_in(units)
        description = descriptions(result)[name]
        name = quantity.variable if isinstance(quantity.variable, str) else name
        if isinstance(parts := quantity.variable, tuple):
            components = np.full(len(parts), np.nan) if value is None else value
            for index, part in enumerate(() if value is None and quantity.along else parts):
                values = np.asarray(components, dtype=float)[..., index]
                found[part] = Variable(quantity.along[:-1], values, unit, description)
        elif is_result(value):
            found |= {f"{name}_{key}": each for key, each in variables(value, units).items()}
        elif is_rows(value):
            axis = quantity.along[0] if quantity.along else f"{name}_index"
            for key, column in _columns(value, axis, units):
                found[f"{name}_{key}" if key in declared else key] = column
        elif isinstance(value, Mapping):
            found |= {
                f"{name}_{key}": Variable((), _as_array(x), unit, description) for key, x in value.items()
            }
        elif not (value is None and quantity.along) and (values := _as_array(value)).size:
            unnamed = (f"{name}_component", f"{name}_part")[: values.ndim - len(quantity.along)]
            found[name] = Variable((*quantity.along, *unnamed), values, unit, description)
    return found


class Table(NamedTuple):
    columns: dict[str, list[str]]
    """The cells under each heading."""
    units: Mapping[str, str] = {}
    """By heading, as a `Quantity` names them."""
    title: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


def cell_text(value: Any, format: str = "z.5g", uncertainty: float | None = None) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ",".join(cell_text(each, format) for each in value) or MISSING
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {cell_text(each, format)}" for key, each in value.items())
    if not isinstance(value, float):
        return MISSING if value is None else str(value)
    if not math.isfinite(value):
        return MISSING
    if uncertainty and uncertainty > _NEGLIGIBLE:
        return with_uncertainty(value, uncertainty, digits=9)
    return f"{value:{format}}"


def _largest_energy(result: Any) -> float:
    """Against which a tiny one is rounding error, and is shown as 0."""
    energies = [getattr(result, name) for name, each in quantities(result).items() if each.unit == "energy"]
    sizes = [np.abs(each).ravel() for each in energies if isinstance(each, float | np.ndarray)]
    return float(np.nanmax(np.concatenate([[0.0], *sizes]).astype(float)))


def _cell(result: Any, name: str, quantity: Quantity, index: tuple[int, ...] = ()) -> str:
    """One value with its uncertainty. Of an array, the entry at `index`."""

    def read(attribute: str | None) -> Any:
        value: Any = None if attribute is None else getattr(result, attribute)
        return np.asarray(value)[index] if index and np.ndim(value) else value

    if quantity.text and (text := quantity.text(result)) is not None:
        return text
    value, resolved = read(name), read(quantity.resolved)
    if quantity.unit == "energy" and isinstance(value, float) and 0 < abs(value) < _NEGLIGIBLE:
        value *= abs(value) > _NEGLIGIBLE * _largest_energy(result)
    text = cell_text(value, quantity.format, read(quantity.uncertainty))
    return text if resolved is None or resolved or text == MISSING else f"{text}?"


def shown(result: Any) -> dict[str, Quantity]:
    declared, layout = quantities(result), layout_of(result)
    names = (
        [name for name in declared if name not in layout.settings] if layout.shown is None else layout.shown
    )
    return {name: declared.get(name, Quantity()) for name in names}


def _is_single(value: Any, quantity: Quantity) -> bool:
    return not (quantity.along or is_rows(value) or is_result(value))


def single_values(result: Any, which: Mapping[str, Quantity]) -> Iterator[tuple[str, str, Quantity]]:
    """The heading and the text of each quantity that is one value, where it applies."""
    for name, quantity in which.items():
        if _is_single(getattr(result, name), quantity) and (text := _cell(result, name, quantity)) != MISSING:
            yield quantity.label or name, text, quantity


def table_of(results: Sequence[Any], title: str = "") -> Table:
    """One row for each result. A column that applies to none of them is left out."""
    columns, units = {}, {}
    for name, quantity in shown(results[0]).items():
        if all(_is_single(getattr(each, name), quantity) for each in results):
            cells, heading = [_cell(each, name, quantity) for each in results], quantity.label or name
            if set(cells) != {MISSING}:
                columns[heading], units[heading] = cells, quantity.unit
    return Table(columns, units, title)


def _array_columns(result: Any, name: str, quantity: Quantity, axis: str) -> dict[str, list[str]]:
    """The cells along `axis`. A second axis gives one column for each of its values."""
    entries = by_row(getattr(result, name), quantity, axis)
    rows = range(0 if entries is None else len(entries))
    if len(quantity.along) == 1 or not rows:
        return {quantity.label or name: [_cell(result, name, quantity, (row,)) for row in rows]}
    rows_come_first = quantity.along[0] == axis
    other, count = quantity.along[rows_come_first], np.shape(getattr(result, name))[rows_come_first]
    # The indices (i, j) of a grid count from 0, and levels from 1.
    first = 0 if len(other) == 1 else 1
    labels = getattr(result, other) if other in quantities(result) else range(first, first + count)
    return {
        f"{other} {label:g}": [
            _cell(result, name, quantity, (row, column) if rows_come_first else (column, row)) for row in rows
        ]
        for column, label in enumerate(labels)
    }


def tables(result: Any) -> list[Table]:
    """What has several rows: the arrays along the layout's `row_axis`, any matrix, and any tuple of results."""
    axis, found = layout_of(result).row_axis, []
    columns: dict[str, list[str]] = {}
    units: dict[str, str] = {}
    for name, quantity in shown(result).items():
        value = getattr(result, name)
        if is_rows(value):
            found.append(table_of(value, quantity.label or ""))
        elif axis in quantity.along:
            for heading, cells in _array_columns(result, name, quantity, axis).items():
                if set(cells) - {MISSING}:
                    columns[heading], units[heading] = cells, quantity.unit
        elif len(quantity.along) == 2:
            index = {quantity.along[0]: [str(row) for row in range(len(value))]}
            cells_by_column = _array_columns(result, name, quantity, quantity.along[0])
            found.append(Table(index | cells_by_column, title=quantity.label or name))
    return [Table(columns, units), *found] if columns else found

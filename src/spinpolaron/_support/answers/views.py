"""A result's quantities as JSON, and as the variables of a dataset."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any, NamedTuple

import numpy as np

from spinpolaron._support.answers.quantities import Quantity, descriptions, layout_of, quantities
from spinpolaron._support.arrays import Array
from spinpolaron._support.specs import Model, plain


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
            for index, part in enumerate(parts):
                found[part] = Variable(
                    (), _as_array(float(value[index]) if value else None), unit, description
                )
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

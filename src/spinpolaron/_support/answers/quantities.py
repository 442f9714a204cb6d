"""What a result reports. A quantity has its unit and its axes in its annotation.

    delta_e: Energy
    gap: Annotated[Array, Quantity("energy", along=("point",))]

Every field of a dataclass is reported, unless it has `repr=False` and no `Quantity`. A property is reported if its
return type has a `Quantity`. A field is described under "Attributes:" in the docstring of its class, and a property
in its own.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Annotated, Any, get_args, get_origin

# An entry under "Attributes:", with the further indented lines that continue it.
_ATTRIBUTE = re.compile(r"^    (\w+): (.*(?:\n        .*)*)", re.MULTILINE)


@dataclass(frozen=True)
class Quantity:
    """How a field or a property is measured and shown."""

    unit: str = ""
    """Such as "energy", "1/length" or "T". The words energy and length stand for the units of the system."""
    along: tuple[str, ...] = ()
    """The names of an array's axes. A quantity with the name of its only axis is that axis's coordinate."""
    uncertainty: str | None = None
    """The attribute that holds its uncertainty. Tables then print the digits that matter, as -0.0543(4)."""
    resolved: str | None = None
    """For a yes or a no: the attribute that says whether it is certain. If not, tables print "yes?" or "no?"."""
    format: str = "z.5g"
    """How tables print a number that has no uncertainty."""
    text: Callable[[Any], str | None] | None = None
    """From the whole result, what tables print in place of the value. If it gives None, they print the value."""
    label: str | None = None
    """Its heading in tables, if not its name."""
    key: str | None = None
    """Its key in JSON, if not its name."""
    variable: str | tuple[str, ...] | None = None
    """Its name in datasets, if not its own. A vector may name each component, and () leaves a list out of them."""

    def unit_in(self, units: Mapping[str, str]) -> str:
        """The unit's name, given the names of the system's "energy" and "length"."""
        if self.unit in units:
            return units[self.unit]

        def name(word: re.Match[str]) -> str:
            given = units.get(word[0], word[0])
            return given if given.isidentifier() else f"({given})"

        return re.sub("energy|length", name, self.unit)


Energy = Annotated[float, Quantity("energy")]
Length = Annotated[float, Quantity("length")]


@dataclass(frozen=True)
class Layout:
    """How the quantities of one class are arranged. It is that class's attribute `layout`."""

    shown: tuple[str, ...] | None = None
    """The attributes that tables and the repr show, in order. By default, every quantity."""
    settings: tuple[str, ...] = ()
    """The attributes that repeat what was asked. They stand above a table, and among the `inputs` of JSON."""
    row_axis: str | None = None
    """The axis along which a table has its rows. JSON has one object for each of them."""
    rows_key: str = "results"
    """The key of those objects in JSON."""


def layout_of(result: Any) -> Layout:
    return getattr(result, "layout", Layout())


def _declared_in(annotation: Any) -> Quantity | None:
    """Also inside a union, as in `Energy | None`."""
    annotated = [each for each in (annotation, *get_args(annotation)) if get_origin(each) is Annotated]
    return next((mark for each in annotated for mark in get_args(each) if isinstance(mark, Quantity)), None)


@cache
def _quantities(kind: type) -> dict[str, Quantity]:
    found = {}
    for item in fields(kind):
        if (declared := _declared_in(item.type)) or item.repr:
            found[item.name] = declared or Quantity()
    for parent in reversed(kind.__mro__):
        for name, member in vars(parent).items():
            getter = member.fget if isinstance(member, property) else None
            if declared := _declared_in(getattr(getter, "__annotations__", {}).get("return")):
                found[name] = declared
    found.pop("warnings", None)
    return found


def quantities(result: Any) -> dict[str, Quantity]:
    """What a dataclass, or an instance of one, reports: its fields, and then its properties."""
    return _quantities(result if isinstance(result, type) else type(result))


@cache
def _descriptions(kind: type) -> dict[str, str]:
    texts: dict[str, str] = {}
    for parent in reversed(kind.__mro__):
        texts |= dict(_ATTRIBUTE.findall((inspect.getdoc(parent) or "").partition("Attributes:")[2]))
        texts |= {
            name: each.__doc__ or "" for name, each in vars(parent).items() if isinstance(each, property)
        }
    return {name: " ".join(texts.get(name, "").split()) for name in quantities(kind)}


def descriptions(result: Any) -> dict[str, str]:
    """The description of each of its `quantities`, on one line."""
    return _descriptions(result if isinstance(result, type) else type(result))

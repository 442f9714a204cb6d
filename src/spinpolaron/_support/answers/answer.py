"""The base of every result that a question returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Annotated, Any, ClassVar, Self

from spinpolaron._support.advice import remedy_of, tolerance_first
from spinpolaron._support.answers.quantities import Layout, Quantity, quantities
from spinpolaron._support.answers.views import Table, json_view, shown, single_values, tables
from spinpolaron._support.display import brief, html_table, html_warnings
from spinpolaron._support.doubts import DoubtCode, code_of, warning_summary
from spinpolaron._support.specs import plain
from spinpolaron._support.units import units_of

_LONGEST_REPR = 140
MORE_BANDS = "more bands"
"""The name of the term by which a converged energy adds the bands beyond its group."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """A frozen dataclass of quantities, from which its tables, its JSON and its files are all drawn.

    A subclass has the system as `magnet`, or else as `band`, in a field with `repr=False`.

    Attributes:
        warnings: Reasons not to trust the result, each in a sentence or two.
        options: The keyword arguments with which it was asked for.
    """

    layout: ClassVar[Layout] = Layout()

    warnings: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def __init_subclass__(cls) -> None:
        # Otherwise @dataclass would write a repr of every field.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    @property
    def doubts(self) -> tuple[DoubtCode, ...]:
        """The code of each of the `warnings`."""
        return tuple(map(code_of, self.warnings))

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        return json_view(self) | warning_summary(self.warnings)

    def _with_advice(self, checked: Callable[[str], str]) -> Self:
        """With every text that gives advice passed through `checked`."""
        return replace(self, warnings=tuple(dict.fromkeys(map(checked, self.warnings))))

    def _tables(self) -> list[Table]:
        """Those with several rows, for the terminal and for a notebook."""
        return tables(self)

    def remarks(self) -> Iterable[str]:
        """Sentences that stand under the table, such as a verdict, or how to shrink the uncertainty."""
        return ()

    @classmethod
    def remarks_on(cls, answers: Sequence[Self]) -> Iterable[str]:
        """The same under a table with one row for each answer. By default, each distinct remark once."""
        return dict.fromkeys(text for answer in answers for text in answer.remarks())

    def __repr__(self) -> str:
        count = len(self.warnings)
        warnings = [f"{count} warning{'s' * (count > 1)}"] if count else []

        def text(parts: list[str]) -> str:
            return f"{type(self).__name__}({', '.join(parts + warnings)})"

        parts: list[str] = []
        for name in (*shown(self), *self.layout.settings):
            if (value := getattr(self, name)) is not None:
                part = f"{name}={brief(value)}"
                if len(text([*parts, part])) < _LONGEST_REPR:
                    parts.append(part)
        return text(parts)

    def _repr_html_(self) -> str:
        units = unit_names(self)
        values = [
            (heading, f"{text} {quantity.unit_in(units)}".strip())
            for heading, text, quantity in single_values(self, shown(self) | quantities(self))
        ]
        values += [(name, brief(getattr(self, name))) for name in ("magnet", "band") if hasattr(self, name)]
        parts = [html_table(values, caption=type(self).__name__)]
        parts += [html_table(each.rows, _headings(each, units), each.title) for each in self._tables()]
        parts += [f"<p>{escape(text)}</p>" for text in self.remarks_on([self])]
        return f"<div>{''.join(parts)}{html_warnings(self.warnings)}</div>"


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(Answer):
    """An answer with an uncertainty, which says how to shrink it.

    Attributes:
        uncertainty_advice: Which part of the uncertainty is the largest and how to shrink it, or why there is no
            estimate.
        uncertainty_remedy: The whole command line that follows `uncertainty_advice`, if there is one.
    """

    uncertainty_advice: str = ""
    uncertainty_remedy: str | None = None

    @property
    def not_included(self) -> Annotated[str | None, Quantity()]:
        """The bands of the model that were left out. The uncertainty does not cover them."""
        return bands_not_included(self)

    @property
    def _error_to_shrink(self) -> float | None:
        return getattr(self, "uncertainty", None)

    def remarks(self) -> Iterable[str]:
        return filter(None, [self.uncertainty_advice, omission(self.not_included)])

    def _with_advice(self, checked: Callable[[str], str]) -> Self:
        advice = checked(tolerance_first(self.uncertainty_advice, self._error_to_shrink))
        found = super()._with_advice(checked)
        return replace(found, uncertainty_advice=str(advice), uncertainty_remedy=remedy_of(advice))


def bands_not_included(answer: Answer) -> str | None:
    """An answer that was converged over ever wider groups covers the bands on the empty side."""
    band, widened = band_of(answer), any(row.term == MORE_BANDS for row in getattr(answer, "terms", ()))
    return band._beyond_widening if widened else band._left_out


def omission(not_included: str | None) -> str:
    return f"Not included, in the energy or in its uncertainty: {not_included}." if not_included else ""


def listed(found: Any) -> list[Any]:
    """A question gives one answer, or a list of them."""
    return found if isinstance(found, list) else [found]


def _headings(table: Table, units: dict[str, str]) -> list[str]:
    named = {heading: Quantity(table.units.get(heading, "")).unit_in(units) for heading in table.columns}
    return [f"{heading} ({unit})" if unit else heading for heading, unit in named.items()]


def band_of(answer: Answer) -> Any:
    return getattr(getattr(answer, "magnet", answer), "band", None)


def stored_units(answer: Answer) -> dict[str, str]:
    """Its "energy" and its "length", as JSON and files name them. An `energy_unit` overrides that of the band."""
    units = band_of(answer).units.describe()
    return units | {"energy": getattr(answer, "energy_unit", units["energy"])}


def unit_names(answer: Answer) -> dict[str, str]:
    """The same for a reader."""
    if (band := band_of(answer)) is None:
        return {}
    return stored_units(answer) if band.units.physical else units_of(band)


def system_of(answer: Answer) -> dict[str, Any]:
    """Its magnet, or its band, as plain values."""
    return answer.magnet.describe() if hasattr(answer, "magnet") else {"band": plain(band_of(answer))}


def settings_of(answer: Answer) -> dict[str, Any]:
    return {name: plain(getattr(answer, name)) for name in answer.layout.settings}

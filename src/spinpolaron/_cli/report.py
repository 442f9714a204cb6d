"""An answer as the terminal shows it: the system, the tables and the warnings, or else JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

import spinpolaron as sp
from spinpolaron._cli.output import print_json, print_table
from spinpolaron._cli.warnings import print_warnings

if TYPE_CHECKING:
    from spinpolaron._support.answers import Answer
    from spinpolaron._support.answers.tables import Table


class Extra(NamedTuple):
    """A further answer, or a list of them, that follows from the main one."""

    key: str
    """Its key in JSON."""
    title: str
    found: Any


@dataclass(frozen=True)
class Report:
    """What a command has to say."""

    found: Any
    """An answer, or a list of answers of one kind. This is what is saved and drawn."""
    extras: Sequence[Extra] = ()
    supporting: Sequence["Answer"] = ()
    """Answers behind the extras, of which only the warnings are shown."""
    details: Sequence["Table"] = ()
    """Tables that follow the main one."""
    interrupted: bool = False


def _described(answers: Sequence["Answer"]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The system and the settings: those that the answers share, and those that differ between them."""
    from spinpolaron._support.answers.answer import settings_of, system_of

    described = [system_of(each) | settings_of(each) for each in answers]
    columns = {key: [each.get(key) for each in described] for key in described[0]}
    differing = {key: column for key, column in columns.items() if column.count(column[0]) < len(column)}
    return {key: x for key, x in described[0].items() if key not in differing and x is not None}, differing


def _header(answers: Sequence["Answer"]) -> Iterator[str]:
    from spinpolaron._support.answers.answer import band_of, stored_units
    from spinpolaron._support.answers.tables import cell_text
    from spinpolaron._support.specs import model_text

    shared, _ = _described(answers)
    for key in ("band", "interaction"):
        if key in shared:
            yield f"{key:12} {model_text(shared.pop(key))}"
    if shared.get("charge") == 1:
        del shared["charge"]
    if shared:
        texts = {key: model_text(x) if isinstance(x, Mapping) else cell_text(x) for key, x in shared.items()}
        yield ", ".join(f"{key} {text}" for key, text in texts.items())
    if state := _hartree_fock(answers[0]):
        yield state.report()
    if band_of(answers[0]).units.physical:
        yield "energies in {energy}, lengths in {length}".format_map(stored_units(answers[0]))
    else:
        yield "reduced units: e^2 = 1, energies in e^2/length"


def _hartree_fock(answer: "Answer") -> Any:
    return getattr(getattr(answer, "magnet", None), "hartree_fock", None)


def _print_tables(tables: Sequence["Table"]) -> None:
    for table in tables:
        typer.echo(f"\n{table.title}" if table.title else "")
        print_table(list(table.columns), table.rows)


def _print_answer(found: Any, title: str = "") -> None:
    """A list has one row for each answer. A single answer lists its values under its tables."""
    from spinpolaron._support.answers.answer import unit_names
    from spinpolaron._support.answers.steps import listed
    from spinpolaron._support.answers.tables import Table, cell_text, shown, single_values, table_of, tables

    answers, lines = listed(found), []
    all_tables = [table for answer in answers for table in tables(answer)]
    if isinstance(found, list):
        columns = table_of(found).columns
        differing = {
            key: list(map(cell_text, x)) for key, x in _described(found)[1].items() if key not in columns
        }
        all_tables.insert(0, Table(differing | columns))
    else:
        values, units = list(single_values(found, shown(found))), unit_names(found)
        width = max((len(heading) for heading, _, _ in values), default=0)
        lines = [
            f"{heading:{width}}  {text} {each.unit_in(units)}".rstrip() for heading, text, each in values
        ]
    if title:
        typer.echo(f"\n{title}:")
    _print_tables(all_tables)
    for paragraph in (lines, list(type(answers[0]).remarks_on(answers))):
        if paragraph:
            typer.echo("\n" + "\n".join(paragraph))


def _summary(found: Any) -> Any:
    return [each.summary() for each in found] if isinstance(found, list) else found.summary()


def _json(report: Report, inputs: Mapping[str, Any]) -> dict[str, Any]:
    from spinpolaron._support.answers.answer import settings_of, stored_units, system_of

    if isinstance(found := report.found, list):
        first = found[0]
        content = {"results": [each.summary() | {"grid": system_of(each).get("grid")} for each in found]}
    else:
        first, content = found, found.summary()
    content |= {extra.key: _summary(extra.found) for extra in report.extras}
    # The flags as they were typed, unless the answer says how it read them.
    context = {
        "inputs": {**system_of(first), **inputs, **first.options, **settings_of(first)},
        "units": content.get("units") or stored_units(first),
        "version": sp.__version__,
    }
    if state := _hartree_fock(first):
        context["hartree_fock"] = state.summary()
    return content | ({"interrupted": True} if report.interrupted else {}) | context


def print_report(report: Report, inputs: Mapping[str, Any], as_json: bool) -> None:
    """`inputs` are the command's options, which JSON repeats."""
    from spinpolaron._support.answers.steps import listed

    answers = listed(report.found)
    if as_json:
        print_json(_json(report, inputs))
    else:
        typer.echo("\n".join(_header(answers)))
        _print_answer(report.found)
        _print_tables(report.details)
        for extra in report.extras:
            _print_answer(extra.found, extra.title)
    concerned = [*answers, *report.supporting]
    of_extras = [each for extra in report.extras for each in listed(extra.found)]
    print_warnings((text for each in (*concerned, *of_extras) for text in each.warnings), concerned)

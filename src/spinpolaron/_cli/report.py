"""An answer as the terminal shows it: the system, the tables and the warnings, or else JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import typer

import spinpolaron as sp
from spinpolaron._cli.output import print_json, print_table
from spinpolaron._cli.warnings import print_warnings_of

if TYPE_CHECKING:
    from spinpolaron._support.answers import Answer
    from spinpolaron._support.answers.tables import Table


@dataclass(frozen=True)
class Report:
    """What a command has to say."""

    found: Any
    """An answer, or a list of answers of one kind. This is what is saved and drawn."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Further answers, or lists of them, that follow from it, by their keys in JSON."""
    inputs: Mapping[str, Any] = field(default_factory=dict)
    """The options, as JSON repeats them."""
    supporting: Sequence["Answer"] = ()
    """Answers behind the extras, of which only the warnings are shown."""
    interrupted: bool = False


def model_text(described: Mapping[str, Any] | str) -> str:
    """A band or an interaction as its flag takes it."""
    if not isinstance(described, Mapping):
        return str(described)
    keys = ",".join(
        f"{key}={value:.10g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in described.items()
        if key not in ("name", "contents") and value is not None
    )
    return f"{described['name']}:{keys}" if keys else str(described["name"])


def _header(answers: Sequence["Answer"]) -> Iterator[str]:
    """The system and the settings. What differs between the answers is left to their table."""
    from spinpolaron._support.answers.answer import band_of, settings_of, system_of
    from spinpolaron._support.answers.tables import cell_text

    first, *others = (system_of(each) | settings_of(each) for each in answers)
    shared = {
        key: x for key, x in first.items() if x is not None and all(x == each.get(key) for each in others)
    }
    for key in ("band", "interaction"):
        if key in shared:
            yield f"{key:12} {model_text(shared.pop(key))}"
    if shared:
        texts = {key: model_text(x) if isinstance(x, Mapping) else cell_text(x) for key, x in shared.items()}
        yield ", ".join(f"{key} {text}" for key, text in texts.items())
    if state := getattr(getattr(answers[0], "magnet", None), "hartree_fock", None):
        yield state.report()
    is_physical = band_of(answers[0]).units.physical
    yield (
        "energies in meV, lengths in nm" if is_physical else "reduced units: e^2 = 1, energies in e^2/length"
    )


def _print_table(table: "Table") -> None:
    typer.echo(f"\n{table.title}" if table.title else "")
    print_table(list(table.columns), table.rows)


def _print_answer(found: Any) -> None:
    """A list has one row for each answer. A single answer lists its values under its tables."""
    from spinpolaron._support.answers.answer import unit_names
    from spinpolaron._support.answers.steps import listed
    from spinpolaron._support.answers.tables import shown, single_values, table_of, tables

    answers, lines = listed(found), []
    if isinstance(found, list):
        _print_table(table_of(found))
    else:
        values, units = list(single_values(found, shown(found))), unit_names(found)
        width = max((len(heading) for heading, _, _ in values), default=0)
        lines = [
            f"{heading:{width}}  {text} {each.unit_in(units)}".rstrip() for heading, text, each in values
        ]
    for table in (table for answer in answers for table in tables(answer)):
        _print_table(table)
    for paragraph in (lines, list(type(answers[0]).remarks_on(answers))):
        if paragraph:
            typer.echo("\n" + "\n".join(paragraph))


def _summary(found: Any) -> Any:
    return [each.summary() for each in found] if isinstance(found, list) else found.summary()


def _json(report: Report, first: "Answer") -> dict[str, Any]:
    from spinpolaron._support.answers.answer import band_of, settings_of, system_of

    summary = _summary(report.found)
    content = {"results": summary} if isinstance(summary, list) else summary
    content |= {key: _summary(extra) for key, extra in report.extras.items()}
    content |= {"interrupted": True} if report.interrupted else {}
    content["inputs"] = system_of(first) | dict(report.inputs) | settings_of(first)
    content |= {"units": content.get("units") or band_of(first).units.describe(), "version": sp.__version__}
    if state := getattr(getattr(first, "magnet", None), "hartree_fock", None):
        content["hartree_fock"] = state.summary()
    return content


def print_report(report: Report, as_json: bool) -> None:
    from spinpolaron._support.answers.steps import listed

    answers = listed(report.found)
    if as_json:
        print_json(_json(report, answers[0]))
    else:
        typer.echo("\n".join(_header(answers)))
        for found in (report.found, *report.extras.values()):
            _print_answer(found)
    of_extras = [each for extra in report.extras.values() for each in listed(extra)]
    print_warnings_of([*answers, *report.supporting], of_extras)

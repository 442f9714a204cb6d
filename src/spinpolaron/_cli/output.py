"""What a command prints. Results go to standard output, and progress and warnings to standard error."""

import gc
import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spinpolaron as sp
from spinpolaron._questions.options import switch
from spinpolaron._support.doubts import DoubtCode, code_of
from spinpolaron._support.errors import ResultWarning
from spinpolaron._support.progress import reporting

if TYPE_CHECKING:
    from spinpolaron._questions.request import Conclusion
    from spinpolaron._support.answers import Answer
    from spinpolaron._support.answers.views import Table

JSON = switch("Print one JSON object in place of the tables.")
Json = Annotated[bool, typer.Option("--json", help=JSON.help)]
_MOST_WARNINGS_IN_FULL = 4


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
    from spinpolaron._support.answers.views import cell_text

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


def _number_list(numbers: Iterable[int]) -> str:
    first, *others = listed = sorted(set(numbers))
    is_a_run = len(others) > 1 and others[-1] - first == len(others)
    return f"{first}..{others[-1]}" if is_a_run else ",".join(map(str, listed))


def _concerning(concerned: Sequence[Any], answers: Sequence[Any]) -> str:
    """As in "charge 2; flips 1..3; hole and electron": whatever differs among the answers."""

    def values(name: str, among: Sequence[Any]) -> list[Any]:
        return list(dict.fromkeys(getattr(each, name) for each in among if hasattr(each, name)))

    parts = [
        f"{name} {_number_list(values(name, concerned))}"
        for name in ("charge", "flips")
        if concerned and len(answers) > 1 and len(values(name, answers)) > 1
    ]
    if concerned and len(values("carrier", answers)) > 1:
        parts.append(" and ".join(values("carrier", concerned)))
    return "; ".join(parts)


def print_warnings(messages: Iterable[str], answers: Sequence[Any] = ()) -> None:
    """Of each kind, the first message stands for the rest. `answers` tell which flips and carriers it concerns."""
    by_kind: dict[DoubtCode, list[str]] = {}
    for message in dict.fromkeys(messages):
        by_kind.setdefault(code_of(message), []).append(message)
    # Messages without a code need not have anything in common.
    uncoded = [(DoubtCode.OTHER, [message]) for message in by_kind.pop(DoubtCode.OTHER, [])]
    kinds = [(code, by_kind[code]) for code in DoubtCode if code in by_kind] + uncoded
    in_brief = []
    for place, (code, (first, *similar)) in enumerate(kinds):
        scope = _concerning([each for each in answers if code in each.doubts], answers)
        if place < _MOST_WARNINGS_IN_FULL:
            label = "; ".join(filter(None, ["" if code == DoubtCode.OTHER else code.value, scope]))
            more = f" There {'is' if len(similar) == 1 else 'are'} {len(similar)} more of this kind."
            typer.echo(
                f"Warning{f' ({label})' if label else ''}: {first}{more if similar and not scope else ''}",
                err=True,
            )
        else:
            in_brief.append(f"{code.value} ({scope})" if scope else code.value)
    if in_brief:
        typer.echo(
            f"Lesser warnings: {', '.join(dict.fromkeys(in_brief))}. --json and --out give every warning in full.",
            err=True,
        )


def _described(answers: Sequence["Answer"]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The system and the settings: those that the answers share, and those that differ between them."""
    from spinpolaron._support.answers.answer import settings_of, system_of

    described = [system_of(each) | settings_of(each) for each in answers]
    columns = {key: [each.get(key) for each in described] for key in described[0]}
    differing = {key: column for key, column in columns.items() if column.count(column[0]) < len(column)}
    return {key: x for key, x in described[0].items() if key not in differing and x is not None}, differing


def _header(answers: Sequence["Answer"]) -> Iterator[str]:
    from spinpolaron._support.answers.answer import band_of, stored_units
    from spinpolaron._support.answers.views import cell_text
    from spinpolaron._support.specs import model_text

    shared, _ = _described(answers)
    for key in ("band", "interaction", "impurity"):
        if key in shared:
            yield f"{key:12} {model_text(shared.pop(key)).removeprefix('impurity:')}"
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


def _print_each(tables: Iterable["Table"]) -> None:
    for table in tables:
        typer.echo(f"\n{table.title}" if table.title else "")
        print_table(list(table.columns), table.rows)


def _print_tables(found: Any, title: str = "") -> None:
    """A list has one row for each answer. A single answer lists its values under its tables."""
    from spinpolaron._support.answers.answer import listed, unit_names
    from spinpolaron._support.answers.views import Table, cell_text, shown, single_values, table_of

    answers, lines = listed(found), []
    tables = [table for answer in answers for table in answer._tables()]
    if isinstance(found, list):
        columns = table_of(found).columns
        differing = {
            key: list(map(cell_text, x)) for key, x in _described(found)[1].items() if key not in columns
        }
        tables.insert(0, Table(differing | columns))
    else:
        values, units = list(single_values(found, shown(found))), unit_names(found)
        width = max((len(heading) for heading, _, _ in values), default=0)
        lines = [
            f"{heading:{width}}  {text} {each.unit_in(units)}".rstrip() for heading, text, each in values
        ]
    if title:
        typer.echo(f"\n{title}:")
    _print_each(tables)
    for paragraph in (lines, list(type(answers[0]).remarks_on(answers))):
        if paragraph:
            typer.echo("\n" + "\n".join(paragraph))


def _json(found: Any, conclusions: Sequence["Conclusion"], inputs: Mapping[str, Any]) -> dict[str, Any]:
    from spinpolaron._support.answers.answer import settings_of, stored_units, system_of

    content: dict[str, Any]
    if isinstance(found, list):
        first = found[0]
        content = {"results": [each.summary() | {"grid": system_of(each).get("grid")} for each in found]}
    else:
        first, content = found, found.summary()
    for key, _, drawn in conclusions:
        content[key] = [each.summary() for each in drawn] if isinstance(drawn, list) else drawn.summary()
    # The flags as they were typed, unless the answer says how it read them.
    content |= {
        "inputs": {**system_of(first), **inputs, **first.options, **settings_of(first)},
        "units": content.get("units") or stored_units(first),
        "version": sp.__version__,
    }
    if state := _hartree_fock(first):
        content["hartree_fock"] = state.summary()
    return content


def print_answer(
    found: Any,
    conclusions: Sequence["Conclusion"],
    inputs: Mapping[str, Any],
    as_json: bool,
    interrupted: bool,
) -> None:
    """Of any question: an answer or a list of them, what follows from it, and the warnings of both."""
    from spinpolaron._support.answers.answer import listed
    from spinpolaron._support.answers.convergence import convergence_tables

    answers = listed(found)
    if as_json:
        print_json(_json(found, conclusions, inputs) | ({"interrupted": True} if interrupted else {}))
    else:
        typer.echo("\n".join(_header(answers)))
        _print_each(convergence_tables(answers))
        _print_tables(found)
        for conclusion in conclusions:
            _print_tables(conclusion.found, conclusion.title)
    drawn = [each for conclusion in conclusions for each in listed(conclusion.found)]
    print_warnings((text for each in (*answers, *drawn) for text in each.warnings), answers)

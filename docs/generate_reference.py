"""Write the manual's lists of flags, results and warnings from the code: python docs/generate_reference.py.

The pages are committed, so that they can be read without building the site. A test checks that they are current.
"""

import inspect
import re
from collections import Counter
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args

import typer

from spinpolaron import Polaron
from spinpolaron._cli import app
from spinpolaron._questions.table import QUESTIONS, commands
from spinpolaron._support.answers import Answer
from spinpolaron._support.answers.quantities import descriptions, layout_of, quantities
from spinpolaron._support.doubts import MEANINGS, DoubtCode

NOTICE = "<!-- Written by docs/generate_reference.py. Change the code, and run that script. -->"
SHARED_QUANTITIES = ("method", "carrier", "charge", "flips", "converged")
"""They mean the same in every result, whatever the words."""


def prose(text):
    """Plain text as Markdown that is shown as it is."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = [
        piece.replace("*", r"\*").replace("<", "&lt;").replace("[", r"\[") for piece in pieces[::2]
    ]
    return "`".join(pieces)


def entries(rows):
    """A list of names, each with its meaning."""
    return "\n".join(f"- {name}: {meaning}" for name, meaning in rows)


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def flag_row(parameter):
    meaning = re.sub(r"\\?\[default: (.*)\]$", r"Default: \1.", prose(parameter.help or ""))
    if not parameter.opts[0].startswith("-"):
        return f"`{parameter.metavar or parameter.name.upper()}`", meaning
    if parameter.is_flag:
        return f"`{parameter.opts[0]}`", meaning
    default = "" if parameter.default is None else f" Default: `{parameter.default}`."
    return f"`{parameter.opts[0]} {parameter.metavar or 'VALUE'}`", meaning + default


def commands_page():
    offered = typer.main.get_command(app).commands
    rows = {name: [flag_row(parameter) for parameter in command.params] for name, command in offered.items()}
    counts = Counter(row for listed in rows.values() for row in listed)
    shared = [row for row, count in counts.items() if count > 1]
    usual = [row for row in shared if counts[row] >= len(QUESTIONS)]
    yield "# Commands and flags"
    yield "`spinpolaron COMMAND --help` adds details and examples. [Models](models.md) lists the keys of a SPEC."
    yield "## Flags of every question"
    yield f"The questions are {quoted(QUESTIONS)}."
    yield entries(usual)
    yield "## Flags that several commands share"
    yield entries(row for row in shared if row not in usual)
    for name, command in offered.items():
        yield f"## {name}"
        yield prose(inspect.cleandoc(command.help).partition("\n\n")[0])
        if own := [row for row in rows[name] if row not in shared]:
            yield entries(own)
        taken = [row for row in rows[name] if row in shared and not (name in QUESTIONS and row in usual)]
        if flags := [usage.strip("`").split()[0] for usage, _ in taken]:
            yield f"Shared flags: {quoted(flags)}."


def classes_within(annotation):
    if isinstance(annotation, type) and is_dataclass(annotation):
        yield annotation
    for argument in get_args(annotation):
        yield from classes_within(argument)


def quantity_rows(kind):
    """By name: the name with its unit and any other key in JSON, and the meaning."""
    texts, rows = descriptions(kind), {}
    for name, quantity in quantities(kind).items():
        notes = ", ".join(filter(None, [prose(quantity.unit), quantity.key and f"JSON: `{quantity.key}`"]))
        rows[name] = f"`{name}` ({notes})" if notes else f"`{name}`", prose(texts[name])
    return rows


def result_classes():
    """Each class with its heading: those of the commands, each followed by those of its parts."""
    headings = {}
    for command, question in commands().items():
        headings[kind := question.answer_class] = f"## {command}"
        for item in (item for item in fields(kind) if item.name in quantities(kind)):
            for part in classes_within(item.type):
                # A base class of the answer has nothing to add.
                if not issubclass(kind, part):
                    headings.setdefault(part, f"### Within `{item.name}`")
    return headings


def results_page():
    headings = result_classes()
    rows = {kind: quantity_rows(kind) for kind in headings}
    counts = Counter(row for listed in rows.values() for row in listed.items())
    shared = {name: rows[Polaron][name] for name in SHARED_QUANTITIES}
    for (name, row), count in counts.most_common():
        shared |= {name: row} if count > 1 and name not in shared else {}
    yield "# Results and JSON keys"
    yield (
        "A quantity has one name as a Python attribute, as a JSON key and as a variable of a saved file, unless "
        "another key is given. The JSON object also has `inputs`, `units` and `version`, and each result has "
        "`warnings` and [`doubts`](warnings.md). A value that does not apply, or is not finite, is `null`. The units "
        '"energy" and "length" are [those of the band](conventions.md#units).'
    )
    yield "## Quantities that several results share"
    yield entries(shared.values())
    for kind, heading in headings.items():
        layout = layout_of(kind)
        common = [
            name for name, row in rows[kind].items() if name in SHARED_QUANTITIES or shared.get(name) == row
        ]
        sentences = [f"A `{kind.__name__}`."] if issubclass(kind, Answer) else []
        if layout.row_axis:
            sentences.append(
                f"JSON has the arrays as one object for each {layout.row_axis}, in `{layout.rows_key}`."
            )
        if common:
            sentences.append(f"Shared: {quoted(common)}.")
        yield heading
        if sentences:
            yield " ".join(sentences)
        yield entries(row for name, row in rows[kind].items() if name not in common)


def warnings_page():
    yield "# Warnings"
    yield (
        "A warning gives a reason not to trust a result, or explains one. The command line prints each kind once, and "
        "Python issues a `ResultWarning`. In JSON, each entry of `doubts` has a `code`, a `message` and a `remedy`: a "
        "whole command line that follows the message's advice, or `null`. Advice is given only if the command and "
        "the method accept it, and if it fits in memory. Wording may change between releases, but these codes do "
        "not. The gravest come first."
    )
    yield entries((f"`{code}`", prose(MEANINGS[code])) for code in DoubtCode)


def pages():
    made = {"commands.md": commands_page(), "results.md": results_page(), "warnings.md": warnings_page()}
    return {name: "\n\n".join([*paragraphs, NOTICE]) + "\n" for name, paragraphs in made.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")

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

from spinpolaron._cli import app
from spinpolaron._questions.band_structure import BandStructure
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._support.answers.quantities import descriptions, layout_of, quantities
from spinpolaron._support.doubts import MEANINGS, DoubtCode

NOTICE = "<!-- Written by docs/generate_reference.py. Change the code, and run that script. -->"
SHARED_FROM = 5
"""A flag that so many commands take with the same meaning is listed once."""


def prose(text):
    """Plain text as Markdown that is safe inside a table."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = [
        piece.replace("*", r"\*").replace("<", "&lt;").replace("[", r"\[") for piece in pieces[::2]
    ]
    return "`".join(pieces).replace("|", "&#124;")


def table(headings, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def flag_row(parameter):
    meaning = re.sub(r"\\?\[default: (.*)\]$", r"The default is \1.", prose(parameter.help or ""))
    if not parameter.opts[0].startswith("-"):
        return f"`{parameter.metavar or parameter.name.upper()}`", meaning
    name = parameter.opts[0]
    values = [] if parameter.is_flag else (parameter.metavar or "VALUE").split("|")
    usage = " or ".join(
        f"`{name} {value}`" if not place else f"`{value}`" for place, value in enumerate(values)
    )
    if not (parameter.default is None or parameter.is_flag):
        meaning += f" The default is `{parameter.default}`."
    return usage or f"`{name}`", meaning


def command_help(command):
    """Click marks a paragraph that must not be wrapped, such as the examples, with a backspace."""
    paragraphs = inspect.cleandoc(command.help).split("\n\n")
    return [
        f"```text\n{text[1:].strip()}\n```" if text.startswith("\b") else prose(text) for text in paragraphs
    ]


def commands_page():
    commands = typer.main.get_command(app).commands
    rows = {name: [flag_row(parameter) for parameter in command.params] for name, command in commands.items()}
    counts = Counter(row for listed in rows.values() for row in listed)
    shared = [row for row, count in counts.items() if count >= SHARED_FROM]
    yield "# Commands and flags"
    yield "`spinpolaron COMMAND --help` prints the same text. [Built-in models](models.md) lists the keys of each SPEC."
    yield "## Flags that many commands share"
    yield table(["Flag", "Meaning"], shared)
    for name, command in commands.items():
        yield f"## {name}"
        yield from command_help(command)
        if own := [row for row in rows[name] if row not in shared]:
            yield table(["Flag", "Meaning"], own)
        if taken := [usage.strip("`").split()[0] for usage, text in rows[name] if (usage, text) in shared]:
            yield f"It also takes the shared flags {', '.join(f'`{flag}`' for flag in taken)}."


def classes_within(annotation):
    if isinstance(annotation, type) and is_dataclass(annotation):
        yield annotation
    for argument in get_args(annotation):
        yield from classes_within(argument)


def result_section(kind, heading, introduction):
    layout, texts = layout_of(kind), descriptions(kind)
    rows = []
    for name, quantity in quantities(kind).items():
        in_rows = layout.row_axis is not None and layout.row_axis in quantity.along
        key = f"{layout.rows_key}[]." * in_rows + (quantity.key or name)
        rows.append([f"`{name}`", f"`{key}`" * (key != name), prose(quantity.unit), prose(texts[name])])
    yield heading
    yield introduction
    if any(key for _, key, _, _ in rows):
        yield table(["Name", "In JSON", "Unit", "Meaning"], rows)
    else:
        yield table(["Name", "Unit", "Meaning"], [[name, unit, text] for name, _, unit, text in rows])


def results_page():
    yield "# Results and JSON keys"
    yield (
        "Each command has one kind of result. A quantity has the same name as a Python attribute, as a JSON key and "
        'as a variable of a saved file, unless the column "In JSON" gives another; `results[].x` means the key `x` '
        "of each object in the list `results`. Beside the quantities, the JSON object has `inputs`, `units` and "
        "`version`, and each result has `warnings` and their codes, [`doubts`](warnings.md). A value that does not "
        'apply, or is not finite, is `null`. The units "energy" and "length" are '
        "[those of the band](conventions.md#units)."
    )
    answers = {name: question.answer_class for name, question in QUESTIONS.items()} | {"bands": BandStructure}
    listed = set(answers.values())
    for command, kind in answers.items():
        yield from result_section(kind, f"## {command}", f"The result is a `{kind.__name__}`.")
        for item in (item for item in fields(kind) if item.name in quantities(kind)):
            for part in [part for part in classes_within(item.type) if part not in listed]:
                listed.add(part)
                yield from result_section(
                    part, f"### Within `{item.name}`", prose(inspect.getdoc(part).split("\n\n")[0])
                )


def warnings_page():
    yield "# Warnings"
    yield (
        "A warning gives a reason not to trust a result, or explains one. The command line prints each kind once on "
        "standard error, and Python raises it as a `ResultWarning`. A result keeps all its messages in `warnings` and "
        "their codes in `doubts`, also in JSON and in saved files. The wording may change between releases, but the "
        "codes do not. They are listed here with the gravest first."
    )
    rows = [[f"`{code}`", *map(prose, MEANINGS[code])] for code in DoubtCode]
    yield table(["Code", "Meaning", "What to do"], rows)


def pages():
    made = {"commands.md": commands_page(), "results.md": results_page(), "warnings.md": warnings_page()}
    return {name: "\n\n".join([*paragraphs, NOTICE]) + "\n" for name, paragraphs in made.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")

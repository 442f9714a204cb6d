"""Warnings in the terminal: each kind once and the gravest first. JSON and files keep every one."""

from collections.abc import Iterable, Sequence
from typing import Any

import typer

from spinpolaron._support.doubts import DoubtCode, code_of

_MOST_IN_FULL = 4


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
        if place < _MOST_IN_FULL:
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

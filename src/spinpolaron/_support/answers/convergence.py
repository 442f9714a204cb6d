"""What an answer that was converged to a tolerance shows of the way there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

from spinpolaron._support.answers.answer import Answer
from spinpolaron._support.answers.quantities import Energy, Quantity
from spinpolaron._support.answers.views import MISSING, Table, cell_text


@dataclass(frozen=True, kw_only=True)
class StepRow:
    """One point in the sequence of one term.

    Attributes:
        quantity: The energy that the term belongs to.
        term: The name of the term.
        grid: The grid on which it was computed.
        bands: The number of bands in the group.
        method: The method, or the two whose difference was taken.
        size: What the sequence is extrapolated in: the side of the torus in unit cells, or the number of bands.
        value: What this step gives for the term.
        seconds: The time that its calculations took.
    """

    quantity: str
    term: str
    grid: str
    bands: int
    method: str
    size: float | None
    value: Energy
    seconds: Annotated[float, Quantity("s")]


@dataclass(frozen=True, kw_only=True)
class TermRow:
    """One term of a converged energy, or their sum.

    Attributes:
        quantity: The energy that the term belongs to.
        term: The name of the term.
        value: Its limit.
        uncertainty: The measured error of that limit. It is missing until three steps are known.
        rule: How the limit was found, for example by extrapolating with a power of the size.
    """

    quantity: str
    term: str
    value: Energy | None
    uncertainty: Energy | None
    rule: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Convergent(Answer):
    """An answer that can be asked for with a tolerance. Without one, these fields are empty.

    Attributes:
        tolerance: The error that was asked for.
        reached: Whether the measured error is within `tolerance`.
        steps: With a tolerance, the calculations behind the answer.
        terms: With a tolerance, the limits of those calculations, which add up to the answer.
    """

    tolerance: Energy | None = None
    reached: bool | None = None
    steps: Annotated[tuple[StepRow, ...], Quantity(variable=())] = ()
    terms: Annotated[tuple[TermRow, ...], Quantity(variable=())] = ()


def convergence_tables(answers: Sequence[Answer]) -> Iterator[Table]:
    """One for each energy: its terms, each below the steps that lead to it. Answers may share an energy."""
    converged = [each for each in answers if isinstance(each, Convergent)]
    steps = list(dict.fromkeys(step for each in converged for step in each.steps))
    terms = list(dict.fromkeys(term for each in converged for term in each.terms))
    for quantity in dict.fromkeys(term.quantity for term in terms):
        rows = []
        for term in (each for each in terms if each.quantity == quantity):
            own = [step for step in steps if (step.quantity, step.term) == (quantity, term.term)]
            for step in own:
                cells = (
                    step.method,
                    step.grid,
                    str(step.bands),
                    f"{step.seconds:.1f}",
                    cell_text(step.value, "z.6g"),
                )
                rows.append((term.term if step is own[0] else "", *cells, "", ""))
            limit, error = cell_text(term.value, "z.6g"), cell_text(term.uncertainty, ".2g")
            rows.append(("" if own else term.term, term.rule, "", "", "", "", limit, error))
        headings = ("term", "method", "grid", "bands", "seconds", "step", "limit", "error")
        columns = {
            heading: list(cells) for heading, cells in zip(headings, zip(*rows, strict=True), strict=True)
        }
        if len(set(columns["bands"]) - {"", MISSING}) < 2:
            del columns["bands"]
        yield Table(columns, dict.fromkeys(("step", "limit", "error"), "energy"), f"Steps for the {quantity}")

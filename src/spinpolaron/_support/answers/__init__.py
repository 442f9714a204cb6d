"""The one shape of a question and of its answer. docs/contributing.md, "Add a question", shows it in use."""

from spinpolaron._support.answers.answer import Answer
from spinpolaron._support.answers.quantities import Energy, Layout, Length, Quantity
from spinpolaron._support.answers.steps import computed, question

__all__ = ["Answer", "Energy", "Layout", "Length", "Quantity", "computed", "question"]

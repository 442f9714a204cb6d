"""The one shape of an answer. docs/contributing.md, "Add a question", shows it in use."""

from spinpolaron._support.answers.answer import Answer
from spinpolaron._support.answers.quantities import Energy, Layout, Length, Quantity

__all__ = ["Answer", "Energy", "Layout", "Length", "Quantity"]

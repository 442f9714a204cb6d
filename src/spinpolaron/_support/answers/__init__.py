"""The one shape of an answer. docs/contributing.md, "Add a question", shows it in use."""

from spinpolaron._support.answers.answer import Answer, Estimate
from spinpolaron._support.answers.convergence import Convergent
from spinpolaron._support.answers.quantities import Energy, Layout, Length, Quantity

__all__ = ["Answer", "Convergent", "Energy", "Estimate", "Layout", "Length", "Quantity"]

"""The table of questions. Every entry has a command, and can be saved, loaded, drawn and swept.

Entries name their parts as text, so that reading the table imports no numerical library.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Question:
    """Each part is given as an object, or as "module:name" within this package."""

    function: Callable[..., Any] | str
    """Takes a `Ferromagnet` and options, and returns an answer or a list of them."""
    answer: type | str
    """The subclass of `Answer` that it returns."""
    several: tuple[str, ...] = ()
    """The options of which one answer holds several values. In a study, a list there is no axis of the sweep."""

    @property
    def run(self) -> Callable[..., Any]:
        return _resolved(self.function)

    @property
    def answer_class(self) -> type:
        return _resolved(self.answer)

    @property
    def options(self) -> dict[str, Any]:
        """The default of each option of the function."""
        _, *parameters = inspect.signature(self.run).parameters.values()
        return {each.name: each.default for each in parameters if each.kind != each.VAR_KEYWORD}

    def check(self, magnet: Any, **options: Any) -> float:
        """Refuse bad input at once, and compute nothing. Gives the bytes that the work needs, by estimate."""
        from spinpolaron._support.answers.steps import check_only

        return check_only(self.run, magnet, **options)


def _resolved(part: Any) -> Any:
    return resolve_name(f"spinpolaron.{part}") if isinstance(part, str) else part


QUESTIONS = {
    "solve": Question(function="_results.solve:solve", answer="_results.polaron:Polaron"),
    "dispersion": Question(
        function="_questions.dispersion:dispersion", answer="_questions.dispersion:Dispersion"
    ),
    "magnons": Question(
        function="_questions.magnons:magnons",
        answer="_questions.magnons:MagnonSpectrum",
        several=("momenta",),
    ),
    "gap": Question(
        function="_questions.charges.gap:activation_gap",
        answer="_questions.charges.gap:GapCurve",
        several=("field", "tilt", "total_field", "zeeman"),
    ),
    "pair": Question(function="_questions.charges.pair:pair", answer="_questions.charges.pair:Pairing"),
    "potential": Question(
        function="_questions.charges.products:pair_potential",
        answer="_questions.charges.products:PairPotential",
        several=("flips", "distance", "angle"),
    ),
    "crystal": Question(
        function="_questions.charges.crystal:crystal", answer="_questions.charges.crystal:Crystal"
    ),
}


def question_of(answer: object) -> str | None:
    """The name of the question that gives this kind of answer."""
    return next((name for name, each in QUESTIONS.items() if isinstance(answer, each.answer_class)), None)

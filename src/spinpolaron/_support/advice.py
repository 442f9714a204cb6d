"""Advice is a value: the options to change. `Request.checked` tries them before the user is told of them.

    Doubt(code, "The polaron is too large.", Advice("Use {}.", {"grid": "plane"}), *larger_grids(shape))

The alternatives stand best first. The first that the command, the method and the memory accept gives the sentence
and the command line. If none is accepted, the statement stands alone.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import FrozenInstanceError, dataclass, field
from typing import Any, Self

LARGER_GRID = "Use a larger grid, such as {}."


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")


def keys_text(keys: Mapping[str, Any]) -> str:
    """As the keys of a model are written after its name."""
    return ",".join(f"{key}={value}" for key, value in keys.items())


@dataclass(frozen=True)
class Advice:
    sentence: str
    """In it, {} stands for the changed flags."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    """The new value of each flag, or None to leave it out. Under "band" stand keys of the band, as a mapping.

    Advice without changes is only words. It is always shown if its turn comes, and has no command line.
    """
    command: str | None = None
    """Another command to run on the same system, with those of the flags that it has."""

    @property
    def text(self) -> str:
        given = {name: value for name, value in self.changes.items() if value is not None}
        keys = given.pop("band", None)
        flags = " ".join(f"{flag_name(name)} {value}" for name, value in given.items())
        flags = " and ".join(filter(None, [flags, keys and f"{keys_text(keys)} in the band"]))
        left_out = [flag_name(name) for name, value in self.changes.items() if value is None]
        dropped = " and ".join(filter(None, [", ".join(left_out[:-1]), *left_out[-1:]]))
        changed = " in place of ".join(filter(None, (flags, dropped)))
        return self.sentence.replace("{}", changed) if changed else self.sentence.replace(" {}", "")


class Advised(str):
    """An immutable text: a `statement`, and then the sentence of the first of its `advice`."""

    statement: str
    advice: tuple[Advice, ...]
    remedy: str | None
    """The whole command line that follows the advice, once that has been checked."""

    def __new__(cls, statement: str, *advice: Advice, remedy: str | None = None) -> Self:
        text = super().__new__(cls, f"{statement} {advice[0].text}".strip() if advice else statement)
        vars(text).update(statement=str(statement), advice=advice, remedy=remedy)
        return text

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.statement, *self.advice

    def reworded(self, statement: str, *advice: Advice, remedy: str | None = None) -> Self:
        """Of the same kind, so that a warning keeps its code."""
        text = Advised.__new__(type(self), statement, *advice, remedy=remedy)
        vars(text).update(vars(self) | vars(text))
        return text


def prefixed(words: str, text: str) -> Advised:
    """The same text with its advice, and its code if it has one, after a few more words."""
    text = text if isinstance(text, Advised) else Advised(text)
    return text.reworded(f"{words} {text.statement}".strip(), *text.advice, remedy=text.remedy)


def remedy_of(text: str | None) -> str | None:
    return text.remedy if isinstance(text, Advised) else None


def to_a_tolerance(error: float) -> Advice:
    """A converged answer, with a round tolerance of a fifth of this error or less."""
    power = math.floor(math.log10(error / 5))
    digit = max(digit for digit in (1, 2, 5) if digit * 10.0**power <= error / 5 * (1 + 1e-9))
    return Advice(
        "To converge the answer and measure its error, use {}.", {"tolerance": float(f"{digit}e{power}")}
    )


def tolerance_first(text: str, error: float | None) -> str:
    """Where anything can shrink an estimated error, a tolerance is the best advice."""
    if not (isinstance(text, Advised) and text.advice and error and 0 < error < math.inf):
        return text
    return text.reworded(text.statement, to_a_tolerance(error), *text.advice)


def on_grids(sentence: str, shapes: Iterable[Iterable[int]], **changes: Any) -> list[Advice]:
    """The same changes on each of these grids in turn."""
    names = dict.fromkeys("x".join(map(str, shape)) for shape in shapes)
    return [Advice(sentence, changes | {"grid": name}) for name in names]


def larger_grids(shape: tuple[int, int], sentence: str = LARGER_GRID) -> list[Advice]:
    """Half as large again, with sides that are multiples of 3 so as to hold the zone's corners. Then smaller steps."""
    thirds = [3 * math.ceil(side / 2) for side in shape]
    next_thirds = [3 * (side // 3 + 1) for side in shape]
    return on_grids(
        sentence, [thirds, next_thirds, [side + 1 for side in shape], [2 * side for side in shape]]
    )


def squarer_grids(shape: tuple[int, int]) -> list[Advice]:
    side = round(math.sqrt(math.prod(shape)))
    return on_grids("Use a grid with equal sides, such as {}.", [(side + 1, side + 1), (side, side)])


def small_grids(shape: tuple[int, int], most: int, sentence: str, **changes: Any) -> list[Advice]:
    """For costly work: on this grid if it has no more than `most` momenta, and else on the largest that has."""
    smaller = [(side, side) for side in (24, 18, 12, 9, 6, 5, 4, 3)] + [(2, 3), (2, 2)]
    shapes = [shape, *(each for each in smaller if math.prod(each) < math.prod(shape))]
    return on_grids(sentence, (each for each in shapes if math.prod(each) <= most), **changes)


def smaller_grids(
    grid: tuple[int, int] | str, sentence: str = "It fits with {}.", **changes: Any
) -> list[Advice]:
    """The largest first. The plane has none."""
    return [] if isinstance(grid, str) else small_grids(grid, math.prod(grid) - 1, sentence, **changes)


def by_methods(*names: str) -> list[Advice]:
    return [Advice("Use {}.", {"method": name}) for name in names]


ON_A_TORUS = on_grids("Use a grid such as {}.", [(12, 12), (6, 6), (4, 4), (3, 3)])
ASK_PAIR = Advice("To learn whether the charges bind, run spinpolaron pair {}.", command="pair")

"""The estimated error of an energy, in named parts, and how it carries into sums and differences."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from spinpolaron._support.advice import Advice, Advised, prefixed

TORUS, STATE, BANDS, FILLED_BAND = "torus", "state", "bands", "filled_band"
PARTS = {
    TORUS: "the finite torus",
    STATE: "the approximate state",
    BANDS: "the bands that are left out",
    FILLED_BAND: "the response of the filled band",
}
"""The name of each part in JSON, and in a sentence."""


@dataclass(frozen=True)
class Uncertainty:
    """The estimated distance from an energy to the exact answer of the infinite system.

    The parts are systematic errors, not independent noise, so they add linearly. `Uncertainty()` is zero.
    """

    parts: Mapping[str, float | None] = field(default_factory=dict)
    """Energies, none negative. None stands for a part that cannot be estimated."""
    notes: Mapping[str, str] = field(default_factory=dict, compare=False)
    """For each part, how to shrink it, or why it cannot be estimated. A note may be `Advised`."""

    @classmethod
    def of(cls, part: str, size: float | None, note: str = "", *advice: Advice) -> "Uncertainty":
        """One part alone. Add several with `+`."""
        known = size is not None and math.isfinite(size)
        return cls(
            {part: abs(float(size)) if size is not None and known else None},
            {part: Advised(note, *advice) if advice else note},
        )

    @property
    def total(self) -> float | None:
        """None if any part is unknown."""
        known = [size for size in self.parts.values() if size is not None]
        return float(sum(known)) if len(known) == len(self.parts) else None

    @property
    def largest(self) -> str | None:
        """The name of an unknown part, or else of the largest. None if the uncertainty is zero."""
        sizes = {part: math.inf if size is None else size for part, size in self.parts.items() if size != 0}
        return max(sizes, key=sizes.__getitem__, default=None)

    @property
    def advice(self) -> str:
        """One line that names the largest part and says how to shrink it. Empty if the uncertainty is zero."""
        if (part := self.largest) is None:
            return ""
        verdict = "The largest part of the uncertainty is"
        if self.parts[part] is None:
            verdict = "No uncertainty is given, because no estimate is possible for"
        return prefixed(f"{verdict} {PARTS.get(part, part)}.", self.notes.get(part, ""))

    def with_advice(self, checked: Callable[[str], str]) -> "Uncertainty":
        """With the note that `advice` shows passed through `checked`."""
        part = self.largest
        return (
            self
            if part is None
            else Uncertainty(self.parts, {**self.notes, part: checked(self.notes.get(part, ""))})
        )

    def reported_parts(self, not_included: str | None) -> dict[str, float | None]:
        """Bands that were never looked at add nothing to the total, but they are not known to add zero."""
        return {
            part: None if part == BANDS and not_included and not size else size
            for part, size in self.parts.items()
        }

    def resolves(self, energy: float) -> bool:
        """Whether the sign of this energy is known."""
        return self.total is not None and abs(energy) >= self.total

    def __add__(self, other: "Uncertainty") -> "Uncertainty":
        """Of a sum of two energies."""
        return self._combined(other, lambda part, mine, theirs: mine + theirs)

    def __sub__(self, other: "Uncertainty") -> "Uncertainty":
        """Of a difference of two energies. Both states lie above the exact ones, so those errors do not add."""
        return self._combined(
            other, lambda part, mine, theirs: max(mine, theirs) if part == STATE else mine + theirs
        )

    def __mul__(self, factor: float) -> "Uncertainty":
        scaled = {part: None if size is None else abs(factor) * size for part, size in self.parts.items()}
        return Uncertainty(scaled, self.notes)

    __rmul__ = __mul__

    def _combined(self, other: "Uncertainty", rule: Callable[[str, float, float], float]) -> "Uncertainty":
        parts: dict[str, float | None] = {}
        notes = {}
        for part in dict.fromkeys([*self.parts, *other.parts]):
            mine, theirs = self.parts.get(part, 0.0), other.parts.get(part, 0.0)
            parts[part] = None if mine is None or theirs is None else rule(part, mine, theirs)
            mine_leads = mine is None or (theirs is not None and mine >= theirs)
            first, second = (self, other) if mine_leads else (other, self)
            notes[part] = first.notes.get(part) or second.notes.get(part, "")
        return Uncertainty(parts, notes)

    @classmethod
    def from_summary(cls, summary: Mapping[str, Any], key: str = "uncertainty") -> "Uncertainty":
        """From the JSON keys of a result. What was stored without an uncertainty has an unknown one."""
        if (parts := summary.get(f"{key}_parts")) is None:
            return NOT_ESTIMATED
        bare = cls({**parts, BANDS: parts.get(BANDS) or 0.0} if summary.get("not_included") else dict(parts))
        note = summary.get(f"{key}_advice", "").partition(". ")[2]
        return bare if bare.largest is None else cls(bare.parts, {bare.largest: note})


NOT_ESTIMATED = Uncertainty.of(STATE, None, "This result was made without one: solve it again.")


def with_uncertainty(value: float, uncertainty: float | None, digits: int = 6) -> str:
    """The digits that matter, as -0.0543(4) for -0.0543 +- 0.0004, and -0.5(1.2) for -0.5 +- 1.2.

    The uncertainty is rounded up, to one digit, or to two if it starts with 1 or 2. Without one, or where it lies
    beyond the value's first `digits` digits, those are printed alone.
    """
    if not uncertainty or not math.isfinite(value + uncertainty) or uncertainty < abs(value) * 0.1**digits:
        return f"{value:z.{digits}g}"
    decimals = math.floor(math.log10(29 / uncertainty) + 1e-9)
    units = math.ceil(uncertainty * 10**decimals - 1e-9)
    if decimals <= 0:
        return f"{round(value, decimals):z.0f}({units * 10**-decimals})"
    bracket = f"{units / 10:.1f}" if decimals == 1 and units >= 10 else units
    return f"{value:z.{decimals}f}({bracket})"


def verdict_word(answer: bool, resolved: bool) -> str:
    """The word yes or no, with a question mark if the uncertainty leaves it open."""
    return ("yes" if answer else "no") + ("" if resolved else "?")

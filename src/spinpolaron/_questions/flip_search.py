"""The search for the number of flips with the lowest energy, which serves gaps, pairs and crystals."""

import math
from collections.abc import Collection
from contextlib import suppress

from spinpolaron._results.calculation import Calculation
from spinpolaron._results.polaron import Polaron
from spinpolaron._support.advice import Advice
from spinpolaron._support.errors import InputError


def next_flips(
    solved: Collection[int], best: int, *, most: float = math.inf, precision: float = 0.0
) -> int | None:
    """The number of flips to solve next, or None once both neighbours of `best` are solved.

    The steps double while `best` is the largest number that is solved, and then halve the wider gap beside it.

    Args:
        solved: The numbers that are solved. The energy should have one minimum along them.
        best: That with the lowest energy so far.
        most: The largest number that is allowed.
        precision: A neighbour within this share of `best` is near enough.
    """
    below = best - max((n for n in solved if n < best), default=-1)
    if best == max(solved) and best < most:
        return int(min(best + max(min(best, 2 * below), 1), most))
    above = min((n - best for n in solved if n > best), default=1)
    if max(below, above) <= max(precision * best, 1):
        return None
    step = min(max(below, above) // 2, 2 * min(below, above))
    return best + step if above >= below else best - step


class PolaronsByFlips(dict[int, Polaron]):
    """Those of one calculation that a search has asked for so far."""

    def __init__(self, calculation: Calculation, most: int) -> None:
        super().__init__()
        self.calculation, self.most = calculation, most

    def more_flips(self) -> list[Advice]:
        """How a search that has ended at its most flips could go on."""
        for flips in (2 * self.most, self.most + 1):
            with suppress(InputError):
                self.calculation.check(flips)
                return [Advice("Allow more flips with {}.", {"max_flips": flips})]
        return []

    def solve(self, flips: int | None) -> bool:
        """Solve for `flips`, or else for the most that are allowed and fit. False if that is nothing new."""
        while flips is not None and (flips := min(flips, self.most)) >= 0 and flips not in self:
            try:
                self.calculation.check(flips)
            except InputError:
                self.most = flips - 1
            else:
                self[flips] = self.calculation.polaron(flips)
                return True
        return False

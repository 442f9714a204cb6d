"""The cheapest way to add a hole and an electron to one magnet, at any Zeeman energy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._questions.flip_search import PolaronsByFlips
from spinpolaron._questions.ladder import ZeemanLadder, zeeman_ladder
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.methods import checked_options
from spinpolaron._support.advice import Advice, prefixed
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of
from spinpolaron._support.uncertainty import Uncertainty

# A neighbour with one of these warnings may truly lie lower than it seems.
_OF_A_NEIGHBOUR = frozenset({DoubtCode.UNCONVERGED, DoubtCode.TOO_LARGE})


class GapSearch:
    """It solves polarons as the Zeeman energies call for them. Making one refuses bad input, and builds nothing."""

    def __init__(self, magnet: Ferromagnet, method: str, g_factor: float, max_flips: int) -> None:
        self._magnet, self._g_factor = magnet, g_factor
        self._by_carrier = {carrier: self._polarons(method, carrier, max_flips) for carrier in CARRIERS}
        for polarons in self._by_carrier.values():
            polarons.calculation.check(1)
        self.memory = max(polarons.calculation.memory(1) for polarons in self._by_carrier.values())
        self._exact: dict[int, Polaron] = {}
        self._exact_flips = min(self._by_carrier["hole"].calculation.method.exact_flips, max_flips)
        self._responding = responding_spectrum(magnet._problem, method)
        if self._responding:
            self.memory = max(self.memory, self._responding.check_carriers())

    def _polarons(self, method: str, carrier: str, most: int) -> PolaronsByFlips:
        options = checked_options({"method": method, "carrier": carrier})
        return PolaronsByFlips(Calculation(self._magnet, options), most)

    @cached_property
    def _solved(self) -> dict[str, PolaronsByFlips]:
        """Where the carriers are alike, the hole serves for both."""
        is_alike = self._magnet._problem.carriers_are_alike
        return {carrier: self._by_carrier[carrier] for carrier in CARRIERS[: 1 if is_alike else 2]}

    def _ladder_with(self, *more: Polaron) -> ZeemanLadder:
        polarons = [polaron for each in self._solved.values() for polaron in each.values()]
        return zeeman_ladder([*polarons, *more], g_factor=self._g_factor)

    @property
    def ladder(self) -> ZeemanLadder:
        """Exact levels stand in for the first geminals. Each later step is that between two geminals.

        A step from an exact level to a geminal would be too small by what the geminal misses.
        """
        own, ladder = self._ladder_with(), self._ladder_with(*self._exact.values())
        if not self._exact:
            return own
        last, geminals, best = max(self._exact), own.binding["hole"], ladder.binding["hole"]
        shifted = best | {
            n: energy + best[last] - geminals[last] for n, energy in geminals.items() if n > last
        }
        return replace(ladder, binding=dict.fromkeys(CARRIERS, shifted))

    def _flips(self, zeeman: float, carrier: str) -> int:
        return self.ladder._ground_flips(zeeman, carrier)

    @property
    def critical(self) -> tuple[float | None, float | None]:
        """The Zeeman energy above which neither carrier binds a flip, and its uncertainty."""
        firsts = [step for carrier in CARRIERS for step in self.ladder.transitions(carrier)[:1]]
        first = max(firsts, key=lambda step: step.zeeman, default=None)
        return (None, None) if first is None else (first.zeeman, first.uncertainty)

    def _close_in(self, zeeman: float) -> None:
        for carrier, polarons in self._solved.items():
            while polarons.solve(self._ladder_with().next_flips(zeeman, carrier)):
                pass
        flips = self._ladder_with()._ground_flips(zeeman, "hole")
        # Exact levels matter for the ground state and its neighbours only.
        for n in range(1, min(flips + 1, self._exact_flips) + 1):
            if flips <= self._exact_flips + 1 and n not in self._exact:
                self._solved["hole"].solve(n)
                self._exact[n] = self._polarons("exact", "hole", n).calculation.polaron(n)

    def settle(self, zeeman: float, guess: int) -> int:
        """Solve what decides this Zeeman energy and the critical one. It gives a guess for the next point's flips."""
        for polarons in self._solved.values():
            for flips in () if polarons else (1, max(guess, 1), guess + 1):
                polarons.solve(flips)
        self._close_in(zeeman)
        if critical := self.critical[0]:
            self._close_in(critical * (1 + 1e-6))
        self.ladder.at(zeeman)  # The bare gap's error can be long work, which Ctrl-C may interrupt only here.
        return self._flips(zeeman, "hole")

    def gaps(self, zeeman: float) -> tuple[float, float, Uncertainty]:
        """The gap by the method itself, the lowest that is known with the exact levels, and the error of that."""
        own, best = self._ladder_with(), self._ladder_with(*self._exact.values())
        return own._gap(zeeman), best._gap(zeeman), best._gap_error(zeeman)

    def warnings(self, zeeman: float) -> Iterator[str]:
        """Those of the magnet, of the ground states and their neighbours, and of a search that was cut short."""
        for carrier, polarons in self._solved.items():
            ground = self._flips(zeeman, carrier)
            for n, polaron in (polarons | self._exact).items():
                for text in polaron.warnings:
                    code = code_of(text)
                    if code not in OF_ONE_RESULT:
                        yield text
                    elif n == ground or (abs(n - ground) == 1 and code in _OF_A_NEIGHBOUR):
                        yield text if len(self._solved) == 1 else prefixed(f"For the {carrier}:", text)
        if self._responding:
            yield from self._responding.warnings
        if self.ladder.warnings(zeeman):
            longest = max(self._solved.values(), key=max)
            yield Doubt(
                DoubtCode.LADDER_TOO_SHORT,
                f"The search ended at n = {max(longest)}, and more flips may lie lower, so the gap may be too high.",
                *longest.more_flips(),
                Advice("This grid and method take no more."),
            )

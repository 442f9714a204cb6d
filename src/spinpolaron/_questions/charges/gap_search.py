"""The cheapest way to add a hole and an electron to one magnet, at any Zeeman energy."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._questions.flip_search import PolaronsByFlips
from spinpolaron._questions.ladder import ZeemanLadder, zeeman_ladder
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.methods import checked_options
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError
from spinpolaron._support.uncertainty import FILLED_BAND, TORUS, Uncertainty

USUAL_FLAVOUR = {"hole": "full", "electron": "flipped"}
_OTHER_FLAVOUR = {"hole": "flipped", "electron": "full"}
# Three exact flips take three times as long as two, and their error is no smaller than that of the step from two.
_EXACT_FLIPS = 2
# A neighbour with one of these warnings may truly lie lower than it seems.
_OF_A_NEIGHBOUR = frozenset({DoubtCode.UNCONVERGED, DoubtCode.TOO_LARGE})


@dataclass(frozen=True)
class AddedCarrier:
    """Energies are measured from the bare carrier in its usual flavour, and include the Zeeman energy."""

    flavour: str
    flips: int
    energy: float
    """The lowest that is known."""
    variational_energy: float
    """The same without the exact levels of the plane."""
    bare_energy: float
    """That of the cheapest way without a polaron."""
    error: Uncertainty


class _Way(NamedTuple):
    energy: float
    error: Uncertainty


def _error_of_the_lowest(ways: list[_Way]) -> Uncertainty:
    """A way that seems to lie higher counts by as far as its uncertainty reaches below the lowest."""
    lowest = min(way.energy for way in ways)
    if unknown := [way.error for way in ways if way.error.total is None]:
        return unknown[0]
    energy, error = min(ways, key=lambda way: way.energy - (way.error.total or 0.0))
    return error * (1 - (energy - lowest) / error.total) if error.total else error


class GapSearch:
    """It solves polarons as the Zeeman energies call for them. Making one refuses bad input, and builds nothing."""

    def __init__(self, magnet: Ferromagnet, method: str, g_factor: float, max_flips: int) -> None:
        self._magnet, self._method, self._g_factor, self._max_flips = magnet, method, g_factor, max_flips
        self._by_carrier = {carrier: self._polarons(method, carrier, max_flips) for carrier in CARRIERS}
        for polarons in self._by_carrier.values():
            polarons.calculation.check(1)
        self.memory = max(polarons.calculation.memory(1) for polarons in self._by_carrier.values())
        self._exact: dict[int, Polaron] = {}
        self._responding = None if magnet.grid == "plane" else responding_spectrum(magnet._torus, method)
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
        ladder = zeeman_ladder([*polarons, *more], g_factor=self._g_factor)
        return replace(ladder, pair_gap=self._responding.gap) if self._responding else ladder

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
        return getattr(self.ladder.at(zeeman), carrier).flips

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
        if self._method == "free" and self._magnet.grid == "plane":
            ground = self._ladder_with().at(zeeman).hole
            flips = ground.flips if ground else 0
            exact = self._polarons("exact", "hole", _EXACT_FLIPS).calculation
            # Exact levels matter for the ground state and its neighbours only.
            for n in range(1, min(flips + 1, _EXACT_FLIPS, self._max_flips) + 1):
                if flips <= _EXACT_FLIPS + 1 and n not in self._exact:
                    self._solved["hole"].solve(n)
                    self._exact[n] = exact.polaron(n)

    def settle(self, zeeman: float, guess: int) -> int:
        """Solve what decides this Zeeman energy and the critical one. It gives a guess for the next point's flips."""
        for polarons in self._solved.values():
            for flips in () if polarons else (1, max(guess, 1), guess + 1):
                polarons.solve(flips)
        self._close_in(zeeman)
        _ = self._other_flavour  # It can be long work, which belongs to the step that Ctrl-C may interrupt.
        if critical := self.critical[0]:
            self._close_in(critical * (1 + 1e-6))
        return self._flips(zeeman, "hole")

    @cached_property
    def _other_flavour(self) -> dict[str, float]:
        """By how much a bare carrier costs more in its other flavour, where that has room for it."""
        if self._magnet.grid == "plane":
            return {}
        levels = self._responding or self._magnet._torus
        costs = {carrier: levels.bare_carriers(carrier) for carrier in CARRIERS}
        return {
            carrier: cost[_OTHER_FLAVOUR[carrier]] - cost[USUAL_FLAVOUR[carrier]]
            for carrier, cost in costs.items()
            if len(cost) > 1
        }

    def cheapest(self, carrier: str, zeeman: float) -> AddedCarrier:
        flavour, flips = USUAL_FLAVOUR[carrier], self._flips(zeeman, carrier)
        own = self._solved.get(carrier, self._solved["hole"])
        own_energy = min(0.0, *(polaron.lowest_delta_e + n * zeeman for n, polaron in own.items()))
        polarons = own | self._exact
        ways = [_Way(0.0, Uncertainty())] * (flips <= 1) + [
            _Way(polaron.lowest_delta_e + n * zeeman, polaron.error_budget)
            for n, polaron in polarons.items()
            if abs(n - flips) <= 1
        ]
        energy, bare_energy = min(way.energy for way in ways), 0.0
        if carrier in self._other_flavour:
            # There it reverses one spin fewer than the usual bare carrier.
            ways.append(other := _Way(self._other_flavour[carrier] - zeeman, Uncertainty()))
            bare_energy = min(other.energy, 0.0)
            if other.energy < energy:
                flavour, flips, energy = _OTHER_FLAVOUR[carrier], 0, other.energy
        own_energy = own_energy if self._exact else energy
        return AddedCarrier(flavour, flips, energy, own_energy, bare_energy, _error_of_the_lowest(ways))

    @property
    def bare_gap(self) -> float:
        """Of the carriers in their usual flavours, without the Zeeman energy."""
        return self.ladder.at(0.0).bare_gap

    @cached_property
    def bare_gap_error(self) -> Uncertainty:
        """The polarons' own uncertainties are those of their binding, and leave this out."""
        magnet = self._magnet
        if magnet.grid == "plane":
            return Uncertainty()
        if magnet.hartree_fock is not None:
            note = "The bare gap of a partly filled group changes with the method, the grid and band_index: vary them."
            return Uncertainty.of(FILLED_BAND, None, note)
        change = None
        if min(shape := magnet._torus.grid.shape) > 2:
            with suppress(InputError):  # Bloch vectors from a file have one grid only.
                change = magnet.gap - magnet.with_grid((3 * shape[0] // 4, 3 * shape[1] // 4)).gap
        return Uncertainty.of(TORUS, change, "The bare gap changes with the grid: use a larger one.")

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
                        yield text if len(self._solved) == 1 else Doubt(code, f"For the {carrier}: {text}")
        if self._responding:
            yield from self._responding.warnings
        if self.ladder.warnings(zeeman):
            most = max(max(polarons) for polarons in self._solved.values())
            remedy = "Raise max_flips." if most == self._max_flips else "This grid and method take no more."
            yield Doubt(
                DoubtCode.LADDER_TOO_SHORT,
                f"The search ended at n = {most}, and more flips may lie lower, so the gap may be too high. {remedy}",
            )

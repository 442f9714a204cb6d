"""How the ground state sheds its flips as the Zeeman energy grows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._questions.flip_search import next_flips
from spinpolaron._results.magnetic_field import zeeman_per_tesla
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.scales import bare_gap_error
from spinpolaron._support.advice import Advice
from spinpolaron._support.answers import Energy, Estimate, Layout, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import html_table
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import (
    InputError,
    issue_warnings,
    one_or_more,
    require_choice,
    require_nonnegative,
    require_positive,
)
from spinpolaron._support.uncertainty import NOT_ESTIMATED, Uncertainty
from spinpolaron._support.units import units_of

USUAL_FLAVOUR = {"hole": "full", "electron": "flipped"}
OTHER_FLAVOUR = {"hole": "flipped", "electron": "full"}
IN_THE_OTHER_FLAVOUR = {
    "hole": "a bare hole in the flipped flavour's filled band",
    "electron": "a bare electron in the full flavour's next band",
}


@dataclass(frozen=True)
class Transition:
    """A critical Zeeman energy, at which the ground state changes its number of flips.

    Attributes:
        fewer: The number of flips above it.
        more: The number of flips below it.
        zeeman: The critical Zeeman energy.
        tesla: The total field that gives it, if the band has physical units.
        uncertainty: The estimated error of `zeeman`, from those of the two polarons.
    """

    fewer: int
    more: int
    zeeman: Annotated[float, Quantity("energy", uncertainty="uncertainty", label="critical zeeman")]
    tesla: Annotated[float | None, Quantity("T", uncertainty="_uncertainty_in_tesla")]
    uncertainty: Energy | None = None

    @property
    def _uncertainty_in_tesla(self) -> float | None:
        return self.tesla and self.uncertainty and self.uncertainty * self.tesla / self.zeeman


@dataclass(frozen=True, kw_only=True)
class _TransitionRow(Transition):
    layout = Layout(shown=("carrier", "flips", "zeeman", "tesla"))

    carrier: str

    @property
    def flips(self) -> str:
        return f"{self.more} -> {self.fewer}"


@dataclass(frozen=True)
class CarrierLadder:
    """One carrier at one Zeeman energy.

    Attributes:
        flips: The number of flips in its ground state.
        transitions: All of its critical Zeeman energies, highest first.
        resolved: Whether the uncertainties leave that number of flips as it is.
        flavour: The flavour that the carrier is added to, "full" or "flipped".
    """

    flips: int
    transitions: tuple[Transition, ...]
    resolved: bool = True
    flavour: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class GroundStates(Estimate):
    """What a `ZeemanLadder` says at one Zeeman energy.

    Attributes:
        hole: The ground state of an added hole.
        electron: The ground state of an added electron.
        energy: The Zeeman energy.
        tesla: The total field that gives it, if the band has physical units.
        g_factor: The magnitude of g that relates the two.
        bare_gap: The gap without polarons, with the Zeeman energy of the spin that the two carriers reverse.
        activation_gap: The cost of the cheapest hole and the cheapest electron far apart.
        uncertainty: The estimated error of `activation_gap`, from those of the two polarons and of the bare gap.
    """

    layout = Layout(
        shown=("transitions", "energy", "tesla", "hole_flips", "electron_flips", "activation_gap", "bare_gap")
    )

    hole: CarrierLadder | None = None
    electron: CarrierLadder | None = None
    energy: Annotated[float, Quantity("energy", label="zeeman")]
    tesla: float | None
    g_factor: float
    bare_gap: Energy
    activation_gap: Annotated[float | None, Quantity("energy", uncertainty="uncertainty")]
    uncertainty: Energy | None
    magnet: Ferromagnet = field(repr=False)

    @property
    def hole_flips(self) -> Annotated[int | None, Quantity(text=lambda found: _flips_text(found.hole))]:
        """The number of flips that the hole binds."""
        return self.hole.flips if self.hole else None

    @property
    def electron_flips(
        self,
    ) -> Annotated[int | None, Quantity(text=lambda found: _flips_text(found.electron))]:
        """The number of flips that the electron binds."""
        return self.electron.flips if self.electron else None

    def remarks(self) -> Iterator[str]:
        for carrier in CARRIERS:
            if (ladder := getattr(self, carrier)) and ladder.flavour == OTHER_FLAVOUR[carrier]:
                yield f"The cheapest {carrier} is {IN_THE_OTHER_FLAVOUR[carrier]}."
        yield from super().remarks()

    @property
    def transitions(self) -> list[Transition]:
        ladders = {carrier: ladder for carrier in CARRIERS if (ladder := getattr(self, carrier))}
        return [
            _TransitionRow(**vars(step), carrier=carrier)
            for carrier, ladder in ladders.items()
            for step in ladder.transitions
        ]


def _flips_text(ladder: CarrierLadder | None) -> str | None:
    return None if ladder is None or ladder.resolved else f"{ladder.flips}?"


class AddedCarrier(NamedTuple):
    """One way to add a carrier."""

    flavour: str
    flips: int
    energy: float
    """From the bare carrier in its usual flavour, with the Zeeman energy."""
    error: Uncertainty
    resolved: bool = True
    """Of the cheapest way: whether every other lies higher by more than the uncertainty of the difference."""


def _energies(zeeman: ArrayLike) -> Array:
    try:
        values = np.asarray(zeeman)
    except ValueError:
        raise InputError("zeeman must be an energy or an array of energies.") from None
    for value in values.ravel().tolist():
        require_nonnegative(zeeman=value)
    return values.astype(float)


@dataclass(frozen=True, repr=False)
class ZeemanLadder:
    """Binding energies of one charge against the flips, for one carrier or both. Build it with `zeeman_ladder`."""

    magnet: Ferromagnet
    binding: dict[str, dict[int, float]]
    """lowest_delta_e without the Zeeman energy, [carrier][flips]."""
    g_factor: float = 2.0
    error_budgets: dict[str, dict[int, Uncertainty]] = field(default_factory=dict)
    """The uncertainty of each binding energy, [carrier][flips]."""
    pair_gap: float | None = None
    """The cost of a bare hole and a bare electron by the polarons' method. By default it is the magnet's `gap`."""
    other_flavour: dict[str, float] = field(default_factory=dict)
    """By how much a bare carrier costs more in its other flavour, where a partly filled group has room for it."""

    def __repr__(self) -> str:
        parts = (
            f"{carrier}: {len(binding) - 1} solved, up to {max(binding)} flips"
            for carrier, binding in self.binding.items()
        )
        return f"ZeemanLadder({'; '.join(parts)})"

    def _repr_html_(self) -> str:
        unit = units_of(self.magnet.band)["energy"]
        rows = [
            (carrier, flips, energy, critical.get(flips))
            for carrier, binding in self.binding.items()
            for critical in [{step.more: step.zeeman for step in self.transitions(carrier)}]
            for flips, energy in sorted(binding.items())
        ]
        headers = ("carrier", "flips", f"binding ({unit})", f"ground state below the Zeeman energy ({unit})")
        return html_table(rows, headers, caption="ZeemanLadder, charge 1")

    def _binding(self, carrier: str) -> dict[int, float]:
        require_choice("carrier", carrier, CARRIERS)
        if carrier not in self.binding:
            raise InputError(
                f"This needs results for the {carrier} too: solve with carrier={carrier!r} and pass them "
                "along."
            )
        return self.binding[carrier]

    def _budget(self, carrier: str, flips: int) -> Uncertainty:
        return self.error_budgets.get(carrier, {}).get(flips, NOT_ESTIMATED) if flips else Uncertainty()

    def transitions(self, carrier: str = "hole") -> list[Transition]:
        """The critical Zeeman energies, highest first. Numbers of flips that are never lowest are skipped."""
        binding, hull = self._binding(carrier), [0]

        def critical(fewer: int, more: int) -> float:
            return (binding[fewer] - binding[more]) / (more - fewer)

        for flips in sorted(binding)[1:]:
            if binding[flips] < binding[hull[-1]] - self.magnet._problem.resolution:
                while len(hull) > 1 and critical(hull[-1], flips) >= critical(*hull[-2:]):
                    hull.pop()
                hull.append(flips)
        per_tesla = zeeman_per_tesla(self.magnet, self.g_factor)
        steps = []
        for fewer, more in pairwise(hull):
            zeeman = critical(fewer, more)
            error = (self._budget(carrier, fewer) - self._budget(carrier, more)) * (1 / (more - fewer))
            steps.append(Transition(fewer, more, zeeman, per_tesla and zeeman / per_tesla, error.total))
        return steps

    def _ground_flips(self, zeeman: float, carrier: str) -> int:
        require_nonnegative(zeeman=zeeman)
        return max((step.more for step in self.transitions(carrier) if zeeman < step.zeeman), default=0)

    def _usual_way(self, zeeman: float, carrier: str, flips: int) -> AddedCarrier:
        energy = self.binding[carrier][flips] + flips * zeeman
        return AddedCarrier(USUAL_FLAVOUR[carrier], flips, energy, self._budget(carrier, flips))

    def _cheapest(self, zeeman: float, carrier: str) -> AddedCarrier:
        """A rival that seems to lie higher adds to the error by as far as its own reaches below the lowest."""
        ground = self._ground_flips(zeeman, carrier)
        rivals = {ground - 1, ground + 1} & self.binding[carrier].keys()
        for step in self.transitions(carrier):
            rivals |= {step.fewer, step.more} if ground in (step.fewer, step.more) else set()
        ways = [self._usual_way(zeeman, carrier, flips) for flips in (ground, *sorted(rivals - {ground}))]
        lowest = ways[0]
        if carrier in self.other_flavour:
            # There it reverses one spin fewer than the usual bare carrier.
            other = AddedCarrier(
                OTHER_FLAVOUR[carrier], 0, self.other_flavour[carrier] - zeeman, Uncertainty()
            )
            ways, lowest = [*ways, other], other if other.energy < lowest.energy else lowest
        if unknown := [way.error for way in ways if way.error.total is None]:
            return lowest._replace(error=unknown[0], resolved=False)
        rounding = self.magnet._problem.resolution
        resolved = all(
            way.energy - lowest.energy + rounding >= ((way.error - lowest.error).total or 0.0)
            for way in ways
            if way is not lowest
        )
        deepest = min(ways, key=lambda way: way.energy - (way.error.total or 0.0))
        reach = deepest.error.total
        share = 1 - (deepest.energy - lowest.energy) / reach if reach else 1.0
        return lowest._replace(error=deepest.error * share, resolved=resolved)

    def _usual_gap(self, zeeman: float) -> float:
        """Of the bare carriers in their usual flavours, which reverse one spin."""
        return (self.magnet.gap if self.pair_gap is None else self.pair_gap) + zeeman

    def _gap(self, zeeman: float) -> float:
        return self._usual_gap(zeeman) + sum(self._cheapest(zeeman, carrier).energy for carrier in CARRIERS)

    def _gap_error(self, zeeman: float) -> Uncertainty:
        problem = self.magnet._problem
        bare = problem.remembered("bare gap error", lambda: bare_gap_error(problem))
        return sum((self._cheapest(zeeman, carrier).error for carrier in CARRIERS), bare)

    @overload
    def flips(self, zeeman: float, carrier: str = "hole") -> int: ...
    @overload
    def flips(self, zeeman: ArrayLike, carrier: str = "hole") -> Array: ...
    def flips(self, zeeman: ArrayLike, carrier: str = "hole") -> int | Array:
        """The ground state's number of flips among those solved, at one Zeeman energy or an array of them.

        Issues a `ResultWarning` where a number that was not solved may lie lower.
        """
        energies = _energies(zeeman)
        flips = np.vectorize(lambda energy: self._cheapest(energy, carrier).flips, otypes=[int])(energies)
        issue_warnings(self._first_warnings(energies, [carrier]))
        return flips if flips.ndim else int(flips)

    @overload
    def activation_gap(self, zeeman: float) -> float: ...
    @overload
    def activation_gap(self, zeeman: ArrayLike) -> Array: ...
    def activation_gap(self, zeeman: ArrayLike) -> float | Array:
        """The cost of the cheapest hole and the cheapest electron far apart, in whichever flavour they sit.

        It takes an array, and warns, as `flips` does.
        """
        energies = _energies(zeeman)
        gaps = np.vectorize(self._gap, otypes=[float])(energies)
        issue_warnings(self._first_warnings(energies, CARRIERS))
        return gaps if gaps.ndim else float(gaps)

    def _first_warnings(self, energies: Array, carriers: Iterable[str]) -> list[Doubt]:
        """One for each carrier at most, however many energies there are."""
        rising = np.unique(energies).tolist()
        firsts = (
            next(filter(None, (self._too_short(z, carrier) for z in rising)), None) for carrier in carriers
        )
        return [warning for warning in firsts if warning]

    def _skyrmion_may_win(self, zeeman: float, carrier: str) -> bool:
        """In higher Landau levels large skyrmions bind where small ones do not. The plane knows their limit.

        Two transitions show that the ladder has passed that onset, and that further flips gain ever less.
        """
        problem, ground = self.magnet._problem, self._ground_flips(zeeman, carrier)
        if problem.skyrmion_binding is None or len(self.transitions(carrier)) > 1:
            return False
        lowest_possible = problem.skyrmion_binding + (max(self.binding[carrier]) + 1) * zeeman
        return lowest_possible < self._usual_way(zeeman, carrier, ground).energy - problem.resolution

    def _too_short(self, zeeman: float, carrier: str) -> Doubt | None:
        binding, flips = self._binding(carrier), self._ground_flips(zeeman, carrier)
        if missing := [n for n in (flips - 1, flips + 1) if n > 0 and n not in binding]:
            rival = f"n = {missing[-1]} was not solved and"
        elif self._skyrmion_may_win(zeeman, carrier):
            rival = f"a skyrmion of more than {max(binding)} flips"
        else:
            return None
        most = max(binding)
        # A full range is worth doubling. Among chosen numbers, only the missing one is added.
        wider = [f"1..{n}" for n in (2 * most, most + 1) if len(binding) > most]
        wider = wider or [",".join(map(str, sorted({*binding, *(missing or [2 * most])} - {0})))]
        return Doubt(
            DoubtCode.LADDER_TOO_SHORT,
            f"The lowest {carrier} state has n = {flips}, but {rival} may lie lower.",
            *(Advice("Widen the range of flips, as in {}.", {"flips": each}) for each in wider),
        )

    def warnings(self, zeeman: float) -> list[str]:
        """Why the ground state at this Zeeman energy may not be among those solved."""
        return [warning for carrier in self.binding if (warning := self._too_short(zeeman, carrier))]

    def next_flips(self, zeeman: float, carrier: str = "hole") -> int | None:
        """The number of flips to solve next in search of the ground state, or None once that is found."""
        binding, resolution = self._binding(carrier), self.magnet._problem.resolution
        # The best bound state is pinned down even where the bare carrier wins, since its neighbour may not lose.
        totals = {n: energy + n * zeeman for n, energy in binding.items() if energy < -resolution}
        if totals and (flips := next_flips(binding, min(totals, key=totals.__getitem__))) is not None:
            return flips
        if self._ground_flips(zeeman, carrier) == 0 and (first := {1, 2} - binding.keys()):
            return min(first)
        return 2 * max(binding) if self._skyrmion_may_win(zeeman, carrier) else None

    def at(self, zeeman: float) -> GroundStates:
        """The ground state of each carrier at this Zeeman energy, and the activation gap."""
        cheapest = {carrier: self._cheapest(zeeman, carrier) for carrier in self.binding}
        ladders = {
            carrier: CarrierLadder(way.flips, tuple(self.transitions(carrier)), way.resolved, way.flavour)
            for carrier, way in cheapest.items()
        }
        per_tesla, has_both = zeeman_per_tesla(self.magnet, self.g_factor), len(ladders) == 2
        error = self._gap_error(zeeman) if has_both else Uncertainty()
        return GroundStates(
            hole=ladders.get("hole"),
            electron=ladders.get("electron"),
            energy=zeeman,
            tesla=per_tesla and zeeman / per_tesla,
            g_factor=self.g_factor,
            bare_gap=self._usual_gap(zeeman)
            + sum(min(cost - zeeman, 0.0) for cost in self.other_flavour.values()),
            activation_gap=self._gap(zeeman) if has_both else None,
            uncertainty=error.total if has_both else None,
            uncertainty_advice=error.advice,
            warnings=tuple(self.warnings(zeeman)),
            magnet=self.magnet,
        )

    def summary(self, zeeman: float) -> dict[str, Any]:
        """The same as plain values. A carrier that was not solved is left out."""
        unsolved = set(CARRIERS) - self.binding.keys()
        return {key: value for key, value in self.at(zeeman).summary().items() if key not in unsolved}


def zeeman_ladder(polarons: Iterable[Polaron], *, g_factor: float = 2.0) -> ZeemanLadder:
    """Combine polarons of one magnet and charge 1, over a range of flips and for one carrier or both.

    Where holes and electrons have the same dispersion, as in a Landau level, one carrier serves for both.
    """
    polarons = one_or_more("zeeman_ladder", "at least one polaron from solve", polarons, Polaron)
    if any(p.magnet.describe() != polarons[0].magnet.describe() for p in polarons):
        raise InputError("zeeman_ladder needs polarons that are all from the same Ferromagnet.")
    if charges := {polaron.charge for polaron in polarons} - {1}:
        raise InputError(f"A ladder and its activation gap are for charge 1, not {min(charges)}.")
    magnet = polarons[0].magnet
    require_positive(g_factor=g_factor)
    binding: dict[str, dict[int, float]] = {}
    budgets: dict[str, dict[int, Uncertainty]] = {}
    for polaron in polarons:
        energies = binding.setdefault(polaron.carrier, {0: 0.0})
        energy = polaron.lowest_delta_e - polaron.flips * polaron.zeeman
        if energy <= energies.get(polaron.flips, energy):
            energies[polaron.flips] = energy
            budgets.setdefault(polaron.carrier, {})[polaron.flips] = polaron.error_budget
    if len(binding) == 2:
        magnet._problem.require_uniform("A ladder of both carriers, with its activation gap,")
    if len(binding) == 1 and magnet._problem.carriers_are_alike:
        solved = polarons[0].carrier
        binding, budgets = (
            dict.fromkeys(CARRIERS, binding[solved]),
            dict.fromkeys(CARRIERS, budgets.get(solved, {})),
        )
    pair_gap, other_flavour = polarons[0].pair_gap, {}
    if len(binding) == 2 and magnet._is_partly_filled:
        levels = responding_spectrum(magnet._problem, polarons[0].method) or magnet._torus
        pair_gap, costs = levels.gap, {carrier: levels.bare_carriers(carrier) for carrier in CARRIERS}
        other_flavour = {
            carrier: cost[OTHER_FLAVOUR[carrier]] - cost[USUAL_FLAVOUR[carrier]]
            for carrier, cost in costs.items()
            if len(cost) > 1
        }
    # A method that gives no gap of its own must not borrow the frozen one.
    return ZeemanLadder(
        magnet, binding, g_factor, budgets, np.nan if pair_gap is None else pair_gap, other_flavour
    )

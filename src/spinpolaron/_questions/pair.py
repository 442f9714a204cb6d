"""Whether polarons bind to one another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Unpack

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._questions.flip_search import PolaronsByFlips, next_flips
from spinpolaron._questions.options import Accuracy
from spinpolaron._questions.request import Plan, question
from spinpolaron._questions.splits import (
    ROUND_ONLY,
    Binding,
    SolvedState,
    Splits,
    onset_warnings,
    parts_text,
    verdict_text,
    zeeman_warnings,
)
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.magnetic_field import read_zeeman, zeeman_per_tesla
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.methods import checked_options
from spinpolaron._solvers.options import Options
from spinpolaron._support.advice import Advice
from spinpolaron._support.answers import Convergent, Energy, Estimate, Layout, Quantity
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, code_of
from spinpolaron._support.errors import InputError, require_integer
from spinpolaron._support.uncertainty import STATE, Uncertainty, with_uncertainty

Tesla = Annotated[float, Quantity("T")]
# Up to here every number of flips is solved, and so every uneven split is known.
_DENSE = 4
# Knowing a ground state's flips to this share costs about a part in 10^4 of its energy.
_PRECISION = 1 / 8


@dataclass(frozen=True, kw_only=True, eq=False)
class PairVerdict:
    """Whether and where a cluster binds. Each comparison has the same method on both of its sides.

    Attributes:
        rows: One for each number of flips that was solved, at that total spin and without the Zeeman energy.
        critical_zeeman: The cluster is bound below this Zeeman energy. It is None if no cluster was found to bind.
        uncertainty: The estimated error of `critical_zeeman`.
        critical_flips: The number of flips in the cluster just below `critical_zeeman`.
        critical_tesla: The total magnetic field that gives `critical_zeeman`, if the band is in meV.
        at_zeeman: The comparison at the Zeeman energy that was given, where each side takes the flips that suit it
            best.
    """

    rows: Annotated[tuple[Binding, ...], Quantity(key="results")] = field(repr=False)
    critical_zeeman: Annotated[float, Quantity("energy", uncertainty="uncertainty")] | None
    uncertainty: Energy | None = None
    critical_flips: int | None
    critical_tesla: Tesla | None
    at_zeeman: Annotated[Binding | None, Quantity()] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Pairing(PairVerdict, Estimate, Convergent):
    """A cluster of `charge` carriers against smaller clusters and single polarons far apart.

    Its own fields are what `method` gives. `best` also takes in the exact levels of the plane, so quote that.

    Attributes:
        charge: The number of carriers in the cluster.
        zeeman: The Zeeman energy at which a verdict was asked for.
        best: The same answer with exact levels for up to two flips, for the method free on the plane. Else it repeats
            it.
        polarons: Every state that `method` solved, of every charge.
    """

    layout = Layout(shown=("_best_rows", "bound", "reached"), settings=("method", "carrier", "charge"))

    magnet: Ferromagnet = field(repr=False)
    charge: int
    zeeman: Energy | None
    best: PairVerdict | None = None
    polarons: tuple[Polaron, ...] = field(repr=False)

    @property
    def _best(self) -> PairVerdict:
        return self.best or self

    @property
    def _best_rows(self) -> tuple[Binding, ...]:
        return self._best.rows

    @property
    def method(self) -> str:
        return self.polarons[0].method

    @property
    def carrier(self) -> str:
        return self.polarons[0].carrier

    @property
    def bound(self) -> Annotated[bool, Quantity(resolved="resolved")]:
        """Whether the cluster is bound at `zeeman`, or without one, at any Zeeman energy."""
        best = self._best
        return best.critical_zeeman is not None if best.at_zeeman is None else best.at_zeeman.bound

    @property
    def _onset_is_resolved(self) -> bool:
        best = self._best
        return all(row.resolved for row in best.rows if best.critical_flips in (None, row.flips))

    @property
    def resolved(self) -> Annotated[bool, Quantity()]:
        """Whether the uncertainty leaves `bound` as it is, among the flips that were solved."""
        return self._onset_is_resolved if self._best.at_zeeman is None else self._best.at_zeeman.resolved

    @property
    def flips(self) -> list[int]:
        return [row.flips for row in self.rows]

    @property
    def binding(self) -> list[float]:
        return [row.binding for row in self.rows]

    @property
    def resolution(self) -> list[float]:
        return [row.resolution for row in self.rows]

    def remarks(self) -> Iterator[str]:
        best, subject = self._best, f"{self.charge} {self.carrier}s"
        if best.critical_zeeman is None:
            yield f"{subject} bind at no Zeeman energy, with up to {best.rows[-1].flips} flips."
        elif best.critical_zeeman == math.inf:
            verb = "bind" if self._onset_is_resolved else "may bind"
            yield f"{subject} {verb} at every Zeeman energy, since they attract without flips."
        else:
            energy = with_uncertainty(best.critical_zeeman, best.uncertainty, 4)
            energy += "" if best.critical_tesla is None else f" ({best.critical_tesla:.3g} T)"
            verb = "bind" if self._onset_is_resolved else "may bind"
            yield f"{subject} {verb} below the Zeeman energy {energy}, at first with n = {best.critical_flips}."
        if (row := best.at_zeeman) is not None:
            yield (
                f"At {self.zeeman:g} the energy together less that apart is "
                f"{with_uncertainty(row.binding, row.uncertainty, 4)}, "
                f"for n = {row.flips} against {parts_text(row)}. Bound: {verdict_text(row)}"
            )
        yield from super().remarks()


def _next_size(flips: int) -> int:
    """0, 1, 2, 3, 4, 6, 8, 12, 16, 24, ..., which split evenly."""
    power = 1 << max(flips.bit_length() - 1, 0)
    return flips + 1 if flips < _DENSE else next(n for n in (3 * power // 2, 2 * power) if n > flips)


def _splits_of(polarons: Sequence[Polaron]) -> Splits:
    is_finite = polarons[0].magnet._problem.is_finite
    states = (
        SolvedState.of(each.summary(), each.warnings, is_finite, each.error_budget) for each in polarons
    )
    return Splits(states, polarons[0].magnon_gap or 0.0)


class _PairSearch:
    """The polarons of every charge up to the cluster's, solved as the verdict calls for them."""

    def __init__(self, magnet: Ferromagnet, options: Options, max_flips: int | None) -> None:
        """It refuses a cluster that cannot be solved, and builds nothing."""
        of_cluster, self._charge = Calculation(magnet, options), options.charge
        of_cluster.check(1)
        self.memory, self.method = of_cluster.memory(1), of_cluster.method
        max_flips = max_flips or (64 if self.method.is_round else 8 if self.method.is_variational else 2)
        self._magnet, self._carrier = magnet, options.carrier
        self._exact_flips = min(self.method.exact_flips, max_flips) if self._charge == 2 else 0
        self._solved = {self._charge: PolaronsByFlips(of_cluster, max_flips)}
        for charge in range(1, self._charge):
            # A part may take a little more than its share of the flips.
            most = min(max(-(-5 * max_flips * charge // (4 * self._charge)), _DENSE), max_flips)
            self._solved[charge] = PolaronsByFlips(Calculation(magnet, replace(options, charge=charge)), most)

    @property
    def polarons(self) -> tuple[Polaron, ...]:
        return tuple(each[flips] for _, each in sorted(self._solved.items()) for flips in sorted(each))

    def _solve(self, charge: int, flips: int | None) -> bool:
        """A cluster comes with the parts into which it can split. False if it is nothing new."""
        if not self._solved[charge].solve(flips):
            return False
        if charge == self._charge:
            flips = next(reversed(self._solved[charge]))
            for part in range(1, charge):
                for share in (
                    flips * part // charge,
                    -(-flips * part // charge),
                    *[flips] * (flips <= _DENSE),
                ):
                    self._solved[part].solve(share)
        return True

    def _enlarge(self) -> bool:
        return self._solve(self._charge, _next_size(max(self._solved[self._charge], default=-1)))

    def _step(self, zeeman: float | None) -> bool:
        if len(self._solved[self._charge]) < 3 and self._enlarge():
            return True
        splits = _splits_of(self.polarons)
        if splits.onset is None and self._enlarge():
            return True
        for energy in splits.deciding_zeeman_energies(zeeman):
            for charge, ladder in splits.ladders.items():
                best, most = splits.ground(charge, energy).flips, self._solved[charge].most
                if self._solve(charge, next_flips(ladder, best, most=most, precision=_PRECISION)):
                    return True
        return False

    def steps(self, zeeman: float | None) -> Iterator[tuple[Polaron, ...]]:
        """All that is solved, each time that the clusters and their parts can be compared."""
        while self._step(zeeman):
            yield self.polarons

    def more_flips(self) -> list[Advice]:
        return self._solved[self._charge].more_flips()

    def exact_levels(self) -> list[Polaron]:
        """Those of a pair and of its parts, where the method has them at little cost."""
        levels = []
        for charge in (1, 2) if self._exact_flips else ():
            exact = Calculation(self._magnet, Options(method="exact", carrier=self._carrier, charge=charge))
            levels += [exact.polaron(n) for n in range(self._exact_flips + 1)]
        return levels


def pair_verdict(splits: Splits, zeeman: float | None, per_tesla: float | None) -> PairVerdict:
    onset, critical = splits.onset, splits.critical_zeeman
    return PairVerdict(
        rows=splits.rows,
        critical_zeeman=critical,
        uncertainty=None if onset is None else splits.critical_error.total,
        critical_flips=None if onset is None else onset.flips,
        critical_tesla=critical and per_tesla and critical / per_tesla,
        at_zeeman=None if zeeman is None else splits.at(zeeman),
    )


def _with_released_resolution(verdict: PairVerdict, splits: Splits, zeeman: float | None) -> PairVerdict:
    """For geminals on the plane, `resolution` and `resolved` keep the values that release 0.2 gave these keys.

    It took a polaron to miss 5% of its energy per flip, and a round cluster 25%. No verdict rests on this any more.
    """
    errors = [(0.25 if s.charge > 1 else 0.05) * s.energy / s.flips if s.flips else 0 for s in splits.states]
    pairs = zip(splits.states, errors, strict=True)
    old = Splits(replace(state, error=Uncertainty.of(STATE, error)) for state, error in pairs)

    def kept(row: Binding, released: Binding) -> Binding:
        return replace(row, resolution=released.resolution, resolved=released.resolved)

    at_zeeman = None if zeeman is None else kept(splits.at(zeeman), old.at(zeeman))
    return replace(verdict, rows=tuple(map(kept, splits.rows, old.rows)), at_zeeman=at_zeeman)


def _decides_at(zeeman: float, own: Splits, exact: Splits) -> Splits:
    """The exact levels decide if they hold both ground states, or if they show a stronger binding."""
    cut_short = {state.charge for state in exact.cut_short(zeeman)}
    binds_more = exact.at(zeeman).bound and exact.at(zeeman).binding < own.at(zeeman).binding
    return exact if 1 not in cut_short and (binds_more or not cut_short) else own


def _pairing(
    polarons: tuple[Polaron, ...],
    exact_polarons: list[Polaron],
    search: _PairSearch,
    zeeman: float | None,
    per_tesla: float | None,
    of_field: tuple[Doubt, ...],
) -> Pairing:
    magnet, own = polarons[0].magnet, _splits_of(polarons)
    exact = _splits_of(exact_polarons) if exact_polarons else own
    of_onset = max(own, exact, key=lambda splits: splits.critical_zeeman or 0.0)
    of_zeeman = of_onset if zeeman is None else _decides_at(zeeman, own, exact)
    best = replace(
        pair_verdict(of_onset, None, per_tesla),
        rows=tuple({row.flips: row for row in (*own.rows, *exact.rows)}.values()),
        at_zeeman=None if zeeman is None else of_zeeman.at(zeeman),
    )
    messages = [
        *of_field,
        *(text for p in polarons for text in p.warnings if code_of(text) not in OF_ONE_RESULT),
    ]
    messages += onset_warnings(of_onset, magnet._problem, search.more_flips())
    messages += [] if zeeman is None else zeeman_warnings(of_zeeman, zeeman, search.more_flips())
    verdict = pair_verdict(own, zeeman, per_tesla)
    if search.method.is_round:
        verdict = _with_released_resolution(verdict, own, zeeman)
        messages += [ROUND_ONLY] * (own in (of_onset, of_zeeman))
    if of_onset is not own and verdict.critical_zeeman and best.critical_zeeman:
        distance = best.critical_zeeman - verdict.critical_zeeman
        verdict = replace(verdict, uncertainty=distance + (best.uncertainty or 0.0))
    return Pairing(
        **vars(verdict),
        best=best,
        uncertainty_advice=of_onset.critical_error.advice,
        magnet=magnet,
        charge=own.charge,
        zeeman=zeeman,
        polarons=polarons,
        warnings=tuple(dict.fromkeys(messages)),
    )


@question
def pair(
    magnet: Ferromagnet,
    zeeman: float | str | None = None,
    *,
    charge: int = 2,
    max_flips: int | None = None,
    method: str = "free",
    carrier: str = "hole",
    momentum: str | None = None,
    g_factor: float = 2.0,
    **accuracy: Unpack[Accuracy],
) -> Plan[Pairing]:
    """Whether two polarons bind, with how many flips, and below which Zeeman energy.

    The cluster is compared with the cheapest of all splits of its charge and flips, each part solved by the same
    method on the same grid. The range of flips is widened until the answer lies inside it.

    Args:
        magnet: The system. For a Landau level, the grid "plane" is free of finite-size errors.
        zeeman: The cost of one flip, or a field such as "2T", at which a verdict is wanted too.
        charge: The number of carriers in the cluster.
        max_flips: Where the search gives up. The default is 64 on the plane, 8 on a torus, and 2 for "exact".
        method: As in `solve`. On the plane, "free" also solves a pair with up to two flips exactly, for `best`.
        carrier: As in `solve`.
        momentum: "best" compares moving states, which gain much in a dispersive band.
        g_factor: Converts between tesla and Zeeman energy.
        accuracy: `tolerance` converges the answer for the infinite system. It takes the place of the grid and the
            method, and comes with `time_limit`, `workers`, `threads`, `memory` and `scheduler`, as in `solve`.
    """
    require_magnet(magnet)
    require_integer(2, charge=charge)
    if max_flips is not None:
        require_integer(1, max_flips=max_flips)
    if not (momentum is None or (isinstance(momentum, str) and momentum == "best")):
        raise InputError(
            f"The parts can take any momenta, so momentum is 'best' or left out, not {momentum!r}."
        )
    energy, of_field = (None, ()) if zeeman is None else read_zeeman(zeeman, magnet, g_factor)
    options = checked_options({"method": method, "carrier": carrier, "momentum": momentum, "charge": charge})
    if accuracy:
        from spinpolaron._questions.converge.answers import converged_pairing

        return converged_pairing(
            magnet, accuracy, options, max_flips, energy, zeeman_per_tesla(magnet, g_factor)
        )
    search = _PairSearch(magnet, options, max_flips)
    answer = partial(
        _pairing,
        search=search,
        zeeman=energy,
        per_tesla=zeeman_per_tesla(magnet, g_factor),
        of_field=of_field,
    )

    def with_exact_levels(found: Pairing) -> Pairing:
        levels = search.exact_levels()
        return answer(found.polarons, levels) if levels else found

    steps = search.steps(energy)
    return Plan(steps, lambda done: answer(done[-1], []), complete=with_exact_levels, memory=search.memory)

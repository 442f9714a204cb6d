"""`solve`, `magnons` and `pair` with a tolerance, and what they share with `gap`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from spinpolaron._geometry.zone import named_points, point_index
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import Infinite
from spinpolaron._questions.converge.frozen import BAND_POWER, BARE_GAP, SKYRMION, Frozen, polaron
from spinpolaron._questions.converge.ledger import Ledger
from spinpolaron._questions.converge.limits import Sum, lowest_of
from spinpolaron._questions.converge.responding import Recipe
from spinpolaron._questions.converge.schedule import Goal, Schedule, read_goal
from spinpolaron._questions.converge.system import Energy, System
from spinpolaron._questions.magnons import MagnonSpectrum, on_the_plane
from spinpolaron._questions.pair import Pairing, pair_verdict
from spinpolaron._questions.request import Plan
from spinpolaron._questions.splits import (
    Binding,
    SolvedState,
    Splits,
    onset_warnings,
    zeeman_warnings,
)
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.options import Options
from spinpolaron._support.advice import Advice, Advised
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError
from spinpolaron._support.uncertainty import STATE, Uncertainty

Found = TypeVar("Found")
METHOD = "composite"
"""What a converged answer gives as its method."""


class Report:
    """The parts of an answer that every question has, from one ledger."""

    def __init__(self, schedule: Schedule, ledger: Ledger) -> None:
        self._schedule, self.ledger, self.tolerance = schedule, ledger, schedule.goal.tolerance

    def anew(self) -> "Report":
        """Of the same steps, with empty tables."""
        return Report(self._schedule, Ledger(self.ledger.done))

    def uncertainty(self, energy: Sum) -> Uncertainty:
        if self.ledger.is_unstable:
            return Uncertainty.of(
                STATE, None, "There is no stable ferromagnet, so the ground state is no polaron."
            )
        parts = {part: size if math.isfinite(size) else None for part, size in energy.parts.items()}
        return Uncertainty(parts, dict.fromkeys(parts, Advised("", *self._schedule.outlook(energy).advice)))

    def fields(self, targets: Sequence[Sum]) -> dict[str, Any]:
        """Those of `Convergent`, and the warnings."""
        ledger, worst = self.ledger, max(targets, key=lambda each: each.error)
        warnings = list(dict.fromkeys(ledger.warnings))
        reached = all(each.is_measured and each.error <= self.tolerance for each in targets)
        if not reached:
            error = (
                f"The error is {worst.error:.2g}" if worst.is_measured else "The error could not be measured"
            )
            outlook = Advised("") if ledger.is_unstable else self._schedule.outlook(worst)
            message = f"The tolerance {self.tolerance:g} was not reached. {error}. {outlook.statement}"
            warnings.append(Doubt(DoubtCode.NOT_REACHED, message.strip(), *outlook.advice))
        shown = {step.quantity for step in ledger.steps}
        shown |= {each.quantity for each in ledger.terms if each.term == "sum" and each.value is not None}
        return {
            "tolerance": self.tolerance,
            "reached": reached,
            "steps": tuple(step for step in ledger.steps if step.quantity in shown),
            "terms": tuple(term for term in ledger.terms if term.quantity in shown),
            "warnings": tuple(warnings),
        }


def plan_of(
    goal: Goal, targets: Callable[[Ledger], Sequence[Sum]], answer: Callable[[Report], Found]
) -> Plan[Found]:
    """`answer` is made from the steps that are done, when the tolerance is reached, the time is up, or Ctrl-C comes."""
    schedule = Schedule(goal, targets)
    return Plan(schedule.run(), lambda done: answer(Report(schedule, Ledger(done[-1]))))


def infinite(magnet: Ferromagnet) -> Ferromagnet:
    """The magnet that a converged answer belongs to."""
    return magnet.with_grid(Infinite.name)


def checked_system(magnet: Ferromagnet) -> System:
    """Refuses at once what the first step would refuse."""
    system = System(magnet)
    if not system.moves and system.responds:
        raise InputError(
            "A partly filled group would screen the impurity, which no method here describes, so the error cannot be "
            "measured.",
            Advice("Use one grid, with {}.", {"tolerance": None, "time_limit": None, "grid": "6x6"}),
        )
    return system


def _polaron(report: Report, system: System, options: Options, flips: int, energy: Sum) -> Polaron:
    delta_e = energy.value + flips * options.zeeman
    is_pinned = not system.moves and flips > 0
    pinning = Frozen(system, report.ledger).pinning(options.carrier, flips).value if is_pinned else None
    return Polaron(
        flips=flips,
        delta_e=delta_e,
        bound=delta_e < 0,
        converged=energy.is_measured,
        method=METHOD,
        carrier=options.carrier,
        charge=options.charge,
        zeeman=options.zeeman,
        carrier_bandwidth=math.nan,
        pair_gap=None,
        pinning_energy=pinning,
        error_budget=report.uncertainty(energy),
        magnet=infinite(system.asked),
        state=None,
        **report.fields([energy]),
    )


def converged_polarons(
    magnet: Ferromagnet,
    accuracy: Mapping[str, Any],
    numbers: Sequence[int],
    options: Options,
    of_field: Sequence[str],
) -> Plan[list[Polaron]]:
    goal, system = read_goal(magnet, accuracy), checked_system(magnet)
    if options.levels > 1:
        raise InputError(
            "A tolerance converges the lowest level only.", Advice("Leave out {}.", {"levels": None})
        )
    for flips in numbers:
        system.check(polaron(options.carrier, flips, options.charge))

    def targets(ledger: Ledger) -> list[Sum]:
        recipe = Recipe(system, ledger)
        return [recipe.lowest_level(options.carrier, flips, options.charge) for flips in numbers]

    def answer(report: Report) -> list[Polaron]:
        polarons = []
        for flips in numbers:
            # Each polaron shows the steps that it rests on, and no others.
            own = report.anew()
            energy = Recipe(system, own.ledger).lowest_level(options.carrier, flips, options.charge)
            found = _polaron(own, system, options, flips, energy)
            polarons.append(replace(found, warnings=(*found.warnings, *of_field)))
        return polarons

    return plan_of(goal, targets, answer)


def _named_momenta(system: System, momenta: Iterable[Any] | None) -> list[str]:
    """The stops of the usual path, or the points that were asked for, under their usual names."""
    points = named_points(system.magnet.band.lattice)
    held = [name for name, place in points.items() if system.period_holding([place.tolist()], (6,))]
    if momenta is None:
        return [name for name in list(points)[:3] if name in held]
    grid = system.step(BARE_GAP, system.scout).magnet._torus.grid
    by_index = {point_index(grid, name): name for name in reversed(held)}
    asked = [momenta] if isinstance(momenta, str) else list(momenta)
    if not asked or not all(isinstance(each, str) and each.strip()[:1].isalpha() for each in asked):
        raise InputError(
            f"A momentum i,j is another wavevector on each grid. With a tolerance, name it: {', '.join(held)}."
        )
    return [by_index[point_index(grid, each)] for each in asked]


def converged_magnons(
    magnet: Ferromagnet, accuracy: Mapping[str, Any], momenta: Iterable[Any] | None, levels: int
) -> Plan[MagnonSpectrum]:
    """The tolerance holds for each level, the magnon gap, the carrier gap and the energy of a large skyrmion."""
    goal, system = read_goal(magnet, accuracy), checked_system(magnet)
    if system.is_plane:
        exact: dict[str, Any] = {"tolerance": goal.tolerance, "reached": True}
        if momenta is not None:
            raise InputError(
                "A Landau level is solved on the plane, which has no named momenta. Leave them out."
            )
        return Plan(map(on_the_plane, [magnet.with_grid("plane")]), lambda found: replace(found[0], **exact))
    # Landau levels have no zone of their own.
    names = ["Gamma"] if system.mixes_levels and momenta is None else _named_momenta(system, momenta)

    def magnon(name: str, point: str | None, level: int, count: int) -> Energy:
        return Energy(
            name=name, subject="magnons", key=f"level {level}", power=BAND_POWER, point=point, levels=count
        )

    def energies(ledger: Ledger) -> tuple[list[list[Sum]], Sum, Sum]:
        """The levels as [point][level], the carrier gap, and a large skyrmion or else the magnon gap."""
        recipe = Recipe(system, ledger)
        spectrum = [
            [
                Sum()
                if (name, level) == ("Gamma", 1) and system.has_free_magnon
                else recipe.energy(magnon(f"magnon at {name}, level {level}", name, level, levels))
                for level in range(1, levels + 1)
            ]
            for name in names
        ]
        softest = SKYRMION if system.has_free_magnon else magnon("magnon gap", None, 1, 1)
        return spectrum, recipe.energy(BARE_GAP) * 0.5, recipe.energy(softest)

    def flat(spectrum: list[list[Sum]], *others: Sum) -> list[Sum]:
        return [*(level for point in spectrum for level in point), *others]

    def answer(report: Report) -> MagnonSpectrum:
        spectrum, carrier_gap, softest = found = energies(report.ledger)
        skyrmion = softest * (1 / (4 * np.pi)) if system.has_free_magnon else Sum(math.nan)
        lattice = magnet.band.lattice
        return MagnonSpectrum(
            momenta=None,
            wavevectors=np.array([named_points(lattice)[name] for name in names])
            @ lattice.reciprocal.vectors,
            energies=np.array([[level.value for level in point] for point in spectrum]),
            uncertainty=np.array([[known_error(level) for level in point] for point in spectrum]),
            stops=dict(enumerate(names)),
            stiffness=skyrmion.value,
            stiffness_error=known_error(skyrmion),
            carrier_gap=carrier_gap.value,
            carrier_gap_error=known_error(carrier_gap),
            magnon_gap=None if system.has_free_magnon else softest.value,
            magnon_gap_error=None if system.has_free_magnon else known_error(softest),
            converged=all(each.is_measured for each in flat(*found)),
            method=METHOD,
            magnet=infinite(magnet),
            **report.fields(flat(*found)),
        )

    return plan_of(goal, lambda ledger: flat(*energies(ledger)), answer)


def known_error(energy: Sum) -> float:
    return energy.error if energy.is_measured else math.nan


def converged_pairing(
    magnet: Ferromagnet,
    accuracy: Mapping[str, Any],
    options: Options,
    max_flips: int | None,
    zeeman: float | None,
    per_tesla: float | None,
) -> Plan[Pairing]:
    """The tolerance holds for the binding energy of each number of flips, and for that at `zeeman`."""
    goal, system = read_goal(magnet, accuracy), checked_system(magnet)
    carrier, charge = options.carrier, options.charge
    # By default, as far as the method exact reaches, since a round geminal says little about a pair.
    numbers = range((max_flips or (2 if system.is_plane else 1)) + 1)
    system.check(polaron(carrier, numbers[-1], charge))

    def bindings(recipe: Recipe) -> tuple[list[Sum], Sum | None]:
        sides = [(recipe.lowest_level(carrier, n, charge), recipe.apart(carrier, n, charge)) for n in numbers]
        rows = [recipe.cluster_binding(carrier, n, charge) for n in numbers]
        if zeeman is None:
            return rows, None
        together, apart = (
            lowest_of(side[place] + n * zeeman for n, side in enumerate(sides)) for place in (0, 1)
        )
        raw = lowest_of(recipe.binding(carrier, n, charge) + n * zeeman for n in numbers) - apart
        return rows, lowest_of([raw, Sum()]).at(together.value - apart.value)

    def targets(ledger: Ledger) -> list[Sum]:
        rows, at_zeeman = bindings(Recipe(system, ledger))
        return [*rows, *filter(None, [at_zeeman])]

    def answer(report: Report) -> Pairing:
        recipe = Recipe(system, report.ledger)
        rows, at_zeeman = bindings(recipe)
        polarons = [
            _polaron(report, system, replace(options, charge=part), n, recipe.lowest_level(carrier, n, part))
            for part in range(1, charge + 1)
            for n in numbers
        ]
        splits = Splits(
            SolvedState(
                charge=each.charge,
                flips=each.flips,
                energy=each.delta_e,
                method="exact",  # Its error has no known sign.
                error=each.error_budget,
                scale=abs(each.delta_e),
            )
            for each in polarons
        )

        def measured(row: Binding, energy: Sum) -> Binding:
            error = energy.error if energy.is_measured else None
            resolved = error is not None and abs(row.binding) >= error
            return replace(
                row, method=METHOD, uncertainty=error, resolution=known_error(energy), resolved=resolved
            )

        verdict = pair_verdict(splits, zeeman, per_tesla)
        verdict = replace(
            verdict,
            rows=tuple(map(measured, verdict.rows, rows)),
            at_zeeman=measured(verdict.at_zeeman, at_zeeman) if verdict.at_zeeman and at_zeeman else None,
        )
        all_targets = [*rows, *filter(None, [at_zeeman])]
        fields = report.fields(all_targets)
        more = [Advice("Allow more flips with {}.", {"max_flips": 2 * numbers[-1]})]
        of_flips = [*onset_warnings(splits, polarons[0].magnet._problem, more)]
        of_flips += [] if zeeman is None else zeeman_warnings(splits, zeeman, more)
        fields["warnings"] += tuple(text for text in of_flips if code_of(text) == DoubtCode.LADDER_TOO_SHORT)
        return Pairing(
            **vars(verdict),
            best=verdict,
            uncertainty_advice=report.uncertainty(max(all_targets, key=lambda each: each.error)).advice,
            magnet=polarons[0].magnet,
            charge=charge,
            zeeman=zeeman,
            polarons=tuple(polarons),
            **fields,
        )

    return plan_of(goal, targets, answer)

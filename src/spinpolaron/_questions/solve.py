"""The polaron with a given number of flips, and what follows from several of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

from scipy.sparse.linalg import LinearOperator

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._questions.extrapolation import (
    Extrapolation,
    has_skyrmion_limit,
    infinite_grid_limit,
    skyrmion_limit,
)
from spinpolaron._questions.flip_search import PolaronsByFlips
from spinpolaron._questions.ladder import GroundStates, zeeman_ladder
from spinpolaron._questions.options import ACCURACY, SOLVE, SolveOptions
from spinpolaron._questions.request import Conclusion, Plan, question
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.magnetic_field import read_zeeman
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.verdict import with_ladder_warnings
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.methods import checked_options
from spinpolaron._solvers.options import Options, read_flips
from spinpolaron._support.advice import prefixed
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, code_of
from spinpolaron._support.errors import InputError, require_type
from spinpolaron._support.progress import counted


def read_options(magnet: Ferromagnet, given: Mapping[str, Any]) -> tuple[Options, tuple[Doubt, ...]]:
    """The options of `solve`, with a field turned into its Zeeman energy, and any warning about that."""
    require_magnet(magnet)
    options = {name: value for name, value in given.items() if name not in ACCURACY}
    zeeman, warnings = read_zeeman(options.get("zeeman", 0.0), magnet, options.pop("g_factor", 2.0))
    return checked_options(options | {"zeeman": zeeman}), warnings


def recorded_options(
    magnet: Ferromagnet, given: Mapping[str, Any]
) -> tuple[dict[str, Any], tuple[Doubt, ...]]:
    """Those of one polaron. Equal requests give equal values, by which a sweep knows its finished points."""
    options = dict(given)
    (flips,) = read_flips([options.pop("flips")])
    checked, warnings = read_options(magnet, options)
    if options.get("tolerance") is not None:
        kept = {name: getattr(checked, name) for name in ("carrier", "charge", "zeeman")}
        return kept | {name: options[name] for name in ACCURACY if name in options} | {
            "flips": flips
        }, warnings
    return checked.describe() | {"flips": flips}, warnings


@overload
def solve(
    magnet: Ferromagnet, flips: int = 1, *, start: Polaron | None = None, **options: Unpack[SolveOptions]
) -> Polaron: ...
@overload
def solve(
    magnet: Ferromagnet,
    flips: str | Iterable[int],
    *,
    start: Polaron | None = None,
    **options: Unpack[SolveOptions],
) -> list[Polaron]: ...
@question
def solve(
    magnet: Ferromagnet,
    flips: int | str | Iterable[int] = 1,
    *,
    start: Polaron | None = None,
    **options: Unpack[SolveOptions],
) -> Plan[Polaron | list[Polaron]]:
    """Find the polaron with a number of spin flips, or a list of polarons for several numbers.

    Args:
        magnet: The system.
        flips: A number, or several as `range(1, 9)` or "1..8".
        start: For "free", an earlier polaron on the same grid from which to go on.
        options: Those of `spinpolaron solve`, such as `tolerance=0.001`, `method="exact"` or `momentum=(0, 1)`.

    Each entry of a result's `warnings` is also issued as a `ResultWarning`. If Ctrl-C or an error stops a range of
    flips, the polarons that were finished are in the exception's attribute `finished`.
    """
    numbers, (checked, warnings) = read_flips(flips), read_options(magnet, options)
    if accuracy := {name: value for name, value in options.items() if name in ACCURACY}:
        from spinpolaron._questions.converge.answers import converged_polarons

        plan: Plan[Any] = converged_polarons(magnet, accuracy, numbers, checked, warnings)
        return (
            plan
            if isinstance(flips, Iterable)
            else replace(plan, assemble=lambda done: plan.assemble(done)[0])
        )
    calculation = Calculation(magnet, checked, start)
    for n in sorted(numbers, reverse=True):
        calculation.check(n)

    def polarons() -> Iterator[Polaron]:
        for n in counted(sorted(set(numbers)), "polaron"):
            polaron = calculation.polaron(n)
            yield replace(polaron, warnings=(*polaron.warnings, *warnings))

    def assemble(finished: list[Polaron]) -> Polaron | list[Polaron]:
        found = with_ladder_warnings({polaron.flips: polaron for polaron in finished})
        return [found[n] for n in numbers if n in found] if isinstance(flips, Iterable) else found[numbers[0]]

    def conclude(found: Any) -> Iterator[Conclusion]:
        if checked.charge > 1 or len(set(numbers)) == 1:
            return
        if "zeeman" in options:
            title = "The ground state against the Zeeman energy"
            title += "" if magnet._problem.potentials else ", and the activation gap"
            yield Conclusion("zeeman", title, _ground_states(found, options))
        if has_skyrmion_limit(skyrmions := [each for each in found if each.radius is not None]):
            yield Conclusion("skyrmion_limit", "Infinitely many flips", skyrmion_limit(skyrmions))

    return Plan(polarons(), assemble, conclude=conclude, memory=max(map(calculation.memory, numbers)))


solve.__doc__ = f"{solve.__doc__}\n    Options:\n" + "".join(
    f"        {name}: {option.help}\n" for name, option in SOLVE.items()
)


def _ground_states(polarons: list[Polaron], options: Any) -> GroundStates:
    """The activation gap needs the other carrier too, which is solved here unless the two are alike.

    An impurity pins one carrier, and has no activation gap.
    """
    first, partners = polarons[0], []
    if not (first.magnet._problem.carriers_are_alike or first.magnet._problem.potentials):
        other = options | {"carrier": "electron" if first.carrier == "hole" else "hole"}
        # Where the flavours differ, a small grid may hold fewer flips of the other carrier.
        solved = PolaronsByFlips(
            Calculation(first.magnet, read_options(first.magnet, other)[0]),
            max(polaron.flips for polaron in polarons),
        )
        for flips in counted(sorted({polaron.flips for polaron in polarons}), other["carrier"]):
            solved.solve(flips)
        partners = list(solved.values())
    found = zeeman_ladder(polarons + partners, g_factor=options.get("g_factor", 2.0)).at(first.zeeman)
    of_partners = [
        prefixed(f"For the {partner.carrier}:", text)
        for partner in partners
        for text in partner.warnings
        if code_of(text) in OF_ONE_RESULT
    ]
    return replace(found, warnings=(*found.warnings, *of_partners))


@question
def extrapolate(
    magnet: Ferromagnet,
    flips: int,
    grids: Iterable[str | int | Sequence[int]],
    **options: Unpack[SolveOptions],
) -> Plan[Extrapolation]:
    """Repeat `solve` on three or more grids, and estimate delta_e on an infinite one.

    The last three are fitted with E + c / side^p. The error is the larger of that correction and of the one
    that p = 3 would give. Keep the grids alike in shape, and multiples of 3 if a minimum lies at K.
    """
    plan: Plan[Any] = plan_of_grids(magnet, grids, [flips], **options)
    return replace(plan, complete=infinite_grid_limit)


def plan_of_grids(
    magnet: Ferromagnet,
    grids: Iterable[str | int | Sequence[int]],
    flips: str | Iterable[int],
    **options: Any,
) -> Plan[list[Polaron]]:
    """Each number of flips on each grid. The limits are its conclusion."""
    require_type("extrapolate", "a Ferromagnet", magnet, Ferromagnet)
    numbers, (checked, warnings) = read_flips(flips), read_options(magnet, options)
    magnets = sorted(map(magnet.with_grid, grids), key=lambda each: each._torus.grid.size)
    if len({each._torus.grid.size for each in magnets}) < max(3, len(magnets)):
        raise InputError(
            "An extrapolation needs three or more grids of different sizes, such as 9,12,15. One grid is "
            "written 15x15."
        )
    if isinstance(checked.momentum, tuple) and any(checked.momentum):
        raise InputError("The momentum (i, j) is another wavevector on each grid. Use (0, 0) or 'best'.")
    calculations = [Calculation(each, checked) for each in magnets]
    for calculation in calculations:
        calculation.check(max(numbers))
    count = len(calculations)

    def conclude(polarons: list[Polaron]) -> list[Conclusion]:
        limits = [
            infinite_grid_limit(polarons[first : first + count]) for first in range(0, len(polarons), count)
        ]
        return [Conclusion("extrapolations", "Infinite grid", limits)]

    return Plan(
        (calculation.polaron(n) for n in numbers for calculation in calculations),
        lambda done: [replace(each, warnings=(*each.warnings, *warnings)) for each in done],
        conclude=conclude,
    )


def sector_hamiltonian(
    magnet: Ferromagnet, flips: int, momentum: Sequence[int], carrier: str = "hole", charge: int = 1
) -> LinearOperator:
    """H minus the bare carriers' energy, on the amplitudes of a `FewBodyState` with more than one particle."""
    options, (flips,) = (
        Options(method="exact", carrier=carrier, momentum=momentum, charge=charge),
        read_flips(flips),
    )
    calculation = Calculation(magnet, options)
    calculation.check(flips)
    if flips + charge == 1 or (number := calculation.sector(flips).fixed_momentum) is None:
        raise InputError("sector_hamiltonian needs at least one flip, and a momentum (i, j).")
    return ExactSolver(magnet._torus.hamiltonian(carrier), charge).operator(flips, number)

"""The main job."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack, overload

from scipy.sparse.linalg import LinearOperator

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.magnetic_field import read_zeeman
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.verdict import with_ladder_doubts
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.methods import checked_options
from spinpolaron._solvers.options import Options, read_flips
from spinpolaron._support.answers import computed, question
from spinpolaron._support.doubts import Doubt
from spinpolaron._support.errors import InputError
from spinpolaron._support.progress import counted


class SolveOptions(TypedDict, total=False):
    method: str
    carrier: str
    momentum: str | Sequence[int] | None
    zeeman: float | str
    g_factor: float
    size: float | None
    center: str | Sequence[float] | None
    eta_hole: float | None
    eta_electron: float | None
    spin: str
    levels: int
    compare_exact: bool
    charge: int
    geminals: int


def read_options(magnet: Ferromagnet, given: Mapping[str, Any]) -> tuple[Options, tuple[Doubt, ...]]:
    """The options of `solve`, with a field turned into its Zeeman energy, and any doubt about that."""
    require_magnet(magnet)
    options = dict(given)
    zeeman, doubts = read_zeeman(options.get("zeeman", 0.0), magnet, options.pop("g_factor", 2.0))
    return checked_options(options | {"zeeman": zeeman}), doubts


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
) -> Polaron | list[Polaron]:
    """Find the polaron with a number of spin flips, or a list of polarons for several numbers.

    Args:
        magnet: The system.
        flips: A number, or several as `range(1, 9)` or "1..8".
        start: For "free", an earlier polaron on the same grid from which to go on.
        method: "free" (default) optimises a whole geminal. "vortex" and "weierstrass" are closed forms.
            "exact" diagonalises.
        carrier: "hole" (default) or "electron".
        charge: How many such carriers are added. Default 1. `bound` then compares with bare carriers;
            `spinpolaron pair` tells whether the charges stay together.
        momentum: (i, j), a point such as "K", or "best" projects on total momentum. "exact" takes the best one
            by default.
        geminals: For "free", the number of geminals that are summed at one momentum, by default the best.
        zeeman: The cost of one flip, added to `delta_e`: an energy, or a total field as in "6T".
        g_factor: Turns that field into an energy. Default 2.
        size, center, eta_hole, eta_electron: Parameters of a closed form. Those given are held, and the
            rest are optimised. `center` is in lattice coordinates.
        spin: For "exact", "own" keeps only states with no zero-momentum magnon attached. Default "any".
        levels: For "exact", how many levels to find.
        compare_exact: Also find the exact polaron, and report its energy and the overlap with it.

    Each entry of a result's `warnings` is also issued as a `ResultWarning`. If Ctrl-C or an error stops a range of
    flips, the polarons that were finished are in the exception's attribute `finished`.
    """
    numbers, (checked, doubts) = read_flips(flips), read_options(magnet, options)
    calculation = Calculation(magnet, checked, start)
    for n in sorted(numbers, reverse=True):
        calculation.check(n)

    def polarons() -> Iterator[Polaron]:
        for n in counted(sorted(set(numbers)), "polaron"):
            polaron = calculation.polaron(n)
            yield replace(polaron, warnings=(*polaron.warnings, *doubts))

    def assemble(finished: list[Polaron]) -> Polaron | list[Polaron]:
        found = with_ladder_doubts({polaron.flips: polaron for polaron in finished})
        return [found[n] for n in numbers if n in found] if isinstance(flips, Iterable) else found[numbers[0]]

    return computed(polarons(), assemble, memory=max(map(calculation.memory, numbers)))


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

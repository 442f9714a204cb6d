"""The estimated distance from a polaron's energy to the exact answer of the infinite system.

`evidence` measures, `formulas` turn the measurements into parts with the fitted `constants`.
"""

import math
from collections.abc import Callable

from spinpolaron._hamiltonian.relaxation import frozen_error
from spinpolaron._hamiltonian.validity import letting_bands_respond, wider_group
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.uncertainty.constants import Constants
from spinpolaron._results.uncertainty.evidence import Evidence, Freedom
from spinpolaron._results.uncertainty.formulas import torus_and_state_errors
from spinpolaron._solvers.diagonalisation.plane_levels import MOST_FLIPS
from spinpolaron._solvers.scales import attraction_across
from spinpolaron._solvers.solution import AnySolution
from spinpolaron._support.advice import Advice, by_methods, small_grids
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.uncertainty import BANDS, FILLED_BAND, PARTS, STATE, TORUS, Uncertainty

_NO_ESTIMATE = {
    DoubtCode.UNSTABLE: "The ferromagnet is unstable, so the exact ground state is not a polaron.",
    DoubtCode.METAL: "The Hartree-Fock state is a metal, so the exact ground state is not a polaron.",
    DoubtCode.UNCONVERGED: "The calculation did not converge.",
}
_NOT_MEASURED = (
    "With the size held, what a better state would gain is not measured, so this part reaches down to the deepest "
    "binding that the band allows."
)
_ZERO = Uncertainty(dict.fromkeys(PARTS, 0.0))


def _better_states(polaron: Polaron, evidence: Evidence) -> list[Advice]:
    if evidence.is_ansatz:
        return by_methods("free")
    if not polaron.magnet._problem.is_finite:
        has_exact_levels = polaron.flips <= MOST_FLIPS.get(polaron.charge, -1)
        return (
            by_methods("exact")
            if has_exact_levels
            else [Advice("No method does better with this many flips.")]
        )
    moves = evidence.freedom == Freedom.MOVING
    return [
        Advice("Use {}.", {"geminals": evidence.geminals + 1} if moves else {"momentum": "best"}),
        *small_grids(polaron.magnet._torus.grid.shape, 36, "Compare with {}.", method="exact", geminals=None),
    ]


def _filled_band(polaron: Polaron, found: AnySolution) -> Uncertainty:
    if not polaron.magnet._is_partly_filled:
        return _ZERO
    shape = polaron.magnet._torus.grid.shape
    advice = small_grids(shape, 6, "Compare with {}.", method="full")
    if found.response is not None:
        return Uncertainty.of(FILLED_BAND, found.response.error, "", *advice)
    advice = [*letting_bands_respond(shape), *advice]
    relaxation = polaron.magnet._torus.flavours.relaxation * (polaron.flips + polaron.charge - 1)
    binding = polaron.flips * polaron.zeeman - polaron.lowest_delta_e
    return Uncertainty.of(FILLED_BAND, frozen_error(relaxation, binding), "", *advice)


def estimate_uncertainty(
    polaron: Polaron, found: AnySolution, evidence: Callable[[], Evidence]
) -> Uncertainty:
    """`polaron` has the warnings of its method and its ferromagnet. The evidence is gathered only if it can serve."""
    for code, reason in _NO_ESTIMATE.items():
        if code in polaron.doubts:
            return Uncertainty.of(STATE, None, reason)
    if polaron.flips + polaron.charge == 1:
        return _ZERO + found.uncertainty
    seen, fit = evidence(), Constants()
    torus, state = torus_and_state_errors(seen, fit, polaron.magnet._problem.resolution)
    estimated = _ZERO
    if torus:
        estimated += Uncertainty.of(TORUS, torus, "", *polaron.magnet._problem.larger_grids())
    if polaron.charge > 1:
        estimated += attraction_across(polaron.magnet._problem) * math.comb(polaron.charge, 2)
    if STATE not in found.uncertainty.parts:
        note = _NOT_MEASURED if seen.descent_gain is None else ""
        estimated += Uncertainty.of(STATE, state, note, *_better_states(polaron, seen))
    if of_bands := seen.outer_bands_gain:
        estimated += Uncertainty.of(BANDS, of_bands, "", *wider_group(polaron.magnet))
    return estimated + _filled_band(polaron, found) + found.uncertainty

"""The estimated distance from a polaron's energy to the exact answer of the infinite system.

It is made from the `Evidence` of one calculation. The form of each term is physics, and its constants are fitted.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from spinpolaron._hamiltonian.relaxation import frozen_error
from spinpolaron._hamiltonian.validity import letting_bands_respond, wider_group
from spinpolaron._results.evidence import Evidence
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.scales import attraction_across
from spinpolaron._solvers.solution import AnySolution, Freedom
from spinpolaron._support.advice import Advice, small_grids
from spinpolaron._support.doubts import DoubtCode
from spinpolaron._support.uncertainty import BANDS, FILLED_BAND, PARTS, STATE, TORUS, Uncertainty


class Constants(NamedTuple):
    """`python calibration/uncertainty.py fit` derives them, and prints their values."""

    # The torus: the polaron's tail, the periodic images of its charge, and a band minimum between the momenta.
    tail: float = 0.248
    tail_power: float = 1.21
    tail_decay: float = 2.73
    gapped: float = 1.31
    gapped_decay: float = 1.72
    images_power: float = 1.15
    missed_minimum: float = 4.58
    cluster_tail: float = 0.0236
    cluster_tail_power: float = 1.89
    # The state: one geminal at rest, then what moving, further geminals or a mere ansatz change in its error.
    geminal: float = 0.0105
    broken_spin: float = 0.0721
    kinetic: float = 0.203
    projected: float = 0.64
    moving: float = 0.392
    last_geminal: float = 0.0832
    descent: float = 1.26
    cluster_state: float = 0.252
    cluster_state_power: float = 1.39
    # The largest share of a large skyrmion's gain that one flip was seen to bind.
    deepest: float = 0.314


# The radius of a density that is uniform over the torus, and of a cluster that begins to feel it, in periods.
_UNIFORM_RADIUS, _TYPICAL_RADIUS = 0.4, 0.2


def _tail_error(measured: Evidence, fit: Constants) -> float:
    """A flip bound by E decays as a magnon with the energy -E would, over 1 / kappa: kappa * side ~ sqrt(E / step)."""
    if measured.magnon_step == 0:
        return 0.0
    if measured.charge > 1:
        radius = (measured.relative_radius or _UNIFORM_RADIUS) / _TYPICAL_RADIUS
        return fit.cluster_tail * measured.magnon_step * radius**fit.cluster_tail_power
    # The magnon and the carrier move about each other with their reduced mass, so their steps add.
    tightness = math.sqrt(
        max(measured.binding, 0.0) / measured.flips / (measured.magnon_step + measured.carrier_step)
    )
    share = fit.tail * measured.flips**fit.tail_power * math.exp(-fit.tail_decay * tightness)
    # Without SU(2) the attraction does not vanish for a slow magnon, so a small torus binds it too strongly.
    share += measured.magnon_is_gapped * fit.gapped * math.exp(-fit.gapped_decay * tightness)
    return share * measured.magnon_step


def torus_error(measured: Evidence, fit: Constants) -> float:
    usual_spread = (measured.flips + measured.charge - 1) ** fit.images_power * measured.charge**2
    images = measured.image_energy * max(usual_spread, measured.charge_spread)
    return (
        _tail_error(measured, fit) + images + fit.missed_minimum * measured.charge * measured.missed_minimum
    )


def _geminal_error(measured: Evidence, fit: Constants) -> float:
    """Of the best single geminal, apart from the cost of holding it in one place."""
    if measured.charge > 1:
        # Charges that sit side by side lie below a round cluster.
        share = fit.cluster_state * (measured.charge / 2) * max(measured.flips, 1) ** -fit.cluster_state_power
        return share * measured.skyrmion_binding * (measured.flips > 0)
    # A geminal is exact for a contact interaction only if the total spin is conserved.
    share = fit.geminal if measured.conserves_spin else fit.broken_spin
    return share * measured.skyrmion_binding + fit.geminal * max(measured.binding, 0.0) / measured.flips


def state_error(measured: Evidence, fit: Constants) -> float:
    if measured.freedom == Freedom.EXACT:
        return 0.0
    error = _geminal_error(measured, fit)
    if measured.freedom == Freedom.AT_REST:
        error += fit.kinetic * measured.mean_kinetic_energy / measured.flips if measured.charge == 1 else 0.0
    elif measured.freedom == Freedom.PROJECTED:
        error = fit.projected * (error + measured.motion_gain)
    else:
        error = fit.moving * error / measured.geminals**2 + fit.last_geminal * measured.last_geminal_gain
    if measured.descent_gain is None:
        return max(error, deepest_binding(measured, fit) - measured.binding)
    return error + fit.descent * measured.descent_gain


def deepest_binding(measured: Evidence, fit: Constants) -> float:
    """The most that the flips can bind: a share of a large skyrmion's gain, less the cost of localising the carrier."""
    share = min(fit.deepest * measured.flips ** (1 / 3), 1.0)
    return max(
        share * measured.skyrmion_binding - measured.mean_kinetic_energy * (not measured.is_pinned), 0.0
    )


def torus_and_state_errors(
    measured: Evidence, fit: Constants, resolution: float = 0.0
) -> tuple[float, float]:
    """With what is known of a result that is not bound. Energies within `resolution` count as zero."""
    torus, state = torus_error(measured, fit), state_error(measured, fit)
    if not measured.can_dissolve or measured.binding > resolution:
        return torus, state
    # The exact answer lies between zero and the deepest binding, which is zero too far from a bound polaron.
    scale = min(deepest_binding(measured, fit) / (torus + state), 1.0) if torus + state else 0.0
    excess = -measured.binding if -measured.binding > resolution else 0.0
    is_exact = measured.freedom == Freedom.EXACT
    return scale * torus + excess * is_exact, scale * state + excess * (not is_exact)


_NO_ESTIMATE = {
    DoubtCode.UNSTABLE: "The ferromagnet is unstable, so the exact ground state is not a polaron.",
    DoubtCode.METAL: "The Hartree-Fock state is a metal, so the exact ground state is not a polaron.",
    DoubtCode.UNCONVERGED: "The calculation did not converge.",
}
_NOT_MEASURED = (
    "With a parameter held, what a better state would gain is not measured, so this part reaches down to the deepest "
    "binding that the band allows."
)
_AS_USUAL = "It is the usual error of an ansatz in a Landau level, and was not measured here."
_ZERO = Uncertainty(dict.fromkeys(PARTS, 0.0))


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
    polaron: Polaron, found: AnySolution, evidence: Callable[[], Evidence], better_states: list[Advice]
) -> Uncertainty:
    """`polaron` has the warnings of its method and its ferromagnet. The evidence is gathered only if it can serve."""
    for code, reason in _NO_ESTIMATE.items():
        if code in polaron.doubts:
            return Uncertainty.of(STATE, None, reason)
    if polaron.flips + polaron.charge == 1:
        return _ZERO + found.uncertainty
    measured, fit = evidence(), Constants()
    torus, state = torus_and_state_errors(measured, fit, polaron.magnet._problem.resolution)
    estimated = _ZERO
    if torus:
        estimated += Uncertainty.of(TORUS, torus, "", *polaron.magnet._problem.larger_grids())
    if polaron.charge > 1:
        estimated += attraction_across(polaron.magnet._problem) * math.comb(polaron.charge, 2)
    if STATE not in found.uncertainty.parts:
        note = (
            _NOT_MEASURED
            if measured.descent_gain is None
            else _AS_USUAL * (found.is_ansatz and not measured.descent_gain)
        )
        estimated += Uncertainty.of(STATE, state, note, *better_states)
    if of_bands := measured.outer_bands_gain:
        estimated += Uncertainty.of(BANDS, of_bands, "", *wider_group(polaron.magnet))
    return estimated + _filled_band(polaron, found) + found.uncertainty

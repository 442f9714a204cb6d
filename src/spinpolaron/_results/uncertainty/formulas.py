"""From the evidence to the parts of the uncertainty. The form of each term is physics, and its constants are fitted."""

import math

from spinpolaron._results.uncertainty.constants import Constants
from spinpolaron._results.uncertainty.evidence import Evidence
from spinpolaron._solvers.solution import Freedom

# The radius of a density that is uniform over the torus, and of a cluster that begins to feel it, in periods.
_UNIFORM_RADIUS, _TYPICAL_RADIUS = 0.4, 0.2


def _tail_error(seen: Evidence, fit: Constants) -> float:
    """A flip bound by E decays as a magnon with the energy -E would, over 1 / kappa: kappa * side ~ sqrt(E / step)."""
    if seen.magnon_step == 0:
        return 0.0
    if seen.charge > 1:
        radius = (seen.relative_radius or _UNIFORM_RADIUS) / _TYPICAL_RADIUS
        return fit.cluster_tail * seen.magnon_step * radius**fit.cluster_tail_power
    # The magnon and the carrier move about each other with their reduced mass, so their steps add.
    tightness = math.sqrt(max(seen.binding, 0.0) / seen.flips / (seen.magnon_step + seen.carrier_step))
    share = fit.tail * seen.flips**fit.tail_power * math.exp(-fit.tail_decay * tightness)
    # Without SU(2) the attraction does not vanish for a slow magnon, so a small torus binds it too strongly.
    share += seen.magnon_is_gapped * fit.gapped * math.exp(-fit.gapped_decay * tightness)
    return share * seen.magnon_step


def torus_error(seen: Evidence, fit: Constants) -> float:
    usual_spread = (seen.flips + seen.charge - 1) ** fit.images_power * seen.charge**2
    images = seen.image_energy * max(usual_spread, seen.charge_spread)
    return _tail_error(seen, fit) + images + fit.missed_minimum * seen.charge * seen.missed_minimum


def _geminal_error(seen: Evidence, fit: Constants) -> float:
    """Of the best single geminal, apart from the cost of holding it in one place."""
    if seen.charge > 1:
        # Charges that sit side by side lie below a round cluster.
        share = fit.cluster_state * (seen.charge / 2) * max(seen.flips, 1) ** -fit.cluster_state_power
        return share * seen.skyrmion_binding * (seen.flips > 0)
    # A geminal is exact for a contact interaction only if the total spin is conserved.
    share = fit.geminal if seen.conserves_spin else fit.broken_spin
    return share * seen.skyrmion_binding + fit.geminal * max(seen.binding, 0.0) / seen.flips


def state_error(seen: Evidence, fit: Constants) -> float:
    if seen.freedom == Freedom.EXACT:
        return 0.0
    error = _geminal_error(seen, fit)
    if seen.freedom == Freedom.AT_REST:
        error += fit.kinetic * seen.mean_kinetic_energy / seen.flips if seen.charge == 1 else 0.0
    elif seen.freedom == Freedom.PROJECTED:
        error = fit.projected * (error + seen.motion_gain)
    else:
        error = fit.moving * error / seen.geminals**2 + fit.last_geminal * seen.last_geminal_gain
    if seen.descent_gain is None:
        return max(error, deepest_binding(seen, fit) - seen.binding)
    return error + fit.descent * seen.descent_gain


def deepest_binding(seen: Evidence, fit: Constants) -> float:
    """The most that the flips can bind: a share of a large skyrmion's gain, less the cost of localising the carrier."""
    share = min(fit.deepest * seen.flips ** (1 / 3), 1.0)
    return max(share * seen.skyrmion_binding - seen.mean_kinetic_energy * (not seen.is_pinned), 0.0)


def torus_and_state_errors(seen: Evidence, fit: Constants, resolution: float = 0.0) -> tuple[float, float]:
    """With what is known of a result that is not bound. Energies within `resolution` count as zero."""
    torus, state = torus_error(seen, fit), state_error(seen, fit)
    if not seen.can_dissolve or seen.binding > resolution:
        return torus, state
    # The exact answer lies between zero and the deepest binding, which is zero too far from a bound polaron.
    scale = min(deepest_binding(seen, fit) / (torus + state), 1.0) if torus + state else 0.0
    excess = -seen.binding if -seen.binding > resolution else 0.0
    is_exact = seen.freedom == Freedom.EXACT
    return scale * torus + excess * is_exact, scale * state + excess * (not is_exact)

"""The warnings that follow from a result's own numbers."""

from dataclasses import replace

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.validity import wider_group
from spinpolaron._results.polaron import Polaron, binding_of_the_flips
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons
from spinpolaron._support.advice import ASK_PAIR, Advice, smaller_grids
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of
from spinpolaron._support.uncertainty import BANDS, TORUS

# A part of the uncertainty gets a warning of its own above this share of the energy. These decide no verdict.
_NOTABLE_TORUS, _NOTABLE_BANDS = 0.02, 0.05
# The same for what a polaron gains by moving.
_NOTABLE_MOTION = 0.1


def is_bound(magnet: Ferromagnet, delta_e: float) -> bool:
    return bool(delta_e < -magnet._problem.resolution)


def magnet_warnings(
    magnet: Ferromagnet, *, responds: bool = False, magnon_gap: float | None = None
) -> list[str]:
    """`responds` tells whether the method lets the filled bands respond, and `magnon_gap` is then its own."""
    problem = magnet._problem
    messages = [
        text for text in problem.doubts if not (responds and code_of(text) == DoubtCode.FROZEN_FLAVOUR)
    ]
    lowest = magnon_gap if responds and magnon_gap is not None else lowest_magnons(problem).min()
    if lowest < -problem.resolution:
        message = (
            f"The ferromagnet is unstable, because a magnon has the negative energy {lowest:.3g} "
            f"{magnet.units.energy}. A negative delta_e then does not show that a polaron is bound."
        )
        messages.append(Doubt(DoubtCode.UNSTABLE, message))
    return messages


def validity_warnings(polaron: Polaron) -> list[str]:
    """What is known before the uncertainty, and may rule out an estimate of it."""
    responds = polaron.frozen_delta_e is not None
    messages = magnet_warnings(polaron.magnet, responds=responds, magnon_gap=polaron.magnon_gap)
    if not polaron.converged:
        meaning = "unreliable" if responds else "only an upper bound"
        message = f"n = {polaron.flips} did not converge, so delta_e is {meaning}."
        messages.append(Doubt(DoubtCode.UNCONVERGED, message))
    return messages


def _has_free_magnons(polaron: Polaron) -> bool:
    """A localised state of one flip may have dissolved although the moving polaron, which is exact, is bound."""
    binds_in_motion = polaron.flips == polaron.charge == 1 and polaron.bound
    return polaron.attached_magnons > 0.5 and not binds_in_motion


def _magnons_attached(polaron: Polaron) -> Doubt:
    sentence = "If the polaron is only weakly bound, {} may find it."
    ways = polaron.magnet._problem.larger_grids(sentence)
    if polaron.levels:
        ways.insert(0, Advice(f"{sentence} It excludes such states.", {"spin": "own"}))
    # For one flip and one charge, moving_delta_e is the best momentum's energy already.
    elif polaron.momentum is None and (polaron.moving_delta_e is None or polaron.flips + polaron.charge > 2):
        ways.insert(0, Advice(sentence, {"momentum": "best"}))
    return Doubt(
        DoubtCode.MAGNONS_ATTACHED,
        f"n = {polaron.flips} does not bind all its flips: the state is a smaller polaron or a bare carrier with "
        f"{polaron.attached_magnons:.2g} zero-momentum magnons attached.",
        *ways,
    )


def _torus_warnings(polaron: Polaron) -> list[Doubt]:
    problem, n = polaron.magnet._problem, polaron.flips
    if {DoubtCode.MAGNONS_ATTACHED, DoubtCode.UNBOUND} & set(polaron.doubts):
        return []  # The method has said how the state falls apart.
    if _has_free_magnons(polaron):
        return [_magnons_attached(polaron)]
    if polaron.charge > 1 and polaron.radius is None:
        verb = "are" if polaron.momentum is None else "may be"
        message = (
            f"With n = {n} the {polaron.charge} charges {verb} spread over the torus {problem.name}, so delta_e "
            "includes their repulsion across it and changes with the grid."
        )
        return [Doubt(DoubtCode.TOO_LARGE, message, ASK_PAIR)]
    binding = abs(binding_of_the_flips(polaron))
    error = polaron.error_budget.parts.get(TORUS) or 0.0
    if not problem.resolution < binding < error / _NOTABLE_TORUS:
        return []
    message = (
        f"n = {n} is too large for the torus {problem.name}, which may shift its energy by {error:.2g} "
        f"{problem.units.energy}."
    )
    return [Doubt(DoubtCode.TOO_LARGE, message, *problem.larger_grids())]


def _group_warnings(polaron: Polaron) -> list[Doubt]:
    problem, error = polaron.magnet._problem, polaron.error_budget.parts.get(BANDS) or 0.0
    if error <= max(
        _NOTABLE_BANDS * abs(polaron.delta_e - polaron.flips * polaron.zeeman), problem.resolution
    ):
        return []
    message = (
        f"n = {polaron.flips} may need more bands. The outermost of the {problem.magnet._empty_bands} still "
        f"matters, so those that are left out may shift the energy by {error:.2g} {problem.units.energy}."
    )
    return [Doubt(DoubtCode.MORE_BANDS, message, *wider_group(polaron.magnet))]


def size_warnings(polaron: Polaron) -> list[Doubt]:
    """Whether the torus and the group of bands are large enough for a polaron that has its uncertainty."""
    return [*_torus_warnings(polaron), *_group_warnings(polaron)]


def motion_warnings(polaron: Polaron) -> list[Doubt]:
    """For a localised result that should have a `moving_delta_e`."""
    n = polaron.flips
    if polaron.moving_delta_e is None:
        message = (
            f"n = {n} is a localised state, and a moving polaron may lie lower. Its energy would take too much time "
            f"here, so moving_delta_e is left out."
        )
        moving = smaller_grids(polaron.magnet.grid, "Try {}.", momentum="best")
        return [Doubt(DoubtCode.MOVING_UNKNOWN, message, *moving)]
    resolution = polaron.magnet._problem.resolution
    binding, gain = n * polaron.zeeman - polaron.moving_delta_e, polaron.delta_e - polaron.moving_delta_e
    matters = binding > resolution or (polaron.magnon_gap or 0) > 0
    if not matters or gain < max(_NOTABLE_MOTION * abs(binding - gain), resolution):
        return []
    message = (
        f"n = {n} lies much lower when it moves: at {polaron.moving_delta_e:.4g}, against delta_e = "
        f"{polaron.delta_e:z.4g} at rest. The radius and the state are those at rest."
    )
    return [
        Doubt(
            DoubtCode.MOVING_LOWER,
            message,
            Advice("For those of the moving polaron, use {}.", {"momentum": "best"}),
        )
    ]


def with_ladder_warnings(polarons: dict[int, Polaron]) -> dict[int, Polaron]:
    """Warn of a polaron that lies above a smaller one, into which it can shed magnons."""
    checked: dict[int, Polaron] = {}
    # One bare carrier costs nothing by definition, but several repel.
    lowest = (0.0 if all(polaron.charge == 1 for polaron in polarons.values()) else np.inf, 0)
    for n, polaron in sorted(polarons.items()):
        energy = polaron.lowest_delta_e - n * polaron.zeeman
        if (
            polaron.magnon_gap is None
            and lowest[1]
            and energy > lowest[0] + polaron.magnet._problem.resolution
        ):
            message = Doubt(
                DoubtCode.ABOVE_SMALLER,
                f"n = {n} lies above n = {lowest[1]}, so with this method and grid the last flips are not bound.",
            )
            polaron = replace(polaron, warnings=(*polaron.warnings, message))
        checked[n], lowest = polaron, min(lowest, (energy, n))
    return checked

"""How far a result can be trusted."""

from dataclasses import replace

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of, torus_of
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.group_size import group_doubts
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of


def is_bound(magnet: Ferromagnet, delta_e: float) -> bool:
    return bool(delta_e < -problem_of(magnet).resolution)


def magnet_doubts(
    magnet: Ferromagnet, *, responds: bool = False, magnon_gap: float | None = None
) -> list[str]:
    """`responds` tells whether the method lets the filled bands respond, and `magnon_gap` is then its own."""
    problem = problem_of(magnet)
    messages = [
        text for text in problem.doubts if not (responds and code_of(text) == DoubtCode.FROZEN_FLAVOUR)
    ]
    lowest = magnon_gap if responds and magnon_gap is not None else lowest_magnons(problem).min()
    if lowest < -problem.resolution:
        messages.append(
            Doubt(
                DoubtCode.UNSTABLE,
                f"The ferromagnet is unstable: a magnon has the energy {lowest:.3g} {magnet.units.energy}. "
                "A negative delta_e then does not show a bound polaron.",
            )
        )
    return messages


def _binds_only_in_motion(polaron: Polaron) -> bool:
    """The localised state has dissolved, but the moving polaron, which is exact for one flip, is bound."""
    return polaron.flips == polaron.charge == 1 and polaron.bound and polaron.attached_magnons > 0.5


def largest_radius(flips: int, charge: int) -> float:
    """In periods of the torus: where a localised Landau polaron departs from that of the plane by about 1%."""
    return 0.18 if charge > 1 else min(0.115 + 0.012 * float(np.log2(flips)), 0.16)


def _is_squeezed(polaron: Polaron) -> bool:
    if not isinstance(torus := problem_of(polaron.magnet), Torus) or polaron.flips == 0:
        return False
    if polaron.momentum is None and polaron.radius is not None and not _binds_only_in_motion(polaron):
        return polaron.radius > largest_radius(polaron.flips, polaron.charge) * torus.grid.torus.spacing
    # A flip bound by less than it costs to move a magnon has a tail that reaches around the torus.
    cheapest, magnons = polaron.magnon_gap or 0.0, lowest_magnons(torus)
    binding = cheapest + polaron.zeeman - polaron.lowest_delta_e / polaron.flips
    moving = magnons[magnons > cheapest + torus.resolution] if cheapest else magnons[1:]
    return bool(torus.resolution < binding < 1.4 * (moving.min(initial=np.inf) - cheapest))


def _is_spread(polaron: Polaron) -> bool:
    """Whether several charges are not known to form one cluster, which alone has the energy of the plane."""
    if polaron.charge == 1 or polaron.radius is None:
        return polaron.charge > 1
    # Seen from one of its charges, a cluster is up to sqrt(2) wider than about its centre.
    widest = np.sqrt(2) * largest_radius(polaron.flips, polaron.charge)
    return (
        polaron.momentum is not None and polaron.radius > widest * torus_of(polaron.magnet).grid.torus.spacing
    )


def doubts(polaron: Polaron) -> list[str]:
    responds, n = polaron.frozen_delta_e is not None, polaron.flips
    messages = magnet_doubts(polaron.magnet, responds=responds, magnon_gap=polaron.magnon_gap)
    if not polaron.converged:
        meaning = "unreliable" if responds else "only an upper bound"
        messages.append(Doubt(DoubtCode.UNCONVERGED, f"n = {n} did not converge, so delta_e is {meaning}."))
    on_torus = isinstance(problem_of(polaron.magnet), Torus)
    if on_torus and polaron.attached_magnons > 0.5 and not _binds_only_in_motion(polaron):
        mend = "spin=own finds the polaron itself, and a" if polaron.method == "exact" else "A"
        # For one flip and one charge, moving_delta_e is the best momentum's energy already.
        if polaron.momentum is None and (polaron.moving_delta_e is None or n + polaron.charge > 2):
            mend = "momentum=best or a"
        messages.append(
            Doubt(
                DoubtCode.MAGNONS_ATTACHED,
                f"n = {n} is a smaller polaron or a bare carrier with {polaron.attached_magnons:.2g} "
                f"zero-momentum magnons attached, not a state that binds all its flips. {mend} larger grid may "
                "bind a weak one.",
            )
        )
    elif on_torus and _is_spread(polaron):
        verb = "are" if polaron.momentum is None else "may be"
        messages.append(
            Doubt(
                DoubtCode.TOO_LARGE,
                f"With n = {n} the {polaron.charge} charges {verb} spread over the torus "
                f"{torus_of(polaron.magnet).grid}. delta_e then holds their repulsion across it, and changes "
                "with the grid. `pair` tells whether they bind.",
            )
        )
    elif _is_squeezed(polaron):
        messages.append(
            Doubt(
                DoubtCode.TOO_LARGE,
                f"n = {n} is too large for the torus {torus_of(polaron.magnet).grid}: check it on a larger grid.",
            )
        )
    return messages + group_doubts(polaron)


def with_ladder_doubts(polarons: dict[int, Polaron]) -> dict[int, Polaron]:
    """Warn of a polaron that lies above a smaller one, into which it can shed magnons."""
    checked: dict[int, Polaron] = {}
    # One bare carrier costs nothing by definition, but several repel.
    lowest = (0.0 if all(polaron.charge == 1 for polaron in polarons.values()) else np.inf, 0)
    for n, polaron in sorted(polarons.items()):
        energy = polaron.lowest_delta_e - n * polaron.zeeman
        if (
            polaron.magnon_gap is None
            and lowest[1]
            and energy > lowest[0] + problem_of(polaron.magnet).resolution
        ):
            message = Doubt(
                DoubtCode.ABOVE_SMALLER,
                f"n = {n} lies above n = {lowest[1]}: with this method and grid, the last flips are not bound.",
            )
            polaron = replace(polaron, warnings=(*polaron.warnings, message))
        checked[n], lowest = polaron, min(lowest, (energy, n))
    return checked

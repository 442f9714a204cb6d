"""The warnings about a Hartree-Fock state and the other minima."""

from spinpolaron._hamiltonian.hartree_fock.search import CONFIRMATIONS, SAME_ENERGY
from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockMinimum, HartreeFockState
from spinpolaron._support.advice import prefixed
from spinpolaron._support.doubts import Doubt, DoubtCode

# In units of the exchange energy. Another grid moves two minima against each other by about this much:
# `calibration/parent_state.py rivals`.
CLOSE_ENERGY = 2e-3


def _close_rivals(state: HartreeFockState, scale: float) -> list[HartreeFockMinimum]:
    """The lowest close minimum of each |C|. The state's own image under a symmetry is no rival."""
    rivals: dict[int, HartreeFockMinimum] = {}
    for minimum in state.minima:
        excess = (minimum.energy - state.energy) / scale
        is_image = abs(excess) < SAME_ENERGY and abs(minimum.chern) == abs(state.chern)
        if -SAME_ENERGY < excess < CLOSE_ENERGY and not is_image:
            rivals.setdefault(abs(minimum.chern), minimum)
    return list(rivals.values())


def search_doubts(state: HartreeFockState, scale: float, unit: str, why_not_lowest: str) -> list[Doubt]:
    found = []
    if not state.converged:
        message = "Hartree-Fock did not converge, so the filled bands are not self-consistent."
        found.append(Doubt(DoubtCode.UNCONVERGED, message))
    if state.gap <= 0:
        message = (
            f"The Hartree-Fock state is a metal: its filled and empty bands overlap by {-state.gap:.3g} {unit}. "
            "The theory needs an insulator."
        )
        found.append(Doubt(DoubtCode.METAL, message))
    if state.above_lowest > 0:
        message = (
            f"This Hartree-Fock state, with C = {state.chern}, lies {state.above_lowest:.3g} {unit} for each particle "
            f"above the lowest one, which has C = {state.runner_up_chern}."
        )
        text = prefixed(message, why_not_lowest)
        found.append(Doubt(DoubtCode.COMPETING_STATE, text.statement, *text.advice))
    if rivals := _close_rivals(state, scale):
        listed = " and ".join(
            f"one with C = {rival.chern} lies only {max(rival.energy - state.energy, 0):.2g} {unit} higher"
            for rival in rivals
        )
        message = (
            f"Other Hartree-Fock states come close to this one, which has C = {state.chern}: for each particle, "
            f"{listed}. Another grid, or more bands, may change their order."
        )
        found.append(Doubt(DoubtCode.COMPETING_STATE, message))
    # There is only one start where symmetry fixes the state.
    if state.starts > 1 and state.reached_by < CONFIRMATIONS:
        message = (
            f"Only {state.reached_by} of {state.starts} Hartree-Fock starts led to this state, so a lower one may "
            "have been missed."
        )
        found.append(Doubt(DoubtCode.COMPETING_STATE, message))
    return found

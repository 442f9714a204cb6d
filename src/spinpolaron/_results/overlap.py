"""Overlaps of states."""

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.states.gauge import carried
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal import Geminal, Geminals, as_sum, geminal_overlap
from spinpolaron._states.projected.projection import SMALLEST_SHARE, THIN_SHARE, projected_overlaps
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, issue_warnings
from spinpolaron._support.progress import reporting


def state_on(magnet: Ferromagnet, polaron: Polaron) -> Geminals | FewBodyState:
    """The polaron's state in the gauge of a magnet with the same grid."""
    polaron._require_state()
    state = polaron.state
    if not isinstance(state, Geminals | FewBodyState) or magnet.grid != polaron.magnet.grid:
        raise InputError(
            f"This needs two states on one torus, not on {polaron.magnet.grid} and {magnet.grid}."
        )
    if magnet is polaron.magnet:
        return state
    return carried(state, polaron.carrier, polaron.magnet, magnet)


Comparable = Polaron | Geminals | FewBodyState


def _written_out(
    magnet: Ferromagnet, state: Geminals | FewBodyState, carrier: str, momentum: tuple[int, int]
) -> Array:
    """The amplitudes, scaled so that an even share of the weight has norm 1."""
    if not isinstance(state, FewBodyState):
        return FewBodyState.from_geminal(magnet, state, momentum, carrier).amplitudes * np.sqrt(
            magnet._torus.grid.size
        )
    if not state.amplitudes.any():
        raise InputError("A state with no amplitude has no overlap.")
    return state.amplitudes / np.linalg.norm(state.amplitudes)


def _state_counts(state: Geminals | FewBodyState) -> tuple[int, ...]:
    """How many states the electrons and the holes have."""
    if isinstance(state, FewBodyState):
        return state._basis.electrons.states, state._basis.holes.states
    return as_sum(state).geminals[0].f.shape


def _overlaps_in_sector(
    magnet: Ferromagnet, carrier: str, states: list[Geminals | FewBodyState], momentum: tuple[int, int]
) -> Array:
    """The moduli of the overlaps among two states' parts at one momentum. An even share of the weight is 1."""
    geminals = [state for state in states if not isinstance(state, FewBodyState)]
    if len(geminals) == len(states):
        torus = magnet._torus
        return np.abs(
            projected_overlaps(torus.hamiltonian(carrier), geminals, int(torus.grid.index(momentum)))
        )
    vectors = np.array([_written_out(magnet, state, carrier, momentum) for state in states])
    return np.abs(vectors.conj() @ vectors.T)


def overlap_with_warnings(first: Comparable, second: Comparable) -> tuple[float, list[str]]:
    if not all(isinstance(item, Comparable) for item in (first, second)):
        raise InputError("overlap takes two polarons, or states such as `polaron.state`.")
    placed = [item for item in (first, second) if isinstance(item, Polaron | FewBodyState)]
    grids = [(item.magnet._torus.grid, item.momentum) for item in placed if item.momentum]
    momenta = {grid.label(grid.index(momentum)) for grid, momentum in grids}
    if len({item.carrier for item in placed if isinstance(item, Polaron)}) > 1:
        return 0.0, []
    bra, ket = (
        state_on(placed[0].magnet, item) if isinstance(item, Polaron) else item for item in (first, second)
    )
    if _state_counts(bra) != _state_counts(ket):
        raise InputError("The two states live on different grids.")
    if (bra.flips, bra.charge) != (ket.flips, ket.charge) or len(momenta) > 1:
        return 0.0, []
    if not momenta:
        if not (isinstance(bra, Geminal) and isinstance(ket, Geminal)):
            raise InputError("A sum of geminals has a meaning only at its momentum: pass its polaron.")
        return abs(geminal_overlap(bra, ket)), []
    (momentum,) = momenta
    overlaps = _overlaps_in_sector(placed[0].magnet, placed[0].carrier, [bra, ket], momentum)
    shares = overlaps.diagonal()
    thin = Doubt(
        DoubtCode.LITTLE_WEIGHT,
        "The variational state has little weight at the momentum {0},{1}, since the Bloch function there nearly "
        "vanishes at its centre, so its overlap misleads. Solve it with momentum={0},{1}, or with another "
        "center.".format(*momentum),
    )
    if shares.min() < SMALLEST_SHARE:
        raise InputError(thin)
    localised = [not getattr(item, "momentum", None) for item in (first, second)]
    return float(overlaps[0, 1] / np.sqrt(shares.prod())), [thin] * bool(
        (shares[localised] < THIN_SHARE).any()
    )


@reporting()
def overlap(first: Comparable, second: Comparable) -> float:
    """|<first|second>| of the normalised states: polarons, geminals or few-body states.

    If either has a definite momentum, the other is projected on it and normalised again.
    """
    value, messages = overlap_with_warnings(first, second)
    issue_warnings(messages)
    return value

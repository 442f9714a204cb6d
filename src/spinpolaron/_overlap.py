"""Overlaps of states, and carrying a state from one gauge to another."""

import numpy as np

from spinpolaron._errors import InputError
from spinpolaron._ferromagnet import Ferromagnet
from spinpolaron._polaron import Polaron
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal import Geminal, geminal_overlap
from spinpolaron._states.plane_state import PlaneState
from spinpolaron._states.projection import SMALLEST_SHARE
from spinpolaron._typing import Array


def gauge_links(magnet: Ferromagnet) -> Array:
    """The overlaps of neighbouring Bloch states, [direction, i, j], which record the gauge."""
    return np.array([magnet.form_factors(step) for step in ((1, 0), (0, 1))])


def gauge_phases(old_links: Array, new_links: Array) -> Array:
    """The phases by which `_rephased` carries a state from the old gauge to the new one."""
    first, second = np.angle(new_links * old_links.conj())
    down_first_column = np.concatenate([[0], np.cumsum(first[:-1, 0])])
    along_rows = np.pad(np.cumsum(second[:, :-1], axis=1), ((0, 0), (1, 0)))
    return np.exp(1j * (down_first_column[:, None] + along_rows)).ravel()


def state_on(magnet: Ferromagnet, polaron: Polaron) -> Geminal | FewBodyState:
    """The polaron's state in the gauge of a magnet with the same grid."""
    state = polaron._stored_state
    if isinstance(state, PlaneState) or magnet.grid != polaron.magnet.grid:
        raise InputError(
            f"This needs two states on one torus, not on {polaron.magnet.grid} and {magnet.grid}."
        )
    if magnet is polaron.magnet:
        return state
    return state._rephased(gauge_phases(gauge_links(polaron.magnet), gauge_links(magnet)))


def _require_weight(share: float, momentum: tuple[int, int]) -> None:
    if share < SMALLEST_SHARE:
        raise InputError(
            "The variational state has no weight at the momentum {0},{1}, since the Bloch function "
            "there vanishes "
            "at its centre. Solve it with momentum={0},{1}, or with another center.".format(*momentum)
        )


def _projected_overlap(magnet: Ferromagnet, bra: Geminal, ket: Geminal, momentum: tuple[int, int]) -> float:
    grid = magnet._grid
    translations = np.exp(2j * np.pi * grid.pairs @ grid.reduced.T)
    factors = translations[:, grid.index(momentum)].conj()
    cross, *shares = (
        abs(factors @ [geminal_overlap(left, right._rephased(phases)) for phases in translations])
        for left, right in ((bra, ket), (bra, bra), (ket, ket))
    )
    _require_weight(float(np.min(shares)), momentum)
    return float(cross / np.sqrt(np.prod(shares)))


def overlap(first: Polaron | Geminal | FewBodyState, second: Polaron | Geminal | FewBodyState) -> float:
    """|<first|second>| of the normalised states.

    If either has a definite momentum, the other is projected on it and normalised again.
    """
    magnet = next((item.magnet for item in (first, second) if not isinstance(item, Geminal)), None)
    momenta = {
        m for item in (first, second) if not isinstance(item, Geminal) and (m := item.momentum) is not None
    }
    bra, ket = (
        state_on(magnet, item) if isinstance(item, Polaron) and magnet else item for item in (first, second)
    )
    assert not isinstance(bra, Polaron) and not isinstance(ket, Polaron)
    if len({len(s.g) if isinstance(s, Geminal) else s.magnet._grid.size for s in (bra, ket)}) > 1:
        raise InputError("The two states live on different grids.")
    carriers = {item.carrier for item in (first, second) if isinstance(item, Polaron)}
    if bra.flips != ket.flips or len(momenta) > 1 or len(carriers) > 1:
        return 0.0
    if isinstance(bra, Geminal) and isinstance(ket, Geminal):
        return (
            _projected_overlap(magnet, bra, ket, *momenta)
            if magnet and momenta
            else abs(geminal_overlap(bra, ket))
        )
    assert magnet is not None
    (momentum,) = momenta
    vectors = []
    for state in (bra, ket):
        if isinstance(state, Geminal):
            state = FewBodyState.from_geminal(magnet, state, momentum)
            _require_weight(magnet._grid.size * float(np.linalg.norm(state.amplitudes)) ** 2, momentum)
        vectors.append(state.amplitudes / np.linalg.norm(state.amplitudes))
    return float(abs(np.vdot(*vectors)))

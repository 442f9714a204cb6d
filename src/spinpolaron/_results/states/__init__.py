"""The table of the kinds of state. A new kind needs a subclass of `StateView`, and a place here."""

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.states.plane import PLANE_VIEWS
from spinpolaron._results.states.torus import (
    ExactLevel,
    LocalisedGeminal,
    PinnedExactLevel,
    ProjectedGeminals,
)
from spinpolaron._results.states.view import StateView
from spinpolaron._solvers.solution import AnySolution, Sector

VIEWS: tuple[type[StateView], ...] = (
    *PLANE_VIEWS,
    LocalisedGeminal,
    ProjectedGeminals,
    ExactLevel,
    PinnedExactLevel,
    StateView,
)


def view_for(state: object, momentum: tuple[int, int] | None) -> type[StateView]:
    return next(view for view in VIEWS if view.shows(state, momentum))


def view_of_solution(magnet: Ferromagnet, sector: Sector, found: AnySolution) -> StateView:
    momentum = None if found.momentum is None else magnet._torus.grid.label(found.momentum)
    return view_for(found.state, momentum).of_solution(magnet, sector, momentum, found.state)

"""The table of the kinds of state. A new kind needs a subclass of `StateView`, and a place here."""

from spinpolaron._results.states.plane import PLANE_VIEWS
from spinpolaron._results.states.torus import ExactLevel, LocalisedGeminal, ProjectedGeminals
from spinpolaron._results.states.view import StateView

VIEWS: tuple[type[StateView], ...] = (
    *PLANE_VIEWS,
    LocalisedGeminal,
    ProjectedGeminals,
    ExactLevel,
    StateView,
)


def view_for(state: object, momentum: tuple[int, int] | None) -> type[StateView]:
    return next(view for view in VIEWS if view.shows(state, momentum))

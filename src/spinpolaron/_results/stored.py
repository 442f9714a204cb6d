"""A polaron's state as plain arrays, and the way back from its summary and those arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState
from spinpolaron._results.polaron import Level, Polaron
from spinpolaron._results.states import VIEWS
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError
from spinpolaron._support.uncertainty import Uncertainty


def stored_state(polaron: Polaron) -> dict[str, Array]:
    """Empty if the polaron has no state."""
    return polaron._view.arrays()


def _known_fields(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """A later release may have stored more."""
    names = {item.name for item in fields(kind)}
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items() if key in names}


def restored_polaron(
    summary: Mapping[str, Any],
    options: dict[str, Any],
    arrays: Mapping[str, Array] | None,
    magnet: Ferromagnet,
    warnings: Sequence[str],
) -> Polaron:
    """The inverse of `Polaron.summary` and `stored_state`, for what any release has written."""
    values: dict[str, Any] = {"charge": 1} | _known_fields(Polaron, summary)
    parent = summary.get("hartree_fock")
    values |= {
        "levels": tuple(Level(**_known_fields(Level, level)) for level in summary["levels"]),
        "hartree_fock": parent and HartreeFockState.from_summary(parent),
        "error_budget": Uncertainty.from_summary(summary),
        "warnings": tuple(warnings),
    }
    state, magnet = _restored_state(arrays, magnet, values) if arrays else (None, magnet)
    return Polaron(**values, options=options, magnet=magnet, state=state)


def _restored_state(
    arrays: Mapping[str, Array], magnet: Ferromagnet, values: Mapping[str, Any]
) -> tuple[Any, Ferromagnet]:
    for view in VIEWS:
        if restored := view.restored(arrays, magnet, values):
            return restored
    raise InputError("The saved state is of a kind that this release does not know. Upgrade spinpolaron.")

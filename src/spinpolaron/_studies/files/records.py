"""A result as plain values, and its state as plain arrays: what is sent between processes and stored."""

from dataclasses import fields
from typing import Any

import spinpolaron
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, plane_of
from spinpolaron._hamiltonian.hartree_fock.search import HartreeFockState
from spinpolaron._results.gauge import from_recorded_gauge, gauge_record, in_recorded_gauge
from spinpolaron._results.polaron import Level, Polaron, state_of
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal_sum import Geminals, geminal_arrays, restored_geminals
from spinpolaron._states.plane_state import PlaneState, restored_state
from spinpolaron._studies.files.old_warnings import stored_doubts
from spinpolaron._support.arrays import Array

Record = dict[str, Any]
"""`inputs` (magnet, flips and options), `units`, `version`, and either `result` or `error`."""
Arrays = dict[str, Array]


def record_of(polaron: Polaron) -> Record:
    magnet = polaron.magnet
    inputs = {"magnet": magnet.describe(), "flips": polaron.flips, "options": polaron.options}
    return {
        "inputs": inputs,
        "units": magnet.units.describe(),
        "version": spinpolaron.__version__,
        "result": polaron.summary(),
    }


def state_arrays(polaron: Polaron) -> Arrays:
    """A state means nothing without its gauge, which another eigensolver would choose differently."""
    state = state_of(polaron)
    if isinstance(state, PlaneState):
        return {"amplitudes": state.amplitudes, "orbitals": state.orbitals.nodes}
    arrays = {"amplitudes": state.amplitudes} if isinstance(state, FewBodyState) else geminal_arrays(state)
    return arrays | gauge_record(polaron.magnet)


def polaron_from(record: Record, arrays: Arrays | None, magnet: Ferromagnet) -> Polaron:
    known = {item.name for item in fields(Polaron)}
    values: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in record["result"].items() if key in known
    }
    values["levels"] = tuple(Level(**level) for level in values["levels"])
    values["hartree_fock"] = values.get("hartree_fock") and HartreeFockState.from_summary(
        values["hartree_fock"]
    )
    values["warnings"] = stored_doubts(record["result"])
    state: Geminals | FewBodyState | PlaneState | None = None
    if arrays and "orbitals" in arrays:
        state = restored_state(plane_of(magnet).hamiltonian, arrays, values["flips"], values.get("charge", 1))
    elif arrays:
        magnet = in_recorded_gauge(magnet, arrays, values["hartree_fock"])
        if "f" in arrays:
            state = restored_geminals(arrays, values["flips"])
        else:
            sector = values["flips"], values["momentum"]
            state = FewBodyState(
                magnet, *sector, arrays["amplitudes"], values.get("charge", 1), values["carrier"]
            )
        state = from_recorded_gauge(state, arrays, magnet)
    return Polaron(**values, options=record["inputs"]["options"], magnet=magnet, state=state)

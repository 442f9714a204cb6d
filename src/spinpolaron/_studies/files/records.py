"""A result as plain values, and its state as plain arrays: what is sent between processes and stored."""

from typing import Any

import spinpolaron
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron, state_of
from spinpolaron._results.stored import restored_polaron, stored_state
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
    state_of(polaron)
    return stored_state(polaron)


def polaron_from(record: Record, arrays: Arrays | None, magnet: Ferromagnet) -> Polaron:
    result = record["result"]
    return restored_polaron(result, record["inputs"]["options"], arrays, magnet, stored_doubts(result))

"""The constants of `formulas`. `python calibration/uncertainty.py fit` derives them, and prints their values."""

from typing import NamedTuple


class Constants(NamedTuple):
    # The torus: the polaron's tail, the periodic images of its charge, and a band minimum between the momenta.
    tail: float = 0.248
    tail_power: float = 1.21
    tail_decay: float = 2.73
    gapped: float = 1.31
    gapped_decay: float = 1.72
    images_power: float = 1.15
    missed_minimum: float = 4.58
    cluster_tail: float = 0.0236
    cluster_tail_power: float = 1.89
    # The state: one geminal at rest, then what moving, further geminals or a mere ansatz change in its error.
    geminal: float = 0.0105
    broken_spin: float = 0.0721
    kinetic: float = 0.203
    projected: float = 0.64
    moving: float = 0.392
    last_geminal: float = 0.0832
    descent: float = 1.26
    cluster_state: float = 0.252
    cluster_state_power: float = 1.39
    # The largest share of a large skyrmion's gain that one flip was seen to bind.
    deepest: float = 0.314

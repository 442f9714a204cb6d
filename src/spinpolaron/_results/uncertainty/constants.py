"""The constants of `formulas`. `python benchmarks/uncertainty.py fit` derives them, and prints their values."""

from typing import NamedTuple


class Constants(NamedTuple):
    # The torus: the polaron's tail, the periodic images of its charge, and a band minimum between the momenta.
    tail: float = 0.28
    tail_power: float = 1.42
    tail_decay: float = 3.81
    gapped: float = 0.00502
    images: float = 0.741
    images_power: float = 1.29
    missed_minimum: float = 4.6
    cluster_tail: float = 0.0236
    cluster_tail_power: float = 1.89
    # The state: one geminal at rest, then what moving, further geminals or a mere ansatz change in its error.
    skyrmion: float = 0.00713
    binding: float = 0.0337
    kinetic: float = 0.181
    projected: float = 2.27
    motion: float = 0.802
    moving: float = 2.27
    last_geminal: float = 0.0924
    descent: float = 1.27
    ansatz: float = 0.000839
    cluster_state: float = 0.252
    cluster_state_power: float = 1.39
    # The bands that are left out.
    outer_bands: float = 0.936
    # The largest share of a large skyrmion's gain that one flip was seen to bind.
    deepest: float = 0.314

"""Small models as users write them, for the tests of conventions."""

from pathlib import Path

import numpy as np

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron.bands._base import sample_band

FOLDERS = Path(__file__).parent / "data" / "conventions"
GATES = "dual-gate:distance=15,epsilon=25"
HEXAGONAL = np.array([[1, 0], [0.5, 3**0.5 / 2]])
HONEYCOMB = np.array([[0, 0], [1 / 3, 1 / 3]])
_T, _S = 20, 5 + 4j
HALDANE = {
    (0, 0): np.array([[0, _T], [_T, 0]]),
    (1, 0): np.array([[_S, 0], [_T, _S.conjugate()]]),
    (0, 1): np.array([[_S.conjugate(), 0], [_T, _S]]),
    (-1, 1): np.array([[_S, 0], [0, _S.conjugate()]]),
}
HALDANE_BINDING = -2.1271
"""In meV, for `haldane()` under GATES with a flat hole on 6x6."""


def haldane(**changes):
    fields = {"vectors": 3 * HEXAGONAL, "positions": HONEYCOMB, "hoppings": HALDANE}
    return sp.bands.TightBinding(**fields | {"orbital_width": 0.6, "unit_system": "meV-nm"} | changes)


def as_arrays(model):
    """The fields of `TightBinding` for a built-in lattice model."""
    hoppings = model._hoppings
    table = dict(zip(map(tuple, hoppings.cells.tolist()), hoppings.matrices, strict=True))
    return {"vectors": hoppings.lattice.vectors, "positions": hoppings.positions, "hoppings": table}


class Bilayer:
    """Two parabolic layers in a moire potential, in meV and nm. `by_layer` has one block of rows for each layer."""

    def __init__(self, b=0.55, potential=9, phase=2.2, tunnelling=18, kinetic=90, radius=3):
        self.b, self.kinetic = b * HEXAGONAL, kinetic
        self.vectors = 2 * np.pi * np.linalg.inv(self.b).T
        self.waves = waves = sp.bands.Continuum.shell(self.vectors, radius)

        def terms(matrix, steps):
            return sum(np.kron(matrix, ((waves - waves[:, None]) == step).all(-1)) for step in steps)

        field = terms(-potential * np.diag(np.exp([1j * phase, -1j * phase])), [(1, 0), (0, -1), (-1, 1)])
        field = field + terms([[0, tunnelling], [0, 0]], [(0, 0), (0, 1), (-1, 1)])
        self.field = field + field.conj().T
        self.order = np.arange(2 * len(waves)).reshape(2, -1).T.ravel()

    def by_layer(self, k):
        momenta = [k + (self.waves - corner) @ self.b for corner in ([2 / 3, -1 / 3], [1 / 3, 1 / 3])]
        return self.field + np.diag(self.kinetic * (np.concatenate(momenta) ** 2).sum(axis=1))

    def by_wave(self, k):
        return self.by_layer(k)[np.ix_(self.order, self.order)]

    def band(self, **changes):
        fields = {"vectors": self.vectors, "waves": self.waves, "hamiltonian": self.by_wave}
        return sp.bands.Continuum(**fields | {"unit_system": "meV-nm"} | changes)


def binding(band, interaction=GATES, grid=(6, 6), **keywords):
    keywords = keywords or {"background": "flat-hole"}
    return sp.solve(sp.Ferromagnet(band, interaction, grid, **keywords), method="exact").delta_e


def said(band, code=None):
    """What a band with this model as both its flavours is warned of, whatever the solver."""
    notes = band._notes if hasattr(band, "_notes") else band._whole.notes
    notes = (*notes, *band._usage_advice(on_site=False, copied=True))
    return " ".join(str(note) for note in notes if code in (None, note.code))


def form_factor_sizes(band, shape):
    """They fix every energy up to the band's phases, and need no solver."""
    sample = sample_band(band, Grid(band.lattice, shape))
    return np.abs([sample.form_factors(step) for step in ((1, 0), (0, 1), (2, -3))])

"""A momentum eigenstate as seen from its charge.

Its own densities are periodic, and show nothing of the polaron. What does is the correlation

    seen(r) = integral over R of <charge(R) density(R + r)> / total charge,

in which a magnon's own electron and hole cancel. It is a localised texture smeared by the width of the charge.
"""

from dataclasses import dataclass

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.texture import Texture
from spinpolaron._sampling.sample import Sample
from spinpolaron._states.few_body_state import FewBodyState
from spinpolaron._states.geminal_sum import Geminals
from spinpolaron._states.projected.expectations import Expectations, expectations
from spinpolaron._states.structure import exact_structure_factors
from spinpolaron._support.arrays import Array

_CHARGE, _SPIN = np.array([-1, 1]), np.array([0.5, 0.5])
# In units of 1 / l_B, where 2 pi l_B^2 is the cell's area. A picture leaves out finer detail, such as orbitals.
_FINEST_WAVE = 4.4
_POINTS_ALONG_A_CELL = 6


@dataclass(frozen=True, eq=False)
class Eigenstate:
    """An exact state, or geminals that are projected on `momentum`."""

    magnet: Ferromagnet
    carrier: str
    momentum: tuple[int, int]
    state: Geminals | FewBodyState

    def means(self, steps: Array | None = None) -> Expectations:
        """With the structure factors at these steps of the grid, [q, 2]."""
        torus, state = self.magnet._torus, self.state
        (electrons, holes), hamiltonian = torus.samples(self.carrier), torus.hamiltonian(self.carrier)
        transfers = [
            (int(torus.grid.index((i, j))), electrons.form_matrices((i, j)), holes.form_matrices((i, j)))
            for i, j in ([] if steps is None else steps.tolist())
        ]
        if not isinstance(state, FewBodyState):
            if state.flips + state.charge > 2:
                return expectations(hamiltonian, state, int(torus.grid.index(self.momentum)), transfers)
            state = FewBodyState.from_geminal(self.magnet, state, self.momentum, self.carrier)
        basis, vector = state._basis, state.amplitudes / np.linalg.norm(state.amplitudes)
        raising = hamiltonian.raising
        raising_norm = (
            None if raising is None else float(np.linalg.norm(basis.lowering(raising) @ vector) ** 2)
        )
        return Expectations(
            basis.occupations(vector), raising_norm, exact_structure_factors(basis, vector, transfers)
        )


def _seen_from_the_charge(means: Expectations) -> Array:
    """The Fourier components of the charge and of the spin, [2, q]."""
    electrons, holes = (occupations.sum() for occupations in means.occupations)
    with_charge = _CHARGE @ means.structure_factors / (holes - electrons)  # [q, electrons or holes]
    return np.array([with_charge @ _CHARGE, with_charge @ _SPIN])


def _second_moment(grid: Grid, decay: Array) -> float:
    """<r^2> of a density, from its Fourier components at the grid's `directions`. Zero if it fills the torus."""
    if decay.min() <= 0:
        return 0.0
    # To second order in q, the logarithm falls by <(q.r)^2> / 2.
    return float(np.trace(grid.quadratic_form(-2 * np.log(decay))))


def relative_radius(grid: Grid, means: Expectations) -> float | None:
    """The spin's root-mean-square distance from the charge, from `means` at the grid's three `directions`.

    None if it fills the torus.
    """
    total = sum(occupations.sum() for occupations in means.occupations) / 2
    squared = _second_moment(grid, _seen_from_the_charge(means)[1].real / total)
    return float(np.sqrt(squared)) if squared > 0 else None


def charge_spread(holes: Sample, means: Expectations) -> float:
    """For one carrier, from `means` at the grid's `directions`. In a Landau level it is the angular momentum L."""
    grid = holes.grid
    # [q, k, a]
    overlaps = np.array([holes.form_matrices((i, j))[:, :, 0] for i, j in grid.directions.tolist()])
    bare = np.sum(np.abs(overlaps) ** 2, axis=(1, 2)) / grid.size
    decay = _seen_from_the_charge(means)[0].real / np.maximum(bare, np.finfo(float).tiny)
    # The charge as seen from itself gains 4 L l_B^2 in its second moment, and the cell's area is 2 pi l_B^2.
    return _second_moment(grid, decay) * np.pi / (2 * grid.lattice.area)


def relative_texture(eigenstate: Eigenstate) -> Texture:
    torus = eigenstate.magnet._torus
    grid, waves = torus.grid, torus.grid.torus.reciprocal
    finest = _FINEST_WAVE / np.sqrt(grid.lattice.area / (2 * np.pi))
    steps = waves.points(finest)
    mesh = np.maximum(_POINTS_ALONG_A_CELL * np.array(grid.shape), 2 * np.abs(steps).max(axis=0) + 2)
    # A smooth edge does not ring, and leaves the integrals and the radius as they are.
    window = np.exp(-5 * (waves.lengths(steps) / finest) ** 8)
    spectra = np.zeros((2, *mesh), dtype=complex)
    spectra[:, steps[:, 0], steps[:, 1]] = window * _seen_from_the_charge(eigenstate.means(steps))
    charge, spin = np.fft.fftshift(np.fft.ifft2(spectra, norm="forward").real, axes=(1, 2)) / grid.area
    points = (np.moveaxis(np.indices(tuple(mesh)), 0, -1) - mesh // 2) / mesh @ grid.torus.vectors
    return Texture(
        x=points[..., 0],
        y=points[..., 1],
        weights=np.full(mesh, grid.area / mesh.prod()),
        charge=charge,
        spin=spin,
        transverse=np.zeros(mesh, dtype=complex),
        filled=np.full(mesh, torus.magnet._filled_bands / grid.lattice.area),
        center=(0.0, 0.0),
        units=torus.units,
        relative=True,
    )

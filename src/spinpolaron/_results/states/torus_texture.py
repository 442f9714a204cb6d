"""Charge and spin in real space, on a torus.

A momentum eigenstate's own densities are periodic, and show nothing of the polaron. What does is the correlation

    density_around_charge(r) = integral over R of <charge(R) density(R + r)> / total charge,

in which a magnon's own electron and hole cancel. It is a localised texture smeared by the width of the charge.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.states.view import Texture
from spinpolaron._sampling.sample import Sample
from spinpolaron._states.few_body_state import FewBodyState, exact_structure_factors
from spinpolaron._states.geminal import Geminal, Geminals, PairOrbitals
from spinpolaron._states.projected.expectations import Expectations, expectations
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import require_memory

# Two points as far apart as a torus allows have 0.77 of a uniform density's radius, or more.
_WIDEST_CLUSTER = 0.7


def _torus_mesh(sample: Sample) -> tuple[int, int]:
    """Fine enough that no Fourier component of a density folds on to its mean."""
    per_cell = np.maximum(
        np.abs(sample.transfers.reduced[sample.transfers.inside]).max(axis=0).astype(int) + 1, 6
    )
    rows, columns = per_cell * sample.grid.shape
    require_memory(200 * rows * columns, "The real-space mesh")
    return int(rows), int(columns)


def _spectrum(sample: Sample, matrix: Array, mesh: tuple[int, int]) -> Array:
    """The Fourier components of a one-body matrix's density, laid on the mesh."""
    grid = sample.grid
    steps = np.rint(sample.transfers.reduced * grid.shape).astype(int) % mesh
    components = sample.density(grid.diagonals(matrix.T.astype(complex))[..., None])[..., 0]
    folded = np.zeros(mesh, dtype=complex)
    np.add.at(folded, (steps[..., 0], steps[..., 1]), components)
    return folded


def _transverse_spectrum(torus: Torus, carrier: str, orbitals: PairOrbitals, mesh: tuple[int, int]) -> Array:
    """The in-plane spin has a meaning only where both flavours are made from the same bands."""
    if torus.magnet._flipped != "same":
        return np.zeros(mesh)
    flipped = orbitals.flip_amplitude().conj().T
    if not torus.magnet._is_one_band:
        minority, majority = (block_diag(*flavour.mixing) for flavour in torus.flavours.roles(carrier))
        flipped = majority @ flipped @ minority.conj().T
    return _spectrum(torus.sample, flipped, mesh)


def torus_texture(
    torus: Torus, carrier: str, state: Geminal | tuple[Array, Array], is_localised: bool = True
) -> Texture:
    """`state` is a localised geminal, or the density matrices of the electrons and the holes."""
    grid, samples = torus.grid, torus.samples(carrier)
    mesh = max(_torus_mesh(sample) for sample in samples)
    matrices = state._orbitals.densities() if isinstance(state, Geminal) else state
    electrons, holes = (
        _spectrum(sample, matrix, mesh) for sample, matrix in zip(samples, matrices, strict=True)
    )
    transverse, middle, center = np.zeros(mesh), np.zeros(2), None
    if isinstance(state, Geminal):
        transverse = _transverse_spectrum(torus, carrier, state._orbitals, mesh)
    if is_localised:
        # The phase of the longest waves gives a mean position that respects the periodicity.
        middle = -np.angle((electrons + holes)[(1, 0), (0, 1)]) / (2 * np.pi)
        center = tuple((middle @ grid.torus.vectors).tolist())
    full = torus.flavours.full.sample
    first = np.rint((middle - 0.5) * mesh).astype(int)
    points = (np.moveaxis(np.indices(mesh), 0, -1) + first) / mesh @ grid.torus.vectors

    def density(components: Array) -> Array:
        return np.roll(np.fft.ifft2(components, norm="forward"), -first, axis=(0, 1)) / grid.area

    texture = Texture(
        x=points[..., 0],
        y=points[..., 1],
        weights=np.full(mesh, grid.area / np.prod(mesh)),
        charge=density(holes - electrons).real,
        spin=density(holes + electrons).real / 2,
        transverse=density(transverse),
        filled=density(_spectrum(full, np.eye(len(full.energies)), mesh)).real,
        center=center,
        units=torus.units,
    )
    if isinstance(state, Geminal) and state.charge > 1:
        squares = _squared_distances(grid, texture)
        if np.average(squares, weights=texture.spin) > _WIDEST_CLUSTER**2 * squares.mean():
            return replace(texture, center=None)
    return texture


def _squared_distances(grid: Grid, texture: Texture) -> Array:
    offsets = np.stack([texture.x, texture.y], axis=-1) - texture.center
    return grid.torus.lengths(grid.torus.shortest_image(grid.torus.coordinates(offsets))) ** 2


def torus_radius(grid: Grid, texture: Texture) -> float | None:
    """The root-mean-square distance of the spin density from its centre, each point at its nearest image."""
    if texture.center is None:
        return None
    return float(np.sqrt(np.average(_squared_distances(grid, texture), weights=texture.spin)))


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


def _around_the_charge(means: Expectations) -> Array:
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
    squared = _second_moment(grid, _around_the_charge(means)[1].real / total)
    return float(np.sqrt(squared)) if squared > 0 else None


def charge_spread(holes: Sample, means: Expectations) -> float:
    """For one carrier, from `means` at the grid's `directions`. In a Landau level it is the angular momentum L."""
    grid = holes.grid
    # [q, k, a]
    overlaps = np.array([holes.form_matrices((i, j))[:, :, 0] for i, j in grid.directions.tolist()])
    bare = np.sum(np.abs(overlaps) ** 2, axis=(1, 2)) / grid.size
    decay = _around_the_charge(means)[0].real / np.maximum(bare, np.finfo(float).tiny)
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
    spectra[:, steps[:, 0], steps[:, 1]] = window * _around_the_charge(eigenstate.means(steps))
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

"""Charge and spin in real space, on a torus."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._results.texture import Texture
from spinpolaron._sampling.sample import Sample
from spinpolaron._states.geminal import Geminal, pair_orbitals
from spinpolaron._states.pair_orbitals import PairOrbitals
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


def torus_texture(torus: Torus, carrier: str, state: Geminal | tuple[Array, Array]) -> Texture:
    """`state` is a localised geminal, or the occupations of a momentum eigenstate's electrons and holes."""
    grid, samples = torus.grid, torus.samples(carrier)
    mesh = max(_torus_mesh(sample) for sample in samples)
    matrices = pair_orbitals(state).densities() if isinstance(state, Geminal) else map(np.diag, state)
    electrons, holes = (
        _spectrum(sample, matrix, mesh) for sample, matrix in zip(samples, matrices, strict=True)
    )
    transverse, middle, center = np.zeros(mesh), np.zeros(2), None
    if isinstance(state, Geminal):
        transverse = _transverse_spectrum(torus, carrier, pair_orbitals(state), mesh)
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

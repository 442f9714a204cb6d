"""Bloch vectors must join as smoothly across the edge of the zone as inside it.

In another convention they jump there, so the smoothest reading of given vectors is the right one.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.plane_wave import PlaneWaveSample, on_grid
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron.bands._checks.centers import geometry_warnings, hopping_sizes
from spinpolaron.bands._checks.waves import WaveBasis
from spinpolaron.bands._hoppings import Hoppings
from spinpolaron.bands._readers.mesh import Mesh

# calibration/conventions.py gives the range of each of these ratios, for right and for wrong readings.
CERTAIN, SUSPECT = 3.0, 1.2
"""How many times smoother another convention must be, to be taken and to be warned of."""
JUMP = 2.5
"""How many times farther apart the states may be across the edge than beside it."""
_SMALLEST_SIDE = 4
_MOST_ORBITALS = 48
_SAME_STATE = 1e-3
_WEAKEST_OVERLAP = 0.3
_ROUNDING = 1e-12
"""The roughness that single precision can leave."""
_REPEATED, _REPEATED_TOO = 0.3, 0.75
"""A row this much nearer to the first than its neighbours are differs from it by the cut-off only. A true one has 1."""
_GIVE_MOMENTA = "They were computed at momenta around k = 0, and were read so. Give momenta to confirm it."


def link_distances(sample: Sample) -> list[Array]:
    """1 - |overlap|^2 from each state to the next along each axis, with that axis first."""
    distances = []
    for axis, step in enumerate(((1, 0), (0, 1))):
        overlaps = sample.form_matrices(step)
        if isinstance(sample, OrbitalSample):
            overlaps = overlaps / sample.envelope(float(sample.grid.torus.reciprocal.lengths(np.array(step))))
        kept = (np.abs(overlaps) ** 2).sum(axis=(1, 2)) / sample.bands
        distances.append(np.moveaxis(1 - kept.reshape(sample.grid.shape), axis, 0))
    return distances


def jump_at_the_edge(links: list[Array], mesh: Mesh) -> float:
    """The distance between states across the edge of the zone in which they were computed, over that beside it."""
    jumps = [0.0]
    for axis, distances in enumerate(links):
        if len(distances) >= _SMALLEST_SIDE:
            beside = np.maximum(np.roll(distances, 1, axis=0), np.roll(distances, -1, axis=0))
            ratios = distances / np.maximum(beside, _SAME_STATE)
            # The median passes over a narrow peak of the Berry curvature, which lies on a few links only.
            jumps.append(float(np.median(ratios[np.moveaxis(mesh.leaves_the_zone(axis), axis, 0)])))
    return max(jumps)


def jump_warnings(sample: Sample, mesh: Mesh) -> tuple[Doubt, ...]:
    """For a jump that no reading removes."""
    if (jump := jump_at_the_edge(link_distances(sample), mesh)) < JUMP:
        return ()
    remedy = (
        "Check convention, and that positions are the lattice coordinates with which the vectors were computed, "
        "in the same order."
        if isinstance(sample, OrbitalSample)
        else "Check that waves matches the states, and that their first axis runs along b1 and the second along b2."
    )
    message = (
        f"The Bloch vectors are not periodic in our convention: across the edge of the zone they are {jump:.2g} "
        f"times as far apart as beside it. {remedy} Give momenta if the states are not at (i/N1, j/N2)."
    )
    return (Doubt(DoubtCode.INPUT_SUSPECT, message),)


def overlap_warnings(sample: Sample, among_bands: Callable[..., Array]) -> tuple[str, ...]:
    """Whether the bands change abruptly between neighbours: all of them (`np.max`), or any (`np.min`)."""
    overlaps = np.linalg.svd([sample.form_matrices(step) for step in ((1, 0), (0, 1))], compute_uv=False)
    weakest = among_bands(overlaps, axis=-1).min()
    message = (
        f"Two neighbouring Bloch vectors overlap by only {weakest:.2g}: the band touches another, the mesh is too "
        "coarse, the bands are not sorted by energy, or the vectors do not follow the stated convention. The Chern "
        "number is in doubt."
    )
    return (Doubt(DoubtCode.COARSE_GRID, message),) if weakest < _WEAKEST_OVERLAP else ()


def _heaviest(states: Array) -> Array:
    return np.sort(np.argsort(-(np.abs(states) ** 2).sum(axis=(0, 1, 3)))[:_MOST_ORBITALS])


def roughness(mesh: Mesh, positions: Array) -> float:
    """The squared fourth difference of the mesh's matrices, which a jump raises far more than a slope."""
    chosen = _heaviest(mesh.states)
    weights = np.abs(np.fft.fft2(mesh.matrices(chosen), axes=(0, 1), norm="forward")) ** 2
    centers = positions[chosen] / mesh.shape
    bonds = mesh.nominal[:, :, None, None] + centers - centers[:, None]  # [R1, R2, m, n, axis], over N
    return _ROUNDING + float((weights * (np.sin(np.pi * bonds) ** 8).sum(axis=-1)).sum())


def in_cell_convention(mesh: Mesh, positions: Array, with_positions: bool, sign_of_r: int) -> Mesh:
    """As eigenvectors of sum_R exp(i k.R) H(R), from those of a sum with the given sign and phases."""
    if with_positions:
        phases = np.exp(2j * np.pi * sign_of_r * (mesh.nominal + mesh.offsets) @ positions.T)
        mesh = replace(mesh, states=mesh.states * phases[..., None])
    return mesh if sign_of_r > 0 else mesh.reflected()


def _repeats_first_row(matrices: Array, shifts: Array) -> bool:
    """Whether the last of matrices[row, j, m, n] is the first, in any convention. `shifts` are b.tau / 2 pi."""

    def same(first: Array, second: Array) -> bool:
        return bool(np.abs(first - second).max() < _SAME_STATE)

    # A mirror symmetry would make the second row and the last but one alike too.
    if len(matrices) < _SMALLEST_SIDE or same(matrices[1], matrices[-2]) or same(matrices[0], matrices[1]):
        return False
    phases = np.exp(2j * np.pi * (shifts[:, None] - shifts))
    return any(same(matrices[0], matrices[-1] * phases**turn) for turn in (0, 1, -1))


def read_orbitals(
    mesh: Mesh,
    positions: Array,
    lattice: Lattice,
    convention: str | None,
    sign_of_r: int | None,
    placed: bool,
) -> Mesh:
    """The states in the cell convention. `placed` tells whether the user gave their momenta."""
    if not placed:
        matrices = mesh.matrices(chosen := _heaviest(mesh.states))
        along = (matrices, matrices.swapaxes(0, 1))
        mesh = mesh.without_last(
            [axis for axis in (0, 1) if _repeats_first_row(along[axis], positions[chosen, axis])]
        )
    stated = (mesh, convention == "positions", sign_of_r or 1)
    meshes = [mesh] if placed else [mesh, *mesh.foldings(lattice)]
    options = [
        stated,
        (mesh, False, stated[2]),
        *product(meshes, [True], [sign_of_r] if sign_of_r else [1, -1]),
    ]
    readings = [in_cell_convention(option[0], positions, *option[1:]) for option in options]
    scores = np.array([roughness(reading, positions) for reading in readings])
    best = int(np.argmax(scores <= scores.min() * (1 + 1e-6)))
    gain = scores[0] / scores[best]
    if gain < SUSPECT or min(mesh.shape) < 3:
        return readings[0]

    folded, with_positions, sign = options[best]
    keys = f"convention={'positions' if with_positions else 'cells'}" + ",sign_of_r=-1" * (sign < 0)
    phases = "with" if with_positions else "without"
    finding = (
        f"The Bloch vectors are {gain:.2g} times smoother over the zone as eigenvectors of an H(k) {phases} the "
        f"orbitals' positions in its phases ({keys})."
    )
    # Positions that differ by lattice vectors only leave no jump, and so no proof.
    leaves_a_jump = np.abs(np.sin(np.pi * (positions - positions[0]))).max() > 0.01
    is_open = convention is None or with_positions == stated[1]
    if gain >= CERTAIN and leaves_a_jump and is_open:
        read = readings[best].noting(
            DoubtCode.INPUT_ASSUMED, f"{finding} They were read so. Add that to confirm it."
        )
        return read if folded is mesh else read.noting(DoubtCode.INPUT_ASSUMED, _GIVE_MOMENTA)
    return readings[0].noting(
        DoubtCode.INPUT_SUSPECT,
        f"{finding} They were not read so, and the result is wrong if that is their convention.",
    )


def hopping_warnings(mesh: Mesh, positions: Array, lattice: Lattice, length_unit: float) -> tuple[Doubt, ...]:
    """The mesh's matrices are a lattice model, whose hoppings must fit the centres. So is a projector."""
    reach = (np.array(mesh.shape) - 1) // 2  # Farther cells are mixed up with their images on the mesh.
    if (
        reach.min() < 2 - mesh.is_complete
        or len(positions) > _MOST_ORBITALS
        or (np.ptp(positions, axis=0) > reach).any()
    ):
        return ()
    cells = integer_box(*reach)
    elements = np.fft.fft2(mesh.matrices(), axes=(0, 1), norm="forward")[tuple(cells.T)]  # [R, m, n]
    hoppings = Hoppings(lattice, positions, cells, elements)
    if hopping_sizes(hoppings).max() < _SAME_STATE:
        return ()
    source = "H(k) that the states and their energies give back" if mesh.is_complete else "band's projector"
    return tuple(
        Doubt(warning.code, f"{warning.message} The hoppings meant are those of the {source}.")
        for warning in geometry_warnings(hoppings, length_unit=length_unit)
    )


def arranged_states(mesh: Mesh, basis: WaveBasis) -> Array:
    """[(i, j, band), wave, component]"""
    arranged = np.moveaxis(basis.arranged(mesh.states, mesh.nominal + mesh.offsets), -1, 2)
    return arranged.reshape(-1, *arranged.shape[3:])


def plane_wave_sample(mesh: Mesh, basis: WaveBasis, lattice: Lattice) -> PlaneWaveSample:
    """With its Chern number still to be counted."""
    vectors, waves = on_grid(arranged_states(mesh, basis), basis.waves, mesh.offsets.reshape(-1, 2))
    grid, bands = Grid(lattice, mesh.shape), mesh.states.shape[-1]
    return PlaneWaveSample(
        grid=grid, vectors=vectors, waves=waves, bands=bands, energies=mesh.energies.ravel(), chern=0
    )


def _continued(mesh: Mesh, basis: WaveBasis, lattice: Lattice) -> Mesh:
    """With the offsets under which each state continues the one before, as if computed in any zone around k = 0."""
    shifts = np.vstack([(0, 0), integer_box(1, 1), integer_box(1, 1) @ lattice.reciprocal.short_basis])
    meetings = [basis.meeting(shift) for shift in shifts]

    def offsets_along(states: Array) -> Array:
        """Of states[i, j, row, band] from states[0, j]."""
        overlaps = [states[:-1, :, moved].conj().mT @ states[1:, :, rows] for rows, moved in meetings]
        distances = states.shape[-1] - (np.abs(overlaps) ** 2).sum(axis=(-2, -1))
        distances[0] = distances[0] / JUMP - _SAME_STATE  # A shift must be clearly better than none.
        steps = shifts[distances.argmin(axis=0)]
        return np.concatenate([np.zeros((1, states.shape[1], 2)), steps.cumsum(axis=0)])

    offsets = offsets_along(mesh.states[:, :1]) + offsets_along(mesh.states.swapaxes(0, 1)).swapaxes(0, 1)
    return replace(mesh, offsets=offsets) if offsets.any() else mesh


def _distances_in(mesh: Mesh, basis: WaveBasis) -> list[Array]:
    """The `link_distances` of plane waves, without the cost of a sample."""
    distances = []
    for axis, step in enumerate(np.eye(2) / mesh.shape):
        following, momenta = np.roll(mesh.states, -1, axis=axis), mesh.nominal + mesh.offsets
        shifts = np.rint(np.roll(momenta, -1, axis=axis) - momenta - step).astype(int)  # [i, j, 2]
        kept = np.empty(mesh.shape)
        for shift in np.unique(shifts.reshape(-1, 2), axis=0):
            links, (rows, moved) = (shifts == shift).all(axis=-1), basis.meeting(shift)
            overlaps = mesh.states[links][:, moved].conj().mT @ following[links][:, rows]
            kept[links] = (np.abs(overlaps) ** 2).sum(axis=(1, 2)) / overlaps.shape[-1]
        distances.append(np.moveaxis(1 - kept, axis, 0))
    return distances


def read_plane_waves(
    mesh: Mesh, layouts: list[WaveBasis], lattice: Lattice, placed: bool
) -> tuple[Mesh, WaveBasis]:
    """The smoothest reading of the waves and the momenta. One that departs from ours must be clearly smoother."""
    if min(mesh.shape) < 3:
        return mesh, layouts[0]
    may_be_folded = not placed and min(mesh.shape) >= _SMALLEST_SIDE

    def smoothest(turns: list[Array]) -> tuple[Mesh, WaveBasis]:
        options, scores = [], []
        for turn, layout in product(turns, layouts):
            basis = replace(layout, change=turn)
            folded = [*mesh.foldings(lattice), _continued(mesh, basis, lattice)] if may_be_folded else []
            for option in (mesh, *folded):
                departures = (option is not mesh) + (turn is not turns[0])
                options.append((option, basis))
                scores.append(sum(map(np.sum, _distances_in(option, basis))) * SUSPECT**departures)
        return options[np.argmax(np.array(scores) <= min(scores) + 1e-6)]

    signs = [np.eye(2, dtype=int), -np.eye(2, dtype=int)]
    read, basis = smoothest(signs)
    if jump_at_the_edge(_distances_in(read, basis), read) >= JUMP:
        # Any other change of the waves could as well be one of the mesh's axes, which gives another model.
        others = [turn for turn in lattice.reciprocal.point_group() if abs(turn.trace()) != 2]
        read, basis = smoothest(signs + others)
    if read is not mesh:
        read = read.noting(
            DoubtCode.INPUT_ASSUMED, f"The Bloch vectors jump inside the mesh. {_GIVE_MOMENTA}"
        )
    return read if placed else read.without_last(_repeated_axes(_distances_in(read, basis))), basis


def _repeated_axes(distances: list[Array]) -> list[int]:
    """Those along which the last row of plane waves is the first again, up to the cut-off."""
    # Too few waves spoil the states far from k = 0, so the better part of a row decides.
    ratios = [
        np.quantile((along[-1] + 1e-9) / (along[[0, -2]].min(axis=0) + 1e-9), 0.3) for along in distances
    ]
    # A mesh that repeats one edge is likely to repeat the other.
    bound = _REPEATED_TOO if min(ratios) < _REPEATED else _REPEATED
    return [axis for axis in (0, 1) if ratios[axis] < bound and len(distances[axis]) >= _SMALLEST_SIDE]

"""Starts for the free search where no closed form applies."""

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._sampling.sample import Sample
from spinpolaron._solvers.variational.parametric import trial_centers, typical_size
from spinpolaron._solvers.variational.real_space import BlochMesh
from spinpolaron._states.closed_forms import Vortex, leading_amplitude
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array

_SEEDS_PURSUED = 3
# A trace of the vortex gives a cloud enough pair orbitals for any number of flips.
_TRACE = 0.01


def localised_seeds(
    hamiltonian: Hamiltonian, sample: Sample, flips: int, centers: Array | None = None
) -> list[Geminal]:
    """For one band of any Chern number: a localised carrier, with a cloud or a vortex of flips beside it."""
    vortex, grid, transfers = Vortex(sample), sample.grid, sample.transfers
    length = np.sqrt(grid.lattice.area / (2 * np.pi))
    seeds = []
    for center in trial_centers(sample) if centers is None else centers:
        position = center @ grid.lattice.vectors
        exponent = -(flips + 1) * (length * transfers.lengths) ** 2 / 2 + 1j * transfers.vectors @ (
            position + length
        )
        cloud = grid.from_diagonals(sample.project(np.exp(exponent)[..., None])[..., 0])
        winding = vortex.build(np.array([np.log(typical_size(flips) * length), *center, 0, 0]), flips)[0]
        mixed = cloud / np.linalg.norm(cloud) + _TRACE * winding.f / np.linalg.norm(winding.f)
        seeds.append((Geminal(mixed, leading_amplitude(sample, position)[0], flips), winding))
    clouds, windings = (
        sorted(kind, key=lambda seed: energy(hamiltonian, seed)) for kind in zip(*seeds, strict=True)
    )
    return [*clouds[: _SEEDS_PURSUED - 1], windings[0]]


def drawn_seeds(
    hamiltonian: Hamiltonian, mesh: BlochMesh, holes: Sample, flips: int, centers: Array | None = None
) -> list[Geminal]:
    """For any two flavours: the same clouds, and vortices of both senses, around each kind of localised carrier."""
    lattice = mesh.grid.lattice
    length = np.sqrt(lattice.area / (2 * np.pi))
    size = min(typical_size(flips) * length, mesh.grid.torus.spacing / 8)
    # A flip drawn into a band far above the others would cost so much that the descent gives up the polaron instead.
    heights = (hamiltonian.electron - hamiltonian.electron.min())[:, None] / hamiltonian.scale
    damping = 1 / np.maximum(heights / 2, 1)
    clouds, vortices = [], []
    for center in (trial_centers(holes) if centers is None else centers) @ lattice.vectors:
        z = mesh.offsets(center) / length
        pole = np.exp(-(np.abs(z * length / (2 * size)) ** 2)) * z.conj() / (np.abs(z) ** 2 + 0.1)
        windings = [damping * mesh.pairing(profile) for profile in (pole, pole.conj())]
        cloud = damping * mesh.pairing(np.exp(-(np.abs(z - 1) ** 2) / (2 * flips + 2)))
        cloud = cloud / np.linalg.norm(cloud) + _TRACE * windings[0] / np.linalg.norm(windings[0])
        for g in mesh.localised_holes(center)[:2]:
            clouds.append(Geminal(cloud, g, flips))
            vortices += [Geminal(f, g, flips) for f in windings]

    def one_flip_energy(seed: Geminal) -> float:
        """It ranks the seeds alike, and needs no kernel between electrons."""
        return energy(hamiltonian, Geminal(seed.f, seed.g, 1))

    return [*sorted(vortices, key=one_flip_energy)[: _SEEDS_PURSUED - 1], min(clouds, key=one_flip_energy)]

"""Starts for the free search where no closed form applies.

For any two flavours they are drawn in real space, by quadratures that are good enough to start a search.
"""

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._sampling.sample import Sample
from spinpolaron._solvers.variational.parametric import trial_centers, typical_size
from spinpolaron._states.closed_forms import Vortex, leading_amplitude
from spinpolaron._states.energy import energy
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array

_POINTS_ALONG_A_CELL = 7

_SEEDS_PURSUED = 3
# A trace of the vortex gives a cloud enough pair orbitals for any number of flips.
_TRACE = 0.01


class BlochMesh:
    """The Bloch functions of the electrons and of the holes on a mesh over one cell, which serves every cell."""

    def __init__(self, electrons: Sample, holes: Sample) -> None:
        self.grid, self._holes = holes.grid, holes
        self._bands = electrons.bands, holes.bands
        side, lattice = _POINTS_ALONG_A_CELL, self.grid.lattice
        self._points = (Grid(lattice, (side, side)).reduced + 0.5 / side) @ lattice.vectors
        # Each is [point, state, component].
        self._of_holes = np.array([holes.amplitudes(point)[0] for point in self._points])
        self._of_electrons = (
            self._of_holes
            if electrons is holes
            else np.array([electrons.amplitudes(p)[0] for p in self._points])
        )

    def offsets(self, center: Array) -> Array:
        """x + iy of every point of the torus from the nearest image of a Cartesian centre, [point, cell]."""
        torus = self.grid.torus
        vectors = self._points[:, None] + self.grid.pairs @ self.grid.lattice.vectors - center
        return torus.shortest_image(torus.coordinates(vectors)) @ torus.vectors @ (1, 1j)

    def pairing(self, profile: Array) -> Array:
        """f[e, h] = sum_r profile(r) <e|r><r|h>, for a `profile` on the points of `offsets`."""
        grid = self.grid
        # From cell to cell, a pair with the momentum Q = k_h - k_e gains the phase exp(i Q.R).
        spectra = np.fft.ifft2(profile.reshape(-1, *grid.shape), norm="forward").reshape(profile.shape)
        transfers = np.repeat(
            np.repeat(grid.plus[grid.negative], self._bands[0], axis=0), self._bands[1], axis=1
        )
        f = np.zeros(transfers.shape, dtype=complex)
        for spectrum, electrons, holes in zip(spectra, self._of_electrons, self._of_holes, strict=True):
            # Two flavours with different components have no overlap of their own. Any will do for a start.
            shared = min(electrons.shape[1], holes.shape[1])
            f += spectrum[transfers] * (electrons[:, :shared].conj() @ holes[:, :shared].T)
        return f

    def localised_holes(self, center: Array) -> Array:
        """Rows g[h] that remove a particle at a Cartesian point, one for each component, the strongest first."""
        vectors, strengths, _ = np.linalg.svd(self._holes.amplitudes(center)[0], full_matrices=False)
        return vectors.T[strengths > 0.5 * strengths[0]]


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

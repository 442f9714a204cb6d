"""Geminals drawn in real space, for any two flavours. They are quadratures, good enough to start a search."""

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array

_POINTS_ALONG_A_CELL = 7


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

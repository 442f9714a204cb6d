"""Coordinates for optimising every entry of a geminal."""

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._states.geminal import Geminal, normalised, pair_orbitals
from spinpolaron._support.arrays import Array

_LARGEST_STRETCH = 30.0


def _damping(energies: Array, bands: int, scale: float) -> Array:
    """A step into a high band costs more, and is made shorter by as much. It is 1 in the lowest band."""
    by_momentum = energies.reshape(-1, bands)
    return 1 / np.sqrt(1 + 2 * (by_momentum - by_momentum[:, :1]).ravel() / scale)


class Coordinates:
    """Real coordinates about `origin`, in which distance is about the angle between states."""

    def __init__(self, hamiltonian: Hamiltonian, origin: Geminal) -> None:
        # A closed form may know only its leading pair orbitals.
        self._origin = Geminal(origin.f, origin.g, origin.flips)
        orbitals, (self._f, self._g) = pair_orbitals(self._origin), normalised(self._origin)
        electrons, holes = self._f.shape
        stretch = np.minimum(np.sqrt(1 + orbitals.s**2), _LARGEST_STRETCH)
        of_electrons = _damping(hamiltonian.electron, hamiltonian.bands[0], hamiltonian.scale)
        self._of_holes = _damping(hamiltonian.hole, hamiltonian.bands[1], hamiltonian.scale)
        self._left = of_electrons[:, None] * (orbitals.up * stretch)[:, :electrons]
        self._right = (orbitals.down * stretch)[:, :holes].conj().T * self._of_holes
        self.dimension = 2 * (self._f.size + self._g.size)

    def state_at(self, point: Array) -> Geminal:
        f_step, g_step = np.split(point.view(complex).reshape(-1, self._f.shape[1]), [len(self._f)])
        g = self._g + g_step * self._of_holes
        return Geminal(
            self._f + self._left @ f_step @ self._right, g.reshape(self._origin.g.shape), self._origin.flips
        )

    def gradient(self, f_gradient: Array, g_gradient: Array) -> Array:
        """Along the coordinates, from the derivatives along conj(f) and conj(g)."""
        along_f = self._left.conj().T @ f_gradient @ self._right.conj().T
        return 2 * np.vstack([along_f, g_gradient * self._of_holes]).ravel().view(float)

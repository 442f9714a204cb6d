"""The Hartree-Fock energy of m bands filled out of M in one flavour, and the descent to its nearest minimum.

With P(k) the projector on the filled bands, the energy is tr(h P) + tr(P (D - X)(P)) / 2. Iterating the Fock
matrix stalls, so the energy is minimised over the filled vectors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from spinpolaron._hamiltonian.kernels.table import ModeKernel, Modes
from spinpolaron._support.arrays import Array
from spinpolaron._support.threads import serial_scipy

_HEAT_STEPS = 150


@dataclass(frozen=True, eq=False)
class Trial:
    vectors: Array
    """Orthonormal, [k, a, filled band]."""
    energy: float
    residual: float
    """The largest entry of the gradient, in units of the exchange energy."""


class MeanField:
    """`bare` is h[k, a, b]. `zero_transfer` is what q = 0 adds to eps_F."""

    def __init__(self, modes: Modes, bare: Array, zero_transfer: float) -> None:
        self.modes, self.bare, self._zero_transfer = modes, bare, zero_transfer
        self._exchange = ModeKernel(modes, modes).block(0)
        self.scale = float(np.einsum("kaa->ka", modes.self_energy()).real.mean())

    def fock(self, vectors: Array) -> Array:
        """h + D(P) - X(P) without q = 0, [k, a, b]."""
        projectors = vectors @ vectors.conj().mT
        hartree = self.modes.hartree(self.modes.uniform_density(projectors))
        return self.bare + hartree - (self._exchange @ projectors.ravel()).reshape(projectors.shape)

    def _evaluate(self, vectors: Array) -> tuple[float, Array]:
        """The total energy of orthonormal vectors, and its gradient (1 - P) F V."""
        images = self.fock(vectors) @ vectors
        energy = np.vdot(vectors, images + self.bare @ vectors).real / 2
        return float(energy), images - vectors @ (vectors.conj().mT @ images)

    def _relax(self, start: Array, steps: int, residual: float) -> Trial:
        """L-BFGS from orthonormal vectors, along their complement, with each step scaled by its cost in energy."""
        count, fock = start.shape[-1], self.fock(start)
        complement = np.linalg.qr(start, mode="complete")[0][..., count:]
        levels, turn = np.linalg.eigh(complement.conj().mT @ fock @ complement)
        stiffness = 1 + (levels - levels[:, :1]) / self.scale
        directions = complement @ turn / np.sqrt(stiffness)[:, None]  # [k, a, direction]
        shape = (len(start), directions.shape[-1], count)

        def vectors_at(point: Array) -> tuple[Array, Array]:
            return np.linalg.qr(start + directions @ point.view(complex).reshape(shape))

        def objective(point: Array) -> tuple[float, Array]:
            vectors, triangle = vectors_at(point)
            energy, gradient = self._evaluate(vectors)
            gradient = directions.conj().mT @ gradient @ np.linalg.inv(triangle).conj().mT
            return energy / self.scale, 2 * gradient.ravel().view(float) / self.scale

        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "gtol": residual, "maxcor": 20}
        with serial_scipy():
            found = minimize(
                objective, np.zeros(2 * np.prod(shape)), jac=True, method="L-BFGS-B", options=options
            )
        vectors = vectors_at(found.x)[0]
        energy, gradient = self._evaluate(vectors)
        per_particle = energy / (len(start) * count) - self._zero_transfer
        return Trial(vectors, per_particle, float(np.abs(gradient).max()) / self.scale)

    def settle(self, start: Array, residual: float, rounds: int) -> Trial:
        """In rounds, since the coordinates suit only states near their start."""
        trial = self._relax(start, _HEAT_STEPS // 5, residual / 3)
        for _ in range(rounds):
            before, trial = trial, self._relax(trial.vectors, _HEAT_STEPS, residual / 3)
            if trial.residual < residual or trial.energy >= before.energy:
                break
        return trial

    def width_and_gap(self, vectors: Array) -> tuple[float, float]:
        """Of the filled bands. The gap is indirect, and leads to the empty bands of the same flavour."""
        fock, basis = self.fock(vectors), np.linalg.qr(vectors, mode="complete")[0]
        parts = np.split(basis, [vectors.shape[-1]], axis=-1)
        occupied, empty = (np.linalg.eigvalsh(part.conj().mT @ fock @ part) for part in parts)
        return float(np.ptp(occupied)), float(empty.min() - occupied.max() + 2 * self._zero_transfer)

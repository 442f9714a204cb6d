"""The Hartree-Fock energy of partly filled bands, and the descent to its nearest minimum.

With P_s(k) the projector on the filled bands of the flavour s, D the Hartree potential of all flavours and X the
exchange, the energy is sum_s tr(h_s P_s) + tr(P_s (D - X(P_s))) / 2. Iterating the Fock matrix stalls, so the
energy is minimised over the filled vectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._hamiltonian.kernels.table import ModeKernel, Modes
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import descend

_STEPS_IN_A_ROUND = 150
Vectors = Sequence[Array]
"""Each flavour's orthonormal filled vectors, [k, a, filled band]."""


def complement(vectors: Array) -> Array:
    """Orthonormal vectors [k, a, other band] for the bands that `vectors` leave out."""
    return np.linalg.qr(vectors, mode="complete")[0][..., vectors.shape[-1] :]


def levels_within(matrices: Array, vectors: Array) -> Array:
    """The eigenvalues [k, level] of matrices[k, a, b], restricted to the span of the vectors."""
    return np.linalg.eigvalsh(vectors.conj().mT @ matrices @ vectors)


@dataclass(frozen=True, eq=False)
class FlavourTerms:
    """One flavour's part of the energy."""

    sample: Sample
    modes: Modes
    one_body: Array
    """h[k, a, b]."""
    filled: int

    @cached_property
    def _exchange(self) -> Array:
        """On Re P + Im P, which holds all of a Hermitian P. A real matrix is half as much to read."""
        block = ModeKernel(self.modes, self.modes).block(0)
        transposed = block.imag.reshape(len(block), *self.one_body.shape).mT
        return block.real + transposed.reshape(block.shape)

    def exchange(self, projectors: Array) -> Array:
        if not self.filled:
            return np.zeros_like(projectors)
        packed = (self._exchange @ (projectors.real + projectors.imag).ravel()).reshape(projectors.shape)
        return (0.5 + 0.5j) * packed + (0.5 - 0.5j) * packed.mT

    @property
    def is_partly_filled(self) -> bool:
        return 0 < self.filled < self.modes.bands


@dataclass(frozen=True, eq=False)
class Trial:
    vectors: Vectors
    energy: float
    """For each particle."""
    residual: float
    """The largest entry of the gradient, in units of the exchange energy."""


class MeanField:
    """`scale` is the exchange energy, and `zero_transfer` is what q = 0 adds to eps_F."""

    def __init__(self, flavours: Sequence[FlavourTerms], scale: float, zero_transfer: float) -> None:
        self.flavours, self.scale, self._zero_transfer = flavours, scale, zero_transfer
        # Only the flipped flavour can be empty, and it comes first.
        self._occupied = [flavour for flavour in flavours if flavour.filled]

    def _fock_of(self, projectors: Vectors, flavours: Sequence[FlavourTerms]) -> list[Array]:
        parts = list(zip(flavours, projectors, strict=True))
        density = np.sum([flavour.modes.uniform_density(projector) for flavour, projector in parts], axis=0)
        return [
            flavour.one_body + flavour.modes.hartree(density) - flavour.exchange(projector)
            for flavour, projector in parts
        ]

    def fock(self, vectors: Vectors) -> list[Array]:
        """Each flavour's h + D - X as [k, a, b], without the uniform term q = 0."""
        return self._fock_of([each @ each.conj().mT for each in vectors], self.flavours)

    def _evaluate(self, vectors: Vectors) -> tuple[float, list[Array]]:
        """The energy, and its gradients along conj(V), of the occupied flavours' vectors V, which may be oblique."""
        duals = [each @ np.linalg.inv(each.conj().mT @ each) for each in vectors]
        projectors = [dual @ each.conj().mT for dual, each in zip(duals, vectors, strict=True)]
        energy, gradients = 0.0, []
        for flavour, fock, dual, projector in zip(
            self._occupied, self._fock_of(projectors, self._occupied), duals, projectors, strict=True
        ):
            images = fock @ dual
            energy += np.vdot(projector, fock + flavour.one_body).real / 2
            gradients.append(images - projector @ images)
        return float(energy), gradients

    def _directions(self, filled: Array, fock: Array) -> Array:
        """The empty bands [k, a, direction], each shortened by what it costs to mix it in."""
        empty = complement(filled)
        levels, turn = np.linalg.eigh(empty.conj().mT @ fock @ empty)
        stiffness = 1 + (levels - levels[:, :1]) / self.scale
        return empty @ turn / np.sqrt(stiffness)[:, None]

    def _relax(self, start: Vectors, steps: int, residual: float) -> Trial:
        """L-BFGS on the amplitudes with which the empty bands of `start` mix into its filled ones."""
        empty, start = start[: -len(self._occupied)], start[-len(self._occupied) :]
        directions = list(map(self._directions, start, self.fock([*empty, *start])[len(empty) :]))
        shapes = [(len(v), d.shape[-1], v.shape[-1]) for v, d in zip(start, directions, strict=True)]
        ends = np.cumsum(np.prod(shapes, axis=1))

        def moved(point: Array) -> Vectors:
            amplitudes = map(np.reshape, np.split(point.view(complex), ends[:-1]), shapes)
            return [v + d @ a for v, d, a in zip(start, directions, amplitudes, strict=True)]

        def objective(point: Array) -> tuple[float, Array]:
            energy, gradients = self._evaluate(moved(point))
            slopes = [
                along.conj().mT @ gradient for along, gradient in zip(directions, gradients, strict=True)
            ]
            return energy, 2 * np.concatenate(slopes, axis=None).view(float)

        found = descend(
            objective,
            np.zeros(2 * ends[-1]),
            scale=self.scale,
            steps=steps,
            label=None,
            slope=residual,
            norm=np.inf,
            smallest_gain=0,
            remembered_steps=20,
        )
        vectors = [np.linalg.qr(each)[0] for each in moved(found.point)]
        energy, gradients = self._evaluate(vectors)
        particles = len(start[0]) * sum(flavour.filled for flavour in self.flavours)
        largest = np.abs(np.concatenate(gradients, axis=None)).max()
        return Trial(
            [*empty, *vectors], energy / particles - self._zero_transfer, float(largest) / self.scale
        )

    def settle(self, start: Vectors, residual: float, rounds: int) -> Trial:
        """In rounds, since the coordinates suit only states near their start."""
        trial = self._relax(start, _STEPS_IN_A_ROUND // 5, residual / 3)
        for _ in range(rounds):
            before, trial = trial, self._relax(trial.vectors, _STEPS_IN_A_ROUND, residual / 3)
            if trial.residual < residual or trial.energy >= before.energy:
                break
        return trial

    def chern(self, vectors: Vectors) -> int:
        """Of the filled bands of all flavours together."""
        return sum(
            flavour.sample.chern_of(filled) if flavour.is_partly_filled else flavour.sample.chern
            for flavour, filled in zip(self.flavours, vectors, strict=True)
            if flavour.filled
        )

    def width_and_gap(self, vectors: Vectors) -> tuple[float, float]:
        """Of the partly filled flavours: the largest width of the filled bands, and the smallest indirect gap."""
        widths, gaps = [], []
        for flavour, fock, filled in zip(self.flavours, self.fock(vectors), vectors, strict=True):
            if flavour.is_partly_filled:
                occupied, empty = levels_within(fock, filled), levels_within(fock, complement(filled))
                widths.append(np.ptp(occupied))
                gaps.append(empty.min() - occupied.max() + 2 * self._zero_transfer)
        return float(max(widths)), float(min(gaps))

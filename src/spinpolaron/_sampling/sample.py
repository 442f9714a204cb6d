"""A band, or a group of bands, on a momentum grid: all that the many-body code knows of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._support.arrays import Array
from spinpolaron._support.memory import require_memory

EVERY = slice(None)
_GRID_STEPS = ((1, 0), (0, 1))
BYTES_PER_TRANSFER = 200
"""For `Transfers`, and the few arrays of its shape that are in use at one time."""
# Heights that agree to this many decimals of the length unit are one layer.
_DECIMALS = 9


def rotated_table(table: Array, grid: Grid, mixing: Array) -> Array:
    """Matrix elements [Q, (k, a, b), g] from k + Q to k, in the bands sum_a |k a> mixing[k, a, c]."""
    (size, old_bands, new_bands), count = mixing.shape, table.shape[-1]
    turned = np.empty((size, size * new_bands**2, count), dtype=complex)
    for row, old, targets in zip(turned, table, grid.plus, strict=True):
        left_turned = mixing.conj().mT @ old.reshape(size, old_bands, -1)
        left_turned = left_turned.reshape(size, new_bands, old_bands, count)
        row[:] = (mixing[targets].mT[:, None] @ left_turned).reshape(row.shape)
    return turned


class Transfers:
    """The momentum transfers q = Q + G up to a cut-off, as arrays indexed [Q, G].

    Q runs over the grid, folded into the first zone. Entries beyond the cut-off are not `inside`;
    leaving them out keeps every symmetry of the lattice.
    """

    def __init__(self, grid: Grid, cutoff: float) -> None:
        reciprocal = grid.lattice.reciprocal
        radius = cutoff + reciprocal.lengths(grid.centered).max()
        require_memory(
            BYTES_PER_TRANSFER * grid.size * np.pi * radius**2 / reciprocal.area,
            "The table of momentum transfers",
            "Use a smaller grid, or a band whose form factors decay sooner (a larger orbital_width).",
        )
        self.shifts = reciprocal.points(radius)
        self.reduced = grid.centered[:, None] + self.shifts
        self.vectors = self.reduced @ reciprocal.vectors
        self.lengths = np.linalg.norm(self.vectors, axis=-1)
        self.inside = self.lengths <= cutoff


@dataclass(kw_only=True, eq=False)
class Sample(ABC):
    """The form factors lambda_q(k)[a, b] = <k a| exp(-i q.r) |k+q b> on a grid, in any periodic gauge.

    With M bands, the state (k, a) has the number k * M + a, and an index (k, a, b) is flattened likewise.
    The form factors are offered as a linear map and its transpose, so that a band with structure never stores them.
    """

    grid: Grid
    energies: Array
    """The bare dispersion, shape (N * M,)."""
    chern: int
    """The Chern number of the whole group, with the connection i<u|grad u>."""
    bands: int = 1
    isolated: bool = True
    """If not, the group touches a band that is left out: it has no Chern number, and cannot be all filled."""
    gap: float = np.inf
    """The smallest direct gap to a band that is left out."""
    notes: tuple[str, ...] = ()
    """Warnings that every result on this band must carry."""
    heights: Array | None = None
    """Of each orbital, or of each component of a plane wave, from any origin. None puts them all in one plane."""

    @property
    @abstractmethod
    def transfers(self) -> Transfers: ...

    @abstractmethod
    def project(self, coefficients: Array, momenta: slice = EVERY) -> Array:
        """d[Q, (k, a, b), r] = sum_G lambda_{Q+G}(k)[a, b] coefficients[Q, G, r], for Q in `momenta`."""

    @abstractmethod
    def density(self, diagonals: Array, momenta: slice = EVERY) -> Array:
        """rho[Q, G, r] = sum lambda_{Q+G}(k)[a, b] diagonals[Q, (k, a, b), r], for Q in `momenta`."""

    @abstractmethod
    def amplitudes(self, position: Array) -> Array:
        """The Bloch functions at a Cartesian point, and their x and y derivatives: (3, N * M, components)."""

    @abstractmethod
    def time_reversed(self) -> Self:
        """The bands whose state at k is the conjugate of this one's at -k."""

    def build_form_factors(self) -> None:
        """Compute now what is otherwise computed at its first use."""
        self.transfers  # noqa: B018

    def rotated(self, mixing: Array) -> Self:
        """The bands sum_a |k a> mixing[k, a, c], which may be fewer. Only models with vectors have groups."""
        raise NotImplementedError

    @property
    def basis_components(self) -> Array:
        """The Bloch vectors in the model's own basis, of orbitals or plane waves: [k, a, basis state]."""
        raise NotImplementedError

    def _reversed_states(self, values: Array) -> Array:
        """values[(-k, a)] at (k, a)."""
        return values.reshape(self.grid.size, self.bands, -1)[self.grid.negative].reshape(values.shape)

    @property
    def for_closed_forms(self) -> "Sample":
        """The sample, in the same gauge, from which the closed-form states are built."""
        return self

    def form_matrices(self, step: tuple[int, int]) -> Array:
        """lambda_q[k, a, b], for q = (step[0]/N1) b1 + (step[1]/N2) b2; zero beyond the cut-off."""
        momentum = int(self.grid.index(step))
        offsets = self.transfers.reduced[momentum] - np.divide(step, self.grid.shape)
        chosen = (np.abs(offsets).sum(axis=1) < 0.5).astype(complex)
        return self.project(chosen[None, :, None], slice(momentum, momentum + 1)).reshape(
            -1, self.bands, self.bands
        )

    def form_factors(self, step: tuple[int, int]) -> Array:
        """lambda_q(k) of one band, shape (N,). For a group it is the determinant, which carries its Berry phase."""
        matrices = self.form_matrices(step)
        return matrices[:, 0, 0] if self.bands == 1 else np.linalg.det(matrices)

    @property
    def counted_chern(self) -> int:
        """The Chern number as this grid sees it."""
        return round(self.plaquette_flux.sum() / (2 * np.pi))

    @cached_property
    def plaquette_flux(self) -> Array:
        """The Berry flux through the plaquette that has k as its first corner, shape (N1, N2)."""
        return self._flux([self.form_factors(step) for step in _GRID_STEPS])

    def _flux(self, links: list[Array]) -> Array:
        first, second = (link.reshape(self.grid.shape) for link in links)
        loop = first * np.roll(second, -1, axis=0) * np.conj(np.roll(first, -1, axis=1) * second)
        return -self.grid.lattice.handedness * np.angle(loop)

    @cached_property
    def _neighbour_overlaps(self) -> list[Array]:
        return [self.form_matrices(step) for step in _GRID_STEPS]

    def chern_of(self, mixing: Array) -> int:
        """`rotated(mixing).counted_chern`, without building those bands."""
        neighbours = (self.grid.index(self.grid.pairs + step) for step in _GRID_STEPS)
        links = [
            np.linalg.det(mixing.conj().mT @ overlaps @ mixing[there])
            for overlaps, there in zip(self._neighbour_overlaps, neighbours, strict=True)
        ]
        return round(self._flux(links).sum() / (2 * np.pi))

    @cached_property
    def beta(self) -> Array:
        """The solution of sign(C) Omega = mean + laplacian(beta) / 2 with zero mean, shape (N,)."""
        grid = self.grid
        curvature = np.sign(self.chern) * self.plaquette_flux * grid.size / grid.lattice.reciprocal.area
        periods = grid.torus.shortest_image(grid.reduced)
        squared = grid.torus.lengths(periods) ** 2
        # A flux is an average over the plaquette, centred half a step from its corner.
        averaging = np.prod(np.sinc(periods) * np.exp(1j * np.pi * periods), axis=1)
        resolved = (squared > 0) & (abs(averaging) > 0.1)
        harmonics = np.zeros(grid.size, dtype=complex)
        harmonics[resolved] = -2 * np.fft.fft2(curvature).ravel()[resolved] / (squared * averaging)[resolved]
        return np.fft.ifft2(harmonics.reshape(grid.shape)).real.ravel()


@dataclass(frozen=True, eq=False)
class Layers:
    """The layers of a sample that has a thickness."""

    heights: Array
    """Of each layer, ascending, from the middle of the stack."""
    numbers: list[Array]
    """For each flavour, the layer of each orbital, or of each component of a plane wave."""

    @classmethod
    def of(cls, heights: Sequence[Array | None]) -> "Layers | None":
        """From the heights of each flavour's orbitals or components. None if they all lie in one plane."""
        given = [np.round(each, _DECIMALS) for each in heights if each is not None]
        if not given or len(distinct := np.unique(np.concatenate(given))) == 1:
            return None
        middle = (distinct[0] + distinct[-1]) / 2
        return cls(distinct - middle, [np.searchsorted(distinct, each) for each in given])

    @property
    def count(self) -> int:
        return len(self.heights)

    def members(self, flavour: int) -> list[Array]:
        """The orbitals or components of one flavour that lie in each layer."""
        return [np.flatnonzero(self.numbers[flavour] == layer) for layer in range(self.count)]


@dataclass(kw_only=True, eq=False)
class VectorSample(Sample):
    """Bands that are given by their vectors[state, ...] in a basis of orbitals, plane waves or Landau levels."""

    vectors: Array

    @property
    def basis_components(self) -> Array:
        return self.vectors.reshape(self.grid.size, self.bands, -1)

    def rotated(self, mixing: Array) -> Self:
        return replace(self, **self._rotated_fields(mixing))

    def _rotated_fields(self, mixing: Array) -> dict[str, Any]:
        """The fields that `rotated` changes. The Chern number is the whole group's, until it is counted again."""
        vectors = (mixing.mT @ self.basis_components).reshape(-1, *self.vectors.shape[1:])
        means = self.energies.reshape(-1, 1, self.bands) @ np.abs(mixing) ** 2
        return {"vectors": vectors, "energies": means.ravel(), "bands": mixing.shape[-1]}

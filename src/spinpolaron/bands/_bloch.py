"""Bands that are eigenvectors of a Bloch Hamiltonian H(k), and the searches between mesh points that survey them."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.zone import zone_path
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import counted, progress
from spinpolaron.bands._base import (
    Band,
    BandIndex,
    bands_left_out,
    label_of,
    lone_band_advice,
    read_bands,
    require_within,
    wider_groups,
)
from spinpolaron.bands._report import BandPath, BandReport, Geometry, GeometryMap, Survey

_DERIVATIVE_STEP = 1e-6
_MOST_EVALUATIONS = 40
_DEEPEST = 14
_LARGEST_FLUX = 0.7
_SMALLEST_LINK = 0.85


class BlochBand(Band):
    """Momenta are reduced here, and a "level" is a place in the window of energies that `_eigensystem` gives."""

    band_index: BandIndex
    _polished_minima: ClassVar[int] = 4

    @property
    @abstractmethod
    def _indices(self) -> Sequence[int]:
        """The bands that can be chosen."""

    @property
    @abstractmethod
    def _mesh_side(self) -> int:
        """A multiple of 6, so that the mesh holds the symmetric points."""

    @abstractmethod
    def _eigensystem(self, momenta: Array, vectors: bool) -> tuple[Array, Array]:
        """Energies [k, level] and, if wanted, the cell-periodic Bloch vectors [k, entry, level]."""

    @property
    def _bands(self) -> range:
        """The chosen ones."""
        return read_bands(self.band_index)

    @property
    def _band_count(self) -> int:
        return len(self._bands)

    @property
    def _first_level(self) -> int:
        """The band at the bottom of the window."""
        return 0

    def _levels(self, bands: range) -> slice:
        """The levels from which these bands are made."""
        return slice(bands.start - self._first_level, bands.stop - self._first_level)

    def _frame(self, vectors: Array, bands: range) -> Array:
        """The bands' orthonormal vectors [..., entry, band], from those of the window."""
        return vectors[..., self._levels(bands)]

    def _dispersion(self, energies: Array) -> Array:
        """The chosen bands' energies [(k, band)], from those of the window."""
        return energies[:, self._levels(self._bands)].ravel()

    def _advice(self, background: str, filled: int) -> tuple[str, ...]:
        return lone_band_advice(self._band_count, background)

    @property
    def _left_out(self) -> str | None:
        return bands_left_out(self._bands, self._indices)

    @property
    def _beyond_widening(self) -> str | None:
        return bands_left_out(self._bands, self._indices, below=not self._of_holes, above=self._of_holes)

    def _widened(self, up_to_a_gap: bool = True) -> Band | None:
        groups = wider_groups(self._bands, self._indices, self._of_holes)
        for group in groups if up_to_a_gap else ():
            wider = self._with_bands(group)
            minima = wider._gap_minima(group)[0 if self._of_holes else 1]
            if minima is None or minima[0][0] >= wider._touching:
                return wider
        return self._with_bands(groups[0]) if groups else None

    @property
    def _notes(self) -> tuple[str, ...]:
        return ()

    @property
    def _has_geometry(self) -> bool:
        return True

    @property
    def _report_unit(self) -> tuple[str, float]:
        """The energy unit of `survey`, and its size in the band's own."""
        return self.units.energy, 1.0

    @property
    def _touching(self) -> float:
        """A direct gap under this counts as closed."""
        return 1e-4 * float(np.ptp(self._scan[1]))

    def _check_index(self) -> None:
        require_within(self._bands, self._indices)
        object.__setattr__(self, "band_index", label_of(self._bands))

    def energies(self, momenta: ArrayLike) -> Array:
        """The model's levels at Cartesian momenta of shape (..., 2), lowest first."""
        reduced = self.lattice.reciprocal.coordinates(np.asarray(momenta, dtype=float))
        return self._energies(reduced.reshape(-1, 2)).reshape(*reduced.shape[:-1], -1)

    def _energies(self, momenta: Array) -> Array:
        return self._eigensystem(self.lattice.reciprocal.shortest_image(momenta), False)[0]

    @cached_property
    def _scan(self) -> tuple[Array, Array, Array]:
        """Points, energies and vectors on a mesh over the zone, both edges included."""
        points = patch(np.full(2, -0.5), 1.0, self._mesh_side)
        energies, vectors = self._eigensystem(points.reshape(-1, 2), True)
        return (
            points,
            energies.reshape(*points.shape[:2], -1),
            vectors.reshape(*points.shape[:2], *vectors.shape[1:]),
        )

    @cached_property
    def _polished(self) -> dict[tuple[int | None, int | None], list[tuple[float, Array]]]:
        return {}

    def _minima(self, plus: int | None, minus: int | None) -> list[tuple[float, Array]]:
        """The lowest local minima of E[plus] - E[minus], where None stands for zero."""
        if (plus, minus) not in self._polished:
            progress("searching the zone for band edges and gaps, search %d", len(self._polished) + 1)
            points, energies = (part[:-1, :-1] for part in self._scan[:2])
            levels = np.arange(energies.shape[-1])
            weights = (levels == plus).astype(float) - (levels == minus)
            starts = lowest_minima(points, energies @ weights, self._polished_minima)
            found = [self._minimum_near(start, weights) for start in starts]
            self._polished[plus, minus] = sorted(found, key=lambda pair: pair[0])
        return self._polished[plus, minus]

    def _minimum_near(self, start: Array, weights: Array) -> tuple[float, Array]:
        """The value and place of a minimum of sum_level weights[level] E[level]."""
        return simplex_minimum(lambda k: self._energies(k[None])[0] @ weights, start, 1 / self._mesh_side)

    def _gap_minima(self, bands: range) -> list[list[tuple[float, Array]] | None]:
        """Below and above the bands."""
        levels, count = self._levels(bands), self._scan[1].shape[-1]
        return [
            self._minima(level, level - 1) if 0 < level < count else None
            for level in (levels.start, levels.stop)
        ]

    def _smallest_gap(self, bands: range) -> float:
        return min((minima[0][0] for minima in self._gap_minima(bands) if minima), default=np.inf)

    def _chern(self, bands: range) -> int:
        def states(points: Array) -> Array:
            progress("resolving the Berry curvature of band %s", label_of(bands))
            frames = self._frame(self._eigensystem(points.reshape(-1, 2), True)[1], bands)
            return frames.reshape(*points.shape[:2], *frames.shape[1:])

        points, energies, vectors = self._scan
        # No level moves faster than this, so a gap cannot turn the vectors within less than gap / speed.
        speed = self._mesh_side * max(np.abs(np.diff(energies, axis=axis)).max() for axis in (0, 1))
        minima = [minimum for side in self._gap_minima(bands) for minimum in side or () if speed > 0]
        suspects = np.reshape([(*k, gap / speed) for gap, k in minima], (-1, 3))
        flux = total_flux(states, points, self._frame(vectors, bands), suspects)
        if abs((turns := flux / (2 * np.pi)) - round(turns)) > 0.25:
            raise InputError(
                f"The Berry flux of band {label_of(bands)} is {turns:.2f} quanta, not a whole number. H(k) must "
                "be smooth, and H(k + G) must be H(k) with its plane waves shifted, up to a converged cut-off."
            )
        return self.lattice.handedness * round(turns)

    def _require_isolated(self) -> None:
        gap, (unit, size) = self._smallest_gap(self._bands), self._report_unit
        if gap < self._touching:
            raise InputError(
                f"Band {self.band_index} touches another (the direct gap is {gap / size:.2g} {unit}), and "
                "the theory needs an isolated band. `spinpolaron bands` lists them; choose one with "
                "band_index, or a group that holds the bands that touch, such as band_index=0..1."
            )

    @cached_property
    def _chosen(self) -> dict[str, Any]:
        """The fields of a `Sample` that do not depend on the grid. A group may touch others, if not all filled."""
        if self._band_count == 1:
            self._require_isolated()
        gap = self._smallest_gap(self._bands)
        isolated = gap >= self._touching
        chern = self._chern(self._bands) if isolated else 0
        return {
            "bands": self._band_count,
            "isolated": isolated,
            "gap": gap,
            "chern": chern,
            "notes": self._notes,
        }

    @property
    def _derivative_directions(self) -> Array:
        """Cartesian unit vectors along which Bloch vectors are differentiated."""
        return np.eye(2)

    def _geometries(self, grid: Grid, groups: Sequence[range]) -> list[Geometry]:
        require_memory(6.0 * grid.size * self._scan[2][0, 0].nbytes, f"The geometry on {grid}")
        steps = _DERIVATIVE_STEP * self.lattice.reciprocal.spacing * self._derivative_directions
        offsets = self.lattice.reciprocal.coordinates(np.vstack([np.zeros(2), steps]))
        vectors = self._eigensystem((grid.centered + offsets[:, None]).reshape(-1, 2), True)[1]
        geometries = []
        for bands in groups:
            here, *moved = np.split(self._frame(vectors, bands), len(offsets))
            # Dividing by the overlap removes the change of gauge, and leaves what points out of the bands.
            changes = np.array([there @ np.linalg.inv(here.conj().mT @ there) - here for there in moved])
            slopes = np.linalg.pinv(steps) @ changes.reshape(len(steps), grid.size, -1).swapaxes(0, 1)
            tensor = slopes.conj() @ slopes.mT  # [k, x or y, x or y]
            geometries.append(Geometry(grid.momenta, -2 * tensor[:, 0, 1].imag, tensor.real))
        return geometries

    def _geometry(self, grid: Grid) -> Geometry:
        self._require_isolated()
        self._chosen  # noqa: B018  (refuses a flux that is not whole)
        return self._geometries(grid, [self._bands])[0]

    def _report(self, bands: range) -> BandReport:
        levels, size = self._levels(bands), self._report_unit[1]
        low, high = levels.start, levels.stop - 1
        below, above = self._gap_minima(bands)
        gap = self._smallest_gap(bands)
        isolated = gap >= self._touching
        emin, emax = self._minima(low, None)[0][0], -self._minima(None, high)[0][0]
        return BandReport(
            index=label_of(bands),
            isolated=isolated,
            chern=self._chern(bands) if isolated else None,
            emin=emin / size,
            emax=emax / size,
            gap=gap / size if below or above else None,
            direct_gap_below=below[0][0] / size if below else None,
            direct_gap_above=above[0][0] / size if above else None,
            indirect_gap_below=(emin + self._minima(None, low - 1)[0][0]) / size if below else None,
            indirect_gap_above=(self._minima(high + 1, None)[0][0] - emax) / size if above else None,
        )

    @property
    def _reported(self) -> Sequence[int]:
        return self._indices

    def _survey(self, only_chosen: bool, grid: Grid | None) -> Survey:
        singles = [range(index, index + 1) for index in (self._bands if only_chosen else self._reported)]
        group = [self._bands] if self._band_count > 1 else []
        reports, notes = (
            {bands: self._report(bands) for bands in counted(singles + group, "band")},
            list(self._notes),
        )
        isolated = [bands for bands, report in reports.items() if report.isolated]
        geometry_map = None
        if isolated and self._has_geometry:
            grid = grid or Grid(self.lattice, (self._mesh_side, self._mesh_side))
            for bands, geometry in zip(isolated, self._geometries(grid, isolated), strict=True):
                report = reports[bands] = reports[bands].with_geometry(geometry, self.lattice)
                if bands == self._bands:
                    geometry_map = GeometryMap.of(geometry, grid.shape)
                if (
                    abs(geometry.curvature.mean() * 2 * np.pi / self.lattice.area - (report.chern or 0))
                    > 0.05
                ):
                    message = (
                        f"The mesh {grid} does not resolve the curvature of band {report.index}: its spread and "
                        "trace excess are rough (the Chern number is not affected). Give a finer grid."
                    )
                    notes.append(Doubt(DoubtCode.COARSE_GRID, message))
        together = reports.pop(self._bands) if group else None
        return Survey(tuple(reports.values()), self._report_unit[0], tuple(notes), together, geometry_map)

    def _band_path(self) -> BandPath:
        side = max(2 * self._mesh_side, 36)
        path = zone_path(Grid(self.lattice, (side, side)))
        energies = self._energies(path.steps / side) / self._report_unit[1]
        chosen = range(energies.shape[1])[self._levels(self._bands)]
        wavevectors = path.steps / side @ self.lattice.reciprocal.vectors
        return BandPath(wavevectors, path.labels, energies, tuple(chosen))


def patch(corner: Array, width: float, cells: int) -> Array:
    """The corners of cells x cells plaquettes, shape (cells + 1, cells + 1, 2)."""
    return corner + width / cells * np.moveaxis(np.indices((cells + 1, cells + 1)), 0, -1)


def lowest_minima(points: Array, values: Array, count: int) -> Array:
    """The places of the lowest local minima of a periodic mesh, one for each distinct value."""
    local = values == scipy.ndimage.minimum_filter(values, size=3, mode="wrap")
    order = np.argsort(values[local])
    distinct = np.diff(values[local][order], prepend=-np.inf) > 1e-6 * np.ptp(values)
    return points[local][order[distinct][:count]]


def simplex_minimum(function: Callable[[Array], float], start: Array, step: float) -> tuple[float, Array]:
    """The value and place of a minimum near a point of a mesh, for a function that is cheap."""
    simplex = start + step * np.array([[0, 0], [0.5, 0.1], [0.1, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 1e-6 * step, "fatol": np.inf, "maxfev": 250}
    result = scipy.optimize.minimize(function, start, method="Nelder-Mead", options=options)
    return float(result.fun), result.x


def downhill_minimum(
    function: Callable[[Array], tuple[float, Array]], start: Array, value: float, step: float, is_gap: bool
) -> tuple[float, Array]:
    """The same in far fewer evaluations, for a function that also gives its gradient, and is `value` there."""
    # A symmetric point has no slope even if it is a maximum on a finer scale, so begin beside it.
    visited = [(value, start)]
    beside = np.array([0.3, 0.11])

    @cache
    def smooth(*offset: float) -> tuple[float, Array]:
        value, slope = function(place := start + step * np.array(offset))
        visited.append((value, place))
        # The square of a gap stays smooth where two bands meet in a cone.
        return (value**2, 2 * value * step * slope) if is_gap else (value, step * slope)

    # In these units the curvature is near 1, as the first step assumes.
    scale = float(np.linalg.norm(smooth(*beside)[1]) / np.linalg.norm(beside))

    def scaled(offset: Array) -> tuple[float, Array]:
        if len(visited) > _MOST_EVALUATIONS:
            raise StopIteration
        value, slope = smooth(*offset)
        return value / scale, slope / scale

    if scale > 0:
        with suppress(StopIteration):
            scipy.optimize.minimize(
                scaled, beside, jac=True, method="SLSQP", options={"ftol": 1e-8 if is_gap else 1e-6}
            )
    return min(visited, key=lambda pair: pair[0])


def _links(here: Array, there: Array) -> Array:
    return np.linalg.det(here.conj().mT @ there)


def total_flux(
    states: Callable[[Array], Array], points: Array, vectors: Array, suspects: Array, depth: int = 0
) -> float:
    """The Berry flux through a patch, halving plaquettes until each is plain to read.

    `vectors[i, j, entry, band]` are the `states` on the patch's `points`. A row (k1, k2, size) of `suspects` is
    a minimum of a gap. A wider plaquette around it is halved anyway, since a whole flux quantum could hide inside.
    """
    first, second = _links(vectors[:-1], vectors[1:]), _links(vectors[:, :-1], vectors[:, 1:])
    links = np.array([first[:, :-1], second[1:], first[:, 1:].conj(), second[:-1].conj()])
    flux = -np.angle(links.prod(axis=0))
    width = points[1, 0, 0] - points[0, 0, 0]
    unclear = (np.abs(flux) > _LARGEST_FLUX) | (np.abs(links).min(axis=0) < _SMALLEST_LINK)
    narrow = suspects[suspects[:, 2] < width, :2]
    unclear |= ((narrow - points[:-1, :-1, None]) % 1 <= width).all(axis=-1).any(axis=-1)
    if depth < _DEEPEST:
        for cell in zip(*np.nonzero(unclear), strict=True):
            finer = patch(points[cell], width, 2)
            flux[cell] = total_flux(states, finer, states(finer), suspects, depth + 1)
    return float(flux.sum())

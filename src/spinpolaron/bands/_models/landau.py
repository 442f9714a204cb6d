"""Landau levels, and the ideal bands that a periodic magnetic field makes of the lowest one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice, integer_box
from spinpolaron._sampling.landau import (
    LOWEST_LEVEL,
    LandauSample,
    LevelGroupSample,
    Levels,
    Modulation,
    lowest_level_functions,
)
from spinpolaron._sampling.sample import BYTES_PER_TRANSFER, Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import model_repr
from spinpolaron._support.errors import (
    InputError,
    require_choice,
    require_finite,
    require_integer,
    require_positive,
)
from spinpolaron._support.memory import COMPLEX_BYTES
from spinpolaron._support.units import (
    HBAR_OVER_E,
    HBAR_SQUARED_OVER_ELECTRON_MASS,
    MEV_NM,
    REDUCED,
    UNIT_SYSTEMS,
    Units,
)
from spinpolaron.bands._base import Band, BandIndex, label_of, read_bands
from spinpolaron.bands._models.ideal_fit import fit_ideal_band
from spinpolaron.bands._report import BandReport, Geometry, GeometryMap, Survey

_HIGHEST_LEVEL = 10
_KEYS_OF_MIXING = ("band_index", "cyclotron_energy", "mass")


@dataclass(frozen=True, kw_only=True)
class MagneticBand(Band):
    """A band with one flux quantum in each cell, of area 2 pi l_B^2.

    `magnetic_length` is l_B in reduced units (default 1). `tesla` gives the field in its place, and makes
    the units meV and nm. a1 lies along x; a2 is `aspect` times as long, at `angle` degrees from it.
    `chern` = +1 is the time-reversed band.
    """

    magnetic_length: float | None = None
    tesla: float | None = None
    aspect: float = 1.0
    angle: float = 60.0
    chern: int = -1

    def __post_init__(self) -> None:
        if self.tesla is None:
            if self.magnetic_length is None:
                object.__setattr__(self, "magnetic_length", 1.0)
            require_positive(magnetic_length=self.magnetic_length)  # type: ignore[arg-type]
        elif self.magnetic_length is not None:
            raise InputError("Give either magnetic_length or tesla, not both: each fixes the other.")
        else:
            require_positive(tesla=self.tesla)
        require_finite(aspect=self.aspect, angle=self.angle)
        if not (0.1 <= self.aspect <= 10 and 10 <= self.angle <= 170):
            raise InputError("aspect must lie between 0.1 and 10, and angle between 10 and 170 degrees.")
        if self.chern not in (-1, 1):
            raise InputError(f"chern must be -1 or 1, not {self.chern!r}.")

    @property
    def units(self) -> Units:
        return REDUCED if self.tesla is None else MEV_NM

    @cached_property
    def lattice(self) -> Lattice:
        b = HBAR_OVER_E / self.tesla if self.tesla else (self.magnetic_length or 1.0) ** 2
        angle = np.radians(self.angle)
        shape = np.array([[1, 0], [self.aspect * np.cos(angle), self.aspect * np.sin(angle)]])
        return Lattice(shape * np.sqrt(2 * np.pi * b / shape[1, 1]))

    @property
    def component_levels(self) -> Levels:
        """The oscillator level of each component of the wavefunction."""
        return LOWEST_LEVEL

    @property
    def _potential(self) -> dict[tuple[int, int], complex]:
        """The Fourier coefficients of Q(r)."""
        return {}

    def _potential_at(self, coordinates: Array) -> Array:
        values = np.zeros(coordinates.shape[:-1])
        for wave, coefficient in self._potential.items():
            values += (coefficient * np.exp(2j * np.pi * coordinates @ wave)).real
        return values

    @cached_property
    def _modulation(self) -> Modulation:
        if not self._potential:
            return Modulation(self.lattice, np.zeros((1, 2), dtype=int), np.ones(1))
        for side in (32, 64, 128, 256):
            potential = self._potential_at(np.moveaxis(np.indices((side, side)) / side, 0, -1))
            spectrum = np.fft.fft2(np.exp((potential - potential.max()) / 2))
            waves = integer_box(side // 2 - 1, side // 2 - 1)
            coefficients = spectrum[tuple(waves.T)] / spectrum[0, 0]
            kept = np.abs(coefficients) > 1e-14
            reach = max(np.abs(waves[kept]).max(), np.abs(list(self._potential)).max())
            if reach < 0.4 * side:
                return Modulation(self.lattice, waves[kept], coefficients[kept])
        raise InputError(
            "The ideal band's modulation is too sharp to resolve: reduce gamma or the harmonics."
        )

    @property
    def _tables(self) -> float:
        return 36 if self._potential else 2

    def _sample(self, grid: Grid) -> Sample:
        return LandauSample(
            grid=grid,
            energies=np.zeros(grid.size),
            chern=self.chern,
            modulation=self._modulation,
            levels=self.component_levels,
        )

    def _geometry(self, grid: Grid) -> Geometry:
        return Geometry(grid.momenta, self.berry_curvature(grid.momenta), self.quantum_metric(grid.momenta))

    def _survey(self, only_chosen: bool, grid: Grid | None) -> Survey:
        grid = grid or Grid(self.lattice, (48, 48))
        geometry = self._geometry(grid)
        report = BandReport(index=0, isolated=True, chern=self.chern, emin=0.0, emax=0.0)
        reports = (report.with_geometry(geometry, self.lattice),)
        return Survey(reports, self.units.energy, geometry_map=GeometryMap.of(geometry, grid.shape))

    def _norm(self, momenta: ArrayLike) -> Array:
        return self._modulation.norm(-self.chern * self.lattice.reciprocal.coordinates(np.asarray(momenta)))

    def beta(self, momenta: ArrayLike) -> Array:
        """beta = ln K(k) at Cartesian momenta of shape (..., 2)."""
        return np.log(self._norm(momenta)[0])

    def berry_curvature(self, momenta: ArrayLike) -> Array:
        """Omega = C (B + laplacian(beta) / 2) at Cartesian momenta."""
        norm, along_x, along_y, laplacian = self._norm(momenta)
        variation = (laplacian / norm - (along_x**2 + along_y**2) / norm**2) / 2
        return self.chern * (self.lattice.area / (2 * np.pi) + variation)

    def quantum_metric(self, momenta: ArrayLike) -> Array:
        """g = (mean level + 1/2) |Omega| times the unit matrix, shape (..., 2, 2)."""
        level = np.mean(self.component_levels)
        return (level + 0.5) * np.abs(self.berry_curvature(momenta))[..., None, None] * np.eye(2)

    def wavefunction(self, momenta: ArrayLike, positions: ArrayLike) -> Array:
        """phi_k(r) in the symmetric gauge, with mean square 1. The Cartesian arguments broadcast."""
        if self.component_levels != LOWEST_LEVEL:
            raise InputError("Wavefunctions are given for the lowest Landau level only: use level=0.")
        momenta, positions = np.broadcast_arrays(np.asarray(momenta, float), np.asarray(positions, float))

        def unscaled(k: Array, r: Array) -> Array:
            lowest = lowest_level_functions(self.lattice, -self.chern * k, r)[0]
            weight = np.exp(self._potential_at(self.lattice.coordinates(r)) / 4 - self.beta(k) / 2)
            return (lowest if self.chern < 0 else lowest.conj()) * weight

        cell = Grid(self.lattice, (96, 96)).reduced @ self.lattice.vectors
        return unscaled(momenta, positions) / np.sqrt(np.mean(np.abs(unscaled(0 * cell, cell)) ** 2))


@dataclass(frozen=True, kw_only=True)
class LandauLevel(MagneticBand):
    """Landau level `level` of a parabolic band: lambda_q = L_level(B q^2 / 2) exp(-B q^2 / 4) tau_q.

    `band_index` = "0..M" takes the levels 0 to M as a group, with the lowest filled, so that they can mix. Their
    spacing is `cyclotron_energy`, or in a field follows from the effective `mass`, in electron masses.
    """

    name = "landau"
    level: int = 0
    band_index: BandIndex | None = None
    cyclotron_energy: float | None = None
    mass: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_level()
        levels = read_bands(0 if self.band_index is None else self.band_index)
        object.__setattr__(self, "band_index", None if levels == range(1) else label_of(levels))
        self._check_mixing(levels)

    def _check_mixing(self, levels: range) -> None:
        spacings = {
            key: value for key in ("cyclotron_energy", "mass") if (value := getattr(self, key)) is not None
        }
        require_positive(**spacings)
        if len(spacings) > 1:
            raise InputError(
                "Give either cyclotron_energy or mass, not both: in a field, each fixes the other."
            )
        if self.band_index is None:
            return
        if levels[0] != 0 or self.level:
            raise InputError(
                "A group of Landau levels starts at the lowest, as in band_index=0..2, and has only that one filled. "
                "A higher level would also mix with the full levels of both spins below it, which is another "
                "problem. For one level alone, give level=N and leave band_index out."
            )
        if levels[-1] > _HIGHEST_LEVEL:
            raise InputError(f"band_index must end at {_HIGHEST_LEVEL} or below, not at {levels[-1]}.")
        if not spacings:
            raise InputError(
                "A group of Landau levels needs their spacing. Give cyclotron_energy, or with a field the effective "
                "mass in electron masses, as in mass=0.067 for GaAs."
            )

    def describe(self) -> dict[str, Any]:
        """A stored point is known by its description, so the keys of mixing stand only where they are given."""
        described = super().describe().items()
        return {key: value for key, value in described if value is not None or key not in _KEYS_OF_MIXING}

    @property
    def _spacing(self) -> float | None:
        """The cyclotron energy, if it is known. A mass may wait for its field, which the question `gap` supplies."""
        if self.mass is None:
            return self.cyclotron_energy
        if self.tesla is None:
            raise InputError(
                "mass gives the cyclotron energy only in a field. Add tesla=B to the band, or give --field to the "
                "command gap. In reduced units, give cyclotron_energy in place of mass."
            )
        return HBAR_SQUARED_OVER_ELECTRON_MASS * self.tesla / (HBAR_OVER_E * self.mass)

    @property
    def _band_count(self) -> int:
        return len(read_bands(self.band_index or 0))

    @property
    def _left_out(self) -> str | None:
        return None if self.band_index is None else "the Landau levels above the chosen ones"

    def _widened(self, up_to_a_gap: bool = True) -> Band | None:
        """With one level more. One level alone is the whole model, unless its cyclotron energy is given."""
        can_mix = (
            self.level == 0 and (self.cyclotron_energy or self.mass) and self._band_count <= _HIGHEST_LEVEL
        )
        return self._with_bands(range(self._band_count + 1)) if can_mix else None

    @property
    def _default_filled(self) -> int:
        return 1

    @property
    def _default_grid(self) -> tuple[int, int]:
        return super()._default_grid if self.band_index is None else (6, 6)

    @property
    def _tables(self) -> float:
        """A group keeps a table for each G within the reach of its highest level's form factor."""
        return super()._tables if self.band_index is None else 65 + 8 * self._band_count

    @property
    def _bytes_per_momentum(self) -> float:
        per_transfer = BYTES_PER_TRANSFER + 4 * COMPLEX_BYTES * self._band_count**2
        return 0.0 if self.band_index is None else self._tables * per_transfer

    def _sample(self, grid: Grid) -> Sample:
        if self.band_index is None:
            return super()._sample(grid)
        count, spacing = self._band_count, self._spacing
        highest = replace(self, band_index=None, level=count - 1)._sample(grid)
        assert isinstance(highest, LandauSample) and spacing
        return LevelGroupSample(
            grid=grid,
            energies=np.tile(spacing * np.arange(count), grid.size),
            chern=count * self.chern,
            bands=count,
            gap=spacing,
            highest=highest,
            vectors=np.tile(np.eye(count, dtype=complex), (grid.size, 1)),
        )

    def berry_curvature(self, momenta: ArrayLike) -> Array:
        """Omega = C B for each level, summed over a group. The metric of a group is then |Omega| / 2 as well."""
        return self._band_count * super().berry_curvature(momenta)

    def _survey(self, only_chosen: bool, grid: Grid | None) -> Survey:
        whole = super()._survey(only_chosen, grid)
        if self.band_index is None:
            return whole
        count, spacing, reports = self._band_count, self._spacing or 0.0, []
        gaps: dict[str, Any] = dict.fromkeys(("direct_gap_above", "indirect_gap_above", "gap"), spacing)
        for n in range(count):
            (alone,) = replace(self, band_index=None, level=n)._survey(only_chosen, grid).bands
            below: dict[str, Any] = dict.fromkeys(
                ("direct_gap_below", "indirect_gap_below"), spacing if n else None
            )
            reports.append(replace(alone, index=n, emin=n * spacing, emax=n * spacing, **gaps, **below))
        group = replace(
            whole.bands[0],
            index=label_of(range(count)),
            chern=count * self.chern,
            emax=reports[-1].emax,
            **gaps,
        )
        return replace(whole, bands=tuple(reports), group=group)

    def _check_level(self) -> None:
        require_integer(0, level=self.level)
        if self.level > _HIGHEST_LEVEL:
            raise InputError(f"level must be at most {_HIGHEST_LEVEL}, not {self.level}.")

    @property
    def component_levels(self) -> Levels:
        return (self.level,)


@dataclass(frozen=True, kw_only=True)
class GrapheneLandauLevel(LandauLevel):
    """Landau level `level` of a Dirac cone: L_level is replaced by (L_level + L_{level-1}) / 2.

    Level 0 is the lowest level of a parabolic band, and level -n has the form factors of level n.
    """

    name = "graphene-landau"

    def _check_mixing(self, levels: range) -> None:
        if given := [key for key in _KEYS_OF_MIXING if getattr(self, key) is not None]:
            raise InputError(
                f"graphene-landau takes no {given[0]}. Graphene's levels mix with a filled Dirac sea, which this "
                "program does not describe. For one level alone, give level=N."
            )

    def _check_level(self) -> None:
        require_integer(level=self.level)
        if abs(self.level) > _HIGHEST_LEVEL:
            raise InputError(
                f"level must lie between -{_HIGHEST_LEVEL} and {_HIGHEST_LEVEL}, not {self.level}."
            )

    @property
    def component_levels(self) -> Levels:
        return (abs(self.level) - 1, abs(self.level)) if self.level else LOWEST_LEVEL


@dataclass(frozen=True, kw_only=True)
class IdealBand(MagneticBand):
    """The lowest Landau level times exp(Q(r)/4), with Q = sum_G Q_G exp(i G.r).

    `gamma` is Q_G on the shortest G (six on the triangular lattice). `harmonics` adds any others, as
    {(m1, m2): Q_G} for G = m1 b1 + m2 b2 or as the text "m1 m2 Q_G; ..."; Q_{-G} = conj(Q_G) is implied.
    """

    name = "ideal"
    __repr__ = model_repr
    gamma: float = 0.0
    harmonics: Mapping[tuple[int, int], complex] | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_finite(gamma=self.gamma)
        object.__setattr__(self, "harmonics", _read_harmonics(self.harmonics) or None)
        self._modulation  # noqa: B018  (refuses a modulation that cannot be resolved)

    def describe(self) -> dict[str, Any]:
        terms = (f"{m1} {m2} {value}" for (m1, m2), value in _read_harmonics(self.harmonics).items())
        return super().describe() | {"harmonics": "; ".join(terms) or None}

    @cached_property
    def _potential(self) -> dict[tuple[int, int], complex]:
        potential: dict[tuple[int, int], complex] = {}
        for (m1, m2), value in _read_harmonics(self.harmonics).items():
            if abs(potential.get((m1, m2), value) - value) > 1e-12 * abs(value):
                raise InputError(f"Q must be real: the harmonics {m1, m2} and {-m1, -m2} are not conjugate.")
            potential |= {(m1, m2): value, (-m1, -m2): value.conjugate()}
        reciprocal = self.lattice.reciprocal
        for m1, m2 in reciprocal.points(reciprocal.spacing)[1:].tolist():
            potential[m1, m2] = potential.get((m1, m2), 0) + self.gamma
        return {wave: value for wave, value in potential.items() if value and any(wave)}

    @classmethod
    def from_curvature(
        cls, curvature: ArrayLike, lattice: ArrayLike, *, unit_system: str = "reduced"
    ) -> "IdealBand":
        """The ideal band whose Berry curvature is closest to `curvature[i, j]`, given at (i/N1, j/N2).

        `lattice` has the rows a1 and a2, in "reduced" units, "meV-nm" or "eV-angstrom". The result is
        turned so that a1 lies along x, after swapping the two if they are left-handed. It is fitted, since
        the exact inverse amplifies noise like exp(B G^2 / 4).
        """
        require_choice("unit_system", unit_system, UNIT_SYSTEMS)
        units, _, length = UNIT_SYSTEMS[unit_system]
        scaled = np.asarray(curvature, dtype=float) * length**2
        return fit_ideal_band(
            cls, attrgetter("_modulation"), scaled, Lattice(Lattice(lattice).vectors * length), units.physical
        )


def _read_harmonics(given: Mapping[tuple[int, int], complex] | str | None) -> dict[tuple[int, int], complex]:
    try:
        rows: list[Any]
        if isinstance(given, str):
            rows = [term.split() for term in given.split(";") if term.strip()]
        else:
            rows = [(str(m1), str(m2), value) for (m1, m2), value in (given or {}).items()]
        harmonics = {(int(m1), int(m2)): complex(value) for m1, m2, value in rows}
        if np.isfinite(list(harmonics.values())).all():
            return harmonics
    except (TypeError, ValueError, AttributeError):
        pass
    raise InputError(f"Cannot read harmonics {given!r}: give finite terms such as '1 0 0.3; 1 1 0.1+0.2j'.")

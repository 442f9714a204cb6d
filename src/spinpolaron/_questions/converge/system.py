"""The user's model on every grid and with every group of bands that a step may ask for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, Literal

import numpy as np

from spinpolaron._geometry.zone import named_points
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.converge.steps import Step
from spinpolaron._solvers.correlated.landau_mixing import LevelMixing
from spinpolaron._solvers.options import Options
from spinpolaron._support.errors import InputError
from spinpolaron.backgrounds import Filling
from spinpolaron.bands import Band, LandauLevel

Shape = tuple[int, int]

SCOUT_SIDE = 6
"""This grid holds the corners of a hexagonal zone, and the middles of the edges of any zone."""
ANY_PARENT = -1
"""In place of a Chern number: the lowest Hartree-Fock state, even if the user chose another."""
# Grids that are closer in size than this differ by too little to show a trend.
_LEAST_GROWTH = 1.14
_LARGEST_SIDE = 100


@dataclass(frozen=True, kw_only=True)
class Energy:
    """One energy that steps can measure, on any grid and by any method."""

    name: str
    subject: Literal["polaron", "carriers", "magnons", "stiffness"]
    key: str = "energy"
    """Its name among the values of a step."""
    power: float
    """It converges with the side L of the torus no more slowly than 1 / L^power."""
    carrier: str = "hole"
    charge: int = 1
    flips: int = 0
    point: str | None = None
    """For magnons, the name of a point of the zone."""
    levels: int = 1


def side_of(shape: Shape | str) -> float:
    return math.inf if isinstance(shape, str) else math.sqrt(shape[0] * shape[1])


class System:
    """It keeps its steps, so that one which is asked for twice is the same object."""

    def __init__(self, magnet: Ferromagnet) -> None:
        self.asked, band = magnet, magnet.band
        self.mixes_levels = isinstance(band, LandauLevel) and band.level == 0 and band._spacing is not None
        if isinstance(band, LandauLevel) and self.mixes_levels:
            # The levels are the program's to add, and it starts from two.
            magnet = magnet._replace(band=replace(band, band_index=range(2)), filled=None)
        self.magnet = magnet._replace(grid=None)
        self._groups: list[Ferromagnet | None] = [self.magnet]
        self._magnets: dict[tuple[Any, ...], Ferromagnet] = {}
        self._steps: dict[Step, Step] = {}

    @cached_property
    def is_plane(self) -> bool:
        with suppress(InputError):
            return bool(self.magnet.with_grid("plane"))
        return False

    @property
    def responds(self) -> bool:
        """Whether the filled bands have empty ones to respond with."""
        return self.magnet._is_partly_filled

    @property
    def has_free_magnon(self) -> bool:
        """Whether a flip at q = 0 costs nothing, as it does with SU(2) symmetry."""
        return self.magnet._flipped == "same"

    @property
    def moves(self) -> bool:
        """Whether momentum is conserved. An impurity pins the polaron."""
        return not self.magnet._problem.potentials

    @cached_property
    def level_mixing(self) -> LevelMixing:
        return LevelMixing(self.magnet)

    @cached_property
    def one_level(self) -> "System":
        """Of Landau levels that mix, the lowest alone."""
        keys = dict.fromkeys(("band_index", "cyclotron_energy", "mass"))
        return System(self.magnet._replace(band=replace(self.magnet.band, **keys), filled=None))  # type: ignore[type-var]

    def group(self, widening: int) -> Ferromagnet | None:
        """The user's group for 0, and then ever wider ones. None where the model has no more bands."""
        while len(self._groups) <= widening:
            last = self._groups[-1]
            self._groups.append(last and self._widened(last))
        return self._groups[widening]

    def _widened(self, magnet: Ferromagnet) -> Ferromagnet | None:
        band, flipped = magnet.band, magnet._flipped
        # The filling counts from the middle of the group, so a wider one would be another model.
        if isinstance(magnet.background, Filling):
            return None
        with suppress(InputError):
            wider = band._with_bands(range(band._band_count + 1)) if self.mixes_levels else band._widened()
            wider_flipped = flipped._widened() if isinstance(flipped, Band) else flipped
            if wider is not None and wider_flipped is not None:
                filled = magnet._filled_bands, magnet._flipped_filled
                return magnet._replace(band=wider, flipped=wider_flipped, filled=filled)
        return None

    def step(
        self, energy: Energy, shape: Shape | str, widening: int = 0, chern: int | None = None, **options: Any
    ) -> Step:
        """`chern` holds the parent state, and `options` are those of `solve`, such as the method."""
        if (key := (shape, widening, chern)) not in self._magnets:
            group = self.group(widening)
            assert group is not None
            parent = {None: group._chern, ANY_PARENT: None}.get(chern, chern)
            self._magnets[key] = group._replace(grid=shape, chern=parent)
        asked = {"method": "exact", "momentum": energy.point, "levels": energy.levels} | options
        step = Step(
            magnet=self._magnets[key],
            subject=energy.subject,
            options=Options(carrier=energy.carrier, charge=energy.charge, **asked),  # type: ignore[arg-type]
            flips=energy.flips,
        )
        return self._steps.setdefault(step, step)

    def check(self, energy: Energy) -> None:
        """Refuse a polaron that no method can solve for."""
        if self.is_plane and (refusal := self.step(energy, "plane", method="free").refusal()):
            raise InputError(refusal)

    def leaves_parent_open(self, step: Step) -> bool:
        """Whether it is a step of this system in which Hartree-Fock was free to choose."""
        return self._magnets.get((step.magnet.grid, 0, None)) is step.magnet

    @cached_property
    def _proportions(self) -> Shape:
        """Those of a torus that is about as long as it is wide."""
        first, second = np.linalg.norm(self.magnet.band.lattice.vectors, axis=1)
        return max(round(second / first), 1), max(round(first / second), 1)

    def grids(self, smallest_side: float, period: int = 1) -> Iterator[Shape]:
        """Ever larger grids of one shape, whose sides are multiples of `period`."""
        if (meshes := self.magnet.band._grids) is None:
            across, along = self._proportions
            shapes: Any = ((k * across, k * along) for k in count(period, period) if k > 1)
        else:
            # Bloch vectors that were given have few grids, and the series must do with those.
            whole = meshes[-1]
            shapes = [shape for shape in meshes if shape[0] * whole[1] == shape[1] * whole[0]]
            in_family = [shape for shape in shapes if math.gcd(*shape) % period == 0]
            shapes = in_family if len(in_family) >= 3 else shapes
            smallest_side = min(smallest_side, side_of(shapes[-3:][0]))
        for shape in shapes:
            if (side := side_of(shape)) > _LARGEST_SIDE:
                return
            if side >= smallest_side:
                yield shape
                smallest_side = side * (_LEAST_GROWTH if meshes is None else 1)

    @cached_property
    def scout(self) -> Shape:
        """The first grid, which shows where in the zone the lowest states lie."""
        return next(self.grids(SCOUT_SIDE, SCOUT_SIDE))

    def tiny_grids(self, energy: Energy) -> list[Shape]:
        """Those on which the method full may be affordable, smallest first."""
        meshes = self.magnet.band._grids
        shapes = (
            [(2, 2), (2, 3), (2, 4), (3, 3)]
            if meshes is None
            else [each for each in meshes if 4 <= math.prod(each) <= 9]
        )
        return [shape for shape in shapes if self._holds(shape, self.place_of(energy))]

    def grids_for_two_flips(self) -> list[Shape]:
        """Coupled cluster with two flips grows so fast that it takes the grids between the square ones too."""
        shapes = [(3, 3), (3, 4), (4, 4), (4, 5), (5, 5)]
        return [shape for shape in shapes if shape in (self.magnet.band._grids or shapes)]

    def place_of(self, energy: Energy) -> list[Sequence[float]]:
        """The reduced momentum of the named point at which it is asked, if any."""
        return [named_points(self.magnet.band.lattice)[energy.point].tolist()] if energy.point else []

    @staticmethod
    def _holds(shape: Shape, momenta: Sequence[Sequence[float]]) -> bool:
        steps = np.reshape(momenta, (-1, 2)) * shape
        return bool(np.allclose(steps, np.rint(steps), atol=1e-6))

    def period_holding(self, momenta: Sequence[Sequence[float]], choices: Sequence[int]) -> int | None:
        """The first of these periods whose grids all hold the momenta."""
        across, along = self._proportions
        return next((k for k in choices if self._holds((k * across, k * along), momenta)), None)

    def family(self, momenta: Sequence[Sequence[float]]) -> int:
        """The period of the grids that hold the lowest states, as they lie on the first grid.

        A grid that misses a minimum is off by the band's curvature, so mixing families would spoil the trend. Where
        none will do, the scatter of the sequence measures that.
        """
        usual, other = (3, 2) if "K" in named_points(self.magnet.band.lattice) else (2, 3)
        if period := self.period_holding(momenta, (usual, other)):
            return period
        each_is_held = all(self.period_holding([momentum], (2, 3)) for momentum in momenta)
        return 6 if each_is_held and self.magnet._is_one_band else usual

"""What every band model offers, what those of the user share, and how `band_index` names a group of bands."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from spinpolaron._geometry.grid import Grid, grid_shape
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import html_table
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import reporting
from spinpolaron._support.specs import Model, whole_range
from spinpolaron._support.units import REDUCED, Units
from spinpolaron.bands._report import BandPath, Geometry, Survey, UnitCell

BandIndex = int | str | Sequence[int]
_MOST_ADDED = 3
"""How many bands a group takes on at once to end at a gap. Those that stay entangled longer are added singly."""
_BYTES_PER_SURVEYED_MOMENTUM = 4000
_OPTIONAL_KEYS = ("holes", "spinors", "heights", "sign_of_r", "convention", "energy_unit")
"""They are described only when given, since stored results are matched against the whole description."""


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def read_bands(given: BandIndex) -> range:
    """The bands that a `band_index` names."""
    bands = range(0)
    if isinstance(given, str):
        bands = whole_range(given)
    elif isinstance(given, range):
        bands = given if given.step == 1 else bands
    else:
        listed: list = list(given) if np.iterable(given) else [given]
        if listed and all(map(_is_whole, listed)) and (np.diff(listed) == 1).all():
            bands = range(listed[0], listed[-1] + 1)
    if not bands:
        raise InputError(
            "band_index must be a whole number, or a group of consecutive bands from the lowest to the highest, "
            f"such as 0..2 or [0, 1, 2], not {given!r}."
        )
    return bands


def label_of(bands: range) -> int | str:
    """The one way in which results record these bands."""
    return bands[0] if len(bands) == 1 else f"{bands[0]}..{bands[-1]}"


def from_either_end(bands: range, count: int) -> range:
    """Negative numbers count down from the highest of `count` bands, which is -1."""
    return range(bands.start + count, bands.stop + count) if -count <= bands[0] and bands[-1] < 0 else bands


def require_within(bands: range, available: Sequence[int]) -> None:
    if bands[0] not in available or bands[-1] not in available:
        raise InputError(
            f"band_index must lie between {available[0]} and {available[-1]}, not {label_of(bands)}."
        )


def wider_groups(bands: range, available: Sequence[int], of_holes: bool) -> list[range]:
    """The group with one more band on its empty side, with two more, and so on."""
    steps = range(1, _MOST_ADDED + 1)
    groups = [
        range(bands.start - n, bands.stop) if of_holes else range(bands.start, bands.stop + n) for n in steps
    ]
    return [group for group in groups if group[0] in available and group[-1] in available]


def bands_left_out(
    bands: range, available: Sequence[int], below: bool = True, above: bool = True
) -> str | None:
    sides = ["below"] * (below and bands[0] > available[0]) + ["above"] * (
        above and bands[-1] < available[-1]
    )
    return (
        f"the bands {' and '.join(sides)} the chosen {'ones' if len(bands) > 1 else 'one'}" if sides else None
    )


def lone_band_advice(count: int, background: str) -> tuple[str, ...]:
    """A Hartree-Fock band is the best one for the full flavour only."""
    if count > 1 or background != "hartree-fock":
        return ()
    message = (
        "One Hartree-Fock band confines the flipped spin to the orbitals of the full flavour, which can "
        "underestimate the binding severalfold. Better: give the group of bare bands from which it was made, as "
        "in band_index=0..3, with --filled 1 and the background of that calculation."
    )
    return (Doubt(DoubtCode.BANDS_LEFT_OUT, message),)


class Band(Model, ABC):
    """One band of one flavour, or a group of bands, apart from any momentum grid."""

    _structured: ClassVar[bool] = True
    """Whether the exchange can be applied without its dense blocks."""
    _spurious_states: ClassVar[str | None] = None
    """If Hartree-Fock states whose |C| differs from 1 are to be passed over, a sentence that says why."""

    @property
    @abstractmethod
    def lattice(self) -> Lattice:
        """The Bravais lattice, in the length unit of `units`."""

    @property
    def units(self) -> Units:
        return REDUCED

    @reporting()
    def survey(self, *, only_chosen: bool = False, grid: str | int | Sequence[int] | None = None) -> Survey:
        """Widths, gaps, Chern numbers and geometry of the model's bands. `grid` sets the geometry's mesh."""
        return self._survey(only_chosen, None if grid is None else self._mesh(grid))

    @reporting()
    def geometry(self, grid: str | int | Sequence[int] = (24, 24)) -> Geometry:
        """Berry curvature and quantum metric at the momenta of a grid, numbered i * N2 + j."""
        return self._geometry(self._mesh(grid))

    def _repr_html_(self) -> str:
        parameters = {key: value for key, value in self.describe().items() if value is not None}
        return html_table(parameters.items(), caption=type(self).__name__)

    def _mesh(self, grid: str | int | Sequence[int]) -> Grid:
        mesh = Grid(self.lattice, grid_shape(grid))
        require_memory(_BYTES_PER_SURVEYED_MOMENTUM * mesh.size, f"The geometry on {mesh}")
        return mesh

    @property
    def _tables(self) -> float:
        """About how many N x N complex arrays the sampled band and its kernel take, for each pair of bands."""
        return 4

    @property
    def _orbital_count(self) -> int:
        """Of a lattice model. Its fast kernel takes one convolution for each pair of orbitals."""
        return 1

    @property
    def _band_count(self) -> int:
        return 1

    @property
    def _default_flipped(self) -> str:
        return "same"

    @property
    def _default_filled(self) -> int | None:
        """None fills the whole group."""
        return None

    @property
    def _working_memory(self) -> float:
        """Bytes that finding the gaps and the Chern number takes, whatever the grid."""
        return 0.0

    @property
    def _bytes_per_momentum(self) -> float:
        """What grows only in proportion to the grid: the Bloch vectors, and the tables over momentum transfers."""
        return 0.0

    def _advice(self, background: str, filled: int) -> tuple[str, ...]:
        """Warnings about using this model with the background of that name, and with that many bands filled."""
        return ()

    def _filling_advice(self, nu: float, filled: tuple[int, int]) -> tuple[str, ...]:
        """Warnings about the filling nu, with that many bands filled in the full and in the flipped flavour."""
        return ()

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        """Warnings that depend on the rest of the ferromagnet. Raises InputError if the model cannot serve in it.

        Args:
            on_site: Whether the interaction is Hubbard's.
            copied: Whether the flipped flavour is made from this model, as its copy or its time reverse.
        """
        return ()

    @property
    def _of_holes(self) -> bool:
        """Whether the particles are the holes in the bands that `_sample` gives."""
        return False

    @property
    def _heights(self) -> Array | None:
        """The height of each orbital or component, if the interaction is to use them."""
        return None

    @property
    def _unused_heights(self) -> tuple[Array, str] | None:
        """Heights that are known but were not asked for, and the key that asks for them."""
        return None

    @property
    def _default_grid(self) -> tuple[int, int]:
        return 12, 12

    @property
    def _grids(self) -> tuple[tuple[int, int], ...] | None:
        """The only grids on which the band can be sampled, smallest first. None if any will do."""
        return None

    @property
    def _left_out(self) -> str | None:
        """What the model has and the chosen group leaves out, such as "the bands above the chosen ones"."""
        return None

    @property
    def _beyond_widening(self) -> str | None:
        """The part of `_left_out` that no series of `_widened` groups reaches, such as the bands on the filled side."""
        return None

    def _widened(self, up_to_a_gap: bool = True) -> "Band | None":
        """The same model with the next bands on the empty side in its group. None if it offers no more.

        Finding a group that ends at a gap can take seconds. Without `up_to_a_gap`, just the next band is added.
        """
        return None

    def _with_bands(self, bands: range) -> Self:
        """The same model with another `band_index`."""
        return replace(self, band_index=label_of(bands))  # type: ignore[type-var]

    @property
    def _plot_grid(self) -> tuple[int, int]:
        """A mesh on which the geometry is smooth to the eye, and affordable."""
        return (60, 60) if self._structured else self._default_grid

    def _band_path(self) -> BandPath | None:
        """None for a band that has no energies of its own."""
        return None

    def _unit_cell(self) -> UnitCell | None:
        """None for a model that has no orbitals."""
        return None

    @abstractmethod
    def _sample(self, grid: Grid) -> Sample:
        """The band on a grid. Raises InputError where it touches another band."""

    @abstractmethod
    def _geometry(self, grid: Grid) -> Geometry: ...

    @abstractmethod
    def _survey(self, only_chosen: bool, grid: Grid | None) -> Survey: ...


def sample_band(band: Band, grid: Grid) -> Sample:
    """The particles' states. A hole at k is a missing electron at -k, conjugated and with the opposite energy."""
    sample = band._sample(grid)
    if not band._of_holes:
        return sample
    holes = sample.time_reversed()
    holes.energies = -holes.energies
    lowest_first = np.eye(holes.bands)[::-1]
    return holes if holes.bands == 1 else holes.rotated(np.tile(lowest_first, (grid.size, 1, 1)))


def finite_array(name: str, value: Any, kind: type, *shape: int | None) -> Array:
    """A user's array, checked for its type and shape. None in `shape` allows any length."""
    wanted = f"{name} must be finite {'complex' if kind is complex else 'whole' if kind is int else 'real'} numbers"
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{wanted} in rows of equal length.") from None
    if array.dtype.kind not in ("iufc" if kind is complex else "iuf") or not np.isfinite(array).all():
        raise InputError(f"{wanted}.")
    if kind is int and (array != np.rint(array)).any():
        raise InputError(f"{wanted}.")
    if (
        array.ndim != len(shape)
        or not array.size
        or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        lengths = ", ".join("any" if n is None else str(n) for n in shape)
        raise InputError(f"{name} must have the shape ({lengths}), not {array.shape}.")
    return array.astype(kind)


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnBand(Band):
    """A model that comes from outside, and so may follow other conventions than ours."""

    holes: bool | None = None
    spinors: bool | None = None

    def _check_flags(self, *more: str) -> None:
        for key in ("holes", "spinors", *more):
            if not isinstance(value := getattr(self, key), bool | np.bool_ | None):
                raise InputError(f"{key} must be true or false, not {value!r}.")

    def describe(self) -> dict[str, Any]:
        described = super().describe().items()
        return {key: value for key, value in described if value is not None or key not in _OPTIONAL_KEYS}

    @property
    def _of_holes(self) -> bool:
        return bool(self.holes)

    @property
    @abstractmethod
    def _sign_of_both_spins(self) -> str | None:
        """Why the model seems to hold both spins, as the end of a sentence. None if it does not."""

    @property
    def _how_to_keep_one_spin(self) -> str:
        return "Give the model of one spin as the band, and that of the other as the flipped band."

    def _usage_advice(self, on_site: bool, copied: bool) -> tuple[str, ...]:
        advice = super()._usage_advice(on_site, copied)
        if not copied or self.spinors is False:
            return advice
        reason = "spinors=true was given" if self.spinors and self._is_whole else self._sign_of_both_spins
        message = (
            f"The model seems to hold both spins: {reason}. It is used as one flavour and copied for the "
            "flipped one, which counts each spin twice and leaves out the splitting between them. "
            f"{self._how_to_keep_one_spin} If the model really is one flavour, add spinors=false."
        )
        return (*advice, Doubt(DoubtCode.INPUT_SUSPECT, message)) if reason else advice

    @property
    def _is_whole(self) -> bool:
        """Whether the whole model is used, and not a block or a sector of it."""
        return True


def require_sign(sign_of_r: object) -> None:
    if sign_of_r is not None and (isinstance(sign_of_r, bool) or sign_of_r not in (1, -1)):
        raise InputError(f"sign_of_r must be 1 or -1, not {sign_of_r!r}.")

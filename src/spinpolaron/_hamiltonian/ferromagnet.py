"""The ferromagnet as the user describes it. Whether it lies on a torus or on the plane is decided here, once."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from spinpolaron._geometry.grid import grid_shape
from spinpolaron._hamiltonian.bare_dispersion import as_dispersion
from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockState
from spinpolaron._hamiltonian.impurity import Impurity, ImpurityTerm, as_impurity
from spinpolaron._hamiltonian.plane import Plane
from spinpolaron._hamiltonian.problem import CARRIERS, Infinite
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._sampling.sample import Layers
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.errors import InputError, require_choice, require_integer
from spinpolaron._support.progress import reporting
from spinpolaron._support.specs import plain
from spinpolaron._support.units import Units
from spinpolaron.backgrounds import Background, Filling, NormalOrdered, as_background
from spinpolaron.bands import Band, LandauLevel, band_from_spec
from spinpolaron.bands._registry import BANDS, band_parameters, flipped_from_spec
from spinpolaron.interactions import Hubbard, Interaction, as_interaction

FLIPPED = ("same", "time-reversed")
# Two files of one crystal may print its cell to different numbers of digits.
_SAME_LATTICE = 1e-5


def as_flipped(given: Band | str | Path | Mapping[str, Any] | None, band: Band) -> Band | str:
    if given is None:
        return band._default_flipped
    if isinstance(given, Band):
        return "same" if given is band else given
    if isinstance(given, Mapping):
        return band_from_spec(given)
    if isinstance(given, str | Path) and band_parameters(given)["name"] in (*BANDS, "file"):
        return flipped_from_spec(given, band)
    require_choice("flipped flavour", given, FLIPPED)
    return str(given)


def as_filled(given: int | Sequence[int] | str | None) -> int | tuple[int, int] | None:
    """From 2, (2, 1) or "2,1". A pair stands only where the flipped flavour has filled bands."""
    if given is None:
        return None
    counts: list[Any]
    if isinstance(given, str):
        whole_numbers = re.fullmatch(r"\s*-?[0-9]{1,9}\s*(,\s*-?[0-9]{1,9}\s*)?", given)
        counts = [int(part) for part in given.split(",")] if whole_numbers else []
    else:
        counts = list(given) if np.iterable(given) else [given]
    if len(counts) not in (1, 2):
        raise InputError(
            f"Cannot read filled = {given!r}. Give the number of filled bands in the full flavour, such as 1, or "
            "those of the full and of the flipped flavour, such as 2,1."
        )
    full, flipped = (*counts, 0)[:2]
    require_integer(1, filled=full)
    require_integer(0, **{"the second number of filled": flipped})
    if flipped >= full:
        raise InputError(
            f"filled = {full},{flipped} is no ferromagnet with the first flavour as its majority. The first number "
            "must be the larger, as in 2,1."
        )
    return (int(full), int(flipped)) if flipped else int(full)


@displayed(
    "band",
    "interaction",
    "grid",
    "background",
    "_flipped",
    "_filled",
    "_chern",
    "_impurity",
    more=("_dispersion",),
)
class Ferromagnet:
    """Two flavours of a band, or of a group of bands. One flavour is full, and the other is empty.

    Args:
        band: A model from `spinpolaron.bands`, or its text as on the command line.
        interaction: A model from `spinpolaron.interactions`, its text, or any function V(|q|) of an array.
        grid: (N1, N2), "15x15", or "plane" for a Landau level without boundaries. The default is
            12x12, or what suits the band's cell or data. Leave it out to ask with a `tolerance`. The magnet of such an
            answer has the grid "infinite".
        background: A model from `spinpolaron.backgrounds`, or its text.
        dispersion: The bare dispersion: "band" (its own), "flat", "cosine:hopping=t" (-t sum cos k.R over
            the nearest R), or a function of Cartesian momenta of shape (N, 2) in the first zone.
        flipped: The bands of the flipped spin: "same" (with SU(2)), "time-reversed", or any band or file of the
            same kind on the same lattice. The default is "same", or what is physical for the material.
        filled: How many bands of the group are filled in the full flavour, or a pair such as (2, 1) or "2,1" if
            the flipped flavour has some filled too. Hartree-Fock finds them. The default is the whole group of the
            full flavour, or what is physical for the material.
        chern: Take the lowest Hartree-Fock state whose Chern number is this or its opposite, instead of the
            lowest of all.
        impurity: An `Impurity` that pins the polaron, its text as in "charge=1,height=2", or any function U(|q|) of
            an array. Only `solve` takes such a magnet.

    Nothing large is built before it is needed; after that it is shared by every calculation on this object.
    """

    def __init__(
        self,
        band: Band | str | Mapping[str, Any],
        interaction: Interaction | Callable[[Array], Any] | str | Mapping[str, Any],
        grid: str | int | Sequence[int] | None = None,
        *,
        background: Background | str | Mapping[str, Any] = "normal-ordered",
        dispersion: Callable[[Array], Any] | str | Mapping[str, Any] = "band",
        flipped: Band | str | Mapping[str, Any] | None = None,
        filled: int | Sequence[int] | str | None = None,
        chern: int | None = None,
        impurity: Impurity | Callable[[Array], Any] | str | Mapping[str, Any] | None = None,
    ) -> None:
        self._band = band if isinstance(band, Band) else band_from_spec(band)
        self._interaction, self._background = as_interaction(interaction), as_background(background)
        self._dispersion = as_dispersion(dispersion)
        self._flipped, self._filled = as_flipped(flipped, self.band), as_filled(filled)
        if chern is not None:
            require_integer(None, chern=chern)
        self._chern = None if chern is None else abs(int(chern))
        self._check_filling()
        if isinstance(self._flipped, Band):
            self._check_flipped(self._flipped)
        if self._layers:
            self.interaction._check_layers(self._layers.heights)
        self._usage_advice  # noqa: B018  (refuses a band that cannot serve)

        self._grid_given = grid is not None
        self._problem: Torus | Plane
        if isinstance(grid, str) and grid.strip().lower() == Plane.name:
            self._problem = Plane(self)
        elif isinstance(grid, str) and grid.strip().lower() == Infinite.name:
            self._problem = cast(Torus, Infinite(self))  # It refuses whatever needs a torus.
        else:
            self._problem = Torus(self, self.band._default_grid if grid is None else grid_shape(grid))
        self._impurity = as_impurity(impurity)
        if self._impurity is not None:
            term = ImpurityTerm(self._impurity, self)
            self._problem.terms += [term] * (self._impurity.charge != 0)

    @property
    def band(self) -> Band:
        return self._band

    @property
    def interaction(self) -> Interaction:
        return self._interaction

    @property
    def background(self) -> Background:
        return self._background

    @property
    def grid(self) -> tuple[int, int] | str:
        return self._problem.shape

    @property
    def units(self) -> Units:
        return self.band.units

    def describe(self) -> dict[str, Any]:
        """The inputs as plain values; for built-in models, `Ferromagnet(**magnet.describe())` is a copy."""
        pinning = {"impurity": self._impurity.describe()} if self._impurity else {}
        return self._describe_model() | pinning | {"grid": self._problem.name}

    def with_grid(self, grid: str | int | Sequence[int]) -> "Ferromagnet":
        """The same physics on another grid."""
        return self._replace(grid=grid)

    def form_factors(self, step: tuple[int, int]) -> Array:
        """lambda_q(k) for q = (step[0]/N1) b1 + (step[1]/N2) b2, indexed by the (i, j) of k.

        For a group, two more axes hold the model's bands at k and at k + q.
        """
        torus = self._torus
        return _by_momentum(torus.sample.form_matrices(step), torus)

    @reporting()
    def carrier_energies(self, carrier: str = "hole") -> Array:
        """E_hole(k) or E_electron(k), indexed by (i, j) and, for several bands, by the band.

        In one band with SU(2), their sum is 2 eps_F(k).
        """
        require_choice("carrier", carrier, CARRIERS)
        torus = self._torus
        return _by_momentum(torus.carrier_energies(carrier).reshape(torus.grid.size, -1), torus)

    @property
    @reporting()
    def hartree_fock(self) -> HartreeFockState | None:
        """The self-consistent state and its rivals, if `filled` leaves a flavour's bands partly filled."""
        return (
            self._torus.flavours.hartree_fock if self._is_partly_filled and self._problem.is_finite else None
        )

    @property
    @reporting()
    def gap(self) -> float:
        """The cost of a bare hole and a bare electron far apart."""
        return self._problem.gap

    def _replace(self, **changes: Any) -> "Ferromagnet":
        """A copy with some of the arguments changed. Nothing that was built is shared with it."""
        arguments: dict[str, Any] = {
            "band": self.band,
            "interaction": self.interaction,
            "grid": self.grid if self._grid_given else None,
            "background": self.background,
            "dispersion": self._dispersion,
            "flipped": self._flipped,
            "filled": self._filled,
            "chern": self._chern,
            "impurity": self._impurity,
        }
        return Ferromagnet(**arguments | changes)

    @property
    def _torus(self) -> Torus:
        return self._problem.as_torus()

    @property
    def _plane(self) -> Plane:
        if isinstance(self._problem, Torus):
            raise InputError(
                f"This needs the infinite plane: use the grid plane in place of {self._problem.name}."
            )
        return self._problem

    def _check_filling(self) -> None:
        flipped_bands, bands = self._group_bands
        if self._filled_bands > bands:
            raise InputError(
                f"filled = {self._filled_bands} is more than the {bands} that band_index names. Give a group of "
                f"bands, as in band_index=0..{self._filled_bands}."
            )
        if isinstance(self.band, LandauLevel) and bands > 1:
            if self._filled_bands > 1:
                raise InputError(
                    "A group of Landau levels has only its lowest level filled, so leave filled out. A higher level "
                    "would also mix with the full levels of both spins below it, which is another problem. For one "
                    "level alone, give level=N and leave band_index out."
                )
            if self._dispersion.name != "band":
                raise InputError(
                    "Another dispersion would replace the energies of the Landau levels. Leave it out."
                )
        if self._flipped_filled >= flipped_bands:
            raise InputError(
                f"The flipped flavour has {self._flipped_filled} filled bands of {flipped_bands}, which leaves no "
                "room to flip a spin. Widen its band_index."
            )
        if not isinstance(self.background, NormalOrdered | Filling) and (
            self._is_partly_filled or isinstance(self._flipped, Band)
        ):
            raise InputError(
                f"The background {self.background.name} fixes the holes' energy by hand, which leaves that of a "
                "partly filled group, or of another flipped band, open. Use normal-ordered or filling."
            )

    def _check_flipped(self, flipped: Band) -> None:
        lattice = self.band.lattice
        misfit = np.abs(flipped.lattice.vectors - lattice.vectors).max()
        if flipped.units != self.band.units or misfit > _SAME_LATTICE * lattice.spacing:
            raise InputError("The flipped band must have the same lattice vectors and units as the full one.")
        if self._layers and any(band._heights is None for band in self._bands):
            raise InputError(
                "Only one of the two flavours has the heights of its layers. Give them for both bands, or for neither."
            )

    def _require_chern(self, chern: int) -> None:
        """For bands that are all filled, and so have that Chern number whatever was asked for."""
        if self._chern not in (None, abs(chern)):
            raise InputError(
                f"chern = {self._chern} was asked for, but the bands are all filled, and their only state has "
                f"C = {chern}. To choose among Hartree-Fock states, give a wider band_index and fill some with filled."
            )

    @property
    def _bands(self) -> tuple[Band, Band]:
        """Of the flipped and of the full flavour."""
        return self._flipped if isinstance(self._flipped, Band) else self.band, self.band

    @property
    def _usage_advice(self) -> tuple[str, ...]:
        on_site, copied = isinstance(self.interaction, Hubbard), isinstance(self._flipped, str)
        bands = self._bands[copied:]
        return tuple(note for band in bands for note in band._usage_advice(on_site=on_site, copied=copied))

    @property
    def _layers(self) -> Layers | None:
        """None if the interaction sees one plane."""
        return Layers.of([band._heights for band in self._bands])

    @property
    def _group_bands(self) -> tuple[int, int]:
        """The number of bands, filled or not, in the flipped and in the full flavour."""
        flipped, full = self._bands
        return flipped._band_count, full._band_count

    @property
    def _filled_bands(self) -> int:
        """Of the full flavour. They hold the holes."""
        if isinstance(self._filled, tuple):
            return self._filled[0]
        return self._filled or self.band._default_filled or self._group_bands[1]

    @property
    def _flipped_filled(self) -> int:
        """The filled bands of the flipped flavour."""
        return self._filled[1] if isinstance(self._filled, tuple) else 0

    @property
    def _empty_bands(self) -> int:
        """Of the flipped flavour. They hold the electrons."""
        return self._group_bands[0] - self._flipped_filled

    @property
    def _is_partly_filled(self) -> bool:
        """Whether Hartree-Fock has to find the filled bands."""
        return self._filled_bands < self._group_bands[1] or self._flipped_filled > 0

    @property
    def _preferred_chern(self) -> int | None:
        """The |C| that was asked for, or 1 for a model whose other states are favoured by the lack of layers."""
        one_filled = (self._filled_bands, self._flipped_filled) == (1, 0)
        if self._chern is None and one_filled and not self._layers and self.band._spurious_states:
            return 1
        return self._chern

    @property
    def _has_spin_symmetry(self) -> bool:
        """Whether holes and electrons have the same bands, and so SU(2)."""
        return self._flipped == "same" and not self._is_partly_filled

    @property
    def _is_one_band(self) -> bool:
        return self._has_spin_symmetry and self._empty_bands == 1

    def _describe_flavours(self) -> dict[str, Any]:
        """A stored point is known by its description, so these keys stand only where they say something."""
        described: dict[str, Any] = {}
        if not self._flipped == self.band._default_flipped == "same":
            described["flipped"] = plain(self._flipped)
        if self._flipped_filled:
            described["filled"] = f"{self._filled_bands},{self._flipped_filled}"
        elif self.band._band_count > 1:
            described["filled"] = self._filled_bands
        return described if self._chern is None else described | {"chern": self._chern}

    def _describe_model(self) -> dict[str, Any]:
        """The description without the grid and the impurity."""
        models = {
            name: getattr(self, f"_{name}") for name in ("band", "interaction", "background", "dispersion")
        }
        return plain(models) | self._describe_flavours()


def require_magnet(given: object) -> None:
    if not isinstance(given, Ferromagnet):
        raise InputError(f"Expected a Ferromagnet(band, interaction, grid), not {type(given).__name__}.")


def _by_momentum(values: Array, torus: Torus) -> Array:
    """values[k, bands...] as [i, j, bands...], without the bands' axes if there is only one."""
    return values.reshape(*torus.grid.shape, *(values.shape[1:] if values[0].size > 1 else ()))

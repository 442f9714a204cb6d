"""A ferromagnet apart from its grid: what the user describes, checked and with the band's defaults filled in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.bare_dispersion import BareDispersion
from spinpolaron._sampling.layers import Layers
from spinpolaron._support.errors import InputError, require_choice, require_integer
from spinpolaron._support.specs import plain
from spinpolaron.backgrounds import Background, Filling, NormalOrdered
from spinpolaron.bands import Band, band_from_spec
from spinpolaron.bands._base import traits_of, usage_advice_on
from spinpolaron.bands._registry import BANDS, band_parameters, flipped_from_spec
from spinpolaron.interactions import Hubbard, Interaction, check_layers

FLIPPED = ("same", "time-reversed")
# Two files of one crystal may print its cell to different numbers of digits.
_SAME_LATTICE = 1e-5


def as_flipped(given: Band | str | Path | Mapping[str, Any] | None, band: Band) -> Band | str:
    if given is None:
        return traits_of(band).default_flipped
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Physics:
    band: Band
    interaction: Interaction
    background: Background
    dispersion: BareDispersion
    flipped: Band | str
    filled: int | tuple[int, int] | None
    chern: int | None = None

    def __post_init__(self) -> None:
        if self.chern is not None:
            require_integer(None, chern=self.chern)
            object.__setattr__(self, "chern", abs(int(self.chern)))
        self._check_filling()
        if isinstance(self.flipped, Band):
            self._check_flipped(self.flipped)
        if self.layers:
            check_layers(self.interaction, self.layers.heights)
        self.usage_advice  # noqa: B018  (refuses a band that cannot serve)

    def _check_filling(self) -> None:
        flipped_bands, bands = self.group_bands
        if self.filled_bands > bands:
            raise InputError(
                f"filled = {self.filled_bands} is more than the {bands} that band_index names. Give a group of "
                f"bands, as in band_index=0..{self.filled_bands}."
            )
        if self.flipped_filled >= flipped_bands:
            raise InputError(
                f"The flipped flavour has {self.flipped_filled} filled bands of {flipped_bands}, which leaves no "
                "room to flip a spin. Widen its band_index."
            )
        if not isinstance(self.background, NormalOrdered | Filling) and (
            self.is_partly_filled or isinstance(self.flipped, Band)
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
        if self.layers and any(traits_of(band).heights is None for band in self._bands):
            raise InputError(
                "Only one of the two flavours has the heights of its layers. Give them for both bands, or for neither."
            )

    def require_chern(self, chern: int) -> None:
        """For bands that are all filled, and so have that Chern number whatever was asked for."""
        if self.chern not in (None, abs(chern)):
            raise InputError(
                f"chern = {self.chern} was asked for, but the bands are all filled, and their only state has "
                f"C = {chern}. To choose among Hartree-Fock states, give a wider band_index and fill some with filled."
            )

    @property
    def _bands(self) -> tuple[Band, Band]:
        """Of the flipped and of the full flavour."""
        return self.flipped if isinstance(self.flipped, Band) else self.band, self.band

    @property
    def usage_advice(self) -> tuple[str, ...]:
        on_site, copied = isinstance(self.interaction, Hubbard), isinstance(self.flipped, str)
        bands = self._bands[copied:]
        return tuple(note for band in bands for note in usage_advice_on(band, on_site=on_site, copied=copied))

    @property
    def layers(self) -> Layers | None:
        """None if the interaction sees one plane."""
        return Layers.of([traits_of(band).heights for band in self._bands])

    @property
    def group_bands(self) -> tuple[int, int]:
        """The number of bands, filled or not, in the flipped and in the full flavour."""
        flipped, full = self._bands
        return traits_of(flipped).bands, traits_of(full).bands

    @property
    def filled_bands(self) -> int:
        """Of the full flavour. They hold the holes."""
        if isinstance(self.filled, tuple):
            return self.filled[0]
        return self.filled or traits_of(self.band).default_filled or self.group_bands[1]

    @property
    def flipped_filled(self) -> int:
        """The filled bands of the flipped flavour."""
        return self.filled[1] if isinstance(self.filled, tuple) else 0

    @property
    def empty_bands(self) -> int:
        """Of the flipped flavour. They hold the electrons."""
        return self.group_bands[0] - self.flipped_filled

    @property
    def is_partly_filled(self) -> bool:
        """Whether Hartree-Fock has to find the filled bands."""
        return self.filled_bands < self.group_bands[1] or self.flipped_filled > 0

    @property
    def preferred_chern(self) -> int | None:
        """The |C| that was asked for, or 1 for a model whose other states are favoured by the lack of layers."""
        one_filled = (self.filled_bands, self.flipped_filled) == (1, 0)
        if self.chern is None and one_filled and not self.layers and traits_of(self.band).spurious_states:
            return 1
        return self.chern

    @property
    def has_spin_symmetry(self) -> bool:
        """Whether holes and electrons have the same bands, and so SU(2)."""
        return self.flipped == "same" and not self.is_partly_filled

    @property
    def is_one_band(self) -> bool:
        return self.has_spin_symmetry and self.empty_bands == 1

    def describe_flavours(self) -> dict[str, Any]:
        """A stored point is known by its description, so these keys stand only where they say something."""
        traits, described = traits_of(self.band), dict[str, Any]()
        if not self.flipped == traits.default_flipped == "same":
            described["flipped"] = plain(self.flipped)
        if self.flipped_filled:
            described["filled"] = f"{self.filled_bands},{self.flipped_filled}"
        elif traits.bands > 1:
            described["filled"] = self.filled_bands
        return described if self.chern is None else described | {"chern": self.chern}

    def describe(self) -> dict[str, Any]:
        models = {name: getattr(self, name) for name in ("band", "interaction", "background", "dispersion")}
        return plain(models) | self.describe_flavours()

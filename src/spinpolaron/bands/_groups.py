"""`band_index`: one band, or a group of consecutive bands such as "0..1"."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.ranges import whole_range

BandIndex = int | str | Sequence[int]
_MOST_ADDED = 3
"""How many bands a group takes on at once to end at a gap. Those that stay entangled longer are added singly."""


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


def bands_left_out(bands: range, available: Sequence[int]) -> str | None:
    sides = ["below"] * (bands[0] > available[0]) + ["above"] * (bands[-1] < available[-1])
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

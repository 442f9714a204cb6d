"""The fields at which an activation gap is wanted, as magnets and Zeeman energies."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._results.magnetic_field import perpendicular_field, zeeman_at, zeeman_per_tesla
from spinpolaron._support.doubts import Doubt
from spinpolaron._support.errors import InputError, require_positive
from spinpolaron._support.ranges import read_values
from spinpolaron.bands._models.landau import MagneticBand


@dataclass(frozen=True)
class GapPoint:
    magnet: Ferromagnet
    zeeman: float
    total_field: float | None
    doubts: tuple[Doubt, ...] = ()


def _in_field(magnet: Ferromagnet, tesla: float) -> Ferromagnet:
    band = magnet.band
    if not isinstance(band, MagneticBand):
        raise InputError(
            f"field sets the magnetic length of a Landau level, and {band.name} has none. For the Zeeman "
            "effect alone, give total_field."
        )
    if band.magnetic_length not in (None, 1.0):
        raise InputError("Give either field or the band's magnetic_length, not both: each fixes the other.")
    require_positive(field=tesla)
    return magnet._replace(band=replace(band, tesla=tesla, magnetic_length=None))


def _point(magnet: Ferromagnet, name: str, value: float, g_factor: float) -> GapPoint:
    if name == "tilt":
        if (perpendicular := perpendicular_field(magnet)) is None:
            raise InputError(
                "The gap needs a Zeeman energy. Give zeeman or total_field, or for a Landau level the perpendicular "
                "field (field), from which a tilt is measured."
            )
        if not abs(value) < 90:
            raise InputError(f"tilt is in degrees from the normal, and must be under 90, not {value:g}.")
        value = float(perpendicular / np.cos(np.radians(value)))
    elif value == 0:
        raise InputError(
            f"{name} must be positive: without a Zeeman energy a skyrmion has no largest size. For that limit, "
            "see magnons."
        )
    require_positive(**{name: value})
    if name == "zeeman":
        per_tesla = zeeman_per_tesla(magnet, g_factor)
        return GapPoint(magnet, value, per_tesla and value / per_tesla)
    zeeman, doubts = zeeman_at(value, magnet, g_factor)
    return GapPoint(magnet, zeeman, value, doubts)


def _in_tesla(zeeman: ArrayLike) -> str | None:
    """The fields in "6T", "4T,8T", "4..8T" or ["4T", "8T"]. None if the values are energies."""
    parts = ",".join(map(str, np.ravel(np.array(zeeman, dtype=object)))).split(",")
    are_fields = {part.strip().endswith("T") for part in parts}
    if len(are_fields) > 1:
        raise InputError(f"zeeman = {zeeman!r} mixes energies and fields. End every value with T, or none.")
    return ",".join(parts).replace("T", "") if True in are_fields else None


def gap_points(
    magnet: Ferromagnet, field: ArrayLike | None, g_factor: float, **spin_settings: ArrayLike | None
) -> list[GapPoint]:
    """`spin_settings` are tilt, total_field and zeeman. Points of one perpendicular field share their magnet."""
    require_magnet(magnet)
    given = {name: values for name, values in spin_settings.items() if values is not None}
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(given)}: each fixes the Zeeman energy.")
    name, setting = given.popitem() if given else ("tilt", 0.0)
    if name == "zeeman" and (as_fields := _in_tesla(setting)):
        name, setting = "total_field", as_fields
    values, magnets = read_values(name, setting), [magnet]
    if field is not None:
        fields = read_values("field", field)
        by_field = {tesla: _in_field(magnet, tesla) for tesla in dict.fromkeys(fields)}
        magnets = [by_field[tesla] for tesla in fields]
    count = max(len(magnets), len(values))
    if {len(magnets), len(values)} - {1, count}:
        raise InputError(
            f"field has {len(magnets)} values and {name} has {len(values)}. Give one of them a single value, or "
            "both as many."
        )
    return [
        _point(magnets[index % len(magnets)], name, values[index % len(values)], g_factor)
        for index in range(count)
    ]

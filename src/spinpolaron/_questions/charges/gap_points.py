"""The fields at which an activation gap is wanted, as magnets and Zeeman energies."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of
from spinpolaron._results.magnetic_field import perpendicular_field, zeeman_at, zeeman_per_tesla
from spinpolaron._support.doubts import Doubt
from spinpolaron._support.errors import InputError, require_finite, require_positive
from spinpolaron.bands._models.landau import MagneticBand

_MOST_VALUES = 2000
_RANGE = re.compile(r"(.+?)\.\.([^:]+)(?::(.+))?")


@dataclass(frozen=True)
class GapPoint:
    magnet: Ferromagnet
    zeeman: float
    total_field: float | None
    doubts: tuple[Doubt, ...] = ()


def _read_run(name: str, text: str) -> list[float]:
    match = _RANGE.fullmatch(text)
    try:
        if match is None:
            return [float(text)]
        first, last, step = (float(part) for part in match.groups("1"))
        steps = (last - first) / step
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"Cannot read {name} {text!r}: write a number, a list or a range with its step (4, 2,4,8, 1..8:0.5)."
        ) from None
    if not 0 <= steps < _MOST_VALUES or (match[3] is None and abs(steps - round(steps)) > 1e-9):
        raise InputError(
            f"{name} {text!r} needs a step that leads from {first:g} to {last:g} in under {_MOST_VALUES} values, "
            "as in 1..8:0.5."
        )
    return [float(f"{first + index * step:.12g}") for index in range(int(steps + 1e-9) + 1)]


def read_values(name: str, given: ArrayLike) -> list[float]:
    """The numbers in 4, [2, 4], "2,4", "1..8" or "1..8:0.5"."""
    if isinstance(given, str):
        values = [value for part in given.split(",") for value in _read_run(name, part)]
    else:
        values = np.atleast_1d(np.asarray(given, dtype=object)).tolist()
    if not 0 < len(values) <= _MOST_VALUES:
        raise InputError(f"{name} must hold between 1 and {_MOST_VALUES} values.")
    for value in values:
        require_finite(**{name: value})
    return [float(value) for value in values]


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
    physics = replace(problem_of(magnet).physics, band=replace(band, tesla=tesla, magnetic_length=None))
    return Ferromagnet(grid=magnet.grid, **vars(physics))


def _point(magnet: Ferromagnet, name: str, value: float, g_factor: float) -> GapPoint:
    if name == "tilt":
        if (perpendicular := perpendicular_field(magnet)) is None:
            raise InputError(
                "Give the perpendicular field of a Landau level (field), or else total_field or zeeman. A tilt "
                "needs the first."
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


def gap_points(
    magnet: Ferromagnet, field: ArrayLike | None, g_factor: float, **spin_settings: ArrayLike | None
) -> list[GapPoint]:
    """`spin_settings` are tilt, total_field and zeeman. Points of one perpendicular field share their magnet."""
    problem_of(magnet)
    given = {name: values for name, values in spin_settings.items() if values is not None}
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(given)}: each fixes the Zeeman energy.")
    name, setting = given.popitem() if given else ("tilt", 0.0)
    values, magnets = read_values(name, setting), [magnet]
    if field is not None:
        fields = read_values("field", field)
        by_field = {tesla: _in_field(magnet, tesla) for tesla in fields}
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

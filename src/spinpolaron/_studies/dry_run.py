"""Finding out which points of a study cannot run, without the work."""

import json
from collections.abc import Callable, Sequence

import numpy as np

from spinpolaron._results.calculation import Calculation
from spinpolaron._solvers.options import Options
from spinpolaron._studies.point import Point
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import Limit, assigned
from spinpolaron._support.progress import counted
from spinpolaron.bands import BlochVectors

_TINY_GRID = (3, 3)
# Finding the gaps of a continuum model takes a second, whatever the grid.
_MOST_CONTINUUM_BANDS = 8


def _refusal(check: Callable[..., object], *arguments: object) -> InputError | None:
    try:
        check(*arguments)
    except InputError as error:
        return error.with_traceback(None)
    return None


def refusals(points: Sequence[Point], memory: Limit) -> dict[str, InputError]:
    """By their keys, the points that do not suit their method or grid, or the memory. Nothing is built."""
    with assigned(memory):
        return {point.key: error for point in points if (error := _refusal(point.check))}


def _method(point: Point) -> str:
    return point.inputs["options"].get("method") or "free"


def _set_up_on_a_tiny_grid(point: Point) -> None:
    """Set the problem up on a tiny grid. Only that shows a missing orbital_width, or bands that touch."""
    magnet = point.magnet
    tiny = magnet.with_grid(magnet.grid if isinstance(magnet.band, BlochVectors) else _TINY_GRID)
    tiny._problem.check()
    Calculation(tiny, Options(method=_method(point))).method.check_band()


def _kind(point: Point) -> str:
    """The inputs that decide the check on a tiny grid."""
    magnet = point.inputs["magnet"]
    grid = magnet["grid"] if isinstance(point.magnet.band, BlochVectors) else None
    return json.dumps(
        [
            magnet["band"],
            magnet.get("flipped"),
            magnet.get("filled"),
            magnet["interaction"]["name"],
            grid,
            _method(point),
        ]
    )


def refusals_on_a_tiny_grid(points: Sequence[Point]) -> dict[str, InputError]:
    """By their keys, the points whose band does not suit their interaction or their method."""
    kinds = {point: _kind(point) for point in points if point.magnet._problem.is_finite}
    quick, slow = dict[str, Point](), dict[tuple[str, ...], dict[str, Point]]()
    for point, kind in kinds.items():
        band = point.magnet.band
        family = band.name, point.magnet.interaction.name, _method(point)
        is_quick = band._structured or isinstance(band, BlochVectors)
        (quick if is_quick else slow.setdefault(family, {}))[kind] = point
    for members in map(list, map(dict.items, slow.values())):
        spread = np.linspace(0, len(members) - 1, _MOST_CONTINUUM_BANDS).round().astype(int)
        quick |= dict(members[index] for index in spread)
    errors = {kind: _refusal(_set_up_on_a_tiny_grid, quick[kind]) for kind in counted(quick, "band")}
    return {point.key: error for point, kind in kinds.items() if (error := errors.get(kind))}

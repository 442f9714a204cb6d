"""The activation gap against the magnetic field."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._questions.charges.gap_points import GapPoint, gap_points
from spinpolaron._questions.ladder import ZeemanLadder, zeeman_ladder
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.magnetic_field import perpendicular_field
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.options import Options
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of, warning_summary
from spinpolaron._support.errors import InputError, ResultWarning, issue_warnings, require_integer
from spinpolaron._support.progress import progress
from spinpolaron._support.units import Units

_COLUMNS = (
    "field",
    "total_field",
    "tilt",
    "zeeman",
    "gap",
    "bare_gap",
    "hole_flips",
    "electron_flips",
    "spins",
)
# A neighbour with one of these doubts may truly lie lower than it seems.
_OF_A_NEIGHBOUR = frozenset({DoubtCode.UNCONVERGED, DoubtCode.TOO_LARGE})


@displayed(
    "gap:energy",
    "spins",
    columns=(
        "field",
        "total_field",
        "zeeman:energy",
        "gap:energy",
        "bare_gap:energy",
        "hole_flips",
        "electron_flips",
    ),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class GapCurve:
    """The gap for a hole and an electron of charge 1, as arrays over the points. NaN means "does not apply"."""

    field: Array
    """The perpendicular field of a Landau level, in tesla."""
    total_field: Array
    zeeman: Array
    gap: Array
    """The cost of the two polarons far apart. Transport is activated with half of it."""
    bare_gap: Array
    """The same without polarons."""
    hole_flips: Array
    electron_flips: Array
    ladders: tuple[ZeemanLadder, ...]
    """The energies behind each point."""
    warnings: tuple[str, ...]

    @property
    def magnet(self) -> Ferromagnet:
        """That of the first point."""
        return self.ladders[0].magnet

    @property
    def units(self) -> Units:
        return self.magnet.units

    @property
    def tilt(self) -> Array:
        """Of the field from the normal, in degrees."""
        cosine = np.round(self.field / self.total_field, 14)
        return np.degrees(np.arccos(np.where(cosine <= 1, cosine, np.nan)))

    @property
    def spins(self) -> Array:
        """The spins that the pair reverses, which is d gap / d zeeman: the slope in a tilted field."""
        return self.hole_flips + self.electron_flips + 1

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        columns = [[None if np.isnan(x) else x for x in getattr(self, name).tolist()] for name in _COLUMNS]
        points = [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
        return {"points": points} | warning_summary(self.warnings)


class _Search:
    """The polarons of one magnet, solved as the Zeeman energies call for them."""

    def __init__(self, magnet: Ferromagnet, method: str, g_factor: float, max_flips: int) -> None:
        self._g_factor, self._most = g_factor, max_flips
        carriers = CARRIERS[:1] if problem_of(magnet).carriers_are_alike else CARRIERS
        self._calculations = {c: Calculation(magnet, Options(method=method, carrier=c)) for c in carriers}
        self._solved: dict[tuple[str, int], Polaron] = {}
        for calculation in self._calculations.values():
            calculation.check(1)

    @property
    def ladder(self) -> ZeemanLadder:
        return zeeman_ladder(self._solved.values(), g_factor=self._g_factor)

    def _solve(self, carrier: str, flips: int) -> bool:
        """Solve for `flips`, or the most below it that grid, memory and max_flips allow. False if that is not new."""
        calculation = self._calculations[carrier]
        for n in range(min(flips, self._most), 0, -1):
            if (carrier, n) in self._solved:
                break
            try:
                calculation.check(n)
            except InputError:
                continue
            self._solved[carrier, n] = calculation.polaron(n)
            return True
        return False

    def settle(self, zeeman: float, guess: int) -> None:
        """Widen and fill in the ladder until it holds the ground state of both carriers."""
        for carrier in self._calculations:
            if not any(solved == carrier for solved, _ in self._solved):
                self._solve(carrier, max(guess, 1))
                self._solve(carrier, guess + 1)
            while (flips := self.ladder.next_flips(zeeman, carrier)) and self._solve(carrier, flips):
                pass

    def doubts(self, zeeman: float) -> list[str]:
        """Those of the magnet, of the ground states and their neighbours, and of a ladder that was cut short."""
        ladder, messages = self.ladder, []
        ground = {carrier: ladder.flips(zeeman, carrier) for carrier in self._calculations}
        for (carrier, n), polaron in self._solved.items():
            for text in polaron.warnings:
                code, distance = code_of(text), abs(n - ground[carrier])
                if code not in OF_ONE_RESULT:
                    messages.append(text)
                elif distance == 0 or (distance == 1 and code in _OF_A_NEIGHBOUR):
                    messages.append(text if len(ground) == 1 else Doubt(code, f"For the {carrier}: {text}"))
        if ladder.warnings(zeeman):
            most = max(n for _, n in self._solved)
            mend = "Raise max_flips" if most == self._most else "More do not fit this grid and method"
            message = f"The search ended at {most} flips, and more may lie lower: the gap is an upper bound. {mend}."
            messages.append(Doubt(DoubtCode.LADDER_TOO_SHORT, message))
        return messages


def _curve(points: list[GapPoint], searches: list[_Search]) -> GapCurve:
    ladders = [search.ladder for search in searches]
    rows = [ladder.summary(point.zeeman) for point, ladder in zip(points, ladders, strict=True)]
    messages = [
        message
        for point, search in zip(points, searches, strict=True)
        for message in (*point.doubts, *search.doubts(point.zeeman))
    ]
    return GapCurve(
        field=np.array([perpendicular_field(point.magnet) for point in points], dtype=float),
        total_field=np.array([point.total_field for point in points], dtype=float),
        zeeman=np.array([point.zeeman for point in points]),
        gap=np.array([row["activation_gap"] for row in rows]),
        bare_gap=np.array([row["bare_gap"] for row in rows]),
        hole_flips=np.array([row["hole"]["flips"] for row in rows]),
        electron_flips=np.array([row["electron"]["flips"] for row in rows]),
        ladders=tuple(ladders),
        warnings=tuple(dict.fromkeys(messages)),
    )


def activation_gap(
    magnet: Ferromagnet,
    field: ArrayLike | None = None,
    *,
    tilt: ArrayLike | None = None,
    total_field: ArrayLike | None = None,
    zeeman: ArrayLike | None = None,
    g_factor: float = 2.0,
    method: str = "free",
    max_flips: int = 256,
) -> GapCurve:
    """The activation gap and the flips of a hole and an electron, each of charge 1, against the field.

    The range of flips is widened until the minimum lies inside it. Each of the first four arguments is a number,
    several, or a text such as "1..8:0.5". Several values in two of them are taken in pairs.

    Args:
        magnet: The system. For a Landau level, the grid "plane" is free of finite-size errors.
        field: The perpendicular field in tesla. It replaces a Landau level's `tesla`, so lengths are in nm.
        tilt: The field's angle from the normal, in degrees. Default 0.
        total_field: In place of `tilt`, in tesla. It sets the Zeeman energy only, and suits any band in meV.
        zeeman: In place of either, the cost of one flip, in the band's units.
        g_factor: The magnitude of g.
        method: As in `solve`.
        max_flips: Where the search gives up, with a warning.
    """
    require_integer(1, max_flips=max_flips)
    points = gap_points(magnet, field, g_factor, tilt=tilt, total_field=total_field, zeeman=zeeman)
    searches = {p.magnet: _Search(p.magnet, method, g_factor, max_flips) for p in points}
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        guess = 0
        for index, point in enumerate(points):
            progress("gap, point %d of %d", index + 1, len(points))
            searches[point.magnet].settle(point.zeeman, guess)
            guess = searches[point.magnet].ladder.flips(point.zeeman)
        curve = _curve(points, [searches[point.magnet] for point in points])
    issue_warnings(curve.warnings)
    return curve

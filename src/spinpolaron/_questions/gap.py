"""The activation gap against the magnetic field."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from dataclasses import field as dataclass_field
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._questions.gap_search import GapSearch
from spinpolaron._questions.ladder import IN_THE_OTHER_FLAVOUR, USUAL_FLAVOUR, Transition, ZeemanLadder
from spinpolaron._questions.options import Accuracy
from spinpolaron._questions.request import Plan, question
from spinpolaron._results.magnetic_field import perpendicular_field, zeeman_at, zeeman_per_tesla
from spinpolaron._support.answers import Convergent, Estimate, Layout, Quantity
from spinpolaron._support.answers.views import Table
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt
from spinpolaron._support.errors import InputError, require_integer, require_positive
from spinpolaron._support.progress import counted
from spinpolaron._support.specs import read_values
from spinpolaron._support.uncertainty import Uncertainty, with_uncertainty
from spinpolaron._support.units import Units
from spinpolaron.bands._models.landau import MagneticBand

_POINT = ("point",)
Energies = Annotated[Array, Quantity("energy", along=_POINT)]
Fields = Annotated[Array, Quantity("T", along=_POINT)]
Values = Annotated[Array, Quantity(along=_POINT)]


@dataclass(frozen=True, kw_only=True)
class CriticalField(Transition):
    """A critical Zeeman energy of one carrier.

    Attributes:
        carrier: The hole or the electron. In one Landau level the hole stands for both.
        field: The perpendicular field of a Landau level.
    """

    layout = Layout(shown=("field", "carrier", "flips", "zeeman", "tesla"))

    carrier: str
    field: Annotated[float | None, Quantity("T")]

    @property
    def flips(self) -> str:
        return f"{self.more} -> {self.fewer}"


def _flips_text(fewest: float, most: float) -> str:
    if math.isinf(fewest):
        return "skyrmion"
    return (
        f"{fewest:g}"
        if fewest == most
        else f"{fewest:g} or more"
        if math.isinf(most)
        else f"{fewest:g}..{most:g}"
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class GapCurve(Estimate, Convergent):
    """The gap for a hole and an electron of charge 1, as arrays over the points. NaN means "does not apply".

    Attributes:
        field: The perpendicular field of a Landau level.
        total_field: The total field, which sets the Zeeman energy.
        zeeman: The cost of one spin flip.
        gap: The cost of the cheapest hole and the cheapest electron far apart. Transport is activated with half of it.
        best_gap: The gap to quote. On the plane, free takes exact levels for one and two flips here. Else it is `gap`.
        bare_gap: The gap without polarons.
        hole_flips: The number of spin flips that the hole binds.
        electron_flips: The number of spin flips that the electron binds.
        hole_flips_resolved: Whether the uncertainties leave `hole_flips` as it is.
        electron_flips_resolved: Whether the uncertainties leave `electron_flips` as it is.
        hole_flavour: Where the cheapest hole sits: in the "full" flavour, or bare in a filled band of the "flipped"
            one.
        electron_flavour: Where the cheapest electron sits: in the "flipped" flavour, or bare in the next band of the
            "full" one.
        uncertainty: The estimated error of `gap`.
        best_uncertainty: The estimated error of `best_gap`.
        critical_zeeman: The Zeeman energy above which neither carrier binds a flip, at this perpendicular field.
        critical_uncertainty: The estimated error of `critical_zeeman`.
        hole_flips_range: With a tolerance, the fewest and the most flips that the errors allow the hole. A large
            skyrmion has infinitely many, which JSON gives as null.
        electron_flips_range: The same for the electron.
        skyrmion_gap: With a tolerance, the cost 8 pi rho_s of a pair of large skyrmions at zero Zeeman energy.
        skyrmion_uncertainty: The measured error of `skyrmion_gap`.
        skyrmions_win: With a tolerance, whether at zero Zeeman energy a large skyrmion is cheaper, for either
            carrier, than every polaron that was solved.
        skyrmions_resolved: Whether the errors leave `skyrmions_win` as it is.
        critical_fields: With a tolerance, where each carrier changes its number of flips, among the numbers that were
            solved.
        ladders: The energies behind each point, whose `transitions()` are the critical fields.
    """

    layout = Layout(
        shown=(
            *("field", "total_field", "tilt", "zeeman", "best_gap", "bare_gap"),
            *("hole_flips", "electron_flips", "spins"),
            *("skyrmion_gap", "skyrmions_win", "critical_fields", "reached"),
        ),
        settings=("method", "g_factor"),
        row_axis="point",
        rows_key="points",
    )

    field: Fields
    total_field: Fields
    zeeman: Energies
    gap: Annotated[Array, Quantity("energy", along=_POINT, uncertainty="uncertainty")]
    best_gap: Annotated[Array | None, Quantity("energy", along=_POINT, uncertainty="best_uncertainty")] = None
    bare_gap: Energies
    hole_flips: Annotated[Array, Quantity(along=_POINT, resolved="hole_flips_resolved")]
    electron_flips: Annotated[Array, Quantity(along=_POINT, resolved="electron_flips_resolved")]
    hole_flips_resolved: Values | None = None
    electron_flips_resolved: Values | None = None
    hole_flavour: Values | None = None
    electron_flavour: Values | None = None
    uncertainty: Energies | None = None
    best_uncertainty: Energies | None = None
    critical_zeeman: Energies | None = None
    critical_uncertainty: Energies | None = None
    hole_flips_range: Annotated[
        Array | None, Quantity(along=("point", "end"), variable=("hole_flips_fewest", "hole_flips_most"))
    ] = None
    electron_flips_range: Annotated[
        Array | None,
        Quantity(along=("point", "end"), variable=("electron_flips_fewest", "electron_flips_most")),
    ] = None
    skyrmion_gap: Annotated[
        Array | None, Quantity("energy", along=_POINT, uncertainty="skyrmion_uncertainty")
    ] = None
    skyrmion_uncertainty: Energies | None = None
    skyrmions_win: Annotated[Array | None, Quantity(along=_POINT, resolved="skyrmions_resolved")] = None
    skyrmions_resolved: Values | None = None
    critical_fields: Annotated[
        tuple[CriticalField, ...], Quantity(label="Critical Zeeman energies", variable=())
    ] = ()
    method: str = dataclass_field(default="free", repr=False)
    ladders: tuple[ZeemanLadder, ...] = dataclass_field(repr=False)

    @property
    def magnet(self) -> Ferromagnet:
        """That of the first point."""
        return self.ladders[0].magnet

    @property
    def units(self) -> Units:
        return self.magnet.units

    @property
    def g_factor(self) -> float:
        return self.ladders[0].g_factor

    @property
    def tilt(self) -> Annotated[Array, Quantity("degrees", along=_POINT)]:
        """The angle of the field from the normal."""
        cosine = np.round(self.field / self.total_field, 14)
        return np.degrees(np.arccos(np.where(cosine <= 1, cosine, np.nan)))

    @property
    def _error_to_shrink(self) -> float:
        """An error that is not known counts as a twentieth of the gap, and one of rounding as none."""
        errors = np.nan if self.best_uncertainty is None else self.best_uncertainty
        largest = float(np.where(np.isnan(errors), np.abs(self.gap) / 20, errors).max())
        return largest if largest > self.magnet._problem.resolution else 0.0

    def _in_other_flavour(self, carrier: str) -> Array:
        flavours = getattr(self, f"{carrier}_flavour")
        return np.zeros(len(self.gap), dtype=bool) if flavours is None else flavours != USUAL_FLAVOUR[carrier]

    @property
    def spins(self) -> Annotated[Array, Quantity(along=_POINT, resolved="_spins_resolved")]:
        """The spins that the two carriers reverse. It is d gap / d zeeman, the slope in a tilted field."""
        return self.hole_flips + self.electron_flips + 1 - sum(map(self._in_other_flavour, CARRIERS))

    @property
    def _spins_resolved(self) -> Array | None:
        hole, electron = self.hole_flips_resolved, self.electron_flips_resolved
        return None if hole is None or electron is None else hole & electron

    def summary(self) -> dict[str, Any]:
        """With a tolerance, each point also says whether it has `reached` it, and repeats the `steps`."""
        summary = super().summary()
        for point in summary["points"] if self.tolerance else ():
            error = point["best_uncertainty"]
            point |= {"reached": error is not None and error <= self.tolerance, "steps": summary["steps"]}
        return summary

    def _tables(self) -> list[Table]:
        """A number of flips that the errors leave open is shown as its range."""
        points, *others = super()._tables()
        for carrier in CARRIERS:
            if (ranges := getattr(self, f"{carrier}_flips_range")) is not None:
                points.columns[f"{carrier}_flips"] = [_flips_text(*ends) for ends in ranges]
        return [points, *others]

    def remarks(self) -> Iterator[str]:
        for carrier in CARRIERS:
            if (others := self._in_other_flavour(carrier)).any():
                where = (
                    "" if others.all() else f" at the Zeeman energies from {self.zeeman[others].min():.4g} up"
                )
                yield f"The cheapest {carrier}{where} is {IN_THE_OTHER_FLAVOUR[carrier]}."
        if self.critical_zeeman is not None and self.critical_uncertainty is not None:
            critical, per_tesla = self.critical_zeeman[0], zeeman_per_tesla(self.magnet, self.g_factor)
            if np.all(self.critical_zeeman == critical):
                text = with_uncertainty(critical, self.critical_uncertainty[0], 4)
                text += f", which is a total field of {critical / per_tesla:.4g} T" if per_tesla else ""
                yield f"No flip is bound above the Zeeman energy {text}."
        yield from super().remarks()


@dataclass(frozen=True)
class GapPoint:
    magnet: Ferromagnet
    zeeman: float
    total_field: float | None
    warnings: tuple[Doubt, ...] = ()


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
    elif value != 0:
        require_positive(**{name: value})
    if name == "zeeman":
        per_tesla = zeeman_per_tesla(magnet, g_factor)
        return GapPoint(magnet, value, per_tesla and value / per_tesla)
    zeeman, warnings = zeeman_at(value, magnet, g_factor)
    return GapPoint(magnet, zeeman, value, warnings)


def _in_tesla(zeeman: ArrayLike) -> str | None:
    """The fields in "6T", "4T,8T", "4..8T" or ["4T", "8T"]. None if the values are energies."""
    parts = ",".join(map(str, np.ravel(np.array(zeeman, dtype=object)))).split(",")
    are_fields = {part.strip().endswith("T") for part in parts}
    if len(are_fields) > 1:
        raise InputError(f"zeeman = {zeeman!r} mixes energies and fields. End every value with T, or none.")
    return ",".join(parts).replace("T", "") if True in are_fields else None


def _gap_points(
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


def _curve(points: list[GapPoint], searches: dict[Ferromagnet, GapSearch], method: str) -> GapCurve:
    rows: list[dict[str, Any]] = []
    errors: list[Uncertainty] = []
    messages: list[str] = []
    for point in points:
        search = searches[point.magnet]
        ground, (critical, critical_error) = search.ladder.at(point.zeeman), search.critical
        gap, best_gap, error = search.gaps(point.zeeman)
        errors.append(error)
        messages += [*point.warnings, *search.warnings(point.zeeman)]
        rows.append(
            {
                "field": perpendicular_field(point.magnet),
                "total_field": point.total_field,
                "zeeman": point.zeeman,
                "gap": gap,
                "best_gap": best_gap,
                "bare_gap": ground.bare_gap,
                "uncertainty": None if error.total is None else error.total + gap - best_gap,
                "best_uncertainty": error.total,
                "critical_zeeman": critical,
                "critical_uncertainty": critical_error,
            }
        )
        for carrier in CARRIERS:
            added = getattr(ground, carrier)
            rows[-1] |= {
                f"{carrier}_flips": added.flips,
                f"{carrier}_flips_resolved": added.resolved,
                f"{carrier}_flavour": added.flavour,
            }
    columns: dict[str, Any] = {
        name: np.array([np.nan if row[name] is None else row[name] for row in rows]) for name in rows[0]
    }
    return GapCurve(
        **columns,
        uncertainty_advice=max(
            errors, key=lambda error: np.inf if error.total is None else error.total
        ).advice,
        method=method,
        ladders=tuple(searches[point.magnet].ladder for point in points),
        warnings=tuple(dict.fromkeys(messages)),
    )


@question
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
    **accuracy: Unpack[Accuracy],
) -> Plan[GapCurve]:
    """The activation gap and the flips of a hole and an electron, each of charge 1, against the field.

    The range of flips is widened until the minimum lies inside it. Each of the first four arguments is a number,
    several, or a text such as "1..8:0.5". Several values in two of them are taken in pairs.

    Args:
        magnet: The system. For a Landau level, the grid "plane" is free of finite-size errors.
        field: The perpendicular field in tesla. It replaces a Landau level's `tesla`, so lengths are in nm.
        tilt: The field's angle from the normal, in degrees. Default 0.
        total_field: In place of `tilt`, in tesla. It sets the Zeeman energy only, and suits any band in meV.
        zeeman: In place of either, the cost of one flip, in the band's units, or a total field such as "6T".
        g_factor: The magnitude of g.
        method: As in `solve`. On the plane, "free" also solves one and two flips exactly, for `best_gap`.
        max_flips: Where the search gives up, with a warning.
        accuracy: `tolerance` converges the answer for the infinite system. It takes the place of the grid and the
            method, and comes with `time_limit`, `workers`, `threads`, `memory` and `scheduler`, as in `solve`. The
            Zeeman energy may then be zero.
    """
    require_integer(1, max_flips=max_flips)
    points = _gap_points(magnet, field, g_factor, tilt=tilt, total_field=total_field, zeeman=zeeman)
    if accuracy:
        from spinpolaron._questions.converge.gap import converged_gap

        return converged_gap(magnet, accuracy, points, g_factor, max_flips)
    if any(point.zeeman == 0 for point in points):
        raise InputError(
            "The Zeeman energy must be positive, since without one a skyrmion has no largest size. For that limit, "
            "give a tolerance, or see magnons."
        )
    magnets = dict.fromkeys(point.magnet for point in points)
    searches = {each: GapSearch(each, method, g_factor, max_flips) for each in magnets}

    def steps() -> Iterator[GapPoint]:
        guess = 0
        for point in counted(points, "point"):
            guess = searches[point.magnet].settle(point.zeeman, guess)
            yield point

    memory = max(search.memory for search in searches.values())
    return Plan(steps(), lambda done: _curve(done, searches, method), memory=memory)

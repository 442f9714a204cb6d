"""Limits: of a growing grid, and of many flips."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import scipy

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.polaron import Polaron
from spinpolaron._states.plane_state import PlaneState
from spinpolaron._support.advice import Advice, Advised
from spinpolaron._support.answers import Energy, Estimate, Layout, Quantity
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, issue_warnings, one_or_more
from spinpolaron._support.uncertainty import STATE, TORUS, Uncertainty

_SMALLEST_SKYRMION = 16
_EXPONENTS = (1.0, 12.0)


@dataclass(frozen=True, kw_only=True)
class Extrapolation(Estimate):
    """A limit of delta_e, for an infinite grid or for infinitely many flips.

    Attributes:
        delta_e: The limit of the polarons' `delta_e`.
        error: The error of that extrapolation alone.
        moving_delta_e: The limit of the polarons' `moving_delta_e`, if they all have one. `delta_e` is then that of
            states at rest.
        moving_error: The error of that extrapolation.
        from_stiffness: For infinitely many flips: 4 pi rho_s - eps_F, which is what the spin stiffness predicts for
            `delta_e`.
    """

    layout = Layout(shown=("flips", "delta_e", "moving_delta_e", "from_stiffness"))

    delta_e: Annotated[float, Quantity("energy", uncertainty="_uncertainty_of_delta_e", format="z.7g")]
    error: Energy
    moving_delta_e: Annotated[float | None, Quantity("energy", uncertainty="uncertainty", format="z.7g")] = (
        None
    )
    moving_error: Energy | None = None
    from_stiffness: Energy | None = None
    polarons: tuple[Polaron, ...] = field(repr=False)

    @property
    def _budget(self) -> Uncertainty:
        """No grid removes the other parts of the last polaron's. With infinitely many flips a geminal is exact."""
        if self.flips is None:
            return Uncertainty.of(STATE, self.error)
        error = self.error if self.moving_error is None else self.moving_error
        last = self.polarons[-1].error_budget
        return Uncertainty(
            {**last.parts, TORUS: error}, {**last.notes, TORUS: Advised("", *_more_grids(self.polarons))}
        )

    @property
    def uncertainty(self) -> Annotated[float | None, Quantity("energy")]:
        """The estimated distance from the lower of the two limits to the exact answer, with every part of the error."""
        return self._budget.total

    @property
    def uncertainty_parts(self) -> Annotated[dict[str, float | None], Quantity("energy")]:
        """The parts that add up to `uncertainty`. That of the torus is the error of the extrapolation."""
        return self._budget.reported_parts(self.not_included)

    @property
    def _uncertainty_of_delta_e(self) -> float | None:
        return self.uncertainty if self.moving_delta_e is None else None

    @property
    def flips(self) -> Annotated[int | None, Quantity()]:
        """The number of flips, unless the limit is that of infinitely many."""
        first, last = self.polarons[0].flips, self.polarons[-1].flips
        return first if first == last else None

    @property
    def magnet(self) -> Ferromagnet:
        return self.polarons[-1].magnet


def _more_grids(polarons: Sequence[Polaron]) -> list[Advice]:
    """The last two grids, and a larger one."""
    *_, second, last = (polaron.magnet._problem for polaron in polarons)
    return [
        Advice(
            "Use larger grids, such as {}.", {"grid": f"{second.name},{last.name},{larger.changes['grid']}"}
        )
        for larger in last.larger_grids()
    ]


def _power_law_remainder(sides: Array, energies: Array) -> float | None:
    """What E + c / side^p through three points has yet to gain, or None if they do not settle so."""
    early, late = np.diff(energies)

    def mismatch(exponent: float) -> float:
        first, second = np.diff(sides**-exponent)
        return float(second / first - late / early)

    if early * late <= 0 or mismatch(_EXPONENTS[0]) < 0:
        return None
    exponent = _EXPONENTS[1] if mismatch(_EXPONENTS[1]) > 0 else scipy.optimize.brentq(mismatch, *_EXPONENTS)
    return float(late / ((sides[2] / sides[1]) ** exponent - 1))


def _limit_and_error(sides: Array, energies: Array, noise: float) -> tuple[float, float, bool]:
    """From three grids. Also whether they settle steadily."""
    remainder = _power_law_remainder(sides, energies)
    if remainder is None:
        error = float(np.ptp(energies) * sides[2] / (sides[2] - sides[0]))
        return float(energies[2]), error + noise, np.ptp(energies) <= 10 * noise
    # A quick decay may hide a slow one behind it. The slowest that is expected is Coulomb's 1 / side^3.
    slow = abs(energies[2] - energies[1]) / ((sides[2] / sides[1]) ** 3 - 1)
    return float(energies[2] + remainder), max(abs(remainder), float(slow)) + noise, True


def infinite_grid_limit(polarons: Sequence[Polaron]) -> Extrapolation:
    last, messages = polarons[-3:], list(polarons[-1].warnings)
    sides, noise = (
        np.sqrt([p.magnet._torus.grid.size for p in last]),
        last[-1].magnet._problem.resolution,
    )
    delta_e, error, steady = _limit_and_error(sides, np.array([p.delta_e for p in last]), noise)
    moving_delta_e = moving_error = None
    if all(p.moving_delta_e is not None for p in last):
        moving_delta_e, moving_error, moves_steadily = _limit_and_error(
            sides, np.array([p.moving_delta_e for p in last]), noise
        )
        steady &= moves_steadily
    if not steady:
        message = (
            f"With n = {last[-1].flips} flips the energy does not settle steadily on these grids, so the error of "
            "its extrapolation is a rough guess."
        )
        messages.append(Doubt(DoubtCode.ROUGH_LIMIT, message, *_more_grids(last)))
    limit = Extrapolation(
        delta_e=delta_e,
        error=error,
        moving_delta_e=moving_delta_e,
        moving_error=moving_error,
        warnings=tuple(messages),
        polarons=tuple(polarons),
    )
    return replace(limit, uncertainty_advice=limit._budget.advice)


def has_skyrmion_limit(polarons: Sequence[Polaron]) -> bool:
    """Whether `skyrmion_limit` takes them."""
    large = [polaron for polaron in polarons if polaron.flips >= _SMALLEST_SKYRMION]
    return len({polaron.flips for polaron in large}) >= 4 and all(
        isinstance(polaron.state, PlaneState)
        and polaron.pinning_energy is None
        and polaron.options["size"] is None
        and polaron.magnet.describe() == large[0].magnet.describe()
        for polaron in large
    )


def skyrmion_limit(polarons: Iterable[Polaron]) -> Extrapolation:
    """delta_e of infinitely many flips, from four or more optimised polarons on the plane with n >= 16.

    A skyrmion's excess energy is its charging energy U, plus the cost of cutting off its tail, which is
    smaller by a logarithm. So delta_e is fitted with E + U (a + b / ln n), which suits any interaction.
    `delta_e + magnet.gap / 2` is to be compared with 4 pi rho_s, and so `delta_e` with `from_stiffness`.
    """
    polarons = one_or_more("skyrmion_limit", "four or more polarons from solve", polarons, Polaron)
    polarons[0].magnet._problem.require_uniform("skyrmion_limit")
    large = sorted(
        {p.flips: p for p in polarons if p.flips >= _SMALLEST_SKYRMION}.values(), key=lambda p: p.flips
    )
    if not has_skyrmion_limit(large):
        raise InputError(
            "skyrmion_limit needs four or more polarons of one magnet on the plane, with n >= "
            f"{_SMALLEST_SKYRMION} and the size optimised."
        )
    charging = np.array([p.state.direct_energy(large[0].magnet._plane.hamiltonian) for p in large])
    logs = np.log([p.flips for p in large])
    energies = np.array([p.delta_e - p.flips * p.zeeman for p in large])
    terms = np.column_stack([np.ones(len(large)), charging, charging / logs, charging**2])
    limit, *others = (
        np.linalg.lstsq(terms[rows, :columns], energies[rows])[0][0]
        for rows, columns in ((slice(-3, None), 3), (slice(-4, -1), 3), (slice(-4, None), 4))
    )
    messages = tuple(dict.fromkeys(message for p in large for message in p.warnings))
    issue_warnings(messages)
    # The fits share the logarithms that they leave out, so their spread alone would be too hopeful.
    error = float(2 * np.abs(np.subtract(others, limit)).max() + 0.03 * abs(energies[-1] - limit))
    magnet = large[0].magnet
    return Extrapolation(
        delta_e=float(limit),
        error=error,
        from_stiffness=4 * np.pi * magnet._plane.hamiltonian.stiffness - magnet.gap / 2,
        warnings=messages,
        polarons=tuple(large),
    )

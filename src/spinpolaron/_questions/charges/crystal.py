"""Crystals: several polarons on a torus are a finite doping."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from spinpolaron._geometry.arrangements import SHAPES, superlattices
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, problem_of, torus_of
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._questions.charges.gap_points import read_values
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.magnetic_field import read_zeeman
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.methods.free import Free
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.solution import Variational
from spinpolaron._solvers.variational.crystal import CrystalSearch
from spinpolaron._solvers.variational.localised import LocalisedSearch
from spinpolaron._support.display import displayed
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of, warning_summary
from spinpolaron._support.errors import InputError, issue_warnings, require_integer
from spinpolaron._support.progress import counted, reporting

_ROUNDING = 1e-6
_SUMMARY = (
    "charge",
    "filling",
    "flips",
    "flips_per_charge",
    "energy_per_charge",
    "polarization",
    "start",
    "starts",
    "strains",
    "converged",
)


@displayed(
    "charge",
    "flips",
    "filling",
    "energy_per_charge:energy",
    "polarization",
    more=("flips_per_charge", "start", "starts:energy", "strains", "converged", "magnet"),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class Crystal:
    """The lowest geminal that a square and a triangular arrangement of polarons led to."""

    polaron: Polaron
    """The whole cell as one state, to draw or to save."""
    starts: dict[str, float]
    """The `energy_per_charge` that each arrangement led to. The polarons were free to move away from it."""
    strains: dict[str, float]
    """By how much the torus stretched each arrangement: 0 where it fits, 0.27 from square to triangular."""

    @property
    def magnet(self) -> Ferromagnet:
        return self.polaron.magnet

    @property
    def charge(self) -> int:
        return self.polaron.charge

    @property
    def flips(self) -> int:
        return self.polaron.flips

    @property
    def flips_per_charge(self) -> float:
        return self.flips / self.charge

    @property
    def start(self) -> str:
        """The arrangement that led lowest. Of two that led to the same energy, the less strained."""
        lowest = self.energy_per_charge + 10 * problem_of(self.magnet).resolution
        return min(
            (shape for shape in self.starts if self.starts[shape] <= lowest), key=self.strains.__getitem__
        )

    @property
    def energy_per_charge(self) -> float:
        """Of the infinite crystal in a neutralising background, from the bare carrier, with the Zeeman energy."""
        return min(self.starts.values())

    @property
    def _particles(self) -> tuple[int, int]:
        """In the ferromagnet, and in the crystal."""
        torus = torus_of(self.magnet)
        full = torus.grid.size * torus.physics.filled_bands
        return full, full + (self.charge if self.polaron.carrier == "electron" else -self.charge)

    @property
    def filling(self) -> float:
        """Particles in each cell, of both flavours. The ferromagnet has one for each filled band."""
        return self._particles[1] / torus_of(self.magnet).grid.size

    @property
    def polarization(self) -> float:
        """The majority spins less the minority spins, over their sum."""
        full, doped = self._particles
        return (full - self.charge - 2 * self.flips) / doped

    @property
    def converged(self) -> bool:
        return self.polaron.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.polaron.warnings

    def summary(self) -> dict[str, Any]:
        """The numbers and warnings as plain values, as `--json` prints them."""
        numbers = {name: getattr(self, name) for name in _SUMMARY} | {"delta_e": self.polaron.delta_e}
        return numbers | warning_summary(self.warnings)


class _Pinned(Free):
    """Projecting one cell on a momentum gains nothing for an infinite crystal."""

    estimates_motion = False


def _calculation(magnet: Ferromagnet, options: Options) -> Calculation:
    calculation = Calculation(magnet, options)
    calculation.method = _Pinned(torus_of(magnet), options)
    return calculation


def _most_flips(calculation: Calculation) -> int:
    options, torus = calculation.options, torus_of(calculation.magnet)
    minority, majority = (torus.grid.size * bands for bands in torus.bands(options.carrier))
    return min((majority - options.charge) // 2, minority)


def _doubts(polaron: Polaron, others: dict[str, Variational], at_the_limit: bool) -> tuple[str, ...]:
    """A crystal is meant to fill its torus, and its canted spins blur the total spin a little."""
    expected = (DoubtCode.TOO_LARGE, DoubtCode.MAGNONS_ATTACHED)
    messages = [text for text in polaron.warnings if code_of(text) not in expected]
    where = f"With the charge {polaron.charge}"
    if polaron.attached_magnons > min(polaron.charge, polaron.flips) / 2 + _ROUNDING:
        text = (
            f"{where}, {polaron.attached_magnons:.2g} of the flips are zero-momentum magnons, and not bound."
        )
        messages.append(Doubt(DoubtCode.MAGNONS_ATTACHED, text))
    if polaron.converged and (stuck := [shape for shape, found in others.items() if not found.converged]):
        messages.append(Doubt(DoubtCode.UNCONVERGED, f"{where} the {stuck[0]} start did not converge."))
    if polaron.radius is not None:
        text = f"{where} the polarons gathered into one cluster, so this is no crystal of single ones. See `pair`."
        messages.append(Doubt(DoubtCode.COMPETING_STATE, text))
    if at_the_limit:
        text = f"{where} the spins are unpolarised: the grid holds no more flips."
        messages.append(Doubt(DoubtCode.PARAMETER_AT_BOUND, text))
    return tuple(messages)


def _crystal(calculation: Calculation, flips: int | None) -> Crystal:
    options, torus = calculation.options, torus_of(calculation.magnet)
    charge, most = options.charge, _most_flips(calculation)
    singles, sector = LocalisedSearch(torus, options, None), calculation.sector(charge)
    lattices = {shape: superlattices(torus.grid, charge, shape)[0] for shape in SHAPES}
    by_lattice: dict[bytes, Variational] = {}
    for shape, lattice in lattices.items():
        if (key := lattice.wavevectors.tobytes()) not in by_lattice:
            search = CrystalSearch(singles, sector, shape)
            by_lattice[key] = (
                search.best_at(options.zeeman, most) if flips is None else search.with_flips(flips)
            )
    found = {shape: by_lattice[lattice.wavevectors.tobytes()] for shape, lattice in lattices.items()}
    # delta_e gives each pair of charges the term q = 0 of a cluster on the plane. A crystal has none, and each
    # charge also meets its own images: together, charge^2 / 2 such terms less.
    background = charge**2 * singles.hamiltonian.image_energy / 2
    starts = {
        shape: (each.energy + each.state.flips * options.zeeman - background) / charge
        for shape, each in found.items()
    }
    best = found[min(starts, key=starts.__getitem__)]
    polaron = calculation.labelled(best.state.flips, best)
    return Crystal(
        polaron=replace(
            polaron, warnings=_doubts(polaron, found, flips is None and polaron.flips == most > 0)
        ),
        starts=starts,
        strains={shape: round(lattice.strain(shape), 6) for shape, lattice in lattices.items()},
    )


@overload
def crystal(
    magnet: Ferromagnet,
    charge: int,
    flips: int | None = None,
    *,
    zeeman: float | str = 0.0,
    carrier: str = "hole",
    g_factor: float = 2.0,
) -> Crystal: ...
@overload
def crystal(
    magnet: Ferromagnet,
    charge: str | Iterable[int],
    flips: int | None = None,
    *,
    zeeman: float | str = 0.0,
    carrier: str = "hole",
    g_factor: float = 2.0,
) -> list[Crystal]: ...
@reporting()
def crystal(
    magnet: Ferromagnet,
    charge: int | str | Iterable[int],
    flips: int | None = None,
    *,
    zeeman: float | str = 0.0,
    carrier: str = "hole",
    g_factor: float = 2.0,
) -> Crystal | list[Crystal]:
    """A crystal with `charge` polarons in the torus, or a list of crystals for several charges, and so fillings.

    Args:
        magnet: The system. Its torus is the crystal's cell.
        charge: The carriers in the cell: a number, or several as `[2, 4, 8]` or "2..8".
        flips: In the whole cell. Default: those with the lowest energy at `zeeman`.
        zeeman: The cost of one flip, or a field such as "2T".
        carrier: As in `solve`.
        g_factor: Converts between tesla and Zeeman energy.
    """
    if not isinstance(problem_of(magnet), Torus):
        raise InputError("A crystal needs a torus for its cell. Use a grid such as 12x12.")
    energy, of_field = read_zeeman(zeeman, magnet, g_factor)
    if flips is not None:
        require_integer(0, flips=flips)
    elif energy == 0:
        raise InputError("Give flips, or a positive zeeman from which they follow.")
    values = read_values(
        "charge", charge if isinstance(charge, str) or not np.iterable(charge) else [*charge]
    )
    if not all(value.is_integer() and value > 1 for value in values):
        raise InputError(f"A crystal's cell takes a whole charge of 2 or more, not {charge!r}.")
    calculations = [
        _calculation(magnet, Options(carrier=carrier, charge=int(c), zeeman=energy)) for c in values
    ]
    for each in calculations:
        each.check(0)
        each.check(min(4 * each.options.charge, _most_flips(each)) if flips is None else flips)
    found = [_crystal(each, flips) for each in counted(calculations, "crystal")]
    found = [replace(c, polaron=replace(c.polaron, warnings=(*of_field, *c.warnings))) for c in found]
    issue_warnings(text for each in found for text in each.warnings)
    return found if np.iterable(charge) else found[0]

"""Crystals: several polarons on a torus are a finite doping."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated, overload

import numpy as np

from spinpolaron._geometry.arrangements import SHAPES, superlattices
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._questions.flip_search import next_flips
from spinpolaron._questions.request import Plan, question
from spinpolaron._results.calculation import Calculation
from spinpolaron._results.magnetic_field import read_zeeman
from spinpolaron._results.polaron import Polaron
from spinpolaron._solvers.methods.free import Free
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.solution import Variational
from spinpolaron._solvers.variational.localised import CrystalSearch, LocalisedSearch
from spinpolaron._support.advice import ASK_PAIR
from spinpolaron._support.answers import Energy, Estimate, Layout, Quantity
from spinpolaron._support.doubts import Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError, require_integer
from spinpolaron._support.progress import counted
from spinpolaron._support.specs import read_values
from spinpolaron._support.uncertainty import TORUS, Uncertainty

_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class Crystal(Estimate):
    """The lowest geminal that a square and a triangular arrangement of polarons led to.

    Attributes:
        polaron: The whole cell as one state, to draw or to save.
        starts: The `energy_per_charge` that each arrangement led to. The polarons were free to move away from it.
        strains: By how much the torus stretched each arrangement: 0 where it fits, and 0.27 from square to triangular.
    """

    layout = Layout(
        shown=(
            *("charge", "filling", "flips", "flips_per_charge", "polarization", "energy_per_charge"),
            *("start", "strain", "other_start", "converged"),
        ),
        settings=("carrier", "zeeman"),
    )

    polaron: Polaron = field(repr=False)
    starts: Annotated[dict[str, float], Quantity("energy")]
    strains: dict[str, float]

    @property
    def magnet(self) -> Ferromagnet:
        return self.polaron.magnet

    @property
    def carrier(self) -> str:
        return self.polaron.carrier

    @property
    def zeeman(self) -> float:
        return self.polaron.zeeman

    @property
    def charge(self) -> Annotated[int, Quantity()]:
        """The number of added carriers in the crystal's cell, which is the torus."""
        return self.polaron.charge

    @property
    def flips(self) -> Annotated[int, Quantity()]:
        """The number of spin flips in that cell."""
        return self.polaron.flips

    @property
    def flips_per_charge(self) -> Annotated[float, Quantity()]:
        """The number of spin flips for each carrier."""
        return self.flips / self.charge

    @property
    def energy_per_charge(self) -> Annotated[float, Quantity("energy", uncertainty="uncertainty")]:
        """The infinite crystal's energy in a neutralising background, from the bare carrier, with the Zeeman energy."""
        return min(self.starts.values())

    @property
    def uncertainty(self) -> Annotated[float | None, Quantity("energy")]:
        """The estimated error of `energy_per_charge` for this cell. Another cell may hold a lower crystal."""
        return _error_per_charge(self.polaron).total

    @property
    def delta_e(self) -> Energy:
        """The energy of the cell's state as `solve` gives it, which counts the charges as one cluster."""
        return self.polaron.delta_e

    @property
    def start(self) -> Annotated[str, Quantity()]:
        """The arrangement that led lowest. Of two that led to the same energy, it is the less strained."""
        lowest = self.energy_per_charge + _ROUNDING * abs(self.polaron.pair_gap or 0.0)
        return min(
            (shape for shape in self.starts if self.starts[shape] <= lowest), key=self.strains.__getitem__
        )

    @property
    def strain(self) -> Annotated[float, Quantity(format=".2f")]:
        """By how much the torus stretched that arrangement."""
        return self.strains[self.start]

    @property
    def other_start(self) -> Annotated[float, Quantity("energy", format=".2g")]:
        """How much higher the other arrangement ended. It is 0 where the torus makes both the same lattice."""
        return max(self.starts.values()) - self.energy_per_charge

    @property
    def filling(self) -> Annotated[float, Quantity()]:
        """The particles of both flavours in each unit cell. The ferromagnet has one for each filled band."""
        return (
            sum(_particles(self.magnet, self.carrier, self.charge, self.flips)) / self.magnet._torus.grid.size
        )

    @property
    def polarization(self) -> Annotated[float, Quantity()]:
        """The majority spins less the minority spins, over their sum."""
        majority, minority = _particles(self.magnet, self.carrier, self.charge, self.flips)
        return (majority - minority) / (majority + minority)

    @property
    def converged(self) -> Annotated[bool, Quantity()]:
        """Whether the optimisation of the lowest state converged."""
        return self.polaron.converged


def _error_per_charge(polaron: Polaron) -> Uncertainty:
    """The torus is the crystal's cell, so its size is a choice of the crystal and no error."""
    budget = polaron.error_budget
    parts = {part: size for part, size in budget.parts.items() if part != TORUS}
    return replace(budget, parts=parts) * (1 / polaron.charge)


def _particles(magnet: Ferromagnet, carrier: str, charge: int, flips: int) -> tuple[int, int]:
    """In the full and in the flipped flavour."""
    torus = magnet._torus
    full, flipped = (
        torus.grid.size * torus.magnet._filled_bands,
        torus.grid.size * torus.magnet._flipped_filled,
    )
    if carrier == "hole":
        return full - charge - flips, flipped + flips
    return full - flips, flipped + flips + charge


class _Pinned(Free):
    """Projecting one cell on a momentum gains nothing for an infinite crystal."""

    estimates_motion = False


def _calculation(magnet: Ferromagnet, options: Options) -> Calculation:
    calculation = Calculation(magnet, options)
    calculation.method = _Pinned(magnet._torus, options)
    return calculation


def _most_flips(calculation: Calculation) -> int:
    options, torus = calculation.options, calculation.magnet._torus
    minority, majority = (torus.grid.size * bands for bands in torus.bands(options.carrier))
    return min((majority - options.charge) // 2, minority)


def _warnings(polaron: Polaron, others: dict[str, Variational], at_the_limit: bool) -> tuple[str, ...]:
    """A crystal is meant to fill its torus, and its canted spins blur the total spin a little."""
    expected = (DoubtCode.TOO_LARGE, DoubtCode.MAGNONS_ATTACHED)
    messages = [text for text in polaron.warnings if code_of(text) not in expected]
    where = f"With the charge {polaron.charge}"
    if polaron.attached_magnons > min(polaron.charge, polaron.flips) / 2 + _ROUNDING:
        text = f"{where}, {polaron.attached_magnons:.2g} of the flips are not bound: they are magnons of zero momentum."
        messages.append(Doubt(DoubtCode.MAGNONS_ATTACHED, text))
    if polaron.converged and (stuck := [shape for shape, found in others.items() if not found.converged]):
        messages.append(
            Doubt(
                DoubtCode.UNCONVERGED, f"{where} the search from the {stuck[0]} arrangement did not converge."
            )
        )
    if polaron.radius is not None:
        text = f"{where} the polarons gathered into one cluster, so this is no crystal of single ones."
        messages.append(Doubt(DoubtCode.COMPETING_STATE, text, ASK_PAIR))
    if at_the_limit:
        text = f"{where} the search ended at the most flips that the grid holds, with no spin polarization."
        messages.append(Doubt(DoubtCode.PARAMETER_AT_BOUND, text))
    return tuple(messages)


def _lowest(search: CrystalSearch, options: Options, most: int) -> Variational:
    """Over the flips, starting from one for each charge."""
    totals: dict[int, float] = {}
    flips: int | None = min(options.charge, most)
    while flips is not None:
        totals[flips] = search.with_flips(flips).energy + flips * options.zeeman
        best = min(totals, key=totals.__getitem__)
        flips = next_flips(totals, best, most=most)
    return search.with_flips(best)


def _crystal(calculation: Calculation, flips: int | None, of_field: tuple[Doubt, ...]) -> Crystal:
    options, torus = calculation.options, calculation.magnet._torus
    charge, most = options.charge, _most_flips(calculation)
    singles, sector = LocalisedSearch(torus, options, None), calculation.sector(charge)
    lattices = {shape: superlattices(torus.grid, charge, shape)[0] for shape in SHAPES}
    by_lattice: dict[bytes, Variational] = {}
    for shape, lattice in lattices.items():
        if (key := lattice.wavevectors.tobytes()) not in by_lattice:
            search = CrystalSearch(singles, sector, shape)
            by_lattice[key] = _lowest(search, options, most) if flips is None else search.with_flips(flips)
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
    messages = (*of_field, *_warnings(polaron, found, flips is None and polaron.flips == most > 0))
    return Crystal(
        polaron=replace(polaron, warnings=messages),
        warnings=messages,
        uncertainty_advice=_error_per_charge(polaron).advice,
        starts=starts,
        strains={shape: round(lattice.strain(shape), 6) for shape, lattice in lattices.items()},
    )


def _checked(calculation: Calculation, flips: int | None) -> float:
    """Refuse a crystal that does not fit. It gives the bytes that one needs."""
    magnet, options = calculation.magnet, calculation.options
    calculation.check(0)
    if not any(_particles(magnet, options.carrier, options.charge, 0)):
        raise InputError(
            f"At charge {options.charge} the holes empty the band on the grid {magnet._torus.name}, so there is "
            "no crystal.",
            *magnet._problem.larger_grids(),
        )
    largest = min(4 * options.charge, _most_flips(calculation)) if flips is None else flips
    calculation.check(largest)
    return calculation.memory(largest)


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
@question
def crystal(
    magnet: Ferromagnet,
    charge: int | str | Iterable[int],
    flips: int | None = None,
    *,
    zeeman: float | str = 0.0,
    carrier: str = "hole",
    g_factor: float = 2.0,
) -> Plan[Crystal | list[Crystal]]:
    """A crystal with `charge` polarons in the torus, or a list of crystals for several charges, and so fillings.

    Args:
        magnet: The system. Its torus is the crystal's cell.
        charge: The carriers in the cell: a number, or several as `[2, 4, 8]` or "2..8".
        flips: In the whole cell. Default: those with the lowest energy at `zeeman`.
        zeeman: The cost of one flip, or a field such as "2T".
        carrier: As in `solve`.
        g_factor: Converts between tesla and Zeeman energy.
    """
    require_magnet(magnet)
    magnet._problem.as_torus("A crystal")
    energy, of_field = read_zeeman(zeeman, magnet, g_factor)
    if flips is not None:
        require_integer(0, flips=flips)
    elif energy == 0:
        raise InputError("Give flips, or a positive zeeman from which the best number of flips follows.")
    charges = read_values("charge", charge)
    if not all(each.is_integer() and each > 1 for each in charges):
        raise InputError(f"A crystal's cell takes a whole charge of 2 or more, not {charge!r}.")
    calculations = [
        _calculation(magnet, Options(carrier=carrier, charge=int(c), zeeman=energy)) for c in charges
    ]
    memory = max(_checked(each, flips) for each in calculations)
    steps = (_crystal(each, flips, of_field) for each in counted(calculations, "crystal"))
    return Plan(steps, lambda done: done if np.iterable(charge) else done[0], memory=memory)

"""The picture of each question's answer. It is drawn from the record, and needs neither the band nor a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._geometry.zone import zone_path
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._plotting.marks import error_bars, uncertainty_of
from spinpolaron._plotting.style import (
    axes,
    dataset_unit,
    label,
    legend,
    mark_stops,
    panels,
    set_title,
    span,
    with_unit,
    zero_line,
)
from spinpolaron._plotting.zones import path_lengths, zone_map
from spinpolaron._questions.crystal import Crystal
from spinpolaron._questions.dispersion import Dispersion
from spinpolaron._questions.dispersion import dispersion as find_dispersion
from spinpolaron._questions.gap import GapCurve
from spinpolaron._questions.magnons import MagnonSpectrum
from spinpolaron._questions.magnons import magnons as find_magnons
from spinpolaron._questions.pair import Pairing
from spinpolaron._questions.products import PairPotential
from spinpolaron._studies.datasets import as_results, dataset_of, records_in, tidied
from spinpolaron._studies.records import FieldReader, Record, question_in, record_of
from spinpolaron._studies.systems import system_from
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice, wrong_type
from spinpolaron._support.uncertainty import with_uncertainty
from spinpolaron._support.units import unit_names


@dataclass(frozen=True)
class Drawn:
    """One answer. `drawn["gap"]` is the array of that quantity."""

    record: Record

    @cached_property
    def dataset(self) -> xr.Dataset:
        return dataset_of([self.record], {})

    def __getitem__(self, name: str) -> Array:
        return self.dataset[name].values

    def uncertainty(self, name: str) -> Array:
        return uncertainty_of(self.dataset, name)

    def field(self, name: str, kind: type | None = None) -> Any:
        """A field of the answer that is no reported quantity, and holds no polaron. A dataclass needs its `kind`."""
        return FieldReader((), (), system_from).read(self.record["fields"][name], kind)

    @property
    def units(self) -> dict[str, str]:
        return unit_names(self.record["units"], self.record["inputs"]["magnet"]["band"])

    @property
    def lattice(self) -> Lattice:
        return Lattice(np.array(self.record["system"]["lattice"]))

    @property
    def resolution(self) -> float:
        """The smallest energy that counts as more than zero."""
        return self.record["system"]["resolution"]


def answers_in(function: str, given: Any, question: str | None, takes: str) -> list[Drawn]:
    """From answers, or from a dataset that holds them. `takes` describes the former for a reader."""
    takes = f"{takes}, or its dataset"
    if isinstance(given, Drawn) or (isinstance(given, list) and given and isinstance(given[0], Drawn)):
        return given if isinstance(given, list) else [given]
    if isinstance(given, xr.Dataset):
        records = [record for record in records_in(tidied(given)) if "result" in record]
    else:
        records = [record_of(answer) for answer in as_results(function, given, takes)]
    if not records or any(question not in (None, question_in(record)) for record in records):
        raise wrong_type(function, takes, given)
    return [Drawn(record) for record in records]


def one_answer(function: str, given: Any, question: str, takes: str) -> Drawn:
    first, *others = answers_in(function, given, question, takes)
    if others:
        raise InputError(f"{function} draws one answer, and these are {len(others) + 1}. Select one of them.")
    return first


def _comparable_quantities(answer: Drawn) -> list[xr.DataArray]:
    """Those that share the axis and the unit of the main one. Arrays come first, and then energies."""
    reported = [answer.dataset[name] for name in answer.record["result"]["variables"]]
    left_out = {*answer.dataset.dims, *(each.attrs.get("ancillary_variables") for each in reported)}
    numbers = [each for each in reported if each.dtype.kind == "f" and each.name not in left_out]
    numbers = [each for each in numbers if np.isfinite(each).any()]
    if not numbers:
        raise InputError("This answer holds no number to draw. A name that ends in .csv gives its table.")

    def unit(quantity: xr.DataArray) -> str | None:
        return quantity.attrs.get("units")

    main = max(numbers, key=lambda each: (each.ndim > 0, unit(each) == answer.record["units"]["energy"]))
    return [each for each in numbers if (each.dims[:1], unit(each)) == (main.dims[:1], unit(main))]


def _draw_lines(ax: Axes, answer: Drawn, names: list[str], axis: str) -> None:
    x = answer[axis]
    for number, name in enumerate(names):
        # Further axes give further lines: [line, x].
        lines, uncertainties = (
            array.reshape(len(x), -1).T for array in (answer[name], answer.uncertainty(name))
        )
        drawn = ax.plot(x, lines.T, "o-", ms=4, color=f"C{number}")
        drawn[0].set_label(label(name))
        for values, uncertainty in zip(lines, uncertainties, strict=True):
            error_bars(ax, x, values, uncertainty, f"C{number}")
    ax.set_xlabel(label(axis, dataset_unit(answer.dataset, axis)))
    legend(ax)


def _draw_side_by_side(ax: Axes, answer: Drawn, names: list[str]) -> None:
    places, values = range(len(names)), [answer[name].item() for name in names]
    ax.plot(places, values, "o", ms=4, color="C0")
    error_bars(ax, places, values, np.array([answer.uncertainty(name) for name in names]), "C0")
    zero_line(ax)
    ax.set_xticks(places, map(label, names))
    ax.set_xlim(-0.5, len(names) - 0.5)


def general_picture(answer: Drawn) -> Axes:
    chosen = _comparable_quantities(answer)
    ax, names = axes(None), [str(each.name) for each in chosen]
    if chosen[0].dims:
        _draw_lines(ax, answer, names, str(chosen[0].dims[0]))
    else:
        _draw_side_by_side(ax, answer, names)
    is_energy = chosen[0].attrs.get("units") == answer.record["units"]["energy"]
    ax.set_ylabel(label("energy" if is_energy else "value", dataset_unit(answer.dataset, names[0])))
    return ax


def dispersion(
    found: Dispersion | Ferromagnet | xr.Dataset, *, path: bool = False, ax: Axes | None = None
) -> Axes:
    """The polaron's energy over the zone.

    Args:
        found: The result of `dispersion` or its dataset, or a magnet, for which that of one flip is computed.
        path: Draw the cut along Gamma-M-K-Gamma (Gamma-X-M-Gamma in a rectangular zone) in place of the map. The
            minimum then has an error bar.
    """
    found = find_dispersion(found) if isinstance(found, Ferromagnet) else found
    band = one_answer("plot.dispersion", found, "dispersion", "a magnet, the result of dispersion")
    energies = band["delta_e"]
    ax, grid = axes(ax), Grid(band.lattice, energies.shape)
    charge = f", charge {band['charge']}" if band["charge"] > 1 else ""
    set_title(ax, f"{band['carrier']} polaron, $n$ = {band['flips']}{charge} ({band['method']})")
    text = with_unit(r"$\Delta E$", band.units["energy"])
    low, high = span(energies, noise=band.resolution)
    if not path:
        return zone_map(ax, grid, energies, (low, high), text, band.units["length"])
    cut = zone_path(grid)
    distance = path_lengths(cut.steps @ grid.torus.reciprocal.vectors)
    along_path = energies.ravel()[grid.index(cut.steps)]
    ax.plot(distance, along_path, "o-", ms=4, color="C0")
    at_minimum = along_path == band["lowest_delta_e"]
    uncertainty = np.where(at_minimum, band.uncertainty("lowest_delta_e"), np.nan)
    error_bars(ax, distance, along_path, uncertainty, "C0")
    zero_line(ax)
    mark_stops(ax, distance, cut.labels)
    reach = np.nan_to_num(uncertainty).max()
    low, high = low - reach, max(high, low + reach)
    margin = 0.05 * (high - low)
    ax.set(xlabel="total momentum", ylabel=text, ylim=(low - margin, high + margin))
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def magnons(spectrum: MagnonSpectrum | Ferromagnet | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The magnon levels along their path, from the result of `magnons`, its dataset, or a magnet."""
    spectrum = find_magnons(spectrum) if isinstance(spectrum, Ferromagnet) else spectrum
    found = one_answer("plot.magnons", spectrum, "magnons", "a magnet, the result of magnons")
    ax, distance = axes(ax), path_lengths(found["wavevectors"])
    ax.plot(distance, found["energies"], "o-", ms=3, color="C0")
    for level, uncertainty in zip(found["energies"].T, found.uncertainty("energies").T, strict=True):
        error_bars(ax, distance, level, uncertainty, "C0")
    zero_line(ax)
    if abs(gap := float(found["magnon_gap"])) > found.resolution:
        name = "magnon gap" if gap > 0 else "lowest magnon: unstable"
        ax.axhline(gap, color="C1", ls="--", lw=1, zorder=1, label=name)
    if stops := found.field("stops"):
        mark_stops(ax, distance, stops)
    ax.set_xlabel("momentum" if stops else with_unit("$q$", found.units["length"], -1))
    ax.set_ylabel(with_unit("magnon energy", found.units["energy"]))
    legend(ax)
    return ax


def _abscissa(curve: Drawn) -> tuple[Array, str]:
    field = curve["field"]
    if np.ptp(field) > 0:
        return field, label("field", "T")
    if np.isnan(curve["total_field"]).any():
        return curve["zeeman"], label("zeeman", curve.units["energy"])
    held = "" if np.isnan(field[0]) else rf", at $B_\perp$ = {field[0]:g} T"
    return curve["total_field"], label("total_field", "T") + held


def gap(curve: GapCurve | xr.Dataset, *, quantity: str = "gap", ax: Axes | None = None) -> Axes:
    """The result of `activation_gap` against the field. `quantity` is "gap", or "spins" for those reversed."""
    found = one_answer("plot.gap", curve, "gap", "the result of activation_gap")
    require_choice("quantity", quantity, ("gap", "spins"))
    ax, (x, text) = axes(ax), _abscissa(found)
    order = np.argsort(x)
    if quantity == "gap":
        ax.plot(x[order], found["bare_gap"][order], ".--", color="0.5", label="bare carriers")
        ax.plot(x[order], found["best_gap"][order], "o-", ms=4, color="C0", label="polarons")
        error_bars(ax, x, found["best_gap"], found.uncertainty("best_gap"), "C0")
        ax.set_ylabel(label("gap", found.units["energy"]))
        legend(ax)
    else:
        # In zero field a skyrmion may be infinitely large.
        spins = np.ma.masked_invalid(found["spins"].astype(float))
        ax.plot(x[order], spins[order], "o", ms=4)
        ax.set_ylabel("reversed spins $n_h + n_e + 1$")
        ax.set_ylim(0, 1.1 * spins.filled(0).max() + 0.5)
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.set_xlabel(text)
    return ax


def gap_figure(curve: Drawn) -> Figure:
    """The reversed spins get a panel only if their number changes."""
    spins = np.unique(curve["spins"])
    figure, drawn = panels(min(2, len(spins)), 3.6)
    for ax, quantity in zip(drawn, ("gap", "spins"), strict=False):
        gap(curve, quantity=quantity, ax=ax)  # type: ignore[arg-type]
    drawn[-1].set_xlim(drawn[0].get_xlim())
    if len(spins) == 1 and np.isfinite(spins[0]):
        set_title(drawn[0], f"Reversed spins: {spins[0]:g} throughout")
    return figure


_OF_A_CRYSTAL = {
    "polarization": "spin polarization",
    "flips_per_charge": "flips for each charge",
    "energy_per_charge": "energy for each charge",
}


def pair(found: Pairing | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The binding energy of a cluster against its flips, with error bars, from the result of `pair`."""
    pairing = one_answer("plot.pair", found, "pair", "the result of pair")
    # Where exact levels improve on the method, they are in `best`.
    best = "best_" if "best_binding" in pairing.dataset else ""
    ax, flips, binding = axes(ax), pairing[f"{best}flips"], pairing[f"{best}binding"]
    ax.plot(flips, binding, "o-", ms=4, color="C0")
    error_bars(ax, flips, binding, pairing[f"{best}rows_uncertainty"], "C0")
    zero_line(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=label("flips"), ylabel=with_unit("binding, negative if bound", pairing.units["energy"]))
    verdict = "no bound cluster was found"
    if np.isfinite(critical := float(pairing[f"{best}critical_zeeman"])):
        verdict = f"bound below $E_Z$ = {with_uncertainty(critical, float(pairing[f'{best}uncertainty']), 4)}"
    set_title(ax, f"Charge {pairing['charge']}: {verdict}")
    return ax


def pair_potential(found: PairPotential | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The result of `pair_potential` against the distance, with one line for each angle."""
    potential = one_answer("plot.pair_potential", found, "potential", "the result of pair_potential")
    ax, units, order = axes(ax), potential.units, np.argsort(potential["distance"])
    distance = potential["distance"][order]
    for angle, energies in zip(potential["angle"], potential["at_angle"], strict=True):
        ax.plot(distance, energies[order], "o-", ms=3, label=f"angle {angle:g}\N{DEGREE SIGN}")
    ax.plot(distance, potential["at_fixed_flips"][order], "ks", ms=5, mfc="none", label="fixed flips")
    # One uncertainty holds for all the curves, so one of them shows it.
    error_bars(
        ax, distance, potential["at_fixed_flips"][order], np.full(len(order), potential["uncertainty"]), "k"
    )
    zero_line(ax)
    # Point charges diverge where polarons do not, so they do not set the scale.
    ax.set_ylim(ax.get_ylim())
    if np.isfinite(potential["point_charges"]).any():
        ax.plot(distance, potential["point_charges"][order], "--", color="0.4", label="point charges")
    ax.set(xlabel=with_unit("distance", units["length"]), ylabel=with_unit("interaction", units["energy"]))
    set_title(ax, "Two polarons with {} and {} flips".format(*potential["flips"]))
    legend(ax)
    return ax


def crystal(
    crystals: Sequence[Crystal] | xr.Dataset, *, quantity: str = "polarization", ax: Axes | None = None
) -> Axes:
    """Results of `crystal` against the filling. For the cell of one, use `texture(crystal.polaron)`.

    `quantity` is "polarization", "flips_per_charge" or "energy_per_charge".
    """
    listed = answers_in("plot.crystal", crystals, "crystal", "one or more results of crystal")
    require_choice("quantity", quantity, _OF_A_CRYSTAL)
    ax, text = axes(ax), _OF_A_CRYSTAL[quantity]
    ordered = sorted(listed, key=lambda each: each["filling"])

    def values(name: str) -> list[float]:
        return [each[name].item() for each in ordered]

    if quantity == "energy_per_charge":
        for shape, marker in (("square", "s-"), ("triangular", "^--")):
            ax.plot(values("filling"), values(f"starts_{shape}"), marker, ms=4, label=f"{shape} start")
        uncertainties = np.array([each.uncertainty(quantity) for each in ordered])
        error_bars(ax, values("filling"), values(quantity), uncertainties, "0.3")
        text = with_unit(text, ordered[0].units["energy"])
    else:
        ax.plot(values("filling"), values(quantity), "o-", ms=4)
    ax.set(xlabel=label("nu"), ylabel=text)
    legend(ax)
    return ax


def crystal_figure(crystals: Sequence[Drawn]) -> Figure:
    """The energy, and each other quantity that changes with the filling."""
    changing = [name for name in _OF_A_CRYSTAL if len({each[name].item() for each in crystals}) > 1]
    quantities = dict.fromkeys([*changing, "energy_per_charge"])
    figure, drawn = panels(len(quantities), 3.1)
    for ax, quantity in zip(drawn, quantities, strict=True):
        crystal(crystals, quantity=quantity, ax=ax)  # type: ignore[arg-type]
    return figure

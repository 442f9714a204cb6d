"""One calculation on one grid: what it will cost, and the few numbers that are kept of it."""

import gc
import hashlib
import json
import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from spinpolaron._geometry.zone import point_index
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._questions.ladder import USUAL_FLAVOUR
from spinpolaron._results.verdict import magnet_warnings
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.correlated.landau_mixing import LevelMixing
from spinpolaron._solvers.correlated.spectrum import MAGNON, Change, Spectrum
from spinpolaron._solvers.diagonalisation.magnons import lowest_magnons, magnon_levels, spin_stiffness
from spinpolaron._solvers.method import Method
from spinpolaron._solvers.methods import method_for
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.scales import missed_minimum
from spinpolaron._solvers.solution import Sector
from spinpolaron._support.advice import Advice, prefixed
from spinpolaron._support.doubts import OF_ONE_RESULT, Doubt, DoubtCode, code_of
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import memory_budget
from spinpolaron.bands import LandauLevel

_SMALL_ARRAYS, _SHORTEST_SECONDS = 1e8, 0.05
# In units of the exchange splitting. The energy of a responding level errs by about a hundredth of its residual.
_RESIDUAL = 3e-4
# Stored steps are reused only by a program that means the same by them.
_FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Measurement:
    values: dict[str, float] = field(default_factory=dict)
    """Energies by name. "error" is what the solver itself leaves open, and "dip of X" how far the band behind X
    falls between the momenta of the grid."""
    momenta: list[list[float]] = field(default_factory=list)
    """The reduced momenta at which the lowest states lie. A flat band has none."""
    chern: int | None = None
    warnings: tuple[str, ...] = ()
    failure: str | None = None
    """Why the step gave nothing."""
    seconds: float = 0.0

    def stored(self) -> dict[str, Any]:
        texts = [(code_of(text).value, prefixed("", text)) for text in self.warnings]
        warnings = [[code, text.statement, [asdict(each) for each in text.advice]] for code, text in texts]
        return vars(self) | {"warnings": warnings}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Measurement":
        warnings = [
            Doubt(code, text, *(Advice(**each) for each in advice))
            for code, text, advice in stored["warnings"]
        ]
        return replace(cls(**stored), warnings=tuple(warnings))


@dataclass(frozen=True, kw_only=True)
class Step:
    magnet: Ferromagnet
    """On the grid and with the group of this step. It only describes them, and is never built."""
    subject: Literal["polaron", "carriers", "magnons", "stiffness"]
    options: Options
    """The method, and for a polaron its carrier and charge. For magnons, `momentum` names a point of the zone."""
    flips: int = 0

    def __str__(self) -> str:
        return f"{self.label} on {self.magnet._problem.name}"

    @property
    def label(self) -> str:
        return f"{self.options.method} in motion" if self.moves else self.options.method

    @cached_property
    def system_key(self) -> str:
        return json.dumps(self.magnet.describe(), sort_keys=True, default=repr)

    @cached_property
    def key(self) -> str:
        text = json.dumps([_FORMAT, self.system_key, self.subject, self.options.describe(), self.flips])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def method(self, magnet: Ferromagnet) -> Method:
        return method_for(magnet._problem, self.options)

    @property
    def moves(self) -> bool:
        """Whether a geminal at rest is then projected on its best momentum, which is quicker than to optimise there."""
        return self.options.momentum == "best"

    @property
    def watches_magnons(self) -> bool:
        """The response can make a ferromagnet unstable. The method full runs on grids too small to tell."""
        return self.subject != "carriers" and self.options.method != "full"

    @property
    def sector(self) -> Sector:
        return replace(self.options.sector(self.magnet._problem, self.flips), momentum=None)

    def spectrum(self, magnet: Ferromagnet) -> Spectrum | None:
        """None if the filled bands are frozen."""
        return responding_spectrum(magnet._problem, self.options.method)

    def changes(self, spectrum: Spectrum) -> list[Change]:
        """The kinds of level that a responding method has to find."""
        carrier, charge = self.options.carrier, self.options.charge
        if self.subject == "polaron":
            return [
                Change.of(carrier, charge, self.flips),
                Change.of(carrier, 1, 0),
                *[MAGNON] * self.watches_magnons,
            ]
        if self.subject == "carriers":
            return [change for each in CARRIERS for change in spectrum._bare_changes(each).values()]
        return [MAGNON]

    @cached_property
    def cost(self) -> tuple[float, float]:
        """CPU seconds and bytes, by estimate and without building anything."""
        problem = self.magnet._problem
        seconds = _SHORTEST_SECONDS + problem.seconds()
        memory = _SMALL_ARRAYS + problem.memory(self.options.carrier, max(self.flips, 1))
        if spectrum := self.spectrum(self.magnet):
            changes = self.changes(spectrum)
            return seconds + spectrum.seconds(*changes), memory + max(map(spectrum.memory, changes))
        if self.subject == "polaron":
            method = self.method(self.magnet)
            more_memory, more_seconds = method.motion_cost(self.sector) if self.moves else (0.0, 0.0)
            seconds += method.seconds(self.sector) + more_seconds
            memory += method.memory(self.sector) + more_memory
        return seconds, memory

    def refusal(self) -> str | None:
        """Why this step cannot be taken here."""
        try:
            if spectrum := self.spectrum(self.magnet):
                for change in self.changes(spectrum):
                    spectrum.check(change)
            elif self.subject == "polaron":
                method = self.method(self.magnet)
                method.check(self.sector)
                if self.moves and not any(method.motion_cost(self.sector)):
                    return "The projection on a momentum is too slow on this grid."
        except InputError as error:
            return str(getattr(error.args[0], "statement", error))
        return None


_built: dict[str, Ferromagnet] = {}
"""The magnets of this process's latest steps, oldest first, since a later step may need the same one."""


def _built_magnet(step: Step) -> Ferromagnet:
    magnet = _built.pop(step.system_key, None) or step.magnet._replace()
    room = min(memory_budget() / 4, memory_budget() - step.cost[1])
    while _built and sum(each._problem.memory() for each in _built.values()) > room:
        del _built[next(iter(_built))]
        gc.collect()  # A magnet and its problem refer to each other.
    _built[step.system_key] = magnet
    return magnet


def forget_magnets() -> None:
    _built.clear()


def take(step: Step) -> Measurement:
    """A refusal that only the work can show, such as a missing Hartree-Fock state, is a measurement too."""
    start, magnet = time.monotonic(), _built_magnet(step)
    problem, spectrum = magnet._problem, step.spectrum(magnet)
    try:
        values, momenta, converged, of_method = _MEASURES[step.subject](step, magnet, spectrum)
    except InputError as error:
        return Measurement(failure=str(error), seconds=time.monotonic() - start)
    if spectrum:
        gap = spectrum.magnon_gap if step.watches_magnons else None
        warnings = [*magnet_warnings(magnet, responds=True, magnon_gap=gap), *spectrum.warnings]
        converged &= spectrum.converged
    else:
        warnings = magnet_warnings(magnet)
    warnings += [text for text in of_method if code_of(text) not in OF_ONE_RESULT]
    if not converged:
        warnings.append(Doubt(DoubtCode.UNCONVERGED, f"The step {step} did not converge."))
    on_torus = problem.is_finite
    return Measurement(
        values={name: float(value) for name, value in values.items()} | {"resolution": problem.resolution},
        momenta=[magnet._torus.grid.centered[number].tolist() for number in momenta],
        chern=abs(magnet._torus.flavours.chern) if on_torus else 1,
        warnings=tuple(warnings),
        seconds=time.monotonic() - start,
    )


class Found(NamedTuple):
    values: dict[str, Any]
    momenta: Sequence[int] = ()
    """The numbers of those at which the lowest states lie."""
    converged: bool = True
    warnings: Sequence[str] = ()


def _lowest_band(torus: Torus, carrier: str) -> np.ndarray:
    return torus.hamiltonian(carrier).hole.reshape(torus.grid.size, -1)[:, 0]


def _band_minimum(torus: Torus, carrier: str) -> list[int]:
    band = _lowest_band(torus, carrier)
    return [int(np.argmin(band))] if np.ptp(band) > torus.resolution else []


def _first_magnons(torus: Torus) -> list[int]:
    """The numbers of the smallest momenta, in three directions."""
    return torus.grid.index(torus.grid.directions).tolist()


def _polaron(step: Step, magnet: Ferromagnet, spectrum: Spectrum | None) -> Found:
    problem, options = magnet._problem, step.options
    if spectrum:
        (_, polaron), (_, bare) = (
            spectrum.lowest(change, _RESIDUAL * problem.scale) for change in step.changes(spectrum)[:2]
        )
        energy = polaron.energies[0] - options.charge * bare.energies[0]
        energy += magnet._torus.hamiltonian(options.carrier).charging_energy(options.charge)
        return Found({"energy": energy}, [], polaron.converged and bare.converged)
    method = step.method(magnet)
    at_rest = ("step", replace(options, momentum=None), step.flips)
    found = problem.remembered(at_rest, lambda: method.solve(step.sector))
    if step.moves and (moving := method.in_motion(step.sector, found)) and moving.energy < found.energy:
        found = moving
    values = {"energy": found.energy, "error": found.uncertainty.total or 0.0}
    if found.pinning_energy is not None:
        values["pinning"] = found.pinning_energy
    if not problem.is_finite:
        return Found(values, [], found.converged, found.warnings)
    torus = magnet._torus
    if options.levels > 1:
        values["energy"] = found.state.energies[-1]
    # The polaron's minimum may lie between the momenta by as much as the bare carrier's does.
    values["error"] += options.charge * missed_minimum(torus.grid, _lowest_band(torus, options.carrier))
    values["first magnon"] = lowest_magnons(torus)[_first_magnons(torus)].min()
    momenta = _band_minimum(torus, options.carrier) + ([] if found.momentum is None else [found.momentum])
    return Found(values, momenta, found.converged, found.warnings)


def _carriers(step: Step, magnet: Ferromagnet, spectrum: Spectrum | None) -> Found:
    """The bare gap, and what each carrier costs more in its other flavour."""
    if not magnet._problem.is_finite:
        return Found({"energy": magnet.gap, "lean": 0.0, "lean spread": 0.0})
    torus, values = magnet._torus, {"energy": 0.0, "dip of energy": 0.0}
    for carrier in CARRIERS:
        costs = (spectrum or torus).bare_carriers(carrier)
        values[carrier] = usual = costs.pop(USUAL_FLAVOUR[carrier])
        values["energy"] += usual
        values |= {f"other {carrier}": cost - usual for cost in costs.values()}
        values["dip of energy"] += missed_minimum(torus.grid, _lowest_band(torus, carrier))
    momenta = [number for carrier in CARRIERS for number in _band_minimum(torus, carrier)]
    if spectrum:
        if isinstance(magnet.band, LandauLevel):
            values["energy"] = LevelMixing(magnet).gap(torus, values["energy"])
        return Found(values | {"dip of energy": 0.0})
    return Found(values | (_skyrmion_lean(torus) if magnet._flipped == "same" else {}), momenta)


def _skyrmion_lean(torus: Torus) -> dict[str, float]:
    """By how much a large skyrmion gains less for a hole, and more for an electron, than the mean of the two.

    Its charge is spread over the zone as the Berry curvature is, so it pays the mean of its carrier's band where the
    bare carrier pays the minimum. That neglects the orbital moments, and so the band's whole spread is the error.
    """
    holes, electrons = (torus.hamiltonian(carrier).hole.reshape(torus.grid.size, -1) for carrier in CARRIERS)
    overlaps = torus.flavour_overlaps("hole")
    assert overlaps is not None
    shares = np.abs(overlaps) ** 2  # [k, electron's band, hole's band]
    lean = (
        (shares * (holes[:, None, :] - electrons[:, :, None])).sum(axis=(1, 2)) / shares.sum(axis=(1, 2)) / 2
    )
    # The flux through the four plaquettes that meet at each momentum.
    flux = min(torus.samples("hole")[::-1], key=lambda sample: sample.bands).plaquette_flux
    flux = np.sum([np.roll(flux, shift, axis=(0, 1)) for shift in np.ndindex(2, 2)], axis=0).ravel()
    weighted = flux @ lean / flux.sum() if abs(flux.sum()) > 1 else lean.mean()
    return {"lean": weighted, "lean spread": lean.std()}


def _magnons(step: Step, magnet: Ferromagnet, spectrum: Spectrum | None) -> Found:
    """The levels at a named point, or else the lowest magnon of the zone."""
    torus, count = magnet._torus, step.options.levels
    if step.options.momentum is None:
        if spectrum:
            return Found({"level 1": spectrum.magnon_gap})
        lowest = lowest_magnons(torus)
        values = {"level 1": lowest.min(), "dip of level 1": missed_minimum(torus.grid, lowest)}
        return Found(values, [int(np.argmin(lowest))])
    number = int(torus.grid.index(point_index(torus.grid, step.options.momentum)))
    levels, converged = (
        spectrum.magnon_levels(number, count)
        if spectrum
        else magnon_levels(torus.hamiltonian(), number, count)
    )
    return Found({f"level {place}": energy for place, energy in enumerate(levels, 1)}, [], converged)


def _stiffness(step: Step, magnet: Ferromagnet, spectrum: Spectrum | None) -> Found:
    """4 pi rho_s with frozen bands, and the mean magnon at the smallest momenta, whose response scales it."""
    if not magnet._problem.is_finite:
        return Found({"energy": 4 * math.pi * magnet._plane.hamiltonian.stiffness})
    torus, hamiltonian = magnet._torus, magnet._torus.hamiltonian()
    firsts = _first_magnons(torus)
    both_ways = [*firsts, *torus.grid.negative[firsts].tolist()]
    if spectrum:
        alike = spectrum.representatives(MAGNON)
        found = [spectrum.magnon_levels(int(alike[number]), 1) for number in both_ways]
        values = {"first magnon": np.mean([levels[0] for levels, _ in found])}
        if isinstance(magnet.band, LandauLevel):
            values["energy"] = 4 * math.pi * LevelMixing(magnet).stiffness(torus, found[0][0][0])
        return Found(values, [], all(converged for _, converged in found))

    def lowest_at(number: int) -> float:
        return float(magnon_levels(hamiltonian, number, 1)[0][0])

    stiffness, _ = spin_stiffness(torus.grid, lowest_at)
    return Found(
        {"energy": 4 * math.pi * stiffness, "first magnon": np.mean(list(map(lowest_at, both_ways)))}
    )


_MEASURES = {"polaron": _polaron, "carriers": _carriers, "magnons": _magnons, "stiffness": _stiffness}

"""From a magnet and options to labelled results: check, hand over to a method, and weigh what it finds."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet, require_magnet
from spinpolaron._results.evidence import Evidence, gather
from spinpolaron._results.overlap import overlap_with_warnings, state_on
from spinpolaron._results.polaron import Polaron
from spinpolaron._results.states import view_of_solution
from spinpolaron._results.uncertainty import estimate_uncertainty
from spinpolaron._results.verdict import is_bound, motion_warnings, size_warnings, validity_warnings
from spinpolaron._solvers.method import Method
from spinpolaron._solvers.methods import method_for
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.solution import AnySolution, Response, Sector
from spinpolaron._states.geminal import Geminals, as_sum
from spinpolaron._support.advice import by_methods, smaller_grids
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import require_memory

_SMALL_ARRAYS = 1e8


def _starting_state(
    magnet: Ferromagnet, options: Options, start: Polaron | Geminals | None
) -> Geminals | None:
    """A bare `Geminal` is taken to be in the magnet's own gauge."""
    if start is None:
        return None
    state = state_on(magnet, start) if isinstance(start, Polaron) else start
    if not isinstance(state, Geminals) or state.flips + state.charge == 1:
        raise InputError(
            "start is for the method free, and takes a variational polaron with flips, or a Geminal."
        )
    torus = magnet._torus
    shape = tuple(torus.grid.size * bands for bands in torus.bands(options.carrier))
    given = as_sum(state).geminals[0].f.shape
    if (given, state.charge) != (shape, options.charge):
        raise InputError(
            f"start has the charge {state.charge} and an f of shape {given}, but this calculation needs "
            f"{options.charge} and {shape}."
        )
    return state


class Calculation:
    """One magnet and one set of options. Successive numbers of flips start from one another."""

    evidence: Callable[[], Evidence]
    """Gathers what the last polaron's uncertainty was estimated from."""

    def __init__(
        self, magnet: Ferromagnet, options: Options, start: Polaron | Geminals | None = None
    ) -> None:
        require_magnet(magnet)
        self.magnet, self.options, self.problem = magnet, options, magnet._problem
        self.method = method_for(self.problem, options, _starting_state(magnet, options, start))
        self._energies: dict[int, float] = {}

    def sector(self, flips: int) -> Sector:
        return self.options.sector(self.problem, flips)

    def _exact_twin(self, momentum: tuple[int, int] | None = None) -> "Calculation":
        options = self.options
        spin = "own" if self.magnet._has_spin_symmetry else "any"
        exact = Options(
            method="exact", spin=spin, carrier=options.carrier, charge=options.charge, momentum=momentum
        )
        return Calculation(self.magnet, exact)

    @property
    def _methods(self) -> list[Method]:
        return [self.method, *([self._exact_twin().method] if self.options.compare_exact else [])]

    def memory(self, flips: int) -> float:
        """Bytes, by estimate, without building anything.

        It counts all that `polaron` does, so that too little memory refuses an answer and never changes one.
        """
        sector = self.sector(flips)
        of_methods = sum(method.memory(sector) + method.motion_cost(sector)[0] for method in self._methods)
        return _SMALL_ARRAYS + self.problem.memory(sector.carrier, flips) + of_methods

    def seconds(self, flips: int) -> float:
        """CPU seconds for `polaron` on a magnet that has built nothing yet, to a factor of two or three."""
        sector, total = self.sector(flips), self.problem.seconds()
        # Without SU(2), every smaller polaron is solved too, to tell whether this one is stable.
        smaller = [] if self.magnet._has_spin_symmetry else [self.sector(n) for n in range(1, flips)]
        for each in (*smaller, sector):
            total += sum(method.seconds(each) + method.motion_cost(each)[1] for method in self._methods)
        return total

    def check(self, flips: int) -> None:
        """Refuse what does not suit this magnet, or cannot fit, without building anything."""
        length, size = np.sqrt(self.magnet.band.lattice.area / (2 * np.pi)), self.options.size
        if size is not None and not 1e-3 < size / length < 1e6:
            raise InputError(f"size = {size:g} is out of range: it is a length, and here l_B = {length:.3g}.")
        self.method.check(self.sector(flips))
        if self.options.compare_exact:
            self._exact_twin().check(flips)
        require_memory(
            self.memory(flips),
            f"Solving for n = {flips} on {self.problem.name}",
            "Ask for fewer flips or bands, or allow more memory.",
            *smaller_grids(self.magnet.grid),
        )

    def polaron(self, flips: int) -> Polaron:
        polaron = self._solved(flips)
        return self._compared(polaron) if self.options.compare_exact else polaron

    def _solved(self, flips: int) -> Polaron:
        gap = self.method.magnon_gap()
        # The smaller polarons come first, so that this one can start from them.
        threshold = None if gap is None or flips == 0 else self.lowest_energy(flips - 1, gap) + gap
        polaron = self.labelled(flips, self.method.solve(self.sector(flips)))
        self._energies[flips] = energy = polaron.lowest_delta_e - flips * polaron.zeeman
        if threshold is None:
            return polaron
        stable = energy < threshold - self.problem.resolution
        reason = (
            f"gains {energy - threshold:.2g} {self.problem.units.energy} by shedding a magnon"
            if energy > threshold + self.problem.resolution
            else "lies no lower than with a magnon shed"
        )
        shedding = Doubt(
            DoubtCode.ABOVE_SMALLER, f"n = {flips} is not stable: with this method and grid it {reason}."
        )
        return replace(polaron, stable=stable, warnings=(*polaron.warnings, *[shedding] * (not stable)))

    @cached_property
    def _at_best_momentum(self) -> "Calculation":
        return Calculation(self.magnet, replace(self.options, momentum="best"))

    def lowest_energy(self, flips: int, gap: float) -> float:
        """The least that `flips` flips cost, bound or shed as magnons of energy `gap`."""
        if flips == 0 and self.options.charge == 1:
            return 0.0
        if self.options.fixes_momentum:
            return self._at_best_momentum.lowest_energy(flips, gap)
        if flips not in self._energies:
            self._solved(flips)
        return min(self._energies[flips], self.lowest_energy(flips - 1, gap) + gap if flips else np.inf)

    def labelled(self, flips: int, found: AnySolution) -> Polaron:
        magnet, options = self.magnet, self.options
        delta_e = found.energy + flips * options.zeeman
        sector = self.sector(flips)
        may_move = self.method.estimates_motion and found.momentum is None
        moving = self.method.in_motion(sector, found) if may_move else None
        # A state at rest is a mixture of momenta, so the best of them lies no higher.
        moving_delta_e = None if moving is None else min(moving.energy + flips * options.zeeman, delta_e)
        view = view_of_solution(magnet, sector, found)
        polaron = Polaron(
            flips=flips,
            delta_e=delta_e,
            moving_delta_e=moving_delta_e,
            geminal_energies=tuple(energy + flips * options.zeeman for energy in found.geminal_energies),
            bound=is_bound(magnet, delta_e if moving_delta_e is None else moving_delta_e),
            converged=found.converged,
            # An impurity without charge is no term of the Hamiltonian.
            pinning_energy=found.pinning_energy or (0.0 if magnet._impurity else None),
            method=options.method,
            carrier=options.carrier,
            charge=options.charge,
            zeeman=options.zeeman,
            hartree_fock=magnet.hartree_fock,
            options=options.describe(),
            magnet=magnet,
            **asdict(found.shape),
            momentum=view.momentum,
            state=view.state,
            **self._of_the_ferromagnet(found.response, flips * options.zeeman),
            **vars(view.readings(found, options.zeeman)),
        )
        polaron = replace(polaron, warnings=(*found.warnings, *validity_warnings(polaron)))
        advice = by_methods("free") if found.is_ansatz else self.method.better_states(found)
        self.evidence = partial(gather, polaron, self.method, sector, found, view, moving)
        polaron = replace(polaron, error_budget=estimate_uncertainty(polaron, found, self.evidence, advice))
        of_motion = motion_warnings(polaron) if may_move else []
        return replace(polaron, warnings=(*polaron.warnings, *size_warnings(polaron), *of_motion))

    def _of_the_ferromagnet(self, response: Response | None, zeeman_energy: float) -> dict[str, Any]:
        """The fields of a `Polaron` that depend on whether the filled bands respond."""
        if response is None:
            return {
                "magnon_gap": self.method.magnon_gap(),
                "carrier_bandwidth": self.method.carrier_bandwidth(),
                "pair_gap": self.magnet.gap,
            }
        return {
            "magnon_gap": response.magnon_gap,
            "carrier_bandwidth": response.carrier_bandwidth,
            "pair_gap": response.pair_gap,
            "frozen_delta_e": response.frozen_energy + zeeman_energy,
            "correlation_energy": response.correlation_energy,
            "frozen_weight": response.frozen_weight,
        }

    def _compared(self, polaron: Polaron) -> Polaron:
        twin = self._exact_twin(polaron.momentum)
        exact = self.problem.remembered((twin.options, polaron.flips), lambda: twin.polaron(polaron.flips))
        try:
            value, messages = overlap_with_warnings(polaron, exact)
        except InputError as error:
            value, messages = None, [Doubt(DoubtCode.LITTLE_WEIGHT, str(error))]
        return replace(
            polaron,
            exact_delta_e=exact.delta_e + polaron.flips * polaron.zeeman,
            overlap=value,
            converged=polaron.converged and exact.converged,
            warnings=(*polaron.warnings, *messages),
        )

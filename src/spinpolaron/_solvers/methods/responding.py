"""`full` and `coupled-cluster`: polarons with the filled bands free to respond, beside the frozen answer."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from spinpolaron._hamiltonian.relaxation import coupled_cluster_error
from spinpolaron._solvers.correlated import responding_spectrum
from spinpolaron._solvers.correlated.spectrum import MAGNON, Change, Spectrum
from spinpolaron._solvers.method import TorusMethod
from spinpolaron._solvers.methods.exact import Exact
from spinpolaron._solvers.solution import AnySolution, Freedom, Response, Sector, Solution


class RespondingMethod(TorusMethod):
    accepts = frozenset({"momentum", "charge"})
    responds = True

    @cached_property
    def frozen(self) -> Exact:
        return Exact(self.problem, replace(self.options, method=Exact.name))

    @property
    def spectrum(self) -> Spectrum | None:
        """None where the whole group is full, so that the frozen answer is the exact one."""
        return responding_spectrum(self.problem, self.name)

    @abstractmethod
    def _error(self, frozen_weight: float) -> float: ...

    @abstractmethod
    def _pair_gap(self, spectrum: Spectrum) -> float | None: ...

    def _changes(self, sector: Sector) -> list[Change]:
        """What a solution takes: the polaron, the bare carrier that it is compared with, and the magnon."""
        return [
            Change.of(sector.carrier, sector.charge, sector.flips),
            Change.of(sector.carrier, 1, 0),
            MAGNON,
        ]

    def check(self, sector: Sector) -> None:
        super().check(sector)
        if spectrum := self.spectrum:
            for change in self._changes(sector):
                spectrum.check(change)
        self.frozen.check(sector)

    def memory(self, sector: Sector) -> float:
        spectrum = self.spectrum
        return self.frozen.memory(sector) + (
            max(map(spectrum.memory, self._changes(sector))) if spectrum else 0
        )

    def seconds(self, sector: Sector) -> float:
        if (spectrum := self.spectrum) is None:
            return self.frozen.seconds(sector)
        polaron, *others = self._changes(sector)
        at_one_momentum = sector.fixed_momentum is not None
        for_polaron = spectrum.seconds(polaron, momenta=1 if at_one_momentum else None) - spectrum.seconds()
        return self.frozen.seconds(sector) + spectrum.seconds(*others) + for_polaron

    def magnon_gap(self) -> float | None:
        return self.spectrum.magnon_gap if self.spectrum else super().magnon_gap()

    def carrier_bandwidth(self) -> float:
        if (spectrum := self.spectrum) is None:
            return super().carrier_bandwidth()
        return float(np.ptp(spectrum.carrier_energies(self.options.carrier)))

    def solve(self, sector: Sector) -> AnySolution:
        frozen, spectrum = self.frozen.solve(sector), self.spectrum
        response = Response(
            frozen_energy=frozen.energy,
            correlation_energy=0.0,
            frozen_weight=1.0,
            error=0.0,
            magnon_gap=self.magnon_gap(),
            carrier_bandwidth=self.carrier_bandwidth(),
            pair_gap=self._pair_gap(spectrum) if spectrum else self.problem.gap,
        )
        if spectrum is None:
            return replace(frozen, response=response)

        polaron, carrier, _ = self._changes(sector)
        _, bare = spectrum.lowest(carrier)
        if (momentum := sector.fixed_momentum) is None:
            momentum, found = spectrum.lowest(polaron)
        else:
            found = spectrum.at(polaron, momentum)
        energy = found.energies[0] - sector.charge * bare.energies[0]
        energy += self.hamiltonian.charging_energy(sector.charge)
        response = replace(
            response,
            correlation_energy=spectrum.correlation_energy,
            frozen_weight=found.frozen_weight,
            error=self._error(found.frozen_weight),
        )
        converged = found.converged and bare.converged and spectrum.converged
        warnings = spectrum.warnings_about([polaron, carrier])
        return Solution(
            None,
            energy,
            converged,
            momentum=momentum,
            warnings=warnings,
            response=response,
            freedom=Freedom.EXACT,
            frozen=frozen,
        )


class Full(RespondingMethod):
    name = "full"

    def _error(self, frozen_weight: float) -> float:
        return 0.0

    def _pair_gap(self, spectrum: Spectrum) -> None:
        """The other carrier's sector can be ten times the polaron's, so it is left to the question `gap`."""


class CoupledCluster(RespondingMethod):
    name = "coupled-cluster"

    def _error(self, frozen_weight: float) -> float:
        return coupled_cluster_error(self.problem.flavours.relaxation, frozen_weight)

    def _pair_gap(self, spectrum: Spectrum) -> float:
        return spectrum.gap

"""The levels of coupled cluster: the amplitudes once, and then an equation of motion at each momentum."""

from functools import cached_property
from math import comb, prod

from spinpolaron._solvers.correlated.coupled_cluster.amplitudes import (
    DIIS_VECTORS,
    Amplitudes,
    solve_amplitudes,
)
from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.coupled_cluster.eom_electron import Electron
from spinpolaron._solvers.correlated.coupled_cluster.eom_electron_polaron import ElectronPolaron
from spinpolaron._solvers.correlated.coupled_cluster.eom_flipped_electron import FlippedElectron
from spinpolaron._solvers.correlated.coupled_cluster.eom_hole import Hole
from spinpolaron._solvers.correlated.coupled_cluster.eom_hole_polaron import HolePolaron
from spinpolaron._solvers.correlated.coupled_cluster.eom_magnon import Magnon
from spinpolaron._solvers.correlated.coupled_cluster.intermediates import Intermediates
from spinpolaron._solvers.correlated.spectrum import Change, Found, Spectrum
from spinpolaron._solvers.correlated.tensor import signature_of
from spinpolaron._solvers.diagonalisation.davidson import davidson, davidson_vectors
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES

EQUATIONS: dict[Change, type[EquationOfMotion]] = {
    Change(-1, 0): Hole,
    Change(1, 0): Electron,
    Change(0, 1): FlippedElectron,
    Change(-1, 1): Magnon,
    Change(-2, 1): HolePolaron,
    Change(-1, 2): ElectronPolaron,
}

# In units of the exchange splitting. A magnon at q = 0 must come out as zero, and a polaron's steps are costly.
_TOLERANCE, _POLARON_TOLERANCE = 1e-8, 1e-6
# Where the method's error starts to grow: see `python benchmarks/correlated.py breakdown`.
_LARGEST_EXCITED_SHARE = 0.1
_SMALLEST_FROZEN_WEIGHT = 0.5
# For each amplitude: the tables of positions, and the vectors that one product with H holds.
_BYTES_OF_A_PRODUCT = 200 + 10 * COMPLEX_BYTES
_COPIES_OF_THE_INTEGRALS = 3


class CoupledClusterSpectrum(Spectrum):
    name = "coupled-cluster"

    @cached_property
    def amplitudes(self) -> Amplitudes:
        return solve_amplitudes(self.reference, self.torus.scale)

    @cached_property
    def intermediates(self) -> Intermediates:
        reference, amplitudes = self.reference, self.amplitudes
        return Intermediates(reference.dressed(amplitudes.t1), amplitudes.t2, reference.integrals("oovv"))

    @property
    def total_correlation_energy(self) -> float:
        return self.amplitudes.correlation_energy

    def check(self, change: Change, count: int = 1) -> None:
        if self.filled[0]:
            magnet = self.torus.magnet
            raise InputError(
                f"The method coupled-cluster needs one flavour to be empty or all full, but filled = "
                f"{magnet._filled_bands},{magnet._flipped_filled} leaves both partly full. Use the method full on a "
                "small grid, or exact or free with the filled bands frozen."
            )
        super().check(change, count)

    def _memory(self, change: Change, count: int, size: int) -> float:
        (flipped, full), filled = self.bands, self.filled[1]
        orbitals = {"o": size * filled, "v": size * (full - filled), "V": size * flipped}

        def entries(indices: str) -> float:
            return prod(comb(orbitals[space], number) for space, _, number in signature_of(indices)) / size

        amplitudes = 4 * DIIS_VECTORS * COMPLEX_BYTES * entries("ab|ij")
        integrals = float(size) ** 3 * (full**4 + (flipped * full) ** 2) + entries("AB|EF")
        states = sum(map(entries, EQUATIONS[change].indices))
        search = states * (COMPLEX_BYTES * davidson_vectors(count) + _BYTES_OF_A_PRODUCT)
        return _COPIES_OF_THE_INTEGRALS * COMPLEX_BYTES * integrals + max(amplitudes, search)

    def _search(self, change: Change, momentum: int, count: int, ceiling: float, label: str) -> Found:
        H, scale = self.intermediates, self.torus.scale
        is_polaron = abs(change.full) + abs(change.flipped) > 2
        self.reference.packing.forget()
        equation = EQUATIONS[change](H, momentum)
        precondition = equation.preconditioner(scale)
        levels = davidson(
            equation.apply,
            precondition,
            equation.starts(count, precondition),
            tolerance=(_POLARON_TOLERANCE if is_polaron else _TOLERANCE) * scale,
            label=label,
            count=count,
            hermitian=False,
            ceiling=ceiling,
        )
        weight = equation.frozen_weight(levels.vectors[0])
        return Found(levels.energies.tolist(), float(levels.residuals.max()), levels.converged, weight)

    @property
    def converged(self) -> bool:
        return self.amplitudes.converged

    def _warnings(self, lowest: dict[Change, Found]) -> list[Doubt]:
        remedy = "Compare with the method full on a small grid."
        found = []
        if not self.amplitudes.converged:
            message = (
                f"The coupled-cluster amplitudes did not converge, so the energies mean little. {remedy}"
            )
            found.append(Doubt(DoubtCode.UNCONVERGED, message))
        if (share := self.amplitudes.excited_share) > _LARGEST_EXCITED_SHARE:
            message = (
                f"The coupled-cluster amplitudes are large: they move {share:.0%} of the electrons out of the "
                f"filled bands. The method fails when the ferromagnet is far from its Hartree-Fock state. {remedy}"
            )
            found.append(Doubt(DoubtCode.STRONG_CORRELATION, message))
        for change, level in lowest.items():
            if level.frozen_weight < _SMALLEST_FROZEN_WEIGHT:
                message = (
                    f"Only {level.frozen_weight:.0%} of the {change} lies in the states with frozen bands. Coupled "
                    f"cluster describes the rest less well, so its energy is probably too high. {remedy}"
                )
                found.append(Doubt(DoubtCode.STRONG_CORRELATION, message))
        return found

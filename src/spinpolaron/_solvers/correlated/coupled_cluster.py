"""The levels of coupled cluster: the amplitudes once, and then the equation of motion at each momentum."""

from collections.abc import Callable
from functools import cached_property, partial
from math import comb, prod

import numpy as np
import scipy

from spinpolaron._hamiltonian.torus import Torus
from spinpolaron._solvers.correlated.ccsd import DIIS_VECTORS, Amplitudes, Intermediates, solve_amplitudes
from spinpolaron._solvers.correlated.equation_of_motion import EquationOfMotion, signatures
from spinpolaron._solvers.correlated.packing import Signature, without
from spinpolaron._solvers.correlated.spectrum import BEYOND_COUNTING, MAGNON, Change, Found, Search, Spectrum
from spinpolaron._solvers.correlated.tensor import signature_of
from spinpolaron._solvers.diagonalisation.eigen import (
    Preconditioner,
    davidson,
    davidson_vectors,
    diagonal_preconditioner,
    random_vectors,
)
from spinpolaron._support.advice import Advice, small_grids
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.memory import COMPLEX_BYTES

# Residuals, in units of the exchange splitting. An energy errs by about a hundredth of its residual. The tight one is
# for the bare carriers, which are cheap, and for a magnon that must come out as zero.
_IN_SINGLE, _IN_DOUBLE, _TIGHT = 1e-5, 1e-6, 1e-8
# In the same units: how far below the lowest state each part of the preconditioner holds the energy.
_FROZEN_FLOOR, _DIAGONAL_FLOOR = 0.02, 0.05
# The length of r2 in a start, against that of r1.
_START_OUTSIDE = 0.1
# With fewer states than this, a step costs too little to be worth a better preconditioner or single precision.
_LARGE_SECTOR = 20_000
# Where the method's error starts to grow: see `python calibration/filled_band.py breakdown`.
_LARGEST_EXCITED_SHARE = 0.1
_SMALLEST_FROZEN_WEIGHT = 0.5
_MOMENTA_FOR_FULL = 6
# The indices that the terms take from r2, and whether they scatter them back into r2.
_FORMS = dict.fromkeys(["AB|", "A|i", "|ij", "ab|", "Aa|", "a|i"], True)
_FORMS |= dict.fromkeys(["a|ij", "Aa|i", "ab|i"], False)


class CoupledClusterSpectrum(Spectrum):
    name = "coupled-cluster"

    def __init__(self, torus: Torus) -> None:
        super().__init__(torus)
        self._latest_equation: dict[tuple[Change, type], EquationOfMotion] = {}
        self._far_from_frozen: set[Change] = set()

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

    @property
    def converged(self) -> bool:
        return self.amplitudes.converged

    def check(self, change: Change, count: int = 1) -> None:
        if self.filled[0]:
            magnet = self.torus.magnet
            raise InputError(
                f"The method coupled-cluster needs one flavour to be empty or all full, but filled = "
                f"{magnet._filled_bands},{magnet._flipped_filled} leaves both partly full.",
                *small_grids(self.grid.shape, _MOMENTA_FOR_FULL, "Use {}.", method="full"),
                Advice("Keep the filled bands frozen, with {}.", {"method": "exact"}),
            )
        super().check(change, count)

    def _values(self, signature: Signature, size: int) -> float:
        """How many values these indices have together, on a grid of `size` momenta."""
        bands = {"o": self.filled[1], "v": self.bands[1] - self.filled[1], "V": self.bands[0]}
        return float(min(prod(comb(size * bands[space], n) for space, _, n in signature), BEYOND_COUNTING))

    def _forms(self, change: Change, size: int) -> list[tuple[float, float]]:
        """For each matrix form of r2, its entries, and the side of the square matrices that multiply it (or 0)."""
        r2, forms = signatures(*change)[1], []
        for indices, is_scattered in _FORMS.items():
            if (spectators := without(r2, taken := signature_of(indices))) is not None:
                rows = self._values(taken, size) / size
                forms.append((rows * self._values(spectators, size), rows * is_scattered))
        return forms

    def _memory(self, change: Change, count: int, size: int) -> float:
        flipped, full = self.bands
        amplitudes = 4 * DIIS_VECTORS * COMPLEX_BYTES * self._values(signature_of("ab|ij"), size) / size
        integrals = float(size) ** 3 * (
            full**4 + (flipped * full) ** 2 + flipped**4 * (change.flipped > 1) / 2
        )
        states = self._values(signatures(*change)[1], size) / size
        entry = COMPLEX_BYTES / (2 if change.is_polaron else 1)
        vectors = entry * states * (davidson_vectors(count, _capacity(count)) + 12)
        positions = 4.4 * sum(entries for entries, _ in self._forms(change, size))
        return 3 * COMPLEX_BYTES * integrals + max(amplitudes, vectors + positions)

    def _seconds(self, change: Change) -> tuple[float, float]:
        """The factors are measured by `python calibration/costs.py responding`."""
        size = self.grid.size
        amplitudes = 0.1 + 1.4e-6 * size**3 * self.bands[1] ** 4
        # Each entry of a matrix form is moved twice, and multiplied by one row of a matrix.
        step = sum(entries * (9e-9 + 1.1e-10 * side) for entries, side in self._forms(change, size))
        # With more particles the low levels lie closer together, and take more steps to part.
        steps = 35 * max(1, (abs(change.full) + abs(change.flipped)) / 3) ** 2
        return amplitudes, steps * (8e-4 + step * (1 if change.is_polaron else 2))

    def _equation(self, change: Change, dtype: type) -> EquationOfMotion:
        """Only the latest is kept, since its matrices are as large as the integrals."""
        if (change, dtype) not in self._latest_equation:
            self._latest_equation.clear()
            self._latest_equation[change, dtype] = EquationOfMotion(self.intermediates, *change, dtype)
        return self._latest_equation[change, dtype]

    def _frozen_inverse(self, change: Change, momentum: int) -> Callable[[Array], Array]:
        """Roughly (H - E)^-1 among the frozen states, with E just below their lowest level."""
        frozen, scale = self.frozen_states(change), self.torus.scale
        energy = self.frozen_level(change, momentum) - _FROZEN_FLOOR * scale
        diagonal = frozen.diagonal(momentum)
        shifted = scipy.sparse.linalg.LinearOperator(
            2 * diagonal.shape, lambda r1: frozen.apply(r1, momentum) - energy * r1, dtype=complex
        )
        options = {"M": scipy.sparse.diags_array(1 / (diagonal - diagonal.min() + scale / 2)), "maxiter": 30}
        return lambda r1: scipy.sparse.linalg.cg(shifted, r1.astype(complex), rtol=0.2, **options)[0]

    def _guides(
        self, search: Search, diagonals: list[Array], by_frozen: bool
    ) -> tuple[Preconditioner, Array]:
        """The preconditioner, from the orbital energies of r1 and r2, and the starts.

        The starts are random, so that no symmetry is left out, and lie mostly among the low frozen states.
        """
        floor, frozen_size = _DIAGONAL_FLOOR * self.torus.scale, len(diagonals[0])
        by_orbital_energies = diagonal_preconditioner(np.concatenate(diagonals), floor)
        starts = by_orbital_energies(random_vectors(sum(map(len, diagonals)), search.levels), np.inf)
        r1, r2 = np.split(starts, [frozen_size], axis=1)
        if by_frozen:
            # Orbital energies are a poor guide to r1, since they leave out the attraction that makes a flip cheap.
            on_r1, on_r2 = self._frozen_inverse(*search[:2]), diagonal_preconditioner(diagonals[1], floor)
            for _ in range(3):
                r1[:] = [on_r1(each) for each in r1]
        if r1.size and r2.size:
            r2 *= _START_OUTSIDE * np.linalg.norm(r1) / np.linalg.norm(r2)

        def by_blocks(vector: Array, energy: float) -> Array:
            parts = on_r1(vector[:frozen_size]), on_r2(vector[frozen_size:], energy)
            return np.concatenate(parts, dtype=vector.dtype)

        return by_blocks if by_frozen else by_orbital_energies, starts

    def _search(self, search: Search) -> Found:
        change, momentum, packing = search.change, search.momentum, self.reference.packing
        packing.forget()
        frozen_size, excited_size = (packing.size(each, momentum) for each in signatures(*change))
        if frozen_size + excited_size == 0:
            return Found([np.inf], 0.0, True, 0.0)
        is_large = excited_size > _LARGE_SECTOR and frozen_size > 0
        is_tight = not change.is_polaron and (change != MAGNON or momentum == 0)
        dtype = np.complex64 if is_large and not is_tight else complex
        tolerance = self.torus.scale * (_TIGHT if is_tight else _IN_SINGLE if is_large else _IN_DOUBLE)

        # Rounding is in proportion to the level, so that is brought near to zero.
        zero = self.frozen_level(change, momentum) if is_large else 0.0
        diagonals = [
            (self.intermediates.dressed.orbital_energies(each, momentum) - zero).astype(np.finfo(dtype).dtype)
            for each in signatures(*change)
        ]
        by_frozen = is_large and change not in self._far_from_frozen
        precondition, starts = self._guides(search, diagonals, by_frozen)
        starts = starts.astype(dtype)
        levels = davidson(
            partial(self._equation(change, dtype).apply, momentum=momentum, zero=zero),
            precondition,
            starts,
            tolerance=max(tolerance, search.accuracy),
            label=search.label,
            count=search.levels,
            hermitian=False,
            ceiling=search.ceiling - zero,
            capacity=_capacity(search.levels) if is_large else None,
        )
        weights, residual = np.abs(levels.vectors[0]).astype(float) ** 2, float(levels.residuals.max())
        frozen_weight = float(weights[:frozen_size].sum() / weights.sum())
        if by_frozen and frozen_weight < _SMALLEST_FROZEN_WEIGHT:
            # States of r2 have come down to the bottom, and the frozen ones could steer the search past the lowest.
            self._far_from_frozen.add(change)
            return self._search(search)
        return Found((levels.energies + zero).tolist(), residual, residual < tolerance, frozen_weight)

    def _warnings(self, lowest: dict[Change, Found]) -> list[Doubt]:
        advice, found = small_grids(self.grid.shape, _MOMENTA_FOR_FULL, "Compare with {}.", method="full"), []
        if not self.amplitudes.converged:
            message = "The coupled-cluster amplitudes did not converge, so the energies mean little."
            found.append(Doubt(DoubtCode.UNCONVERGED, message, *advice))
        if (share := self.amplitudes.excited_share) > _LARGEST_EXCITED_SHARE:
            message = (
                f"The coupled-cluster amplitudes are large: they move {share:.0%} of the electrons out of the "
                "filled bands. The method fails when the ferromagnet is far from its Hartree-Fock state."
            )
            found.append(Doubt(DoubtCode.STRONG_CORRELATION, message, *advice))
        for change, level in lowest.items():
            if level.frozen_weight < _SMALLEST_FROZEN_WEIGHT:
                message = (
                    f"Only {level.frozen_weight:.0%} of the {change} lies in the states with frozen bands. Coupled "
                    "cluster describes the rest less well, so its energy is probably too high."
                )
                found.append(Doubt(DoubtCode.STRONG_CORRELATION, message, *advice))
        return found


def _capacity(count: int) -> int:
    """Of Davidson's space in a large sector. More vectors save almost no steps there."""
    return 10 + 6 * count

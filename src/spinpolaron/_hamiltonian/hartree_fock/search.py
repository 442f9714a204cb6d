"""The search for the lowest Hartree-Fock state of one flavour.

States of different Chern number can lie very close, so there are many starts, and the runner-up is reported.
No start depends on the gauge of the bands, which differs from one machine's eigensolver to another's.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.mean_field import MeanField, Trial
from spinpolaron._sampling.sample import Sample
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.progress import progress

_MODULATED_STARTS = 3
# Of the random starts, about half lead to the lowest of two minima, and as few as a seventh to the lowest of many.
_FEWEST_STARTS, _MOST_STARTS, _STARTS_FOR_EACH_MINIMUM = 28, 80, 14
_CONFIRMATIONS = 3
_ROUGH_ROUNDS, _FINAL_ROUNDS = 3, 20
# The rest are in units of the exchange energy.
_CONVERGED_RESIDUAL = 1e-5
_ROUGH_RESIDUAL = 1e-4
_SAME_ENERGY = 1e-6
_CLOSE_ENERGY = 2e-3


@dataclass(frozen=True, kw_only=True)
class HartreeFockState:
    """The filled bands. Energies are for each particle, with V(0) in the exchange and no uniform Hartree term."""

    energy: float
    chern: int
    width: float
    gap: float
    """The indirect gap to the empty bands of the same flavour. It is negative in a metal."""
    converged: bool
    starts: int
    reached_by: int
    """How many of the starts led to this energy."""
    runner_up_energy: float | None = None
    """The lowest other self-consistent state that a start led to. None if they all led to this one."""
    runner_up_chern: int | None = None

    def summary(self) -> dict[str, Any]:
        """The fields as plain values."""
        return asdict(self)

    @classmethod
    def from_summary(cls, summary: Mapping[str, Any]) -> "HartreeFockState":
        return cls(**summary)

    def report(self, energy_unit: str = "") -> str:
        """Two lines for a reader."""
        return (
            f"Hartree-Fock {self.energy:.4f} for each particle, C = {self.chern}, width {self.width:.4g}, "
            f"gap {self.gap:.4g}\n{self.reached_by} of {self.starts} starts led to this energy"
        )

    def doubts(self, scale: float, unit: str, spurious: str | None) -> list[Doubt]:
        """`spurious` is the model's reason to pass over some states."""
        found = []
        if not self.converged:
            message = "Hartree-Fock did not converge, so the filled bands are not self-consistent."
            found.append(Doubt(DoubtCode.UNCONVERGED, message))
        if self.reached_by < _CONFIRMATIONS:
            message = (
                f"Only {self.reached_by} of {self.starts} Hartree-Fock starts led to this state, so a lower one may "
                "have been missed."
            )
            found.append(Doubt(DoubtCode.COMPETING_STATE, message))
        if self.gap <= 0:
            message = (
                f"The Hartree-Fock state is a metal: its filled and empty bands overlap by {-self.gap:.3g} {unit}. "
                "The theory needs an insulator."
            )
            found.append(Doubt(DoubtCode.METAL, message))
        excess = np.inf if self.runner_up_energy is None else self.runner_up_energy - self.energy
        if spurious and excess < -_SAME_ENERGY * scale:
            message = (
                f"A Hartree-Fock state with C = {self.runner_up_chern} lies {-excess:.2g} {unit} for each particle "
                f"below this one, and is passed over. {spurious}"
            )
            found.append(Doubt(DoubtCode.COMPETING_STATE, message))
        elif excess < _CLOSE_ENERGY * scale and abs(self.runner_up_chern or 0) != abs(self.chern):
            message = (
                f"A Hartree-Fock state with C = {self.runner_up_chern} lies only {excess:.2g} {unit} for each particle "
                f"above this one, with C = {self.chern}. Another grid, or more bands, may put it lower."
            )
            found.append(Doubt(DoubtCode.COMPETING_STATE, message))
        return found


def _starts(field: MeanField, sample: Sample, filled: int) -> Iterator[Array]:
    """The lowest bare bands, the same in random periodic potentials, and then vectors that are random at each k.

    Only the last kind favours no Chern number: in rhombohedral graphene every potential leads to C = 0.
    """
    random, basis = np.random.default_rng(0), sample.basis_components  # [k, a, basis state]

    def noise(*shape: int) -> Array:
        return random.normal(size=(*shape, 2)).view(complex)[..., 0]

    def random_vectors() -> Array:
        """Drawn in the model's own basis and projected on the bands, [k, a, filled band]."""
        return np.linalg.qr(basis.conj() @ noise(len(basis), basis.shape[-1], filled))[0]

    def lowest_bands(potential: Array) -> Array:
        return np.linalg.eigh(field.bare + field.scale * potential)[1][..., :filled]

    tie_breaker = random_vectors()
    yield lowest_bands(-1e-3 * tie_breaker @ tie_breaker.conj().mT)
    for _ in range(_MODULATED_STARTS):
        potential = field.modes.hartree(noise(field.modes.weights.shape[1]))
        potential = potential + potential.conj().mT
        yield lowest_bands(potential / max(np.linalg.norm(potential, 2, axis=(1, 2)).max(), 1e-300))
    while True:
        yield random_vectors()


@dataclass(frozen=True, eq=False)
class _Ranking:
    winner: Trial
    reached_by: int
    runner_up: Trial | None
    minima: int
    """The number of different energies."""

    @classmethod
    def of(cls, cherns: dict[Trial, int], scale: float, unit_chern: bool) -> "_Ranking":
        trials = [trial for trial in cherns if trial.residual < 10 * _ROUGH_RESIDUAL] or list(cherns)
        eligible = [trial for trial in trials if unit_chern and abs(cherns[trial]) == 1] or trials
        tolerance, lowest = _SAME_ENERGY * scale, min(trial.energy for trial in eligible)
        # Of states that symmetry makes equal the first is taken, so that rounding does not choose.
        winner = next(trial for trial in eligible if trial.energy < lowest + tolerance)
        as_low = [trial for trial in eligible if trial.energy < lowest + 10 * tolerance]
        others = [trial for trial in trials if cherns[trial] != cherns[winner] or trial not in as_low]
        minima = 1 + np.count_nonzero(np.diff(sorted(trial.energy for trial in trials)) > 10 * tolerance)
        return cls(
            winner, len(as_low), min(others, key=lambda trial: trial.energy, default=None), int(minima)
        )


def lowest_state(
    field: MeanField, sample: Sample, filled: int, unit_chern: bool
) -> tuple[Array, HartreeFockState]:
    """The filled vectors [k, a, filled band] of the lowest state found, and its description.

    With `unit_chern`, states with |C| = 1 come first, if any is found.
    """
    cherns: dict[Trial, int] = {}
    for start in islice(_starts(field, sample, filled), _MOST_STARTS):
        progress("Hartree-Fock, start %d of at least %d", len(cherns) + 1, _FEWEST_STARTS)
        trial = field.settle(start, _ROUGH_RESIDUAL, _ROUGH_ROUNDS)
        cherns[trial] = sample.rotated(trial.vectors).counted_chern
        ranking = _Ranking.of(cherns, field.scale, unit_chern)
        enough = max(_FEWEST_STARTS, _STARTS_FOR_EACH_MINIMUM * ranking.minima)
        if len(cherns) >= enough and ranking.reached_by >= _CONFIRMATIONS:
            break
    best, runner_up = field.settle(ranking.winner.vectors, 1e-8, _FINAL_ROUNDS), ranking.runner_up
    width, gap = field.width_and_gap(best.vectors)
    return best.vectors, HartreeFockState(
        energy=best.energy,
        chern=sample.rotated(best.vectors).counted_chern,
        width=width,
        gap=gap,
        converged=best.residual < _CONVERGED_RESIDUAL,
        starts=len(cherns),
        reached_by=ranking.reached_by,
        runner_up_energy=None if runner_up is None else runner_up.energy,
        runner_up_chern=None if runner_up is None else cherns[runner_up],
    )

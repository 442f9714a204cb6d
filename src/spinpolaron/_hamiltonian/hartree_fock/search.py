"""The search for the minima of the Hartree-Fock energy, the choice among them, and the warnings about it.

States of different Chern number can lie very close, so there are many starts, and every minimum is reported.
No start depends on the gauge of the bands, which differs from one machine's eigensolver to another's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from spinpolaron._hamiltonian.hartree_fock.mean_field import FlavourTerms, MeanField, Trial, Vectors
from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockMinimum, HartreeFockState
from spinpolaron._sampling.landau import LevelGroupSample
from spinpolaron._support.advice import prefixed
from spinpolaron._support.arrays import Array
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError
from spinpolaron._support.progress import progress

_MODULATED_STARTS = 3
# Of the random starts, about half lead to the lowest of two minima, and as few as a seventh to the lowest of many.
_FEWEST_STARTS, _MOST_STARTS, _STARTS_FOR_EACH_MINIMUM = 28, 80, 14
CONFIRMATIONS = 3
_ROUGH_ROUNDS, _FINAL_ROUNDS = 3, 20
# The rest are in units of the exchange energy.
_ROUGH_RESIDUAL, _FINE_RESIDUAL, _FINAL_RESIDUAL = 1e-4, 1e-6, 1e-8
_CONVERGED_RESIDUAL = 1e-5
SAME_ENERGY = 1e-5

# In units of the exchange energy. Another grid moves two minima against each other by about this much:
# `calibration/parent_state.py rivals`.
CLOSE_ENERGY = 2e-3


def _starts(flavour: FlavourTerms, scale: float, seed: int) -> Iterator[Array]:
    """The lowest bare bands, the same in random periodic potentials, and then vectors that are random at each k.

    Only the last kind favours no Chern number: in rhombohedral graphene every potential leads to C = 0.
    """
    random, filled = np.random.default_rng(seed), flavour.filled

    def noise(*shape: int) -> Array:
        return random.normal(size=(*shape, 2)).view(complex)[..., 0]

    def random_vectors() -> Array:
        """Drawn in the model's own basis and projected on the bands, [k, a, filled band]."""
        basis = flavour.sample.basis_components  # [k, a, basis state]
        return np.linalg.qr(basis.conj() @ noise(len(basis), basis.shape[-1], filled))[0]

    def lowest_bands(potential: Array | float) -> Array:
        return np.linalg.eigh(flavour.one_body + scale * potential)[1][..., :filled]

    while not flavour.is_partly_filled:
        yield lowest_bands(0.0)
    tie_breaker = random_vectors()
    yield lowest_bands(-1e-3 * tie_breaker @ tie_breaker.conj().mT)
    for _ in range(_MODULATED_STARTS):
        potential = flavour.modes.hartree(noise(flavour.modes.weights.shape[1]))
        potential = potential + potential.conj().mT
        yield lowest_bands(potential / max(np.linalg.norm(potential, 2, axis=(1, 2)).max(), 1e-300))
    while True:
        yield random_vectors()


@dataclass(eq=False)
class _Minimum:
    trial: Trial
    chern: int
    count: int = 0

    @property
    def energy(self) -> float:
        return self.trial.energy


class _Minima:
    """The distinct minima so far, in the order in which they turned up."""

    def __init__(self, field: MeanField) -> None:
        self._field, self._tolerance = field, SAME_ENERGY * field.scale
        self._found: list[_Minimum] = []
        self.starts = 0

    def _known(self, trial: Trial) -> _Minimum | None:
        chern = self._field.chern(trial.vectors)
        return next((each for each in self.at(trial.energy) if each.chern == chern), None)

    def descend_from(self, start: Vectors) -> None:
        trial = self._field.settle(start, _ROUGH_RESIDUAL, _ROUGH_ROUNDS)
        if (minimum := self._known(trial)) is None:
            # What looks new may be a plateau on the way to a known minimum, even one of another Chern number.
            trial = self._field.settle(trial.vectors, _FINE_RESIDUAL, _FINAL_ROUNDS)
            if (minimum := self._known(trial)) is None:
                self._found.append(minimum := _Minimum(trial, self._field.chern(trial.vectors)))
        minimum.count += 1
        self.starts += 1

    def at(self, energy: float) -> list[_Minimum]:
        return [each for each in self._found if abs(each.energy - energy) < self._tolerance]

    @property
    def settled(self) -> list[_Minimum]:
        """Without the descents that got stuck, unless all did."""
        return [each for each in self._found if each.trial.residual < 10 * _ROUGH_RESIDUAL] or self._found

    @property
    def distinct_energies(self) -> int:
        steps = np.diff(sorted(each.energy for each in self.settled))
        return 1 + int(np.count_nonzero(steps > self._tolerance))

    @property
    def ranked(self) -> list[_Minimum]:
        """Lowest first. Equal ones keep their order, so that rounding does not change it."""
        return sorted(self.settled, key=lambda each: min(equal.energy for equal in self.at(each.energy)))

    def lowest(self, chern: int | None = None) -> _Minimum | None:
        """With that |C|, if one is given. Of equal states the first is taken, so that rounding does not choose."""
        eligible = [each for each in self.settled if chern in (None, abs(each.chern))]
        limit = min((each.energy for each in eligible), default=0.0) + self._tolerance / 10
        return next((each for each in eligible if each.energy < limit), None)

    def reached_by(self, minimum: _Minimum) -> int:
        """The starts that led to it, or to its image under a symmetry, which may reverse C."""
        return sum(each.count for each in self.at(minimum.energy) if abs(each.chern) == abs(minimum.chern))


def _none_with(chern: int, minima: _Minima) -> InputError:
    listed = ", ".join(f"C = {each.chern} at {each.energy:.4f}" for each in minima.ranked)
    return InputError(
        f"None of {minima.starts} Hartree-Fock starts led to a state with |C| = {chern}. These were found, with "
        f"their energies for each particle: {listed}. Choose one of them with chern, or leave chern out."
    )


def lowest_state(field: MeanField, chern: int | None, required: bool) -> tuple[Vectors, HartreeFockState]:
    """The filled vectors of the lowest state whose |C| is `chern`, and its description.

    If there is none, the lowest of all is taken, unless that Chern number is `required`.
    """
    # The seeds count from the last flavour, the full one, whose starts then do not depend on the others.
    seeds = reversed(range(len(field.flavours)))
    starts = (
        _starts(flavour, field.scale, seed) for flavour, seed in zip(field.flavours, seeds, strict=True)
    )
    # A uniform state does not mix Landau levels, so the lowest level is the answer but for the shape of the torus.
    most = 1 if isinstance(field.flavours[-1].sample, LevelGroupSample) else _MOST_STARTS
    minima, enough = _Minima(field), _FEWEST_STARTS
    for start in islice(zip(*starts, strict=True), most):
        progress("Hartree-Fock, start %d of about %d", minima.starts + 1, min(enough, most))
        minima.descend_from(start)
        chosen = minima.lowest(chern) or (None if required else minima.lowest())
        enough = max(_FEWEST_STARTS, _STARTS_FOR_EACH_MINIMUM * minima.distinct_energies)
        if chosen and minima.starts >= enough and minima.reached_by(chosen) >= CONFIRMATIONS:
            break
    if chosen is None:
        assert chern is not None
        raise _none_with(chern, minima)

    best = chosen.trial = field.settle(chosen.trial.vectors, _FINAL_RESIDUAL, _FINAL_ROUNDS)
    chosen.chern = field.chern(best.vectors)
    ranked = minima.ranked
    runner_up = next((each for each in ranked if each is not chosen), None)
    width, gap = field.width_and_gap(best.vectors)
    return best.vectors, HartreeFockState(
        energy=best.energy,
        chern=chosen.chern,
        width=width,
        gap=gap,
        converged=best.residual < _CONVERGED_RESIDUAL,
        starts=minima.starts,
        reached_by=minima.reached_by(chosen),
        runner_up_energy=runner_up.energy if runner_up else None,
        runner_up_chern=runner_up.chern if runner_up else None,
        above_lowest=0.0 if ranked[0] in minima.at(best.energy) else best.energy - ranked[0].energy,
        minima=tuple(HartreeFockMinimum(energy=m.energy, chern=m.chern, count=m.count) for m in ranked),
    )


def _close_rivals(state: HartreeFockState, scale: float) -> list[HartreeFockMinimum]:
    """The lowest close minimum of each |C|. The state's own image under a symmetry is no rival."""
    rivals: dict[int, HartreeFockMinimum] = {}
    for minimum in state.minima:
        excess = (minimum.energy - state.energy) / scale
        is_image = abs(excess) < SAME_ENERGY and abs(minimum.chern) == abs(state.chern)
        if -SAME_ENERGY < excess < CLOSE_ENERGY and not is_image:
            rivals.setdefault(abs(minimum.chern), minimum)
    return list(rivals.values())


def search_warnings(state: HartreeFockState, scale: float, unit: str, why_not_lowest: str) -> list[Doubt]:
    found = []
    if not state.converged:
        message = "Hartree-Fock did not converge, so the filled bands are not self-consistent."
        found.append(Doubt(DoubtCode.UNCONVERGED, message))
    if state.gap <= 0:
        message = (
            f"The Hartree-Fock state is a metal: its filled and empty bands overlap by {-state.gap:.3g} {unit}. "
            "The theory needs an insulator."
        )
        found.append(Doubt(DoubtCode.METAL, message))
    if state.above_lowest > 0:
        message = (
            f"This Hartree-Fock state, with C = {state.chern}, lies {state.above_lowest:.3g} {unit} for each particle "
            f"above the lowest one, which has C = {state.runner_up_chern}."
        )
        text = prefixed(message, why_not_lowest)
        found.append(Doubt(DoubtCode.COMPETING_STATE, text.statement, *text.advice))
    if rivals := _close_rivals(state, scale):
        listed = " and ".join(
            f"one with C = {rival.chern} lies only {max(rival.energy - state.energy, 0):.2g} {unit} higher"
            for rival in rivals
        )
        message = (
            f"Other Hartree-Fock states come close to this one, which has C = {state.chern}: for each particle, "
            f"{listed}. Another grid, or more bands, may change their order."
        )
        found.append(Doubt(DoubtCode.COMPETING_STATE, message))
    # There is only one start where symmetry fixes the state.
    if state.starts > 1 and state.reached_by < CONFIRMATIONS:
        message = (
            f"Only {state.reached_by} of {state.starts} Hartree-Fock starts led to this state, so a lower one may "
            "have been missed."
        )
        found.append(Doubt(DoubtCode.COMPETING_STATE, message))
    return found

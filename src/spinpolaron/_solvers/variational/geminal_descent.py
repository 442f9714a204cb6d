"""A descent over every entry of one geminal or several, which can be taken a few steps at a time.

It is a quasi-Newton method whose starting curvature follows the state. SciPy's L-BFGS, which serves every other
search, needs fixed coordinates and cannot be paused, and takes up to twice the steps here.

A change of f adds an electron-hole pair. Most pairs cost the exchange splitting or more, but a long spin wave costs
almost nothing, and a plain descent would crawl along those. So the preconditioner divides each part of the gradient
by its cost in the ferromagnet, and by how much it changes the state.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._solvers.diagonalisation.magnons import soft_magnons
from spinpolaron._states.geminal import Geminal, VanishingStateError, in_normal_form
from spinpolaron._states.projected.projection import Mixture
from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress

_LARGEST_STRETCH, _SMALLEST_STRETCH = 30.0, 1.01
# In units of the exchange splitting: the least that it costs to change a pair, or a charge, in a compact polaron.
# Both shrink with the occupation of the leading pair orbital, as a polaron spreads out.
_SOFTEST_PAIR, _SOFTEST_CHARGE = 0.07, 0.4
_LEAST_COMPACT = 0.1

REMEMBERED_STEPS = 10
_BACKTRACKS = 5
# As a share of f and of g.
_LONGEST_STEP = 0.5
# Powell's damping. Where the energy curves downwards, as near a saddle, each step may be 1 / this times the last.
_LEAST_CURVATURE = 0.2
# As a share of the largest coefficient in a sum.
_SMALLEST_COEFFICIENT = 0.02
# In units of the energy scale.
_WEAKEST_BINDING = 0.005
_ROUNDING = 1e-7


class _Stretch:
    """It lengthens a step along each orbital by 1 / sqrt(room), where the Pauli principle leaves it little room."""

    def __init__(self, orbitals: Array, room: Array) -> None:
        stretch = 1 / np.sqrt(np.clip(room, _LARGEST_STRETCH**-2, 1))
        crowded = stretch > _SMALLEST_STRETCH
        self._orbitals = orbitals[:, crowded]
        self._excess = (self._orbitals * (stretch[crowded] - 1)).conj().T

    def of_rows(self, matrix: Array) -> Array:
        return matrix + self._orbitals @ (self._excess @ matrix)

    def of_columns(self, matrix: Array) -> Array:
        return matrix + (matrix @ self._orbitals) @ self._excess


def _inverse_magnon_energy(hamiltonian: Hamiltonian, matrix: Array, softest: float) -> Array:
    """About 1 / (magnon Hamiltonian - its lowest level + softest), applied to pair amplitudes [e, h]."""
    grid, magnons = hamiltonian.grid, soft_magnons(hamiltonian)
    zero = magnons.energies.min() - softest

    def inverse(energies: Array) -> Array:
        return 1 / np.maximum(energies - zero, softest)

    diagonals = grid.diagonals(matrix)  # [Q, (k, a, b)]
    amplitudes = (diagonals[:, None].conj() @ magnons.vectors)[:, 0].conj()  # [Q, branch]
    gains = np.maximum(inverse(magnons.energies) - inverse(magnons.unbound), 0)
    soft = (magnons.vectors @ (gains * amplitudes)[..., None])[..., 0]
    unbound = diagonals * inverse(hamiltonian.pair_energies(slice(None)))
    return grid.from_diagonals(unbound + soft, hamiltonian.bands)


def preconditioned(
    hamiltonian: Hamiltonian, state: Geminal, f_gradient: Array, g_gradient: Array
) -> tuple[Array, Array]:
    """The changes of f and of g[charge, h] that would cause these gradients. `state` is in its normal form."""
    orbitals = state._orbitals
    contour = orbitals.contour
    compactness = max(contour.mean(contour.occupation).max(), _LEAST_COMPACT) if state.flips else 1.0
    unit = compactness * hamiltonian.scale

    of_charges = _Stretch(orbitals.down, contour.mean(contour.resolvent))
    g_step = of_charges.of_columns(
        of_charges.of_columns(g_gradient) / (hamiltonian.hole + _SOFTEST_CHARGE * unit)
    )
    if state.flips == 0:
        return np.zeros_like(f_gradient), g_step

    # A new pair in the orbitals i and j has the squared norm <z r_i r_j>, which is taken to factorise.
    squared_norm = contour.mean(contour.z)
    room = contour.mean(contour.z[:, None] * contour.resolvent) / squared_norm
    of_electrons, of_holes = _Stretch(orbitals.up, room), _Stretch(orbitals.down, room)

    def stretched(matrix: Array) -> Array:
        return of_electrons.of_rows(of_holes.of_columns(matrix))

    f_step = stretched(_inverse_magnon_energy(hamiltonian, stretched(f_gradient), _SOFTEST_PAIR * unit))
    return f_step / squared_norm, g_step


def _dot(left: Array, right: Array) -> float:
    return float(np.vdot(left, right).real)


class GeminalDescent:
    """`objective` gives the energy and the gradients. A step or a gradient is an array [geminal, e + charge, h]."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        objective: Callable[[Sequence[Geminal]], Mixture],
        start: Sequence[Geminal],
        label: str,
    ) -> None:
        self._hamiltonian, self._objective, self._label = hamiltonian, objective, label
        self._electrons = len(hamiltonian.electron)
        self.geminals = tuple(map(in_normal_form, start))
        self.mixture, self._gradient = self._evaluated(self.geminals)
        self.energies = [self.mixture.energy]
        """At the start and after each step."""
        self._history: deque[tuple[Array, Array]] = deque(maxlen=REMEMBERED_STEPS)
        self._step = self._newton_step()
        self.is_stuck = not np.isfinite(self.energy)
        """No step lowers the energy."""

    @property
    def energy(self) -> float:
        return self.energies[-1]

    @property
    def binding(self) -> float:
        """The energy against which gains are measured."""
        return max(abs(self.energy), _WEAKEST_BINDING * self._hamiltonian.scale)

    @property
    def expected_gain(self) -> float:
        """Of the next step."""
        return -_dot(self._step, self._gradient)

    def gain(self, steps: int) -> float:
        """Of the last steps together. It is infinite until that many have been taken."""
        return self.energies[-1 - steps] - self.energy if steps < len(self.energies) else np.inf

    def is_flat(self, tolerance: float) -> bool:
        """Whether the last step and the next gain under this share of the binding, or are lost in rounding."""
        if self.is_stuck:
            return np.isfinite(self.energy) and self.expected_gain < _ROUNDING * self._hamiltonian.scale
        return max(self.expected_gain, 0.1 * self.gain(1)) < tolerance * self.binding

    def forget(self) -> None:
        """Drop the curvature that earlier steps have measured."""
        self._history.clear()
        self._step = self._newton_step()

    def refine(self, objective: Callable[[Sequence[Geminal]], Mixture]) -> None:
        """Go on from here with a more precise objective, and with the curvature that the rough one has measured."""
        self._objective, self.is_stuck = objective, False
        self.mixture, self._gradient = self._evaluated(self.geminals)
        self.energies = [self.mixture.energy]
        self._step = self._newton_step()

    def _evaluated(self, geminals: Sequence[Geminal]) -> tuple[Mixture, Array]:
        mixture = self._objective(geminals)
        return mixture, np.array([np.vstack(each) for each in mixture.gradients])

    def _preconditioned(self, gradient: Array) -> Array:
        """A geminal with a small coefficient must move further to have the same effect."""
        sizes = np.abs(self.mixture.coefficients)
        weights = np.maximum(sizes, _SMALLEST_COEFFICIENT * sizes.max()) ** 2 if sizes.any() else sizes + 1
        steps = (
            np.vstack(preconditioned(self._hamiltonian, geminal, *np.split(rows, [self._electrons])))
            for geminal, rows in zip(self.geminals, gradient, strict=True)
        )
        return np.array(list(steps)) / weights[:, None, None]

    def _newton_step(self) -> Array:
        """The two-loop recursion of L-BFGS."""
        rest, shares = self._gradient.copy(), []
        for step, change in reversed(self._history):
            shares.append(_dot(step, rest) / _dot(step, change))
            rest -= shares[-1] * change
        uphill = self._preconditioned(rest)
        for (step, change), share in zip(self._history, reversed(shares), strict=True):
            uphill += (share - _dot(change, uphill) / _dot(step, change)) * step
        return -uphill

    def _moved(self, step: Array) -> tuple[Geminal, ...]:
        parts = (np.split(rows, [self._electrons]) for rows in step)
        return tuple(
            in_normal_form(Geminal(state.f + f, state.g + g.reshape(state.g.shape), state.flips))
            for state, (f, g) in zip(self.geminals, parts, strict=True)
        )

    def _first_length(self) -> float:
        shares = [_LONGEST_STEP]
        for state, rows in zip(self.geminals, self._step, strict=True):
            for step, values in zip(np.split(rows, [self._electrons]), (state.f, state.g), strict=True):
                shares += [float(np.linalg.norm(step) / np.linalg.norm(values))] if values.any() else []
        return _LONGEST_STEP / max(shares)

    def _line_search(self) -> tuple[float, tuple[Geminal, ...], Mixture, Array] | None:
        """The first length of step that lowers the energy, with what is found there."""
        length, slope = self._first_length(), -2 * self.expected_gain
        for _ in range(_BACKTRACKS if slope < 0 else 0):
            try:
                geminals = self._moved(length * self._step)
                mixture, gradient = self._evaluated(geminals)
                rise = mixture.energy - self.energy
            except VanishingStateError:
                rise = np.inf
            if rise < 1e-4 * length * slope:
                return length, geminals, mixture, gradient
            # Go to the minimum of a parabola through what is known.
            shortening = -length * slope / (2 * (rise - length * slope))
            length *= min(max(shortening, 0.1), 0.5) if np.isfinite(rise) else 0.1
        return None

    def advance(self) -> None:
        """Take one step."""
        if (found := self._line_search()) is None:
            self.is_stuck = not self._history or self.expected_gain < _ROUNDING * self.binding
            self.forget()
            return
        length, self.geminals, self.mixture, gradient = found
        step, change, foreseen_change = (
            length * self._step,
            gradient - self._gradient,
            -length * self._gradient,
        )
        curvature, foreseen = _dot(step, change), _dot(step, foreseen_change)
        if curvature < _LEAST_CURVATURE * foreseen:
            share = (1 - _LEAST_CURVATURE) * foreseen / (foreseen - curvature)
            change = share * change + (1 - share) * foreseen_change
        self._history.append((step.astype(np.complex64), change.astype(np.complex64)))
        self._gradient = gradient
        self._step = self._newton_step()
        self.energies.append(self.mixture.energy)
        progress("%s, energy %.8g", self._label, self.energy)

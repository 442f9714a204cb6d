"""Optimising an ansatz over its size, its centre and both etas."""

from dataclasses import replace

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._sampling.landau import LandauSample
from spinpolaron._sampling.orbital import OrbitalSample
from spinpolaron._sampling.sample import Sample
from spinpolaron._solvers.solution import Shape, Variational
from spinpolaron._states.closed_forms import ClosedForm
from spinpolaron._states.energy import energy, energy_and_gradient
from spinpolaron._support.advice import by_methods
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import Descent, descend
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError

CENTER = slice(1, 3)
# The symmetric points of the triangular and the square cell. The nudge lets the search leave a saddle.
_CENTERS = np.array([(1 / 3, 1 / 3), (0, 0), (2 / 3, 2 / 3), (1 / 2, 1 / 2), (1 / 2, 0), (0, 1 / 2)])
_NUDGE = np.array([0.013, 0.007])
_CENTERS_PURSUED = 3
_MOST_SITES = 12
# At L q_min = 3.5 the cut-off is 1 on the whole grid, so the energy no longer depends on L.
_LARGEST_SIZE_TIMES_STEP = 3.5
_STRONGEST_DRESSING = 16.0


def typical_size(flips: int) -> float:
    """L / l_B in the lowest Landau level with a gate far away, from which searches start."""
    return float(np.sqrt(3.1 + 4.1 * flips))


def trial_centers(sample: Sample) -> Array:
    """In lattice coordinates."""
    lattice = sample.grid.lattice
    centers = _CENTERS @ (lattice.short_basis if abs(lattice.short_basis).max() > 1 else np.eye(2))
    if isinstance(sample, OrbitalSample):
        # A lattice polaron tends to sit on an orbital, or on the bond to a neighbour.
        sites = lattice.coordinates(sample.positions[np.argsort(-(np.abs(sample.vectors) ** 2).sum(axis=0))])
        bonds = sites[0] + lattice.shortest_image(sites[1:] - sites[0]) / 2
        centers = np.concatenate([centers, sites[:_MOST_SITES], bonds[: _MOST_SITES // 2]])
        centers = centers[np.sort(np.unique(np.round(centers % 1, 3) % 1, axis=0, return_index=True)[1])]
    return centers + _NUDGE


class _Search:
    def __init__(self, hamiltonian: Hamiltonian, form: ClosedForm, flips: int, held: Shape) -> None:
        self.hamiltonian, self.form, self.flips = hamiltonian, form, flips
        self.length = np.sqrt(form.grid.lattice.area / (2 * np.pi))
        self.largest_size = _LARGEST_SIZE_TIMES_STEP / form.grid.torus.reciprocal.spacing
        self.held = held.vector()
        spread = np.ptp(form.sample.beta)
        if np.nansum(np.abs(self.held[3:])) * spread > 20 * _STRONGEST_DRESSING:
            raise InputError(
                "eta_hole or eta_electron is so large that the amplitudes of the state overflow. Use smaller values."
            )
        if spread < 1e-9:
            self.held[3:], spread = np.nan_to_num(self.held[3:]), 1.0
        self.free = np.isnan(self.held)
        # An eta acts through eta * beta, so it is measured in units of the spread of beta.
        self.units = np.array([1, 1, 1, 1 / spread, 1 / spread])
        eta = _STRONGEST_DRESSING / spread
        self.lower = np.array([np.log(0.05 * self.length), -np.inf, -np.inf, -eta, -eta])
        self.upper = np.array([np.log(self.largest_size), np.inf, np.inf, eta, eta])

    def energy(self, parameters: Array) -> float:
        return energy(self.hamiltonian, self.form.build(parameters, self.flips)[0])

    def refine(self, start: Array, free: Array, steps: int, slope: float = 1e-6) -> Descent:
        if not free.any():
            return Descent(start, self.energy(start), True)
        units = self.units[free]

        def parameters(point: Array) -> Array:
            full = start.copy()
            full[free] = point * units
            return full

        def objective(point: Array) -> tuple[float, Array]:
            state, pullback = self.form.build(parameters(point), self.flips)
            value, *gradients = energy_and_gradient(self.hamiltonian, state)
            return value, pullback(*gradients)[free] * units

        bounds = list(zip(self.lower[free] / units, self.upper[free] / units, strict=True))
        label = f"ansatz, n = {self.flips}"
        # Energies vary by a small part of the scale. Told so, L-BFGS takes a first step of useful length.
        scale = self.hamiltonian.scale / 10
        found = descend(
            objective,
            start[free] / units,
            scale=scale,
            steps=steps,
            label=label,
            slope=10 * slope,
            bounds=bounds,
        )
        return replace(found, point=parameters(found.point))

    def starts(self, uniform: bool) -> list[Array]:
        size = min(typical_size(self.flips) * self.length, self.largest_size / 3)
        centers = trial_centers(self.form.sample)
        start = np.where(self.free, [np.log(size), *centers[0], 0, 0], self.held)
        if uniform or not self.free[CENTER].any():
            return [start]
        # Centres can be compared only once the size and the dressing are about right.
        start = self.refine(start, self.free & [True, False, False, True, True], steps=6, slope=1e-3).point
        candidates = np.array([[start[0], *center, *start[3:]] for center in centers])
        energies = np.array([self.energy(candidate) for candidate in candidates])
        order = np.argsort(energies)
        distinct = np.diff(energies[order], prepend=-np.inf) > 0.02 * np.ptp(energies)
        # An ideal band has no structure below l_B, so that its other starts all slide to the lowest.
        return list(
            candidates[
                order[distinct][: 1 if isinstance(self.form.sample, LandauSample) else _CENTERS_PURSUED]
            ]
        )

    def result(self, found: Descent) -> Variational:
        point = found.point
        warnings = []
        if self.free[0] and point[0] > np.log(0.75 * self.largest_size):
            warnings.append(
                Doubt(
                    DoubtCode.PARAMETER_AT_BOUND,
                    "The size of the ansatz ran to its upper bound, which is the torus itself, so this is not a bound "
                    "state of finite size. Either nothing binds, or the polaron needs a larger grid.",
                )
            )
        at_bound = self.free & (
            np.isclose(point, self.lower) | (np.isclose(point, self.upper) & (np.arange(5) > 0))
        )
        for name in np.array(["The size", "", "", "eta_hole", "eta_electron"])[at_bound]:
            warnings.append(
                Doubt(
                    DoubtCode.PARAMETER_AT_BOUND,
                    f"{name} ran to a bound of its allowed range, so this ansatz does not suit the band.",
                    *by_methods("free"),
                )
            )
        center = np.where(self.free[CENTER], point[CENTER] % 1, point[CENTER])
        point = np.array([point[0], *center, *point[3:]])
        size, x, y, eta_hole, eta_electron = map(float, (np.exp(point[0]), *point[1:]))
        shape = Shape(size, (x, y), eta_hole, eta_electron)
        state = self.form.build(point, self.flips)[0]
        return Variational(state, found.energy, found.converged, shape, warnings=tuple(warnings))


def optimise_closed_form(
    hamiltonian: Hamiltonian, form: ClosedForm, flips: int, held: Shape
) -> list[Variational]:
    """The optimum from each start, lowest first."""
    search = _Search(hamiltonian, form, flips, held)
    uniform = (
        max(np.ptp(values) for values in (form.sample.beta, hamiltonian.hole / hamiltonian.scale)) < 1e-9
    )
    found = [search.refine(start, search.free, steps=120) for start in search.starts(bool(uniform))]
    results = [search.result(descent) for descent in sorted(found, key=lambda descent: descent.energy)]
    return [
        replace(result, shape=replace(result.shape, size=held.size or result.shape.size))
        for result in results
    ]

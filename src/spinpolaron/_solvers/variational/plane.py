"""Optimising a polaron on the infinite plane. Sizes here are in units of l_B."""

from dataclasses import replace

import numpy as np

from spinpolaron._hamiltonian.plane_orbitals import PlaneHamiltonian
from spinpolaron._solvers.solution import Shape, Solution
from spinpolaron._solvers.variational.parametric import typical_size
from spinpolaron._states.plane_state import PlaneState, dissolved_state, orbitals_for, vortex_amplitudes
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import descend
from spinpolaron._support.doubts import Doubt, DoubtCode

_SMALLEST_SIZE = 0.2
_SEARCH_WIDTH = 1.6
_WIDENINGS = 4
_TAIL_REACH = 2.2
_BASIS_RATIO = 1.15
_PROBE = 1e-4
_QUADRATURE_TOLERANCE = 1e-6
_EDGE_TOLERANCE = 3e-7
_FEW_FLIPS = 8
# A cut-off at the size L costs 1 / L^2, so removing it gains half of the slope in ln L. This has a margin.
_GAIN_OVER_SLOPE = 0.75

PlaneOptimum = Solution[PlaneState]


def _vortex(hamiltonian: PlaneHamiltonian, flips: int, size: float) -> PlaneState:
    orbitals = orbitals_for(hamiltonian, size, flips)
    amplitudes = vortex_amplitudes(orbitals.nodes, np.array([size]), hamiltonian.charge)[:, 0]
    return PlaneState(orbitals, amplitudes, flips, hamiltonian.charge)


def _is_resolved(hamiltonian: PlaneHamiltonian, state: PlaneState) -> bool:
    return state.quadrature_error(hamiltonian) < _QUADRATURE_TOLERANCE


def _binds(hamiltonian: PlaneHamiltonian, energy: float) -> bool:
    """Magnons of zero momentum are free, so any number of flips can have the energy of none."""
    return energy < hamiltonian.bare_energy


def _judged(hamiltonian: PlaneHamiltonian, found: PlaneOptimum) -> PlaneOptimum:
    """A minimum of the ansatz is not the lowest state if shedding flips would lower it."""
    state, n = found.state, found.state.flips
    if not _binds(hamiltonian, found.energy):
        text = (
            f"The texture with n = {n} is not bound: it lies above the bare carrier, and can shed its flips."
        )
        # No search could do better, so this is no failure to converge.
        return replace(found, converged=True, warnings=(*found.warnings, Doubt(DoubtCode.UNBOUND, text)))
    if n > 1 and replace(state, flips=n - 1).energy_and_gradient(hamiltonian)[0] < found.energy:
        text = f"The texture with n = {n} lies above the same one with n = {n - 1}, so its last flip is not bound."
        return replace(found, warnings=(*found.warnings, Doubt(DoubtCode.ABOVE_SMALLER, text)))
    return found


def _at_bound(charge: int) -> Doubt:
    meaning = "The polaron is either not bound, or larger than the search can follow."
    if charge > 1:
        meaning = "Several charges need no cut-off, and the method free gives them a better shape."
    return Doubt(DoubtCode.PARAMETER_AT_BOUND, f"The size ran to the end of its range. {meaning}")


def _best_size(hamiltonian: PlaneHamiltonian, flips: int, widenings: int) -> PlaneOptimum:
    def objective(point: Array) -> tuple[float, Array]:
        size = float(np.exp(point[0]))
        state = _vortex(hamiltonian, flips, size)
        value, gradient = state.energy_and_gradient(hamiltonian)
        return value, np.array([gradient @ (state.amplitudes * (state.orbitals.nodes - 1)) / (size**2 + 0.5)])

    # The cost grows with the size, so the upper bound moves out only when the optimum presses on it, and only
    # while a larger size may still bind.
    point = np.log([typical_size(flips)])
    for _ in range(widenings):
        bounds = [(np.log(_SMALLEST_SIZE * np.sqrt(flips)), point[0] + np.log(_SEARCH_WIDTH))]
        scale, label = hamiltonian.fock_energy / 100, f"vortex on the plane, n = {flips}"
        found = descend(objective, point, scale=scale, steps=60, label=label, slope=1e-5, bounds=bounds)
        point = found.point
        at_bound = bool(np.isclose(point[0], bounds[0][1]))
        if not at_bound or found.energy + _GAIN_OVER_SLOPE * objective(point)[1][0] > hamiltonian.bare_energy:
            break
    size = float(np.exp(point[0]))
    state = _vortex(hamiltonian, flips, size)
    converged = found.converged and not (at_bound and state.charge == 1) and _is_resolved(hamiltonian, state)
    return PlaneOptimum(
        state, found.energy, converged, Shape(size), warnings=(_at_bound(state.charge),) * at_bound
    )


def plane_vortex(hamiltonian: PlaneHamiltonian, flips: int, size: float | None) -> PlaneOptimum:
    if flips == 0:
        return PlaneOptimum(_vortex(hamiltonian, 0, size or 1.0), hamiltonian.bare_energy, True, Shape(size))
    if size is None:
        return _judged(hamiltonian, _best_size(hamiltonian, flips, _WIDENINGS + (flips < 100)))
    state = _vortex(hamiltonian, flips, size)
    energy = state.energy_and_gradient(hamiltonian)[0]
    return PlaneOptimum(state, energy, _is_resolved(hamiltonian, state), Shape(size))


def _best_amplitudes(
    hamiltonian: PlaneHamiltonian, flips: int, size: float, largest: float, tight: bool = True
) -> PlaneOptimum:
    """From the vortex of this size, optimise s_m within the span of vortices of all sizes up to `largest`.

    That span holds every smooth s_m that decays. It leaves out only ripples that the quadrature cannot see,
    and that an optimiser would otherwise use to fall below the true minimum.
    """
    charge, orbitals = hamiltonian.charge, orbitals_for(hamiltonian, largest / (1.5 if tight else 1), flips)
    sizes = largest / _BASIS_RATIO ** np.arange(np.log(largest / _SMALLEST_SIZE) / np.log(_BASIS_RATIO))

    def state_with(amplitudes: Array) -> PlaneState:
        return PlaneState(orbitals, amplitudes, flips, charge)

    origin = state_with(vortex_amplitudes(orbitals.nodes, np.array([size]), charge)[:, 0]).balanced
    # Orthonormal in the angle between states, and without the combinations that are lost in rounding.
    metric = np.sqrt(orbitals.counts)[:, None] / (1 + origin[:, None] ** 2)
    family = vortex_amplitudes(orbitals.nodes, sizes, charge)
    family /= np.linalg.norm(metric * family, axis=0)
    _, strengths, mixing = np.linalg.svd(metric * family, full_matrices=False)
    kept = strengths > 1e-5 * strengths[0]
    basis = family @ mixing[kept].T / strengths[kept]
    scale, label = hamiltonian.fock_energy, f"free on the plane, n = {flips}"

    def objective(point: Array) -> tuple[float, Array]:
        value, gradient = state_with(origin + basis @ point).energy_and_gradient(hamiltonian)
        return value, gradient @ basis

    # The core is stiffer than the tail by a factor n^2 or so. Rescaling by the curvature evens that out.
    slope = objective(np.zeros(kept.sum()))[1]
    hessian = np.array([objective(step)[1] - slope for step in _PROBE * np.eye(kept.sum())]) / (
        _PROBE * scale
    )
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    basis = basis @ axes / np.sqrt(np.abs(curvatures) + 1e-3 / flips**2)
    found = descend(objective, np.zeros(kept.sum()), scale=scale, steps=300, label=label)
    state = state_with(origin + basis @ found.point)
    if tight and _binds(hamiltonian, found.energy) and state.quadrature_error(hamiltonian) > _EDGE_TOLERANCE:
        # A long tail has reached the last orbital, where it ends in a step that the quadrature cannot see.
        return _best_amplitudes(hamiltonian, flips, size, largest, tight=False)
    return PlaneOptimum(state, found.energy, found.converged and _is_resolved(hamiltonian, state))


def _dissolved(hamiltonian: PlaneHamiltonian, flips: int) -> PlaneOptimum:
    warning = Doubt(
        DoubtCode.MAGNONS_ATTACHED,
        f"No state was found that binds n = {flips} flips. They spread over the plane as zero-momentum "
        "magnons, and delta_e is that of n = 0.",
    )
    return PlaneOptimum(
        dissolved_state(hamiltonian, flips), hamiltonian.bare_energy, True, warnings=(warning,)
    )


def plane_free(hamiltonian: PlaneHamiltonian, flips: int) -> PlaneOptimum:
    if flips == 0:
        return plane_vortex(hamiltonian, 0, None)
    # From three charges on the tail is short by itself, and the size of the start hardly matters.
    start = _best_size(hamiltonian, flips, 1 if hamiltonian.charge > 2 else _WIDENINGS + (flips < 100))
    size, start_binds = start.shape.size, _binds(hamiltonian, start.energy)
    assert size is not None
    # A long tail is costly where the start is large, so first see whether anything binds without one.
    if not start_binds and (flips >= _FEW_FLIPS or size > 2 * typical_size(_FEW_FLIPS)):
        if not _binds(hamiltonian, _best_amplitudes(hamiltonian, flips, size, size).energy):
            return _dissolved(hamiltonian, flips)
    elif start_binds and start.warnings and hamiltonian.charge < 3:
        found = _best_amplitudes(hamiltonian, flips, size, size)
        return found if hamiltonian.charge > 1 else replace(found, converged=False, warnings=start.warnings)
    found = _best_amplitudes(hamiltonian, flips, size, size * _TAIL_REACH * (2 if flips < 30 else 1))
    return (
        _judged(hamiltonian, found) if _binds(hamiltonian, found.energy) else _dissolved(hamiltonian, flips)
    )

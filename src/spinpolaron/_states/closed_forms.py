"""The closed-form states, with the chain rule back to their parameters.

Parameters are the vector (ln size, centre along a1, centre along a2, eta_hole, eta_electron).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from spinpolaron._geometry.lattice import as_complex
from spinpolaron._geometry.weierstrass import Weierstrass
from spinpolaron._sampling.landau import LandauSample, lowest_level_functions
from spinpolaron._sampling.sample import Sample
from spinpolaron._states.geminal import Geminal, SmoothGeminal
from spinpolaron._support.advice import by_methods
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

Pullback = Callable[[Array, Array], Array]
"""Maps dE/d conj(f) and dE/d conj(g) to the derivatives of E along the parameters."""

# How far, in l_B, the centre keeps from a zero of a Bloch function, where the Weierstrass form is 0/0.
_CLEARANCE = 1e-7


class ClosedForm(ABC):
    def __init__(self, sample: Sample) -> None:
        self.sample = sample.for_closed_forms
        self.grid = sample.grid

    @abstractmethod
    def _undressed(self, size: float, position: Array) -> tuple[Array, Array, Pullback]:
        """f and g at eta = 0, with the pullback to (ln size, x, y)."""

    def build(self, parameters: Array, flips: int) -> tuple[Geminal, Pullback]:
        vectors, beta = self.grid.lattice.vectors, self.sample.beta
        f, g, undressed_pullback = self._undressed(np.exp(parameters[0]), parameters[1:3] @ vectors)
        holes, electrons = (np.exp(-eta * beta / 2) for eta in parameters[3:])
        dressing = np.outer(electrons, holes)
        state = SmoothGeminal(f * dressing, g * holes, flips)

        def pullback(f_gradient: Array, g_gradient: Array) -> Array:
            shape = undressed_pullback(f_gradient * dressing, g_gradient * holes)
            f_response, g_response = (f_gradient.conj() * state.f).real, (g_gradient.conj() * state.g).real
            etas = [-beta @ (f_response.sum(axis=0) + g_response), -beta @ f_response.sum(axis=1)]
            return np.array([shape[0], *(vectors @ shape[1:]), *etas])

        return state, pullback


def _cutoff(size: float, lengths: Array) -> tuple[Array, Array]:
    """F(q) = 1 - exp(-L^2 q^2) and its derivative in ln L."""
    exponent = (size * lengths) ** 2
    return -np.expm1(-exponent), 2 * exponent * np.exp(-exponent)


def leading_amplitude(sample: Sample, position: Array) -> tuple[Array, Array]:
    """The leading singular vector of the Bloch amplitudes at a point, and its x and y derivatives."""
    values, *slopes = sample.amplitudes(position)
    levels, mixing = np.linalg.eigh(values.conj().T @ values)
    leading, others = mixing[:, -1], mixing[:, :-1]
    spacing = np.maximum(levels[-1] - levels[:-1], 1e-9 * levels[-1])
    derivatives = []
    for slope in slopes:
        coupling = others.conj().T @ (slope.conj().T @ values + values.conj().T @ slope) @ leading
        derivatives.append(slope @ leading + values @ others @ (coupling / spacing))
    return values @ leading, np.array(derivatives)


class Vortex(ClosedForm):
    """The band projection of exp(-|r - xi|^2 / 4L^2) / (z - xi), conjugated for C = +1."""

    def _undressed(self, size: float, position: Array) -> tuple[Array, Array, Pullback]:
        transfers = self.sample.transfers
        winding = as_complex(transfers.vectors * (1, -1 if self.sample.chern > 0 else 1))
        used = transfers.inside & (transfers.lengths > 0)
        pole = used * np.exp(1j * transfers.vectors @ position) / np.where(used, winding, 1)
        cutoff, cutoff_slope = _cutoff(size, transfers.lengths)
        f = self.grid.from_diagonals(self.sample.project((pole * cutoff)[..., None])[..., 0])
        g, g_slopes = leading_amplitude(self.sample, position)

        def pullback(f_gradient: Array, g_gradient: Array) -> Array:
            response = pole * self.sample.density(self.grid.diagonals(f_gradient.conj())[..., None])[..., 0]
            moving = 1j * np.tensordot(response * cutoff, transfers.vectors) + g_slopes @ g_gradient.conj()
            return 2 * np.array([np.sum(response * cutoff_slope), *moving]).real

        return f, g, pullback


class WeierstrassForm(ClosedForm):
    """f[e,h] = g[h]/g[e] (zeta(iB k_h + xi) - zeta(iB (k_h - k_e))) F(k_h - k_e), the paper's ansatz."""

    sample: LandauSample

    def __init__(self, sample: LandauSample) -> None:
        super().__init__(sample)
        grid = self.grid
        self._momenta = sample.sense * grid.momenta
        self._arguments = 1j * sample.b * as_complex(self._momenta)
        self._relative = grid.plus[grid.negative]
        self._lengths = grid.lattice.reciprocal.lengths(grid.centered)
        self._relative_zeta = np.concatenate([[0], Weierstrass(grid.lattice, self._arguments[1:]).zeta])
        self._norms = np.sqrt(sample.norms)

    def _clear_of_zeros(self, position: Array) -> Array:
        """The zeros of the Bloch functions form a fine lattice. At each, the limit along x is taken."""
        lattice, clearance = self.grid.lattice, _CLEARANCE * np.sqrt(self.sample.b)
        points = np.column_stack([self._arguments.real, self._arguments.imag]) + position
        coordinates = lattice.coordinates(points)
        offsets = (coordinates - np.round(coordinates)) @ lattice.vectors
        nearest = offsets[np.argmin(np.linalg.norm(offsets, axis=1))]
        return position - nearest + (clearance, 0) if np.linalg.norm(nearest) < clearance else position

    def _undressed(self, size: float, position: Array) -> tuple[Array, Array, Pullback]:
        position = self._clear_of_zeros(position)
        g, *g_slopes = lowest_level_functions(self.grid.lattice, self._momenta, position)
        centre = Weierstrass(self.grid.lattice, self._arguments + as_complex(position))
        cutoff, cutoff_slope = (part[self._relative] for part in _cutoff(size, self._lengths))
        g, logarithmic_slopes = g / self._norms, np.array(g_slopes) / g
        ratios = g / g[:, None]
        bracket = centre.zeta - self._relative_zeta[self._relative]
        f = ratios * bracket * cutoff
        reverse = np.conj if self.sample.sense < 0 else np.asarray

        def pullback(f_gradient: Array, g_gradient: Array) -> Array:
            response = reverse(f_gradient).conj() * ratios
            whole = response * bracket * cutoff
            moving = logarithmic_slopes @ (
                whole.sum(axis=0) - whole.sum(axis=1) + reverse(g_gradient).conj() * g
            )
            moving += centre.zeta_gradient @ (response * cutoff).sum(axis=0)
            return 2 * np.array([np.sum(response * bracket * cutoff_slope), *moving]).real

        return reverse(f), reverse(g), pullback


def closed_form(method: str, sample: Sample) -> ClosedForm:
    if abs(sample.chern) != 1:
        raise InputError(
            f"The ansatz {method} winds once around the hole, which gives it one charge only if |C| = 1. This band "
            f"has C = {sample.chern}.",
            *by_methods("free"),
        )
    if method == "vortex":
        return Vortex(sample)
    if not isinstance(sample, LandauSample):
        raise InputError("weierstrass is for Landau and ideal bands only.", *by_methods("free"))
    return WeierstrassForm(sample)

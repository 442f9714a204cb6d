"""The geminal state and sums of them, with the way to the pair orbitals and back: step 1 of docs/derivation.md."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from spinpolaron._states.contour import Contour, balancing_scale, contour_points
from spinpolaron._support.arrays import Array
from spinpolaron._support.descent import UndefinedEnergyError
from spinpolaron._support.display import displayed
from spinpolaron._support.errors import InputError, require_integer

_SMALLEST_SINGULAR_VALUE = 1e-13
_SMALLEST_TRUNCATED = 700
_BLOCK = 96
# The norm of what is dropped from the balanced f. The energy moves by about its square.
_TRUNCATION_ERROR = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class PairOrbitals:
    """scale * f (1 - hole hole^+) = up diag(s) down^+, where `scale` makes the mean number of flips n.

    Where one flavour has more states than the other, the other's orbitals are padded with columns of zeros.
    """

    flips: int
    up: Array
    """[electron state, i]."""
    s: Array
    down: Array
    """[hole state, i]."""
    hole: Array
    """The orthonormal orbitals that g empties, [hole state, charge]."""
    scale: float

    @cached_property
    def contour(self) -> Contour:
        return Contour.around(self.s**2, self.flips)

    def densities(self) -> tuple[Array, Array]:
        """The one-body density matrices of the electrons and of the holes."""
        occupations = self.contour.mean(self.contour.occupation)
        electrons, holes = ((u * occupations) @ u.conj().T for u in (self.up, self.down))
        return electrons, holes + self.hole @ self.hole.conj().T

    def flip_amplitude(self) -> Array:
        """kappa at z = 1, [electron state, hole state]: the in-plane spin of the determinant."""
        return (self.up * self.s / (1 + self.s**2)) @ self.down.conj().T

    def raising_norm(self, raising: Array) -> float:
        """<S+ S->, by Wick's theorem on the contour. `raising` is S+ as [k, a, b]."""
        contour, occupation = self.contour, self.contour.occupation
        lowered = (raising.conj().mT @ self.up.reshape(*raising.shape[:2], -1)).reshape(len(self.down), -1)
        shared = self.down.conj().T @ lowered  # [hole orbital i, electron orbital j]
        exchanged = np.sum(contour.moments(occupation, occupation) * np.abs(shared) ** 2)
        on_the_charges = (np.abs(self.hole.conj().T @ lowered) ** 2).sum(axis=0)
        flipped = self.s * contour.resolvent
        coherent = contour.z * (flipped @ shared.diagonal()) * (flipped @ shared.diagonal().conj())
        return float(exchanged + contour.mean(occupation) @ on_the_charges + contour.mean(coherent))


class VanishingStateError(InputError, UndefinedEnergyError):
    """The geminal has fewer pair orbitals than flips."""


@displayed("flips", "charge", "f", "g")
@dataclass(frozen=True, eq=False)
class Geminal:
    """(sum f[e,h] c+_{e,up} c_{h,down})^flips (sum g[h] c_{h,down}) |FM>, momenta numbered i * N2 + j.

    With M bands in a flavour, band a at momentum k has the number k * M + a. Several charges take a g with one
    row each.
    """

    f: Array
    g: Array
    flips: int

    def __post_init__(self) -> None:
        require_integer(0, flips=self.flips)
        f, g = np.asarray(self.f, dtype=complex), np.asarray(self.g, dtype=complex)
        if g.ndim not in (1, 2) or f.ndim != 2 or f.shape[1] != g.shape[-1]:
            raise InputError(
                f"f must have shape (electron states, N) and g shape (N,) or (charge, N), not {f.shape} and "
                f"{g.shape}."
            )
        if not (np.isfinite(f).all() and np.isfinite(g).all() and g.any()):
            raise InputError("f and g must be finite, and g must not be zero.")
        object.__setattr__(self, "f", f)
        object.__setattr__(self, "g", g)

    @property
    def charge(self) -> int:
        return len(np.atleast_2d(self.g))

    @cached_property
    def _hole(self) -> tuple[Array, Array]:
        """g^+ = hole @ triangle, with orthonormal orbitals [state, charge] and a positive diagonal."""
        hole, triangle = np.linalg.qr(np.atleast_2d(self.g).conj().T)
        sizes = np.abs(triangle.diagonal())
        if len(sizes) < self.charge or sizes.min() < _SMALLEST_SINGULAR_VALUE * sizes.max():
            raise VanishingStateError("This state vanishes: the rows of g are not independent.")
        phases = triangle.diagonal() / sizes
        return hole * phases, triangle / phases[:, None]

    @property
    def _pairing(self) -> Array:
        """f without the part that the Pauli principle removes."""
        hole = self._hole[0]
        return self.f - self.f @ hole @ hole.conj().T

    @cached_property
    def _orbitals(self) -> PairOrbitals:
        pairing = self._pairing
        try:
            up, s, down = np.linalg.svd(pairing)
        except np.linalg.LinAlgError:
            up, s, down = scipy.linalg.svd(pairing, lapack_driver="gesvd")
        if len(up) != len(down):
            count = max(len(up), len(down))
            up, down = (
                np.pad(up, ((0, 0), (0, count - len(up)))),
                np.pad(down, ((0, count - len(down)), (0, 0))),
            )
            s = np.pad(s, (0, count - len(s)))
        return self._balanced(up, s, down.conj().T)

    def _balanced(self, up: Array, s: Array, down: Array) -> PairOrbitals:
        rank = np.count_nonzero(s > _SMALLEST_SINGULAR_VALUE * np.linalg.norm(self.f))
        if rank < self.flips:
            raise VanishingStateError(
                f"This state vanishes: f has {rank} pair orbitals for n = {self.flips}."
            )
        scale = np.sqrt(balancing_scale(s[:rank] ** 2, self.flips))
        return PairOrbitals(flips=self.flips, up=up, s=scale * s, down=down, hole=self._hole[0], scale=scale)


class SmoothGeminal(Geminal):
    """A geminal whose pair amplitudes fall quickly, as a closed form's do on a large grid.

    Only the leading pair orbitals are found, to a checked error. The gradient then lies within their span,
    which is enough for a few parameters, but not for changing f freely.
    """

    @cached_property
    def _orbitals(self) -> PairOrbitals:
        size = len(self.f)
        if size < _SMALLEST_TRUNCATED or self.flips > size // 100:
            return super()._orbitals
        rest, random = self._pairing, np.random.default_rng(0)
        columns, rows, error = np.zeros((size, 0)), np.zeros((0, size)), float(np.linalg.norm(rest))
        while len(rows) < size // 2:
            block = rest @ random.normal(size=(size, 2 * _BLOCK)).view(complex)
            for _ in range(2):
                block = np.linalg.qr(block - columns @ (columns.conj().T @ block))[0]
            columns, rows = np.hstack([columns, block]), np.vstack([rows, block.conj().T @ rest])
            rest -= block @ rows[-_BLOCK:]
            before, error = error, float(np.linalg.norm(rest))
            if len(rows) == _BLOCK:
                scale = np.sqrt(balancing_scale(np.linalg.svd(rows, compute_uv=False) ** 2, self.flips))
            if scale * error < _TRUNCATION_ERROR:
                up, s, down = np.linalg.svd(rows, full_matrices=False)
                return self._balanced(columns @ up, s, down.conj().T)
            if (
                scale * error * (error / before) ** ((size // 2 - len(rows)) / _BLOCK)
                > 1e3 * _TRUNCATION_ERROR
            ):
                break
        return super()._orbitals


def normalised(state: Geminal) -> tuple[Array, Array]:
    """f and g[charge, h] of the same state, scaled so that its contour's `log_norm` is that of its norm."""
    return state._orbitals.scale * state._pairing, state._orbitals.hole.conj().T


def in_normal_form(state: Geminal) -> Geminal:
    """The `normalised` f and g as a geminal, which knows all of its pair orbitals."""
    state = Geminal(state.f, state.g, state.flips) if isinstance(state, SmoothGeminal) else state
    f, g = normalised(state)
    normal = Geminal(f, g.reshape(state.g.shape), state.flips)
    vars(normal)["_orbitals"] = replace(state._orbitals, scale=1.0)
    return normal


def pulled_back(state: Geminal, f_gradient: Array, g_gradient: Array) -> tuple[Array, Array]:
    """Derivatives along the state's own conj(f) and conj(g), from those taken at `normalised`."""
    f_gradient, (hole, triangle) = state._orbitals.scale * f_gradient, state._hole
    # Turning a hole orbital uncovers the part of f that it had removed.
    uncovered = (state.f @ hole).conj().T @ f_gradient
    return f_gradient, np.linalg.solve(triangle, np.atleast_2d(g_gradient) - uncovered).reshape(state.g.shape)


def rephased(state: Geminal, electron_phases: Array, hole_phases: Array) -> Geminal:
    """Each hole multiplied by its phase, and each electron by the conjugate of its own."""
    return Geminal(
        electron_phases.conj()[:, None] * state.f * hole_phases, state.g * hole_phases, state.flips
    )


def in_other_bands(state: Geminal, electron_mixing: Array, hole_mixing: Array) -> Geminal:
    """The state written in the bands sum_a |k a> mixing[k, a, c] of each flavour."""
    electrons, holes = (scipy.linalg.block_diag(*mixing) for mixing in (electron_mixing, hole_mixing))
    return Geminal(electrons.conj().T @ state.f @ holes, state.g @ holes, state.flips)


def geminal_overlap(bra: Geminal, ket: Geminal) -> complex:
    """<bra|ket> of the normalised states."""
    (f_bra, g_bra), (f_ket, g_ket) = normalised(bra), normalised(ket)
    triangle, basis = scipy.linalg.schur(f_bra.conj().T @ f_ket, output="complex")
    left, right = g_ket @ basis, (g_bra @ basis).conj().T
    points = contour_points(bra.flips)
    log_norm = (bra._orbitals.contour.log_norm + ket._orbitals.contour.log_norm) / 2
    total = 0j
    for z in np.exp(2j * np.pi * (np.arange(points) + 0.25) / points):
        matrix = np.eye(len(basis)) + z * triangle
        holes = np.linalg.det(left @ scipy.linalg.solve_triangular(matrix, right))
        total += holes * np.exp(np.log(matrix.diagonal()).sum() - log_norm) / z**bra.flips
    return total / points


@displayed("flips", "charge", "coefficients")
@dataclass(frozen=True, eq=False)
class GeminalSum:
    """sum_i coefficients[i] |geminals[i]>, where each geminal is normalised first."""

    geminals: tuple[Geminal, ...]
    coefficients: Array

    def __post_init__(self) -> None:
        geminals, coefficients = tuple(self.geminals), np.asarray(self.coefficients, dtype=complex)
        if len({(each.f.shape, each.flips, each.charge) for each in geminals}) != 1:
            raise InputError(
                "A sum takes one geminal or more, all with the same flips, charge and shape of f."
            )
        if coefficients.shape != (len(geminals),) or not (
            np.isfinite(coefficients).all() and coefficients.any()
        ):
            raise InputError(f"This sum needs {len(geminals)} finite coefficients, which are not all zero.")
        object.__setattr__(self, "geminals", geminals)
        object.__setattr__(self, "coefficients", coefficients)

    @property
    def flips(self) -> int:
        return self.geminals[0].flips

    @property
    def charge(self) -> int:
        return self.geminals[0].charge


Geminals = Geminal | GeminalSum


def as_sum(state: Geminals) -> GeminalSum:
    return state if isinstance(state, GeminalSum) else GeminalSum((state,), np.ones(1))


def each_changed(state: Geminals, change: Callable[[Geminal], Geminal]) -> Geminals:
    """The state after a unitary change of basis, which `change` applies to one geminal."""
    if isinstance(state, Geminal):
        return change(state)
    return GeminalSum(tuple(map(change, state.geminals)), state.coefficients)


def geminal_arrays(state: Geminals) -> dict[str, Array]:
    """As they are stored. A sum's f and g have one more axis in front."""
    if isinstance(state, Geminal):
        return {"f": state.f, "g": state.g}
    return {
        "f": np.array([each.f for each in state.geminals]),
        "g": np.array([np.atleast_2d(each.g) for each in state.geminals]),
        "coefficients": state.coefficients,
    }


def restored_geminals(arrays: Mapping[str, Array], flips: int) -> Geminals:
    """The inverse of `geminal_arrays`."""
    if "coefficients" not in arrays:
        return Geminal(arrays["f"], arrays["g"], flips)
    parts = zip(arrays["f"], arrays["g"], strict=True)
    return GeminalSum(
        tuple(Geminal(f, g[0] if len(g) == 1 else g, flips) for f, g in parts), arrays["coefficients"]
    )

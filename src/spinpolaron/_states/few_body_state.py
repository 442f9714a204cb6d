"""A state with every amplitude written out, and the correlations of its densities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import CARRIERS
from spinpolaron._states.basis import Basis, Combinations, Space, grouped
from spinpolaron._states.geminal import Geminal, Geminals, as_sum, normalised
from spinpolaron._support.arrays import Array
from spinpolaron._support.display import displayed
from spinpolaron._support.errors import InputError, require_choice, require_integer, require_type
from spinpolaron._support.memory import require_memory

_DETERMINANTS_AT_ONCE = 50_000

Transfer = tuple[int, Array, Array]
"""The number of q on the grid, and lambda_q[k, a, b] of the electrons' and of the holes' flavour."""


def _require_room(space: Space) -> None:
    most = min(space.grid.size * space.bands[0], space.grid.size * space.bands[1] - space.charge)
    if not 0 <= space.flips <= most:
        raise InputError(f"The grid {space.grid} holds 0 to {most} flips, not {space.flips}.")
    pairs_in_a_state = space.flips * (space.flips + space.charge)
    needed = min(space.sector_size, 10**30) * (100 + 60 * pairs_in_a_state / space.grid.size)
    require_memory(needed, f"Writing out a state with n = {space.flips} on {space.grid}")


def written_out(basis: Basis, state: Geminal) -> Array:
    """The amplitudes of the normalised geminal state in one sector: determinants of rows of f, and of g."""
    rows, charges = np.vstack(normalised(state)), len(state.f) + np.arange(state.charge)
    amplitudes = np.empty(len(basis), dtype=complex)
    for start in range(0, len(basis), _DETERMINANTS_AT_ONCE):
        part = slice(start, start + _DETERMINANTS_AT_ONCE)
        electrons, holes = (
            basis.electrons.members[basis.electron_ranks[part]],
            basis.holes.members[basis.hole_ranks[part]],
        )
        chosen = np.column_stack([electrons, np.tile(charges, (len(electrons), 1))])
        amplitudes[part] = np.linalg.det(rows[chosen[:, :, None], holes[:, None, :]])
    return amplitudes * np.exp(-state._orbitals.contour.log_norm / 2)


@displayed("flips", "charge", "carrier", "momentum", "amplitudes", more=("magnet",))
@dataclass(frozen=True, eq=False)
class FewBodyState:
    """`amplitudes[s]` multiplies c+_{e1} .. c+_{en} c_{h1} .. c_{h(n+charge)} |FM>, row s of `configurations()`.

    For the `carrier` "electron" the flavours swap their roles, which matters only where their bands differ.
    """

    magnet: Ferromagnet
    flips: int
    momentum: tuple[int, int]
    amplitudes: Array
    charge: int = 1
    carrier: str = "hole"

    def __post_init__(self) -> None:
        if np.shape(self.amplitudes) != (len(self._basis),):
            raise InputError(f"This sector has {len(self._basis)} states, not {np.shape(self.amplitudes)}.")

    @cached_property
    def _basis(self) -> Basis:
        return _basis_on(self.magnet, self.flips, self.momentum, self.charge, self.carrier)

    @classmethod
    def from_geminal(
        cls, magnet: Ferromagnet, state: Geminals, momentum: tuple[int, int], carrier: str = "hole"
    ) -> "FewBodyState":
        """The part of the normalised geminal state at one momentum. Its squared norm is that sector's weight."""
        require_type("from_geminal", "a Geminal, such as polaron.state", state, Geminals)
        basis = _basis_on(magnet, state.flips, momentum, state.charge, carrier)
        terms, wanted = as_sum(state), (basis.electrons.states, basis.holes.states)
        if (shape := terms.geminals[0].f.shape) != wanted:
            raise InputError(
                f"The geminal's f has the shape {shape}, and the grid {basis.grid} needs {wanted}."
            )
        amplitudes = terms.coefficients @ np.array([written_out(basis, each) for each in terms.geminals])
        return cls(magnet, state.flips, momentum, amplitudes, state.charge, carrier)

    def configurations(self) -> tuple[Array, Array]:
        """The electron and the hole momenta of each basis state, numbered i * N2 + j (times M, plus the band)."""
        return self._basis.configurations()

    @property
    def _raising(self) -> Array:
        if (raising := self.magnet._torus.hamiltonian(self.carrier).raising) is None:
            raise InputError("Total spin is no symmetry here, since the two flavours have different bands.")
        return raising

    def add_magnon(self, step: tuple[int, int]) -> "FewBodyState":
        """Apply S+_q = sum_k lambda_q(k) c+_{k,up} c_{k+q,down}, for q = (step[0]/N1) b1 + (step[1]/N2) b2."""
        holes = self.magnet._torus.samples(self.carrier)[1]
        return self._flipped(step, self._raising @ holes.form_matrices(step))

    def raise_spin(self) -> "FewBodyState":
        """Apply S+. The result is not normalised."""
        return self._flipped((0, 0), self._raising)

    def _flipped(self, step: tuple[int, int], amplitudes: Array) -> "FewBodyState":
        basis, grid = self._basis, self._basis.grid
        _require_room(basis.space.with_flips(self.flips + 1))
        flipped = basis.flip_operator(int(grid.index(step)), amplitudes) @ self.amplitudes
        momentum = grid.label(grid.index(np.add(self.momentum, step)))
        return replace(self, flips=self.flips + 1, momentum=momentum, amplitudes=flipped)

    def lower_spin(self) -> "FewBodyState":
        """Apply S-. It annihilates a polaron that has no zero-momentum magnon attached."""
        if self.flips == 0:
            raise InputError("S- annihilates a bare carrier: there is no sector with fewer flips.")
        return replace(
            self, flips=self.flips - 1, amplitudes=self._basis.lowering(self._raising) @ self.amplitudes
        )

    @property
    def spin_squared(self) -> float:
        lowered = self._basis.lowering(self._raising) @ self.amplitudes
        return self._basis.space.spin_squared(
            float(np.linalg.norm(lowered) / np.linalg.norm(self.amplitudes)) ** 2
        )


def _basis_on(magnet: Ferromagnet, flips: int, momentum: tuple[int, int], charge: int, carrier: str) -> Basis:
    require_integer(1, charge=charge)
    require_choice("carrier", carrier, CARRIERS)
    torus = magnet._torus
    space = Space(torus.grid, flips, charge, torus.bands(carrier))
    _require_room(space)
    return Basis(space, int(torus.grid.index(momentum)))


def _density_operator(fewer: Combinations, shifted: Array, factors: Array, size: int) -> csr_array:
    """sum factors[k, a, b] c+_{k a} c_{shifted[k] b}, among the `size` combinations with one particle more."""
    k, a, b = np.indices(factors.shape).reshape(3, -1)
    created, removed = k * factors.shape[1] + a, shifted[k] * factors.shape[2] + b
    ranks, signs = fewer.adding
    values = signs[:, created] * signs[:, removed] * factors.ravel()
    return csr_array(
        (values.ravel(), (ranks[:, created].ravel(), ranks[:, removed].ravel())), shape=(size, size)
    )


def exact_structure_factors(basis: Basis, amplitudes: Array, transfers: Sequence[Transfer]) -> Array:
    """<rho_a(q)^+ rho_b(q)> as [q, a, b], with a and b the electrons or the holes, each counted positively."""
    space, electrons, holes = basis.space, basis.electrons, basis.holes
    shape = len(electrons), len(holes)
    state = csr_array(
        (amplitudes / np.linalg.norm(amplitudes), (basis.electron_ranks, basis.hole_ranks)), shape=shape
    )
    table, places = grouped(holes.momenta, basis.grid.size)

    def packed(image: csr_array) -> Array:
        """At one total momentum, the electrons and the holes' place among those of their momentum name a state."""
        entries, dense = image.tocoo(), np.zeros((len(electrons), table.shape[1]), dtype=complex)
        dense[entries.row, places[entries.col]] = entries.data
        return dense.ravel()

    factors = np.empty((len(transfers), 2, 2), dtype=complex)
    for result, (number, on_electrons, on_holes) in zip(factors, transfers, strict=True):
        shifted, images = (
            basis.grid.plus[number],
            np.zeros((2, len(electrons) * table.shape[1]), dtype=complex),
        )
        if space.flips:
            images[0] = packed(
                _density_operator(space.electrons(removed=1), shifted, on_electrons, shape[0]) @ state
            )
        # A hole goes the opposite way to the particle that moves, which transposes the operator.
        images[1] = packed(state @ _density_operator(space.holes(removed=1), shifted, on_holes, shape[1]))
        result[:] = images.conj() @ images.T
    return factors

"""Matrix elements between two determinants. The steps are those of section 6 in docs/derivation.md.

A determinant is exp(sum f c+_up c_down) (g_1 . c_down) .. (g_c . c_down) |FM>, given by its `rows`: those of f,
then those of g. Wick's theorem holds with the overlap Z prod(sigma_i) and the transition density

    P = P_0 - sum_i P_i / sigma_i,        P_i = l_i r_i,

where Z and P_0 belong to the pairs alone, and sigma_i are the singular values of the charges' overlap gamma.
These vanish for distant states. But a product that holds one P_i twice is zero by the Pauli principle, so each
sigma_i cancels against the overlap, and nothing is divided by it.

Axes: b runs over a batch of kets, s over the densities P_0 .. P_c, i and j over the charges, e over the electrons'
states, h over the holes', and x over both, the electrons' first.
"""

from functools import cached_property, reduce

import numpy as np

from spinpolaron._hamiltonian.few_body import Hamiltonian
from spinpolaron._support.arrays import Array


def _cofactors(sigma: Array) -> Array:
    """prod(sigma) times the factors 1 or -1/sigma_i of three densities, and 0 if a charge repeats: [b, s, s, s]."""
    charge = sigma.shape[1]
    is_charge = np.eye(charge + 1, dtype=int)[:, 1:]  # [s, i]
    taken = is_charge[:, None, None] + is_charge[:, None] + is_charge  # [s, s, s, i]
    factors = np.where(taken == 0, sigma[:, None, None, None], np.where(taken == 1, -1.0, 0.0))
    return factors.prod(axis=-1)


class Transition:
    """One bra [e + i, h] and a batch of kets [b, e + i, h]. Each result carries the ket's exp(log_weights[b])."""

    def __init__(
        self, hamiltonian: Hamiltonian, flips: int, bra: Array, kets: Array, log_weights: Array
    ) -> None:
        self._hamiltonian, self._kernels = hamiltonian, hamiltonian.kernels.among(flips)
        electrons, holes = len(hamiltonian.electron), len(hamiltonian.hole)
        self.up, self.down = up, down = slice(electrons), slice(electrons, None)
        self.charge = len(bra) - electrons
        self._f_adjoint, g_adjoint = bra[up].conj().T, bra[down].conj().T
        self._ket_f, ket_g = kets[:, up], kets[:, down]

        # Step 1: the overlap of the pairs.
        pair_overlap = np.eye(holes) + self._f_adjoint @ self._ket_f
        self._resolvent = np.linalg.inv(pair_overlap)  # [b, h, h]
        signs, log_sizes = np.linalg.slogdet(pair_overlap)

        # Step 2: the overlap of the charges, made diagonal.
        left, right = self._resolvent @ g_adjoint, ket_g @ self._resolvent
        ket_turn, sigma, bra_turn = np.linalg.svd(ket_g @ left)
        self._bra_turn, self._ket_turn = bra_turn.conj().mT, ket_turn.conj().mT  # [b, i, i]
        left, right = left @ self._bra_turn, self._ket_turn @ right
        self._l = np.concatenate([self._ket_f @ left, left], axis=1)  # [b, x, i]
        self._r = np.concatenate([right @ self._f_adjoint, right], axis=2)  # [b, i, x]

        # Step 3: the weights of products of densities.
        common = signs * np.linalg.det(ket_turn @ bra_turn) * np.exp(log_sizes + log_weights)
        self._triples = common[:, None, None, None] * _cofactors(sigma)
        self.pair_weights = self._triples[..., 0]  # [b, s, s]
        self.weights = self.pair_weights[..., 0]  # [b, s]
        self.overlaps = self.weights[:, 0]

    @cached_property
    def densities(self) -> Array:
        """P_s[x, y], the parts of <c+_y c_x> less the ferromagnet's own: [b, s, x, x]."""
        up, down, (batch, states, _) = self.up, self.down, self._l.shape
        parts = np.empty((batch, 1 + self.charge, states, states), dtype=complex)
        of_pairs = parts[:, 0]
        of_pairs[:, up, down], of_pairs[:, down, down] = self._ket_f @ self._resolvent, self._resolvent
        of_pairs[:, :, up] = of_pairs[:, :, down] @ self._f_adjoint
        np.einsum("bhh->bh", of_pairs[:, down, down])[:] -= 1
        np.multiply(self._l.mT[..., None], self._r[:, :, None], out=parts[:, 1:])
        return parts

    @cached_property
    def _dispersion(self) -> Array:
        return np.concatenate([self._hamiltonian.electron, -self._hamiltonian.hole])

    def _mean_fields(self, densities: Array) -> Array:
        """The Fock matrices of densities [.., x, x], without the dispersion. The kernels are read once for them all."""
        up, down, pairs = self.up, self.down, self._kernels.pairs
        stack = densities.reshape(-1, *densities.shape[-2:])
        fields = np.empty_like(stack)
        of_electrons, of_holes = self._kernels.mean_fields(stack[:, up, up], -stack[:, down, down])
        fields[:, up, up], fields[:, down, down] = of_electrons, -of_holes
        flips = np.stack([stack[:, up, down], stack[:, down, up].conj().mT])
        raising, lowering = -pairs.apply(pairs.exchange, flips)
        fields[:, up, down], fields[:, down, up] = raising, lowering.conj().mT
        return fields.reshape(densities.shape)

    @cached_property
    def _fields(self) -> Array:
        """F_s, the Fock matrix of P_s, for every s < c: [s, b, x, x]. The dispersion is a part of F_0."""
        fields = self._mean_fields(self.densities[:, :-1].swapaxes(0, 1))
        np.einsum("bxx->bx", fields[0])[:] += self._dispersion
        return fields

    @cached_property
    def _pair_energies(self) -> Array:
        """Step 4: the energy that goes with each pair s <= t of densities, [b, s, t]. It needs no F_c."""
        of_pairs, energies = self.densities[:, 0], np.zeros_like(self.pair_weights)
        one_body = np.einsum("bxx,x->b", of_pairs, self._dispersion)
        energies[:, 0, 0] = (np.einsum("bxy,byx->b", self._fields[0], of_pairs) + one_body) / 2
        energies[:, 0, 0] += self._hamiltonian.charging_energy(self.charge)
        for s in range(self.charge):
            energies[:, s, s + 1 :] = np.einsum("bix,bxi->bi", self._r @ self._fields[s], self._l)[:, s:]
        return energies

    @property
    def energies(self) -> Array:
        """<bra|H|ket>, [b]."""
        return np.einsum("bst,bst->b", self.pair_weights, self._pair_energies)

    def _as_rows(self, along_f: Array, along_g: Array, turn: Array) -> Array:
        return np.concatenate([along_f, turn @ along_g], axis=1)

    def _scaling_gradients(self, weights: Array) -> tuple[Array, Array]:
        """The change of the overlap, with `weights[b, s]` for its cofactors. See `overlap_gradients`."""
        up, down, of_pairs = self.up, self.down, self.densities[:, 0]
        of_charges = -weights[:, 1:, None]
        bra_f = (
            weights[:, :1, None] * of_pairs[:, up, down]
            - (self._l[:, up] * of_charges.mT) @ self._r[:, :, down]
        )
        ket_f = (
            weights[:, :1, None] * of_pairs[:, down, up]
            - (self._l[:, down] * of_charges.mT) @ self._r[:, :, up]
        ).mT
        return (
            self._as_rows(bra_f, of_charges * self._r[:, :, down], self._bra_turn),
            self._as_rows(ket_f, of_charges * self._l[:, down].mT, self._ket_turn.mT),
        )

    def overlap_gradients(self) -> tuple[Array, Array]:
        """The derivatives of <bra|ket> along conj(bra) and along each ket, both [b, e + i, h]."""
        return self._scaling_gradients(self.weights)

    def energy_gradients(self, dtype: type = complex) -> tuple[Array, Array]:
        """Step 5: those of <bra|H|ket>. The overlap changes, and so does the density: by (1 - P) F P.

        The change of the density is most of the work, and takes the precision `dtype`.
        """
        up, down, of_pairs = self.up, self.down, self.densities[:, 0]

        def cast(values: Array) -> Array:
            return values.astype(dtype, copy=False)

        l, r, triples, resolvent = map(cast, (self._l, self._r, self._triples, self._resolvent))  # noqa: E741
        fields = [*cast(self._fields), self._mean_fields(cast(self.densities[:, -1]))]
        ket_orbitals = np.concatenate([cast(of_pairs[:, up, down]), resolvent], axis=1)  # [b, x, h]
        bra_orbitals = np.concatenate([cast(of_pairs[:, down, up]), resolvent], axis=2)  # [b, h, x]

        # The mean field, with the pairs or a charge on either side of it.
        weights = np.moveaxis(triples, -1, 0)  # [s of the field, b, s on its left, s on its right]
        field = reduce(np.add, (w[:, :1, :1] * each for w, each in zip(weights, fields, strict=True)))
        on_l, r_on = np.array([each @ l for each in fields]), np.array([r @ each for each in fields])
        field_l = np.einsum("sbj,sbxj->bxj", weights[:, :, 0, 1:], on_l)
        r_field = np.einsum("sbi,sbix->bix", weights[:, :, 1:, 0], r_on)
        r_field_l = np.einsum("sbij,sbij->bij", weights[:, :, 1:, 1:], r_on @ l)

        # The same, applied to all orbitals of the ket.
        on_ket = field @ ket_orbitals + field_l @ r[:, :, down]  # [b, x, h]
        charges_to_ket = r_field @ ket_orbitals + r_field_l @ r[:, :, down]  # [b, i, h]
        bra_to_ket = bra_orbitals @ on_ket + l[:, down] @ charges_to_ket  # [b, h, h]
        bra_to_charges = bra_orbitals @ field_l + l[:, down] @ r_field_l  # [b, h, i]
        bra_to_electrons = bra_orbitals @ field[:, :, up] + l[:, down] @ r_field[:, :, up]  # [b, h, e]

        along_bra_f = on_ket[:, up] - cast(self._ket_f) @ bra_to_ket
        along_ket_f = bra_to_electrons - bra_to_ket @ cast(self._f_adjoint)
        bra, ket = self._scaling_gradients(np.einsum("bstu,btu->bs", self._triples, self._pair_energies))
        bra += self._as_rows(along_bra_f, charges_to_ket, self._bra_turn)
        ket += self._as_rows(along_ket_f.mT, bra_to_charges.mT, self._ket_turn.mT)
        return bra, ket


class BareTransition(Transition):
    """The overlap and the energy, with their gradients, of one charge whose kets have no pairs. It costs little."""

    def __init__(self, hamiltonian: Hamiltonian, bra: Array, kets: Array, log_weights: Array) -> None:
        self._hamiltonian, self._shape, self._common = hamiltonian, kets.shape, np.exp(log_weights)[:, None]
        self._bra_g, self._ket_g = bra[-1].conj(), kets[:, -1]
        self.overlaps = self._common * self._ket_g @ self._bra_g

    @property
    def energies(self) -> Array:
        return self._common * self._ket_g @ (self._hamiltonian.hole * self._bra_g)

    def _gradients(self, diagonal: Array | float) -> tuple[Array, Array]:
        bra, ket = np.zeros((2, *self._shape), dtype=complex)
        bra[:, -1], ket[:, -1] = (self._common * diagonal * g for g in (self._ket_g, self._bra_g))
        return bra, ket

    def overlap_gradients(self) -> tuple[Array, Array]:
        return self._gradients(1.0)

    def energy_gradients(self, dtype: type = complex) -> tuple[Array, Array]:
        return self._gradients(self._hamiltonian.hole)

"""The Hamiltonian of every band of both flavours, in the orbitals of the Hartree-Fock state.

    H = sum h_pq p+ q + (1/2) sum <pq|rs> p+ q+ s r,        <pq|rs> = sum_g weight_g rho_g[p, r] rho_g^+[q, s]

The interaction is kept in this factorised form, in which a change of orbitals is cheap. Blocks of integrals are named
by the spaces of their indices: "o" for the filled bands, "v" for the empty bands of the same flavour, "p" for both of
these together, and "V" for the flipped flavour.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.flavours import WholeFlavour
from spinpolaron._solvers.correlated.packing import Indices, Packing, Signature, joined
from spinpolaron._solvers.correlated.tensor import Tensor
from spinpolaron._support.arrays import Array


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The bands of one flavour, of which the first `filled` are occupied."""

    grid: Grid
    filled: int
    one_body: Array
    """[k, a, b]."""
    rho: Array
    """Each mode g of the density, from (k + Q, b) to (k, a): [Q, k, a, b, g]."""
    rho_back: Array
    """The mode's weight times its adjoint, from (k, b) to (k + Q, a): [Q, k, a, b, g]."""

    @classmethod
    def of(cls, flavour: WholeFlavour) -> "Orbitals":
        modes = flavour.modes
        rho = modes.table.reshape(modes.grid.size, *flavour.one_body.shape, -1)
        rho_back = np.ascontiguousarray(rho.conj().swapaxes(2, 3) * modes.weights[:, None, None, None])
        return cls(modes.grid, flavour.filled, flavour.one_body.astype(complex), rho, rho_back)

    @property
    def bands(self) -> int:
        return self.one_body.shape[-1]

    def transformed(self, new: Array, inverse: Array) -> "Orbitals":
        """In the bands sum_a |k a> new[k, a, c], which need not be orthogonal."""

        def between(left: Array, modes: Array, right: Array) -> Array:
            rows = (left @ modes.reshape(*modes.shape[:3], -1)).reshape(modes.shape)
            return right.mT[..., None, :, :] @ rows

        ahead = self.grid.plus
        return replace(
            self,
            one_body=inverse @ self.one_body @ new,
            rho=between(inverse, self.rho, new[ahead]),
            rho_back=between(inverse[ahead], self.rho_back, new),
        )

    @property
    def density(self) -> Array:
        """The weighted density of the filled bands in each mode with Q = 0, [g]."""
        return np.einsum("kiig->g", self.rho_back[0, :, : self.filled, : self.filled])

    def fock(self, density: Array) -> Array:
        """The one-body part, the Hartree potential of `density`, and the exchange with the filled bands: [k, a, b]."""
        fock = self.one_body + self.rho[0] @ density
        for band in range(self.filled):
            fock -= (self.rho[:, :, :, band] @ self.rho_back[:, :, band].mT).sum(axis=0)
        return fock


@dataclass(frozen=True, eq=False)
class Reference:
    flipped: Orbitals
    full: Orbitals
    packing: Packing

    @classmethod
    def of(cls, flipped: Orbitals, full: Orbitals) -> "Reference":
        bands = {"o": full.filled, "v": full.bands - full.filled, "p": full.bands, "V": flipped.bands}
        return cls(flipped, full, Packing(full.grid, bands))

    def conjugated(self) -> "Reference":
        """The same Hamiltonian for the holes in the whole group, up to a constant.

        The flavours swap their roles, and a hole keeps the label k of the electron that is missing.
        """
        everything = [replace(orbitals, filled=orbitals.bands) for orbitals in (self.full, self.flipped)]
        density = everything[0].density + everything[1].density
        holes = [
            Orbitals(
                whole.grid,
                whole.bands - orbitals.filled,
                -whole.fock(density).conj()[:, ::-1, ::-1],
                *(modes[:, :, ::-1, ::-1].conj() for modes in (whole.rho, whole.rho_back)),
            )
            for whole, orbitals in zip(everything, (self.full, self.flipped), strict=True)
        ]
        return Reference.of(*holes)

    def dressed(self, t1: Array) -> "Reference":
        """exp(-T1) H exp(T1), for t1[k, a, i]. It has the form of H, but is not Hermitian."""
        excitation = np.zeros_like(self.full.one_body)
        excitation[:, self.full.filled :, : self.full.filled] = t1
        identity = np.eye(self.full.bands)
        return replace(self, full=self.full.transformed(identity + excitation, identity - excitation))

    @cached_property
    def fock_matrices(self) -> tuple[Array, Array]:
        """Of the flipped and of the full flavour, [k, a, b]."""
        density = self.flipped.density + self.full.density
        return self.flipped.fock(density), self.full.fock(density)

    @property
    def energy(self) -> complex:
        """Of the determinant with the filled bands occupied."""
        return sum(
            np.einsum("kii->", (orbitals.one_body + fock)[:, : orbitals.filled, : orbitals.filled]) / 2
            for orbitals, fock in zip((self.flipped, self.full), self.fock_matrices, strict=True)
        )

    def _locate(self, space: str, orbitals: Array) -> tuple[Array, Array]:
        """The momentum of orbitals of a space, and their band within the flavour."""
        momenta, bands = np.divmod(orbitals, self.packing.bands[space])
        return momenta, bands + (self.full.filled if space == "v" else 0)

    def one_body(self, spaces: str, matrices: Array) -> Tensor:
        """The block "ov", say, of one flavour's matrices [k, a, b]."""
        signature = _pair(*spaces)
        entries = self.packing.entries(signature, 0)
        momenta, upper = self._locate(spaces[0], entries[spaces[0], True])
        _, lower = self._locate(spaces[1], entries[spaces[1], False])
        return Tensor(self.packing, signature, matrices[momenta, upper, lower].astype(complex))

    def fock(self, spaces: str) -> Tensor:
        return self.one_body(spaces, self.fock_matrices[spaces != "VV"])

    def identity(self, space: str) -> Tensor:
        fock = self.fock_matrices[space != "V"]
        return self.one_body(2 * space, np.broadcast_to(np.eye(fock.shape[-1]), fock.shape))

    def orbital_energies(self, signature: Signature, momentum: int = 0) -> Array:
        """At each entry of a tensor, the Fock energies of the upper indices less those of the lower."""
        entries, total = self.packing.entries(signature, momentum), np.zeros(())
        for space, upper, number in signature:
            momenta, bands = self._locate(space, self.packing.combinations(space, number).members)
            sums = self.fock_matrices[space != "V"][momenta, bands, bands].real.sum(axis=1)
            total = total + (sums if upper else -sums)[entries[space, upper]]
        return total

    def _modes(self, upper: str, lower: str, back: bool) -> Array:
        """A factor of the integrals, [Q, pair, g]. The pairs have the momentum Q, or -Q on the way `back`."""
        grid, orbitals = self.packing.grid, self.flipped if upper == "V" else self.full
        axis, transfers = self.packing.axis(_pair(upper, lower)), grid.negative[:, None]
        ranks = axis.ranks(axis.values[grid.negative] if back else axis.values)
        upper_momenta, upper_bands = self._locate(upper, ranks[upper, True])
        lower_momenta, lower_bands = self._locate(lower, ranks[lower, False])
        if back:
            return orbitals.rho_back[transfers, lower_momenta, upper_bands, lower_bands]
        return orbitals.rho[transfers, upper_momenta, upper_bands, lower_bands]

    def _direct(self, p: str, q: str, r: str, s: str) -> Tensor:
        matrices = self._modes(p, r, back=False) @ self._modes(q, s, back=True).mT
        return Tensor.from_matrices(self.packing, _pair(p, r), _pair(q, s), matrices)

    def integrals(self, spaces: str) -> Tensor:
        """The block "ovvo", say, of <pq||rs> = <pq|rs> - <pq|sr>. Unlike flavours have no exchange."""
        p, q, r, s = list(spaces)
        # A tensor is antisymmetrised over indices of one space and side, which adds the exchange by itself.
        direct = self._direct(p, q, r, s)
        if p == q and r == s:
            return 0.5 * direct
        if p == q or r == s or "V" in spaces:
            return direct
        return direct - self._direct(p, q, s, r)


def _pair(upper: str, lower: str) -> Signature:
    return joined((Indices(upper, True, 1), Indices(lower, False, 1)))

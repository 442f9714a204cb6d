"""Exchange in any bands, from tables of their form factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._geometry.grid import Grid
from spinpolaron._hamiltonian.kernels.base import BandKernel, Kernel
from spinpolaron._sampling.sample import rotated_table
from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress


@dataclass(frozen=True, eq=False)
class Modes:
    """One flavour's share in the interaction, V = (1/2) sum_{Q, g} weights[Q, g] rho_{Q,g}^+ rho_{Q,g}.

    A mode g is a reciprocal vector G, or a G with a combination of layers, or for a lattice model a combination of
    orbitals. The weights of the capacitor between layers, at Q = 0, can be negative.
    """

    grid: Grid
    bands: int
    weights: Array
    table: Array
    """The matrix element of each mode from (k + Q, b) to (k, a): [Q, (k, a, b), g]."""

    def rotated(self, mixing: Array) -> "Modes":
        """The same for the bands sum_a |k a> mixing[k, a, c], which may be fewer."""
        return Modes(self.grid, mixing.shape[-1], self.weights, rotated_table(self.table, self.grid, mixing))

    @cached_property
    def _single_table(self) -> Array:
        return self.table.astype(np.complex64)

    def _table_for(self, values: Array) -> Array:
        """Reading the table is the whole cost of a few products, so it takes the precision of the other factor."""
        return self._single_table if values.dtype == np.complex64 else self.table

    def densities(self, matrices: Array) -> Array:
        """tr(rho_{Q,g}^+ P_r) for a stack of one-body matrices, [Q, g, r]."""
        diagonals = np.stack([self.grid.diagonals(matrix) for matrix in matrices], axis=1)
        return (diagonals.conj() @ self._table_for(diagonals)).conj().mT

    def fields(self, densities: Array) -> Array:
        """The one-body potentials that densities [Q, g, r] exert on this flavour, as a stack of matrices."""
        potentials = (self.weights[:, None] * densities.mT).astype(densities.dtype)  # [Q, r, g]
        diagonals = (potentials @ self._table_for(densities).mT).swapaxes(0, 1)
        return np.array([self.grid.from_diagonals(each, (self.bands, self.bands)) for each in diagonals])

    def uniform_density(self, projectors: Array) -> Array:
        """`densities` at Q = 0, [g], of a matrix that keeps the momentum and is given as [k, a, b]."""
        return (projectors.ravel().conj() @ self.table[0]).conj()

    def hartree(self, density: Array) -> Array:
        """The potential of a `uniform_density`, [k, a, b]."""
        return (self.table[0] @ (self.weights[0] * density)).reshape(-1, self.bands, self.bands)

    def self_energy(self) -> Array:
        """X = (1/A) sum_q V(q) Lambda_q Lambda_q^+, the exchange with all these bands full: [k, a, b]."""
        total = np.zeros((self.grid.size, self.bands, self.bands), dtype=complex)
        for weights, factors in zip(self.weights, self.table, strict=True):
            by_row = (self.grid.size, self.bands, -1)
            total += (factors * weights).reshape(by_row) @ factors.reshape(by_row).conj().mT
        return total


def exchange_blocks(left: Modes, right: Modes, momenta: slice) -> Array:
    """X_Q[(k,a,b), (k+t,a',b')] = sum_g weights[t,g] left[t,k,a,a',g] conj(right[t,k+Q,b,b',g]), in one slab."""
    grid, count = left.grid, momenta.stop - momenta.start
    k, ones, others = np.arange(grid.size), left.bands, right.bands
    # Each row of the grid meets one other row, which serves every Q of the slab in one product.
    # For a single Q, each momentum is a row of its own.
    columns = grid.shape[1] if count > 1 else 1
    rows = grid.size // columns
    partner_rows, partner_columns = (
        grid.plus[momenta.start, ::columns] // columns,
        grid.plus[momenta] % columns,
    )
    blocks = np.empty((count, grid.size, ones, others, grid.size, ones, others), dtype=complex)
    for transfer, targets in enumerate(grid.plus):
        weighted = (left.table[transfer] * left.weights[transfer]).reshape(rows, columns * ones**2, -1)
        partners = right.table[transfer].reshape(rows, columns * others**2, -1)[partner_rows]
        products = (weighted @ partners.conj().mT).reshape(grid.size, ones, ones, columns, others, others)
        chosen = products[k, :, :, partner_columns]  # [Q, k, a, a', b, b']
        blocks[:, k, :, :, targets] = chosen.transpose(1, 0, 2, 4, 3, 5)
    return blocks.reshape(count, grid.size * ones * others, -1)


class ModeKernel(Kernel):
    """The exchange of matrices whose rows lie in the flavour `left`, and whose columns lie in `right`."""

    def __init__(self, left: Modes, right: Modes) -> None:
        super().__init__(left.grid, (left.bands, right.bands), mirrored=left is right)
        self._modes = left, right

    def blocks(self, momenta: slice) -> Array:
        progress("exchange kernel, row %d of %d", momenta.start // self.grid.shape[1] + 1, len(self.slabs))
        return exchange_blocks(*self._modes, momenta)

    def exchange(self, momenta: slice, diagonals: Array) -> Array:
        return self.blocks(momenta) @ diagonals


class TableKernel(ModeKernel, BandKernel):
    """One continuum band."""

    def __init__(self, modes: Modes) -> None:
        super().__init__(modes, modes)

    def direct(self, momenta: slice, diagonals: Array) -> Array:
        modes = self._modes[0]
        densities = (modes.table[momenta].mT @ diagonals.conj()).conj()
        return modes.table[momenta] @ (modes.weights[momenta, :, None] * densities)

"""How much a bare carrier would gain if the filled bands responded. This sets the scale of the frozen error."""

import numpy as np

from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._support.arrays import Array

# In units of the relaxation. `python calibration/filled_band.py accuracy` derives all three.
_FROZEN_SHIFT, _BINDING_AT_RISK, _CLUSTER_ERROR = 0.35, 1.4, 1.3
# In units of the exchange splitting. It keeps the estimate finite where the gap closes.
_SMALLEST_DENOMINATOR = 0.05


def _scattering(modes: Modes, inner: Array, outer: Array) -> Array:
    """<m a|i j> as [k_m, k_i, k_j, m, i, j, a], for m, i and j in the `inner` bands and a in the `outer` ones."""
    grid, count = modes.grid, inner.shape[-1]
    rotation = np.concatenate([inner, outer], axis=-1)
    integrals = np.empty((*[grid.size] * 3, count, count, count, outer.shape[-1]), dtype=np.complex64)
    for table, weights, ahead in zip(modes.table, modes.weights, grid.plus, strict=True):
        rows = inner.conj().mT @ table.reshape(grid.size, modes.bands, -1)
        rho = rotation[ahead, None].mT @ rows.reshape(grid.size, count, modes.bands, -1)  # [k, m, band, g]
        within, across = (part.reshape(-1, len(weights)) for part in np.split(rho, [count], axis=2))
        products = ((within * weights) @ across.conj().T).reshape(
            grid.size, count, count, grid.size, count, -1
        )
        integrals[np.arange(grid.size), ahead] = products.transpose(0, 3, 1, 2, 4, 5)
    return integrals


def hole_relaxation(modes: Modes, fock: Array, filled: Array, empty: Array, scale: float) -> float:
    """How far a hole falls by mixing with the states a+ i j, to second order, at the momentum where it falls most.

    `filled` and `empty` are eigenvectors [k, a, band] of `fock`. For an added electron, swap them and give -fock.
    """
    grid = modes.grid
    below, above = (np.einsum("kac,kab,kbc->kc", each.conj(), fock, each).real for each in (filled, empty))
    pairs = below[:, None, :, None, None] + below[None, :, None, :, None]  # [k_i, k_j, i, j, 1]
    smallest = max(above.min() - below.max(), _SMALLEST_DENOMINATOR * scale)
    falls = []
    for k, integrals in enumerate(_scattering(modes, filled, empty)):
        top = np.argmax(below[k])
        direct = integrals[:, :, top]  # [k_i, k_j, i, j, a]
        strengths = np.abs(direct - direct.transpose(1, 0, 3, 2, 4)) ** 2 / 2
        excited = above[grid.plus[grid.plus, grid.negative[k]]][:, :, None, None]
        falls.append(np.sum(strengths / np.maximum(excited - pairs + below[k, top], smallest)))
    return float(max(falls))


def frozen_error(relaxation: float, binding: float) -> float:
    """A frozen energy may shift either way, and may also lose the binding that the bare carrier gains in its place."""
    return _FROZEN_SHIFT * relaxation + float(np.clip(binding, 0, _BINDING_AT_RISK * relaxation))


def coupled_cluster_error(relaxation: float, frozen_weight: float) -> float:
    """The part of the state in which the filled bands have responded once is itself kept from responding."""
    return _CLUSTER_ERROR * relaxation * (1 - frozen_weight)

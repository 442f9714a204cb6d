"""The paper's own evaluation: a sum over partitions of n, and source terms by finite differences for each q."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from math import factorial, prod

import numpy as np
from scipy.linalg.blas import zdotc, zgemm, zgemv, zherk

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._states.geminal import Geminal
from spinpolaron._support.arrays import Array
from twins.densities import weighted_transfers

# The fast energy is good to about this, so weaker terms would only slow the baseline down.
_SMALLEST_TERM = 1e-12


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    for part in range(min(total, largest), 0, -1):
        for rest in _partitions(total - part, part):
            yield (part, *rest)


@cache
def _diagrams(flips: int) -> list[tuple[float, Counter[int]]]:
    """The loop lengths of each closed diagram, with its sign times its multiplicity."""
    loops = [Counter(partition) for partition in _partitions(flips, flips)]
    return [
        (
            factorial(flips)
            * prod((-1) ** (c * (m - 1)) / (factorial(c) * m**c) for m, c in lengths.items()),
            lengths,
        )
        for lengths in loops
    ]


def _completed(upper: Array) -> Array:
    """The Hermitian matrix with this upper triangle."""
    upper += upper.conj().T
    upper[np.diag_indices_from(upper)] /= 2
    return upper


def norm(f: Array, g: Array, flips: int) -> float:
    """From A_l = tr F^l and B_l = g^+ F^l g, with F = f^T conj(f).

    Powers beyond n/2 are never formed, and squares are taken as Hermitian products, at half the cost. Every
    call goes to SciPy's BLAS, since alternating with NumPy's would set their threads against each other.
    """
    powers = {1: _completed(zherk(1.0, f.T))}
    for power in range(2, (flips + 1) // 2 + 1):
        powers[power] = (
            zgemm(1.0, powers[1], powers[power - 1])
            if power % 2
            else _completed(zherk(1.0, powers[power // 2]))
        )
    chains = [g, *(zgemv(1.0, power, g) for power in powers.values())]
    closed = {
        m: zdotc(powers[m // 2].ravel("F"), powers[m - m // 2].ravel("F")).real for m in range(2, flips + 1)
    }
    closed[1] = powers[1].trace().real
    opened = [zdotc(chains[m // 2], chains[m - m // 2]).real for m in range(flips + 1)]
    total = 0.0
    for weight, lengths in _diagrams(flips):
        broken = sum(c * m * opened[m] / closed[m] for m, c in lengths.items())
        total += weight * prod(closed[m] ** c for m, c in lengths.items()) * (opened[0] - broken)
    return float(total)


def half_of_the_transfers(magnet: Ferromagnet) -> list[tuple[tuple[int, int], float]]:
    """One of each pair +-q that matters."""
    halves = [(step, weight) for step, weight in weighted_transfers(magnet) if step > (0, 0)]
    strengths = [abs(weight) * np.abs(magnet.form_factors(step)).max() ** 2 for step, weight in halves]
    floor = _SMALLEST_TERM * max(strengths)
    return [transfer for transfer, strength in zip(halves, strengths, strict=True) if strength > floor]


def diagram_energy(
    magnet: Ferromagnet,
    state: Geminal,
    transfers: list[tuple[tuple[int, int], float]] | None = None,
    source: float = 1e-3,
) -> float:
    """The hole polaron's delta_e, with an error of order `source` squared.

    A sample of the `transfers` serves for timing.
    """
    grid, hamiltonian, flips = magnet._torus.grid, magnet._torus.hamiltonian(), state.flips
    f, g = state.f / np.linalg.norm(state.f), state.g / np.linalg.norm(state.g)
    unperturbed, total = norm(f, g, flips), 0.0
    electron, hole = hamiltonian.electron.copy(), hamiltonian.hole.copy()
    for step, weight in half_of_the_transfers(magnet) if transfers is None else transfers:
        factors = magnet.form_factors(step).ravel()
        ahead, behind = grid.index(grid.pairs + step), grid.index(grid.pairs - step)
        f_source, g_source = factors[:, None] * f[ahead] - (f * factors)[:, behind], -(g * factors)[behind]
        around = sum(
            norm(f + e * f_source, g + e * g_source, flips) for e in source * np.array([1, -1, 1j, -1j])
        )
        total += weight * (around / unperturbed - 4) / (4 * source**2)
        # <rho^+ rho> holds each particle's interaction with itself, which the dispersions already count.
        electron -= weight * np.abs(factors[behind]) ** 2
        hole -= weight * np.abs(factors) ** 2
    step_size = source / (10 * hamiltonian.scale)
    raised, lowered = (
        norm(f * (1 + e * (electron[:, None] + hole)), g * (1 + e * hole), flips)
        for e in (step_size, -step_size)
    )
    return total + (raised - lowered) / (4 * step_size * unperturbed)

"""The paper's closed-form wavefunctions at any momenta, for the lowest Landau level and for ideal bands.

Momenta are Cartesian: `electrons` has the shape (..., n, 2) and `holes` (..., n + 1, 2). A value is the
amplitude of c+_{e1} .. c+_{en} c_{h1} .. c_{h(n+1)} |FM>, not normalised. `center` is xi, in lattice coordinates.

In the "non-periodic" gauge, that of `band.wavefunction`, moving a hole from k to k + G multiplies a value by
eta_G exp(-i C B G^k / 2), and moving an electron by its conjugate. In the "periodic" gauge, that of `solve`,
each momentum stands for its image in the cell spanned by b1 and b2.

Without a cut-off the functions have a pole wherever an electron meets a hole.
"""

import numpy as np
from numpy.typing import ArrayLike

from spinpolaron._geometry.lattice import as_complex
from spinpolaron._geometry.weierstrass import Weierstrass
from spinpolaron._sampling.landau import lowest_level_functions
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError, require_choice, require_positive
from spinpolaron.bands import IdealBand, LandauLevel
from spinpolaron.bands._models.landau import MagneticBand

__all__ = ["geminal", "jastrow", "momentum_eigenstate"]


class _Configuration:
    """Momenta in the paper's chirality, with the band's weight on them."""

    def __init__(self, band: MagneticBand, electrons: ArrayLike, holes: ArrayLike, gauge: str) -> None:
        if not isinstance(band, MagneticBand) or (isinstance(band, LandauLevel) and band.level):
            raise InputError(
                "These wavefunctions exist only for the lowest Landau level and for ideal bands."
            )
        require_choice("gauge", gauge, ("non-periodic", "periodic"))
        given = [np.asarray(momenta, dtype=float) for momenta in (electrons, holes)]
        if (
            min(k.ndim for k in given) < 2
            or given[0].shape[-1] != 2
            or given[1].shape[-2:] != (given[0].shape[-2] + 1, 2)
        ):
            raise InputError(
                f"Expected the shapes (..., n, 2) and (..., n + 1, 2), not {given[0].shape} and "
                f"{given[1].shape}."
            )
        if gauge == "periodic":
            cell = band.lattice.reciprocal
            given = [k - np.floor(cell.coordinates(k) + 1e-12) @ cell.vectors for k in given]
        self.band, self.b = band, band.lattice.area / (2 * np.pi)
        self.weight = np.exp((band.beta(given[0]).sum(axis=-1) - band.beta(given[1]).sum(axis=-1)) / 2)
        self.electrons, self.holes = (-band.chern * k for k in given)

    def functions(self, momenta: Array, shift: complex = 0) -> Weierstrass:
        return Weierstrass(self.band.lattice, 1j * self.b * as_complex(momenta) + shift)

    def bloch(self, momenta: Array, center: ArrayLike) -> Array:
        return lowest_level_functions(
            self.band.lattice, momenta, np.asarray(center) @ self.band.lattice.vectors
        )[0]

    @property
    def separations(self) -> Array:
        """k_h - k_e, [..., electron, hole, 2]."""
        return self.holes[..., None, :, :] - self.electrons[..., :, None, :]

    def relative_part(self) -> Array:
        """The ratio of Jastrow factors. The paper's Gaussian is what damps each sigma."""
        value = 1 / self.functions(-self.separations).damped_sigma.prod(axis=(-2, -1))
        for momenta in (self.electrons, self.holes):
            first, second = np.triu_indices(momenta.shape[-2], 1)
            value = value * self.functions(
                momenta[..., first, :] - momenta[..., second, :]
            ).damped_sigma.prod(axis=-1)
        flips = self.electrons.shape[-2]
        return (-1) ** (flips * (flips - 1) // 2) * value

    def finished(self, value: Array) -> Array:
        return self.weight * (value if self.band.chern < 0 else np.conj(value))


def jastrow(
    band: LandauLevel | IdealBand,
    electrons: ArrayLike,
    holes: ArrayLike,
    *,
    center: ArrayLike,
    gauge: str = "non-periodic",
) -> Array:
    """phi_Q(xi) prod sigma(k_e - k_e') prod sigma(k_h - k_h') / prod sigma(k_e - k_h), times its Gaussian.

    Q = sum k_h - sum k_e. The overall sign is chosen to make it equal to `geminal`.
    """
    state = _Configuration(band, electrons, holes, gauge)
    total = state.holes.sum(axis=-2) - state.electrons.sum(axis=-2)
    return state.finished(state.bloch(total, center) * state.relative_part())


def geminal(
    band: LandauLevel | IdealBand,
    electrons: ArrayLike,
    holes: ArrayLike,
    *,
    center: ArrayLike,
    size: float | None = None,
    gauge: str = "non-periodic",
) -> Array:
    """The determinant of the rows f[e, :] and g, with g[h] = phi_h(xi) and

        f[e, h] = g[h] / g[e] (zeta(iB k_h + xi) - zeta(iB (k_h - k_e))).

    `size` puts the cut-off 1 - exp(-size^2 |k_h - k_e|^2) on f, which removes the poles.
    """
    state = _Configuration(band, electrons, holes, gauge)
    g = state.bloch(state.holes, center)[..., None, :]
    zeta = state.functions(state.holes, complex(as_complex(np.asarray(center) @ band.lattice.vectors))).zeta
    separations, cutoff = state.separations, np.ones(())
    if size is not None:
        require_positive(size=size)
        cell = band.lattice.reciprocal
        lengths = cell.lengths(cell.shortest_image(cell.coordinates(separations)))
        met = lengths < 1e-12 * cell.spacing
        cutoff = np.where(met, 0, -np.expm1(-((size * lengths) ** 2)))
        separations = np.where(met[..., None], cell.vectors[0] / 2, separations)
    f = (
        g
        / state.bloch(state.electrons, center)[..., None]
        * (zeta[..., None, :] - state.functions(separations).zeta)
        * cutoff
    )
    return state.finished(
        np.linalg.det(np.concatenate([f, np.broadcast_to(g, (*f.shape[:-2], 1, f.shape[-1]))], axis=-2))
    )


def momentum_eigenstate(
    band: LandauLevel | IdealBand,
    electrons: ArrayLike,
    holes: ArrayLike,
    *,
    momentum: ArrayLike,
    gauge: str = "non-periodic",
) -> Array:
    """The average of conj(phi_momentum(xi)) jastrow(xi) over xi, divided by that of |phi|^2.

    It vanishes unless sum k_h - sum k_e equals the Cartesian `momentum` up to a reciprocal vector.
    """
    state, cell = _Configuration(band, electrons, holes, gauge), band.lattice.reciprocal
    wanted = -band.chern * np.asarray(momentum, dtype=float)
    total = state.holes.sum(axis=-2) - state.electrons.sum(axis=-2)
    excess = cell.coordinates(total - wanted)
    conserved = np.abs(excess - np.rint(excess)).max(axis=-1) < 1e-9
    # phi_total is phi_wanted times a phase, which is read off where phi_wanted is far from its zero.
    away = band.lattice.coordinates(state.b * wanted[::-1] * (1, -1)) + 0.5
    return state.finished(
        conserved * state.bloch(total, away) / state.bloch(wanted, away) * state.relative_part()
    )

"""A group of bands that is only partly filled, with every band of both flavours."""

from dataclasses import dataclass

from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._support.arrays import Array


@dataclass(frozen=True, eq=False)
class Group:
    """H = sum one_body c+ c + (1/2) sum weights :rho+ rho:, in the model's own bands.

    Each pair is (flipped flavour, full flavour). The background is part of `one_body`.
    """

    modes: tuple[Modes, Modes]
    one_body: tuple[Array, Array]
    """[k, a, b]."""
    filled: tuple[Array, Array]
    """The Hartree-Fock vectors [k, a, filled band]. The flipped flavour may have none."""

"""The terms of the Hamiltonian. A problem lists its `terms`, and a `Hamiltonian` is the sum of their operators.

Each operator acts on the few particles above the ferromagnet. As in `Hamiltonian`, "hole" means the majority carrier.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from spinpolaron._hamiltonian.few_body import Operator
from spinpolaron._support.advice import ON_A_TORUS
from spinpolaron._support.arrays import Array
from spinpolaron._support.errors import InputError

if TYPE_CHECKING:
    from spinpolaron._hamiltonian.torus import Torus


class Term(ABC):
    @abstractmethod
    def on_torus(self, torus: "Torus", carrier: str) -> Operator: ...


class Kinetic(Term):
    """The bare dispersion, which an electron pays and a hole gains."""

    def on_torus(self, torus: "Torus", carrier: str) -> Operator:
        minority, majority = torus.flavours.roles(carrier)
        return Operator(electron=minority.kinetic, hole=majority.kinetic)


class Background(Term):
    """The mean field of the filled bands, as far as the background says that the bare dispersion lacks it.

    The flavours' bands diagonalise the sum of this term and the kinetic one, so each gives only its diagonal.
    """

    def on_torus(self, torus: "Torus", carrier: str) -> Operator:
        minority, majority = torus.flavours.roles(carrier)
        return Operator(
            electron=minority.energies - minority.kinetic, hole=majority.energies - majority.kinetic
        )


class Interaction(Term):
    """Among the electrons and the holes."""

    def on_torus(self, torus: "Torus", carrier: str) -> Operator:
        return Operator(kernels=torus.flavours.kernels(carrier))


class Potential(Term):
    """A one-body potential U(r) that both flavours feel. It keeps the total spin, and breaks translation symmetry."""

    @abstractmethod
    def matrix(self, torus: "Torus", flavour: int) -> Array:
        """<k a|U|k' b> among the carriers' bands, `torus.samples("hole")[flavour]`. Flavour 0 is the flipped one."""

    def on_torus(self, torus: "Torus", carrier: str) -> Operator:
        electrons, holes = self.matrix(torus, 0), -self.matrix(torus, 1)
        minority, majority = (electrons, holes) if carrier == "hole" else (holes, electrons)
        return Operator(potentials=(minority, majority))

    def fourier(self, q: Array) -> Array:
        """U(|q|), if the potential is round about some point. The plane takes only such a potential."""
        raise InputError(
            f"The plane takes only a round potential, and {type(self).__name__} is none.", *ON_A_TORUS
        )

    def image_energy(self, torus: "Torus") -> float:
        """What its periodic images add to a charge that is spread over one magnetic length."""
        return 0.0

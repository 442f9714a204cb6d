"""The one- and two-body parts of exp(-T) H exp(T), normal-ordered on the Hartree-Fock state.

With N momenta, a block has N^3 times the product of its four numbers of bands, halved for each antisymmetric pair.
Each is built when it is first used. The three-body parts are never built: each equation of motion factorises them.
"""

from dataclasses import dataclass
from functools import cached_property

from spinpolaron._solvers.correlated.reference import Reference
from spinpolaron._solvers.correlated.tensor import Tensor, contract


@dataclass(frozen=True, eq=False)
class Intermediates:
    dressed: Reference
    """exp(-T1) H exp(T1)."""
    t2: Tensor
    """[ab|ij]."""
    Woovv: Tensor
    """<mn||ef>, which T does not change."""

    @cached_property
    def Fov(self) -> Tensor:
        """[m|e]."""
        return self.dressed.fock("ov")

    @cached_property
    def Foo(self) -> Tensor:
        """[m|i]."""
        return self.dressed.fock("oo") + contract("mn|ef, ef|in -> m|i", self.Woovv, self.t2)

    @cached_property
    def Fvv(self) -> Tensor:
        """[a|e]."""
        return self.dressed.fock("vv") - contract("mn|ef, af|mn -> a|e", self.Woovv, self.t2)

    @cached_property
    def Woooo(self) -> Tensor:
        """[mn|ij]."""
        return self.dressed.integrals("oooo") + contract("mn|ef, ef|ij -> mn|ij", self.Woovv, self.t2)

    @cached_property
    def Wvvvv(self) -> Tensor:
        """[ab|ef]."""
        return self.dressed.integrals("vvvv") + contract("mn|ef, ab|mn -> ab|ef", self.Woovv, self.t2)

    @cached_property
    def bare_ovvo(self) -> Tensor:
        """<mb||ej>."""
        return self.dressed.integrals("ovvo")

    @cached_property
    def Wovvo(self) -> Tensor:
        """[mb|ej]."""
        return self.bare_ovvo + contract("mn|ef, fb|nj -> mb|ej", self.Woovv, self.t2)

    @cached_property
    def Wooov(self) -> Tensor:
        """[mn|ie]."""
        return self.dressed.integrals("ooov")

    @cached_property
    def Wvovv(self) -> Tensor:
        """[am|ef]."""
        return self.dressed.integrals("vovv")

    @cached_property
    def Wovoo(self) -> Tensor:
        """[mb|ij]."""
        W = self.dressed.integrals("ovoo")
        W -= contract("m|e, be|ij -> mb|ij", self.Fov, self.t2)
        W -= contract("bm|ef, ef|ij -> mb|ij", self.Wvovv, self.t2)
        W += contract("mn|ie, be|jn -> mb|ij", self.Wooov, self.t2)
        return W

    @cached_property
    def Wvvvo(self) -> Tensor:
        """[ab|ei]."""
        W = self.dressed.integrals("vvvo")
        W -= contract("m|e, ab|mi -> ab|ei", self.Fov, self.t2)
        W -= contract("mn|ie, ab|mn -> ab|ei", self.Wooov, self.t2)
        W += contract("bm|ef, af|mi -> ab|ei", self.Wvovv, self.t2)
        return W

    # With the flipped flavour. T holds none of its operators, so T2 changes only one of these blocks.

    @cached_property
    def FVV(self) -> Tensor:
        """[A|E]."""
        return self.dressed.fock("VV")

    @cached_property
    def WVVVV(self) -> Tensor:
        """[AB|EF]."""
        return self.dressed.integrals("VVVV")

    @cached_property
    def WVoVo(self) -> Tensor:
        """[Am|Ei]."""
        return self.dressed.integrals("VoVo")

    @cached_property
    def WVoVv(self) -> Tensor:
        """[Am|Ee]."""
        return self.dressed.integrals("VoVv")

    @cached_property
    def WVvVv(self) -> Tensor:
        """[Aa|Ee]."""
        return self.dressed.integrals("VvVv")

    @cached_property
    def WVvVo(self) -> Tensor:
        """[Aa|Ei]."""
        return self.dressed.integrals("VvVo") + contract("Am|Ee, ae|im -> Aa|Ei", self.WVoVv, self.t2)

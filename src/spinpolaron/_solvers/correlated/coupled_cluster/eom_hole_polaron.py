"""The hole polaron with one flip: the states A+ i j and A+ a+ i j k."""

from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.tensor import Tensor, contract


class HolePolaron(EquationOfMotion):
    indices = ("A|ij", "Aa|ijk")

    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        H = self.H

        s1 = contract("A|E, E|ij -> A|ij", H.FVV, r1)
        s1 -= contract("m|i, A|mj -> A|ij", H.Foo, r1)
        s1 += contract("mn|ij, A|mn -> A|ij", H.Woooo, r1)
        s1 -= contract("Am|Ei, E|mj -> A|ij", H.WVoVo, r1)
        s1 += contract("m|e, Ae|mij -> A|ij", H.Fov, r2)
        s1 += contract("mn|ie, Ae|mnj -> A|ij", H.Wooov, r2)
        s1 += contract("Am|Ee, Ee|mij -> A|ij", H.WVoVv, r2)

        s2 = contract("ma|ij, A|mk -> Aa|ijk", H.Wovoo, r1)
        s2 += contract("Aa|Ei, E|jk -> Aa|ijk", H.WVvVo, r1)
        s2 += contract("A|E, Ea|ijk -> Aa|ijk", H.FVV, r2)
        s2 += contract("a|e, Ae|ijk -> Aa|ijk", H.Fvv, r2)
        s2 -= contract("m|i, Aa|mjk -> Aa|ijk", H.Foo, r2)
        s2 += contract("mn|ij, Aa|mnk -> Aa|ijk", H.Woooo, r2)
        s2 += contract("ma|ei, Ae|mjk -> Aa|ijk", H.Wovvo, r2)
        s2 += contract("Aa|Ee, Ee|ijk -> Aa|ijk", H.WVvVv, r2)
        s2 -= contract("Am|Ei, Ea|mjk -> Aa|ijk", H.WVoVo, r2)

        three_body = contract("mn|ef, Af|mnk -> A|ek", H.Woovv, r2)
        three_body -= contract("mn|ke, A|mn -> A|ek", H.Wooov, r1)
        three_body -= contract("Am|Ee, E|mk -> A|ek", H.WVoVv, r1)
        s2 += contract("ae|ij, A|ek -> Aa|ijk", H.t2, three_body)
        return s1, s2

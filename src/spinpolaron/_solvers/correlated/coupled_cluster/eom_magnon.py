"""The magnon (spin-flip EOM-CCSD): the states A+ i and A+ a+ i j."""

from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.tensor import Tensor, contract


class Magnon(EquationOfMotion):
    indices = ("A|i", "Aa|ij")

    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        H = self.H

        s1 = contract("A|E, E|i -> A|i", H.FVV, r1)
        s1 -= contract("m|i, A|m -> A|i", H.Foo, r1)
        s1 -= contract("Am|Ei, E|m -> A|i", H.WVoVo, r1)
        s1 += contract("m|e, Ae|mi -> A|i", H.Fov, r2)
        s1 += contract("mn|ie, Ae|mn -> A|i", H.Wooov, r2)
        s1 += contract("Am|Ee, Ee|mi -> A|i", H.WVoVv, r2)

        s2 = contract("ma|ij, A|m -> Aa|ij", H.Wovoo, r1)
        s2 += contract("Aa|Ei, E|j -> Aa|ij", H.WVvVo, r1)
        s2 += contract("A|E, Ea|ij -> Aa|ij", H.FVV, r2)
        s2 += contract("a|e, Ae|ij -> Aa|ij", H.Fvv, r2)
        s2 -= contract("m|i, Aa|mj -> Aa|ij", H.Foo, r2)
        s2 += contract("mn|ij, Aa|mn -> Aa|ij", H.Woooo, r2)
        s2 += contract("ma|ei, Ae|mj -> Aa|ij", H.Wovvo, r2)
        s2 += contract("Aa|Ee, Ee|ij -> Aa|ij", H.WVvVv, r2)
        s2 -= contract("Am|Ei, Ea|mj -> Aa|ij", H.WVoVo, r2)

        three_body = contract("mn|ef, Af|mn -> A|e", H.Woovv, r2)
        three_body -= contract("Am|Ee, E|m -> A|e", H.WVoVv, r1)
        s2 += contract("ae|ij, A|e -> Aa|ij", H.t2, three_body)
        return s1, s2

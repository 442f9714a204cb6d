"""The electron polaron with one flip: the states A+ B+ i and A+ B+ a+ i j."""

from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.tensor import Tensor, contract


class ElectronPolaron(EquationOfMotion):
    indices = ("AB|i", "ABa|ij")

    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        H = self.H

        s1 = contract("A|E, EB|i -> AB|i", H.FVV, r1)
        s1 -= contract("m|i, AB|m -> AB|i", H.Foo, r1)
        s1 += contract("AB|EF, EF|i -> AB|i", H.WVVVV, r1)
        s1 -= contract("Am|Ei, EB|m -> AB|i", H.WVoVo, r1)
        s1 += contract("m|e, ABe|mi -> AB|i", H.Fov, r2)
        s1 += contract("mn|ie, ABe|mn -> AB|i", H.Wooov, r2)
        s1 += contract("Am|Ee, EBe|mi -> AB|i", H.WVoVv, r2)

        s2 = contract("ma|ij, AB|m -> ABa|ij", H.Wovoo, r1)
        s2 += contract("Aa|Ei, EB|j -> ABa|ij", H.WVvVo, r1)
        s2 += contract("A|E, EBa|ij -> ABa|ij", H.FVV, r2)
        s2 += contract("a|e, ABe|ij -> ABa|ij", H.Fvv, r2)
        s2 -= contract("m|i, ABa|mj -> ABa|ij", H.Foo, r2)
        s2 += contract("mn|ij, ABa|mn -> ABa|ij", H.Woooo, r2)
        s2 += contract("AB|EF, EFa|ij -> ABa|ij", H.WVVVV, r2)
        s2 += contract("ma|ei, ABe|mj -> ABa|ij", H.Wovvo, r2)
        s2 += contract("Aa|Ee, EBe|ij -> ABa|ij", H.WVvVv, r2)
        s2 -= contract("Am|Ei, EBa|mj -> ABa|ij", H.WVoVo, r2)

        three_body = contract("mn|ef, ABf|mn -> AB|e", H.Woovv, r2)
        three_body -= contract("Am|Ee, EB|m -> AB|e", H.WVoVv, r1)
        s2 += contract("ae|ij, AB|e -> ABa|ij", H.t2, three_body)
        return s1, s2

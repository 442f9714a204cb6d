"""The bare hole (IP-EOM-CCSD): the states i and a+ i j."""

from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.tensor import Tensor, contract


class Hole(EquationOfMotion):
    indices = ("|i", "a|ij")

    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        H = self.H

        s1 = -contract("m|i, |m -> |i", H.Foo, r1)
        s1 += contract("m|e, e|mi -> |i", H.Fov, r2)
        s1 += contract("mn|ie, e|mn -> |i", H.Wooov, r2)

        s2 = contract("ma|ij, |m -> a|ij", H.Wovoo, r1)
        s2 += contract("a|e, e|ij -> a|ij", H.Fvv, r2)
        s2 -= contract("m|i, a|mj -> a|ij", H.Foo, r2)
        s2 += contract("mn|ij, a|mn -> a|ij", H.Woooo, r2)
        s2 += contract("ma|ei, e|mj -> a|ij", H.Wovvo, r2)

        three_body = contract("mn|ef, f|mn -> |e", H.Woovv, r2)
        s2 += contract("ae|ij, |e -> a|ij", H.t2, three_body)
        return s1, s2

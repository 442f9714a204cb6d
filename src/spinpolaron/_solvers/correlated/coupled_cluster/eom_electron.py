"""The bare electron in the full flavour's empty bands (EA-EOM-CCSD): the states a+ and a+ b+ i."""

from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.tensor import Tensor, contract


class Electron(EquationOfMotion):
    indices = ("a|", "ab|i")

    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        H = self.H

        s1 = contract("a|e, e| -> a|", H.Fvv, r1)
        s1 += contract("m|e, ae|m -> a|", H.Fov, r2)
        s1 += contract("am|ef, ef|m -> a|", H.Wvovv, r2)

        s2 = contract("ab|ei, e| -> ab|i", H.Wvvvo, r1)
        s2 += contract("a|e, eb|i -> ab|i", H.Fvv, r2)
        s2 -= contract("m|i, ab|m -> ab|i", H.Foo, r2)
        s2 += contract("ab|ef, ef|i -> ab|i", H.Wvvvv, r2)
        s2 += contract("mb|ei, ae|m -> ab|i", H.Wovvo, r2)

        three_body = contract("mn|ef, ef|n -> m|", H.Woovv, r2)
        s2 -= contract("ab|mi, m| -> ab|i", H.t2, three_body)
        return s1, s2

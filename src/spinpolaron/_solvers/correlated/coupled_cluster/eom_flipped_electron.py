"""The bare electron in the flipped flavour: the states A+ and A+ a+ i."""

from spinpolaron._solvers.correlated.coupled_cluster.eom import EquationOfMotion
from spinpolaron._solvers.correlated.tensor import Tensor, contract


class FlippedElectron(EquationOfMotion):
    indices = ("A|", "Aa|i")

    def sigma(self, r1: Tensor, r2: Tensor) -> tuple[Tensor, Tensor]:
        H = self.H

        s1 = contract("A|E, E| -> A|", H.FVV, r1)
        s1 += contract("m|e, Ae|m -> A|", H.Fov, r2)
        s1 += contract("Am|Ee, Ee|m -> A|", H.WVoVv, r2)

        s2 = contract("Aa|Ei, E| -> Aa|i", H.WVvVo, r1)
        s2 += contract("A|E, Ea|i -> Aa|i", H.FVV, r2)
        s2 += contract("a|e, Ae|i -> Aa|i", H.Fvv, r2)
        s2 -= contract("m|i, Aa|m -> Aa|i", H.Foo, r2)
        s2 += contract("ma|ei, Ae|m -> Aa|i", H.Wovvo, r2)
        s2 += contract("Aa|Ee, Ee|i -> Aa|i", H.WVvVv, r2)
        s2 -= contract("Am|Ei, Ea|m -> Aa|i", H.WVoVo, r2)
        return s1, s2

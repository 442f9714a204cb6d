"""The equation of motion of coupled cluster: exp(-T) H exp(T) among the states with a few particles added or removed.

r1 holds the frozen states, and r2 those with one more pair a+ i. The hole polaron with one flip has r1[A|ij] A+ i j
and r2[Aa|ijk] A+ (a+ i) j k, and every other sector differs only in how many indices of each kind it has. A term of
the transformed H acts on the few indices that it names, and leaves the others as spectators. So one list of terms
serves all sectors: a term that finds too few indices does nothing. The two flavours' operators are taken to commute.

A sector is named by the electrons that the `full` and the `flipped` flavour gain. Its momentum is that of the
electrons less that of the holes.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from spinpolaron._solvers.correlated.ccsd import Intermediates
from spinpolaron._solvers.correlated.packing import Indices, Signature, joined, without
from spinpolaron._solvers.correlated.reference import Reference
from spinpolaron._solvers.correlated.tensor import Tensor, Term, act, contract, signature_of
from spinpolaron._support.arrays import Array


def signatures(full: int, flipped: int) -> tuple[Signature, Signature]:
    """Of r1 and r2."""
    in_full = Indices("v", True, full) if full > 0 else Indices("o", False, -full)
    frozen = joined((in_full, Indices("V", True, flipped)))
    return frozen, joined(frozen, signature_of("a|i"))


def _terms(acted_on: Signature, blocks: dict[str, Callable[[], Tensor]], dtype: DTypeLike) -> list[Term]:
    """Each key is an expression for `contract`. Its block is built only if the sector has indices for it to take."""
    return [
        Term.of(expression, block(), dtype)
        for expression, block in blocks.items()
        if without(acted_on, signature_of(expression.replace("->", ",").split(",")[1])) is not None
    ]


class FrozenStates:
    """H among the states r1 with T = 0, as in the method `exact`. It is cheap, and guides the search for a level."""

    def __init__(self, reference: Reference, full: int, flipped: int) -> None:
        self.reference, (self.signature, _) = reference, signatures(full, flipped)
        blocks = {
            "A|E, E| -> A|": lambda: reference.fock("VV"),
            "a|e, e| -> a|": lambda: reference.fock("vv"),
            "m|i, |m -> |i": lambda: -reference.fock("oo"),
            "AB|EF, EF| -> AB|": lambda: reference.integrals("VVVV"),
            "Am|Ei, E|m -> A|i": lambda: -reference.integrals("VoVo"),
            "mn|ij, |mn -> |ij": lambda: reference.integrals("oooo"),
        }
        self._terms = _terms(self.signature, blocks, complex)

    def diagonal(self, momentum: int) -> Array:
        """Without the interaction."""
        return self.reference.orbital_energies(self.signature, momentum)

    def apply(self, vector: Array, momentum: int) -> Array:
        r1 = Tensor(self.reference.packing, self.signature, vector, momentum)
        return act((self._terms, r1))[self.signature].data


class EquationOfMotion:
    """The transformed H in one sector, at any momentum. A vector holds r1 and then r2."""

    def __init__(self, H: Intermediates, full: int, flipped: int, dtype: DTypeLike = complex) -> None:
        self.packing, self.signatures = H.dressed.packing, signatures(full, flipped)
        r1, r2 = self.signatures

        # Band energies can be large beside their differences, and would use up the digits of single precision.
        one = {space: H.dressed.identity(space) for space in "ovV"}
        top = H.dressed.orbital_energies(signature_of("i|")).max()
        bottom = H.dressed.orbital_energies(signature_of("A|")).min()
        self._offset = float(full * top + flipped * bottom)
        Foo, Fvv, FVV = H.Foo - top * one["o"], H.Fvv - top * one["v"], H.FVV - bottom * one["V"]

        # Every state of r2 has a pair a+ i, so there the one-body terms can ride along with two-body ones at no cost.
        holes, electrons = max(-full, 0) + 1, max(full, 0) + 1

        def Wovvo_with_one_body() -> Tensor:
            W = H.Wovvo + (1 / holes) * contract("b|e, m|j -> mb|ej", Fvv, one["o"])
            return W - (1 / electrons) * contract("m|j, b|e -> mb|ej", Foo, one["v"])

        def WVvVv_with_one_body() -> Tensor:
            return H.WVvVv + (1 / electrons) * contract("A|E, a|e -> Aa|Ee", FVV, one["v"])

        scattering = {  # from r1 to r1, and from r2 to r2
            "AB|EF, EF| -> AB|": lambda: H.WVVVV,
            "Am|Ei, E|m -> A|i": lambda: -H.WVoVo,
            "mn|ij, |mn -> |ij": lambda: H.Woooo,
            "ab|ef, ef| -> ab|": lambda: H.Wvvvv,
            "Aa|Ee, Ee| -> Aa|": WVvVv_with_one_body,
            "mb|ej, e|m -> b|j": Wovvo_with_one_body,
        }
        on_r1 = {  # to r1, and then to r2
            "A|E, E| -> A|": lambda: FVV,
            "a|e, e| -> a|": lambda: Fvv,
            "m|i, |m -> |i": lambda: -Foo,
            "ma|ij, |m -> a|ij": lambda: H.Wovoo,
            "Aa|Ei, E| -> Aa|i": lambda: H.WVvVo,
            "ab|ei, e| -> ab|i": lambda: -H.Wvvvo,
        }
        one_body_to_r1 = {"m|e, e|m -> |": lambda: H.Fov}
        two_body_to_r1 = {
            "mn|ie, e|mn -> |i": lambda: H.Wooov,
            "Am|Ee, Ee|m -> A|": lambda: H.WVoVv,
            "am|ef, ef|m -> a|": lambda: -H.Wvovv,
        }
        # The three-body terms factorise: H leaves one line open, e or m, and T2 closes it.
        opening_r1 = {"mn|ie, |mn -> |ei": lambda: -H.Wooov, "Am|Ee, E|m -> A|e": lambda: -H.WVoVv}
        opening_r2 = {"mn|ef, f|mn -> |e": lambda: H.Woovv, "mn|ef, ef|n -> m|": lambda: H.Woovv}
        closing = {"ae|ij, |e -> a|ij": H.t2, "ab|mi, m| -> ab|i": -H.t2}

        # Terms that take the same indices are applied in the same pass.
        within = _terms(r2, scattering, dtype)
        self._first_pass = _terms(r1, opening_r1, dtype), _terms(r2, opening_r2 | two_body_to_r1, dtype)
        self._second_pass = within + _terms(r1, on_r1, dtype), within + _terms(r2, one_body_to_r1, dtype)
        self._closing = [Term.of(expression, t2, dtype) for expression, t2 in closing.items()]

    def apply(self, vector: Array, momentum: int, zero: float = 0.0) -> Array:
        """With energies that count from `zero` above the ferromagnet's."""
        packing, (of_r1, of_r2) = self.packing, self.signatures
        first, second = np.split(vector, [packing.size(of_r1, momentum)])
        r = Tensor(packing, of_r1, first, momentum), Tensor(packing, of_r2, second, momentum)
        opened = act(*zip(self._first_pass, r, strict=True))
        from_r2 = opened.pop(of_r1)
        images = act(*zip(self._second_pass, r, strict=True), *((self._closing, x) for x in opened.values()))
        image = np.concatenate([(images[of_r1] + from_r2).data, images[of_r2].data])
        image += (self._offset - zero) * vector
        return image

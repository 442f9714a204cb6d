"""Coupled cluster with single and double excitations (CCSD) of the full flavour.

    T = sum t1[a|i] a+ i + (1/4) sum t2[ab|ij] a+ b+ j i

T1 is absorbed into the integrals at every step, so that the equations hold T2 alone. `tensor.py` explains the
notation.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinpolaron._solvers.correlated.reference import Reference
from spinpolaron._solvers.correlated.tensor import Tensor, contract, signature_of
from spinpolaron._support.arrays import Array
from spinpolaron._support.progress import progress

_MOST_STEPS = 300
DIIS_VECTORS = 16
# The rest are in units of the exchange splitting.
_TOLERANCE = 1e-9
_SMALLEST_DENOMINATOR = 0.05
_RUNAWAY = 1e3


@dataclass(frozen=True, eq=False)
class Intermediates:
    """The one- and two-body parts of exp(-T) H exp(T), under the names of Gauss and Stanton, as in PySCF.

    With N momenta, a block has N^3 times the product of its four numbers of bands, halved for each antisymmetric
    pair. Each is built when it is first used.
    """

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


@dataclass(frozen=True, eq=False)
class Amplitudes:
    t1: Array
    """[k, a, i]."""
    t2: Tensor
    """[ab|ij]."""
    correlation_energy: float
    """Of the whole torus."""
    converged: bool

    @property
    def excited_share(self) -> float:
        """The share of the electrons that lie outside the filled bands, to second order in T."""
        electrons = self.t1.shape[0] * self.t1.shape[2]
        return float(np.linalg.norm(self.t1) ** 2 + 2 * np.linalg.norm(self.t2.data) ** 2) / electrons


def residuals(H: Intermediates) -> tuple[Tensor, Tensor]:
    """The parts [a|i] and [ab|ij] of exp(-T) H exp(T), which vanish at the solution."""
    t2, bare = H.t2, H.dressed

    singles = bare.fock("vo")
    singles += contract("m|e, ae|im -> a|i", H.Fov, t2)
    singles += contract("am|ef, ef|im -> a|i", H.Wvovv, t2)
    singles -= contract("mn|ie, ae|mn -> a|i", H.Wooov, t2)

    doubles = bare.integrals("vvoo")
    doubles += contract("b|e, ae|ij -> ab|ij", H.Fvv, t2)
    doubles -= contract("m|j, ab|im -> ab|ij", H.Foo, t2)
    doubles += contract("mn|ij, ab|mn -> ab|ij", H.Woooo, t2)
    # The ladder that is quadratic in T2 is in Woooo already, and the ring would be counted twice by Wovvo.
    doubles += contract("ab|ef, ef|ij -> ab|ij", bare.integrals("vvvv"), t2)
    doubles += contract("mb|ej, ae|im -> ab|ij", 0.5 * (H.bare_ovvo + H.Wovvo), t2)
    return singles, doubles


class _Diis:
    """Pulay's extrapolation: the mixture of the last estimates whose steps cancel best."""

    def __init__(self) -> None:
        self._estimates: deque[Array] = deque(maxlen=DIIS_VECTORS)
        self._steps: deque[Array] = deque(maxlen=DIIS_VECTORS)

    def __call__(self, estimate: Array, step: Array) -> Array:
        self._estimates.append(estimate + step)
        self._steps.append(step)
        steps = np.array(self._steps)
        lengths = np.linalg.norm(steps, axis=1)
        overlaps = steps.conj() @ steps.T / np.outer(lengths, lengths)
        weights = np.linalg.solve(overlaps + 1e-12 * np.eye(len(steps)), 1 / lengths) / lengths
        return weights @ np.array(self._estimates) / weights.sum()


def solve_amplitudes(reference: Reference, scale: float) -> Amplitudes:
    """Iterate from T = 0. If that fails, the estimate with the smallest residual is returned."""
    packing, bands = reference.packing, reference.packing.bands
    singles, doubles = signature_of("a|i"), signature_of("ab|ij")
    denominators = np.concatenate([reference.orbital_energies(each) for each in (singles, doubles)])
    denominators = np.maximum(denominators, _SMALLEST_DENOMINATOR * scale)
    oovv, diis = reference.integrals("oovv"), _Diis()
    vector, best, least = np.zeros(len(denominators), dtype=complex), None, np.inf
    for step in range(1, _MOST_STEPS + 1):
        first, second = np.split(vector, [packing.size(singles, 0)])
        t1, t2 = first.reshape(-1, bands["o"], bands["v"]).mT, Tensor(packing, doubles, second)
        H = Intermediates(reference.dressed(t1), t2, oovv)
        errors = np.concatenate([each.data for each in residuals(H)])
        error = float(np.linalg.norm(errors)) / scale
        progress("coupled-cluster amplitudes, step %d, residual %.1e", step, error)
        if error < least:
            energy = H.dressed.energy - reference.energy + contract("mn|ef, ef|mn -> |", oovv, t2).data[0]
            best, least = Amplitudes(t1, t2, float(energy.real), error < _TOLERANCE), error
        if not _TOLERANCE <= error < _RUNAWAY:
            break
        vector = diis(vector, -errors / denominators)
    assert best is not None
    return best

"""The full flavour's CCSD and its bare hole by PySCF, which is given our integrals and ignores momentum."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._support.arrays import Array
from twins.determinants import Determinants


def _physicists_integrals(magnet: Ferromagnet) -> Any:
    """The Fock matrix and the blocks of <pq||rs>, with the filled orbitals first."""
    from pyscf.cc.gccsd import _PhysicistsERIs

    flipped, full = magnet._torus.whole_group
    one_body, direct = block_diag(*full.one_body), Determinants(flipped, full).integrals(1, 1)
    is_filled = np.arange(len(one_body)) % full.modes.bands < full.filled
    spaces = {"o": np.flatnonzero(is_filled), "v": np.flatnonzero(~is_filled)}
    antisymmetric = direct - direct.swapaxes(2, 3)
    fock = one_body + np.einsum("piqi,i->pq", antisymmetric, is_filled)

    integrals, order = _PhysicistsERIs(), np.concatenate([spaces["o"], spaces["v"]])
    integrals.nocc, integrals.fock = len(spaces["o"]), fock[np.ix_(order, order)]
    integrals.mo_energy = integrals.fock.diagonal().real
    for block in ("oooo", "ooov", "oovv", "ovov", "ovvo", "ovvv", "vvvv"):
        setattr(integrals, block, antisymmetric[np.ix_(*(spaces[letter] for letter in block))])
    return integrals


class PyscfPeer:
    """Energies are without the term q = 0. Building the integrals is left out of `solve`, so that it can be timed."""

    def __init__(self, magnet: Ferromagnet) -> None:
        self._integrals = _physicists_integrals(magnet)

    def solve(self) -> tuple[float, Array]:
        """The correlation energy of the whole torus, and as many of the lowest holes as there are electrons."""
        from pyscf import gto, scf
        from pyscf.cc import eom_gccsd, gccsd

        integrals = self._integrals
        orbitals, electrons = len(integrals.fock), integrals.nocc
        scf.hf.MUTE_CHKFILE = True
        mean_field = scf.GHF(gto.M(verbose=0))
        # PySCF keeps its vectors real unless the orbitals are complex.
        mean_field.mo_coeff = np.eye(orbitals, dtype=complex)
        mean_field.mo_occ = 1.0 * (np.arange(orbitals) < electrons)
        solver = gccsd.GCCSD(mean_field)
        solver.get_e_hf = lambda *_: 0.0  # There is no molecule whose mean-field energy it could compute.
        solver.conv_tol, solver.conv_tol_normt, solver.max_cycle, solver.diis_space = 1e-9, 1e-7, 300, 16
        solver.max_memory = 8000
        energy, solver.t1, solver.t2 = solver.ccsd(eris=integrals)
        equation = eom_gccsd.EOMIP(solver)
        equation.conv_tol, equation.max_cycle = 1e-9, 200
        # Each root must start from its own orbital, or the search never reaches some of the momenta.
        holes = equation.kernel(nroots=electrons, koopmans=True, eris=integrals)[0]
        return float(energy), np.sort(np.real(holes))

"""The same Hamiltonian for QuSpin, which is an optional peer."""

from itertools import combinations
from typing import Any

import numpy as np

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from twins.densities import weighted_transfers


def quspin_hamiltonian(magnet: Ferromagnet, flips: int) -> Any:
    """The paper's Eq. 1 with one hole and `flips` flips, at all momenta. Each operator string is given once."""
    from quspin.basis import spinful_fermion_basis_general
    from quspin.operators import hamiltonian

    grid = magnet._torus.grid
    k = np.arange(grid.size)
    # elements[a, b, c, d] multiplies c+_a c+_b c_d c_c / 2, with a and c of one spin and b and d of one spin.
    elements = np.zeros((grid.size,) * 4, dtype=complex)
    for step, weight in weighted_transfers(magnet):
        factors, ahead = magnet.form_factors(step).ravel(), grid.index(grid.pairs + step)
        elements[k[:, None], ahead, ahead[:, None], k] += weight * np.outer(factors, factors.conj())
    unlike = [[elements[a, b, c, d], a, c, b, d] for a, b, c, d in np.argwhere(elements).tolist()]
    pairs = list(combinations(range(grid.size), 2))
    antisymmetric = elements - elements.transpose(0, 1, 3, 2)
    like = [
        [antisymmetric[a, b, c, d], a, b, d, c]
        for a, b in pairs
        for c, d in pairs
        if antisymmetric[a, b, c, d]
    ]
    bare = [[energy, a] for a, energy in enumerate(magnet._dispersion.energies(magnet._torus.sample))]
    terms = [["+-|+-", unlike], ["++--|", like], ["|++--", like], ["n|", bare], ["|n", bare]]
    basis = spinful_fermion_basis_general(grid.size, Nf=(flips, grid.size - 1 - flips))
    return hamiltonian(
        terms, [], basis=basis, dtype=np.complex128, check_symm=False, check_herm=False, check_pcon=False
    )

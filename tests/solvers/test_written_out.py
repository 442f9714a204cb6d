import numpy as np
import pytest
from helpers import flavoured

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation import pair_removal
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.variational.moving import sums
from spinpolaron._solvers.variational.moving.sums import WrittenOutSector
from spinpolaron._states.projected.projection import best_mixture
from spinpolaron._states.projected.translates import FINE


@pytest.mark.parametrize(
    ("kind", "flips", "charge"),
    [("one band", 3, 1), ("one band", 2, 2), ("one of two", 1, 3), ("two bands", 2, 1)],
)
def test_a_written_out_sum_has_the_energy_and_gradient_of_its_translates(
    kind, flips, charge, rng, monkeypatch
):
    monkeypatch.setattr(pair_removal, "ENTRIES_IN_A_CHUNK", 500)
    hamiltonian = flavoured(kind, (2, 2) if kind == "two bands" else (4, 2))._torus.hamiltonian()
    electrons, holes = len(hamiltonian.electron), len(hamiltonian.hole)
    rows = rng.normal(size=(2, electrons + charge, 2 * holes)).view(complex)
    geminals = [sp.Geminal(each[:electrons], each[electrons:], flips) for each in rows]
    sector = WrittenOutSector(ExactSolver(hamiltonian, charge).operator(flips, 3))
    found = sector.mixture([sector.written(geminal, complex) for geminal in geminals])
    expected = best_mixture(hamiltonian, geminals, 3, np.ones(hamiltonian.grid.size, bool), accuracy=FINE)
    assert found.energy == pytest.approx(expected.energy, abs=1e-8 * hamiltonian.scale)
    assert abs(found.coefficients) == pytest.approx(abs(expected.coefficients), abs=1e-7)
    for ours, theirs in zip(found.gradients, expected.gradients, strict=True):
        np.testing.assert_allclose(np.vstack(ours), np.vstack(theirs), atol=1e-8 * hamiltonian.scale)


def test_a_sum_too_large_to_write_out_still_grows(monkeypatch):
    monkeypatch.setattr(sums, "written_out_memory", lambda *_: 0.0)
    monkeypatch.setattr("spinpolaron._solvers.variational.moving.search._SUM_ROUNDS", (6, 8))
    magnet = sp.Ferromagnet("ideal:gamma=0.1", "coulomb", (4, 3))
    one, two = sp.solve(magnet, 2, geminals=2, momentum=(0, 0)).geminal_energies
    assert sp.solve(magnet, 2, method="exact", momentum=(0, 0)).delta_e < two < one - 1e-5

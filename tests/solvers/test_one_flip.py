import numpy as np
import pytest
import scipy.linalg
from helpers import FLAVOURS, flavoured

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation import one_flip
from spinpolaron._solvers.diagonalisation.exact import ExactSolver
from spinpolaron._solvers.diagonalisation.sector_operator import PairScattering


def dense_lowest(solver, momentum):
    operator = solver.operator(1, momentum)
    return scipy.linalg.eigh(operator @ np.eye(operator.shape[0]), subset_by_index=(0, 0), eigvals_only=True)[
        0
    ]


@pytest.mark.parametrize("carrier", ["hole", "electron"])
@pytest.mark.parametrize("kind", FLAVOURS)
def test_the_search_finds_the_lowest_level_of_all_momenta(kind, carrier, monkeypatch):
    monkeypatch.setattr(one_flip, "_ENTRIES_IN_A_BATCH", 1)
    hamiltonian = flavoured(kind, (2, 2) if kind == "two bands" else (3, 3))._torus.hamiltonian(carrier)
    solver, momenta = ExactSolver(hamiltonian), list(range(hamiltonian.grid.size))
    like = PairScattering(hamiltonian).holes
    momentum, found = one_flip.lowest_one_flip(hamiltonian, like, momenta)
    assert found.converged
    assert found.energies[0] == pytest.approx(min(dense_lowest(solver, each) for each in momenta), abs=1e-9)
    vector = found.vectors[0]
    assert solver.operator(1, momentum) @ vector == pytest.approx(found.energies[0] * vector, abs=1e-6)


@pytest.mark.parametrize("gamma", [0.2, -0.3])
def test_ruling_momenta_out_misses_no_minimum_near_the_edge_of_binding(gamma):
    magnet = sp.Ferromagnet(f"ideal:gamma={gamma},angle=70", "dual-gate:distance=10", (5, 4))
    solver = ExactSolver(magnet._torus.hamiltonian())
    every = [solver.levels(1, momentum, count=2).energies[0] for momentum in range(20)]
    assert solver.lowest(1)[1].energies[0] == pytest.approx(min(every), abs=1e-9)


def test_a_bound_state_is_found_behind_the_bare_carrier_on_which_a_descent_settles(monkeypatch):
    """Every first descent is given the exact eigenvector that is a bare hole with a magnon at rest."""
    magnet = sp.Ferromagnet("ideal:gamma=1", "dual-gate:distance=10", (4, 4), background="flat-hole")
    solver, descend = ExactSolver(magnet._torus.hamiltonian()), one_flip._descend
    bare = sp.solve(magnet, 0, method="exact", momentum=(0, 0)).state.raise_spin().amplitudes

    def stuck_at_first(operator, start, residual):
        monkeypatch.setattr(one_flip, "_descend", descend)
        vector = np.zeros(start.shape[1], dtype=complex)
        vector[operator.among(np.array([0])).present[0]] = bare
        return one_flip._Level(0, 0.0, vector)

    monkeypatch.setattr(one_flip, "_descend", stuck_at_first)
    expected = min(dense_lowest(solver, momentum) for momentum in range(16))
    assert solver.lowest(1)[1].energies[0] == pytest.approx(expected, abs=1e-9)
    assert expected < -0.01

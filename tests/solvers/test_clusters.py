"""`free` with several charges on the torus."""

import numpy as np
import pytest
from helpers import flavoured, random_geminal_on

import spinpolaron as sp
from spinpolaron._geometry.arrangements import nearest_cells, superlattices
from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._solvers.options import Options
from spinpolaron._solvers.variational.free import optimise_free
from spinpolaron._solvers.variational.localised import LocalisedSearch


@pytest.mark.parametrize(("kind", "flips"), [("time-reversed", 0), ("one of two", 1)])
def test_free_lies_between_exact_and_a_random_start(kind, flips, rng):
    magnet = flavoured(kind, (3, 2))
    free, exact = (sp.solve(magnet, flips, charge=2, method=method) for method in ("free", "exact"))
    hamiltonian = magnet._torus.hamiltonian()
    blind = optimise_free(hamiltonian, [random_geminal_on(rng, hamiltonian, flips, 2)])
    assert exact.delta_e - 1e-9 < free.delta_e < blind.energy + 1e-6


def test_a_compact_pair_nears_its_energy_on_the_plane():
    magnet = sp.Ferromagnet("landau", "dual-gate:distance=1", 8)
    torus, options = magnet._torus, Options(charge=2)
    found = LocalisedSearch(torus, options, None).solution(options.sector(torus, 4))
    assert found.energy == pytest.approx(-0.07536, abs=1e-5)  # From an independent implementation.
    assert found.energy == pytest.approx(sp.solve(magnet.with_grid("plane"), 4, charge=2).delta_e, rel=0.005)


def test_charges_that_repel_spread_out_and_have_no_centre():
    found = sp.solve(sp.Ferromagnet("landau", "coulomb", 4), 0, charge=2)
    assert found.radius is None
    assert found.texture().center is None


def test_a_start_must_have_the_same_charge():
    magnet = sp.Ferromagnet("landau", "coulomb", 3)
    with pytest.raises(sp.InputError, match="charge 1"):
        sp.solve(magnet, 1, charge=2, start=sp.solve(magnet, 1, method="vortex", size=2))


def test_superlattices_are_perfect_where_the_torus_allows():
    square, triangular = (Grid(Lattice([[1, 0], second]), (6, 6)) for second in ([0, 1], [0.5, 0.75**0.5]))
    for grid, count, shape in ((square, 2, "square"), (square, 5, "square"), (triangular, 7, "triangular")):
        lattice = superlattices(grid, count, shape)[0]
        assert lattice.strain(shape) == pytest.approx(0, abs=1e-9)
        assert lattice.spirals @ lattice.spirals.conj().T == pytest.approx(count * np.eye(count))
    # Two sites on a triangular torus form a rectangle with sides 1 and sqrt(3).
    assert superlattices(triangular, 2, "square")[0].strain("square") == pytest.approx(np.log(3) / 4)
    assert len(set(square.index(nearest_cells(square, np.zeros((36, 2)))))) == 36

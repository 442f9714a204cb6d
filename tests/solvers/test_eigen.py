import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse import diags_array
from scipy.sparse.linalg import aslinearoperator

from spinpolaron._solvers.diagonalisation import eigen
from spinpolaron._solvers.diagonalisation.eigen import davidson, diagonal_preconditioner, random_vectors


def hermitian_matrix(size, seed):
    noise = np.random.default_rng(seed).normal(size=(size, 2 * size)).view(complex)
    return np.diag(np.arange(size, dtype=float)) + 0.3 * (noise + noise.conj().T)


def lowest(matrix, count=1, **options):
    precondition = diagonal_preconditioner(matrix.diagonal().real, 1.0)
    starts = random_vectors(len(matrix), count)
    return davidson(matrix.__matmul__, precondition, starts, tolerance=1e-9, label="", count=count, **options)


@pytest.mark.parametrize("size", [1, 3, 150])
def test_degenerate_levels_are_all_found(size):
    matrix = np.kron(np.eye(2), hermitian_matrix(size, 0))
    levels = lowest(matrix, 4)
    assert levels.converged
    assert levels.energies == pytest.approx(np.linalg.eigvalsh(matrix)[:4], abs=1e-9)


def test_an_operator_that_is_not_hermitian_gives_real_parts_and_right_vectors():
    matrix = hermitian_matrix(120, 1) + 0.03j * np.triu(hermitian_matrix(120, 2), 1)
    exact = np.sort_complex(np.linalg.eigvals(matrix))[:3]
    levels = lowest(matrix, 3, hermitian=False)
    assert levels.energies == pytest.approx(exact.real, abs=1e-8)
    assert np.abs(levels.vectors @ matrix.T - exact[:, None] * levels.vectors).max() < 1e-7


def test_a_collective_level_in_another_symmetry_sector_is_not_missed():
    ordinary = hermitian_matrix(100, 3)
    depth = 30 - np.linalg.eigvalsh(ordinary)[0] + 0.05
    matrix = block_diag(ordinary, 30 * np.eye(60) - depth / 60)
    assert lowest(matrix).energies[0] == pytest.approx(30 - depth, abs=1e-9)


def test_the_search_is_given_up_only_above_the_ceiling():
    matrix = hermitian_matrix(150, 4)
    exact = np.linalg.eigvalsh(matrix)[0]
    assert not lowest(matrix, ceiling=exact - 1).converged
    assert lowest(matrix, ceiling=exact + 1e-6).converged


@pytest.mark.parametrize("size", [40, 150])
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_without_a_preconditioner_every_copy_of_a_level_is_found(size, part):
    matrix = np.kron(np.eye(3), part(hermitian_matrix(size, 5)))
    levels = eigen.lowest_levels(aslinearoperator(matrix), 4, 1.0, "")
    assert levels.converged
    assert levels.vectors.dtype == matrix.dtype
    assert levels.energies == pytest.approx(np.linalg.eigvalsh(matrix)[:4], abs=1e-9)


def test_a_rough_level_is_marked_as_unconverged(monkeypatch):
    monkeypatch.setattr(eigen, "_MOST_STEPS", 30)
    operator = aslinearoperator(diags_array(np.linspace(0, 1, 500).astype(complex) ** 2))
    levels = eigen.lowest_levels(operator, 1, 1.0, "")
    assert not levels.converged
    assert 0 < levels.energies[0] < levels.residuals[0] + 1e-2

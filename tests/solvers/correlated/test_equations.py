"""The fast equations against H and T written out over determinants."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import unitary_group
from twins.determinants import Determinants

from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import Lattice
from spinpolaron._hamiltonian.flavours import WholeFlavour
from spinpolaron._hamiltonian.kernels.table import Modes
from spinpolaron._solvers.correlated.ccsd import Intermediates, solve_amplitudes
from spinpolaron._solvers.correlated.equation_of_motion import EquationOfMotion
from spinpolaron._solvers.correlated.full import DeterminantOperator
from spinpolaron._solvers.correlated.reference import Orbitals, Reference


def random_flavours(shape, bands, filled):
    """A Hamiltonian with no symmetry but translation. Its filled bands are not self-consistent, so T1 matters."""
    grid, random = Grid(Lattice(np.eye(2)), shape), np.random.default_rng(7)

    def noise(*shape):
        return random.normal(size=(*shape, 2)).view(complex)[..., 0]

    weights, flavours = np.tile([0.03, -0.01], (grid.size, 2)) / grid.size, []
    for count, occupied in zip(bands, filled, strict=True):
        table = noise(grid.size, grid.size, count, count, 2)
        adjoint = table[grid.negative[:, None], grid.plus].conj().swapaxes(2, 3)
        modes = Modes(
            grid, count, weights, np.concatenate([table, adjoint], axis=-1).reshape(grid.size, -1, 4)
        )
        mixing = 0.05 * noise(grid.size, count, count)
        one_body = np.diag(np.arange(count) + (np.arange(count) >= occupied)) + mixing + mixing.conj().mT
        flavours.append(WholeFlavour(occupied, np.eye(count), one_body, one_body, modes))
    return flavours


def reference_of(flavours):
    return Reference.of(*map(Orbitals.of, flavours))


def intermediates_of(reference):
    amplitudes = solve_amplitudes(reference, scale=0.1)
    assert amplitudes.converged
    H = Intermediates(reference.dressed(amplitudes.t1), amplitudes.t2, reference.integrals("oovv"))
    return H, amplitudes.correlation_energy


def levels_of(H, change, momentum):
    equation = EquationOfMotion(H, *change)
    columns = np.eye(
        sum(equation.packing.size(each, momentum) for each in equation.signatures), dtype=complex
    )
    matrix = [equation.apply(column, momentum) for column in columns]
    return np.sort_complex(np.linalg.eigvals(matrix))


# The electrons that the full and the flipped flavour gain.
SECTORS = {
    "hole": (-1, 0),
    "electron": (1, 0),
    "flipped electron": (0, 1),
    "magnon": (-1, 1),
    "hole polaron": (-2, 1),
    "electron polaron": (-1, 2),
    "hole with two flips": (-3, 2),
    "electron with two flips": (-2, 3),
    "two holes": (-2, 0),
    "two electrons": (0, 2),
    "two holes with a flip": (-3, 1),
    "two electrons with a flip": (-1, 3),
}
# On three momenta k and -k differ. Between them, these have several bands in each space.
SYSTEMS = [((3, 1), (2, 3), (0, 1)), ((1, 3), (1, 3), (0, 2)), ((2, 2), (1, 2), (0, 1))]


@cache
def solved(system):
    flavours = random_flavours(*system)
    reference = reference_of(flavours)
    return Determinants(*flavours), reference, *intermediates_of(reference)


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_correlation_energy_equals_the_twins(system):
    twin, reference, _, correlation_energy = solved(system)
    assert abs(correlation_energy) > 1e-3
    assert reference.energy.real + correlation_energy == pytest.approx(twin.coupled_cluster_energy, abs=1e-10)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("change", SECTORS.values(), ids=SECTORS)
def test_every_level_of_an_equation_of_motion_equals_the_twins(system, change):
    twin, _, H, _ = solved(system)
    assert levels_of(H, change, 1) == pytest.approx(twin.coupled_cluster_levels(*change)[1], abs=1e-9)


def test_a_unitary_among_the_empty_bands_changes_nothing():
    _, reference, H, correlation_energy = solved(SYSTEMS[0])
    within_full = np.tile(np.eye(3, dtype=complex), (3, 1, 1))
    within_full[:, 1:, 1:] = unitary_group.rvs(2, size=3, random_state=1)
    unitaries = unitary_group.rvs(2, size=3, random_state=2), within_full
    flavours = reference.flipped, reference.full
    turned, energy = intermediates_of(
        Reference.of(*(each.transformed(u, u.conj().mT) for each, u in zip(flavours, unitaries, strict=True)))
    )
    assert energy == pytest.approx(correlation_energy, abs=1e-10)
    for change in list(SECTORS.values())[:6]:
        assert levels_of(turned, change, 2) == pytest.approx(levels_of(H, change, 2), abs=1e-8)


@pytest.mark.parametrize(("filled", "change"), [((0, 1), (-1, 0)), ((0, 1), (-1, 2)), ((1, 1), (-2, 1))])
def test_full_diagonalisation_equals_the_twin(filled, change):
    flavours = random_flavours((3, 1), (2, 2), filled)
    electrons = 3 * filled[0] + change[1], 3 * filled[1] + change[0]
    operator = DeterminantOperator(reference_of(flavours), electrons, 1)
    matrix = np.array([operator.apply(column) for column in np.eye(operator.size, dtype=complex)])
    assert np.linalg.eigvalsh(matrix) == pytest.approx(
        Determinants(*flavours).exact_levels(*change)[1], abs=1e-10
    )
    assert operator.diagonal() == pytest.approx(matrix.diagonal().real, abs=1e-12)

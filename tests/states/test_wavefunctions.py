from itertools import permutations

import numpy as np
import pytest
from helpers import closed_state

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron._geometry.lattice import wedge
from spinpolaron._geometry.weierstrass import parity
from spinpolaron.bands import IdealBand, LandauLevel
from spinpolaron.wavefunctions import geminal, jastrow, momentum_eigenstate

BANDS = [
    LandauLevel(magnetic_length=1.4),
    IdealBand(gamma=0.6, harmonics={(1, 1): 0.2j}),
    IdealBand(gamma=0.3, angle=80, chern=1),
]
CENTER = (0.23, 0.61)


def momenta(rng, flips):
    return rng.uniform(-3, 3, size=(5, flips, 2)), rng.uniform(-3, 3, size=(5, flips + 1, 2))


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("flips", range(5))
@pytest.mark.parametrize("gauge", ["periodic", "non-periodic"])
def test_jastrow_equals_geminal(band, flips, gauge, rng):
    first, second = (
        form(band, *momenta(np.random.default_rng(flips), flips), center=CENTER, gauge=gauge)
        for form in (jastrow, geminal)
    )
    np.testing.assert_allclose(first, second, rtol=1e-9)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("form", [jastrow, geminal])
@pytest.mark.parametrize("moved", [0, 1], ids=["electron", "hole"])
@pytest.mark.parametrize("cell", [(1, 0), (1, -1), (2, 2)])
def test_boundary_conditions(band, form, moved, cell, rng):
    before, shift = momenta(rng, 2), np.array(cell) @ band.lattice.reciprocal.vectors
    after = [k.copy() for k in before]
    after[moved][:, 1] += shift
    angle = -band.chern * band.lattice.area / (4 * np.pi) * wedge(shift, before[moved][:, 1])
    phase = parity(np.array(cell)) * np.exp(1j * angle * (1 if moved else -1))
    np.testing.assert_allclose(
        form(band, *after, center=CENTER), phase * form(band, *before, center=CENTER), rtol=1e-9
    )
    np.testing.assert_allclose(
        *(form(band, *k, center=CENTER, gauge="periodic") for k in (after, before)), rtol=1e-9
    )


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("flips", [1, 2, 3])
def test_on_shifted_grids_the_contact_interaction_annihilates_the_state(band, flips, rng):
    """c_down(r) c_up(r) removes one electron and adds one hole. Every amplitude that is left must vanish."""
    grid = Grid(band.lattice, (4, 3))
    electron_grid = grid.momenta + np.array([0.37, 0.21]) @ grid.torus.reciprocal.vectors
    position = rng.normal(size=2)
    spectators, holes = (
        electron_grid[rng.choice(12, flips - 1, replace=False)],
        grid.momenta[rng.choice(12, flips + 2, replace=False)],
    )
    electrons = np.concatenate(
        [electron_grid[:, None], np.broadcast_to(spectators, (12, flips - 1, 2))], axis=1
    )
    terms = np.array(
        [
            (-1) ** added * band.wavefunction(holes[added], position) * band.wavefunction(electron_grid, position)
            * geminal(band, electrons, np.delete(holes, added, axis=0), center=CENTER)
            for added in range(flips + 2)
        ]
    )  # fmt: skip
    assert abs(terms.sum()) < 1e-12 * np.abs(terms).sum()


@pytest.mark.parametrize("band", BANDS)
def test_the_cut_off_geminal_is_the_state_that_solve_uses(band):
    magnet = sp.Ferromagnet(band, "coulomb", (4, 3))
    state = sp.FewBodyState.from_geminal(magnet, closed_state(magnet, 2, 2.0, "weierstrass", CENTER), (1, 1))
    values = geminal(
        band, *(magnet._torus.grid.momenta[k] for k in state.configurations()), center=CENTER, size=2.0
    )
    assert sp.overlap(state, sp.FewBodyState(magnet, 2, (1, 1), values)) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("band", BANDS)
def test_a_momentum_eigenstate_is_the_average_over_centres(band, rng):
    electrons, holes = (k[0] for k in momenta(rng, 2))
    momentum = holes.sum(axis=0) - electrons.sum(axis=0) + np.array([1, -2]) @ band.lattice.reciprocal.vectors
    centers = Grid(band.lattice, (8, 8)).reduced + 0.01
    lowest = np.array([jastrow(band, np.zeros((0, 2)), [momentum], center=c) for c in centers]) * np.exp(
        band.beta(momentum) / 2
    )
    expected = np.vdot(lowest, [jastrow(band, electrons, holes, center=c) for c in centers]) / np.vdot(
        lowest, lowest
    )
    assert momentum_eigenstate(band, electrons, holes, momentum=momentum) == pytest.approx(expected, rel=1e-9)
    assert momentum_eigenstate(band, electrons, holes, momentum=momentum + 0.1) == 0


def test_the_wavefunction_is_antisymmetric(rng):
    electrons, holes = momenta(rng, 2)
    values = [
        jastrow(BANDS[1], electrons, holes[:, list(order)], center=CENTER) for order in permutations(range(3))
    ]
    np.testing.assert_allclose(values, np.outer([1, -1, -1, 1, 1, -1], values[0]), rtol=1e-10)


def test_on_one_shared_grid_the_contact_energy_is_small_but_positive():
    magnet = sp.Ferromagnet("landau", "contact", 6)
    polaron = sp.solve(magnet, method="weierstrass", size=1e4, center=(0.37, 0.21))
    assert polaron.delta_e / magnet.gap == pytest.approx(0.00975, abs=2e-4)

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import (
    FLAVOURS,
    KINDS,
    PAPER_GATES,
    PAPER_LANDAU,
    closed_state,
    flavoured,
    magnet_of,
    nudged,
    random_geminal,
    random_geminal_on,
    slope_along,
)

import spinpolaron as sp
from spinpolaron._states.energy import energy
from spinpolaron._states.few_body_state import exact_structure_factors
from spinpolaron._states.geminal import GeminalSum
from spinpolaron._states.projected.expectations import expectations
from spinpolaron._states.projected.projection import best_mixture, sectors
from spinpolaron._states.projected.translates import FINE, QUICK, Accuracy, small_contour, translation_phases


def assert_equals_the_written_out_state(magnet, state, momentum):
    hamiltonian = magnet._torus.hamiltonian()
    samples, grid = magnet._torus.samples("hole"), hamiltonian.grid
    steps = [(1, -1), (1 - grid.shape[0], -1), (0, 1)]
    transfers = [(int(grid.index(step)), *(each.form_matrices(step) for each in samples)) for step in steps]
    # The default contour promises 1e-10, which is coarser than the weights are compared.
    found = sectors(hamiltonian, state, Accuracy(cutoff=FINE.cutoff, contour=1e-12))
    means = expectations(hamiltonian, state, momentum, transfers)
    part = sp.FewBodyState.from_geminal(magnet, state, hamiltonian.grid.label(momentum))
    weight = np.linalg.norm(part.amplitudes) ** 2
    image = sp.sector_hamiltonian(magnet, state.flips, part.momentum, charge=state.charge) @ part.amplitudes
    assert found.weights[momentum] == pytest.approx(weight, abs=1e-11)
    assert found.energies[momentum] == pytest.approx(np.vdot(part.amplitudes, image).real / weight, abs=1e-9)
    np.testing.assert_allclose(
        np.concatenate(means.occupations),
        np.concatenate(part._basis.occupations(part.amplitudes)),
        atol=1e-9,
    )
    exact_factors = exact_structure_factors(part._basis, part.amplitudes, transfers)
    np.testing.assert_allclose(means.structure_factors, exact_factors, atol=1e-8)
    if hamiltonian.raising is not None and state.flips:
        lowered = np.linalg.norm(part.lower_spin().amplitudes) ** 2
        assert means.raising_norm == pytest.approx(lowered / weight, abs=1e-9)
    return found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("flips", [1, 2, 3])
def test_sectors_equal_those_of_the_written_out_state(kind, flips, rng):
    magnet, state = magnet_of(kind, (4, 3)), random_geminal(rng, 12, flips)
    found = assert_equals_the_written_out_state(magnet, state, 4)
    assert found.weights.sum() == pytest.approx(1, abs=1e-10)
    mean = energy(magnet._torus.hamiltonian(), state)
    assert found.weights @ found.energies == pytest.approx(mean, abs=1e-9)


@pytest.mark.parametrize("kind", FLAVOURS)
@pytest.mark.parametrize(("flips", "charge"), [(1, 1), (2, 1), (0, 2), (2, 2), (1, 3)])
def test_sums_are_projected_for_any_flavours_and_charge(kind, flips, charge, rng):
    magnet = flavoured(kind, (3, 2))
    geminals = [random_geminal_on(rng, magnet._torus.hamiltonian(), flips, charge) for _ in range(2)]
    assert_equals_the_written_out_state(magnet, GeminalSum(geminals, [1, 0.3 + 0.8j]), 3)


@pytest.mark.parametrize("charge", [1, 2, 3])
def test_charges_that_do_not_overlap_at_all_are_projected(charge, rng):
    magnet = flavoured("one band", (3, 3))
    state = random_geminal_on(rng, magnet._torus.hamiltonian(), 1, charge)
    on_sites = translation_phases(magnet._torus.grid, np.arange(charge))
    assert_equals_the_written_out_state(magnet, replace(state, g=on_sites), 5)


@pytest.mark.parametrize(
    ("kind", "flips", "charge", "count"),
    [
        ("one band", 1, 1, 1),
        ("one band", 4, 1, 1),
        ("one of two", 2, 1, 2),
        ("time-reversed", 2, 2, 2),
        ("two bands", 1, 3, 1),
    ],
)
def test_the_projected_gradient_equals_finite_differences(kind, flips, charge, count, rng):
    hamiltonian = flavoured(kind, (3, 3))._torus.hamiltonian()
    states, directions = (
        [random_geminal_on(rng, hamiltonian, flips, charge) for _ in range(count)] for _ in range(2)
    )
    mixed = partial(best_mixture, hamiltonian, momentum=7, near=np.ones(9, dtype=bool), accuracy=FINE)
    found = mixed(states)
    ahead, behind = (
        mixed([nudged(*pair, step) for pair in zip(states, directions, strict=True)], gradients=False).energy
        for step in (1e-4, -1e-4)
    )
    slope = sum(slope_along(d, *gradient) for d, gradient in zip(directions, found.gradients, strict=True))
    assert slope == pytest.approx((ahead - behind) / 2e-4, rel=1e-5)
    whole = sectors(hamiltonian, GeminalSum(states, found.coefficients))
    assert (whole.energies[7], whole.weights[7]) == pytest.approx((found.energy, 1 / 9), abs=1e-9)


@pytest.mark.parametrize("flips", [2, 3])
def test_subtracting_the_bare_term_spares_a_point_and_changes_nothing(flips, rng):
    hamiltonian = flavoured("one of two", (3, 2))._torus.hamiltonian()
    states = [random_geminal_on(rng, hamiltonian, flips) for _ in range(2)]
    quick, fine = (
        best_mixture(hamiltonian, states, 1, np.ones(6, dtype=bool), True, a) for a in (QUICK, FINE)
    )
    assert len(small_contour(*states, QUICK)) == flips
    assert quick.energy == pytest.approx(fine.energy, abs=1e-6)
    for ours, theirs in zip(quick.gradients, fine.gradients, strict=True):
        np.testing.assert_allclose(np.vstack(ours), np.vstack(theirs), atol=1e-6)


def test_a_sum_over_near_translations_stays_above_the_full_one():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, 8)
    hamiltonian, state = magnet._torus.hamiltonian(), closed_state(magnet, 2, 5.0)
    near, full = (sectors(hamiltonian, state, accuracy) for accuracy in (QUICK, Accuracy(0, 1e-11)))
    assert np.count_nonzero(near.sizes) < np.count_nonzero(full.sizes) == 64
    assert (near.energies >= full.energies).all()
    assert near.energies.min() == pytest.approx(full.energies.min(), rel=1e-3)


def test_many_flips_are_projected_without_losing_digits():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, (6, 5))
    hamiltonian, state = magnet._torus.hamiltonian(), closed_state(magnet, 14, 12.0)
    found = sectors(hamiltonian, state)
    assert found.weights.sum() == pytest.approx(1, abs=1e-10)
    assert found.weights @ found.energies == pytest.approx(energy(hamiltonian, state), abs=1e-9)


def test_charges_that_meet_again_half_a_torus_away_are_found():
    hamiltonian = flavoured("one band", (8, 2))._torus.hamiltonian()
    on_sites = translation_phases(hamiltonian.grid, hamiltonian.grid.index([(0, 0), (4, 0)]))
    found = sectors(hamiltonian, sp.Geminal(np.zeros((16, 16)), on_sites, 0), QUICK)
    # The translation swaps two fermions, which leaves the odd momenta.
    np.testing.assert_allclose(found.weights.reshape(8, 2), np.tile([[0], [1 / 8]], (4, 2)), atol=1e-12)


def test_distant_translates_do_not_push_a_sector_below_the_exact_energy():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, 9)
    state = closed_state(magnet, 1, 4.15, "weierstrass")
    found = sectors(magnet._torus.hamiltonian(), state)
    assert -0.034471921 < found.energies.min() < energy(magnet._torus.hamiltonian(), state)


def test_a_centre_that_misses_the_momentum_is_reported_unless_it_may_move():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, 6)
    options = {"method": "weierstrass", "size": 4.15}
    missed, moved = (sp.solve(magnet, center=center, momentum=(0, 0), **options) for center in ((0, 0), None))
    compared = sp.solve(magnet, center=(0, 0), compare_exact=True, **options)
    assert compared.exact_delta_e < moved.delta_e < 0.9 * compared.exact_delta_e < missed.delta_e
    assert [any("little weight" in text for text in p.warnings) for p in (missed, compared, moved)] == [
        True,
        True,
        False,
    ]


def test_an_empty_sector_has_no_energy():
    state = sp.Geminal(np.eye(12), np.eye(12)[3], 1)
    energies = sectors(magnet_of("ideal", (4, 3))._torus.hamiltonian(), state).energies
    assert np.flatnonzero(np.isfinite(energies)).tolist() == [3]


def test_projected_results_carry_their_own_spin_and_overlap():
    magnet = sp.Ferromagnet("ideal:gamma=0.3", "coulomb", 4)
    first, second = (
        sp.solve(magnet, 2, method=m, momentum=(1, 2), size=2.5, center=(0.1, 0.3))
        for m in ("vortex", "weierstrass")
    )
    written = [sp.FewBodyState.from_geminal(magnet, polaron.state, (1, 2)) for polaron in (first, second)]
    assert first.spin_squared == pytest.approx(written[0].spin_squared, abs=1e-8)
    assert sp.overlap(first, second) == pytest.approx(sp.overlap(*written), abs=1e-9)

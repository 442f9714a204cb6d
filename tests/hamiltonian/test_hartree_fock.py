from functools import cache

import numpy as np
import pytest
from helpers import flavoured, three_orbitals
from twins.fock_space import FockHamiltonian

import spinpolaron as sp
from spinpolaron._hamiltonian.hartree_fock import mean_field
from spinpolaron._hamiltonian.hartree_fock import search as hartree_fock


@cache
def pentalayer():
    return sp.Ferromagnet("rhombohedral", "dual-gate:distance=10,epsilon=5", 6)


def test_the_pentalayer_has_the_figures_of_an_independent_code():
    state = pentalayer().hartree_fock
    assert (state.chern, state.runner_up_chern, state.converged) == (1, 0, True)
    assert (state.energy, state.width, state.gap) == pytest.approx((74.2105, 1.63, 26.41), abs=0.005)
    assert state.runner_up_energy - state.energy == pytest.approx(0.029, abs=0.001)


def test_the_starts_do_not_depend_on_the_gauge(rng):
    """The gauge differs between processors, and with it the choice of C = 0 or 1 would."""
    sample, turned = pentalayer()._torus.sample, pentalayer().with_grid(6)
    phases = np.exp(2j * np.pi * rng.random((36, 4, 1)))
    turned._torus.sample = sample.rotated(phases * np.eye(4))
    plain = pentalayer().hartree_fock
    assert turned.hartree_fock.energy == pytest.approx(plain.energy, abs=1e-8)
    assert turned.hartree_fock.reached_by == plain.reached_by > plain.starts / 3


def test_a_state_that_few_starts_reach_is_sought_further_and_then_doubted(monkeypatch):
    monkeypatch.setattr(hartree_fock, "_FEWEST_STARTS", 1)
    monkeypatch.setattr(hartree_fock, "_STARTS_FOR_EACH_MINIMUM", 1)
    found = flavoured("one of two").with_grid((2, 3)).hartree_fock
    assert found.starts >= found.reached_by == 3
    monkeypatch.setattr(hartree_fock, "_MOST_STARTS", 2)
    polaron = sp.solve(flavoured("one of two").with_grid((2, 3)), 0, method="exact")
    assert any("of 2 Hartree-Fock starts" in message for message in polaron.warnings)


def test_many_minima_get_more_starts():
    state = sp.Ferromagnet(
        "rhombohedral:layers=7,layer_step=22", "dual-gate:distance=10,epsilon=5", 6
    ).hartree_fock
    # The lowest of 130 starts.
    assert (state.energy, state.chern) == (pytest.approx(85.6164, abs=0.002), 1)
    assert state.starts > pentalayer().hartree_fock.starts


def test_the_pentalayer_binds_and_has_soft_magnons_with_four_bands():
    at_rest, first_step = sp.magnons(pentalayer(), [(0, 0), (1, 0)], levels=1).energies[:, 0]
    assert at_rest == pytest.approx(0, abs=1e-8)
    assert first_step == pytest.approx(0.285, abs=0.003)
    polaron = sp.solve(pentalayer(), method="exact")
    assert polaron.delta_e == pytest.approx(-7.0693, abs=0.03)
    assert (polaron.spin_squared, polaron.magnon_gap, polaron.stable) == (None, 0, True)
    assert {"frozen-flavour", "competing-state", "heights-ignored"} <= set(polaron.doubts)


def test_two_bands_of_mote2_bind_a_polaron_that_one_band_does_not():
    one, two = (
        sp.solve(
            sp.Ferromagnet(f"mote2:band_index={bands}", "dual-gate:distance=30,epsilon=10", 6), method="exact"
        )
        for bands in ("0", "0..1")
    )
    assert (one.delta_e, two.delta_e) == pytest.approx((10.640161, -0.221385), abs=0.003)
    assert (one.magnon_gap, two.magnon_gap) == pytest.approx((23.4, 10.05), abs=0.05)
    assert [(each.bound, each.stable) for each in (one, two)] == [(False, True), (True, True)]
    assert "strong-interaction" in one.doubts
    assert {"more-bands", "competing-state"} <= set(two.doubts)
    assert two.hartree_fock.runner_up_energy < two.hartree_fock.energy


def test_the_energy_is_that_of_the_determinant_and_no_lower_than_the_exact_one():
    magnet = flavoured("one of two")
    torus, whole = magnet._torus, flavoured("two bands")
    energy = 4 * (magnet.hartree_fock.energy + torus.zero_transfer)
    assert energy == pytest.approx(FockHamiltonian(magnet, 0, 4).spectrum()[0], abs=1e-8)
    assert FockHamiltonian(whole, 0, 4).spectrum()[0] < energy


@pytest.mark.parametrize("background", ["normal-ordered", "filling:nu=1"])
def test_a_magnon_at_rest_costs_nothing(background):
    magnet = sp.Ferromagnet(three_orbitals("0..2"), "coulomb", (3, 4), background=background, filled=2)
    assert np.abs(sp.magnons(magnet, [(0, 0)], levels=72).energies).min() < 1e-9


def test_a_metal_says_so():
    magnet = sp.Ferromagnet("haldane:t2=0.5,phi=0.1,band_index=0..1", "hubbard:u=0.1", 6, filled=1)
    assert magnet.hartree_fock.gap < 0
    assert "metal" in sp.solve(magnet, 0, method="exact").doubts


def test_a_state_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(mean_field, "_STEPS_IN_A_ROUND", 5)
    monkeypatch.setattr(hartree_fock, "_FINAL_ROUNDS", 0)
    monkeypatch.setattr(hartree_fock, "_ROUGH_RESIDUAL", 1.0)
    magnet = sp.Ferromagnet(three_orbitals("0..2"), "coulomb:epsilon=0.2", 3, filled=1)
    assert not magnet.hartree_fock.converged
    assert "unconverged" in sp.solve(magnet, 0, method="exact").doubts

import numpy as np
import pytest
from helpers import PAPER_GATES, PAPER_LANDAU, PAPER_LENGTH, as_bloch_vectors, paper_ideal

import spinpolaron as sp
from spinpolaron._solvers.variational import free
from spinpolaron._solvers.variational.moving.search import MovingSearch
from spinpolaron._states.projected.projection import sectors


@pytest.mark.parametrize(
    ("band", "background", "flips", "held", "expected"),
    [
        (PAPER_LANDAU, "normal-ordered", 3, (6, (0.37, 0.21), 0, 0), (-0.064399509, -0.064506509)),
        (paper_ideal(0.25), "normal-ordered", 4, (6.5, (0.3, 0.1), 2, -0.75), (-0.026854562, -0.027247794)),
        (paper_ideal(2), "flat-hole", 1, (9.5, (0.3, 0.1), -0.13, 0.19), (-0.003416618, -0.010209529)),
    ],
)
def test_independent_closed_form_energies(band, background, flips, held, expected):
    magnet = sp.Ferromagnet(band, PAPER_GATES, 9, background=background)
    options = dict(zip(("size", "center", "eta_hole", "eta_electron"), held, strict=True))
    found = [sp.solve(magnet, flips, method=method, **options) for method in ("weierstrass", "vortex")]
    np.testing.assert_allclose([polaron.delta_e for polaron in found], expected, atol=2e-9)
    assert {key: getattr(found[0], key) for key in options} == options


def test_optimal_sizes_follow_the_paper():
    magnet = sp.Ferromagnet(PAPER_LANDAU, PAPER_GATES, 15)
    for polaron in sp.solve(magnet, [1, 4], method="weierstrass"):
        assert polaron.size**2 == pytest.approx(7.61 + 9.835 * polaron.flips, rel=0.03)
        assert polaron.converged
        assert not polaron.warnings


@pytest.mark.parametrize(("background", "gamma"), [("normal-ordered", 0.3), ("flat-hole", 1)])
def test_no_centre_on_a_mesh_beats_the_search(background, gamma):
    magnet = sp.Ferromagnet(paper_ideal(gamma), PAPER_GATES, 7, background=background)
    centers = [(i / 6, j / 6) for i in range(4) for j in range(i + 1)]
    held = [sp.solve(magnet, 2, method="vortex", center=center).delta_e for center in centers]
    assert np.ptp(held) > 1e-4
    assert sp.solve(magnet, 2, method="vortex").delta_e < min(held) + 1e-7


@pytest.mark.parametrize(
    ("band", "interaction", "background"),
    [
        (paper_ideal(0.1), PAPER_GATES, "normal-ordered"),
        (paper_ideal(1), PAPER_GATES, "flat-hole"),
        ("haldane:orbital_width=0.2", "dual-gate:distance=5", "flat-hole"),
    ],
)
def test_each_method_improves_on_the_last_and_none_passes_the_exact_energy(band, interaction, background):
    magnet = sp.Ferromagnet(band, interaction, 4, background=background)
    runs = [{"method": "vortex"}, {}, {"momentum": "best"}, {"method": "exact"}]
    runs = [{"method": "weierstrass"}] * band.startswith("ideal") + runs
    energies = [sp.solve(magnet, 2, **options).delta_e for options in runs]
    assert (np.diff(energies) < 1e-9).all()
    # Fixing the momentum recovers at least a third of what the localised state misses.
    assert energies[-2] - energies[-1] < 2 / 3 * (energies[-3] - energies[-1])


def test_one_flip_at_fixed_momentum_is_a_geminal_with_the_exact_energy():
    magnet = sp.Ferromagnet("haldane:orbital_width=0.2", "dual-gate:distance=5", 5, background="flat-hole")
    found, exact = (sp.solve(magnet, 1, method=method, momentum=(1, 3)) for method in ("free", "exact"))
    assert sectors(magnet._torus.hamiltonian(), found.state).energies[8] == pytest.approx(
        exact.delta_e, abs=1e-9
    )
    assert sp.overlap(found, exact) == pytest.approx(1, abs=1e-9)
    # The descent that serves more flips gets there too.
    search = MovingSearch(magnet._torus.hamiltonian(), 8)
    descended = search.optimised(search.checked(sp.solve(magnet, 1).state))
    assert -1e-9 < search.energy(descended) - exact.delta_e < 1e-5


def test_free_ignores_the_gauge(rng):
    magnet = sp.Ferromagnet("haldane:orbital_width=0.2", "dual-gate:distance=5", 6, background="flat-hole")
    regauged = sp.Ferromagnet(as_bloch_vectors(magnet, rng), magnet.interaction, background="flat-hole")
    first, second = sp.solve(magnet), sp.solve(regauged)
    assert first.delta_e < -0.0987787
    assert first.delta_e == pytest.approx(second.delta_e, abs=1e-7)
    assert sp.solve(regauged, start=first).delta_e == pytest.approx(first.delta_e, abs=1e-7)
    assert sp.overlap(first, sp.solve(regauged, start=first)) == pytest.approx(1, abs=1e-5)


def test_another_chern_number_has_free_and_exact_but_no_closed_form():
    band = sp.bands.Hofstadter(p=2, q=5, orbital_width=0.4)
    magnet = sp.Ferromagnet(band, "dual-gate:distance=6", (2, 8), background="flat-hole")
    with pytest.raises(sp.InputError, match=r"C = -2.*Use --method free"):
        sp.solve(magnet, method="vortex")
    for flips in (1, 2):
        exact, projected, localised = (
            sp.solve(magnet, flips, **o).delta_e for o in ({"method": "exact"}, {"momentum": "best"}, {})
        )
        assert exact - 1e-9 < projected < localised + 1e-9 < 1e-8


def test_no_flips_is_the_bare_carrier():
    magnet = sp.Ferromagnet("ideal:gamma=0.5", "coulomb", 4)
    for carrier in ("hole", "electron"):
        energies = magnet.carrier_energies(carrier)
        for method in ("weierstrass", "vortex", "free", "exact"):
            assert sp.solve(magnet, 0, method=method, carrier=carrier).delta_e == 0
            moving = sp.solve(magnet, 0, method=method, carrier=carrier, momentum=(1, 2))
            assert moving.delta_e == pytest.approx(energies[1, 2] - energies.min())


def test_where_nothing_binds_free_says_so():
    polaron = sp.solve(sp.Ferromagnet(paper_ideal(0.8), PAPER_GATES, 6))
    assert not polaron.bound
    assert polaron.delta_e == pytest.approx(0, abs=1e-7)
    assert "magnons attached" in polaron.warnings[-1]


@pytest.mark.parametrize(
    ("system", "flips", "options", "message"),
    [
        ((PAPER_LANDAU, PAPER_GATES, 5), 6, {"method": "vortex"}, "too large for the torus"),
        (("landau", "contact", 5), 1, {"method": "weierstrass"}, "upper bound"),
        (("haldane", "hubbard:u=0.2", 6), 1, {"method": "exact"}, "unstable"),
        (("haldane", "hubbard:u=20", 6), 1, {"method": "exact"}, "larger than the gap"),
        (("ideal:gamma=2", "coulomb", 4), 1, {"method": "exact"}, "too coarse"),
        (("landau", "coulomb", 4), 1, {"size": 2.0}, "not held"),
    ],
)
def test_doubtful_results_warn(system, flips, options, message):
    with pytest.warns(sp.ResultWarning) as issued:
        polaron = sp.solve(sp.Ferromagnet(*system), flips, **options)
    assert any(message in text for text in polaron.warnings)
    assert [str(warning.message) for warning in issued] == list(polaron.warnings)


def test_a_polaron_above_a_smaller_one_says_so():
    smaller, larger = sp.solve(sp.Ferromagnet(paper_ideal(2), PAPER_GATES, 6, background="flat-hole"), [1, 2])
    assert smaller.delta_e < larger.delta_e < 0
    assert "lies above n = 1" in larger.warnings[-1]


def test_running_out_of_steps_is_reported(monkeypatch):
    monkeypatch.setattr(free, "_TRIAL_STEPS", 1)
    monkeypatch.setattr(free, "_ROUNDS", (1,))
    polaron = sp.solve(sp.Ferromagnet(paper_ideal(1), PAPER_GATES, 6, background="flat-hole"))
    assert not polaron.converged
    assert any("did not converge" in text for text in polaron.warnings)


def test_energies_scale_with_the_units():
    tesla = sp.solve(sp.Ferromagnet("landau:tesla=4", "coulomb:epsilon=13", 6), 2)
    reduced = sp.solve(sp.Ferromagnet(PAPER_LANDAU, "coulomb", 6), 2)
    length = np.sqrt(658.2119569 / 4) / PAPER_LENGTH
    assert tesla.delta_e == pytest.approx(reduced.delta_e * 1439.964548 / 13 / length, rel=1e-6)
    assert tesla.radius == pytest.approx(reduced.radius * length, rel=1e-3)

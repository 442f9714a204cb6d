import numpy as np
import pytest
from helpers import PAPER_GATES, paper_ideal
from scipy import constants

import spinpolaron as sp

HALDANE = ("haldane:orbital_width=0.2", "dual-gate:distance=5", 4)


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (("ideal:gamma=0.5", "coulomb", 6), {"method": "vortex"}),
        (("landau:level=1", "coulomb", 5), {"method": "vortex", "carrier": "electron"}),
        (HALDANE, {}),
        (HALDANE, {"method": "exact"}),
        (HALDANE, {"method": "vortex", "momentum": (1, 0)}),
        (("landau:magnetic_length=2", "coulomb", "plane"), {}),
        (("landau:level=2", "coulomb", "plane"), {"method": "vortex", "size": 4.0}),
    ],
)
def test_one_charge_and_the_spin_of_n_flips(system, options):
    polaron = sp.solve(sp.Ferromagnet(*system, background="flat-hole"), 2, **options)
    texture = polaron.texture()
    assert np.sum(texture.weights * texture.charge) == pytest.approx(1, abs=1e-7)
    assert np.sum(texture.weights * texture.spin) == pytest.approx(2.5, abs=1e-7)
    if system[2] != "plane":
        totals = [occupation.sum() for occupation in polaron.occupations()]
        np.testing.assert_allclose(totals, [2, 3] if polaron.carrier == "hole" else [3, 2], atol=1e-8)


@pytest.mark.parametrize("chern", [-1, 1])
def test_the_texture_sits_at_its_centre_and_is_that_of_the_plane(chern):
    magnet = sp.Ferromagnet(f"landau:chern={chern}", "coulomb", 12)
    torus, plane = (
        sp.solve(m, 2, method="vortex", size=2.5, center=(0.3, 0.6)).texture()
        for m in (magnet, magnet.with_grid("plane"))
    )
    np.testing.assert_allclose(torus.center, np.array([0.3, 0.6]) @ magnet.band.lattice.vectors, atol=1e-6)
    z = torus.x - torus.center[0] + 1j * (torus.y - torus.center[1])
    near, radii = (abs(z) > 0.5) & (abs(z) < 6), plane.x[:, 0]
    for name in ("spin", "charge"):
        np.testing.assert_allclose(
            getattr(torus, name)[near], np.interp(abs(z[near]), radii, getattr(plane, name)[:, 0]), atol=2e-5
        )
    turn = plane.transverse[50, 1] / plane.transverse[50, 0]
    winding = (z[near] / abs(z[near])) ** np.sign(turn.imag)
    ratio = torus.transverse[near] / (winding * np.interp(abs(z[near]), radii, plane.transverse[:, 0].real))
    np.testing.assert_allclose(ratio, ratio[0] / abs(ratio[0]), atol=2e-3)


def test_dispersions_are_what_solve_gives_at_each_momentum():
    magnet = sp.Ferromagnet(paper_ideal(1), PAPER_GATES, 6, background="flat-hole")
    exact, vortex = (sp.dispersion(magnet, method=method) for method in ("exact", "vortex"))
    assert exact.delta_e[1, 4] == pytest.approx(
        sp.solve(magnet, method="exact", momentum=(1, 4)).delta_e, abs=1e-9
    )
    assert exact.delta_e[exact.minimum] == pytest.approx(sp.solve(magnet, method="exact").delta_e, abs=1e-9)
    assert (vortex.delta_e > exact.delta_e).all()
    assert vortex.delta_e.min() == pytest.approx(sp.solve(magnet, method="vortex", momentum="best").delta_e)


def test_the_free_dispersion_of_two_flips_lies_between_the_exact_one_and_the_vortex():
    magnet = sp.Ferromagnet("ideal:gamma=0.2", "coulomb", 3, background="flat-hole")
    exact, free, vortex = (
        sp.dispersion(magnet, 2, method=method).delta_e for method in ("exact", "free", "vortex")
    )
    assert (exact - 1e-9 < free).all()
    assert (free < vortex).all()


def test_a_mass_that_the_torus_distorts_says_so():
    small, large = (
        sp.dispersion(sp.Ferromagnet("ideal:gamma=0.1", "dual-gate:distance=6", side)) for side in (6, 9)
    )
    assert small.mass > 1.5 * large.mass
    assert any("too large for the torus" in message for message in small.warnings)
    roomy = sp.Ferromagnet("landau", "coulomb", 10)
    assert not sp.dispersion(roomy).warnings


def test_a_mass_from_a_grid_that_misses_the_zone_corner_says_so():
    band, gates = "ideal:gamma=0.5", "dual-gate:distance=6"
    on, off = (sp.dispersion(sp.Ferromagnet(band, gates, side, background="flat-hole")) for side in (6, 7))
    assert off.mass > 1.2 * on.mass
    assert any("between the points" in message for message in off.warnings)
    assert not any("between the points" in message for message in on.warnings)


def test_a_dispersion_tells_when_it_is_that_of_a_smaller_polaron():
    magnet = sp.Ferromagnet(paper_ideal(2), PAPER_GATES, 3, background="flat-hole")
    copy, own = (sp.dispersion(magnet, 2, method="exact", spin=spin) for spin in ("any", "own"))
    assert copy.delta_e.min() < own.delta_e.min()
    assert any("magnons attached" in message for message in copy.warnings)
    assert not any("magnons attached" in message for message in own.warnings)


def test_the_mass_of_a_bare_carrier_and_of_a_landau_polaron():
    magnet = sp.Ferromagnet("landau:tesla=5", "coulomb:epsilon=10", 18, dispersion="cosine:hopping=0.01")
    bare = sp.dispersion(magnet, 0, carrier="electron")
    assert bare.mass == pytest.approx(1 / (3 * 0.01 * magnet.band.lattice.spacing**2), rel=0.015)
    # m = hbar^2 / (3 t a^2) in SI units, with the lattice constant of one flux quantum in a triangular cell.
    a_squared = 2 / np.sqrt(3) * constants.h / (constants.e * 5)
    kilograms = constants.hbar**2 / (3 * 0.01e-3 * constants.e * a_squared)
    assert bare.mass_in_electron_masses == pytest.approx(kilograms / constants.m_e, rel=0.015)
    flat = sp.dispersion(sp.Ferromagnet("landau", "coulomb", 5))
    assert (flat.bandwidth, flat.mass) == (0, np.inf)


def test_the_zeeman_ladder_picks_the_lowest_state():
    magnet = sp.Ferromagnet("landau:tesla=6", "coulomb:epsilon=13", "plane")
    polarons = sp.solve(magnet, "1..6", method="vortex", zeeman=0.1)
    ladder = sp.zeeman_ladder(polarons, g_factor=0.44)
    binding = np.array([0, *(p.delta_e - 0.1 * p.flips for p in polarons)])
    for zeeman in (0.13, 0.2, 0.4, 0.7):
        totals = binding + zeeman * np.arange(7)
        assert ladder.flips(zeeman) == ladder.flips(zeeman, "electron") == np.argmin(totals)
        assert ladder.activation_gap(zeeman) == pytest.approx(magnet.gap + zeeman + 2 * totals.min())
    first = ladder.transitions()[0]
    assert (first.fewer, first.more, first.zeeman) == (0, 1, pytest.approx(-binding[1]))
    assert first.tesla == pytest.approx(first.zeeman / (0.44 * 0.05788382))
    assert not ladder.warnings(0.3)
    assert "Widen" in ladder.warnings(0.01)[0]


def test_the_ladder_skips_flips_that_are_never_lowest_and_needs_both_carriers():
    magnet = sp.Ferromagnet("ideal:gamma=0.3", "coulomb", 3)
    ladder = sp.ZeemanLadder(magnet, {"hole": {0: 0, 1: 0.01, 2: -0.02, 3: -0.06, 4: -0.07}})
    assert [(t.fewer, t.more, round(t.zeeman, 9)) for t in ladder.transitions()] == [
        (0, 3, 0.02),
        (3, 4, 0.01),
    ]
    with pytest.raises(sp.InputError, match="electron"):
        sp.zeeman_ladder([sp.solve(magnet, method="exact")]).activation_gap(0.1)


def test_a_variational_mass_in_a_very_flat_band_says_that_it_is_rough():
    magnet = sp.Ferromagnet("ideal:gamma=0.1", "dual-gate:distance=10", 4, background="flat-hole")
    rough, exact = (sp.dispersion(magnet, 2, method=method) for method in ("vortex", "exact"))
    assert rough.mass < exact.mass / 2
    assert ["variational error" in " ".join(found.warnings) for found in (rough, exact)] == [True, False]

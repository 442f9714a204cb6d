import mpmath
import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron._solvers.correlated.landau_mixing import LevelMixing
from spinpolaron.bands import LandauLevel, band_from_spec

pytestmark = pytest.mark.filterwarnings("ignore::spinpolaron.ResultWarning")


def group(levels, spacing, interaction="coulomb", grid=3, **keys):
    band = LandauLevel(band_index=range(levels), cyclotron_energy=spacing, **keys)
    return sp.Ferromagnet(band, interaction, grid)


def gap_and_magnon(magnet):
    step = tuple(magnet._torus.grid.directions[0].tolist())
    found = sp.magnons(magnet, [step], levels=1, method="coupled-cluster")
    return 2 * found.carrier_gap, found.energies[0, 0]


@pytest.mark.parametrize("chern", [-1, 1])
def test_the_levels_are_a_complete_basis(chern):
    """exp(-iq.r) exp(-iq'.r) = exp(-i(q+q').r), which fails if the cyclotron motion turns the wrong way."""
    band = LandauLevel(band_index="0..9", cyclotron_energy=1, chern=chern, angle=80, magnetic_length=1.4)
    grid = Grid(band.lattice, (6, 5))
    sample = band._sample(grid)
    product = (
        sample.form_matrices((1, 0)) @ sample.form_matrices((0, 1))[grid.index(np.add(grid.pairs, (1, 0)))]
    )
    np.testing.assert_allclose(product[:, :2, :2], sample.form_matrices((1, 1))[:, :2, :2], atol=1e-11)
    assert sample.counted_chern == sample.chern == band.survey().group.chern == 10 * chern


@pytest.mark.parametrize("chern", [-1, 1])
def test_each_level_is_the_one_below_it_raised(chern):
    """In the symmetric gauge, a+ = (2 d/dz - conj(z) / 2B) l_B / sqrt(2) up to a phase, conjugated for C = +1."""
    band = LandauLevel(band_index="0..3", cyclotron_energy=1, chern=-chern, magnetic_length=1.4)
    sample, (x, y) = band._sample(Grid(band.lattice, (3, 2))).time_reversed(), (0.7, -0.4)
    value, along_x, along_y = sample.amplitudes(np.array([x, y])).reshape(3, 6, 4)
    raised = (along_x + 1j * chern * along_y - (x + 1j * chern * y) * value / (2 * 1.4**2)) * 1.4 / np.sqrt(2)
    ratios = raised[:, :3] / (value[:, 1:] * np.sqrt([1, 2, 3]))
    np.testing.assert_allclose(ratios, ratios[0, 0] / abs(ratios[0, 0]), atol=1e-6)


def test_a_polaron_with_two_levels():
    """The number is from an independent implementation."""
    magnet = group(2, 1.0, "dual-gate:distance=10")
    assert sp.solve(magnet, method="coupled-cluster").delta_e == pytest.approx(-0.037847668, abs=2e-6)
    assert (magnet.hartree_fock.starts, magnet.hartree_fock.chern) == (1, -1)


def test_the_uniform_magnon_costs_nothing():
    """Larmor's theorem. The sides differ, so that Hartree-Fock mixes the levels 0 and 2 a little."""
    found = sp.magnons(group(3, 0.8, grid=(2, 3)), [(0, 0), (0, 1)], levels=1, method="coupled-cluster")
    assert abs(found.energies[0, 0]) < 1e-7 < 0.01 < found.energies[1, 0]


@pytest.mark.parametrize(("method", "alone"), [("coupled-cluster", "exact"), ("free", "free")])
def test_a_large_cyclotron_energy_gives_back_one_level(method, alone):
    magnet, one = group(2, 1e4), sp.Ferromagnet("landau", "coulomb", 3)
    expected = sp.solve(one, method=alone).delta_e
    assert sp.solve(magnet, method=method).delta_e == pytest.approx(expected, abs=3e-5)
    assert magnet.gap == pytest.approx(one.gap, abs=1e-8)


def test_second_order_is_the_weak_limit_of_coupled_cluster():
    magnet = group(4, 500, "dual-gate:distance=4,well_width=1", magnetic_length=1.3)
    expected = LevelMixing(magnet).on_the_torus(magnet._torus)
    for found, orders in zip(gap_and_magnon(magnet), expected, strict=True):
        assert found - orders.first == pytest.approx(orders.second, rel=2e-3)


def test_the_slope_of_the_coulomb_gap():
    """The direct terms sum to -Li2(1/2), and the exchange terms, which are hypergeometric, to -0.00359."""

    def exchange(n):
        integral = (mpmath.gamma(n + 0.5) / mpmath.gamma(n + 1)) ** 2 * mpmath.hyp2f1(
            n + 0.5, 0.5, n + 1, 0.5
        )
        return integral / mpmath.sqrt(8) * (3 / 2**n - 1) / n

    slope = sum(map(exchange, range(1, 401))) - 1 / (2 * 400.5) - mpmath.polylog(2, 0.5)
    gap, stiffness = LevelMixing(group(2, 1.0)).on_the_plane()
    assert gap.second == pytest.approx(float(slope), abs=1e-4)
    assert gap.first == pytest.approx(np.sqrt(np.pi / 2)) == 16 * np.pi * stiffness.first


def test_the_sums_on_a_torus_approach_the_integrals():
    """The gates remove the term q = 0. The magnon approaches the stiffness as Q^2, which is in proportion to 1 / N."""
    magnets = [group(3, 1.0, "dual-gate:distance=1", grid=side) for side in (5, 6)]
    mixing = LevelMixing(magnets[0])
    gaps, magnons = zip(*(mixing.on_the_torus(magnet._torus) for magnet in magnets), strict=True)
    limit, stiffness = mixing.on_the_plane(3)
    assert gaps[1] == pytest.approx(limit, rel=1e-3)
    coarse, fine = (magnon.second / magnon.first for magnon in magnons)
    assert (36 * fine - 25 * coarse) / 11 == pytest.approx(stiffness.second / stiffness.first, rel=0.01)


def test_the_corrected_gap_and_stiffness_hardly_depend_on_the_grid():
    magnets = [group(2, 1 / 1.3, grid=side) for side in (3, 4)]
    mixing, (gaps, magnons) = LevelMixing(magnets[0]), np.transpose(list(map(gap_and_magnon, magnets)))
    tori = [magnet._torus for magnet in magnets]
    assert np.ptp(list(map(mixing.gap, tori, gaps))) < np.ptp(gaps) / 5
    assert mixing.stiffness(tori[0], magnons[0]) == pytest.approx(
        mixing.stiffness(tori[1], magnons[1]), rel=0.01
    )


def test_a_contact_interaction_has_no_limit_of_all_levels():
    with pytest.raises(sp.InputError, match="diverges"):
        LevelMixing(group(2, 1.0, "contact")).with_all_levels({2: 1.0, 3: 0.9})


def test_the_mass_follows_the_field():
    """hbar e / m_e = 0.1157676 meV / T (CODATA)."""
    magnet = sp.Ferromagnet("landau:band_index=0..1,mass=0.067", "coulomb:epsilon=12.9", 2)
    curve = sp.activation_gap(magnet, [2, 4], method="exact", max_flips=1)
    spacings = [ladder.magnet.band.survey().bands[1].emin for ladder in curve.ladders]
    assert spacings == pytest.approx([0.1157676 * field / 0.067 for field in (2, 4)], rel=1e-6)


def test_descriptions_have_the_new_keys_only_where_they_are_given():
    assert set(LandauLevel(band_index=0).describe()) == {
        *("name", "magnetic_length", "tesla", "aspect", "angle", "chern", "level")
    }
    band = LandauLevel(band_index=[0, 1, 2], mass=0.067, tesla=4)
    assert band_from_spec(band.describe()) == band


def test_a_saved_state_of_a_group_opens(tmp_path):
    polaron = sp.solve(group(2, 1.0))
    sp.save([polaron], tmp_path / "mixed.nc", states=True)
    (loaded,) = sp.load_polarons(tmp_path / "mixed.nc")
    assert loaded.texture().spin == pytest.approx(polaron.texture().spin)


@pytest.mark.parametrize(
    ("band", "codes"),
    [
        ("landau", []),
        ("landau:cyclotron_energy=0.3", []),
        ("landau:cyclotron_energy=0.2", ["strong-interaction"]),
        ("landau:tesla=4,mass=0.067", ["strong-interaction"]),
        ("landau:tesla=4", ["input-assumed"]),
        ("graphene-landau:tesla=4", ["input-assumed"]),
    ],
)
@pytest.mark.parametrize("grid", [3, "plane"])
def test_one_level_says_what_it_leaves_out(band, codes, grid):
    doubts = sp.Ferromagnet(band, "coulomb:epsilon=12.9", grid)._problem.doubts
    assert [doubt.code for doubt in doubts if "mix" in doubt] == codes


@pytest.mark.parametrize(
    ("band", "options", "reason"),
    [
        ("landau:band_index=0..1", {}, "needs their spacing"),
        ("landau:band_index=1..2,cyclotron_energy=1", {}, "starts at the lowest"),
        ("landau:band_index=0..2,level=1,cyclotron_energy=1", {}, "starts at the lowest"),
        ("landau:band_index=0..2,cyclotron_energy=1", {"filled": 2}, "only its lowest level filled"),
        ("landau:band_index=0..2,cyclotron_energy=1", {"dispersion": "flat"}, "replace the energies"),
        ("landau:band_index=0..2,cyclotron_energy=-1", {}, "positive"),
        ("landau:mass=0.067,cyclotron_energy=1", {}, "not both"),
        ("landau:band_index=0..1,mass=0.067", {}, "only in a field"),
        ("graphene-landau:band_index=0..1", {}, "Dirac sea"),
    ],
)
def test_refusals(band, options, reason):
    with pytest.raises(sp.InputError, match=reason):
        sp.solve(sp.Ferromagnet(band, "coulomb", 2, **options), method="exact")

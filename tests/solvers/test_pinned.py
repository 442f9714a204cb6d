"""A polaron on an impurity: against an independent code, its symmetries, and a sum over sites in real space."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfcx, j0

import spinpolaron as sp
from spinpolaron._plotting.saved import save_picture
from spinpolaron._questions.table import commands

HALDANE = {
    "band": "haldane:orbital_width=0.2",
    "interaction": "dual-gate:distance=5",
    "background": "flat-hole",
}
DONOR = "charge=1,height=2"


def landau(grid, impurity=DONOR, interaction="coulomb"):
    return sp.Ferromagnet("landau", interaction, grid, impurity=impurity)


@pytest.mark.parametrize(
    ("magnet", "carrier", "delta_e", "error"),
    [
        # From an independent implementation.
        (landau("plane", "charge=1,height=4"), "hole", -0.045087, 3e-6),
        (
            sp.Ferromagnet(**HALDANE, grid=6, impurity="charge=0.3,height=0.6,x=0.3,y=0.4"),
            "hole",
            -0.058580744,
            1e-8,
        ),
        (landau(6, "charge=-0.5,height=3", "dual-gate:distance=6"), "electron", -0.044459746, 1e-8),
    ],
)
def test_exact_has_the_energy_of_another_code_and_free_lies_just_above(magnet, carrier, delta_e, error):
    exact, free = (sp.solve(magnet, method=method, carrier=carrier) for method in ("exact", "free"))
    assert exact.delta_e == pytest.approx(delta_e, abs=error)
    assert exact.delta_e < free.delta_e < exact.delta_e + free.uncertainty_parts["state"]
    assert free.radius == pytest.approx(exact.radius, rel=0.05)


@pytest.mark.parametrize(("grid", "error"), [("plane", 1e-9), (12, 3e-4)])
def test_the_bare_hole_is_pinned_by_the_mean_coulomb_potential_in_its_orbital(grid, error):
    # int dq exp(-q h - q^2 / 2), at h = 2. On a torus this tests the term q = 0.
    depth = np.sqrt(np.pi / 2) * erfcx(2 / np.sqrt(2))
    bare = sp.solve(landau(grid), 0)
    assert (bare.delta_e, bare.pinning_energy) == pytest.approx((0, -depth), abs=error)


def test_a_large_torus_agrees_with_the_plane():
    on_a_torus, on_the_plane = (
        sp.solve(landau(grid, "charge=0.5,height=2,x=0.4,y=0.1", "dual-gate:distance=3"))
        for grid in (12, "plane")
    )
    assert on_a_torus.delta_e == pytest.approx(on_the_plane.delta_e, abs=1e-5)
    assert on_a_torus.pinning_energy == pytest.approx(on_the_plane.pinning_energy, abs=1e-5)
    assert on_a_torus.texture().center == pytest.approx(
        (0.4, 0.1) @ on_a_torus.magnet.band.lattice.vectors, abs=0.01
    )


@pytest.mark.parametrize("charge", [0, 1e-7])
@pytest.mark.parametrize(("grid", "method"), [(4, "exact"), (4, "free"), ("plane", "vortex")])
def test_a_vanishing_charge_gives_back_the_free_polaron(grid, method, charge):
    pinned, free = (
        sp.solve(landau(grid, each), method=method) for each in ({"charge": charge, "height": 1}, None)
    )
    assert pinned.delta_e == pytest.approx(free.delta_e, abs=1e-6)
    assert pinned.pinning_energy == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "free"])
def test_a_shift_by_a_lattice_vector_changes_nothing(method, rng):
    place = rng.random(2)
    first, second = (
        sp.solve(
            sp.Ferromagnet(**HALDANE, grid=4, impurity=sp.Impurity(charge=0.3, height=1, x=x, y=y)),
            method=method,
        )
        for x, y in (place, place + np.array([2, -5]))
    )
    assert (first.delta_e, first.pinning_energy) == pytest.approx(
        (second.delta_e, second.pinning_energy), abs=1e-7
    )


def test_each_orbital_feels_the_impurity_at_its_own_height():
    gate, height, width, heights = 1.0, 0.5, 0.2, np.array([-0.3, 0.3])
    positions = np.array([(0, 0), (0.5, 0.5)])
    # Without hoppings, the hole's levels are the site energies. Each orbital in turn is the lower band.
    for level, (position, z) in enumerate(zip(positions, heights, strict=True)):
        sites = {(0, 0): np.diag([0.0, 100.0] if level == 0 else [100.0, 0.0])}
        band = sp.bands.TightBinding(
            vectors=np.eye(2),
            positions=positions,
            hoppings=sites,
            heights=heights,
            orbital_width=width,
            band_index=0,
        )
        impurity = sp.Impurity(charge=0.1, height=height, x=0.1, y=0.2)
        magnet = sp.Ferromagnet(band, f"dual-gate:distance={gate}", 9, impurity=impurity)
        distance = np.linalg.norm(position - (0.1, 0.2))

        def integrand(q, z=z, distance=distance):
            between_gates = 2 * np.sinh(q * (gate + z)) * np.sinh(q * (gate - height)) / np.sinh(2 * q * gate)
            return between_gates * np.exp(-((q * width) ** 2) / 2) * j0(q * distance)

        assert sp.solve(magnet, 0).pinning_energy == pytest.approx(-0.1 * quad(integrand, 0, 60)[0], abs=1e-6)


def test_layers_of_plane_waves_that_coincide_feel_one_potential():
    flat, layered = (
        sp.Ferromagnet(
            f"tbg:w0=0{layers}", "coulomb:epsilon=10", 3, impurity="charge=1,height=5,x=0.2"
        )._torus
        for layers in ("", ",layer_distance=1e-5")
    )
    assert layered.pinned("hole").pinning == pytest.approx(flat.pinned("hole").pinning, rel=1e-5)


def test_a_function_takes_the_place_of_the_charge():
    own = landau("plane", lambda q: 2 * np.pi * np.exp(-2 * q) / q)
    assert sp.solve(own, method="vortex").delta_e == pytest.approx(
        sp.solve(landau("plane"), method="vortex").delta_e
    )
    assert own.describe() != landau("plane", lambda q: np.exp(-q)).describe()


def test_a_repulsive_impurity_pins_nothing_and_says_so():
    on_the_plane, on_a_torus = (sp.solve(landau(grid), carrier="electron") for grid in ("plane", 5))
    assert (on_the_plane.delta_e, on_the_plane.pinning_energy) == (sp.solve(landau("plane", None)).delta_e, 0)
    assert "not-pinned" in set(on_the_plane.doubts) & set(on_a_torus.doubts)


def test_a_close_impurity_in_a_higher_level_holds_the_hole_in_another_orbital():
    magnet = sp.Ferromagnet("landau:level=1", "coulomb", "plane", impurity="charge=0.3,height=0")
    assert (
        sp.solve(magnet, 0, method="exact").angular_momentum == 1
    )  # the only orbital with weight at the origin
    with pytest.raises(sp.InputError, match="orbital m = 1"):
        sp.solve(magnet)


def test_an_impurity_that_would_break_the_ferromagnet_or_be_screened_gives_no_uncertainty():
    strong = sp.solve(landau(4, "charge=5,height=1"), method="exact")
    group = sp.Ferromagnet(
        "haldane:orbital_width=0.2,band_index=0..1", "coulomb:epsilon=5", 3, filled=1, impurity=DONOR
    )
    screened = sp.solve(group, method="exact")
    assert (strong.uncertainty, screened.uncertainty) == (None, None)
    assert "unstable" in strong.doubts
    assert "screens" in screened.uncertainty_advice


def test_pinning_lowers_the_critical_zeeman_energy_and_has_no_activation_gap():
    polarons = sp.solve(landau("plane"), "0..1", method="exact")
    ground = sp.zeeman_ladder(polarons).at(0.03)
    assert ground.transitions[0].zeeman == pytest.approx(0.019688, abs=1e-5)  # an independent implementation
    assert (ground.hole_flips, ground.activation_gap) == (0, None)


@pytest.mark.parametrize(
    ("interaction", "impurity", "options", "cause"),
    [
        ("coulomb", DONOR, {"momentum": (0, 0)}, "momentum is not conserved"),
        ("coulomb", DONOR, {"method": "coupled-cluster"}, "translation symmetry"),
        ("coulomb", DONOR, {"method": "exact", "flips": 2}, "only one flip"),
        ("coulomb", DONOR, {"charge": 2}, "one carrier"),
        ("coulomb", "charge=1", {}, "its height"),
        ("coulomb", "charge=1,height=nan", {}, "height"),
        ("coulomb:well_width=1", DONOR, {}, "well_width"),
        ("contact", DONOR, {}, "does not depend on height"),
        ("dual-gate:distance=2", DONOR, {}, "beyond the gate"),
        ("single-gate:distance=1", "charge=1,height=-2", {}, "beyond the gate"),
        ("coulomb", lambda q: 1j * q, {}, "real and finite"),
    ],
)
def test_what_does_not_apply_is_refused_with_its_reason(interaction, impurity, options, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.solve(landau(4, impurity, interaction), **options)


@pytest.mark.parametrize("name", sorted(commands().keys() - {"solve", "bands"}))
def test_no_other_question_ignores_an_impurity(name):
    needed = {"crystal": {"charge": 2}}.get(name, {})
    with pytest.raises(sp.InputError, match="impurity"):
        commands()[name].run(landau(4), **needed)


def test_an_exact_level_is_saved_with_its_texture_and_drawn(tmp_path):
    polaron = sp.solve(
        sp.Ferromagnet(**HALDANE, grid=4, impurity="charge=0.3,height=1,x=0.3"), method="exact"
    )
    sp.save(polaron, tmp_path / "pinned.nc", states=True)
    (loaded,) = sp.load_polarons(tmp_path / "pinned.nc")
    assert (loaded.pinning_energy, loaded.magnet.describe()) == (
        polaron.pinning_energy,
        polaron.magnet.describe(),
    )
    assert loaded.texture().spin == pytest.approx(polaron.texture().spin, abs=1e-10)
    assert np.sum(loaded.texture().spin * loaded.texture().weights) == pytest.approx(1.5)
    assert [line.get_label() for line in sp.plot.texture(loaded).lines] == ["impurity"]
    save_picture(polaron, tmp_path / "pinned.png")

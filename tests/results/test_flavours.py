"""Groups of bands and unlike flavours, through the public functions."""

import numpy as np
import pytest
from commands import invoke, invoke_json
from helpers import FLAVOURS, flavoured, three_orbitals

import spinpolaron as sp

UNLIKE = FLAVOURS[1:]
TBG = "tbg:theta=1.08,w0=40,hbar_v=594.4,rotate_cones=false,band_index=0..1"


def test_both_flat_bands_of_tbg_have_the_magnons_and_the_polaron_of_an_independent_code():
    magnet = sp.Ferromagnet(TBG, "dual-gate:distance=20,epsilon=10", 6, background="filling:nu=2")
    at_rest, first_step = sp.magnons(magnet, [(0, 0), (1, 0)]).energies
    assert (*at_rest, first_step[0]) == pytest.approx((0, 0.777, 1.859), abs=0.002)
    polaron = sp.solve(magnet, method="exact")
    assert polaron.delta_e == pytest.approx(-0.032122, abs=0.003)
    assert (polaron.attached_magnons, polaron.magnon_gap) == (pytest.approx(0, abs=1e-6), None)
    assert "more-bands" not in polaron.doubts


def test_kinetic_energy_makes_the_chiral_ferromagnet_unstable():
    band = TBG.replace("theta=1.08,w0=40", "theta=1.05,w0=0")
    magnet = sp.Ferromagnet(band, "dual-gate:distance=20,epsilon=10", 6, background="filling:nu=2")
    spectrum = sp.magnons(magnet, [(0, 0)])
    assert spectrum.energies[0] == pytest.approx((-0.219, 0), abs=0.002)
    assert "unstable" in [doubt.code for doubt in spectrum.warnings]


@pytest.mark.parametrize("keywords", [{}, {"filled": 1}, {"filled": 1, "flipped": "time-reversed"}])
def test_a_random_unitary_among_the_bands_at_each_momentum_changes_nothing(keywords, rng):
    plain, turned = (
        sp.Ferromagnet(three_orbitals("0..1"), "coulomb", (2, 2), dispersion="flat", **keywords)
        for _ in range(2)
    )
    mixing = np.linalg.qr(rng.normal(size=(4, 2, 4)).view(complex))[0]
    turned._torus.sample = plain._torus.sample.rotated(mixing)
    for carrier in ("hole", "electron"):
        first, second = (sp.solve(magnet, 1, method="exact", carrier=carrier) for magnet in (plain, turned))
        assert second.delta_e == pytest.approx(first.delta_e, abs=1e-7)


@pytest.mark.parametrize("kind", UNLIKE)
def test_free_never_lies_below_exact_and_its_texture_holds_the_charge_and_the_spin(kind):
    magnet, flips = flavoured(kind), 1 if "two" in kind else 2
    for carrier in ("hole", "electron")[: 1 + (kind == "one of two")]:
        free, exact = (
            sp.solve(magnet, flips, method=method, carrier=carrier) for method in ("free", "exact")
        )
        assert exact.delta_e - 1e-9 <= free.lowest_delta_e <= free.delta_e
        assert (free.spin_squared is None) == (kind != "two bands") == (free.magnon_gap is not None)
        for texture in (free.texture(), exact.texture()):
            totals = [(texture.weights * density).sum() for density in (texture.charge, texture.spin)]
            assert totals == pytest.approx([1, flips + 0.5])


def test_two_bands_keep_the_multiplets_of_su2():
    magnet = flavoured("two bands", (3, 2))
    polaron = sp.solve(magnet, 1, method="exact", spin="own")
    copy = polaron.state.raise_spin()
    image = sp.sector_hamiltonian(magnet, 2, copy.momentum) @ copy.amplitudes
    assert image == pytest.approx(polaron.delta_e * copy.amplitudes, abs=1e-6)
    assert copy.spin_squared == pytest.approx(polaron.spin_squared) == 4.5 * 5.5


def test_stability_compares_with_the_smaller_polaron_and_a_magnon():
    magnet = flavoured("time-reversed")
    first, second = sp.solve(magnet, "1..2", method="exact")
    gap = min(sp.magnons(magnet, list(np.ndindex(3, 2)), levels=1).energies.ravel())
    assert first.magnon_gap == pytest.approx(gap)
    assert first.stable == (first.delta_e < gap)
    assert sp.solve(magnet, 2, method="exact").stable == (second.delta_e < min(first.delta_e, gap) + gap)


@pytest.mark.parametrize("method", ["free", "exact"])
@pytest.mark.parametrize("kind", ["reversed level", "another band", "two bands", "one of two"])
def test_a_saved_state_comes_back_in_another_gauge_without_solving_again(
    kind, method, tmp_path, rng, monkeypatch
):
    magnet = flavoured(kind, (3, 2))
    polaron = sp.solve(magnet, 1, method=method, carrier="electron")
    sp.save(polaron, tmp_path / "p.nc", states=True)
    other = magnet.with_grid((3, 2))
    if kind != "reversed level":
        sample = other._torus.sample
        phases = np.exp(2j * np.pi * rng.random((6, sample.bands, 1)))
        other._torus.sample = sample.rotated(phases * np.eye(sample.bands))
    monkeypatch.delattr("spinpolaron._hamiltonian.hartree_fock.mean_field.MeanField.settle")
    (loaded,) = sp.load_polarons(tmp_path / "p.nc", other)
    assert loaded.summary() == polaron.summary()
    assert loaded.texture().spin == pytest.approx(polaron.texture().spin, abs=1e-8)
    assert sp.overlap(polaron, loaded) == pytest.approx(1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--band haldane --filled 2", "more than the 1 that band_index names"),
        ("--band haldane:band_index=0..1 --filled 1 --background flat-hole", "Use normal-ordered or filling"),
        ("--flipped time-reversed --method vortex", "ansatz for one band.*Use --method free"),
        ("--flipped time-reversed --method exact --spin own", "Total spin is no symmetry"),
        ("--flipped time-reversed --grid plane", "The plane is for one band"),
        ("--flipped reversed", "Did you mean 'time-reversed'"),
        (
            "--band kagome:l1=0,l2=0,t2=0,band_index=0..1 --interaction hubbard:u=1 --grid 3",
            "cannot be all filled",
        ),
    ],
)
def test_what_cannot_apply_says_so(line, message):
    with pytest.raises(sp.InputError, match=message):
        invoke(f"solve {line}")


def test_a_flipped_band_must_share_the_lattice_and_the_kind_of_model():
    haldane = sp.bands.Haldane(orbital_width=0.2)
    with pytest.raises(sp.InputError, match="same lattice"):
        sp.Ferromagnet(haldane, "coulomb", 3, flipped=sp.bands.Checkerboard(orbital_width=0.2))
    with pytest.raises(sp.InputError, match="same kind of model"):
        level = sp.bands.LandauLevel(magnetic_length=(haldane.lattice.area / (2 * np.pi)) ** 0.5)
        sp.solve(sp.Ferromagnet(haldane, "coulomb", 3, flipped=level))


def test_the_command_line_reports_the_filled_state_and_an_odd_filling():
    found = invoke_json(
        "solve --band haldane:orbital_width=0.3 --band-index 0..1 --filled 1 --flipped time-reversed --grid 3 "
        "--background filling:nu=5 --method exact"
    )
    assert (found["inputs"]["filled"], found["inputs"]["flipped"]) == (1, "time-reversed")
    assert found["hartree_fock"] == found["results"][0]["hartree_fock"]
    assert "input-suspect" in [doubt["code"] for doubt in found["results"][0]["doubts"]]

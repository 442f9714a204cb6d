"""Groups of bands: how they are named, sampled, reported and stored."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from commands import invoke_json
from helpers import skew_continuum

import spinpolaron as sp
from spinpolaron._geometry.grid import Grid
from spinpolaron.bands import BlochVectors, Haldane, Hofstadter, Kagome, band_from_spec
from spinpolaron.bands._base import sample_band


def sampled(band, shape=(4, 4)):
    return sample_band(band, Grid(band.lattice, shape))


@pytest.mark.parametrize("given", ["0..1", " 0 .. 1", range(2), (0, 1), [0, 1], np.arange(2)])
def test_a_group_is_described_in_one_way(given):
    band = Kagome(band_index=given)
    assert band.describe()["band_index"] == "0..1"
    assert band == band_from_spec("kagome:band_index=0..1") == band_from_spec(band.describe())
    assert band._band_count == 2


@pytest.mark.parametrize("given", [1, "1", "1..1", [1], np.int64(1)])
def test_one_band_is_described_by_its_number(given):
    assert repr(band_from_spec("kagome", given).describe()["band_index"]) == "1"


@pytest.mark.parametrize(
    "given", ["1..0", "0-1", "", [0, 2], [], range(0, 3, 2), 0.5, True, None, [0.0, 1.0]]
)
def test_what_is_no_group_is_refused(given):
    with pytest.raises(sp.InputError, match="consecutive bands"):
        Kagome(band_index=given)


@pytest.mark.parametrize(
    ("spec", "index", "message"),
    [
        ("kagome", "1..3", "between 0 and 2"),
        ("kagome", "-1..0", "between 0 and 2"),
        ("tbg", "-1..0", "both flat bands"),
        ("tbg", 2, "both flat bands"),
        ("ideal", "0..1", "has one band"),
    ],
)
def test_bands_that_a_model_lacks_are_refused(spec, index, message):
    with pytest.raises(sp.InputError, match=message):
        band_from_spec(spec, index)


def test_members_may_touch_each_other():
    """At flux 1/4 the middle two bands meet in Dirac cones, and together balance the outer two."""
    band = Hofstadter(band_index="1..2")
    sample, survey = sampled(band), band.survey(only_chosen=True)
    assert (sample.bands, sample.isolated, sample.chern) == (2, True, -2)
    assert [member.isolated for member in survey.bands] == [False, False]
    group = survey.summary()["group"]
    assert (group["index"], group["chern"]) == ("1..2", -2)
    assert group["gap"] == sample.gap == pytest.approx(np.sqrt(4 + np.sqrt(8)) - np.sqrt(4 - np.sqrt(8)))


def test_a_group_that_touches_another_band_is_sampled_but_one_band_is_not():
    band = Hofstadter(band_index="0..1")
    sample = sampled(band)
    assert (sample.isolated, sample.chern) == (False, 0)
    assert sample.gap < 1e-4
    with pytest.raises(sp.InputError, match="touches"):
        band.geometry(4)
    with pytest.raises(sp.InputError, match="or a group"):
        sampled(Hofstadter(band_index=1))


def test_the_geometry_of_a_group_mirrors_that_of_the_remaining_band():
    """With all orbitals at hand, the projectors on the two sum to one."""
    group, rest = Kagome(band_index="0..1").geometry(5), Kagome(band_index=2).geometry(5)
    np.testing.assert_allclose(group.curvature, -rest.curvature, atol=1e-5)
    np.testing.assert_allclose(group.metric, rest.metric, atol=1e-5)


def test_all_the_bands_of_a_model_are_trivial():
    group = Haldane(band_index="0..1").survey().group
    assert (group.chern, group.gap, group.trace_excess) == (0, None, pytest.approx(0, abs=1e-9))


@cache
def group_of(kind):
    return Kagome(band_index="0..1") if kind == "lattice" else replace(skew_continuum(), band_index="0..1")


@pytest.mark.parametrize("kind", ["lattice", "continuum"])
def test_a_group_holds_its_members_in_order(kind):
    group = sampled(group_of(kind), (3, 2))
    levels = group_of(kind).energies(group.grid.momenta)[:, :2]
    np.testing.assert_allclose(group.energies, levels.ravel(), atol=1e-9)
    np.testing.assert_allclose(group.form_matrices((0, 0)), np.tile(np.eye(2), (6, 1, 1)), atol=1e-12)
    lowest = sampled(Kagome() if kind == "lattice" else skew_continuum(), (3, 2))
    np.testing.assert_allclose(
        abs(group.form_matrices((1, 1))[:, 0, 0]), abs(lowest.form_factors((1, 1))), atol=1e-9
    )


def arrays_of(kind, shape=(6, 6)):
    sample = sampled(group_of(kind), shape)
    states = np.moveaxis(sample.vectors.reshape(*shape, 2, *sample.vectors.shape[1:]), 2, -1)
    lattice = sample.grid.lattice
    basis = (
        {"positions": lattice.coordinates(sample.positions)} if kind == "lattice" else {"waves": sample.waves}
    )
    return {
        "vectors": lattice.vectors,
        "states": states,
        "energies": sample.energies.reshape(*shape, 2),
        **basis,
    }


@pytest.mark.parametrize("kind", ["lattice", "continuum"])
def test_bloch_vectors_take_a_band_axis(kind, tmp_path):
    BlochVectors(**arrays_of(kind)).save(tmp_path / "group.npz")
    copy, original = sampled(band_from_spec(tmp_path / "group.npz"), (3, 3)), sampled(group_of(kind), (3, 3))
    np.testing.assert_allclose(copy.energies, original.energies, atol=1e-9)
    np.testing.assert_allclose(
        abs(copy.form_matrices((1, 2))), abs(original.form_matrices((1, 2))), atol=1e-9
    )

    upper = band_from_spec(f"{tmp_path / 'group.npz'}:band_index=1")
    assert upper.describe() == band_from_spec(upper.describe()).describe()
    np.testing.assert_allclose(sampled(upper, (3, 3)).energies, original.energies[1::2], atol=1e-9)
    assert sampled(upper, (3, 3)).gap == pytest.approx(np.diff(arrays_of(kind)["energies"]).min())


def test_the_chern_number_of_bloch_vectors_ignores_how_they_are_mixed(rng):
    arrays = arrays_of("lattice", (12, 12))
    mixing = np.linalg.qr(rng.normal(size=(12, 12, 2, 4)).view(complex))[0]
    mixed = BlochVectors(**arrays | {"states": arrays["states"] @ mixing})
    assert mixed.survey().group.chern == group_of("lattice").survey().group.chern != 0
    assert not sampled(replace(mixed, gap=0)).isolated
    with pytest.raises(sp.InputError, match="orthogonal"):
        replace(mixed, states=arrays["states"][..., [0, 0]])


def test_a_band_of_arrays_prints_on_one_line():
    text = repr(BlochVectors(**arrays_of("lattice")))
    assert text.startswith("BlochVectors(")
    assert len(text) < 300


def test_the_bands_command_reports_a_group():
    printed = invoke_json("bands --band kagome --band-index 0..1")
    assert [band["index"] for band in printed["bands"]] == [0, 1]
    assert printed["group"]["chern"] == sum(band["chern"] for band in printed["bands"])
    assert printed["group"]["gap"] == printed["bands"][1]["direct_gap_above"]


def test_one_band_is_still_written_in_format_1(tmp_path):
    arrays = arrays_of("lattice")
    lone = BlochVectors(
        **arrays | {key: arrays[key][..., :1] for key in ("states", "energies")}, band_index=0
    )
    lone.save(tmp_path / "band.npz")
    with np.load(tmp_path / "band.npz") as saved:
        assert set(saved) == {*arrays, "unit_system", "format_version"}
        assert (saved["format_version"], saved["states"].shape, saved["energies"].shape) == (
            1,
            (6, 6, 3),
            (6, 6),
        )
    described = band_from_spec(tmp_path / "band.npz", 0).describe()
    assert "band_index" not in described | described["contents"]


def test_one_hartree_fock_band_is_pointed_to_the_group():
    for band in (Kagome(), BlochVectors(**arrays_of("lattice"), band_index=0)):
        (doubt,) = band._advice("hartree-fock", 1)
        assert doubt.code == sp.DoubtCode.BANDS_LEFT_OUT
        assert "--filled" in doubt
        assert not band._advice("normal-ordered", 1)
    assert not group_of("lattice")._advice("hartree-fock", 2)

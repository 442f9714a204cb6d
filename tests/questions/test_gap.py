"""The activation gap against the field, and the ladder behind it."""

import json
import warnings
from functools import cache

import numpy as np
import pytest
from typer.testing import CliRunner

import spinpolaron as sp
from spinpolaron._cli import app
from spinpolaron._results.magnetic_field import read_zeeman
from spinpolaron.bands._models.landau import GrapheneLandauLevel

GAAS = sp.Ferromagnet("landau:tesla=4", "coulomb:epsilon=13", "plane")
PER_TESLA = 0.44 * 0.05788381806


@cache
def whole_ladder():
    return sp.zeeman_ladder(sp.solve(GAAS, range(1, 8), method="vortex"))


def test_the_search_finds_the_minimum_of_the_whole_ladder():
    curve = sp.activation_gap(GAAS, tilt="0,60,80", g_factor=0.44, method="vortex")
    assert curve.zeeman == pytest.approx(4 * PER_TESLA / np.cos(np.radians([0, 60, 80])))
    assert curve.tilt == pytest.approx([0, 60, 80])
    assert curve.gap == pytest.approx(whole_ladder().activation_gap(curve.zeeman), abs=1e-9)
    assert curve.hole_flips.tolist() == whole_ladder().flips(curve.zeeman).tolist() == [5, 2, 0]
    slope = (whole_ladder().activation_gap(curve.zeeman + 1e-6) - curve.gap) / 1e-6
    assert slope == pytest.approx(curve.spins, abs=1e-3)
    assert curve.doubts == (sp.DoubtCode.INPUT_ASSUMED,)  # Only that the Landau levels may mix.
    assert len(repr(curve)) < 140
    assert "best_gap (meV)" in curve._repr_html_()


@pytest.mark.parametrize("zeeman", np.geomspace(2e-5, 0.1, 9))
@pytest.mark.parametrize(("level", "onset"), [(0, 0), (3, 70)])
def test_the_steps_of_the_search_lead_to_the_minimum(level, onset, zeeman):
    """On a made-up ladder with the true limit, which binds only beyond `onset` flips."""
    magnet, limit = limit_of(level)
    n = np.arange(5000)
    energies = np.minimum(0, limit * (1 - np.sqrt((onset + 2) / (n + 2))))
    binding = {0: 0.0}
    ladder = sp.ZeemanLadder(magnet, {"hole": binding})
    while flips := ladder.next_flips(zeeman):
        binding[flips] = energies[flips]
    assert ladder.flips(zeeman) == np.argmin(energies + n * zeeman)
    assert len(binding) < 32
    assert not ladder.warnings(zeeman)


@cache
def limit_of(level):
    magnet = sp.Ferromagnet(GrapheneLandauLevel(level=level), "coulomb", "plane")
    return magnet, sp.magnons(magnet).skyrmion_energy - magnet.gap / 2


def test_a_ladder_that_ends_before_skyrmions_bind_says_so():
    ladder = sp.ZeemanLadder(limit_of(3)[0], {"hole": {0: 0.0, 1: 0.0, 2: 0.0}})
    with pytest.warns(sp.ResultWarning, match="skyrmion of more than 2"):
        assert ladder.flips(1e-5) == 0


def test_a_ladder_takes_arrays_and_warns_once_where_it_is_too_short():
    ladder = whole_ladder()
    with warnings.catch_warnings(action="error"):
        assert type(ladder.flips(0.2)) is int
        assert type(ladder.activation_gap(0.2)) is float
        assert ladder.activation_gap([[0.2, 0.3]]).shape == (1, 2)
    for method in (ladder.flips, ladder.activation_gap):
        with pytest.warns(sp.ResultWarning, match="n = 8 was not solved") as caught:
            method(np.linspace(0, 0.3, 50))
        assert len(caught) <= 2
        assert caught[0].filename == __file__
    with pytest.raises(sp.InputError, match="negative"):
        ladder.flips([0.1, -0.1])


def test_a_ladder_shows_itself_briefly_and_as_a_table():
    ladder = whole_ladder()
    assert len(repr(ladder)) < 100
    assert f"<td>{ladder.transitions()[0].zeeman:.6g}</td>" in ladder._repr_html_()


def test_a_ladder_is_for_one_charge():
    with pytest.raises(sp.InputError, match="charge 1, not 2"):
        sp.zeeman_ladder([sp.solve(GAAS, 0, charge=2)])


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(sp.ResultWarning, match="--max-flips 6"):
        curve = sp.activation_gap(GAAS, zeeman=0.01, method="vortex", max_flips=3)
    assert curve.hole_flips.tolist() == [3]


def test_unlike_carriers_have_their_own_ladders_on_a_torus():
    magnet = sp.Ferromagnet("ideal:gamma=0.1", "dual-gate:distance=3", (2, 3))
    curve = sp.activation_gap(magnet, zeeman=0.004, method="exact")
    lowest = [
        min(p.delta_e for p in sp.solve(magnet, "0..2", method="exact", carrier=carrier, zeeman=0.004))
        for carrier in ("hole", "electron")
    ]
    assert curve.gap[0] == pytest.approx(magnet.gap + 0.004 + sum(lowest), abs=1e-9)


def test_a_zeeman_energy_may_be_given_as_a_field():
    curve = sp.activation_gap(GAAS, zeeman="30..40:10T", g_factor=0.44, method="vortex")
    assert curve.zeeman == pytest.approx(PER_TESLA * np.array([30, 40]))


def test_exact_levels_give_the_critical_fields_on_the_plane():
    """The exact energies are -0.054459 and -0.08506, and the geminals' -0.05303, -0.08309 and -0.10358."""
    magnet = sp.Ferromagnet("landau", "coulomb", "plane")
    curve = sp.activation_gap(magnet, zeeman=[0.054, 0.025, 0.02])
    assert curve.critical_zeeman == pytest.approx([0.054459] * 3, abs=1e-6)
    # The step from two flips to three is that between the geminals, and not from -0.08506 to -0.10358.
    steps = [step.zeeman for step in curve.ladders[0].transitions()[1:3]]
    assert steps == pytest.approx([0.08506 - 0.054459, 0.10358 - 0.08309], abs=3e-5)
    assert curve.hole_flips.tolist() == [1, 2, 3]
    gains = 2 * np.array([0.054 - 0.054459, 0.08309 - 0.08506])
    assert (curve.best_gap - curve.gap)[:2] == pytest.approx(gains, abs=5e-5)


def test_an_electron_may_be_cheaper_in_the_next_band_of_the_full_flavour():
    magnet = sp.Ferromagnet("mote2:theta=3.7,band_index=0..2", "dual-gate:distance=30,epsilon=15", 3)
    curve = sp.activation_gap(magnet, zeeman=[3.0, 4.0], method="exact", max_flips=1)
    assert curve.electron_flavour.tolist() == ["full", "full"]
    # A hole and an electron in one flavour reverse no spin.
    assert curve.bare_gap[0] == pytest.approx(curve.bare_gap[1])
    assert curve.bare_gap[0] < magnet.gap - 5
    assert np.diff(curve.gap) == pytest.approx(curve.spins[0])
    assert "next band" in " ".join(curve.remarks())


def test_a_total_field_below_the_perpendicular_one_is_doubted():
    assert read_zeeman("4T", GAAS, 0.44) == (pytest.approx(4 * PER_TESLA), ())
    (doubt,) = read_zeeman("3 T", GAAS, 0.44)[1]
    assert doubt.code == sp.DoubtCode.INPUT_SUSPECT


@pytest.mark.parametrize(
    ("band", "given", "message"),
    [
        ("landau", {}, "perpendicular field"),
        ("landau", {"total_field": 3}, "meV and nm"),
        ("landau", {"field": 4, "tilt": 90}, "under 90"),
        ("landau", {"field": 4, "tilt": 10, "zeeman": 1}, "only one"),
        ("landau", {"field": [1, 2], "tilt": [0, 1, 2]}, "2 values"),
        ("landau", {"field": "0..4"}, "field must be positive"),
        ("landau", {"field": "4 tesla"}, "Cannot read field"),
        ("landau", {"zeeman": "0.01..0.05"}, "needs a step"),
        ("landau:tesla=4", {"zeeman": "0.1,6T"}, "mixes energies and fields"),
        ("landau", {"zeeman": 0}, "no largest size"),
        ("landau:magnetic_length=2", {"field": 4}, "not both"),
        ("haldane:orbital_width=0.2", {"field": 4}, "total_field"),
    ],
)
def test_bad_fields_are_refused(band, given, message):
    with pytest.raises(sp.InputError, match=message):
        sp.activation_gap(sp.Ferromagnet(band, "coulomb", 3), **given)


def test_the_command_scans_the_perpendicular_field(tmp_path):
    line = (
        "gap --interaction coulomb:epsilon=13 --field 4..16:12 --g-factor 0.44 --method vortex --json --plot"
    )
    answer = json.loads(CliRunner().invoke(app, [*line.split(), str(tmp_path / "gap.png")]).stdout)
    low, high = answer["points"]
    assert (answer["inputs"]["grid"], answer["units"]["energy"]) == ("plane", "meV")
    assert low["gap"] == pytest.approx(whole_ladder().activation_gap(4 * PER_TESLA))
    # Four times the field doubles the Coulomb energy, and is like twice the Zeeman energy.
    assert high["gap"] == pytest.approx(2 * whole_ladder().activation_gap(8 * PER_TESLA))
    assert (tmp_path / "gap.png").stat().st_size > 5000

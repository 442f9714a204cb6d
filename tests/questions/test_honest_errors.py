"""An error bar holds every part of the error, and a table claims no more than its errors allow."""

import pytest
from commands import invoke, invoke_json

import spinpolaron as sp
from spinpolaron._solvers.scales import bare_gap_error

HALDANE = "--band haldane:orbital_width=0.25,band_index=0..1 --filled 1 --interaction dual-gate:distance=3,epsilon=0.5"


def test_a_gap_s_error_covers_a_band_minimum_that_two_grids_miss_alike():
    """The bare gap is the same on 6x6 and 9x9 to 16 digits. Release 0.3.0 gives 0.46242 on 18x18."""
    line = "gap --band checkerboard --interaction hubbard:u=1 --grid 9 --zeeman 0.05 --max-flips 1 --method exact"
    (point,) = invoke_json(line)["points"]
    assert point["gap"] - 0.46242 < point["uncertainty"] < 2 * (point["gap"] - 0.46242)


@pytest.mark.parametrize("interaction", ["coulomb", "dual-gate:distance=20", "keldysh:r0=2"])
@pytest.mark.parametrize("grid", [3, "2x9", 8])
def test_a_bare_gap_s_error_reaches_the_plane(interaction, grid):
    torus = sp.Ferromagnet("landau:level=1", interaction, grid)
    distance = abs(torus.gap - torus.with_grid("plane").gap)
    assert distance <= bare_gap_error(torus._problem).total < 3 * distance


def test_solve_and_gap_give_one_gap_where_an_electron_prefers_the_next_band():
    system = "--band mote2:theta=3.7,band_index=0..2 --interaction dual-gate:distance=30,epsilon=15 --grid 3"
    system += " --method exact --zeeman 5"
    ladder, (point,) = (
        invoke_json(f"solve {system} --flips 0,1")["zeeman"],
        invoke_json(f"gap {system} --max-flips 1")["points"],
    )
    assert ladder["electron"]["flavour"] == point["electron_flavour"] == "full"
    assert (ladder["activation_gap"], ladder["bare_gap"]) == pytest.approx((point["gap"], point["bare_gap"]))
    assert ladder["uncertainty"] == point["uncertainty"]


def test_an_extrapolation_keeps_the_errors_that_no_grid_removes():
    found = invoke_json(f"solve {HALDANE} --grid 2,3,4 --method exact")
    (limit,), parts = found["extrapolations"], found["results"][-1]["uncertainty_parts"]
    assert parts["filled_band"] > 0
    assert limit["uncertainty_parts"] == parts | {"torus": limit["error"]}
    assert limit["uncertainty"] == pytest.approx(limit["error"] + parts["filled_band"] + parts["bands"])


@pytest.mark.parametrize("system", ["--grid 2x12", "--grid 3x8 --interaction dual-gate:distance=3"])
def test_bare_holes_that_repel_are_not_said_to_bind_on_a_thin_torus(system):
    found = invoke_json(f"pair {system} --method exact --max-flips 1")
    assert (
        found["results"][0]["binding"] < 0 and not found["results"][0]["resolved"] and not found["resolved"]
    )
    (remedy,) = [doubt["remedy"] for doubt in found["doubts"] if doubt["code"] == "too-large"]
    assert invoke_json(remedy.removeprefix("spinpolaron "))["results"][0]["binding"] > 0
    assert not invoke_json(f"solve {system} --method exact --charge 2 --flips 0")["results"][0]["resolved"]


@pytest.mark.parametrize(
    "line",
    [
        "pair --grid 3 --interaction contact --max-flips 2",
        "pair --grid 2x12 --method exact --max-flips 1",
        "solve --grid 3 --interaction contact --method exact --flips 1,2",
        "dispersion --grid 3 --method exact",
    ],
)
def test_a_table_shows_neither_rounding_errors_nor_an_infinite_zeeman_energy(line):
    printed = invoke(line).stdout
    assert "e-1" not in printed and "energy inf" not in printed


def test_flips_get_a_question_mark_where_a_critical_field_is_within_its_error():
    magnet = sp.Ferromagnet("landau", "coulomb", 5)
    (step,) = sp.zeeman_ladder([sp.solve(magnet, method="exact")]).transitions()
    zeeman = [step.zeeman + share * step.uncertainty for share in (-1.1, -0.9, 0.9, 1.1)]
    curve = sp.activation_gap(magnet, zeeman=zeeman, method="exact", max_flips=1)
    assert curve._tables()[0].columns["hole_flips"] == ["1", "1?", "0?", "0"]
    assert "<td>0?</td>" in curve.ladders[0].at(zeeman[2])._repr_html_()


def test_bands_that_were_never_looked_at_are_not_said_to_add_nothing(tmp_path):
    line = "solve --band tbg:cutoff=3 --interaction dual-gate:distance=20,epsilon=10 --grid 3 --method exact"
    assert "Not included" in invoke(line, "--out", tmp_path / "p.nc").stdout
    (polaron,) = sp.load_polarons(tmp_path / "p.nc")
    assert "remote bands" in polaron.not_included
    assert polaron.uncertainty_parts["bands"] is None and polaron.uncertainty is not None

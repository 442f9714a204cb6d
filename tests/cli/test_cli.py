import json
import subprocess
import sys

import pytest
from commands import invoke, invoke_json
from helpers import run

import spinpolaron as sp


def test_solve_alone_gives_a_bound_polaron_with_its_inputs_and_units():
    answer = invoke_json("solve")
    (result,) = answer["results"]
    assert result["delta_e"] == pytest.approx(-0.0529, abs=2e-4)
    assert (result["flips"], result["bound"], result["converged"], result["method"]) == (
        1,
        True,
        True,
        "free",
    )
    assert answer["inputs"]["interaction"] == {"name": "coulomb", "epsilon": 1.0}
    assert answer["units"] == {"energy": "e^2/length", "length": "length"}


def test_warnings_go_to_standard_error_once():
    done = invoke("solve --grid 4x4 --flips 3 --method vortex --json")
    assert json.loads(done.stdout)["results"][0]["warnings"]
    assert done.stderr.count("too large for the torus") == 1


def test_bad_input_exits_2_with_one_line():
    done = run("solve", "--band", "landua")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("\n") == 1
    assert "Did you mean 'landau'" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--band ideal:gama=1", "Did you mean 'gamma'"),
        ("--band ideal:gamma=nan", "gamma must be a finite number"),
        ("--band ideal:gamma=0,5", "point, not a comma"),
        ("--band ideal:gamma=1e9", "too sharp"),
        ("--band landau:magnetic_length=-1", "magnetic_length must be positive"),
        ("--band landau:tesla=1,magnetic_length=2", "not both"),
        ("--band missing_hr.dat", "Cannot read .*missing_hr.dat"),
        ("--band haldane --band-index 2", "between 0 and 1"),
        ("--band haldane --method weierstrass", "Landau and ideal bands only"),
        ("--band haldane --grid plane", "Landau level"),
        ("--band tbg:theta=0", "theta"),
        ("--interaction dual-gate:distance=-3", "distance must be positive"),
        ("--interaction dual-gate", "needs distance"),
        ("--interaction colomb", "Did you mean 'coulomb'"),
        ("--interaction hubbard:u=1", "lattice model"),
        ("--background filling", "needs nu"),
        ("--grid 15by15", "N1xN2"),
        ("--grid 0x5", "at least 2"),
        ("--grid 15,15", "three or more grids"),
        ("--grid 2000x2000", "memory"),
        ("--grid 3x3 --flips 9", "holds at most 4 flips"),
        ("--grid plane --method weierstrass", "plane"),
        ("--grid plane --flips 1000000", "up to 2000"),
        ("--flips -1", "at least 0"),
        ("--flips 8..1", "rising range"),
        ("--flips 1..999999999", "5000 values"),
        ("--method vortx", "Did you mean 'vortex'"),
        ("--size nan", "size must be a finite number"),
        ("--size 1e-9", "out of range"),
        ("--center 0.3", "two numbers"),
        ("--center nan,0", "finite"),
        ("--band ideal:gamma=1 --grid 3 --eta-hole 1e9", "overflow"),
        ("--momentum 0.5,0", "whole numbers"),
        ("--method exact --size 3", "not for exact"),
        ("--method exact --geminals 2", "geminals is not for exact"),
        ("--levels 3", "exact only"),
        ("--zeeman -1", "must not be negative"),
        ("--zeeman 2T", "meV and nm"),
        ("--out nowhere/results.nc", "does not exist"),
        ("--out results.txt", "must end in"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(sp.InputError, match=message):
        invoke(f"solve {arguments}")


def test_a_range_of_flips_with_a_field_gives_the_ground_state_and_the_gap():
    line = "solve --band landau:tesla=6 --interaction coulomb:epsilon=13 --grid plane --flips 1..4"
    line += " --zeeman 12T --g-factor 0.44"
    ladder = json.loads(invoke(line, "--json").stdout)["zeeman"]
    assert ladder["energy"] == pytest.approx(12 * 0.44 * 0.05788382)
    assert ladder["hole"]["flips"] == ladder["electron"]["flips"] == 2
    assert ladder["activation_gap"] < ladder["bare_gap"]
    assert "activation gap" in invoke(line).stdout


def test_a_field_below_the_perpendicular_one_is_in_doubt_on_every_grid():
    answer = invoke_json("solve --band landau:tesla=6 --grid 3,4,5 --method exact --zeeman 3T --g-factor 0.5")
    for result in answer["results"]:
        assert result["zeeman"] == answer["inputs"]["zeeman"] == pytest.approx(1.5 * 0.05788382)
        assert "input-suspect" in [doubt["code"] for doubt in result["doubts"]]


def test_a_list_of_grids_extrapolates():
    line = "solve --grid 5,6,7 --method vortex"
    answer = json.loads(invoke(line, "--json").stdout)
    assert [result["grid"] for result in answer["results"]] == ["5x5", "6x6", "7x7"]
    assert answer["extrapolations"][0]["delta_e"] == pytest.approx(
        -0.052869, abs=answer["extrapolations"][0]["error"]
    )
    assert "Infinite grid" in invoke(line).stdout


def test_bands_lists_every_band_with_the_sign_of_its_chern_number():
    bands = json.loads(invoke("bands --band hofstadter --json").stdout)["bands"]
    assert [(band["index"], band["isolated"], band["chern"]) for band in bands] == [
        (0, True, 1),
        (1, False, None),
        (2, False, None),
        (3, True, 1),
    ]
    (ideal,) = json.loads(invoke("bands --band ideal:gamma=1 --json").stdout)["bands"]
    assert (ideal["chern"], ideal["bandwidth"], ideal["trace_excess"]) == (-1, 0, 0)


def test_the_closest_ideal_band_comes_as_text_for_band():
    answer = json.loads(invoke("bands --band ideal:gamma=0.3 --grid 9 --closest-ideal --json").stdout)
    fitted, original = (
        sp.bands.band_from_spec(text) for text in (answer["closest_ideal"], "ideal:gamma=0.3")
    )
    assert fitted.berry_curvature([0.3, 0.2]) == pytest.approx(original.berry_curvature([0.3, 0.2]), rel=1e-5)
    assert not answer["warnings"]


def test_help_has_examples_and_loads_no_numerical_library():
    for command in ("solve", "bands", "magnons", "dispersion", "plot", "reproduce"):
        assert f"spinpolaron {command} " in invoke(f"{command} --help").stdout.partition("Example")[2]
    probe = "import sys, spinpolaron._cli; print(sorted({'numpy', 'scipy', 'matplotlib', 'xarray'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "[]"

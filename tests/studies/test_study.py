import json
from pathlib import Path

import pytest
from commands import invoke, invoke_json
from wannier_files import hr_text, rows, write_set

import spinpolaron as sp
from spinpolaron._studies.study import read_study

STUDY = """# \u00c5 study
grid = "4x4"
[band]
name = "ideal"
gamma = { start = 0, stop = 0.3, step = 0.1 }
[interaction]
name = "dual-gate"
distance = [2, 5.5]
[solver]
method = "vortex"
flips = "1..2"
"""


def options(study, name):
    return [point.inputs["options"].get(name) for point in study.points]


def keys(source):
    return [point.key for point in read_study(source).points]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_saved_on_windows(encoding, tmp_path):
    (tmp_path / "study.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    axes = read_study(tmp_path / "study.toml").axes
    assert axes == {"gamma": [0, 0.1, 0.2, 0.3], "distance": [2, 5.5], "flips": [1, 2]}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[2, 5.5]", "5,5", "distance = 5,5.*decimal comma"),
        ("[2, 5.5]", '"5,5"', "distance.*point, not a comma"),
        ("[2, 5.5]", "[0,5, 1,5]", "interaction.distance repeats.*comma"),
        ("[2, 5.5]", "[2, -5]", "In interaction: distance must be positive"),
        ("[2, 5.5]", "[2, nan]", "distance must be a finite"),
        ("[2, 5.5]", "[]", "interaction.distance is an empty"),
        ("[2, 5.5]", "2020-01-01", "distance must be a (finite )?number"),
        ("distance", "distanse", "Did you mean 'distance'"),
        ("[solver]", "[solvers]", "Did you mean 'solver'"),
        ("method", "metod", "Did you mean 'method'"),
        ("step", "steps", "band.gamma.*Did you mean 'step'"),
        ("step = 0.1", "step = -0.1", "band.gamma.*does not lead"),
        ("step = 0.1", "step = 1e-300", "band.gamma.*points"),
        ("step = 0.1", "count = 60000", "This study has 2.4e\\+05 points"),
        ('"1..2"', '"1..999999999"', "solver.flips"),
        ('"4x4"', '"4 by 4"', "In grid"),
        ('"4x4"', "[4, 4]", "'15x15'"),
        ('"vortex"', "\u201cvortex\u201d", "straight quotes"),
        ('[band]\nname = "ideal"\ngamma = { start = 0, stop = 0.3, step = 0.1 }', "", "band is missing"),
    ],
)
def test_a_bad_study_is_refused_with_its_key(old, new, message, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new), encoding="utf-8")
    with pytest.raises(sp.InputError, match=message):
        read_study(tmp_path / "study.toml")


def test_keys_ignore_how_a_point_is_spelt():
    short = {"band": "ideal:gamma=0.3", "interaction": "coulomb", "grid": 4}
    long = {"band": {"name": "ideal", "gamma": {"start": 0.1, "stop": 0.3, "step": 0.1}}, "grid": ["4x4"]}
    long |= {"interaction": {"name": "coulomb", "epsilon": 1}, "solver": {"flips": 1, "method": "free"}}
    assert keys(short) == keys(long)[2:]
    assert len(set(keys(long))) == 3


def test_a_band_file_counts_by_its_contents(tmp_path):
    found = []
    for name, factor in (("here", 1), ("moved", 1), ("edited", 2)):
        (folder := tmp_path / name).mkdir()
        write_set(folder, hr=hr_text([(*row[:5], factor * row[5]) for row in rows()]))
        (folder / "study.toml").write_text('band = "model_hr.dat"\ninteraction = "hubbard:u=300"\n')
        found.append(keys(folder / "study.toml"))
    assert found[0] == found[1] != found[2]


def test_parameters_may_vary_together():
    solver = {"method": "vortex", "flips": [1, 2], "size": [3, 4], "center": [0.1, 0.2]}
    study = read_study(
        {"band": "landau", "interaction": "coulomb", "solver": solver, "together": [["flips", "size"]]}
    )
    assert options(study, "flips") == [1, 2]
    assert (options(study, "size"), options(study, "center")) == ([3, 4], [[0.1, 0.2]] * 2)


def test_only_the_first_of_a_group_is_an_axis_and_must_not_repeat():
    study = {"band": "landau", "interaction": "coulomb", "solver": {"zeeman": [0, 1, 2], "charge": [2, 1, 2]}}
    assert options(read_study(study | {"together": [["zeeman", "charge"]]}), "charge") == [2, None, 2]
    with pytest.raises(sp.InputError, match="charge repeats"):
        read_study(study | {"together": [["charge", "zeeman"]]})


def test_a_dry_run_counts_points_and_memory_and_writes_nothing(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace('"4x4"', "[6, 24]"), encoding="utf-8")
    plan = invoke_json("sweep", tmp_path / "study.toml", "--dry-run")
    memory = {point["grid"]: point["memory"] for point in plan["points"]}
    assert plan["count"] == len({json.dumps(point) for point in plan["points"]}) == 32
    assert memory["24x24"] > 4 * memory["6x6"]
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_groups_flavours_charges_and_fields_are_swept():
    band = {"name": "kagome", "band_index": ["0..1", [0, 1, 2]]}
    study = {"band": band, "interaction": "hubbard:u=1", "flipped": ["same", "time-reversed"], "grid": 3}
    study = read_study(study | {"filled": {"start": 1, "stop": 2, "step": 1}, "solver": {"charge": [1, 2]}})
    assert study.axes == {
        "band_index": ["0..1", "0..2"],
        "flipped": ["same", "time-reversed"],
        "filled": [1, 2],
        "charge": [1, 2],
    }
    assert len({point.key for point in study.points}) == 16
    solver = {"zeeman": ["3T", "6T"], "g_factor": 0.5}
    study = read_study({"band": "landau:tesla=6", "interaction": "coulomb", "solver": solver})
    assert options(study, "zeeman") == pytest.approx([1.5 * 0.05788382, 3 * 0.05788382])
    assert [doubt.code for doubt in study.warnings] == [sp.DoubtCode.INPUT_SUSPECT]


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"solver": "{ flips = [1, 9] }"}, "", r"1 of 2 points cannot run.\s+flips=9: .*at most 7 flips"),
        ({"band": '"haldane"', "solver": '{ method = "weierstrass" }'}, "", "Landau and ideal bands only"),
        ({"band": '"haldane"'}, "", "orbital_width"),
        ({"band": '"kagome:band_index=0..1"', "filled": "1"}, "", "orbital_width"),
        ({"band": '"haldane:orbital_width=0.2,t2=0"'}, "", "touches another"),
        ({"band": '"haldane:orbital_width=0.2,mass=9"', "solver": '{ method = "vortex" }'}, "", "C = 0"),
        ({"band": '"model_hr.dat:orbital_width=0.1"'}, "", "Wannier centres"),
        ({"interaction": '"hubbard:u=1"'}, "", "lattice model"),
        ({"grid": '"plane"', "solver": '{ method = "weierstrass" }'}, "", "plane"),
        ({}, "--memory 0.01", "10 MB is available"),
        ({}, "--memory 0.01 --scheduler tcp://127.0.0.1:1", "10 MB is available"),
        ({}, "--workers 0", "at least 1"),
        ({}, "--out nowhere/study.nc", "does not exist"),
        ({"states": "true"}, "--out study.csv", "must end in .nc"),
    ],
)
def test_a_dry_run_refuses_what_cannot_run(changes, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_set(tmp_path, centres=None)
    study = {"band": '"landau"', "interaction": '"coulomb"', "grid": "4"} | changes
    (tmp_path / "study.toml").write_text("".join(f"{key} = {value}\n" for key, value in study.items()))
    with pytest.raises(sp.InputError, match=message):
        invoke(f"sweep study.toml --dry-run {flags}")


def test_a_dry_run_counts_on_a_share_of_the_memory_for_each_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("SPINPOLARON_MEMORY_GB", "0.15")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    assert invoke_json("sweep --dry-run --workers 1", tmp_path / "study.toml")["count"] == 16
    with pytest.raises(sp.InputError, match=r"75 MB is available \(the share of each of 2 workers"):
        invoke("sweep --dry-run --workers 2", tmp_path / "study.toml")


def test_every_point_moves_where_geminals_are_swept():
    def study(**solver):
        return {"band": "landau", "interaction": "coulomb", "grid": 4, "solver": {"flips": 2} | solver}

    assert options(read_study(study(geminals=[1, 2])), "momentum") == ["best", "best"]
    assert options(read_study(study(geminals=[1, 2], momentum=[1, 0])), "momentum") == [[1, 0]] * 2
    assert keys(study(geminals=[1, 2])) == keys(study(momentum="best")) + keys(study(geminals=2))
    assert keys(study(geminals=1)) == keys(study(geminals=[1])) == keys(study())


def test_the_parent_state_is_swept_and_a_list_of_fillings_stays_an_axis():
    study = {"band": "kagome:band_index=0..2", "interaction": "hubbard:u=1", "grid": 3}
    assert read_study(study | {"filled": [2, 1]}).axes == {"filled": [2, 1]}
    swept = read_study(study | {"filled": [1, "2,1"], "chern": [0, 1]})
    assert swept.axes == {"filled": [1, "2,1"], "chern": [0, 1]}
    assert len({point.key for point in swept.points}) == 4
    assert "chern" not in read_study(study | {"filled": 1}).points[0].inputs["magnet"]


def test_the_flipped_flavour_s_file_is_found_from_the_study_s_folder(tmp_path):
    for name, factor in (("up", 1), ("down", 2)):
        (tmp_path / name).mkdir()
        write_set(tmp_path / name, hr=hr_text([(*row[:5], factor * row[5]) for row in rows()]))
    lines = (
        'band = "up/model_hr.dat:orbital_width=0.1"',
        'flipped = "down/model_hr.dat"',
        'interaction = "coulomb"',
    )
    (tmp_path / "study.toml").write_text("\n".join(lines))
    described = read_study(tmp_path / "study.toml").points[0].inputs["magnet"]
    assert described["flipped"]["contents"] != described["band"]["contents"]
    assert described["flipped"]["orbital_width"] == 0.1


def test_the_example_of_another_question_has_one_point_for_each_angle():
    study = read_study(Path(__file__).parents[2] / "examples" / "gap_over_angle.toml")
    assert (study.axes, study.points[0].options["total_field"]) == ({"theta": [3.0, 3.5, 4.0]}, [1, 5])

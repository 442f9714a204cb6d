"""The files of every release open whole, and its sweeps resume without computing again."""

import json
import shutil
from pathlib import Path

import pytest
from commands import invoke, invoke_json
from released import ESTIMATES, FOLDERS, OFFERED, assert_still_holds, offered

import spinpolaron as sp

RESULTS = [(release, key.split()[0]) for release, key in offered("stored") if key.endswith(" variables")]


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """What the release read from its own files. The test runs in a copy of them."""
    monkeypatch.chdir(shutil.copytree(FOLDERS[release], tmp_path / "files"))
    return OFFERED[release]["stored"]


def assert_opens_whole(name, stored):
    """The release recorded either the summary of each answer, or three numbers of each polaron and its state."""
    if isinstance(stored[name][0], dict):
        found = json.loads(json.dumps([answer.summary() for answer in sp.load_answers(f"{name}.nc")]))
    else:
        textures = [(polaron, polaron.texture()) for polaron in sp.load_polarons(f"{name}.nc")]
        found = [[p.flips, p.delta_e, float((each.weights * each.spin).sum())] for p, each in textures]
    assert_still_holds(stored[name], found)
    assert set(stored[f"{name} variables"]) <= set(sp.load(f"{name}.nc").variables)


@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_results_open_with_their_states(name, stored):
    assert_opens_whole(name, stored)


@pytest.mark.parametrize(("release", "name"), [each for each in RESULTS if each[1] != "study"])
def test_results_are_written_again_with_every_variable_and_value(name, stored):
    old = sp.load(f"{name}.nc")
    new = sp.to_dataset(sp.load_answers(f"{name}.nc"))
    assert old.variables.keys() <= new.variables.keys()
    for key in old.variables.keys() - {"record", "uncertainty_advice"}:
        assert new[key].variable.equals(old[key].variable), key


@pytest.mark.parametrize(("release", "name"), [("0.2.0", "pair"), ("0.3.0", "pair"), ("0.3.0", "crystal")])
def test_answers_with_polarons_of_an_earlier_format_are_drawn(name, stored):
    assert invoke(f"plot {name}.nc --out picture.svg").exit_code == 0
    assert Path("picture.svg").stat().st_size


@pytest.mark.parametrize("release", FOLDERS)
@pytest.mark.parametrize("taken", ["study.points", "study.nc"])
def test_a_sweep_resumes_from_its_points_or_from_its_file(taken, release, stored):
    shutil.rmtree(taken) if taken.endswith("points") else Path(taken).unlink()
    assert_still_holds(stored[f"resumed without {taken}"], invoke_json("sweep study.toml --workers 1"))
    assert_opens_whole("study", stored)
    assert not list(Path().glob("*backup*"))


@pytest.mark.parametrize("release", FOLDERS)
def test_bloch_vectors_give_their_energy(stored):
    assert_still_holds(
        stored["bloch vectors"],
        invoke_json("solve --band band.npz --method exact")["results"],
        may_change=ESTIMATES,
    )

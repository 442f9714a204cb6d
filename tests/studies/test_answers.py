"""The answer to every question is saved, restored, drawn and swept."""

import csv
import json
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from clusters import cluster_in_this_process
from commands import invoke, invoke_json

import spinpolaron as sp
from spinpolaron._plotting import saved
from spinpolaron._questions.table import QUESTIONS

GATES = "dual-gate:distance=1"
ASKED = {
    "solve": lambda magnet: sp.solve(magnet, 1, method="exact"),
    "dispersion": lambda magnet: sp.dispersion(magnet, method="exact"),
    "magnons": sp.magnons,
    "gap": lambda magnet: sp.activation_gap(magnet, zeeman=[0.03, 0.05], method="exact", max_flips=1),
    "pair": lambda magnet: sp.pair(magnet, 0.02, method="exact", max_flips=1),
    "potential": lambda magnet: sp.pair_potential(magnet.with_grid(5), distance=[4, 5], angle=[0, 180]),
    "crystal": lambda magnet: sp.crystal(magnet, 2, 1),
    "limit": lambda magnet: sp.extrapolate(magnet, 1, [3, 4, 5], method="exact"),
}


@cache
def answer(question):
    """Its interaction is a Python function, so that no file can build this system again."""
    return ASKED[question](sp.Ferromagnet("landau", lambda q: 2 * np.pi * np.tanh(q) / q, 3))


def test_no_question_is_left_out():
    assert QUESTIONS.keys() <= ASKED.keys()


@pytest.mark.parametrize("question", ASKED)
def test_a_saved_answer_is_drawn_without_its_system(question, tmp_path, monkeypatch):
    sp.save(found := answer(question), path := tmp_path / "answer.nc")
    xr.testing.assert_identical(sp.load(path), sp.to_dataset(found))
    monkeypatch.setattr(saved, "save_figure", lambda drawn, path: figures.append(drawn.figure))
    figures = []
    saved.plot_saved(path, tmp_path / "answer.png")
    assert figures[0].axes[0].has_data()
    plt.close("all")
    if question != "limit":  # It has several systems, and only one can be passed in.
        (restored,) = sp.load_answers(path, found.magnet)
        assert json.dumps(restored.summary()) == json.dumps(found.summary())


def test_the_files_of_a_pair_and_of_crystals_keep_their_table_of_polarons(tmp_path):
    pairing, crystal = answer("pair"), answer("crystal")
    sp.save(pairing, tmp_path / "pair.csv")
    with (tmp_path / "pair.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["delta_e"]) for row in rows] == [polaron.delta_e for polaron in pairing.polarons]
    binding = {int(row["flips"]): float(row["binding"]) for row in rows if row["binding"]}
    assert binding == dict(zip(pairing.flips, pairing.binding, strict=True))
    sp.save([crystal], path := tmp_path / "crystal.nc", states=True)
    dataset, (polaron,) = sp.load(path).sel(flips=1), sp.load_polarons(path, crystal.magnet)
    assert (dataset["energy_per_charge"], dataset["polarization"]) == (
        crystal.energy_per_charge,
        crystal.polarization,
    )
    assert dataset["pair_gap"] == polaron.pair_gap
    np.testing.assert_allclose(polaron.texture().spin, crystal.polaron.texture().spin, atol=1e-10)


def test_another_answer_is_backed_up_and_the_same_is_not(tmp_path):
    for question in ("magnons", "magnons", "dispersion"):
        sp.save(answer(question), tmp_path / "answer.nc")
    assert [sp.load(path).attrs["question"] for path in tmp_path.glob("*backup*")] == ["magnons"]
    with pytest.raises(sp.InputError, match="dispersion and magnons"):
        sp.save([answer("magnons"), answer("dispersion")], tmp_path / "both.nc")


@pytest.fixture(scope="module")
def scheduler():
    with cluster_in_this_process(1) as cluster:
        yield cluster.scheduler_address


def test_a_sweep_of_the_gap_is_extended_and_drawn(scheduler, tmp_path):
    def swept(distances):
        study.write_text(
            'question = "gap"\ngrid = 3\nband = "landau"\n'
            f'interaction = {{ name = "dual-gate", distance = {distances} }}\n'
            'solver = { method = "exact", max_flips = 1, zeeman = { start = 0.03, stop = 0.05, count = 2 } }'
        )
        return invoke_json("sweep", study, "--scheduler", scheduler)

    study = tmp_path / "gap.toml"
    assert (swept([1, 2])["computed"], swept([1, 2, 3])["computed"]) == (2, 1)
    dataset = sp.load(tmp_path / "gap.nc")
    np.testing.assert_allclose(dataset["gap"].sel(distance=1), answer("gap").gap, rtol=1e-7)
    ax = sp.plot.energy(dataset, x="distance")
    assert [line.get_label().split()[:3] for line in ax.lines[:2]] == [
        ["$E_Z$", "=", z] for z in ("0.03", "0.05")
    ]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), dataset["gap"].isel(point=1))
    plt.close("all")
    assert invoke("plot --select distance=2", tmp_path / "gap.nc").exit_code == 0
    assert not list(tmp_path.glob("*backup*"))


def test_answers_of_different_sizes_are_padded_and_a_failed_one_leaves_a_gap(scheduler, tmp_path):
    study = {
        "question": "dispersion",
        "band": {"name": "landau"},
        "interaction": GATES,
        "grid": [3, 4, "plane"],
    }
    dataset = sp.sweep(study | {"solver": {"method": "exact"}}, tmp_path / "s.nc", scheduler=scheduler)
    assert dataset["delta_e"].count(["i", "j"]).values.tolist() == [9, 16, 0]
    assert "torus" in dataset["error"].sel(grid="plane").item()
    assert [found.delta_e.shape for found in sp.load_answers(tmp_path / "s.nc")] == [(3, 3), (4, 4)]


def test_a_model_s_key_makes_way_for_a_quantity_of_the_same_name(scheduler, tmp_path):
    study = {
        "question": "potential",
        "band": "landau",
        "grid": 5,
        "solver": {"distance": [4, 5], "angle": 180},
    }
    study["interaction"] = {"name": "dual-gate", "distance": [1, 2]}
    dataset = sp.sweep(study, tmp_path / "s.nc", scheduler=scheduler)
    assert dataset["at_angle"].dims == ("interaction_distance", "angle", "distance")
    assert dataset["distance"].values.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"question": "gaps"}, "Did you mean 'gap'"),
        ({"question": "crystal"}, "needs the key solver.charge"),
        ({"question": "magnons", "solver": {"flips": 1}}, "Unknown solver key 'flips'"),
    ],
)
def test_a_study_of_a_question_is_checked(changes, message, tmp_path):
    with pytest.raises(sp.InputError, match=message):
        sp.sweep({"band": "landau", "interaction": "coulomb"} | changes, tmp_path / "s.nc")

"""The answer to every question is saved, restored, drawn and swept."""

import csv
import json
from functools import cache
from itertools import count

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from clusters import cluster_in_this_process
from commands import invoke, invoke_json
from released import FOLDERS

import spinpolaron as sp
from spinpolaron._plotting import saved
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._studies.datasets import dataset_of
from spinpolaron._studies.records import record_of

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
    (restored,) = sp.load_answers(path, found.magnet)
    assert json.dumps(restored.summary()) == json.dumps(found.summary())


@pytest.mark.parametrize("question", ["dispersion", "magnons", "gap", "pair", "potential", "crystal"])
def test_a_dataset_has_the_dimensions_that_it_was_released_with(question):
    """A further one would multiply the rows of a user's tables."""
    released = sp.load(FOLDERS["0.3.0"] / f"{question}.nc")
    further = set(sp.to_dataset(answer(question)).dims) - set(released.dims)
    # A pair has always had these when it is given a Zeeman energy.
    assert further <= {"parts_component", "parts_part"}


def mask(dataset, rng):
    """Hides some of the entries of a random variable, and keeps at least one."""
    like = dataset[rng.choice([name for name, each in dataset.data_vars.items() if each.dtype.kind == "f"])]
    kept = rng.random(like.shape) < 0.5
    return like.copy(data=kept | (np.arange(kept.size) == rng.integers(kept.size)).reshape(kept.shape))


def halves_joined(dataset, rng, through_a_file):
    kept = mask(dataset, rng)
    first, second = through_a_file(dataset.where(kept)), dataset.where(~kept)
    return (
        first.combine_first(second)
        if rng.random() < 0.5
        else xr.merge([first, second], compat="no_conflicts")
    )


def some_axis(dataset, rng):
    return rng.choice(list(dataset.dims))


EDITS = {
    "where": lambda data, rng, _: data.where(mask(data, rng)),
    "where, dropping": lambda data, rng, _: data.where(kept := mask(data, rng), drop=kept.ndim > 0),
    "combine_first or merge": halves_joined,
    "reversed": lambda data, rng, _: data.isel({some_axis(data, rng): slice(None, None, -1)}).transpose(),
    "one entry": lambda data, rng, _: data.isel({some_axis(data, rng): [-1]}),
    "stack": lambda data, rng, _: data.drop_attrs().stack(case=list(data.dims)[:2]),
    "cut and joined": lambda data, rng, _: xr.concat(
        [data.isel({axis: part}) for axis in [next(iter(data.dims))] for part in (slice(1), slice(1, None))],
        next(iter(data.dims)),
        data_vars="all",
    ),
}


@pytest.mark.parametrize("question", ASKED)
def test_any_answer_saves_and_loads_as_itself_after_any_edit(question, tmp_path, rng):
    """Files are slow to write, so they hold the record and a random few of the other variables."""

    def through_a_file(dataset):
        sp.save(dataset, path := tmp_path / f"{next(numbers)}.nc")
        return sp.load(path)

    numbers, whole = count(), sp.to_dataset(found := answer(question))
    names = rng.permutation(list(whole.data_vars)).tolist()
    of_each_kind = {(whole[name].dims, whole[name].dtype.kind): name for name in names}
    some = whole[[*of_each_kind.values(), "record"]]
    for name, edit in EDITS.items():
        if some.dims or name in list(EDITS)[:3]:
            loaded = through_a_file(edited := edit(some, rng, through_a_file))
            (restored,) = sp.load_answers(tmp_path / f"{next(numbers) - 1}.nc", found.magnet)
            assert json.dumps(restored.summary()) == json.dumps(found.summary()), name
            for key, variable in edited.data_vars.items():
                assert variable.isnull().all() or np.array_equal(loaded[key].fillna(0), variable.fillna(0)), (
                    name,
                    key,
                )


def test_joined_and_masked_answers_count_once_each(tmp_path):
    first = answer("gap")
    second = sp.activation_gap(first.magnet, zeeman=[0.07, 0.09], method="exact", max_flips=1)
    joined = xr.concat([sp.to_dataset(first), sp.to_dataset(second)], "point", data_vars="all")
    both = sp.to_dataset([first, second])
    for number, dataset in enumerate([joined, both.where(both["gap"] > 0)]):
        sp.save(dataset[["gap", "record"]], path := tmp_path / f"{number}.nc")
        curves = sp.load_answers(path, first.magnet)
        assert [curve.zeeman.tolist() for curve in curves] == [[0.03, 0.05], [0.07, 0.09]]


def test_two_masked_halves_are_whole_again_after_a_file(tmp_path):
    polarons = sp.solve(sp.Ferromagnet("landau", "coulomb", 4), [1, 2], method="exact")
    whole = sp.to_dataset(polarons)[["delta_e", "bound", "method", "record"]]
    for flips in (1, 2):
        sp.save(whole.where(whole["flips"] == flips), tmp_path / f"{flips}.nc")
    sp.save(
        sp.load(tmp_path / "1.nc").combine_first(sp.load(tmp_path / "2.nc")), path := tmp_path / "both.nc"
    )
    assert [each.delta_e for each in sp.load_polarons(path)] == [each.delta_e for each in polarons]
    assert sp.load(path)["bound"].values.tolist() == [True, True]


def test_what_plot_asks_to_select_can_be_selected(tmp_path):
    magnet = sp.Ferromagnet("landau", "coulomb:epsilon=12", 3)
    curves = [record_of(sp.activation_gap(magnet, field=[4, 6], method="exact", max_flips=1))]
    sp.save(
        dataset_of(curves * 4, {"a": [1, 2], "b": [3, 4]})[["field", "best_gap", "record"]],
        path := tmp_path / "s.nc",
    )
    with pytest.raises(sp.InputError, match="Select one value of field"):
        invoke("plot", path)
    assert invoke("plot --select field=6", path).exit_code == 0
    invoke("plot --select field=6", path, "--out", tmp_path / "s.csv")
    with (tmp_path / "s.csv").open(encoding="utf-8-sig") as file:
        assert [row["field"] for row in csv.DictReader(file)] == ["6.0"] * 4
    with pytest.raises(sp.InputError, match=r"It has: 4.0, 6.0"):
        invoke("plot --select field=5", path)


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
        ({"grid": 6, "solver": {"tolerance": 0.1}}, "Leave out either grid or tolerance"),
        ({"solver": {"tolerance": 0.1, "workers": 2}}, "Give it to the sweep itself"),
    ],
)
def test_a_study_of_a_question_is_checked(changes, message, tmp_path):
    with pytest.raises(sp.InputError, match=message):
        sp.sweep({"band": "landau", "interaction": "coulomb"} | changes, tmp_path / "s.nc")


def test_a_point_that_was_cut_short_goes_on_under_a_longer_limit(scheduler, tmp_path):
    def swept(time_limit):
        study.write_text(
            f'band = "ideal:gamma=0.1"\ninteraction = "contact"\n'
            f"solver = {{ tolerance = 0.01, time_limit = {time_limit} }}"
        )
        computed = invoke_json("sweep", study, "--scheduler", scheduler)["computed"]
        return computed, sp.load(study.with_suffix(".nc"))["reached"].item()

    study = tmp_path / "s.toml"
    assert [swept(limit) for limit in (2e-9, 2e-9, 1e-9, 3e-9)] == [
        (1, False),
        (0, False),
        (0, False),
        (1, False),
    ]
    (polaron,) = sp.load_polarons(study.with_suffix(".nc"))
    assert (polaron.magnet.grid, polaron.tolerance, polaron.terms[-1].term) == ("infinite", 0.01, "sum")

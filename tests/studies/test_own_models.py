"""Models that are given as Python objects and functions: how they are told apart, saved and swept."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
from clusters import cluster_in_this_process
from commands import invoke, invoke_json
from scipy.interpolate import interp1d

import spinpolaron as sp
from spinpolaron._studies.study import read_study

CELL = np.eye(2)
WAVES = sp.bands.Continuum.shell(CELL, 1.5)


def continuum(mass):
    """Free particles in a weak periodic potential. Every such band has a function of the same name."""
    neighbours = np.abs(WAVES[:, None] - WAVES).sum(axis=-1) == 1

    def hamiltonian(k):
        return np.diag(((k + 2 * np.pi * WAVES) ** 2).sum(axis=1) / (2 * mass)) - 2.0 * neighbours

    return sp.bands.Continuum(vectors=CELL, waves=WAVES, hamiltonian=hamiltonian)


MAGNETS = {
    "interaction": lambda x: sp.Ferromagnet("landau", lambda q: x * 6.283 / q, 3),
    "tabulated": lambda x: sp.Ferromagnet("landau", interp1d([0, 1, 60], [x, 1, 0]), 3),
    "dispersion": lambda x: sp.Ferromagnet(
        "landau", "coulomb", 3, dispersion=lambda k: x * k[:, 1] ** 2 / 99
    ),
    "band": lambda x: sp.Ferromagnet(continuum(x), "coulomb", 3),
}


@pytest.mark.parametrize("kind", MAGNETS)
def test_functions_are_told_apart_by_what_they_compute(kind):
    first, again, near = (MAGNETS[kind](x).describe() for x in (1.0, 1.0 + 1e-15, 1.00001))
    assert first == again != near


def test_nothing_takes_one_interaction_for_another(tmp_path):
    strong, weak = map(MAGNETS["interaction"], (1, 0.1))
    one, two = sp.solve(strong, 1, method="exact"), sp.solve(weak, 2, method="exact")
    with pytest.raises(sp.InputError, match="the same Ferromagnet"):
        sp.zeeman_ladder([one, two])
    sp.save(one, path := tmp_path / "strong.nc")
    with pytest.raises(sp.InputError, match="interaction differs"):
        sp.load_polarons(path, weak)

    def renamed(q):
        return 6.283 * q**-1.0

    assert sp.load_polarons(path, sp.Ferromagnet("landau", renamed, 3))[0].delta_e == one.delta_e
    other = MAGNETS["interaction"](0.1)
    other._problem.reuse(strong._problem)
    # Every energy of a Landau level is proportional to the interaction.
    assert other.gap == pytest.approx(0.1 * strong.gap)


def test_a_function_counts_as_it_was_when_its_magnet_was_made():
    def potential(q):
        return strength / q

    magnets = []
    for strength in (1, 2):  # noqa: B007
        magnets.append(sp.Ferromagnet("landau", potential, 3))
    assert magnets[0].describe() != magnets[1].describe()


SCRIPT = """
import pathlib
import numpy as np
import spinpolaron as sp

pathlib.Path(__file__).with_name("ran").touch()

def make(mass, distance=0):
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    hoppings = {(0, 0): mass * z, (1, 0): (z - 1j * x) / 2, (0, 1): (z - 1j * y) / 2}
    return sp.bands.TightBinding(vectors=np.eye(2), positions=np.zeros((2, 2)), hoppings=hoppings, orbital_width=0.2)
"""
EXACT = {"grid": 3, "background": "flat-hole", "solver": {"method": "exact"}}


@pytest.fixture(scope="module")
def scheduler():
    with cluster_in_this_process(1) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def make(tmp_path):
    (tmp_path / "model.py").write_text(SCRIPT)
    exec(SCRIPT, defined := {"__file__": str(tmp_path / "model.py"), "__name__": "model"})
    return defined["make"]


def exact(band, interaction):
    return sp.solve(sp.Ferromagnet(band, interaction, 3, background="flat-hole"), method="exact").delta_e


def test_functions_of_the_swept_parameters_give_what_solve_gives(make, scheduler, tmp_path):
    def screened(q, reach):
        return 2 * np.pi / np.hypot(q, 1 / reach)

    study = {
        "band": {"function": make, "mass": [-1, -1.2]},
        "interaction": {"function": screened, "reach": [2, 5]},
    }
    found = sp.sweep(EXACT | study, path := tmp_path / "s.nc", scheduler=scheduler)["delta_e"]
    assert found.dims == ("mass", "reach")
    assert found.sel(mass=-1.2, reach=2) == pytest.approx(
        exact(make(-1.2), lambda q: screened(q, 2)), abs=1e-9
    )
    magnets = [sp.Ferromagnet(make(m), lambda q, r=r: screened(q, r)) for m in (-1, -1.2) for r in (2, 5)]
    assert [each.delta_e for each in sp.load_polarons(path, magnets)] == found.values.ravel().tolist()


def test_an_object_that_has_changed_is_computed_again(make, scheduler, tmp_path):
    def swept():
        study = EXACT | {"band": band, "interaction": lambda q: strength[0] / q}
        return sp.sweep(study, tmp_path / "s.csv", scheduler=scheduler)["delta_e"].item()

    band, strength = make(-1), [1.0]
    first = swept()
    assert (swept(), len(list(tmp_path.glob("s.points/*.json")))) == (first, 1)
    band.hoppings[0, 0] = 1.2 * band.hoppings[0, 0]
    strength[0] = 2.0
    assert swept() == pytest.approx(exact(make(-1.2), lambda q: 2 / q), abs=1e-9)


def test_a_python_file_is_swept_resumed_and_never_run_by_its_results(make, scheduler, tmp_path):
    def computed():
        return invoke_json("sweep", tmp_path / "s.toml", "--scheduler", scheduler)["computed"]

    (tmp_path / "s.toml").write_text(
        'grid = 3\nsolver = { method = "exact" }\ninteraction = "dual-gate:distance=4"\n'
        'band = { name = "model.py:make", mass = [-1, -1.2], distance = 7 }'
    )
    assert (computed(), computed()) == (2, 0)
    (tmp_path / "model.py").write_text(SCRIPT.replace("mass * z", "max(mass, -1.1) * z"))
    assert computed() == 1

    (tmp_path / "ran").unlink()
    dataset = sp.load(tmp_path / "s.nc")
    assert (dataset["distance"].values.tolist(), dataset["interaction_distance"].values.tolist()) == (
        [7, 7],
        [4, 4],
    )
    assert invoke("plot", tmp_path / "s.nc").exit_code == 0
    record = json.loads(dataset["record"].values[0])
    script = {"name": "file", "path": str(tmp_path / "model.py"), "function": "make", "mass": -1}
    for band in ({"band": script}, {"band": "haldane", "flipped": f"{script['path']}:make,mass=-1"}):
        edited = record | {"magnets": [record["magnets"][0] | band]}
        sp.save(
            dataset[["delta_e"]].isel(mass=0).assign(record=json.dumps(edited)),
            path := tmp_path / "edited.nc",
        )
        with pytest.raises(sp.InputError, match="never runs one"):
            sp.load_answers(path)
    assert not (tmp_path / "ran").exists()


def test_a_worker_refuses_a_function_that_computes_something_else_there(scheduler, tmp_path):
    def potential(q):
        import threading

        return (1 if threading.current_thread() is threading.main_thread() else 2) / q

    dataset = sp.sweep(
        EXACT | {"band": "landau", "interaction": potential}, tmp_path / "s.csv", scheduler=scheduler
    )
    assert "interaction differs" in dataset["error"].item()


def test_objects_are_listed_and_their_keys_are_swept(make):
    study = read_study(
        {
            "band": [make(-1), make(-1.2)],
            "interaction": {"name": sp.interactions.Coulomb(), "epsilon": [1, 2]},
        }
    )
    assert study.axes == {"band": [0, 1], "epsilon": [1, 2]}
    assert len({point.key for point in study.points}) == 4
    as_text, as_object = (
        {"band": band, "interaction": "coulomb"} for band in ("landau", sp.bands.LandauLevel())
    )
    assert read_study(as_text).points[0].key == read_study(as_object).points[0].key


class Mine(sp.interactions.Coulomb):
    pass


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"band": {"function": continuum, "weight": 1}}, r"do not fit continuum\(mass\)"),
        (
            {"band": {"function": lambda mass: 1 / mass, "mass": 0}},
            "failed for {'mass': 0}: ZeroDivisionError",
        ),
        ({"band": lambda: 3}, "Expected a band"),
        ({"interaction": lambda q, lock=threading.Lock(): 1 / q}, "cannot be sent to the workers"),  # noqa: B008
        ({"interaction": Mine()}, "your class Mine"),
    ],
)
def test_a_model_that_cannot_be_swept_is_named(changes, message):
    with pytest.raises(sp.InputError, match=message):
        read_study({"band": "landau", "interaction": "coulomb"} | changes)


def test_the_strained_example_is_the_built_in_model_at_zero_strain():
    """The two differ in their plane waves, and in the small angle for its sine."""
    (point, *_) = read_study(Path(__file__).parents[2] / "examples" / "strained.toml").points
    built_in = sp.Ferromagnet("mote2:theta=3.7", point.magnet.interaction, 3)
    assert point.magnet.with_grid(3).gap == pytest.approx(built_in.gap, rel=1e-3)


def test_an_impurity_is_swept_beside_the_solver_s_charge(scheduler, tmp_path):
    study = {"band": "landau", "interaction": "coulomb", "grid": 3, "units": {"impurity_height": "nm"}}
    study |= {"impurity": {"charge": 1, "height": [2, 3]}, "solver": {"method": "exact", "flips": 0}}
    dataset = sp.sweep(study, path := tmp_path / "s.nc", scheduler=scheduler)
    magnet = sp.Ferromagnet("landau", "coulomb", 3, impurity="charge=1,height=3")
    expected = sp.solve(magnet, 0, method="exact").pinning_energy
    assert dataset["pinning_energy"].sel(impurity_height=3).item() == pytest.approx(expected)
    assert (dataset["impurity_height"].attrs["units"], dataset["impurity_charge"].values[0]) == ("nm", 1)
    assert sp.load_polarons(path)[1].magnet.describe() == magnet.describe()

"""`--band my_model.py:make,twist=1.2`."""

import json
import subprocess
import sys

import cloudpickle
import pytest
from commands import invoke_json

import spinpolaron as sp
from spinpolaron.bands import Haldane, band_from_spec

MODEL = """
import numpy as np
import spinpolaron as sp
import beside

print("loading")

def make(mass, width=0.25, upper=False):
    return sp.bands.Haldane(mass=mass * beside.SCALE, orbital_width=width, band_index=int(upper))

def continuum():
    waves = sp.bands.Continuum.shell(np.eye(2), 1)
    return sp.bands.Continuum(vectors=np.eye(2), waves=waves, hamiltonian=lambda k: beside.kinetic(k, waves))

def broken():
    return 1 / 0

def nothing():
    pass

if __name__ == "__main__":
    raise SystemExit
"""
BESIDE = """
import numpy as np
SCALE = 1
def kinetic(k, waves):
    return np.diag(((k + 2 * np.pi * waves) ** 2).sum(axis=1))
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "beside.py").write_text(BESIDE)
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path / "model.py"


def test_the_function_is_called_with_the_keys_and_the_result_holds_no_file(model):
    found = invoke_json(f"solve --band {model}:make,mass=0.2 --grid 3 --method exact")
    right = sp.solve(sp.Ferromagnet(Haldane(mass=0.2, orbital_width=0.25), "coulomb", 3), method="exact")
    assert found["results"][0]["delta_e"] == pytest.approx(right.delta_e, abs=1e-12)
    assert "model.py" not in json.dumps(found["inputs"])
    assert band_from_spec(f"{model}:make,mass=0,upper=true").band_index == 1
    assert band_from_spec(f"{model}:make,mass=0", band_index="0..1").band_index == "0..1"


def test_an_edit_of_a_module_beside_the_file_is_seen(model):
    assert band_from_spec(f"{model}:make,mass=0.2").mass == 0.2
    model.with_name("beside.py").write_text(BESIDE.replace("= 1", "= 2"))
    assert band_from_spec(f"{model}:make,mass=0.2").mass == 0.4


def test_a_worker_needs_neither_file(model):
    sent = cloudpickle.dumps(band_from_spec(f"{model}:continuum").hamiltonian)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)([0.5, 0])[0, 0])"
    worker = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True)
    assert float(worker.stdout) == 0.25


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("", "Name the function"),
        (":mass=1", "Name the function"),
        (":build", "no function 'build'. It has: make, continuum"),
        (":make", "missing a required argument: 'mass'"),
        (":make,mass=1,twist=2", "unexpected keyword argument 'twist'"),
        (":broken", "line 16: ZeroDivisionError"),
        (":nothing", "must return a band"),
        (":make,mass=1,path=2", "rename that argument"),
    ],
)
def test_a_fault_is_named(model, call, message):
    with pytest.raises(sp.InputError, match=message):
        band_from_spec(f"{model}{call}")

"""With real processes, on loopback."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
import xarray as xr
from distributed import Client
from helpers import COMMAND, run, run_json

import spinpolaron as sp

STUDY = """
grid = "7x7"
states = true
band = { name = "ideal", gamma = [0.1, 0.2, 0.3] }
interaction = { name = "dual-gate", distance = [2, 6] }
solver = { method = "vortex", flips = "1..2" }
"""
POINTS = 12


@contextmanager
def started(*command):
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        kill_with_children(process)


def kill_with_children(process):
    with suppress(psutil.NoSuchProcess):
        for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finished(study):
    return list(study.with_suffix(".points").glob("*.json"))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "study.toml").write_text(STUDY)
    assert run_json("sweep", folder / "study.toml")["computed"] == POINTS
    return folder / "study.nc"


def assert_whole(study, uninterrupted):
    xr.testing.assert_identical(sp.load(study.with_suffix(".nc")), sp.load(uninterrupted))
    assert all(polaron.state is not None for polaron in sp.load_polarons(study.with_suffix(".nc")))


def test_a_point_of_a_sweep_is_what_solve_gives(uninterrupted):
    polaron = sp.solve(sp.Ferromagnet("ideal:gamma=0.2", "dual-gate:distance=6", 7), 2, method="vortex")
    dataset = sp.load(uninterrupted)
    assert dataset["delta_e"].dims == ("gamma", "distance", "flips")
    assert dataset["delta_e"].sel(gamma=0.2, distance=6, flips=2) == pytest.approx(polaron.delta_e, abs=1e-9)


def test_a_killed_sweep_keeps_its_points_and_resumes(study, uninterrupted):
    for count in (1, 5):
        with started(*COMMAND, "sweep", study):
            wait_for(lambda count=count: len(finished(study)) >= count)
    kept = len(finished(study))
    assert run_json("sweep", study)["reused"] == kept >= 5
    assert_whole(study, uninterrupted)


def test_a_sweep_outlives_its_workers(study, uninterrupted):
    with started(*COMMAND, "sweep", study, "--workers", 2) as process:
        wait_for(lambda: finished(study))
        children = psutil.Process(process.pid).children()
        listening = [
            c
            for p in [psutil.Process(process.pid), *children]
            for c in p.net_connections()
            if c.status == "LISTEN"
        ]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert process.wait(120) == 0
    assert_whole(study, uninterrupted)


def test_two_runs_share_one_output(study, uninterrupted):
    with ExitStack() as stack:
        processes = [stack.enter_context(started(*COMMAND, "sweep", study, "--workers", 1)) for _ in range(2)]
        assert [process.wait(120) for process in processes] == [0, 0]
    assert_whole(study, uninterrupted)


def test_new_values_alone_are_computed_and_a_failure_stops_nothing(study, uninterrupted):
    shutil.copy(uninterrupted, study.with_suffix(".nc"))
    study.write_text(
        STUDY.replace('"1..2"', "[1, 2, 30]").replace("[2, 6]", "[2]").replace("0.3]", "0.3, 0.4]")
    )
    done = run("sweep", study, "--json")
    counts = json.loads(done.stdout)
    assert (done.returncode, counts["reused"], counts["computed"], counts["failed"]) == (1, 6, 6, 4)
    dataset = sp.load(study.with_suffix(".nc"))
    assert "holds at most 24 flips" in dataset["error"].sel(gamma=0.4, flips=30).item()
    assert dataset["delta_e"].notnull().sum() == 8
    assert len(finished(study)) == POINTS + 6


def test_another_file_is_never_overwritten(study):
    study.with_suffix(".nc").write_text("precious")
    with pytest.raises(sp.InputError, match="not a NetCDF results file"):
        sp.sweep(study, study.with_suffix(".nc"))
    assert study.with_suffix(".nc").read_text() == "precious"


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_existing_scheduler_with_two_workers_builds_each_stage_once(study, uninterrupted, tmp_path):
    dask, contact = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", "--port", 0, "--scheduler-file", contact, *local))
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            stack.enter_context(
                started(
                    *dask,
                    "worker",
                    address,
                    "--nthreads",
                    1,
                    "--no-nanny",
                    "--local-directory",
                    tmp_path,
                    *local,
                )
            )
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2)
        client.get_task_stream()
        sp.sweep(study, study.with_suffix(".nc"), scheduler=address)
        tasks = client.get_task_stream()
    names = [task["key"].partition("-")[0] for task in tasks]
    assert [names.count(name) for name in ("prepare0", "prepare1", "compute")] == [3, 6, POINTS]
    assert len({task["worker"] for task in tasks}) == 2
    assert_whole(study, uninterrupted)

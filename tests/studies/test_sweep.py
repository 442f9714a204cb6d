"""With real processes, on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import dask.config
import psutil
import pytest
import xarray as xr
from clusters import client_of_real_workers, cluster_in_this_process
from commands import invoke, invoke_json, started, wait_for
from helpers import COMMAND

import spinpolaron as sp
from spinpolaron._studies import sweep
from spinpolaron._studies.store import Store
from spinpolaron._support import workers

pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

STUDY = """
grid = "5x5"
states = true
band = { name = "landau", magnetic_length = [1.1, 1.2, 1.3] }
interaction = { name = "dual-gate", distance = [2, 6] }
solver = { method = "vortex", flips = "1..2", center = [0, 0] }
"""
POINTS = 12
# The command line, whose whole group gets a signal once it has stored some points.
SIGNALLED = """
import os, sys
from spinpolaron._cli import main
from spinpolaron._studies.store import Store

left, number = int(sys.argv.pop(1)), int(sys.argv.pop(1))

def put(self, *arguments, original=Store.put):
    global left
    original(self, *arguments)
    if (left := left - 1) == 0:
        os.killpg(0, number)

Store.put = put
main()
"""
TINY = {"band": "landau", "interaction": "coulomb", "grid": 3, "solver": {"method": "exact", "flips": [1, 2]}}


def finished(study):
    return list(study.with_suffix(".points").glob("*.json"))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Of an existing scheduler with two workers, which the tests share."""
    folder = tmp_path_factory.mktemp("workers")
    with (
        pytest.MonkeyPatch.context() as monkeypatch,
        client_of_real_workers(2, folder, monkeypatch) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, client):
    """Its file, and the tasks that it took."""
    folder = tmp_path_factory.mktemp("whole")
    (folder / "study.toml").write_text(STUDY)
    before = {task["key"] for task in client.get_task_stream()}
    assert (
        invoke_json("sweep", folder / "study.toml", "--scheduler", client.scheduler.address)["computed"]
        == POINTS
    )
    return folder / "study.nc", [task for task in client.get_task_stream() if task["key"] not in before]


@pytest.fixture(scope="module")
def uninterrupted(first_run):
    return sp.load(first_run[0])


def assert_whole(study, uninterrupted):
    xr.testing.assert_identical(sp.load(study.with_suffix(".nc")), uninterrupted)
    assert all(polaron.state is not None for polaron in sp.load_polarons(study.with_suffix(".nc")))


def test_a_point_of_a_sweep_is_what_solve_gives(uninterrupted):
    magnet = sp.Ferromagnet("landau:magnetic_length=1.2", "dual-gate:distance=6", 5)
    expected = sp.solve(magnet, 2, method="vortex", center=(0, 0)).delta_e
    assert uninterrupted["delta_e"].dims == ("magnetic_length", "distance", "flips")
    assert uninterrupted["delta_e"].sel(magnetic_length=1.2, distance=6, flips=2) == pytest.approx(
        expected, abs=1e-9
    )


def test_an_existing_scheduler_with_two_workers_builds_each_stage_once(first_run):
    names = [task["key"].partition("-")[0] for task in first_run[1]]
    # Three bands, six kernels and six Hamiltonians.
    assert [names.count(name) for name in ("prepare", "compute")] == [3 + 6 + 6, POINTS]
    assert len({task["worker"] for task in first_run[1]}) == 2


def test_hartree_fock_is_solved_once_for_the_points_that_share_it(client, tmp_path):
    def count_solutions(log):
        from spinpolaron._hamiltonian import flavours

        def solve(*arguments, original=flavours.lowest_state):
            with log.open("a") as file:
                file.write("x")
            return original(*arguments)

        flavours.lowest_state = solve

    client.run(count_solutions, log := tmp_path / "solutions")
    solver = {"method": "exact", "charge": [1, 2], "flips": [0, 1]}
    study = {"band": "haldane:band_index=0..1", "interaction": {"name": "hubbard", "u": [1, 2]}, "grid": 3}
    dataset = sp.sweep(study | {"filled": 1, "solver": solver}, tmp_path / "s.nc", scheduler=client)
    assert log.read_text() == "xx"
    magnet = sp.Ferromagnet(study["band"], "hubbard:u=2", 3, filled=1)
    expected = sp.solve(magnet, method="exact", charge=2).delta_e
    assert dataset["delta_e"].sel(u=2, charge=2, flips=1) == pytest.approx(expected, abs=1e-7)


def test_a_killed_sweep_keeps_its_points_and_resumes(study, uninterrupted, client):
    def signalled_after(count, number, *flags):
        command = sys.executable, "-c", SIGNALLED, count, int(number), "sweep", study, *flags
        with started(*command, stderr=subprocess.PIPE) as process:
            # The pipe ends only once every worker has gone too.
            return process.communicate(timeout=120)[1], process.returncode

    assert signalled_after(1, signal.SIGKILL, "--scheduler", client.scheduler.address)[1] == -signal.SIGKILL
    said, status = signalled_after(4, signal.SIGINT, "--workers", 1)
    assert (status, "Traceback" in said, "run again to resume" in said) == (130, False, True)
    assert invoke_json("sweep", study, "--scheduler", client.scheduler.address)["reused"] == 5
    assert_whole(study, uninterrupted)


def test_a_sweep_outlives_its_only_worker(study, uninterrupted, monkeypatch):
    def put(self, *arguments, original=Store.put):
        original(self, *arguments)
        if len(finished(study)) in (1, 7):
            worker = wait_for(lambda: [p for p in psutil.Process().children() if is_local_worker(p)])[0]
            sockets = [
                c for p in (psutil.Process(), worker) for c in p.net_connections() if c.status == "LISTEN"
            ]
            assert {connection.laddr.ip for connection in sockets} == {"127.0.0.1"}
            worker.kill()
            killed.append(worker.pid)

    def is_local_worker(process):
        with suppress(psutil.Error):
            return process.pid not in killed and "spawn_main" in " ".join(process.cmdline())

    killed = []
    monkeypatch.setattr(Store, "put", put)
    # Dask gives up on a worker that is absent this long after a death, unless the sweep sees to it.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}):
        assert invoke_json("sweep", study, "--workers", 1)["failed"] == 0
    assert len(killed) == 2
    assert_whole(study, uninterrupted)


def test_only_the_point_that_kills_its_worker_is_blamed(tmp_path, monkeypatch):
    def deadly(magnet, inputs, *rest):
        from spinpolaron._studies.sweep import compute

        if inputs["options"]["flips"] == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return compute(magnet, inputs, *rest)

    monkeypatch.setattr(sweep, "compute", deadly)
    monkeypatch.setattr(workers, "MOST_LOSSES", 1)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("PYTHONHASHSEED", "0")
    environment = dict(os.environ)
    small, large = sp.sweep(TINY, tmp_path / "s.csv", workers=1)["error"].values
    assert (small, "ran out of memory" in large) == ("", True)
    assert os.environ == environment, "neither starting nor restarting workers may leave a variable changed"


def test_a_sweep_wakes_an_adaptive_cluster_that_has_no_worker(tmp_path):
    with ThreadPoolExecutor() as pool, cluster_in_this_process(0) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="50ms")
        run = pool.submit(sp.sweep, TINY, tmp_path / "s.csv", scheduler=adaptive.scheduler_address)
        assert run.result(60)["delta_e"].notnull().all()


def test_two_runs_share_one_output(study, uninterrupted, client):
    command = *COMMAND, "sweep", study, "--scheduler", client.scheduler.address
    with ExitStack() as stack:
        processes = [stack.enter_context(started(*command)) for _ in range(2)]
        assert [process.wait(120) for process in processes] == [0, 0]
    assert_whole(study, uninterrupted)
    assert not list(study.parent.glob("*backup*"))


def test_new_values_alone_are_computed_and_a_failure_stops_nothing(study, first_run, client):
    shutil.copy(first_run[0], study.with_suffix(".nc"))
    study.write_text(
        STUDY.replace('"1..2"', "[1, 2, 30]").replace("[2, 6]", "[2]").replace("1.3]", "1.3, 1.4]")
    )
    done = invoke("sweep", study, "--json", "--scheduler", client.scheduler.address)
    counts = json.loads(done.stdout)
    assert (done.exit_code, counts["reused"], counts["computed"], counts["failed"]) == (1, 6, 6, 4)
    dataset = sp.load(study.with_suffix(".nc"))
    assert "holds at most 12 flips" in dataset["error"].sel(magnetic_length=1.4, flips=30).item()
    assert dataset["delta_e"].notnull().sum() == 8
    assert len(finished(study)) == POINTS + 6


def test_another_file_is_never_overwritten(study):
    study.with_suffix(".nc").write_text("precious")
    with pytest.raises(sp.InputError, match="not a NetCDF results file"):
        sp.sweep(study, study.with_suffix(".nc"))
    assert study.with_suffix(".nc").read_text() == "precious"


def test_the_memory_of_a_sweep_does_not_stay_on_its_workers(client, tmp_path):
    def budget():
        from spinpolaron._support.memory import memory_budget

        return memory_budget()

    def budgets():
        return [client.submit(budget, workers=[each], pure=False).result() for each in client.nthreads()]

    dataset = sp.sweep(TINY, tmp_path / "s.csv", scheduler=client, memory=0.2)
    assert dataset["delta_e"].notnull().all()
    assert min(budgets()) > 0.2e9


def test_a_worker_of_another_version_is_refused(client, tmp_path, monkeypatch):
    theirs = sp.__version__
    monkeypatch.setattr(sp, "__version__", "9.9")
    with pytest.raises(sp.InputError, match=f"The worker tcp://.* runs spinpolaron {theirs}, .* runs 9.9"):
        sp.sweep(TINY, tmp_path / "s.csv", scheduler=client)


@pytest.mark.parametrize("then", ["another joins", "the scheduler ends"])
def test_a_sweep_says_when_the_last_worker_leaves(then, tmp_path, monkeypatch, caplog):
    def stuck_until_said(self, *arguments, original=workers.Workers.submit, **options):
        if "has left" not in caplog.text:
            remote.scale(0)
            wait_for(lambda: not self.client.nthreads())
        return original(self, *arguments, **options)

    monkeypatch.setattr(workers, "WATCH_SECONDS", 0.02)
    monkeypatch.setattr(workers, "CONNECTION_SECONDS", 1)
    monkeypatch.setattr(workers.Workers, "submit", stuck_until_said)
    with ThreadPoolExecutor() as pool, cluster_in_this_process(1) as remote:
        run = pool.submit(sp.sweep, TINY, tmp_path / "s.csv", scheduler=remote.scheduler_address)
        wait_for(lambda: "The last worker has left" in caplog.text)
        if then == "another joins":
            remote.scale(1)
            assert run.result(120)["delta_e"].notnull().all()
        else:
            remote.close()
            with pytest.raises(sp.InputError, match="The scheduler was lost"):
                run.result(120)

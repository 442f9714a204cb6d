"""With workers that are threads of this process, on loopback. tests/studies/test_sweep.py has real processes."""

import os
import time

import pytest
from clusters import cluster_in_this_process
from commands import wait_for

from spinpolaron._support import workers as module
from spinpolaron._support.memory import memory_budget
from spinpolaron._support.workers import Resources, TaskFailed, is_in_a_task, open_workers

pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture
def spin():
    """A task that lasts as long as the test. It returns to Python often, as a solver does."""

    def task():
        while "SPINNING" in os.environ:
            time.sleep(0.005)

    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("SPINNING", "1")
        yield task


def test_a_cancelled_task_frees_its_worker_and_a_failed_one_stops_nothing(spin):
    with (
        cluster_in_this_process(1) as cluster,
        open_workers(Resources(scheduler=cluster.scheduler_address, memory=0.3), 1) as workers,
    ):
        stuck = workers.submit(spin)
        wait_for(lambda: workers.wait([stuck], timeout=0) or stuck.running)
        budget = workers.submit(memory_budget)
        tasks = workers.submit(lambda size: (size, is_in_a_task()), budget), workers.submit(int, "x")
        assert workers.wait(tasks, timeout=0.05) == []
        workers.cancel(stuck)
        wait_for(lambda: len(workers.wait(tasks)) == 2)
        assert (workers.result(tasks[0]), is_in_a_task()) == ((0.3e9, True), False)
        with pytest.raises(TaskFailed, match="ValueError: invalid literal"):
            workers.result(tasks[1])


def test_a_task_that_outlasts_its_workers_is_given_up_after_three(spin, monkeypatch):
    """Dask itself would start it for ever, since a worker that reaches its --lifetime leaves in good order."""
    monkeypatch.setattr(module, "WATCH_SECONDS", 0.02)
    with (
        cluster_in_this_process(1) as cluster,
        open_workers(Resources(scheduler=cluster.scheduler_address), 1) as workers,
    ):
        stuck, jobs = workers.submit(spin), 0
        while not workers.wait([stuck], timeout=0.01):
            if stuck.running and len(stuck.losses) == jobs:
                jobs += 1
                (worker,) = cluster.workers.values()
                cluster.sync(worker.close, executor_wait=False)
                cluster.scale(0)
                wait_for(lambda: not cluster.workers)
                cluster.scale(1)
        assert jobs == 3
        with pytest.raises(TaskFailed, match=r"3 workers ended while they ran it, after .* wall time"):
            workers.result(stuck)

"""The Dask cluster of a sweep: starting or reaching it, and watching its workers."""

import logging
import os
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
from distributed import Client, LocalCluster

import spinpolaron
from spinpolaron._support.errors import InputError, notice
from spinpolaron._support.progress import progress

CONNECTION_SECONDS = 10.0
RESTART_SECONDS = 120.0
"""How long a local cluster may be without any worker."""
WATCH_SECONDS = 1.0
RESUME = "Finished points are kept: run again to resume."


@contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """Ctrl-C reaches every process of the group. Those started here never hear it, and are closed in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # It would lift the mask on its first start.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _restored_environment(names: Iterable[str]) -> Iterator[None]:
    """Dask hands variables to its workers by setting them in this process, and leaves them set."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _local_cluster(stack: ExitStack, workers: int, threads: int) -> LocalCluster:
    variables = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    # Dask would have the allocator return every large array to the system, and fault it in again.
    variables |= {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
    settings = {
        "distributed.nanny.pre-spawn-environ": variables,
        "distributed.worker.profile.enabled": False,
        # Dask would give up for good on a worker that happens to be absent 15 s after any of its deaths.
        "distributed.deploy.lost-worker-timeout": "10000 days",
        # The first death is reported, so that the sweep can find out which point caused it.
        "distributed.scheduler.allowed-failures": 0,
    }
    stack.enter_context(dask.config.set(settings))
    stack.enter_context(_restored_environment([*variables, "PYTHONHASHSEED", "__DASK_PARENT_PID"]))
    try:
        with _children_ignore_ctrl_c():
            # Memory is budgeted by estimate before it is allocated, in place of Dask's pausing and spilling.
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            return stack.enter_context(cluster)
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"The workers could not be started ({str(error).strip()}). They may lack memory. In a script, "
            'call sweep under `if __name__ == "__main__":`.'
        ) from None


@contextmanager
def connected(scheduler: str | Client | None, workers: int, threads: int) -> Iterator[Client]:
    if isinstance(scheduler, Client):
        yield scheduler
        return
    with ExitStack() as stack:
        address: Any = scheduler or _local_cluster(stack, workers, threads)
        try:
            client = Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). Write it as tcp://HOST:PORT."
            ) from None
        yield stack.enter_context(client)


def require_our_version(version: object, worker: str) -> None:
    if version != spinpolaron.__version__:
        has = f"runs spinpolaron {version}" if version else "does not have spinpolaron"
        raise InputError(
            f"{worker} {has}, and this process runs {spinpolaron.__version__}. Install the same version on the "
            f"scheduler and on every worker. {RESUME}"
        )


def scheduler_lost(cause: object) -> InputError:
    return InputError(f"The scheduler was lost ({cause}). {RESUME}")


class WorkerMonitor:
    """Says when no worker is left, and refuses one that runs another version."""

    def __init__(self, client: Client, is_local: bool) -> None:
        self.client, self.is_local = client, is_local
        self.slots = 0
        self._known: set[str] = set()
        self._last_look = -float("inf")
        self._empty_since: float | None = None

    def look(self, at_once: bool = False) -> None:
        """Cheap to call often: the scheduler is asked once in a while, unless `at_once`."""
        if (now := time.monotonic()) - self._last_look < WATCH_SECONDS and not at_once:
            return
        self._last_look = now
        try:
            if self.client.status != "running":
                raise scheduler_lost(f"the connection is {self.client.status}")
            threads = self.client.nthreads()
            if (joined := threads.keys() - self._known) and not self.is_local:
                self._check_versions(sorted(joined))
        except OSError as error:
            raise scheduler_lost(error) from None
        self.slots = sum(threads.values())
        if threads:
            self._empty_since = None
        else:
            self._without_workers(now)

    def _check_versions(self, workers: list[str]) -> None:
        def version() -> str | None:
            """Nested, so that it is sent whole: the worker may lack this module."""
            try:
                import spinpolaron
            except ImportError:
                return None
            return spinpolaron.__version__

        for worker, found in self.client.run(version, workers=workers, on_error="ignore").items():
            require_our_version(found, f"The worker {worker}")
            self._known.add(worker)

    def _without_workers(self, now: float) -> None:
        if self._empty_since is None:
            self._empty_since = now
            if not self.is_local:
                notice(
                    f"{'The last worker has left the scheduler' if self._known else 'The scheduler has no worker'}"
                    f". Waiting for one to join. Ctrl-C stops the sweep. {RESUME}"
                )
        if self.is_local and now - self._empty_since > RESTART_SECONDS:
            raise InputError(
                f"The workers died and did not start again, probably for lack of memory. {RESUME}"
            )
        progress("waiting for a worker to join the scheduler")

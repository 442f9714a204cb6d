"""Running functions side by side on Dask workers, each within its share of the threads and the memory.

with open_workers(Resources(workers=2), tasks=len(grids)) as workers:
    tasks = [workers.submit(energy_on, grid) for grid in grids]
    for task in workers.wait(tasks, timeout=60):
        print(workers.result(task))
"""

import ctypes
import logging
import os
import signal
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, get_worker
from distributed.utils import sync
from threadpoolctl import threadpool_limits

import spinpolaron
from spinpolaron._support.errors import InputError, notice, require_integer, require_positive
from spinpolaron._support.memory import Limit, assigned, attainable, out_of_memory, shared_limit
from spinpolaron._support.progress import progress

CONNECTION_SECONDS = 10.0
RESTART_SECONDS = 120.0
"""How long a local cluster may be without any worker."""
WATCH_SECONDS = 1.0
MOST_LOSSES = 3
"""A task fails once this many workers have ended while they ran it. One or two may be chance."""
RESUME = "Finished work is kept: run again to resume."
_POLL_SECONDS = 0.01
_SHARE_OF_A_WORKER = 0.7
# threadpoolctl cannot limit Apple's Accelerate, which reads the last of these when it is loaded.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where tasks run, and what each may use. `sweep` describes the fields."""

    workers: int | None = None
    threads: int = 1
    memory: float | None = None
    scheduler: str | Client | None = None

    def __post_init__(self) -> None:
        workers, threads = self.workers, self.threads
        require_integer(1, threads=threads, workers=1 if workers is None else workers)
        if self.memory is not None:
            require_positive(memory=self.memory)
        if self.scheduler is not None and workers is not None:
            raise InputError(
                "Give either workers, which starts local processes, or a scheduler, but not both."
            )
        if workers is not None and workers * threads > 4 * CPU_COUNT:
            raise InputError(
                f"{workers} workers with {threads} threads each are too many for {CPU_COUNT} cores. Use fewer."
            )

    def local_workers(self, tasks: int) -> int:
        return max(1, min(self.workers or CPU_COUNT // self.threads, tasks))

    def memory_of_each(self, tasks: int) -> Limit | None:
        """What one of that many tasks may use. None means that only a remote worker knows."""
        if self.memory is not None:
            limit = Limit(1e9 * self.memory, "the option memory sets the limit")
        elif self.scheduler is not None:
            return None
        elif (workers := self.local_workers(tasks)) > 1:
            limit = Limit(
                shared_limit().size / workers, f"the share of each of {workers} workers: fewer get more"
            )
        else:
            limit = shared_limit()
        return limit if self.scheduler else attainable(limit)


# What runs on a worker.


class _Cancelled(BaseException):
    """Raised in a task's thread, as Ctrl-C would be, since Dask cannot stop a task that has started."""


_lock = threading.Lock()
_threads: dict[int, str] = {}
"""The key of the task that each thread of this process is running."""
_stopping: dict[int, str] = {}
"""The same for the tasks that were told to stop, until they have."""
_cancelled: set[str] = set()


def is_in_a_task() -> bool:
    """Whether this thread runs a task, and so should start no workers of its own."""
    return threading.get_ident() in _threads


def _interrupt(keys: list[str]) -> None:
    with _lock:
        _cancelled.update(keys)
        for thread in [thread for thread, key in _threads.items() if key in keys]:
            _stopping[thread] = _threads.pop(thread)
            if not isinstance(sys.unraisablehook, _CancelAgain):
                sys.unraisablehook = _CancelAgain(sys.unraisablehook)
            _raise_in(thread)


def _raise_in(thread: int) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Cancelled))


@dataclass(frozen=True)
class _CancelAgain:
    """Python prints and then drops an exception that arrives in a callback of the garbage collector, as Dask has."""

    otherwise: Callable[[Any], object]

    def __call__(self, unraisable: Any) -> None:
        if unraisable.exc_type is not _Cancelled:
            self.otherwise(unraisable)
            return
        thread = threading.get_ident()
        key = _stopping.get(thread)

        def again() -> None:
            with _lock:
                if key is not None and _stopping.get(thread) == key:
                    _raise_in(thread)

        threading.Timer(5 * _POLL_SECONDS, again).start()


@dataclass(frozen=True)
class _Call:
    """A function with the limits that hold while it runs. The worker may serve others, so nothing stays behind."""

    function: Callable[..., Any]
    key: str
    threads: int
    memory: Limit | None
    topic: str
    version: str

    def _announce(self, is_running: bool) -> None:
        """Tell the client, and wait until the scheduler has heard: the next line may kill this worker."""
        worker = get_worker()
        message = [self.key, worker.address if is_running else None]
        sync(worker.loop, worker.scheduler.log_event, topic=self.topic, msg=message)

    def __call__(self, *arguments: Any) -> Any:
        if self.version != spinpolaron.__version__:
            raise _other_version("A worker", spinpolaron.__version__, self.version)
        memory = self.memory or shared_limit()
        if self.memory is None and (size := get_worker().memory_manager.memory_limit):
            memory = Limit(_SHARE_OF_A_WORKER * size, "the worker's own limit sets it")
        self._announce(True)
        with threadpool_limits(self.threads), assigned(attainable(memory)):
            try:
                with _lock:
                    if self.key in _cancelled:
                        raise _Cancelled
                    _threads[threading.get_ident()] = self.key
                return self.function(*arguments)
            finally:
                with _lock:
                    _threads.pop(threading.get_ident(), None)
                    _stopping.pop(threading.get_ident(), None)
                self._announce(False)


# What runs in the process that hands out the tasks.


class TaskFailed(InputError):
    """A task raised an error, which is this one's `__cause__`, or lost its workers. Other tasks may go on."""


@dataclass(eq=False)
class Task:
    """Its result stays on the workers for as long as this object lives."""

    future: Future
    parents: list["Task"]
    running: tuple[str, float] | None = None
    """Its worker, and since when."""
    losses: list[float] = field(default_factory=list)
    """For each worker that ended under it, the seconds that it had run."""
    retries: int = 0

    @property
    def fatal_losses(self) -> list[float]:
        """Its own losses or those of a task that it needs, if they were too many."""
        if len(self.losses) >= MOST_LOSSES:
            return self.losses
        return next(filter(None, (parent.fatal_losses for parent in self.parents)), [])


def _other_version(worker: str, theirs: object, ours: str) -> InputError:
    has = f"runs spinpolaron {theirs}" if theirs else "does not have spinpolaron"
    return InputError(
        f"{worker} {has}, and this process runs {ours}. Install the same version on the scheduler and on every "
        f"worker. {RESUME}"
    )


def _scheduler_lost(cause: object) -> InputError:
    return InputError(f"The scheduler was lost ({cause}). {RESUME}")


class Workers:
    """An open cluster. Its methods raise an InputError if the scheduler is lost, or a worker has another version."""

    def __init__(self, client: Client, is_local: bool, threads: int, memory: Limit | None) -> None:
        self.client, self.is_local, self.threads, self.memory = client, is_local, threads, memory
        self.slots = 0
        """How many tasks can run at once. An adaptive cluster has none until it is given work."""
        self._tasks: WeakValueDictionary[str, Task] = WeakValueDictionary()
        self._topic, self._announcements = f"spinpolaron-{uuid.uuid4().hex}", deque[tuple[str, str | None]]()
        self._checked: set[str] = set()
        self._last_look = -float("inf")
        self._empty_since: float | None = None
        client.subscribe_topic(self._topic, lambda event: self._announcements.append(event[1]))

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int = 0) -> Task:
        """Start `function(*arguments)`. An argument that is a `Task` stands for its result."""
        key = f"{getattr(function, '__name__', 'task')}-{uuid.uuid4().hex}"
        call = _Call(function, key, self.threads, self.memory, self._topic, spinpolaron.__version__)
        sent = (each.future if isinstance(each, Task) else each for each in arguments)
        future = self.client.submit(call, *sent, key=key, priority=priority)
        self._tasks[key] = task = Task(future, [each for each in arguments if isinstance(each, Task)])
        return task

    def wait(self, tasks: Iterable[Task], timeout: float = float("inf")) -> list[Task]:
        """Those that have ended, as soon as any has. The list is empty if none does within `timeout` seconds."""
        tasks, deadline = list(tasks), time.monotonic() + timeout
        while True:
            self._watch()
            ended = [task for task in tasks if self._has_ended(task)]
            if ended or not tasks or time.monotonic() >= deadline:
                return ended
            time.sleep(_POLL_SECONDS)

    def result(self, task: Task) -> Any:
        """What a task that has ended returned. Raises `TaskFailed` if it returned nothing."""
        if losses := task.fatal_losses:
            cause = "They probably ran out of memory."
            if not self.is_local:
                cause = (
                    "If those times are near the wall time or the --lifetime of the workers' jobs, ask for longer "
                    "jobs. Otherwise they probably ran out of memory."
                )
            times = ", ".join(f"{s:.0f} s" if s < 300 else f"{s / 60:.0f} min" for s in losses)
            raise TaskFailed(f"{len(losses)} workers ended while they ran it, after {times}. {cause}")
        try:
            return task.future.result()
        except Exception as error:
            if task.future.status != "error":
                raise _scheduler_lost(repr(error)) from None
            self._watch(at_once=True)  # A worker that has just joined may lack the package.
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise TaskFailed(out_of_memory(error) or reason) from error

    def cancel(self, *tasks: Task) -> None:
        """Stop these tasks for good. One that is running ends when its present call to NumPy or SciPy returns."""
        unfinished = [task.future for task in tasks if not task.future.done()]
        if unfinished and self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(unfinished)
                self.client.run(_interrupt, [future.key for future in unfinished], on_error="ignore")

    def close(self) -> None:
        """A scheduler that is not ours would go on with the tasks, for as long as an exception holds them."""
        tasks = list(self._tasks.values())
        self.cancel(*tasks)
        for task in tasks:
            task.future.release()
        with suppress(Exception):  # Dask raises the bare class if the connection has closed
            self.client.unsubscribe_topic(self._topic)

    def _has_ended(self, task: Task) -> bool:
        # Dask blames a worker's death on every task that was queued there. We count only the one that was running.
        is_blamed = task.future.status == "error" and isinstance(task.future.exception(), KilledWorker)
        if is_blamed and not task.fatal_losses and task.retries < MOST_LOSSES:
            task.retries += 1
            task.future.retry()
        return task.future.done() or bool(task.fatal_losses)

    def _note_loss(self, task: Task) -> None:
        if task.running:
            task.losses.append(time.monotonic() - task.running[1])
            task.running = None
            progress("a worker has ended, so its task starts again")
            if task.fatal_losses:
                self.cancel(task)

    def _watch(self, at_once: bool = False) -> None:
        """Follow which worker runs which task. The scheduler is asked only once in a while, unless `at_once`."""
        now = time.monotonic()
        threads = self._threads_by_worker() if at_once or now - self._last_look > WATCH_SECONDS else None
        ran_before = {task: task.running for task in self._tasks.values()} if threads is not None else {}
        while self._announcements:
            key, worker = self._announcements.popleft()
            if (task := self._tasks.get(key)) is not None:
                if worker:
                    self._note_loss(task)  # It counts if the task's last start had no end.
                task.running = (worker, now) if worker else None
        if threads is None:
            return
        self._last_look, self.slots = now, sum(threads.values())
        for task, running in ran_before.items():
            if running and running is task.running and running[0] not in threads:
                self._note_loss(task)
        if threads:
            self._empty_since = None
        else:
            self._without_workers(now)

    def _threads_by_worker(self) -> dict[str, int]:
        """Refuses a new worker that runs another version."""

        def version() -> str | None:
            """Nested, so that it is sent whole: the worker may lack this module."""
            try:
                import spinpolaron
            except ImportError:
                return None
            return spinpolaron.__version__

        if self.client.status != "running":
            raise _scheduler_lost(f"the connection is {self.client.status}")
        try:
            threads = self.client.nthreads()
            joined = [] if self.is_local else sorted(threads.keys() - self._checked)
            versions = self.client.run(version, workers=joined, on_error="ignore") if joined else {}
        except OSError as error:
            raise _scheduler_lost(error) from None
        for worker, found in versions.items():
            if found != spinpolaron.__version__:
                raise _other_version(f"The worker {worker}", found, spinpolaron.__version__)
            self._checked.add(worker)
        return threads

    def _without_workers(self, now: float) -> None:
        if self._empty_since is None:
            self._empty_since = now
            if not self.is_local:
                state = (
                    "The last worker has left the scheduler"
                    if self._checked
                    else "The scheduler has no worker"
                )
                notice(f"{state}. Waiting for one to join. Ctrl-C stops the run. {RESUME}")
        if self.is_local and now - self._empty_since > RESTART_SECONDS:
            raise InputError(
                f"The workers died and did not start again, probably for lack of memory. {RESUME}"
            )
        progress("waiting for a worker to join the scheduler")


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
    variables = dict.fromkeys(_THREAD_VARIABLES, str(threads))
    # Dask would have the allocator return every large array to the system, and fault it in again.
    variables |= {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
    settings = {
        "distributed.nanny.pre-spawn-environ": variables,
        "distributed.worker.profile.enabled": False,
        # Dask would give up for good on a worker that happens to be absent 15 s after any of its deaths.
        "distributed.deploy.lost-worker-timeout": "10000 days",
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
            'start the calculation under `if __name__ == "__main__":`.'
        ) from None


@contextmanager
def open_workers(resources: Resources, tasks: int) -> Iterator[Workers]:
    """Start local workers, no more than there are `tasks`, or reach the scheduler. Leaving cancels every task."""
    scheduler = resources.scheduler
    with ExitStack() as stack:
        if isinstance(scheduler, Client):
            client = scheduler
        else:
            address = scheduler or _local_cluster(stack, resources.local_workers(tasks), resources.threads)
            try:
                client = stack.enter_context(
                    Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). Write it as tcp://HOST:PORT."
                ) from None
        workers = Workers(client, scheduler is None, resources.threads, resources.memory_of_each(tasks))
        stack.callback(workers.close)
        workers.wait([])
        yield workers

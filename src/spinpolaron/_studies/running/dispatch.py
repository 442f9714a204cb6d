"""Handing the points of a sweep to workers, and storing what comes back."""

import json
import time
import uuid
from collections import Counter
from collections.abc import Sequence

from distributed import Future, KilledWorker

import spinpolaron
from spinpolaron._studies.files.records import Record
from spinpolaron._studies.point import Point
from spinpolaron._studies.running.cluster import WorkerMonitor, require_our_version, scheduler_lost
from spinpolaron._studies.running.store import Store
from spinpolaron._studies.running.tasks import STAGES, Budget, compute, prepare
from spinpolaron._support.errors import InputError
from spinpolaron._support.interrupts import uninterrupted
from spinpolaron._support.memory import out_of_memory
from spinpolaron._support.progress import progress

DEATHS_TO_BLAME = 3
"""A point fails once this many workers have died with nothing else to do."""
_POINTS_IN_FLIGHT_PER_WORKER = 3
_POLL_SECONDS = 0.01


def _stage_keys(point: Point) -> list[str]:
    magnet = point.inputs["magnet"]
    return [json.dumps([magnet[name] for name in stage] if stage else magnet) for stage in STAGES]


def _in_order(points: Sequence[Point]) -> list[Point]:
    """Taken from the end. Points that share a stage are neighbours, and the longest of them comes first."""
    return sorted(points, key=lambda point: (_stage_keys(point), -point.inputs.get("flips", 0)), reverse=True)


def failure(point: Point, error: BaseException) -> Record:
    if isinstance(error, KilledWorker):
        reason = "Its worker died repeatedly, with no other point in hand, probably for lack of memory."
    elif isinstance(error, InputError):
        reason = str(error)
    else:
        reason = out_of_memory(error) or f"{type(error).__name__}: {error}"
    return {
        "inputs": point.inputs,
        "units": point.magnet.units.describe(),
        "version": spinpolaron.__version__,
        "error": reason,
    }


class Dispatcher:
    """Only a few points are in flight at once, so that finished bands and kernels are let go.

    A worker's death falls on every point that was queued on it. Those suspects wait until the rest are done, and
    are then run one at a time, so that only the one which kills workers is blamed.
    """

    def __init__(self, monitor: WorkerMonitor, store: Store, states: bool, budget: Budget) -> None:
        self.monitor, self.store, self.states, self.budget = monitor, store, states, budget
        self._stages: dict[str, Future] = {}
        self._running: dict[Future, Point] = {}
        self._deaths_alone: Counter[str] = Counter()
        self._done = self._total = 0

    def run(self, points: Sequence[Point]) -> None:
        self._total = len(points)
        try:
            suspects = self._round(points, alone=False)
            while suspects:
                suspects = self._round(suspects, alone=True)
        finally:
            # A scheduler that is not ours would go on with these, for as long as an exception holds them.
            for future in (*self._running, *self._stages.values()):
                future.release()

    def _round(self, points: Sequence[Point], alone: bool) -> list[Point]:
        """Run each point once, and return those whose worker died."""
        waiting, suspects = _in_order(points), []
        while waiting or self._running:
            self.monitor.look()
            most = 1 if alone else _POINTS_IN_FLIGHT_PER_WORKER * max(self.monitor.slots, 2)
            # Points are submitted even without a worker, since an adaptive cluster starts none until it has work.
            while waiting and len(self._running) < most:
                self._submit(waiting.pop())
            if not (ended := [future for future in self._running if future.done()]):
                time.sleep(_POLL_SECONDS)
            for future in ended:
                if not self._settled(future, point := self._running.pop(future), alone):
                    suspects.append(point)
        return suspects

    def _submit(self, point: Point) -> None:
        client, previous, parent = self.monitor.client, self._stages, None
        self._stages = {}
        for stage, key in enumerate(_stage_keys(point)):
            if key not in previous:
                name = f"prepare{stage}-{uuid.uuid4().hex}"
                previous[key] = client.submit(
                    prepare, stage, point.inputs["magnet"], parent, self.budget, key=name, priority=1
                )
            parent = self._stages[key] = previous[key]
        arguments = parent, point.inputs, self.states, self.budget, self.store.momenta_file(point.key)
        self._running[client.submit(compute, *arguments, pure=False)] = point

    def _settled(self, future: Future, point: Point, alone: bool) -> bool:
        """Store the point's result or its failure, unless it is to be tried again."""
        try:
            record, state = future.result()
        except KilledWorker as error:
            self._stages = {}  # One of them may have died too.
            self._deaths_alone[point.key] += alone * (error.allowed_failures + 1)
            if self._deaths_alone[point.key] < DEATHS_TO_BLAME:
                progress("a worker died: its points will be tried again, one at a time")
                return False
            record, state = failure(point, error), None
        except Exception as error:
            if future.status != "error":
                raise scheduler_lost(repr(error)) from None
            self.monitor.look(at_once=True)  # A worker that has just joined may lack the package.
            record, state = failure(point, error), None
        require_our_version(record["version"], "A worker")
        with uninterrupted():
            self.store.put(point.key, record, state)
        self._done += 1
        progress("%d of %d points done", self._done, self._total)
        return True

"""Which step to take next, and taking it within the time and the memory.

The order of the steps follows from their estimated costs alone, so the same question gets the same answer on any
number of cores. Spare workers run ahead on the steps that are likely to come next, and the answer uses one only once
its turn has come.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import Infinite
from spinpolaron._questions.converge.ledger import Ledger
from spinpolaron._questions.converge.limits import Source, Sum
from spinpolaron._questions.converge.steps import Measurement, Step, forget_magnets, take
from spinpolaron._questions.options import ACCURACY, DEFAULT_MINUTES
from spinpolaron._support import checkpoints
from spinpolaron._support.advice import Advice, Advised
from spinpolaron._support.errors import InputError, require_choice, require_positive
from spinpolaron._support.memory import Limit, assigned, format_bytes, memory_limit
from spinpolaron._support.progress import ending_after, headed, progress

if TYPE_CHECKING:
    from spinpolaron._support.workers import Task, Workers

# Starting workers takes about as long as this, so shorter steps are taken in this process.
_SECONDS_WORTH_A_WORKER = 4.0
# A step must promise to remove this share of an error, and a long one the larger once the tolerance is out of reach.
_LEAST_GAIN, _LEAST_GAIN_IN_VAIN = 0.01, 0.1
_MOST_WORKERS = 8

Steps = tuple[Step, ...]


@dataclass(frozen=True, kw_only=True)
class Goal:
    tolerance: float
    minutes: float
    resources: Mapping[str, Any] = field(default_factory=dict)
    """The options workers, threads, memory and scheduler, as far as they were given."""


def read_goal(magnet: Ferromagnet, given: Mapping[str, Any]) -> Goal:
    """From the options in `Accuracy` that were given."""
    for name in given:
        require_choice("option", name, ACCURACY)
    options = {name: value for name, value in given.items() if value is not None}
    if "tolerance" not in options:
        raise InputError(
            f"{next(iter(options))} is for a calculation with a tolerance, and there is none.",
            Advice("Give --tolerance, or leave out {}.", dict.fromkeys(options)),
        )
    tolerance, minutes = options.pop("tolerance"), options.pop("time_limit", DEFAULT_MINUTES)
    require_positive(tolerance=tolerance, time_limit=minutes)
    if options:
        from spinpolaron._support.workers import Resources

        Resources(**options)
    if magnet._grid_given and magnet.grid != Infinite.name:
        raise InputError(
            "With a tolerance the program chooses the grids, so none can be given.",
            Advice("Leave out {}.", {"grid": None}),
        )
    return Goal(tolerance=float(tolerance), minutes=float(minutes), resources=options)


def _may_start_workers() -> bool:
    """A new worker runs the main script again, so a user's script gets workers only by asking for them."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return script is None or "spinpolaron" in (Path(script).stem, Path(script).parent.name)


class Schedule:
    """`targets` gives the energies that are to be converged, from a ledger of the steps that are done."""

    def __init__(self, goal: Goal, targets: Callable[[Ledger], Sequence[Sum]]) -> None:
        self.goal, self._targets = goal, targets
        self.done: dict[Step, Measurement] = {}
        self._ahead: dict[Step, Measurement] = {}
        """What is known and whose turn has not come: from spare workers, or from an earlier run."""
        self._looked_up: set[Step] = set()
        self._refusals: dict[Step, str | None] = {}
        self._running: dict[Step, Task] = {}
        self._workers: Workers | None = None
        self._start = time.monotonic()
        size = goal.resources.get("memory")
        self._memory = Limit(1e9 * size, "the option memory sets the limit") if size else memory_limit()

    @property
    def _seconds_left(self) -> float:
        return self._start + 60 * self.goal.minutes - time.monotonic()

    def run(self) -> Iterator[dict[Step, Measurement]]:
        """The steps that are done, each time that there are more."""
        self._start = time.monotonic()
        with ExitStack() as self._stack, assigned(self._memory):
            self._stack.callback(forget_magnets)
            while True:
                targets = self._targets(ledger := Ledger(self.done))
                offers = [] if ledger.is_unstable else self._offers(targets)
                if not offers:
                    break
                error = max(each.error for each in targets)
                so_far = f"error {error:.2g}" if math.isfinite(error) else "error not yet known"
                for step in (each for each in offers[0] if each not in self.done):
                    with headed(f"{so_far}; step {len(self.done) + 1}, {step}"):
                        self._obtain(step, [each for steps in offers for each in steps])
                    if step in self._ahead:
                        self.done[step] = self._ahead.pop(step)
                        yield dict(self.done)
        yield dict(self.done)

    # Choosing.

    def _missing(self, steps: Steps) -> list[Step]:
        for step in set(steps) - self._looked_up:
            self._looked_up.add(step)
            if stored := checkpoints.recall(step.key, lasting=True):
                self._ahead[step] = Measurement.restored(stored)
        return [step for step in dict.fromkeys(steps) if step not in self.done and step not in self._ahead]

    def _seconds(self, source: Source) -> float:
        """Those that its next steps will take here, judged by how the estimate fared one size smaller."""
        earlier = [step for step in source.last_steps if step in self.done]
        took, estimated = (
            sum(self.done[each].seconds for each in earlier),
            sum(each.cost[0] for each in earlier),
        )
        slowness = min(max(took / estimated, 0.2), 10) if max(took, estimated) > 1 else 1.0
        return slowness * sum(step.cost[0] for step in self._missing(source.next_steps))

    def _refusal(self, source: Source) -> str | None:
        """Why its next steps cannot be taken, however much time there is."""
        for step in self._missing(source.next_steps):
            if step not in self._refusals:
                too_large = step.cost[1] > self._memory.size
                needed, available = map(format_bytes, (step.cost[1], self._memory.size))
                needs = f"It needs about {needed} of memory, and {available} is available."
                self._refusals[step] = needs if too_large else step.refusal()
            if refusal := self._refusals[step]:
                return refusal
        return None

    def _is_possible(self, source: Source) -> bool:
        if not source.next_steps or self._refusal(source):
            return False
        missing = self._missing(source.next_steps)
        # The first step is always taken, so that there is something to show.
        if not missing or not self.done:
            return True
        is_under_way = all(step in self._running for step in missing)
        return (0.0 if is_under_way else self._seconds(source)) < self._seconds_left

    def _offers(self, targets: Sequence[Sum]) -> list[Steps]:
        """The possible steps: first the cheapest that measure an unknown error, then the best for their cost."""
        gains: dict[Steps, float] = Counter()  # type: ignore[assignment]
        for target in targets:
            errors = target.errors
            if target.error <= self.goal.tolerance:
                continue
            possible = {source: error for source, error in errors.items() if self._is_possible(source)}
            stuck = sum(error for source, error in errors.items() if source not in possible)
            known = sum(filter(math.isfinite, errors.values()))
            for source, error in possible.items():
                is_long = sum(step.cost[0] for step in source.next_steps) > _SECONDS_WORTH_A_WORKER
                least = _LEAST_GAIN_IN_VAIN if is_long and stuck >= self.goal.tolerance else _LEAST_GAIN
                if math.isinf(error) or (math.isfinite(stuck) and error * source.removable > least * known):
                    gains[source.next_steps] += error * (source.removable or 1.0)

        def rank(steps: Steps) -> tuple[float, float]:
            cost = sum(step.cost[0] for step in steps if step not in self.done)
            return (0, cost) if math.isinf(gains[steps]) else (1, -gains[steps] / cost)

        return sorted(gains, key=rank)

    def outlook(self, target: Sum) -> Advised:
        """What the next step for the largest source of error would cost and gain."""
        errors = target.errors
        if not errors or target.error <= self.goal.tolerance:
            return Advised("")
        part = max(target.parts, key=target.parts.__getitem__)
        source = max((each for each in errors if each.part == part), key=errors.__getitem__)
        statement = f"The main cause is the term {source.name}."
        if not self._missing(source.next_steps):
            return Advised(f"{statement} No further step can shrink that.")
        statement += f" The next step is {source.next_steps[0]}."
        if refusal := self._refusal(source):
            return Advised(f"{statement} {refusal}")
        minutes, gain = self._seconds(source) / 60, errors[source] * source.removable
        effect = f"remove about {gain:.2g}" if math.isfinite(gain) else "help to measure the error"
        statement += f" It would take about {minutes:.2g} minutes and {effect}."
        limit = math.ceil(self.goal.minutes + 3 * minutes)
        return Advised(statement, Advice("Allow for it with {}.", {"time_limit": limit}))

    # Taking.

    def _keep(self, step: Step, found: Measurement) -> None:
        self._ahead[step] = found
        checkpoints.keep(step.key, found.stored(), lasting=True)

    def _obtain(self, step: Step, likely: Sequence[Step]) -> None:
        """Leaves the step unknown if the time runs out."""
        if not self._missing((step,)):
            return
        workers = self._open_workers(step)
        if workers and (step in self._running or self._fits_a_worker(workers, step)):
            return self._on_workers(workers, step, likely)
        if workers and step.cost[0] > _SECONDS_WORTH_A_WORKER:
            # This step needs the memory that the others hold.
            workers.cancel(*self._running.values())
            self._running.clear()
        try:
            with ending_after(self._seconds_left if self.done else math.inf):
                self._keep(step, take(step))
        except TimeoutError:
            return

    def _open_workers(self, step: Step) -> "Workers | None":
        options = self.goal.resources
        is_long = step.cost[0] > _SECONDS_WORTH_A_WORKER or "scheduler" in options
        if (
            self._workers is None
            and is_long
            and (options.keys() & {"workers", "scheduler"} or _may_start_workers())
        ):
            from spinpolaron._support.workers import Resources, is_in_a_task, open_workers

            resources: Resources = Resources(**options)
            tasks = options.get("workers") or _MOST_WORKERS
            if not is_in_a_task() and (resources.scheduler or resources.local_workers(tasks) > 1):
                forget_magnets()
                self._workers = self._stack.enter_context(open_workers(resources, tasks))
        return self._workers

    @staticmethod
    def _fits_a_worker(workers: "Workers", step: Step) -> bool:
        return workers.memory is None or step.cost[1] <= workers.memory.size

    def _on_workers(self, workers: "Workers", step: Step, likely: Sequence[Step]) -> None:
        while step not in self._ahead and not self._refusals.get(step) and self._seconds_left > 0:
            for each in self._missing((step, *likely)):
                has_room = each is step or len(self._running) < workers.slots
                is_new = each not in self._running and not self._refusals.get(each)
                if has_room and is_new and self._fits_a_worker(workers, each):
                    self._running[each] = workers.submit(take, each)
            progress("%d steps are running", len(self._running))
            ended = workers.wait(self._running.values(), min(self._seconds_left, 1.0))
            for each in [each for each, task in self._running.items() if task in ended]:
                try:
                    self._keep(each, workers.result(self._running.pop(each)))
                except InputError as error:
                    self._refusals[each] = f"It failed: {error}"

"""Running a study: which points are missing, what they may use, and the file that they end in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT
from distributed import Client

from spinpolaron._studies.files.dataset import dataset_of
from spinpolaron._studies.files.formats import point_key
from spinpolaron._studies.point import Point
from spinpolaron._studies.results import write_results
from spinpolaron._studies.running.cluster import RESUME, WorkerMonitor, connected
from spinpolaron._studies.running.dispatch import Dispatcher, failure
from spinpolaron._studies.running.dry_run import refusals, refusals_on_a_tiny_grid
from spinpolaron._studies.running.store import Store
from spinpolaron._studies.running.tasks import Budget
from spinpolaron._studies.study import Study, read_study
from spinpolaron._studies.warning_counts import counted_warnings
from spinpolaron._support.arguments import require_type
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, issue_warnings, notice, require_integer, require_positive
from spinpolaron._support.files import require_output
from spinpolaron._support.interrupts import Stopped
from spinpolaron._support.memory import Limit, assigned, attainable, shared_limit
from spinpolaron._support.progress import reporting

_MOST_REASONS = 5
# Only a remote worker knows its limit. This still refuses what no machine holds.
_ANY_MACHINE = Limit(1e14, "on any machine")


@dataclass(frozen=True, kw_only=True)
class Resources:
    """See `sweep`."""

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

    def local_workers(self, points: int) -> int:
        return max(1, min(self.workers or CPU_COUNT // self.threads, points))

    def budget(self, points: int) -> Budget:
        limit = None
        if self.memory is not None:
            limit = Limit(1e9 * self.memory, "the sweep's option memory sets the limit")
        elif self.scheduler is None:
            limit, workers = shared_limit(), self.local_workers(points)
            if workers > 1:
                limit = Limit(limit.size / workers, f"the share of each of {workers} workers: fewer get more")
        return Budget(self.threads, limit)

    def known_limit(self, points: int) -> Limit:
        """The memory of one point, as far as this process can tell."""
        limit = self.budget(points).memory or _ANY_MACHINE
        return limit if self.scheduler else attainable(limit)


def _missing(points: Sequence[Point], store: Store, states: bool) -> list[Point]:
    return list({point.key: point for point in points if not store.is_finished(point.key, states)}.values())


def complete(points: Sequence[Point], store: Store, states: bool = False, **options: Any) -> int:
    """Compute the points that the store lacks or that failed, and return their number."""
    resources, missing = Resources(**options), _missing(points, store, states)
    if not missing:
        return 0
    store.require_writable()
    refused = refusals(missing, resources.known_limit(len(missing)))
    for point in missing:
        if point.key in refused:
            store.put(point.key, failure(point, refused[point.key]))
    if runnable := [point for point in missing if point.key not in refused]:
        workers, budget = resources.local_workers(len(runnable)), resources.budget(len(missing))
        try:
            with connected(resources.scheduler, workers, resources.threads) as client:
                Dispatcher(WorkerMonitor(client, resources.scheduler is None), store, states, budget).run(
                    runnable
                )
        except (KeyboardInterrupt, Stopped):
            notice(RESUME)
            raise
    return len(missing)


@dataclass(frozen=True, eq=False)
class Run:
    dataset: xr.Dataset
    computed: int
    failures: list[str]


def collect(study: Study, store: Store, out: Path, computed: int = 0) -> Run:
    """Write the study's points from the store to a results file."""
    records = []
    for point in study.points:
        record = store.record(point.key) or failure(
            point, InputError("Its file was removed while the sweep ran. Run it again.")
        )
        # The key ignores where a band file lies, so the record may remember another place.
        records.append(record | {"inputs": point.inputs})
    dataset = dataset_of(records, study.axes, study.attributes)
    states = ((number, store.state(p.key)) for number, p in enumerate(study.points) if store.has_state(p.key))
    write_results(dataset, out, states)
    failures = [
        f"{point.label}: {record['error']}"
        for point, record in zip(study.points, records, strict=True)
        if "error" in record
    ]
    return Run(dataset, computed, failures)


def _store_for(study: Study, out: Path) -> Store:
    require_output(out, (".nc",) if study.states else (".nc", ".csv"))
    return Store(out.with_suffix(".points"))


def run_study(study: Study, out: Path, **options: Any) -> Run:
    store = _store_for(study, out)
    store.adopt(out)
    return collect(study, store, out, complete(study.points, store, study.states, **options))


def _memory(point: Point) -> float:
    """A point that is finished needs none, even if it would now be refused."""
    try:
        return point.check()
    except InputError:
        return 0.0


def check_study(study: Study, out: Path, **options: Any) -> list[float]:
    """Refuse what `run_study` would refuse or fail on, and return each point's memory. Nothing is written."""
    resources, store = Resources(**options), _store_for(study, out)
    saved = {point_key(record["inputs"]) for record in store.earlier_records(out) if "result" in record}
    if missing := [point for point in _missing(study.points, store, study.states) if point.key not in saved]:
        store.require_writable()
    limit = resources.known_limit(len(missing))
    refused = refusals(missing, limit)
    refused |= refusals_on_a_tiny_grid([point for point in missing if point.key not in refused])
    if failing := [point for point in study.points if point.key in refused]:
        first_with = {str(refused[point.key]): point.label for point in reversed(failing)}
        reasons = [f"\n  {label}: {reason}" for reason, label in reversed(first_with.items())]
        raise InputError(
            f"{len(failing)} of {len(study.points)} points cannot run.{''.join(reasons[:_MOST_REASONS])}"
        )
    with assigned(shared_limit() if limit is _ANY_MACHINE else limit):
        return [_memory(point) for point in study.points]


@reporting()
def sweep(
    study: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    threads: int = 1,
    memory: float | None = None,
    scheduler: str | Client | None = None,
) -> xr.Dataset:
    """Run a study, save it to `out`, and return it with one dimension for each swept parameter.

    Each point is stored as it finishes, in a folder beside `out`, and is never computed twice. A point that
    fails has NaN for its energy and its reason in `error`. In a script, call this under
    `if __name__ == "__main__":`, since local workers are separate processes.

    Args:
        study: A TOML file, or a dictionary with the same keys. Its `question` is `solve` unless it names another.
        out: The file for the results, whose name ends in .nc or .csv.
        workers: The number of local processes. By default, as many as the cores allow.
        threads: The number of threads for each point.
        memory: The gigabytes that each point may use. By default, the memory is shared among the workers.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, in place of local workers.
    """
    require_type("sweep", "a study's file or dictionary", study, str | PathLike | Mapping)
    require_type("sweep", "the name of a file after the study", out, str | PathLike)
    plan = read_study(study)
    run = run_study(plan, Path(out), workers=workers, threads=threads, memory=memory, scheduler=scheduler)
    failures = [Doubt(DoubtCode.POINTS_FAILED, f"A point failed. {text}") for text in run.failures]
    issue_warnings([*plan.warnings, *failures, *counted_warnings(run.dataset)])
    return run.dataset

"""Running a study: which points are missing, what they may use, and the file that they end in."""

import gc
import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

import spinpolaron
from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._questions.options import DEFAULT_MINUTES
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._results.verdict import magnet_warnings
from spinpolaron._studies.datasets import counted_warnings, dataset_of
from spinpolaron._studies.dry_run import refusals, refusals_on_a_tiny_grid
from spinpolaron._studies.formats import point_key
from spinpolaron._studies.point import Point, unpacked
from spinpolaron._studies.records import Arrays, Record, record_of, state_arrays
from spinpolaron._studies.results import write_results
from spinpolaron._studies.store import Store
from spinpolaron._studies.study import Study, read_study
from spinpolaron._studies.systems import require_same
from spinpolaron._support.answers.answer import listed
from spinpolaron._support.checkpoints import momenta_kept_in
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, ResultWarning, issue_warnings, notice, require_type
from spinpolaron._support.files import require_output
from spinpolaron._support.interrupts import Stopped, uninterrupted
from spinpolaron._support.memory import Limit, assigned, require_memory, shared_limit
from spinpolaron._support.progress import progress, reporting
from spinpolaron._support.workers import RESUME, Resources, Task, TaskFailed, Workers, open_workers
from spinpolaron.bands import Band

_MOST_REASONS = 5
# Only a remote worker knows its limit. This still refuses what no machine holds.
_ANY_MACHINE = Limit(1e14, "on any machine")
_POINTS_IN_FLIGHT_PER_WORKER = 3
_STAGES = (("band", "grid"), ("band", "grid", "interaction"), None)
"""The inputs on which the sampled band and the kernel depend. The whole Hamiltonian depends on all of them."""


def build(described: Mapping[str, Any], packed: Mapping[str, bytes], band: Band | None = None) -> Ferromagnet:
    """On a worker, the magnet of a point. It must be the one that was described, though files and code may differ."""
    parts = {name: unpacked(model) for name, model in packed.items()} | ({"band": band} if band else {})
    # An answer for the infinite system is asked of a magnet without a grid.
    grid = {"grid": None} if described["grid"] == "infinite" else {}
    magnet = Ferromagnet(**{**described, **parts, **grid})
    return require_same(magnet, {**described, "grid": magnet._problem.name})


def prepare(
    stage: int, described: Mapping[str, Any], packed: Mapping[str, bytes], parent: Ferromagnet | None
) -> Ferromagnet:
    """On a worker, build one stage of a magnet on top of the stage before. Points that share it share the work."""
    magnet = build(described, packed, parent.band if parent else None)
    problem = magnet._problem
    if parent is not None:
        problem.reuse(parent._problem)
    if stage == 0:
        problem.build_bands()
    elif stage == 1:
        gc.collect()  # A magnet and its problem refer to each other, so earlier kernels are freed only here.
        problem.build_kernel()
    else:
        require_memory(problem.memory(), f"The Hamiltonian on {problem.name}")
        magnet_warnings(magnet)  # This builds the rest, such as the Hartree-Fock state.
    return magnet


def compute(
    magnet: Ferromagnet,
    inputs: Mapping[str, Any],
    options: Mapping[str, Any],
    with_state: bool,
    checkpoint: str,
) -> tuple[Record, Arrays | None]:
    """On a worker, compute one point afresh, so that its result does not depend on what ran before it.

    A long search keeps its finished momenta in the file `checkpoint`, if this worker can reach that folder. The
    name is text, since a Windows client's `Path` cannot be unpickled elsewhere.
    """
    path = Path(checkpoint)
    with (
        momenta_kept_in(path) if path.is_absolute() and path.parent.is_dir() else nullcontext(),
        warnings.catch_warnings(action="ignore", category=ResultWarning),  # They are stored with the point.
    ):
        (answer,) = listed(QUESTIONS[inputs["question"]].run(magnet, **options))
    return record_of(answer) | {"inputs": inputs}, state_arrays(answer) if with_state else None


def _stage_keys(point: Point) -> list[str]:
    magnet = point.inputs["magnet"]
    return [json.dumps([magnet[name] for name in stage] if stage else magnet) for stage in _STAGES]


def _flips(point: Point) -> int:
    return flips if isinstance(flips := point.options.get("flips"), int) else 0


def _failure(point: Point, reason: object) -> Record:
    units = point.magnet.units.describe()
    return {"inputs": point.inputs, "units": units, "version": spinpolaron.__version__, "error": str(reason)}


def _submit_stages(point: Point, workers: Workers, earlier: Mapping[str, Task]) -> dict[str, Task]:
    """The tasks that build a point's magnet, of which the last gives it. Those of the point before are shared."""
    described, packed = point.inputs["magnet"], point.packed
    if described["grid"] == "infinite":  # Each of its steps has a grid of its own.
        return {"": workers.submit(build, described, packed)}
    stages, parent = {}, None
    for stage, key in enumerate(_stage_keys(point)):
        stages[key] = parent = earlier.get(key) or workers.submit(
            prepare, stage, described, packed, parent, priority=1
        )
        packed = {name: model for name, model in packed.items() if name != "band"}
    return stages


def _run_points(points: Sequence[Point], workers: Workers, store: Store, states: bool) -> None:
    """Only a few points are in flight at once, so that finished bands and kernels are let go."""
    # Taken from the end. Points that share a stage are neighbours, and the longest of them comes first.
    waiting = sorted(points, key=lambda point: (_stage_keys(point), -_flips(point)), reverse=True)
    running: dict[Task, Point] = {}
    stages: dict[str, Task] = {}
    while waiting or running:
        # Points are submitted even without a worker, since an adaptive cluster starts none until it has work.
        while waiting and len(running) < _POINTS_IN_FLIGHT_PER_WORKER * max(workers.slots, 2):
            point = waiting.pop()
            stages = _submit_stages(point, workers, stages)
            *_, built = stages.values()
            # A tighter tolerance goes on from the steps of a looser one.
            any_tolerance = point.inputs | {"options": point.inputs["options"] | {"tolerance": None}}
            checkpoint = str(store.momenta_file(point_key(any_tolerance)))
            running[workers.submit(compute, built, point.inputs, point.options, states, checkpoint)] = point
        for task in workers.wait(running, timeout=1):
            point = running.pop(task)
            try:
                record, state = workers.result(task)
            except TaskFailed as error:
                record, state = _failure(point, error), None
            with uninterrupted():
                store.put(point.key, record, state)
            progress("%d of %d points done", len(points) - len(waiting) - len(running), len(points))


def _was_cut_short(point: Point, record: Record) -> bool:
    """Whether a stored answer missed its tolerance in less time than the point may now take."""
    if record["result"].get("reached") is not False:
        return False
    before, now = (
        each["options"].get("time_limit") or DEFAULT_MINUTES for each in (record["inputs"], point.inputs)
    )
    return now > before


def _missing(points: Sequence[Point], store: Store, states: bool) -> list[Point]:
    def is_finished(point: Point) -> bool:
        record = store.finished(point.key, states)
        return record is not None and not _was_cut_short(point, record)

    return list({point.key: point for point in points if not is_finished(point)}.values())


def complete(points: Sequence[Point], store: Store, states: bool = False, **options: Any) -> int:
    """Compute the points that the store lacks or that failed, and return their number."""
    resources, missing = Resources(**options), _missing(points, store, states)
    if not missing:
        return 0
    store.require_writable()
    refused = refusals(missing, resources.memory_of_each(len(missing)) or _ANY_MACHINE)
    for point in missing:
        if point.key in refused:
            store.put(point.key, _failure(point, refused[point.key]))
    if runnable := [point for point in missing if point.key not in refused]:
        try:
            with open_workers(resources, len(runnable)) as workers:
                _run_points(runnable, workers, store, states)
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
        record = store.record(point.key) or _failure(
            point, "Its file was removed while the sweep ran. Run it again."
        )
        # The key ignores where a band file lies, so the record may remember another place.
        records.append(record | {"inputs": record["inputs"] | {"magnet": point.inputs["magnet"]}})
    dataset = dataset_of(records, study.axes, study.attributes)
    for name, unit in study.units.items():
        dataset[name].attrs["units"] = unit
    states = ((number, store.state(p.key)) for number, p in enumerate(study.points) if store.has_state(p.key))
    try:
        write_results(dataset, out, states)
    except InputError as error:
        raise InputError(
            f"{error} The points are kept in {store.folder}: run again to collect them."
        ) from None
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
    saved = {point_key(each["inputs"]): each for each in store.earlier_records(out) if "result" in each}
    missing = [
        point
        for point in _missing(study.points, store, study.states)
        if point.key not in saved or _was_cut_short(point, saved[point.key])
    ]
    if missing:
        store.require_writable()
    limit = resources.memory_of_each(len(missing)) or _ANY_MACHINE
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
            In a dictionary, a band or an interaction may be an object, or `{"function": make, "strain": [0, 0.01]}`.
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

"""What a worker does for a sweep."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._results.verdict import magnet_doubts
from spinpolaron._studies.files.rebuild import magnet_of
from spinpolaron._studies.files.records import Arrays, Record, record_of, state_arrays
from spinpolaron._studies.point import answer_to
from spinpolaron._support.checkpoints import momenta_kept_in
from spinpolaron._support.memory import Limit, assigned, attainable, require_memory, shared_limit

STAGES = (("band", "grid"), ("band", "grid", "interaction"), None)
"""The inputs on which the sampled band and the kernel depend. The whole Hamiltonian depends on all of them."""

_SHARE_OF_A_WORKER = 0.7


def _limit_of_this_worker() -> Limit:
    from distributed import get_worker

    if size := get_worker().memory_manager.memory_limit:
        return Limit(_SHARE_OF_A_WORKER * size, "the worker's own limit sets it")
    return shared_limit()


@dataclass(frozen=True)
class Budget:
    threads: int
    memory: Limit | None
    """None takes the limit that the worker was started with."""

    @contextmanager
    def applied(self) -> Iterator[None]:
        """For one task. The worker may serve other sweeps, so nothing stays behind."""
        with (
            threadpool_limits(self.threads),
            assigned(attainable(self.memory or _limit_of_this_worker())),
        ):
            yield


def prepare(
    stage: int, described: Mapping[str, Any], parent: Ferromagnet | None, budget: Budget
) -> Ferromagnet:
    """Build one stage of a magnet on top of the stage before, so that points which share it share the work."""
    with budget.applied():
        magnet = magnet_of(described)
        problem = magnet._problem
        if parent is not None:
            problem.reuse(parent._problem)
        if stage == 0:
            problem.build_bands()
        elif stage == 1:
            problem.build_kernel()
        else:
            require_memory(problem.memory(), f"The Hamiltonian on {problem.name}")
            magnet_doubts(magnet)  # This builds the rest, such as the Hartree-Fock state.
        return magnet


def compute(
    magnet: Ferromagnet, inputs: Mapping[str, Any], with_state: bool, budget: Budget, momenta: Path
) -> tuple[Record, Arrays | None]:
    """Each point starts afresh, so that its result does not depend on what ran before it.

    A long search keeps its finished momenta in the file `momenta`, if this worker can reach that folder.
    """
    with budget.applied(), momenta_kept_in(momenta) if momenta.parent.is_dir() else nullcontext():
        answer = answer_to(inputs, magnet)
        return record_of(answer) | {"inputs": inputs}, state_arrays(answer) if with_state else None

"""The memory budget: what the user, the machine, its control groups and `ulimit` allow."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from spinpolaron._support.advice import Advice
from spinpolaron._support.errors import InputError

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
# Address space that is mapped later, and is in no estimate: the libraries that save and draw, and BLAS's buffers.
_MAPPED_LATER = 1.8e8
# Likewise a stack, a heap and a buffer for each thread of our own. Short of room, they share heaps.
_FOR_A_THREAD = 1.1e8
_MOST_FOR_THREADS = 0.3

MEMORY_VARIABLE = "SPINPOLARON_MEMORY_GB"
COMPLEX_BYTES = 16
_USABLE_SHARE = 0.8
# How libraries other than NumPy say that no address space is left.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread")


def _lines(path: Path) -> list[str]:
    """Mounts and groups are named by any bytes, which need not be text in any encoding."""
    return [os.fsdecode(line) for line in path.read_bytes().split(b"\n") if line]


def _memory_groups(root: Path) -> Iterator[tuple[Path, PurePosixPath, str]]:
    """For each hierarchy that can limit memory: its mount, our group within it, and the name of the limit."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, filesystem = (part.split(" ") for part in line.partition(" - "))
        kind, options, (top, mounted_at) = filesystem[0], filesystem[-1].split(","), mount[3:5]
        if kind in groups and (kind == "cgroup2" or "memory" in options):
            # A container mounts only its own part of the hierarchy.
            within = groups[kind].relative_to(top) if groups[kind].is_relative_to(top) else PurePosixPath()
            yield root / mounted_at.lstrip("/"), within, _LIMIT_FILES[kind]


@cache
def cgroup_limit(root: Path = Path("/")) -> float:
    """The tightest limit on our group and on those above it. SLURM sets it on the job, above the step and task."""
    limits = [float("inf")]
    with suppress(OSError, ValueError):
        for mount, group, name in _memory_groups(root):
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((mount / level / name).read_text()))
    return min(limits)


@cache
def _room_under(limit: int, counter: str) -> float:
    """Measured once: estimates count what is built already, so the budget must not shrink as it is built."""
    from threadpoolctl import threadpool_info

    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    room = max(limit - getattr(psutil.Process().memory_info(), counter) - _MAPPED_LATER, 0.0)
    return room - min(_FOR_A_THREAD * threads * (threads > 1), _MOST_FOR_THREADS * room)


def ulimit_rooms() -> dict[str, float]:
    """Bytes that are left for arrays under each `ulimit` that is set, by its flag."""
    if sys.platform != "linux":
        return {}
    import resource

    kinds = {"-v": (resource.RLIMIT_AS, "vms"), "-d": (resource.RLIMIT_DATA, "data")}
    return {
        flag: _room_under(limit, counter)
        for flag, (kind, counter) in kinds.items()
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    }


class Limit(NamedTuple):
    size: float
    """In bytes."""
    origin: str
    """What sets it, for a message."""


_assigned: ContextVar[Limit | None] = ContextVar("assigned memory", default=None)


@cache
def _machine() -> Limit:
    return Limit(_USABLE_SHARE * psutil.virtual_memory().total, f"{MEMORY_VARIABLE} sets the limit")


def _chosen() -> Limit | None:
    if not (text := os.environ.get(MEMORY_VARIABLE)):
        return None
    with suppress(ValueError):
        if 0 < float(text) < float("inf"):
            return Limit(float(text) * 1e9, f"{MEMORY_VARIABLE} sets the limit")
    raise InputError(f"{MEMORY_VARIABLE} must be a positive number of gigabytes, not {text!r}.")


def _control_group() -> Limit:
    return Limit(_USABLE_SHARE * cgroup_limit(), "the job's or container's cgroup sets the limit")


def shared_limit() -> Limit:
    """For this process and its workers together: the user's limit or most of the machine, within the cgroup."""
    return min(_chosen() or _machine(), _control_group())


def attainable(limit: Limit) -> Limit:
    """No more than the system lets this one process have."""
    rooms = [Limit(room, f"what ulimit {flag} leaves") for flag, room in ulimit_rooms().items()]
    return min(limit, _control_group(), *rooms)


def memory_limit() -> Limit:
    return _assigned.get() or attainable(shared_limit())


def memory_budget() -> float:
    """Bytes that one calculation may use."""
    return memory_limit().size


@contextmanager
def assigned(limit: Limit) -> Iterator[None]:
    """Put another budget in place of this process's, for this thread and this block alone."""
    token = _assigned.set(limit)
    try:
        yield
    finally:
        _assigned.reset(token)


def format_bytes(count: float) -> str:
    if count >= 1e21:
        return "more than 1e12 GB"
    return f"{count / 1e9:.3g} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def require_memory(needed: float, what: str, words: str = "Use a smaller grid.", *advice: Advice) -> None:
    """Refuse work before it allocates more than the budget. The `words` stand where no `advice` can be followed."""
    limit = memory_limit()
    if needed > limit.size:
        raise InputError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(limit.size)} is available "
            f"({limit.origin}).",
            *advice,
            Advice(words),
        )


def out_of_memory(error: BaseException) -> str | None:
    """The message for an error that comes of a lack of memory, or None for any other."""
    if not isinstance(error, MemoryError) and not any(
        sign in str(error).lower() for sign in _SIGNS_OF_NO_MEMORY
    ):
        return None
    cause = str(error).strip().rpartition("\n")[2]
    return (
        f"The memory ran out{f' ({cause})' if cause else ''}. Use a smaller grid or fewer flips, or allow the "
        f"process more memory. A lower {MEMORY_VARIABLE} also makes it keep fewer tables."
    )

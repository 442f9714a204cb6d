"""What the operating system lets this process allocate: its control groups, and `ulimit`."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
# Address space that is mapped later, and is in no estimate: the libraries that save and draw, and BLAS's buffers.
_MAPPED_LATER = 1.8e8
# Likewise a stack, a heap and a buffer for each thread of our own. Short of room, they share heaps.
_FOR_A_THREAD = 1.1e8
_MOST_FOR_THREADS = 0.3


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

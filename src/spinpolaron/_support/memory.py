"""The memory budget."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import psutil

from spinpolaron._support.advice import Advice
from spinpolaron._support.errors import InputError
from spinpolaron._support.limits import cgroup_limit, ulimit_rooms

MEMORY_VARIABLE = "SPINPOLARON_MEMORY_GB"
COMPLEX_BYTES = 16
_USABLE_SHARE = 0.8
# How libraries other than NumPy say that no address space is left.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread")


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

"""Memory budget, thread limits and progress reports."""

import logging
import os
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path

import psutil
from threadpoolctl import ThreadpoolController

from spinpolaron._errors import InputError

MEMORY_VARIABLE = "SPINPOLARON_MEMORY_GB"
COMPLEX_BYTES = 16
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

progress = logging.getLogger("spinpolaron").info


def memory_budget() -> float:
    """Bytes that one calculation may use: the user's limit, or most of the machine's memory."""
    if text := os.environ.get(MEMORY_VARIABLE):
        with suppress(ValueError):
            if 0 < float(text) < float("inf"):
                return float(text) * 1e9
        raise InputError(f"{MEMORY_VARIABLE} must be a positive number of gigabytes, not {text!r}.")
    limit = psutil.virtual_memory().total
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return 0.8 * limit


def format_bytes(count: float) -> str:
    if count >= 1e21:
        return "more than 1e12 GB"
    return f"{count / 1e9:.3g} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def require_memory(needed: float, what: str, mend: str = "Use a smaller grid.") -> None:
    """Refuse work before it allocates more than the budget."""
    budget = memory_budget()
    if needed > budget:
        raise InputError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(budget)} is available "
            f"({MEMORY_VARIABLE} sets the limit). {mend}"
        )


@cache
def _scipy_blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads the library that is looked for)

    controller = ThreadpoolController()
    paths = [str(pool["filepath"]) for pool in controller.info()]
    return controller.select(filepath=[path for path in paths if Path(path).parent.name == "scipy.libs"])


def serial_scipy() -> AbstractContextManager[object]:
    """Hold SciPy's private BLAS to one thread.

    The NumPy and SciPy wheels each carry a BLAS whose idle threads spin. An iteration that alternates
    between the two runs several times slower unless one of them stands back.
    """
    return _scipy_blas().limit(limits=1)

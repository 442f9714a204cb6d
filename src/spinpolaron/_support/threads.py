"""Sharing the cores between BLAS and our own loops. BLAS's thread count is the one setting for both."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads the libraries that are looked for)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# More threads than this gain little on work that is limited by memory, and each holds its own buffers.
_MOST_THREADS = 8


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _scipy_blas() -> ThreadpoolController:
    paths = [str(pool["filepath"]) for pool in _blas().info()]
    return _blas().select(filepath=[path for path in paths if Path(path).parent.name == "scipy.libs"])


def serial_scipy() -> AbstractContextManager[object]:
    """Hold SciPy's private BLAS to one thread.

    The NumPy and SciPy wheels each carry a BLAS whose idle threads spin. An iteration that alternates
    between the two runs several times slower unless one of them stands back.
    """
    return _scipy_blas().limit(limits=1)


def _threads() -> int:
    return min(max((pool.num_threads for pool in _blas().lib_controllers), default=1), _MOST_THREADS)


def threaded_map(
    work: Callable[[Item], Result], items: Iterable[Item], worthwhile: bool = True
) -> list[Result]:
    """Spread a loop of transforms, gathers and small products, which BLAS cannot, over BLAS's threads."""
    threads = _threads() if worthwhile else 1
    if threads == 1:
        return list(map(work, items))
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def threaded_shares(work: Callable[[slice], Result], count: int, worthwhile: bool = True) -> list[Result]:
    """Give each thread one run of `count` items, for work that needs buffers of its own."""
    shares = min(_threads(), count) if worthwhile else 1
    runs = [slice(count * share // shares, count * (share + 1) // shares) for share in range(shares)]
    return threaded_map(work, runs, shares > 1)

"""What the scripts of benchmarks/ and calibration/ share: clocks, peak memory, and the command line.

Every script takes `--smallest`, which runs it on tiny systems. The figures then mean nothing, but CI sees it work.
"""

import argparse
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

import spinpolaron as sp

TABLE_HEAD = "| Work | Measured | Goal |\n|---|---|---|"
SMALLEST = "--smallest" in sys.argv
warnings.simplefilter("ignore", sp.ResultWarning)


def pick(full, smallest):
    return smallest if SMALLEST else full


def report(work, measured, goal=""):
    print(f"| {work} | {measured} | {goal} |", flush=True)


def timed(work, clock=time.perf_counter):
    start = clock()
    result = work()
    return clock() - start, result


def cpu_timed(work):
    """CPU seconds on one thread, which suffer less from a busy machine."""
    with threadpool_limits(1):
        return timed(work, time.process_time)


def best_of(count, *works):
    """CPU seconds of each. They are interleaved, so that a busy moment slows all alike."""
    return np.min([[cpu_timed(work)[0] for work in works] for _ in range(pick(count, 1))], axis=0)


def peak_gigabytes(usage=None):
    bytes_in_a_unit = 1 if sys.platform == "darwin" else 1024
    return (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss * bytes_in_a_unit / 1e9


def in_fresh_process(work, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def chosen_names(description, names):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(names)} (default: all)")
    parser.add_argument("--smallest", action="store_true", help="only see that the script works")
    chosen = parser.parse_args().groups or list(names)
    if unknown := set(chosen) - set(names):
        parser.error(f"unknown group {unknown.pop()!r}")
    return chosen


def chosen_groups(description, *groups):
    """The functions that the command line names, or all of them."""
    by_name = {group.__name__: group for group in groups}
    return [by_name[name] for name in chosen_names(description, by_name)]


def run_groups(description, *groups):
    """For groups that print rows with `report`."""
    chosen = chosen_groups(description, *groups)
    print(TABLE_HEAD, flush=True)
    for group in chosen:
        group()

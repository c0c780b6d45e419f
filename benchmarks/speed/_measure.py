"""Timing and peak memory of one call, in a process of its own. Memory is read on Linux only."""

from __future__ import annotations

import linecache
import logging
import multiprocessing
import re
import statistics
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from numba.core import event

THREADS = joblib.cpu_count()

#: Builds the input, and returns the call to measure. It must be a module's own function.
Setup = Callable[..., Callable[[], Any]]

# A call that takes longer than this many seconds is timed only once, on a call that compiles
# nothing.
_SLOW = 20.0


@dataclass(frozen=True)
class Measurement:
    #: The median time of the calls, without the first, which pays for imports and compilation.
    seconds: float
    #: The process's peak resident memory during the calls, input and libraries included.
    peak_mb: float
    #: The part of that peak which the calls added.
    added_mb: float
    #: What the last call returned.
    value: Any


def measure(setup: Setup, *arguments: Any, repeats: int = 3) -> Measurement:
    """Measure ``setup(*arguments)()`` in a new process."""
    return in_new_process(_measure, setup, arguments, repeats)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """What ``function(*arguments)`` returns in a process that shares no memory with this one."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def median_seconds(call: Callable[[], Any], repeats: int = 5) -> float:
    """The median time of ``call`` in this process, after one call that is not timed."""
    call()
    return statistics.median(_timed(call)[0] for _ in range(repeats))


def cpu_seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    """As :func:`median_seconds`, in CPU time, which other work on the machine changes less."""
    times = []
    for _ in range(1 + repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return statistics.median(times[1:])


def blas_seconds(m: int, n: int, k: int, dtype: type = np.float32) -> float:
    """The time of an m × k by k × n product on all threads: the limit for work of that size."""
    rng = np.random.default_rng(0)
    left, right = rng.random((m, k), dtype), rng.random((k, n), dtype)
    out = np.empty((m, n), dtype)
    return median_seconds(lambda: np.matmul(left, right, out=out))


def share_in_products(call: Callable[[], Any]) -> float:
    """Run ``call``; the share of its threads' working time in lines with a matrix product."""
    lines, done = [], threading.Event()

    def sample() -> None:
        while not done.wait(0.01):
            for thread, frame in sys._current_frames().items():
                name = frame.f_code.co_filename
                waits = name.endswith(("threading.py", "futures/thread.py"))
                if thread != threading.get_ident() and not waits:
                    lines.append((name, frame.f_lineno or 0))

    (sampler := threading.Thread(target=sample)).start()
    try:
        call()
    finally:
        done.set()
        sampler.join()
    return float(np.mean([bool(re.search(" @ |matmul", linecache.getline(*at))) for at in lines]))


def _measure(setup: Setup, arguments: tuple[Any, ...], repeats: int) -> Measurement:
    logging.getLogger("diffcorr").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    call = setup(*arguments)
    forget_peak()
    before = memory_mb("VmRSS")
    with event.install_recorder("numba:compile") as compilations:
        runs = [_timed(call)]
    slow = runs[0][0] > _SLOW
    if compilations.buffer or not slow:
        runs = [_timed(call) for _ in range(1 if slow else repeats)]
    peak = memory_mb("VmHWM")
    return Measurement(statistics.median(s for s, _ in runs), peak, peak - before, runs[-1][1])


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def forget_peak() -> None:
    """Reset this process's peak memory to what it holds now."""
    Path("/proc/self/clear_refs").write_text("5")


def memory_mb(field: str) -> float:
    """This process's memory: ``"VmRSS"`` for now, ``"VmHWM"`` for its peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6

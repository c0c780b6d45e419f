"""Independent tasks on one pool: threads, or the Dask cluster that joblib is pointed at."""

from __future__ import annotations

import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

import joblib
import numpy as np
from tqdm.auto import tqdm

from .blas import single_threaded_blas

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_thread = threading.local()


def n_threads(n_jobs: int | None) -> int:
    """The threads that ``n_jobs`` asks for: ``None`` and -1 are all cores, -2 all but one."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    return max(1, joblib.cpu_count() + 1 + (n_jobs or -1))


def child_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """One seed for each task, so that results do not depend on where or when tasks run."""
    return [int(seed) for seed in rng.integers(2**63, size=count)]


def run_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    *,
    n_jobs: int | None,
    progress: str | None = None,
    local: bool = False,
) -> Generator[Result, None, None]:
    """Yield ``function(shared, task)`` for each task, in order.

    Only a few tasks run ahead of the reader, so results do not pile up and closing the generator
    stops the work. Inside a task, further calls run in the calling thread.

    Under ``joblib.parallel_config(backend="dask")`` the tasks go to that cluster and ``shared``
    is sent once, unless ``local`` says that they read or write this process's memory.
    """
    if getattr(_thread, "in_task", False):
        yield from (function(shared, task) for task in tasks)
        return
    client = None if local else _dask_client()
    if client is None and len(tasks) == 1:  # Starting a thread would cost more than small tasks do.
        yield call_as_task(function, Sealed(shared), tasks[0])
        return
    pool = (
        _threads(function, shared, n_jobs) if client is None else _cluster(function, shared, client)
    )
    with single_threaded_blas, pool as (submit, width), progress_bar(len(tasks), progress) as bar:
        waiting = iter(tasks)
        running = deque(submit(task) for task in islice(waiting, 2 * width))
        try:
            while running:
                result = running.popleft().result()
                running.extend(submit(task) for task in islice(waiting, 1))
                bar.update()
                yield result
        finally:
            for future in running:
                future.cancel()


@contextmanager
def progress_bar(total: int, title: str | None) -> Iterator[Any]:
    """A bar for work that takes a while; none without a ``title``, nor inside another bar."""
    outer = getattr(_thread, "has_bar", False)
    # Unless told ``disable`` here, tqdm follows the environment's TQDM_DISABLE.
    shown = {"desc": title} if title and not outer else {"disable": True}
    with tqdm(total=total, delay=1.5, mininterval=0.5, leave=False, **shown) as bar:
        yield bar


@contextmanager
def sole_progress_bar(total: int, title: str | None) -> Iterator[Any]:
    """A :func:`progress_bar` that, given a ``title``, stands for all work inside it."""
    before = getattr(_thread, "has_bar", False)
    with progress_bar(total, title) as bar:
        _thread.has_bar = before or title is not None
        try:
            yield bar
        finally:
            _thread.has_bar = before


def call_as_task(function: Callable[..., Result], shared: Sealed[Any], *arguments: Any) -> Result:
    """Call ``function(shared.value, *arguments)`` as a pool's task, on a thread of any process."""
    _thread.in_task = True
    try:
        with single_threaded_blas:
            return function(shared.value, *arguments)
    finally:
        _thread.in_task = False


class Sealed(Generic[Shared]):
    """A value that Dask passes on whole, without searching it for tasks or hashing it."""

    def __init__(self, value: Shared) -> None:
        self.value = value


@contextmanager
def sending_data() -> Iterator[None]:
    """Silence Dask's advice to scatter: data held in the graph outlives a worker's death."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


_Pool = Iterator[tuple[Callable[[Any], Any], int]]


@contextmanager
def _threads(function: Callable[..., Any], shared: object, n_jobs: int | None) -> _Pool:
    width = n_threads(n_jobs)
    with ThreadPoolExecutor(width) as executor:
        yield partial(executor.submit, call_as_task, function, Sealed(shared)), width


@contextmanager
def _cluster(function: Callable[..., Any], shared: object, client: Any) -> _Pool:
    with sending_data():
        held = client.submit(_identity, Sealed(shared), pure=False)
    submit = partial(client.submit, _call_on_worker, function, held, pure=False)
    yield (lambda task: submit(Sealed(task))), max(1, sum(client.nthreads().values()))


def _identity(value: Shared) -> Shared:
    return value


def _call_on_worker(
    function: Callable[..., Result], shared: Sealed[Any], task: Sealed[Any]
) -> Result:
    return call_as_task(function, shared, task.value)


def _dask_client() -> Any:
    backend, _ = joblib.parallel.get_active_backend()
    return getattr(backend, "client", None)

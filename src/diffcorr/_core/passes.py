"""Passes over a Dask array that share one reading of its chunks.

A group and its reference are spread over the same chunks, so two passes, one after the other,
would read every chunk twice.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from queue import SimpleQueue
from typing import Any, TypeAlias

from .parallel import sending_data

#: What a call waits for and where the results go, or ``None`` once it has ended.
_Request: TypeAlias = "tuple[list[Any], Future[Sequence[Any]]] | None"

_thread = threading.local()


def compute(parts: list[Any]) -> Sequence[Any]:
    """The values of delayed ``parts``; within :func:`together`, once the other calls ask too."""
    if (requests := getattr(_thread, "requests", None)) is not None:
        answer: Future[Sequence[Any]] = Future()
        requests.put((parts, answer))
        return answer.result()
    import dask

    with sending_data():
        return tuple(dask.compute(*parts))


def together(calls: Sequence[Callable[[], Any]], *, lazy: bool) -> list[Any]:
    """Each call's result. If they read a ``lazy`` array, their first passes are one, and so on.

    The calls take turns, so only one of them runs at a time, and always in the same order.
    """
    if not lazy or len(calls) < 2:
        return [call() for call in calls]
    requests: SimpleQueue[_Request] = SimpleQueue()
    results: list[Future[Any]] = []
    waiting: list[tuple[list[Any], Future[Sequence[Any]]]] = []
    with ThreadPoolExecutor(len(calls)) as pool:
        try:
            for call in calls:
                results.append(pool.submit(copy_context().run, _run, call, requests))
                waiting += filter(None, [requests.get()])
            while batch := list(waiting):
                values = iter(compute([part for parts, _ in batch for part in parts]))
                for parts, answer in batch:
                    answer.set_result([next(values) for _ in parts])
                    waiting += filter(None, [requests.get()])
                del waiting[: len(batch)]
        finally:
            _release([answer for _, answer in waiting], results, requests)
    return [result.result() for result in results]


def _run(call: Callable[[], Any], requests: SimpleQueue[_Request]) -> Any:
    _thread.requests = requests
    try:
        return call()
    finally:
        _thread.requests = None
        requests.put(None)


def _release(
    answers: list[Future[Any]], results: list[Future[Any]], requests: SimpleQueue[_Request]
) -> None:
    """After an error or an interrupt, cancel all that the calls wait for until they have ended."""
    for answer in answers:
        answer.cancel()
    while wait(results, timeout=0.01).not_done:
        while not requests.empty():
            if request := requests.get():
                request[1].cancel()

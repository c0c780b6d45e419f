"""One BLAS thread for each of ours, and the user's own number afterwards.

A library's limit holds either for the whole process (OpenBLAS as NumPy ships it) or for the thread
that set it (MKL, OpenMP). The first kind is given back by the last thread to leave, and the second
by each thread for itself.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that Numba calls, so that it is limited too)
from threadpoolctl import ThreadpoolController


class _Hold:
    """Counts the blocks that are open, and keeps the limits to give back after the last."""

    def __init__(self) -> None:
        self.depth = 0
        self.found: dict[Any, int] = {}

    def leave(self) -> None:
        self.depth = max(0, self.depth - 1)
        while self.depth == 0 and self.found:
            library, limit = self.found.popitem()
            if library.num_threads == 1:  # Otherwise somebody has set a newer limit.
                _set_limit(library, limit)


class _ThreadHold(_Hold, threading.local):
    pass


class SingleThreadedBlas:
    """Holds threadpoolctl's ``libraries`` to one thread in every thread that is inside."""

    def __init__(self, libraries: Sequence[Any]) -> None:
        self._libraries = libraries
        self._lock = threading.RLock()
        self._process, self._thread = _Hold(), _ThreadHold()
        self._holds: dict[Any, _Hold] = {}

    def __enter__(self) -> None:
        with self._lock:
            for library in self._libraries:
                if (limit := library.num_threads) not in (1, None) and self._limit(library):
                    self._holds[library].found[library] = limit
            self._process.depth += 1
            self._thread.depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._thread.leave()
            self._process.leave()

    def _limit(self, library: Any) -> bool:
        """Whether the limit could be set. Another thread watches at first, to learn its kind."""
        if library in self._holds:
            _set_limit(library, 1)
        else:
            with ThreadPoolExecutor(1) as other:
                before = other.submit(library.get_num_threads).result()
                _set_limit(library, 1)
                after = other.submit(library.get_num_threads).result()
            if library.num_threads == 1:
                self._holds[library] = self._thread if after == before else self._process
        return library.num_threads == 1 and library in self._holds


def _set_limit(library: Any, limit: int) -> None:
    # In newer threadpoolctl a thread claims OpenBLAS by setting it, and all others are ignored.
    # Another thread's claim stands. Ours is given up, so that the last to leave can set it back.
    library.set_num_threads(limit)
    getattr(library, "clear_controlling_thread", lambda: None)()


#: Products computed inside do not depend on the number of cores, even in their rounding.
single_threaded_blas = SingleThreadedBlas(
    ThreadpoolController().select(user_api="blas").lib_controllers
)

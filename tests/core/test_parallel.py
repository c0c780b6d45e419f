import threading

import numba
import pytest
from threadpoolctl import threadpool_info

from diffcorr._core.jit import kernel
from diffcorr._core.parallel import run_tasks


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_blas_has_one_thread_inside_and_its_own_number_after():
    before = blas_threads()
    (inside,) = run_tasks(lambda *_: blas_threads(), None, [0], n_jobs=2)
    assert set(inside) == {1}
    assert blas_threads() == before


def test_tasks_run_side_by_side_and_come_back_in_order():
    def meet(barrier, task):
        barrier.wait(timeout=30)
        return task

    assert list(run_tasks(meet, threading.Barrier(3), range(9), n_jobs=3)) == list(range(9))


def test_an_error_reaches_the_caller_and_stops_the_work():
    started = []

    def fail(_, task):
        started.append(task)
        raise ArithmeticError(task)

    with pytest.raises(ArithmeticError, match="0"):
        list(run_tasks(fail, None, range(100), n_jobs=2))
    assert len(started) <= 4


def test_a_kernel_compiles_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # Numba can cache nothing without a file.
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(namespace["double"], cache=True)
    assert kernel(namespace["double"])(4) == 8

import threading

import pytest

from diffcorr._core.parallel import run_tasks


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

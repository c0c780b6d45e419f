import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from threadpoolctl import ThreadpoolController

from diffcorr._core import parallel
from diffcorr._core.blas import SingleThreadedBlas
from diffcorr._core.parallel import Sealed, call_as_task, run_tasks

USERS = 3


class PerThreadLibrary:
    """Behaves as MKL and OpenMP do."""

    def __init__(self):
        self._local = threading.local()

    def get_num_threads(self):
        return getattr(self._local, "limit", USERS)

    def set_num_threads(self, limit):
        self._local.limit = limit

    num_threads = property(get_num_threads)


def give_up_claim(blas):
    """Newer threadpoolctl lets only the thread that has set OpenBLAS's limit set it again."""
    for library in blas.lib_controllers:
        getattr(library, "clear_controlling_thread", lambda: None)()


@pytest.fixture(params=["installed", "per thread"])
def limits(request, monkeypatch):
    """Reads the calling thread's limits, which start at USERS whatever the environment says."""
    if request.param == "per thread":
        library = PerThreadLibrary()
        monkeypatch.setattr(parallel, "single_threaded_blas", SingleThreadedBlas([library]))
        yield lambda *_: {library.num_threads}
        return
    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=USERS), ThreadPoolExecutor(1) as other:
        give_up_claim(blas)

        def read(*_):
            return {library.num_threads for library in blas.lib_controllers}

        if other.submit(read).result() != {USERS}:
            pytest.skip("the installed BLAS has no process-wide limit")
        yield read


@pytest.fixture
def callers():
    """Two threads of the user's, each running what it is given."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield [lambda *call, own=own: own.submit(*call).result(30) for own in (first, second)]


def test_one_thread_in_every_task_and_the_users_number_after(limits, callers):
    def call():
        return list(run_tasks(limits, None, range(6), n_jobs=3)), limits()

    assert call() == callers[0](call) == call() == ([{1}] * 6, {USERS})


def test_a_task_on_a_thread_of_dasks(limits, callers):
    assert callers[0](call_as_task, limits, Sealed(None)) == {1}
    assert callers[0](limits) == limits() == {USERS}


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_calls_that_overlap(limits, callers, first_to_end):
    calls = [run_tasks(limits, None, range(9), n_jobs=1) for _ in callers]
    for caller, call in zip(callers, calls, strict=True):
        assert caller(next, call) == caller(limits) == {1}
    callers[first_to_end](calls[first_to_end].close)
    last = 1 - first_to_end
    assert callers[last](limits) == {1}
    assert callers[last](list, calls[last]) == [{1}] * 8
    assert [caller(limits) for caller in callers] == [{USERS}] * 2
    assert limits() == {USERS}


def test_an_error_gives_the_limit_back(limits):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(divmod, 1, [0], n_jobs=1))
    assert limits() == {USERS}


@pytest.mark.parametrize("limits", ["installed"], indirect=True)
def test_the_user_can_set_limits_during_and_after_another_threads_call(limits, callers):
    blas = ThreadpoolController().select(user_api="blas")
    with closing(run_tasks(limits, None, range(9), n_jobs=1)) as call:
        callers[0](next, call)
        blas.limit(limits=2)
        callers[0](call.close)
    assert limits() == {2}
    callers[0](list, run_tasks(limits, None, [0], n_jobs=1))
    blas.limit(limits=4)
    assert limits() == {4}


@pytest.mark.parametrize("limits", ["installed"], indirect=True)
def test_another_threads_claim_on_openblas_stands(limits, callers):
    blas = ThreadpoolController().select(user_api="blas")
    if not all(hasattr(library, "clear_controlling_thread") for library in blas.lib_controllers):
        pytest.skip("this threadpoolctl has no claims")
    with blas.limit(limits=2):
        assert callers[0](list, run_tasks(limits, None, [0], n_jobs=1)) == [{2}]
    give_up_claim(blas)
    assert callers[0](list, run_tasks(limits, None, [0], n_jobs=1)) == [{1}]
    assert limits() == {USERS}

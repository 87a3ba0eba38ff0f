"""No more threads than cores, whoever the caller is."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from joblib import Parallel, delayed, parallel_config
from promises import planted
from threadpoolctl import threadpool_info, threadpool_limits

from gabriel_kcv import select_k
from gabriel_kcv.engine import parallel


def blas_threads(task=None):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def stays_on_its_thread():
    return set(parallel.run_tasks(lambda _: threading.get_ident(), range(8))) == {threading.get_ident()}


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(parallel, "_cores", lambda: 4)


def test_threads_are_used_unless_the_cores_are_rationed(four_cores, monkeypatch):
    assert not stays_on_its_thread()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert stays_on_its_thread()


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_joblib_worker_starts_no_threads(four_cores, monkeypatch, backend):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")  # which loky passes on, so that it cannot be the reason
    assert Parallel(2, backend=backend)(delayed(stays_on_its_thread)() for _ in range(2)) == [True, True]


def test_blas_has_one_thread_in_a_task_and_gets_the_others_back():
    with threadpool_limits(2, user_api="blas"), parallel.workers(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        assert parallel.run_tasks(blas_threads, range(4)) == [{1}] * 4
        assert list(parallel.stream_tasks(blas_threads, range(4))) == [{1}] * 4
        with pytest.raises(ZeroDivisionError):
            parallel.run_tasks(lambda task: 1 / task, [1, 0])
        assert blas_threads() == {2}


def test_blas_gets_its_threads_back_when_calls_on_two_threads_overlap():
    before, second = blas_threads(), parallel.single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        with parallel.single_threaded_blas():
            other.submit(second.__enter__).result()
        assert blas_threads() == {1}
        other.submit(second.__exit__, None, None, None).result()
    assert blas_threads() == before


class PerThreadBlas(threading.local):
    """A library whose limit holds only for the thread that set it, as threadpoolctl controls MKL."""

    threads = 4

    def __init__(self, internal_api, threading_layer):
        self.internal_api, self.threading_layer = internal_api, threading_layer

    def get_num_threads(self):
        return self.threads

    def set_num_threads(self, threads):
        self.threads = threads


@pytest.mark.parametrize("build", [("mkl", "intel"), ("openblas", "openmp")])
def test_a_limit_for_each_thread_is_set_and_lifted_on_each(monkeypatch, build):
    library = PerThreadBlas(*build)
    monkeypatch.setattr(parallel, "_blas", lambda modules_loaded: [library])
    with parallel.workers(2):
        assert parallel.run_tasks(lambda _: library.threads, range(4)) == [1] * 4
    second = parallel.single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        with parallel.single_threaded_blas():
            other.submit(second.__enter__).result()
        assert (library.threads, other.submit(library.get_num_threads).result()) == (4, 1)
        other.submit(second.__exit__, None, None, None).result()
        assert other.submit(library.get_num_threads).result() == 4


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_worker_processes_give_the_local_result(backend):
    X = planted()[0]
    local = select_k(X, "gabriel")
    with parallel_config(backend=backend, n_jobs=2):
        assert (select_k(X, "gabriel").fold_scores == local.fold_scores).all()

"""No more threads than cores, whoever the caller is."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from joblib import Parallel, delayed, parallel_config
from promises import planted
from threadpoolctl import threadpool_info, threadpool_limits

from gabriel_kcv import select_k
from gabriel_kcv.engine import blas, parallel


def blas_threads(task=None):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def stays_on_its_thread():
    def thread_of(task):
        time.sleep(0.005)  # long enough for another thread to take the next task, if there is one
        return threading.get_ident()

    return set(parallel.run_tasks(thread_of, range(8))) == {threading.get_ident()}


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(parallel, "_cores", lambda: 4)


def test_threads_are_used_unless_the_cores_are_rationed(four_cores, monkeypatch):
    meeting = threading.Barrier(4)
    assert sorted(parallel.run_tasks(lambda _: meeting.wait(timeout=60), range(4))) == [0, 1, 2, 3]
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
    monkeypatch.setattr(blas, "_blas", lambda modules_loaded: [library])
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


def test_the_first_error_in_the_order_of_the_tasks_is_raised():
    second_failed = threading.Event()

    def fail(task):
        if task == 0:
            second_failed.wait(timeout=60)
        second_failed.set()
        raise ValueError(f"task {task}")

    with parallel.workers(2), pytest.raises(ValueError, match="task 0"):
        parallel.run_tasks(fail, range(4))


LATE_CALL = """
import threading
import numpy as np
import gabriel_kcv

def call():
    X = np.random.default_rng(0).normal(size=(3000, 4)) + 8 * (np.arange(3000)[:, None] % 3)
    print(*(gabriel_kcv.select_k(X, method, n_jobs=2).k for method in ("gabriel", "auto")))

threading.Thread(target=lambda: (threading.main_thread().join(), call())).start()
"""


@pytest.mark.parametrize(("in_main", "calls"), [("", 1), ("call()", 2)])
def test_a_thread_that_outlives_the_main_one_gets_its_answer(in_main, calls):
    done = subprocess.run([sys.executable, "-c", LATE_CALL + in_main], capture_output=True, text=True, check=True)
    assert done.stdout == "3 3\n" * calls, done.stderr

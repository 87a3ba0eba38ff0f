"""A real Dask cluster, with worker processes on loopback."""

import os
import socket
import threading
import time
from dataclasses import fields
from itertools import count
from uuid import uuid4

import cloudpickle
import numpy as np
import pytest
from joblib import parallel_config
from promises import planted

from gabriel_kcv import compare, select_k
from gabriel_kcv.cli import run
from gabriel_kcv.engine.parallel import run_tasks, watching

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
X = planted(sizes=(60, 50, 40), columns=6)[0] * [1, 1, 1, 1, 1, 9]


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},  # its health checks, on a free port
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def cluster(request):
    compare(X, ["auto", "gabriel"])  # so that the workers find the kernels in the cache
    cloudpickle.register_pickle_by_value(request.module)
    # By default a cluster retires for good any worker that is away 15 seconds after a death, even of a later one.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}), local_cluster(2) as running:
        yield running
    cloudpickle.unregister_pickle_by_value(request.module)


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connection:
        connection.wait_for_workers(2, timeout=120)
        yield connection


def batches_run(client):
    """How many of joblib's batches the workers have finished."""
    return client.run_on_scheduler(
        lambda dask_scheduler: sum(
            prefix.state_counts["memory"] for name, prefix in dask_scheduler.task_prefixes.items() if "batch" in name
        )
    )


def assert_identical(first, second):
    records = {"finding", "origin", "tree"}  # these equal only themselves
    for name in {field.name for field in fields(first)} - records:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)
    np.testing.assert_equal(vars(first.tree), vars(second.tree))


@pytest.mark.parametrize(
    "settings",
    [{"method": "gabriel"}, {"method": "wold", "n_repeats": 3, "k_max": 4}, {"method": "auto"}],
    ids=["folds", "repeats", "searches"],
)
def test_folds_repeats_and_searches_give_the_local_result(client, settings):
    before = batches_run(client)
    with parallel_config(backend="dask"):
        spread = select_k(X, **settings)
    assert batches_run(client) > before
    assert_identical(spread, select_k(X, **settings))


def test_the_default_method_reads_a_long_dask_array_from_the_cluster(client):
    long = planted(sizes=(20_000, 10_000))[0]
    with parallel_config(backend="dask"):
        spread = select_k(pytest.importorskip("dask.array").from_array(long, chunks=(8000, -1)))
    assert_identical(spread, select_k(long))


def test_compare_gives_the_local_results(client):
    methods, before = ["auto", "gabriel_corrected", "jump", "stability"], batches_run(client)
    with parallel_config(backend="dask"):
        spread = compare(X, methods, k_max=5)
    assert batches_run(client) > before
    for method, local in compare(X, methods, k_max=5).items():
        assert_identical(spread[method], local)


class Stamped:
    """Data that gets a new stamp whenever it is unpickled, and counts how often it has been pickled."""

    def __init__(self):
        self.values, self.departures = np.zeros(2_000_000), 0  # beyond the size at which Dask warns

    def __getstate__(self):
        self.departures += 1
        return vars(self)

    def __setstate__(self, state):
        vars(self).update(state, stamp=uuid4())


def stamp_seen(task, data):
    time.sleep(0.02)
    return os.getpid(), data.stamp


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_worker_keeps_its_copy_of_the_data_unless_dask_frees_it(client):
    data = Stamped()
    client.amm.stop()
    try:
        with parallel_config(backend="dask"):
            seen = set(run_tasks(stamp_seen, range(40), data))
    finally:
        client.amm.start()
    assert len(seen) == len(dict(seen)) == 2


def test_the_data_leaves_the_caller_once_even_if_dask_frees_copies(client):
    few, many = Stamped(), Stamped()
    with parallel_config(backend="dask"):
        run_tasks(stamp_seen, range(2), few)
        with watching(lambda done, total: client.amm.run_once()):
            assert len(run_tasks(stamp_seen, range(40), many)) == 40
    assert many.departures == few.departures


def test_a_dask_task_starts_no_threads(client):
    def threads_used():
        os.environ.pop("OMP_NUM_THREADS", None)  # which Dask sets, so that it cannot be the reason
        return set(run_tasks(lambda _: threading.get_ident(), range(8))) - {threading.get_ident()}

    assert client.submit(threads_used).result() == set()


@pytest.mark.parametrize(
    "command",
    [
        ["select", "table.npy", "--method", "gabriel", "--json"],
        ["compare", "table.npy", "--methods", "gabriel,jump", "--json"],
        ["study", "simulations", "--methods", "hartigan", "--replicates", "1", "--redo", "hartigan"],
    ],
    ids=lambda command: command[0],
)
def test_the_scheduler_option(client, command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("table.npy", X)
    before = batches_run(client)
    assert run(command) == 0 and batches_run(client) == before
    local = capsys.readouterr().out
    assert run([*command, "--scheduler", client.scheduler.address]) == 0 and batches_run(client) > before
    assert capsys.readouterr().out == local


def doom(fatal):
    """Make this worker kill its own process at its task number `fatal`. The folds within a repeat count too."""
    from gabriel_kcv.engine import parallel

    tasks, run_alone = count(1), parallel._run_alone
    parallel._run_alone = lambda *given: os.kill(os.getpid(), 9) if next(tasks) == fatal else run_alone(*given)


@pytest.mark.parametrize("victims", [1, 2])
@pytest.mark.parametrize(("method", "n_repeats", "fatal"), [("gabriel", 100, 15), ("auto", 40, 2)])
def test_killing_workers_part_way_changes_nothing(client, method, n_repeats, fatal, victims):
    settings = {"method": method, "n_repeats": n_repeats}
    processes = client.run(os.getpid)
    client.run(doom, fatal, workers=list(processes)[:victims])
    with parallel_config(backend="dask"):
        spread = select_k(X, **settings)
    client.wait_for_workers(2, timeout=120)
    assert len(set(processes.values()) - set(client.run(os.getpid).values())) == victims
    assert_identical(spread, select_k(X, **settings))


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, capsys):
    np.save(tmp_path / "table.npy", X)
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{silent.getsockname()[1]}", ""):
            assert run(["select", str(tmp_path / "table.npy"), "--scheduler", address]) == 2
            assert "give the address that `dask scheduler` prints" in capsys.readouterr().err

"""Long tables are read where they lie, and give the numbers that a short one would."""

import errno
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from labelled_file import labels_bytes

from gabriel_kcv import read_table
from gabriel_kcv.tables import arrays, parquet
from gabriel_kcv.tables.arrays import LONG
from gabriel_kcv.tables.matrix import as_matrix

pa = pytest.importorskip("pyarrow")
da = pytest.importorskip("dask.array")
POOLS = []  # an Arrow pool must outlive its buffers


@pytest.fixture(scope="module")
def X():
    return np.random.default_rng(0).normal(size=(500_000, 16))


@contextmanager
def allocating_less_than(limit):
    """numpy's arrays and Arrow's buffers together, each at its peak."""
    usual = pa.default_memory_pool()
    POOLS.append(counted := pa.proxy_memory_pool(usual))
    pa.set_memory_pool(counted)
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] + counted.max_memory() < limit
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(usual)


@pytest.fixture(scope="module")
def sources(X, tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    np.save(folder / "table.npy", X)
    pd.DataFrame(X).add_prefix("x").assign(name="someone").to_parquet(folder / "table.parquet", use_dictionary=False)
    mapped = np.load(folder / "table.npy", mmap_mode="r")
    lazy = da.from_array(mapped, chunks=(30_000, 8), name=False) * 1.0
    yield {
        "mapped": lambda: mapped,
        "npy": lambda: read_table(folder / "table.npy"),
        "parquet": lambda: read_table(folder / "table.parquet"),
        "dask": lambda: lazy,
    }
    for path in folder.iterdir():
        path.unlink()


@pytest.mark.parametrize("kind", ["mapped", "npy", "parquet", "dask"])
def test_no_source_is_loaded_whole(sources, X, kind, monkeypatch):
    monkeypatch.setattr(arrays, "_RUN_CELLS", 1 << 18)
    rows = np.array([0, 17, 30_000, len(X) - 1])
    with allocating_less_than(X.nbytes / 2):
        matrix = as_matrix(sources[kind]())
        assert np.array_equal(matrix.take(rows), X[rows])
        seen = [len(block) for place, block in matrix.blocks() if np.array_equal(block, X[place])]
    assert sum(seen) == len(X)


def test_each_chunk_of_a_dask_array_is_computed_once_a_pass(X):
    computed = []
    lazy = da.from_array(X, chunks=(50_000, 16), name=False)
    lazy = lazy.map_blocks(lambda chunk: computed.append(len(chunk)) or chunk, meta=X[:0])
    assert np.array_equal(as_matrix(lazy).values, X) and sum(computed) == len(X)


def test_other_long_arrays_give_their_numbers():
    counts = np.arange(3 * (LONG + 1)).reshape(-1, 3)
    lazy = da.from_array(counts, chunks=5000)
    assert np.array_equal(as_matrix(counts).values, counts)
    assert np.array_equal(as_matrix(lazy[:, 0]).values, counts[:, :1])
    assert np.array_equal(as_matrix(lazy[lazy[:, 0] >= 0]).values, counts)  # whose length is not known in advance
    assert np.argwhere(np.isnan(as_matrix(np.ma.masked_equal(counts, 7)).values)).tolist() == [[2, 1]]


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, da.from_array])
def test_an_infinity_far_down_is_named_by_its_row(X, kind):
    spoilt = X[:100_000].copy()
    spoilt[99_998, 3] = np.inf
    with pytest.raises(ValueError, match="Row 99999 of"):
        as_matrix(kind(spoilt)).values  # noqa: B018


@pytest.fixture
def untidy(monkeypatch):
    monkeypatch.setattr(parquet, "_LOADED_CELLS", 0)
    rng, n = np.random.default_rng(0), LONG + 5
    columns = {
        "height": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
        "weight": rng.normal(size=n).astype(np.float32),
        "visits": pd.array([None, *rng.integers(9, size=n - 1)], "Int16"),
        "price": [f"{price:.2f}" for price in rng.random(n)],
        "member": rng.random(n) < 0.5,
        "town": pd.Categorical(rng.choice(["Århus", "Bern"], n)),
        "remark": [None, *(f"=remark {at}" for at in range(n - 1))],
        "seen": pd.date_range("2020-01-01", periods=n, freq="h"),
    }
    return pd.DataFrame(columns).set_axis(pd.Index(np.arange(n)[::-1], name="id"))


@pytest.mark.parametrize("columns", [None, ["height", "town", "seen", "member"]])
def test_a_mapped_parquet_file_gives_what_a_loaded_one_does(untidy, columns):
    mapped, loaded = as_matrix(read_table(untidy.to_parquet()), columns), as_matrix(untidy, columns)
    assert (mapped.columns, mapped.notes) == (loaded.columns, loaded.notes)
    assert mapped.columns == (["height", "town=Århus", *columns[2:]] if columns else list(untidy)[:4])
    assert np.array_equal(mapped.values, loaded.values, equal_nan=True)


def test_a_mapped_parquet_file_is_written_back_as_it_was(untidy):
    labels = np.arange(len(untidy)) % 2
    assert labels_bytes(read_table(untidy.to_parquet()), labels) == labels_bytes(untidy, labels)


def test_a_full_temporary_folder_is_named(untidy, monkeypatch):
    def fill(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    for name, fault in [
        ("shutil.disk_usage", lambda _: SimpleNamespace(free=0)),
        ("gabriel_kcv.tables.parquet._mapped", fill),
    ]:
        with monkeypatch.context() as patch, pytest.raises(ValueError, match="set TMPDIR"):
            patch.setattr(name, fault)
            read_table(untidy.to_parquet())

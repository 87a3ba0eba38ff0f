"""The default method on long tables: k from a sample, and labels and centres from every row."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from promises import assert_coherent, planted, same_groups

from gabriel_kcv import cli, select_k
from gabriel_kcv.tables import arrays

SAMPLED = "k was chosen on a sample of 10,000 rows, and then all {:,} were labelled."


@pytest.fixture
def table():
    return planted(sizes=(30_000, 20_000, 10_000), columns=15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("columns", "groups"), [(2, 1), (2, 4), (20, 1), (20, 8)])
def test_a_group_of_one_row_in_200_is_not_lost(columns, groups, seed):
    rng = np.random.default_rng(seed)
    truth = np.append(rng.integers(groups, size=199_000), np.full(1000, groups))  # all at the end of the file
    centers = rng.normal(size=(groups + 1, columns))
    centers *= 9 / min(np.linalg.norm(a - b) for at, a in enumerate(centers) for b in centers[:at])
    result = select_k(centers[truth] + rng.normal(size=(len(truth), columns)), random_state=seed)
    assert result.k == groups + 1
    assert np.mean(result.labels[-1000:] == groups) > 0.99 and result.sizes[-1] < 1010


@pytest.mark.parametrize("settings", [{}, {"scale": True}, {"k_max": 1}, {"k_max": 2}, {"k_min": 7, "k_max": 7}])
def test_labels_and_centres_are_those_of_every_row(table, settings):
    X = np.column_stack([1e6 + table[0], np.full(len(table[0]), 0.1)])
    result = select_k(X, **settings)
    assert_coherent(result, X)
    assert np.allclose(result.centers, [X[result.labels == g].mean(axis=0) for g in range(result.k)], rtol=1e-11)
    assert result.k == settings.get("k_max", 3) and (result.centers[:, -1] == 0.1).all()
    assert result.k != 3 or same_groups(result.labels, table[1])
    assert SAMPLED.format(60_000) in result.notes
    assert "Left out as constant or empty in the sample: 'column_16'." in result.notes


def test_the_result_depends_on_neither_the_container_nor_the_workers(table):
    da, X = pytest.importorskip("dask.array"), table[0]
    alone = select_k(X, n_jobs=1)
    for source in (X, np.asfortranarray(X), pd.DataFrame(X), da.from_array(X, chunks=(7000, 4))):
        result = select_k(source, n_jobs=2)
        assert np.array_equal(result.labels, alone.labels) and np.array_equal(result.centers, alone.centers)


@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_gaps_count_as_in_a_short_table(table, missing):
    X, truth = table
    X[::50, 3], X[7::1000] = np.nan, np.nan
    lost = np.isnan(X).any(axis=1) if missing == "drop" else np.isnan(X).all(axis=1)
    result = select_k(X, missing=missing)
    assert np.array_equal(result.labels == -1, lost) and same_groups(result.labels[~lost], truth[~lost])
    assert np.allclose(result.centers, [np.nanmean(X[result.labels == g], axis=0) for g in range(3)])
    assert any(note.startswith(f"Left out {lost.sum():,} of 60,000 rows") for note in result.notes)


def test_a_few_usable_rows_among_many_are_all_used(table):
    X, truth = table
    X[300:, 0] = np.nan
    result = select_k(X, missing="drop")
    assert same_groups(result.labels[:300], truth[:300]) and result.sizes.sum() == 300
    assert not any("sample" in note for note in result.notes)
    with pytest.raises(ValueError, match="at least 2 usable rows and the data has 0"):
        select_k(np.full_like(X, np.nan))


@pytest.mark.parametrize("seed", range(4))  # the sample holds the row under some seeds
@pytest.mark.filterwarnings("error")
def test_a_mistyped_cell_is_named_wherever_it_lies(table, seed):
    X = table[0]
    X[54_320, 2] = 1e7
    result = select_k(X, random_state=seed)
    assert result.k == 3
    assert any("Row 54321" in note and "'column_3'" in note and "1e+07" in note for note in result.notes)


@pytest.mark.parametrize("name", ["table.npy", "table.parquet"])
def test_the_command_never_holds_a_long_file(name, tmp_path, monkeypatch, capsys):
    X, path = planted(sizes=(500_000, 300_000, 200_000))[0], tmp_path / name
    np.save(path, X) if name.endswith("npy") else pd.DataFrame(X).to_parquet(path, use_dictionary=False)
    monkeypatch.setattr(arrays, "_BLOCK_CELLS", 1 << 16)
    command = ["select", str(path), "--json", "--jobs", "2", "--report", str(tmp_path / "report.html")]
    assert cli.run(command) == 0  # imports and compiles
    tracemalloc.start()
    try:
        assert cli.run(command[:-2]) == 0 and tracemalloc.get_traced_memory()[1] < X.nbytes / 2
    finally:
        tracemalloc.stop()
        path.unlink()
    record = json.JSONDecoder().raw_decode(capsys.readouterr().out)[0]
    assert record["sizes"] == [500_000, 300_000, 200_000] and SAMPLED.format(len(X)) in record["notes"]
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "500,000" in report and "1,000,000 rows" in report and "come from a sample of 20,0" in report

"""Faults that users of similar tools keep reporting, each tried on every method to which it applies."""

import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from promises import assert_coherent, planted, same_groups

from gabriel_kcv import kmeans_path, select_k
from gabriel_kcv.selection.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", METHODS)

X, TRUTH = planted()
NAMES = [f"x{j}" for j in range(X.shape[1])]
VAGUE = np.random.default_rng(0).random((120, 4))  # no clusters, so the slightest change shows


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


# Another answer on every run, or when the range of k changes


@every_method
def test_a_second_run_gives_the_same_result(method):
    first, second = select_k(VAGUE, method), select_k(VAGUE, method)
    assert (first.scores == second.scores).all() and (first.labels == second.labels).all()


def test_another_process_gives_the_same_result():
    script = (
        "import json, sys, gabriel_kcv\n"
        "X = json.load(sys.stdin)\n"
        "print(json.dumps({m: gabriel_kcv.select_k(X, m).scores.tolist() for m in sys.argv[1:]}))"
    )
    run = {"input": json.dumps(VAGUE.tolist()), "env": os.environ | {"PYTHONHASHSEED": "1"}, "text": True}
    output = subprocess.check_output([sys.executable, "-c", script, *METHODS], **run)
    assert json.loads(output) == {method: select_k(VAGUE, method).scores.tolist() for method in METHODS}


@every_method
def test_the_answer_stays_when_the_range_changes(method):
    results = [select_k(X, method, k_min, k_max) for k_min, k_max in [(1, 5), (2, 8), (1, 15)]]
    assert all(result.k == 3 and (result.labels == results[0].labels).all() for result in results)


# These two fit a second stage to the answer of a first, which may itself move with the range.
@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("auto", "gabriel_corrected")])
def test_the_score_at_each_k_stays_when_the_range_changes(method):
    wide, narrow = select_k(VAGUE, method, 1, 12), select_k(VAGUE, method, 3, 6)
    assert np.allclose(wide.scores[np.isin(wide.ks, narrow.ks)], narrow.scores, rtol=1e-12, atol=0)


# An answer at the edge of the range, given with no warning


@every_method
@pytest.mark.parametrize(("k_min", "k_max"), [(1, 2), (1, 3), (3, 6), (5, 8), (2, 2)])
def test_an_answer_at_an_edge_is_flagged(method, k_min, k_max):
    result = select_k(X, method, k_min, k_max)
    assert noted(result, "edge") == (result.k == k_max or result.k == result.ks[0] > 1)
    if 3 in (k_min, k_max):
        assert result.k == 3


@every_method
def test_the_warning_advises_only_what_would_help(method):
    result = select_k(X[:9], method, k_max=30)
    assert not noted(result, "raise k_max")
    assert not noted(select_k(X[TRUTH > 0], method, k_min=METHODS[method].smallest_k), "lower k_min")


# A crash when k reaches the number of rows, with duplicate rows, with an empty cluster, or with one column


@every_method
@pytest.mark.parametrize("rows", [8, 10, 12])
def test_k_may_reach_the_number_of_rows(method, rows):
    result = select_k(X[:rows], method, k_max=12)
    assert_coherent(result, X[:rows])
    assert result.k < rows


@every_method
def test_rows_that_are_copies_of_a_few_give_that_many_clusters(method):
    copies = X[[np.argmax(g == TRUTH) for g in range(3)]][TRUTH]
    result = select_k(copies, method)
    assert_coherent(result, copies)
    assert result.k == 3 and same_groups(result.labels, TRUTH) and noted(result, "3 distinct rows")


@every_method
def test_identical_rows_are_one_cluster(method):
    same = np.tile([0.1, 7.0, -3.0], (40, 1))
    if METHODS[method].smallest_k > 1:
        with pytest.raises(ValueError, match="all the rows are the same"):
            select_k(same, method)
    else:
        assert_coherent(result := select_k(same, method), same)
        assert result.k == 1


@every_method
@pytest.mark.parametrize("k_min", [1, 6])
def test_clusters_that_a_fold_or_a_resample_leaves_empty(method, k_min):
    rare = X[np.r_[np.repeat([0, 1], 30), 2:7]]  # five rows occur once, so most samples have fewer than 7 distinct
    assert_coherent(select_k(rare, method, k_min), rare)


@every_method
def test_one_column_is_clustered_or_refused_with_a_remedy(method):
    column = 20.0 * (TRUTH[:, None] > 0) + X[:, :1] % 1
    if METHODS[method].min_columns > 1:
        with pytest.raises(ValueError, match=r'at least 2 columns.*method="auto"'):
            select_k(column, method)
    else:
        assert_coherent(result := select_k(column, method, k_max=4), column)
        assert not set(result.labels[TRUTH == 0]) & set(result.labels[TRUTH > 0])


# A within-cluster sum of squares that rises with k


@pytest.mark.parametrize("seed", range(5))
def test_the_sum_of_squares_never_rises(seed):
    rng = np.random.default_rng(seed)
    for data in (rng.random((200, 2)), rng.standard_cauchy((200, 5)), rng.integers(3, size=(200, 3)), X[:25]):
        assert (np.diff([fit.inertia for fit in kmeans_path(data, 30, seed)]) <= 0).all()
        assert (select_k(data, "hartigan", k_max=30, random_state=seed).scores >= 0).all()


# A mistyped value that becomes its own cluster unremarked


@every_method
@pytest.mark.parametrize("typo", [1e3, 1e9])
def test_a_mistyped_value_is_pointed_out(method, typo):
    table = pd.DataFrame(X, columns=NAMES, copy=True)  # pandas 2 would write through to X
    table.loc[17, "x5"] = typo
    result = select_k(table, method)
    assert np.isfinite(result.scores).all()
    if method == "auto":
        assert result.k == 3 and any("18" in note for note in result.notes)
    else:
        assert noted(result, "Row 18", "'x5'", "mistyped") and not noted(result, "scale=True")


# An ID column or a large-unit column that decides the result


@every_method
def test_an_id_column_is_left_out(method):
    table = pd.DataFrame(X, columns=NAMES).assign(customer_id=100_000 + 37 * np.arange(len(X)))
    result = select_k(table, method)
    assert result.columns == NAMES and noted(result, "customer_id") and same_groups(result.labels, TRUTH)


@every_method
def test_a_large_unit_column_is_scaled_or_pointed_out(method):
    table = pd.DataFrame(X, columns=NAMES).assign(income=np.random.default_rng(1).normal(5e4, 1e4, len(X)))
    result = select_k(table, method)
    assert same_groups(result.labels, TRUTH) if method == "auto" else noted(result, "'income'", "scale=True")
    assert not noted(select_k(table, method, scale=True), "scale=True")


# NaN from a constant column; memory that grows as N²; no way to get the labels out


@every_method
@pytest.mark.parametrize("scale", [False, True])
def test_a_constant_column_changes_nothing(method, scale):
    padded = np.c_[X[:, :4], np.full(len(X), 0.1), X[:, 4:]]
    plain, result = select_k(X, method, k_max=5, scale=scale), select_k(padded, method, k_max=5, scale=scale)
    assert_coherent(result, padded)
    assert np.allclose(result.scores, plain.scores) and (result.labels == plain.labels).all()
    assert noted(result, "constant", "column_5")


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_memory_probe_sees_a_square_matrix():
    assert peak_bytes(lambda: np.zeros((6000, 6000), bool)) >= 6000**2


@pytest.mark.parametrize(("method", "options"), [*((name, {}) for name in METHODS), ("gap", {"rule": "paper"})])
def test_no_square_matrix_is_built(method, options):
    tall = planted(sizes=(2000, 2000, 2000), columns=6)[0]
    select_k(tall, method, k_max=3, **options)  # imports and compiles, also the kernels for many rows
    assert peak_bytes(lambda: select_k(tall, method, k_max=4, n_jobs=1, **options)) < len(tall) ** 2 / 4


@every_method
def test_labels_follow_the_rows_of_the_input(method):
    table = pd.DataFrame(X, columns=NAMES, index=np.arange(len(X))[::-1] % 50, copy=True)
    table.iloc[4, 0] = np.nan
    table["cluster"] = select_k(table, method, missing="drop").labels
    assert table["cluster"].iloc[4] == -1 and same_groups(np.delete(table["cluster"], 4), np.delete(TRUTH, 4))

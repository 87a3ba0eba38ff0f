"""Gabriel cross-validation and its correction against a plain numpy version of the paper."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gabriel_kcv import select_k
from gabriel_kcv.core import Fold, cluster, fold_errors, split

both_methods = pytest.mark.parametrize("method", ["gabriel", "gabriel_corrected"])
seeds = st.integers(0, 2**32)


def blobs(seed, rows=120, columns=6, k=3, noise=1.0):
    rng = np.random.default_rng(seed)
    return 5 * rng.normal(size=(k, columns))[np.arange(rows) % k] + noise * rng.normal(size=(rows, columns))


def plain_error(fold, labels):
    groups = [labels == g for g in np.unique(labels)]
    x_means, y_means = (np.array([block[g].mean(axis=0) for g in groups]) for block in (fold.X_train, fold.Y_train))
    classes = ((fold.X_test[:, None] - x_means) ** 2).sum(axis=2).argmin(axis=1)
    return ((fold.Y_test - y_means[classes]) ** 2).sum(axis=1).mean()


def plain_kmeans(Y, k, rng):
    labels = ((Y[:, None] - Y[rng.choice(len(Y), k, replace=False)]) ** 2).sum(axis=2).argmin(axis=1)
    for _ in range(20):
        distances = ((Y[:, None] - np.array([Y[labels == g].mean(axis=0) for g in np.unique(labels)])) ** 2).sum(axis=2)
        labels = distances.argmin(axis=1)
    return distances.min(axis=1).sum(), labels


@given(seeds, st.sampled_from([2, 3, 9, 37]))
def test_steps_two_to_four_match_plain_numpy(seed, columns):
    fold = split(blobs(seed, columns=columns), np.arange(120) % 5 == 0, np.arange(columns) % 2 == 0)
    expected = [plain_error(fold, labels) for labels in cluster(fold.Y_train, 8, seed).labels]
    assert fold_errors(fold, 8, seed) == pytest.approx(expected, rel=1e-12)


def test_a_whole_fold_matches_plain_numpy():
    fold = split(blobs(0, columns=12, k=4), np.arange(120) % 5 == 0, np.arange(12) < 6)
    rng = np.random.default_rng(0)
    best = [
        min((plain_kmeans(fold.Y_train, k, rng) for _ in range(40)), key=lambda fit: fit[0])[1] for k in range(1, 5)
    ]
    assert fold_errors(fold, 4) == pytest.approx([plain_error(fold, labels) for labels in best], rel=1e-12)


def test_the_classifier_breaks_ties_at_random():
    responses = np.tile([[0.0], [2.0]], (10, 1))
    fold = Fold(np.full((20, 1), 0.1), responses, np.full((4000, 1), 0.3), np.zeros((4000, 1)))
    assert fold_errors(fold, 2)[1] == pytest.approx(2, abs=4 * 2 / np.sqrt(4000))  # each error is 0 or 4


def test_wide_data_gives_the_errors_of_its_own_columns():
    X = blobs(0, rows=20, columns=300)
    each_row_alone = select_k(X, "gabriel", row_folds=20, k_max=1).scores[0]
    assert each_row_alone == pytest.approx((20 / 19) ** 2 * X.var(axis=0).sum() / 2)


@both_methods
@given(seeds, st.integers(1, 7), st.sampled_from([2, 5, 400]))
def test_noiseless_data_gives_exactly_k(method, seed, k, columns):
    assert select_k(blobs(seed, 140, columns, k, noise=0) + 0.1, method, random_state=seed).k == k


@both_methods
@given(seeds, st.sampled_from([(1e-25, 0), (1e25, 0), (1, 1e9), (1e-200, 0), (1e200, 0), (-3.7, 12)]))
def test_shifting_and_scaling_keep_the_answer(method, seed, change):
    X = blobs(seed, columns=20)
    before, after = select_k(X, method), select_k(X * change[0] + change[1], method)
    assert before.k == after.k and (before.labels == after.labels).all()
    assert after.centers == pytest.approx(before.centers * change[0] + change[1], rel=1e-6, abs=0)


@both_methods
@given(seeds, st.sampled_from([1, 3]))
def test_n_jobs_changes_nothing(method, seed, n_repeats):
    one, three = (select_k(blobs(seed), method, random_state=seed, n_jobs=n, n_repeats=n_repeats) for n in (1, 3))
    assert (one.fold_scores == three.fold_scores).all() and (one.labels == three.labels).all()


@both_methods
def test_congress_has_two_parties(method, paper_data):
    votes = pd.read_csv(paper_data / "Voting.txt", header=None, na_values="?").dropna().iloc[:, 1:] == "y"
    assert [select_k(votes.to_numpy(), method, random_state=seed).k for seed in range(3)] == [2, 2, 2]


def test_the_correction_survives_a_singular_covariance():
    X = blobs(0, rows=300, columns=20, k=4)
    assert select_k(np.round(X - X.mean(axis=1, keepdims=True), 6), "gabriel_corrected").k == 4
    assert select_k(blobs(0, rows=40, columns=500, k=4), "gabriel_corrected").k == 4


@pytest.mark.parametrize(
    ("X", "arguments", "cause"),
    [
        (np.empty((0, 3)), {}, "empty"),
        (blobs(0)[:3], {}, "at least 5 rows"),
        (blobs(0)[:, :1], {}, "at least 2 columns"),
        (np.r_[blobs(0), np.full((1, 6), np.inf)], {}, "infinite"),
        (np.r_[blobs(0), np.full((1, 6), np.nan)], {}, 'missing="drop"'),
        (blobs(0), {"k_min": 5, "k_max": 4}, "above k_max"),
        (blobs(0), {"k_max": 0}, "k_max is 0"),
        (blobs(0), {"method": "gabrial"}, "no method 'gabrial'"),
        (blobs(0), {"folds": 3}, "no option 'folds'"),
        (blobs(0), {"classifier": "qda"}, "give 'lda'"),
        (blobs(0), {"clusterer": "ward"}, "n_clusters"),
        (blobs(0), {"n_jobs": 0}, "n_jobs is 0"),
    ],
)
def test_bad_input_names_its_cause(X, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        select_k(X, **{"method": "gabriel", **arguments})

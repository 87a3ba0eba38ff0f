"""`auto` on a small set of made-up tables whose answer is beyond dispute. These fail if it gets worse."""

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from gabriel_kcv import select_k
from gabriel_kcv.studies.cases import apart, around


def one_population(rng):
    n = 400
    way, noise = rng.random((n, 1)), rng.normal(size=(n, 20))
    yield np.c_[np.cos(3 * way), np.sin(3 * way)] + noise[:, :2] / 15  # half a circle
    yield np.exp(-(((way - np.linspace(0, 1, 20)) / 0.2) ** 2)) + noise / 20  # a peak that slides along a spectrum
    yield rng.negative_binomial(2, 0.5, (n, 5))  # counts with many zeros
    yield np.clip(np.round(3 + 0.8 * noise[:, :6] + 0.8 * noise[:, [19]]), 1, 5)  # ratings of one trait
    yield np.clip(80 + 15 * noise[:, :4], 0, 100).round()  # scores with a ceiling
    yield rng.lognormal(0, 1, (n, 4)) * [1, 10, 1e3, 1e5]
    yield rng.standard_t(3, (n, 3))
    yield rng.random((70, 4))
    yield noise[:60] @ rng.normal(size=(20, 300)) + 3 * rng.normal(size=(60, 300))  # wide, with a few factors
    yield pd.DataFrame({"size": noise[:, 0], "colour": rng.choice(list("rgb"), n), "shop": rng.choice(list("uvwx"), n)})


def plain_groups(rng):
    yield apart([700, 15], 6, 30, rng)  # a small, far group
    yield apart([500, 300, 50, 50], 5, 9, rng)
    yield apart([15] * 30, 12, 11, rng)
    yield apart([30, 12, 9], 3, 10, rng)
    yield apart([50, 100] * 4, 70, 8, rng)  # in many columns, any few rows stand off from the rest
    X, truth = around(np.outer(range(3), np.eye(15)[0]) * 12, 70, rng)  # one telling column
    yield X / X.std(axis=0), truth
    X, truth = apart([100] * 4, 5, 9, rng)
    yield X * 10.0 ** np.arange(5), truth
    X, truth = around(rng.normal(0, 0.8, (4, 120)), 25, rng)  # rows that share a pattern, at any volume
    yield X * rng.lognormal(0, 0.8, (100, 1)), truth
    X, truth = apart([150] * 4, 2, 10, rng)  # with noise between the groups
    yield np.r_[X, rng.uniform(X.min(axis=0), X.max(axis=0), (60, 2))], truth


def outcome(table, truth):
    """Whether the answer is right, and whether it is firm."""
    result = select_k(table)
    is_right = result.k == truth.max() + 1 and adjusted_rand_score(truth, result.labels[: len(truth)]) > 0.9
    return is_right, result.support.max() >= 0.9


def assert_candid(outcomes):
    right, firm = np.array(outcomes).T
    assert right.mean() >= 0.9 and not (firm & ~right).any() and firm[right].mean() >= 0.6


def test_one_population_is_seldom_cut_and_never_firmly():
    tables = [table for seed in range(3) for table in one_population(np.random.default_rng(seed))]
    assert_candid([outcome(table, np.zeros(len(table), int)) for table in tables])


def test_plain_groups_are_found_and_mostly_firmly():
    assert_candid([outcome(*case) for seed in range(3) for case in plain_groups(np.random.default_rng(seed))])


def test_no_row_of_clear_groups_goes_by_the_noise_in_other_columns():
    X, truth = around(12 * np.eye(3, 6), [12_000, 7900, 100], np.random.default_rng(0))
    assert adjusted_rand_score(truth, select_k(X).labels) == 1


def test_weights_decide_which_rows_the_searches_see():
    X, truth = apart([300] * 3, 4, 9, np.random.default_rng(0))
    assert select_k(X, weights=np.where(truth == 2, 1e-4, 1)).k == 2 < select_k(X).k

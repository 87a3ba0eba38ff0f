"""`auto` on the kinds of table that people have: skewed, curved, with categories, blanks and strays."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from promises import same_groups
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from gabriel_kcv import KMeansCV, select_k
from gabriel_kcv.studies.cases import apart, around

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def answers_in_words(truth, columns, rng):
    """Each group has its own favourite answer to each question, and gives it 85% of the time."""
    words = np.array(["bus", "car", "foot", "tram"])
    favourites = np.array([rng.permutation(4) for _ in range(columns)]).T[truth]
    picks = np.where(rng.random(favourites.shape) < 0.85, favourites, rng.integers(4, size=favourites.shape))
    return pd.DataFrame(words[picks]).add_prefix("trip ")


def test_groups_in_skewed_amounts_are_found_and_none_are_made(rng):
    logs, truth = apart([150, 100, 80], 5, 7, rng)
    result = select_k(np.exp(logs - logs.mean(axis=0) + 5))
    assert result.k == 3 and adjusted_rand_score(truth, result.labels) > 0.95
    assert any("logarithm" in note for note in result.notes)
    assert select_k(rng.lognormal(5, 1, (400, 5))).k == 1


def test_a_few_blanks_in_few_columns_keep_the_groups(rng):
    X, _ = around(7.0 * np.array([[0, 0, 0], [0, 1, 0], [1, 0, 1], [1, 1, 0], [2, 1, 1]]), 50, rng)
    X[rng.choice(250, 45, replace=False), rng.integers(3, size=45)] = np.nan
    assert select_k(X).k == 5


def test_groups_that_show_only_in_categories(rng):
    truth = rng.integers(3, size=360)
    words = answers_in_words(truth, 7, rng)
    beside_noise = pd.concat([words, pd.DataFrame(rng.normal(size=(360, 8))).add_prefix("score ")], axis=1)
    for table in (words, beside_noise):
        result = select_k(table)
        assert result.k == 3 and adjusted_rand_score(truth, result.labels) > 0.9


def test_an_unrelated_category_adds_no_groups_even_when_listed(rng):
    X, truth = apart([200] * 3, 4, 9, rng)
    table = pd.DataFrame(X * [1, 30, 900, 5], columns=list("abcd")).assign(shop=rng.choice(list("VWXYZ"), 600))
    assert same_groups(select_k(table, columns=list(table)).labels, truth)


def test_a_category_that_names_the_groups_does_not_decide_them(rng):
    X, truth = apart([100] * 2, 4, 9, rng)
    table = pd.DataFrame(X, columns=list("abcd")).assign(kind=np.array(list("pqrs"))[2 * truth + (X[:, 0] % 1 > 0.5)])
    assert same_groups(select_k(table).labels, truth)


curved = pytest.mark.parametrize("shape", [make_moons, partial(make_circles, factor=0.4)])


@curved
def test_curved_groups_are_nearly_always_found_and_called_clear(shape):
    draws = [shape(800, noise=0.05, random_state=seed) for seed in range(20)]
    results = [(select_k(X), truth) for X, truth in draws]
    assert (
        np.mean([same_groups(result.labels, truth) and "faint" not in str(result) for result, truth in results]) >= 0.9
    )


@curved
def test_new_rows_follow_curved_groups(shape, rng):
    X, truth = shape(1600, noise=0.05, random_state=rng.integers(1000))
    model = KMeansCV(k_max=2).fit(X[:800])
    assert same_groups(model.labels_, truth[:800]) and (model.predict(X[:800]) == model.labels_).all()
    assert adjusted_rand_score(truth[800:], model.predict(X[800:])) > 0.98


def test_a_stray_joins_a_near_cluster_and_not_a_wide_one_far_off(rng):
    tight, wide = rng.normal(0, 0.05, (200, 2)) + np.repeat([[0, 0], [0, 4]], 100, axis=0), rng.normal(40, 2, (150, 2))
    labels = select_k(np.vstack([tight, wide, [[1.5, 1.2], [-2, 2.8]]])).labels
    assert labels[-2:].tolist() == [labels[0], labels[100]]


@pytest.mark.parametrize("gap", [0, 2.5, 3.5, 4.5, 8])
def test_the_answer_has_the_most_support_and_alternatives_differ_from_it(gap, rng):
    X = apart([60] * 4, 3, gap, rng)[0]
    result = select_k(X)
    assert result.support[result.k - 1] == result.support.max() and np.isclose(result.support.sum(), 1)
    assert 1 <= len(result.alternatives) <= 4 and not {1, result.k} & set(result.alternatives)
    for k in result.alternatives:
        other = select_k(X, k=k)
        assert other.k == k and adjusted_rand_score(result.labels, other.labels) < 0.9
    assert (select_k(X, k=result.k).labels == result.labels).all()


def test_both_levels_of_nested_groups_are_offered(rng):
    X, truth = around(np.array([[0, 0], [0, 6], [40, 0], [40, 6]]), 100, rng)
    result = select_k(X, scale=False)
    assert {result.k, *result.alternatives[:2]} >= {2, 4}
    assert adjusted_rand_score(truth, select_k(X, scale=False, k=4).labels) > 0.95


def test_a_forced_k_keeps_the_support_that_it_earned(rng):
    result = select_k(rng.normal(size=(300, 4)), k_min=4, k_max=6)
    assert result.k >= 4 and result.support.sum() < 0.2


def test_high_support_goes_with_right_answers_and_doubt_with_wrong_ones():
    rng, right, sure = np.random.default_rng(0), [], []
    for gap in np.linspace(3.2, 6, 60):
        result = select_k(apart([50] * 3, 4, gap, rng)[0])
        right.append(result.k == 3)
        sure.append(result.support.max() >= 0.9)
    right, sure = np.array(right), np.array(sure)
    assert right[sure].mean() >= 0.95 and 0.5 < sure[right].mean() < 1

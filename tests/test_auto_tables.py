"""`auto` on the kinds of table that people have: skewed, curved, with categories, blanks and strays."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from promises import same_groups
from scipy.signal import lfilter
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
        np.mean([same_groups(result.labels, truth) and result.finding.borders == "clear" for result, truth in results])
        >= 0.9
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


def warnings_of(result):
    return " ".join(note for note in result.notes if getattr(note, "warning", False))


def test_levels_nest_and_are_what_a_chosen_k_returns(rng):
    X = around(np.array([[0, 0], [0, 7], [30, 0], [30, 7], [60, 30]]), 50, rng)[0]
    result = select_k(X)
    ks = list(result.levels)
    assert ks == sorted(ks) and 3 <= len(ks) <= 5 and (result.levels[result.k] == result.labels).all()
    for coarse, fine in pairwise(ks):
        assert len(set(zip(result.levels[coarse], result.levels[fine], strict=True))) == fine
    chosen = select_k(X, k=ks[-1])
    assert (chosen.labels == result.levels[ks[-1]]).all() and result.k in chosen.levels


def test_a_cut_through_a_group_is_less_stable_than_the_groups(rng):
    X, truth = apart([80] * 3, 5, 9, rng)
    result = select_k(X, k=4)
    is_whole = np.isin(result.sizes, np.bincount(truth))
    assert is_whole.sum() == 2 and result.stability[is_whole].min() > result.stability[~is_whole].max()


@pytest.mark.parametrize(("gap", "borders"), [(12, "clear"), (4.2, "overlapping")])
def test_only_a_real_gap_is_called_clear(gap, borders, rng):
    result = select_k(apart([300] * 2, 3, gap, rng)[0])
    assert (result.k, result.finding.borders) == (2, borders)


def test_a_column_that_decides_alone_is_named_with_what_the_others_show(rng):
    table = pd.DataFrame(rng.normal(size=(300, 4)), columns=list("abcd"))
    table["design weight"] = rng.choice([0.4, 1.1, 2.5], 300) + rng.normal(0, 0.03, 300)
    result = select_k(table)
    assert result.k == 3 and "'design weight' alone" in warnings_of(result) and "no groups" in warnings_of(result)
    assert "alone" not in warnings_of(select_k(around(8 * np.eye(4)[:3], 100, rng)[0]))


def test_segments_of_one_cloud_are_not_bands_of_the_widest_column(rng):
    X = np.c_[rng.normal(size=(400, 4)) + rng.normal(size=(400, 1)), rng.normal(5e4, 9e3, 400)]
    assert adjusted_rand_score(X[:, 4].argsort().argsort() * 3 // 400, select_k(X, k=3).labels) < 0.4


def test_a_blank_in_the_widest_column_leaves_a_row_to_its_other_cells(rng):
    X, truth = around(np.outer(range(3), [12, 12, 0, 0]), 80, rng)
    X[:, 0] *= 1e6
    X[::7, 0] = np.nan
    assert same_groups(select_k(X).labels, truth)


def test_a_small_far_group_is_found_and_is_the_first_to_part(rng):
    X, truth = around(np.array([[0, 0, 0], [9, 0, 0], [0, 0, 700]]), [600, 600, 11], rng)
    result = select_k(X)
    assert same_groups(result.labels, truth) and not result.outliers[truth == 2].all()
    assert select_k(X, k=2).sizes.tolist() == [1200, 11]


def test_a_place_on_the_date_line_is_one_group(rng):
    places, truth = around(np.array([[65, 180], [50, 10], [-20, -60]]), 60, rng)
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    result = select_k(pd.DataFrame(places, columns=["Lat", "Lon"]))
    assert same_groups(result.labels, truth)


def test_rows_in_time_order_get_a_doubt_and_rows_sorted_by_group_do_not(rng):
    X, truth = apart([100] * 3, 6, 25, rng)
    assert "time series" not in warnings_of(select_k(X[truth.argsort()]))
    drift = lfilter([1], [1, -0.9], rng.normal(size=(300, 6)), axis=0)
    assert "time series" in warnings_of(select_k(X[truth.argsort()] + drift))


def test_a_value_that_drowns_all_others_is_refused_by_its_column(rng):
    X = rng.normal(size=(60, 3))
    X[5, 1] = 1e300
    with pytest.raises(ValueError, match="'column_2' holds a value so large"):
        select_k(X)

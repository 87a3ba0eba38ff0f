"""What `auto` promises beyond the contract of every method. Each table is drawn from three seeds."""

import numpy as np
import pytest
from promises import assert_coherent, same_groups
from sklearn.datasets import load_iris, load_wine
from sklearn.metrics import adjusted_rand_score

from gabriel_kcv import kmeans_path, select_k
from gabriel_kcv.studies.cases import CASES, apart, around

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("family", ["no groups", "few columns", "awkward"])
def test_nearly_every_simulated_table_gets_the_right_k(family):
    cases = [case for case in CASES.values() if case.family == family]
    right = [select_k(case.draw(np.random.default_rng(seed))).k in case.right for case in cases for seed in range(3)]
    assert np.mean(right) >= 0.95


@pytest.mark.parametrize("columns", [2, 5, 20])
@pytest.mark.parametrize("cloud", ["random", "standard_normal", "standard_exponential"])
def test_the_cells_of_a_large_cloud_do_not_pass_for_groups(cloud, columns):
    assert select_k(getattr(np.random.default_rng(0), cloud)((15_000, columns)), n_repeats=3).k == 1


def test_pieces_of_one_stripe_do_not_pass_for_groups():
    assert {select_k(CASES["stripes"].draw(np.random.default_rng(seed))).k for seed in range(20)} == {3}


def test_labels_keep_whole_what_k_means_would_cut(rng):
    X, truth = around(np.array([[0, 0], [0, 8], [0, 16]]), [600, 100, 40], rng)
    X = X @ [[12, 3], [0, 1]]
    result = select_k(X)
    assert adjusted_rand_score(truth, result.labels) > 0.98
    assert adjusted_rand_score(truth, kmeans_path(X, 3)[2].labels) < 0.3


def test_the_range_widens_by_itself_and_otherwise_only_clips(rng):
    X, truth = around(8.0 * np.indices((6, 6)).reshape(2, -1).T, 40, rng)
    free, ample, narrow = (select_k(X, k_max=k_max) for k_max in (None, 90, 10))
    assert free.k == ample.k == 36 < free.ks[-1] and adjusted_rand_score(truth, free.labels) > 0.98
    assert (free.labels == ample.labels).all() and (free.scores == ample.scores[: len(free.ks)]).all()
    assert 1 < narrow.k <= 10 and not narrow.support.any()
    assert noted(narrow, "points to k = 36") and noted(narrow, "raise k_max")
    assert_coherent(narrow, X)


def test_a_k_min_beyond_the_search_still_gives_that_many_clusters(rng):
    X = apart([100] * 3, 4, 8, rng)[0]
    result = select_k(X, k_min=25)
    assert result.k == 25 and noted(result, "points to k = 3")
    assert_coherent(result, X)


def test_units_are_evened_out_unless_that_is_refused():
    wine = load_wine()
    result = select_k(wine.data)
    assert result.k == 3 and noted(result, "scaled") and adjusted_rand_score(wine.target, result.labels) > 0.8
    assert not noted(select_k(wine.data, scale=False), "scaled")


def test_outliers_are_named_by_their_row_in_the_input_and_still_labelled(rng):
    X, truth = apart([100] * 3, 5, 8, rng)
    X[3], X[40, 2] = np.nan, 1e7
    result = select_k(X)
    assert result.k == 3 and noted(result, "Row 41 (counting from 1) lies far") and result.labels[40] >= 0
    assert adjusted_rand_score(np.delete(truth, [3, 40]), np.delete(result.labels, [3, 40])) > 0.98


def test_missing_cells_neither_hide_groups_nor_make_them(rng):
    X, truth = apart([100] * 3, 8, 10, rng)
    gaps = rng.random(X.shape) < 0.15
    result = select_k(np.where(gaps, np.nan, X))
    assert result.k == 3 and noted(result, "Missing cells") and adjusted_rand_score(truth, result.labels) > 0.95
    assert select_k(np.where(gaps, np.nan, rng.normal(size=X.shape))).k == 1


def test_copies_add_no_evidence(rng):
    result = select_k(np.tile(rng.normal(size=(80, 4)), (30, 1)))
    assert result.k == 1 and noted(result, "80 of 2,400")


@pytest.mark.parametrize("k", [2, 5, 14])
def test_points_without_noise_are_groups(rng, k):
    truth = np.arange(20 * k) % k
    result = select_k(rng.normal(size=(k, 3))[truth])
    assert result.k == k and same_groups(result.labels, truth)


def test_iris_gets_both_answers_and_clear_groups_get_full_support(rng):
    iris = select_k(load_iris().data, random_state=rng)
    assert {iris.k, iris.alternatives[0]} == {2, 3}
    assert adjusted_rand_score(load_iris().target, select_k(load_iris().data, k=3).labels) > 0.7
    assert select_k(apart([100] * 4, 5, 10, rng)[0]).support[3] >= 0.9


@pytest.mark.parametrize("shape", [(15, 3), (20, 2), (30, 4), (50, 4)])
def test_a_small_cloud_seldom_passes_for_groups(shape):
    assert np.mean([select_k(np.random.default_rng(seed).normal(size=shape)).k > 1 for seed in range(40)]) <= 0.15


def test_too_low_a_k_max_does_not_turn_groups_into_one(rng):
    assert select_k(apart([80] * 3, 4, 8, rng)[0], k_max=2).k == 2


def test_a_rare_group_among_many_is_not_set_aside(rng):
    X, truth = around(100 * rng.normal(size=(21, 5)), [995] * 20 + [100], rng)
    assert same_groups(select_k(X).labels, truth)


@pytest.mark.parametrize("values", [(0, 0.05, 0.1, 0.2), (12, 24, 36, 60), (1, 2, 5, 10)])
def test_a_column_with_uneven_steps_makes_no_groups(rng, values):
    extra = rng.choice(values, 600)
    assert select_k(np.c_[rng.normal(size=(600, 3)), extra]).k == 1
    assert select_k(np.c_[apart([200] * 3, 3, 8, rng)[0], extra]).k == 3


def test_a_code_for_no_answer_is_pointed_out(rng):
    ratings = rng.integers(1, 6, (300, 8))
    assert not noted(select_k(ratings), "no answer")
    assert noted(select_k(np.where(rng.random(ratings.shape) < 0.03, 99, ratings)), "holds 99")


def test_a_forced_k_claims_no_confidence(rng):
    result = select_k(apart([100] * 3, 4, 8, rng)[0], k_min=5, k_max=5)
    assert noted(result, "points to k = 3") and not noted(result, "raise k_max") and not result.support.any()

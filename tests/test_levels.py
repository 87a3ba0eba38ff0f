"""A result's levels, stability, confidence and outliers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import make_circles

from gabriel_kcv import select_k
from gabriel_kcv.model.placing import placer_of
from gabriel_kcv.model.prototypes import Prototypes, centres_of, locate
from gabriel_kcv.model.recoding import Recoding
from gabriel_kcv.results import Partition, Verdict
from gabriel_kcv.selection import searching
from gabriel_kcv.selection.methods import METHODS

CORNERS = np.array([[0.0, 0], [0, 12], [40, 0], [40, 12]])
SIZES = [40, 110, 90, 80]
LEAF = np.repeat(np.arange(4), SIZES)
X = CORNERS[LEAF] + np.random.default_rng(0).normal(size=(len(LEAF), 2))
LEVELS = {1: np.zeros(4, int), 2: np.array([0, 0, 1, 1]), 4: np.arange(4)}
STABILITY = {1: np.ones(1), 2: np.array([0.9, 0.8]), 4: np.array([0.1, 0.2, 0.3, 0.4])}


@pytest.fixture(params=["whole", "sampled"])
def known_tree(request, monkeypatch):
    prototypes = Prototypes(means=CORNERS, leaves=np.arange(4), units=np.ones(2))

    def solve(method, problem, options):
        def at(k):
            labels = LEVELS[k][prototypes(problem.X)]
            return Partition(labels, prototypes, prototypes=prototypes, levels=LEVELS, stability=STABILITY[k])

        return Verdict(2, problem.ks, np.zeros(len(problem.ks)), partition_at=at)

    monkeypatch.setattr(searching, "solve", solve)
    if request.param == "sampled":
        monkeypatch.setitem(METHODS, "auto", replace(METHODS["auto"], max_rows=200))


@pytest.mark.parametrize(("k", "stability"), [(None, [0.8, 0.9]), (4, [0.2, 0.3, 0.4, 0.1]), (1, [1])])
def test_each_level_is_numbered_from_its_largest_cluster(known_tree, k, stability):
    result = pickle.loads(pickle.dumps(select_k(np.r_[X, [[np.nan, np.nan]]], k=k, k_max=None if k else 4)))
    assert list(result.levels) == [1, 2, 4] and np.array_equal(result.levels[result.k], result.labels)
    assert result.levels[2].tolist() == [*np.array([1, 1, 0, 0])[LEAF], -1]
    assert result.levels[4].tolist() == [*np.array([3, 0, 1, 2])[LEAF], -1]
    assert result.stability.tolist() == stability
    assert np.allclose(result.centers, [X[result.labels[:-1] == each].mean(axis=0) for each in range(result.k)])
    assert result.confidence[-1] == 0 and not result.outliers[-1]


def test_confidence_falls_towards_a_border_and_a_far_row_is_an_outlier(known_tree):
    result = select_k(np.r_[X, [[10, 7], [19.7, 7], [-50, 0]]], k_max=4)
    assert np.median(result.confidence) > result.confidence[-3] > 0.05 > result.confidence[-2] > 0
    assert result.outliers[-3:].all() and result.outliers[:-3].mean() < 0.02


def test_a_method_with_no_tree_has_one_level_and_no_stability():
    result = select_k(X, "silhouette", k=4)
    assert list(result.levels) == [4] and result.stability is None and result.confidence.min() > 0.3


def test_confidence_follows_rings_which_have_one_centre():
    rings = make_circles(500, noise=0.03, factor=0.4, random_state=0)[0]
    result = select_k(np.r_[rings, [[0.7, 0]]])
    assert result.k == 2 and np.quantile(result.confidence, 0.05) > 0.3 > result.confidence[-1]


def placer_for(X, labels, **parts):
    prototypes = replace(centres_of(X, labels), **parts)
    return placer_of(locate(X, prototypes), Partition(labels, prototypes, prototypes=prototypes))


def test_the_outlier_score_sees_what_lies_outside_the_axes():
    rows = np.c_[X, np.random.default_rng(1).normal(size=(len(X), 30))]
    placer = placer_for(rows, LEAF, axes=np.eye(32, 2))
    assert (placer(rows + np.r_[0, 0, np.full(30, 1.5)]).outlier_scores > 1).mean() > 0.9


def test_a_row_beside_a_tight_cluster_may_be_ordinary_in_a_wide_one():
    labels = np.arange(600) % 2
    rows = np.random.default_rng(0).normal(size=(600, 2)) * np.array([[0.1], [3]])[labels] + np.outer(labels, [12, 0])
    scores = placer_for(rows, labels)(np.array([[5.9, 0], [-1.5, 0], [12, 6]])).outlier_scores
    assert (scores > 1).tolist() == [False, True, False]


def test_a_recoding_hides_no_wild_cell():
    rows = np.array([[5.0, 2, 2], [2, 5, 2]])[LEAF % 2] + np.random.default_rng(0).normal(0, 0.3, (len(X), 3))
    recoding = Recoding(unit_rows=True)
    prototypes = replace(centres_of(recoding(rows), LEAF % 2), recoding=recoding)
    placer = placer_of(locate(rows, prototypes), Partition(LEAF % 2, prototypes, prototypes=prototypes))
    assert (placer(np.array([[5.0, 2, 2], [500, 200, 200]])).outlier_scores > 1).tolist() == [False, True]


@pytest.mark.parametrize(("rows", "columns", "clusters"), [(240, 300, 40), (300, 10, 60)])
def test_means_of_few_rows_do_not_flatter_the_limits(rows, columns, clusters):
    rng = np.random.default_rng(0)
    centres, labels = rng.normal(0, 10, (clusters, columns)), np.arange(rows) % clusters
    fitted, new = centres[labels] + rng.normal(size=(2, rows, columns))
    assert (placer_for(fitted, labels)(new).outlier_scores > 1).mean() <= 0.03

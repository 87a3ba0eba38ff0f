"""A result's levels, stability, confidence and outliers, from a method whose tree is known."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from gabriel_kcv import select_k
from gabriel_kcv.model.prototypes import Prototypes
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

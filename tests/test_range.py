"""The limit on k counts what would really be fitted, and is enforced before any fit."""

import numpy as np
import pytest

from gabriel_kcv import select_k
from gabriel_kcv.selection import searching
from gabriel_kcv.selection.k_range import MAX_K
from gabriel_kcv.selection.methods import METHODS

X = np.random.default_rng(0).normal(size=(3 * MAX_K, 4))
NAMED = [name for name, traits in METHODS.items() if traits.needs_k_max]


@pytest.fixture
def tried(monkeypatch):
    """Stands in for the named methods, and raises the largest k that it is asked about."""

    def solve(method, problem, options):
        raise LookupError(int(problem.ks[-1]))

    monkeypatch.setattr(searching, "solve", solve)


@pytest.mark.parametrize("method", NAMED)
def test_a_range_past_the_limit_is_refused_before_the_method_runs(tried, method):
    with pytest.raises(ValueError, match="at most 1,000; lower k_max"):
        select_k(X, method, k_max=MAX_K + 1)
    with pytest.raises(LookupError, match=f"^{MAX_K}$"):
        select_k(X, method, k_max=MAX_K)


def test_few_distinct_rows_bring_any_range_within_the_limit(tried):
    with pytest.raises(LookupError, match=r"^30$"):
        select_k(np.tile(X[:30], (100, 1)), "gabriel", k_max=40_000)


@pytest.mark.parametrize("method", ["auto", "gabriel"])
@pytest.mark.parametrize("name", ["k", "k_min"])
def test_too_many_clusters_cannot_be_asked_for(method, name):
    with pytest.raises(ValueError, match=f"at most 1,000 clusters can be fitted; lower {name}"):
        select_k(X, method, **{name: MAX_K + 1})


def test_auto_does_not_fit_every_k_so_it_takes_any_k_max():
    assert select_k(X[:1500], k_max=40_000).k == 1

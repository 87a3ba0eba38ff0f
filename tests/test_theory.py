"""Each formula against quadrature, or against the package's cross-validation to within sampling error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from gabriel_kcv import theory
from gabriel_kcv.core import fold_errors, split

INF = np.inf
REPLICATES = 20


def simulate(draw, p, k_max):
    """CV(1..k_max) of one fold, for each of several samples."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(REPLICATES):
        data = draw(rng)
        rows, columns = data.shape
        errors.append(fold_errors(split(data, np.arange(rows) >= rows // 2, np.arange(columns) >= p), k_max))
    return np.array(errors)


def normal(cov, rows=20_000):
    return lambda rng: rng.multivariate_normal(np.zeros(len(cov)), cov, size=rows)


def assert_within_sampling_error(runs, expected):
    """A t interval that a right formula would miss once in ten thousand."""
    tolerance = stats.t.isf(0.5e-4, len(runs) - 1) * stats.sem(runs)
    np.testing.assert_array_less(np.abs(runs.mean(axis=0) - expected), tolerance)


# The truncated normal


def by_quadrature(function, a, b):
    """E function(Z − peak) on (a, b), where the peak is the point nearest zero."""
    peak = np.clip(0, a, b)
    reach = 60 / max(abs(peak), 5)
    low, high = max(a - peak, -reach), min(b - peak, reach)

    def integral(f):
        return quad(lambda t: f(t) * np.exp(-t * (peak + t / 2)), low, high, epsabs=0, epsrel=1e-12)[0]

    return integral(function) / integral(lambda t: 1)


INTERVALS = [(-1, 2), (0, INF), (-0.3, INF), (2.9, 3.5), (3, INF), (3.1, INF), (8, 9), (39, 41), (39, INF), (1e4, INF)]
INTERVALS += [(1e8, 1e8 + 1), (1, 1 + 1e-9), (0, 1e-200), (-0.2, 0.29), (-0.2, 0.31), (-1e300, 1)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("a", "b"), INTERVALS + [(-b, -a) for a, b in INTERVALS])
def test_truncated_moments_match_quadrature(a, b):
    peak = np.clip(0, a, b)
    if b - a > 1e-100:  # quad underflows on a thinner slice, where the density is flat
        assert theory.truncated_mean(a, b) == pytest.approx(peak + by_quadrature(lambda t: t, a, b), rel=1e-11, abs=0)
    else:
        assert theory.truncated_mean(a, b) == pytest.approx((a + b) / 2, rel=1e-11, abs=0)
    for delta in (peak, 0, -2.5):
        expected = by_quadrature(lambda t, delta=delta: (t + (peak - delta)) ** 2, a, b)
        assert theory.truncated_second_moment(a, b, delta) == pytest.approx(expected, rel=1e-10, abs=0)


def test_the_special_cases_under_lemma_3():
    delta, peak = np.linspace(-3, 3, 7), stats.norm.pdf(0)
    assert theory.truncated_mean(-INF, INF) == 0
    np.testing.assert_allclose(theory.truncated_second_moment(-INF, INF, delta), delta**2 + 1)
    np.testing.assert_allclose(theory.truncated_second_moment(0, INF, delta), delta**2 + 1 - 4 * delta * peak)
    np.testing.assert_allclose(theory.truncated_second_moment(-INF, 0, delta), delta**2 + 1 + 4 * delta * peak)


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3))
def test_a_truncated_mean_lies_in_its_interval_and_is_the_best_guess(a, width):
    mean = theory.truncated_mean(a, a + width)
    below, at, above = theory.truncated_second_moment(a, a + width, mean + np.array([-1e-3, 0, 1e-3]))
    assert a < mean < a + width
    assert 0 < at < min(below, above, 1 + 1e-12)


# Proposition 1


@given(st.integers(1, 8), st.integers(1, 4), st.integers(1, 4), st.integers(0, 100))
def test_without_noise_the_error_first_vanishes_at_the_true_k(K, p, q, seed):
    rng = np.random.default_rng(seed)
    centers, labels = rng.normal(size=(K, p + q)), np.r_[0:K, rng.integers(K, size=30), 0:K]
    test_rows = np.arange(len(labels)) >= len(labels) // 2
    fold = centers[labels], test_rows, np.arange(p + q) >= p
    assert theory.failed_assumptions(*fold, centers, labels) == {}
    errors = fold_errors(split(*fold), 10)
    assert (errors[: K - 1] > 1e-12).all() and (errors[K - 1 :] < 1e-24).all()


def test_every_failed_assumption_is_named():
    centers = np.array([[0.0, 1, 5], [0, 2, 6], [-0.0, 1, 6]])
    X = centers[[0, 1, 1]] + np.diag([0, 0, 1e-9])
    assert theory.failed_assumptions(X, [False, False, True], [False, False, True], centers, [0, 1, 1]) == {
        "i": "There is noise in 1 of 3 rows.",
        "ii": "Clusters 0 and 2 have the same predictors.",
        "iii": "Clusters 1 and 2 have the same responses.",
        "iv": "No training row is from cluster 2.",
        "v": "No test row is from cluster 0 or 2.",
    }


# Proposition 2


@pytest.mark.parametrize("k", [1, 2, 3, 10, 101, 3000])
def test_normal_centers_are_the_means_of_their_own_slices(k):
    centers = theory.normal_centers(k)
    cuts = np.r_[-INF, (centers[1:] + centers[:-1]) / 2, INF]
    np.testing.assert_allclose(centers, theory.truncated_mean(cuts[:-1], cuts[1:]), atol=1e-11, rtol=0)


@pytest.mark.parametrize("k", [2, 3, 6, 11])
@pytest.mark.parametrize("rho", [-0.9, 0.05, 0.5, 1])
def test_one_cluster_cv_matches_quadrature(rho, k):
    centers = theory.normal_centers(k)

    def error_at(x):
        predicted = centers[np.abs(x - rho * centers).argmin()]
        return (1 - rho**2 + (rho * x - predicted) ** 2) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)

    jumps = rho * (centers[1:] + centers[:-1]) / 2
    assert theory.one_cluster_cv(rho, k) == pytest.approx(quad(error_at, -12, 12, points=jumps)[0], rel=1e-9)


@pytest.mark.parametrize("rho", [-0.7, 0.2, 0.5, 0.9])
def test_one_cluster_cv_matches_cross_validation(rho):
    runs = simulate(normal([[1, rho], [rho, 1]]), p=1, k_max=5)
    assert_within_sampling_error(runs, theory.one_cluster_cv(rho, np.arange(1, 6)))


def test_without_correlation_the_error_has_one_limit_for_each_pair_of_centres():
    runs = simulate(normal(np.eye(2)), p=1, k_max=3)[:, 2]
    outer = theory.normal_centers(3)[-1] ** 2
    both_outer = runs > 1 + 0.75 * outer
    assert 2 < both_outer.sum() < REPLICATES - 2
    assert_within_sampling_error(runs[both_outer], theory.one_cluster_cv(0, 3))
    assert_within_sampling_error(runs[~both_outer], 1 + outer / 2)


def test_one_cluster_wins_exactly_below_one_half():
    rhos = np.arange(-99, 100, 2) / 100
    errors = theory.one_cluster_cv(rhos[:, None], np.arange(1, 41))
    np.testing.assert_array_equal(errors.argmin(axis=1) == 0, np.abs(rhos) < 0.5)


# Proposition 3


@pytest.mark.parametrize("mu", [(0, 0), (0, 2), (2, 0), (0.8, 1), (-1.5, 0.3), (3, -3)])
def test_two_cluster_cv_matches_cross_validation(mu):
    runs = simulate(lambda rng: np.outer(rng.choice([-1, 1], 20_000), mu) + rng.normal(size=(20_000, 2)), 1, 2)
    assert_within_sampling_error(runs, theory.two_cluster_cv(*mu))


@given(st.floats(0, 6), st.floats(0, 6))
def test_the_forms_of_proposition_3_agree(mu_x, mu_y):
    a = quad(lambda y: y * (stats.norm.pdf(y - mu_y) + stats.norm.pdf(y + mu_y)), 0, 20)[0]
    one, two = theory.two_cluster_cv(mu_x, mu_y)
    assert two == pytest.approx(1 + mu_y**2 + a * (a + 2 * mu_y - 4 * mu_y * stats.norm.cdf(mu_x)))
    assert theory.prefers_two_clusters(mu_x, mu_y) == (two < one) == (mu_x > theory.separation_boundary(mu_y))


# Proposition 4


def random_covariance(p, q, seed):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(p + q, p + q + 2))
    factors[p] *= 3  # a clear longest axis, so that 20,000 rows are near the limit
    return factors @ factors.T


@pytest.mark.parametrize(
    ("cov", "p"),
    [(random_covariance(p, q, seed), p) for seed, (p, q) in enumerate([(1, 3), (3, 1), (2, 2), (4, 3), (6, 2)])]
    + [(np.diag([1.0, 2, 3, 1]), 2), (np.array([[1, 0, 0.9], [0, 4, 0], [0.9, 0, 1]]), 1), (np.ones((4, 4)), 2)],
)
def test_the_gap_between_the_sides_gives_the_gap_between_the_errors(cov, p):
    left, right = theory.one_cluster_sides(cov, p)
    gaps = np.diff(simulate(normal(cov), p, k_max=2))[:, 0]
    assert_within_sampling_error(gaps, 8 / np.pi * left * (left - right))
    assert theory.prefers_one_cluster(cov, p) == (gaps.mean() > 0)


@given(st.integers(0, 1000))
def test_tied_axes_give_the_worst_direction(seed):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(3, 6)) * rng.lognormal(size=(3, 1))
    cov = np.block([[loadings @ loadings.T, loadings[:, :2]], [loadings[:, :2].T, np.eye(2)]])
    angles = np.linspace(0, np.pi, 20_000)
    w = cov[:3, 3:] @ np.array([np.cos(angles), np.sin(angles)])
    by_search = ((w * w).sum(axis=0) / np.sqrt((w * (cov[:3, :3] @ w)).sum(axis=0))).max()
    assert theory.one_cluster_sides(cov, 3)[1] == pytest.approx(by_search, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_proposition_4_takes_any_unit_and_constant_columns(unit):
    assert theory.prefers_one_cluster(unit * np.array([[1, 0.49], [0.49, 1]]), 1)
    assert not theory.prefers_one_cluster(unit * np.array([[1, -0.5], [-0.5, 1]]), 1)
    assert theory.prefers_one_cluster(unit * np.diag([0, 1]), 1)
    assert not theory.prefers_one_cluster(unit * np.diag([1, 0]), 1)


# Shapes and bad input


def test_arrays_broadcast_and_numbers_stay_numbers():
    column, row = np.array([[0.1], [0.9]]), np.array([1, 2, 5])
    for function in (theory.truncated_mean, theory.truncated_second_moment, theory.one_cluster_cv):
        np.testing.assert_allclose(function(column, row), [[function(x, y) for y in row] for x in column[:, 0]])
        assert isinstance(function(0.1, 2), float)
        assert function([], 2).shape == (0,)
    assert np.shape(theory.two_cluster_cv(column, row)) == (2, 2, 3)
    assert all(isinstance(x, float) for x in (*theory.two_cluster_cv(1, 1), *theory.one_cluster_sides(np.eye(2), 1)))


FOLD = np.eye(2), [False, True], [False, True]


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.truncated_mean, (1, 1), "needs a < b"),
        (theory.truncated_mean, ([0, 3], 2), "a = 3.0 and b = 2.0"),
        (theory.truncated_mean, (np.nan, 1), "needs a < b"),
        (theory.truncated_second_moment, (INF, INF, 0), "needs a < b"),
        (theory.truncated_second_moment, (0, 1, np.nan), "delta must be a finite"),
        (theory.failed_assumptions, (*FOLD, np.eye(3), [0, 1]), "the same columns"),
        (theory.failed_assumptions, (*FOLD, np.eye(2), [1, 2]), "from 0 to 1"),
        (theory.failed_assumptions, (*FOLD, np.eye(2), [0]), "each of the 2 rows"),
        (theory.failed_assumptions, (np.eye(2), [0, 1], [0, 1], np.eye(2), [0, 1]), "test_rows must be 2 booleans"),
        (theory.one_cluster_cv, (-1.01, 2), "between −1 and 1"),
        (theory.one_cluster_cv, (np.nan, 2), "between −1 and 1"),
        *[(theory.one_cluster_cv, (0.5, k), "whole number") for k in (0, 2.5, INF, np.nan, "2")],
        (theory.two_cluster_cv, (np.nan, 1), "mu_x must be a finite"),
        (theory.prefers_two_clusters, (1, INF), "mu_y must be a finite"),
        (theory.separation_boundary, (np.nan,), "mu_y must be a finite"),
        (theory.prefers_one_cluster, (np.ones((2, 3)), 1), "square"),
        (theory.prefers_one_cluster, ([[1, 0.2], [0.3, 1]], 1), "symmetric"),
        (theory.prefers_one_cluster, ([[1, np.nan], [np.nan, 1]], 1), "finite"),
        (theory.prefers_one_cluster, ([[-1, 0], [0, 1]], 1), "negative variance"),
        (theory.prefers_one_cluster, ([[0, 1e-9], [1e-9, 1]], 1), "negative eigenvalue"),
        (theory.prefers_one_cluster, ([[1e20, 0, 0], [0, 1, 2], [0, 2, 1]], 1), "negative eigenvalue"),
        *[(theory.prefers_one_cluster, (np.eye(3), p), "from 1 to 2") for p in (0, 3, 1.5)],
    ],
)
def test_bad_arguments_are_explained(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)

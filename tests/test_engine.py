"""The compiled k-means against brute force, plain numpy and scikit-learn."""

from itertools import product
from types import FunctionType

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans

from gabriel_kcv import kmeans_path
from gabriel_kcv.engine import search, tiles
from gabriel_kcv.engine.compiling import frozen, kernel
from gabriel_kcv.engine.kmeans import best_fit, fit_path
from gabriel_kcv.engine.means import stacked_means
from gabriel_kcv.engine.tiles import quarters, typical_row
from gabriel_kcv.engine.wide import row_space

seeds = st.integers(0, 2**32)


def within(X, labels):
    groups = [np.ma.masked_invalid(X[labels == g]) for g in np.unique(labels)]
    return sum(((group - group.mean(axis=0)) ** 2).filled(0).sum() for group in groups)


def blobs(rng, rows, columns, k=4):
    return 4 * rng.normal(size=(k, columns))[rng.integers(k, size=rows)] + rng.normal(size=(rows, columns))


def optimum(X, k):
    members = np.eye(k)[np.array(list(product(range(k), repeat=len(X))))]
    sums = np.einsum("pik,ij->pkj", members, X)
    return (X**2).sum() - ((sums**2).sum(axis=2) / np.maximum(members.sum(axis=1), 1)).sum(axis=1).max()


@pytest.mark.parametrize("columns", [1, 2, 3, 20])
def test_random_starts_reach_the_optimum_of_tiny_inputs(columns):
    rng = np.random.default_rng(columns)
    for _ in range(10):
        X = rng.normal(size=(8, columns))
        found = [fit.inertia for fit in kmeans_path(X, 3, n_starts=30)]
        assert found == pytest.approx([optimum(X, k) for k in (1, 2, 3)])


def test_the_folds_effort_is_near_the_optimum_of_tiny_inputs():
    tables = np.random.default_rng(0).normal(size=(60, 8, 3))
    ratios = np.array([kmeans_path(X, 3)[2].inertia / optimum(X, 3) for X in tables])
    assert ratios.min() > 1 - 1e-9 and ratios.mean() < 1.01


@pytest.mark.parametrize("shape", [(300, 1), (3000, 1), (300, 2), (200, 17), (30, 200), (7000, 5)])
def test_as_good_as_ten_starts_of_scikit_learn(shape):
    X = blobs(np.random.default_rng(0), *shape)
    ratios = [
        fit.inertia / KMeans(k, n_init=10, random_state=0).fit(X).inertia_ for k, fit in enumerate(kmeans_path(X, 6), 1)
    ]
    assert np.mean(ratios) < 1.005


@given(seeds, st.sampled_from([1, 2, 17, 100, 5000]), st.sampled_from([1, 2, 5, 17, 40]), st.sampled_from([0, 0.3]))
def test_fits_describe_their_labels_and_never_get_worse(seed, rows, columns, missing):
    rng = np.random.default_rng(seed)
    X = blobs(rng, rows, columns)
    X[1:][rng.random((rows - 1, columns)) < missing] = np.nan
    fits = kmeans_path(X, 7, seed)
    for k, fit in enumerate(fits, 1):
        assert fit.inertia == pytest.approx(within(X, fit.labels), rel=1e-12, abs=1e-9)
        assert missing or len(set(fit.labels)) == min(k, rows)
    assert (np.diff([fit.inertia for fit in fits]) <= 1e-9).all()


@given(seeds, st.sampled_from([(60, 1), (60, 3), (12, 50), (4500, 3)]))
def test_a_fit_does_not_depend_on_k_max(seed, shape):
    X = np.random.default_rng(seed).normal(size=shape)
    assert (fit_path(X, 4, seed).labels == fit_path(X, 11, seed).labels[:4]).all()


@given(seeds, st.sampled_from([(1e-25, 0), (1e25, 0), (1, 1e9), (1e-200, 0), (3.7, -12)]), st.sampled_from([1, 4]))
def test_units_and_origin_do_not_matter(seed, change, columns):
    X = blobs(np.random.default_rng(seed), 100, columns)
    moved = kmeans_path(X * change[0] + change[1], 4)[3]
    assert within(X, moved.labels) == pytest.approx(kmeans_path(X, 4)[3].inertia, rel=1e-6)


@pytest.mark.parametrize("shape", [(200, 1), (200, 3), (20_000, 1), (20_000, 3), (20, 100)])
@pytest.mark.parametrize("wild", [1e10, -1e10])
def test_one_wild_cell_costs_one_cluster_and_no_precision(shape, wild):
    X = np.random.default_rng(0).normal(size=shape) + 20 * (np.arange(shape[0]) % 3)[:, None]
    X[7, 0] = wild
    truth = np.where(np.arange(len(X)) == 7, 3, np.arange(len(X)) % 3)
    assert kmeans_path(X, 4)[3].inertia == pytest.approx(within(X, truth))


@given(seeds, st.sampled_from([(50, 2), (400, 6), (9000, 8)]))
def test_in_the_final_fit_each_row_is_nearest_its_own_centre(seed, shape):
    X = np.random.default_rng(seed).normal(size=shape)
    fit = best_fit(X, 5, seed)
    distances = ((X[:, None] - fit.centers) ** 2).sum(axis=2)
    assert (distances[np.arange(len(X)), fit.labels] <= distances.min(axis=1) * (1 + 1e-4)).all()
    assert (np.diff(np.bincount(fit.labels)) <= 0).all()


@pytest.mark.parametrize("shape", [(90, 1), (90, 4), (9, 60), (9000, 4)])
def test_the_path_stops_at_the_distinct_rows(shape):
    X = np.random.default_rng(0).normal(size=(3, shape[1]))[np.arange(shape[0]) % 3]
    fits = kmeans_path(X, 6)
    assert [len(fit.centers) for fit in fits] == [1, 2, 3, 3, 3, 3] and fits[2].inertia == 0


@given(seeds, st.integers(1, 60), st.sampled_from([1, 2, 15, 16, 17, 40]))
def test_means_are_the_same_to_the_bit_with_and_without_a_gap_elsewhere(seed, rows, columns):
    rng = np.random.default_rng(seed)
    X, labels = 1e3 + rng.normal(size=(rows, columns)), rng.integers(4, size=(3, rows))
    means = stacked_means(X, labels, 5)
    with_gaps = stacked_means(np.column_stack([X, np.full(rows, np.nan)]), labels, 5)
    assert np.array_equal(means, with_gaps[..., :-1], equal_nan=True) and np.isnan(means[:, 4]).all()
    assert np.allclose(means[2, labels[2, 0]], X[labels[2] == labels[2, 0]].mean(axis=0), rtol=1e-14)


@pytest.mark.parametrize("columns", [1, 5, 40])
@pytest.mark.parametrize(("levels", "kinds"), [(10, 30), (30, 900), (10, 5000)], ids=["few", "two rounds", "too many"])
def test_means_by_atoms_are_the_plain_means(columns, levels, kinds):
    rng = np.random.default_rng(columns)
    labels = rng.integers(levels - 1, size=(levels, kinds))[:, rng.integers(kinds, size=3000)]  # one cluster is empty
    X = 1e3 + rng.normal(size=(3000, columns))
    expected = [stacked_means(X, row[None], levels)[0] for row in labels]
    np.testing.assert_allclose(stacked_means(X, labels, levels), expected, rtol=1e-14)
    assert (stacked_means(np.full_like(X, 0.1), labels, levels)[0, labels[0]] == 0.1).all()
    X[7, 0] = np.nan
    assert np.isclose(stacked_means(X, labels, levels)[0, labels[0, 7], 0], np.nanmean(X[labels[0] == labels[0, 7], 0]))


@given(seeds, st.integers(1, 200), st.integers(1, 40))
def test_the_typical_row_is_the_median_of_evenly_spaced_rows(seed, rows, columns):
    rng = np.random.default_rng(seed)
    X = np.where(rng.random((rows, columns)) < 0.3, np.nan, rng.integers(-5, 5, (rows, columns)))
    X[0] = rng.normal(size=columns)
    expected = np.nanquantile(X[:: max(1, rows // 31)], 0.5, axis=0, method="higher")
    assert (typical_row(frozen(X)) == expected).all()


@pytest.mark.parametrize("scale", [1e-170, 1, 1e170])
@pytest.mark.parametrize(("rows", "rank", "columns"), [(1, 1, 5), (9, 2, 33), (20, 20, 64), (40, 40, 4000)])
def test_the_row_space_keeps_every_distance(rows, rank, columns, scale):
    rng = np.random.default_rng(rows)
    X = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    narrow = row_space(scale * X)
    assert narrow.shape == (rows, rows)
    np.testing.assert_allclose(pdist(narrow / scale), pdist(X), rtol=1e-12)


def test_a_fit_does_not_depend_on_what_was_fitted_before():
    rng = np.random.default_rng(0)
    X, other = blobs(rng, 100, 5), blobs(rng, 110, 5, k=9)  # as many tiles, so they share their scratch arrays
    other[rng.random(other.shape) < 0.2] = np.nan
    search._kept_space.cache_clear()
    fresh = fit_path(X, 8, seed=0).labels
    fit_path(other, 8, seed=1)
    assert (fit_path(X, 8, seed=0).labels == fresh).all() and search._kept_space.cache_info().hits == 2


@given(seeds, st.integers(1, 9), st.integers(1, 5))
def test_quarters_are_the_masked_blocks_even_when_some_are_empty(seed, height, width):
    rng = np.random.default_rng(seed)
    X, rows, columns = rng.normal(size=(height, width)), rng.random(height) < 0.5, rng.random(width) < 0.5
    expected = [X[r][:, c] for r in (~rows, rows) for c in (~columns, columns)]
    assert all(map(np.array_equal, quarters(X, rows, columns), expected))


def test_a_long_plane_with_no_clusters_is_on_average_cut_as_well_as_by_scikit_learn():
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 20_000)
    best = [KMeans(k, n_init=10, random_state=0).fit(X).inertia_ for k in range(1, 11)]
    ratios = np.array([[fit.inertia for fit in kmeans_path(X, 10, seed)] for seed in range(20)]) / best
    assert ratios.mean() < 1.002


@pytest.mark.parametrize("two_blocks", [False, True])
def test_the_hot_loop_for_either_width_of_registers(monkeypatch, two_blocks):
    monkeypatch.setattr(tiles, "_TWO_BLOCKS", two_blocks)
    hot_loop = kernel(FunctionType(tiles.tile_distances.__code__, vars(tiles) | {"__name__": __name__}))
    rng = np.random.default_rng(0)
    X, centers = rng.normal(size=(56, 5)), rng.random((20, 5), np.float32)
    X[20, 0] = X[40, 3] = np.nan  # the first tile is complete, and the last is filled up
    packed = tiles.pack(X)
    for t, k in product(range(len(packed)), [1, 4, 5, 8, 9, 20]):
        distances = np.full((len(centers), 16), -1, np.float32)
        hot_loop(packed, t, centers, k, distances)
        assert np.allclose(distances[:k], np.nansum((packed[t] - centers[:k, :, None]) ** 2, axis=1))
        assert (distances[-(-k // tiles.BLOCK) * tiles.BLOCK :] == -1).all()

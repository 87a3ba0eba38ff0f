import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import settings as limits
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.datasets import load_wine, make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from gabriel_kcv import KMeansCV, select_k

X, TRUTH = make_blobs(240, n_features=6, centers=3, random_state=1)


def _expected_failures(estimator):
    """scikit-learn's own KMeans fails these too."""
    reason = "A weight is no repeat: repeated rows are evidence of groups, and a heavy row is not."
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks([KMeansCV()], expected_failed_checks=_expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_it_is_select_k_and_labels_new_rows():
    model = KMeansCV("gabriel", k_max=6, random_state=5, method_options={"row_folds": 3}).fit(X[:160])
    result = select_k(X[:160], "gabriel", k_max=6, random_state=5, row_folds=3)
    assert model.n_clusters_ == 3 and np.array_equal(model.selection_.scores, result.scores)
    assert np.array_equal(model.labels_, result.labels) and np.allclose(model.cluster_centers_, result.centers)
    assert adjusted_rand_score(TRUTH, model.predict(X)) == 1
    assert np.allclose(model.transform(X), cdist(X, result.centers))


def test_scaled_columns_give_distances_in_standard_deviations():
    wine = load_wine().data
    model = KMeansCV("gabriel", scale=True).fit(wine)
    spreads = wine.std(axis=0)
    assert np.allclose(model.transform(wine), cdist(wine / spreads, model.cluster_centers_ / spreads))
    assert np.array_equal(model.predict(wine), model.labels_)


def test_row_numbers_count_in_no_distance_but_keep_their_place():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    frame.insert(0, "id", np.arange(240) + 1)
    model = KMeansCV().fit(frame)
    assert list(model.feature_names_in_) == list(frame.columns) and model.cluster_centers_.shape == (3, 7)
    assert list(model.get_feature_names_out()) == ["kmeanscv0", "kmeanscv1", "kmeanscv2"]
    assert adjusted_rand_score(TRUTH, model.labels_) == 1
    assert np.array_equal(model.transform(frame.assign(id=10**9)), model.transform(frame))
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame.iloc[:, ::-1])


def test_names_that_the_preparation_tidies_are_still_used():
    frame = pd.DataFrame(X, columns=[" a", "b  b", "c\n(kg)", "", "e", "f"])
    model = KMeansCV("gabriel").fit(frame)
    assert np.allclose(model.transform(frame), cdist(X, model.cluster_centers_))


@pytest.mark.parametrize("settings", [{"method": "wold"}, {"method": "gabriel", "missing": "drop"}])
def test_missing_cells(settings):
    holed = np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)
    holed[0] = holed[:, 2] = np.nan
    model = KMeansCV(**settings).fit(holed)
    assert model.labels_[0] == -1 and np.array_equal(model.predict(holed), model.labels_)
    assert np.array_equal(np.isnan(model.transform(holed)).any(axis=1), model.labels_ < 0)
    assert model.predict(holed[:1]).tolist() == [-1]


@pytest.mark.parametrize("method", ["auto", "bic"])
def test_clusters_that_are_not_nearest_centre_cells(method):
    rng, side = np.random.default_rng(0), np.arange(600) % 2
    strips = (rng.normal(size=(600, 2)) * [3, 0.2] + np.outer(side, [3, 2])) @ [[1, 1], [-1, 1]]  # on a slant
    model = pickle.loads(pickle.dumps(KMeansCV(method).fit(strips[:400])))
    assert np.array_equal(model.predict(strips[:400]), model.labels_)
    assert adjusted_rand_score(side[400:], model.predict(strips[400:])) > 0.97
    assert adjusted_rand_score(side[400:], model.transform(strips[400:]).argmin(axis=1)) < 0.9


def test_bic_gives_a_new_row_to_the_most_probable_gaussian():
    rng = np.random.default_rng(0)
    model = KMeansCV("bic").fit(np.r_[rng.normal(0, 0.1, (300, 2)), rng.normal(0, 1, (200, 2)) + np.array([6, 0])])
    # Nearer to the tight cluster's centre and to all its rows, but twenty of its standard deviations out.
    assert model.n_clusters_ == 2 and model.predict([[2.0, 0], [0.1, 0]]).tolist() == [1, 0]


BASE = pd.DataFrame(X, columns=list("abcdef"))
WORDS = pd.DataFrame({f"q{j}": np.roll(["ash", "elm", "oak"], j)[TRUTH] for j in range(4)})
FRAMES = {
    "text and dates": BASE.assign(name=[f"shop {n}" for n in range(240)], since=pd.date_range("2020", periods=240)),
    "categories": WORDS.astype({"q0": "category"}),
    "numbers as text": BASE.round(2).map("${}".format),
    "nullable": BASE.round().astype("Int64").mask(np.random.default_rng(0).random(X.shape) < 0.01),
    "vectors": pd.DataFrame({"vector": list(X), "title": [f"title {n}" for n in range(240)]}),
    "awkward names": BASE.set_axis([0, "a", "a", 1.5, None, ("x", "y")], axis=1),
    "distances": pd.DataFrame(cdist(X, X)),
    "polars": pl.DataFrame({**{name: cells.to_numpy() for name, cells in BASE.items()}, "kind": ["x", "y"] * 120}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_it_takes_every_frame_that_select_k_takes(name):
    frame = FRAMES[name]
    model = pickle.loads(pickle.dumps(KMeansCV().fit(frame)))
    assert model.n_clusters_ > 1 and np.array_equal(model.labels_, select_k(frame).labels)
    assert np.array_equal(model.predict(frame), model.labels_)
    assert np.array_equal(model.predict(frame[5:6]), model.labels_[5:6])
    assert model.cluster_centers_.shape == (model.n_clusters_, frame.shape[1]) and model.score(frame) > 0.5


def test_k_columns_and_drop_and_a_category_never_seen():
    table = BASE.assign(kind=WORDS["q0"])
    model = KMeansCV(k=4, columns=["a", "b", "c", "kind"], drop="c").fit(table)
    assert model.n_clusters_ == 4 and model.selection_.columns == ["a", "b", "kind=ash", "kind=elm", "kind=oak"]
    assert np.allclose(model.cluster_centers_[:, :6], BASE.groupby(model.labels_).mean())
    assert np.isnan(model.cluster_centers_[:, 6]).all() and (model.predict(table.assign(kind="yew")) >= 0).all()


def test_a_method_that_needs_complete_rows_refuses_a_new_one_with_a_gap():
    with pytest.raises(ValueError, match="gabriel needs complete rows"):
        KMeansCV("gabriel").fit(BASE).predict(BASE.assign(a=np.nan))


def test_the_score_is_the_silhouette_and_leads_a_grid_search_to_the_right_k():
    model = KMeansCV("gabriel").fit(X[:160])
    assert model.score(X[160:]) == pytest.approx(silhouette_score(X[160:], TRUTH[160:]))
    assert KMeansCV(k=1).fit(X).score(X) == 0
    corners = 10 * np.eye(4)[np.arange(240) % 4] + np.random.default_rng(0).normal(size=(240, 4))
    assert GridSearchCV(KMeansCV("gabriel"), {"k": [1, 2, 4, 7]}, cv=2).fit(corners).best_params_ == {"k": 4}


@limits(max_examples=25)
@given(seed=st.integers(0, 10**6), k=st.integers(2, 12))
def test_fitted_rows_that_are_as_near_to_two_centres_keep_their_labels(seed, k):
    rng = np.random.default_rng(seed)
    rows = np.where(rng.random((60, 3)) < 0.35, np.nan, rng.integers(0, 4, size=(60, 3)))
    model = pickle.loads(pickle.dumps(KMeansCV("wold", k_max=k, k_min=min(k, 6)).fit(rows)))
    assert np.array_equal(model.predict(rows), model.labels_)


def test_it_feeds_a_later_step_of_a_pipeline():
    pipeline = make_pipeline(KMeansCV(), LogisticRegression())
    assert cross_val_score(clone(pipeline), X, TRUTH, cv=2).min() == 1

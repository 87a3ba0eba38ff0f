"""The competitors against other implementations and against their definitions, computed the slow way.

The numbers from R 4 (cluster 2.1.4, mclust 6.0.0, fpc 2.2-10) are for scikit-learn's copy of the iris measurements.
Each test names the call that gave them.
"""

from decimal import Decimal
from functools import partial

import numpy as np
import pytest
from promises import planted, same_groups
from scipy.spatial.distance import pdist
from sklearn import metrics
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture

from gabriel_kcv import select_k
from gabriel_kcv.criteria import bic, gap, hartigan, prediction_strength, stability
from gabriel_kcv.criteria.calinski_harabasz import calinski_harabasz
from gabriel_kcv.criteria.jump import jump_roots
from gabriel_kcv.criteria.shared import four_clusters
from gabriel_kcv.criteria.silhouette import mean_widths
from gabriel_kcv.engine.kmeans import fit_path
from gabriel_kcv.engine.parallel import draw_seed

IRIS, SPECIES = load_iris(return_X_y=True)
IRIS_W = np.array([681.3706, 152.3479518, 78.8514414, 57.2284732])  # kmeans(X, k, nstart = 50)$tot.withinss


def test_calinski_harabasz_matches_scikit_learn():
    X = np.random.default_rng(0).gamma(2, size=(300, 5))
    labelings = fit_path(X, 8, draw_seed(np.random.default_rng(1))).labels[1:]
    verdict = calinski_harabasz(X, np.arange(2, 9), np.random.default_rng(1))
    assert np.allclose(verdict.scores, [metrics.calinski_harabasz_score(X, labels) for labels in labelings])


def test_calinski_harabasz_matches_r():
    """fpc::calinhara"""
    assert np.allclose(select_k(IRIS, "calinski_harabasz", k_max=4).scores, [513.924546, 561.627757, 530.765808])


def test_hartigan_follows_from_the_sums_of_squares_in_r():
    expected = (IRIS_W[:-1] / IRIS_W[1:] - 1) * [148, 147, 146]
    assert np.allclose(select_k(IRIS, "hartigan", k_max=3).scores, expected)
    assert select_k(IRIS, "hartigan", threshold=60).k == 3  # H runs 514, 137, 55


def test_the_papers_hartigan_rule_starts_at_three():
    result = select_k(planted(sizes=(50, 50))[0], "hartigan", rule="paper")
    assert result.k >= 3
    assert any("cannot answer less than 3" in note for note in select_k(IRIS, "hartigan", rule="paper").notes)
    with pytest.raises(ValueError, match="cannot answer less than 3"):
        select_k(IRIS, "hartigan", k_max=2, rule="paper")


def test_jump_follows_from_the_sums_of_squares_in_r():
    jumps = np.diff((IRIS_W / IRIS.size) ** -2, prepend=0)
    assert np.allclose(select_k(IRIS, "jump", k_max=4).scores ** 2, jumps / jumps[0])


def test_jump_matches_long_arithmetic_at_1379_columns():
    W = 1e9 * np.array([1, 0.9, 0.899, 0.8989, 0.89889])
    powers = [0] + [Decimal(w) ** Decimal("-689.5") for w in W]
    jumps = np.diff(powers)
    assert np.allclose(jump_roots(W, 689.5), [float((j / jumps[0]) ** (1 / Decimal("689.5"))) for j in jumps], 1e-10)


@pytest.mark.parametrize("rows", [7, 128, 129, 400])
def test_silhouette_matches_scikit_learn(rows):
    rng = np.random.default_rng(rows)
    X = rng.integers(4, size=(rows, 3)) * np.pi  # many rows are copies
    labelings = np.array(
        [rng.permutation(rows) % k for k in (2, 3, 5)] + [np.arange(rows) == 3]
    )  # the last: a lone row
    expected = [metrics.silhouette_samples(X, labels, metric="minkowski") for labels in labelings]
    for some in (np.arange(rows), np.array([5, 3])):
        assert np.allclose(mean_widths(X, labelings, some), np.array(expected)[:, some].mean(axis=1), atol=1e-7)


def test_silhouette_and_slope_match_r():
    """cluster::silhouette"""
    widths = np.array([0.681046169, 0.552819012, 0.498050505])
    assert np.allclose(select_k(IRIS, "silhouette", k_max=4).scores, widths)
    assert np.allclose(select_k(IRIS, "slope", k_max=3, power=2).scores, -np.diff(widths) * widths[:2] ** 2)


@pytest.mark.parametrize("method", ["silhouette", "slope"])
def test_a_sampled_silhouette_says_so(method):
    result = select_k(four_clusters(rows=5001), method, k_max=5)
    assert result.k == 4 and any("5,000 of the 5,001 rows" in note for note in result.notes)


@pytest.mark.parametrize(
    ("squared", "log_w", "gaps"),
    [
        (False, [4.55164171, 3.80839733, 3.51940675, 3.36812365], [0.0926, 0.3839, 0.4919, 0.5427]),
        (
            True,
            np.log(2) + np.array([5.83095918, 4.33301988, 3.67441841, 3.35390438]),
            [0.0721, 0.5949, 0.8721, 1.0035],
        ),
    ],
)
def test_gap_matches_r(squared, log_w, gaps):
    """cluster::clusGap(B = 200) with d.power 1 and 2. Its W is half of ours, which cancels in the gap."""
    ours = gap.log_within(IRIS, 4, 0, squared)
    assert np.allclose(ours, log_w if squared else np.log(2) + np.array(log_w), atol=2e-3)
    # A reference's log W has a standard deviation of at most 0.064, so two means of 200 differ by about 0.0064.
    assert np.allclose(select_k(IRIS, "gap", k_max=4, squared=squared, n_references=200).scores, gaps, atol=0.02)


def test_a_sample_of_pairs_estimates_the_sum_of_distances():
    X = np.random.default_rng(0).normal(size=(2500, 3))
    X = X[X[:, 0].argsort()]  # neighbouring rows are close, so the pairs must not follow the input's order
    exact = [sum(pdist(X[own == g]).sum() / (own == g).sum() for g in set(own)) for own in fit_path(X, 3, 0).labels]
    assert np.allclose(gap.within_distances(X, 3, 0), exact, rtol=0.01)


@pytest.mark.parametrize(
    ("model", "expected"),
    {"EII": -878.764, "VII": -853.809, "EEI": -813.042, "VVI": -743.997, "EEE": -632.963, "VVV": -580.839}.items(),
)
def test_each_mixture_matches_mclust(model, expected):
    """mclust::me from the species, to a tolerance of 1e-12, then mclust::bic."""
    data, shares = bic.Sample(IRIS), np.eye(3)[SPECIES].T
    stopped = bic.best_mixture(SPECIES, data, [model]).bic
    for _ in range(300):
        shares, likelihood = bic.e_step(data, bic.m_step(data, shares, model))
    assert 2 * likelihood - bic.n_parameters(model, 3, 4) * np.log(150) == pytest.approx(expected, abs=1e-3)
    assert expected - 1 < stopped < expected + 1e-3


def test_bic_chooses_as_mclust_does():
    """The row maxima of mclust::mclustBIC over the same six models."""
    result = select_k(IRIS, "bic")
    assert result.k == 2 and "model VVV" in result.notes[0]
    assert np.allclose(result.scores[:3], [-829.978, -574.018, -580.840], atol=0.1)
    assert np.allclose(select_k(IRIS[:, 2:3], "bic", k_max=3).scores, [-605.195, -426.211, -439.828], atol=0.1)


@pytest.mark.parametrize(("model", "kind"), {"VII": "spherical", "VVI": "diag", "EEE": "tied", "VVV": "full"}.items())
def test_bic_matches_scikit_learn(model, kind):
    X = four_clusters(spread=1.5)
    theirs = GaussianMixture(4, covariance_type=kind, reg_covar=0, tol=1e-8, random_state=0).fit(X)
    result = select_k(X, "bic", 4, 4, models=model)
    assert result.scores[0] == pytest.approx(-theirs.bic(X), abs=0.05)
    assert same_groups(result.labels, theirs.predict(X))


@pytest.mark.parametrize("model", bic.MODELS)
def test_bic_recovers_the_model_behind_the_data(model):
    rng = np.random.default_rng(0)
    shapes = {
        "EII": [np.eye(3)] * 3,
        "VII": [size * np.eye(3) for size in (0.5, 1, 2)],
        "EEI": [np.diag([0.5, 1, 2])] * 3,
        "VVI": [np.diag(np.roll([0.5, 1, 2], g)) for g in range(3)],
        "EEE": [np.tri(3)] * 3,
        "VVV": [np.roll(np.tri(3), g, axis=1) for g in range(3)],
    }[model]
    X = np.vstack([15 * np.eye(3)[g] + rng.normal(size=(200, 3)) @ shape for g, shape in enumerate(shapes)])
    result = select_k(X, "bic", k_max=5)
    assert result.k == 3 and f"model {model}" in result.notes[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("angles", "step"), [([0, 0.7], 0), ([0, 1, 2.1], 0), ([0.5, 0.5, 0.5], 2.5)])
def test_bic_finds_long_clusters_that_cross_or_lie_side_by_side(angles, step, seed):
    rng, parts = np.random.default_rng(seed), []
    for at, angle in enumerate(angles):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        parts.append((rng.normal(size=(150, 2)) * [6, 0.3] + [0, at * step]) @ turn)
    assert select_k(np.vstack(parts), "bic", k_max=6).k == len(angles)


def test_bic_says_when_the_chosen_models_cannot_be_fitted():
    with pytest.raises(ValueError, match="cannot support VVV at any k"):
        select_k(planted(sizes=(5, 5))[0], "bic", models="VVV")
    result = select_k(
        planted(sizes=(30, 30), columns=24)[0], "bic", k_max=4, models="VVV"
    )  # 24 columns need 25 rows a cluster
    assert np.isfinite(result.scores).tolist() == [True, True, False, False]


@pytest.mark.parametrize("seed", range(3))
def test_pairs_counted_from_the_table_match_a_count_of_all_pairs(seed):
    first, second = np.random.default_rng(seed).integers([[4], [3]], size=(2, 40))
    in_first, in_second = (labels[:, None] == labels for labels in (first, second))
    assert stability.disagreement(first, second) == pytest.approx((in_first != in_second).mean())
    shares = [in_second[np.ix_(own, own)][~np.eye(own.sum(), dtype=bool)].mean() for own in np.eye(4)[first].T > 0]
    assert prediction_strength.strength(first, second) == pytest.approx(min(shares))


@pytest.mark.parametrize(
    ("module", "options", "expected"),
    [
        (prediction_strength, {"n_splits": 200}, [0.9740, 0.7861, 0.5810]),
        (stability, {"n_pairs": 200}, 2 * np.array([0.004773, 0.027232, 0.032175])),
    ],
    ids=["prediction_strength", "stability"],
)
def test_resampling_methods_match_fpc(module, options, expected, monkeypatch):
    """fpc::prediction.strength and fpc::nselectboot, 1000 draws of 20 starts. The latter counts half our pairs."""
    monkeypatch.setattr(module, "fit_path", partial(fit_path, n_starts=20))  # both methods also measure the optimiser
    table = select_k(IRIS, module.__name__.rpartition(".")[2], 2, 4, **options).to_frame()
    assert (np.abs(table["score"] - expected) < 4 * table["std_error"]).all()


def test_prediction_strength_says_when_no_k_is_strong():
    result = select_k(np.random.default_rng(0).normal(size=(200, 10)), "prediction_strength", k_min=2)
    assert result.scores.max() < 0.8 and any("only the strongest" in note for note in result.notes)


def test_a_rise_in_hartigans_statistic_is_no_drop(monkeypatch):
    monkeypatch.setattr(hartigan, "hartigan_statistic", lambda W, rows: np.array([90.0, 50, 20, 15, 95]))
    assert select_k(IRIS, "hartigan", k_max=5, rule="paper").k == 3  # the absolute difference is largest at 5


@pytest.mark.parametrize(("gain", "k"), [(1.2, 1), (1.3, 2)])
def test_the_gaps_standard_error_divides_by_the_number_of_references(monkeypatch, gain, k):
    """References of ±1 give an error of √1.5 = 1.22; dividing by B − 1 would give 1.73."""
    monkeypatch.setattr(gap, "log_within", lambda *_: np.array([0, -gain]))
    monkeypatch.setattr(gap, "run_tasks", lambda *_: [[1, 1], [-1, -1]])
    assert select_k(IRIS, "gap", k_max=2, n_references=2).k == k

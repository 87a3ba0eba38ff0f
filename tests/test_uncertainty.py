"""Standard errors and flat curves: repeats add no data, so they must not make an answer look surer."""

import numpy as np
import pytest
from promises import planted

from gabriel_kcv import compare, select_k
from gabriel_kcv.criteria.gap import first_within_error

X = planted()[0]
# A line has no clusters, and each finer cut of it predicts about as well as the last.
rng = np.random.default_rng(0)
LINE = rng.normal(size=(80, 1)) + 0.5 * rng.normal(size=(80, 4))


@pytest.mark.parametrize("method", ["gabriel", "wold", "gap", "prediction_strength"])
def test_repeats_do_not_shrink_the_standard_error(method):
    once, often = (select_k(LINE, method, k_max=5, n_repeats=n).std_errors.mean() for n in (1, 16))
    assert often == pytest.approx(once, rel=0.4)  # dividing by all the folds would leave a quarter


def test_the_standard_error_of_a_single_round_is_that_of_its_mean():
    result = select_k(X, "gabriel")
    assert np.allclose(result.std_errors, result.fold_scores.std(axis=0, ddof=1) / np.sqrt(10))


def test_a_flat_curve_stays_flat_however_often_it_is_repeated():
    result = select_k(LINE, "gabriel", n_repeats=100)
    assert any("too flat" in note and note.warning for note in result.notes)
    assert not select_k(X, "gabriel", n_repeats=20).finding.flat


def test_the_gap_statistic_shows_the_errors_that_its_rule_uses():
    result = select_k(X, "gap")
    table = result.to_frame()
    assert result.ks[first_within_error(table["score"].to_numpy(), table["std_error"].to_numpy())] == result.k
    assert "std. error" in str(result)
    assert "± 1 standard error" in result.plot().axes[0].get_legend_handles_labels()[1]


def test_the_headline_of_a_comparison_does_not_count_a_flat_curve():
    comparison = compare(LINE, ["gabriel", "gap"], n_repeats=10)
    headline, _, _, row, *_ = str(comparison).splitlines()
    assert headline == f"k = {comparison['gap'].k}, by 1 of 1 method; not counting 1 with a curve too flat to trust"
    assert row.split()[0] == "gabriel" and "Not counted." in row
    assert str(compare(LINE, "gabriel", n_repeats=10)).startswith("No answer that counts: 1 with a curve too flat")

import numpy as np
import pandas as pd
import pytest
from promises import planted, same_groups

from gabriel_kcv import select_k
from gabriel_kcv.wold import hidden_errors, predict_hidden, speckle

pytestmark = pytest.mark.filterwarnings("error")
both_ways = pytest.mark.parametrize("fill", ["median", None])

X, TRUTH = planted()


def with_holes(share):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


def test_all_435_congress_records_give_the_two_parties(paper_data):
    table = pd.read_csv(paper_data / "Voting.txt", header=None, na_values="?")
    votes = table.iloc[:, 1:]
    result = select_k((votes == "y").astype(float).mask(votes.isna()).to_numpy(), "wold")
    assert result.k == 2 and len(result.labels) == 435
    assert ((result.labels == -1) == votes.isna().all(axis=1)).all()
    assert pd.crosstab(result.labels, table[0].to_numpy()).max(axis=1).sum() > 0.85 * 435


def test_every_observed_cell_is_hidden_exactly_once():
    holed = with_holes(0.3)
    dealt = speckle(holed, 5, np.random.default_rng(0))
    assert ((dealt == -1) == np.isnan(holed)).all() and np.ptp(np.bincount(dealt[dealt >= 0])) <= 1


@both_ways
def test_hidden_cells_do_not_reach_the_fit(fill):
    """If the guesses stay put, moving every hidden cell by ±c adds c² to the error on average."""
    hide, ks = speckle(X, 5, np.random.default_rng(0)) == 0, np.arange(1, 6)
    down, plain, up = (hidden_errors(X + shift * hide, hide, ks, 0, fill) for shift in (-10, 0, 10))
    assert np.allclose((down + up) / 2, plain + 100)


def test_without_filling_the_error_at_the_true_k_is_that_of_the_true_clusters():
    hide = speckle(X, 5, np.random.default_rng(0)) == 0
    means = pd.DataFrame(X).mask(hide).groupby(TRUTH).transform("mean").to_numpy()
    assert hidden_errors(X, hide, np.array([3]), 0, None) == pytest.approx(np.mean((X - means)[hide] ** 2))
    assert hidden_errors(X, hide, np.array([3]), 0, "median") == pytest.approx(np.mean((X - means)[hide] ** 2), 0.01)


def test_a_row_with_every_cell_hidden_gets_the_column_means():
    train = np.r_[np.full((1, X.shape[1]), np.nan), X]
    (guesses,) = predict_hidden(train, np.arange(X.shape[1]), np.array([3]), 0, None)
    assert np.allclose(guesses, X.mean(axis=0))


@both_ways
def test_no_row_need_be_complete(fill):
    holed = with_holes(0.2)
    holed[np.arange(len(X)), np.arange(len(X)) % X.shape[1]] = np.nan
    assert np.isnan(holed).any(axis=1).all()
    result = select_k(holed, "wold", fill=fill)
    assert result.k == 3 and same_groups(result.labels, TRUTH)
    assert np.allclose(result.centers, pd.DataFrame(holed).groupby(result.labels).mean())


@both_ways
def test_rows_and_columns_with_a_single_cell(fill):
    holed = X.copy()
    holed[2:, 0] = holed[5, :-1] = np.nan
    result = select_k(holed, "wold", fill=fill, folds=2)
    assert result.k == 3 and (result.labels >= 0).all() and np.isfinite(result.centers).all()


@both_ways
@pytest.mark.parametrize("seed", range(20))
def test_tiny_tables_that_are_mostly_holes(fill, seed):
    rng = np.random.default_rng(seed)
    table = np.where(rng.random((7, 4)) < 0.55, np.nan, rng.integers(3, size=(7, 4)))
    result = select_k(table, "wold", fill=fill)
    assert np.isfinite(result.scores).all() and (result.sizes > 0).all()
    assert ((result.labels == -1) == np.isnan(table).all(axis=1)).all()


def test_rows_that_differ_only_in_their_holes_cannot_be_parted():
    table = np.tile([[1.0, 2.0, np.nan], [1.0, np.nan, 3.0], [5.0, 6.0, 7.0]], (10, 1))
    assert select_k(table, "wold").k == 2
    with pytest.raises(ValueError, match="k = 2 already fits every observed cell"):
        select_k(table, "wold", k_min=3)


def test_few_columns_draw_a_warning():
    assert any("With only 4 columns" in note for note in select_k(X[:, :4], "wold").notes)
    assert not any("columns" in note for note in select_k(X, "wold").notes)

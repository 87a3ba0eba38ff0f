import pickle

import numpy as np
import pandas as pd
import pytest

from gabriel_kcv import select_k
from gabriel_kcv.notes import as_note
from gabriel_kcv.selection import searching

GROUP = np.repeat([0, 1], [120, 80])
TABLE = pd.DataFrame(10 * np.eye(2, 4)[GROUP] + np.random.default_rng(0).normal(size=(200, 4)), columns=list("abcd"))
WEIGHTS = np.random.default_rng(1).uniform(1, 2, 200) * np.array([100, 400])[GROUP]


@pytest.fixture
def problems(monkeypatch):
    seen, solve = [], searching.solve
    monkeypatch.setattr(searching, "solve", lambda *given, options: seen.append(given[1]) or solve(*given, options))
    return seen


@pytest.mark.parametrize("form", ["name", "position", "series", "list", "array's column"])
def test_weights_count_in_the_numbering_the_shares_and_the_centres(form):
    table = TABLE.assign(w=WEIGHTS)
    X, weights = {
        "name": (table, "w"),
        "position": (table, 5),
        "series": (table, table["w"]),
        "list": (TABLE, WEIGHTS.tolist()),
        "array's column": (table.to_numpy(), 5),
    }[form]
    result = pickle.loads(pickle.dumps(select_k(X, "silhouette", k_max=4, weights=weights)))
    assert len(result.columns) == 4 and result.sizes.tolist() == [80, 120]
    assert np.allclose(result.shares, np.bincount(1 - GROUP, WEIGHTS) / WEIGHTS.sum())
    assert np.allclose(result.centers[0], np.average(TABLE[120:], axis=0, weights=WEIGHTS[120:]))


def test_a_method_that_cannot_use_them_says_so(problems):
    note = as_note(select_k(TABLE, "gap", k_max=3, weights=WEIGHTS).notes[0])
    assert note.warning and "gap cannot use the weights" in note and problems[0].weights is None


def test_the_search_gets_the_weights_of_its_own_rows_and_no_row_of_weight_0(problems):
    table = pd.concat([TABLE[:1] * np.nan, TABLE, TABLE[:30] + 40], ignore_index=True)
    result = select_k(table, weights=np.r_[5, WEIGHTS, np.zeros(30)])
    assert np.array_equal(problems[0].weights, WEIGHTS) and np.array_equal(problems[0].X, TABLE)
    assert result.k == 2 and result.labels[0] == -1 and (result.labels[1:] >= 0).all() and result.outliers[-30:].all()
    assert np.allclose(result.centers[1], np.average(TABLE[:120], axis=0, weights=WEIGHTS[:120]))
    assert not any("sample" in note for note in result.notes)


def test_equal_weights_change_nothing():
    plain, weighted = select_k(TABLE), select_k(TABLE, weights=np.full(200, 3))
    assert np.array_equal(plain.labels, weighted.labels) and np.array_equal(plain.support, weighted.support)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.r_[1, -1, WEIGHTS[2:]], "negative in row 2"),
        (np.r_[np.nan, WEIGHTS[1:]], "missing in row 1"),
        (np.ma.masked_greater(WEIGHTS, 300), "missing in row 121"),
        (np.r_[np.inf, WEIGHTS[1:]], "infinite in row 1"),
        (np.zeros(200), "Every weight is zero"),
        (WEIGHTS[1:], "199 numbers for 200 rows"),
        (np.ones((200, 2)), "one number for each row"),
        (True, "one number for each row"),
        ("gaps", "missing in row 3"),
        ("town", "'town', which holds more than numbers"),
        ("wieght", "no column 'wieght'"),
        ("1-2", "names 2 columns"),
    ],
)
def test_weights_that_cannot_be_used(weights, message):
    table = TABLE.assign(town="Ely", gaps=pd.array([1, 2, None, 4] * 50, dtype="Int64"))
    with pytest.raises(ValueError, match=message):
        select_k(table, weights=weights)

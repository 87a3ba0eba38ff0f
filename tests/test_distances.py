"""A square table of distances is searched as the points that it describes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from promises import planted, same_groups
from scipy.spatial.distance import cdist, pdist

from gabriel_kcv import read_table, select_k
from gabriel_kcv.selection import embedding
from gabriel_kcv.selection.methods import METHODS
from gabriel_kcv.tables.matrix import as_matrix

POINTS, TRUTH = planted(sizes=(50, 40, 30), columns=6)
TABLE = cdist(POINTS, POINTS)


def mentions_distances(result):
    return any("hold distances" in note or "holds distances" in note for note in result.notes)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "sqeuclidean", "cosine"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_auto_finds_the_groups_of_the_points(metric, unit):
    result = select_k(unit * cdist(POINTS, POINTS, metric))
    assert same_groups(result.labels, TRUTH) and mentions_distances(result)


@pytest.mark.parametrize("seed", range(3))
def test_the_corners_of_a_uniform_square_are_no_groups(seed):
    points = np.random.default_rng(seed).uniform(size=(150, 2))
    assert select_k(cdist(points, points)).k == 1


def test_a_saved_table_with_names_and_rounded_cells():
    names = [f"town {i}" for i in range(len(TABLE))]
    result = select_k(read_table(pd.DataFrame(TABLE.round(1), names, names).to_csv().encode()))
    assert same_groups(result.labels, TRUTH) and mentions_distances(result) and result.columns == names


def test_rows_beyond_the_landmarks_and_the_sample_are_placed(monkeypatch):
    monkeypatch.setattr(embedding, "_MAX_LANDMARKS", 20)
    monkeypatch.setitem(METHODS, "auto", replace(METHODS["auto"], max_rows=90))
    result = select_k(TABLE)
    assert same_groups(result.labels, TRUTH) and mentions_distances(result)
    assert any("sample of 90 rows" in note for note in result.notes)


def test_a_named_method_takes_the_numbers_as_given_and_warns():
    result, shuffled = select_k(TABLE, "silhouette"), select_k(TABLE[:, ::-1], "silhouette")
    assert mentions_distances(result) and not mentions_distances(shuffled)
    np.testing.assert_allclose(result.scores[:2], shuffled.scores[:2])


@pytest.mark.parametrize(
    "table",
    [np.triu(TABLE), TABLE + 1, -TABLE, (TABLE > 5) * 1.0, np.where(TABLE > 10, np.nan, TABLE), TABLE[:-1]],
    ids=["one triangle", "no zero diagonal", "negative", "links", "gaps", "not square"],
)
def test_other_tables_are_measurements(table):
    assert not mentions_distances(select_k(table))


@pytest.mark.parametrize("table", [np.exp(-TABLE / TABLE.mean()), np.corrcoef(POINTS).round(3)])
def test_similarities_are_named(table):
    saved = read_table(pd.DataFrame(table).to_csv().encode())
    assert all("similarities" in select_k(form).notes[0] for form in (table, saved))


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
def test_a_condensed_list_of_distances_is_named(metric):
    assert "between 120 items" in embedding.pairwise_notes(as_matrix(pdist(POINTS, metric)))[0]


@pytest.mark.parametrize("order", [np.asarray, np.sort, lambda column: -np.sort(-column)])
@pytest.mark.parametrize("means", [(170, 170, 170), (5, 20, 50), (50, 20, 5)])
def test_measurements_of_such_a_length_are_no_distances(order, means):
    column = np.abs(np.random.default_rng(0).normal(np.repeat(means, 100), 2))
    assert not embedding.pairwise_notes(as_matrix(order(column)))

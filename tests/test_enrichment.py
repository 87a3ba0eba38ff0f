"""`enrichment` against Fisher's exact test, and on the labels and maps that users have."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

from gabriel_kcv.studies import enrichment


def test_every_pair_agrees_with_fishers_exact_test():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=80)
    categories = {
        f"c{i}": np.flatnonzero(rng.random(80) < share + 0.3 * (labels == i % 3))
        for i, share in enumerate([0, 0.1, 0.3, 0.6, 1])
    } | {"empty": []}
    table = enrichment(labels, categories, alpha=1)
    assert len(table) == 3 * 6
    for row in table.to_dict("records"):
        inside, member = labels == row["cluster"], np.isin(range(80), categories[row["category"]])
        cells = [[np.sum(a & b) for b in (member, ~member)] for a in (inside, ~inside)]
        assert (row["count"], row["size"], row["total"]) == (cells[0][0], inside.sum(), member.sum())
        assert row["p_value"] == pytest.approx(fisher_exact(cells, alternative="greater").pvalue)
        assert row["p_adjusted"] == pytest.approx(min(1, 6 * row["p_value"]))
    significant = enrichment(labels, categories)
    assert 0 < len(significant) < len(table)
    pd.testing.assert_frame_equal(significant, table[table["p_value"] <= 0.05 / 6].reset_index(drop=True))


@pytest.mark.parametrize(
    ("labels", "members"),
    [
        ([0, 0, 0, 1, 1, 1], [0, 1, 2]),
        ([0, 0, 0, 1, 1, 1], [0, 0, 1, 2, 99]),
        ([0, 0, 0, 1, 1, 1], (i for i in range(3))),
        ([0, 0, 0, 1, 1, 1, -1, np.nan], [0, 1, 2, 6, 7]),
        (["x", "x", "x", 1, 1, 1, None], range(3)),
        (pd.Series([0, 0, 0, 1, 1, 1], index=list("aabcde")), {"a", "b"}),
        (pd.Series([0, 0, 0, 1, 1, 1, -1], dtype="Int64"), range(3)),
        (pd.Series(pd.Categorical(list("xxxyyy"), categories=list("xyz"))), range(3)),
        ({(i, "left"): i // 3 for i in range(6)}, [(0, "left"), (1, "left"), (2, "left")]),
    ],
    ids=["plain", "stray members", "generator", "left out", "mixed", "twins", "nullable", "categorical", "tuples"],
)
def test_any_labels_and_any_map(labels, members):
    table = enrichment(labels, {"first three": members}, alpha=1).sort_values("p_value")
    assert table[["size", "count", "total"]].to_numpy().tolist() == [[3, 3, 3], [3, 0, 3]]
    assert table["p_value"].tolist() == pytest.approx([1 / 20, 1])


def test_pandas_groups_are_a_map():
    people = pd.DataFrame({"region": ["north"] * 5 + ["south"] * 5}, index=range(100, 110))
    found = enrichment(pd.Series([0] * 5 + [1] * 5, index=people.index), people.groupby("region").groups)
    assert found[["cluster", "category"]].to_numpy().tolist() == [[0, "north"], [1, "south"]]


def test_no_finding_is_an_empty_table():
    found = enrichment([0, 1, 0, 1], {"half": [0, 1]})
    assert found.empty
    assert "p_value" in found


@pytest.mark.parametrize(
    ("labels", "categories", "alpha", "message"),
    [
        ([], {"c": [0]}, 0.05, "No item is in a cluster"),
        ([-1, -1], {"c": [0]}, 0.05, "No item is in a cluster"),
        ([[0, 1]], {"c": [0]}, 0.05, "one-dimensional"),
        ([0, 1], [[0]], 0.05, "must be a mapping"),
        ([0, 1], {}, 0.05, "No category holds"),
        ({"a": 0, "b": 1}, {"c": ["A"]}, 0.05, "No category holds a labelled item, such as 'a'"),
        ({"a": 0, "b": 1}, {"a": "north"}, 0.05, "a list of its items"),
        ([0, 1], {"c": [0]}, 5, "alpha is 5"),
    ],
)
def test_bad_input_names_its_cause(labels, categories, alpha, message):
    with pytest.raises(ValueError, match=message):
        enrichment(labels, categories, alpha=alpha)

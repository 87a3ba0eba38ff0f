"""Categories, ratings and vectors become numbers, and another table becomes the same numbers."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from gabriel_kcv import read_table
from gabriel_kcv.tables.arrays import LONG
from gabriel_kcv.tables.matrix import as_matrix, matrices

AGREEMENT = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]


def people(n=60):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "name": [f"person {at}" for at in range(n)],
            "height": rng.normal(170, 9, n),
            "weight": [f"{value:.1f} kg".replace(".", ",") for value in rng.normal(70, 9, n)],
            "likes it": rng.choice([*AGREEMENT, "Don't know"], n),
            "team": rng.choice(np.array(["red", "green", "blue", None]), n),
            "member": rng.choice(["yes", "no"], n),
            "sex": rng.choice(["F", "M"], n),
        }
    )


def tried(table, *columns, **options):
    return [matrix.coding.used for matrix in matrices(table, *columns, categories=True, **options)]


@pytest.mark.parametrize("n", [60, LONG + 1])
def test_categories_join_second_or_at_once_if_they_outnumber_the_numbers(n):
    table = people(n)
    numeric, categorical = list(table)[1:4], list(table)[4:]
    assert tried(table) == [numeric, numeric + categorical]
    assert tried(table, drop="height") == [numeric[1:] + categorical]
    assert tried(table[categorical]) == [categorical]
    assert tried(table[numeric]) == [numeric]
    assert tried(table, ["sex", "height"]) == [["sex", "height"]]
    assert [matrix.columns for matrix in matrices(table)] == [numeric]

    *_, joined = matrices(table, categories=True)
    assert joined.columns[3:] == ["team=blue", "team=green", "team=red", "member", "sex=M"]
    red = np.where(table["team"].isna(), np.nan, table["team"] == "red")
    np.testing.assert_array_equal(joined.values[:, 5:].T, [red, table["member"] == "yes", table["sex"] == "M"])
    assert [note for note in joined.notes if "Coded" in note] == [
        "Coded the categories in 'team' and 'sex' as 0 and 1."
    ]


def test_categories_that_cannot_be_coded_are_left_out_and_outnumber_nothing():
    table = people(300)[["height", "sex"]].assign(town=pd.Categorical(np.arange(300) % 150), planet="Earth")
    assert tried(table) == [["height"], ["height", "sex"]]
    *_, joined = matrices(table, categories=True)
    assert "Left out 'town': it holds more than 100 categories." in joined.notes
    with pytest.raises(ValueError, match="150 different texts"):
        tried(table, ["town"])


@pytest.mark.parametrize("n", [4, LONG + 1])
def test_columns_of_an_array(n):
    X = np.arange(4 * n).reshape(n, 4)
    matrix = as_matrix(X, ["column_4", "1-2"], drop=[2])
    assert matrix.columns == ["column_4", "column_1"]
    assert np.array_equal(matrix.values, X[:, [3, 0]]) and np.array_equal(matrix.coding(X[:2]), X[:2, [3, 0]])
    assert list(matrices(matrix, categories=True)) == [matrix]
    with pytest.raises(ValueError, match="has 3 columns and the clustered table had 4"):
        matrix.coding(X[:, 1:])


@pytest.mark.parametrize("form", [lambda table: table.iloc[:, :0:-1], pd.DataFrame.to_numpy, pl.from_pandas])
def test_the_coding_gives_any_row_its_own_numbers(form):
    table = people().assign(
        place=[[at, 0.5] for at in range(60)], seen="2024-01-31", size=pd.Categorical([1, 2, 3] * 20)
    )
    matrix = as_matrix(table, "2-10")
    coding = pickle.loads(pickle.dumps(matrix.coding))
    for rows in (slice(None), slice(0, 1), slice(7, 9)):
        other = table[rows].astype({"size": float})
        np.testing.assert_array_equal(coding(form(other)), matrix.values[rows])


def test_the_coding_holds_no_rows():
    short, long = (len(pickle.dumps(as_matrix(people(n), "2-7").coding)) for n in (100, 2000))
    assert short == long


def test_the_coding_of_cells_that_it_has_not_seen():
    coding = as_matrix(people(), ["height", "weight", "team"]).coding
    other = pd.DataFrame({"height": ["180.5"], "weight": ["1.234 kg"], "team": ["pink"]})
    assert coding(other).tolist() == [[180.5, 1234, 0, 0, 0]]
    with pytest.raises(ValueError, match="lacks 'team'"):
        coding(other.drop(columns="team"))
    with pytest.raises(ValueError, match="'height' holds 'tall'"):
        coding(other.assign(height="tall"))


@pytest.mark.parametrize("case", [str, str.upper, str.title])
@pytest.mark.parametrize(
    "scale",
    [
        ", ".join(AGREEMENT),
        "strongly disagree, disagree, agree, strongly agree",
        "strongly disagree, disagree, somewhat disagree, neutral, somewhat agree, agree, strongly agree",
        "disagree strongly, disagree a little, undecided, agree a little, agree strongly",
        "very unsatisfied, dissatisfied, neutral, satisfied, very satisfied",
        "not at all important, slightly important, moderately important, very important, extremely important",
        "not at all likely, not very likely, somewhat likely, very likely",
        "slightly useful, moderately useful, very useful",
        "never, rarely, sometimes, often, always",
        "poor, fair, good, very good, excellent",
        "not at all, several days, more than half the days, nearly every day",
    ],
)
def test_a_worded_scale_counts_from_one(scale, case):
    words = case(scale).split(", ")
    matrix = as_matrix(pd.DataFrame({"answer": [*words, "Don’t know", "N/A", "Prefer not to say"]}))
    np.testing.assert_array_equal(matrix.values[:, 0], [*range(1, len(words) + 1), np.nan, np.nan, np.nan])
    assert f"to {len(words)} for {words[-1].lower()!r}" in matrix.notes[0]


def test_a_word_has_one_number_in_all_columns():
    table = pd.DataFrame({"a": ["agree", "strongly agree"], "b": ["agree", "neutral"]})
    assert as_matrix(table).values.tolist() == [[4, 4], [5, 3]]


def test_a_word_that_is_not_on_the_scale_is_reported():
    matrix = as_matrix(pd.DataFrame({"a": [*AGREEMENT * 8, "agre"]}))
    assert np.isnan(matrix.values[-1, 0]) and "'agre' in row 41" in matrix.notes[-1]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ("1 - awful|2|3|4|5 - superb", [1, 2, 3, 4, 5]),
        ("I hate it!-5|-2|0|3|I love it!+5", [-5, -2, 0, 3, 5]),
        ("Awful-1|2|Superb-3", [1, 2, 3]),
        ("0 (not at all)|4|7|10 very much|99 = don't know", [0, 4, 7, 10, np.nan]),
        ("Disagree (1)|Neutral (2)|Agree (3)", [1, 2, 3]),
        ("1. Never|2. Now and then|3. All day", [1, 2, 3]),
        ("1 - Sales|2 - Legal|3 - Design", None),
        ("Room-1|Room-2|Room-3|4", None),
    ],
)
def test_a_labelled_point_is_its_number(cells, numbers):
    cells = cells.split("|") * 5
    column = read_table(pd.DataFrame({"x": 0.5, "rating": cells}).to_csv(index=False).encode())["rating"]
    np.testing.assert_array_equal(column.tolist(), numbers * 5 if numbers else cells)


VECTORS = np.random.default_rng(0).normal(size=(30, 12)).round(4)
SPELLINGS = {
    "array": lambda row: row,
    "list": np.ndarray.tolist,
    "tuple": lambda row: tuple(row.tolist()),
    "json": lambda row: str(row.tolist()),
    "numpy": str,
    "repr": repr,
    "scalars": lambda row: str(list(row)),
    "nested": lambda row: str([row.tolist()]),
    "postgres": lambda row: "{" + ",".join(map(str, row)) + "}",
    "bare": lambda row: " ".join(map(str, row)),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_vectors_are_the_data(spell):
    table = pd.DataFrame({"tokens": np.arange(30) % 7, "v": [*map(spell, VECTORS[:-1]), None]})
    matrix = as_matrix(table)
    np.testing.assert_array_equal(matrix.values, [*VECTORS[:-1], [np.nan] * 12])
    assert matrix.columns[-1] == "v[12]" and "Left out 'tokens': the vectors are the data" in matrix.notes[0]


@pytest.mark.parametrize(
    ("cell", "cause"), [([0.5, 1], "holds 2 numbers"), ("failed", "not a vector"), ("[0.1 ... 0.2]", "cut short")]
)
def test_a_bad_vector_is_named_by_its_row(cell, cause):
    with pytest.raises(ValueError, match=f"Row 31 of 'v' .*{cause}"):
        as_matrix(pd.DataFrame({"v": [*VECTORS, cell]}))


def test_tags_and_bins_are_no_vectors_and_a_short_vector_joins_the_numbers():
    table = pd.DataFrame(VECTORS[:, :3], columns=list("abc")).assign(place=list(VECTORS[:, 3:5]))
    table["tags"] = [list(range(2 + at % 3)) for at in range(30)]
    table["age"] = ["[20, 29]", "[30, 39]"] * 15
    assert np.array_equal(as_matrix(table).values, VECTORS[:, :5])

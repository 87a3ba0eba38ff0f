"""What a result says of its table: the profile, the plane and the colours."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from promises import planted
from scipy import sparse

from gabriel_kcv import read_table, select_k
from gabriel_kcv.describing.description import Description
from gabriel_kcv.describing.planes import clarity
from gabriel_kcv.views.pictures import caption
from gabriel_kcv.views.plain import as_text

pytestmark = pytest.mark.filterwarnings("error")

X, TRUTH = planted()


@pytest.fixture(scope="module")
def customers():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(X[:, :9], columns=list("abcdefghi"))
    table.insert(0, "customer_id", np.arange(300) + 5001)
    return table.assign(
        name=[f"customer {n}" for n in range(300)],
        spend=rng.lognormal(5 + TRUTH, 1),
        plan=np.where(rng.random(300) < np.where(TRUTH == 2, 0.8, 0.1), "premium", "basic"),
        region=pd.Series(rng.choice(list("NESW"), 300)).mask(rng.random(300) < 0.1),
        active=rng.choice(["yes", "no"], 300),
        joined=pd.Timestamp("2020-01-01") + pd.to_timedelta(300 * TRUTH + rng.integers(100, size=300), "D"),
    )


@pytest.fixture(scope="module")
def result(customers):
    found = select_k(customers, drop=["spend"])
    assert np.array_equal(found.labels, TRUTH)
    return found


def test_the_profile_covers_every_column_used_or_not(result, customers):
    profile, groups = result.profile(customers), customers.groupby(TRUTH)
    assert set(profile.columns.get_level_values(0)) == {"rows", *customers.columns}
    assert profile["rows", "count"].tolist() == [120, 100, 80] and profile["rows", "share"].sum() == pytest.approx(1)
    assert np.allclose(profile["a", "mean"], groups["a"].mean())
    assert np.allclose(profile["spend", "median"], groups["spend"].median())
    for name in ("plan", "region", "active"):
        shares = pd.crosstab(TRUTH, customers[name], normalize="index").add_prefix("share of ")
        assert list(profile[name]) == list(shares) and np.allclose(profile[name], shares)
    assert profile["joined", "median"].tolist() == groups["joined"].median().dt.floor("D").tolist()


def test_typical_rows_are_the_most_central_and_go_by_name(result, customers):
    values = customers[result.columns]
    offsets = (values - values.groupby(TRUTH).transform("mean")).pow(2).sum(axis=1)
    central = offsets.groupby(TRUTH).idxmin().tolist()

    def first_names(table):
        return [names[0] for names in result.profile(table)["rows", "typical"]]

    assert first_names(customers) == [f"customer {row}" for row in central]
    assert first_names(customers.drop(columns="name")) == [f"customer_id {row + 5001}" for row in central]
    assert first_names(values.set_axis(customers["name"])) == first_names(customers)
    towns = [f"town {n % 150}" for n in range(300)]
    assert first_names(values.assign(town=towns)) == first_names(values)
    assert first_names(values) == [f"row {row + 1}" for row in central]


def test_a_category_that_was_not_used_is_named_only_where_it_tells(result, customers):
    text = as_text(result, description=Description(result, customers))
    smallest = text[text.index("Cluster 2") : text.index("Evidence")]
    share = (customers["plan"][TRUTH == 2] == "premium").mean()
    assert "late joined" in smallest and f"plan: {share:.0%} premium" in smallest
    assert "region" not in text[: text.index("Evidence")] and "active" not in text[: text.index("Evidence")]


def test_a_dropped_column_that_cannot_be_read_is_passed_over():
    table = pd.DataFrame(X).rename(columns=str).assign(wave=1j, ratio=np.where(TRUTH == 0, np.inf, TRUTH))
    profile = select_k(table, "gabriel", drop=["wave", "ratio"]).profile(table)
    assert "wave" not in profile and profile["ratio", "mean"].tolist()[1:] == [1, 2]


@pytest.mark.parametrize("form", [np.ndarray.tolist, sparse.csr_array, np.float32, pl.DataFrame])
def test_any_form_of_table(form):
    result = select_k(form(X), "gabriel", drop=[1])
    assert np.allclose(result.profile(form(X)).iloc[:, 3:], pd.DataFrame(X).groupby(TRUTH).mean(), atol=1e-5)


@pytest.mark.parametrize("call", ["profile", "plot_clusters", "report"])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table[:-1], "has 299 rows and the result has 300"),
        (lambda table: table.drop(columns="c"), "lacks 'c'"),
        (lambda table: table.sort_values("spend"), "Column 'a' does not match"),
        (lambda table: table.assign(b=table["b"] * 1.1), "Column 'b' does not match"),
        (lambda table: table.assign(b=np.nan), "does not match"),
        (lambda table: X, "lacks 'a', 'b'"),
    ],
)
def test_another_table_gets_one_sentence(result, customers, call, spoil, words, tmp_path):
    with pytest.raises(
        ValueError, match=f"{words}.*; pass the table that was clustered, with its rows in the same order"
    ):
        getattr(result, call)(spoil(customers), *[tmp_path / "report.html"] * (call == "report"))
    assert not list(tmp_path.iterdir())


def test_the_table_may_pass_through_a_file_and_the_report_never_replaces_it(result, customers, tmp_path):
    customers.assign(cluster=result.labels).to_csv(tmp_path / "table", index=False, float_format="%.3f")
    table = read_table(tmp_path / "table")
    assert result.profile(table)["rows", "count"].tolist() == [120, 100, 80]
    for path, words in [("table", "replace the input"), ("report.pdf", "end it in .html"), ("no/r.html", "not exist")]:
        with pytest.raises(ValueError, match=words):
            result.report(table, tmp_path / path)


@pytest.mark.parametrize("method", ["auto", "gabriel", "bic"])
def test_a_pickled_result_holds_no_rows_and_finds_the_same_clusters_at_another_k(method):
    wide = np.tile(X, 4) + np.random.default_rng(0).normal(size=(300, 60))
    saved = pickle.dumps(select_k(wide, method, random_state=np.random.default_rng(5)))
    assert len(saved) < wide.nbytes / 5
    again = Description(pickle.loads(saved), wide).at(6)
    assert np.array_equal(again.labels, select_k(wide, method, k=6, random_state=np.random.default_rng(5)).labels)


def test_a_cluster_keeps_its_colour_from_one_k_to_the_next():
    # Pairs within pairs, with sizes such that each split renumbers the clusters.
    line = np.repeat([0.0, 30, 200, 210], [60, 50, 55, 45])[:, None] + np.random.default_rng(0).normal(size=(210, 2))
    colours = {}
    for k in (2, 3, 4):
        lines = select_k(line, "gabriel", k=k).plot_clusters(line).axes[0].lines
        colours[k] = {x: drawn.get_color() for drawn in lines for x in drawn.get_xdata()}
    for k, moved in [(2, 50), (3, 45)]:
        assert sum(colours[k][x] != colours[k + 1][x] for x in line[:, 0]) == moved


def test_two_columns_are_drawn_as_they_are():
    table = pd.DataFrame(X[:, :2] * [1, 100], columns=["age", "income"])
    ax = select_k(table).plot_clusters(table).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", "income")
    assert sorted(y for line in ax.lines for y in line.get_ydata()) == sorted(table["income"])


def test_twenty_clusters_of_embeddings_show():
    rng, topic = np.random.default_rng(0), np.arange(600) % 20
    vectors = rng.normal(size=(20, 128))[topic] + 1.5 * rng.normal(size=(600, 128))
    description = Description(select_k(vectors, "silhouette", k=20), vectors)
    assert clarity(description.plane.points, topic[description.plane.rows]) > 0.95
    assert "without the labels" in caption(description)


def test_a_plane_that_was_chosen_with_the_labels_says_so():
    rng, side = np.random.default_rng(0), np.arange(400) % 2
    table = rng.normal(size=(400, 4)) * [5, 4, 3, 0.2] + np.outer(side, [0, 0, 0, 3])
    result = select_k(table, "bic")
    assert result.k == 2 and "chosen with the labels" in result.plot_clusters(table).axes[0].get_title()


def test_a_long_table_is_described_from_a_sample_with_exact_sizes(tmp_path):
    long = planted((20_000, 8_000, 2_000), columns=6)[0]
    long[7] = np.nan
    result = select_k(long)
    result.report(long, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a sample of 20,0" in page and all(f"{size:,} rows" in page for size in result.sizes)
    assert np.allclose(result.profile(long)["column_1", "mean"], result.centers[:, 0])

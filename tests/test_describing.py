"""What a result says of its table: the profile, the plane and the colours."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from promises import planted
from scipy import sparse
from scipy.spatial.distance import pdist

from gabriel_kcv import read_table, select_k
from gabriel_kcv.describing.description import Description
from gabriel_kcv.describing.measures import measure_frame
from gabriel_kcv.describing.planes import clarity
from gabriel_kcv.describing.profiles import profile as compared
from gabriel_kcv.describing.rules import held_out
from gabriel_kcv.selection.searching import search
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
        shares = pd.crosstab(TRUTH, "share of " + customers[name], normalize="index", dropna=False)
        assert list(profile[name]) == list(shares.columns.fillna("blank")) and np.allclose(profile[name], shares)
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


@pytest.mark.parametrize("call", ["plot_clusters", "report"])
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


@pytest.mark.parametrize("call", ["profile", "rules"])
def test_other_rows_are_refused(result, customers, call):
    for table in (customers[:-1], customers.sort_values("spend"), customers[["a", "b"]].sample(frac=1, random_state=0)):
        with pytest.raises(ValueError, match="with its rows in the same order, or another table of those rows"):
            getattr(result, call)(table)


def test_another_table_of_the_same_rows(result, customers):
    rng = np.random.default_rng(1)
    genes = rng.normal(size=(300, 40)) + 3 * np.eye(40)[TRUTH]
    for table in (genes, sparse.csr_array(genes), pd.DataFrame(genes).add_prefix("gene ")):
        means = result.profile(table).xs("mean", axis=1, level=1)
        assert np.allclose(means, pd.DataFrame(genes).groupby(TRUTH).mean())
    raw = customers[result.columns] * 1000 + 5  # the same names, before they were scaled
    assert np.allclose(result.profile(raw)["a", "mean"], raw["a"].groupby(TRUTH).mean())
    assert select_k(X, "gabriel").profile(genes)["rows", "count"].tolist() == [120, 100, 80]


def test_of_a_wide_sparse_table_the_most_telling_columns_are_read(result, monkeypatch):
    monkeypatch.setattr("gabriel_kcv.describing.rows.MAX_CELLS", 1000)
    monkeypatch.setattr("gabriel_kcv.describing.rows._MAX_SPARSE_CELLS", 1000)
    counts = np.random.default_rng(0).poisson(0.05, (300, 2000)) + np.eye(2000)[1500 + TRUTH]
    profile = result.profile(sparse.csr_array(counts))
    assert profile.shape == (3, 103) and profile["column_1503", "mean"].round().tolist() == [0, 0, 1]


TOPICS = [["card", "declined", "pin"], ["refund", "parcel", "late"], ["password", "login", "locked"]]


@pytest.fixture(scope="module")
def tickets():
    rng, filler = (
        np.random.default_rng(0),
        ["please", "help", "my", "the", "today", "again", "account", "really", "with", "it"],
    )
    texts = [" ".join([*rng.choice(filler, 5), *rng.choice(TOPICS[n], 2, replace=False)]).capitalize() for n in TRUTH]
    return pd.DataFrame({"text": texts, "embedding": list(X)})


def test_a_cluster_of_texts_is_known_by_its_words_and_never_by_a_coordinate(tickets, tmp_path):
    result = select_k(tickets, "gabriel")
    for table in (tickets, tickets[["text"]]):
        assert list(map(sorted, result.profile(table)["text", "keywords"])) == list(map(sorted, TOPICS))
    result.report(tickets, tmp_path / "report.html")
    text, page = (
        as_text(result, description=Description(result, tickets)),
        (tmp_path / "report.html").read_text("utf-8"),
    )
    assert "words in text: " in text and "text includes" in page
    assert result.rules(tickets).agreement > 0.95
    for view in (text, str(result), page):
        assert "embedding[" not in re.sub("The method is.*", "", view)


def test_names_have_no_keywords_and_sentences_that_repeat_do(result, customers):
    said = np.array(["my card was declined", "the parcel is late", "cannot reset my password"])[TRUTH]
    profile = result.profile(customers.assign(said=said))
    assert profile["name", "keywords"].tolist() == [[], [], []]
    assert profile["said", "keywords"][1] == ["parcel", "late"]


def test_blanks_count_in_a_share_and_are_told_beside_a_mean(result, customers):
    row = pd.Series(TRUTH).groupby(TRUTH).cumcount().to_numpy()  # within its cluster
    table = customers[result.columns].assign(
        complaint=np.where((TRUTH == 2) & (row % 4 == 0), "late", None),
        rank=np.where(row % 5 == 0, 50.0 * TRUTH + row % 7, np.nan),
    )
    profile, text = result.profile(table), as_text(result, description=Description(result, table))
    assert profile["complaint", "share of late"].tolist() == [0, 0, 0.25] and profile["complaint", "blank"][2] == 0.75
    assert "complaint: 25% late (against 7%)" in text and re.search(r"high rank \(.*; 80% blank\)", text)


def test_a_row_with_blanks_can_be_typical_and_is_drawn_with_its_cluster():
    values = X[:, :6].copy()
    odd, others = np.split(np.flatnonzero(TRUTH == 0), [5])
    values[others, 0], values[odd, 1] = np.nan, values[odd, 1] + 3  # the only complete rows of cluster 0 are odd
    result = select_k(values, "wold", k=3)
    description = Description(result, values)
    assert np.array_equal(result.labels, TRUTH) and set(description.rows(result).typical(result)[0]) <= set(others)
    assert len(description.plane.rows) == 300 and clarity(description.plane.points, TRUTH) > 0.99


def test_codes_are_described_by_shares_and_counts_by_means(result, customers):
    codes = np.array([10, 30, 20])[TRUTH]
    names = ["region", "payment_type", "store_id", "visits", "sales per store"]
    profile = result.profile(customers.assign(**dict.fromkeys(names, codes)))
    for name in names[:3]:
        assert list(profile[name]) == ["share of 10", "share of 20", "share of 30"]
        assert profile[name, "share of 30"].tolist() == [0, 1, 0]
    assert list(profile["visits"]) == list(profile["sales per store"]) == ["mean"]


def test_weights_count_as_repeated_rows_would(result, customers):
    weights, measures = np.random.default_rng(0).integers(1, 5, 300), measure_frame(customers, result.columns)
    repeated = replace(measures, values=np.repeat(measures.values, weights, axis=0), words={})
    weighted, plain = compared(measures, TRUTH, [], 1.0 * weights), compared(repeated, np.repeat(TRUTH, weights), [])
    assert np.allclose(weighted.values, plain.values) and np.allclose(weighted.overall, plain.overall)
    assert np.allclose(weighted.explained, plain.explained, atol=0.01)


def test_a_weighted_result_is_described_by_weight():
    table = pd.DataFrame(X).add_prefix("x").assign(weight=np.random.default_rng(0).integers(0, 4, 300) * (1 + TRUTH))
    result = select_k(table, weights="weight")
    profile, weights = result.profile(table), table["weight"].groupby(result.labels).sum()
    assert np.allclose(profile["rows", "share"], weights / weights.sum())
    assert np.allclose(profile["x0", "mean"], (table["x0"] * table["weight"]).groupby(result.labels).sum() / weights)
    assert "by weight" in as_text(result, description=Description(result, table)) and "by weight" in str(
        result.rules(table)
    )


def test_rows_lie_as_far_apart_as_the_search_had_them():
    amounts = np.exp(X[:, :5]) * [1, 10, 100, 1, 1]
    found = search(amounts)
    own, result = found.partition(found.verdict.k).prototypes, pickle.loads(pickle.dumps(found.selection()))
    assert len(own.recoding.logged)
    drawn, searched = pdist(Description(result, amounts).rows(result).points), pdist(own.project(own.recoding(amounts)))
    assert np.allclose(drawn / drawn.mean(), searched / searched.mean(), atol=1e-4)


def test_the_rules_as_printed_reach_the_agreement_that_they_claim():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.exp(rng.normal(size=(900, 3))) * [1e-3, 50, 1e7], columns=list("abc"))
    result = select_k(np.log(table).add_prefix("log "), "gabriel", k=4)
    table.loc[::9, "b"] = np.nan
    rules, given = result.rules(table), np.zeros((4, 900), int)
    for condition, cluster in re.findall(r"if (.*) then cluster (\d)", str(rules)):
        given[int(cluster)] += table.eval(condition.replace("blank", "b != b"))
    assert (given.sum(axis=0) == 1).all() and len(rules.to_frame()) <= 12
    assert 0.7 < rules.agreement < 0.95 and f"{rules.agreement:.0%} of 30" in str(rules)
    assert rules.agreement == pytest.approx(np.mean((given.argmax(axis=0) == result.labels)[held_out(result.labels)]))


def test_rules_use_the_clustered_columns_and_cannot_learn_noise(result, customers):
    assert "echo" not in str(result.rules(customers.assign(echo=TRUTH)))
    assert result.rules(np.random.default_rng(0).normal(size=(300, 200))).agreement < 0.5
    assert re.search(r"joined <= 202\d-\d\d-\d\d then cluster 0", str(result.rules(customers[["joined", "plan"]])))
    assert "plan is" in str(result.rules(customers[["plan"]]))
    with pytest.raises(ValueError, match="no column that a rule could use"):
        result.rules(customers[["name"]])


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

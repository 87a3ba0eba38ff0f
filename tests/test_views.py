import json
import re
from base64 import b64decode
from dataclasses import replace
from html import escape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from gabriel_kcv import select_k
from gabriel_kcv.describing.description import Description
from gabriel_kcv.selection.methods import METHODS
from gabriel_kcv.views.page import image
from gabriel_kcv.views.pictures import save_pictures
from gabriel_kcv.views.style import png
from gabriel_kcv.views.terminal import as_json, record

pytestmark = pytest.mark.filterwarnings("error")

X = np.repeat([0.0, 10, 25], [30, 20, 10])[:, None] + np.random.default_rng(0).normal(size=(60, 4))


def picture_texts(page):
    pictures = [ElementTree.fromstring(b64decode(data)) for data in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    return [text.text for picture in pictures for text in picture.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def report(tmp_path):
    def write(result, table):
        result.report(table, tmp_path / "report.html")
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def words(page):
    return re.sub(r'<style>.*?</style>|src="[^"]*"', "", page, flags=re.DOTALL)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_be_shown(method):
    result = select_k(X, method, k_max=5)
    assert str(result).startswith(f"k = {result.k}: ") and f"The method is {method}" in str(result)
    assert "nan" not in str(result).split()
    assert f"chosen: k = {result.k}" in picture_texts(result._repr_html_())
    scores = result.to_frame()["score"]
    assert json.loads(as_json(record(result)))["scores"] == [s if np.isfinite(s) else None for s in scores]
    assert 0 < len(result.alternatives) <= 4 and not {1, result.k} & set(result.alternatives)


def test_the_plot_draws_the_scores_their_spread_and_the_support():
    result = select_k(X, "gabriel", n_repeats=3)
    curve, support = result.plot().axes
    assert np.array_equal(curve.lines[0].get_ydata(), result.scores) and curve.get_yscale() == "log"
    table, band = result.to_frame(), curve.collections[0].get_paths()[0].vertices
    at_one = band[band[:, 0] == 1, 1]
    assert [at_one.min(), at_one.max()] == pytest.approx(table["score"][1] + table["std_error"][1] * np.array([-1, 1]))
    assert [bar.get_height() for bar in support.patches] == pytest.approx(3 * result.support)


def test_the_plot_goes_on_the_callers_axes():
    fig = Figure()
    ax = fig.subfigures(1, 2)[0].subplots()
    assert select_k(X, "gabriel").plot(ax) is fig and ax.get_title() == "gabriel"


def test_one_repeat_is_not_shown_as_certainty():
    result = select_k(X, "gabriel", n_repeats=1)
    assert len(result.plot().axes) == 1
    for view in (str(result), words(result._repr_html_())):
        assert "support" not in view and "single run" in view


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_curve_with_no_usable_score(value):
    result = replace(select_k(X, "gabriel"), scores=np.full(10, value), fold_scores=np.full((4, 10), value))
    assert png(result.plot()).startswith(b"\x89PNG") and "<- chosen" in str(result)


def test_names_stay_text_in_the_pictures_and_the_page(report):
    names = ["$\\frac$ <b>&amp;", "売上\x1b[2J"]
    table = pd.DataFrame(X[:, :2], columns=names)
    table["who"], table["kind"] = [f"<i>{n}\x07" for n in range(60)], np.repeat(["<u>", "</title>"], 30)
    result = replace(select_k(table, "gabriel"), notes=[f"About {names[1]}."])
    page = report(result, table)
    assert {names[0], r"売上\x1b[2J"} <= set(picture_texts(page))
    assert "<i>" not in page and "<u>" not in page and page.count("</title>") == 1
    assert all(text in page for text in ("&lt;b&gt;&amp;amp;", "Typical: &lt;i&gt;", "100% &lt;u&gt;"))
    assert not re.search("[\x1b\x07]", page + str(result))


NAMES = ["$\\frac$ <b>", "=1+1 & $2$", "売上"]


def test_the_names_of_clusters_and_their_keywords_stay_text(report, tmp_path):
    table = pd.DataFrame(X).assign(**{"$a$ <i>": [f"{'ab' * (1 + n // 30)} number {n}" for n in range(60)]})
    result = select_k(table, "gabriel").named(NAMES)
    page, titles = report(result, table), [f"{number} ({name})" for number, name in enumerate(NAMES)]
    assert "<i>" not in page and "frac$ <b>" not in page
    assert set(titles) <= set(picture_texts(image(result.plot_clusters(table), "")))
    assert all(f"Cluster {escape(title)}</b>" in page and f"Cluster {title}" in str(result) for title in titles)
    assert result.profile(table)["rows", "name"].tolist() == NAMES and titles[0] in str(result.rules(table))
    for name in ("all.png", "all.svg"):
        save_pictures(Description(result, table), tmp_path / name)
    assert (tmp_path / "all.png").read_bytes().startswith(b"\x89PNG")
    texts = [text.text for text in ElementTree.parse(tmp_path / "all.svg").iter("{http://www.w3.org/2000/svg}text")]
    assert {f"{titles[0]}: 50%", "words in $a$ <i>", "abab", f"{X[:30, 0].mean():.2f}"} <= set(texts)
    with pytest.raises(ValueError, match=r"end the name with \.png"):
        save_pictures(Description(result, table), tmp_path / "all.jpg")


def with_holes(values):
    holed = values.copy()
    holed[0], holed[30:50, 1], holed[:, 3] = np.nan, np.nan, np.nan
    return holed


AWKWARD = {
    "one column": (X[:, :1], "silhouette", 3),
    "one cluster": (np.random.default_rng(0).normal(size=(60, 4)), "bic", 1),
    "equal rows": (np.ones((20, 3)), "gabriel", 1),
    "no noise": (np.repeat(np.eye(3) + np.arange(3)[:, None], 10, axis=0), "gabriel", 3),
    "holes": (with_holes(X), "wold", 3),
    "huge": (X * 1e200, "gabriel", 3),
    "tiny": (X * 1e-200, "gabriel", 3),
    "offset": (X[:, :1] + 1e12, "silhouette", 3),
    "wide": (np.tile(X, 100), "gabriel", 3),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_report_on_awkward_data(name, report):
    values, method, k = AWKWARD[name]
    result = select_k(values, method, k=k)
    page = words(report(result, values))
    assert f"k = {k}, as asked" in page and not re.search(r"\b(nan|inf)\b", page + str(result))
    assert page.count('class="kcv-cluster"') == len(result.profile(values)) == k


def test_the_report_names_the_column_that_sets_a_cluster_apart(report):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=["noise", "income", "more noise"])
    frame["income"] += np.repeat([100, 40], [130, 70])
    page = report(select_k(frame, "silhouette"), frame)
    rich, poor, overall = frame["income"][:130].mean(), frame["income"][130:].mean(), frame["income"].mean()
    traits = re.findall(r"(high|low) <b>(.*?)</b> \((.*?) against (.*?)\)", page)
    assert traits == [(way, "income", f"{mean:.1f}", f"{overall:.1f}") for way, mean in [("high", rich), ("low", poor)]]


def test_two_parts_of_one_group_are_told_from_each_other():
    frame = pd.DataFrame(X).add_prefix("x").assign(side=np.r_[np.zeros(50), 9, 9, 9, 9, 9, -9, -9, -9, -9, -9])
    frame["side"] += np.repeat([100, -100, 0], [30, 20, 10])
    text = str(select_k(frame, "gabriel", k=4))
    assert re.findall(r"unlike cluster (\d) in (\w+)", text) == [("3", "side"), ("2", "side")]


def test_tied_rows_do_not_hide_each_other():
    ratings = np.random.default_rng(0).integers(1, 3, (200, 2)) + 3 * (np.arange(200) % 2)[:, None]
    dots = np.vstack([line.get_xydata() for line in select_k(ratings, "gabriel").plot_clusters(ratings).axes[0].lines])
    assert len(np.unique(dots, axis=0)) == 200 and sorted(dots.round().tolist()) == sorted(ratings.tolist())


def test_every_view_tells_the_story_in_one_order(report):
    table = pd.DataFrame(X).assign(flat=1.0)
    result = select_k(table, "gabriel", k_max=3)
    for view in (str(result), words(result._repr_html_()), words(report(result, table))):
        parts = [
            "gabriel finds 3 clusters",
            "Also worth a look",
            "upper edge",
            "Cluster 2",
            "The method is",
            "Left out",
        ]
        places = [view.index(part) for part in parts]
        assert places == sorted(places)


def test_no_view_shows_a_score_for_one_group_that_was_not_measured():
    result = select_k(X)
    assert np.isnan(result.to_frame().loc[1, "score"]) and np.isnan(result.plot().axes[0].lines[0].get_ydata()[0])
    assert json.loads(as_json(record(result)))["scores"][0] is None and "scores" not in repr(result)
    assert re.search(r"\n +1 +- ", str(select_k(X, k=1)))


NOISE = np.random.default_rng(1).normal(size=(200, 4))


@pytest.mark.parametrize(
    ("data", "arguments", "opening"),
    [
        (X, {}, "k = 3: the 60 rows fall into 3 clear groups."),
        (X, {"k": 3}, "k = 3, as asked, is also the answer: the 60 rows fall into 3 clear groups."),
        (X, {"k": 1}, "k = 1, as asked, but the 60 rows fall into 3 clear groups."),
        (
            X,
            {"k_min": 4, "k_max": 4},
            "k = 4 is the best in the range given, but the 60 rows fall into 3 clear groups.",
        ),
        (X, {"method": "gabriel", "k": 5}, "k = 5, as asked, but gabriel finds 3 clusters in the 60 rows."),
        (NOISE, {}, "k = 1: the 200 rows form one group, with no clear gap in it."),
        (NOISE, {"method": "bic"}, "k = 1: bic finds one group in the 200 rows."),
    ],
)
def test_the_opening_sentence(data, arguments, opening):
    assert str(select_k(data, **arguments)).splitlines()[0] == opening


@pytest.fixture(scope="module")
def three():
    return select_k(X)


def voted(result, votes, borders="clear", **changes):
    total = sum(votes.values())
    support = np.array([votes.get(k, 0) / total for k in result.ks])
    return replace(
        result, support=support, n_repeats=total, finding=replace(result.finding, borders=borders), **changes
    )


@pytest.mark.parametrize(
    ("borders", "ending"),
    [
        ("overlapping", "3 overlapping groups."),
        ("continuum", "3 groups, and some border is a cut through a continuum."),
    ],
)
def test_only_real_gaps_are_called_clear(three, borders, ending):
    assert str(voted(three, {3: 8}, borders)).splitlines()[0] == f"k = 3: the 60 rows fall into {ending}"


@pytest.mark.parametrize(
    ("votes", "words"),
    [
        ({3: 8}, "This number is firm: 8 of 8 searches gave k = 3."),
        ({3: 15, 4: 1}, "This number is firm: 15 of 16 searches gave k = 3 and 1 gave k = 4."),
        ({3: 4}, "4 of 4 searches gave k = 3."),
    ],
)
def test_a_number_is_firm_if_enough_searches_agree(three, votes, words):
    assert str(voted(three, votes)).splitlines()[:2] == ["k = 3: the 60 rows fall into 3 clear groups.", words]


@pytest.mark.parametrize(
    ("votes", "stability", "words"),
    [
        ({3: 14, 4: 2}, [1, 1, 1], "not certain: 14 of 16 .* They all find groups, from 3 to 4 of them. Each of these"),
        ({3: 6, 2: 5, 7: 3, 9: 1, 1: 1}, [0.9, 0.5, 0.5], "doubtful: .*2 gave others. Nearly all .* 2 to 9 .* 0 comes"),
        ({3: 9, 1: 7}, [0.6, 0.5, 0.5], "whether there are groups at all; those that find any find 3. None of these"),
        ({3: 9, 500: 7}, [1, 0.5, 1], "7 gave a k outside the range. .* from 3 to more than .* Clusters 0 and 2 come"),
    ],
)
def test_searches_that_disagree_say_so_first_and_then_what_they_agree_on(three, votes, stability, words):
    opening, sure = str(voted(three, votes, stability=np.array(stability))).splitlines()[:2]
    assert opening.startswith("The searches disagree.") and "clear" not in opening and re.search(words, sure)


def test_the_resamples_of_an_old_result_are_not_called_searches_or_firm(three):
    text = str(voted(three, {3: 100}, tree=None, stability=None))
    assert "100 of 100 resamples gave k = 3. They reweighed one search" in text and not re.search("firm|searches", text)


def test_every_view_shows_the_stability_and_the_numbered_levels_without_a_new_search(three, report, monkeypatch):
    monkeypatch.setattr("gabriel_kcv.describing.description.search_again", None)
    result = replace(three, stability=np.array([0.99, 0.7, 0.3]))
    text, pages = str(result), [result._repr_html_(), report(result, X)]
    for view in (text, *pages):
        assert re.findall(r"(?:partly )?\w*stable \(.*?\)", view) == [
            "stable (0.99)",
            "partly stable (0.70)",
            "unstable (0.30)",
        ]
    for page in pages:
        assert {f"k = {k}" for k in result.levels} | {"0", "1", "2"} <= set(picture_texts(page))

    headings, *lines = text.partition("to its right.\n")[2].partition("\n\n")[0].splitlines()
    starts, path, paths = [found.start() for found in re.finditer("k =", headings)], {}, set()
    for line in lines:
        path |= {starts.index(found.start()): int(found[0]) for found in re.finditer(r"\d+(?=:)", line)}
        paths.add(tuple(path.values()))
    assert len(starts) > 1 and paths == set(zip(*(result.levels[k] for k in result.levels if k > 1), strict=True))


def test_a_forced_k_is_never_firm():
    opening, sure = str(select_k(NOISE, k=4)).splitlines()[:2]
    assert (
        opening.endswith("cuts through it, not natural groups.") and "gave k = 4" in sure and "This number" not in sure
    )


@pytest.mark.parametrize("arguments", [{}, {"method": "gap", "scale": True, "drop": ["d"], "random_state": 3}])
def test_one_group_offers_segments_with_the_call_that_gives_them(arguments, report):
    table = pd.DataFrame(NOISE * [1, 2, 30, 400], columns=list("abcd"))
    result = select_k(table, **arguments)
    sentence, call = str(result).splitlines()[2:4]
    assert result.k == 1 and "not natural groups" in sentence
    segments = eval(call, {"select_k": select_k, "table": table})
    assert np.array_equal(segments.labels, select_k(table, k=result.alternatives[0], **arguments).labels)
    page = report(result, table)
    assert [int(size) for size in re.findall(r'kcv-size">(\d+) rows', page)] == segments.sizes.tolist()
    assert f"The most useful cut: {segments.k} segments" in page and "chosen without the labels" in page


def test_advice_in_python_names_keywords():
    table = pd.DataFrame(X, columns=["a", "b", "c", "class"]).assign(id=np.arange(60))
    first, *others = select_k(table, "gabriel").notes
    assert first == "Used 'class' as a measurement; use drop if it holds known groups."
    assert "list it in columns." in " ".join(others)
    with pytest.raises(ValueError, match="leave at least one out of drop"):
        select_k(table, drop="1-5")


@pytest.mark.parametrize(
    ("data", "arguments", "words"),
    [
        (X, {"method": "hartigan", "rule": "paper"}, "may be fewer"),
        (X, {"method": "wold"}, "With only 4 columns"),
        (X * [1, 1, 1, 1000], {"method": "bic"}, "dominates the answer"),
        (NOISE, {"method": "prediction_strength", "k_min": 4}, "only the strongest"),
        (NOISE[:4], {}, "With 4 rows"),
        (with_holes(X), {}, "Left out 1 of 60 rows"),
        (NOISE, {"method": "silhouette", "k_max": 2}, "edge"),
    ],
)
def test_a_note_that_should_change_a_decision_stands_before_the_clusters(data, arguments, words):
    text = str(select_k(np.c_[data, 0 * data[:, 0]], **arguments))
    assert text.index(words) < text.index("Cluster 0") < text.index("Left out as constant")

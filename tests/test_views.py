import json
import re
from base64 import b64decode
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from gabriel_kcv import select_k
from gabriel_kcv.methods import METHODS
from gabriel_kcv.views.report import report
from gabriel_kcv.views.style import png
from gabriel_kcv.views.terminal import as_json, record

pytestmark = pytest.mark.filterwarnings("error")

X = np.repeat([0.0, 10, 25], [30, 20, 10])[:, None] + np.random.default_rng(0).normal(size=(60, 4))


def picture_texts(page):
    pictures = [ElementTree.fromstring(b64decode(data)) for data in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    return [text.text for picture in pictures for text in picture.iter("{http://www.w3.org/2000/svg}text")]


def words(page):
    return re.sub(r'<style>.*?</style>|src="[^"]*"', "", page, flags=re.DOTALL)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_be_shown(method):
    result = select_k(X, method, k_max=5)
    assert f"k = {result.k}, by {method}" in str(result) and "nan" not in str(result).split()
    assert f"chosen: k = {result.k}" in picture_texts(result._repr_html_())
    assert json.loads(as_json(record(result)))["scores"] == [s if np.isfinite(s) else None for s in result.scores]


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
        assert "100%" not in view and "single run" in view


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_curve_with_no_usable_score(value):
    result = replace(select_k(X, "gabriel"), scores=np.full(10, value), fold_scores=np.full((4, 10), value))
    assert png(result.plot()).startswith(b"\x89PNG") and "<- chosen" in str(result)


def test_names_stay_text_in_the_pictures_and_the_page():
    names = ["$\\frac$ <b>&amp;", "売上\x1b[2J"]
    result = replace(select_k(X[:, :2], "gabriel"), columns=names, notes=[f"About {names[1]}."])
    page = report(result, X[:, :2], "</title><i>")
    assert {names[0], r"売上\x1b[2J"} <= set(picture_texts(page))
    assert "<i>" not in page and "&lt;b&gt;&amp;amp;" in page
    assert "\x1b" not in page + str(result)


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
def test_the_report_on_awkward_data(name):
    values, method, k = AWKWARD[name]
    page = words(report(select_k(values, method, k_min=k, k_max=k), values, name))
    assert f"k = {k}, by {method}" in page and not re.search(r"\b(nan|inf)\b", page)
    assert page.count("●") == (k if k > 1 else 0)


def test_the_report_names_the_column_that_sets_a_cluster_apart():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=["noise", "income", "more noise"])
    frame["income"] += np.repeat([100, 40], [150, 50])
    page = report(select_k(frame, "silhouette"), frame.to_numpy(), "people")
    rich, poor, overall = frame["income"][:150].mean(), frame["income"][150:].mean(), frame["income"].mean()
    traits = re.findall(r"(high|low) <b>(.*?)</b> \((.*?) against (.*?)\)", page)
    assert traits == [(way, "income", f"{mean:.1f}", f"{overall:.1f}") for way, mean in [("high", rich), ("low", poor)]]

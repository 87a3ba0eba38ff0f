import pickle

import numpy as np
import pandas as pd
import pytest
from promises import planted

from gabriel_kcv import compare, select_k
from gabriel_kcv.selection.methods import METHODS

X = planted()[0]


def test_each_row_is_what_select_k_gives():
    settings = {"k_min": 2, "k_max": 5, "scale": True, "random_state": 7, "n_repeats": 2}
    comparison = compare(X, n_jobs=2, **settings)
    table = comparison.to_frame()
    assert table.index.tolist() == list(METHODS)
    for method in METHODS:
        alone = select_k(X, method, n_jobs=1, **settings)
        assert (comparison[method].scores == alone.scores).all() and table.loc[method, "k"] == alone.k
    assert table.loc["gabriel", "support"] == 1 and np.isnan(table.loc["bic", "support"])
    assert [ax.get_title() for ax in comparison.plot().axes] == [f"{name}: {k}" for name, k in table["k"].items()]


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_gives_the_same_comparison_on_any_number_of_workers(make):
    one, two = (compare(X, ["wold", "gap"], k_max=4, random_state=make(0), n_jobs=n_jobs) for n_jobs in (1, 2))
    assert all((one[name].scores == two[name].scores).all() for name in one.methods)


def test_a_method_that_cannot_run_is_reported_in_every_view():
    comparison = compare(X[:, :1], ["gabriel", "bic"])
    table = comparison.to_frame()
    assert table["k"].isna().tolist() == [True, False]
    for view in (table.loc["gabriel", "notes"], str(comparison), comparison._repr_html_()):
        assert "needs at least 2 columns" in view
    assert len(comparison.plot().axes) == 1
    with pytest.raises(KeyError, match="gabriel did not run"):
        comparison["gabriel"]


def test_options_reach_only_their_method():
    comparison = compare(X, ["gap", "hartigan", "gap"], k_max=4, options={"gap": {"rule": "paper"}})
    assert comparison.methods == list(comparison) == ["gap", "hartigan"] and "bic" not in comparison
    assert (comparison["gap"].scores == select_k(X, "gap", k_max=4, rule="paper").scores).all()
    assert str(pickle.loads(pickle.dumps(comparison))) == str(comparison)


def test_a_note_on_the_data_is_given_once_and_stays_text():
    table = pd.DataFrame(X).rename(columns=str).assign(**{"<b>R&D</b>": 1.0})
    comparison = compare(table, ["jump", "bic"], k_max=4)
    assert str(comparison).count("<b>R&D</b>") == 1
    page = comparison._repr_html_()
    assert page.count("&lt;b&gt;R&amp;D&lt;/b&gt;") == 1 and "<b>" not in page


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (X, {"methods": []}, "methods is empty"),
        (X, {"methods": "elbow"}, "no method 'elbow'"),
        (X, {"methods": 3}, "methods is 3"),
        (X, {"methods": ["bic"], "options": {"gap": {}}}, "options has 'gap'"),
        (X, {"options": {"gap": "paper"}}, "options has 'gap'"),
        (X, {"options": "paper"}, "options is 'paper'"),
        (X, {"k_min": 5, "k_max": 4}, "k_min is 5"),
        (X, {"missing": "fill"}, "missing is 'fill'"),
        (X, {"n_jobs": 0}, "n_jobs is 0"),
        (X[:1], {}, "rows"),
        (X * np.inf, {}, "inf"),
    ],
)
def test_a_mistake_in_the_call_is_raised(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(data, **arguments)


def test_a_warning_that_most_methods_make_is_given_once():
    comparison = compare(X * np.r_[1000, np.ones(14)], ["auto", "gabriel", "jump", "hartigan", "silhouette"], k_max=4)
    for view in (str(comparison), comparison._repr_html_()):
        assert view.count("dominates the answer") == 1 and "All but auto: Column" in view
    assert not comparison.to_frame()["notes"].str.contains("dominates").any()


def test_a_refusal_that_several_methods_make_is_given_once():
    text = str(compare(np.where(np.eye(*X.shape), np.nan, X), ["wold", "gap", "bic", "jump"], k_max=4))
    assert text.count("needs complete rows") == 1 and "gap, bic and jump could not run. Each needs" in text


def test_the_headline_does_not_count_answers_at_the_edge():
    amounts = np.random.default_rng(0).uniform(size=(2000, 2))
    comparison = compare(amounts, ["hartigan", "calinski_harabasz", "silhouette", "auto"], k_max=3)
    assert [result.k for result in comparison.values()] == [3, 3, 3, 1]
    assert str(comparison).startswith("k = 1, by 1 of 1 method; not counting 3 at the edge of the range\n")
    assert str(comparison).count("raise k_max") == 1
    assert str(compare(amounts, "hartigan", k_max=3)).startswith("No answer")

"""The results under nbs/library/studies/results: that they hold together, and that the package still computes them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gabriel_kcv import select_k
from gabriel_kcv.studies import ablation, accuracy, benchmarks, field, load_dataset, run_study, simulations, spectral
from gabriel_kcv.studies.published import RIGHT_IN_100, TABLE_1, YEAST_CONFUSION
from gabriel_kcv.studies.simulations import FEWER_REPLICATES, SIMULATIONS
from gabriel_kcv.studies.trials import Trial, answer, stored_answers

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "nbs" / "library" / "studies" / "results"


@pytest.fixture(scope="module")
def simulated():
    return stored_answers(SIMULATIONS, RESULTS)


def assert_same_table(table, name):
    pd.testing.assert_frame_equal(table, pd.read_csv(RESULTS / name), check_dtype=False)


def agreement(experiment, stored):
    """The share of these stored answers that come out the same today."""
    return np.mean([answer(Trial(*row[:3]), experiment) == row.k for row in stored.itertuples(index=False)])


def test_the_simulation_table_is_that_of_the_stored_answers(simulated):
    assert_same_table(simulations.score(simulated), "simulations.csv")


def test_no_method_is_more_than_five_points_below_the_authors():
    overview = simulations.overview(pd.read_csv(RESULTS / "simulations.csv"))
    for method in RIGHT_IN_100:
        assert overview.loc[method, "replicates"] >= FEWER_REPLICATES.get(method, 100)
        assert overview.loc[method, "difference"] >= -5


@pytest.mark.parametrize("method", sorted(path.stem for path in (RESULTS / "simulations").glob("*.jsonl")))
def test_a_slice_of_the_simulations_comes_out_again(simulated, method):
    """Half of the slice is the usual answer of its cell, and half is not, so other random numbers cannot pass.

    Another CPU rounds differently, which may tip a close call; so some of the unusual answers may change.
    """
    small = simulated[(simulated["method"] == method) & simulated["case"].str.match("setting [145]")]
    is_usual = small["k"] == small.groupby("case")["k"].transform(lambda ks: ks.mode()[0])
    assert agreement(SIMULATIONS, small[is_usual].head(30)[::3]) >= 0.8
    if (~is_usual).sum() >= 10:
        assert agreement(SIMULATIONS, small[~is_usual].head(10)) >= 0.6


def test_table_1_is_that_of_the_stored_answers_and_comes_out_again(paper_data):
    experiment = benchmarks.experiment()
    stored = stored_answers(experiment, RESULTS)
    assert_same_table(benchmarks.count(stored), "benchmarks.csv")
    assert set(stored["method"]) >= set(TABLE_1)
    assert set(stored.groupby(["method", "case"]).size()) == {20}
    assert agreement(experiment, stored[stored["replicate"] == 0]) >= 0.8


def test_the_benchmarks_run_from_an_empty_folder(paper_data, tmp_path):
    (table,) = run_study("benchmarks", tmp_path, methods=["hartigan", "silhouette"], replicates=2).tables.values()
    assert table.loc["hartigan", "as the paper"].tolist() == ["2/2"] * 3
    assert table.loc["silhouette", "paper"].tolist() == [""] * 3
    assert {path.name for path in tmp_path.iterdir()} == {"benchmarks", "benchmarks.csv", "benchmarks.png"}


@pytest.mark.parametrize(("method", "published"), [("wold", 3), ("jump", 9)])
def test_factor_codes_explain_two_published_answers_on_the_biopsies(paper_data, method, published):
    """R sorts the levels of a factor as text, so the authors' script saw 10 between 1 and 2."""
    X = load_dataset("breast_cancer").X
    X["bare nuclei"] = pd.Categorical(X["bare nuclei"].astype(int).astype(str)).codes
    assert sum(select_k(X, method, random_state=seed).k == published for seed in range(10)) >= 6


def test_yeast_at_five_clusters_is_the_papers(paper_data, tmp_path):
    findings = run_study("yeast", tmp_path, methods=["gabriel"], replicates=1)
    assert "W = 29123.0008" in str(findings)

    matrix = pd.read_csv(tmp_path / "yeast-confusion.csv", index_col=0)
    assert matrix.sum().tolist() == [550, 590, 654, 634, 517]
    assert dict(zip(matrix.index, map(tuple, matrix.to_numpy()), strict=True)) == YEAST_CONFUSION

    printed = pd.read_csv(tmp_path / "yeast-table-2.csv")
    same = printed["genes"] == printed["genes (paper)"]
    assert printed.loc[~same, "genes"].tolist() == ["77/159", "74/213", "52/105"]
    np.testing.assert_allclose(printed.loc[same, "p"], printed.loc[same, "p (paper)"], rtol=0.3)

    significant = pd.read_csv(tmp_path / "yeast-enrichment.csv")
    assert (significant["names"] == "cut").sum() == 35
    assert significant.loc[significant["category"] == "cytoplasmic translation", "total"].tolist() == [134, 128]
    for name in ("confusion", "profiles", "table-2", "enrichment"):
        assert_same_table(pd.read_csv(tmp_path / f"yeast-{name}.csv"), f"yeast-{name}.csv")


def test_the_spectral_table_is_that_of_the_stored_answers_and_comes_out_again(tmp_path):
    stored = stored_answers(spectral.SPECTRAL, RESULTS)
    assert_same_table(spectral.score(stored), "spectral.csv")
    # An eigenvector's sign is the solver's choice, so only right or wrong is compared, and not the wrong k itself.
    findings = run_study("spectral", tmp_path, methods=["gabriel"], replicates=1)
    first = spectral.score(stored[(stored["method"] == "gabriel") & (stored["replicate"] == 0)])
    assert (pd.read_csv(tmp_path / "spectral.csv")["right"] != first["right"]).sum() <= 1
    assert first["right"].sum() >= 5
    assert "graph in k pieces" in str(findings)


def test_the_accuracy_table_is_that_of_the_stored_answers_and_comes_out_again():
    stored = stored_answers(accuracy.ACCURACY, RESULTS)
    assert_same_table(accuracy.score(stored), "accuracy.csv")
    quick = stored[stored["method"].isin(["auto", "gabriel", "calinski_harabasz"]) & (stored["replicate"] == 0)]
    assert agreement(accuracy.ACCURACY, quick[::4]) >= 0.9


def test_the_accuracy_page_shows_the_stored_scores():
    page = (ROOT / "docs" / "accuracy.md").read_text(encoding="utf-8").replace("**", "")
    for method, percents in accuracy.overview(pd.read_csv(RESULTS / "accuracy.csv")).iterrows():
        assert f"| `{method}` | {' | '.join(f'{percent:.1f}' for percent in percents)} |" in page


def test_the_accuracy_study_runs_from_nothing(tmp_path, monkeypatch):
    few = {name: accuracy.CASES[name] for name in ("wine", "2 groups in 1-D")}
    monkeypatch.setattr(accuracy, "CASES", few)
    monkeypatch.setattr(accuracy, "ACCURACY", replace(accuracy.ACCURACY, cases={n: c.draw for n, c in few.items()}))
    tables = run_study("accuracy", tmp_path, methods=["auto", "gabriel"], replicates=1, progress=False).tables
    assert tables["Percent right"].loc["auto", "mean"] == 100
    assert tables["Percent right"].loc["gabriel", "few columns"] == 0  # it needs two columns
    assert list(tables["Percent right for auto"].index) == list(ablation.RECIPES)
    assert len(tables["Time"]) == 2 and (tmp_path / "accuracy.png").exists()


def test_the_accuracy_page_and_the_readme_show_the_stored_field_scores():
    tables = field.summaries(pd.read_csv(RESULTS / "field.csv"))
    scores, page = tables["Adjusted Rand index"], (ROOT / "docs" / "accuracy.md").read_text(encoding="utf-8")
    rows = {f"`{method}`": row for method, row in scores.iterrows()} | {
        "`auto`, best of 3": tables["Best of 3"].loc["auto"],
        "`auto`, best level": tables["Best level"].loc["auto"],
    }
    for name, row in rows.items():
        assert f"| {name} | {' | '.join(f'{score:.2f}' for score in row)} |" in page.replace("**", "")
    assert f"`auto` {scores.at['auto', 'real data']:.2f}" in (ROOT / "README.md").read_text(encoding="utf-8")

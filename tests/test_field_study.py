"""The field study, on a folder that the test fills."""

import numpy as np
import pandas as pd
import pytest

from gabriel_kcv.cli import run
from gabriel_kcv.studies import run_study
from gabriel_kcv.studies.ablation import RECIPES
from gabriel_kcv.studies.cases import apart


@pytest.fixture
def folder(tmp_path):
    rng, folder = np.random.default_rng(0), tmp_path / "tables"
    folder.mkdir()
    X, truth = apart([40] * 3, 4, 10, rng)
    table = pd.DataFrame(X, columns=list("abcd"))
    table.assign(label=np.array(["ash", "elm", "oak"])[truth]).to_csv(folder / "trees.csv", index=False)
    table.assign(label=rng.permutation(truth), label2=truth).to_parquet(folder / "twice.parquet")
    table.assign(label=rng.permutation(truth)).to_csv(folder / "shuffled.tsv", sep="\t", index=False)
    pd.DataFrame({"a": rng.normal(size=200), "label": "all"}).to_parquet(folder / "one.parquet")
    (folder / "index.csv").write_text("name,domain\ntrees,plants\ntwice,plants\none,nogroups\n")
    return folder


def test_each_method_is_scored_by_domain_and_a_refusal_scores_nothing(folder, tmp_path):
    findings = run_study("field", tmp_path, data=folder, methods=["auto", "gabriel"], replicates=2, progress=False)
    scores = findings.tables["Adjusted Rand index"]
    assert scores.loc["auto", ["plants", "nogroups"]].tolist() == [1, 1] and abs(scores.loc["auto", "other"]) < 0.05
    assert scores.loc["auto", "real data"] == pytest.approx(0.5, abs=0.03)
    assert scores.loc["gabriel", "nogroups"] == 0 and "Refusals (1)" in findings.notes[0]
    assert findings.tables["Between seeds, on real data"].loc["auto"].tolist() == [1, 1, 1]
    assert "2 columns" in pd.read_csv(tmp_path / "field.csv")["refusal"].dropna().item()


def test_the_other_parts_take_auto_apart(folder, tmp_path):
    options = {"parts": ["ingredients", "weights"], "replicates": 1, "progress": False}
    ablation, weights = run_study("field", tmp_path, data=folder, **options).tables.values()
    assert list(ablation.index) == list(RECIPES) and ablation.loc["nothing", "plants"] == 1
    assert weights.loc[["as released", "fitted to all"], "plants"].tolist() == [1, 1]


def test_the_command_names_what_is_wrong_with_the_folder(folder, tmp_path, capsys):
    def complaint(*options):
        assert run(["study", "field", "--out", str(tmp_path / "out"), *map(str, options)]) == 2
        return capsys.readouterr().err

    assert "--data" in complaint()
    assert "no folder" in complaint("--data", tmp_path / "nowhere")
    assert "holds no table" in complaint("--data", tmp_path / "out")
    assert "choose from scores" in complaint("--data", folder, "--parts", "all")
    (folder / "plain.csv").write_text("a,b\n1,2\n3,5\n4,1\n")
    assert "plain.csv has no column named label" in complaint("--data", folder)
    (folder / "plain.tsv").touch()
    assert "would share a name" in complaint("--data", folder)

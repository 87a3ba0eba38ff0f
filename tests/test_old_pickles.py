"""What earlier versions pickled still loads, and gives what it gave. `pickles/write.py` wrote the models of f2291a0."""

import io
import lzma
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from gabriel_kcv import compatibility, select_k
from gabriel_kcv.describing.description import Description

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

FOLDER = Path(__file__).with_name("pickles")
RELEASED = pickle.loads(lzma.decompress((FOLDER / "f2291a0.pickle.xz").read_bytes()))
each_model = pytest.mark.parametrize("old", RELEASED["models"].values(), ids=list(RELEASED["models"]))


def tables(old):
    """The rows that were fitted, and the new ones."""
    table = pd.DataFrame(old["table"]) if isinstance(old["table"], dict) else old["table"]
    return table[: -old["new"]], table[-old["new"] :]


@each_model
def test_a_model_of_f2291a0_predicts_as_it_did(old):
    fitted, new = tables(old)
    loaded = pickle.loads(old["pickle"])
    for model in (loaded, joblib.load(io.BytesIO(old["joblib"])), pickle.loads(pickle.dumps(loaded))):
        assert np.array_equal(model.predict(new), old["predicted"]) and np.array_equal(model.labels_, old["labels"])
        np.testing.assert_allclose(model.transform(new), old["distances"], rtol=1e-9)
        assert not len(fitted) or np.array_equal(model.predict(fitted), old["labels"])


def test_an_old_model_says_what_it_lacks():
    old = RELEASED["models"]["array"]
    model = pickle.loads(old["pickle"])
    with pytest.raises(ValueError, match=r"earlier version.*fit it again"):
        model.assign(old["table"])
    result = model.selection_
    assert list(result.levels) == [result.k] and result.confidence is result.outliers is result.stability is None
    assert np.allclose(result.shares, result.sizes / len(result.labels)) and result.named(list("abc")).names[2] == "c"


def warnings_in(text):
    return text.partition("Before you rely on it\n")[2].partition("\n\n")[0]


@each_model
def test_a_result_of_f2291a0_says_what_it_said(old):
    result = pickle.loads(pickle.dumps(pickle.loads(old["pickle"]).selection_))
    np.testing.assert_array_equal(result.to_frame()["score"], old["scores"])
    assert result.notes == old["notes"]
    now, then = (text.partition("\n\n")[0].splitlines() for text in (str(result), old["printed"]))
    if result.finding.resampled:  # the same votes, though resamples never make a number firm
        votes = re.compile(r"(\d+) (?:of 100 resamples (?:of the rows )?)?gave k = (\d+)")
        assert set(votes.findall(then.pop(1))) <= set(votes.findall(sure := now.pop(1))) and "firm" not in sure
    assert now == then
    assert warnings_in(str(result)) == warnings_in(old["printed"])


@each_model
def test_a_result_of_f2291a0_still_describes_its_table(old):
    result, (fitted, _) = pickle.loads(old["pickle"]).selection_, tables(old)
    if len(fitted):  # the long table is not stored
        assert result.profile(fitted)["rows", "count"].tolist() == result.sizes.tolist()
        assert result.method == "auto" or np.array_equal(Description(result, fitted).at(2).labels, old["labels at 2"])


def test_an_old_result_gives_the_standard_error_of_one_round():
    result = pickle.loads(RELEASED["models"]["gabriel"]["pickle"]).selection_  # four rounds of 3 × 2 folds
    assert np.allclose(result.std_errors, result.fold_scores.std(axis=0, ddof=1) / np.sqrt(6))


@pytest.mark.parametrize("method", ["auto", "gabriel", "bic"])
def test_a_new_result_names_only_two_of_our_modules(method):
    named = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    result = select_k(RELEASED["models"]["array"]["table"], method, k_max=2)  # so that a note names a setting
    Watcher(io.BytesIO(pickle.dumps(result))).load()
    assert {module for module in named if "gabriel_kcv" in module} == {"gabriel_kcv.results", "gabriel_kcv.notes"}


def test_a_comparison_of_f2291a0_still_prints():
    comparison = pickle.loads(RELEASED["comparison"])
    assert str(comparison).startswith("k = 3, by 2 of 2 methods") and "complete rows" in comparison.failures["gap"]


@pytest.mark.parametrize("rule", ["nearest centre", "nearest row"])
def test_what_commit_86b9994_pickled_still_loads_prints_and_predicts(rule, tmp_path):
    """The file holds two models fitted by that commit on made-up rows, and what they gave and printed there."""
    old = pickle.loads((FOLDER / "86b9994.pickle").read_bytes())[rule]
    model, result = pickle.loads(pickle.dumps(old["model"])), old["model"].selection_
    fitted, new = (pd.DataFrame(old[rows], columns=old["columns"]) for rows in ("fitted", "new"))
    assert np.array_equal(model.predict(new), old["predicted"]) and np.array_equal(model.predict(fitted), model.labels_)
    assert np.allclose(model.transform(new), old["distances"]) and clone(model).get_params()["k"] is None
    now, then = (re.findall(r"\n +([2-9]|10) +([\d.]+) .* (\d+)%", text) for text in (str(result), old["printed"]))
    assert len(now) == 9 and np.array(now, float) == pytest.approx(np.array(then, float), rel=1e-3, abs=0.05)
    assert all(note in str(result) for note in result.notes) and not re.search(r"\n +1 +10\.0", str(result))
    assert str(result).startswith(f"k = {model.n_clusters_}: ") and "kcv-answer" in result._repr_html_()
    table = fitted if old["columns"] else old["fitted"]
    assert result.alternatives == [] and result.profile(table)["rows", "count"].tolist() == result.sizes.tolist()
    result.report(table, tmp_path / "report.html")


@pytest.mark.parametrize("old", compatibility.MOVED)
def test_every_old_name_leads_to_its_row(old):
    def named(path):
        module, _, name = f"gabriel_kcv.{path}".rpartition(".")
        return getattr(import_module(module), name)

    assert named(old) is named(compatibility.MOVED[old])


def test_a_module_that_still_exists_can_lose_a_name():
    program = """
import inspect, pickle, sys, gabriel_kcv
assert [name for name in sys.modules if "gabriel_kcv." in name] == ["gabriel_kcv.compatibility"]
gabriel_kcv.compatibility.MOVED["notes.Remark"] = "notes.Note"
found = pickle.loads(b"cgabriel_kcv.notes\\nRemark\\n.")
assert found is gabriel_kcv.notes.Note and "class Note" in inspect.getsource(found)
assert not hasattr(gabriel_kcv.notes, "Other")
"""
    subprocess.run([sys.executable, "-c", program], check=True)

"""The explorer's logic, without a browser. tests/browser drives the real thing."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gabriel_kcv import explore, load, select_k

X = np.repeat([0.0, 10, 25], [30, 20, 10])[:, None] + np.random.default_rng(0).normal(size=(60, 4))
FRAME = pd.DataFrame(X, columns=list("abcd"))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(explorer, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    explorer._opener.upload.value = [file | {"last_modified": datetime.datetime.now(datetime.UTC)}]


def test_an_array_keeps_every_column_as_in_select_k():
    numbered = np.column_stack([np.arange(60), X])
    assert np.array_equal(explore(numbered).result.scores, select_k(numbered).scores, equal_nan=True)


def test_an_error_takes_the_answer_away_until_it_is_put_right():
    explorer = explore(FRAME[["a", "b"]])
    for box in explorer._picker.boxes.values():
        box.value = False
    assert "tick at least one" in explorer._status.value
    assert explorer.result is None and explorer.labels is None and not explorer._answer.children
    explorer._settings.controls["method"].value = "silhouette"
    explorer._picker.boxes["b"].value = True
    assert (explorer._status.value, explorer.result.columns, len(explorer._answer.children)) == ("", ["b"], 1)


def test_advice_points_at_a_control_that_helps():
    explorer = explore()
    upload(
        explorer,
        "doubt.csv",
        b"a;b\n" + b"".join(b"1.%d;%d\n" % (250 + n * n % 7, n % 3) for n in range(12)) + b"980;\n",
    )
    assert "“decimal”" in explorer._status.value and explorer._options.selected_index == 1
    explorer._reading.controls["decimal"].value = ","
    explorer._settings.controls["method"].value = "gabriel"
    assert "“incomplete rows: drop”" in explorer._status.value
    explorer._settings.controls["missing"].value = "drop"
    explorer._view.slider.value = 1
    assert explorer.labels.tolist() == [0] * 12 + [-1]


def test_categories_can_be_ticked_when_no_column_suits():
    explorer = explore(pd.DataFrame({"colour": ["red", "green", "blue"] * 10}))
    assert explorer.result.k == 3 and explorer._picker.ticked == ["colour"]
    explorer._settings.controls["method"].value = "jump"
    assert "with the ticked columns" in explorer._status.value
    assert explorer._picker.ticked == [] and explorer._options.selected_index == 0
    explorer._picker.boxes["colour"].value = True
    assert explorer.result.columns == ["colour=blue", "colour=green", "colour=red"]


@pytest.mark.parametrize("bad", ["absent.csv", [], 7, [[1, np.inf]]], ids=repr)
def test_bad_data_is_a_sentence_in_the_widget(bad):
    status = explore(bad)._status.value
    assert 'role="alert"' in status and "unexpectedly" not in status


def test_it_replaces_no_file(tmp_path):
    FRAME.to_csv("data.csv", index=False)
    before = (tmp_path / "data.csv").read_bytes()
    explorer = explore()
    upload(explorer, "data.csv", before)
    for k in (3, 2):
        explorer._view.slider.value = k
        explorer._save_labels.click()
    assert [pd.read_csv(f"data-clusters{end}.csv")["cluster"].nunique() for end in ("", "-k2")] == [3, 2]
    assert "data-clusters-k2.csv" in explorer._saved.value and "is unchanged" in explorer._saved.value
    explorer._file_name.value = "data.csv"
    explorer._save_labels.click()
    assert "exists already" in explorer._save_status.value and explorer._saved.value == ""
    assert (tmp_path / "data.csv").read_bytes() == before


def test_the_report_is_on_the_k_on_show_and_holds_no_python_and_no_folder(tmp_path):
    pd.DataFrame(np.random.default_rng(1).normal(size=(200, 4))).add_prefix("x").to_csv("cloud.csv", index=False)
    explorer = explore(tmp_path / "cloud.csv")
    explorer._reading.controls["separator"].value = ","
    assert explorer.result.k == 1
    for k in (1, 3):
        explorer._view.slider.value, explorer._file_name.value = k, f"Q3 v1.{k}"
        explorer._save_report.click()
        page = (tmp_path / f"Q3 v1.{k}.html").read_text(encoding="utf-8")
        assert page.count('class="kcv-cluster"') == k and "Clusters in cloud.csv" in page and ">separator<" in page
        assert "select_k" not in page and str(tmp_path) not in page


def test_names_belong_to_their_k_and_reach_the_workbook_and_the_model_as_text():
    explorer, names = explore(FRAME), ["=1+1", "<b>$x$", "cluster 2"]
    view = explorer._view
    view.folds.selected_index = 0
    first, second, _ = view._naming.children[0].boxes
    first.value = second.value = names[0]
    assert "twice" in explorer._save_status.value and "Cluster 0<" in view._words.value
    second.value, explorer._file_name.value = names[1], "named.xlsx"
    view.slider.value = 2
    assert view.shown.names is None
    view.slider.value = 3
    explorer._save_labels.click()
    assert "Cluster 1 (&lt;b&gt;$x$)" in view._words.value
    cells = list(openpyxl.load_workbook("named.xlsx").active["E"])[1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(names[label], "s") for label in explorer.labels]
    explorer._save_model.click()
    assert load("named.kcv").assign(FRAME[list("dcba")])["cluster"].tolist() == [cell.value for cell in cells]


def test_a_column_can_hold_the_weights():
    explorer = explore(FRAME.assign(w=np.repeat([1, 1, 10], [30, 20, 10])))
    explorer._settings.controls["weights"].value = "w"
    assert explorer.result.columns == explorer._picker.ticked == list("abcd")
    assert "10 rows (67% by weight)" in explorer._view._words.value and "weights: w" in explorer._options.titles[0]


def test_a_large_table_waits_for_the_button_after_a_change(monkeypatch):
    monkeypatch.setattr("gabriel_kcv.views.explorer._MAX_INSTANT_CELLS", 10)
    explorer = explore(FRAME)
    assert explorer.result.k == 3 and explorer._find.layout.display == "none"
    explorer._picker.boxes["a"].value = False
    assert explorer.result is None and explorer._find.layout.display is None
    explorer._find.click()
    assert explorer.result.columns == ["b", "c", "d"]


@pytest.mark.parametrize("method", ["auto", "bic"])
def test_the_slider_shows_what_select_k_gives_with_no_new_search(method, monkeypatch):
    explorer = explore(FRAME)
    explorer._settings.controls["method"].value = method
    expected = {k: select_k(FRAME, method, k=k).labels for k in range(1, 11)}
    monkeypatch.setattr("gabriel_kcv.selection.methods.look_up", None)
    for k, labels in expected.items():
        explorer._view.slider.value = k
        assert np.array_equal(explorer.labels, labels) and explorer._save_status.value == ""
    assert explorer.result.k == 3 and sorted(explorer._view.buttons) == sorted([3, *explorer.result.alternatives])

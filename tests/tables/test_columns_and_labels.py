"""Which columns are used, from every kind of table, and what is written back."""

import csv
import datetime
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from labelled_file import labels_bytes
from scipy import sparse

from gabriel_kcv import read_table, select_k
from gabriel_kcv.tables import write
from gabriel_kcv.tables.matrix import as_matrix, matrices

rng = np.random.default_rng(0)
N = 60
MEASURED = {"x": rng.normal(size=N), "y": rng.normal(size=N)}
LEFT_OUT = {
    "n": np.arange(N),
    "customerID": rng.integers(50, size=N),
    "userid": rng.integers(10**6, size=N),
    "Account no.": rng.integers(10**7, 10**8, N),
    "zip": rng.integers(10_000, 99_999, N),
    "shuffled": rng.permutation(N) + 100,
    "padded": [f"{code:05}" for code in rng.integers(5000, size=N)],
    "when": [datetime.date(2024, 1, 1 + at % 28) for at in range(N)],
    "day": 20240101 + rng.integers(28, size=N),
    "order date": rng.integers(45_000, 45_400, N),
    "visit date": 45_000 + 400 * rng.random(N),
    "Opened": rng.integers(40_000, 45_400, N),
    "last login": 45_000 + 400 * rng.random(N),
    "member since": rng.integers(40_000, 45_400, N),
    "remark": [f"remark number {at}" for at in range(N)],
    "colour": rng.choice(["red", "green"], N).tolist(),
    "member": rng.random(N) < 0.5,
    "site": np.full(N, 3.5),
    "nothing": np.full(N, np.nan),
    "cluster": rng.integers(3, size=N),
}
KEPT = {
    "income": rng.integers(20_000, 900_000, N),
    "population": np.sort(rng.integers(10**5, 10**7, N)),
    "amount paid": rng.integers(20_000, 90_000, N),
    "steps per day": rng.integers(11_000, 20_000, N),
    "shipped": rng.integers(12_000, 58_000, N),
    "last salary": rng.integers(35_000, 50_000, N),
    "sales to date": rng.integers(35_000, 50_000, N),
    "minutes on phone": rng.integers(5000, size=N),
    "number of rooms": rng.integers(1, 9, N),
    "price index": rng.integers(90, 130, N),
    "year": rng.integers(1990, 2025, N),
    "flag": rng.integers(2, size=N),
}


@pytest.mark.parametrize(
    "table", [pd.DataFrame, pl.DataFrame, lambda data: read_table(pd.DataFrame(data).to_csv(index=False).encode())]
)
@pytest.mark.parametrize("name", [*LEFT_OUT, *KEPT])
def test_each_column_is_used_or_named_in_a_note(table, name):
    matrix = as_matrix(table({name: (LEFT_OUT | KEPT)[name], **MEASURED}))
    assert matrix.columns == [name] * (name in KEPT) + ["x", "y"]
    assert any(f"Left out {name!r}" in note for note in matrix.notes) == (name in LEFT_OUT)


def test_asking_overrides_every_decision():
    frame = pd.DataFrame(LEFT_OUT | MEASURED)
    matrix = as_matrix(frame, columns=["n", "padded", "member", "colour", "when", "site", "X"], drop=["site"])
    assert matrix.columns == ["n", "padded", "member", "colour=red", "when", "x"]
    first = frame.iloc[0]
    assert matrix.values[0].tolist() == [0, int(first.padded), first.member, first.colour == "red", 19723, first.x]
    assert as_matrix(frame, columns=[f"{len(LEFT_OUT) + 1}-{len(LEFT_OUT) + 2}"]).columns == ["x", "y"]


def test_a_table_of_yes_and_no():
    frame = pd.DataFrame({"sex": list("FMFM"), "a": ["Yes", "no", "?", "YES"], "b": [True, False, None, False]})
    np.testing.assert_array_equal(as_matrix(frame).values, [[1, 1], [0, 0], [np.nan, np.nan], [1, 0]])


def test_the_callers_frame_is_not_changed():
    frame = pd.DataFrame({"a": ["1,5", "?", "2,5"], "b": pd.array([4, None, 9], "Int64"), 3: [[1], [2], [3]]})
    before = frame.copy()
    np.testing.assert_array_equal(as_matrix(frame).values, [[1.5, 4], [np.nan, np.nan], [2.5, 9]])
    pd.testing.assert_frame_equal(frame, before)
    assert not frame.attrs


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix, np.ma.array])
@pytest.mark.parametrize("dtype", [bool, np.uint8, int, np.float16, ">f8"])
def test_arrays_keep_every_column(form, dtype):
    X = np.array([[0, 1], [1, 1]], dtype=dtype)
    X.flags.writeable = False
    if form in (sparse.csr_array, sparse.coo_matrix) and X.dtype.kind == "f":
        X = X.astype(float)  # scipy has neither of these types
    assert as_matrix(form(X)).values.tolist() == [[0, 1], [1, 1]]


def test_an_array_does_not_load_pandas():
    code = "import sys, gabriel_kcv.tables.matrix as m; m.as_matrix([[1]]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_named_method_warns_of_a_column_with_large_units():
    frame = pd.DataFrame({"income": KEPT["income"], **MEASURED})
    assert any("'income'" in note and "units" in note for note in select_k(frame, "gabriel").notes)


FILE = 'id,price,cluster,=remark\n007,1.50,a,=1+1\n012,NA,b,"two, words"\n345,"$1,200.25",c,-\n'


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in.csv").write_text(FILE)
    return tmp_path / "in.csv"


def test_csv_has_the_cells_as_they_went_in(source):
    assert write.write_labels(read_table(source), [1, -1, 0], source.with_name("out.csv")) == "cluster_2"
    assert list(csv.reader(io.StringIO(source.with_name("out.csv").read_text()))) == [
        ["id", "price", "cluster", "'=remark", "cluster_2"],
        ["007", "1.50", "a", "'=1+1", "1"],
        ["012", "NA", "b", "two, words", "-1"],
        ["345", "$1,200.25", "c", "-", "0"],
    ]


def test_excel_has_numbers_and_text_but_no_formulas(source):
    write.write_labels(read_table(source), [1, -1, 0], source.with_name("out.xlsx"))
    sheet = openpyxl.load_workbook(source.with_name("out.xlsx")).active
    assert [cell.value for cell in sheet[2]] == ["007", 1.5, "a", "=1+1", 1]
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}


def test_a_column_changed_after_reading_keeps_its_new_values(source):
    frame = read_table(source)
    frame["price"] *= 2
    assert labels_bytes(frame, [0, 0, 1]).splitlines()[1].startswith(b"007,3.0,")


def test_row_names_and_dates_are_written():
    when = pd.to_datetime(["2024-01-31", None])
    frame = pd.DataFrame({"when": when, "x": np.float32([0.1, np.nan])}, index=pd.Index(["a", "b"], name="who"))
    sheet = openpyxl.load_workbook(io.BytesIO(labels_bytes(frame, [0, 1], "a.xlsx"))).active
    assert list(sheet.values) == [("who", "when", "x", "cluster"), ("a", when[0], 0.1, 0), ("b", None, None, 1)]


def test_the_input_is_never_replaced(source):
    source.with_name("link.csv").symlink_to(source)
    for name in ("in.csv", "link.csv"):
        with pytest.raises(ValueError, match="replace the input"):
            write.write_labels(read_table(source), [0, 0, 1], source.with_name(name))
    assert source.read_text() == FILE


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(source, monkeypatch):
    def interrupted(block, separator):
        yield from [b"half"] * 20_000
        raise KeyboardInterrupt

    monkeypatch.setattr(write, "_text_rows", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write.write_labels(np.eye(2), [0, 1], source)
    assert (list(source.parent.iterdir()), source.read_text()) == ([source], FILE)


def test_row_numbers_are_never_clustered_in_silence():
    frame = pd.DataFrame({"Respondent": range(1, 61), "Q1": ["red", "green", "blue"] * 20})
    assert any(note.startswith("Used 'Respondent', which may hold") for note in as_matrix(frame).notes)
    with pytest.raises(ValueError, match="ask for categories with columns"):
        as_matrix(frame.assign(Q2=frame["Q1"]))


@pytest.mark.parametrize("categories", [False, True])
def test_a_wide_table_is_judged_like_a_narrow_one(monkeypatch, categories):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"customer_id": 7000 + 13 * np.arange(40), "shop": list("ab") * 20, "same": 1.5})
    table = table.assign(x=rng.normal(size=40), count=rng.integers(9, size=40), gaps=[np.nan, 2.5, 1, 0] * 10)
    table = table.assign(single=table["x"].astype("float32") ** 2, nullable=pd.array([1, None, 4, 2] * 10, "Int64"))
    table = table.assign(yes=table["x"] > 0, wait=pd.to_timedelta(rng.random(40), "h"))
    narrow = list(matrices(table, categories=categories))
    monkeypatch.setattr("gabriel_kcv.tables.columns._WIDE", 1)
    assert narrow[0].columns == ["x", "count", "gaps", "single", "nullable", "wait"]
    for wide, expected in zip(matrices(table, categories=categories), narrow, strict=True):
        assert (wide.columns, wide.notes) == (expected.columns, expected.notes)
        np.testing.assert_array_equal(wide.values, expected.values)

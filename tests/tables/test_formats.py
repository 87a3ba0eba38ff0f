"""ARFF, Stata and Parquet folders, and the formats that are only recognised."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from labelled_file import labels_bytes

from gabriel_kcv import read_table
from gabriel_kcv.tables import parquet
from gabriel_kcv.tables.matrix import as_matrix, matrices

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

HEAD = """% A comment

@Relation 'two words'
@attribute 'leaf length' REAL [0, 9]
@ATTRIBUTE\tcount integer % of leaves
@attribute name string
@attribute seen date "yyyy-MM-dd"
@attribute class{1, 2, 'no, 3'}
@data
"""


def test_arff():
    rows = "1.5, 2, 'Zo\\'s, 100%', 2024-01-31, 2 % fine\n\n?\t7\t\"?\"\t?\t'no, 3'\n{0 4.5, 2 Bø, 3 ?}\n"
    frame = read_table((HEAD + rows).replace("\n", "\r\n").encode())
    assert frame["name"].tolist() == ["Zo's, 100%", "?", "Bø"] and frame["class"].tolist() == ["2", "no, 3", "1"]
    numbers, joined = matrices(frame, drop="name", categories=True)
    np.testing.assert_array_equal(numbers.values, [[1.5, 2], [np.nan, 7], [4.5, 0]])
    assert joined.coding.used == ["leaf length", "count", "class"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD, "no rows"),
        (HEAD + "1,2,a,?\n", "Line 10 has 4 values for 5"),
        (HEAD + "1,two,a,?,1\n", "Line 10 has 'two' for the numeric 'count'"),
        (HEAD + "{7 1}\n", "Line 10 is not a list"),
        (HEAD.replace("string", "relational") + "1,2,a,?,1\n", "Line 6 is no numeric"),
    ],
)
def test_a_faulty_arff_file_names_the_line(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(text.encode())


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels(version):
    table, file = pd.DataFrame({"x": [0.5, 2, np.nan], "mood": [1, 4, 9], "sex": [1, 2, 2]}), io.BytesIO()
    labels = {"sex": {1: "male", 2: "female"}, "mood": {1: "awful", 9: "Refused"}}
    table.to_stata(file, write_index=False, version=version, value_labels=labels)
    frame = read_table(file.getvalue())
    assert frame["sex"].tolist() == ["male", "female", "female"]
    np.testing.assert_array_equal(as_matrix(frame).values, [[0.5, 1], [2, 4], [np.nan, np.nan]])
    with pytest.raises(ValueError, match="Stata file but is damaged"):
        read_table(file.getvalue()[:200])


@pytest.fixture(params=["loaded", "mapped"])
def either_size(request, monkeypatch):
    if request.param == "mapped":
        monkeypatch.setattr(parquet, "LONG", 0)
        monkeypatch.setattr(parquet, "_LOADED_CELLS", 0)


def test_a_partitioned_folder(either_size, tmp_path):
    table = pd.DataFrame({"x": np.arange(24) / 8, "y": np.arange(24) % 5, "year": np.arange(24) // 2})
    table.set_axis(pd.Index([f"row {at}" for at in range(24)], name="who")).to_parquet(
        tmp_path, partition_cols=["year"]
    )
    for name in ("_SUCCESS", ".part.crc", "labels.csv"):
        (tmp_path / name).write_text("x")
    frame = read_table(tmp_path)
    assert frame["year"].tolist() == table["year"].tolist() and frame.index[-1] == "row 23"
    matrix = as_matrix(frame)
    assert np.array_equal(matrix.values, table[["x", "y"]]) and "Skipped 'labels.csv'," in matrix.notes[1]


def test_the_parts_of_a_folder_may_differ_in_type_but_not_in_columns(either_size, tmp_path):
    for at, cells in enumerate([[None], [1, 2], [2.5]]):
        pd.DataFrame({"x": cells}).to_parquet(tmp_path / f"part-{at}")
    np.testing.assert_array_equal(read_table(tmp_path)["x"], [np.nan, 1, 2, 2.5])
    pd.DataFrame({"y": [1]}).to_parquet(tmp_path / "z.parquet")
    with pytest.raises(ValueError, match="different columns"):
        read_table(tmp_path)
    (tmp_path / "z.parquet").write_bytes(b"")
    with pytest.raises(ValueError, match=r"z\.parquet.*damaged"):
        read_table(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ValueError, match="Delta table"):
        read_table(tmp_path)


def test_whole_numbers_with_gaps_and_vectors_come_out_as_they_went_in(either_size, tmp_path):
    columns = {"n": [3, None, 5], "id": [2**60 + 1, None, 7], "v": [[0.5, 1, 2, 3], None, [4, 5, 6, 7.25]]}
    pq.write_table(pa.table(columns), tmp_path / "table")
    frame = read_table(tmp_path / "table")
    lines = labels_bytes(frame, [0, 1, 0]).decode().splitlines()
    assert lines[1:3] == [f'3,{2**60 + 1},"[0.5, 1.0, 2.0, 3.0]",0', ",,,1"]
    np.testing.assert_array_equal(as_matrix(frame).values, [columns["v"][0], [np.nan] * 4, columns["v"][2]])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (b"ASCII SPSS PORT FILE", "in SPSS"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cf"), "PROC EXPORT"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "PROC EXPORT"),
        (b"RDX3\nX\n\0\0\0\3", r"load\(\)"),
        (b"X\n\0\0\0\3", "readRDS"),
        (b"\x89HDF\r\n\x1a\n", "h5py"),
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "writematrix"),
        (b"ARROW1\0\0", "read_feather"),
        (b"SQLite format 3\0", "sqlite3"),
    ],
)
def test_another_programs_file_gets_advice_on_exporting(start, advice, pack):
    with pytest.raises(ValueError, match=advice):
        read_table(pack(start + bytes(2000)))

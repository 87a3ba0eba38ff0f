"""A coding is saved as plain data, and codes and labels new rows from any source, a block at a time."""

import copy
import gzip
import json
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from labelled_file import labels_bytes

from gabriel_kcv import read_table
from gabriel_kcv.notes import InputError
from gabriel_kcv.tables.coding import coding_from_data
from gabriel_kcv.tables.matrix import as_matrix
from gabriel_kcv.tables.read import read_blocks
from gabriel_kcv.tables.write import write_blocks, write_labels

N = 600
rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "name": [f"person {at}" for at in range(N)],
        "weight": [f"{value:.1f} kg" for value in rng.normal(70, 9, N)],
        "mood": rng.choice([1, 2, 3, 4, 5, -99], N),
        "taste": rng.choice(["1 - awful", "2", "3", "4 - superb", "9 - don't know"], N),
        "likes it": rng.choice(["Agree", "Neutral", "Disagree"], N),
        "pain": pd.Categorical(rng.choice(["none", "mild", "severe"], N)),
        "version": pd.Categorical(rng.choice(["1.1", "1.10", "007"], N)),
        "boxes": rng.choice(["1", "2", "1,2", "1,3", "2,3"], N),
        "seen": pd.date_range("2024-01-01", periods=N),
        "place": [str(row) for row in rng.normal(size=(N, 2)).round(3).tolist()],
    }
)
MATRIX = as_matrix(TABLE, "2-10")
SAVED = json.loads(json.dumps(MATRIX.coding.to_data(), allow_nan=False))


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        pl.from_pandas,
        lambda table: read_table(table.to_parquet()),
        lambda table: read_table(table.to_csv(index=False, sep=";").encode("utf-16")),
        lambda table: read_table(labels_bytes(table, np.zeros(len(table)), "new.xlsx")),
    ],
)
@pytest.mark.parametrize("rows", [slice(0, 40), slice(3, 8)])
def test_a_saved_coding_needs_only_the_columns_used_in_any_order(form, rows):
    assert {rule["kind"] for rule in SAVED["rules"]} == {"numbers", "words", "levels", "ticks", "days", "vectors"}
    new = TABLE.iloc[rows, :0:-1].reset_index(drop=True)
    np.testing.assert_array_equal(coding_from_data(SAVED)(form(new)), MATRIX.values[rows])
    with pytest.raises(InputError, match="lacks 'pain'"):
        coding_from_data(SAVED)(form(new.drop(columns="pain")))


def test_the_coding_of_an_array_takes_a_file_by_position():
    coding = coding_from_data(json.loads(json.dumps(as_matrix(np.eye(3), [3, 1]).coding.to_data())))
    assert coding([[1, 2, 3]]).tolist() == coding(read_table(b"a,b,c\n1,2,3\n")).tolist() == [[3, 1]]
    for kind in (pd.DataFrame, pl.DataFrame, lambda columns: pl.DataFrame(columns).to_arrow()):
        assert coding(kind({"column_1": [1], "column_3": [3]})).tolist() == [[3, 1]]
    with pytest.raises(InputError, match="damaged, at 'positions'"):
        coding_from_data(coding.to_data() | {"width": 2})


@pytest.mark.parametrize("fault", [-1, [[]], {"a": "b"}, np.nan, "absent"])
def test_any_damage_to_a_saved_coding_is_named(fault):
    places = [(None, key) for key in SAVED] + [(at, key) for at, rule in enumerate(SAVED["rules"]) for key in rule]
    for at, key in places:
        data = copy.deepcopy(SAVED)
        part = data if at is None else data["rules"][at]
        part[key] = fault
        if fault == "absent":
            del part[key]
        with pytest.raises(InputError, match="saved coding of the columns is damaged"):
            coding_from_data(data)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet"])
def test_blocks_give_what_the_whole_file_does(in_small_pieces, tmp_path, name):
    table = TABLE.assign(story=["two\nlines", "one"] * (N // 2), late=[*range(N - 1), "Zoë"])
    text = "Title\n\n" + table.to_csv(index=False) + "\nSource: a survey\n"
    (source := tmp_path / "in.gz").write_bytes(gzip.compress(text.encode()))
    with in_small_pieces(15_000):
        blocks = list(read_blocks(source))
    assert len(blocks) > 3 and "Source: a survey" in " ".join(blocks[-1].attrs["reading"]["notes"])
    np.testing.assert_array_equal(np.vstack([MATRIX.coding(block) for block in blocks]), MATRIX.values)
    write_blocks(((block, block["mood"] % 2) for block in blocks), tmp_path / name)
    whole = labels_bytes(read_table(source), TABLE["mood"] % 2, name)
    pd.testing.assert_frame_equal(read_table(tmp_path / name), read_table(whole))
    assert name != "out.csv" or (tmp_path / name).read_bytes() == whole


def test_a_file_in_blocks_is_never_in_memory_whole(in_small_pieces, tmp_path):
    (source := tmp_path / "in.csv").write_text("story,x\n" + f"{'word ' * 100},1.5\n" * 20_000)
    with in_small_pieces(200_000):
        tracemalloc.start()
        write_blocks(((block, np.ones(len(block), int)) for block in read_blocks(source)), tmp_path / "out.csv")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < source.stat().st_size / 2 and read_table(tmp_path / "out.csv")["cluster"].sum() == 20_000


def test_several_columns_are_added_and_names_stay_text(tmp_path):
    added = {"cluster": [0, 1], "name": ["=Savers", "2024"], "confidence": [0.5, np.nan], "outlier": [True, False]}
    frame = read_table(b"name,x\nAda,1.50\nBo,2\n")
    assert labels_bytes(frame, added).decode().splitlines() == [
        "name,x,cluster,name_2,confidence,outlier",
        "Ada,1.50,0,'=Savers,0.5,True",
        "Bo,2,1,2024,,False",
    ]
    assert write_labels(frame, pd.DataFrame(added, index=[7, 3]), tmp_path / "out.xlsx") == "cluster"
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["D"]
    assert [(cell.value, cell.data_type) for cell in cells[1:]] == [("=Savers", "s"), ("2024", "s")]
    stored = pl.read_parquet(labels_bytes(frame, added, "out.parquet"))
    assert stored.rows() == [("Ada", 1.5, 0, "=Savers", 0.5, True), ("Bo", 2.0, 1, "2024", None, False)]

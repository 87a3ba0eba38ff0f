"""Stray quotes, long cells, two rows of names and tables of distances; and the cells that `--labels` gives back."""

import csv
import datetime
import errno
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from labelled_file import labels_bytes
from scipy.spatial.distance import cdist

from gabriel_kcv import read_table
from gabriel_kcv.tables import write
from gabriel_kcv.tables.matrix import as_matrix


def notes_of(frame):
    return " ".join(frame.attrs["reading"]["notes"])


def labelled(frame, separator=","):
    text = labels_bytes(frame, np.zeros(len(frame), int)).decode("utf-8-sig")
    return [row[:-1] for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator)]


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    "strays",
    [
        {3: '"Old Inn', 90: 'Pipe 5"'},
        {0: '"Old Inn', 1: 'Pipe 5"'},
        {60: '"Old Inn'},
        {99: '"Old Inn'},
        {7: '"a', 70: '"b'},
    ],
)
def test_a_stray_quote_swallows_no_rows(either_way, separator, place, strays):
    names = [strays.get(at, f"shop {at}") for at in range(100)]
    rows = [["x", "y"], *([f"{at}.5", str(at % 7)] for at in range(100))]
    rows = [[*row[:place], name, *row[place:]] for name, row in zip(["name", *names], rows, strict=True)]
    frame = read_table("".join(separator.join(row) + "\n" for row in rows).encode())
    assert frame["name"].tolist() == names and frame["x"].sum() == 5000
    assert f"opens in line {min(strays) + 2}" in notes_of(frame)


def test_a_cell_of_several_lines_stays_one_cell_beside_a_stray_quote():
    frame = read_table(b'x,story,y\n1,"one\ntwo",2\n3,"Old" Inn,4\n5,"a\n6,b,c\nd",7\n8,end,9\n')
    assert frame["story"].tolist() == ["one\ntwo", '"Old" Inn', "a\n6,b,c\nd", "end"]
    assert "several lines from line 5 (" in notes_of(frame)


@pytest.mark.parametrize("row", [0, 95])
def test_a_cell_of_any_length(either_way, row):
    stories, limit = ["long, " * 30_000 if at == row else "short" for at in range(100)], csv.field_size_limit()
    frame = read_table(pd.DataFrame({"x": np.arange(100) / 8, "story": stories}).to_csv(index=False).encode())
    assert frame["story"].tolist() == stories and csv.field_size_limit() == limit


def test_quoted_prose_does_not_make_the_space_a_separator():
    table = pd.DataFrame({"text": [f"a {at} - 1 - 22 - 333, b" for at in range(20)], "x": np.arange(20) % 3})
    assert read_table(table.to_csv(index=False).encode())["text"].tolist() == table["text"].tolist()


def test_many_leading_zeros_lose_no_digits(either_way):
    cells = ["0.0000000000000000001257302", "0.1234567890123456789", "0.30000000000000004"] * 40
    frame = read_table(("x,y\n" + "".join(f"{cell},1.5\n" for cell in cells)).encode())
    assert frame["x"].tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("ID,Rate these,,Why?\n,Price,Comfort,Open-Ended Response", "ID|Rate these: Price|Rate these: Comfort|Why?"),
        ("ID,How old?,How tall?,Why?\n,Response,Response,Response", "ID|How old?|How tall?|Why?"),
        ("Survey\n\n,Before,,After\nID,pain,mood,pain", "ID|Before: pain|Before: mood|After: pain"),
        ("left,left,right,right\nx,y,x,y", "left: x|left: y|right: x|right: y"),
        ("Sales,,Confidential,\nID,a,b,c", "ID|a|b|c"),
        ("ID,a,b,c\n,cm,cm,kg", "ID|a|b|c"),
    ],
)
@pytest.mark.parametrize("answers", [["1", "2", "4"], ["Agree", "Disagree", "Neutral"]])
def test_questions_and_sub_questions_are_joined(either_way, head, names, answers):
    rows = [[str(500 + 3 * at), *np.roll(answers, at)] for at in range(80)]
    if "cm" in head:
        rows = [[*row[:3], "5.5"] for row in rows]
    frame = read_table((head + "\n" + "\n".join(map(",".join, rows))).encode())
    assert labelled(frame) == [names.split("|"), *rows]


def test_a_first_row_of_labelled_points_is_no_header():
    rows = ["1 - awful,1 - awful", *(f"{2 + at % 3},{2 + at % 4}" for at in range(30)), "1 - awful,1 - awful"]
    frame = read_table("\n".join(["a,b", *rows]).encode())
    assert len(frame) == 32 and frame.iloc[0].tolist() == [1, 1]


@pytest.mark.parametrize("names", [None, "count", "numbers", "words"])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("on_a_line", [False, True])
def test_a_table_of_distances_is_read_whole(either_way, names, index, on_a_line):
    rng, n = np.random.default_rng(0), 30
    points = np.arange(n)[:, None] if on_a_line else rng.uniform(0, 50, (n, 2))
    distances = cdist(points, points).round(0 if on_a_line else 3)
    labels = {"numbers": rng.permutation(90)[:n], "words": ["ID", "date", *(f"town {at}" for at in range(n - 2))]}
    table = pd.DataFrame(distances, labels.get(names), labels.get(names)).convert_dtypes()
    frame = read_table(table.to_csv(index=index, header=bool(names)).encode())
    assert np.array_equal(as_matrix(frame).values, distances)


@pytest.mark.parametrize("cell", ["  padded ", '" in quotes"', '"one\r\n two\rthree\nfour"', ' "a,b"', '"Old" Inn'])
def test_labelled_rows_keep_spaces_and_line_breaks(either_way, cell):
    text = 'name,"weight\r\n(kg)", y\r\n' if "\n" in cell else "name,weight, y\r\n"
    text += "".join(f"{cell if at == 70 else 'plain'},{at}.5, {at % 7}\r\n" for at in range(80))
    expected = [next(csv.reader([text.partition("y\r\n")[0] + "y"]))]
    written = {' "a,b"': "a,b", '"Old" Inn': cell}.get(cell, cell.strip('"'))
    expected += [[written if at == 70 else "plain", f"{at}.5", f" {at % 7}"] for at in range(80)]
    assert labelled(read_table(text.encode())) == expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_vector_is_written_as_one_cell_with_all_its_digits(dtype):
    vectors = np.random.default_rng(0).normal(size=(3, 1200)).astype(dtype)
    frame = read_table(labels_bytes(pd.DataFrame({"v": list(vectors)}), [0, 1, 0]))
    assert list(frame) == ["v", "cluster"] and np.array_equal(as_matrix(frame).values.astype(dtype), vectors)


def test_excel_gets_early_dates_and_markup_as_text():
    days = [datetime.date(1850, 6, 1), datetime.datetime(1900, 1, 1, 12), datetime.datetime(1900, 3, 1)]
    frame = pd.DataFrame({"day": pd.Series(days, dtype=object), "text": "<r>a & b</r>"})
    sheet = openpyxl.load_workbook(io.BytesIO(labels_bytes(frame, [0, 0, 0], "a.xlsx"))).active
    assert [cell.value for cell in sheet["A"][1:]] == ["1850-06-01", "1900-01-01 12:00:00", days[2]]
    assert sheet["B2"].value == "<r>a & b</r>"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_full_disk_is_one_sentence(tmp_path, monkeypatch, name):
    class Full(io.FileIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(write.Path, "open", lambda path, mode: Full(path, mode))
    with pytest.raises(ValueError, match="No space left"):
        write.write_labels(np.eye(2), [0, 1], tmp_path / name)
    assert not list(tmp_path.iterdir())

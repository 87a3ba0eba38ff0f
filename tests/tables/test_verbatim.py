"""Labels at the ends of a file's own lines give the same cells as writing each cell again."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from labelled_file import labels_bytes

from gabriel_kcv import read_table

ROWS = 60
CELLS = ["", "007", "1.50", "-2", "-1e-5", "-1+2", "+", "=1+1", "@home", " =A1", "\u2003-x", "Zürich", "NA"]
CELLS += ["a,b", "a;b", "a\tb", 'say "no"', '=A1&"x"', " padded ", "-[1]"]


def text_of(cells=(), separator=",", header=("name", " x", "cluster", "=y"), **dialect):
    """`cells` are (row, column, text), and take the place of plain ones."""
    rows = [[f"shop {i}", f"{i % 7 - 3}.250", f"{i * i % 11}", f"-{i * 37 % 101}.5"] for i in range(ROWS)]
    for row, column, cell in cells:
        rows[row][column] = cell
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **dialect).writerows([header, *rows] if header else rows)
    return text.getvalue()


def written(frame, name="out.csv"):
    return labels_bytes(frame, np.arange(len(frame)) % 3 - 1, name)


def cells_of(frame, name="out.csv"):
    separator = "\t" if name == "out.tsv" else ";" if frame.attrs["reading"]["separator"] == ";" else ","
    return list(csv.reader(io.StringIO(written(frame, name).decode("utf-8-sig"), newline=""), delimiter=separator))


def copied_alike(frame, name="out.csv"):
    """Whether the copied lines hold the cells that the other writer gives, which a frame with an index needs."""
    return cells_of(frame, name) == [row[1:] for row in cells_of(frame.rename_axis("row"), name)]


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.integers(ROWS - 12, ROWS - 2), st.integers(0, 1), st.sampled_from(CELLS)), max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["out.csv", "out.tsv"]),
)
def test_any_cells_and_separators(cells, separator, quoting, ending, name):
    text = text_of(cells, separator, quoting=quoting, lineterminator=ending)
    frame = read_table(text.encode(), separator=separator)
    assert copied_alike(frame, name)
    given, rows = csv.reader(io.StringIO(text), delimiter=separator), cells_of(frame, name)
    assert [[cell.removeprefix("'") for cell in row[:-1]] for row in rows] == list(given)
    assert not {"-1+2", "=1+1", "@home", " =A1", "\u2003-x", '=A1&"x"'} & {cell for row in rows for cell in row}


@pytest.mark.parametrize(
    "content",
    [
        ("Sales in 2024\r\n\r\n" + text_of() + "\r\nSource: the tills\r\n").encode(),
        text_of([(ROWS - 1, 0, "Total")]).replace("shop 50,", "\r\nshop 50,").encode(),
        text_of(header=None).rstrip().encode(),
        text_of(header=("x", "y", "z")).encode(),
        text_of([(50, 0, "Zürich")]).encode("cp1252"),
        gzip.compress(text_of().encode()),
    ],
    ids=["title and footnote", "blank row and total", "no header", "no name for row names", "cp1252", "gzip"],
)
def test_only_the_rows_of_data_are_copied(content):
    assert copied_alike(read_table(content))


@pytest.mark.parametrize(
    "text",
    [text_of([(50, 0, "two\nlines")]), text_of().replace("shop 50", '12" pizza'), text_of().replace("\r\n", ",\r\n")],
    ids=["a cell of two lines", "a bare quote", "an empty last column"],
)
def test_irregular_lines_are_written_too(text):
    assert copied_alike(read_table(text.encode()))


@pytest.mark.parametrize(("column", "value"), [(0, "new"), (1, 0.125), (2, 99)])
def test_a_cell_changed_after_reading_keeps_its_new_value(column, value):
    frame = read_table(text_of().encode())
    frame.iloc[50, column] = value
    assert cells_of(frame)[51][column] == str(value)


def test_rows_that_were_sorted_stay_so():
    frame = read_table(text_of().encode())[::-1].reset_index(drop=True)
    assert cells_of(frame)[1][0] == f"shop {ROWS - 1}"


@pytest.mark.parametrize(
    "change", [lambda path: path.write_text(text_of([(50, 0, "new")])), lambda path: path.unlink()]
)
def test_a_file_changed_after_reading_gives_the_rows_that_were_clustered(tmp_path, change):
    (path := tmp_path / "shops.csv").write_bytes(text_of().encode())
    frame = read_table(path)
    change(path)
    assert cells_of(frame)[51][0] == "shop 50"

"""What goes out is what came in: from any format to any other, the labelled rows hold the user's own cells."""

import csv
import io
import tempfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from labelled_file import labels_bytes

from gabriel_kcv import read_table

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

ROWS = 12
WORDS = ["+4400000001", "1.10", "12E3", "007", "123456789012345678", "NA", "none", "Zoë", 'a "b", c', "1;3", "5 kg"]


def column_of(cells):
    """Cells, with gaps; the first two are filled, so that the column has a type."""
    return st.tuples(*[cells] * 2, *[st.none() | cells] * (ROWS - 2)).map(list)


long_ids = st.integers(10**17, 10**18 - 1)
tables = st.fixed_dictionaries(
    {
        "size": st.just([at + 0.25 for at in range(ROWS)]),
        "text": st.sampled_from(WORDS).flatmap(lambda word: column_of(st.just(word) | st.sampled_from(WORDS))),
        "count": column_of(st.integers(-500, 500)),
        "id": column_of(long_ids) | column_of(long_ids.map(Decimal)),
    }
)


def with_text_ids(table):
    """For a format that has no type for so many digits."""
    return table | {"id": [cell and str(cell) for cell in table["id"]]}


def rows_of(table):
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def from_csv(table):
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_MINIMAL).writerows(rows_of(table))
    return read_table(text.getvalue().encode())


def from_workbook(table):
    book = openpyxl.Workbook()
    for row in rows_of(with_text_ids(table)):
        book.active.append(row)
    book.save(file := io.BytesIO())
    return read_table(file.getvalue())


def from_parquet(table):
    pq.write_table(pa.table(table), file := io.BytesIO())
    return read_table(file.getvalue())


def from_folder(table):
    with tempfile.TemporaryDirectory() as folder:
        own = pa.table(table).drop_columns("text")
        for at, text in enumerate(table["text"]):
            (part := Path(folder, f"_row={at}", f"text={text or '__HIVE_DEFAULT_PARTITION__'}")).mkdir(parents=True)
            pq.write_table(own.slice(at, 1), part / "part.parquet")
        return read_table(folder)[list(table)]


def from_stata(table):
    frame = pd.DataFrame(with_text_ids(table)).fillna({"text": "", "id": ""})
    frame.to_stata(file := io.BytesIO(), write_index=False, version=118)
    return read_table(file.getvalue())


def from_arff(table):
    kinds = {"size": "real", "text": "string", "count": "integer", "id": "numeric"}
    head = "@relation r\n" + "".join(f"@attribute {name} {kinds[name]}\n" for name in table) + "@data\n"
    rows = (",".join("?" if cell is None else f"'{cell}'" for cell in row) for row in rows_of(table)[1:])
    return read_table((head + "\n".join(rows)).encode())


def written_rows(frame, ending):
    data = labels_bytes(frame, [0] * ROWS, f"out.{ending}")
    if ending == "xlsx":
        return list(openpyxl.load_workbook(io.BytesIO(data)).active.values)
    if ending == "parquet":
        return rows_of(pq.read_table(io.BytesIO(data)).to_pydict())
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig")), delimiter="\t" if ending == "tsv" else ","))


@pytest.mark.parametrize(
    "source", [from_csv, from_workbook, from_parquet, from_folder, from_stata, from_arff, pa.table, pl.DataFrame]
)
@settings(max_examples=12)
@given(tables)
def test_every_cell_comes_back(source, table):
    frame = source(table)
    for ending in ("csv", "tsv", "xlsx", "parquet"):
        for given_row, written_row in zip(rows_of(table), written_rows(frame, ending), strict=True):
            for cell, written in zip(given_row, written_row[:-1], strict=True):
                if source is from_csv and ending in ("xlsx", "parquet") and cell in ("1.10", "12E3", "NA", "none"):
                    # Untyped text gets a type here: a bare number may be one, and a word for no value a gap.
                    assert written in (cell, {"1.10": 1.1, "12E3": 12000}.get(cell))
                elif isinstance(cell, str):
                    assert written == cell
                else:
                    assert ("" if written is None else str(written)) == ("" if cell is None else str(cell))

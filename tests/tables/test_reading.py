"""Particular files, each with the right reading or the right refusal."""

import gzip
import io
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gabriel_kcv import read_table, select_k
from gabriel_kcv.tables import sources
from gabriel_kcv.tables.matrix import as_matrix
from gabriel_kcv.tables.write import write_labels

ROWS = [[1.5, 20], [2.5, 35], [4, 10], [0.5, 70]]
BODY = "1.5,20\n2.5,35\n4,10\n0.5,70\n"


def notes_of(frame):
    return " ".join(frame.attrs["reading"]["notes"])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("x,y\n" + BODY, ["x", "y"]),
        (BODY, ["column_1", "column_2"]),
        ("# x,y\n" + BODY, ["x", "y"]),
        ("# made by hand\n# x y\n" + BODY.replace(",", "   "), ["x", "y"]),
        ("sep=;\nx;y\n" + BODY.replace(",", ";"), ["x", "y"]),
        ("Report\nSamples,4\n\nx,y\n" + BODY, ["x", "y"]),
        ("x,y\ncm,kg\n" + BODY, ["x", "y"]),
        ("x,y\n,$\n" + BODY, ["x", "y"]),
        ("x,y\n-,-\n" + BODY, ["x", "y"]),
        ("x,x\n" + BODY, ["x", "x_2"]),
        ("2023,2024\n" + BODY, ["2023", "2024"]),
        ("x,y,\n" + BODY.replace("\n", ",\n"), ["x", "y"]),
        ("x,y\n" + BODY.replace("\n", ",\n"), ["x", "y"]),
        ("x,y\n" + BODY.replace("4,", "x,y\n4,"), ["x", "y"]),
        ("x,y\n" + BODY.replace("4,", "\ufeffx,y\n4,"), ["x", "y"]),
        ("x,y\n" + BODY + "Total,135\n", ["x", "y"]),
        ("x y\n" + BODY.replace(",", " ") + "Total 8.5 135\n", ["x", "y"]),
        ("leaf length  leaf width\n" + BODY.replace(",", "  "), ["leaf length", "leaf width"]),
        ("|x|y|\n|---|---|\n|1.5|20|\n|2.5|35|\n|4|10|\n|0.5|70|", ["x", "y"]),
        ("x,y\n" + BODY + "\x1a", ["x", "y"]),
    ],
)
def test_layouts(text, names):
    frame = read_table(text.encode())
    assert (list(frame.columns), frame.to_numpy().tolist()) == (names, ROWS)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            ("cp1252", name)
            for name in ("Größe", "durée de règlement", "año ¿Qué?", "área m³", "città", "høyde på dør")
        ),
        *(("cp1252", name) for name in ("José Søren Müller São", "owner’s price £ © Acme®", "þyngd í metrum", "µg °C")),
        *(
            ("cp1250", name)
            for name in ("příjem", "nový", "věk", "počet kusů", "wysokość", "waga ciała", "előző év", "veľkosť")
        ),
        *(("cp1254", name) for name in ("yaş", "ağırlık", "müşteri sayısı", "İl")),  # noqa: RUF001
        ("iso8859_2", "ilość zakupów"),
        ("mac_roman", "Größe für März"),
        ("cp1251", "Средняя длина листа"),
        ("cp932", "がく片の長さ"),
        ("utf-16-be", "长度"),
    ],
)
def test_encodings(encoding, name):
    data = f"{name},y\n{BODY}".encode(encoding)
    assert read_table(data).to_numpy().tolist() == ROWS
    assert read_table(data).columns[0] == read_table(data, encoding=encoding).columns[0] == name


def test_one_foreign_byte_does_not_garble_utf8():
    frame = read_table("größe,name\n1.5,Zoë\n".encode() + b"2.5,Ren\xe9\0\n")
    assert (frame.columns[0], frame["name"].tolist()) == ("größe", ["Zoë", "René"])


@pytest.mark.parametrize("height", [5, 3000])
@pytest.mark.parametrize("row", [1, 3, 5])
@pytest.mark.parametrize("header", ["x,y,z\n", ""])
def test_a_stray_word_is_reported_with_its_row(either_way, height, row, header):
    row = row * height // 5 if row > 1 else 1
    lines = [f"{at}.5,{'oops' if at == row else at % 7},0.25" for at in range(1, height + 1)]
    frame = read_table((header + "\n".join(lines)).encode())
    assert np.argwhere(np.isnan(frame.to_numpy(float))).tolist() == [[row - 1, 1]]
    assert f"'oops' in row {row} (line {row + bool(header)})" in notes_of(frame)


def test_a_stray_word_reaches_the_user_whether_or_not_the_method_accepts_gaps():
    frame = read_table(("x,y\n" + "".join(f"{at % 9}.5,{at % 7}\n" for at in range(30)) + "oops,1\n").encode())
    assert any("'oops' in row 31" in note for note in select_k(frame, "gabriel", missing="drop").notes)
    with pytest.raises(ValueError, match="'oops' in row 31"):
        select_k(frame, "gabriel", missing="raise")


def test_one_decimal_comma_does_not_turn_points_into_thousands():
    frame = read_table(("x\ty\n" + "1.234\t1\n" * 12 + "1,5\t2\n").encode())
    assert frame["x"][0] == 1.234
    assert "'1,5' in row 13" in notes_of(frame)


@pytest.mark.parametrize(
    ("text", "cause", "options", "first_row"),
    [
        ("x\ty\n1,234\t5\n2,500\t7\n", "set decimal in read_table", {"decimal": "."}, [1234, 5]),
        ("x;y\n1.234;5\n987;7\n", "set decimal in read_table", {"decimal": ","}, [1234, 5]),
        ("x,y\n" + BODY + "\nu,v\n7,8\n9,3\n", "skip in read_table to 6", {"skip": 6}, [7, 8]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, cause, options, first_row):
    with pytest.raises(ValueError, match=cause):
        read_table(text.encode())
    assert read_table(text.encode(), **options).iloc[0].tolist() == first_row


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("x,y\n", "no rows"),
        ("x,y\n" + BODY + "1,234,5\n" + BODY, "Line 6 has 3 cells"),
        ("x y z\n1 2 3\n4 6\n7 8 9\n2 2 2\n", "Line 3 has 2 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "2 names"),
        ('x,y\n1,2\n"3,4\n5,6\n', "Line 3 opens a quote"),
        ('[{"x": 1}]', "not a table"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(text.encode())


@pytest.mark.parametrize("first", ["Ada,-,-", ",NA,NA"])
def test_a_first_row_of_missing_values_is_not_a_row_of_units(first):
    frame = read_table(f"name,x,y\n{first}\nBo,1.5,20\nCy,2.5,35\nDi,4,10\n".encode())
    assert frame["x"].isna().tolist() == [True, False, False, False]


def test_header_can_be_forced_either_way():
    assert list(read_table(BODY.encode(), header=True).columns) == ["1.5", "20"]
    assert len(read_table(("2023,2024\n" + BODY).encode(), header=False)) == 5


@pytest.mark.parametrize("last", ["Max,3,9", "Average,3,9", "Total,3,9"])
def test_an_ordinary_last_row_is_not_a_total(last):
    assert len(read_table(f"kind,x,y\nAverage,1,5\nTotal,7,2\nGood,4,4\nPoor,2,8\n{last}\n".encode())) == 5


def test_sources(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(BODY.encode()))))
    for source in ("-", io.StringIO(BODY), io.BytesIO(BODY.encode()), memoryview(BODY.encode())):
        assert read_table(source).to_numpy().tolist() == ROWS
    for path, cause in [(tmp_path / "absent.csv", "no file"), (tmp_path, "Cannot read")]:
        with pytest.raises(ValueError, match=cause):
            read_table(path)


def test_npy_stays_on_disk(tmp_path):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).normal(size=(50, 3)))
    base = as_matrix(read_table(tmp_path / "x.npy")).values
    while isinstance(base.base, np.ndarray):
        base = base.base
    assert isinstance(base, np.memmap)


def test_limits(monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(ValueError, match="1,048,576 × 16,384"):
        read_table(file.getvalue())
    with pytest.raises(ValueError, match="columns and the limit"):
        read_table(b"1," * 300_000)
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 5000)
    for data in (gzip.compress(b"1,2\n" * 2000), file.getvalue()):
        with pytest.raises(ValueError, match="unpacks to more"):
            read_table(data)


def test_the_frame_is_an_ordinary_frame():
    frame = read_table(BODY.encode())
    assert notes_of(pickle.loads(pickle.dumps(frame))) == notes_of(pd.concat([frame, frame])) != ""
    pytest.importorskip("pyarrow")
    assert read_table(frame.to_parquet()).equals(frame)


def test_the_papers_files(paper_data):
    votes = as_matrix(read_table(paper_data / "Voting.txt"))
    assert votes.values.shape == (435, 16)
    assert select_k(votes, "gabriel", missing="drop").k == 2
    cancer = as_matrix(read_table(paper_data / "Breast cancer.txt"), drop=[11])
    assert cancer.columns == [f"column_{at}" for at in range(2, 11)]
    assert select_k(cancer, "gabriel", missing="drop").k in (2, 3)
    tumours = read_table(paper_data / "promeroy.txt", transpose=True)
    assert tumours.shape == as_matrix(tumours).values.shape == (42, 1379)
    assert as_matrix(read_table(paper_data / "yeast3000.txt")).values.shape == (2945, 15)


def test_a_large_untidy_file_is_read_in_full(either_way):
    rows = "".join(f"00{at};{at},5;{at % 7 or ''}\n" + "\n" * (at == 400) for at in range(500))
    frame = read_table(f"Title\n\ncode;x;y\n{rows}Total;125000;1494\n\nSource: a survey\n".encode())
    assert frame["x"].tolist() == [at + 0.5 for at in range(500)]
    assert (frame["code"][499], frame["y"].isna().sum()) == ("00499", 72)
    assert "line 505 ('Total" in notes_of(frame) and "line 507 ('Source" in notes_of(frame)


@pytest.mark.parametrize("line", [",", " , ", "----,----", "# a remark, at length", '"x","y"', "x,y", "a remark"])
def test_a_line_that_is_no_data_is_skipped_far_from_the_ends(either_way, line):
    assert read_table(f"x,y\n{BODY * 99}{line}\n{BODY * 99}".encode()).to_numpy().tolist() == ROWS * 198


def test_quoted_cells_between_spaces_are_read_and_written_back(either_way, tmp_path):
    cells = {'"Ada"': "Ada", '"two  words"': "two  words", '"say ""no"" twice"': 'say "no" twice', '12"': '12"'}
    cells |= {'"a, b"': "a, b", "bare": "bare"}
    lines = [f'{cell}  "{at}.5" {at * at % 7}' for at, cell in enumerate(list(cells) * 30)]
    frame = read_table("\n".join(['"name" "x" "y"', *lines]).encode())
    assert frame["name"].tolist() == list(cells.values()) * 30
    assert frame["x"].tolist() == [at + 0.5 for at in range(180)]
    write_labels(frame, [0] * 180, tmp_path / "out.csv")
    assert read_table(tmp_path / "out.csv").drop(columns="cluster").equals(frame)

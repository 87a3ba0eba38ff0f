"""A table written in any of the forms that people use reads back as the same matrix."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from labelled_file import labels_bytes

from gabriel_kcv.notes import InputError
from gabriel_kcv.tables.matrix import as_matrix
from gabriel_kcv.tables.read import read_table

NAMES = ["größe", "weight", "price", "score", "depth", "rate"]


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", data)
    return file.getvalue()


@dataclass
class Form:
    seed: int
    height: int
    width: int
    separator: str
    decimal: str
    thousands: str
    sign: str
    missing: str | None
    header: bool
    row_names: bool
    title: bool
    blank_rows: bool
    total: bool
    footnote: bool
    quoting: int
    newline: str
    encoding: str
    pack: object


forms = st.builds(
    Form,
    seed=st.integers(0, 2**16),
    height=st.integers(8, 60),
    width=st.integers(2, 6),
    separator=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["", "other mark", " ", "\xa0", "'"]),
    sign=st.sampled_from(["{}", "${}", "{} €", "{}%", "£{}", "{} kg"]),
    missing=st.sampled_from([None, "NA", "?", "", "n/a", "#N/A"]),
    header=st.booleans(),
    row_names=st.booleans(),
    title=st.booleans(),
    blank_rows=st.booleans(),
    total=st.booleans(),
    footnote=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress, zipped]),
)


def numbers(form):
    rng = np.random.default_rng(form.seed)
    X = (rng.normal(1, 1, (form.height, form.width)) * 10.0 ** rng.integers(0, 7, form.width)).round(2)
    if form.missing is not None:
        X[rng.choice(form.height, 3, replace=False), rng.integers(form.width, size=3)] = np.nan
    return X


def spelled(value, column, form):
    if np.isnan(value):
        return form.missing or ("NA" if form.separator == " " else "")
    thousands = {".": ",", ",": "."}[form.decimal] if form.thousands == "other mark" else form.thousands
    text = f"{value:,.2f}".translate({ord(","): thousands, ord("."): form.decimal})
    return form.sign.format(text) if column == 1 else text


def rows_of(X, form, spell):
    rows = [[spell(value, at, form) for at, value in enumerate(row)] for row in X]
    names = NAMES[: form.width]
    total = [spell(value, at, form) for at, value in enumerate(np.nansum(X, axis=0).round(2))]
    if form.row_names:
        rows = [[f"Zoë {at}, Jr", *row] for at, row in enumerate(rows)]
        names, total = ["name", *names], ["Total", *total]
    if form.blank_rows:
        rows[3:3] = [[]]
        rows.append([])
    top = [["Results of the 2024 survey"], []] * form.title + [names] * form.header
    return top + rows + [total] * form.total + [[], ["Source: field notes"]] * form.footnote


def text_file(X, form, arrange=list):
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=form.separator, quoting=form.quoting, lineterminator=form.newline)
    writer.writerows(arrange(rows_of(X, form, spelled)))
    return form.pack(text.getvalue().encode(form.encoding))


def assert_reads_as(data, X, form, **options):
    matrix = as_matrix(read_table(data, **options))
    np.testing.assert_allclose(matrix.values, X, rtol=1e-14)
    if form.header:
        assert matrix.columns == NAMES[: form.width]


@settings(max_examples=150)
@given(forms)
def test_text(form):
    X = numbers(form)
    assert_reads_as(text_file(X, form), X, form)


@settings(max_examples=20)
@given(forms)
def test_a_text_in_pieces_is_read_as_it_is_whole(in_small_pieces, form):
    form.height += 200
    data = text_file(numbers(form), form)
    careful = read_table(data)
    with in_small_pieces(800):
        quick = read_table(data)
        written = labels_bytes(quick, np.zeros(len(quick), int))
    pd.testing.assert_frame_equal(quick, careful, rtol=1e-14)
    assert written == labels_bytes(careful, np.zeros(len(quick), int))


@settings(max_examples=25)
@given(forms, st.booleans(), st.integers(0, 2))
def test_workbooks(form, numbers_as_text, margin):
    X, book, file = numbers(form), openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    for row in rows_of(X, form, spelled if numbers_as_text else lambda value, *_: None if np.isnan(value) else value):
        sheet.append([None] * margin + row)
    book.save(file)
    assert_reads_as(file.getvalue(), X, form, sheet="Data" if form.title else None)


@settings(max_examples=60)
@given(forms)
def test_transposed(form):
    form.title = form.blank_rows = form.footnote = False
    form.total &= form.row_names
    X = numbers(form)
    assert_reads_as(text_file(X, form, lambda rows: zip(*rows, strict=True)), X, form, transpose=True)


def typed_file(X, kind):
    frame, file = pd.DataFrame(X, columns=NAMES[: X.shape[1]]), io.BytesIO()
    if kind == "arff":
        head = "@relation r\n" + "".join(f"@attribute {name} numeric\n" for name in frame) + "@data\n"
        return (head + frame.to_csv(header=False, index=False, na_rep="?")).encode()
    frame.to_stata(file, write_index=False, version=118)
    return file.getvalue()


@given(forms, st.sampled_from(["arff", "stata"]))
def test_typed_formats(form, kind):
    X = numbers(form)
    assert_reads_as(form.pack(typed_file(X, kind)), X, form)


def assert_round_trip(rows, X, form):
    """These rows, saved in this form, read as `X`; and so do the labelled rows, which are returned."""
    text = io.StringIO(newline="")
    csv.writer(text, delimiter=form.separator, quoting=form.quoting, lineterminator=form.newline).writerows(rows)
    frame = read_table(form.pack(text.getvalue().encode(form.encoding)))
    again = read_table(labels_bytes(frame, np.arange(len(X)) % 3))
    for table in (frame, again):
        np.testing.assert_allclose(as_matrix(table).values, X, rtol=1e-14)
    assert list(again) == [*frame, "cluster"]
    return again


@settings(max_examples=60)
@given(forms, st.sampled_from([np.ndarray.tolist, np.asarray, repr]), st.sampled_from([3, 40]), st.booleans())
def test_vectors(in_small_pieces, form, spell, length, large):
    X = np.random.default_rng(form.seed).normal(size=(form.height, length)).round(5)
    form.newline = form.newline.rstrip("\n") + "\n"  # or the csv module puts no quotes around a cell of several lines
    rows = [[at, f"Zoë {at} - 1, Jr"] * form.row_names + [spell(vector)] for at, vector in enumerate(X)]
    with in_small_pieces(5000 if large else 1 << 19):
        assert_round_trip([["", "text"] * form.row_names + ["vector"]] * form.header + rows, X, form)


SCALES = [
    ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"],
    ["NEVER", "RARELY", "SOMETIMES", "OFTEN", "ALWAYS"],
    ["1 - awful", "2", "3", "4", "5 - superb"],
]


@settings(max_examples=60)
@given(forms, st.sampled_from(SCALES), st.booleans())
def test_surveys(form, scale, two_rows):
    form.separator = form.separator.replace(" ", ",")
    X = np.random.default_rng(form.seed).permuted(np.tile(np.arange(form.height + 20)[:, None] % 5, form.width), axis=0)
    rows = [[7000 + 13 * at, *(scale[point] for point in row)] for at, row in enumerate(X)]
    head = [["Respondent ID", "Rate these", *[""] * (form.width - 1)]] * two_rows
    head.append(["" if two_rows else "Respondent ID", *NAMES[: form.width]])
    again = assert_round_trip(head + rows, X + 1, form)
    assert list(again)[:3] == ["Respondent ID", *("Rate these: " * two_rows + name for name in NAMES[:2])]


@given(forms)
def test_distances(form):
    points = np.random.default_rng(form.seed).normal(size=form.height)
    X = np.abs(points - points[:, None]).round(4)
    rows = [
        [at] * form.row_names + [f"{value:.4f}".replace(".", form.decimal) for value in row] for at, row in enumerate(X)
    ]
    assert_round_trip([["item"] * form.row_names + list(range(len(X)))] * form.header + rows, X, form)


@given(forms, st.sampled_from(["npy", "parquet"]), st.booleans())
def test_binary_formats(tmp_path_factory, form, kind, on_disk):
    X, path = numbers(form), tmp_path_factory.mktemp("binary") / f"table.{kind}"
    if kind == "npy":
        form.header = False
        np.save(path, np.asfortranarray(X) if form.title else X)
    else:
        pytest.importorskip("pyarrow")
        pd.DataFrame(X, columns=NAMES[: form.width]).to_parquet(path)
    assert_reads_as(path if on_disk else form.pack(path.read_bytes()), X, form)


@settings(max_examples=25)
@given(forms, st.sampled_from(["labels.csv", "labels.tsv", "labels.xlsx"]))
def test_labelled_rows_read_back_as_the_same_matrix(form, name):
    X = numbers(form)
    labels = np.arange(len(X)) % 3
    data = labels_bytes(read_table(text_file(X, form)), labels, name)
    assert_reads_as(data, X, form)
    assert read_table(data)["cluster"].tolist() == labels.tolist()


def read_or_refuse(data, **options):
    """A table that can be written out again, or a refusal of ours in one line; anything else fails the test."""
    try:
        frame = read_table(data, **options)
        matrix = as_matrix(frame)
    except ValueError as refusal:
        assert type(refusal) is InputError
        assert "; " in str(refusal) and "\n" not in str(refusal) and str(refusal)[-1] in ".?"
        return
    assert matrix.values.shape == (len(frame), len(matrix.columns))
    assert not np.isinf(matrix.values).any()
    assert labels_bytes(frame, np.zeros(len(frame), int))


STARTS = [b"", b"\x1f\x8b\x08", b"PK\x03\x04", b"PAR1", b"\x93NUMPY\x01\x00", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"sep="]
PIECES = [*',,;;\t  \n\n\n\r"#.-%$(|', "1", "23", "4.5", "6,789", "1e999", "007", "x", "é", "y", "NA", "Total", "\0"]
PIECES += ["[1, 2]", "[", "agree", "disagree", "1 - bad", "Why?"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(st.sampled_from(STARTS), st.binary(max_size=300))
def test_arbitrary_bytes(start, rest):
    read_or_refuse(start + rest)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=60), st.booleans(), st.sampled_from([None, True, False]))
def test_arbitrary_text(pieces, transpose, header):
    read_or_refuse("".join(pieces).encode(), transpose=transpose, header=header)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(forms, st.sampled_from(["text", "large", "xlsx", "npy", "parquet", "arff", "stata"]), st.booleans())
def test_damaged_files(in_small_pieces, form, kind, cut_short):
    X, file = numbers(form), io.BytesIO()
    if kind == "npy":
        np.save(file, X)
    elif kind == "parquet":
        pytest.importorskip("pyarrow")
        pd.DataFrame(X).to_parquet(file)
    elif kind in ("arff", "stata"):
        file.write(typed_file(X, kind))
    else:
        file.write(labels_bytes(X, np.zeros(len(X), int), "a.xlsx") if kind == "xlsx" else text_file(X, form))
    data, rng = bytearray(file.getvalue()), np.random.default_rng(form.seed)
    for at in rng.integers(len(data), size=3):
        data[at] = rng.choice([rng.integers(256), *b'",\n'])
    with in_small_pieces(300 if kind == "large" else 1 << 19):
        read_or_refuse(data[: rng.integers(len(data))] if cut_short else data)

"""A declared type is never guessed again, and a guess that could change the answer is told."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from labelled_file import labels_bytes
from scipy import sparse

from gabriel_kcv import KMeansCV, read_table, select_k
from gabriel_kcv.notes import InputError
from gabriel_kcv.tables import arrays, parquet
from gabriel_kcv.tables.coding import coding_from_data
from gabriel_kcv.tables.matrix import as_matrix, matrices

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
dd = pytest.importorskip("dask.dataframe")
h5py = pytest.importorskip("h5py")

N = 90
GROUPS = np.arange(N) % 3
rng = np.random.default_rng(0)
MEASURED = pd.DataFrame(rng.normal(size=(N, 3)) + 9 * np.eye(3)[GROUPS], columns=list("xyz"))
SCORES = pd.DataFrame(rng.integers(1, 6, (N, 3)), columns=["q1", "q2", "q3"])


def bare_parquet(table):
    pq.write_table(pa.Table.from_pandas(table).replace_schema_metadata(), file := io.BytesIO())
    return read_table(file.getvalue())


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        lambda table: read_table(table.to_parquet()),
        bare_parquet,
        pa.Table.from_pandas,
        lambda table: pl.from_pandas(table.astype({"region": str})).cast({"region": pl.Categorical}),
        lambda table: dd.from_pandas(table, 3),
    ],
)
def test_a_category_of_numbers_is_a_category_from_any_source(monkeypatch, form, mapped):
    monkeypatch.setattr(parquet, "LONG", 0)
    monkeypatch.setattr(parquet, "_LOADED_CELLS", 0 if mapped else 1e9)
    table = MEASURED.assign(id=range(500, 500 + N), region=pd.Categorical(np.array([5, 40, 700])[GROUPS]))
    numbers, joined = matrices(form(table), categories=True)
    assert numbers.columns == list("xyz") and joined.columns[3:] == ["region=40", "region=5", "region=700"]


def test_a_long_parquet_file_keeps_periods(monkeypatch):
    monkeypatch.setattr(parquet, "LONG", 0)
    monkeypatch.setattr(parquet, "_LOADED_CELLS", 0)
    table = MEASURED.assign(quarter=pd.period_range("1970Q1", periods=N, freq="Q"))
    pd.testing.assert_frame_equal(frame := read_table(table.to_parquet()), table)
    assert as_matrix(frame).columns == list("xyz") and as_matrix(frame, "quarter").values[1] == 90


def test_arff_levels_and_dates_are_what_they_are_declared_to_be():
    head = "@relation r\n@attribute x real\n@attribute year date yyyy\n@attribute aid {none,yes,no}\n@data\n"
    rows = "".join(f"{at % 7}.5,{1990 + at % 11},{'none' if at == 3 else ('yes', 'no')[at % 2]}\n" for at in range(N))
    numbers, joined = matrices(read_table((head + rows).encode()), categories=True)
    assert numbers.columns == ["x"] and joined.columns == ["x", "aid=no", "aid=none", "aid=yes"]
    assert joined.values[3].tolist() == [3.5, 0, 1, 0]


@pytest.mark.parametrize("label", ["Missing", "-7: Refused", "Don’t know or refused", "Inapplicable", "keine Angabe"])
def test_stata_codes_for_no_answer_are_missing_and_come_back(label):
    table = pd.DataFrame({"age": [30, -7, 41], "pets": [0, 1, 2], "team": [1, 2, 3]})
    labels = {"age": {-7: label}, "pets": {0: "None"}, "team": {1: "red", 2: "other", 3: "other"}}
    table.to_stata(file := io.BytesIO(), write_index=False, version=118, value_labels=labels)
    frame = read_table(file.getvalue())
    np.testing.assert_array_equal(as_matrix(frame).values, [[30, 0], [np.nan, 1], [41, 2]])
    lines = labels_bytes(frame, [0, 0, 1]).decode("utf-8-sig").splitlines()
    assert lines[1:] == ["30,0,red,0", f"{chr(39) * (label[0] == '-')}{label},1,other,0", "41,2,other,1"]


def test_spss_measures_labels_and_missing_codes(tmp_path):
    table = pd.DataFrame({"income": [1.5, 98, 7], "mood": [1, 2, 9], "sex": [1, 2, 2], "town": [10, 20, 10]})
    pyreadstat.write_sav(
        table,
        path := tmp_path / "survey.sav",
        variable_value_labels={"mood": {1: "bad", 2: "fine", 9: "weiß nicht"}, "sex": {1: "male", 2: "female"}},
        missing_ranges={"income": [{"lo": 90, "hi": 99}], "mood": [9]},
        variable_measure={"mood": "ordinal", "town": "nominal"},
    )
    frame = read_table(path)
    np.testing.assert_array_equal(as_matrix(frame).values, [[1.5, 1], [np.nan, 2], [7, np.nan]])
    lines = labels_bytes(frame, [0, 0, 1]).decode("utf-8-sig").splitlines()
    assert lines[1:] == ["1.5,1,male,10,0", "98,2,female,20,0", "7,weiß nicht,female,10,1"]
    with pytest.raises(InputError, match="SPSS file but is damaged"):
        read_table(path.read_bytes()[:300])


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("on_disk", [False, True])
def test_a_npy_file_with_named_fields(tmp_path, on_disk):
    array = np.zeros(N, [("名前", "S4"), ("größe", ">f8"), ("place", "f8", 2)])
    array["名前"], array["größe"], array["place"] = b"Ada", MEASURED["x"], MEASURED[["y", "z"]]
    np.save(path := tmp_path / "table.npy", array)
    frame = read_table(path if on_disk else path.read_bytes())
    assert frame["名前"][0] == "Ada" and np.array_equal(as_matrix(frame, "2-3").values, MEASURED)


def test_the_estimator_heeds_a_mask_and_warns_of_an_array_after_a_frame():
    masked = np.ma.masked_greater(MEASURED.mask(np.eye(N, 3, dtype=bool), 1e20).to_numpy(), 1e19)
    assert np.abs((model := KMeansCV().fit(masked)).cluster_centers_).max() < 20
    assert np.array_equal(model.predict(masked), model.labels_)
    with pytest.warns(UserWarning, match="feature names"):
        KMeansCV().fit(MEASURED).predict(MEASURED.to_numpy())


@pytest.mark.parametrize(
    ("text", "first_row"),
    [
        ("Shop name,Sales\n" + "".join(f"Shop {at},{140 + at}\n" for at in range(30)), ["Shop 0", 140]),
        ("".join(f"Shop {at},{140 + at}\n" for at in range(30)), ["Shop 0", 140]),
        ("Report\n\nShop name,Sales\n" + "Shop 1,140\nShop 2,520\n" * 3 + "\nSource: tills\n", ["Shop 1", 140]),
        ("Order,Net total\n" + "".join(f"#{1001 + at},{140 + at}\n" for at in range(30)), ["#1001", 140]),
        ("Our survey\n\npart 1;part 2\n" + "very bad;good \nfair;quite good\n" * 9, ["very bad", "good "]),
        ("".join(f"Room {at} 7\tlevel 3\n" for at in range(30)), ["Room 1 7", "level 3"]),
    ],
)
def test_a_separator_that_gives_even_rows_wins_over_the_space(text, first_row):
    assert read_table(text.encode()).iloc[0].tolist() == first_row


@pytest.mark.parametrize("options", [["1", "2", "3", "4"], ["Beer", "Milk", "Mint tea", "Water"]])
@pytest.mark.parametrize("between", [",", ";", ", "])
def test_each_ticked_option_is_a_column(options, between):
    ticked = np.argsort(np.random.default_rng(1).random((N, 4))) < GROUPS[:, None]
    table = MEASURED.assign(uses=[between.join(np.array(options)[row]) for row in ticked])
    matrix = as_matrix(read_table(table.to_csv(index=False).encode()))
    assert matrix.columns[3:] == [f"uses={option}" for option in options]
    assert np.array_equal(matrix.values[:, 3:], ticked) and "ticked boxes" in matrix.notes[-1]


def test_a_decimal_comma_between_commas_is_told():
    frame = read_table(b"x,stars\n" + b'7,"1,5"\n9,"4,5"\n8,3\n' * 9)
    assert frame["stars"][0] == 1.5 and frame.attrs["reading"]["notes"][0].warning


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("code", [-99, -9, 999])
def test_a_code_far_outside_a_scale_is_missing_in_every_column(code, dtype):
    table, skipped = SCORES.assign(age=20 + np.arange(N) % 80), np.eye(N, 4, dtype=bool)
    matrix = as_matrix(table.mask(skipped, code).astype(dtype))
    np.testing.assert_array_equal(matrix.values, table.mask(skipped))
    assert f"Found {code} for no answer" in matrix.notes[0] and matrix.stray


def test_a_number_that_could_be_a_measurement_is_no_code():
    table = SCORES.assign(age=99 - np.arange(N) % 80, balance=np.arange(N) % 50 * 4 - 99)
    table.loc[0, "q1"], table.loc[1, "q2"] = 99, -99
    assert np.argwhere(np.isnan(as_matrix(table).values)).tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    "extra",
    [
        {"Item #": GROUPS * 7 + np.arange(N) % 5},
        {"n": np.arange(N) % 30 + 1},
        {"ResponseId": "R_1", "Duration (in seconds)": 60 + np.arange(N) ** 2 % 37, "LocationLatitude": 40.5 + GROUPS},
    ],
)
def test_bookkeeping_is_left_out_with_a_note(extra):
    matrix = as_matrix(SCORES.assign(**extra))
    assert matrix.columns == list(SCORES) and all(repr(name) in matrix.notes[0] for name in extra)


def test_a_doubtful_number_is_used_with_a_warning():
    matrix = as_matrix(SCORES.assign(**{"atomic number": GROUPS}))
    assert "atomic number" in matrix.columns and matrix.notes[0].warning


def test_too_large_a_table_is_refused_at_once(monkeypatch):
    with pytest.raises(InputError, match="1,000,000,000 and the limit is 10,000"):
        select_k(MEASURED, n_repeats=10**9)
    monkeypatch.setattr(arrays, "_memory", lambda: 1e8)
    with pytest.raises(InputError, match=r"needs about 1\.6 GB of memory"):
        select_k(np.broadcast_to(0.0, (10**7, 10)), "gabriel")
    with pytest.raises(InputError, match="GB of memory"):
        read_table(b"1,2\n" * 2_000_000)


COUNTS = sparse.csr_matrix(rng.poisson(0.05 + 3 * (np.arange(600) // 200 == GROUPS[:, None])))


@pytest.fixture
def little_is_dense(monkeypatch):
    monkeypatch.setattr(arrays, "_DENSE_CELLS", 1000)


def test_a_wide_sparse_matrix_is_reduced(little_is_dense):
    model = KMeansCV().fit(COUNTS)
    result = model.selection_
    assert result.k == 3 and len(set(zip(result.labels, GROUPS, strict=True))) == 3 and "Reduced" in result.notes[0]
    assert np.allclose(model.cluster_centers_[0], COUNTS[result.labels == 0].mean(axis=0))
    assert np.array_equal(model.predict(COUNTS[:5]), result.labels[:5]) and len(result.profile(COUNTS)) == 3
    matrix = as_matrix(COUNTS, drop="1-50")
    assert np.allclose(coding_from_data(matrix.coding.to_data())(COUNTS[:5].toarray()), matrix.values[:5])


def h5ad(with_pca):
    """A file laid out as anndata's description of its format has it."""
    with h5py.File(file := io.BytesIO(), "w") as root:

        def group(name, kind, parts, **attrs):
            root.create_group(name).update(parts)
            root[name].attrs.update({"encoding-type": kind, **attrs})

        parts = {part: getattr(COUNTS, part) for part in ("data", "indices", "indptr")}
        group("X", "csr_matrix", parts, shape=COUNTS.shape)
        for name, columns, count in [("obs", {"depth": 1e4 * rng.random(N)}, N), ("var", {}, 600)]:
            order = {"column-order": [*columns, "batch"] if columns else []}
            group(
                name,
                "dataframe",
                {"_index": [f"{name}{at}" for at in range(count)], **columns},
                _index="_index",
                **order,
            )
        group("obs/batch", "categorical", {"codes": np.arange(N) % 2, "categories": ["a", "b"]})
        group("obsm", "dict", {"X_pca": MEASURED.to_numpy()} if with_pca else {})
    return file.getvalue()


def test_an_h5ad_file_gives_its_principal_components_and_keeps_its_annotations():
    (matrix,) = matrices(frame := read_table(h5ad(with_pca=True)), categories=True)
    assert np.array_equal(matrix.values, MEASURED) and matrix.notes[0].startswith("Used X_pca")
    labelled = pd.read_parquet(io.BytesIO(labels_bytes(frame, GROUPS, "out.parquet")))
    assert list(labelled) == ["index", "depth", "batch", "cluster"] and labelled["index"][1] == "obs1"


def test_an_h5ad_file_without_them_gives_x(request):
    matrix = as_matrix(read_table(h5ad(with_pca=False)))
    assert np.array_equal(matrix.values, COUNTS.toarray()) and matrix.columns[0] == "var0" and matrix.notes[0].warning
    request.getfixturevalue("little_is_dense")
    matrix = as_matrix(frame := read_table(h5ad(with_pca=False)))
    assert np.allclose(matrix.values, as_matrix(COUNTS).values) and np.allclose(
        matrix.coding(frame[3:5]), matrix.values[3:5]
    )


def test_an_anndata_object_is_read_alike():
    kind = type("AnnData", (SimpleNamespace,), {"__module__": "anndata", "obsm": {"X_pca": MEASURED.to_numpy()}})
    result = select_k(kind(obs=SCORES))
    assert result.k == 3 and result.columns == ["X_pca[1]", "X_pca[2]", "X_pca[3]"]

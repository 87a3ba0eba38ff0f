"""Saving a model and applying it, from Python and from the command line."""

import io
import json
import pickle
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_circles

from gabriel_kcv import KMeansCV, cli, load, read_table
from gabriel_kcv.model import storage
from gabriel_kcv.tables import read

NAMES = ["Savers", "=Spenders", "<b>Ruhende Käufer</b>"]
PROGRAM = "import sys; from gabriel_kcv.cli import main; sys.exit(main())"


def customers(rows, seed, shares=(0.5, 0.3, 0.2)):
    """Three groups of unlike spread, and the group of each row."""
    rng = np.random.default_rng(seed)
    group = rng.choice(3, rows, p=shares)
    noise = rng.normal(size=(rows, 5)) * np.array([[0.5], [1], [1.5]])[group]
    table = pd.DataFrame((20 + 12 * np.eye(3, 5)[group] + noise).round(2), columns=list("abcde"))
    return table.assign(customer=[f"person {n}" for n in range(rows)]), group


OLD, NEW = customers(600, 0)[0], customers(400, 1)[0]


@pytest.fixture(scope="module")
def model():
    return KMeansCV().fit(OLD)


@pytest.fixture
def saved(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model.kcv")
    return Path("model.kcv")


@pytest.fixture
def command(capsys):
    return lambda *arguments: (cli.run(arguments), *capsys.readouterr())


def test_from_one_file_through_a_new_process_to_the_labels_of_another(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    OLD.to_csv("old.csv", index=False)
    options = ["--names", ",".join(NAMES), "--save", "segments.kcv", "--labels", "old-out.csv", "--details"]
    assert command("select", "old.csv", *options)[0] == 0

    ordinary, group = customers(1000, 2)
    far = customers(100, 3)[0]
    far.loc[:49, "e"] += 15  # a column in which the groups do not differ
    far.loc[50:, list("abcde")] = np.random.default_rng(4).uniform(-20, 60, (50, 5)).round(2)
    new = pd.concat([ordinary, far])[list("ecadb")].assign(month="May")
    new.to_csv("new.csv", sep=";", decimal=",", index=False)
    arguments = ["predict", "segments.kcv", "new.csv", "--labels", "out.csv", "--details"]
    run = subprocess.run([sys.executable, "-c", PROGRAM, *arguments], capture_output=True, encoding="utf-8", check=True)

    out = read_table("out.csv")
    assert list(out.columns[:10]) == [*new.columns, "cluster", "confidence", "runner_up", "outlier"]
    assert list(out.columns[6:]) == list(read_table("old-out.csv").columns[6:])
    flagged = out["outlier"].astype(str) == "True"
    assert flagged[1000:].mean() >= 0.9 and flagged[:1000].mean() <= 0.03
    written = np.array(["Savers", "'=Spenders", NAMES[2]])  # a spreadsheet must not take a name for a formula
    assert (out["cluster"][:1000] == written[group]).all() and (out["cluster"] != out["runner_up"]).all()
    assert "Warning: These rows have drifted" in run.stderr and "Placed 1,100 of 1,100 rows" in run.stdout


def test_new_rows_need_only_the_used_columns_and_keep_their_index(model):
    found = model.assign(OLD[list("edcba")].assign(month="May").set_index(OLD["customer"]))
    assert list(found.columns) == ["cluster", "confidence", "runner_up", "outlier"] and found.index[3] == "person 3"
    result = model.selection_
    assert np.array_equal(found["cluster"], result.labels) and np.array_equal(found["outlier"], result.outliers)
    assert np.allclose(found["confidence"], result.confidence, atol=1e-3)
    assert np.array_equal(found["runner_up"], result.tree.runners_up)
    with pytest.raises(ValueError, match="lacks 'b'"):
        model.assign(NEW.drop(columns="b"))


def test_blank_and_wild_rows(model):
    rows = NEW[:3].assign(a=[np.nan, np.nan, 1e300])
    rows.loc[0, list("bcde")] = np.nan
    with warnings.catch_warnings(action="error"):
        found = model.assign(rows)
    assert found.iloc[0].tolist() == [-1, 0, -1, False] and found["cluster"][1] >= 0
    assert found["outlier"].tolist() == [False, False, True] and found["confidence"].between(0, 1).all()
    assert model.assign(rows[:1])["cluster"].tolist() == [-1]


@pytest.mark.parametrize(
    ("table", "sign"),
    [
        (NEW.assign(d=NEW["d"] + 1), "'d' is higher"),
        (NEW.assign(d=np.nan), "blank or unreadable in 'd'"),
        (NEW.assign(e=99), "100% of them are unlike every cluster"),
        (customers(400, 1, shares=(0.1, 0.2, 0.7))[0], "cluster 2 holds"),
    ],
)
def test_a_table_that_has_drifted_gets_a_warning(model, table, sign):
    with pytest.warns(UserWarning, match=sign):
        model.assign(table)


def test_tables_like_the_fitted_one_get_none(model):
    with warnings.catch_warnings(action="error"):
        for seed in range(5, 35):
            model.assign(customers([12, 40, 2000][seed % 3], seed)[0])


def _cases():
    rng, group = np.random.default_rng(0), np.arange(150) % 3
    blobs = 7 * np.eye(3).repeat(2, axis=1)[group] + rng.normal(size=(150, 6))
    shops = pd.DataFrame(blobs[:, ::2], columns=["npy", "b", " c"]).assign(
        region=np.array(["north", "south", "east"])[group], late=np.array(["yes", "no", "no"])[group]
    )
    sheared = blobs[:, :3] @ [[1, 0.9, 0], [0, 0.3, 0], [0, 0, 1]]
    return {
        "blanks and a constant": (np.c_[np.where(rng.random(blobs.shape) < 0.05, np.nan, blobs), np.ones(150)], {}),
        "categories": (shops, {"columns": [1, 2, 3, 4, 5]}),
        "logarithms": (np.exp(blobs[:, ::2] / 2) * [1, 100, 1e4], {}),
        "rings": (make_circles(400, noise=0.03, factor=0.4, random_state=0)[0], {}),
        "noiseless": (5.0 * np.eye(3)[group], {}),
        "one group": (blobs[group == 0], {}),
        "distances": (cdist(blobs[:60], blobs[:60]), {}),
        "chosen k": (blobs, {"k": 5}),
        "huge numbers": (blobs * 1e200, {"method": "silhouette"}),
        "scaled": (blobs, {"method": "gabriel", "scale": True, "drop": [2], "method_options": {"row_folds": 3}}),
        "round mixture": (blobs, {"method": "bic", "method_options": {"models": "VII"}}),
        "tilted mixture": (sheared, {"method": "bic", "method_options": {"models": "VVV"}}),
    }


@pytest.mark.parametrize("name", _cases())
def test_every_preparation_survives_the_file(name, tmp_path):
    table, settings = _cases()[name]
    model = KMeansCV(**settings).fit(table)
    model.name_clusters([f"group {n}" for n in range(model.n_clusters_)]).save(tmp_path / "model.kcv")
    loaded = load(tmp_path / "model.kcv")
    assert loaded.get_params() == model.get_params() and loaded.names_ == model.selection_.names
    assert np.array_equal(loaded.predict(table), model.labels_)
    assert np.array_equal(loaded.transform(table), model.transform(table))
    found = loaded.assign(table, levels=True)
    assert found.equals(model.assign(table, levels=True)) and found["outlier"].mean() < 0.05
    for k, labels in model.selection_.levels.items():
        assert k == model.n_clusters_ or np.array_equal(found[f"level_{k}"], labels)
    assert b"gabriel_kcv" not in zipfile.ZipFile(tmp_path / "model.kcv").read("model.json")


def test_the_file_holds_no_row_and_is_the_same_each_time(saved):
    cells = OLD[list("abcde")] + np.random.default_rng(0).uniform(0, 0.01, (600, 5))  # so that no mean equals a cell
    KMeansCV().fit(cells.assign(customer=OLD["customer"])).save(saved)
    archive = zipfile.ZipFile(saved)
    numbers = np.concatenate([np.load(archive.open(name)).ravel() for name in archive.namelist()[1:]])
    assert b"person" not in archive.read("model.json")
    assert set(cells.to_numpy().ravel()) & set(numbers) <= set(cells.min())  # the floor under a logarithm
    load(saved).save("again.kcv")
    assert saved.read_bytes() == Path("again.kcv").read_bytes()


def test_a_pickle_names_few_of_our_modules(model):
    named = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(model))).load()
    assert {name.partition(".")[2] for name in named if "gabriel_kcv" in name} <= {"estimator", "results", "notes"}


def rewritten(path, change):
    """The same file, with its entries changed."""
    entries = {name: zipfile.ZipFile(path).read(name) for name in zipfile.ZipFile(path).namelist()}
    record = json.loads(entries["model.json"])
    change(record, entries)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, entry in (entries | {"model.json": json.dumps(record)}).items():
            archive.writestr(name, entry)
    return content.getvalue()


def test_a_newer_file_asks_for_an_upgrade(saved):
    saved.write_bytes(rewritten(saved, lambda record, entries: record.update(version=2, centers=None)))
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        load(saved)


def test_a_pickled_array_is_never_opened(saved):
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    np.save(trap := io.BytesIO(), np.array([Trap()]), allow_pickle=True)
    for content in (
        rewritten(saved, lambda _, entries: entries.update({"0.npy": trap.getvalue()})),
        pickle.dumps(Trap()),
    ):
        with pytest.raises(ValueError, match="damaged"):
            storage.model_in(content)
    assert not Path("sprung").exists()


def test_damage_anywhere_is_refused_or_harmless(saved):
    content, rng = saved.read_bytes(), np.random.default_rng(0)
    for at in rng.integers(len(content), size=150):
        with pytest.raises(ValueError, match="damaged"):
            storage.model_in(content[:at])
        try:
            opened = storage.model_in(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        except ValueError as error:
            assert "damaged" in str(error)
        else:
            assert storage.model_bytes(opened) == content


def test_a_record_with_a_wrong_value_is_refused_or_works(saved):
    record, values = json.loads(zipfile.ZipFile(saved).read("model.json")), NEW[list("abcde")].to_numpy()[:20]
    parts = [None, "preparation", "recoding", "prototypes", "references", "envelope", "fitted"]
    refused = 0
    for part, key in [(each, key) for each in parts for key in record.get(each, record)]:
        for wrong in (None, -1, "text", [], record["centers"], record["spreads"]):
            content = rewritten(saved, lambda new, _: new.get(part, new).update({key: wrong}))  # noqa: B023
            try:
                opened = storage.model_in(content)
            except ValueError as error:
                refused += "damaged" in str(error)
            else:
                opened.drift(opened.tally(values, opened.place(values)))
    assert refused > 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["predict", "new.csv", "model.kcv"], "'new.csv' is not a saved model"),
        (["predict", "absent.kcv", "new.csv"], "Cannot read the model 'absent.kcv'"),
        (["predict", "model.kcv", "new.csv", "--labels", "model.kcv"], "would replace the input"),
        (["predict", "model.kcv", "new.csv", "--details"], "add --labels"),
        (["select", "new.csv", "--save", "rows.csv"], "end its name with .kcv"),
        (["select", "new.csv", "--plot", "clusters.jpg"], "end the name with .png"),
        (["select", "new.csv", "--k", "3", "--names", "a,b", "--save", "x.kcv"], "--names has 2 names for 3 clusters"),
        (["select", "new.csv", "--weights", "customer"], "--weights names 'customer'"),
    ],
)
def test_mistakes_on_the_command_line_write_nothing(saved, command, arguments, message):
    NEW.to_csv("new.csv", index=False)
    status, out, err = command(*arguments)
    assert (status, out) == (2, "") and message in err and len(list(Path().iterdir())) == 2


def test_blocks_give_what_the_whole_table_gives(model, saved, command, monkeypatch):
    monkeypatch.setattr(read, "_BLOCK_CELLS", 300)
    np.save("new.npy", values := NEW[list("abcde")].to_numpy())
    KMeansCV("silhouette", k=3).fit(values).save(saved)
    assert len(list(read.read_blocks("new.npy"))) > 5
    status, out, _ = command("predict", "model.kcv", "new.npy", "--labels", "out.parquet", "--details", "--json")
    expected, facts = load(saved).assign(values), json.loads(out)
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet")[expected.columns], expected)
    assert status == 0 and facts["sizes"] == np.bincount(expected["cluster"]).tolist() and not facts["drifted"]


def test_select_records_what_repeats_the_run_and_draws_it(saved, command):
    OLD.assign(w=np.where(OLD["c"] > 26, 10, 1.5)).to_csv("old.csv", index=False)
    names = ["--names", "rich, young", "--names", "b", "--names", "c"]
    options = ["--weights", "w", "--seed", "7", "--k", "3", "--separator", ",", "--plot", "clusters.svg", *names]
    facts = json.loads(command("select", "old.csv", "--json", *options)[1])
    assert facts["seed"] == 7 and facts["version"] and 3 in facts["levels"] and 0 <= facts["outliers"] < 12
    assert facts["settings"]["weights"] == "w" and facts["reading"]["separator"] == "," and "w" not in facts["columns"]
    assert facts["names"][0] == "rich, young" and facts["sizes"][0] == min(facts["sizes"]) and facts["shares"][0] > 0.5
    assert Path("clusters.svg").read_text(encoding="utf-8").count("rich, young")


def test_sample_weight_counts_in_the_centres_of_every_column():
    weights, table = np.random.default_rng(0).uniform(1, 9, 600), OLD.assign(unused=np.arange(600) ** 0.5)
    model = KMeansCV(k=3, drop="unused").fit(table, sample_weight=weights)
    first = model.labels_ == 0
    expected = np.average(table[["a", "unused"]][first], axis=0, weights=weights[first])
    assert np.allclose(model.cluster_centers_[0, [0, 6]], expected)

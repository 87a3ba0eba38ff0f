"""What the speed study reports. How fast anything is belongs to the study, and to no test."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from promises import planted
from threadpoolctl import threadpool_limits

from gabriel_kcv.studies import run_study, speed, workloads

X = planted(sizes=(30, 30, 20), columns=6)[0]


@pytest.mark.parametrize("library", ["sklearn", "faiss"])
def test_a_peer_finds_the_planted_clusters(library):
    pytest.importorskip(library)
    with threadpool_limits(1):  # their threads spin while other tests hold the cores
        assert workloads.plain_cv(X, getattr(workloads, f"on_{library}")).argmin() + 1 == 3


def test_ratios_are_peer_over_package_and_the_lack_of_faiss_is_said(tmp_path, monkeypatch):
    times = iter([0.001, 0.1, 0.002, 0.8])  # the package and then the peer, on each table
    monkeypatch.setattr(speed, "seconds", lambda job: next(times))
    monkeypatch.setattr(speed, "find_spec", lambda name: None)
    monkeypatch.setattr(speed, "workloads", lambda: {"one": X, "two": X[:50]})
    findings = run_study("speed", tmp_path, parts=["peers"])
    table = findings.tables[speed.PARTS["peers"][0]]
    assert table["times faster than scikit-learn"].tolist() == [100, 400, 200]
    assert table["worst W"].iloc[-1] == table["worst W"].iloc[:-1].max() >= 1
    assert "faiss was left out" in str(findings)
    assert {path.name for path in tmp_path.iterdir()} == {"speed-machine.csv", "speed-peers.csv"}


def test_the_kernel_is_credited_with_two_operations_a_product(monkeypatch):
    monkeypatch.setattr(speed, "seconds", lambda job, runs: 1.0)  # for about 10⁹ products
    assert np.allclose(speed.kernel_rates([(64, 5)])[["kernel", "matmul, same shape"]], 2)


def test_the_field_part_times_the_tables_without_their_labels(tmp_path, monkeypatch):
    (folder := tmp_path / "tables").mkdir()
    for name, rows in {"long": 80, "short": 20}.items():
        pd.DataFrame(X[:rows]).add_prefix("x").assign(label="a").to_csv(folder / f"{name}.csv", index=False)
    times = iter([0.001, 0.016, 0.004, 0.016])  # auto and then the loop, on each table
    monkeypatch.setattr(speed, "seconds", lambda job, **limits: next(times))
    with threadpool_limits(1):
        table = run_study("speed", tmp_path, parts=["field"], data=folder).tables[speed.PARTS["field"][0]]
    assert list(table["times faster"].items()) == [("short, 20 × 6", 4), ("long, 80 × 6", 16), ("all 2", 8)]


def test_without_a_folder_the_field_part_is_left_out_or_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(speed, "PARTS", dict.fromkeys(speed.PARTS, ("Empty", pd.DataFrame)))
    assert "field was left out" in str(run_study("speed", tmp_path))
    assert (tmp_path / "speed-labels.csv").exists() and not (tmp_path / "speed-field.csv").exists()
    with pytest.raises(ValueError, match="give it with data"):
        run_study("speed", tmp_path, parts=["field"])


def test_growth_is_the_larger_table_over_the_smaller(monkeypatch):
    monkeypatch.setattr(speed, "seconds", lambda job: len(job.args[0]) ** 2)
    monkeypatch.setattr(speed, "allocated", lambda job: len(job.args[0]))
    assert speed.growth([("gabriel", 30)]).loc["gabriel, 30 to 300"].tolist() == [90_000, 300, 100, 10]


def test_memory_is_the_peak_and_not_what_is_left():
    assert speed.allocated(lambda: np.ones(2**20).sum()) == pytest.approx(8, abs=0.1)


def test_embeddings_are_set_beside_the_median_fit(monkeypatch):
    times = iter([1, 9, 2, 4])
    monkeypatch.setattr(speed, "seconds", lambda job, **limits: next(times))
    assert speed.many_embeddings(600, groups=6).iloc[0].tolist() == [6, 1, 4, 0.25]


def test_both_commands_of_the_labels_part_write_every_row(monkeypatch):
    shapes = []

    def run_once(job, **limits):
        shapes.append(pd.read_csv(job().args[-1]).shape)
        return len(shapes)

    monkeypatch.setattr(speed, "seconds", run_once)
    assert speed.labelled_file(200)["times pandas"].tolist() == [0.5, 1]
    assert shapes == [(200, 12), (200, 11)]


def test_an_unknown_part_is_refused(tmp_path):
    with pytest.raises(ValueError, match="choose among peers, field, kernel"):
        run_study("speed", tmp_path, parts=["peer"])


def test_the_manual_shows_the_stored_figures():
    script = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "speed.py"))
    page = script["PAGE"].read_text(encoding="utf-8")
    assert len(script["TABLE"].findall(page)) == len(speed.PARTS) + 1
    assert script["renewed"](page) == page

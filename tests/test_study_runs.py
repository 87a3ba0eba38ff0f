"""The stored answers, and runs that resume from them."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from joblib import parallel_config

from gabriel_kcv.engine.parallel import workers
from gabriel_kcv.studies import STUDIES, run_study, trials
from gabriel_kcv.studies.answers import Answer, AnswerFile
from gabriel_kcv.studies.settings import CELLS
from gabriel_kcv.studies.simulations import SIMULATIONS
from gabriel_kcv.studies.trials import Experiment, Plan, run_trials, stored_answers

SETTINGS = {"study": "toy", "revision": 1, "method": "gabriel", "options": {"k_max": 10, "n_repeats": 1}}

# As release 0.1.0 wrote it. Never change this text: users have such files.
FORMAT_1 = b"""\
{"format": 1, "settings": {"study": "toy", "revision": 1, "method": "gabriel", "options": {"k_max": 10, "n_repeats": 1}}}
{"case":"a","release":"0.1.0","first":0,"k":[6,7]}
{"case":"a","release":"0.1.0","first":5,"k":[10]}
{"case":"b","release":"0.0.9","first":0,"k":[3]}
"""  # noqa: E501
ANSWERS = {("a", 0): (6, "0.1.0"), ("a", 1): (7, "0.1.0"), ("a", 5): (10, "0.1.0"), ("b", 0): (3, "0.0.9")}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "toy").mkdir()
    path = tmp_path / "toy" / "gabriel.jsonl"
    path.write_bytes(FORMAT_1)
    return path


@pytest.mark.parametrize(
    "content",
    [
        FORMAT_1,
        FORMAT_1.replace(b"\n", b"\r\n"),
        FORMAT_1.rstrip(),
        FORMAT_1 + b"\n",
        FORMAT_1 + b"\0\0\xff",
        FORMAT_1.replace(b'"first"', b'"seconds":1,"first"'),
    ],
    ids=["as written", "CRLF", "no last line end", "blank line", "power cut", "a key from the future"],
)
def test_format_1_opens_and_is_written_back_the_same(path, content):
    path.write_bytes(content)
    stored = AnswerFile(path, SETTINGS)
    assert stored.answers == ANSWERS
    stored.tidy()
    assert path.read_bytes() == FORMAT_1
    assert list(path.parent.iterdir()) == [path]


def test_a_last_line_torn_anywhere_costs_only_its_answer(path):
    line = b'{"case":"b","release":"0.1.0","first":1,"k":[10]}'
    for length in range(len(line)):
        path.write_bytes(FORMAT_1 + line[:length])
        stored = AnswerFile(path, SETTINGS)
        assert stored.answers == ANSWERS
        stored.add("b", 1, 4)
        assert AnswerFile(path, SETTINGS).answers == ANSWERS | {("b", 1): Answer(4, trials.RELEASE)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMAT_1.replace(b'"k_max": 10', b'"k_max": 20'), "holds answers for .*'k_max': 20"),
        (FORMAT_1.replace(b'"revision": 1', b'"revision": 0'), "holds answers for .*'revision': 0"),
        (FORMAT_1.replace(b'"format": 1', b'"format": 2'), "later release"),
        (FORMAT_1.replace(b"[6,7]}", b"[6,"), "Line 2 .* is not JSON"),
        (FORMAT_1.replace(b"[10]", b'["ten"]'), "Line 3 .* holds no answers"),
        (b'{"name": "something else"}\n', "not a study's file"),
        (b"my notes", "Line 1 .* is not JSON"),
    ],
)
def test_a_file_that_does_not_fit_stops_the_run_and_is_left_alone(path, tmp_path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        run_trials(TOY, tmp_path, Plan({"gabriel": 1}), progress=False)
    assert path.read_bytes() == content


def correlated(rng):
    """Data on which the answer varies from one replicate to the next."""
    return rng.normal(size=(60, 4)) + rng.normal(size=(60, 1))


TOY = Experiment("toy", {"a": correlated, "b": correlated})


@pytest.fixture
def computed(monkeypatch):
    """The trials that are computed, in order."""
    seen, answer = [], trials.answer
    monkeypatch.setattr(trials, "answer", lambda trial, experiment: seen.append(trial) or answer(trial, experiment))
    with workers(1):
        yield seen


def test_an_interrupted_run_loses_nothing_and_repeats_nothing(tmp_path, monkeypatch, computed):
    wanted, answer = Plan({"gabriel": 4, "gabriel_corrected": 3}), trials.answer

    def interrupted(trial, experiment):
        if len(computed) == 11:
            raise KeyboardInterrupt
        return answer(trial, experiment)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trials, "answer", interrupted)
        run_trials(TOY, tmp_path / "resumed", wanted, progress=False)
    assert len(stored_answers(TOY, tmp_path / "resumed")) == 10  # the eleventh is half a replicate
    run_trials(TOY, tmp_path / "resumed", wanted, progress=False)
    assert len(computed) == len(set(computed)) == 14

    run_trials(TOY, tmp_path / "straight", wanted, progress=False)
    for name in ("toy/gabriel.jsonl", "toy/gabriel_corrected.jsonl"):
        assert (tmp_path / "resumed" / name).read_text() == (tmp_path / "straight" / name).read_text()


def test_redo_renews_the_named_method_alone_and_keeps_its_old_file(path, tmp_path, computed):
    run_trials(TOY, tmp_path, Plan({"gabriel_corrected": 1}), progress=False)
    computed.clear()
    run_trials(TOY, tmp_path, Plan({"gabriel": 1, "gabriel_corrected": 1}, redo=["gabriel"]), progress=False)
    assert computed == [("gabriel", "a", 0), ("gabriel", "b", 0)]
    assert path.with_suffix(".old").read_bytes() == FORMAT_1
    assert set(stored_answers(TOY, tmp_path)["method"]) == {"gabriel", "gabriel_corrected"}


def test_answers_from_another_release_are_used_and_named(path, tmp_path):
    answers = stored_answers(TOY, tmp_path)
    assert answers["k"].tolist() == [6, 3]
    assert any("release 0.0.9" in note for note in trials.release_notes(answers))


def test_answers_depend_on_neither_the_workers_nor_the_other_trials(tmp_path):
    with workers(1):
        run_trials(TOY, tmp_path / "one", Plan({"gabriel": 8}), progress=False)
    with workers(3):
        backwards = Experiment("toy", dict(reversed(TOY.cases.items())))
        run_trials(backwards, tmp_path / "three", Plan({"gabriel_corrected": 1, "gabriel": 8}), progress=False)
    one, three = (stored_answers(TOY, tmp_path / name).query("method == 'gabriel'") for name in ("one", "three"))
    assert one["k"].nunique() > 2
    assert one["k"].tolist() == three["k"].tolist()


def test_trials_spread_over_dask_and_give_the_same_answers(tmp_path, unavailable):
    try:
        from distributed import Client, get_task_stream
    except ImportError:
        unavailable("Dask is not installed")
    cells = Experiment("cells", dict(list(SIMULATIONS.cases.items())[2:5]))
    run_trials(cells, tmp_path / "here", Plan({"gabriel": 3}), progress=False)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        Client(n_workers=2, threads_per_worker=1, processes=False, **loopback),
        parallel_config(backend="dask"),
        get_task_stream() as stream,
    ):
        run_trials(cells, tmp_path / "there", Plan({"gabriel": 3}), progress=False)
    assert stream.data
    pd.testing.assert_frame_equal(*(stored_answers(cells, tmp_path / name) for name in ("here", "there")))


def test_progress_goes_to_standard_error_and_counts_stored_answers(tmp_path, capsys):
    run_trials(TOY, tmp_path, Plan({"gabriel": 1}), progress=False)
    assert capsys.readouterr() == ("", "")
    run_trials(TOY, tmp_path, Plan({"gabriel": 2}))
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "2/4" in printed.err
    assert "4/4" in printed.err


def test_the_simulations_run_from_an_empty_folder(tmp_path):
    findings = run_study("simulations", tmp_path / "new", methods=["gabriel"], replicates=1, redo=None, n_jobs=1)
    assert "81.3" in str(findings)
    assert len(pd.read_csv(tmp_path / "new" / "simulations.csv")) == len(CELLS)
    assert len(list((tmp_path / "new").glob("simulations-setting-*.png"))) == 5
    header = (tmp_path / "new" / "simulations" / "gabriel.jsonl").read_text().splitlines()[0]
    assert json.loads(header)["settings"]["options"] == {"k_max": 10, "n_repeats": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["gabriel", "elbow"]}, "methods names 'elbow'"),
        ({"redo": "elbow"}, "redo names 'elbow'"),
        ({"redo": True}, "redo names True"),
        ({"methods": []}, "empty"),
        ({"replicates": 0}, "replicates is 0"),
        ({"replicates": 2.5}, "replicates is 2.5"),
        ({"seeds": 3}, "no option 'seeds'"),
        ({"n_jobs": 0}, "n_jobs is 0"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        run_study("simulations", tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_a_file_cannot_be_the_folder(path):
    with pytest.raises(ValueError, match="Cannot make the folder"):
        run_study("simulations", path)


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_in_the_table_exists(name):
    assert callable(STUDIES[name].load())


def test_listing_the_studies_imports_nothing_heavy():
    heavy = {"matplotlib", "numba", "pandas", "pooch", "scipy", "sklearn"}
    code = f"import sys, gabriel_kcv.studies; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"

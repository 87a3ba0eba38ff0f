import errno
import inspect
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from gabriel_kcv import cli, select_k
from gabriel_kcv.cli import commands, spelling
from gabriel_kcv.cli.options import FileOptions
from gabriel_kcv.selection.methods import METHODS
from gabriel_kcv.studies import STUDIES

PROGRAM = "import sys; from gabriel_kcv.cli import main; sys.exit(main())"


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """Three clear clusters in data.csv, in the working folder."""
    monkeypatch.chdir(tmp_path)
    values = np.repeat([0, 10, 25], [40, 30, 20])[:, None] + np.random.default_rng(0).normal(size=(90, 6))
    frame = pd.DataFrame(values.round(3), columns=["a", "b", "c", "größe", "size, cm", "k_max"])
    frame.insert(0, "name", [f"item {n}" for n in range(90)])
    frame.to_csv("data.csv", index=False)
    return frame


@pytest.fixture
def command(capsys):
    def call(*arguments):
        status = cli.run(arguments)
        return status, *capsys.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_json_is_the_result_of_select_k(command, table):
    options = ["--method", "gabriel", "--k-min", "2", "--k-max", "6", "--seed", "3", "--repeats", "2", "--scale"]
    status, out, _ = command("select", "data.csv", "--json", *options, "--option", "row_folds=3", "--jobs", "-1")
    found = strict(out)
    result = select_k(table, "gabriel", 2, 6, True, 3, n_repeats=2, row_folds=3)
    assert (status, found["k"], found["method"], found["rows"]) == (0, 3, "gabriel", 90)
    assert (found["columns"], found["ks"]) == (list(table.columns[1:]), [2, 3, 4, 5, 6])
    assert found["scores"] == pytest.approx(result.scores.tolist(), rel=1e-9)
    assert found["notes"] == result.notes and found["sizes"] == [40, 30, 20]


def test_text_shows_the_verdict_the_clusters_the_evidence_and_the_notes(command, table):
    table.assign(plan=np.repeat(["basic", "premium"], [70, 20])).to_csv("data.csv", index=False)
    status, out, _ = command("select", "data.csv")
    assert status == 0 and out.startswith("k = 3: the 90 rows fall into 3 clear groups.\n")
    assert [line.split()[0] for line in out.splitlines() if line.endswith("<- chosen")] == ["3"]
    smallest = out[out.index("Cluster 2: 20 rows (22%)") : out.index("Evidence")]
    assert "plan: 100% premium (against 22%)" in smallest and re.search(r"typical: item [78]\d; ", smallest)
    assert "Left out 'name'" in out[out.index("Evidence") :]


@pytest.mark.skipif(os.name != "posix", reason="splits the command as a POSIX shell does")
def test_the_suggested_command_repeats_what_shapes_the_clusters(command, table):
    table.to_csv("my data.csv", index=False)
    options = ["--method", "gabriel", "--scale", "--seed", "4", "--drop", "size, cm", "--option", "row_folds=3"]
    out = command("select", "my data.csv", *options, "--k-max", "6", "--labels", "out.csv")[1]
    program, *arguments = shlex.split(out.splitlines()[3])
    assert program == "gabriel-kcv" and "--labels" not in arguments
    expected = command("select", "my data.csv", *options, "--k", arguments[-1], "--json")
    assert command(*arguments, "--json") == expected and expected[0] == 0


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        (["--columns", "a, b", "--columns", "size, cm"], ["a", "b", "size, cm"]),
        (["--drop", "2-4,größe"], ["size, cm", "k_max"]),
    ],
)
def test_lists_of_columns(command, options, columns):
    assert strict(command("select", "data.csv", "--json", "--method", "gabriel", *options)[1])["columns"] == columns


def test_a_chosen_k_offers_the_answer_first(command, table):
    found = strict(command("select", "data.csv", "--json", "--k", "4", "--labels", "out.csv")[1])
    assert (found["k"], found["alternatives"][0]) == (4, 3)
    assert pd.read_csv("out.csv")["cluster"].tolist() == select_k(table, k=4).labels.tolist()


@pytest.mark.parametrize("arguments", [["select"], ["compare", "--methods", "auto"]])
def test_categories_join_the_search_when_they_outnumber_the_numbers(command, table, arguments):
    kinds = {f"q{j}": np.repeat(np.roll(["ash", "elm", "oak"], j), [40, 30, 20]) for j in range(3)}
    table[["a"]].assign(**kinds).to_csv("data.csv", index=False)
    found = strict(command(*arguments, "data.csv", "--json")[1])
    assert "q0=elm" in found.get("results", {"auto": found})["auto"]["columns"]


def test_labels_and_report_leave_standard_output_to_the_result(command, table, tmp_path):
    status, out, err = command("select", "data.csv", "--json", "--labels", "out.csv", "--report", "out.html")
    assert status == 0 and strict(out)["k"] == 3 and "out.csv" in err and "out.html" in err
    assert pd.read_csv("out.csv").equals(table.assign(cluster=np.repeat([0, 1, 2], [40, 30, 20])))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "out.csv", "out.html"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("selct", 'Did you mean "select"?'),
        ("select", "FILE"),
        ("select --jsn data.csv", "no such option"),
        ("select data.csv --kmax 3", "--k-max"),
        ("select data.csv --k-max ten", "--k-max"),
        ("select data.csv --k-max 2.5", "whole number"),
        ("select data.csv --columns=", "--columns is empty"),
        ("select data.csv --k-max 0", "--k-max is 0"),
        ("select data.csv --k-min 5 --k-max 2", "lower --k-min or raise --k-max"),
        ("select data.csv --k 0", "--k is 0"),
        ("select data.csv --k 2.5", "whole number"),
        ("select data.csv --k 91", "--k is 91 but the data has only 90 distinct rows; lower --k."),
        ("select data.csv --k 3 --k-max 5", "--k fixes the number of clusters, so it cannot go with --k-min or"),
        ("select data.csv --k 1 --method silhouette", "--k is 1; raise --k or"),
        ("select data.csv --seed -1", "--seed is -1"),
        ("select data.csv --jobs 0", "--jobs is 0"),
        ("select data.csv --repeats 0", "--repeats is 0"),
        ("select data.csv --method elbow", "no method 'elbow'"),
        ("select data.csv --method gabriel --option row_folds", "NAME=VALUE"),
        ("select data.csv --method gabriel --option row_folds=x", "--option row_folds is 'x'"),
        ("select data.csv --method gabriel --option k_max=3", "no option 'k_max'; its options are: row_folds, "),
        ("select data.csv --drop 1-7", "leave at least one out of --drop."),
        ("select data.csv --drop k_min", "no column 'k_min'"),
        ("select data.csv --sheet 2", "--sheet"),
        ("select absent.csv", "no file 'absent.csv'"),
        ("select .", "Cannot read"),
        ("compare data.csv --methods gap,elbow", "no method 'elbow'"),
        ("study simulations --replicates 0", "--replicates is 0"),
        ("study simulations --methods elbow", "--methods names 'elbow'"),
        ("study yeats", "no study 'yeats'"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(command, arguments, words):
    status, out, err = command(*arguments.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1) and words in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("select data.csv --labels ./data.csv", "replace the input"),
        ("select data.csv --report data.csv", "replace the input"),
        ("select data.csv --labels absent/out.csv", "does not exist"),
        ("select data.csv --report .", "folder"),
        ("select data.csv --report out.pdf", "end it in .html"),
        ("select data.csv --labels out.pdf", ".xlsx"),
        ("select data.csv --labels=-", "name of a file"),
        ("select data.csv --labels out.csv --report ./out.csv", "same file"),
        ("compare data.csv --plot out.doc", ".png"),
        ("compare data.csv --plot absent/out.png", "does not exist"),
    ],
)
def test_outputs_are_checked_before_the_work(command, monkeypatch, arguments, words):
    monkeypatch.setattr(FileOptions, "load", lambda *_: pytest.fail("the work began"))
    status, _, err = command(*arguments.split())
    assert status == 2 and words in err


def test_a_failed_write_keeps_the_answer_and_leaves_no_file(command, monkeypatch, tmp_path):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    status, out, err = command("select", "data.csv", "--method", "gabriel", "--labels", "out.csv")
    assert status == 2 and out.startswith("k = 3") and "No space left" in err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_advice_names_options_and_leaves_the_users_words(command, table):
    table.assign(k_max=table["k_max"].mask(table.index == 0) * 1000).to_csv("data.csv", index=False)
    assert "--method wold, --method auto or --missing drop" in command("select", "data.csv", "--method", "gabriel")[2]
    out = command("select", "data.csv", "--method", "gabriel", "--missing", "drop", "--k-max", "2")[1]
    assert "Column 'k_max' holds" in out and "use --scale." in out and "raise --k-max" in out
    assert (
        "lower --option row_folds"
        in command("select", "data.csv", "--method", "gabriel", "--missing", "drop", "--option", "row_folds=999")[2]
    )
    assert "--jobs is 0" in command("select", "data.csv", "--jobs", "0")[2]


def test_every_flag_is_spelled_as_a_flag():
    functions = (commands.select, commands.compare, commands.study)
    keywords = {
        name for each in functions for name, p in inspect.signature(each).parameters.items() if p.kind is p.KEYWORD_ONLY
    }
    assert keywords - spelling.FLAGS == {
        "search",
        "outputs",
        "reading",
        "option",
        "json",
    }  # three groups, and two that no note names


def test_compare_reports_answers_failures_and_curves(command, table, tmp_path):
    table.assign(a=table["a"].mask(table.index == 0)).to_csv("data.csv", index=False)
    status, out, _ = command("compare", "data.csv", "--methods", "wold,gap", "--json", "--plot", "curves.png")
    found = strict(out)
    assert status == 0 and found["results"]["wold"]["k"] == 3 and "--missing drop" in found["failures"]["gap"]
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    out = command("compare", "data.csv", "--methods", "gabriel,silhouette", "--missing", "drop")[1]
    assert out.startswith("k = 3, by 2 of 2 methods")


def test_demo_finds_the_three_cultivars(command, tmp_path):
    status, out, _ = command("demo")
    assert status == 0 and "k = 3: " in out and "<- chosen" in out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_study_lists_the_studies_and_passes_options_on(command, monkeypatch):
    assert [line.split()[0] for line in command("study")[1].splitlines()] == list(STUDIES)
    monkeypatch.setattr("gabriel_kcv.studies.run_study", lambda *given, **options: json.dumps([given, options]))
    out = command("study", "simulations", "--out", "here", "--methods", "gap,bic", "--replicates", "2")[1]
    options = {"methods": ["gap", "bic"], "replicates": 2, "redo": None, "parts": None, "data": None, "n_jobs": None}
    assert json.loads(out) == [["simulations", "here"], options]


def test_help_names_every_method():
    assert [name for name in METHODS if name not in commands.select.__doc__] == []


def test_a_pipe_an_ascii_terminal_and_no_slow_imports(tmp_path):
    slow = "[name for name in ('sklearn', 'matplotlib', 'ipywidgets', 'scipy.stats') if name in sys.modules]"
    program = f"import sys; from gabriel_kcv.cli import main; main(); print({slow})"
    done = subprocess.run(
        [sys.executable, "-c", program, "select", "-", "--drop", "größe"],
        input=(tmp_path / "data.csv").read_bytes(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert done.stdout.startswith(b"k = 3") and rb"'gr\xf6\xdfe'" in done.stdout and done.stdout.endswith(b"[]\n")


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("stuck", "name"),
    [
        ("selection.searching.search", "SIGINT"),
        *(("tables.write._write_text", name) for name in ("SIGINT", "SIGTERM", "SIGHUP")),
    ],
)
def test_a_signal_stops_the_program_and_leaves_no_file(stuck, name, tmp_path):
    # The stand-in for a fit is one call that never returns to Python, as a kernel would be for a long while.
    wait = (
        "hashlib.pbkdf2_hmac('sha1', b'', b'', 2**31 - 1)"
        if stuck == "selection.searching.search"
        else "time.sleep(999)"
    )
    program = f"""
import hashlib, signal, time, gabriel_kcv.selection.searching, gabriel_kcv.tables.write
signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background inherits SIG_IGN
signal.signal(signal.SIGHUP, signal.SIG_DFL)
gabriel_kcv.{stuck} = lambda *arguments, **options: (print("stuck", flush=True), {wait})
{PROGRAM}"""
    arguments = [sys.executable, "-c", program, "select", "data.csv", "--method", "gabriel", "--labels", "out.csv"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(240, process.kill)
        watchdog.start()
        assert process.stdout.readline() == "stuck\n"
        process.send_signal(signal.Signals[name])
        errors = process.communicate()[1]
        watchdog.cancel()
    assert process.returncode == 128 + signal.Signals[name] and "Traceback" not in errors
    assert errors.endswith("interrupted.\n") == (name == "SIGINT")
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(("number", "status", "words"), [(errno.EPIPE, 141, ""), (errno.ENOSPC, 2, "No space left")])
def test_standard_output_that_takes_no_more(monkeypatch, capsys, number, status, words):
    def refuse(arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(cli, "run", refuse)
    monkeypatch.setattr(os, "_exit", sys.exit)
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)  # this process keeps its own handlers
    with pytest.raises(SystemExit) as ending:
        cli.main()
    errors = capsys.readouterr().err
    assert ending.value.code == status and words in errors and len(errors.splitlines()) == bool(words)

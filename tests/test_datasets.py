"""The loaders: the downloader against a server on loopback, and the readers on the published files."""

import hashlib
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pooch
import pytest
import requests

from gabriel_kcv.studies import datasets, load_dataset

NAME, PATH, CONTENT = "two words.txt", "/some/folder/two%20words.txt", b"1,2\n3,4\n"


@pytest.fixture
def host(monkeypatch, tmp_path):
    """A server that stands in for the authors' repository, and an empty cache."""
    state = SimpleNamespace(files={PATH: CONTENT}, requests=[], withheld=0, cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            body = state.files.get(self.path, b"")
            self.send_response(200 if body else 404)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) - state.withheld])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(datasets, "SOURCE", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setitem(datasets.FILES, NAME, ("some/folder", hashlib.sha256(CONTENT).hexdigest()))
        monkeypatch.setattr(pooch, "os_cache", lambda _: state.cache)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("GABRIEL_KCV_DATA", raising=False)
        yield state
        server.shutdown()


def test_a_file_is_downloaded_once(host):
    assert datasets.fetch(NAME).read_bytes() == CONTENT
    assert datasets.fetch(NAME).parent == host.cache.resolve()
    assert host.requests == [PATH]


def test_a_damaged_cache_is_replaced(host):
    datasets.fetch(NAME).write_bytes(b"1,2\n")
    assert datasets.fetch(NAME).read_bytes() == CONTENT


def test_a_wrong_download_is_refused_and_not_kept(host):
    host.files[PATH] = b"<html>Please sign in</html>"
    with pytest.raises(ValueError, match="wrong SHA-256"):
        datasets.fetch(NAME)
    assert not list(host.cache.iterdir())


def test_a_broken_download_is_not_kept_and_can_be_repeated(host):
    host.withheld = 3
    with pytest.raises(ConnectionError, match="set GABRIEL_KCV_DATA"):
        datasets.fetch(NAME)
    assert not list(host.cache.iterdir())
    host.withheld = 0
    assert datasets.fetch(NAME).read_bytes() == CONTENT


def test_a_missing_file_names_its_address_and_the_remedy(host):
    with pytest.raises(ConnectionError, match=r"data_examples/Voting\.txt.*set GABRIEL_KCV_DATA"):
        load_dataset("congress")


def test_the_command_line_reports_a_failed_download_in_one_line(host, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(host.cache))
    program = (
        "from gabriel_kcv import cli; from gabriel_kcv.studies import datasets;"
        f"datasets.SOURCE = {datasets.SOURCE!r}; datasets.FILES['Voting.txt'] = ('gone', '0' * 64); cli.main()"
    )
    command = [sys.executable, "-c", program, "study", "benchmarks", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].startswith("gabriel-kcv: Could not download http://127.0.0.1")
    assert "Traceback" not in done.stderr


def test_the_users_folder_replaces_the_download_and_is_never_written(host, monkeypatch, tmp_path):
    folder = tmp_path / "mine"
    monkeypatch.setenv("GABRIEL_KCV_DATA", str(folder))
    with pytest.raises(ValueError, match="mine', which is not a folder"):
        datasets.fetch(NAME)
    folder.mkdir()
    with pytest.raises(ValueError, match=f"has no file '{NAME}'"):
        datasets.fetch(NAME)
    assert not list(folder.iterdir())
    (folder / NAME).write_bytes(CONTENT)
    assert datasets.fetch(NAME) == folder / NAME
    assert not host.requests


def test_a_download_does_not_wait_for_ever(host, monkeypatch):
    timeouts, get = [], requests.get
    monkeypatch.setattr(
        requests, "get", lambda url, **options: timeouts.append(options.get("timeout")) or get(url, **options)
    )
    assert datasets.fetch(NAME).read_bytes() == CONTENT and timeouts[0] > 0


@pytest.mark.parametrize(
    ("name", "shape", "all_rows", "sizes"),
    [
        ("congress", (232, 16), 435, {"democrat": 124, "republican": 108}),
        ("breast_cancer", (683, 9), 699, {"benign": 444, "malignant": 239}),
        ("brain_tumours", (42, 1379), 42, {"MD": 10, "Mglio": 10, "Rhab": 10, "PNET": 8, "Ncer": 4}),
        ("yeast", (2945, 15), 2945, {1: 164, 2: 186, 3: 104, 4: 170, 7: 101, 8: 148, 14: 74}),
    ],
)
def test_each_data_set_is_as_the_paper_describes_it(paper_data, name, shape, all_rows, sizes):
    X, groups = load_dataset(name)
    assert X.shape == shape
    assert set(X.dtypes) == {np.dtype(float)}
    assert np.isfinite(X.to_numpy()).all()
    assert X.index.equals(groups.index)
    assert sizes.items() <= groups.value_counts().to_dict().items()
    assert len(load_dataset(name, complete=False).X) == all_rows


def test_votes_are_one_zero_or_missing(paper_data):
    X, party = load_dataset("congress", complete=False)
    np.testing.assert_array_equal(X.iloc[2, :6], [np.nan, 1, 1, np.nan, 1, 1])  # democrat,?,y,y,?,y,y
    np.testing.assert_array_equal(X.iloc[0, :3], [0, 1, 0])
    assert party.iloc[2] == "democrat"


def test_there_are_103_biological_processes(paper_data):
    processes = datasets.yeast_processes()
    assert len(processes) == 103
    assert "YBL072C" in processes["cytoplasmic translation"]

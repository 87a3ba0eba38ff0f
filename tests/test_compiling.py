"""The cache of compiled kernels, tried on a miniature package that has the real `compiling` module."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gabriel_kcv

MODULES = {
    "constants": "STEP = 1\n",
    "inner": "from .compiling import routine\nfrom .constants import STEP\n@routine\ndef add(x): return x + STEP\n",
    "outer": "from .compiling import kernel\nfrom .inner import add\n@kernel\ndef twice(x): return 2 * add(x)\n",
}


@pytest.fixture
def engine(tmp_path):
    folder = tmp_path / "site" / "gabriel_kcv" / "engine"
    folder.mkdir(parents=True)
    for name in ("results.py", "engine/compiling.py"):
        shutil.copy(Path(gabriel_kcv.__file__).parent / name, folder.parent / name)
    for name, text in (MODULES | {"__init__": "", "../__init__": ""}).items():
        (folder / f"{name}.py").write_text(text)
    yield folder
    folder.chmod(0o755)


def run(engine):
    """A new process's value of `twice(10)`, and what it said on standard error."""
    site = engine.parents[1]
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {name: str(site.parent / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    command = [sys.executable, "-B", "-c", "from gabriel_kcv.engine.outer import twice; print(twice(10))"]
    done = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True, check=True)
    return int(done.stdout), done.stderr


def make_read_only(folder):
    (folder / "__pycache__").touch()  # permissions do not bind root, but a file in the cache folder's place does
    folder.chmod(0o555)


COMPILING = "gabriel_kcv: compiling the k-means engine; each part is compiled only once.\n"


def test_a_read_only_install_compiles_once_and_says_so(engine, tmp_path):
    make_read_only(engine)
    assert run(engine) == (22, COMPILING)
    assert list((tmp_path / "home").rglob("*.nbc"))
    assert run(engine) == (22, "")


def test_with_nowhere_to_cache_it_still_runs_and_names_the_remedy(engine, tmp_path):
    make_read_only(engine)
    (tmp_path / "home").touch()
    value, said = run(engine)
    assert value == 22 and "NUMBA_CACHE_DIR" in said


def test_a_change_in_an_imported_module_renews_the_kernel(engine):
    assert run(engine) == (22, COMPILING)
    (engine / "inner.py").write_text(MODULES["inner"].replace("+", "-"))
    assert run(engine) == (18, COMPILING)
    (engine / "constants.py").write_text("STEP = 2\n")
    assert run(engine) == (16, COMPILING)
    (engine / "unrelated.py").touch()
    assert run(engine) == (16, "")

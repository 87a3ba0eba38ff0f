"""How kernels are compiled and cached, mostly tried on a miniature package that has the real modules for that."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gabriel_kcv
from gabriel_kcv.engine import compiling, fingerprint, shortcuts

MODULES = {
    "constants": "STEP = 1\n",
    "inner": "from .compiling import routine\nfrom .constants import STEP\n@routine\ndef add(x): return x + STEP\n",
    "outer": "from .compiling import kernel\nfrom .inner import add\n@kernel\ndef twice(x): return 2 * add(x)\n",
}


@pytest.fixture
def engine(tmp_path):
    folder = tmp_path / "site" / "gabriel_kcv" / "engine"
    folder.mkdir(parents=True)
    for name in ("arrays.py", "engine/compiling.py", "engine/fingerprint.py", "engine/shortcuts.py"):
        shutil.copy(Path(gabriel_kcv.__file__).parent / name, folder.parent / name)
    for name, text in (MODULES | {"__init__": "", "../__init__": ""}).items():
        (folder / f"{name}.py").write_text(text)
    yield folder
    folder.chmod(0o755)


def run(engine, first="", **variables):
    """A new process's value of `twice(10)`, and what it said on standard error."""
    site = engine.parents[1]
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {name: str(site.parent / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    command = [sys.executable, "-B", "-c", first + "from gabriel_kcv.engine.outer import twice; print(twice(10))"]
    done = subprocess.run(command, cwd=site, env=environment | variables, capture_output=True, text=True, check=True)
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


def digest(module):
    fingerprint._source.cache_clear()
    fingerprint._digest.cache_clear()
    return fingerprint._digest(module)


@pytest.mark.parametrize(
    "statement",
    [
        "from gabriel_kcv.engine.inner import (\n    add,\n)",
        "from gabriel_kcv.engine import (\n    constants,\n    inner,\n)",
        "from . import inner",
        "from ..engine.inner import add",
        "import gabriel_kcv.engine.inner as inner",
    ],
)
def test_the_digest_follows_every_form_of_import(engine, monkeypatch, statement):
    monkeypatch.setattr(fingerprint, "__file__", str(engine / "fingerprint.py"))
    (engine / "outer.py").write_text(statement)
    before = digest(engine / "outer.py")
    (engine / "inner.py").write_text("from .outer import twice")  # a circle, too
    assert digest(engine / "outer.py") != before


def test_a_change_to_any_engine_module_renews_the_kernels_that_use_it(tmp_path, monkeypatch):
    package = tmp_path / "gabriel_kcv"
    shutil.copytree(Path(gabriel_kcv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "__file__", str(package / "engine" / "fingerprint.py"))
    modules = {path.stem: path for path in (package / "engine").glob("*.py")}
    pairs = [
        (user, (node.module or node.names[0].name).rpartition(".")[2])
        for user, path in modules.items()
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ImportFrom) and (node.level == 1 or node.module.startswith("gabriel_kcv.engine."))
    ]
    assert ("search", "partition") in pairs
    for user, used in [*pairs, *zip(modules, modules, strict=True)]:
        before = digest(modules[user])
        with modules[used].open("a") as file:
            file.write("CHANGED = 1\n")
        assert digest(modules[user]) != before, (user, used)


def blank_the_machine_code(data):
    start = data.index(b"\x7fELF") if b"\x7fELF" in data else len(data) // 4
    return data[:start] + bytes(512) + data[start + 512 :]


@pytest.mark.parametrize(
    ("files", "damage"), [("outer*.nbi", lambda data: data[:40]), ("outer*.nbc", blank_the_machine_code)]
)
def test_a_damaged_cache_costs_one_compile(engine, files, damage):
    run(engine)
    (file,) = engine.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert run(engine) == (22, COMPILING)
    assert run(engine) == (22, "")


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_costs_only_the_cache(engine):
    assert run(engine, first="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); ")[0] == 22
    assert not list(engine.rglob("*.nbc"))
    assert run(engine) == (22, COMPILING)


def test_loading_from_the_cache_imports_nothing_that_only_compiling_needs(engine):
    report = "import atexit, sys; atexit.register(lambda: sys.stderr.write(str('numba.np.linalg' in sys.modules))); "
    assert run(engine, first=report) == (22, COMPILING + "True")
    assert run(engine, first=report) == (22, "False")


def test_another_kind_of_processor_neither_shares_a_file_nor_runs_one(engine):
    run(engine)
    (native,) = engine.rglob("outer*.nbc")
    assert run(engine, NUMBA_CPU_NAME="generic") == (22, COMPILING)
    (generic,) = set(engine.rglob("outer*.nbc")) - {native}
    assert len(list(engine.rglob("outer*.nbi"))) == 2
    shutil.copy(native, generic)
    assert run(engine, NUMBA_CPU_NAME="generic") == (22, COMPILING)
    assert run(engine) == (22, "")


def test_the_shortcuts_pass_their_trial_with_the_installed_numba():
    """If this fails, the package still works, but slowly: see what changed in numba."""
    shortcuts.run_trial()
    assert compiling._compiler is shortcuts.quick_njit


# Each makes the shortcuts ask for something that numba does not have, as a change in numba would.
BREAKAGES = {
    "a class has moved": ("numba.core.codegen", "numba.core.elsewhere"),
    "an option is gone": ('"_nrt"', '"_gone"'),
    "a field is renamed": ("self._final_module.clone", "self._renamed.clone"),
    "the cache cannot be read": ("self._load_overload", "self._renamed"),
    "the cache is ignored": ('["_cache"]', '["_renamed"]'),
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_broken_shortcuts_give_way_to_plain_njit_and_its_cache(engine, breakage):
    file = engine / "shortcuts.py"
    file.write_text(file.read_text(encoding="utf-8").replace(*BREAKAGES[breakage]), encoding="utf-8")
    is_plain = "from gabriel_kcv.engine import compiling; assert compiling._compiler is compiling._plain_njit; "
    assert run(engine, first=is_plain) == (22, COMPILING)
    assert list(engine.rglob("outer*.nbc"))


ANSWERS = """
import json, sys
import numpy as np
from gabriel_kcv import select_k
X = np.random.default_rng(0).normal(size=(48, 4)) + 8 * (np.arange(48)[:, None] % 3)
results = [select_k(X, method, k_max=4) for method in sys.argv[1:]]
print(json.dumps([[result.k, *result.labels.tolist(), *result.scores] for result in results]))
"""


def answers(methods, first="", **variables):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", first + ANSWERS, *methods]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.array(json.loads(done.stdout))


def test_the_real_kernels_give_the_same_result_under_plain_njit():
    no_shortcuts = "import sys; sys.modules['gabriel_kcv.engine.shortcuts'] = None"
    assert (answers(["gabriel"], first=no_shortcuts) == answers(["gabriel"])).all()


def test_the_kernels_run_as_python_and_agree_up_to_rounding():
    methods = ["gabriel", "wold"]
    np.testing.assert_allclose(answers(methods, NUMBA_DISABLE_JIT="1"), answers(methods), rtol=1e-9)


def test_the_default_method_runs_as_python():
    assert answers(["auto"], NUMBA_DISABLE_JIT="1")[0, 0] == 3

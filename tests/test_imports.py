"""Which modules may import which."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import gabriel_kcv

RESULTS = {"gabriel_kcv.results", "gabriel_kcv.selection.comparison"}


def imported_names(node, package):
    """For each name in an import statement, the modules that it may stand for, the likelier first."""
    if isinstance(node, ast.Import):
        return [[alias.name] for alias in node.names]
    base = resolve_name("." * node.level + (node.module or ""), package)
    return [[f"{base}.{alias.name}", base] for alias in node.names]


def import_graph(folder):
    """The modules that each one imports, wherever the statement stands: in a function or for type checkers too."""
    files = {".".join(path.relative_to(folder.parent).with_suffix("").parts): path for path in folder.rglob("*.py")}
    modules = {name.removesuffix(".__init__") for name in files}
    graph = {}
    for name, path in files.items():
        module, tree = name.removesuffix(".__init__"), ast.parse(path.read_text(encoding="utf-8"))
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        lazy = {node for function in functions for node in ast.walk(function)}
        graph[module] = set()
        for node in ast.walk(tree):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            for candidates in imported_names(node, name.rpartition(".")[0]):
                target = next((candidate for candidate in candidates if candidate in modules), None)
                if target and not (module in RESULTS and node in lazy and target.startswith("gabriel_kcv.views.")):
                    graph[module].add(target)
    return graph


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(Path(gabriel_kcv.__file__).parent)


def part_of(module):
    """The module or folder at the package's root that holds this one."""
    return module.removeprefix("gabriel_kcv").lstrip(".").partition(".")[0]


def parts_imported_by(part, graph):
    modules = [module for module in graph if part_of(module) == part]
    assert modules
    return {part_of(target) for module in modules for target in graph[module]} - {part}


@pytest.mark.parametrize(
    ("part", "allowed"),
    [
        ("arrays", set()),
        ("notes", set()),
        ("engine", {"arrays"}),
        ("results", {"arrays", "notes", "compatibility", "model"}),
    ],
)
def test_the_lowest_parts_import_little_of_ours(graph, part, allowed):
    assert parts_imported_by(part, graph) <= allowed


def test_computing_never_imports_drawing(graph):
    parts = {part_of(module) for module in graph} - {""}
    assert {part for part in parts if "views" in parts_imported_by(part, graph)} == {"cli", "studies"}


def test_no_view_imports_a_method(graph):
    assert not parts_imported_by("views", graph) & {"auto", "criteria", "core", "correction", "wold"}


def test_at_most_nine_modules_lie_at_the_root():
    assert len(list(Path(gabriel_kcv.__file__).parent.glob("*.py"))) <= 9


def test_a_search_loads_no_drawing_library_and_no_migration():
    program = """
import sys, numpy, gabriel_kcv
gabriel_kcv.select_k(numpy.random.default_rng(0).normal(size=(40, 3)), "gabriel")
assert not {"matplotlib", "ipywidgets", "gabriel_kcv.compatibility.migrations"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_package_has_no_circle(graph):
    assert "gabriel_kcv.core" in graph["gabriel_kcv.correction"]
    assert circle(graph) == []


@pytest.mark.parametrize(
    ("module", "source", "allowed"),
    [
        ("results", "def show():\n    from gabriel_kcv.views.text import as_text", True),
        ("results", "from .views.text import as_text", False),
        ("core", "def show():\n    from .views import text", False),
        ("core", "import gabriel_kcv.views.text", False),
    ],
)
def test_only_the_lazy_import_of_a_view_by_a_result_may_close_a_circle(tmp_path, module, source, allowed):
    package = tmp_path / "gabriel_kcv"
    (package / "views").mkdir(parents=True)
    (package / "views" / "text.py").write_text(f"from ..{module} import Thing")
    (package / f"{module}.py").write_text(source)
    assert (circle(import_graph(package)) == []) == allowed


def test_the_engine_imports_nothing_of_ours_but_the_array_types():
    graph = import_graph(Path(gabriel_kcv.__file__).parent)
    engine = {module for module in graph if module.startswith("gabriel_kcv.engine")}
    assert set().union(*(graph[module] for module in engine)) - engine == {"gabriel_kcv.arrays"}

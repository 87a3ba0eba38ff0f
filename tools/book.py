"""Finds the book's chapters and runs their demos, for the site, the redraw benchmark and the tests."""

import ast
import json
import os
import re
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any
from unittest.mock import patch

BOOK = Path(__file__).resolve().parents[1] / "nbs"
NOTEBOOKS = sorted(path for path in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
CHAPTERS = [BOOK / "index.ipynb", *sorted(BOOK.glob("[0-9]*.ipynb"))]  # in reading order

Cell = dict[str, Any]


def name_of(notebook: Path) -> str:
    return notebook.relative_to(BOOK).with_suffix("").as_posix()


def cells(notebook: Path) -> list[Cell]:
    found = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return [cell | {"source": "".join(cell["source"])} for cell in found]


def runs(cell: Cell) -> bool:
    """Whether a test run executes the cell."""
    return cell["cell_type"] == "code" and "#| eval: false" not in cell["source"]


def code_cells(notebook: Path) -> list[Cell]:
    return [cell for cell in cells(notebook) if runs(cell)]


def is_folded(cell: Cell) -> bool:
    return bool(cell["metadata"].get("jupyter", {}).get("source_hidden"))


def summary(cell: Cell) -> str:
    """What a cell's first line says that it holds; empty if that line is code, or a directive other than `summary`."""
    found = re.match(r"#(?:\| summary:)? (.+)", cell["source"])
    return found[1] if found else ""


def shows_demo(cell: Cell) -> bool:
    return runs(cell) and bool(re.search(r"^Demo\(", cell["source"], re.MULTILINE))


def count_demos(notebook: Path) -> int:
    return sum(map(shows_demo, code_cells(notebook)))


WITH_DEMOS = [notebook for notebook in NOTEBOOKS if count_demos(notebook)]


def load_demos(notebook: Path) -> list[Any]:
    """Run a notebook in this process as far as its last demo, and return its demos."""
    namespace: dict[str, Any] = {"__name__": "__main__", "display": print}
    demos: list[Any] = []
    wanted = count_demos(notebook)
    with chdir(notebook.parent), patch.dict(os.environ, IN_TEST="1"), redirect_stdout(StringIO()):
        for cell in code_cells(notebook):
            if len(demos) == wanted:
                break
            code = ast.parse(cell["source"])
            last = code.body.pop() if shows_demo(cell) else None
            exec(compile(code, notebook.name, "exec"), namespace)
            if last:
                demos.append(eval(ast.unparse(last), namespace))
                if not hasattr(demos[-1], "redraw"):
                    raise ValueError(f"In {name_of(notebook)}, a Demo must be the last statement of its cell.")
    return demos

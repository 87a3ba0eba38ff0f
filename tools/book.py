"""Finds the book's chapters and runs their demos, for the site, the redraw benchmark and the tests."""

import ast
import json
import os
import re
import symtable
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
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


def assigned_by(cell: Cell) -> set[str]:
    """The global names to which a cell gives a value, other than by importing."""
    symbols = symtable.symtable(cell["source"], "cell", "exec").get_symbols()
    return {symbol.get_name() for symbol in symbols if symbol.is_assigned()}


def count_demos(notebook: Path) -> int:
    return sum(map(shows_demo, code_cells(notebook)))


WITH_DEMOS = [notebook for notebook in NOTEBOOKS if count_demos(notebook)]


@contextmanager
def kernel_for(notebook: Path, shrink: bool = True) -> Iterator[dict[str, Any]]:
    """The empty namespace in which a notebook's cells run in this process, from the notebook's folder.

    `shrink` asks the slowest simulations to run at their size for tests.
    """
    with chdir(notebook.parent), patch.dict(os.environ, IN_TEST="1" if shrink else ""):
        yield {"__name__": "__main__", "display": print}


def run_cell(cell: Cell, namespace: dict[str, Any]) -> tuple[str, Any]:
    """What a cell prints, and the value of the expression that ends it, if one does."""
    code, name = ast.parse(cell["source"]), f"<cell {cell['id']}>"
    last = code.body.pop() if code.body and isinstance(code.body[-1], ast.Expr) else None
    with redirect_stdout(StringIO()) as printed:
        exec(compile(code, name, "exec"), namespace)
        value = eval(compile(ast.Expression(last.value), name, "eval"), namespace) if last else None
    if shows_demo(cell) and not hasattr(value, "redraw"):
        raise ValueError(f"A Demo must be the last statement of its cell: {summary(cell)}")
    return printed.getvalue(), value


def load_demos(notebook: Path) -> list[Any]:
    """Run a notebook in this process as far as its last demo, and return its demos."""
    demos: list[Any] = []
    wanted = count_demos(notebook)
    with kernel_for(notebook) as namespace:
        for cell in code_cells(notebook):
            if len(demos) == wanted:
                break
            _, value = run_cell(cell, namespace)
            if shows_demo(cell):
                demos.append(value)
    return demos

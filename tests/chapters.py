"""Finds the book's chapters and their demos, for the tests and for the redraw benchmark."""

import ast
import os
import re
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from unittest.mock import patch

import nbformat

BOOK = Path(__file__).parent.parent / "nbs"


def name_of(notebook):
    return notebook.relative_to(BOOK).with_suffix("").as_posix()


def _code_cells(notebook):
    cells = nbformat.read(notebook, as_version=4).cells
    return [cell.source for cell in cells if cell.cell_type == "code" and "#| eval: false" not in cell.source]


def _shows_demo(source):
    return bool(re.search(r"^Demo\(", source, re.MULTILINE))


def count_demos(notebook):
    return sum(map(_shows_demo, _code_cells(notebook)))


NOTEBOOKS = sorted(path for path in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
WITH_DEMOS = [notebook for notebook in NOTEBOOKS if count_demos(notebook)]
CHAPTERS = [notebook for notebook in NOTEBOOKS if notebook in WITH_DEMOS or notebook.parent == BOOK]


def load_demos(notebook):
    """Run a notebook in this process as far as its last demo, and return its demos."""
    namespace, demos, wanted = {"__name__": "__main__", "display": print}, [], count_demos(notebook)
    with chdir(notebook.parent), patch.dict(os.environ, IN_TEST="1"), redirect_stdout(StringIO()):
        for source in _code_cells(notebook):
            cell = ast.parse(source)
            shown = cell.body.pop() if _shows_demo(source) else None
            exec(compile(cell, notebook.name, "exec"), namespace)
            if shown:
                demos.append(eval(ast.unparse(shown), namespace))
                assert hasattr(demos[-1], "redraw"), "a Demo must be the last statement of its cell"
            if len(demos) == wanted:
                break
    return demos


def ends(control):
    """The two ends of a slider, or every button of a row."""
    if not hasattr(control, "options"):
        return [control.min, control.max]
    return list(control.options) if hasattr(control, "button_style") else [control.options[0], control.options[-1]]


def frames(fig):
    """Where each axes sits on the page and what range it shows: the things that must not move."""
    fig.draw_without_rendering()
    return [(*ax.get_position().bounds, *ax.get_xlim(), *ax.get_ylim()) for ax in fig.axes]

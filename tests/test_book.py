"""The rules that every notebook keeps, as docs/development.md gives them."""

import ast
import json
import re
import symtable
from collections import Counter
from itertools import pairwise

import pytest

from tools.book import (
    CHAPTERS,
    NOTEBOOKS,
    assigned_by,
    cells,
    code_cells,
    count_demos,
    is_folded,
    name_of,
    shows_demo,
    summary,
)

LINK = re.compile(r"\]\((?![a-z]+:|#)([^()#\s]+)")
RUN_AT_ONCE = {"listcomp", "setcomp", "dictcomp", "genexpr", "lambda"}  # scopes that seldom outlive their cell


def links(cell):
    return LINK.findall(cell["source"]) if cell["cell_type"] == "markdown" else []


def test_each_chapter_ends_with_a_link_to_the_next():
    for chapter, following in pairwise(CHAPTERS):
        last = cells(chapter)[-1]["source"].split("\n\n")[-1]
        assert last.startswith("Next:") and LINK.findall(last)[0] == following.name, chapter.name


def test_the_tour_lists_every_chapter():
    listed = {target for cell in cells(CHAPTERS[0]) for target in links(cell)}
    assert {chapter.name for chapter in CHAPTERS[1:]} <= listed


def test_every_link_leads_to_a_file():
    targets = [(path, target) for path in NOTEBOOKS for cell in cells(path) for target in links(cell)]
    assert [(name_of(path), target) for path, target in targets if not (path.parent / target).is_file()] == []


@pytest.mark.parametrize("chapter", CHAPTERS, ids=name_of)
def test_a_chapter_has_a_demo_and_folds_its_imports_and_drawing(chapter):
    assert count_demos(chapter)
    for cell in code_cells(chapter):
        only_imports = all(isinstance(node, ast.Import | ast.ImportFrom) for node in ast.parse(cell["source"]).body)
        if only_imports or shows_demo(cell) or re.search(r"= figure\(", cell["source"]):
            assert is_folded(cell), cell["source"]
        if shows_demo(cell):
            assert sum("image/png" in output.get("data", {}) for output in cell["outputs"]) == 1, cell["source"]


def test_the_first_line_of_a_folded_cell_says_what_it_holds():
    """JupyterLab shows only that line: a comment, or `#| summary: ...` above the directives of an exported cell."""
    folded = [(path, cell) for path in NOTEBOOKS for cell in cells(path) if is_folded(cell)]
    assert [(name_of(path), cell["source"][:80]) for path, cell in folded if not summary(cell)] == []


def needed_by(cell):
    """The global names whose values a cell takes from other cells, or that its functions look up when called."""

    def needed(scope, in_function):
        used = {each.get_name() for each in scope.get_symbols() if each.is_referenced() and each.is_global()}
        found = used if in_function else used - assigned_by(cell)
        for child in scope.get_children():
            found |= needed(child, in_function or child.get_name() not in RUN_AT_ONCE)
        return found

    return needed(symtable.symtable(cell["source"], "cell", "exec"), in_function=False)


def overwritten(sources):
    found = [{"source": source} for source in sources]
    times = Counter(name for cell in found for name in assigned_by(cell))
    return sorted({name for cell in found for name in needed_by(cell) if times[name] > 1})


@pytest.mark.parametrize("chapter", CHAPTERS, ids=name_of)
def test_a_name_that_cells_share_is_assigned_by_one_cell(chapter):
    """Then cells can be run again in any order. tests/test_demos.py tries one order."""
    assert overwritten([cell["source"] for cell in code_cells(chapter)]) == []


def test_an_overwritten_name_is_caught():
    assert overwritten(["x = 1", "print(x)", "x = 2"]) == overwritten(["x = 1\ndef f(): return x", "x = 2"]) == ["x"]
    assert overwritten(["x = 1; print([x for _ in 'ab'])", "x = 2; print(x)"]) == []


@pytest.mark.parametrize("chapter", CHAPTERS, ids=name_of)
def test_the_things_to_try_are_checked_under_their_demo(chapter):
    found = cells(chapter)
    for text, demo, checks in zip(found, found[1:], found[2:], strict=False):
        if shows_demo(demo):
            things = re.findall(r"^- ", text["source"], re.MULTILINE)
            assert summary(checks).startswith("Checks:") and is_folded(checks), summary(demo)
            assert 0 < len(things) <= checks["source"].count("assert "), summary(demo)


def test_every_stored_widget_has_a_stand_in():
    """Without one, a notebook that is opened again shows "model not found"."""
    for path in NOTEBOOKS:
        for cell in code_cells(path):
            for output, following in pairwise([*cell["outputs"], {}]):
                if "application/vnd.jupyter.widget-view+json" in output.get("data", {}):
                    assert "kcv-stand-in" in json.dumps(following), name_of(path)


def test_every_notebook_has_a_check():
    def checks(cell):
        return "#| export" not in cell["source"] and re.search(
            r"^\s*(assert |test_\w+\(|\w+\.testing\.assert_)", cell["source"], re.MULTILINE
        )

    assert [name_of(path) for path in NOTEBOOKS if not any(map(checks, code_cells(path)))] == []


def test_no_stored_output_shows_a_warning_or_a_path_of_the_machine_that_made_it():
    def untidy(output):
        text = json.dumps([output.get("text"), output.get("data", {}).get("text/plain")])
        return output["output_type"] == "error" or re.search(r"Warning:|/(tmp|home|root|Users)/", text)

    outputs = [(path, output) for path in NOTEBOOKS for cell in code_cells(path) for output in cell["outputs"]]
    assert [name_of(path) for path, output in outputs if untidy(output)] == []

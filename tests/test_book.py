"""The rules that every notebook keeps, as docs/development.md gives them."""

import ast
import json
import re
from itertools import pairwise

import pytest

from tools.book import CHAPTERS, NOTEBOOKS, cells, code_cells, count_demos, is_folded, name_of, shows_demo, summary

LINK = re.compile(r"\]\((?![a-z]+:|#)([^()#\s]+)")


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

"""The site that `make docs` builds."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tools.book import CHAPTERS, NOTEBOOKS, count_demos

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A strict build, which fails on a link to a missing page or heading."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"IN_TEST": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_reference_has_every_public_name(site):
    reference = (site / "reference.html").read_text(encoding="utf-8")
    modules = ["gabriel_kcv", *(f"gabriel_kcv.{name}" for name in ("core", "correction", "wold", "theory", "studies"))]
    names = [f"{module}.{name}" for module in modules for name in import_module(module).__all__]
    assert [name for name in names if f'id="{name}"' not in reference] == []


def test_no_page_shows_a_directive_or_a_raw_formula(site):
    pages = list((site / "nbs").rglob("*.html"))
    assert len(pages) == len(NOTEBOOKS)
    for path in pages:
        content = path.read_text(encoding="utf-8")
        assert not re.search(r'class="c1">#\|', content), path
        assert not re.search(r"\$|\\[a-zA-Z(\[]", re.sub(r"(?s)<(code|script)\b.*?</\1>", "", content)), path


def test_a_chapter_shows_its_figures_and_formulas_without_the_network(site, page):
    page.goto((site / "nbs" / "index.html").as_uri())
    page.locator("article").get_by_role("link", name="Proposition 2").click()
    page.wait_for_function("document.querySelector('article mfrac') && document.images[0].naturalWidth > 0")
    above, below = (part.bounding_box() for part in page.locator("article mfrac").first.locator("> *").all())
    assert above["y"] + above["height"] <= below["y"]


def test_next_leads_through_the_book_and_a_slider_works_in_every_chapter(site, page):
    page.goto((site / "nbs" / "index.html").as_uri())
    for chapter in CHAPTERS:
        page.wait_for_url(f"**/{chapter.stem}.html")
        assert page.locator(".demo").count() == count_demos(chapter) > 0
        demo = page.locator(".demo").first
        slider, image, seen = demo.get_by_role("slider"), demo.locator("img"), []
        for key in ("Home", "End"):
            slider.press(key)
            image.evaluate("image => image.decode()")
            seen.append((demo.locator("output").inner_text(), (site / "nbs" / image.get_attribute("src")).read_bytes()))
        assert all(first != last for first, last in zip(*seen, strict=True)), chapter.name
        if chapter != CHAPTERS[-1]:
            page.locator("article p", has_text=re.compile("^Next:")).get_by_role("link").first.click()

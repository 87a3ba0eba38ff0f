"""The site that `make docs` builds."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import gabriel_kcv

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A strict build, which fails on a link to a missing page or heading."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_reference_has_every_public_name(site):
    reference = (site / "reference.html").read_text(encoding="utf-8")
    assert [name for name in gabriel_kcv.__all__ if f'id="gabriel_kcv.{name}"' not in reference] == []


def test_no_page_shows_a_directive_or_a_raw_formula(site):
    pages = list((site / "nbs").rglob("*.html"))
    assert len(pages) == len([path for path in (ROOT / "nbs").rglob("*.ipynb") if "checkpoint" not in path.name])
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

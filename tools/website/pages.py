"""MkDocs hooks that make a site of README.md, docs/ and the notebooks, with their stored outputs.

The site has the shape of the repository, so a link that works on a code host works here too.
"""

import base64
import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))  # MkDocs loads this file by its path, outside any package

from tools.book import BOOK, CHAPTERS, NOTEBOOKS, Cell, cells, is_folded, load_demos, shows_demo, summary  # noqa: E402
from tools.website.sliders import slider_html  # noqa: E402

LINK = re.compile(r"(?<=\]\()(?![a-z]+:)([^()#\s]*)(#[^()\s]*)?(?=\))")
DIRECTIVE = re.compile(r"^#\s*\|\s*(.*?)\s*$\n?", re.MULTILINE)
FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)
WIDGET = "application/vnd.jupyter.widget-view+json"
WIDGET_NOTE = "<p><em>This widget needs a running kernel: open the notebook with <code>make lab</code>.</em></p>"

# Outputs are HTML already, and would be spoilt by a pass through Markdown. They wait here, by their placeholder.
outputs: dict[str, str] = {}


def address(path: Path) -> str:
    """Where a file of the repository lies in the site."""
    return re.sub(r"\.ipynb$", ".md", path.relative_to(ROOT).as_posix())


def prose(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n\n".join(cell["source"] for cell in cells(path) if cell["cell_type"] == "markdown")


def linked(path: Path) -> list[Path]:
    """The files of the repository that a page links to, in order."""
    targets = [(path.parent / target).resolve() for target, _ in LINK.findall(prose(path))]
    return [target for target in targets if target.is_file() and target.is_relative_to(ROOT)]


def relinked(text: str) -> str:
    """Links to notebooks become links to their pages."""
    return LINK.sub(lambda link: re.sub(r"\.ipynb$", ".md", link[1]) + (link[2] or "").lower(), text)


def shown(output: dict[str, Any], picture: str, pictures: dict[str, bytes]) -> str:
    """The HTML for a stored output. An image goes into `pictures`, under the name `picture`."""
    data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
    if "image/png" in data:
        pictures[picture] = base64.b64decode(data["image/png"])
        return f'<img src="{picture}" alt="The figure that the code above draws" loading="lazy">'
    if WIDGET in data:
        return WIDGET_NOTE
    if "kcv-stand-in" in data.get("text/html", ""):  # its advice is for a reader in Jupyter
        return ""
    text = data.get("text/plain") or "".join(output.get("text", ""))
    return data.get("text/html") or f"<pre><code>{html.escape(text)}</code></pre>"


def held(content: str) -> str:
    """The placeholder for an output's HTML."""
    outputs[placeholder := f"<!-- output {len(outputs)} -->"] = f'<div class="output">{content}</div>'
    return placeholder


def code_block(cell: Cell, code: str) -> str:
    """A cell's code. A folded cell stays folded, under the summary in its first line."""
    block = f"````python\n{code}\n````"
    if not is_folded(cell):
        return block
    title = summary(cell).replace("_", r"\_")
    return f'??? folded "{title}"\n\n{indent(block, "    ")}'


def as_markdown(notebook: Path, pictures: dict[str, bytes]) -> Iterator[str]:
    """The paragraphs of a notebook's page."""
    demos = iter(load_demos(notebook))
    for cell in cells(notebook):
        source, demo = cell["source"], next(demos) if shows_demo(cell) else None
        if "hide" in DIRECTIVE.findall(source):
            continue
        if cell["cell_type"] == "markdown":
            # Jupyter lets a displayed formula share a paragraph, and this Markdown does not.
            yield relinked(re.sub(r"\$\$.*?\$\$", r"\n\n\g<0>\n\n", source, flags=re.DOTALL))
        elif code := DIRECTIVE.sub("", source).strip():
            yield code_block(cell, code)
            if demo:
                yield held(slider_html(demo, notebook.stem, pictures))
            else:
                for output in cell["outputs"]:
                    yield held(shown(output, f"{notebook.stem}-{len(pictures) + 1}.png", pictures))


def library() -> list[Any]:
    """The notebooks of the machinery, with a section for each folder."""
    return [
        {path.name.replace("_", " ").capitalize(): [address(page) for page in NOTEBOOKS if page.parent == path]}
        for path in sorted({page.parent for page in NOTEBOOKS} - {BOOK, BOOK / "library"})
    ] + [address(page) for page in NOTEBOOKS if page.parent == BOOK / "library"]


def on_files(files: Files, config: Any) -> Files:
    readme, docs = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
    manual = [path for path in dict.fromkeys([*linked(readme), *docs]) if path in docs]  # in the README's order
    pages = [readme, *manual, *NOTEBOOKS]
    outputs.clear()
    for path in pages:
        pictures: dict[str, bytes] = {}
        text = relinked(prose(path)) if path.suffix == ".md" else "\n\n".join(as_markdown(path, pictures))
        files.append(File.generated(config, address(path), content=text))
        for name, picture in pictures.items():
            files.append(File.generated(config, address(path.with_name(name)), content=picture))
    for path in {target for page in pages for target in linked(page)} - set(pages):
        files.append(File.generated(config, address(path), abs_src_path=str(path)))
    config.nav = [
        {"Home": "README.md"},
        {"Book": [address(path) for path in CHAPTERS]},
        {"Manual": [address(path) for path in manual]},
        {"API reference": "reference.md"},
        {"Library source": library()},
    ]
    return files


def as_mathml(formula: re.Match[str]) -> str:
    mathml = convert(html.unescape(formula[3]), display="block" if formula[2] == "div" else "inline")
    # Browsers would space the bars of an absolute value like a plus sign.
    return formula[1] + mathml.replace('<mo stretchy="false">&#x0007C;</mo>', "<mi>|</mi>")


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become MathML, which a browser draws with no script; and the outputs take their places."""
    return re.sub(r"<!-- output \d+ -->", lambda found: outputs[found[0]], FORMULA.sub(as_mathml, content))

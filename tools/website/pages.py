"""MkDocs hooks that make a site of README.md, docs/ and the notebooks, with their stored outputs.

The site has the shape of the repository, so a link that works on a code host works here too.
"""

import base64
import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)([^()#\s]*)(#[^()\s]*)?(?=\))")
DIRECTIVE = re.compile(r"^#\s*\|\s*(.*?)\s*$\n?", re.MULTILINE)
FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)
WIDGET = re.compile(r"^Demo\(", re.MULTILINE)
WIDGET_NOTE = "*The controls need a running kernel: open this notebook with `make lab`.*"

# Outputs are HTML already, and would be spoilt by a pass through Markdown. They wait here, by their placeholder.
outputs: dict[str, str] = {}


def address(path: Path) -> str:
    """Where a file of the repository lies in the site."""
    return re.sub(r"\.ipynb$", ".md", path.relative_to(ROOT).as_posix())


def cells(notebook: Path) -> list[dict[str, Any]]:
    found = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return [cell | {"source": "".join(cell["source"])} for cell in found]


def prose(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n\n".join(cell["source"] for cell in cells(path) if cell["cell_type"] == "markdown")


def linked(path: Path, after: str = "") -> list[Path]:
    """The files of the repository that a page links to, in order; from the words `after` on, if it has them."""
    text = prose(path)
    targets = [(path.parent / target).resolve() for target, _ in LINK.findall(text, max(0, text.find(after)))]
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
    text = data.get("text/plain") or "".join(output.get("text", ""))
    return data.get("text/html") or f"<pre><code>{html.escape(text)}</code></pre>"


def as_markdown(notebook: Path, pictures: dict[str, bytes]) -> Iterator[str]:
    """The paragraphs of a notebook's page."""
    for cell in cells(notebook):
        source = cell["source"]
        if "hide" in DIRECTIVE.findall(source):
            continue
        if cell["cell_type"] == "markdown":
            # Jupyter lets a displayed formula share a paragraph, and this Markdown does not.
            yield relinked(re.sub(r"\$\$.*?\$\$", r"\n\n\g<0>\n\n", source, flags=re.DOTALL))
        elif code := DIRECTIVE.sub("", source).strip():
            yield f"````python\n{code}\n````"
            for output in cell["outputs"]:
                content = shown(output, f"{notebook.stem}-{len(pictures) + 1}.png", pictures)
                outputs[placeholder := f"<!-- output {len(outputs)} -->"] = f'<div class="output">{content}</div>'
                yield placeholder
            if WIDGET.search(code):
                yield WIDGET_NOTE


def in_order(folder: Path, pattern: str, guide: list[Path]) -> list[Path]:
    """The pages in a folder and below: first those in `guide`, in its order, and then the others by name."""
    found = sorted(path for path in folder.rglob(pattern) if ".ipynb_checkpoints" not in path.parts)
    return [path for path in dict.fromkeys([*guide, *found]) if path in found]


def contents(notebooks: list[Path]) -> list[Any]:
    """A section for each folder, in the place of its first page."""
    entries: dict[str, Any] = {}
    for path in notebooks:
        if path.parent.name == "nbs":
            entries[path.name] = address(path)
        else:
            pages = sorted(address(other) for other in notebooks if other.parent == path.parent)
            entries[path.parent.name] = {path.parent.name.lstrip("0123456789_").capitalize(): pages}
    return list(entries.values())


def on_files(files: Files, config: Any) -> Files:
    readme, tour = ROOT / "README.md", ROOT / "nbs" / "index.ipynb"
    manual = in_order(ROOT / "docs", "*.md", linked(readme))
    chapters = linked(tour, after="## The way through the book")
    notebooks = in_order(ROOT / "nbs", "*.ipynb", [tour, *chapters])
    pages = [readme, *manual, *notebooks]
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
        {"Manual": [address(path) for path in manual]},
        {"Notebooks": contents(notebooks)},
        {"API reference": "reference.md"},
    ]
    return files


def as_mathml(formula: re.Match[str]) -> str:
    mathml = convert(html.unescape(formula[3]), display="block" if formula[2] == "div" else "inline")
    # Browsers would space the bars of an absolute value like a plus sign.
    return formula[1] + mathml.replace('<mo stretchy="false">&#x0007C;</mo>', "<mi>|</mi>")


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become MathML, which a browser draws with no script; and the outputs take their places."""
    return re.sub(r"<!-- output \d+ -->", lambda found: outputs[found[0]], FORMULA.sub(as_mathml, content))

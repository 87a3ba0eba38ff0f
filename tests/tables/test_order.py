"""The notebooks can be read from first to last."""

import re
from pathlib import Path

from gabriel_kcv import tables

NOTEBOOKS = Path(__file__).parents[2] / "nbs" / "library" / "tables"


def test_each_module_imports_only_those_before_it():
    order = [path.stem.partition("_")[2] for path in sorted(NOTEBOOKS.glob("*.ipynb"))]
    assert order[-1] == "write"
    for at, name in enumerate(order):
        source = Path(tables.__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
        assert set(re.findall(r"from (?:gabriel_kcv\.tables)?\.(\w+) import", source)) <= set(order[:at]), name

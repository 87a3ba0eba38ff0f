"""Run the speed study and put its tables in docs/speed.md: `python -m tools.speed [--data FOLDER] [PART ...]`."""

import argparse
import csv
import re
from pathlib import Path

from gabriel_kcv.studies import run_study

ROOT = Path(__file__).parents[1]
PAGE, RESULTS = ROOT / "docs" / "speed.md", ROOT / "nbs" / "library" / "studies" / "results"
TABLE = re.compile(r"(<!-- (speed-\w+\.csv) -->\n\n)(?:\|.*\n)*")  # a comment that names the file, and its table


def column(name: str, *cells: str) -> list[str]:
    """A column's cells with its rule; numbers are set right, with equally many decimals."""
    if not re.fullmatch(r"[\d.]+", cells[0]):
        return [name, "---", *cells]
    decimals = max(len(cell.partition(".")[2]) for cell in cells)
    return [name, "---:", *(cell and f"{float(cell):,.{decimals}f}" for cell in cells)]


def as_markdown(name: str) -> str:
    with (RESULTS / name).open(encoding="utf-8", newline="") as file:
        columns = list(map(column, *csv.reader(file)))
    return "".join(f"| {' | '.join(row)} |\n" for row in zip(*columns, strict=True))


def renewed(page: str) -> str:
    return TABLE.sub(lambda found: found[1] + as_markdown(found[2]), page)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", help="a folder of labelled tables, for the part field")
    given = parser.parse_args()
    print(run_study("speed", RESULTS, parts=given.parts or None, data=given.data))
    PAGE.write_text(renewed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")

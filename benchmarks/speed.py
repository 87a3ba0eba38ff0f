"""Run the speed study and put its tables in docs/speed.md: `python -m benchmarks.speed [PART ...]`."""

import csv
import re
import sys
from pathlib import Path

from gabriel_kcv.studies import run_study

ROOT = Path(__file__).parents[1]
PAGE, RESULTS = ROOT / "docs" / "speed.md", ROOT / "nbs" / "studies" / "results"
TABLE = re.compile(r"(<!-- (speed-\w+\.csv) -->\n\n)(?:\|.*\n)*")  # a comment that names the file, and its table


def as_markdown(name: str) -> str:
    with (RESULTS / name).open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file)
    rules = ["---:" if re.fullmatch(r"[\d.]+", cell) else "---" for cell in rows[0]]
    return "".join(f"| {' | '.join(row)} |\n" for row in (names, rules, *rows))


def renewed(page: str) -> str:
    return TABLE.sub(lambda found: found[1] + as_markdown(found[2]), page)


if __name__ == "__main__":
    print(run_study("speed", RESULTS, parts=sys.argv[1:] or None))
    PAGE.write_text(renewed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")

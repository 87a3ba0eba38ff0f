"""How long the book's demos keep a reader waiting: `python -m tools.redraw`.

A redraw is everything the kernel does when a slider moves: simulate, cross-validate, draw, and encode the picture.
After Run All, a demo is also dead until the cells below it have run.
"""

import time
import timeit
from pathlib import Path
from statistics import median
from typing import Any

from tools.book import CHAPTERS, code_cells, kernel_for, name_of, run_cell, shows_demo

REDRAW_BUDGET_MS = 200
DEAD_BUDGET_MS = 2000


def demos_and_waits(notebook: Path) -> list[tuple[Any, float]]:
    """Each demo, with the milliseconds from its cell to the end of the notebook."""
    shown = []
    with kernel_for(notebook, shrink=False) as namespace:
        for cell in code_cells(notebook):
            _, value = run_cell(cell, namespace)
            if shows_demo(cell):
                shown.append((value, time.perf_counter()))
    return [(demo, 1000 * (time.perf_counter() - moment)) for demo, moment in shown]


def main(repeats: int = 15) -> int:
    print(f"{'chapter':<28}{'demo':<24}{'median ms':>10}{'worst ms':>10}{'dead ms':>10}")
    medians, waits = [], []
    for notebook in CHAPTERS:
        for demo, wait in demos_and_waits(notebook):
            # Collecting garbage is part of the wait, and timeit turns that off.
            times = [1000 * t for t in timeit.repeat(demo.redraw, "import gc; gc.enable()", repeat=repeats, number=1)]
            if demo.error.value:
                raise RuntimeError(f"{name_of(notebook)} failed to draw: {demo.error.value}")
            medians.append(median(times))
            waits.append(wait)
            print(
                f"{name_of(notebook):<28}{demo.draw.__name__:<24}{medians[-1]:>10.0f}{max(times):>10.0f}{wait:>10.0f}"
            )
    print(f"The slowest median is {max(medians) / REDRAW_BUDGET_MS:.0%} of the budget of {REDRAW_BUDGET_MS} ms.")
    print(f"The longest that a demo is dead is {max(waits) / DEAD_BUDGET_MS:.0%} of the budget of {DEAD_BUDGET_MS} ms.")
    return int(max(medians) >= REDRAW_BUDGET_MS or max(waits) >= DEAD_BUDGET_MS)


if __name__ == "__main__":
    raise SystemExit(main())

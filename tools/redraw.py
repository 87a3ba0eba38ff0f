"""How long each demo in the book takes to redraw at its default setting: `python -m tools.redraw`.

A redraw is everything the kernel does when a slider moves: simulate, cross-validate, draw, and encode the picture.
"""

import timeit
from statistics import median

from tools.book import WITH_DEMOS, load_demos, name_of

BUDGET_MS = 200


def main(repeats: int = 15) -> int:
    print(f"{'chapter':<36}{'demo':<24}{'median ms':>10}{'worst ms':>10}")
    medians = []
    for notebook in WITH_DEMOS:
        for demo in load_demos(notebook):
            # Collecting garbage is part of the wait, and timeit turns that off.
            times = [1000 * t for t in timeit.repeat(demo.redraw, "import gc; gc.enable()", repeat=repeats, number=1)]
            if demo.error.value:
                raise RuntimeError(f"{name_of(notebook)} failed to draw: {demo.error.value}")
            medians.append(median(times))
            print(f"{name_of(notebook):<36}{demo.draw.__name__:<24}{medians[-1]:>10.0f}{max(times):>10.0f}")
    print(f"The slowest median is {max(medians) / BUDGET_MS:.0%} of the budget of {BUDGET_MS} ms.")
    return int(max(medians) >= BUDGET_MS)


if __name__ == "__main__":
    raise SystemExit(main())

"""How long the explorer takes to redraw when its slider moves, on 5,000 rows: `python -m tools.slider`.

A redraw is everything the kernel does: label the rows, describe the clusters, draw them and write the HTML. Each k is
visited once, so nothing comes from an earlier visit.
"""

import time
from statistics import median

import numpy as np
import pandas as pd

from gabriel_kcv import explore

BUDGET_MS, ROWS = 200, 5000


def tables() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)

    def groups(k: int, columns: int, spread: float) -> pd.DataFrame:
        values = rng.normal(0, spread, (k, columns))[np.arange(ROWS) % k] + rng.normal(size=(ROWS, columns))
        return pd.DataFrame(values).add_prefix("x")

    customers = groups(5, 12, 3).assign(
        name=[f"customer {n}" for n in range(ROWS)],
        spend=rng.lognormal(5, 1, ROWS),
        region=rng.choice(list("NESW"), ROWS),
    )
    return {"2 columns": groups(4, 2, 10), "15 mixed columns": customers, "100 columns, 20 groups": groups(20, 100, 1)}


def main() -> int:
    print(f"{'table':<26}{'moves':>6}{'median ms':>11}{'worst ms':>10}")
    medians = []
    for name, table in tables().items():
        explorer, times = explore(table), []
        slider, answer = explorer._view.slider, explorer.result.k
        for k in [*range(answer + 1, slider.max + 1), *range(answer - 1, 0, -1)]:
            start = time.perf_counter()
            slider.value = k
            times.append(1000 * (time.perf_counter() - start))
            if explorer._save_status.value:
                raise RuntimeError(f"{name} failed to draw at k = {k}: {explorer._save_status.value}")
        medians.append(median(times))
        print(f"{name:<26}{len(times):>6}{medians[-1]:>11.0f}{max(times):>10.0f}")
    print(f"The slowest median is {max(medians) / BUDGET_MS:.0%} of the budget of {BUDGET_MS} ms.")
    return int(max(medians) >= BUDGET_MS)


if __name__ == "__main__":
    raise SystemExit(main())

"""Pickle a model of every kind, with what it gives, for `test_old_pickles.py`.

Run it with a release on the path: `python tests/pickles/write.py tests/pickles/COMMIT.pickle.xz`. The tables are stored
as plain lists and arrays, and each model as bytes, so that a model that fails to load fails only its own test.
"""

import io
import lzma
import pickle
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.datasets import make_circles

from gabriel_kcv import KMeansCV, compare, select_k

NEW = 15  # the last rows of each table are not fitted
rng = np.random.default_rng(0)
group = np.arange(135) % 3
blobs = (7 * np.eye(3).repeat(2, axis=1)[group] + rng.normal(size=(135, 6))).round(2)
holed = np.where(rng.random(blobs.shape) < 0.04, np.nan, blobs)
ragged = rng.integers(-1, 4, size=(135, 3)).astype(float)
ragged[:, 1:][ragged[:, 1:] < 0] = np.nan
shops = {
    "name": [f"shop number {row}" for row in range(135)],
    "sales": blobs[:, 0].tolist(),
    "staff": holed[:, 2].tolist(),
    "rent": [f"{value + 20:.2f} €".replace(".", ",") for value in blobs[:, 4]],
    "open late": [["yes", "no", "no"][each] if row % 17 else None for row, each in enumerate(group)],
    "service": [["agree", "disagree", "strongly agree"][each] for each in group],
    "region": [["north", "south", "east"][each] for each in group],
    "opened": [f"202{each}-03-{1 + row % 28:02}" for row, each in enumerate(group)],
    "embedding": blobs[:, 3:].tolist(),
    "country": [1.0] * 135,
    "fax": [np.nan] * 135,
}
long = 8.0 * np.eye(3)[np.arange(10_215) % 3] + rng.normal(size=(10_215, 3))

CASES = {
    "array": (blobs, {}),
    "array with blanks and dropped columns": (np.c_[holed, np.ones(135)], {"drop": [1]}),
    "frame": (shops, {"drop": ["staff"]}),
    "frame with every kind of column": (shops, {"columns": list(shops)[1:-1]}),
    "categories alone": ({name: shops[name] for name in ("region", "service", "open late")}, {}),
    "logarithms": (np.exp(blobs[:, ::2] / 2) * [1, 100, 1e4], {}),
    "rings": (make_circles(500, noise=0.03, factor=0.4, random_state=0)[0], {}),
    "noiseless": (5.0 * np.eye(3)[group], {}),
    "one group": (blobs[group == 0], {}),
    "distances": (cdist(blobs[:60], blobs[: 60 - NEW]), {}),
    "sampled": (long, {}),
    "chosen k": (blobs, {"k": 5}),
    "limited k": (blobs, {"k_max": 2}),
    "huge numbers": (blobs * 1e100, {"method": "silhouette"}),
    "gabriel": (blobs, {"method": "gabriel", "n_repeats": 4, "method_options": {"row_folds": 3}}),
    "gabriel at the edge": (blobs * [1, 1, 1, 1, 1, 100], {"method": "gabriel", "k_max": 2}),
    "gabriel scaled": (shops, {"method": "gabriel_corrected", "scale": True, "missing": "drop"}),
    "flat": (rng.normal(size=(60, 2)) @ [[1, 0.5], [0.5, 1]], {"method": "gabriel"}),
    "wold with blanks": (ragged, {"method": "wold", "k": 6}),
    "rows as near to two centres": (np.where(rng.random((135, 3)) < 0.35, np.nan, ragged), {"method": "wold", "k": 12}),
    "bic": (blobs, {"method": "bic"}),
    "gap at a chosen k": (blobs, {"method": "gap", "k": 2}),
    "stability": (blobs, {"method": "stability", "n_repeats": 2, "k_max": 5}),
}


def record(table, settings):
    data = pd.DataFrame(table) if isinstance(table, dict) else table
    fitted, new = data[:-NEW], data[-NEW:]
    model = KMeansCV(**settings).fit(fitted)
    result, dumped = model.selection_, io.BytesIO()
    joblib.dump(model, dumped)
    options = settings.get("method_options", {})
    keywords = {name: value for name, value in settings.items() if name != "method_options"}
    is_long = len(data) > 1000
    return {
        "pickle": pickle.dumps(model),
        "joblib": dumped.getvalue(),
        "table": table[-NEW:] if is_long else table,
        "new": NEW,
        "predicted": model.predict(new),
        "distances": model.transform(new),
        "labels": result.labels,
        "scores": result.to_frame()["score"].to_numpy(),
        "notes": list(map(str, result.notes)),
        "printed": str(result),
        "labels at 2": None if is_long else select_k(fitted, **{**keywords, "k": 2, "k_max": None}, **options).labels,
    }


if __name__ == "__main__":
    records = {name: record(*case) for name, case in CASES.items()}
    comparison = pickle.dumps(compare(holed, ["auto", "wold", "gap"]))
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps({"models": records, "comparison": comparison})))

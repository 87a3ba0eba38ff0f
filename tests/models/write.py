"""Save a model of every kind, with what it gives, for `test_model_samples.py`.

Run it once for each new format: `python tests/models/write.py tests/models/format-N`.
Never rewrite the samples of an old one.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.datasets import make_circles

from gabriel_kcv import KMeansCV

NEW = 12  # the last rows of each table are not fitted
rng = np.random.default_rng(0)
group = np.arange(252) % 3
blobs = (7 * np.eye(3).repeat(2, axis=1)[group] + rng.normal(size=(252, 6))).round(2)
blobs[-1] += 40
shops = pd.DataFrame(
    {
        "sales": blobs[:, 0],
        "staff": np.where(np.arange(252) % 25, blobs[:, 2], np.nan),
        "rent": [f"{value + 20:.2f} €".replace(".", ",") for value in blobs[:, 4]],
        "open late": np.array(["yes", "no", "no"])[group],
        "service": np.array(["agree", "disagree", "strongly agree"])[group],
        "region": np.array(["north", "south", "east"])[group],
        "stocks": np.array(["tea;jam", "jam", "tea;rye;jam", "rye", "tea", "rye;tea"])[np.arange(252) % 6],
        "opened": [f"202{each}-03-{1 + row % 28:02}" for row, each in enumerate(group)],
        "embedding": blobs[:, 3:].tolist(),
    }
)
places = pd.DataFrame(
    {"latitude": blobs[:, 0] * 3, "longitude": (np.array([180, 100, -60])[group] + blobs[:, 5] / 2 + 180) % 360 - 180}
)
ragged = np.where(rng.random((52, 3)) < 0.45, np.nan, rng.integers(0, 4, size=(52, 3)))

CASES = {
    "columns": (shops, {"columns": list(shops)}),
    "logarithms": (np.exp(blobs[:, ::2] / 2) * [1, 100, 1e4], {}),
    "longitudes": (places, {}),
    "patterns": (
        (rng.normal(0, 2, (3, 14))[group] + rng.normal(size=(252, 14))) * np.exp(rng.normal(size=(252, 1))),
        {},
    ),
    "rings": (make_circles(400, noise=0.03, factor=0.4, random_state=0)[0], {}),
    "distances": (cdist(blobs[-42:], blobs[-42:-NEW]), {}),
    "scaled": (np.c_[blobs, np.ones(252)], {"method": "silhouette", "scale": True, "drop": [2], "missing": "drop"}),
    "mixture": (blobs[:, :3] @ [[1, 0.9, 0], [0, 0.3, 0], [0, 0, 1]], {"method": "bic"}),
    "ties": (ragged, {"method": "wold", "k": 12}),
}


def write(folder):
    folder.mkdir()
    expected = {}
    for name, (table, settings) in CASES.items():
        model = KMeansCV(**settings).fit(table[:-NEW])
        if name == "columns":
            model.name_clusters([f"Größe {n}" for n in range(model.n_clusters_)])
        model.save(folder / f"{name}.kcv")
        new = table[:40] if name == "ties" else table[-NEW:]
        with warnings.catch_warnings(record=True, action="always") as drift:
            found = model.assign(new, levels=True)
        expected[name] = {
            "new": new.to_dict("list") if isinstance(new, pd.DataFrame) else new.tolist(),
            "assigned": found.to_dict("list"),
            "scores": model.outlier_scores(new).round(4).tolist(),
            "drifted": bool(drift),
        }
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

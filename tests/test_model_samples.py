"""Stored model files still open, and give what they gave. `models/write.py` wrote them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gabriel_kcv import load
from gabriel_kcv.model.storage import VERSION, read_model

FOLDER = Path(__file__).with_name("models")


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*.kcv")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_model_gives_what_it_gave(path):
    old = json.loads(path.with_name("expected.json").read_text())[path.stem]
    model, new = load(path), (pd.DataFrame if isinstance(old["new"], dict) else np.array)(old["new"])
    with warnings.catch_warnings(record=True, action="always") as drift:
        found = model.assign(new, levels=True)
    pd.testing.assert_frame_equal(found, pd.DataFrame(old["assigned"]), check_dtype=False, atol=0.0011)
    np.testing.assert_allclose(model.outlier_scores(new), old["scores"], rtol=1e-4, atol=1e-4)
    assert bool(drift) == old["drifted"]


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_samples_hold_every_optional_part(version):
    models = {path.stem: read_model(path) for path in FOLDER.glob(f"format-{version}/*.kcv")}
    recodings = {name: model.placer.prototypes.recoding for name, model in models.items()}
    assert (
        len(recodings["logarithms"].logged) and len(recodings["longitudes"].wrapped) and recodings["patterns"].unit_rows
    )
    assert models["ties"].ties and models["mixture"].placer.components and models["columns"].names
    assert len(models["distances"].preparation.landmarks) and len(models["scaled"].preparation.units)

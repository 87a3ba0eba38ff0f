"""The generator of the five settings against the paper's description of them."""

import numpy as np
import pytest
from scipy import stats

from gabriel_kcv.studies import settings
from gabriel_kcv.studies.settings import CELLS


@pytest.mark.parametrize("setting", range(1, 6))
def test_shapes_are_the_papers(setting):
    cells = [cell for cell in CELLS if cell.setting == setting]
    assert len(cells) == 10
    for cell in cells:
        k, columns, sizes = {
            1: (6, 10, {50, 100}),
            2: (3, 6 + cell.value, {500, 1000}),
            3: (8, cell.value, {50, 100}),
            4: (3, 20, {60}),
            5: (5, 15, {80}),
        }[setting]
        X, groups = cell.draw(np.random.default_rng(0))
        assert X.shape == (len(groups), columns)
        assert cell.k == groups.max() + 1 == k
        assert set(np.bincount(groups)) <= sizes
        assert (np.diff(groups) < 0).any()


def test_noise_columns_are_uniform_and_heavy_tails_are_students():
    cells, rng = {cell.name: cell for cell in CELLS}, np.random.default_rng(0)
    assert stats.kstest(cells["setting 2 at 6"].draw(rng)[0][:, 6:].ravel(), "uniform").pvalue > 0.001
    X, groups = cells["setting 5 at 3"].draw(rng)
    noise = np.concatenate([X[groups == g] - np.median(X[groups == g], axis=0) for g in range(5)])
    assert np.mean(np.abs(noise) > 3) == pytest.approx(2 * stats.t.sf(3, df=3), rel=0.2)


@pytest.mark.parametrize("setting", range(1, 6))
def test_about_half_of_the_draws_are_kept(setting, monkeypatch):
    """The authors chose the spread of the centres for this, so it holds only if noise and margin are theirs."""
    margins, margin = [], settings.margin
    monkeypatch.setattr(settings, "margin", lambda *draw: margins.append(margin(*draw)) or margins[-1])
    rng = np.random.default_rng(0)
    for cell in [cell for cell in CELLS if cell.setting == setting] * 12:
        cell.draw(rng)
        assert margins[-1] >= 1
    assert 0.35 < np.mean(np.array(margins) >= 1) < 0.65

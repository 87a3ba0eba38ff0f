"""Data with known clusters, and the checks that any result must pass."""

import numpy as np


def planted(sizes=(120, 100, 80), columns=15, seed=0):
    """Shuffled rows from clear, round, equally distant clusters that differ in every column; and their labels."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centers = 4.0 * (np.arange(columns) % len(sizes) == np.arange(len(sizes))[:, None])
    return centers[truth] + rng.normal(size=(len(truth), columns)), truth


def same_groups(first, second):
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def assert_coherent(result, X):
    """The parts of a result agree with each other and with the data."""
    assert type(result.k) is int and result.k in result.ks and (np.diff(result.ks) == 1).all()
    assert result.scores.shape == result.ks.shape and np.isfinite(result.scores).all()
    if result.support is not None:
        assert result.support.shape == result.ks.shape and 0 <= result.support.min() <= result.support.sum() < 1 + 1e-9
        # Votes for a k outside the range are not handed to one inside it.
        assert np.isclose(result.support.sum(), 1) or result.method == "auto"
    if result.fold_scores is not None:
        assert np.allclose(result.fold_scores.mean(axis=0), result.scores)
    assert result.labels.shape == (len(X),) and set(result.labels) - {-1} == set(range(result.k))
    assert (np.diff(result.sizes) <= 0).all()
    assert np.allclose(result.centers, [X[result.labels == g].mean(axis=0) for g in range(result.k)])
    assert all(isinstance(note, str) and note.endswith(".") for note in result.notes)

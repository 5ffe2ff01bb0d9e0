"""The rules of pooling and the AUC, against plain NumPy and scikit-learn."""

import numpy as np
import pytest
from scipy.special import logit
from sklearn.metrics import roc_auc_score

from eegscreen.models.scoring.pooling import POOLS
from eegscreen.models.training.metrics import auc

RNG = np.random.default_rng(0)
BASE, OUTPUTS = RNG.random((50, 3)).astype(np.float32), RNG.random(50) ** 4
SCORES = logit(OUTPUTS.clip(0.005, 0.995))


def test_by_window():
    pool = POOLS["windows"]
    assert np.array_equal(pool.inputs(BASE), BASE)
    assert np.array_equal(pool.windows(BASE, OUTPUTS), OUTPUTS)
    assert [pool.score(OUTPUTS), pool.score(OUTPUTS[:3])] == pytest.approx([SCORES.mean(), SCORES[:3].mean()])


def test_by_share_with_views_that_some_windows_lack():
    pool, base = POOLS["shares"], BASE.copy()
    base[:10, 0] = base[20:, 1] = np.nan
    counts = np.cumsum(~np.isnan(base), axis=0)
    shares = np.where(counts, np.cumsum(base > 0.5, axis=0) / np.maximum(counts, 1), 0.5)
    for _ in range(2):  # one person leaves nothing behind for the next
        np.testing.assert_allclose(pool.inputs(base), shares, rtol=1e-6)
    np.testing.assert_allclose(pool.windows(base, OUTPUTS), np.nanmean(base, axis=1), rtol=1e-6)
    assert pool.score(OUTPUTS) == pytest.approx(SCORES[-1])


def test_the_auc_with_ties():
    labels, scores = RNG.random(40) < 0.3, RNG.integers(0, 6, (2, 3, 40)).astype(float)
    np.testing.assert_allclose(auc(scores, labels), [[roc_auc_score(labels, row) for row in rows] for rows in scores])

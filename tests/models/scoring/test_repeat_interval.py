"""The interval for a repeat, and the decision that needs it on one side of one half."""

from functools import reduce

import numpy as np
import pytest
from scipy import signal
from scipy.special import expit

from eegscreen.models.bundle.spec import DecisionRule
from eegscreen.models.scoring.evidence import BatchMeans, Estimate, for_a_repeat
from eegscreen.models.scoring.verdict import weigh

OLDER = DecisionRule(slope=1.5, intercept=0.2, negative_below=0.35, positive_above=0.65)


def pooled(scores):
    return reduce(BatchMeans.plus, scores.tolist(), BatchMeans.empty(4))


@pytest.mark.parametrize(("drift", "windows"), [(0.0, 120), (0.1, 60), (0.4, 240)])
def test_nine_in_ten_repeats_fall_in_it(drift, windows):
    rng, rule = np.random.default_rng(0), OLDER.model_copy(update={"drift": drift})
    scatter = signal.lfilter(np.ones(4) / 2, 1, rng.standard_normal((600, 2, windows + 4)))[..., 4:]
    inside = []
    for first, later in scatter + rng.normal(0, 1, (600, 1, 1)) + rng.normal(0, drift / 2**0.5, (600, 2, 1)):
        estimate = for_a_repeat(pooled(first).estimate(rule), rule)
        inside.append(estimate.low <= expit(1.5 * later.mean() + 0.2) <= estimate.high)
    assert 0.88 <= np.mean(inside) <= 0.95


@pytest.mark.parametrize("estimate", [Estimate(0.7, 0.0, 1.0), Estimate(1.0, 1.0, 1.0), Estimate(0.0, 0.0, 0.0)])
def test_the_ends_of_the_range_stay_as_they_are(estimate):
    assert for_a_repeat(estimate, OLDER.model_copy(update={"drift": 0.3})) == estimate


@pytest.mark.parametrize(
    ("estimate", "decision", "older"),
    [
        (Estimate(0.33, 0.13, 0.62), "inconclusive", "negative"),
        (Estimate(0.33, 0.13, 0.49), "negative", "negative"),
        (Estimate(0.8, 0.5, 0.95), "inconclusive", "positive"),
        (Estimate(0.8, 0.51, 0.95), "positive", "positive"),
    ],
)
def test_a_verdict_needs_the_interval_on_one_side(estimate, decision, older):
    ruling = weigh(estimate.probability, OLDER.model_copy(update={"drift": 0.3}), [], None, False, estimate)
    assert (ruling.decision, bool(ruling.detail)) == (decision, decision == "inconclusive")
    assert weigh(estimate.probability, OLDER, [], None, False, estimate).decision == older
    assert for_a_repeat(estimate, OLDER) is estimate


def test_the_halves_are_the_means_of_the_earlier_and_the_later_windows():
    assert pooled(np.repeat([1.0, -2.0], 96)).halves() == pytest.approx((1.0, -2.0))
    assert pooled(np.ones(3)).halves() is None

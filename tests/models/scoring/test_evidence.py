import numpy as np
import pytest
from scipy import signal
from scipy.special import expit

from eegscreen.models.bundle.spec import DecisionRule
from eegscreen.models.scoring.evidence import BatchMeans, decide, log_odds
from eegscreen.models.scoring.pooling import person_score
from eegscreen.models.training.fit.decision_rule import fit_verdicts

PLAIN = DecisionRule(slope=1, intercept=0, negative_below=0.4, positive_above=0.7)


def estimate(probabilities, verdicts=PLAIN):
    means = BatchMeans.empty(overlap=4)
    for probability in probabilities:
        means = means.plus(log_odds(float(probability)))
    return means.estimate(verdicts)


def test_live_evidence_is_the_score_that_training_scales():
    probabilities = np.append(np.random.default_rng(0).random(300), [0, 1, 1])
    verdicts = PLAIN.model_copy(update={"slope": 2.0, "intercept": -0.3})
    assert estimate(probabilities, verdicts).probability == pytest.approx(expit(2 * person_score(probabilities) - 0.3))


@pytest.mark.parametrize(("memory", "windows"), [(0.0, 60), (0.0, 240), (0.6, 240), (0.9, 1200)])
def test_the_interval_covers_the_long_run_value_of_overlapping_correlated_windows(memory, windows):
    noise = signal.lfilter([1 - memory], [1, -memory], np.random.default_rng(0).standard_normal((300, windows + 100)))
    scores = 0.5 + signal.lfilter(np.ones(4) / 4, [1], noise)[:, 100:]
    estimates = [estimate(expit(run)) for run in scores]
    assert 0.91 <= np.mean([e.low <= expit(0.5) <= e.high for e in estimates]) <= 0.99


def test_a_few_windows_say_nothing_about_the_spread():
    assert (estimate([0.9] * 5).low, estimate([0.9] * 5).high, estimate([])) == (0, 1, None)


def test_inconclusive_lies_between_the_thresholds():
    assert [decide(p, PLAIN) for p in (0.1, 0.4, 0.5, 0.7)] == ["negative", "negative", "inconclusive", "positive"]


def test_platt_scaling_recovers_true_odds_whatever_the_class_sizes():
    labels = np.arange(8000) % 4 == 0
    scores = np.random.default_rng(0).normal(np.where(labels, 3.5, 2.5), 1)  # true log-odds: score − 3
    verdicts = fit_verdicts(scores, labels, 0.85)
    assert (verdicts.slope, verdicts.intercept) == (pytest.approx(1, abs=0.06), pytest.approx(-3, abs=0.2))
    probabilities = expit(verdicts.slope * scores + verdicts.intercept)
    assert (probabilities[~labels] >= verdicts.positive_above).mean() == pytest.approx(0.15, abs=0.01)
    assert (probabilities[labels] <= verdicts.negative_below).mean() == pytest.approx(0.15, abs=0.01)

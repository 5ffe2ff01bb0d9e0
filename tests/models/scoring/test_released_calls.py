"""Programs that drove the scoring classes of release 748b2c8 get the same answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.spec import DecisionRule
from eegscreen.models.scoring.features import Extractor
from eegscreen.models.scoring.scorer import Scorer
from tests.models.guards.test_interface import windows

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

RULE = DecisionRule(slope=1, intercept=0, negative_below=0.4, positive_above=0.6)


def test_evidence_coverage_and_pools_still_accumulate():
    from eegscreen.models.scoring.evidence import Coverage, Evidence, calibrated, unfamiliarity
    from eegscreen.models.scoring.pooling import ByShare, ByWindow

    evidence, coverage, by_window, by_share = Evidence(RULE, 4), Coverage(), ByWindow(RULE, 4), ByShare(RULE)
    for i, probability in enumerate((0.9, 0.6, 0.2)):
        coverage.add(i, i + 2)
        assert by_window.read([probability]) == [probability]
        assert by_window.add(probability) == evidence.add(probability)
        shares = by_share.read([probability, np.nan])
    expected = expit(logit([0.9, 0.6, 0.2]).mean())
    assert evidence.estimate() == by_window.estimate(None)
    assert evidence.estimate().probability == pytest.approx(expected)
    assert (shares, by_share.complete, by_share.add(0.5)) == ([2 / 3, 0.5], False, 0)
    assert (coverage.seconds, coverage.reaches(4), coverage.reaches(5)) == (4, True, False)
    assert (calibrated(0, RULE), unfamiliarity(4, 2, 0)) == (0.5, 2)


def test_a_live_pool_and_a_scorer_that_is_given_loose_facts(planted):
    from eegscreen.models.scoring.pooling import LivePool

    bundle = load_bundle(planted)
    pool, scorer, extract = LivePool(bundle, bundle.spec.stage), Scorer(bundle), Extractor(bundle.spec.signal)
    for window in windows(bundle.spec.signal, 60):
        scored = scorer.add(extract(window), window.start, window.end, 0.1, True, guessed=0.05)
        assert pool.add(extract(window)) == (scored.probability, scored.base)
    assert (pool.complete, pool.estimate()) == (True, scorer.verdict().estimate)
    assert scorer.verdict().unfamiliarity == 10  # the sensor was said to be foreign


def test_a_verdict_from_grounds():
    from eegscreen.models.guards.objections import Objection
    from eegscreen.models.guards.setups import Match
    from eegscreen.models.scoring.evidence import Estimate
    from eegscreen.models.scoring.verdict import Grounds, verdict

    def given(**grounds):
        result = verdict(Estimate(0.7, 0.6, 0.8), RULE, Grounds(**grounds))
        return result.decision, result.reason

    assert given() == ("positive", None)
    assert given(guessed=0.5) == ("inconclusive", None)
    assert given(enough=False) == ("pending", None)
    assert given(enough=False, shortfall="too_short") == ("withheld", "too_short")
    assert given(objection=Objection("No.", True)) == ("withheld", "poor_signal")
    assert given(unfamiliarity=1.2) == given(match=Match("other", "No.")) == ("withheld", "unfamiliar_signal")


def test_the_facts_of_recordings_and_people_under_their_old_names():
    from eegscreen.models.training.data.feature_cache import Extracted, RecordingFacts
    from eegscreen.models.training.data.people import Person

    first = RecordingFacts(60, 100, 60, None, None, None, 0.1, False, ("night",), None, 0.2)
    second = replace(first, n_windows=300, rebuilt=0.5, foreign=True)
    assert (first.rebuilt, first.absent, first.profile, second.guessed) == (0.1, ("night",), None, 0.2)
    person = Person(None, tuple(Extracted(None, facts, 6, False) for facts in (first, second)))
    assert (person.rebuilt, person.guessed, person.foreign) == (pytest.approx(0.4), pytest.approx(0.2), True)


def test_a_subclass_s_own_add_still_gets_every_usable_window(planted):
    class Counting(Scorer):
        shares = ()

        def add(self, features, start, end, rebuilt=0.0, foreign=False, profile=None, guessed=0.0):
            self.shares += (rebuilt,)
            return super().add(features, start, end, rebuilt, foreign, profile, guessed)

    bundle = load_bundle(planted)
    own, plain = (kind(bundle, setup=bundle.spec.setups[0]) for kind in (Counting, Scorer))
    for window in windows(bundle.spec.signal, 60, rebuilt=0.1):
        assert own.score(window) == plain.score(window)
    assert (own.shares, own.verdict()) == (60 * (0.1,), plain.verdict())
    assert own.z_scores().values == plain.z_scores().values

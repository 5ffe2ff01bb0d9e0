"""A new guard is one class and one line in the list, and then runs wherever a verdict is given."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from eegscreen.dsp.windowing.facts import WindowFacts
from eegscreen.dsp.windowing.window import Window
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.spec import DecisionRule
from eegscreen.models.guards.guard import Finding, Guard
from eegscreen.models.guards.registry import GUARDS, run_guards
from eegscreen.models.scoring.scorer import Scorer
from eegscreen.models.scoring.verdict import weigh
from eegscreen.models.training.data.feature_cache import extract
from eegscreen.models.training.data.people import extract_all, gather
from eegscreen.models.training.evaluate.cross_validation import cross_validate
from eegscreen.models.training.evaluate.external import screen_person
from eegscreen.models.training.fit.cohort_signal import objection_to
from eegscreen.models.training.parallel import Workers
from tests.signals import SIX, of_type, person_signal, planted_cohort, recording_of, screened

TENSE = (("F3", 25, 40, 40),)
RELAX = "The forehead is tense. Ask the person to relax."
RULE = DecisionRule(slope=1, intercept=0, negative_below=0.4, positive_above=0.6)


class TensionGuard(Guard):
    @staticmethod
    def measure(window, signal):
        frontal = window.signals[0, :, signal.view_channels.index("F3")]
        return {"tension": float(np.diff(frontal).std() / frontal.std())}

    def check(self, observed, earlier):
        return Finding.of_signal(RELAX, certain=False) if observed.facts.measures.get("tension", 0) > 1 else None


@pytest.fixture
def registered(planted):
    """The model is trained before the guard is added."""
    GUARDS.append(TensionGuard)
    yield load_bundle(planted)
    GUARDS.remove(TensionGuard)


def test_it_runs_live_and_warns_the_operator(registered):
    calm, tense = (screened(person_signal(50, rhythms), [registered], labels=SIX) for rhythms in ((), TENSE))
    assert calm[-1].rolling.decision == "negative"
    assert (tense[-1].rolling.decision, tense[-1].rolling.reason) == ("withheld", "unfamiliar_signal")
    assert RELAX in tense[-1].rolling.detail
    assert any(RELAX in quality.warnings for quality in of_type(tense, "quality"))


@pytest.mark.slow
def test_it_runs_in_evaluate_and_in_cross_validation(registered, quick_recipe, tmp_path):
    entries = planted_cohort()
    entries[0] = replace(entries[0], open=partial(recording_of, person_signal(0, TENSE)))
    people = gather(extract_all(entries, registered.spec.signal, tmp_path, Workers())[0])
    assert [RELAX in (screen_person(each, registered, False)[0].detail or "") for each in people[:2]] == [True, False]
    recipe = quick_recipe.changed({"cleaning.channels": SIX, "familiarity": False})
    (held,) = cross_validate(recipe, people, [np.array([each.positive for each in people])], 0, Workers(), "Folds")
    assert [each.decision == "withheld" for each in held] == [True] + 15 * [False]


def windows(signal, count, first=0, **facts):
    rng = np.random.default_rng(first)
    for i in range(first, first + count):
        yield Window(rng.standard_normal(signal.example().shape), i / 2, i / 2 + 2, 0, None, facts=WindowFacts(**facts))


def test_windows_that_are_taken_back_leave_no_trace_in_any_guard(planted):
    bundle = load_bundle(planted)
    signal, guards = bundle.spec.signal, [*GUARDS, TensionGuard]
    sound, spoilt = Scorer(bundle, guards=guards), Scorer(bundle, guards=guards)
    for window in windows(signal, 70):
        sound.score(window)
        spoilt.score(window)
    for window in windows(signal, 12, first=70, rebuilt=0.5, guessed=0.5, foreign=True):
        spoilt.score(window)
    assert (spoilt.verdict().unfamiliarity, spoilt.verdict().usable_windows) == (10, 82)
    spoilt.retract(70 / 2 + 2)
    for window in windows(signal, 20, first=82):
        sound.score(window)
        spoilt.score(window)
    assert spoilt.verdict() == sound.verdict()
    assert RELAX in sound.verdict().detail  # white noise is rough
    assert Scorer(bundle, guards=[]).verdict().decision == "pending"


def test_a_finding_that_would_change_nothing_is_refused():
    with pytest.raises(ValueError, match="of_signal"):
        Finding("Too drowsy.")


def test_training_hears_a_guard_that_waits_for_enough_signal(planted, monkeypatch, tmp_path):
    class Patient(Guard):
        def check(self, observed, earlier):
            return FAULT if observed.enough else None

    signal = load_bundle(planted).spec.signal
    monkeypatch.setattr("eegscreen.models.guards.objections.GUARDS", [Patient])
    assert objection_to(extract(recording_of(person_signal(0)), signal, tmp_path), signal, None) == ("Fault.", True)


def finding(found):
    return type("Fixed", (Guard,), {"check": lambda *_: found})(None)


DOUBT, FAULT = Finding.of_signal("Doubt.", certain=False), Finding.of_signal("Fault.", certain=True)
SETUP, SHORT = Finding("Set-up.", "unfamiliar_signal", overrules=True), Finding("Short.", "too_short", certain=True)


@pytest.mark.parametrize(
    ("findings", "shortfall", "allowed", "expected"),
    [
        ([], None, False, ("positive", None, None, False)),
        ([DOUBT], None, False, ("withheld", "unfamiliar_signal", "Doubt.", True)),
        ([DOUBT], None, True, ("positive", None, None, True)),
        ([DOUBT, FAULT], None, True, ("withheld", "poor_signal", "Doubt. Fault.", False)),
        ([SETUP, FAULT], None, False, ("withheld", "unfamiliar_signal", "Fault. Set-up.", True)),
        ([SETUP, DOUBT], SHORT, False, ("withheld", "unfamiliar_signal", "Set-up. Doubt.", True)),
        ([SETUP, DOUBT], SHORT, True, ("withheld", "too_short", "Short.", True)),
        ([Finding("Close.", margin=2.0)], None, True, ("inconclusive", None, "Close.", False)),
        ([Finding("Close.", margin=1.0)], None, False, ("positive", None, None, False)),
    ],
)
def test_how_findings_are_weighed(findings, shortfall, allowed, expected):
    found = run_guards(list(map(finding, findings)), None)
    assert weigh(None if shortfall else 0.7, RULE, found, shortfall, allowed)[:4] == expected

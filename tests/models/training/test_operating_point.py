"""A threshold that is set for a chosen sensitivity or specificity."""

import json

import numpy as np
import pytest

import eegscreen
from eegscreen.dsp.base.errors import InputError
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.spec import DecisionRule
from eegscreen.models.scoring.evidence import Estimate, decide, person_probability
from eegscreen.models.scoring.verdict import weigh
from eegscreen.models.training.adaptation.adapt import AdaptOptions, adapt
from eegscreen.models.training.fit.decision_rule import at_operating_point, fit_verdicts
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import planted_cohort
from tests.sites import site_cohort

WEAK = (("C3", 5, 7, 5),)


def rule_for(aim, share, rng, apart, count=40):
    labels = np.arange(2 * count) < count
    scores = rng.normal(labels * apart)
    return at_operating_point(fit_verdicts(scores, labels, 0.85), scores, labels, aim, share, 0.15)


@pytest.mark.parametrize(("aim", "share"), [("sensitivity", 0.9), ("specificity", 0.9), ("sensitivity", 0.7)])
def test_new_people_reach_the_chosen_share_and_little_more(aim, share):
    rng, reached = np.random.default_rng(0), []
    for _ in range(100):
        rule = rule_for(aim, share, rng, 1.2)
        new = rng.normal(1.2 * (aim == "sensitivity"), size=100)
        positive = np.mean([decide(person_probability(score, rule), rule) == "positive" for score in new])
        reached.append(positive if aim == "sensitivity" else 1 - positive)
        assert rule.negative_below < min(0.5, rule.positive_above)
    assert share - 0.01 < np.mean(reached) < share + 0.04


@pytest.mark.parametrize("aim", ["sensitivity", "specificity"])
def test_where_the_classes_separate_nobody_is_given_up_for_the_share(aim):
    assert 0.3 < rule_for(aim, 0.9, np.random.default_rng(0), 12).positive_above < 0.7


def test_a_positive_under_one_half_says_so_and_a_negative_is_clear_of_the_threshold():
    rule = DecisionRule(
        slope=1, intercept=0, negative_below=0.2, positive_above=0.3, drift=0.5, chosen_for="sensitivity"
    )

    def ruling(*estimate, rule=rule):
        return weigh(estimate[0], rule, [], None, False, Estimate(*estimate))

    assert ruling(0.35, 0.2, 0.6).decision == "positive"
    assert "more like the controls'" in ruling(0.35, 0.2, 0.6).detail
    assert ruling(0.7, 0.4, 0.9)[:3] == ("positive", None, None)
    assert [ruling(0.15, 0.1, high).decision for high in (0.25, 0.35)] == ["negative", "inconclusive"]
    usual = rule.model_copy(update={"positive_above": 0.65, "chosen_for": None})
    assert ruling(0.7, 0.4, 0.9, rule=usual).decision == "inconclusive"


@pytest.mark.slow
def test_each_fold_sets_its_own_threshold_and_the_model_says_what_it_was_set_for(quick_recipe, tmp_path):
    found, studies = {}, []
    for aim in ("sensitivity", "specificity"):
        recipe = quick_recipe.changed({f"training.{aim}": 0.9, "familiarity": False})
        found[aim] = train(planted_cohort(48, WEAK), recipe, tmp_path / aim, TrainOptions(write_study=studies.append))
        bundle = load_bundle(tmp_path / aim)
        assert bundle.spec.stage.verdicts.chosen_for == aim
        assert any(f"was set for a {aim} of 90%" in text for text in bundle.measured.warnings)
        assert f"set for a {aim} of 90%, on training people only" in (tmp_path / aim / "card.md").read_text()
    high, low = (found[aim]["verdicts"] for aim in found)
    assert found["sensitivity"]["subject_wise"]["auc"] == found["specificity"]["subject_wise"]["auc"] < 0.95
    assert high["cases"]["positive"] >= 0.8 > low["cases"]["positive"]
    assert low["controls"]["positive"] <= 0.2 < high["controls"]["positive"]

    (results,) = studies[0].training.main.results
    for held in results:
        assert held.subject not in held.fold.training
        assert (held.decision == "positive") == (held.probability >= held.fold.rule.positive_above)
    assert len({held.fold.rule.positive_above for held in results}) == 4

    report = adapt(site_cohort(10, gain=1), load_bundle(tmp_path / "sensitivity"), tmp_path / "site", AdaptOptions())
    rule = json.loads((tmp_path / "site/bundle.json").read_text())["stage"]["verdicts"]
    assert rule["chosen_for"] is None
    assert rule["positive_above"] >= 0.55
    assert [text for text in report["warnings"] if "sensitivity" in text] == [
        "The sensitivity that the model was trained for does not hold here, since adapting sets a new threshold."
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sensitivity": 0.9, "specificity": 0.9}, "either --sensitivity or --specificity"),
        ({"sensitivity": 90}, "sensitivity.*less than 1"),
        ({"specificity": 0}, "specificity.*0.5"),
        ({"changes": {"training.sensitivity": 0.9, "training.specificity": 0.8}}, "give only one of them"),
    ],
)
def test_an_impossible_choice_is_refused_at_once(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        eegscreen.train(tmp_path / "manifest.csv", out=tmp_path / "out", **arguments)

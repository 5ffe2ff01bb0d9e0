"""Whether the report can be believed."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm
from sklearn import metrics as reference

from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.scoring.pooling import spread_rows
from eegscreen.models.training.data.feature_cache import Extracted, RecordingFacts, default_cache
from eegscreen.models.training.data.people import Person, extract_all, gather
from eegscreen.models.training.evaluate import cross_validation
from eegscreen.models.training.evaluate.confounds import audit, warnings_from
from eegscreen.models.training.evaluate.decisions import Course, decision_changes
from eegscreen.models.training.evaluate.external import screen_person
from eegscreen.models.training.metrics import share_interval, summarise
from eegscreen.models.training.parallel import Workers, open_workers
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import (
    SIX,
    THETA_AT_C3,
    changed,
    person_recording,
    person_signal,
    planted_cohort,
    recording_of,
    screened,
)


def test_metrics_equal_scikit_learns_and_the_closed_forms():
    labels = np.arange(200) % 3 == 0
    probabilities = norm.cdf(np.random.default_rng(0).normal(labels - 0.5)).round(2)
    ours = summarise(probabilities[None], labels, prevalence=0.1)
    said = probabilities >= 0.5
    sensitivity, specificity = reference.recall_score(labels, said), reference.recall_score(~labels, ~said)
    weights = np.where(labels, 0.1 / labels.sum(), 0.9 / (~labels).sum())
    theirs = {
        "auc": reference.roc_auc_score(labels, probabilities),
        "balanced_accuracy": reference.balanced_accuracy_score(labels, said),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "ppv": reference.precision_score(labels, said, sample_weight=weights),
        "npv": reference.precision_score(~labels, ~said, sample_weight=weights),
        "brier": reference.brier_score_loss(labels, probabilities),
    }
    theirs["lr_positive"], theirs["lr_negative"] = reference.class_likelihood_ratios(labels, said)
    for name, value in theirs.items():
        assert ours[name] == pytest.approx(value, abs=1e-4)
        assert ours[f"{name}_ci"][0] < value < ours[f"{name}_ci"][1]
    margin = 1.96 * np.sqrt(sensitivity * (1 - sensitivity) / labels.sum())
    assert ours["sensitivity_ci"] == pytest.approx([sensitivity - margin, sensitivity + margin], abs=0.02)
    assert summarise(np.tile(probabilities, (5, 1)), labels, 0.1) == ours, "repeats must not narrow the intervals"


def test_everyone_gives_the_same_number_of_rows():
    assert {len(spread_rows(np.zeros((n, 3), np.float32), 8, mean)) for n in (3, 8, 900) for mean in (0, 1)} == {8}


@pytest.fixture(scope="module")
def meaningless():
    """People differ from each other, and their labels have nothing to do with it."""
    return planted_cohort(40, rhythms=(), first_seed=200)


@pytest.fixture(scope="module")
def memoriser(quick_recipe):
    """Barely regularised, so that any leak shows."""
    return quick_recipe.changed({"views.0.model.options.c": 3000, "views.0.model.standardise": True})


@pytest.mark.slow
def test_meaningless_labels_give_chance_though_mixed_windows_do_not(meaningless, memoriser, tmp_path):
    report = train(meaningless, memoriser, tmp_path / "out", TrainOptions(permutations=5))
    assert report["subject_wise"]["auc_ci"][0] < 0.5
    assert report["permutation_test"]["null_auc_mean"] == pytest.approx(0.5, abs=0.12)
    assert report["permutation_test"]["p_value"] > 0.2
    assert report["mixed_windows"]["auc_per_subject"] > report["subject_wise"]["auc_ci"][1]
    assert any("chance" in warning for warning in report["warnings"])


@pytest.mark.slow
def test_that_check_would_catch_a_leak(meaningless, memoriser, tmp_path, monkeypatch):
    honest = cross_validation.person_folds
    monkeypatch.setattr(
        cross_validation,
        "person_folds",
        lambda labels, *rest: ((np.arange(len(labels)), test) for _, test in honest(labels, *rest)),
    )
    assert train(meaningless, memoriser, tmp_path / "out", TrainOptions())["subject_wise"]["auc_ci"][0] > 0.7


def test_the_audit_warns_of_real_confounds_only_and_subgroups_are_reported(quick_recipe, tmp_path):
    entries = changed(
        planted_cohort(),
        open=lambda i: partial(person_recording, i, (), 36 + 10 * (i % 2)),
        site=lambda i: ("north", "<b>south|")[i % 2],
        sex=lambda i: "FFMM"[i % 4],
        age=lambda i: 8 + i // 8 * 3,
    )
    report = train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    assert {name for name, found in report["confounds"].items() if found["warning"]} == {"length", "site"}
    assert {group: row["n_subjects"] for group, row in report["subgroups"]["age"].items()} == {
        "6 to 9": 8,
        "10 to 12": 8,
    }
    assert "auc" in report["subgroups"]["sex"]["F"]
    card = (tmp_path / "out/card.md").read_text()
    assert "recording length alone separates the classes with AUC 1.00" in card
    assert r"\<b\>south\|" in card
    assert (tmp_path / "out/evaluation.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_subtype_stage_speaks_only_with_a_positive_verdict(quick_recipe, tmp_path):
    rhythms = {None: (), "combined": (*THETA_AT_C3, ("P4", 15, 25, 25)), "inattentive": THETA_AT_C3}
    kinds = [None, "combined", None, "inattentive"] * 7
    entries = [
        replace(entry, subtype=kind, open=partial(person_recording, i, rhythms[kind]))
        for i, (entry, kind) in enumerate(zip(planted_cohort(28), kinds, strict=True))
    ]
    report = train(entries, quick_recipe.changed({"familiarity": False}), tmp_path / "out", TrainOptions())
    assert report["subtype"]["subject_wise"]["auc"] > 0.9
    bundle = load_bundle(tmp_path / "out")
    for kind, theirs in rhythms.items():
        rolling = screened(person_signal(501, theirs), [bundle], labels=SIX)[-1].rolling
        assert (rolling.decision, rolling.subtype and rolling.subtype.label) == (
            "positive" if kind else "negative",
            kind,
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_gives_the_same_bundle(planted, quick_recipe, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        open_workers(1, cluster.scheduler_address) as workers,
    ):
        train(
            planted_cohort(),
            quick_recipe,
            tmp_path / "planted",
            TrainOptions(cache=tmp_path / "cache", workers=workers),
        )
        assert (
            sum(
                cluster.scheduler.task_prefixes[name].state_counts["memory"] for name in cluster.scheduler.task_prefixes
            )
            > 16
        )
    for name in ("bundle.json", "evaluation.json"):
        assert json.loads((tmp_path / "planted" / name).read_text()) == json.loads((planted / name).read_text())


def test_eight_people_who_are_all_right_leave_room_for_doubt():
    labels = np.arange(8) < 4
    figures = summarise(np.where(labels, 0.9, 0.1)[None], labels, 0.05)
    for name in ("auc", "balanced_accuracy", "sensitivity", "specificity", "ppv"):
        assert figures[f"{name}_ci"][0] < 0.7 < figures[f"{name}_ci"][1] == figures[name] == 1
    assert figures["sensitivity_ci"] == pytest.approx(share_interval(1, 4), abs=0.05)


def test_the_intervals_of_a_small_cohort_cover_the_truth(monkeypatch):
    monkeypatch.setattr("eegscreen.models.training.metrics.RESAMPLES", 400)
    labels, rng, apart = np.arange(12) < 6, np.random.default_rng(0), 2.0
    truth = {"auc": norm.cdf(apart / 2**0.5), "sensitivity": norm.cdf(apart / 2)}
    drawn = [summarise(norm.cdf(rng.normal(apart * (labels - 0.5)))[None], labels, 0.05) for _ in range(100)]
    for name, value in truth.items():
        assert np.mean([each[f"{name}_ci"][0] <= value <= each[f"{name}_ci"][1] for each in drawn]) >= 0.93


def test_the_audit_sees_age_and_sex_and_a_model_that_follows_what_separates_nothing():
    facts = RecordingFacts(60, 100, 60, None, None, None)
    entries = changed(
        planted_cohort(40), age=lambda i: None if i < 4 else 8 + i % 2 + i % 5 / 4, sex=lambda i: "FFMM"[i % 4]
    )
    people = [Person(entry, (Extracted(None, facts, 6, simulated=False),)) for entry in entries]
    labels, girls = np.arange(40) % 2 == 1, np.arange(40) % 4 < 2
    found = audit(people, labels, 0.3 * labels + 0.2 * girls + np.random.default_rng(0).uniform(0, 0.2, 40))
    assert {name for name in found if found[name]["warning"]} == {"age", "sex"}
    age, sex = warnings_from(found)
    assert "age alone separates" in age
    assert "within each class the model follows sex" in sex
    assert found["sex"]["auc"] == 0.5


@pytest.mark.slow
def test_each_site_is_held_out_and_one_where_the_model_fails_is_warned_of(quick_recipe, tmp_path):
    """In the east it is the controls who have the rhythm."""
    entries = changed(
        planted_cohort(32),
        site=lambda i: ("north", "south", "west", "east")[i // 8],
        open=lambda i: partial(person_recording, i, THETA_AT_C3 if i % 2 != (i >= 24) else ()),
    )
    report = train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    assert {site: each["n_subjects"] for site, each in report["sites_held_out"].items()} == dict.fromkeys(
        ("east", "north", "south", "west"), 8
    )
    assert report["sites_held_out"]["east"]["auc"] < 0.1
    assert any("sites the model did worse" in text for text in load_bundle(tmp_path / "out").measured.warnings)
    assert "## Sites held out" in (tmp_path / "out/card.md").read_text()


def test_changes_of_the_rolling_decision_are_counted():
    sittings = (
        ["pending", "negative", "negative"],
        ["positive", "inconclusive", "negative"],
        ["pending", "inconclusive", "positive"],
        ["positive", "positive", "inconclusive", "positive"],
    )
    assert decision_changes([list(map(Course.of, sittings))], np.array([False, False, True, True])) == {
        "first_changed": 0.5,
        "verdict_changed": 0.25,
        "verdict_reversed": 0.25,
        "controls_ever_positive": 0.5,
    }


def test_validation_follows_the_rolling_decision_as_the_daemon_does(planted, quick_recipe):
    """A case's signal that turns into a control's, in training's arrays and in the frozen bundle's own scoring."""
    bundle, fading = load_bundle(planted), np.clip(4.5 - np.arange(150 * 128) / (12 * 128), 0, 1)[:, None]
    data = fading * person_signal(209, THETA_AT_C3, 150) + (1 - fading) * person_signal(209, (), 150)
    entries = [*planted_cohort(), replace(planted_cohort(1, first_seed=201)[0], open=partial(recording_of, data))]
    people = gather(extract_all(entries, bundle.spec.signal, default_cache(), Workers())[0])
    labels = np.array([person.positive for person in people])
    recipe = quick_recipe.changed({"cleaning.channels": bundle.spec.signal.channels})
    (held,) = cross_validation._fold(recipe, people, labels, np.arange(16), np.array([16]), 0)
    assert held.unguarded == screen_person(people[16], bundle, allow_unfamiliar=True)[1]
    assert held.unguarded.first == "positive" != held.unguarded.last

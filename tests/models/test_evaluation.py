"""Whether the report can be believed."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm
from sklearn import metrics as reference

from eegscreen.models.bundle import load_bundle
from eegscreen.models.training import validation
from eegscreen.models.training.metrics import summarise
from eegscreen.models.training.rows import spread_rows
from eegscreen.models.training.train import Options, train
from eegscreen.models.training.workers import open_workers
from tests.signals import SIX, THETA_AT_C3, changed, person_recording, person_signal, planted_cohort, screened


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


def test_meaningless_labels_give_chance_though_mixed_windows_do_not(meaningless, memoriser, tmp_path):
    report = train(meaningless, memoriser, tmp_path / "out", Options(permutations=5))
    assert report["subject_wise"]["auc_ci"][0] < 0.5
    assert report["permutation_test"]["null_auc_mean"] == pytest.approx(0.5, abs=0.12)
    assert report["permutation_test"]["p_value"] > 0.2
    assert report["mixed_windows"]["auc_per_subject"] > report["subject_wise"]["auc_ci"][1]
    assert any("chance" in warning for warning in report["warnings"])


def test_that_check_would_catch_a_leak(meaningless, memoriser, tmp_path, monkeypatch):
    honest = validation.person_folds
    monkeypatch.setattr(
        validation,
        "person_folds",
        lambda labels, *rest: ((np.arange(len(labels)), test) for _, test in honest(labels, *rest)),
    )
    assert train(meaningless, memoriser, tmp_path / "out", Options())["subject_wise"]["auc_ci"][0] > 0.7


def test_the_audit_warns_of_real_confounds_only_and_subgroups_are_reported(quick_recipe, tmp_path):
    entries = changed(
        planted_cohort(),
        open=lambda i: partial(person_recording, i, (), 36 + 10 * (i % 2)),
        site=lambda i: ("north", "<b>south|")[i % 2],
        sex=lambda i: "FFMM"[i % 4],
        age=lambda i: 8 + i // 8 * 3,
    )
    report = train(entries, quick_recipe, tmp_path / "out", Options())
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


def test_the_subtype_stage_speaks_only_with_a_positive_verdict(quick_recipe, tmp_path):
    rhythms = {None: (), "combined": (*THETA_AT_C3, ("P4", 15, 25, 25)), "inattentive": THETA_AT_C3}
    kinds = [None, "combined", None, "inattentive"] * 7
    entries = [
        replace(entry, subtype=kind, open=partial(person_recording, i, rhythms[kind]))
        for i, (entry, kind) in enumerate(zip(planted_cohort(28), kinds, strict=True))
    ]
    report = train(entries, quick_recipe.changed({"familiarity": False}), tmp_path / "out", Options())
    assert report["subtype"]["subject_wise"]["auc"] > 0.9
    bundle = load_bundle(tmp_path / "out")
    for kind, theirs in rhythms.items():
        rolling = screened(person_signal(500, theirs), [bundle], labels=SIX)[-1].rolling
        assert (rolling.decision, rolling.subtype and rolling.subtype.label) == (
            "positive" if kind else "negative",
            kind,
        )


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_gives_the_same_bundle(planted, quick_recipe, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        open_workers(1, cluster.scheduler_address) as workers,
    ):
        train(planted_cohort(), quick_recipe, tmp_path / "planted", Options(cache=tmp_path / "cache", workers=workers))
        assert (
            sum(
                cluster.scheduler.task_prefixes[name].state_counts["memory"] for name in cluster.scheduler.task_prefixes
            )
            > 16
        )
    for name in ("bundle.json", "evaluation.json"):
        assert json.loads((tmp_path / "planted" / name).read_text()) == json.loads((planted / name).read_text())

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.data import feature_cache
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.export.writer import Exporter, ExportError
from eegscreen.models.training.onnx_graph import Graph
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe, shipped_recipes
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.readers import open_recording
from tests.signals import SIX, THETA_AT_C3, changed, person_signal, planted_cohort, recording_of, screened


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def evaluated(entries, folder):
    return evaluate(entries, load_bundle(folder), feature_cache.default_cache(), Workers(), 0.05, allow_unfamiliar=True)


def test_a_planted_effect_is_found_in_its_band(planted):
    report = json.loads((planted / "evaluation.json").read_text())
    assert report["subject_wise"]["auc"] > 0.95
    assert report["ranking"][0]["view"] == "theta"
    assert report["onnx_largest_difference"] < 1e-5


def test_a_frozen_bundle_works_on_new_people_and_equals_a_screening(planted):
    report = evaluated(planted_cohort(8, first_seed=100), planted)
    assert report["auc"] == 1
    live = screened(person_signal(101, THETA_AT_C3), [load_bundle(planted)], labels=SIX)[-1].rolling
    assert report["subjects"][1]["probability"] == pytest.approx(live.probability, abs=1e-9)


def test_the_same_seed_gives_the_same_bundle_from_the_cache_in_any_row_order(
    planted, quick_recipe, tmp_path, monkeypatch
):
    monkeypatch.setattr(feature_cache, "_compute", pytest.fail)
    train(planted_cohort()[::-1], quick_recipe, tmp_path / "planted", TrainOptions())
    assert contents(tmp_path / "planted") == contents(planted)


def test_a_damaged_cache_entry_is_computed_again(quick_recipe, tmp_path):
    signal, recording = quick_recipe.changed({"cleaning.channels": SIX}).signal(), planted_cohort()[0].open()
    first = feature_cache.extract(recording, signal, tmp_path)
    theta = first.view("theta")
    (first.folder / "view-theta.npy").write_bytes(b"cut")
    assert np.array_equal(feature_cache.extract(recording, signal, tmp_path).view("theta"), theta)


def test_unreadable_short_and_duplicate_recordings_are_named_and_skipped(quick_recipe, tmp_path, caplog):
    entries = planted_cohort(12)
    copy = recording_of(3 * person_signal(0)[301:])
    extras = {
        "gone.edf": partial(open_recording, tmp_path / "gone.edf"),
        "short.npy": partial(recording_of, person_signal(50, seconds=12)),
        "copy.npy": lambda: copy,
    }
    entries += [replace(entries[0], name=name, subject=f"x-{name}", open=opener) for name, opener in extras.items()]
    report = train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    skipped = {row["recording"]: row["reason"] for row in report["cohort"]["skipped"]}
    assert set(skipped) == set(extras)
    assert "duplicate of p0.npy" in skipped["copy.npy"]
    assert all(name in caplog.text for name in extras)
    assert report["subject_wise"]["n_subjects"] == 12


@pytest.mark.slow
def test_rows_of_one_subject_count_as_one_person(quick_recipe, tmp_path):
    entries = changed(planted_cohort(), subject=lambda i: f"s{i % 8}")
    report = train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    assert (report["subject_wise"]["n_subjects"], report["cohort"]["n_recordings"]) == (8, 16)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (planted_cohort(6), "at least 4 of each"),
        (changed(planted_cohort(), label=lambda i: "ab"[i % 2]), "needs `control` and one other"),
        (changed(planted_cohort(), subject=lambda i: f"s{i // 2}"), "more than one label"),
    ],
)
def test_a_cohort_that_cannot_be_trained_on_is_refused(quick_recipe, tmp_path, entries, message):
    with pytest.raises(InputError, match=message):
        train(entries, quick_recipe, tmp_path / "out", TrainOptions())


def test_a_folder_that_is_no_bundle_is_never_replaced(quick_recipe, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="is not a bundle"):
        train(planted_cohort(), quick_recipe, tmp_path, TrainOptions())


def test_an_export_that_differs_from_its_estimator_fails():
    graph = Graph((1,))
    with pytest.raises(ExportError, match="differs"):
        Exporter().add("m.onnx", graph.finish("x"), lambda x: x[:, 0] + 2e-5, np.zeros((3, 1), np.float32))


@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipes_load(name):
    assert load_recipe(name).name == name


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cleaning.hihgpass": 1}, "unknown key 'cleaning.hihgpass'. Did you mean 'highpass'"),
        ({"cleaning.asr.cutof": 1}, "Did you mean 'cutoff'"),
        ({"views.0.kind": "covariance"}, "no view 'covariance'.*log-covariance"),
        ({"views.0.bands": ["kappa"]}, "reads the band kappa"),
        ({"views.0.model.options.cc": 1}, "learner 'logistic': unknown key 'cc'"),
        ({"views.7.kind": "x"}, "has no key"),
    ],
)
def test_a_mistake_in_a_recipe_is_named(quick_recipe, change, message):
    with pytest.raises(InputError, match=message):
        quick_recipe.changed(change)

"""`features`, `train`, `evaluate` and `adapt`, on files and on people in memory."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import eegscreen
from eegscreen import InputError
from tests.signals import SIX, THETA_AT_C3, person_signal
from tests.support import cli
from tests.tools.api.test_screening import raw_of

QUICK = {"training.repeats": 1, "training.folds": 3, "training.inner_folds": 3, "training.search_budget": 0}
ONE_CORE = {"jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def people():
    return [
        (raw_of(person_signal(i, THETA_AT_C3 * (i % 2))), f"p{i:02}", ("control", "case")[i % 2]) for i in range(12)
    ]


@pytest.fixture(scope="module")
def manifest(people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for raw, subject, _ in people:
        raw.save(folder / f"{subject}_raw.fif", fmt="double", verbose="error")
    rows = [f"{subject}_raw.fif,{subject},{label}" for _, subject, label in people]
    (folder / "manifest.csv").write_text("\n".join(["path,subject,label", *rows]))
    return folder / "manifest.csv"


@pytest.mark.slow
def test_raws_train_the_bundle_that_the_command_trains_on_their_files(people, manifest, tmp_path, capsys):
    changes = [part for key, value in QUICK.items() for part in ("--set", f"{key}={value}")]
    cli("train", manifest, "--recipe", "band-covariance", "--out", tmp_path / "a", "--jobs", 1, *changes)
    model = eegscreen.train(iter(people), "band-covariance", tmp_path / "b", changes=QUICK, jobs=2, progress=False)
    theirs = eegscreen.load_model(tmp_path / "a")
    assert (model.name, model.version, model.auc) == ("b", theirs.version, theirs.evaluation["subject_wise"]["auc"])
    assert capsys.readouterr() == ("", "")
    assert "On 12 people held out from training, the sensitivity was" in repr(model)
    assert "<h3>" in model._repr_html_()
    assert len(model.plot().axes) == 4
    pyplot.close("all")


@pytest.mark.slow
def test_evaluate_gives_the_commands_object_and_adapt_a_model_for_the_site(people, manifest, sturdy, tmp_path):
    table = pd.DataFrame({"path": [raw for raw, _, _ in people], "subject": range(100, 112), "label": [0, 1] * 6})
    table["age"] = [9.5, None] * 6
    evaluation = eegscreen.evaluate(table, sturdy, control=0, **ONE_CORE)
    printed = json.loads(cli("evaluate", manifest, "--model", sturdy, "--json", "--jobs", 1).stdout)
    assert eegscreen.evaluate(manifest, sturdy, **ONE_CORE) == printed
    assert (evaluation.auc, evaluation.coverage) == (printed["auc"], printed["coverage"])
    assert [row["probability"] for row in evaluation.subjects] == [row["probability"] for row in printed["subjects"]]
    assert len(evaluation.plot().axes[0].collections[0].get_offsets()) == 12

    controls = [{"path": raw_of(person_signal(300 + i)), "subject": i, "label": "HC"} for i in range(10)]
    adapted = eegscreen.adapt(controls, sturdy, tmp_path / "site", device="ours", **ONE_CORE)
    assert adapted.auc is None
    assert "sensitivity here is unknown" in repr(adapted)
    assert [label.get_text() for label in adapted.plot().axes[0].get_yticklabels()] == ["controls"]
    assert eegscreen.screen(people[1][0], adapted, device="ours").verdict.setup == "adapted"
    pyplot.close("all")


def test_features_are_what_a_model_reads(people, manifest, tmp_path):
    model = eegscreen.train(people, "band-covariance", tmp_path / "a", changes=QUICK, channels=sorted(SIX), **ONE_CORE)
    x, y, groups = eegscreen.features(manifest, **ONE_CORE)
    assert (x.dtype, x.shape) == (np.float32, (12 * 69, 5 * 21))
    assert dict(zip(groups, y, strict=True)) == {subject: label == "case" for _, subject, label in people}
    windows = pd.DataFrame(eegscreen.screen(people[3][0], model).windows)
    theta = model.models["base-theta.onnx"](np.ascontiguousarray(x[groups == "p03", 21:42]))
    np.testing.assert_allclose(theta, windows["base_theta"], atol=1e-6)

    means, labels, subjects = eegscreen.features(people[:3], per_person=True, **ONE_CORE)
    assert (labels.tolist(), subjects.tolist()) == ([0, 1, 0], ["p00", "p01", "p02"])
    np.testing.assert_allclose(means[1], x[groups == "p01"].mean(axis=0), atol=1e-4)
    alone, unknown, _ = eegscreen.features(people[3][0].copy().reorder_channels(list(SIX[::-1])), **ONE_CORE)
    np.testing.assert_allclose(alone, x[groups == "p03"], atol=1e-4)
    assert set(unknown) == {-1}


def test_features_leave_out_noise_and_a_copy_that_would_leak(people, caplog):
    noise = raw_of(np.random.default_rng(0).normal(0, 20, (40 * 128, 6)))
    rows = [*people[:4], (noise, "noise", "case"), (people[0][0].copy().crop(2), "twin", "control")]
    groups = set(eegscreen.features(rows, **ONE_CORE)[2])
    assert groups >= {"p01", "p02", "p03"}
    assert "noise" not in groups
    assert not groups >= {"p00", "twin"}
    assert "subject noise" in caplog.text
    with pytest.raises(InputError, match="None of the recordings can be used"):
        eegscreen.features(noise, **ONE_CORE)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda people: [], {}, "lists no recording"),
        (lambda people: 3, {}, "rows of"),
        (lambda people: people[0][0], {}, "rows of"),
        (lambda people: [raw for raw, _, _ in people], {}, "rows of"),
        (lambda people: [row[:2] for row in people], {}, "line 1: label is empty"),
        (lambda people: people[:4], {}, "at least 4 of each"),
        (lambda people: [*people, (people[0][0], "p00", "case")], {}, "more than one label to p00"),
        (lambda people: people, {"jobs": 0}, "jobs"),
        (lambda people: people, {"prevalence": 5}, "prevalence"),
        (lambda people: people, {"job": 1}, "Did you mean 'jobs'"),
        (lambda people: people, {"task": "rest"}, "--task is task="),
        (lambda people: people, {"changes": {"meta.lerner": "ridge"}}, "Did you mean 'learner'"),
    ],
)
def test_bad_input_writes_nothing(people, tmp_path, change, options, words):
    with pytest.raises(InputError, match=words):
        eegscreen.train(change(people), "band-covariance", tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_loaded_model_is_not_mixed_with_the_next_one_in_its_folder(people, planted, sturdy, tmp_path):
    first = eegscreen.load_model(shutil.copytree(planted, tmp_path / "model"))
    shutil.copytree(sturdy, tmp_path / "model", dirs_exist_ok=True)
    assert first.evaluation["subject_wise"]["n_subjects"] == 16
    with pytest.raises(InputError, match="now holds another model"):
        eegscreen.adapt(people, first, tmp_path / "site")

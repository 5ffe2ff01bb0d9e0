"""Several diagnoses in one manifest, and two models on the same people."""

import json

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import eegscreen
from eegscreen import InputError
from eegscreen.models.training.export.writer import folder_names
from eegscreen.models.training.statistics.paired import delong
from tests.support import cli
from tests.tools.study.conftest import ONE_CORE, QUICK, write_cohort
from tests.tools.study.test_folder import FLAGS

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def both(cohort, tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    printed = cli(
        "train", cohort / "manifest.csv", "--out", folder / "ours", "--study", folder / "study", *FLAGS
    ).stdout
    return folder, printed


@pytest.fixture(scope="module")
def new_people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    write_cohort(folder, ["control", "theta"] * 7 + ["beta"] * 3, 400)
    return folder / "manifest.csv"


def test_each_diagnosis_gets_a_model_that_reports_on_the_other(both):
    folder, printed = both
    for own, other, people, others in (("theta", "beta", 24, 8), ("beta", "theta", 20, 12)):
        model = eegscreen.load_model(folder / "ours" / own)
        assert (model.name, model.spec.stage.positive, model.spec.accuracy.n_subjects) == (f"ours-{own}", own, people)
        found = model.evaluation["other_diagnoses"][other]
        assert (found["n_subjects"], found["auc"] > 0.8, found["verdicts"]["positive"] < 0.4) == (others, True, True)
        assert f"Of {others} people with {other}" in printed
        assert f"| {other} | {others} |" in (model.folder / "card.md").read_text()
        assert set(pd.read_csv(folder / "study" / own / "predictions.csv").label) == {own, "control"}


def test_the_other_diagnosis_has_no_part_in_the_model(both, cohort, tmp_path):
    alone = eegscreen.train(
        cohort / "manifest.csv", "band-covariance", tmp_path, changes=QUICK, case="theta", **ONE_CORE
    )
    beside = eegscreen.load_model(both[0] / "ours/theta")
    assert (alone.version, alone.evaluation["subject_wise"]) == (beside.version, beside.evaluation["subject_wise"])
    seen = pd.DataFrame(eegscreen.evaluate(cohort / "manifest.csv", beside, **ONE_CORE).subjects)
    assert seen.groupby("label").trained_on.mean().to_dict() == {"beta": 0, "control": 1, "theta": 1}


def test_a_model_that_cannot_tell_two_diagnoses_apart_says_so_beside_its_verdicts(cohort, tmp_path):
    table = pd.read_csv(cohort / "manifest.csv").query("label != 'beta'")
    table = table.assign(path=[cohort / path for path in table.path], label=table.label.replace("control", "0"))
    table.loc[[1, 3, 5], "label"] = "../Twin"
    models = eegscreen.train(table, "band-covariance", tmp_path / "out", changes=QUICK, control=0, **ONE_CORE)
    assert [path.name for path in (tmp_path / "out").iterdir()] == list(models) == ["theta"]
    assert any("not shown to tell theta from ../twin" in text for text in models["theta"].measured.warnings)
    assert any("No model was trained for ../twin" in text for text in models["theta"].evaluation["warnings"])


def test_labels_become_different_and_safe_names_of_folders():
    labels = ["../x", "x", "X!", "депрессия", "抑郁", "adhd+asd", "Dépression"]
    assert list(folder_names(labels).values()) == [
        "x",
        "x-2",
        "x-3",
        "diagnosis",
        "diagnosis-2",
        "adhd-asd",
        "depression",
    ]


def test_several_models_never_replace_one_nor_one_several(both, cohort):
    for out, case, words in (
        (both[0] / "ours/theta", None, "each gets its own model folder"),
        (both[0] / "ours", "theta", "not a bundle"),
    ):
        with pytest.raises(InputError, match=words):
            eegscreen.train(cohort / "manifest.csv", out=out, case=case, **ONE_CORE)


def test_evaluate_and_adapt_take_the_models_own_diagnosis_for_the_cases(both, new_people, sturdy, tmp_path):
    found = eegscreen.evaluate(new_people, both[0] / "ours/theta", **ONE_CORE)
    assert (found["positive_label"], found["n_subjects"], found["other_diagnoses"]["beta"]["n_subjects"]) == (
        "theta",
        14,
        3,
    )
    site = eegscreen.adapt(new_people, both[0] / "ours/theta", tmp_path / "site", **ONE_CORE).evaluation
    assert (site["adaptation"]["n_cases"], site["cohort"]["n_skipped"]) == (7, {"label": 3})
    with pytest.raises(InputError, match="Use --control and --case to say which labels"):
        eegscreen.evaluate(new_people, sturdy, **ONE_CORE)


def test_two_models_are_compared_on_the_same_people(both, new_people, tmp_path):
    command = "evaluate", new_people, "--model", both[0] / "ours/theta", "--model", both[0] / "ours/beta", "--jobs", 1
    report = json.loads(cli(*command, "--json", "--study", tmp_path).stdout)
    first, second = (pd.read_csv(tmp_path / name) for name in ("predictions.csv", "compared/predictions.csv"))
    assert second.equals(pd.read_csv(tmp_path / "compared.csv"))
    labels, found = (first.label == "theta").to_numpy(), report["comparison"]
    assert found["aucs"] == [report["auc"], report["compared"]["auc"]]
    assert found["aucs"] == pytest.approx(
        [roc_auc_score(labels, each.probability) for each in (first, second)], abs=1e-4
    )
    assert (
        found["p_value"]
        == delong(first.probability.to_numpy(), second.probability.to_numpy(), labels)["p_value"]
        < 0.05
    )
    assert (
        found["cases"]["only_first"]
        == ((first.decision == "positive") & (second.decision != "positive"))[labels].sum()
        > 0
    )
    for text in (cli(*command).stdout, (tmp_path / "report.html").read_text()):
        assert "On the same 14 people, ours-theta has an AUC of" in text


def test_whom_either_model_has_seen_is_left_out_for_both(both, cohort, sturdy):
    found = eegscreen.evaluate(cohort / "manifest.csv", [sturdy, both[0] / "ours/beta"], case="theta", **ONE_CORE)
    assert (found["n_trained_on"], found["compared"]["n_trained_on"]) == (0, 12)
    assert (found["n_subjects"], found["compared"]["n_subjects"], found["comparison"]) == (12, 12, None)
    assert "cannot be compared" in repr(found)
    with pytest.raises(InputError, match="Give --model once, or twice"):
        eegscreen.evaluate(cohort / "manifest.csv", [sturdy] * 3)

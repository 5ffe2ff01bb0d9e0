"""Every figure of the card follows from the study folder's CSV files, by a program that imports nothing of eegscreen."""

import json
import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import eegscreen
from tests.support import ROOT, cli
from tests.tools.study.conftest import ONE_CORE, QUICK

pytestmark = pytest.mark.slow

SCRIPT = ROOT / "examples/recompute_card.py"
RECOMPUTE = runpy.run_path(str(SCRIPT))
# These sections hold settings, and the warnings repeat figures from the others.
NOT_RESULTS = {"Warnings", "Condition", "Input"}
# The numbers in these words are definitions.
DEFINITIONS = (
    r"95% (interval|are within)|(cut of|at|includes|excludes|under) 0\.5\b|ideally \d|\d+ Hz, \d+ electrodes|\b[A-Z][A-Za-z]?\d\b"
    r"|under \d+ electrodes|of \d+%, on training"
)


def numbers_in(section, title):
    """Each number of a card's section, with half a unit of its last digit. The names of subgroups are left out."""
    if title == "Subgroups":
        section = re.sub(r"(?m)^\|[^|]*\|[^|]*", "", section)
    found = []
    for text, percent in re.findall(r"(∞|[-+]?\d+(?:\.\d+)?)(%?)", re.sub(DEFINITIONS, "", section)):
        unit = 0.01 if percent else 1
        found.append((float(text.replace("∞", "inf")) * unit, 0.5 * unit / 10 ** len(text.partition(".")[2])))
    return found


def compare(bundle, folder):
    """Compare each number of each section with the recomputed one, and return how many each section has."""
    card = dict(re.findall(r"(?ms)^## ([^\n]+)\n(.*?)(?=^## |\Z)", (bundle / "card.md").read_text()))
    study, counts, everything = RECOMPUTE["Study"](folder), {}, []
    assert card.keys() - NOT_RESULTS <= RECOMPUTE["SECTIONS"].keys()
    for title, section in RECOMPUTE["SECTIONS"].items():
        recomputed = [(name, value) for name, *values in section(study) if not np.isnan(values[0]) for value in values]
        printed = numbers_in(card.get(title, ""), title)
        assert len(printed) == len(recomputed), (title, card.get(title), recomputed)
        for (shown, rounding), (name, value) in zip(printed, recomputed, strict=True):
            assert shown == pytest.approx(value, abs=rounding + 1e-4), (title, name)
        counts[title] = len(printed)
        everything += [value for _, value in recomputed]
    for shown, rounding in numbers_in(card.get("Warnings", "").replace("that takes 4 people", ""), "Warnings"):
        assert np.abs(np.array(everything) - shown).min() <= rounding + 1e-4
    return counts


def test_a_card_with_every_section(tmp_path):
    """Some labels are wrong on purpose, so that no figure is simply 0 or 1."""
    cli("simulate", "--cohort", 30, "--seconds", 40, "--seed", 7, "--out", tmp_path)
    table, rng = pd.read_csv(tmp_path / "manifest.csv"), np.random.default_rng(0)
    table.loc[[0, 3], "label"] = ["adhd", "control"]
    table.loc[27:, "label"] = "autism"
    table["site"] = np.where(table.index % 4 < 2, "north", "south")
    table["subtype"] = np.where(table.index % 3 == 0, "combined", "inattentive")
    table["medication"] = np.where(rng.random(30) < np.where(table.label == "adhd", 0.8, 0.1), "MPH", "none")
    table["score"] = rng.normal(0, 10, 30).round(1)
    table.loc[30] = {"path": "lost.edf", "subject": "NA ", "label": "control"}
    table.to_csv(tmp_path / "manifest.csv", index=False)
    changes = QUICK | {"training.nuisances": True, "training.folds": 3}
    models = eegscreen.train(
        tmp_path / "manifest.csv", "band-covariance", tmp_path / "out", changes=changes, permutations=2, prevalence=0.2,
        study=tmp_path / "study", **ONE_CORE,
    )  # fmt: skip
    (model,), folder = models.values(), tmp_path / "study/adhd"
    counts = compare(model.folder, folder)
    assert min(counts.values()) > 0
    assert sum(counts.values()) > 300
    assert 0.6 < model.auc < 0.95
    assert "eegscreen" not in re.findall(r"(?m)^(?:from|import) (\w+)", SCRIPT.read_text())

    # The card's picture has the ROC curve, the probability calibration curve, and the AUC against the seconds of signal.
    study, report = RECOMPUTE["Study"](folder), model.evaluation
    cuts = np.linspace(1.001, 0, 101)
    for key, members in (("true_positive_rate", study.case), ("false_positive_rate", ~study.case)):
        assert report["roc"][key] == pytest.approx(
            [(study.probability[members] >= cut).mean(axis=None) for cut in cuts], abs=1e-4
        )
    rows = study.rows.assign(case=study.rows.label != "control").sort_values("probability", kind="stable")
    for point, part in zip(report["reliability"], np.array_split(np.arange(len(rows)), 5), strict=True):
        fifth = rows.iloc[part]
        weights = 1 / fifth.case.map(study.case.value_counts())
        assert list(point.values()) == pytest.approx(
            np.average(fifth[["probability", "case"]].astype(float), 0, weights), abs=1e-4
        )
    assert report["by_seconds"]
    for point in report["by_seconds"]:
        so_far = study.wide(study.table("held_out"), f"after_{point['seconds']}_s")
        assert [point["auc"], *point["auc_ci"]] == pytest.approx(RECOMPUTE["auc"](so_far, study.case), abs=1e-4)

    curve = study.table("learning_curve").set_index("n_training").auc
    for size, own in study.table("learning_curve_predictions").groupby("n_training"):
        aucs = [roc_auc_score(each.subject.map(study.case), each.probability) for _, each in own.groupby("repeat")]
        assert curve[size] == pytest.approx(np.mean(aucs), abs=1e-4)
    assert (len(curve) > 1, curve.index[-1], curve.iloc[-1]) == (True, 18, model.auc)


def test_a_card_of_a_model_for_each_sex_at_a_chosen_specificity_and_a_wrong_row_is_noticed(cohort, tmp_path):
    changes = QUICK | {"by_sex": True}
    model = eegscreen.train(
        cohort / "manifest.csv", "band-covariance", tmp_path / "out", changes=changes, case="theta", specificity=0.8,
        ignore="name", study=tmp_path / "study", **ONE_CORE,
    )  # fmt: skip
    card = model.folder / "card.md"
    card.write_text(
        re.sub(r"(?m)^- Limit: the positive threshold.*\n", "", card.read_text())
    )  # It quotes the argument.
    assert compare(model.folder, tmp_path / "study")["Subgroups"] > 30
    rows = pd.read_csv(tmp_path / "study/predictions.csv")
    rows.loc[0, "probability"] = 1 - rows.probability[0]
    rows.to_csv(tmp_path / "study/predictions.csv", index=False)
    with pytest.raises(AssertionError, match="On people it never saw"):
        compare(model.folder, tmp_path / "study")


@pytest.mark.parametrize("command", ["evaluate", "adapt"])
def test_the_figures_of_a_finished_model_on_new_people(sturdy, cohort, tmp_path, monkeypatch, capsys, command):
    """The cases with a beta rhythm are of a kind that the model never saw, so it is wrong about some."""
    out = {"out": tmp_path / "site"} if command == "adapt" else {}
    getattr(eegscreen, command)(
        cohort / "manifest.csv", sturdy, **out, case=["theta", "beta"], study=tmp_path / "study", **ONE_CORE
    )
    study = RECOMPUTE["Study"](tmp_path / "study")
    report = json.loads((tmp_path / "study/study.json").read_text())["evaluation"]

    def assert_equal(found, *wanted):
        expected = [value for figures, key in wanted for value in (figures[key], *figures[f"{key}_ci"])]
        assert [value for _, *values in found for value in values] == pytest.approx(expected, abs=2e-4)

    keys, gain = ("auc", "brier", "balanced_accuracy", "sensitivity", "specificity"), report["covariates"]["gain"]
    assert_equal(
        RECOMPUTE["from_probability"](study.probability, study.case), *((report["subject_wise"], key) for key in keys)
    )
    assert_equal(
        RECOMPUTE["calibration"](study.probability, study.case),
        *((report["calibration"], key) for key in ("slope", "intercept")),
    )
    assert_equal(
        RECOMPUTE["covariates"](study),
        (gain["covariates"], "auc"),
        *((gain[of], key) for of in ("model", "both") for key in ("auc", "gain")),
    )
    verdicts = {name: values for name, *values in RECOMPUTE["verdicts"](study)}
    assert verdicts["sensitivity"] == pytest.approx(
        [report["verdicts"]["cases"]["positive"], *report["verdicts"]["cases_positive_ci"]], abs=2e-4
    )
    assert verdicts["NPV"] == pytest.approx([report["verdicts"]["npv"], *report["verdicts"]["npv_ci"]], abs=2e-4)
    subgroups = {name: values for name, *values in RECOMPUTE["subgroups"](study)}
    assert subgroups["sex F: AUC"][0] == pytest.approx(report["subgroups"]["sex"]["F"]["auc"], abs=1e-4)
    assert set(report["subgroups"]) == {"sex", "age", "medication"}
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(tmp_path / "study")])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    assert f"AUC: {report['subject_wise']['auc']:.4g} (" in capsys.readouterr().out
    if command == "adapt":
        afresh = study.wide(study.table("trained_afresh"), "probability")
        assert_equal([("", *RECOMPUTE["gain"](afresh, study.probability, study.case))], (report["afresh"], "auc_gain"))
        assert "Sensitivity: cases who get" in (tmp_path / "site/card.md").read_text()

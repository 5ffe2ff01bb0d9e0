"""The study folder as a researcher meets it: its tables, its report, and what it keeps out of the bundle."""

import hashlib
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pypdf
import pytest
from playwright.sync_api import expect
from scipy.special import logit

import eegscreen
from eegscreen import InputError
from eegscreen.tools.study import folder as writing
from tests.support import cli
from tests.tools.study.conftest import ONE_CORE, QUICK

pytestmark = pytest.mark.slow

FLAGS = [
    "--recipe",
    "band-covariance",
    "--jobs",
    1,
    *(x for k, v in QUICK.items() for x in ("--set", f"{k}={json.dumps(v)}")),
]
HOSTILE = "=1+1 <img src=x onerror=alert(1)> $x$ | [a](b)"


@pytest.fixture(scope="module")
def trained(cohort, tmp_path_factory):
    """The bundle and the study of the cases with a theta rhythm. Each of four kinds of row is left out."""
    folder, table = tmp_path_factory.mktemp("trained"), pd.read_csv(cohort / "manifest.csv")
    table["path"] = [str(cohort / path) for path in table.path]
    table["condition"] = "eyes_closed"
    table[HOSTILE] = np.where(table.index % 4 < 2, HOSTILE, "-1")
    table.loc[1, "subject"] = "=CODE-301"
    shutil.copy(table.path[0], folder / "copy_eeg.fif")
    extra = [("copy_eeg.fif", "CODE-copy", "eyes_closed"), ("lost.edf", "CODE-lost", "eyes_closed")]
    extra += [("open.edf", "CODE-open", "eyes_open"), ("second.edf", "CODE-302", "eyes_closed")]
    table = pd.concat([table, pd.DataFrame(extra, columns=["path", "subject", "condition"]).assign(label="control")])
    table.to_csv(folder / "manifest.csv", index=False)
    chosen = "--case", "theta", "--condition", "eyes_closed"
    done = cli(
        "train", folder / "manifest.csv", "--out", folder / "model", "--study", folder / "study", *chosen, *FLAGS
    )
    assert str(folder / "study/report.html") in done.stdout
    return folder


def table(trained, name):
    return pd.read_csv(trained / "study" / f"{name}.csv")


def test_each_person_has_one_row_in_each_repeat_from_a_fold_that_did_not_see_them(trained):
    rows = table(trained, "predictions")
    assert list(rows) == ["subject", "label", "repeat", "fold", "probability", "decision"]
    assert rows.groupby("subject").repeat.apply(list).tolist() == [[1, 2]] * 24
    sizes = rows.groupby(["repeat", "fold"]).size()
    assert (table(trained, "folds").set_index(["repeat", "fold"]).n_training == 24 - sizes).all()
    assert rows[rows.repeat == 1].fold.tolist() != rows[rows.repeat == 2].fold.tolist()
    assert "'=CODE-301" in set(rows.subject)


def test_everybody_who_was_listed_is_analysed_or_excluded_with_a_cause(trained):
    rows = table(trained, "excluded")
    assert rows[rows.person_excluded == 1].cause.value_counts().to_dict() == {
        "label": 8,
        "condition": 1,
        "unreadable": 1,
        "duplicate": 1,
    }
    assert rows[rows.person_excluded == 0].recording.tolist() == ["second.edf"]
    drawn = pypdf.PdfReader(trained / "study/figures/flow.pdf").pages[0].extract_text()
    for words in ("People listed (n = 35)", "Excluded (n = 11)", "cannot be read (n = 1)", "Analysed (n = 24)"):
        assert words in drawn


def test_the_bundle_names_nobody_and_the_folder_is_private(trained):
    for file in [*(trained / "model").iterdir(), trained / "study/report.html", trained / "study/study.json"]:
        assert not re.search(rb"CODE-|Name 3|_eeg\.fif|lost\.edf", file.read_bytes()), file.name
    assert "The recording cannot be read: 2." in (trained / "model/card.md").read_text()
    assert (trained / "study").stat().st_mode & 0o077 == 0


def test_the_card_has_one_sensitivity_and_the_covariate_in_three_places(trained):
    card = (trained / "model/card.md").read_text()
    assert re.findall(r"(?m)^\| (Sensitivity|Specificity)", card) == ["Sensitivity", "Specificity"]
    sections = dict(re.findall(r"(?ms)^## ([^\n]+)\n(.*?)(?=^## |\Z)", card))
    assert all("medication" in sections[name] for name in ("Confounds", "Covariates", "Subgroups"))
    assert "medication alone separates" in sections["Warnings"]
    assert "'name' is not analysed" in sections["Warnings"]


def test_the_figures_are_vectors(trained):
    for name in ("flow", "roc", "calibration", "decision_curve", "learning_curve", "patterns"):
        tags = {each.tag.rpartition("}")[2] for each in ElementTree.parse(trained / f"study/figures/{name}.svg").iter()}
        assert "path" in tags
        assert "image" not in tags
        assert not pypdf.PdfReader(trained / f"study/figures/{name}.pdf").pages[0].images


def test_the_patterns_find_what_was_planted_and_are_plain_correlations(trained):
    patterns = table(trained, "patterns").set_index(["band", "electrode"])
    assert patterns.correlation.idxmax() == ("theta", "C3")
    assert patterns.same_sign["theta", "C3"] == 1
    assert patterns.band_agreement.idxmax()[0] == "theta"
    logits = logit(table(trained, "predictions").pivot(index="subject", columns="repeat", values="probability"))
    power = table(trained, "band_power").set_index("subject")
    for (band, electrode), found in patterns.correlation.items():
        assert found == pytest.approx(logits.corrwith(power[f"{band}_{electrode}"]).mean())


def test_study_json_has_what_gives_the_same_folder_again_and_the_users_files_are_kept(trained, tmp_path):
    again = shutil.copytree(trained / "study", tmp_path / "study")
    index = json.loads((again / "study.json").read_text())
    assert index["manifest_sha256"] == hashlib.sha256((trained / "manifest.csv").read_bytes()).hexdigest()
    assert {"eegscreen", "numpy", "scikit-learn", "onnxruntime", "python"} <= index["versions"].keys()
    copy = table(trained, "inputs").set_index("subject").sha256["CODE-copy"]
    assert copy == hashlib.sha256((trained / "copy_eeg.fif").read_bytes()).hexdigest()

    (again / "figures/mine.txt").write_text("mine")
    (again / "subtypes.csv").write_text("of an earlier study")
    (again / "study.json").write_text(json.dumps(index | {"files": [*index["files"], "subtypes.csv"]}))
    model = eegscreen.train(**index["arguments"], out=tmp_path / "model", study=again, **ONE_CORE)
    assert model.version == index["model"]["version"]
    files = {path.relative_to(again).as_posix() for path in again.rglob("*") if path.is_file()}
    assert files == {*index["files"], "figures/mine.txt"}
    assert [
        name for name in index["files"] if (again / name).read_bytes() != (trained / "study" / name).read_bytes()
    ] == []


def test_the_report_stands_alone_and_users_text_stays_text(trained, page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((trained / "study/report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.locator("img").evaluate_all("all => all.map(each => each.naturalWidth > 0)") == [True] * 6
    assert page.locator("a, script").count() == 0
    expect(page.get_by_role("cell", name=HOSTILE.lower(), exact=True).first).to_be_visible()
    expect(page.locator("h2:text('Methods') + p")).to_contain_text(
        re.compile(r"Of 35 people listed, 24 were analysed.*4-fold cross-validation with 2 repeats \(seed 0\)")
    )
    items = {
        cells[0]: cells[2:] for cells in (row.split("\t") for row in page.locator(".tripod tbody tr").all_inner_texts())
    }
    assert len(items) == 52
    assert items["17"] == ["–", "All of it."]
    assert ("cross-validation" in items["12a"][0], items["12a"][1]) == (True, "–")
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    people = (trained / "study/people.csv").read_text()
    assert f"'{HOSTILE}" in people
    assert not re.search(r"(?m)(^|,)\"?=", people)


def test_a_folder_that_would_lose_something_or_leak_is_refused_before_the_work(trained, cohort, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    for study, words in (
        (tmp_path, "not inside a model folder and does not contain one"),
        (tmp_path / "out", "not inside a model folder"),
        (tmp_path / "out/study", "not inside a model folder"),
        (trained / "model/study", "not inside a model folder"),
        (cohort, "is not a study folder"),
        (tmp_path / "thesis.txt", "is not a study folder"),
        (tmp_path / "thesis.txt/study", "cannot be written"),
    ):
        with pytest.raises(InputError, match=words):
            eegscreen.train(cohort / "manifest.csv", out=tmp_path / "out", case="theta", study=study, **ONE_CORE)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


def test_a_study_that_cannot_be_written_leaves_the_earlier_one(trained, cohort, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    study = shutil.copytree(trained / "study", tmp_path / "study")
    monkeypatch.setattr(writing, "_copy_users_files", full)
    with pytest.raises(InputError, match="No space left"):
        eegscreen.evaluate(cohort / "manifest.csv", trained / "model", study=study, **ONE_CORE)
    assert (study / "study.json").read_bytes() == (trained / "study/study.json").read_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_a_study_in_which_nobody_is_left_says_so(trained, cohort, tmp_path):
    found = eegscreen.evaluate(cohort / "manifest.csv", trained / "model", case="theta", study=tmp_path, **ONE_CORE)
    assert (found.auc, found["n_left_out"]) == (None, 24)
    assert (tmp_path / "predictions.csv").read_text() == "subject,label,repeat,fold,probability,decision\n"
    assert pd.read_csv(tmp_path / "excluded.csv").cause.value_counts().to_dict() == {"trained_on": 24, "label": 8}
    report = (tmp_path / "report.html").read_text()
    assert all(words in report for words in ("Discrimination cannot be measured", "24 of 24 people are left out"))


def test_a_validation_has_one_set_of_people_throughout_and_warns_of_what_spoils_it(cohort, sturdy, tmp_path):
    rows = pd.read_csv(cohort / "manifest.csv").head(13).assign(label=["control", "case"] * 6 + ["case"])
    rows["path"] = [*(cohort / path for path in rows.path[:12]), "lost.edf"]
    found = eegscreen.evaluate(rows, sturdy, study=tmp_path / "a", **ONE_CORE)
    decisions = pd.read_csv(tmp_path / "a/predictions.csv").query("label == 'case'").decision
    assert found["verdicts"]["cases"]["positive"] == pytest.approx((decisions == "positive").mean(), abs=1e-4)
    assert found["verdicts"]["cases"]["positive"] > 0
    assert found.coverage == pytest.approx(found["verdicts"]["coverage"] * 12 / 13, abs=1e-4)

    eegscreen.evaluate(
        rows.assign(label=["control"] * 6 + ["case"] * 7), sturdy, sfreq=140, study=tmp_path / "b", **ONE_CORE
    )
    report = (tmp_path / "b/report.html").read_text().partition("<h2>Methods")[0]
    for words in (
        "No probability could be computed for 1",
        "set-up differs from",
        "withheld for 100%",
        "includes chance",
    ):
        assert words in report

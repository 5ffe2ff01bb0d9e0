"""A manifest's further columns: what becomes a covariate, and what the model is said to add."""

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.data.people import ManifestRow, Person
from eegscreen.models.training.data.rows import person_folds
from eegscreen.models.training.evaluate.covariates import (
    Split,
    describe_gain,
    further_columns,
    in_one_class_only,
    regress,
)
from eegscreen.tools.api.arguments import entries_of
from eegscreen.tools.cohort.groups import Groups
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.cohort.selection import Selection


def people_with(ages=None, **columns):
    rows = [tuple(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    entries = [ManifestRow("", f"s{i}", "", None, ages and ages[i], covariates=row) for i, row in enumerate(rows)]
    return [Person(entry, ()) for entry in entries]


@pytest.mark.parametrize(
    ("cells", "groups"),
    [
        (["Yes", "yes", "YES", "no", "no", "no", None], ["yes"] * 3 + ["no"] * 3 + ["(not stated)"]),
        (list("000111"), list("000111")),
        (["a"] * 3 + ["none"] * 3 + ["Ann Example's own"], ["a"] * 3 + ["none"] * 3 + ["(rarer values)"]),
        (
            ["1,5", "2.5", "-3", "4", "5", None],
            ["under 2.5", "2.5 or more", "under 2.5", "2.5 or more", "2.5 or more", "(not stated)"],
        ),
        (["0.5 mg", "2mg", "3 mg", "10 mg", "20", "none"], ["under 3"] * 2 + ["3 or more"] * 3 + ["(not stated)"]),
        (["2026-01-31", "2026-02-01 09:30", "2026-02-04", "2026-03-02"], ["under 2.5"] * 2 + ["2.5 or more"] * 2),
        (list("000001234"), ["up to 0"] * 5 + ["over 0"] * 4),
    ],
)
def test_the_subgroups_of_a_column(cells, groups):
    (covariate,), unused = further_columns(people_with(x=cells))
    assert (covariate.groups, unused) == (groups, {})


def test_names_notes_and_constants_are_named_as_not_analysed_and_no_column_replaces_one_of_ours():
    people = people_with(
        name=list("abcdefgh"), note=["x", *[None] * 7], city=["z"] * 8, empty=[None] * 8, gain=list("aaaabbbb")
    )
    found, unused = further_columns(people)
    assert [each.name for each in found] == ["gain column"]
    assert set(unused) == {"name", "note", "city", "empty"}


def test_a_column_of_numbers_with_a_stray_cell_says_so():
    assert "not numbers" in further_columns(people_with(iq=["<70", "85", "90", "101", "110", "123"]))[1]["iq"]


def splits_of(labels, logits):
    return [Split(0, train, test, logits[train], logits[test]) for train, test in person_folds(labels, 5, 0)]


def test_the_regressions_equal_a_scikit_learn_pipeline():
    rng, labels = np.random.default_rng(0), np.arange(60) < 25
    table = pd.DataFrame(
        {"age": rng.normal(10 + labels), "dose": rng.normal(labels), "hand": rng.choice(list("lr"), 60)}
    )
    table.loc[::7, "dose"] = np.nan
    doses = [None if np.isnan(dose) else repr(dose) for dose in table.dose]
    logits = rng.normal(labels)
    ours = regress(people_with(list(table.age), dose=doses, hand=list(table.hand)), labels, splits_of(labels, logits))
    assert ours.names == ["age", "dose", "hand"]
    for found, x in ((ours.alone, table), (ours.with_model, table.assign(model=logits))):
        x = pd.get_dummies(x).to_numpy(float)
        for train, test in person_folds(labels, 5, 0):
            steps = StandardScaler(), SimpleImputer(strategy="constant"), LogisticRegression(class_weight="balanced")
            theirs = make_pipeline(*steps).fit(x[train], labels[train]).predict_proba(x[test])[:, 1]
            assert found[0, test] == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize("sees_the_drug_only", [True, False])
def test_a_model_that_only_sees_the_drug_adds_nothing(sees_the_drug_only):
    rng, labels = np.random.default_rng(0), np.arange(200) < 100
    drug = rng.random(200) < np.where(labels, 0.9, 0.05)
    logits = rng.normal(4 * (drug if sees_the_drug_only else labels) - 2)
    found = regress(people_with(drug=[str(each) for each in drug]), labels, splits_of(labels, logits))
    gain = describe_gain(found, 1 / (1 + np.exp(-logits[None])), labels)
    assert gain["model"]["auc"] > 0.8
    assert (gain["both"]["gain_ci"][0] <= 0) == sees_the_drug_only


def test_noise_adds_nothing_in_a_matched_cohort_although_the_covariates_fall_under_chance():
    labels, baselines, shown = np.arange(40) % 2 == 0, [], 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        ages, hands, logits = (
            rng.uniform(7, 12, 20).repeat(2),
            rng.choice(list("lrb"), 20).repeat(2),
            rng.normal(size=40),
        )
        found = regress(people_with(list(ages), hand=list(hands)), labels, splits_of(labels, logits))
        gain = describe_gain(found, 1 / (1 + np.exp(-logits[None])), labels)
        baselines.append(gain["covariates"]["auc"])
        shown += gain["both"]["gain_ci"][0] > 0
        assert gain["model"]["gain"] <= gain["model"]["auc"] - 0.5 + 1e-9
    assert (np.mean(baselines) < 0.35, shown) == (True, 0)


def test_a_number_that_only_the_cases_have_is_no_predictor():
    labels = np.arange(20) < 10
    people = people_with(severity=[str(i) if case else None for i, case in enumerate(labels)])
    assert regress(people, labels, splits_of(labels, np.zeros(20))) is None
    assert in_one_class_only(people, labels) == ["severity"]


def test_a_manifest_and_a_table_in_memory_give_the_same_columns_and_one_can_be_ignored(tmp_path, adhd):
    file = tmp_path / "manifest.csv"
    file.write_text("path,subject,label,Gender,Medication Name,IQ\na.edf,a,control,f,None,n/a\nb.edf,b,adhd,m,MPH,97\n")
    expected = [("F", (("iq", None), ("medication_name", "None"))), ("M", (("iq", "97"), ("medication_name", "MPH")))]
    in_memory = entries_of(pd.read_csv(file, keep_default_na=False), Layout(), None, adhd.spec.signal, Groups())
    for entries in (read_manifest(file, Layout()), in_memory):
        assert [(entry.sex, entry.covariates) for entry in entries] == expected
    assert read_manifest(file, Layout(), selection=Selection(["Medication name"]))[1].covariates == (("iq", "97"),)
    with pytest.raises(
        InputError, match=r"no further column 'drug' to ignore\. Give --ignore one of: iq, medication_name"
    ):
        read_manifest(file, Layout(), selection=Selection(["drug"]))

"""`connectome-cnn`, from a cohort's files to a report."""

import json

import numpy as np
import pytest

from eegscreen.daemon.config import Config, StationSettings
from eegscreen.daemon.screening.screening import Screening
from eegscreen.daemon.system.reload import load_models
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.dsp.views import Context, load_view
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.fit import ensemble
from eegscreen.models.training.fit.preprocessing import Preparation
from eegscreen.models.training.modalities import fmri
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.modalities import open_for, opener_of
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.report import content
from eegscreen.tools.report.page import render
from tests.companions.cohorts import NETWORK_OF, PLANTED, label, need_torch, scan, write_manifest
from tests.support import cli

QUICK = {"training.repeats": 1, "training.folds": 3, "training.inner_folds": 2, "networks.count": 3}
LINEAR = QUICK | {"views.0.model.learner": "logistic", "views.0.model.options": {}}


def cohort(folder, count=24, volumes=lambda i: 140 + i, subtypes=False, effect=True):
    """Every third file is regions by volumes, and the others volumes by regions."""
    rows = []
    for i in range(count):
        series = scan(i, effect and i % 2, volumes(i), subtype=subtypes and i % 4 == 1)
        np.save(folder / f"s{i}.npy", series if i % 3 else series.T)
        kind = ("combined" if i % 4 == 1 else "inattentive") if subtypes and i % 2 else ""
        rows.append((f"s{i}.npy", i, label(i % 2), kind))
    return write_manifest(folder, rows, "path,subject,label,subtype")


def trained(manifest, changes):
    recipe = load_recipe("connectome-cnn").changed(changes)
    recipe = opener_of("fmri").settle(recipe, read_manifest(manifest, Layout(), signal=recipe.signal()))
    return train(
        read_manifest(manifest, Layout(), signal=recipe.signal()), recipe, manifest.parent / "out", TrainOptions()
    )


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    need_torch()
    folder = tmp_path_factory.mktemp("scans")
    changes = [f"--set={key}={value}" for key, value in (QUICK | {"views.0.model.options.epochs": 15}).items()]
    manifest = cohort(folder, 48, subtypes=True)
    cli("train", manifest, "--recipe", "connectome-cnn", "--out", folder / "scan", "--jobs", 1, *changes)
    return load_bundle(folder / "scan")


def result_of(series, bundle, path):
    np.save(path, series) if path.suffix == ".npy" else np.savetxt(path, series, delimiter=", "[path.suffix == ".1D"])
    recording = open_for([bundle], path, Layout())
    settings = Config.model_validate({"screening": {"allow_unfamiliar": True}}).screening
    return list(screen(recording, Screening("file", recording.source, [bundle], settings)))[-1].rolling


@pytest.mark.slow
def test_it_finds_the_planted_network_and_the_subtypes_own(bundle, tmp_path):
    evaluation = json.loads((bundle.folder / "evaluation.json").read_text())
    assert evaluation["subject_wise"]["auc"] > 0.95
    best, *others = evaluation["ranking"]
    assert best["members"] == PLANTED
    assert best["auc"] > 0.95 > max(row["auc"] for row in others)
    assert evaluation["subtype"]["ranking"][0]["members"] == (np.flatnonzero(NETWORK_OF == 2) + 1).tolist()

    people = [scan(100, True, subtype=True), scan(101, True), scan(102, False, subtype=True)]
    verdicts = [result_of(series, bundle, tmp_path / f"{i}.npy") for i, series in enumerate(people)]
    assert [(v.decision, v.subtype and v.subtype.label) for v in verdicts] == [
        ("positive", "combined"),
        ("positive", "inattentive"),
        ("negative", None),
    ]
    report = content.of_file(open_for([bundle], tmp_path / "1.npy", Layout()), [bundle], allow_unfamiliar=True)
    effects = report.findings.explained["scan"].effects
    assert max(effects, key=effects.get) == best["view"]
    html = render(report, None, 0.05)
    assert "occlusion by network" in html
    assert " EEG" not in html


@pytest.mark.slow
def test_format_and_orientation_change_nothing(bundle, tmp_path):
    series = scan(100, True)
    results = [
        result_of(values, bundle, tmp_path / f"scan{suffix}")
        for suffix in (".npy", ".csv", ".1D")
        for values in (series, series.T)
    ]
    assert [r.probability for r in results] == pytest.approx([results[0].probability] * 6, abs=1e-6)
    assert {r.usable_seconds for r in results} == {375}


@pytest.mark.slow
def test_a_poor_or_short_scan_gets_no_verdict(bundle, tmp_path):
    dead, censored = scan(100, True), scan(100, True)
    dead[:, :2], dead[5, 2:4], censored[40:] = 0, np.nan, np.nan
    reasons = [result_of(series, bundle, tmp_path / "s.npy").reason for series in (dead, censored, scan(1, True, 40))]
    assert reasons == ["poor_signal", "poor_signal", "too_short"]


@pytest.mark.slow
def test_a_scan_is_no_stream(bundle):
    with pytest.raises(InputError, match="eegscreen screen FILE"):
        load_models(Config(stations=(StationSettings(models=(str(bundle.folder),)),)))


@pytest.mark.parametrize(
    "meta", ["vote", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ridge", "adaboost"))]
)
def test_each_meta_classifier_ranks_a_tables_networks(meta, tmp_path):
    """All scans have one shape, so it is the table that shows which side is the regions."""
    names = ("Visual", "Default mode", "Limbic")
    rows = (f"{region};{names[network]}" for region, network in enumerate(NETWORK_OF, 1))
    (tmp_path / "networks.csv").write_text("\n".join(["Region;Network", *rows]))
    changes = {"meta.learner": meta, "meta.options": {}, "networks.table": str(tmp_path / "networks.csv")}
    best = trained(cohort(tmp_path, volumes=lambda i: 150), LINEAR | changes)["ranking"][0]
    assert (best["view"], best["members"]) == ("Default-mode", PLANTED)


def test_the_orientation_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match=r"30 by 150.*scan\.regions=N"):
        trained(cohort(tmp_path, volumes=lambda i: 150), LINEAR)


@pytest.mark.slow
def test_clusters_and_synthetic_rows_never_see_a_test_person(tmp_path, monkeypatch):
    """Made before the split, means of ten and SMOTE would give a high AUC on these scans, which differ in nothing."""
    clustered, fitted = [], []
    parts, fit_base = fmri.ScanRecipe.parts, ensemble._fit_base
    monkeypatch.setattr(fmri.ScanRecipe, "parts", lambda r, people: clustered.append(len(people)) or parts(r, people))
    monkeypatch.setattr(ensemble, "_fit_base", lambda m, c, rows, s: fitted.append(rows) or fit_base(m, c, rows, s))
    report = trained(cohort(tmp_path, 60, effect=False), LINEAR | {"views.0.model.averaged": 3.0})
    assert clustered == [40, 40, 40, 60]
    assert {len(rows.x) for rows in fitted} == {20, 40, 30, 60}
    assert report["subject_wise"]["auc"] < 0.7
    assert (
        "not shown to be better than chance" in cli("screen", tmp_path / "s0.npy", "--model", tmp_path / "out").stdout
    )


def test_averaging_adds_a_fifth_of_each_class_and_smote_evens_them():
    labels = np.arange(70) < 20
    rows = TrainingSet(np.random.default_rng(0).normal(100 * labels[:, None], 1, (70, 50)), labels, np.arange(70))
    averaged = Preparation(averaged=0.2).prepare(rows, 0)[1]
    assert (averaged.y[70:].sum(), (~averaged.y[70:]).sum()) == (4, 10)
    assert ((averaged.x > 0) == averaged.y[:, None]).all()
    assert averaged.x[74:].std() / averaged.x[20:70].std() == pytest.approx(10**-0.5, rel=0.2)
    assert np.bincount(Preparation(averaged=0.2, smote=5).prepare(rows, 0)[1].y).tolist() == [60, 60]


def test_correlations_equal_numpys():
    series = scan(0, True)
    ours = load_view("correlation", {}).build(Context((), 0.4, 150, (0, 0.2)))(series)
    np.testing.assert_allclose(ours, np.triu(np.corrcoef(series.T), 1), atol=1e-12)

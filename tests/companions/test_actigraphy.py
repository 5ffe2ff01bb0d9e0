"""`actigraphy-cnn`, from a cohort's files to a report and a live stream."""

import json
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from matplotlib import pyplot
from playwright.sync_api import expect

import eegscreen
from eegscreen.daemon.messages import Subject
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Header, Layout
from eegscreen.dsp.modalities.actigraphy import describe
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.modalities import open_any, open_for
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.report import content
from eegscreen.tools.report.page import render
from tests.browser import dashboard
from tests.companions.cohorts import RHYTHM, label, need_torch, wrist, write_manifest, write_wrist
from tests.live import unique
from tests.signals import of_type
from tests.support import cli

QUICK = {"training.repeats": 1, "training.folds": 3, "training.inner_folds": 2, "views.0.model.options.epochs": 8}
LINEAR = QUICK | {
    "views.0.model.learner": "logistic",
    "views.0.model.options": {},
    "views.0.model.occlusion_maps": False,
}


def trained(manifest, changes, out):
    recipe = load_recipe("actigraphy-cnn").changed(changes)
    return train(read_manifest(manifest, Layout(), signal=recipe.signal()), recipe, out, TrainOptions())


def cohort(folder, cases, first_seed=0):
    files = [write_wrist(folder / f"p{i}.csv", wrist(first_seed + i, case)).name for i, case in enumerate(cases)]
    return write_manifest(folder, [(file, file, label(case)) for file, case in zip(files, cases, strict=True)])


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    need_torch()
    folder = tmp_path_factory.mktemp("wrists")
    trained(cohort(folder, [i % 2 for i in range(24)]), QUICK, folder / "wrist")
    return load_bundle(folder / "wrist")


@pytest.fixture
def case(tmp_path):
    return write_wrist(tmp_path / "case.csv", wrist(101, True))


def messages_of(path, bundle, **options):
    recording = open_for([bundle], path, Layout())
    return list(screen(recording, Screening("file", recording.source, [bundle], **options)))


@pytest.mark.slow
def test_it_finds_the_planted_rhythm_in_the_night_and_at_its_frequency(bundle, case):
    evaluation = json.loads((bundle.folder / "evaluation.json").read_text())
    assert evaluation["subject_wise"]["auc"] > 0.95
    assert [(row["view"], row["auc"] > 0.9) for row in evaluation["ranking"]] == [("night", True), ("day", False)]
    files = [case, *(write_wrist(case.with_stem(str(seed)), wrist(seed, True)) for seed in (102, 103))]
    reports = [content.of_file(open_for([bundle], file, Layout()), [bundle], allow_unfamiliar=True) for file in files]
    assert reports[0].digest.tracks["wrist"].votes["night"] > 0.9
    nights = [report.findings.maps["wrist"]["night"] for report in reports]
    for effects in (np.mean([night.person for night in nights], axis=0), nights[0].contrast):
        assert np.mean(nights[0].band(effects)) == pytest.approx(RHYTHM, abs=1 / 32)
        assert effects.max() > -effects.min()
    html = render(reports[0], None, 0.05)
    assert re.search("Actigraphy screening report.*Positive screen.*over time and frequency.*time of day", html, re.S)
    assert " EEG" not in html


@pytest.mark.slow
def test_evaluate_on_new_people_equals_screen(bundle, tmp_path):
    entries = read_manifest(cohort(tmp_path, [0, 1, 0, 1], 200), Layout(), signal=bundle.spec.signal)
    report = evaluate(entries, bundle, default_cache(), Workers(), 0.05, allow_unfamiliar=True)
    assert report["auc"] == 1
    for row in report["subjects"]:
        rolling = messages_of(tmp_path / row["subject"], bundle)[-1].rolling
        assert row["probability"] == pytest.approx(rolling.probability, abs=1e-6)
        assert rolling.low <= rolling.probability <= rolling.high != rolling.low


@pytest.mark.slow
def test_there_is_no_verdict_from_days_alone(bundle, tmp_path):
    counts = wrist(101, True)
    counts[(16 + np.arange(len(counts)) / 60 - 23) % 24 < 8] = 0
    rolling = messages_of(write_wrist(tmp_path / "days.csv", counts), bundle)[-1].rolling
    assert rolling.usable_seconds > bundle.spec.min_seconds
    assert (rolling.decision, rolling.reason) == ("withheld", "poor_signal")


def test_a_replay_gives_what_screen_gives_on_the_usual_topics_and_in_the_dashboard(bundle, case, lab, mqtt, page):
    name = unique()
    daemon = lab.daemon("--stream", name, "--model", bundle.folder, "--station", "ward")
    server, url = dashboard(lab)
    page.goto(f"{url}#/station/ward")
    expected = messages_of(case, bundle)
    lab.eegscreen("replay", case, "--name", name, "--speed", 100_000).finish(None)
    mqtt.wait("quality", count=2880)
    expect(page.locator("#panels")).to_contain_text(re.compile(r"h · 12 h needed.*Sensor"))
    expect(page.locator("#panels")).not_to_contain_text("Electrodes")
    page.close()
    server.finish()
    daemon.finish()
    assert mqtt.wait("result")["rolling"] == expected[-1].rolling.model_dump(mode="json")
    for live, alone in zip(mqtt.all("prediction"), of_type(expected, "prediction"), strict=True):
        assert (live["window"], live["base"]) == (alone.window.model_dump(), alone.base)


def test_an_accelerometer_is_found_by_its_type_and_timed_by_the_clock(bundle, lab, mqtt):
    """Any eight hours hold a window."""
    name = unique()
    _eeg = lab.amplifier(name)
    sensor = lab.amplifier(name, ("X", "Y", "Z"), sfreq=5, unit="g", type="ACC")
    daemon = lab.daemon("--stream", name, "--model", bundle.folder)
    mqtt.wait("status", state="running")
    began = datetime.now()
    for step in range(98):
        sensor.push(np.random.default_rng(step).normal((0, 0, 1), 0.05, (5 * 300, 3)))
        mqtt.wait("quality", count=5 * (step + 1))
    daemon.finish()
    assert mqtt.wait("prediction")["usable"]
    for prediction in mqtt.all("prediction"):
        start = (began.hour + began.minute / 60 + prediction["window"]["start"] / 3600 + 0.1) % 24
        assert list(prediction["base"]) == ["night" if (start - 23) % 24 < 8 else "day"]
    assert mqtt.wait("result")["rolling"]["reason"] == "too_short"


@pytest.mark.slow
def test_a_model_of_counts_gives_raw_acceleration_no_verdict(bundle):
    source = describe(Header("wrist", 3, 5.0, clock=0.0), Layout())
    screening, samples = Screening("test", source, [bundle]), np.random.default_rng(0).normal(1, 0.05, (5 * 86400, 3))
    rolling = of_type(screening.push(samples, np.arange(len(samples)) / 5), "prediction")[-1].rolling
    assert (rolling.decision, rolling.reason, rolling.unfamiliarity) == ("withheld", "unfamiliar_signal", 10)


@pytest.mark.slow
def test_each_sex_and_age_group_gets_its_own_model(tmp_path):
    """The rhythm marks the cases among the girls, and the controls among the boys."""
    rows = []
    for i in range(24):
        file = write_wrist(tmp_path / f"p{i}.csv", wrist(i, i % 2 != i // 12, 1440)).name
        rows.append((file, i, label(i % 2), 9, "FM"[i // 12]))
    groups = {"by_sex": True, "age_groups": [{"low": 6, "high": 12}, {"low": 12, "high": 16}], "familiarity": False}
    report = trained(write_manifest(tmp_path, rows, "path,subject,label,age,sex"), LINEAR | groups, tmp_path / "out")
    assert list(report["subgroups"]["model"]) == ["ages 6 to under 12, sex F", "ages 6 to under 12, sex M"]
    bundle, file = load_bundle(tmp_path / "out"), write_wrist(tmp_path / "new.csv", wrist(99, True))
    people = [(9, "female"), (9, "m"), (9, None), (14, "F")]
    verdicts = [messages_of(file, bundle, subject=Subject(age=age, sex=sex))[-1].rolling for age, sex in people]
    assert [v.reason or v.decision for v in verdicts] == ["positive", "negative", "sex_needed", "age_needed"]
    assert messages_of(file, bundle, settings=ScreeningSettings(age=9, sex="M"))[-1].rolling.decision == "negative"
    with pytest.raises(InputError, match="Give the person's sex with --sex"):
        bundle.require(9, None)


def test_a_copy_under_another_subject_is_left_out(tmp_path):
    manifest = cohort(tmp_path, [i % 2 for i in range(10)])
    write_wrist(tmp_path / "p2.csv", 3 * wrist(0, False)[:2000])
    skipped = trained(manifest, LINEAR, tmp_path / "out")["cohort"]["skipped"]
    assert [(row["subject"], "duplicate of p0.csv" in row["reason"]) for row in skipped] == [("p2.csv", True)]


def test_replay_tells_movement_from_eeg_and_names_its_own_cure(tmp_path):
    rows = (f"2024-03-25 16:00:{i / 100:05.2f},0,0.1,1" for i in range(500))
    (tmp_path / "raw.csv").write_text("\n".join(["Time,X,Y,Z", *rows]))
    assert open_any(tmp_path / "raw.csv", Layout(), None).source.modality == "actigraphy"
    (tmp_path / "day.csv").write_text("Time,Activity\n03/04/2024 16:00,1\n03/04/2024 16:01,2\n")
    assert "--date-order" in cli("replay", tmp_path / "day.csv", status=2).stderr
    assert open_any(tmp_path / "day.csv", Layout(date_order="dmy"), None).source.clock == 16 * 3600


@pytest.mark.slow
def test_signals_of_different_kinds_are_never_mixed_up(bundle, adhd, case):
    assert "different signals" in cli("screen", case, "--model", bundle.folder, "--model", "adhd", status=2).stderr
    assert "holds actigraphy, not EEG" in cli("screen", case, "--model", "adhd", status=2).stderr
    source = replace(describe(Header("wrist", 1, 1.0), Layout()), clock=0.0)
    with pytest.raises(InputError, match="adhd reads EEG"):
        Screening("test", source, [adhd])


@pytest.mark.slow
def test_from_python(bundle, case):
    result = eegscreen.screen(case, bundle, allow_unfamiliar=True)
    assert result.verdict.decision == "positive"
    assert {(row["base_day"] is None, row["base_night"] is None) for row in result.windows if row["usable"]} == {
        (True, False),
        (False, True),
    }
    pyplot.close(result.plot())
    x, _, _ = eegscreen.features([(case, "a", "case")], "actigraphy-cnn", jobs=1)
    day, night = np.split(np.isnan(x), 2, axis=1)
    assert (day.all(axis=1) != night.all(axis=1)).all()
    with pytest.raises(eegscreen.InputError, match="Only EEG is cleaned"):
        eegscreen.clean(case, bundle)
    with pytest.raises(eegscreen.InputError, match="Only EEG is read from memory"):
        eegscreen.screen(np.zeros((100, 1)), bundle)

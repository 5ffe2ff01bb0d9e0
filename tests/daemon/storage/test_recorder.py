"""Record, train, deploy."""

import csv
import shutil
import signal

import mne
import numpy as np
import pytest
from playwright.sync_api import expect

from eegscreen.daemon.messages import Subject
from eegscreen.daemon.screening.screening import Screening
from eegscreen.daemon.storage.recorder import Archive, Recorder, RecordingSettings
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.bundle.load import load_bundle
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.readers import open_recording
from tests.browser import dashboard
from tests.live import unique, until
from tests.signals import SIX, THETA_AT_C3, brain, of_type, person_signal, source_of, stamps_of
from tests.sites import SITE_RATE, site_signal
from tests.support import cli


def recorded(folder, data, stamps=None, subject=None, unit="uV", **settings):
    """A screening that is never closed, as after a crash."""
    source = source_of(SIX, unit=unit)
    screening = Screening("room", source, [], subject=subject)
    screening.signal_path.record(
        Recorder(Archive(folder, RecordingSettings(**settings)), "room", source, screening).write
    )
    return screening.push(data, stamps_of(data) if stamps is None else stamps)


def test_a_recording_survives_a_crash_with_its_gap_and_is_private(tmp_path):
    data = brain(10, SIX) + 4000
    recorded(tmp_path / "r", data, stamps_of(data) + 3 * (np.arange(len(data)) >= 512), unit="arbitrary")
    (header,) = (tmp_path / "r").glob("*.vhdr")
    theirs = mne.io.read_raw_brainvision(header, verbose="error").get_data().T * 1e6
    assert len(theirs) >= len(data) - 64
    np.testing.assert_allclose(theirs, data[: len(theirs)], rtol=1e-6)
    ours = open_recording(header)
    steps = np.diff(np.concatenate([stamps for _, stamps in ours.chunks()]))
    assert np.flatnonzero(steps > 1).tolist() == [511]
    assert (ours.source.labels, ours.source.in_microvolts) == (SIX, False)
    assert {path.stat().st_mode & 0o077 for path in tmp_path.glob("r/**/*")} | {
        header.parent.stat().st_mode & 0o077
    } == {0}
    assert not (tmp_path / "r/manifest.csv").exists()


def test_subject_text_stays_text(tmp_path):
    subjects = ["../../escape", '=HYPERLINK("x"),\ny', "Zoë"]
    for subject in subjects:
        recorded(tmp_path / "r", brain(2, SIX), subject=Subject(subject=subject, label="control", age=7.5))
    assert [path.name for path in tmp_path.iterdir()] == ["r"]
    with (tmp_path / "r/manifest.csv").open(newline="", encoding="utf-8") as file:
        assert [row["subject"][0] for row in csv.DictReader(file)] == [".", "'", "Z"]
    entries = read_manifest(tmp_path / "r/manifest.csv", Layout())
    assert [(entry.subject.split(), entry.age) for entry in entries] == [(subject.split(), 7.5) for subject in subjects]


def test_a_manifest_saved_in_another_form_still_gets_the_row(tmp_path):
    (tmp_path / "manifest.csv").write_text("path;subject;label\n", "utf-16")
    recorded(tmp_path, brain(2, SIX), subject=Subject(subject="a", label="control"))
    assert [row.subject for row in read_manifest(tmp_path / "manifest.csv", Layout())] == ["a"]
    assert not (tmp_path / "manifest-2.csv").exists()


@pytest.mark.parametrize("really", [True, False])
def test_a_full_disk_stops_the_recording_and_not_the_screening(tmp_path, monkeypatch, really):
    if really:
        (tmp_path / "full").symlink_to("/dev/full")
        monkeypatch.setattr(Recorder, "_path", lambda self, suffix: tmp_path / "full")
    qualities = of_type(recorded(tmp_path, brain(10, SIX), reserve_mb=0 if really else 1e12), "quality")
    assert len(qualities) == 9
    assert "Recording has stopped" in qualities[-1].warnings[0]


def test_record_train_deploy_and_reload(lab, mqtt, planted):
    name, state, model = unique(), lab.folder / "state", shutil.copytree(planted, lab.folder / "model")
    amplifier = lab.amplifier(name, SIX)
    daemon = lab.daemon("--stream", name, "--station", name, "--state-dir", state, "--record", "--model", model)
    old = mqtt.wait("status", state="calibrating")["models"][0]

    def sit(seed, case, **person):
        screening = mqtt.command(name, "start", **person)["screening"]
        amplifier.push(person_signal(seed, THETA_AT_C3 if case else ()))
        mqtt.wait("quality", count=35, screening=screening)
        return screening

    for i in range(10):
        sit(300 + i, i % 2, subject=f"s{i}", label="case" if i % 2 else "control")
    (model / "meta.onnx").write_bytes(b"damaged")
    daemon.child.send_signal(signal.SIGHUP)
    until(lambda: "old ones stay" in daemon.stderr, "refusal")
    assert mqtt.wait("prediction", screening=sit(398, False))["model"]["version"] == old["version"]

    quick = ("--set", "training.repeats=1", "--set", "training.search_budget=0", "--set", "familiarity=false")
    done = cli(
        "train", state / "recordings/manifest.csv", "--recipe", "band-covariance", "--out", model, *quick, "--jobs", 1
    )
    assert "On 10 people" in done.stdout
    daemon.child.send_signal(signal.SIGHUP)
    until(lambda: "Reloaded" in daemon.stderr, "reload")
    case, control = sit(400, True), sit(401, False)
    daemon.finish()
    results = [mqtt.wait("result", screening=screening) for screening in (case, control)]
    assert [(r["model"]["name"], r["rolling"]["decision"]) for r in results] == [
        ("model", "positive"),
        ("model", "negative"),
    ]


def test_a_new_lab_records_adapts_and_deploys_as_the_readme_says(lab, mqtt, sturdy, page):
    name, state, ours = unique(), lab.folder / "state", lab.folder / "ours"
    amplifier = lab.amplifier(name, SIX, sfreq=SITE_RATE, device="Acme 6")
    flags = "--stream", name, "--station", name, "--state-dir", state
    _, url = dashboard(lab)
    page.goto(f"{url}#/station/{name}")

    def sit(seed, rhythms=(), **person):
        screening = mqtt.command(name, "start", **person)["screening"]
        amplifier.push(site_signal(seed, rhythms))
        mqtt.wait("quality", count=35, screening=screening)
        mqtt.command(name, "stop")
        return mqtt.wait("result", screening=screening)

    daemon = lab.daemon(*flags, "--record", "--model", sturdy)
    assert mqtt.wait("status", state="calibrating")["models"][0]["setup"] == "other"
    results = [sit(600 + i, subject=f"s{i}", label="control") for i in range(10)]
    assert {(r["rolling"]["decision"], r["rolling"]["setup"]) for r in results} == {("withheld", "other")}
    expect(page.locator(".verdict .why")).to_contain_text("250 Hz, not 128 Hz")
    expect(page.locator(".caveat")).to_contain_text("accuracy on such a signal is unknown")
    assert "AUC" not in page.locator("main").inner_text()
    assert page.locator(".norms").count() == 0
    daemon.finish()

    assert (
        "10 controls"
        in cli("adapt", state / "recordings/manifest.csv", "--model", sturdy, "--out", ours, "--jobs", 1).stdout
    )
    assert load_bundle(ours).spec.setups[0].device == "Acme 6"

    mark = mqtt.mark()
    daemon = lab.daemon(*flags, "--model", ours)
    mqtt.wait("status", after=mark, state="calibrating")
    control, case = sit(701), sit(705, THETA_AT_C3)
    assert [(r["rolling"]["decision"], r["rolling"]["setup"]) for r in (control, case)] == [
        ("negative", "adapted"),
        ("positive", "adapted"),
    ]
    expect(page.locator(".caveat")).to_contain_text("sensitivity here is unknown")
    expect(page.locator(".norms")).to_contain_text("against 10 controls")
    expect(page.locator('.norms [aria-label^="Theta power"] .positive.beyond[data-name="C3"]')).to_be_visible()
    daemon.finish()

    cli("report", case["screening"], "--state-dir", state, "--model", ours, "--out", lab.folder / "case.html")
    assert "z-scores lie beyond" in (lab.folder / "case.html").read_text()

"""`eegscreen report`."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from eegscreen.daemon.messages import NOTICE, Subject
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.daemon.service import Publisher
from eegscreen.daemon.storage.recorder import Archive, Recorder, RecordingSettings
from eegscreen.daemon.storage.writer import Writer
from eegscreen.dsp.base.errors import InputError
from eegscreen.models.bundle.load import load_bundle
from eegscreen.tools.commands.report import command
from eegscreen.tools.report import content, page, prevalence
from eegscreen.tools.report.page import card_html
from eegscreen.tools.report.running_stats import Bins, Spread
from tests.signals import SIX, THETA_AT_C3, brain, person_signal, recording_of, source_of, stamps_of
from tests.support import cli

MARKUP = '<script>alert("x")</script> {{ 7 * 7 }}'


class Page(HTMLParser):
    """A report's text, once it has been found self-contained."""

    def __init__(self, html):
        super().__init__()
        self.text, self.figures = "", []
        self.feed(str(html))
        self.text = " ".join(self.text.split())
        assert not re.search(r"url\(|@import", html)

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "link", "iframe", "object", "a")
        if source := dict(attributes).get("src"):
            kind, _, data = source.partition(";base64,")
            assert kind in ("data:image/png", "data:image/svg+xml")
            self.figures.append(base64.b64decode(data))
            if "svg" in kind:
                ElementTree.fromstring(self.figures[-1])

    def handle_data(self, data):
        self.text += data


def shown(report):
    return Page(page.render(report, None, 0.05))


def store_screening(folder, bundle, record=False, days=30, ended=True, annotations=False, markers=()):
    """A case's screening with a gap of 5 s, kept as the daemon keeps it."""
    data, source = person_signal(101, THETA_AT_C3, seconds=50), source_of(SIX)
    stamps = stamps_of(data) + 5 * (np.arange(len(data)) >= 40 * 128)
    screening = Screening(
        "room-1", source, [bundle], ScreeningSettings(annotations=annotations), subject=Subject(subject=MARKUP)
    )
    publish = Publisher(lambda packets: None, Writer(folder, days))
    if record:
        archive = Archive(folder / "recordings", RecordingSettings(reserve_mb=0))
        recorder = Recorder(archive, "room-1", source, screening)
        screening.signal_path.record(recorder.write)
        screening.on_mark = recorder.mark
    for seconds, text in markers:
        screening.signal_path.mark(stamps[0] + seconds, text)
    with publish.writer.running({"room-1": publish.send}):
        publish([screening.status(), *screening.push(data, stamps)])
        publish(screening.finish("stop") if ended else [])
    return screening.id


@pytest.mark.slow
def test_a_real_recording(shared, tmp_path):
    out = tmp_path / "out.html"
    flags = ["--model", "adhd", "--subject", MARKUP, "--prevalence", 0.2, "--out", out]
    cli("report", shared / "data/adhd/v1p.mat", *flags)
    report = Page(out.read_text())
    for text in (
        MARKUP,
        NOTICE,
        "prevalence of 20%",
        "Sensitivity",
        "Why: occlusion",
        "topographies",
        "Confounds",
        "z-scores lie beyond",
    ):
        assert text in report.text
    assert len(report.figures) == 7
    assert "SIMULATED" not in report.text
    assert "default-src 'none'" in out.read_text()
    assert out.stat().st_mode & 0o077 == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (person_signal(1, THETA_AT_C3, seconds=0.5), "Record for longer"),
        (person_signal(1, THETA_AT_C3, seconds=20), "Record for longer"),
        (np.zeros((40 * 128, 6)), "Check the sensors"),
        (person_signal(1, [("F4", 9, 11, 60), ("P3", 20, 30, 60)]), "unlike those"),
    ],
)
def test_a_withheld_verdict_reads_as_none(planted, data, reason):
    report = content.of_file(recording_of(data), [load_bundle(planted)])
    text = shown(report).text.partition("Model card")[0]
    assert "Verdict withheld" in text
    assert reason in text
    assert not re.search(r"Probability|prevalence|Positive|Negative|Why:|votes", text)


def test_a_montage_that_the_model_cannot_read_keeps_its_labels_as_text(adhd):
    labels = ("left", r"$\frac{$", "<b>--></b>", "脳波")
    report = content.of_file(recording_of(brain(15, labels), labels), [adhd])
    report.digest.simulated = True
    result = shown(report)
    for text in ("No verdict", "Spectra", "SIMULATED", " ".join(report.refused["adhd"].split())):
        assert text in result.text
    assert r"$\frac{$" in report.digest.states


@pytest.mark.slow
def test_a_stored_screening_with_its_recording(planted, tmp_path):
    bundle, out = load_bundle(planted), tmp_path / "out.html"
    name = store_screening(tmp_path, bundle, record=True)
    report = content.of_stored(tmp_path, name, [bundle])
    channels = report.findings.occlusions[bundle.name].channels
    assert max(channels, key=lambda label: channels[label].value) == "C3"
    assert np.allclose(report.digest.gaps, [(40, 45)], atol=1)
    assert not report.missing
    command(name[:6], out, state_dir=tmp_path)
    text = Page(out.read_text()).text
    for part in (MARKUP, "Positive screen", "Spectra", "is not shipped", "votes"):
        assert part in text
    assert "Why:" not in text


@pytest.mark.slow
@pytest.mark.parametrize(("annotations", "days"), [(True, 30), (True, 0), (False, 30)])
def test_the_figures_leave_out_the_periods_that_the_verdict_did(planted, tmp_path, monkeypatch, annotations, days):
    bundle, markers = load_bundle(planted), [(5, "bad_start"), (15, "bad_end")]
    name = store_screening(tmp_path, bundle, record=True, days=days, annotations=annotations, markers=markers)
    (path,) = tmp_path.glob("recordings/*.vhdr")
    reports = []
    monkeypatch.setattr(page, "render", lambda report, *_: reports.append(report) or "")
    for source, flags in ((name, {"state_dir": tmp_path}), (path, {}), (path, {"annotations": True})):
        command(str(source), tmp_path / "out.html", [str(planted)], **flags)
    stored, whole, annotated = (report.findings for report in reports)
    same, other = (annotated, whole) if annotations else (whole, annotated)
    assert same.occlusions == stored.occlusions != other.occlusions
    assert np.array_equal(stored.spectra.best, same.spectra.best)
    assert not np.allclose(stored.spectra.best, other.spectra.best)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ({}, ("Signal quality", "Theta/beta", "votes", "over time")),
        ({"days": 0}, ("history_days", "Positive screen")),
        ({"ended": False}, ("Provisional",)),
    ],
)
def test_a_stored_screening_says_what_is_missing(planted, tmp_path, options, parts):
    name = store_screening(tmp_path, load_bundle(planted), **options)
    text = shown(content.of_stored(tmp_path, name, [])).text
    for part in (*parts, "has no recording of this screening"):
        assert part in text


def test_a_card_cannot_reach_outside_the_page(adhd, tmp_path):
    (tmp_path / "card.md").write_text(f"{MARKUP}\n\n![far](http://127.0.0.1/a.png) ![up](../a.png) [link](b.html)")
    card = Page(card_html(replace(adhd, folder=tmp_path)))
    assert card.text == f"{MARKUP} [far] [up] link"
    assert not card.figures


def test_bad_input(tmp_path):
    file, link, out = tmp_path / "a.npy", tmp_path / "link.html", tmp_path / "out.html"
    np.save(file, person_signal(1, seconds=3))
    link.symlink_to(file)
    layout = {"sfreq": 128, "channels": ",".join(SIX), "unit": "uV"}
    for source, destination, options, cause in [
        (file, file, {}, "the recording itself"),
        (file, link, {}, "the recording itself"),
        (file, tmp_path / "a.eeg", {}, "with .html"),
        (file, tmp_path / "no" / "a.html", {}, "does not exist"),
        (file, out, layout, "needs a model"),
        (file, out, {"prevalence": float("nan")}, "not a number"),
        (tmp_path / "b.edf", out, {}, "does not exist"),
        ("abc", out, {"state_dir": tmp_path}, "Nothing is stored"),
        ("abc", out, {"allow_unfamiliar": True}, "keeps its verdict"),
        ("abc", out, {"markers": True}, "keeps its verdict"),
    ]:
        with pytest.raises(InputError, match=cause):
            command(str(source), destination, **options)


def test_meaning_at_a_prevalence(adhd):
    assert prevalence.chance(0.9, 0.05) == "32%"
    assert prevalence.chance(0.5, 0.2) == "20%"
    assert prevalence.chance(1.0, 0.05) == ">99%"
    outcomes = prevalence.outcomes(adhd.spec.accuracy.model_copy(update={"sensitivity": 0.8, "specificity": 0.9}), 0.1)
    assert (outcomes.ppv, outcomes.npv) == pytest.approx((8 / 17, 81 / 83))


def test_summaries_stay_small_and_even():
    spread, bins = Spread(10), Bins(1, 1.0, 16)
    for second in range(4096):
        spread.offer(int, second)
        bins.add(second, second + 1, second >= 2048)
    kept = spread.items()
    assert (len(kept), kept[0], kept[-1], set(np.diff(kept))) == (10, 0, 4096 - 256, {256, 512})
    assert bins.means()[:, 0].tolist() == [0] * 4 + [1] * 4


def test_no_probability_is_rounded_to_certainty(sturdy, monkeypatch):
    report = content.of_file(recording_of(person_signal(101, THETA_AT_C3)), [load_bundle(sturdy)])
    (track,) = report.digest.tracks.values()
    monkeypatch.setattr(type(track), "votes", dict.fromkeys(track.votes, 0.996))
    sure = track.rolling.model_copy(update={"probability": 0.996, "low": 0.004, "high": 0.9999, "first_half": 0.999})
    report.digest.add(track.result.model_copy(update={"id": "sure", "rolling": sure}))
    text = shown(report).text
    assert "Probability > 0.99 (< 0.01 to > 0.99)" in text
    assert text.partition("Base models' votes")[2].count("> 0.99") == len(track.votes)

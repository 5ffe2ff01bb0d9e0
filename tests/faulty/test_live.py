"""Faults through real LSL and Mosquitto, to the dashboard, the recording and the report.

No test here depends on how fast the machine is. The station's time limits are out of reach, and each test sends its
next piece of signal, or ends the screening, only when it has seen the effect of the last.
"""

import threading
from dataclasses import replace
from functools import partial

import edfio
import mne
import numpy as np
import pytest
from playwright.sync_api import expect

from eegscreen.daemon.lsl import liblsl
from eegscreen.daemon.lsl.discovery import find_streams
from eegscreen.daemon.lsl.inlet import Inlet
from eegscreen.tools.dashboard.history import ModelHistory
from eegscreen.tools.offline import replay
from eegscreen.tools.readers import open_recording
from eegscreen.tools.report.modalities.eeg import analyse
from tests import faults
from tests.browser import dashboard
from tests.faulty.test_contact import counted
from tests.live import PATIENT_STATION, unique, until
from tests.signals import of_type, screened
from tests.support import cli, json_lines

LOOK_AHEAD_SECONDS = 0.25


def as_edf(take, path, filters="", record_seconds=None):
    common = {"physical_dimension": "uV", "prefiltering": filters}
    signals = [
        edfio.EdfSignal(column.copy(), take.sfreq, label=label, **common)
        for column, label in zip(take.data.T / 8, take.labels, strict=True)
    ]
    edfio.Edf(signals, data_record_duration=record_seconds).write(path)
    return path


def whole_blocks(take, seconds):
    """Cut a take where a block of the intake ends: the cleaning's look-ahead after a whole number of seconds."""
    return replace(take, data=take.data[take.span(0, seconds + LOOK_AHEAD_SECONDS)])


def wait_for_last_sample(mqtt, seconds, window_ends):
    """Wait for the prediction that the last sample of `whole_blocks(take, seconds)` completes."""
    mqtt.wait("prediction", count=sum(end <= seconds for end in window_ends))


def start_daemon(lab, stream, *flags):
    return lab.daemon("--stream", stream, "--station", "room", *flags, config=PATIENT_STATION)


def open_station_page(lab, page):
    """Return once the dashboard and the page follow the station, so that they miss no message."""
    _, url = dashboard(lab)
    page.goto(f"{url}#/station/room")
    expect(page.locator("#title [data-state]")).to_be_visible()


def test_the_head_flags_an_electrode_that_fails_and_clears_when_it_recovers(case, lab, mqtt, page):
    amplifier = lab.amplifier(name := unique())
    start_daemon(lab, name, "--model", "adhd")
    open_station_page(lab, page)
    sound, loose, recovered = np.split(faults.loose(case, ["C3"], start=36, stop=60).data / 8, [36 * 128, 60 * 128])
    electrode, panel = page.locator('.electrode[data-name="C3"]'), page.locator(".electrodes")

    amplifier.push(sound)
    expect(electrode).to_have_attribute("data-cause", "good")

    amplifier.push(loose)
    expect(electrode).to_have_attribute("data-cause", "no_contact")
    expect(electrode.locator(".flag")).to_have_text("×")
    expect(panel).to_contain_text("C3: no contact. Seat the electrode")
    expect(panel).to_contain_text("Rebuilt from others: C3")

    amplifier.push(recovered)
    expect(electrode).to_have_attribute("data-cause", "good")
    expect(panel).to_contain_text("All 19 electrodes are good")
    expect(panel).not_to_contain_text("Rebuilt")


def test_a_page_that_opens_late_sees_retracted_windows_as_unusable(case, adhd):
    messages, track = faults.loose(case, ["C3"], start=36).screen([adhd]), ModelHistory()
    for prediction in of_type(messages, "prediction"):
        track.take(prediction)
    assert [point[0] for point in track.points if point[1] is not None] == [p.window.end for p in counted(messages)]


def test_the_dashboard_says_why_there_is_no_verdict(case, lab, mqtt, page):
    name = unique()
    amplifier = lab.amplifier(name, unit="")
    start_daemon(lab, name, "--model", "adhd")
    open_station_page(lab, page)
    amplifier.push(faults.no_head(case).data[: 40 * 128])
    expect(page.locator(".electrodes")).to_contain_text("0 of 19 good")
    mqtt.wait("quality", count=39)
    page.click("#stop")
    page.click("#agree")  # Stopping with too little signal asks first.
    expect(page.locator(".verdict .decision")).to_have_text("Withheld")
    expect(page.locator(".verdict .why")).to_contain_text("Put the cap on")


def test_live_equals_screen_and_the_recording_keeps_reference_and_filters(case, control, lab, mqtt, monkeypatch):
    take = faults.against(faults.another_first(faults.loose(case, ["F4"], start=55), control, 35), "Cz", column=False)
    file = as_edf(whole_blocks(take, 114), lab.folder / "a.edf", "HP:0.5Hz LP:25Hz", record_seconds=0.25)
    offline = json_lines(cli("screen", file, "--model", "adhd", "--json").stdout)
    window_ends = [message["window"]["end"] for message in offline if message["type"] == "prediction"]
    name, state, stop = unique(), lab.folder / "state", threading.Event()
    daemon = start_daemon(lab, name, "--model", "adhd", "--record", "--state-dir", state)
    monkeypatch.setattr(replay, "_LINGER_SECONDS", 600)  # the stream stays open however far behind the daemon is
    with lab.thread(partial(replay.play, open_recording(file), name=name, speed=1000, stop=stop), stop.set):
        wait_for_last_sample(mqtt, 114, window_ends)
        daemon.finish()
    live = mqtt.wait("result")
    assert (live["rolling"], live["interpolated"]) == (offline[-1]["rolling"], ["F4"])
    assert "low-pass filter at 25 Hz" in live["rolling"]["detail"]
    said = [(m["faults"], m["reference"]) for m in offline if m["type"] == "quality"]
    assert [(m["faults"], m["reference"]) for m in mqtt.all("quality")] == said
    source = open_recording(next(state.glob("recordings/*.vhdr"))).source
    assert (source.reference, source.passband) == ("Cz", (0.5, 25))


@pytest.mark.parametrize(
    ("elements", "reference", "passband"),
    [
        ({"reference": {"label": "Pz", "subtracted": "Yes"}}, "Pz", (None, None)),
        ({"reference": {"label": "Pz", "common_average": "Yes"}}, None, (None, None)),
        ({"filtering/lowpass": {"lower": "28", "upper": "32"}}, None, (None, 30)),
        ({"channels/channel/filtering/bandpass": {"lower": "2", "upper": "30"}}, None, (2, 30)),
    ],
)
def test_a_stream_states_its_reference_and_filters(elements, reference, passband):
    pylsl, name = liblsl.load(), unique()
    info = pylsl.StreamInfo(name, "EEG", 1, 250, "float32", "x")
    for path, values in elements.items():
        node = info.desc()
        for step in path.split("/"):
            node = node.append_child(step)
        for key, value in values.items():
            node.append_child_value(key, value)
    outlet = pylsl.StreamOutlet(info)
    (stream,) = until(lambda: [each for each in find_streams().values() if each.name == name], "stream")
    header = Inlet(stream).header()
    assert (header.reference, header.passband, outlet.have_consumers()) == (reference, passband, False)


@pytest.mark.slow
def test_the_report_names_causes_and_leaves_out_what_was_not_eeg(case, adhd, tmp_path):
    take = faults.cap_on_late(faults.bridged(case, ("P3", "O1")), 60, size=6)
    file = as_edf(take, tmp_path / "a.edf")
    cli("report", file, "--model", "adhd", "--out", tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text()
    assert all(words in text for words in ("no contact 4", "bridged 5", "Dry the gel", "channels: O1, P3."))
    ours, theirs = (analyse(open_recording(path), [])[0] for path in (file, as_edf(case, tmp_path / "b.edf")))
    assert set(theirs.labels) - set(ours.labels) == {"O1", "P3"}
    assert np.median(ours.filtered) == pytest.approx(np.median(theirs.filtered), rel=0.15)


def test_time_stamps_in_milliseconds_are_converted_and_named(case, adhd, lab, mqtt):
    take = whole_blocks(case, 79)
    offline = take.screen([adhd])
    amplifier = lab.amplifier(name := unique())
    amplifier.ticks = 1000
    start_daemon(lab, name, "--model", "adhd")
    amplifier.push(take.data)
    wait_for_last_sample(mqtt, 79, [prediction.window.end for prediction in of_type(offline, "prediction")])
    assert "milliseconds" in mqtt.wait("quality")["warnings"][0]
    mqtt.command("room", "stop")
    assert mqtt.wait("result")["rolling"]["probability"] == pytest.approx(offline[-1].rolling.probability, abs=1e-6)


def test_time_stamps_that_keep_jumping_are_blamed_and_not_the_electrodes(case, adhd):
    stamps = np.arange(2000) / 128 + 7.0 * (np.arange(2000) // 100)
    rolling = screened(case.data[:2000], [adhd], stamps=stamps)[-1].rolling
    assert rolling.detail.startswith("The time stamps keep jumping")


def test_marks_and_mixed_references_pass_through_replay_and_into_the_recording(case, lab, mqtt, tmp_path):
    labels = [f"{label}-A{1 + i % 2}" for i, label in enumerate(case.labels)]
    raw = mne.io.RawArray(case.data[:1280].T / 8e6, mne.create_info(labels, 128, "eeg"), verbose="error")
    raw.info["bads"] = [labels[4]]
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    daemon = start_daemon(lab, name := unique(), "--record", "--state-dir", tmp_path / "state")
    lab.eegscreen("replay", tmp_path / "a_raw.fif", "--name", name, "--speed", 5, "--loop")
    quality = mqtt.wait("quality", count=3)
    daemon.finish()
    assert (quality["faults"], "references are mixed" in quality["warnings"][0]) == ({"C3": "marked_bad"}, True)
    ours, theirs = (open_recording(path).source for path in (*tmp_path.glob("state/*/*.vhdr"), tmp_path / "a_raw.fif"))
    assert (ours.labels, ours.references, ours.marked_bad) == (theirs.labels, theirs.references, {"C3"})

"""Markers that are stamped wrongly, come in a flood or are padded with blanks never cost a sitting, or reach the next."""

import json

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegscreen.daemon.messages import Prediction, Result, Status
from eegscreen.daemon.station import markers
from eegscreen.daemon.station.markers import Marker, MarkerQueue, texts_of
from eegscreen.daemon.storage.recorder import Archive, RecordingSettings
from tests.daemon.station.test_sitting import HONOUR, ZERO, play, seen
from tests.live import PATIENT_STATION, noise, unique, until
from tests.support import cli, split


def start(subject):
    return json.dumps({"command": "start", "subject": subject})


def run(bench, data, sent):
    """`sent` has the second at which each marker is sent, the second of its stamp, and its text or a command."""
    done = 0
    for second, stamp, text in [*sent, (len(data) // 128, None, None)]:
        play(bench, data[done * 128 : second * 128], since=done)
        done = second
        if stamp is not None:
            bench.station.on_marker(ZERO + stamp, text, bench.now)
        elif text:
            bench.on_command("start", subject=text)
    return [(result.subject, result.outcome.reason) for result in bench.all(Result)]


def recordings(folder):
    """The markers of each recording, by its length in seconds."""
    raws = [mne.io.read_raw(path, verbose="error") for path in folder.glob("*.vhdr")]
    return {
        raw.n_times / 128: [text[8:] for text in raw.annotations.description if text.startswith("Comment/")]
        for raw in raws
    }


def test_a_marker_that_is_stamped_ahead_holds_back_no_stop_and_stays_in_its_own_sitting(child, tmp_path):
    bench = seen([], None, Archive(tmp_path, RecordingSettings(reserve_mb=0)), markers="task")
    sent = [(0, 0, start("S1")), (2, 22, "picture"), (6, 6, "stop"), (10, 10, start("S2"))]
    run(bench, child[: 30 * 128], sent)
    assert bench.station._runner.screening.subject.subject == "S2"
    bench.station.close()
    assert recordings(tmp_path) == {6: ["start", "picture", "stop"], 20: ["start"]}


@pytest.mark.parametrize("next_start", [(10, 10, start("S2")), (10, None, "S2")], ids=["by marker", "by command"])
def test_a_stop_that_is_stamped_ahead_does_not_end_the_next_sitting(adhd, child, next_start):
    bench = seen([adhd], markers="task")
    assert [each[0] for each in run(bench, child[: 29 * 128], [(0, 0, start("S1")), (6, 26, "stop"), next_start])] == [
        "S1"
    ]
    assert "LSL's clock" in bench.all(Result)[0].warnings[0]


def test_a_stop_that_comes_late_does_not_end_the_next_sitting(adhd, child):
    bench = seen([adhd], markers="task")
    assert run(bench, child[: 12 * 128], [(0, None, "S1"), (6, None, "S2"), (8, 5, "stop")]) == [("S1", "next_start")]


def test_a_stop_is_obeyed_after_the_amplifiers_clock_has_begun_again(adhd, child):
    bench = play(seen([adhd], markers="task"), child[: 4 * 128], [(0, "start")])
    play(bench, child[: 4 * 128], [(-498, "stop")], since=-500)
    assert bench.endings == ["stop"]


def test_with_an_operator_a_start_marker_that_is_repeated_at_once_keeps_the_person(adhd, child):
    bench = seen([adhd], markers="task", operator=True)
    bench.on_command("start", subject="S1", duration=600, at_marker=True)
    assert run(bench, child[: 30 * 128], [(1, 1, "start"), (4, 4, "start"), (20, 20, "start")]) == [
        ("S1", "next_start")
    ]
    status = bench.all(Status)[-1]  # The third may be the next person's, so it does begin a sitting.
    assert (status.sitting.phase, status.sitting.subject, status.previous_sitting.subject) == ("recording", None, "S1")
    assert status.previous_sitting.outcome.cut_short
    assert "repeated" in status.previous_sitting.outcome.warnings[0]
    bench.on_command("start")
    assert bench.all(Status)[-1].previous_sitting is None


@pytest.mark.parametrize("named", ["S1", "S2"])
def test_a_marker_that_names_another_person_than_the_operator_did_is_warned_of(adhd, child, named):
    bench = seen([adhd], markers="task")
    bench.on_command("start", subject="S1", at_marker=True)
    assert run(bench, child[: 4 * 128], [(1, 1, start(named)), (3, 3, "stop")]) == [(named, "stop_marker")]
    assert ["another code" in text for text in bench.all(Result)[0].outcome.warnings] == [True] * (named != "S1")


def test_a_stop_that_was_scheduled_ahead_still_waits_for_its_sample(child, tmp_path):
    bench = seen([], None, Archive(tmp_path, RecordingSettings(reserve_mb=0)), markers="task")
    run(bench, child[: 25 * 128], [(0, 0, "start"), (0, 20, "stop"), (5, 5, "picture")])
    assert recordings(tmp_path) == {20: ["start", "picture", "stop"]}


@pytest.mark.slow
def test_a_period_whose_beginning_is_stamped_ahead_still_ends(adhd, child):
    bench = seen([adhd], HONOUR, markers="task")
    run(bench, child, [(0, 0, "start"), (35, 55, "bad_start"), (40, 40, "bad_end")])
    assert not any(each.reason == "annotated" for each in bench.all(Prediction) if each.window.start > 41)


@given(st.lists(st.integers(0, 300), max_size=12), st.lists(st.integers(1, 400), min_size=1, max_size=4))
def test_plain_markers_fall_at_their_own_samples_in_any_order_and_any_chunks(samples, sizes):
    queue, found = MarkerQueue(), []
    for sample in samples:
        queue.add(Marker(sample / 10, str(sample), 0.0))
    for chunk in split(np.arange(320), sizes):
        if len(chunk):
            found += [(int(chunk[0]) + place, int(marker.text)) for place, marker in queue.among(chunk / 10, 10, 0)]
    assert found == [(sample, sample) for sample in sorted(samples)]


@pytest.mark.parametrize(("code", "text"), [("S  1", "S 1"), ("S  1", "S  1"), ("S 1", "S  1"), (" S\t1 ", "S 1")])
def test_blanks_in_a_code_do_not_matter(code, text):
    assert texts_of(text, {code: "start", "S 11": "stop"}) == (text, "start")
    assert texts_of("S1", {code: "start"}) == ("S1",)


def test_a_flood_costs_only_plain_markers_and_is_in_the_result(adhd, child, tmp_path, monkeypatch):
    monkeypatch.setattr(markers, "MOST_WAITING", 3000)
    bench = seen([adhd], None, Archive(tmp_path, RecordingSettings(reserve_mb=0)), markers="task")
    flood = [(2, 2, "x")] * 3500
    assert run(bench, child[: 8 * 128], [(0, 0, start("S1")), *flood, (2, 6, "stop")]) == [("S1", "stop_marker")]
    assert "at least 500 were dropped" in bench.all(Result)[0].warnings[0]
    bench.station.close()
    assert recordings(tmp_path) == {6: ["start", *["x"] * 3000, "stop"]}


def test_over_lsl_a_padded_code_starts_and_a_flood_is_in_the_stored_result(lab, mqtt):
    name, state = unique(), lab.folder / "state"
    amplifier, task = lab.amplifier(name), lab.markers(f"{name}-task")
    codes = 'marker_codes = { "S  1" = "start", "S  2" = "stop" }\n'
    flags = "--stream", name, "--markers", f"{name}-task", "--model", "adhd", "--state-dir", state
    daemon = lab.daemon(*flags, config=PATIENT_STATION + codes)
    mqtt.wait("status", reason="Waiting for the marker `start`.")

    def send_until(kind):
        amplifier.push(noise(0.5))
        mqtt.command("default", "stop", expected_sitting="none")  # Its refusal shows that the station has caught up.
        return mqtt.all(kind)

    task.push("S  1", amplifier.clock)
    until(lambda: send_until("quality"), "screening")
    for _ in range(markers.MOST_WAITING + 2000):
        task.push("x", amplifier.clock + 1)
    task.push("S  2", amplifier.clock + 2)
    until(lambda: "dropped" in " ".join(mqtt.all("status")[-1]["sitting"]["warnings"]), "warning")
    until(lambda: send_until("result"), "result")
    daemon.finish()
    (result,) = json.loads(cli("export", "--state-dir", state, "--json").stdout)
    assert result["outcome"]["reason"] == "stop_marker"
    assert any("Markers came too fast" in warning for warning in result["warnings"])

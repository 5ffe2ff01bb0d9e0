"""A sitting's duration, contact between sittings, and markers: the state machine alone."""

import math

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegscreen.daemon.messages import Prediction, Quality, Result, Status
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.daemon.storage.recorder import Archive, RecordingSettings
from eegscreen.dsp.channels.periods import Period, mark_period, period_marks, periods_from
from eegscreen.dsp.windowing.quality import is_excluded
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.readers import open_recording
from tests.daemon.station.test_state_machine import AMP, Bench
from tests.support import split

ZERO = 81_234.567  # the first sample's stamp
HONOUR = ScreeningSettings(annotations=True, allow_unfamiliar=True)


def seen(models, screening=None, archive=None, **settings):
    bench = Bench(models, screening, archive, **settings)
    bench.see(AMP)
    return bench


def play(bench, data, markers=(), sizes=(64,), late=0.0, since=0.0):
    """Each marker arrives `late` seconds after its own sample."""
    left = list(markers)
    for chunk in split(np.arange(len(data)), sizes):
        if len(chunk):
            times = since + chunk / 128
            while left and left[0][0] + late <= times[-1] + 1 / 128:
                bench.station.on_marker(ZERO + left[0][0], left.pop(0)[1], bench.now)
            bench.station.receive(data[chunk], ZERO + times, bench.now)
    bench.station.tick(bench.now)
    return bench


@pytest.mark.slow
def test_duration_counts_usable_signal_and_ends_as_stop_does_whatever_the_chunks(adhd, child):
    data = child.copy()
    data[35 * 128 : 45 * 128] = 0
    ends = []
    for sizes in ((64,), (5000,), (1, 77, 300)):
        bench = seen([adhd])
        assert bench.on_command("start", subject="S1", duration=45).reason is None
        play(bench, data, sizes=sizes)
        result, qualities = bench.all(Result)[-1], bench.all(Quality)
        assert (result.subject, result.ended, bench.all(Status)[-1].state) == ("S1", "stop", "waiting")
        assert 45 <= result.rolling.usable_seconds <= 45.5
        assert 55 < qualities[-1].window.end < 68
        assert (qualities[0].remaining_seconds, qualities[-1].remaining_seconds <= 2) == (45, True)
        ends.append((result.rolling, bench.all(Prediction)[-1].window))
    assert ends[0][1] == ends[1][1] == ends[2][1]
    assert [rolling.probability for rolling, _ in ends] == pytest.approx([ends[0][0].probability] * 3, abs=1e-6)


def test_with_no_model_a_duration_counts_the_seconds_with_good_electrodes(child):
    bench = seen([], ScreeningSettings(duration=12))
    play(bench, np.concatenate([np.zeros((10 * 128, 19)), child[: 30 * 128]]))
    assert 22 <= bench.all(Quality)[-1].window.end <= 28
    assert (bench.all(Status)[-1].screening, bench.all(Status)[-1].default_duration) == (None, 12)


def test_a_duration_that_gives_no_verdict_is_said_at_once(adhd):
    assert "too few for a verdict of adhd" in seen([adhd]).on_command("start", duration=5).reason


@pytest.mark.parametrize("preview", [False, True])
@pytest.mark.slow
def test_contact_between_screenings_is_published_only_if_asked_and_leaves_no_trace(adhd, child, preview):
    bench = seen([adhd], ScreeningSettings(preview=preview))
    bench.on_command("stop")
    loose = child[: 35 * 128].copy()
    loose[:, 4] = 0
    bench.messages.clear()
    play(bench, loose)
    assert {(type(message), message.screening) for message in bench.messages} == (
        {(Quality, None)} if preview else set()
    )
    assert not preview or bench.messages[-1].faults == {"C3": "flat"}
    bench.on_command("start")
    play(bench, child, since=35).on_command("stop")
    fresh = play(seen([adhd]), child)
    fresh.on_command("stop")
    assert bench.all(Result)[-1].rolling == fresh.all(Result)[-1].rolling


def test_the_preview_follows_the_cap_from_one_person_to_the_next(adhd, case, control):
    bench = seen([adhd], ScreeningSettings(preview=True))
    bench.on_command("stop")
    off = np.random.default_rng(0).normal(0, 3000, (20 * 128, 19))
    play(bench, np.concatenate([case.data[: 40 * 128], off, control.data[: 50 * 128]]))
    qualities = bench.all(Quality)
    assert (len(qualities[55].faults), qualities[55].interpolated) == (19, ())
    assert (qualities[-1].faults, qualities[-1].warnings) == ({}, ())


MARKERS = [
    (1.0, "rest_end"), (2.0, "Start"), (6.0, "rest_start"), (9.0, "picture, 7"), (40.0, "11"), (43.5, "bad_end"),
    (64.0, "rest_end"), (68.0, "stop"),
]  # fmt: skip


@pytest.mark.slow
def test_markers_cut_at_their_samples_and_the_recording_gives_the_same_screening(adhd, child, tmp_path):
    archive = Archive(tmp_path, RecordingSettings(reserve_mb=0))
    bench = seen([adhd], HONOUR, archive, markers="task", marker_codes={"11": "bad_start"})
    assert "Waiting for the marker `start`" in bench.all(Status)[-1].reason
    play(bench, child, MARKERS, sizes=(1000, 33))
    (result,), live = bench.all(Result), bench.all(Prediction)
    assert (result.ended, live[0].lsl_time) == ("stop", pytest.approx(ZERO + 4 - 1 / 128))
    counted = [p.window for p in live if p.reason != "annotated"]
    assert {w.start for w in counted} == {*np.arange(4, 36.1, 0.5), *np.arange(41.5, 60.1, 0.5)}

    (path,) = tmp_path.glob("*.vhdr")
    raw = mne.io.read_raw(path, verbose="error")
    assert raw.n_times == 66 * 128
    assert [(note["onset"], note["description"].removeprefix("Comment/")) for note in raw.annotations][1:] == [
        (0, "start"), (4, "rest_start"), (7, "picture, 7"), (38, "11"), (38, "bad_start"), (41.5, "bad_end"),
        (62, "rest_end"), (66, "stop"),
    ]  # fmt: skip
    recording = open_recording(path)
    *_, again = screen(recording, Screening("file", recording.source, [adhd], HONOUR))
    assert again.rolling.usable_seconds == result.rolling.usable_seconds
    assert again.rolling.probability == pytest.approx(result.rolling.probability, abs=1e-5)


@pytest.mark.parametrize(
    ("markers", "late"),
    [([(45, "bad_start"), (55, "bad_end")], 3), ([(45, "rest_start")], 0)],
    ids=["a late marker", "a rest that was not announced"],
)
@pytest.mark.slow
def test_windows_that_a_marker_excludes_afterwards_are_taken_back(adhd, child, markers, late):
    def ending(markers, late):
        bench = seen([adhd], HONOUR, markers="task")
        bench.on_command("start")
        play(bench, child, markers, late=late).on_command("stop")
        return bench

    bench, informed = ending(markers, late), ending([(0, "rest_end")] * (not late) + markers, 0)
    assert any(prediction.retracted for prediction in bench.all(Prediction))
    assert not any(prediction.retracted for prediction in informed.all(Prediction))
    ours, theirs = (each.all(Result)[-1].rolling for each in (bench, informed))
    assert theirs.usable_seconds - late - 1 <= ours.usable_seconds <= theirs.usable_seconds < 61


def test_a_model_that_ignores_periods_says_so(adhd, child):
    bench = play(seen([adhd], markers="task"), child[: 5 * 128], [(0, "start"), (1, "bad_start")])
    assert any("--annotations" in warning for warning in bench.all(Quality)[-1].warnings)


def test_the_operator_names_the_person_and_the_marker_begins_the_screening(adhd, child):
    assert "follows no marker stream" in seen([adhd]).on_command("start", at_marker=True).reason
    bench = seen([adhd], markers="task")
    assert bench.on_command("start", subject="S1", duration=90, at_marker=True).screening is None
    assert (bench.all(Status)[-1].awaits_marker, bench.all(Status)[-1].subject) == (True, "S1")
    own = '{"command": "start", "subject": "S3"}'
    markers = [(1, "stop"), (2, "start"), (3, "start"), (4, '{"command": "start", "age": -1}'), (5, own), (6, "stop")]
    play(bench, child[: 8 * 128], markers)
    assert [(r.subject, r.ended) for r in bench.all(Result)] == [
        ("S1", "next_start"),
        (None, "stop"),
        ("S3", "stop"),
    ]
    assert {status.duration for status in bench.all(Status) if status.screening and status.subject == "S1"} == {90}


@pytest.mark.parametrize("stamp", [3.0, 1.7e9, math.nan])
def test_a_marker_on_another_clock_takes_effect_on_arrival_and_is_reported(adhd, child, stamp):
    bench = play(seen([adhd], markers="task"), child[:128])
    bench.station.on_marker(stamp, "start", bench.now)
    play(bench, child[: 4 * 128], since=1)
    assert any("LSL's clock" in warning for warning in bench.all(Quality)[-1].warnings)


def test_a_stop_that_no_sample_reaches_still_stops_and_a_lost_marker_stream_is_reported(adhd, child):
    bench = play(seen([adhd], markers="task"), child[:128], [(0, "start")])
    bench.station.on_marker_stream("No markers can arrive.")
    play(bench, child[: 3 * 128], since=1)
    assert "No markers can arrive." in bench.all(Quality)[-1].warnings
    bench.station.on_marker(ZERO + 9, "stop", bench.now)
    bench.wait(1)
    assert not bench.endings
    bench.wait(1)
    assert bench.endings == ["stop"]


@given(st.lists(st.tuples(st.integers(-4, 60), st.integers(0, 12), st.sampled_from(["bad", "rest"])), max_size=5))
def test_periods_come_back_from_their_markers(annotations):
    periods = periods_from([(start, length, kind) for start, length, kind in annotations])
    again: list[Period] = []
    for mark in sorted(period_marks(periods), key=lambda mark: mark.seconds):
        mark_period(again, mark)
    for start in np.arange(0, 70, 0.5):
        assert is_excluded(start, start + 1e-3, again) == is_excluded(start, start + 1e-3, periods)

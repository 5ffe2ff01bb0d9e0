"""A sitting's phases and endings, previews, and what a result says was lost: the state machine alone."""

import json
from dataclasses import replace

import jsonschema
import numpy as np
import pytest

from eegscreen.daemon.config import Config, StationSettings, with_flags
from eegscreen.daemon.messages import Quality, Result, Sitting, Status
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.screening.outcome import outcome_of
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.daemon.storage.recorder import Archive, RecordingSettings
from eegscreen.dsp.channels.passband import Passband
from tests.daemon.station.test_sitting import play, seen
from tests.daemon.station.test_state_machine import RESTARTED, Bench
from tests.released.test_stored import RELEASES
from tests.signals import source_of


def sitting(bench):
    return bench.all(Status)[-1].sitting


@pytest.mark.parametrize(
    ("reason", "asked", "usable", "by_itself", "expected", "text"),
    [
        ("stream_lost", 200, 56.75, False, "stream_lost", "Cut short: the stream was lost after 57 of 200 s."),
        ("stream_lost", None, 57, False, "stream_lost", "Cut short: the stream was lost after 57 s of usable signal."),
        ("stream_lost", None, 57, True, "stream_lost", "Ended with its stream after 57 s of usable signal."),
        ("stream_lost", 20, 25, False, "complete", "Complete: 25 s of usable signal were gathered."),
        ("stopped", 200, 199.6, False, "stopped", "Cut short: it was stopped by hand after 199 of 200 s."),
        ("stopped", None, 90, False, "stopped", "Stopped by hand after 90 s of usable signal."),
        ("stop_marker", None, 90, False, "stop_marker", "Stopped by a marker after 90 s of usable signal."),
        ("stop_marker", 120, 90, False, "stop_marker", "Cut short: a marker stopped it after 90 of 120 s."),
        ("next_start", 172_800, 36_000, False, "next_start", "Cut short: the next sitting was started after 10 h of 48 h."),
        ("daemon_restarted", 60, None, False, "daemon_restarted", "Interrupted: the daemon was stopped or restarted."),
        ("error", 60, 60, False, "error", "Interrupted: the station failed after 60 of 60 s."),
    ],
)  # fmt: skip
def test_each_ending_in_words(reason, asked, usable, by_itself, expected, text):
    outcome = outcome_of(Sitting(screening="one", duration=asked, by_itself=by_itself), reason, usable, ())
    assert (outcome.reason, outcome.text) == (expected, text)
    assert outcome.cut_short == text.startswith(("Cut short", "Interrupted"))


def test_a_lost_stream_counts_down_and_its_ending_outlasts_the_preview_that_follows(adhd, case):
    bench = seen([adhd], operator=True)
    assert sitting(bench) == Sitting()
    bench.on_command("start", subject="S1", duration=200)
    play(bench, case.data[: 57 * 128])
    assert (sitting(bench).phase, sitting(bench).subject) == ("recording", "S1")
    bench.on_stream_lost()
    before = len(bench.all(Status))
    left = [bench.wait(1).ends_in for _ in range(28)]
    assert all(0 <= said - true < 5 for said, true in zip(left, range(28, 0, -1), strict=True))
    assert len(bench.all(Status)) - before <= 6
    ended = bench.wait(2).sitting
    assert ended.outcome.text == "Cut short: the stream was lost after 57 of 200 s."
    assert ended.results == (bench.all(Result)[-1],)
    assert (ended.results[0].ended, ended.results[0].outcome) == ("stream_gone", ended.outcome)
    status = bench.see(RESTARTED)
    assert (status.preview, status.sitting, status.ends_in) == (True, ended, None)
    bench.on_command("start", subject="S2")
    assert (sitting(bench).subject, bench.all(Status)[-1].previous_sitting) == ("S2", None)


@pytest.mark.slow
def test_a_preview_publishes_what_a_station_with_no_operator_does_and_records_nothing(adhd, child, tmp_path):
    def run(operator):
        archive = Archive(tmp_path / str(operator), RecordingSettings(reserve_mb=0))
        bench = play(seen([adhd], None, archive, operator=operator), child[: 40 * 128])
        bench.station.close()
        own = {"time", "screening", "id", "preview", "outcome", "operator", "sitting"}
        flags = {message.preview for message in bench.messages if message.screening}
        return [each.model_dump(exclude=own) for each in bench.messages], flags, len(list(archive.folder.glob("*.eeg")))

    (previewed, *preview), (screened, *screening) = run(True), run(None)
    assert previewed == screened
    assert (preview, screening) == ([{True}, 0], [{False}, 1])


def test_with_no_operator_the_last_started_sitting_stays_beside_one_that_began_by_itself(adhd):
    bench = seen([adhd])
    assert (sitting(bench).by_itself, bench.all(Status)[-1].previous_sitting) == (True, None)
    bench.on_command("start", subject="S1")
    bench.on_stream_lost()
    bench.wait(30)
    status = bench.see(RESTARTED)
    assert (status.sitting.by_itself, status.sitting.subject, status.previous_sitting.subject) == (True, None, "S1")


def test_a_waiting_start_is_shown_and_cancelling_it_brings_the_last_ending_back(adhd):
    bench = seen([adhd], operator=True)
    bench.on_command("start", subject="S1")
    bench.on_stream_lost()
    ended = bench.wait(30).sitting
    bench.on_command("start", subject="S2", duration=60)
    waiting = sitting(bench)
    assert (waiting.phase, waiting.waits_for, waiting.subject, waiting.duration) == ("fitting", "stream", "S2", 60)
    assert bench.on_command("stop", expected_sitting=waiting.id).ok
    assert (sitting(bench), bench.see(RESTARTED).subject) == (ended, None)


def test_a_shutdown_keeps_the_person_of_a_start_that_was_waiting(adhd):
    bench = Bench([adhd])
    bench.on_command("start", subject="S1")
    bench.station.close()
    ended = bench.station.offline_status().sitting
    assert (ended.subject, ended.phase, ended.waits_for) == ("S1", "ended", None)
    assert ended.outcome.text.endswith("before the recording began.")


def test_a_failure_ends_the_sitting_under_its_person(adhd):
    bench = seen([adhd], operator=True)
    bench.on_command("start", subject="S1")
    bench.station.fail(RuntimeError(), bench.now)
    assert (sitting(bench).subject, sitting(bench).outcome.reason) == ("S1", "error")


def test_a_command_for_a_sitting_that_has_changed_does_nothing(adhd):
    bench = seen([adhd], operator=True)
    assert bench.on_command("start", subject="S1", expected_sitting="").ok
    first = sitting(bench)
    assert not bench.on_command("start", expected_sitting="").ok
    assert bench.on_command("start", subject="S2", expected_sitting=first.id).ok
    assert "meanwhile" in bench.on_command("stop", expected_sitting=first.id).reason
    assert (sitting(bench).phase, sitting(bench).subject) == ("recording", "S2")


def test_dropped_signal_is_in_the_status_at_once_and_in_the_result(adhd, child):
    bench = play(seen([adhd]), child[:256])
    for _ in range(2):
        bench.station.fall_behind(12 * 128)
    (warning,) = bench.wait(0).sitting.warnings
    assert "dropped 24.0 s of signal" in warning
    bench.on_command("start")
    bench.on_command("stop")
    first, second = bench.all(Result)
    assert (first.warnings, first.outcome.warnings) == ((warning, *second.warnings), (warning,))


@pytest.mark.parametrize("closes", [True, False])
def test_a_stream_that_returns_in_time_continues_the_sitting_and_leaves_a_warning(adhd, closes):
    bench = seen([adhd], operator=True)
    bench.on_command("start", subject="S1")
    bench.feed(2)
    if closes:
        bench.on_stream_lost()
        bench.see(RESTARTED)
    bench.wait(20 if closes else 22)
    assert bench.feed(2).sitting.phase == "recording"
    bench.on_command("stop")
    assert sitting(bench).outcome.warnings == ("The signal broke off and resumed. 22 s are missing in all.",)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_messages_of_every_phase_fit_the_released_schemas(adhd, release):
    bench = Bench([adhd], operator=True)
    bench.on_command("start", subject="S1", duration=60)
    bench.see(RESTARTED)
    bench.feed(2)
    bench.on_stream_lost()
    bench.wait(30)
    bench.see(RESTARTED)
    bench.feed(2)
    bench.station.close()
    assert {status.sitting.phase for status in bench.all(Status)} == {"fitting", "recording", "ended"}
    assert [result.preview for result in bench.all(Result)] == [False, True]
    for message in (*bench.messages, bench.station.offline_status()):
        schema = json.loads((release / "schemas" / f"{message.type}.json").read_text())
        jsonschema.Draft202012Validator(schema).validate(json.loads(message.payload()))


def cap_off(seconds):
    return np.random.default_rng(0).normal(0, 3000, (seconds * 128, 19))


@pytest.mark.slow
@pytest.mark.parametrize("since", [10, 40], ids=["during calibration", "after it"])
@pytest.mark.parametrize("with_model", [True, False])
def test_quality_says_when_and_why_nothing_is_gathered(adhd, case, since, with_model):
    data = np.concatenate([case.data[: since * 128], cap_off(15), case.data[since * 128 : (since + 15) * 128]])
    qualities = play(seen([adhd] * with_model, ScreeningSettings(duration=600)), data).all(Quality)
    off = qualities[since + 8 : since + 14]
    assert all(("no contact" if with_model else "faulty") in quality.paused for quality in off)
    assert {(quality.interpolated, quality.warnings) for quality in off} == {((), ())}
    assert len({quality.remaining_seconds for quality in off}) == 1
    assert not any(quality.paused for quality in (*qualities[:since], *qualities[-3:]))


@pytest.mark.slow
def test_a_long_bad_period_is_named_as_a_pause_and_a_short_one_is_not(adhd, case):
    def pauses(seconds):
        markers = [(0, "start"), (45, "bad_start"), (45 + seconds, "bad_end")]
        bench = play(seen([adhd], ScreeningSettings(annotations=True), markers="task"), case.data[: 60 * 128], markers)
        return {quality.paused for quality in bench.all(Quality)} - {None}

    assert (pauses(0.5), pauses(8)) == (
        set(),
        {"Markers exclude this period, because they label it as bad or as something other than rest."},
    )


def test_a_header_that_rules_out_a_verdict_is_named_unless_a_setting_allows_one(adhd):
    own, faster = source_of(unit="arbitrary"), replace(source_of(unit="arbitrary"), sfreq=500.0)
    filtered = replace(own, passband=Passband(lowpass=15.0))
    assert model_info(adhd, own).no_verdict is model_info(adhd, faster, True).no_verdict is None
    assert "500 Hz, not 128 Hz" in model_info(adhd, faster).no_verdict
    assert "low-pass filter at 15 Hz" in model_info(adhd, filtered, True).no_verdict
    for source in (faster, filtered):
        screening = Screening("a", source, [adhd])
        assert screening.status().models[0].no_verdict in screening.finish("stop")[-1].rolling.detail


def test_the_dashboard_gives_an_operator_unless_something_says_otherwise():
    config = Config(stations=(StationSettings(id="a"), StationSettings(id="b", operator=False)))

    def operators(**flags):
        return [bool(station.operator) for station in with_flags(config, **flags).stations]

    assert (operators(), operators(preview=True)) == ([False, False], [False, False])
    assert (operators(dashboard=True), operators(operator=True)) == ([True, False], [True, True])
    assert operators(dashboard=True, operator=False) == [False, False]

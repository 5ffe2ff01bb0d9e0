"""A sitting's condition and its blocks, from `start` to the result and the recording: the state machine alone."""

import csv
import json

import numpy as np
import pytest

from eegscreen.daemon.config import Config, StationSettings, read_config, with_flags
from eegscreen.daemon.messages import Prediction, Quality, Result, Status
from eegscreen.daemon.mqtt.commands import read_command
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.daemon.storage.recorder import Archive, RecordingSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.header import Layout
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.readers import open_recording
from eegscreen.tools.simulation.simulator import simulate
from tests.daemon.screening.test_blocks import model_for
from tests.daemon.station.test_endings import sitting
from tests.daemon.station.test_sitting import play, seen
from tests.daemon.station.test_state_machine import Bench
from tests.daemon.storage.test_writer import running
from tests.live import noise

ALLOWED = ScreeningSettings(allow_unfamiliar=True)


def blocks(**seconds):
    return [{"condition": condition, "seconds": length} for condition, length in seconds.items()]


def spans(message):
    return [(block.condition, block.start, block.end) for block in message.blocks]


@pytest.fixture(scope="module")
def signal():
    made = simulate(100, sfreq=128, seed=3)
    return made.source.pick(np.concatenate([data for data, _ in made.chunks()]))


@pytest.fixture(scope="module")
def models():
    return [model_for("reading"), model_for("counting")]


@pytest.mark.slow
def test_blocks_end_the_sitting_and_its_recording_gives_the_same(models, signal, tmp_path):
    archive = Archive(tmp_path, RecordingSettings(reserve_mb=0))
    bench = seen(models, ALLOWED.model_copy(update={"duration": 10}), archive, operator=True)
    reply = bench.on_command("start", subject="S1", label="control", blocks=blocks(reading=40.25, counting=45))
    assert (reply.ok, reply.reason) == (True, None)
    assert [block.instruction for block in sitting(bench).blocks][1] == "Begin the task 'counting' now."
    play(bench, signal, [(20, "eyes open"), (30, "condition:counting")], sizes=(77,))

    ended = sitting(bench)
    assert (ended.outcome.reason, ended.outcome.text) == ("complete", "Complete: both blocks were recorded, in 85 s.")
    own = [each for each in bench.messages if each.screening == ended.screening]
    assert {each.state for each in own if isinstance(each, Status)} == {"calibrating", "running"}
    qualities = [each for each in own if isinstance(each, Quality)]
    assert [(each.paused, each.remaining_seconds) for each in qualities] == [
        (None, max(0, 85.25 - second)) for second in range(1, 87)
    ]

    (entry,) = read_manifest(tmp_path / "manifest.csv", Layout())
    recording = entry.open()
    again = list(screen(recording, Screening("file", recording.source, models, ALLOWED)))
    live, of_file = ([(m.model, m.window) for m in each if isinstance(m, Prediction)] for each in (own, again))
    assert live == of_file
    for live, of_file in zip(ended.results, again[-2:], strict=True):
        assert spans(live) == spans(of_file) == [("reading", 0, 40.25), ("counting", 40.25, 85.25)]
        assert live.rolling.decision == of_file.rolling.decision != "withheld"
        assert live.rolling.usable_windows == of_file.rolling.usable_windows
        assert live.rolling.probability == pytest.approx(of_file.rolling.probability, abs=1e-4)


@pytest.mark.parametrize("sizes", [(64,), (5000,), (1, 77, 300)])
def test_where_blocks_end_does_not_depend_on_the_chunks(sizes):
    bench = seen([], operator=True)
    bench.on_command("start", blocks=blocks(ec=3, eo=3), duration=2)
    play(bench, noise(10), sizes=sizes)
    own = [each.window.end for each in bench.all(Quality) if each.screening == sitting(bench).screening]
    assert (own, sitting(bench).outcome.reason, sitting(bench).duration) == ([1, 2, 3, 4, 5, 6], "complete", None)


def test_a_signal_that_ends_with_the_last_block_is_complete_and_one_that_ends_before_is_cut_short():
    texts = []
    for seconds in (6, 4):
        bench = seen([], operator=True, layout=Layout(sfreq=256))  # Resampling holds back the last samples.
        bench.on_command("start", blocks=blocks(ec=3, eo=3))
        bench.station.receive(noise(2 * seconds), np.arange(256 * seconds) / 256, bench.now)
        bench.on_stream_lost()
        texts.append(bench.wait(30).sitting.outcome.text)
    assert texts == [
        "Complete: both blocks were recorded, in 6 s.",
        "Cut short: the stream was lost in block 2 of 2, after 4 of 6 s.",
    ]


def test_a_gap_counts_as_time_and_the_recording_keeps_each_sample_in_its_block(tmp_path):
    bench = seen([], None, Archive(tmp_path, RecordingSettings(reserve_mb=0)), operator=True)
    bench.on_command("start", blocks=blocks(ec=20, eo=10))
    play(play(bench, noise(5)), noise(20), since=15)
    assert sitting(bench).outcome.reason == "complete"
    (file,) = tmp_path.glob("*.vhdr")
    # The file has a seam of 2 s in place of the gap of 10 s.
    assert open_recording(file).source.blocks == (("eyes_closed", 0, 5 + 2 + 5), ("eyes_open", 12, 22))


def test_a_condition_is_recorded_and_does_not_reach_the_next_sitting(models, tmp_path):
    bench = seen(models[:1], None, Archive(tmp_path, RecordingSettings(reserve_mb=0)))
    reply = bench.on_command("start", subject="S1", label="control", condition="Eyes open")
    assert "reading will give no verdict. This model is for the task 'reading'" in reply.reason
    assert (bench.all(Status)[-1].condition, sitting(bench).instruction[:14]) == ("eyes_open", "Open your eyes")
    play(bench, noise(3)).on_command("stop")
    assert (bench.all(Result)[-1].condition, bench.all(Result)[-1].rolling.cautions) == ("eyes_open", ("condition",))
    assert bench.all(Status)[-1].models[0].no_verdict is None
    assert bench.on_command("start", subject="S2", label="control").reason is None
    play(bench, noise(3), since=3).on_command("stop")
    assert (bench.all(Result)[-1].condition, sitting(bench).condition) == (None, None)
    rows = list(csv.DictReader((tmp_path / "manifest.csv").read_text().splitlines()))
    assert [row["condition"] for row in rows] == ["eyes_open", ""]
    assert [open_recording(tmp_path / row["path"]).source.condition for row in rows] == ["eyes_open", None]


@pytest.mark.parametrize(
    ("fields", "condition", "count"),
    [({}, None, 2), ({"duration": 5}, None, 2), ({"condition": "ec"}, "eyes_closed", 0), ({"blocks": []}, None, 0)],
)
def test_a_start_takes_the_place_of_the_stations_blocks(fields, condition, count):
    bench = seen([], operator=True, blocks=blocks(ec=60, eo=60))
    status = bench.all(Status)[-1]
    assert (status.preview, status.blocks, len(status.default_blocks)) == (True, (), 2)
    reply = bench.on_command("start", **fields)
    assert (sitting(bench).condition, len(sitting(bench).blocks)) == (condition, count)
    assert ("The duration is not used" in (reply.reason or "")) == ("duration" in fields)


def test_the_stations_condition_holds_unless_a_marker_or_a_start_gives_another():
    bench = seen([], layout=Layout(condition="ec"), markers="events")
    assert bench.all(Status)[-1].default_condition == "eyes_closed"
    bench.on_command("start", at_marker=True, blocks=blocks(eo=60))
    play(bench, noise(2), [(1, "start")])
    assert (sitting(bench).condition, spans(sitting(bench))) == (None, [("eyes_open", 0, 60)])
    bench.on_command("start", at_marker=True, blocks=blocks(eo=60))
    play(bench, noise(2), [(3, '{"command": "start", "condition": "reading"}')], since=2)
    assert (sitting(bench).condition, sitting(bench).blocks) == ("reading", ())
    play(bench, noise(2), [(5, "start")], since=4)
    assert (sitting(bench).condition, sitting(bench).blocks) == ("eyes_closed", ())


def test_the_reply_names_each_model_without_enough_of_its_own_even_before_there_is_a_stream(models):
    reason = Bench([*models, model_for(None)]).on_command("start", blocks=blocks(eo=60, counting=33)).reason
    assert "reading will give no verdict. This model is for the task 'reading'" in reason
    assert "counting will give no verdict. The blocks give this model 28 s of the task 'counting'" in reason
    assert "any will" not in reason


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"condition": "?"}, "condition: write eyes_closed, eyes_open"),
        ({"blocks": blocks(ec=0)}, "blocks.0.seconds: Input should be greater than 0"),
        ({"blocks": blocks(ec="inf")}, "blocks.0.seconds"),
        ({"blocks": blocks(ec=1e9)}, "blocks.0.seconds"),
        ({"blocks": [{"condition": "ec"}]}, "'blocks.0.seconds' is missing"),
        ({"blocks": blocks(ec=1) * 33}, "at most 32 items"),
        ({"blocks": blocks(ec=1), "condition": "ec"}, "either a condition or blocks"),
    ],
)
def test_a_plan_that_cannot_be_followed_is_refused(fields, words):
    assert words in read_command(json.dumps({"command": "start", **fields}).encode(), False).reason


def test_flags_take_the_place_of_the_configured_plan(tmp_path):
    (file := tmp_path / "a.toml").write_text('[[stations]]\nblocks = [{ condition = "EC", seconds = 60 }]\n')
    (station,) = with_flags(read_config(file), layout=Layout(condition="eo")).stations
    assert (station.layout.condition, station.blocks) == ("eyes_open", ())
    (station,) = with_flags(Config(stations=(station,)), blocks=blocks(ec="5")).stations
    assert (station.layout.condition, station.blocks[0].seconds) == (None, 5)
    with pytest.raises(InputError, match="either a condition or blocks"):
        with_flags(Config(stations=(StationSettings(),)), blocks=blocks(ec=5), layout=Layout(condition="eo"))


def test_the_results_after_a_crash_keep_the_blocks(models, tmp_path):
    bench = seen(models, operator=True)
    bench.on_command("start", subject="S1", blocks=blocks(reading=3, eo=60))
    play(bench, noise(6))
    with running(tmp_path, "default") as (publish, _):
        publish(bench.messages)
    with running(tmp_path, "default") as (_, (reading, counting)):
        assert reading["blocks"][1] == {"condition": "eyes_open", "start": 3, "end": 63}
        assert reading["outcome"]["text"].endswith("restarted in block 2 of 2, after 5 of 63 s.")
        assert (reading["rolling"]["reason"], counting["rolling"]["cautions"]) == ("too_short", ["condition"])


def test_a_station_of_another_signal_refuses_a_condition(monkeypatch):
    monkeypatch.setattr("eegscreen.daemon.station.state_machine.modality_of", lambda _: "actigraphy")
    reply = Bench([]).on_command("start", condition="ec")
    assert (reply.ok, reply.reason.startswith("Only EEG has a condition or blocks")) == (False, True)
    with pytest.raises(InputError, match="this signal is actigraphy"):
        Bench([], blocks=blocks(ec=60))

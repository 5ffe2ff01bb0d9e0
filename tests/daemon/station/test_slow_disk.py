"""A disk that does not answer holds up no prediction, and loses no recording once it does."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from eegscreen.daemon.messages import Command
from eegscreen.daemon.screening.screening import DEFAULTS
from eegscreen.daemon.station import scheduling
from eegscreen.daemon.station.markers import Marker
from eegscreen.daemon.station.runner import Runner
from eegscreen.daemon.storage import recorder, recording_queue
from eegscreen.daemon.storage.recorder import Archive, Recorder, RecordingSettings
from eegscreen.daemon.system import logs
from tests.live import DEADLINE, until
from tests.signals import brain, of_type, source_of, stamps_of

DATA = brain(10)


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """Its writes block until `free` is set."""
    disk = SimpleNamespace(blocked=threading.Event(), free=threading.Event(), append=recorder._append)
    disk.archive = Archive(tmp_path, RecordingSettings(reserve_mb=0))

    def append(path, content):
        disk.blocked.set()
        assert disk.free.wait(DEADLINE)
        disk.append(path, content)

    monkeypatch.setattr(recorder, "_append", append)
    monkeypatch.setattr(recording_queue, "END_SECONDS", 0.0)
    monkeypatch.setattr(scheduling, "_SHORT_SECONDS", float("inf"))  # Every routine step takes the shared turn.
    yield disk
    disk.free.set()


def begun(archive, models=(), start=None):
    messages = []
    runner = Runner("a", DEFAULTS, archive, messages.extend)
    runner.begin(source_of(), None, models, start)
    return runner, messages


def play(runner, data=DATA):
    stamps = stamps_of(data)
    for first in range(0, len(data), 64):
        runner.feed(data[first : first + 64], stamps[first : first + 64])


def recordings(folder):
    return [mne.io.read_raw(path, verbose="error") for path in folder.glob("*.vhdr")]


def test_a_blocked_write_holds_up_neither_station_and_nothing_is_lost(disk, tmp_path, adhd):
    recording, own = begun(disk.archive, [adhd], Command(command="start", subject="S1", label="control"))
    other, others = begun(None)

    def two_screenings():
        recording.mark(Marker(stamps_of(DATA)[256], "picture", 0.0))
        play(recording)
        recording.end("next_start")
        recording.begin(source_of(), None, [adhd], None)
        play(recording)

    with ThreadPoolExecutor(2) as threads:
        first = threads.submit(two_screenings)
        assert disk.blocked.wait(DEADLINE)
        threads.submit(play, other).result(DEADLINE)
        first.result(DEADLINE)
    assert [len(of_type(each, "quality")) >= least for each, least in ((others, 9), (own, 18))] == [True, True]
    assert (len(of_type(own, "result")), list(tmp_path.iterdir())) == (1, [])

    disk.free.set()
    recording.close()
    both = recordings(tmp_path)
    np.testing.assert_allclose([raw.get_data().T * 1e6 for raw in both], [DATA, DATA], rtol=1e-6)
    assert sorted("Comment/picture" in raw.annotations.description for raw in both) == [False, True]
    assert "S1,control" in (tmp_path / "manifest.csv").read_text()


def test_a_disk_that_stays_stuck_stops_the_recording_in_bounded_memory(disk, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(recording_queue, "MOST_BYTES", 40_000)
    runner, messages = begun(disk.archive)
    queue, lengths = runner._recordings, []
    for _ in range(5):
        play(runner)
        assert "Recording has stopped: the disk is too slow" in " ".join(of_type(messages, "quality")[-1].warnings)
        runner.end("next_start")
        runner.begin(source_of(), None, [], None)
        lengths.append(len(queue._jobs))
    assert (queue._queued_bytes <= 40_000, lengths[-1]) == (True, lengths[1])

    with monkeypatch.context() as patch:
        patch.setattr(recording_queue, "STUCK_SECONDS", 0.0)
        runner.close()
    assert "does not answer, so the last" in caplog.text

    disk.free.set()
    runner.close()
    saved = max((raw.get_data().T * 1e6 for raw in recordings(tmp_path)), key=len)
    assert 0 < len(saved) < len(DATA)
    np.testing.assert_allclose(saved, DATA[: len(saved)], rtol=1e-6)


def test_an_unforeseen_failure_costs_one_recording(disk, tmp_path, monkeypatch):
    disk.free.set()
    runner, messages = begun(disk.archive)
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "_header", lambda _: 1 / 0)
        runner.feed(DATA[:256], stamps_of(DATA)[:256])
        until(lambda: not runner._recordings._jobs, "the failed write")
    runner.feed(DATA[256:], stamps_of(DATA)[256:])
    assert "unexpected failure" in " ".join(of_type(messages, "quality")[-1].warnings)
    runner.end("next_start")
    runner.begin(source_of(), None, [], None)
    play(runner)
    runner.close()
    assert [raw.n_times for raw in recordings(tmp_path)] == [len(DATA)]


@pytest.mark.parametrize("play_it", [play, lambda runner: runner.feed(DATA, stamps_of(DATA))], ids=["live", "backlog"])
def test_no_turn_is_held_while_messages_are_published(disk, play_it):
    free = []
    turns = scheduling._SHORT_STEPS, scheduling._CALIBRATIONS, scheduling._BACKLOGS
    runner = Runner("a", DEFAULTS, None, lambda _: free.append(tuple(each._free for each in turns)))
    runner.begin(source_of(), None, [], None)
    play_it(runner)
    assert set(free) == {(1, scheduling.CORES, scheduling.CORES)}


def test_no_turn_is_held_while_the_log_is_written():
    written = []
    logger = logging.Logger("test")
    logger.addHandler(logs._Handler(SimpleNamespace(write=lambda _: written.append(scheduling._SHORT_STEPS._free))))
    with scheduling.StepScheduler().step(routine=True, calibrating=False):
        logger.warning("inside")
    logger.warning("outside")
    assert written == [1, 1]

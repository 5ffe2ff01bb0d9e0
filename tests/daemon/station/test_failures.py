"""Wherever a station fails, its screening gets exactly one stored and published result, and its recording is closed."""

import asyncio
import json
from contextlib import suppress

import pytest

from eegscreen.daemon import service
from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.messages import Command, Result
from eegscreen.daemon.screening.paths.eeg import EegPath
from eegscreen.daemon.screening.screening import DEFAULTS, Screening
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.station.thread import Worker
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.recorder import Archive, Recorder, RecordingSettings
from eegscreen.daemon.storage.writer import Writer
from eegscreen.dsp.pipeline import Pipeline
from tests.daemon.station.memory_source import Board, Session
from tests.daemon.station.test_state_machine import AMP, Bench
from tests.live import noise, until


def broken(*_, **__):
    raise RuntimeError("planted")


class Rig:
    """A supervised station with a database and a recording."""

    def __init__(self, folder, model, monkeypatch):
        self.board, self.sent, self.closed, self.patch = Board(), [], [], monkeypatch.setattr
        self.refuses = lambda messages: False
        self.publisher = service.Publisher(self.sent.extend, Writer(folder, 30))
        archive = Archive(folder / "recordings", RecordingSettings(reserve_mb=0))
        station = Station(StationSettings(gone_seconds=600), [model], DEFAULTS, self.publish, archive)
        self.worker = Worker(station, self.board)
        monkeypatch.setattr(Recorder, "close", lambda recorder: self.closed.append(recorder))
        monkeypatch.setattr(service, "RESTART_SECONDS", 0.0)
        monkeypatch.setattr("eegscreen.daemon.station.state_machine.FAULT_SECONDS", 600.0)

    def publish(self, messages):
        if self.refuses(messages):
            broken()
        self.publisher(messages)

    def all(self, kind):
        return [message for packet in self.sent[:] if (message := json.loads(packet.payload))["type"] == kind]

    def run(self, scenario):
        async def main():
            supervised = asyncio.create_task(service._supervise(self.worker, None))
            try:
                await asyncio.to_thread(scenario)
            finally:
                self.worker.close()
                await supervised

        with self.publisher.writer.running({"default": self.sent.extend}):
            asyncio.run(main())


def in_feed(rig):
    rig.patch(Screening, "feed", broken)
    rig.board.send(noise(1))


def in_the_whole_pipeline(rig):
    for method in ("feed", "flush", "end"):
        rig.patch(Pipeline, method, broken)
    rig.board.send(noise(1))


def in_interrupt(rig):
    rig.patch(Screening, "interrupt", broken)
    rig.board.powered = False


def in_status(rig):
    rig.patch(Screening, "status", broken)
    rig.board.powered = False


def in_publishing_all_but_results(rig):
    rig.refuses = lambda messages: not all(isinstance(message, Result) for message in messages)
    rig.board.send(noise(3))


def in_a_command_and_its_reply(rig):
    rig.patch(Screening, "status", broken)
    rig.patch("eegscreen.daemon.station.lifecycle.Lifecycle.start", broken)
    rig.refuses = lambda messages: messages[0].type == "reply"
    rig.worker.post(Command(command="start"))


def in_the_source(rig):
    rig.patch(Session, "close", broken)
    rig.patch(Session, "pull", broken)


def in_the_last_samples_at_shutdown(rig):
    rig.patch(Screening, "feed", broken)
    with rig.board.changed:
        rig.board.send(noise(1))
        rig.worker.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        in_feed,
        in_the_whole_pipeline,
        in_interrupt,
        in_status,
        in_publishing_all_but_results,
        in_a_command_and_its_reply,
        in_the_source,
        in_the_last_samples_at_shutdown,
    ],
)
def test_a_lasting_error_leaves_one_result_and_a_closed_recording(tmp_path, adhd, monkeypatch, fault):
    rig = Rig(tmp_path, adhd, monkeypatch)

    def scenario():
        rig.board.send(noise(3))
        until(lambda: len(rig.all("quality")) >= 2, "signal")
        fault(rig)
        until(lambda: rig.worker.counters.failures, "failure")

    rig.run(scenario)
    (result,) = rig.all("result")
    assert (result["ended"], len(rig.closed)) == ("error", 1)
    assert [each for each in stored_screening(tmp_path, result["screening"]) if each["type"] == "result"] == [result]


@pytest.mark.parametrize(("owner", "method"), [(Screening, "status"), (EegPath, "record")])
def test_an_error_while_a_screening_begins_leaves_one_result(tmp_path, adhd, monkeypatch, owner, method):
    rig = Rig(tmp_path, adhd, monkeypatch)
    monkeypatch.setattr(owner, method, broken)
    rig.run(lambda: until(lambda: rig.worker.counters.failures, "failure"))
    assert ([result["ended"] for result in rig.all("result")], len(rig.closed)) == (["error"], 1)


@pytest.mark.parametrize("then", [lambda station: station.tick(9), Station.close], ids=["tick", "close"])
def test_a_result_that_cannot_be_published_is_kept_until_it_can(adhd, then):
    bench = Bench([adhd])
    bench.see(AMP)
    bench.station._reporter._publish = broken
    with suppress(RuntimeError):
        bench.station.fail(RuntimeError(), 2)
    bench.station._reporter._publish = bench.messages.extend
    assert not bench.endings
    then(bench.station)
    then(bench.station)
    assert bench.endings == ["error"]

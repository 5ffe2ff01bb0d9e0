"""The database's thread fails in ways that nobody foresaw, or hangs."""

import asyncio
import threading
from dataclasses import replace

import pytest

from eegscreen.daemon import service
from eegscreen.daemon.config import Config, StationSettings, with_flags
from eegscreen.daemon.messages import Quality
from eegscreen.daemon.mqtt.outbox import Packet
from eegscreen.daemon.screening.screening import DEFAULTS
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.storage import batch, writer
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.reserve import Reserve
from eegscreen.daemon.storage.writer import Batch, Writer
from tests.daemon.station.memory_source import Board
from tests.daemon.station.test_state_machine import AMP, Bench
from tests.daemon.storage.test_writer import prediction, result, running, status
from tests.live import DEADLINE, until


@pytest.fixture(autouse=True)
def quick_rounds(monkeypatch):
    monkeypatch.setattr(writer, "BATCH_SECONDS", 0.005)
    monkeypatch.setattr(writer, "RETRY_SECONDS", 0.005)


def types(folder, screening):
    return [message["type"] for message in stored_screening(folder, screening)]


@pytest.mark.parametrize("kind", [ZeroDivisionError, SystemExit])
def test_an_unforeseen_error_is_heard_of_and_storing_resumes(tmp_path, monkeypatch, caplog, kind):
    attempts, subject = [], "Jane Roe"

    def fail(*_):
        attempts.append(None)
        raise kind(subject)

    with running(tmp_path) as (publish, _):
        with monkeypatch.context() as patch:
            patch.setattr(Batch, "write", fail)
            publish([status("f1")])
            until(lambda: len(attempts) >= 2, "attempts")
            last_beat, so_far = publish.writer.heartbeat._beat_at, len(attempts)
            until(lambda: len(attempts) >= so_far + 2, "further attempts")
            assert publish.writer.heartbeat._beat_at == last_beat
            assert "cannot write" in publish.writer.trouble()
        until(lambda: publish.writer.heartbeat._beat_at > last_beat, "a beat")
        assert publish.writer.trouble() is None
        publish([prediction("f1")])
        until(lambda: "prediction" in types(tmp_path, "f1"), "the stored row")
    assert (caplog.text.count("failed unexpectedly"), "Jane" in caplog.text) == (1, False)


def test_results_outlast_an_unforeseen_error_that_never_ends(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, running(tmp_path) as (publish, sent):
        patch.setattr(Batch, "write", lambda *_: 1 / 0)
        publish([result("f1")])
    with running(tmp_path) as (_, again):
        assert again == sent == stored_screening(tmp_path, "f1")


def test_a_row_that_cannot_be_written_does_not_block_the_results(tmp_path):
    message = prediction("f1")
    with running(tmp_path) as (publish, _):
        publish.writer.add([message], [replace(Packet.of(message), payload="\ud800")])
        publish([result("f1")])
        until(lambda: publish.writer._flush(), "a successful write")
        assert types(tmp_path, "f1") == ["result"]


def test_the_limits_hold_while_the_thread_hangs_and_no_result_is_lost(tmp_path, monkeypatch):
    for name, value in {"MOST_HISTORY": 20, "MOST_OTHERS": 5}.items():
        monkeypatch.setattr(batch, name, value)
    for name, value in {"MOST_OTHERS": 5, "COMMIT_SECONDS": 0.0, "STALLED_SECONDS": 0.0}.items():
        monkeypatch.setattr(writer, name, value)
    hanging, free, write = threading.Event(), threading.Event(), Writer._write
    monkeypatch.setattr(Writer, "_write", lambda *given: (hanging.set(), free.wait(DEADLINE), write(*given)))
    names = [f"f{number}" for number in range(10)]
    with running(tmp_path) as (publish, _):
        assert hanging.wait(DEADLINE)
        for name in names:
            publish([status(name), *[prediction(name)] * 10])
            publish([result(name)])
            publish.writer.delivered("another")
        sizes = {kind: len(rows) for kind, rows in vars(publish.writer._batch).items()}
        warning = publish.writer.trouble()
        free.set()
    assert sizes == {
        "screenings": 5,
        "unfinished": 5,
        "history": 20,
        "results": 5,
        "delivered": 5,
        "visits": 0,
        "powers": 0,
    }
    assert "cannot write" in warning
    with running(tmp_path) as (_, again):
        assert sorted(each["id"] for each in again) == [f"{name}-adhd" for name in names]
    assert not Reserve(tmp_path, "a").found


def test_the_watchdog_is_given_the_writers_heartbeat(lab, monkeypatch):
    monkeypatch.setattr(service, "source_for", lambda settings: Board())
    watched = []

    async def attend(_, heartbeats):
        watched.extend(heartbeat.name for heartbeat in heartbeats)

    asyncio.run(service.serve(with_flags(Config(), broker=lab.broker.url), {}, asyncio.Event(), attend))
    assert watched == ["Storage", "Station default"]


def test_quality_carries_the_warning():
    bench = Bench([])
    bench.station = Station(StationSettings(), [], DEFAULTS, bench.messages.extend, None, lambda: "No database.")
    bench.see(AMP)
    bench.feed(2)
    assert "No database." in bench.all(Quality)[0].warnings
